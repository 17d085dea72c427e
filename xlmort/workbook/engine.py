"""formualizer behind a small interface that speaks in our cell values."""

import datetime as dt
import inspect
import math
import weakref
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import formualizer
import numpy as np

from xlmort.reading.cells import Rows
from xlmort.workbook.areas import Area, Position, address
from xlmort.workbook.sheet import Error
from xlmort.workbook.translate import EACH

CIRCULAR, UNIMPLEMENTED = Error("#CIRC!"), Error("#NIMPL!")
_ERRORS = {
    "Null": "#NULL!",
    "Div": "#DIV/0!",
    "Value": "#VALUE!",
    "Ref": "#REF!",
    "Name": "#NAME?",
    "Num": "#NUM!",
    "Na": "#N/A",
    "Spill": "#SPILL!",
    "Calc": "#CALC!",
    "Circ": CIRCULAR,
    "NImpl": UNIMPLEMENTED,
}
_KINDS = {text: kind for kind, text in _ERRORS.items()}


def _outward(value: Any) -> Any:
    if isinstance(value, list):
        return [
            [c if (type(c) is float and c - c == 0) or type(c) is str else _outward(c) for c in row] for row in value
        ]
    if isinstance(value, dict):
        return Error(_ERRORS.get(value.get("kind", ""), UNIMPLEMENTED))
    if type(value) is float and not math.isfinite(value):
        return Error("#NUM!")
    return float(value) if type(value) is int else value


def _inward(value: Any) -> Any:
    if isinstance(value, list):
        return [[cell if type(cell) is float else _inward(cell) for cell in row] for row in value]
    if isinstance(value, Error):
        return {"type": "Error", "kind": _KINDS.get(value, "Value")}
    return float(value) if type(value) is int else value


def as_block(value: Any) -> Rows:
    return value if isinstance(value, list) else [[value]]


class Engine:
    def __init__(self, sheets: Iterable[str], date1904: bool = False) -> None:
        config = formualizer.EvaluationConfig()
        config.enable_parallel = False
        config.date_system = "1904" if date1904 else "1900"
        self._book = formualizer.Workbook(config=formualizer.WorkbookConfig(eval_config=config, enable_changelog=False))
        self._book.set_temporal_egress("serial")
        # One instant for every pass, or a spill that shows NOW() would never settle.
        now = dt.datetime.now()
        self._book.set_deterministic_clock(now.replace(tzinfo=dt.UTC))
        for name in sheets:
            self._book.add_sheet(name)
        self.register(EACH, lambda name, pattern, *arguments: _each(name, pattern, arguments, date1904))
        self.register("MMULT", _matrix_product)

    def register(self, name: str, function: Callable[..., Any]) -> None:
        # The collector cannot see a cycle through the engine, so a method of the engine's owner is held weakly.
        found: Any = weakref.WeakMethod(function) if inspect.ismethod(function) else lambda: function
        self._book.register_function(name, lambda *arguments: _inward(found()(*map(_outward, arguments))))

    def set_block(self, sheet: str, top: int, left: int, rows: Rows) -> None:
        self._book.set_values_batch(sheet, top, left, _inward(rows))

    def set_values(self, sheet: str, values: dict[Position, Any]) -> None:
        """Scattered cells, before any formula is set. Each call to the engine is slow, so they go as rectangles."""
        by_row: dict[int, dict[int, Any]] = {}
        for (row, column), value in values.items():
            by_row.setdefault(row, {})[column] = value
        band: list[int] = []
        left = right = filled = 0
        for row in [*sorted(by_row), 0]:
            cells = by_row.get(row, {1: None})
            first, last = min(cells), max(cells)
            area = (max(right, last) - min(left, first) + 1) * (row - band[0] + 1) if band else 0
            if band and not 0 < area <= 4 * (filled + len(cells)) + 100:
                rows = (by_row.get(number, {}) for number in range(band[0], band[-1] + 1))
                self.set_block(sheet, band[0], left, [list(map(each.get, range(left, right + 1))) for each in rows])
                band = []
            left, right, filled = (min(left, first), max(right, last), filled) if band else (first, last, 0)
            band.append(row)
            filled += len(cells)

    def set_formula(self, sheet: str, here: Position, text: str) -> None:
        self._book.set_formula(sheet, *here, f"={text}")

    def evaluate(self) -> None:
        self._book.evaluate_all()

    def value(self, sheet: str, here: Position) -> Any:
        return _outward(self._book.get_value(sheet, *here))


