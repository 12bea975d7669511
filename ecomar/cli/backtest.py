"""The command that scores models on years that they have not seen."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ecomar
from ecobase.cli import given_options, option, split_list
from ecobase.errors import InputError
from ecomar.cli.options import Inputs, MohnsRho, check_flags, rho_of

if TYPE_CHECKING:
    from ecobase.results import Result

_MODEL = (
    "links",
    "fishing_lag",
    "seasonal",
    "observation_variance",
    "momentum",
    "drift",
    "recommended",
    "predation",
    "predation_names",
)


def backtest(
    inputs: Inputs,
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
    from ecomar.io.many import read_many

    check_flags(ahead=ahead)
    if inputs.save is not None or (inputs.source is not None and is_saved_fit(inputs.source)):
        raise InputError(
            "backtest makes many fits, so it takes a table of stocks and has no use for --save."
        )
    listed = split_list(cuts) or []
    if not all(cut.isdecimal() for cut in listed):
        raise InputError(f"--cuts takes whole numbers between commas, such as 10,15; got '{cuts}'.")
    chosen: dict[str, Any] = {name: name for name in split_list(models) or []}
    if given_options(inputs, *_MODEL, "method", "prior"):
        options = given_options(inputs, "method", "prior", "draws")
        chosen = {
            "yours": partial(_fit, inputs.maker(), seed=inputs.chosen_seed, **options),
            **chosen,
        }
    return ecomar.backtest(
        read_many(**inputs.reading()),  # type: ignore[arg-type]
        chosen,
        cuts=list(map(int, listed)),
        ahead=ahead,
        shortest=shortest,
        seed=inputs.chosen_seed,
        assessment_sd=assessment_sd,
        mohns_rho=rho_of(mohns_rho),
        executor=inputs.executor(),
        **given_options(inputs, "draws"),
    )


def _fit(
    make: Callable[[ecomar.StockData], ecomar.MAR], data: ecomar.StockData, **options: Any
) -> ecomar.Fit:
    return make(data).fit(progress=False, **options)
