"""The commands that say what can be fished."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

import ecomar
from ecobase.cli import option, split_list, split_numbers
from ecomar.cli.options import Alpha, At, Inputs, Scenarios

if TYPE_CHECKING:
    from ecobase.results import Result


def assess(inputs: Inputs, scenario: Scenarios, alpha: Alpha = 0.05, at: At = None) -> Result:
    """The long-run risk that any stock is below Blim, and the F that keeps it under alpha."""
    f = split_numbers(at, "--at")
    return ecomar.assess(scenario.apply(inputs.fit()), alpha, at=f)


def region(
    inputs: Inputs,
    scenario: Scenarios,
    alpha: Alpha = 0.05,
    at: At = None,
    points: Annotated[int | None, option("Grid points along each F.")] = None,
    pairs: Annotated[
        str | None, option("The maps to make, as cod:sprat,cod:herring.", metavar="A:B,...")
    ] = None,
) -> Result:
    """The joint sustainable region of all F, beside the single-species one."""
    f, listed = split_numbers(at, "--at"), split_list(pairs)
    chosen = [
        (first, second) for first, _, second in (pair.partition(":") for pair in listed or [])
    ]
    return ecomar.sustainable_region(
        scenario.apply(inputs.fit()), alpha, at=f, points=points, pairs=chosen or None
    )


def optimum(
    inputs: Inputs,
    scenario: Scenarios,
    alpha: Alpha = 0.05,
    prices: Annotated[
        str | None,
        option("Value of each stock's catch; 1 for all by default.", metavar="STOCK=PRICE,..."),
    ] = None,
) -> Result:
    """The F with the greatest yield or value whose risk is at most alpha."""
    values = split_numbers(prices, "--prices")
    return ecomar.optimal_f(scenario.apply(inputs.fit()), alpha, prices=values)


def box(inputs: Inputs, scenario: Scenarios, alpha: Alpha = 0.05) -> Result:
    """The widest ranges of F that are safe whatever the other fleets choose within theirs."""
    return ecomar.safe_box(scenario.apply(inputs.fit()), alpha)


def project(
    inputs: Inputs,
    scenario: Scenarios,
    steps: Annotated[int, typer.Option(help="Years, or time steps, to project.")] = 20,
    at: Annotated[
        str | None,
        option(
            "Target F; by default the historical mean, or FMSY for the ICES rule.",
            metavar="STOCK=F,...",
        ),
    ] = None,
    rule: Annotated[
        str, typer.Option(help="The harvest rule.", metavar="constant|ices")
    ] = "constant",
    assessment_sd: Annotated[
        float, typer.Option(help="Of the log error in perceived biomass.")
    ] = 0.0,
    assessment_autocorrelation: Annotated[float, typer.Option(help="Of that error.")] = 0.0,
    alpha: Annotated[float, typer.Option(help="The yearly risk that counts as recovered.")] = 0.05,
    runs: Annotated[int | None, option("Futures to simulate.")] = None,
) -> Result:
    """Futures from the last observed year: Prob1, Prob2, Prob3, recovery and yield."""
    f = split_numbers(at, "--at")
    return ecomar.project(
        scenario.apply(inputs.fit(random=True, ensemble=True)),
        steps,
        f=f,
        rule=rule,
        assessment_sd=assessment_sd,
        assessment_autocorrelation=assessment_autocorrelation,
        alpha=alpha,
        runs=runs,
        seed=inputs.chosen_seed,
        executor=inputs.executor(),
    )
