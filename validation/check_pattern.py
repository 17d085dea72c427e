"""Mortality patterns against Ortmann (2014): England & Wales males, ages 0-99, 1959-2008."""

from collections.abc import Iterator

from validation.check_apc import hmd
from validation.figures import Figure
from xlmort.models.pattern import MortalityPatterns, PatternBacktest

TITLE = "Mortality patterns"
PAPER = "Ortmann (2014)"
DEPARTURES = [
    "The paper's detector is described elsewhere. Ours takes Canny's steps, and is our own design.",
    "Effects are measured on log(1 + IF), about a background improvement for each age. The central forecast is the "
    "geometric mean of the paths, since the arithmetic mean of a noisy factor is biased upwards.",
    "The paper's back-tests remove effects that were detected on all years, so they are not out of sample. They are "
    "detection=all; the default detects afresh in each window, and forecasts the real deaths.",
    "Ages with under 50 deaths a year are pooled with their neighbours.",
    "The paper judges smoothness by eye; the measure in the output smoothness is ours.",
]
REVISION = "A later revision of the data."
DETECTOR = "Our detector is another, and finds more effects."
SHARPER = (
    "Our detector removes more, and each age has its own background. The paper's 2.13 is also well above the 1.717 of "
    "the residuals that it forecasts, for which it gives no reason; ours are alike."
)


def figures() -> Iterator[Figure]:
    fit = MortalityPatterns().fit(hmd("GBRTENW", "male"), ages=(0, 99), years=(1959, 2008))
    found = fit.statistics()
    for name, published, cause in (
        ("factor", (-0.643, 2.653, 0.339, 3.861), REVISION),
        ("residual", (-0.015, 1.717, 0.104, 0.146), DETECTOR),
    ):
        for moment, theirs in zip(("mean", "sd", "skewness", "excess_kurtosis"), published, strict=True):
            what = f"Weighted {name}s: {moment.replace('_', ' ')}"
            yield Figure(what, PAPER, theirs, found[f"{name}_{moment}"], cause=cause)
    for kind, theirs in (("cohort", 4), ("period", 23), ("age", 1)):
        yield Figure(f"Number of {kind} effects", PAPER, theirs, found[f"{kind}_effects"], cause=DETECTOR)
    cohorts = fit.effect_list.query("kind == 'cohort'")
    golden = cohorts.query("first <= 1931 <= last").iloc[0]
    yield Figure("The strongest cohort effect", PAPER, 1920, cohorts["first"][cohorts["z"].abs().idxmax()], 0)
    yield Figure("First cohort of the main improvement", PAPER, 1927, golden["first"], cause=DETECTOR)
    yield Figure("Last cohort of the main improvement", PAPER, 1936, golden["last"], cause=DETECTOR)

    for detection, label, cause in (
        ("all", "effects detected on all years, as published", SHARPER),
        ("window", "effects detected in each window", "Out of sample and on the real deaths, unlike the paper's test."),
    ):
        test = PatternBacktest(fit, detection=detection)
        total = test.rolling.iloc[-1]
        yield Figure(f"Rolling residuals' mean, {label}", PAPER, 0.0, total["mean"], cause=cause)
        yield Figure(f"Rolling residuals' deviation, {label}", PAPER, 2.13, total["sd"], cause=cause)
        outside = int(test.fixed["outside"].sum())
        yield Figure(f"Ages outside the 95% interval, 1988 to 2008, {label}", PAPER, 4, outside, cause=cause)
    plain = MortalityPatterns(detect=False).fit(hmd("GBRTENW", "male"), ages=(0, 99), years=(1959, 2008))
    deviation = PatternBacktest(plain, detection="all").rolling.iloc[-1]["sd"]
    yield Figure("Rolling residuals' deviation, with no effects", PAPER, 2.13, deviation, cause="For comparison only.")
    ex = fit.forecast(20).grid("ex", history=True)
    for age, theirs in ((0, 3.9), (65, 3.6)):
        yield Figure(f"Gain in e{age}, 2008-2028", PAPER, theirs, ex.loc[age, 2028] - ex.loc[age, 2008], cause=DETECTOR)
