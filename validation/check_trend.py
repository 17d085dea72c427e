"""TRENDSIM's calibration beside papers 1, 2 and 4 of Schupp's thesis, and its search beside Muggeo's method."""

from collections.abc import Iterator

import numpy as np

from tests.support import hmd
from validation.figures import Figure
from validation.muggeo import muggeo_error
from xlmort.models.trend.indices import NAMES
from xlmort.models.trend.model import TrendSim
from xlmort.numerics import trend_pooling
from xlmort.numerics.trend import fit_trends
from xlmort.numerics.trend_calibration import Calibration

TITLE = "Trend changes: calibration"
DEPARTURES = [
    "Breaks are found by a dynamic programme and then refined, not by Muggeo's method from 1,000 random starts. "
    "They lie at least three years apart.",
    "All numbers of changes are compared under one set of variances, those of the best trend. The papers carry the "
    "variances forward from one number of changes to the next.",
    "Grubbs's test is applied to the residuals about a line in each run of eleven years, and not to a run's two ends.",
    "The pseudo-likelihood has no maximum as the magnitudes become equal, so it gets three rounds from the "
    "least-squares trend, with sigma held above the magnitudes' sampling error. The expected lognormal likelihood "
    "of k changes is the k-th power of one change's, where paper 2 prints k times it.",
    "A further, undetected change that is larger than the median of the law of changes has its weight discounted by "
    "that law. With paper 1's weights alone, one noisy last year can triple a capital requirement.",
    "Each kappa1 set has one correlation of the noise, the weighted mean over the kappa2 sets, where paper 3 has a "
    "covariance for each pair.",
    "The changing drift takes its parameter uncertainty from Bayesian weights, as paper 2 suggests, not from a "
    "bootstrap.",
    "TRENDSIM starts from the fitted trend by default, as the papers do; the other models start from observed rates.",
]
_REVISED = "A later revision of the data, and our handling of variances and outliers."
_FEWER = "Paper 1 tests for no outliers and lets breaks lie closer; the data is a later revision."
_OTHER_COUNT = "The paper's best trend has four changes and ours five, on a later revision of the data."


def _england(calibrations: tuple[Calibration, ...], how: str) -> Iterator[Figure]:
    published = ((4, 0.94, -4.520, 0.4698, -0.0084), (5, 0.989, -7.431, 0.1355, 3.95e-4))
    for index, calibration, theirs in zip(NAMES, calibrations, published, strict=True):
        best, logs = calibration.best, np.log(np.abs(calibration.best.trend.changes))
        ours = (best.changes, best.weight, logs.mean(), logs.std(), best.trend.slopes[-1])
        names, tolerances = ("changes", "their weight", "mu", "sigma", "current slope"), (0, None, 0.15, None, None)
        for name, paper, value, tolerance in zip(names, theirs, ours, tolerances, strict=True):
            what = f"England and Wales males 60-109, {how}, {index}: {name}"
            yield Figure(what, "Schupp, paper 3", paper, float(value), tolerance, _REVISED if tolerance is None else "")
    last = float(calibrations[0].best.trend.breaks[-1])
    yield Figure(f"England and Wales males 60-109, {how}, kappa1: last change", "Schupp, paper 3", 2011, last, 1)


def _united_states() -> Iterator[Figure]:
    fit, source = TrendSim().fit(hmd("USA", "male"), (60, 109), (1933, 2016)), "Schupp, paper 4"
    published = (
        (0.0451, -4.4867, 0.2290, *np.sqrt([6.906e-4, 2.695e-2, 8.691e-3]), 1.773e-4),
        (0.0480, -7.3466, 0.3932, *np.sqrt([5.929e-4, 4.469e-3, 2.396e-2]), 2.092e-7),
    )
    names = ("p", "mu", "sigma", *(f"standard error of {name}" for name in ("p", "mu", "sigma")), "noise variance")
    parameters = fit.parameters.set_index(["name", "index"]).value
    for index, calibration, theirs, cause in zip(
        NAMES, fit.calibrations, published, (_OTHER_COUNT, _REVISED), strict=True
    ):
        law = trend_pooling.combined(calibration)
        assert law is not None
        for name, paper, ours in zip(
            names, theirs, (*law.law, *law.errors, parameters["variance", index]), strict=True
        ):
            yield Figure(f"US males 60-109, {index}: {name}", source, float(paper), float(ours), None, cause)
    yield Figure("US males 60-109: noise covariance", source, 3.401e-6, parameters["covariance", ""], None, _REVISED)


def figures() -> list[Figure]:
    england = hmd("GBRTENW", "male")
    fit, pseudo = (TrendSim(likelihood=name).fit(england, (60, 109), (1841, 2016)) for name in ("normal", "pseudo"))
    found = [*_england(fit.calibrations, "MBIC"), *_england(pseudo.calibrations, "pseudo-likelihood")]
    younger = TrendSim().fit(england, (50, 89), (1841, 2013)).calibrations
    for index, calibration, paper in zip(NAMES, younger, (3, 6), strict=True):
        what = f"England and Wales males 50-89, {index}: changes"
        found.append(Figure(what, "Schupp, paper 1", paper, calibration.best.changes, None, _FEWER))
    found += _united_states()
    excess = []
    for index in NAMES:
        times, values = fit.trend.index.to_numpy(float), fit.trend[index].to_numpy()
        values = values / values.std()
        for trend in fit_trends(times, values, most=5)[1:]:
            theirs = muggeo_error(times, values, len(trend.breaks), 10)
            excess.append(trend.error - theirs if np.isfinite(theirs) else np.inf)
    what = "Largest excess of our squared error over Muggeo's method: both indices, 1 to 5 changes"
    return [*found, Figure(what, "piecewise-regression", 0, max(*excess, 0.0), 1e-6)]
