"""The reader, at the usual size and at ten times that."""

import csv
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import xlsxwriter

from benchmarks.harness import Job, cells
from xlmort import read


def jobs() -> Iterator[Job]:
    header, *usual = cells("data/hmd/GBRTENW.csv", "year > 1880")
    with tempfile.TemporaryDirectory() as folder:
        for copies in (1, 10):
            rows = [["population", *header], *([f"P{copy}", *row] for copy in range(copies) for row in usual)]
            text, book = Path(folder, f"{copies}.csv"), Path(folder, f"{copies}.xlsx")
            with text.open("w", newline="") as file:
                csv.writer(file).writerows(rows)
            with xlsxwriter.Workbook(book, {"constant_memory": True}) as workbook:
                sheet = workbook.add_worksheet()
                for index, row in enumerate(rows):
                    sheet.write_row(index, 0, row)
            for kind, source in (("cells", rows), ("CSV", text), ("xlsx", book)):
                yield Job(f"Read {len(rows) - 1:,} rows: {kind}", None, partial(read, source, None, "male", "P0"))
