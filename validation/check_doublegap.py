"""Double-Gap against chapter 2 of Pascariu (2018), on the thesis's own life expectancies."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, cells
from validation.figures import Figure
from xlmort import call
from xlmort.formulas.named_models import entries
from xlmort.models.doublegap import DoubleGap, DoubleGapFit, Expectancies
from xlmort.models.doublegap.components import PUBLISHED_LINES, PUBLISHED_SEX_GAPS, SexGap
from xlmort.models.doublegap.expectancies import SEXES

TITLE = "Double-Gap"
DEPARTURES = [
    "The default intervals simulate the line's slope, the ARIMA gap and the sex gap together, within its bounds. The "
    "thesis's treat every gap as a random walk and leave the female error out of the male's; intervals=paper gives them.",
    "tau and A are the likeliest whole numbers, as the thesis's text says: 74 and 85 at birth, 17 and 21 at 65. Its "
    "table 2.3 has 75 and 86, 15 and 24, and the R package reads them off a smoothed curve.",
    "The central male forecast follows the path without shocks. The R package takes the median over simulated female paths.",
    "The gap is differenced at most once unless max_d=2. The thesis decides on the drift by judgement; here the criterion does.",
    "Table 2.5's Lee-Carter and CBD rows for 38 countries are not rerun: the reference data has rates for fewer.",
]
THREE = ("USA", "FRATNP", "SWE")
JUMP_OFFS = (1985, 1990, 1995, 2000)
THRESHOLDS = {0: (75, 86), 65: (15, 24)}
# Table 2.2: the order, then the drift (if any), the AR and the MA coefficients.
TABLE_2_2: dict[tuple[str, int], tuple[tuple[int, int, int], tuple[float, ...]]] = {
    ("USA", 0): ((0, 1, 0), ()),
    ("USA", 65): ((0, 1, 0), ()),
    ("FRATNP", 0): ((1, 1, 0), (-0.3519,)),
    ("FRATNP", 65): ((1, 1, 1), (-0.3048, -0.4533)),
    ("SWE", 0): ((2, 1, 1), (0.0283, -1.1521, -0.5065, 0.9173)),
    ("SWE", 65): ((0, 1, 1), (0.0175, -0.6694)),
}
# Table 2.5: (ME, MAPE) by model, number of countries and age.
TABLE_2_5 = {
    ("Double-Gap", 38, 0): (-0.198, 1.728),
    ("Double-Gap", 38, 65): (0.632, 4.745),
    ("Double-Gap", 3, 0): (-0.285, 0.619),
    ("Double-Gap", 3, 65): (0.414, 3.433),
    ("lc", 3, 0): (0.540, 1.032),
    ("lc", 3, 65): (0.449, 3.611),
    ("cbd", 3, 65): (0.421, 3.518),
}
_FLAT = "The likelihood is flat in this digit, and is higher at our values than at those of the R package."
_MISSES: dict[tuple[Any, ...], str] = {
    ("SWE", 0, "ar1"): _FLAT,
    ("SWE", 0, "ar2"): _FLAT,
    (0, "L"): "The smallest gap in the thesis's data is 2.24 (Ireland, 1950); 0.99 does not occur in it.",
    (65, "beta0"): "The R package, too, gives 0.14053.",
}


@cache
def reference(name: str) -> pd.DataFrame:
    return pd.read_csv(SHARED / "reference/doublegap" / f"{name}.csv")


def tidy() -> pd.DataFrame:
    """The thesis's data as population, year, age, sex, ex."""
    wide = reference("input_life_expectancy").rename(
        columns={"country": "population", "ex_female": "female", "ex_male": "male"}
    )
    return wide.melt(["population", "year", "age"], var_name="sex", value_name="ex")


@cache
def panel(age: int) -> Expectancies:
    return Expectancies.from_frame(tidy(), age)


def thesis_model(country: str, age: int) -> DoubleGap:
    tau, ceiling = THRESHOLDS[age]
    return DoubleGap(TABLE_2_2[country, age][0], country == "SWE", tau=tau, ceiling=ceiling, intervals="paper")


def coefficient_figures() -> Iterator[Figure]:
    for (country, age), ((p, _, q), printed) in TABLE_2_2.items():
        gap = thesis_model(country, age).fit(panel(age), country).gap
        names = ["drift"] * gap.has_drift + [f"ar{i + 1}" for i in range(p)] + [f"ma{i + 1}" for i in range(q)]
        for name, theirs, ours in zip(names, printed, [*[gap.drift] * gap.has_drift, *gap.ar, *gap.ma], strict=True):
            yield Figure(
                f"{country}, age {age}: {name}", "table 2.2", theirs, ours, 5e-5, _MISSES.get((country, age, name), "")
            )
    for age, published in PUBLISHED_SEX_GAPS.items():
        fit = thesis_model("USA", age).fit(panel(age), "USA")
        rows = [(f"beta{i}", published.beta[i], fit.sex_gap.beta[i], 5e-6) for i in range(4)]
        rows += [("L", published.least, fit.sex_gap.least, 5e-3), ("U", published.most, fit.sex_gap.most, 5e-3)]
        for name, theirs, ours, digit in rows:
            yield Figure(f"Sex gap, age {age}: {name}", "table 2.3", theirs, ours, digit, _MISSES.get((age, name), ""))
        line, kept = fit.line, PUBLISHED_LINES[age]
        gaps = [getattr(line, name) - getattr(kept, name) for name in ("level", "slope", "slope_error", "sigma")]
        gaps += [fit.sex_gap.sigma - published.sigma, fit.sex_gap.paper_sigma - published.paper_sigma]
        yield Figure(
            f"The built-in line and errors for age {age}, refitted: largest difference",
            "the thesis's data",
            0,
            np.abs(gaps).max(),
            5e-5,
        )


