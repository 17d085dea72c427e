"""Discounting at a flat rate or along a yield curve."""

from dataclasses import dataclass

import numpy as np

from xlmort.errors import XlmortError
from xlmort.numerics.arrays import Floats


def check_rate(name: str, rate: float) -> None:
    """Refuse a yearly rate that was surely meant in per cent."""
    if not -0.5 < rate < 1:
        raise XlmortError(
            f"{name} is {rate:.0%} a year; it must be above -50% and below 100%, so write 2% as 0.02 or with its sign."
        )


@dataclass(frozen=True)
class YieldCurve:
    """Yearly effective spot `rates` for `terms` in years.

    Forward rates are constant between the terms, and the last spot rate holds beyond them.
    """

    terms: tuple[float, ...]
    rates: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.terms) == len(self.rates) or not (np.diff([0, *self.terms]) > 0).all():
            raise XlmortError(
                "The yield curve needs a rate for each term, with terms above 0 and rising; correct them."
            )
        for term, rate in zip(self.terms, self.rates, strict=True):
            check_rate("interest" if len(self.rates) == 1 else f"The interest for term {term:g}", rate)

    @classmethod
    def of(cls, interest: "float | YieldCurve") -> "YieldCurve":
        return interest if isinstance(interest, YieldCurve) else cls((1.0,), (float(interest),))

    def log_discount(self, times: Floats) -> Floats:
        """The logarithm of the value now of 1 paid at each time."""
        terms, force = np.array(self.terms), np.log1p(self.rates)
        return -np.where(times > terms[-1], times * force[-1], np.interp(times, [0, *terms], [0, *(terms * force)]))
