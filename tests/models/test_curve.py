from functools import cache

import numpy as np
import pytest
from scipy import integrate, optimize

from tests.support import frame, hmd, notes, pairs
from xlmort import Population, XlmortError, call
from xlmort.models.curve import Change, CurveHistory, DeathsCurve, TrendRules
from xlmort.tables.deaths_curve import DeathsCurves

AGES, SLOPE = np.arange(60, 111), 0.11
USA = call("MORT_SAMPLE", "female", "years=1975-2019")
OLD = "ages=60+"


def alive(age, mode):
    """Gompertz, from age 60."""
    return np.exp(np.exp(SLOPE * (60 - mode)) - np.exp(SLOPE * (age - mode)))


def gompertz(modes, lives=None):
    modes, years = np.atleast_1d(modes), 1960 + np.arange(np.size(modes))
    qx = 1 - alive(AGES[:, None] + 1, modes) / alive(AGES[:, None], modes)
    if lives is None:
        return Population.of("qx", qx, AGES, years)
    exposure = lives * alive(AGES[:, None] + 0.5, modes)
    deaths = np.random.default_rng(1).poisson(exposure * qx / (1 - qx / 2))
    return Population.of("mx", deaths / exposure, AGES, years).select(ages=(60, 99))


@cache
def swiss():
    return DeathsCurve(lookback=95, jump_off="fitted").fit(hmd("CHE", "female"), ages=(60, 110), years=(1920, 2014))


def test_the_statistics_of_a_gompertz_curve_are_its_exact_ones():
    mode = 86.3

    def density(age):
        return SLOPE * np.exp(SLOPE * (age - mode)) * alive(age, mode)

    def age_at(share):
        return optimize.brentq(lambda age: alive(age, mode) - share, 60, 140)

    def area(function, low, high=140):
        return integrate.quad(function, low, high, limit=200)[0]

    def lived(low, high=140):
        return area(lambda age: alive(age, mode), low, high)

    length, golden = age_at(1e-4) + 4 - 60, np.log((3 + 5**0.5) / 2) / SLOPE
    drop = alive(mode - golden, mode) - alive(mode + golden, mode)
    exact = {
        "M": mode,
        "UB": 60 + length,
        "DoI": length / (2 * length - 1) * area(lambda age: abs(density(age) - 1 / length), 60, 60 + length),
        "dM": density(mode),
        "d0": density(60),
        **{f"e{age}": lived(age) / alive(age, mode) for age in range(60, 101, 10)},
        **{
            f"C{share}": min(age_at(top - share / 100) - age_at(top) for top in np.linspace(share / 100 + 1e-4, 1, 200))
            for share in (10, 50, 90)
        },
        "fixed_rectangle": lived(60, 100) / 40,
        "moving_rectangle": lived(60, age_at(1e-3)) / (age_at(1e-3) - 60),
        "fastest_decline": density(mode),
        "sharpest_corner": density(mode - golden) * SLOPE * (1 - np.exp(-SLOPE * golden)),
        "quickest_plateau": density(mode + golden) * SLOPE * (np.exp(SLOPE * golden) - 1),
        "IQR": age_at(0.25) - age_at(0.75),
        "prolate_index": drop / np.hypot(drop, 2 * golden / lived(60)),
        "SD_above_M": (area(lambda age: density(age) * (age - mode) ** 2, mode) / alive(mode, mode)) ** 0.5,
    }
    assert CurveHistory.of(gompertz(mode)).statistics.iloc[0].to_dict() == pytest.approx(exact, rel=2e-3)


def test_planted_changes_and_a_jump_are_found_and_classified():
    years = np.arange(1960, 2015)
    modes = 80 + 0.25 * (years - 1975).clip(0) - 0.4 * (years - 1995).clip(0) + 2.0 * (years > 1995)
    history = CurveHistory.of(gompertz(modes, lives=3e5))
    pieces = history.trends.query("statistic == 'M'")
    assert pieces["from"].tolist() == pytest.approx([1960, 1975, 1995], abs=1)
    assert pieces["slope"].tolist() == pytest.approx([0, 0.25, -0.15], abs=0.02)
    assert pieces["jump"].tolist() == pytest.approx([0, 0, 2], abs=0.3)
    scenarios = history.scenarios
    assert scenarios["M"][[1965, 1985, 2005]].tolist() == ["neutral", "right-shifting", "left-shifting"]
    # A Gompertz curve that moves right leaves fewer deaths before age 60, so its peak falls; its support grows, so DoI rises.
    assert scenarios.loc[1985].tolist() == ["right-shifting", "extension", "compression", "diffusion", 79, "mixed"]