@cache
def knows(name: str) -> bool:
    """Whether the engine has a function of this name."""
    engine = Engine(["probe"])
    try:
        engine.set_formula("probe", (1, 1), f"{name}(1)")
        engine.evaluate()
    except Exception:  # the engine raises several unrelated types
        return False
    return engine.value("probe", (1, 1)) not in ("#NAME?", UNIMPLEMENTED)


def element(block: Rows, row: int, column: int) -> Any:
    """As Excel stretches an array: one row or column repeats, and beyond the edge is #N/A."""
    row, column = row * (len(block) > 1), column * (len(block[0]) > 1)
    return block[row][column] if row < len(block) and column < len(block[0]) else Error("#N/A")


def _each(name: str, pattern: str, arguments: tuple[Any, ...], date1904: bool) -> Any:
    """Apply a function to each element. In `pattern`, v is one value, a is a whole array and - is omitted."""
    kinds = pattern.replace("-", "")
    blocks = list(map(as_block, arguments))
    values = [block for kind, block in zip(kinds, blocks, strict=True) if kind == "v"]
    height, width = max(map(len, values)), max(len(block[0]) for block in values)
    if name == "CHOOSE" and height == 1:  # CHOOSE({1,2}, ...) sets columns side by side
        picks = [blocks[int(index)] for index in blocks[0][0]]
        return [
            [element(block, row, column) for column, block in enumerate(picks)] for row in range(max(map(len, picks)))
        ]
    engine = Engine(["values", "results", *(f"array{index}x" for index in range(len(blocks)))], date1904)
    cells = [(row, column) for row in range(height) for column in range(width)]
    engine.set_block("values", 1, 1, [[element(block, *cell) for block in blocks] for cell in cells])
    texts = []
    for index, (kind, block) in enumerate(zip(kinds, blocks, strict=True)):
        if kind == "a" and isinstance(arguments[index], list):
            engine.set_block(f"array{index}x", 1, 1, block)
            texts.append(f"array{index}x!{Area.sized(1, 1, len(block), len(block[0])).text(absolute=True)}")
        else:
            texts.append(f"values!{address(1, index + 1)[:-1]}{{0}}")
    given = iter(texts)
    call = f"{name}({','.join('' if kind == '-' else next(given) for kind in pattern)})"
    if len(cells) == 1:  # nothing to repeat, and the function may give an array of its own
        kept: list[Any] = []
        engine.register("KEEP", kept.append)
        engine.set_formula("results", (1, 1), f"KEEP({call.format(1)})")
        engine.evaluate()
        return kept[-1] if kept else engine.value("results", (1, 1))
    for number in range(1, len(cells) + 1):
        engine.set_formula(
            "results", (number, 1), f"INDEX({call.format(number)},1,1)" if "a" in kinds else call.format(number)
        )
    engine.evaluate()
    return [
        [engine.value("results", (row * width + column + 1, 1)) for column in range(width)] for row in range(height)
    ]


def _matrix_product(left: Any, right: Any) -> Any:
    first, second = as_block(left), as_block(right)
    cells = [cell for row in first + second for cell in row]
    if len(first[0]) != len(second) or any(type(cell) is not float for cell in cells):
        return next((cell for cell in cells if isinstance(cell, Error)), Error("#VALUE!"))
    return (np.array(first) @ np.array(second)).tolist()
