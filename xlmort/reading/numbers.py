"""Numbers in cells, whether stored as numbers or as text."""

import re
from collections.abc import Sequence

import numpy as np

from xlmort.numerics.arrays import Flags, Floats
from xlmort.reading.cells import Cell, is_blank, is_number

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MISSING = {".", "..", ":"}


def number(cell: Cell) -> float | None:
    """A finite number from a cell or from plain text, else None."""
    if is_number(cell) or (isinstance(cell, str) and _PLAIN.fullmatch(cell.strip())):
        try:
            value = float(cell)
        except OverflowError:
            return None
        return value if abs(value) < np.inf else None
    return None


def numbers(cells: Sequence[Cell]) -> tuple[Floats, Flags]:
    """The values, NaN where missing, and which cells hold something that is neither a number nor missing."""
    if set(map(type, cells)) <= {float, type(None)}:
        values = np.array(cells, float)
        return np.where(np.isinf(values), np.nan, values), np.isinf(values)
    values = np.array([cell if type(cell) is float else number(cell) for cell in cells], float)
    faulty = np.isinf(values)
    for index in np.flatnonzero(np.isnan(values)).tolist():
        cell = cells[index]
        faulty[index] = not (is_blank(cell) or (isinstance(cell, str) and cell.strip() in _MISSING))
    return np.where(faulty, np.nan, values), faulty
