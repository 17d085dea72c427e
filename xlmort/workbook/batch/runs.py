"""The table of runs: a `name` column, a column for each named input, and optionally a `data` file."""

import csv
import io
import re
import unicodedata
import warnings
from dataclasses import dataclass
from pathlib import Path

from xlmort.errors import XlmortError, quoted
from xlmort.reading.cells import Cell, Rows, describe, is_blank, is_date, is_error, text_of
from xlmort.reading.delimited import declared_delimiter, decode
from xlmort.reading.guards import checked_bytes

_NAME = re.compile(r'[^\x00-\x1f\\/:*?"<>|.][^\x00-\x1f\\/:*?"<>|]{0,99}(?<![. ])')
_RESERVED = re.compile(r"summary|(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


@dataclass(frozen=True)
class Run:
    """A blank cell is not among the `inputs`, so the template's value stands. A `fault` fails this run alone."""

    name: str
    inputs: dict[str, Cell]
    data: str = ""
    fault: str = ""


def read(path: Path) -> tuple[list[str], list[Run]]:
    """The inputs' names, and the runs."""
    content = checked_bytes(path)
    rows = _workbook(path.name, content) if content.startswith(b"PK") else _text(path.name, decode(path.name, content))
    numbered = [(number, row) for number, row in enumerate(rows, 1) if not all(map(is_blank, row))]
    header = ["" if is_blank(cell) else text_of(cell) for cell in numbered[0][1]] if numbered else []
    folded = [name.casefold() for name in header]
    if "name" not in folded or len(numbered) < 2:
        raise XlmortError(
            f"{path.name} has no runs; give it a header row with a column 'name', and a row for each run."
        )
    if repeated := next((name for name in folded if name and folded.count(name) > 1), None):
        raise XlmortError(f"{path.name} has two columns {quoted(repeated)}; remove one.")
    header = [name.casefold() if name.casefold() in ("name", "data") else name for name in header]
    taken: set[str] = set()
    runs = [_run(f"Row {number} of {path.name}", header, row, taken) for number, row in numbered[1:]]
    return [name for name in header if name not in ("", "name", "data")], runs


def _run(place: str, header: list[str], row: list[Cell], taken: set[str]) -> Run:
    filled = {header[i] if i < len(header) else "": cell for i, cell in enumerate(row) if not is_blank(cell)}
    name, data = text_of(filled.pop("name", "")), str(filled.pop("data", "")).strip()
    # Windows and macOS take names that differ only by case or accents' encoding for one file.
    key, fault = unicodedata.normalize("NFC", name).casefold(), ""
    odd = next((column for column, cell in filled.items() if is_date(cell) or is_error(cell)), None)
    if not _NAME.fullmatch(name) or _RESERVED.fullmatch(name) or len(name.encode()) > 200:
        fault = f"is named {quoted(name)}, which cannot be its file's name; use letters, digits, spaces and dashes."
    elif key in taken:
        fault = f"is named {quoted(name)} like an earlier row; rename it."
    elif "" in filled:
        fault = "has a value in a column with no header; head the column, or put quotes round a value with a comma."
    elif odd is not None:
        fault = f"has {describe(filled[odd])} for {odd}; format the column as text and type it again."
    taken.add(key)
    filled.pop("", None)
    return Run(name, filled, data, fault and f"{place} {fault}")


def _text(name: str, text: str) -> Rows:
    delimiter, text = declared_delimiter(text)
    delimiter = delimiter or max(",;\t", key=text.lstrip().partition("\n")[0].count)
    try:
        return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as failure:
        raise XlmortError(f"{name} is not a readable table ({failure}); save it again as CSV or xlsx.") from None


def _workbook(name: str, content: bytes) -> Rows:
    """The first sheet. A formula gives its stored value; with none stored, its text."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            views = [
                openpyxl.load_workbook(io.BytesIO(content), True, data_only=flag).worksheets[0]
                for flag in (True, False)
            ]
            for view in views:
                view.reset_dimensions()
            pairs = zip(*(view.iter_rows() for view in views), strict=True)
            return [
                [b.value if a.value is None and a.data_type != "str" else a.value for a, b in zip(*pair, strict=True)]
                for pair in pairs
            ]
    except Exception as failure:  # openpyxl raises whatever its parser meets
        raise XlmortError(f"{name} cannot be read ({failure}); save it again as xlsx or CSV.") from None
