"""The age-period-cohort model against Boerger and Aleksic (2014): West Germany, 1956-2008."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.harness import SHARED
from validation.figures import Figure
from xlmort import Contract, Population, read
from xlmort.models.apc import APC, APCFit
from xlmort.models.apc.reference import OPPOSITE

TITLE = "Age-period-cohort improvements"
PAPER = "Boerger and Aleksic (2014)"
DEPARTURES = [
    "Table 5 prints h_m and h_f in each other's place. They are swapped back, which gives the slopes in the text.",
    "The paper uses Becker-Zeuner rates. Period rates carry errors that offset each other in neighbouring cohorts, and "
    "cross-validation then smooths real cohort effects away. So the amount of smoothing is also cross-validated on the "
    "running sums of the cohort effects, and the AIC chooses between the two.",
    "The age effects are smoothed with their precisions as weights.",
    "The gap to the path moves from its observed to its lasting value over ten years, as the paper suggests for "
    "Switzerland; transition=0 moves it at once.",
    "Where deaths are few, the default estimator is the lognormal one, since noise biases a ratio of rates.",
    "The paper has no simulated paths. Ours add to the bootstrap a random walk of life expectancy about the target; "
    "uncertainty=parameters leaves it out.",
]
# The paper does not list its European populations. These are the ones at hand.
EUROPE = ("BEL", "CHE", "DEUTW", "DNK", "ESP", "FRATNP", "GBR_NP", "ISL", "ITA", "NLD", "SWE")
ANNUITIES = {0: (16.84, 10.61, 5.69), 20: (12.83, 7.14, 2.73), 40: (11.01, 7.02, 2.93)}
OTHER_EUROPE = "Our Europe is 11 western populations in a later revision; the paper does not list its own."
OTHER_RATES = "Period rates of a later revision, not Becker-Zeuner ones."


@cache
def hmd(code: str, sex: str) -> Population:
    return replace(read(SHARED / f"data/hmd/{code}.csv", sex=sex), name=code, end="open")


def german(model: APC, sex: str, last: int = 2008) -> APCFit:
    return model.fit_among(hmd("DEUTW", sex), [hmd("DEUTW", OPPOSITE[sex])], years=(1956, last))


def figures() -> Iterator[Figure]:
    gaps = {"male": -0.3, "female": -0.5}
    fits = {sex: german(APC(path="published", gap=gap, bootstrap=0), sex) for sex, gap in gaps.items()}
    forecast = fits["male"].forecast(100, paths=1)
    for deferment, values in ANNUITIES.items():
        for age, value in zip((65, 75, 85), values, strict=True):
            ours = forecast.annuity_values(age - deferment, 0.0175, Contract(deferment=deferment))[0]
            yield Figure(f"Male annuity from {age}, deferred {deferment} years", PAPER, value, ours, 0.02 * value)
    miss = np.abs(forecast.ex.iloc[0] - fits["male"].target(forecast.years)).max()
    yield Figure("Largest miss of the life-expectancy path in 100 years", "The target", 0, miss, 1e-4)
    yield Figure("Raw parameters", PAPER, 305, fits["male"].statistics()["raw_parameters"], 0)
    cause = f"{OTHER_RATES} Their errors in single cohorts leave fewer cohort parameters, and for females only a line."
    for sex, theirs in (("male", 51.5), ("female", 48.9)):
        ours = fits[sex].statistics()["smoothed_parameters"]
        yield Figure(f"Parameters after smoothing, {sex}s", PAPER, theirs, ours, cause=cause)
    cause = "The text's slope is of the data; table 5's rounded parameters give ours."
    for sex, theirs in (("male", 0.3052), ("female", 0.2099)):
        ours = fits[sex].statistics()["first_slope"]
        yield Figure(f"First slope of the published path, {sex}s", PAPER, theirs, ours, cause=cause)
    yield from _paths()


def _paths() -> Iterator[Figure]:
    europe = tuple(hmd(code, sex) for code in EUROPE for sex in OPPOSITE.values())
    found = {sex: german(APC(reference_data=europe), sex).statistics() for sex in OPPOSITE.values()}
    for what, theirs, ours in (
        ("long-term slope, as in table 5", 0.2363, found["male"]["slope"]),
        ("long-term slope, as in the text", 0.2385, found["male"]["slope"]),
        ("first slope, males", 0.3052, found["male"]["first_slope"]),
        ("first slope, females", 0.2099, found["female"]["first_slope"]),
        ("long-term gap between the sexes", 3.0, found["male"]["sex_gap"]),
        ("Germany's gap, males", -0.3, found["male"]["gap"]),
        ("Germany's gap, females", -0.5, found["female"]["gap"]),
    ):
        yield Figure(f"Path fitted to Europe: {what}", PAPER, theirs, ours, cause=OTHER_EUROPE)
    for sex, gap, published in (("female", -0.3, (0.074, 0.126)), ("male", -0.5, (-0.043, 0.099))):
        fit = german(APC(path="parallel", gap=gap, reference_data=europe), sex, 1990)
        data = hmd("DEUTW", sex).select((0, 100), (2008, 2008))
        start, projected, actual = (
            fit.maker.probabilities(mx[:101])
            for mx in (fit.start, fit.central(18)[:, -1], (data.values / data.exposure)[:, 0])
        )
        errors = (actual - projected) / start
        for what, theirs, ours in zip(
            ("mean", "RMS"), published, (errors.mean(), np.sqrt(np.mean(errors**2))), strict=True
        ):
            yield Figure(
                f"Back-test 1990-2008, {sex}s: {what} error", PAPER, theirs, ours, cause=f"{OTHER_EUROPE} {OTHER_RATES}"
            )
