"""The pooled trend-change parameters that a short history falls back on, and the pooling of Schupp's fourth paper."""

from functools import cache

from tests.support import hmd
from validation.figures import Figure
from xlmort.models.trend.indices import NAMES
from xlmort.models.trend.model import TrendSim
from xlmort.models.trend.sets import REFERENCE
from xlmort.numerics import trend_pooling
from xlmort.numerics.trend_calibration import Calibration

TITLE = "Trend changes: several populations"
DEPARTURES = [
    "The pool has the 24 of the paper's 32 populations that we hold data for. It starts in 1900 and gives no weight "
    "to 1914-1919 and 1939-1945, whose shocks would otherwise be fitted as large trend changes.",
    "The Bayesian approach applies Bayes's rule for each number of changes and averages by their weights. The paper "
    "adds up likelihoods over the numbers of changes, without saying how their extra parameters are charged for.",
    "Sampling, credibility and Bayesian pooling draw a population's parameters, as the paper's section 4 defines "
    "them. Its section 5 draws from Beta, Normal and Gamma distributions with the same moments.",
]
_COUNTRIES = ("AUS", "CAN", "CHE", "DEUTW", "DNK", "FRATNP", "GBRTENW", "ITA", "JPN", "NLD", "SWE", "USA")
_WARS = (*range(1914, 1920), *range(1939, 1946))


@cache
def _calibrations(code: str, sex: str) -> tuple[Calibration, ...]:
    population = hmd(code, sex)
    return TrendSim().fit(population, (60, 109), (max(int(population.years[0]), 1900), 2016), _WARS).calibrations


def figures() -> list[Figure]:
    found = []
    for row, (index, published) in enumerate(zip(NAMES, (0.40, 0.11), strict=True)):
        pool = {f"{code} {sex}": _calibrations(code, sex)[row] for code in _COUNTRIES for sex in ("female", "male")}
        ours, stated = trend_pooling.by_likelihood(list(pool.values())), REFERENCE[index]
        names = ("p", "mu", "sigma", "standard error of p", "standard error of mu", "standard error of sigma")
        values = zip(
            names, (*stated.law, *stated.errors), (*ours.law, *ours.errors), (1e-4, 1e-3, 1e-3) * 2, strict=True
        )
        for name, theirs, value, tolerance in values:
            found.append(Figure(f"{index}: pooled {name}", "stated in xlmort", float(theirs), float(value), tolerance))
        own = next(law for law in trend_pooling.pooled("bayesian", pool, "USA male") if law.source == "USA male")
        cause = "Another pool, a later revision of the data, and our form of Bayes's rule."
        found.append(
            Figure(f"{index}: US males' own Bayesian weight", "Schupp, paper 4", published, own.weight, None, cause)
        )
    return found
