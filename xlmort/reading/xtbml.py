"""XTbML, the Society of Actuaries' table format, as cells."""

import re
from xml.etree import ElementTree

from xlmort import limits
from xlmort.errors import XlmortError, listing
from xlmort.reading.cells import Rows
from xlmort.reading.numbers import number

_AXES = {("age",): "age", ("age", "year"): "age", ("year", "age"): "year", ("age", "duration"): "issue age"}


def rows(name: str, content: bytes) -> Rows:
    """Each table under its title, with ages down. The caller has refused entity declarations."""
    limits.check(name, content.count(b"</Y>"), limits.RANGE_CELLS, "values", "split it")
    try:
        root = ElementTree.fromstring(content)
    except (ElementTree.ParseError, LookupError, ValueError) as failure:
        raise XlmortError(f"{name} is not well-formed XML ({failure}); download it again.") from None
    tables = root.findall("{*}Table")
    if root.tag.rpartition("}")[2] != "XTbML" or not tables:
        raise XlmortError(f"{name} is XML or a web page, but not an XTbML table; save its table as CSV or xlsx.")
    title = root.findtext(".//{*}TableName", "").casefold()
    kind = root.findtext(".//{*}ContentType", "").casefold()
    measure = "improvement" if "scale" in kind else "qx" if re.search("mortality|cso|life table", kind) else "values"
    sexes = {sex for sex in ("female", "male") if re.search(rf"\b{sex}s?\b", title)}
    cells: Rows = []
    for count, table in enumerate(tables, 1):
        factor = number(table.findtext(".//{*}ScalingFactor", "0"))
        if factor not in range(7):
            raise XlmortError(f"Table {count} of {name} has a scaling factor that is not 0-6; correct it.")
        cells += [[], [measure + f" per {10 ** int(factor or 0)}" * bool(factor)], [*sexes][: len(sexes) == 1]]
        cells += [[f"table {count}"], *_grid(name, table)]
    return cells


def _grid(name: str, table: ElementTree.Element) -> Rows:
    axes = tuple(
        (axis.findtext("{*}AxisName") or axis.get("id", "")).strip().casefold()
        for axis in table.iterfind(".//{*}AxisDef")
    )
    if axes not in _AXES:
        raise XlmortError(f"{name} has a table by {listing(axes) or 'nothing'}; give one by age, and year or duration.")
    if len(axes) == 1:
        return [["age", "value"], *([y.get("t"), _value(y)] for y in table.iterfind(".//{*}Y"))]
    outer = table.findall("{*}Values/{*}Axis")
    found = [{y.get("t"): _value(y) for y in axis.iterfind(".//{*}Y")} for axis in outer]
    across = list({label: None for row in found for label in row})
    limits.check(name, len(outer) * len(across), limits.RANGE_CELLS, "cells", "split it")
    return [
        [_AXES[axes], *across],
        *([axis.get("t"), *map(row.get, across)] for axis, row in zip(outer, found, strict=True)),
    ]


def _value(element: ElementTree.Element) -> float | str | None:
    value = number(element.text)
    return element.text if value is None else value
