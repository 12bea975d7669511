"""The commands on the long run at constant F."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import ecomar
from ecobase.cli import option, split_list, split_numbers
from ecomar.cli.options import Alpha, At, Inputs, Scenarios, check_flags

if TYPE_CHECKING:
    from ecobase.results import Result


def assess(inputs: Inputs, scenario: Scenarios, alpha: Alpha = 0.05, at: At = None) -> Result:
    """The long-run risk that any stock is below Blim, and the F that keeps it under alpha."""
    check_flags(alpha=alpha)
    f = split_numbers(at, "--at")
    return ecomar.assess(inputs.fit(scenario, f=f), alpha, at=f)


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
    check_flags(alpha=alpha, points=points)
    f, listed = split_numbers(at, "--at"), split_list(pairs)
    chosen = [
        (first, second) for first, _, second in (pair.partition(":") for pair in listed or [])
    ]
    return ecomar.sustainable_region(
        inputs.fit(scenario, f=f), alpha, at=f, points=points, pairs=chosen or None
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
    check_flags(alpha=alpha)
    values = split_numbers(prices, "--prices")
    return ecomar.optimal_f(
        inputs.fit(scenario, f=dict.fromkeys(values or {}, 0.0)), alpha, prices=values
    )


def box(inputs: Inputs, scenario: Scenarios, alpha: Alpha = 0.05) -> Result:
    """The widest ranges of F that are safe whatever the other fleets choose within theirs."""
    check_flags(alpha=alpha)
    return ecomar.safe_box(inputs.fit(scenario), alpha)
