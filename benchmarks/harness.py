"""What the benchmarks share. Each `bench_*.py` has a `jobs()` that yields `Job`s."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from xlmort.formulas import cache
from xlmort.reading.cells import Rows, as_rows

SHARED = Path(__file__).parents[2] / "shared"


@dataclass(frozen=True)
class Job:
    """`budget` is in seconds. Caches are emptied before each run unless `cached`. `wall` times other processes too."""

    name: str
    budget: float | None
    run: Callable[[], Any]
    cached: bool = False
    wall: bool = False


def cells(name: str, query: str = "") -> Rows:
    """A file of the reference data as Excel would pass it: rows, with every number a float."""
    frame = pd.read_csv(SHARED / name)
    rows = as_rows(frame.query(query) if query else frame)
    return [[float(cell) if isinstance(cell, int) else cell for cell in row] for row in rows]


def seconds(job: Job) -> float:
    """The median CPU time in a warm process, over as many runs as fit in two seconds. A long job runs once."""
    times: list[float] = []
    clock = time.perf_counter if job.wall else time.process_time
    while len(times) < 50 and (sum(times[1:]) < 2 or len(times) < 4) and sum(times) < 15:
        if not job.cached:
            cache.clear()
        start = clock()
        job.run()
        times.append(clock() - start)
    return statistics.median(times[1:] or times)
