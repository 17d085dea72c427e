"""The ensemble on the populations that it was developed on."""

from collections.abc import Iterator

from validation import league
from validation.figures import Figure

TITLE = "The ensemble on its ten development populations"
DEPARTURES = ["The ensemble is our own method; its form was chosen on these populations, so their figures flatter it."]


def figures() -> Iterator[Figure]:
    return league.ensemble_figures(league.DEVELOPMENT)
