"""The bundled sample: United States death rates, 1933-2022, from the Human Mortality Database (CC BY 4.0)."""

from functools import cache
from importlib.resources import files

import numpy as np

from xlmort.errors import check_choice
from xlmort.tables.population import Population

CREDIT = (
    "Human Mortality Database. Max Planck Institute for Demographic Research (Germany), University of California, "
    "Berkeley (USA), and French Institute for Demographic Studies (France). www.mortality.org. CC BY 4.0."
)
SAMPLE_SEXES = ("female", "male")
PORTFOLIO_AGES, PORTFOLIO_YEARS = (55, 100), (1990, 2022)


@cache
def sample(sex: str) -> Population:
    """Death rates of one sex at ages 0 to 110+."""
    check_choice("sex", sex, SAMPLE_SEXES)
    header, *lines = files("xlmort.reading").joinpath(f"data/usa-{sex}.csv").read_text("ascii").splitlines()
    table = np.loadtxt(lines, delimiter=",")
    years = [int(year) for year in header.split(",")[1:]]
    population = Population.of("mx", table[:, 1:], table[:, 0], years, sex=sex, name="USA", end="open")
    population.values.flags.writeable = False
    return population


def portfolio(sex: str, lives: float = 500_000, seed: int = 1) -> Population:
    """A simulated pension portfolio: Poisson deaths at the sample's rates, among `lives` people each year."""
    rates = sample(sex).select(PORTFOLIO_AGES, PORTFOLIO_YEARS)
    # A stationary population: as many at each age as that year's rates would leave alive.
    alive = np.exp(rates.values / 2 - rates.values.cumsum(axis=0))
    exposure = (lives * alive / alive.sum(axis=0)).round(1)
    deaths = np.random.default_rng([seed, SAMPLE_SEXES.index(sex)]).poisson(exposure * rates.values)
    return Population.of("deaths", deaths, rates.ages, rates.years, exposure=exposure, sex=sex, name="simulated")
