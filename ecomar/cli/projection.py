"""The commands on the next years."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

import ecomar
from ecobase.cli import option, split_numbers
from ecobase.errors import InputError
from ecomar.cli.options import Inputs, MohnsRho, Rule, Scenarios, check_flags, rho_of, rules_of

if TYPE_CHECKING:
    from ecobase.results import Result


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
    f_path: Annotated[
        str | None, option("Table of F by year and stock, in place of --at.", metavar="FILE")
    ] = None,
    covariate_path: Annotated[
        str | None, option("Table of the covariates by year.", metavar="FILE")
    ] = None,
    rule: Rule = "constant",
    assessment_sd: Annotated[
        float, typer.Option(help="Standard deviation of the log error in perceived biomass.")
    ] = 0.0,
    assessment_autocorrelation: Annotated[
        float, typer.Option(help="Yearly autocorrelation of the assessment error.")
    ] = 0.0,
    uncertain_start: Annotated[
        bool, option("The last observed biomass has that error too.", None, "--uncertain-start")
    ] = False,
    zero_catch: Annotated[
        bool, option("Add ICES's zero-catch clause to its rule.", None, "--zero-catch")
    ] = False,
    alpha: Annotated[float, typer.Option(help="The yearly risk that counts as recovered.")] = 0.05,
    runs: Annotated[int | None, option("Futures to simulate.")] = None,
    mohns_rho: MohnsRho = None,
) -> Result:
    """Futures from the last observed year: Prob1, Prob2, Prob3, recovery and yield."""
    check_flags(
        steps=steps,
        assessment_sd=assessment_sd,
        assessment_autocorrelation=assessment_autocorrelation,
        alpha=alpha,
        runs=runs,
    )
    rules = rules_of(rule)
    if at is not None and f_path is not None:
        raise InputError("Give either --at or --f-path. A constant F is a column of equal values.")
    f = split_numbers(at, "--at")
    return ecomar.project(
        inputs.fit(scenario, f=f, random=True, ensemble=True),
        steps,
        f=f_path or f,
        covariates=covariate_path,
        rule=rules,
        assessment_sd=assessment_sd,
        assessment_autocorrelation=assessment_autocorrelation,
        uncertain_start=uncertain_start,
        zero_catch=zero_catch,
        mohns_rho=rho_of(mohns_rho),
        alpha=alpha,
        runs=runs,
        seed=inputs.chosen_seed,
        executor=inputs.executor(),
    )
