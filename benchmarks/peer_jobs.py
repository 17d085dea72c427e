"""Runs inside a peer's environment, and prints each job's median CPU time with one number of its answer."""

import json
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

PATHS, HORIZON = 10_000, 50


def timed(job: Callable[[], Any], answer: Callable[[Any], float]) -> tuple[float, float]:
    times = []
    for _ in range(6):
        start = time.process_time()
        result = job()
        times.append(time.process_time() - start)
    return float(np.median(times[1:])), float(answer(result))


def pystmomo(deaths: pd.DataFrame, exposure: pd.DataFrame) -> dict[str, Any]:
    import pystmomo

    def fit(ages: slice) -> Any:
        d, e = deaths.loc[ages], exposure.loc[ages]
        # By default it drops the corner cohorts, which is another model.
        return pystmomo.lc().fit(
            d.to_numpy(), e.to_numpy(), d.index.to_numpy(), d.columns.to_numpy(), wxt=np.ones(d.shape)
        )

    old = fit(slice(55, 89))
    return {
        "fit": timed(lambda: fit(slice(0, 100)), lambda found: found.deviance),
        "rates": timed(lambda: pystmomo.simulate(old, PATHS, HORIZON, seed=1), lambda s: np.median(s.rates[10, -1])),
    }


def pymort(deaths: pd.DataFrame, exposure: pd.DataFrame) -> dict[str, Any]:
    from pymort.models.lc_m1 import LCM1

    model = LCM1().fit((deaths / exposure).loc[55:89].to_numpy())
    model.estimate_rw()
    a, b = model.params.a[:, None, None], model.params.b[:, None, None]
    # It simulates only the index, so numpy takes the step to rates.
    return {
        "rates": timed(lambda: np.exp(a + b * model.simulate_k(HORIZON, PATHS, 1)), lambda m: np.median(m[10, :, -1]))
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table = pd.read_csv(sys.argv[2])
    grids = (table.pivot(index="age", columns="year", values=name).astype(float) for name in ("deaths", "exposure"))
    print(json.dumps((pystmomo if sys.argv[1] == "pystmomo" else pymort)(*grids)))
