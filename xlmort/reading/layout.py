"""Find the table in a block of cells, and say what each value is.

Every layout is one case of the same thing: key columns label the rows, and the header labels each column of values.
A tidy table has measures in its header, a grid has years or ages, and a Human Mortality Database file has sexes.
"""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlmort.errors import XlmortError
from xlmort.reading import corner, labels
from xlmort.reading.cells import Block, Cell, describe, is_blank, is_error
from xlmort.reading.dataset import UNNAMED, Dataset
from xlmort.reading.numbers import number, numbers
from xlmort.reading.records import ABSENT, Records

_TITLE_ROWS = 20
_EXAMPLES = {
    "age": "65, 1-4 or 110+",
    "year": "2019 or 2015-2019",
    "sex": "female, male or total",
    "population": "a name",
}


def _name(cell: Cell) -> str | None:
    return None if is_blank(cell) or is_error(cell) else f"{cell:g}" if isinstance(cell, float) else str(cell).strip()


_PARSERS: dict[str, Callable[[Cell], Any]] = {
    "age": labels.age,
    "year": labels.year,
    "sex": labels.sex,
    "population": _name,
}


def interpret(block: Block) -> Dataset:
    """Read a tidy table, a grid either way round, or two bare columns."""
    rows = block.rows
    if len(rows) < 2 or len(rows[0]) < 2:
        raise XlmortError(
            f"{block.name} is {'empty' if not rows else 'a single row or column'}; select the whole table with its "
            "ages and headers (for another formula's result, write its first cell with #, as in B5#)."
        )
    header = next((index for index, row in enumerate(rows[:_TITLE_ROWS]) if _is_header(row)), None)
    if header is None:
        return _bare(block)
    title = " ".join(cell for row in rows[:header] for cell in row if isinstance(cell, str))
    head = rows[header]
    keys: dict[str, int] = {}
    for column, cell in enumerate(head):
        if (name := labels.key(cell)) and keys.setdefault(name, column) != column:
            raise XlmortError(f"There is a second {name} column at {block.place(header, column)}; remove one.")
    measure, sex, marks = (None, None, {}) if keys else corner.read(head[0])
    if not keys:
        keys["age" if any(map(labels.year, head[1:])) else "year"] = 0
    shared = {"measure": measure or labels.measure_in(title) or UNNAMED, "sex": sex or labels.sex_in(title) or ""}
    others = [column for column in range(len(head)) if column not in keys.values()]
    across = next(
        (name for name in ("year", "age") if name not in keys and any(_PARSERS[name](head[c]) for c in others)), None
    )
    if across:
        others = [column for column in others if not all(is_blank(row[column]) for row in rows[header:])]
        columns = {c: shared | {across: _label(block, across, header, c)} for c in others}
    else:
        columns = _named_columns(head, others, shared)
    return _dataset(block, header + 1, keys, columns, marks)


def _is_header(row: list[Cell]) -> bool:
    filled = [cell for cell in row[1:] if not is_blank(cell)]
    if not filled or labels.age(row[0]) or labels.year(row[0]):
        return False
    if any(labels.key(cell) in ("age", "year") for cell in row):
        return True
    return 2 * sum(bool(labels.year(cell) or labels.age(cell)) for cell in filled) >= len(filled)


def _named_columns(head: list[Cell], others: list[int], shared: dict[str, Any]) -> dict[int, dict[str, Any]]:
    """Columns headed by a measure or a sex. A lone column is the values, whatever it is called."""
    texts = [cell.strip() if isinstance(cell, str) else "" for cell in head]
    counts = {"Dx": "deaths", "Ex": "exposure"} if {"Dx", "Ex"} <= set(texts) else {}
    columns: dict[int, dict[str, Any]] = {}
    for column in others:
        if measure := counts.get(texts[column]) or labels.measure(head[column]):
            columns[column] = shared | {"measure": measure}
        elif sex := labels.sex(head[column]):
            columns[column] = shared | {"sex": sex}
    unknown = [column for column in others if column not in columns]
    if len(unknown) == 1 and all(tags["measure"] == "exposure" for tags in columns.values()):
        columns[unknown[0]] = shared
    return columns


def _bare(block: Block) -> Dataset:
    rows = block.rows
    if len(rows[0]) != 2:
        raise XlmortError(
            f"No header was found in {block.name}; give a table with headers such as age, year, deaths and exposure, "
            "a grid with years across the top, or just two columns of ages and values."
        )
    headed = labels.age(rows[0][0]) is None and number(rows[0][1]) is None
    measure = labels.measure(rows[0][1]) if headed else None
    return _dataset(block, int(headed), {"age": 0}, {1: {"measure": measure or UNNAMED, "sex": ""}}, {})


def _label(block: Block, kind: str, row: int, column: int) -> Any:
    cell = block.rows[row][column]
    if (label := _PARSERS[kind](cell)) is None:
        raise XlmortError(
            f"The {kind} in {block.place(row, column)} is {describe(cell)}; write it like {_EXAMPLES[kind]}."
        )
    return label


def _row_labels(block: Block, kind: str, column: int, cells: Sequence[Cell], rows: Sequence[int]) -> NDArray[Any]:
    """Each distinct label is parsed once."""
    last_row = dict(zip(cells, rows, strict=True))
    parsed = np.array(
        [_label(block, kind, row, column) for row in last_row.values()],
        object if kind in ("sex", "population") else np.int64,
    )
    position = {cell: index for index, cell in enumerate(last_row)}
    return parsed[np.fromiter(map(position.__getitem__, cells), np.intp, len(cells))]


def _dataset(
    block: Block, start: int, keys: dict[str, int], columns: dict[int, dict[str, Any]], marks: dict[str, float]
) -> Dataset:
    rows = block.rows
    body = [i for i in range(start, len(rows)) if type(rows[i][-1]) is float or not all(map(is_blank, rows[i]))]
    if not columns or not body:
        raise XlmortError(
            f"No values were found in {block.name}; head their columns mx, qx, lx, dx, or deaths and exposure."
        )
    cells = list(zip(*map(rows.__getitem__, body), strict=True))
    by_row = {kind: _row_labels(block, kind, column, cells[column], body) for kind, column in keys.items()}
    measures = {}
    for measure in dict.fromkeys(tags["measure"] for tags in columns.values()):
        chosen = [column for column, tags in columns.items() if tags["measure"] == measure]
        found = {}
        for kind, absent in (("age", (ABSENT, 0)), ("year", (ABSENT, 0)), ("sex", ""), ("population", "")):
            if kind in by_row:
                found[kind] = np.concatenate([by_row[kind]] * len(chosen))
            else:
                tags = [columns[column].get(kind, absent) for column in chosen]
                each = np.array(tags, object if absent == "" else np.int64)
                same, shape = len(set(tags)) == 1, (len(tags) * len(body), *each.shape[1:])
                found[kind] = np.broadcast_to(each[:1], shape) if same else each.repeat(len(body), axis=0)
        values, faulty = numbers(list(chain.from_iterable(cells[column] for column in chosen)))
        places = np.tile(np.array(body), len(chosen)), np.repeat(chosen, len(body))
        (age, width), (year, period) = found["age"].T, found["year"].T
        measures[measure] = Records(
            block, values, faulty, *places, age, width, year, period, found["sex"], found["population"]
        )
    return Dataset(measures, marks)
