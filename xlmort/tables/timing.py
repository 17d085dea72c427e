"""When, within an interval of length 1, deaths occur.

Their density is proportional to exp(-tilt t). A tilt of 0 spreads them evenly, and a tilt of m is a constant force m.
The tilt is chosen to give the table's own a, so that payments within the year agree with its life expectancy.
"""

import numpy as np

from xlmort.numerics.arrays import Floats

_EVEN = 1e-9


def mean(tilt: Floats) -> Floats:
    """The mean time of death."""
    small = np.abs(tilt) < 1e-2
    safe = np.where(small, 1.0, tilt)
    return np.where(small, 0.5 - tilt / 12 + tilt**3 / 720, 0.5 + 1 / safe - 0.5 / np.tanh(safe / 2))


def tilt(mean_time: Floats) -> Floats:
    """The inverse of `mean`."""
    target = mean_time.clip(1e-6, 0.99)
    result = np.zeros_like(target)
    uneven = target != 0.5
    a = target[uneven]
    value = (1 - 2 * a) * (3 - (1 - 2 * a) ** 2) / (2 * a * (1 - a))  # within 5%, from the inverse Langevin function
    for _ in range(6):
        step = 1e-4 * (1 + np.abs(value))
        value = value - (mean(value) - a) * 2 * step / (mean(value + step) - mean(value - step))
    result[uneven] = value
    return result


def share(tilt: Floats, time: Floats | float) -> Floats:
    """The share of the interval's deaths that have occurred by `time`."""
    even = np.abs(tilt) < _EVEN
    safe = np.where(even, 1.0, tilt)
    return np.where(even, time, np.expm1(-safe * time) / np.expm1(-safe))
