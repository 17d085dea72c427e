"""The deaths-curve model against Boerger, Genz and Russ (2019): Swiss females from age 60, 1920-2014."""

from collections.abc import Iterator

import numpy as np

from validation.check_apc import hmd
from validation.figures import Figure
from xlmort.models.curve import Change, CurveFit, CurveHistory, DeathsCurve
from xlmort.tables.deaths_curve import STATISTICS

TITLE = "Deaths curves"
PAPER = "Boerger, Genz and Russ (2019)"
DEPARTURES = [
    "The paper gives no estimators. Ours smooth each year's life table by a P-spline, and put UB four years past the "
    "age that one in 10,000 reaches. Forecast curves meet that rule too, so UB means the same before and after.",
    "Equation 5 asks the third derivative to be negative up to M and positive after it, which observed curves do not "
    "meet. We ask for its intent: convex tails, and one inflection on each side of M.",
    "A quadratic programme replaces the gradient descent. Its distance counts relative changes of the weights and "
    "their second differences, and the shape is held at four ages between two knots, not at the knots alone.",
    "The forecast starts from the last year's statistics; jump_off=fitted starts from the trend lines, as the paper does.",
    "The paper has neither simulated paths nor rates below the starting age; docs/methods/deaths-curve.md gives ours.",
]
ESTIMATORS = "Other estimators and a later revision of the data."
CHOICE = "Four statistics also leave the rest of a curve open, and our choice among the curves is another."


def swiss(*scenario: Change) -> CurveFit:
    model = DeathsCurve(scenario, lookback=95, jump_off="fitted")
    return model.fit(hmd("CHE", "female"), ages=(60, 110), years=(1920, 2014))


def figures() -> Iterator[Figure]:
    history = CurveHistory.of(hmd("CHE", "female").select(years=(1920, 2014)))
    statistics, latest = history.statistics, history.trends.groupby("statistic").last()
    for name, first, last, theirs in (
        ("M", 1966, 1992, 0.21),
        ("M", 1992, 2014, 0.12),
        ("UB", 1920, 1976, 0.09),
        ("UB", 1976, 2014, 0.06),
    ):
        values = statistics.loc[first:last, name]
        yield Figure(f"Slope of {name}, {first}-{last}", PAPER, theirs, np.polyfit(values.index, values, 1)[0], 0.02)
    for name, theirs in (("M", 0.12), ("UB", 0.06)):
        yield Figure(f"Latest slope of {name}, with our own trend changes", PAPER, theirs, latest["slope"][name], 0.02)
    for name, year in zip(STATISTICS, (1992, 1976, 1963, 1986), strict=True):
        yield Figure(f"Last trend change of {name}", PAPER, year, latest["from"][name], cause=ESTIMATORS)

    base = swiss()
    curves = base.curves(56)
    area = np.trapezoid(curves.density, curves.ages, axis=0)
    yield Figure("Largest miss of a curve's area, 2015-2070", "1", 0, np.abs(area - 1).max(), 1e-4)
    for name in STATISTICS:
        miss = np.abs(curves.statistics()[name] - base.targets(56)[name]).max()
        yield Figure(f"Largest miss of {name}, 2015-2070", "Its trend", 0, miss, 1e-4)

    cause = "Our shape conditions are weaker than equation 5, so curves stay possible for longer."
    for name, year in zip(STATISTICS, (2070, 2052, 2048, 2031), strict=True):
        impossible = swiss(Change("all", factor=0), Change(name, factor=1)).first_impossible_year(56)
        what = f"Last possible year, up to 2070, if only {name} moves"
        yield Figure(what, PAPER, year, (impossible or 2071) - 1, cause=cause)
    doubled = swiss(Change("M", factor=2), Change("UB", factor=2))
    for what, fit, theirs in (("the trends", base, 30.4), ("the trends of M and UB doubled", doubled, 32.1)):
        # An annuity due at no interest counts each year begun, which is half a year more than is lived.
        ours = fit.forecast(1, paths=1).annuity_values(60, 0.0)[0] - 0.5
        yield Figure(f"Cohort e60 of 2015, with {what}", PAPER, theirs, ours, cause=f"{ESTIMATORS} {CHOICE}")
