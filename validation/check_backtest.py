"""MORT_BACKTEST against the random-walk and MEM rows of Pascariu (2018), tables 4.1 to 4.11."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, cells
from validation.figures import Figure
from xlmort import call

TITLE = "Back-tests"
DEPARTURES = [
    "Deaths above the last age are kept, through a Kannisto curve. The thesis drops them; truncate=true does too.",
    "The thesis's Lee-Carter rows are not those of a standard fit, and its Hyndman-Ullah has one component and no "
    "smoothing, so neither is a target.",
    "fdm chooses each score's ARIMA order by adding one term at a time, where the peer also tries larger jumps.",
]
_OPTIONS = "ages=0-95; truncate=true; convention=mortalitylaws; paths=0"
_MEASURES = ("ME", "MAE", "MAPE", "sMAPE", "sMRAE", "MASE")
_TABLE_4_2 = {
    "MEM2": (1.00, 1.01, 4.02, 4.16, 113.12, 5.44),
    "MEM3": (0.56, 0.58, 2.72, 2.80, 88.14, 3.34),
    "MEM4": (0.47, 0.49, 2.41, 2.47, 83.10, 2.94),
    "MEM5": (0.43, 0.46, 2.17, 2.22, 80.55, 2.73),
}


def figures() -> Iterator[Figure]:
    rows = pd.read_csv(SHARED / "reference/mem/thesis_rules_backtest_summary.csv", index_col=["country", "model"])
    printed = dict(zip(rows.index, rows[[f"thesis_{name}" for name in _MEASURES]].to_numpy(), strict=True))
    printed |= {("GBRTENW", model): np.array(values) for model, values in _TABLE_4_2.items()}
    for (country, model), theirs in printed.items():
        listed = "rwd" if model == "MRWD" else f"mem(method=thesis; moments={model[-1]})"
        data = cells("reference/mem/input_dx_male.csv", f"country == '{country}' and age <= 95")
        ours = np.array(call("MORT_BACKTEST", data, listed, None, _OPTIONS)[1][1:7])
        what, source = f"{country} males, {'random walk' if model == 'MRWD' else model}", "Pascariu (2018), chapter 4"
        yield Figure(f"{what}: MAE", source, theirs[1], ours[1], 0.01)
        yield Figure(f"{what}: largest difference in the six measures", source, 0, np.abs(ours - theirs).max(), 0.01)
