"""The maximum-entropy model against MortalityForecast, and on every population of the reference data."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, cells
from validation.figures import Figure
from xlmort import XlmortError, call, read
from xlmort.models.mem import MaximumEntropy

TITLE = "Maximum-entropy model"
THESIS = "method=thesis; convention=mortalitylaws; ages=0-95"
DEPARTURES = [
    "The default keeps the deaths above the last age, and takes densities at mid-ages. The thesis drops deaths above 95, "
    "which lowers e0 by about a year, and its densities sit half a year too old; method=thesis does as it does.",
    "Intervals are simulated paths. The R package moves every moment to its own limit at once, and swaps the labels.",
    "The default jump-off adjustment scales the death rates, by observed over fitted in the last year. The thesis's "
    "scales the deaths, against a one-step forecast; both fade over 40 years.",
    "Where an odd moment is near zero or changes sign, or the table starts after birth, the higher moments walk as "
    "canonical moments. The R package takes logarithms regardless, with the first year's sign.",
    "Version 0.8.0 of the R package labels each forecast a year too early, so its year is compared with our next.",
]


def _difference(output: str, file: str, options: str, unit: float = 1.0, skip: int = 0) -> np.ndarray:
    data = cells("reference/mem/input_dx_male.csv", "country == 'GBRTENW' and 1977 <= year <= 1996")
    ours = (
        np.array(call("MEM_FORECAST", data, 20 + skip, output, f"{THESIS}; {options}")[1:], float)[:, 1 + skip :] / unit
    )
    return np.abs(ours - pd.read_csv(SHARED / "reference/mem" / file).to_numpy()[:, 1:])


def _converging(file: Path, sex: str) -> int:
    """For how many of 2 to 8 moments the fit from 1980 and its 30-year forecast converge."""
    data, count = read(cells(f"data/hmd/{file.name}", f"sex == '{sex}' and year >= 1980")), 0
    for moments in range(2, 9):
        try:
            MaximumEntropy(moments).fit(data, exclude=range(2020, 2023)).forecast(30).central()
        except XlmortError:
            continue
        count += 1
    return count


def figures() -> list[Figure]:
    peer, name = "MortalityForecast 0.4.7", "v047_forecast_{}_mem6_1977_1996_ages0_95.csv"
    found = [
        Figure(
            "England & Wales males, 1997-2016: largest difference in ex",
            peer,
            0,
            _difference("ex", name.format("ex"), "").max(),
            1e-6,
        ),
        Figure("The same, in dx on a radix of 1", peer, 0, _difference("dx", name.format("dx"), "", 1e5).max(), 1e-8),
    ]
    for moments in (4, 5, 6):
        gap = _difference(
            "ex",
            f"forecast_ex_mem{moments}_1977_1996_ages0_95_jump_fit.csv",
            f"moments={moments}; jump_off=fitted",
            skip=1,
        )
        found.append(
            Figure(
                f"ex with {moments} moments and no adjustment: largest difference",
                "MortalityForecast 0.8.0",
                0,
                gap.max(),
                1e-6,
            )
        )
    counts = [
        _converging(file, sex) for file in sorted((SHARED / "data/hmd").glob("*.csv")) for sex in ("female", "male")
    ]
    what = "Fits from 1980 that converge, with a 30-year forecast: every population and sex, 2 to 8 moments"
    return [*found, Figure(what, "all of them", 7 * len(counts), sum(counts), 0)]
