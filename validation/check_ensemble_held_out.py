"""The ensemble on the populations that were set aside until it was finished."""

from collections.abc import Iterator

from validation import league
from validation.figures import Figure

TITLE = "The ensemble on six held-out populations"
DEPARTURES: list[str] = []


def figures() -> Iterator[Figure]:
    return league.ensemble_figures(league.HELD_OUT)
