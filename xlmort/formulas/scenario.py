"""Reading a deaths-curve scenario, from text such as "M 2030 x2, UB 2040 stop" or from a table."""

import re
from collections.abc import Iterator

from xlmort.errors import XlmortError, quoted, suggestion
from xlmort.formulas import kinds
from xlmort.formulas.kinds import Kind
from xlmort.models.curve.scenario import STEERED, Change
from xlmort.reading.cells import Block, Cell, describe, is_blank, is_error

_NAMES = {name.casefold(): name for name in (*STEERED, "all")} | {"d(m)": "dM", "d_m": "dM", "d(x0)": "d0"}
_ACTIONS = {"stop": 0.0, "reverse": -1.0, "double": 2.0, "halve": 0.5, "continue": 1.0, "resume": 1.0}
_FILLERS = ("from", "in", "by", "to", "and", "scale", "factor", "times", "x", "*", "×")
_YEAR_HEADERS = ("year", "from", "from year", "from_year", "start")
_FACTOR_HEADERS = ("factor", "scale", "multiplier", "action", "change")
_NUMBER = kinds.number()
_EXAMPLE = "write changes such as M 2030 x2, UB 2040 stop, DoI reverse"


def _factor(cell: Cell) -> float | None:
    text = kinds.text_of(cell)
    return _ACTIONS.get(text, _NUMBER.parse("", cell.strip().strip("xX*× ") if isinstance(cell, str) else cell))


def from_text(text: str) -> tuple[Change, ...]:
    """Each change is one or more statistics, a year if it is not the first, and a word, a factor or a slope.

    >>> [str(change) for change in from_text("M UB from 2030 double, d(M) stop, DoI 2040 slope -0,001")]
    ['M 2030 x2', 'UB 2030 x2', 'dM x0', 'DoI 2040 slope -0.001']
    """
    # A comma is a decimal one only between digits, and not after a year.
    words = re.findall(r"[^\s,;|:]+(?:(?<=\d)(?<!\d{4}),\d+%?)?", text.casefold())
    if words == ["none"]:
        return ()
    groups: list[tuple[list[str], list[str]]] = []
    for word in (word for word in words if word not in _FILLERS):
        if not groups or (word in _NAMES and groups[-1][1]):
            groups.append(([], []))
        groups[-1][word not in _NAMES].append(_NAMES.get(word, word))
    if not groups:
        raise XlmortError(f"The scenario {quoted(text)} is not understood; {_EXAMPLE}.")
    return tuple(change for names, rest in groups for change in _changes(names, rest))


def _changes(names: list[str], words: list[str]) -> Iterator[Change]:
    years = [word for word in words if re.fullmatch(r"[12]\d{3}", word, re.ASCII)]
    amounts = [word for word in words if word not in years and word != "slope"]
    sloped = "slope" in words
    amount = None if len(amounts) != 1 else _NUMBER.parse("", amounts[0]) if sloped else _factor(amounts[0])
    if not names or len(years) > 1 or amount is None:
        raise XlmortError(
            f"The scenario's {quoted(' '.join([*names, *words]))} is not understood; name M, UB, DoI, dM, d0 or all, "
            f"then a year, then stop, reverse or a factor: {_EXAMPLE.removeprefix('write changes ')}."
        )
    year = int(years[0]) if years else None
    return (Change(name, year, None if sloped else amount, amount if sloped else None) for name in names)


def from_range(cells: Block) -> tuple[Change, ...]:
    """Rows of statistic, year, and factor or slope; or years down and statistics across, with factors in the cells.

    A row with no factor or slope changes nothing, so a table can have spare rows.
    """
    for row, values in enumerate(cells.rows):
        for column, cell in enumerate(values):
            if is_error(cell):
                raise XlmortError(f"{cells.place(row, column)} is {describe(cell)}; correct that cell.")
    head = ["" if is_blank(cell) else kinds.text_of(cell) for cell in cells.rows[0]]
    if len(head) == 1:
        texts = (str(row[0]) for row in cells.rows if not is_blank(row[0]))
        return tuple(change for text in texts for change in from_text(text))
    if head[0] in _YEAR_HEADERS and "statistic" not in head:
        return tuple(_across(cells, head))
    return tuple(_down(cells, head))


def _across(cells: Block, head: list[str]) -> Iterator[Change]:
    for row in range(1, len(cells.rows)):
        for column in range(1, len(head)):
            if not is_blank(cells.rows[row][column]):
                yield Change(_name(cells, 0, column), _year(cells, row, 0), _amount(cells, row, column, False))


def _down(cells: Block, head: list[str]) -> Iterator[Change]:
    def find(*names: str) -> list[int]:
        return [at for at, header in enumerate(head) if header in names]

    headed = "statistic" in head
    if headed:
        name, years, amounts = head.index("statistic"), find(*_YEAR_HEADERS), find(*_FACTOR_HEADERS, "slope")
    else:
        name, years, amounts = 0, [1] * (len(head) == 3), [len(head) - 1] * (len(head) <= 3)
    known = {name, *years, *amounts, *find("note", "notes", "comment", "rationale")}
    if not amounts or len(years) > 1 or len(known) < len(head):
        raise XlmortError("The scenario's columns are not understood; head them statistic, year, and factor or slope.")
    for row in range(headed, len(cells.rows)):
        filled = [column for column in amounts if not is_blank(cells.rows[row][column])]
        if len(filled) > 1:
            raise XlmortError(f"{cells.place(row, filled[1])} is a second change in its row; keep one.")
        for column in filled:
            sloped = headed and head[column] == "slope"
            amount, year = _amount(cells, row, column, sloped), _year(cells, row, years[0]) if years else None
            yield Change(_name(cells, row, name), year, None if sloped else amount, amount if sloped else None)


def _name(cells: Block, row: int, column: int) -> str:
    cell = cells.rows[row][column]
    text = str(cell).strip().casefold()
    if text not in _NAMES:
        raise XlmortError(f"{cells.place(row, column)} is {describe(cell)}; {suggestion(text, (*STEERED, 'all'))}")
    return _NAMES[text]


def _year(cells: Block, row: int, column: int) -> int | None:
    cell = cells.rows[row][column]
    return None if is_blank(cell) else int(kinds.YEAR.read(cells.place(row, column), cell))


def _amount(cells: Block, row: int, column: int, sloped: bool) -> float:
    cell = cells.rows[row][column]
    amount = _NUMBER.parse("", cell) if sloped else _factor(cell)
    if amount is None:
        expected = "a yearly change" if sloped else "stop, reverse or a factor such as 2"
        raise XlmortError(f"{cells.place(row, column)} is {describe(cell)}; put {expected} there.")
    return amount


SCENARIO = Kind(
    "changes such as M 2030 x2, UB 2040 stop, DoI reverse, dM 2035 slope 0.0001",
    lambda _, cell: from_text(cell) if isinstance(cell, str) else None,
    show=lambda changes: ", ".join(map(str, changes)) or "none",
)