def test_a_constant_curve_is_neutral():
    assert set(CurveHistory.of(gompertz(np.full(20, 85.0))).scenarios["scenario"]) == {41}


def test_a_slopes_error_is_that_of_a_regression():
    years, values = np.arange(30), np.random.default_rng(1).normal(size=30)
    error = np.sqrt(np.polyfit(years, values, 1, cov=True)[1][0, 0])
    assert TrendRules(max_changes=0).trend(years, values).errors == pytest.approx([error])


def test_swiss_slopes_are_the_published_ones():
    assert swiss().trends.groupby("statistic")["slope"].last()[["M", "UB"]].tolist() == pytest.approx(
        [0.12, 0.06], abs=0.02
    )


def test_forecast_curves_have_their_statistics_and_a_regular_shape():
    for curve, wanted in list(zip(swiss().splines(56), swiss().targets(56).itertuples(), strict=True))[::11]:
        ages = np.linspace(60, wanted.UB, 500_001)
        density, length = curve.density(ages), wanted.UB - 60
        inequality = length / (2 * length - 1) * np.trapezoid(np.abs(density - 1 / length), ages)
        found = [np.trapezoid(density, ages), ages[density.argmax()], inequality, density.max(), density[0]]
        assert found == pytest.approx([1, wanted.M, wanted.DoI, wanted.dM, wanted.d0], abs=1e-4)
        assert len(curve.weights) == 21 and density[-1] == 0 and (density[ages < wanted.UB - 2] > 0).all()
        bends = np.diff(density[::5000], 2)
        assert np.count_nonzero(np.diff(np.sign(bends[np.abs(bends) > 1e-6]))) == 2


def test_a_moving_gompertz_curve_is_carried_on():
    modes = 80 + 0.15 * np.arange(50)
    forecast = DeathsCurve().fit(gompertz(modes[:35])).forecast(15)
    assert forecast.qx.loc[60:100, 2009].to_numpy() == pytest.approx(gompertz(modes).values[:41, -1], rel=0.03)


def test_the_rates_give_back_the_curves():
    rates, curves, statistics = (
        call("CURVE_FORECAST", USA, 20, output, OLD) for output in ("mx", "curve", "statistics")
    )
    assert frame(curves).sum().to_numpy() == pytest.approx(1, abs=1e-7)
    assert frame(call("LIFETABLE", rates, "dx")).to_numpy() / 1e5 == pytest.approx(frame(curves).to_numpy(), abs=1e-7)
    misses = (frame(call("CURVE_STATS", rates)) - frame(statistics)).abs().max()
    assert (misses[["M", "UB", "DoI", "dM", "e60"]] < [0.15, 0.15, 0.001, 0.0002, 0.01]).all()


def test_another_models_jump_is_shown_and_this_models_is_small():
    def jumps(model):
        rates = call("MORT_FORECAST", USA, 10, "mx", f"{OLD}; history=true; jump_off=fitted; model={model}")
        return frame(call("CURVE_STATS", rates, "jumps"))["jump_in_sd"].abs().max()

    assert jumps("curve") < 1 and jumps("cbd") > 5


def test_a_scenario_reads_alike_as_text_and_in_each_layout():
    text = "M UB from 2025 double, DoI stop, d(M) 2022 reverse, M 2028 x0,5"
    rows = [
        ["M", 2025, 2],
        ["UB", 2025, "double"],
        ["doi", None, 0],
        ["dM", 2022, -1],
        ["M", 2028, "50%"],
        ["UB", 2030, None],
    ]
    across = [
        ["year", "M", "UB", "DoI", "dM"],
        [2020, "", "", 0, ""],
        [2022, "", "", "", -1],
        [2025, 2, 2, "", ""],
        [2028, 0.5],
    ]
    wanted = call("CURVE_FORECAST", USA, 10, "targets", f"{OLD}; scenario={text}")
    for scenario in (text, rows, [["Statistic", "Year", "Factor"], *rows], across):
        assert call("CURVE_FORECAST", USA, 10, "targets", OLD, scenario) == wanted
    steps, base = (
        frame(cells).iloc[:, :4].diff() for cells in (wanted, call("CURVE_FORECAST", USA, 10, "targets", OLD))
    )
    factors = (steps / base).loc[[2021, 2024, 2025, 2028]].to_numpy()
    assert factors == pytest.approx(np.array([[1, 1, 0, 1], [1, 1, 0, -1], [2, 2, 0, -1], [0.5, 2, 0, -1]]), abs=1e-6)


