"""Whole processes: the command line, the templates and a batch."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import ROOT, SHARED, Job, Megabytes, command
from xlmort.workbook.templates import ASSUMPTION_TEMPLATES


def batch(count: int) -> Megabytes:
    rows = (f"run{n},{('female', 'male')[n % 2]},{1970 + n // 10}+,{n % 5}%,{n}\n" for n in range(count))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "runs.csv").write_text("name,sex,years,interest,seed\n" + "".join(rows))
        return command("batch", ROOT / "templates/projection.xlsx", Path(folder, "runs.csv"), "-o", Path(folder, "out"))


def jobs() -> Iterator[Job]:
    yield Job("`xlmort --help`", 0.3, partial(command, "--help"), wall=True)
    with tempfile.TemporaryDirectory() as folder:
        result, filled = Path(folder, "out.xlsx"), Path(folder, "filled.xlsx")
        for name in ASSUMPTION_TEMPLATES:
            calc = partial(command, "calc", ROOT / f"templates/{name}.xlsx", "-o", result)
            yield Job(f"`xlmort calc` of `{name}`", 5, calc, wall=True)
            command("new", name, filled, "--data", SHARED / "data/hmd/GBRTENW.csv")
            yield Job(
                "The same, holding 39,000 rows of data", 5, partial(command, "calc", filled, "-o", result), wall=True
            )
    for count, budget in ((20, None), (200, 120)):
        yield Job(f"A batch of {count} projections", budget, partial(batch, count), wall=True)