def forecast_figures() -> Iterator[Figure]:
    levels, limits = {"lo95": 0.025, "lo80": 0.1, "hi80": 0.9, "hi95": 0.975}, []
    for country, age in TABLE_2_2:
        forecast = thesis_model(country, age).fit(panel(age), country).forecast(36)
        rows = reference("thesis_table_2_4")
        for _, series, statistic, printed, *_ in rows[rows["case"] == f"{country}_{age}_thesis"].to_numpy():
            ours = forecast.table(levels.get(statistic))[series].iloc[-1]
            if statistic == "centre":
                yield Figure(f"{country}, {series} e{age} in 2050", "table 2.4", printed, ours, 0.05)
            else:
                limits.append(abs(ours - printed))
    noise = "The printed limits carry the noise of a simulation; ours are exact."
    yield Figure(
        f"The {len(limits)} limits with intervals=paper: largest difference", "table 2.4", 0, max(limits), cause=noise
    )


def _scores(fit: DoubleGapFit, paths: int = 250) -> list[dict[str, Any]]:
    """For each sex: the errors over the years up to 2014, and how often the 80% intervals hold them."""
    data, last = panel(fit.used.age), int(fit.used.years[-1])
    seen = np.array([data.female[fit.row], data.male[fit.row]])[:, data.years > last]
    errors, rows = seen - fit.forecast(2014 - last).central()[:2], []
    covered = {}
    for kind in ("full", "paper"):
        low, high = (
            replace(fit, model=replace(fit.model, intervals=kind))
            .forecast(2014 - last, paths)
            .quantiles((0.1, 0.9))[:, :2]
        )
        covered[kind] = np.where(np.isnan(seen), np.nan, (low <= seen) & (seen <= high))
    for sex in range(2):
        measures = {"ME": errors, "MAPE": 100 * np.abs(errors) / seen} | covered
        rows.append(
            {"country": data.names[fit.row]} | {name: np.nanmean(values[sex]) for name, values in measures.items()}
        )
    return rows


def _double_gap_backtest(age: int) -> dict[str, pd.DataFrame]:
    data, rows = panel(age), dict[str, list[dict[str, Any]]](defaults=[], thresholds=[], orders=[])
    for last in JUMP_OFFS:
        for row, country in enumerate(data.names):
            # As in the thesis, Greece, Israel and Slovenia are too short for the first window.
            if np.isfinite(data.female[row, data.years <= last]).sum() < 8:
                continue
            fit = DoubleGap().fit(data, country, (1950, last))
            rows["defaults"] += _scores(fit)
            rows["thresholds"] += _scores(
                replace(fit, sex_gap=SexGap.fit(fit.used.female, fit.used.male, *THRESHOLDS[age]))
            )
            if country in THREE:
                rows["orders"] += _scores(thesis_model(country, age).fit(data, country, (1950, last)))
    return {name: pd.DataFrame(found).set_index("country") for name, found in rows.items()}


def _rival_backtest(model: str, age: int) -> tuple[float, float]:
    scores = []
    for country in THREE:
        for sex in SEXES:
            data = cells(f"data/hmd/{country}.csv", f"sex == '{sex}' and 1950 <= year <= 2014 and {age} <= age <= 95")
            seen = getattr(panel(age), sex)[panel(age).row(country)]
            for last in JUMP_OFFS:
                options = f"model={model}; years=1950-{last}; jump_off=fitted"
                ours = np.array(call("MORT_FORECAST", data, 2014 - last, "ex", options)[1][1:])
                errors = seen[-len(ours) :] - ours
                scores.append((errors.mean(), 100 * np.mean(np.abs(errors) / seen[-len(ours) :])))
    me, mape = np.mean(scores, axis=0)
    return me, mape


def backtest_figures() -> Iterator[Figure]:
    """Table 2.5: fit from 1950 to each jump-off, forecast to 2014, and average over windows, sexes and countries."""
    unstated = "The thesis does not give the orders, drifts or thresholds of its back-test."
    chosen = (
        "The form of the slope's error was the better of two on this back-test, so this is not an independent test."
    )
    for age in THRESHOLDS:
        runs = _double_gap_backtest(age)
        variants = (
            (38, "our defaults", runs["defaults"]),
            (38, "table 2.3's tau and A", runs["thresholds"]),
            (3, "our defaults", runs["defaults"].loc[list(THREE)]),
            (3, "the settings of tables 2.2 and 2.3", runs["orders"]),
        )
        for count, settings, scores in variants:
            for name, printed in zip(("ME", "MAPE"), TABLE_2_5["Double-Gap", count, age], strict=True):
                what = f"Back-test {name} of e{age}, {count} countries: Double-Gap with {settings}"
                yield Figure(what, "table 2.5", printed, scores[name].mean(), cause=unstated)
        for kind in ("full", "paper"):
            what = f"In that back-test, the share of e{age} within the 80% limits of intervals={kind}"
            yield Figure(what, "nominal", 0.8, runs["defaults"][kind].mean(), cause=chosen if kind == "full" else "")
    for (model, count, age), both in TABLE_2_5.items():
        if model in entries():
            for name, printed, ours in zip(("ME", "MAPE"), both, _rival_backtest(model, age), strict=True):
                what = f"Back-test {name} of e{age}, {count} countries: {model}, fitted jump-off"
                yield Figure(
                    what, "table 2.5", printed, ours, cause="The rates are a later revision than the thesis had."
                )


def figures() -> list[Figure]:
    return [*coefficient_figures(), *forecast_figures(), *backtest_figures()]