def test_stopping_every_trend_freezes_the_rates_and_a_slope_is_taken_as_given():
    assert (
        np.abs(frame(call("CURVE_FORECAST", USA, 5, "improvement", f"{OLD}; scenario=all stop")).loc[:105]).max().max()
        < 1e-3
    )
    modes = frame(call("CURVE_FORECAST", USA, 5, "statistics", OLD, [["statistic", "slope"], ["M", 0.2]]))["M"]
    assert np.diff(modes) == pytest.approx(0.2, abs=1e-4)


def test_an_impossible_scenario_names_its_year_and_keeps_the_years_before():
    options = f"{OLD}; scenario=M slope 0.8"
    year = pairs(call("CURVE_FORECAST", USA, 40, "summary", options))["first_impossible_year"]
    with pytest.raises(XlmortError, match=f"impossible from {year}.*infeasible=stop"):
        call("CURVE_FORECAST", USA, 40, "mx", options)
    before = call("CURVE_FORECAST", USA, year - 2020, "mx", options)
    assert before[0][-1] == year - 1 > 2022
    assert call("CURVE_FORECAST", USA, 40, "mx", f"{options}; infeasible=stop") == before
    held = frame(call("CURVE_FORECAST", USA, 40, "mx", f"{options}; infeasible=hold"))
    assert held[2059].equals(held[year - 1].rename(2059))
    assert "curve is kept" in notes(call("CURVE_FORECAST", USA, 40, "summary", f"{options}; infeasible=hold"))
    with pytest.raises(XlmortError, match="infeasible=hold"):
        call("CURVE_FORECAST", USA, 5, "annuity", f"{options}; age=65; interest=2%")


def test_a_back_test_reports_an_impossible_window_even_if_told_to_stop():
    failures = call(
        "MORT_BACKTEST", USA, "curve(scenario=M slope 1; infeasible=stop)", "failures", f"{OLD}; window=fixed"
    )
    assert "impossible from" in failures[1][-1]


def test_faster_trends_raise_an_annuity():
    doubled = DeathsCurve((Change("M", factor=2), Change("UB", factor=2)), lookback=95, jump_off="fitted")
    base, stressed = (
        fit.forecast(1, paths=100).annuity(80, 0.02) for fit in (swiss(), doubled.fit_window(swiss().window))
    )
    assert base["p2.5"] < base["central"] < base["p97.5"] and stressed["central"] > 1.03 * base["central"]


def test_younger_ages_keep_their_own_improvement_and_leave_the_curve_alone():
    young = 2e-4 * np.exp(0.06 * np.arange(60)[:, None] - 0.03 * np.arange(30))
    old = gompertz(82 + 0.1 * np.arange(30))
    whole = (
        DeathsCurve().fit(Population.of("qx", np.vstack([young, old.values]), np.arange(111), old.years)).forecast(5)
    )
    assert whole.improvement.loc[1:45].to_numpy() == pytest.approx(1 - np.exp(-0.03), abs=1e-3)
    assert whole.mx.loc[60:].to_numpy() == pytest.approx(DeathsCurve().fit(old).forecast(5).mx.to_numpy())


def test_grouped_ages_with_an_early_open_age_give_nearly_the_exact_statistics():
    starts = np.arange(60, 101, 5)
    grouped = DeathsCurves.of(Population.of("lx", alive(starts, 86.3), starts, [2010], end="open"))
    assert grouped.mode[0] == pytest.approx(86.3, abs=0.3)
    assert grouped.mode[1] == pytest.approx(SLOPE * alive(86.3, 86.3), rel=0.02)
    assert "groups are split" in grouped.notes[-1]


def test_iceland_runs_from_its_first_year_and_says_what_is_left_out():
    assert "left out" in " ".join(DeathsCurves.of(hmd("ISL", "male")).notes)
    assert (
        DeathsCurve().fit(hmd("ISL", "male"), exclude=(2020, 2021, 2022)).forecast(5).ex.loc[65].between(18, 22).all()
    )


@pytest.mark.parametrize(
    ("options", "scenario", "message"),
    [
        ("scenario=mode 2030 x2", None, "name M, UB"),
        ("scenario=M 2030", None, "not understood"),
        ("scenario=M 2010 stop", None, "2020 or later"),
        ("scenario=M 2030 stop, M 2030 x2", None, "keep one"),
        ("scenario=M stop", [["UB", 2030, 2]], "both"),
        ("", [["M", 2030, "lots"]], "row 1, column 3"),
        ("", [["statistic", "yaer", "factor"], ["M", 2030, 2]], "columns are not understood"),
        ("ages=0-70", None, "data to age 80"),
        ("years=2016-2019", None, "5 years"),
    ],
)
def test_refusals(options, scenario, message):
    with pytest.raises(XlmortError, match=message):
        call("CURVE_FORECAST", USA, 5, None, options, scenario)
