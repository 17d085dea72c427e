import datetime as dt

import pytest

from tests.support import frame, notes, pairs
from xlmort import XlmortError, call

GRID = call("MORT_SAMPLE", "male", "years=2000-2002")
TIDY = call("MORT_DATA", GRID)


def changed(rows, row, column, value):
    copy = [list(cells) for cells in rows]
    copy[row][column] = value
    return copy


def test_layouts_give_one_result():
    expected = call("LIFETABLE", GRID, "ex")
    padded = [[None] * 6, *([None, *row, ""] for row in TIDY), [None] * 6]
    as_text = [[f" {cell} " for cell in row] for row in TIDY]
    for layout in (TIDY, [TIDY[0], *TIDY[:0:-1]], list(zip(*GRID, strict=True)), padded, as_text):
        assert call("LIFETABLE", layout, "ex") == expected


def test_bare_columns_ask_what_they_hold():
    bare = [row[:2] for row in GRID[1:]]
    with pytest.raises(XlmortError, match="input=mx or input=qx"):
        call("LIFETABLE", bare)
    assert frame(call("LIFETABLE", bare, None, "input=qx")).qx[50] == pytest.approx(bare[50][1])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (changed(GRID, 51, 2, "n/a"), r"age 50 in 2001 \(row 52, column 3 of data\) is the text 'n/a'"),
        (changed(GRID, 51, 2, "#DIV/0!"), r"age 50 in 2001 .* the error #DIV/0!"),
        (changed(GRID, 51, 2, True), r"age 50 in 2001 .* TRUE"),
        (changed(GRID, 51, 2, dt.datetime(2020, 1, 1)), r"age 50 in 2001 .* a date"),
        (changed(GRID, 51, 2, -0.01), r"negative \(-0.01\) at age 50 in 2001"),
        (changed(GRID, 51, 2, None), r"no rate .* age 50 in 2001"),
        (changed(changed(GRID, 0, 0, "qx"), 51, 2, 1.2), r"above 1 \(1.2\) at age 50 in 2001"),
        (changed(GRID, 51, 0, "fifty"), r"row 52, column 1"),
        (changed(GRID, 0, 2, "20o1"), r"row 1, column 3"),
        (GRID[:51] + GRID[52:], r"Age 50 is missing"),
        (TIDY[:51] + TIDY[52:], r"age 50 in 2000"),
        ([*TIDY, [*TIDY[5][:-1], 0.5]], r"age 4 in 2000 .* duplicate.* row 335"),
        (changed(GRID, 0, 0, "ex"), r"holds ex"),
        (call("MORT_SAMPLE"), r"female, male.*sex="),
        ([["age", "lx"], [0, 100], [1, 110], [2, 0]], r"lx rises .* age 0"),
        ([["age", "deaths"], [0, 1], [1, 2]], r"no exposure"),
        ([["#VALUE!", "The message of the formula that failed."]], r"formula that failed"),
        ([[1.0]], r"B5#"),
        ([[1.0] * 2001] * 1000, r"limit of 2,000,000"),
    ],
)
def test_bad_data_is_named(rows, message):
    with pytest.raises(XlmortError, match=message):
        call("LIFETABLE", rows, "ex")


def test_a_fault_outside_the_chosen_span_is_no_obstacle():
    assert call("LIFETABLE", changed(GRID, 51, 2, "x"), "ex", "ages=60+") == call("LIFETABLE", GRID, "ex", "ages=60+")


def test_deaths_and_exposure_grids_are_joined_by_label():
    tidy = call("MORT_SAMPLE", "portfolio", "sex=male; years=2000-2002")
    deaths, exposure = (call("MORT_DATA", tidy, None, name) for name in ("deaths", "exposure"))
    joined = call("MORT_DATA", changed(deaths, 0, 0, None), list(zip(*exposure, strict=True)), None, "sex=male")
    assert joined == [row[1:] for row in tidy]
    with pytest.raises(XlmortError, match="no exposure for age 100"):
        call("MORT_DATA", deaths, exposure[:-1])
    with pytest.raises(XlmortError, match="exposure range holds deaths"):
        call("MORT_DATA", exposure, deaths)


def test_a_measure_printed_too_coarsely_is_skipped():
    table = frame(call("LIFETABLE", GRID, None, "year=2000"))
    rows = table.assign(mx=table.mx.round(3))[["mx", "qx"]].rename_axis("age")
    summary = call("LIFETABLE", rows, "summary")
    assert pairs(summary)["input"] == "qx"
    assert "too few digits" in notes(summary)
    assert pairs(call("LIFETABLE", table.rename_axis("age"), "summary"))["input"] == "mx"
