"""Files as cells: CSV, Human Mortality Database text, and sheets of a workbook."""

import csv
import io
import re
import zipfile
from os import PathLike
from pathlib import Path
from typing import Any

from xlmort import limits
from xlmort.errors import XlmortError, listing, quoted, suggestion
from xlmort.reading import labels
from xlmort.reading.cells import Rows, block
from xlmort.reading.dataset import Choice, Dataset
from xlmort.reading.layout import interpret
from xlmort.tables.population import Population, Span

_AREA = re.compile(r"\$?([A-Z]{1,3})\$?(\d*)(?::\$?([A-Z]{1,3})\$?(\d*))?", re.IGNORECASE)


def read(
    source: Any,
    exposure: Any = None,
    sex: str | None = None,
    population: str | None = None,
    input: str | None = None,
    ages: Span | None = None,
    years: Span | None = None,
) -> Population:
    """One population from a file (`FILE`, `FILE#SHEET` or `FILE#SHEET!A1:F102`), rows of cells or a DataFrame."""
    dataset = _dataset(source, "data")
    if exposure is not None:
        dataset = dataset.with_exposure(_dataset(exposure, "exposure"))
    return dataset.population(Choice(input, labels.sex(sex) or sex, population, ages, years))


def _dataset(source: Any, name: str) -> Dataset:
    if isinstance(source, str | PathLike):
        return interpret(block(load(source), Path(source).name))
    return interpret(block(source, name))


def split_source(source: str | PathLike[str]) -> tuple[Path, str]:
    """The file, and what follows its '#'. A file whose own name has a '#' wins."""
    text = str(source)
    for index in [len(text), *(found.start() for found in re.finditer("#", text))]:
        try:
            if Path(text[:index]).is_file():
                return Path(text[:index]), text[index + 1 :]
        except (OSError, ValueError):
            continue
    raise XlmortError(f"There is no file {quoted(text)}; check the path.")


def load(source: str | PathLike[str]) -> Rows:
    """The cells of a file, or of the sheet and range named after '#'."""
    path, part = split_source(source)
    sheet, mark, area = part.rpartition("!")
    if not mark or not _AREA.fullmatch(area):
        sheet, area = part, ""
    content = checked_bytes(path)
    is_workbook = content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    rows = _sheet(path, content, sheet.strip("'")) if is_workbook else _text(path, content)
    return _cut(rows, area) if area else rows


def checked_bytes(path: Path) -> bytes:
    """A file's content, if neither it nor what it unpacks to is over the limit."""
    try:
        limits.check(path.name, path.stat().st_size, limits.FILE_BYTES, "bytes", "split it")
        content = path.read_bytes()
        if content.startswith(b"PK"):
            unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
            limits.check(f"{path.name}, unpacked,", unpacked, limits.UNPACKED_BYTES, "bytes", "split it")
    except OSError as failure:
        raise XlmortError(f"{path} cannot be read ({failure.strerror}); check the path and its permissions.") from None
    except zipfile.BadZipFile:
        raise XlmortError(f"{path.name} is damaged or incomplete; save or download it again.") from None
    return content


def _sheet(path: Path, content: bytes, name: str) -> Rows:
    from xlmort.reading.sheets import Spreadsheet

    book = Spreadsheet(path.name, content)
    if not name and len(book.names) > 1:
        raise XlmortError(
            f"{path.name} has the sheets {listing(book.names, 60)}; choose one, as in {path.name}#{book.names[0]}."
        )
    matches = [sheet for sheet in book.names if sheet.casefold() == name.casefold() or not name]
    if not matches:
        raise XlmortError(f"{path.name} has no sheet {quoted(name)}; {suggestion(name, book.names)}")
    return book.rows(matches[0])


def _text(path: Path, content: bytes) -> Rows:
    try:
        text = content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    lines = [line for line in text.splitlines()[:200] if line.strip()]
    delimiter = next((mark for mark in "\t;," if 2 * sum(mark in line for line in lines) > len(lines)), None)
    if delimiter is None:
        return [list(line.split()) for line in text.splitlines()]
    try:
        return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
    except csv.Error as failure:
        raise XlmortError(f"{path.name} is not a readable text table ({failure}); save it again as CSV.") from None


def _cut(rows: Rows, area: str) -> Rows:
    found = _AREA.fullmatch(area)
    assert found
    first, top, last, bottom = found.groups()
    left, right = (
        sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(name.upper())))
        for name in (first, last or first)
    )
    end = bottom if last else top
    return [row[left - 1 : right] for row in rows[max(int(top or 1) - 1, 0) : int(end) if end else None]]
