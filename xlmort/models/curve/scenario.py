"""Scenarios: changes to the trends of the statistics from given years on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xlmort.errors import XlmortError, check_choice
from xlmort.numerics.arrays import Floats, Ints
from xlmort.tables.deaths_curve import STATISTICS

STEERED = (*STATISTICS, "d0")


@dataclass(frozen=True)
class Change:
    """From `year` on, a statistic (or `all`) moves at `factor` times its fitted trend, or else by `slope` a year.

    The step into `year` is the first to change. No year is the first forecast year. The slope of d0 is of its log.

    >>> print(Change("M", 2030, factor=2), "|", Change("UB", slope=0.1))
    M 2030 x2 | UB slope 0.1
    """

    statistic: str
    year: int | None = None
    factor: float | None = None
    slope: float | None = None

    def __post_init__(self) -> None:
        check_choice("A scenario's statistic", self.statistic, (*STEERED, "all"))
        if (self.factor is None) == (self.slope is None):
            raise XlmortError(f"The scenario's change of {self.statistic} needs a factor or a slope; give just one.")
        if not (abs(self.factor or 0) <= 100 and abs(self.slope or 0) <= 5):
            raise XlmortError(f"The scenario's '{self}' is too large; give a factor within 100, or a slope within 5.")
        if self.statistic == "all" and self.slope:
            raise XlmortError("The statistics have different units, so all takes no slope; name one, or give a factor.")

    def __str__(self) -> str:
        amount = f"slope {self.slope:g}" if self.factor is None else f"x{self.factor:g}"
        return " ".join(str(part) for part in (self.statistic, self.year, amount) if part is not None)


def check_years(scenario: Sequence[Change], earliest: int, first_forecast: int) -> None:
    seen: dict[tuple[str, int], Change] = {}
    for change in scenario:
        year = change.year or first_forecast
        if year < earliest:
            raise XlmortError(f"The scenario's '{change}' starts before the projection; give {earliest} or later.")
        other = seen.setdefault((change.statistic, year), change)
        if (other.factor, other.slope) != (change.factor, change.slope):
            raise XlmortError(f"The scenario has both '{other}' and '{change}'; keep one.")


def yearly_steps(scenario: Sequence[Change], slopes: Floats, years: Ints, first_forecast: int) -> Floats:
    """Each statistic's step into each year, shaped (statistics, years).

    A later change replaces an earlier one. Within a year, one that names its statistic replaces one of all.
    """
    steps = np.tile(slopes[:, None], len(years))
    for change in sorted(scenario, key=lambda change: (change.year or first_forecast, change.statistic != "all")):
        for row, name in enumerate(STEERED):
            if change.statistic in (name, "all"):
                step = change.slope if change.factor is None else change.factor * slopes[row]
                steps[row, years >= (change.year or first_forecast)] = step
    return steps
