"""Muggeo's (2003) method as the package piecewise-regression has it, for comparison with our search."""

import numpy as np
from piecewise_regression.main import Muggeo

from xlmort.numerics.arrays import Floats


def muggeo_error(times: Floats, values: Floats, breaks: int, starts: int, spacing: int = 3) -> float:
    """The least squared error of its continuous trends from seeded starts. Infinite if none keeps the spacing."""
    rng, times, least = np.random.default_rng(breaks), times - times[0], np.inf
    share, slack = spacing / times[-1], times[-1] - spacing * (breaks + 1)
    for _ in range(starts):
        start = np.sort(rng.uniform(0, slack, breaks)) + spacing * np.arange(1, breaks + 1)
        found = Muggeo(times, values, breaks, start, min_distance_between_breakpoints=share, min_distance_to_edge=share)
        # Its runs often circle without converging, so each step counts.
        for step in found.fit_history:
            places = np.sort(step.next_breakpoints)
            if np.diff([0, *places, times[-1]]).min() >= spacing:
                design = np.column_stack([np.ones_like(times), times, (times[:, None] - places).clip(0)])
                residuals = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
                least = min(least, float(residuals @ residuals))
    return least
