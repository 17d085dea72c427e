"""Life tables, Lee-Carter and the cache."""

from collections.abc import Iterator

from benchmarks.harness import Job, cells
from xlmort import LeeCarter, call, read


def jobs() -> Iterator[Job]:
    year = cells("data/hmd/GBRTENW.csv", "sex == 'male' and year == 2011")
    yield Job("One life table, from deaths and exposures", 0.002, lambda: call("LIFETABLE", year))

    head, *rows = call("MORT_SAMPLE", "male")
    wide = [[head[0], *map(float, range(1501, 2501))], *([float(row[0]), *(row[1:] * 12)[:1000]] for row in rows)]
    yield Job("1,000 life tables (`ex` grid)", 0.05, lambda: call("LIFETABLE", wide, "ex"))

    data = cells("reference/leecarter/input_ew_male.csv")
    population = read(data)
    yield Job(
        "Poisson Lee-Carter, 101 ages x 51 years, from cells", 0.01, lambda: call("LC_FORECAST", data, 1, "parameters")
    )
    yield Job("The same, the fit alone", None, lambda: LeeCarter().fit(population))
    fan = "ages=55-89; paths=10000"
    yield Job(
        "Lee-Carter `fan`, 10,000 paths x 50 years, ages 55-89", 0.4, lambda: call("LC_FORECAST", data, 50, "fan", fan)
    )

    long = cells("data/hmd/GBRTENW.csv", "sex == 'male' and year > 1926")
    yield Job("A repeated formula on a 10,000-row table", 0.02, lambda: call("LC_FORECAST", long, 50), cached=True)
