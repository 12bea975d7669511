"""The commands that fit a model and check it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ecomar
from ecobase.cli import given_options, option, split_list, split_numbers
from ecobase.errors import InputError
from ecomar.cli.options import (
    RESTRICTIONS,
    Alpha,
    At,
    FitOptions,
    MohnsRho,
    ScenarioOptions,
    check_flags,
    parse_rho,
)

if TYPE_CHECKING:
    from ecobase.results import Result


def fit(inputs: FitOptions, scenario: ScenarioOptions) -> Result:
    """Fit the model and show its estimates. Needs no F and no Blim."""
    return inputs.fit(scenario)


def stability(
    inputs: FitOptions,
    steps: Annotated[int, typer.Option(help="Time steps over which to follow an impulse.")] = 15,
) -> Result:
    """Show return rates, reactivity, impulse responses and long-run effects."""
    check_flags(steps=steps)
    return ecomar.stability(inputs.fit(long_run=True), steps=steps)


def check(inputs: FitOptions, scenario: ScenarioOptions, at: At = None) -> Result:
    """Test the residuals, simulate the data again, and find the risk under other priors."""
    f = split_numbers(at, "--at")
    return ecomar.check(inputs.fit(scenario, f=f, uses_seed=True), f, seed=inputs.chosen_seed)


def search(
    inputs: FitOptions,
    scenario: ScenarioOptions,
    criterion: Annotated[
        str, typer.Option(help="The information criterion to rank by.", metavar="aicc|bic")
    ] = "aicc",
) -> Result:
    """Rank the structures that the links allow, and average the risk over them."""
    from ecomar.checking.selection import search_under
    from ecomar.fitting.mar_base import specification

    check_flags(criterion=criterion)
    for name in given_options(inputs, "method", "prior", "scheduler", "chunk_size"):
        raise InputError(
            f"search has no use for --{name.replace('_', '-')}: it ranks by likelihood, and "
            "averages under the default prior."
        )
    model, saved = inputs.model()
    assumed, draws = scenario.scenario_for(saved, specification(model)), 4 * (inputs.draws or 2000)
    found = search_under(
        assumed, model, criterion=criterion, draws=draws, seed=inputs.chosen_seed, progress=None
    )
    inputs.save_if_asked(found.average)
    return found


def compare(
    fits: Annotated[list[Path], typer.Argument(help="Two or more saved Bayesian fits.")],
) -> Result:
    """Compare saved Bayesian fits by leave-one-out cross-validation (PSIS-LOO)."""
    names = [path.stem if path.stem != "fit" else path.resolve().parent.name for path in fits]
    names = [
        name if names.count(name) == 1 else f"{name} ({k + 1})" for k, name in enumerate(names)
    ]
    return ecomar.compare(
        {name: ecomar.load_fit(path) for name, path in zip(names, fits, strict=True)}
    )


def retro(
    inputs: FitOptions,
    scenario: ScenarioOptions,
    alpha: Alpha = 0.05,
    at: At = None,
    peels: Annotated[int, typer.Option(help="The most years to take off the end of the data.")] = 5,
) -> Result:
    """Refit without the last years, and give Mohn's rho of the limits."""
    check_flags(alpha=alpha, peels=peels)
    f = split_numbers(at, "--at")
    return ecomar.retrospective(inputs.fit(scenario, f=f, long_run=True), alpha, peels=peels, at=f)


def hindcast(
    inputs: FitOptions,
    origins: Annotated[int, typer.Option(help="How many rolling forecasts.")] = 10,
    ahead: Annotated[int, typer.Option(help="The most steps ahead.")] = 3,
) -> Result:
    """Score rolling forecasts against the single-species model and a random walk."""
    check_flags(origins=origins, ahead=ahead)
    return ecomar.hindcast(inputs.fit(), origins=origins, ahead=ahead)


_MODEL_OPTIONS = (
    "links",
    "fishing_lag",
    "seasonal",
    "observation_variance",
    "momentum",
    "drift",
    *RESTRICTIONS,
    "recommended",
    "predation",
    "predation_names",
)


def backtest(
    inputs: FitOptions,
    models: Annotated[
        str,
        option(
            "Any of recommended, classic, gls and single-species. Model options add one of your own.",
            metavar="A,B",
        ),
    ] = "recommended,classic",
    cuts: Annotated[
        str, typer.Option(help="How many last years to hold back, in turn.", metavar="N,N")
    ] = "10,15,20",
    ahead: Annotated[int, typer.Option(help="The most years to forecast.")] = 10,
    shortest: Annotated[int, typer.Option(help="The fewest years to fit to.")] = 21,
    assessment_sd: Annotated[
        float | None, option("In real time, the log error of the last biomass; as in advise.")
    ] = None,
    mohns_rho: MohnsRho = None,
) -> Result:
    """Score forecasts of the last years against a random walk, for one ecosystem or a table of many.

    A table with several assessments of each stock is tested in real time, from each year's own.
    """
    from ecomar.fitting.saving import is_saved_fit
    from ecomar.io.data_sets import read_many

    check_flags(ahead=ahead)
    if inputs.save is not None or (inputs.source is not None and is_saved_fit(inputs.source)):
        raise InputError(
            "backtest makes many fits, so it takes a table of stocks and has no use for --save."
        )
    listed = split_list(cuts) or []
    if not all(cut.isdecimal() for cut in listed):
        raise InputError(f"--cuts takes whole numbers between commas, such as 10,15; got '{cuts}'.")
    chosen: dict[str, Any] = {name: name for name in split_list(models) or []}
    if given_options(inputs, *_MODEL_OPTIONS, "method", "prior"):
        options = given_options(inputs, "method", "prior", "draws")
        chosen = {
            "yours": partial(_fit, inputs.model_factory(), seed=inputs.chosen_seed, **options),
            **chosen,
        }
    return ecomar.backtest(
        read_many(**inputs.read_arguments()),  # type: ignore[arg-type]
        chosen,
        cuts=list(map(int, listed)),
        ahead=ahead,
        shortest=shortest,
        seed=inputs.chosen_seed,
        assessment_sd=assessment_sd,
        mohns_rho=parse_rho(mohns_rho),
        executor=inputs.executor(),
        **given_options(inputs, "draws"),
    )


def _fit(
    make: Callable[[ecomar.StockData], ecomar.MAR], data: ecomar.StockData, **options: Any
) -> ecomar.Fit:
    """Fit the model that ``make`` builds from these data, without a progress bar."""
    return make(data).fit(progress=False, **options)
