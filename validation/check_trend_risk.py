"""TRENDRISK beside sections 3.2 and 4 of Schupp's third paper, from its tables alone."""

from collections.abc import Iterator

import numpy as np

from tests.support import pairs
from validation.figures import Figure
from validation.trend_tables import ENGLAND, EXAMPLES
from xlmort import call

TITLE = "Trend changes: hedges, margins and capital"
DEPARTURES = [
    "The mean squared error of the estimated slope is worked out exactly, not simulated.",
    "The weights that best estimate life expectancy are searched for on a first-order expansion of its error; the "
    "errors shown for them are simulated in full.",
    "The nested capital requirement is checked on 1,000 outer paths, not 10,000.",
]
_SOURCE = "Schupp, paper 3"
_FLAT = "The optimum is flat, and h2 falls as the life table's end moves later."
_TAIL = "The paper does not say where its table ends; ours ends at 110 here. The error grows with a later end."
_CAPITAL = (
    "Both means lie about 0.18 below the paper's, which is near a year's interest on the reserve. Ours follow the "
    "paper's equation, and a separate calculation agrees. Without the equation's discount factor both come within "
    "0.06 of the paper's, so that is the likely cause; another age cannot be, as it moves one far more than the other."
)


def _weights() -> Iterator[Figure]:
    head, *cells = call("TRENDRISK", ENGLAND, "weights", f"{EXAMPLES}; paths=100000")
    rows = {(row[0], row[1]): dict(zip(head, row, strict=True)) for row in cells}
    slopes, lives = ("h1", "h2", "mse1", "mse2"), ("h1", "h2", "mse_expectancy", "too_low", "too_high")
    published = {
        ("trend", "constant"): (9, 8, 1.45e-5, 3.19e-8),
        ("trend", "linear"): (10.5, 9.5, 1.31e-5, 2.88e-8),
        ("trend", "exponential"): (2.1, 1.8, 1.35e-5, 2.95e-8),
        ("expectancy", "constant"): (10, 8, 1.59, 0.087, 0.073),
        ("expectancy", "linear"): (11, 10.5, 1.56, 0.085, 0.071),
        ("expectancy", "exponential"): (2.2, 2.1, 1.58, 0.087, 0.070),
        ("fixed", "constant"): (None, None, 3.04, 0.150, 0.111),
    }
    for (criterion, weighting), values in published.items():
        for name, theirs in zip(slopes if criterion == "trend" else lives, values, strict=True):
            cause = "" if criterion == "trend" else _FLAT if name in slopes else _TAIL
            if theirs is not None:
                what = f"{weighting.capitalize()} weights, criterion {criterion}: {name}"
                yield Figure(what, _SOURCE, theirs, rows[criterion, weighting][name], None, cause)


def _rows(output: str, options: str, published: dict[str, float], cause: str = "") -> Iterator[Figure]:
    ours = pairs(call("TRENDRISK", ENGLAND, output, f"{EXAMPLES}; {options}"))
    for name, theirs in published.items():
        tolerance = 0.01 if name.endswith("effectiveness") else None
        yield Figure(f"{output}: {name}", _SOURCE, theirs, ours[name], tolerance, cause)


def _direct(outer: int = 400, inner: int = 4000) -> float:
    """The nested capital at 75 for the likeliest sets, sharing no code with TRENDRISK."""
    rng, years = np.random.default_rng(1), np.arange(1.0, 36)[:, None]
    p, mu, sigma, level, slope, variance = np.array([ENGLAND[2][2:8], ENGLAND[4][2:8]], float).T[..., None]
    root = np.linalg.cholesky(np.diag(variance[:, 0]) + 7.06e-6 * (1 - np.eye(2)))

    def step(level: np.ndarray, slope: np.ndarray, size: int) -> tuple[np.ndarray, ...]:
        change = rng.choice([-1, 1], (2, size)) * rng.lognormal(mu, sigma, (2, size))
        slope = slope + change * (rng.random((2, size)) < p)
        return level + slope, slope, level + slope + root @ rng.standard_normal((2, size))

    def projected(seen: np.ndarray) -> np.ndarray:
        """The indices in each of the 35 years to come, from the 20 or 21 seen."""
        times = np.arange(len(seen)) - 19.0
        weights = [np.sqrt((1 - (times[-1] - times) / h).clip(0)) for h in (11, 10.5)]
        lines = [np.polyfit(times, seen[:, row], 1, w=weights[row]) for row in (0, 1)]
        return np.array([line[1] + line[0] * years for line in lines])

    def annuity(kappa: np.ndarray) -> np.ndarray:
        survival = 1 / (1 + np.exp(kappa[0] + kappa[1] * (74 + years - 84.5)))
        return 1 + np.cumprod(survival / 1.02, axis=0).sum(axis=0)

    history, changes = [], []
    for _ in range(20):
        level, slope, kappa = step(level, slope, outer)
        history.append(kappa)
    for path, seen in enumerate(np.moveaxis(history, 2, 0)[..., None]):
        kappa = step(level[:, [path]], slope[:, [path]], inner)[2]
        later = projected(np.concatenate([seen.repeat(inner, axis=2), kappa[None]]))
        later[:, 0] = kappa
        changes.append(annuity(later) - annuity(projected(seen)))
    return float(np.quantile(changes, 0.995, axis=1).mean())


def figures() -> list[Figure]:
    hedge = {"effectiveness": 0.872, "apparent_effectiveness": 0.921, "variance_unhedged": 1.90}
    hedge |= {"variance_hedged": 0.24, "apparent_variance_hedged": 0.15}
    margin = {"best_estimate": 17.58, "loss_quantile": 1.68, "margin": 0.096, "apparent_margin": 0.078}
    margin |= {"loss_probability_with_apparent_margin": 0.017}
    nested = "age=75; horizon=20; paths=1000; inner_paths=10000"
    likeliest = pairs(call("TRENDRISK", ENGLAND, "scr", f"{EXAMPLES}; {nested}; parameter_uncertainty=false"))["scr"]
    capital = pairs(call("TRENDRISK", ENGLAND, "scr", f"{EXAMPLES}; {nested}"))
    published = {"scr": 0.40, "scr_sd": 0.08, "apparent_scr": 0.73}
    # A year's interest on the change, and on the reserve that is left after the first payment.
    undiscounted = {
        name: 1.02 * capital[name] + 0.02 * (capital["best_estimate"] - 1) for name in ("scr", "apparent_scr")
    }
    return [
        *_weights(),
        *_rows("hedge", "paths=100000", hedge),
        *_rows("margin", "paths=100000", margin),
        *(Figure(f"scr: {name}", _SOURCE, theirs, capital[name], None, _CAPITAL) for name, theirs in published.items()),
        *(
            Figure(f"scr: {name}, not discounted", _SOURCE, published[name], ours, None, _CAPITAL)
            for name, ours in undiscounted.items()
        ),
        # Three standard errors of the difference between two simulations.
        Figure("scr, for the likeliest sets", "a separate calculation", _direct(), likeliest, 0.016),
    ]
