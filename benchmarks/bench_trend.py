"""TRENDSIM and TRENDRISK."""

from collections.abc import Iterator

from benchmarks.harness import Job, cells
from xlmort import call


def jobs() -> Iterator[Job]:
    data = cells("data/hmd/GBRTENW.csv", "sex == 'male'")
    span = "ages=60-109; years=1841-2016"
    yield Job("Trend-change calibration, 176 years, both indices", 3, lambda: call("TRENDSIM", data, 1, "models", span))

    models = call("TRENDSIM", data, 1, "models", span)
    yield Job(
        "`TRENDSIM` `fan` from its `models`, 100,000 paths x 50 years",
        8,
        lambda: call("TRENDSIM", models, 50, "fan", "age=65; paths=100000"),
    )
    nested = "age=75; horizon=20; paths=1000; inner_paths=10000"
    yield Job("Nested capital requirement, 1,000 x 10,000 paths", 30, lambda: call("TRENDRISK", models, "scr", nested))
