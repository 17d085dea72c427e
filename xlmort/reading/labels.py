"""What the words and labels of a table mean: ages, years, sexes and measures."""

import re
from functools import lru_cache

from xlmort import limits
from xlmort.reading.cells import Cell
from xlmort.reading.numbers import number

# An interval's width: a number of years, or one of these.
UNSTATED = 0
OPEN = -1

_KEYS = {
    "age": ("age", "ages", "x", "age group"),
    "year": ("year", "years", "period", "calendar year"),
    "sex": ("sex", "gender"),
    "population": ("population", "country", "popname"),
}
_MEASURES = {
    "deaths": ("deaths", "death counts"),
    "exposure": ("exposure", "exposures", "exposure to risk"),
    "mx": ("mx", "death rates", "death rate"),
    "qx": ("qx",),
    "lx": ("lx",),
    "dx": ("dx",),
    "ex": ("ex", "life expectancy"),
    "improvement": ("improvement",),
    "ax": ("ax",),
    "Tx": ("tx",),
    "residuals": ("residuals",),
}
_SEXES = {
    "female": ("female", "females", "f", "women"),
    "male": ("male", "males", "m", "men"),
    "total": ("total", "both", "both sexes", "all", "unisex"),
}
_KEY_OF, _MEASURE_OF, _SEX_OF = (
    {word: meaning for meaning, words in table.items() for word in words} for table in (_KEYS, _MEASURES, _SEXES)
)
_RANGE = re.compile(r"(\d+) ?(?:-|to) ?(\d+)", re.ASCII)


def words(cell: Cell) -> str:
    """Text in lower case, with single spaces and one kind of dash."""
    return " ".join(re.sub("[–—−]", "-", cell).replace("_", " ").casefold().split()) if isinstance(cell, str) else ""


def key(cell: Cell) -> str | None:
    """`age`, `year`, `sex` or `population`, if that is what a header names."""
    return _KEY_OF.get(words(cell))


def measure(cell: Cell) -> str | None:
    """The measure that a header names. Lx (years lived) and lx (survivors) differ only by case."""
    if isinstance(cell, str) and cell.strip() == "Lx":
        return "Lx"
    return _MEASURE_OF.get(words(cell))


def measure_in(title: str) -> str | None:
    """The one measure that a title mentions."""
    found = {name for word, name in _MEASURE_OF.items() if re.search(rf"\b{word}\b", words(title))}
    return found.pop() if len(found) == 1 else None


def sex(cell: Cell) -> str | None:
    return _SEX_OF.get(words(cell))


def sex_in(title: str) -> str | None:
    """The one sex that a title mentions."""
    found = {_SEX_OF.get(word) for word in re.findall(r"[a-z]{3,}", words(title))} & {"female", "male"}
    return found.pop() if len(found) == 1 else None


@lru_cache(maxsize=4096, typed=True)
def age(cell: Cell) -> tuple[int, int] | None:
    """The first age and the width of a label such as 65, '1-4' or '110+'."""
    text = words(cell)
    if text.endswith("+") and (first := _whole(text[:-1], 0, limits.AGE)) is not None:
        return first, OPEN
    return _interval(cell, 0, limits.AGE)


@lru_cache(maxsize=4096, typed=True)
def year(cell: Cell) -> tuple[int, int] | None:
    """The first year and the length of a label such as 2019 or '2015-2019'."""
    return _interval(cell, 1500, 2600)


def _whole(cell: Cell, least: int, most: int) -> int | None:
    value = number(cell)
    return int(value) if value is not None and value.is_integer() and least <= value <= most else None


def _interval(cell: Cell, least: int, most: int) -> tuple[int, int] | None:
    if (first := _whole(cell, least, most)) is not None:
        return first, UNSTATED
    if found := _RANGE.fullmatch(words(cell)):
        first, last = (_whole(part, least, most) for part in found.groups())
        if first is not None and last is not None and last >= first:
            return first, last - first + 1
    return None
