"""Simulation in chunks: a random stream per chunk, and exact quantiles in bounded memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from xlmort import progress
from xlmort.numerics.arrays import Floats, Ints

CHUNK = 250
_HELD_VALUES = 20_000_000
_BINS = 512


def stream(seed: int, *key: int) -> np.random.Generator:
    """The generator for one named part of a seeded computation."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def chunks(draw: Callable[[int, np.random.Generator], Floats], paths: int, seed: int) -> Iterator[Floats]:
    """Yield `draw(size, rng)`, with paths on the last axis, until there are `paths` of them.

    Each chunk has its own stream and is drawn whole, so path i depends on the seed alone.
    """
    for start in progress.track(range(0, paths, CHUNK), "Simulating"):
        yield draw(CHUNK, stream(seed, 0, start // CHUNK))[..., : paths - start]


def quantiles(
    simulate: Callable[[], Iterable[Floats]], paths: int, levels: Sequence[float], held: int = _HELD_VALUES
) -> Floats:
    """What `numpy.quantile` gives over the last axis of all the chunks, shaped (levels, ...).

    Beyond `held` values the simulation runs twice: once to count the values of each cell into bins,
    and once to keep only those in the bins that hold a wanted rank.
    """
    parts = iter(simulate())
    first = next(parts)
    shape = first.shape[:-1]
    cells = int(np.prod(shape))
    position = np.asarray(levels) * (paths - 1)
    below = np.floor(position).astype(np.int64)
    ranks = np.concatenate([below, np.minimum(below + 1, paths - 1)])
    if cells * paths <= held:
        values = np.empty((cells, paths))
        done = first.shape[-1]
        values[:, :done] = first.reshape(cells, -1)
        for part in parts:
            values[:, done : done + part.shape[-1]] = part.reshape(cells, -1)
            done += part.shape[-1]
        values.sort(axis=1)
        found = values[:, ranks].T
    else:
        found = _ranked(simulate, first.reshape(cells, -1), ranks)
    low, high = found[: len(below)], found[len(below) :]
    return (low + (position - below)[:, None] * (high - low)).reshape(len(below), *shape)


def _ranked(simulate: Callable[[], Iterable[Floats]], pilot: Floats, ranks: Ints) -> Floats:
    cells = len(pilot)
    lowest, spread = pilot.min(axis=1, keepdims=True), np.ptp(pilot, axis=1, keepdims=True)
    scale = _BINS / 2 / np.where(spread > 0, spread, 1.0)
    offsets = np.arange(cells)[:, None] * _BINS

    def bins(values: Floats) -> Ints:
        return ((values - lowest) * scale + _BINS / 4).clip(0, _BINS - 1).astype(np.int64) + offsets

    counts = np.zeros(cells * _BINS, np.int64)
    for part in simulate():
        counts += np.bincount(bins(part.reshape(cells, -1)).ravel(), minlength=len(counts))
    ends = counts.cumsum()
    overall = ranks[:, None] + np.arange(cells) * (ends[-1] // cells)
    target = np.searchsorted(ends, overall, side="right")
    wanted = np.zeros(len(counts), bool)
    wanted[target] = True
    kept_bins, kept_values = [], []
    for part in simulate():
        values = part.reshape(cells, -1)
        where = bins(values)
        keep = wanted[where]
        kept_bins.append(where[keep])
        kept_values.append(values[keep])
    kept = np.concatenate(kept_values)
    order = np.lexsort((kept, np.concatenate(kept_bins)))
    dropped = (counts * ~wanted).cumsum()
    return kept[order[overall - dropped[target]]]
