"""The formula that every projection model gets: common options and outputs around the model's own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from xlmort import limits
from xlmort.errors import XlmortError
from xlmort.formulas import cache, inputs, kinds, results
from xlmort.formulas.declaration import DATA, OPTIONS, OUTPUT, Argument, Call, Formula, Output, Request
from xlmort.formulas.options import Option
from xlmort.formulas.registry import check_size
from xlmort.models.forecast import Forecast
from xlmort.models.model import Fit, Model
from xlmort.models.related import BORROWING
from xlmort.models.window import JUMP_OFFS
from xlmort.reading.cells import Rows
from xlmort.tables.annuity import Contract
from xlmort.tables.population import Population
from xlmort.tables.rules import Rules
from xlmort.tables.valuation import BASES

HORIZON = Argument("horizon", "Years to project, counted from the data's last year.", kinds.whole(1, limits.HORIZON))
EXCLUDE = Option(
    "exclude",
    kinds.YEAR_LIST,
    None,
    "Years given no weight. Data that ends in 2020-2022 must give it, if only as none.",
)
JUMP_OFF = Option(
    "jump_off", kinds.choice(*JUMP_OFFS), "observed", "Project from the last year's observed or fitted rates."
)
PATHS = Option("paths", kinds.whole(1, limits.PATHS), 1000, "The number of simulated paths.")
SEED = Option("seed", kinds.whole(0, 2**32 - 1), 1, "The seed of the simulation.")
HISTORY = Option("history", kinds.FLAG, False, "Put the observed years before the forecast ones.")
DRIFT_UNCERTAINTY = Option("drift_uncertainty", kinds.FLAG, True, "Draw each path's drift from its sampling error.")
BORROW = Option(
    "borrow", kinds.choice(*BORROWING), "all", "Which of the data's other sexes and populations to borrow trends from."
)
_NAMES = kinds.Kind(
    "names of populations",
    lambda _, cell: tuple(filter(None, map(str.strip, (kinds.TEXT.parse("", cell) or "").split(",")))) or None,
    show=", ".join,
)
REFERENCE = Option(
    "reference", _NAMES, None, "The other populations to borrow from, by name. Default: all in the data."
)
FORECAST_OPTIONS = (
    HISTORY,
    PATHS,
    SEED,
    Option("quantile", kinds.FRACTION, None, "Return this quantile of each cell of a grid, not the central forecast."),
    Option("age", kinds.AGE, None, "The age for fan, paths and annuity. Default for fan and paths: the first."),
    Option("year", kinds.YEAR, None, "The annuity's valuation year. Default: the first forecast year."),
    Option("cohort", kinds.YEAR, None, "The annuitant's year of birth, in place of year."),
    Option("interest", kinds.RATE, None, "The annuity's yearly interest rate."),
    Option(
        "basis", kinds.choice(*BASES), "cohort", "Follow the life through the years, or use the valuation year's rates."
    ),
    *inputs.CONTRACT_OPTIONS,
)


@dataclass(frozen=True)
class Extra:
    """An output that is computed from the forecast."""

    name: str
    help: str
    compute: Callable[[Forecast, Request], Rows]


@dataclass(frozen=True)
class ModelEntry:
    """A model as the formulas know it. Each of its `options` sets the field of `model` that has its name."""

    name: str
    model: type[Model[Any]]
    options: tuple[Option, ...]
    outputs: tuple[Extra, ...] = ()

    def fit(self, request: Request) -> Fit:
        """The fit that a request asks for, from the cache if it is there."""
        model, rules = inputs.settings(self.model, request.options), inputs.settings(Rules, request.options)
        population, exclude = inputs.population(request), request.options["exclude"]
        population, others = with_related(request, population) if model.borrows else (population, ())
        return cache.FITS.get(
            (model, rules, exclude, data_key(population, *others)),
            lambda: model.fit_among(population, others, exclude=exclude, rules=rules),
            lambda _: sum(part.values.size for part in (population, *others)),
        )


@dataclass(frozen=True)
class ForecastFormula(Formula):
    """A projection model's formula. It knows its model, so that MORT_FORECAST can hand a call on to it."""

    entry: ModelEntry | None = None


def data_key(*populations: Population) -> tuple[Any, ...]:
    """All of the data that can show in a result, for the cache."""
    return tuple((part.fingerprint, part.name, part.source, part.notes) for part in populations)


def with_related(request: Request, population: Population) -> tuple[Population, tuple[Population, ...]]:
    """The chosen population, with a note of any part of the range that cannot be read, and the other parts."""
    dataset, others, notes = inputs.dataset(request), [], []
    for name, sex in dataset.groups:
        if name in ("", population.name) and sex in ("", population.sex):
            continue
        try:
            choice = inputs.choice(request, population=name or None, sex=sex or None)
            others.append(dataset.surface(choice).to_population())
        except XlmortError as failure:
            notes.append(f"{name} {sex} is not used. {failure}".strip())
    return population.noting(notes), tuple(others)


