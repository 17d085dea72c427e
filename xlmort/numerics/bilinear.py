"""Fit eta(i, j) = a(i) + b(i) k(j) to a matrix, by least squares or by Poisson likelihood."""

from dataclasses import dataclass

import numpy as np

from xlmort.errors import XlmortError
from xlmort.numerics.arrays import Floats

_STEPS = 300


class NotConverged(XlmortError):
    """The optimum was not reached. `row` is the row that was still moving most."""

    def __init__(self, row: int) -> None:
        super().__init__(f"The fit did not converge in row {row + 1}; leave out the sparsest data.")
        self.row = row


@dataclass(frozen=True, eq=False)
class Bilinear:
    a: Floats
    b: Floats
    k: Floats
    iterations: int = 0

    @property
    def predictor(self) -> Floats:
        return self.a[:, None] + np.outer(self.b, self.k)

    def identified(self) -> "Bilinear":
        """The same surface with sum b = 1 and sum k = 0."""
        total, mean = self.b.sum(), self.k.mean()
        # When the b nearly cancel, dividing by their sum would only magnify rounding.
        scale = total if abs(total) > 1e-8 * np.abs(self.b).sum() else np.abs(self.b).sum()
        return Bilinear(self.a + self.b * mean, self.b / scale, (self.k - mean) * scale, self.iterations)


def least_squares(values: Floats) -> Bilinear:
    """Row means and the first singular pair. NaN cells get no weight."""
    known = np.isfinite(values)
    a = np.nanmean(values, axis=1)
    left, singular, right = np.linalg.svd(np.where(known, values - a[:, None], 0.0), full_matrices=False)
    start = Bilinear(a, left[:, 0], singular[0] * right[0])
    return start.identified() if known.all() else _newton(np.where(known, values, 0.0), known * 1.0, start, False)


def poisson(counts: Floats, exposure: Floats, start: Bilinear | None = None) -> Bilinear:
    """Maximise the likelihood of counts ~ Poisson(exposure exp(eta)). Cells with zero exposure get no weight."""
    if start is None:
        a = np.log(counts.sum(axis=1) / exposure.sum(axis=1))
        expected = exposure * np.exp(a)[:, None]
        weight = np.sqrt(counts.mean(axis=1))
        scaled = weight[:, None] * np.log((counts + 0.5) / (expected + 0.5))
        b = np.ones(len(a))
        for _ in range(8):  # the power method: a rough first singular pair is enough to start from
            k = b @ scaled
            b = scaled @ k / max(k @ k, 1e-300)
        start = Bilinear(a, b / weight, k) if k.any() else Bilinear(a, np.ones(len(a)), k)
    return _newton(counts, exposure, start, True)


def _newton(y: Floats, weight: Floats, start: Bilinear, log_link: bool) -> Bilinear:
    """Damped Newton steps on all parameters at once. Each row's (a, b) is eliminated, leaving a system in k."""

    def loss(eta: Floats) -> tuple[float, Floats]:
        with np.errstate(over="ignore", invalid="ignore"):
            mean = weight * (np.exp(eta) if log_link else eta)
            return float(np.sum(mean - y * eta) if log_link else np.sum(mean * eta / 2 - y * eta)), mean

    fit, damping, row = start.identified(), 0.0, 0
    eta = fit.predictor
    best, mean = loss(eta)
    for iteration in range(1, _STEPS + 1):
        trial = _step(fit, y - mean, mean if log_link else weight, damping)
        if trial is not None:
            new_eta = trial.predictor
            value, new_mean = loss(new_eta)
            if value <= best + 1e-13 * abs(best):
                moved = np.abs(new_eta - eta).max(axis=1)
                fit, eta, best, mean, row = trial.identified(), new_eta, value, new_mean, int(moved.argmax())
                if moved[row] < 1e-8 and damping == 0:
                    return Bilinear(fit.a, fit.b, fit.k, iteration)
                damping = damping / 10 if damping > 1e-6 else 0.0
                continue
        damping = max(10 * damping, 1e-3)
    raise NotConverged(row)


def _step(fit: Bilinear, score: Floats, information: Floats, damping: float) -> Bilinear | None:
    b, k = fit.b, fit.k
    if np.abs(k).max() * np.abs(b).max() < 1e-12:  # no change over the columns: b is arbitrary
        return Bilinear(fit.a + score.sum(axis=1) / information.sum(axis=1), b, k)
    aa, ab, bb = information.sum(axis=1) * (1 + damping), information @ k, information @ k**2 * (1 + damping)
    ak = information * b[:, None]
    bk = ak * k - score
    kk = b @ ak * (1 + damping)
    score_a, score_b = score.sum(axis=1), score @ k
    with np.errstate(all="ignore"):
        det = aa * bb - ab**2
        solved_a = (bb[:, None] * ak - ab[:, None] * bk) / det[:, None]
        solved_b = (aa[:, None] * bk - ab[:, None] * ak) / det[:, None]
        reduced = np.diag(kk) - ak.T @ solved_a - bk.T @ solved_b
        # The level and the scale of k are not identified, so the step is kept clear of both.
        free = np.stack([np.full(len(k), len(k) ** -0.5), k / np.linalg.norm(k)], axis=1)
        clear = np.eye(len(k)) - free @ free.T
        system = clear @ reduced @ clear + kk.mean() * free @ free.T
        if not np.isfinite(system).all():
            return None
        try:
            np.linalg.cholesky(system)  # fails away from a minimum, where a Newton step may lead to a saddle
            step_k = np.linalg.solve(system, clear @ (b @ score - score_a @ solved_a - score_b @ solved_b))
        except np.linalg.LinAlgError:
            return None
        step_a = (bb * score_a - ab * score_b) / det - solved_a @ step_k
        step_b = (aa * score_b - ab * score_a) / det - solved_b @ step_k
    return Bilinear(fit.a + step_a, b + step_b, k + step_k)
