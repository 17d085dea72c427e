"""The stored values of a spreadsheet file."""

import io
import re
import zipfile

from python_calamine import CalamineError, CalamineWorkbook

from xlmort.errors import XlmortError
from xlmort.reading.cells import Rows


class Spreadsheet:
    def __init__(self, name: str, content: bytes) -> None:
        self._name = name
        try:
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(_errors_as_text(content)))
        except (CalamineError, zipfile.BadZipFile, OSError) as failure:
            raise self._unreadable(failure) from None
        self.names = self._book.sheet_names

    def rows(self, sheet: str) -> Rows:
        """All cells from A1."""
        try:
            return self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        except CalamineError as failure:
            raise self._unreadable(failure) from None

    def _unreadable(self, failure: Exception) -> XlmortError:
        return XlmortError(
            f"{self._name} cannot be read as a workbook ({failure}); save it again as xlsx, without a password."
        )


def _errors_as_text(content: bytes) -> bytes:
    """calamine reads an error cell as a blank, which would pass for a missing value. As text it is refused."""
    if not content.startswith(b"PK"):
        return content
    source, copy = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(
                name, re.sub(rb'(<(?:\w+:)?c [^>]*\bt=")e"', rb'\1str"', part) if b' t="e"' in part else part
            )
    return copy.getvalue()