def forecast_formula(
    name: str, summary: str, entry: ModelEntry, example: Call, fit: Callable[[Request], Fit] | None = None
) -> Formula:
    """Declare NAME(data, horizon, [output], [options]). `fit` replaces the usual way from a request to a fit."""

    def output(extra: Extra) -> Output:
        def compute(request: Request) -> Rows:
            fitted, options = (fit or entry.fit)(request), request.options
            return extra.compute(
                fitted.forecast(request.arguments["horizon"], options["paths"], options["seed"]), request
            )

        return Output(extra.name, extra.help, compute)

    outputs = {extra.name: output(extra) for extra in (*COMMON_OUTPUTS, *entry.outputs)}
    options = (*inputs.DATA_OPTIONS, EXCLUDE, *entry.options, *FORECAST_OPTIONS, *inputs.RULE_OPTIONS)
    arguments = (DATA, HORIZON, OUTPUT, OPTIONS)
    return ForecastFormula(name, summary, arguments, tuple(outputs.values()), options, example, entry=entry)


def forecast_marks(forecast: Forecast, request: Request) -> dict[str, object]:
    """For the corner of a grid over the forecast years."""
    maker = forecast.fit.maker
    marks = results.marks(forecast.ages, maker.last_width, forecast.end, maker.sex, forecast.period)
    return marks | {"forecast": int(forecast.years[0]), "quantile": request.options["quantile"]}


def _grid(forecast: Forecast, request: Request) -> Rows:
    frame = forecast.grid(request.output, request.options["quantile"], request.options["history"])
    return results.frame_grid(request.output, frame, **forecast_marks(forecast, request))


def _fan(forecast: Forecast, request: Request) -> Rows:
    return results.table(forecast.fan(request.options["age"], request.options["history"]))


def _paths(forecast: Forecast, request: Request) -> Rows:
    check_size(forecast.path_count + 1, len(forecast.years) + 1)
    return results.table(forecast.paths(request.options["age"]))


def _annuity(forecast: Forecast, request: Request) -> Rows:
    options = request.options
    age = options["age"]
    if age is None and options["cohort"] is not None:
        age = (options["year"] or int(forecast.years[0])) - options["cohort"]
    if age is None or options["interest"] is None:
        raise XlmortError("The annuity output needs a life and a rate; add options such as age=65; interest=2%.")
    life = {name: options[name] for name in ("year", "cohort", "basis", "quantile")}
    return results.table(
        forecast.annuity(age, options["interest"], contract=inputs.settings(Contract, options), **life)
    )


def _fitted(forecast: Forecast, request: Request) -> Rows:
    fit = forecast.fit
    measure, frame = ("mx", fit.fitted) if request.output == "fitted" else ("residuals", fit.residuals)
    return results.frame_grid(measure, frame, **results.marks_of(fit.window.population))


def _summary(forecast: Forecast, request: Request) -> Rows:
    window = forecast.fit.window
    facts = results.data_facts(window.observed) | results.rule_facts(forecast.fit.maker)
    facts |= {"exclude": EXCLUDE.show(request.options["exclude"] or ()), "jump_off_year": window.years[-1]}
    return results.summary(request, facts | forecast.fit.statistics(), forecast.notes)


COMMON_OUTPUTS = (
    Extra("mx", "Death rates by age and forecast year.", _grid),
    Extra("qx", "Death probabilities by age and forecast year.", _grid),
    Extra("ex", "Period life expectancy by age and forecast year.", _grid),
    Extra("improvement", "The yearly fall in the death rate: 1 - m(x, t) / m(x, t - 1).", _grid),
    Extra("fan", "Period life expectancy at age: the central forecast and five quantiles, by year.", _fan),
    Extra("annuity", "A cohort annuity's central value, mean, sd and quantiles. Needs age and interest.", _annuity),
    Extra("paths", "The simulated life expectancies behind fan, a row per path.", _paths),
    Extra(
        "parameters",
        "The fitted parameters: name, index, value.",
        lambda forecast, _: [["name", "index", "value"], *map(list, forecast.fit.parameter_rows())],
    ),
    Extra("fitted", "Fitted death rates by age and fitted year.", _fitted),
    Extra("residuals", "Deviance residuals; from rates alone, log(observed / fitted).", _fitted),
    Extra(
        "summary", "Every option as used, measures of fit, each repair, the data's fingerprint, the version.", _summary
    ),
)
