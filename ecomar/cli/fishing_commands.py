"""The commands that say what can be fished, next year and in the long run."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

import ecomar
from ecobase import names
from ecobase.cli import given_options, option, split_list, split_numbers, to_number
from ecobase.errors import InputError
from ecomar.cli.options import (
    NAMES,
    Alpha,
    At,
    FitOptions,
    MohnsRho,
    Rule,
    ScenarioOptions,
    check_flags,
    number_or_by_stock,
    parse_forecast,
    parse_names,
    parse_rho,
    parse_rules,
)

if TYPE_CHECKING:
    from ecobase.results import Result
    from ecomar.model.specification import Specification


_F, _CATCH = "STOCK=F,...", "STOCK=CATCH,..."
_MIXED = "Mixed fisheries"


def advise(
    inputs: FitOptions,
    scenario: ScenarioOptions,
    alpha: Annotated[
        float, typer.Option(help="The risk that fishing may bring to a safe stock.")
    ] = 0.05,
    period: Annotated[int, typer.Option(help="Years that the risk covers.")] = 10,
    measure: Annotated[
        str, typer.Option(help="The risk to limit.", metavar="prob1|prob2|prob3")
    ] = "prob1",
    joint: Annotated[bool, option("Also limit the risk to any stock.", None, "--joint")] = False,
    long_run: Annotated[bool, option("Judge the risk 100 years on.", None, "--long-run")] = False,
    advice_year: Annotated[
        int | None,
        option("The year to advise on; by default two after the last whole year of fishing."),
    ] = None,
    forecast: Annotated[
        str | None,
        option(
            "The assessor's catch options, which then give next year's catch and SSB.",
            metavar="FILE,...|STOCK=FILE,...|none",
        ),
    ] = None,
    interim_f: Annotated[
        str | None, option("F until the advice year; the last known F by default.", metavar=_F)
    ] = None,
    interim_catch: Annotated[
        str | None,
        option(
            "The yearly catch or quota until the advice year, in place of --interim-f.",
            metavar=_CATCH,
        ),
    ] = None,
    at: Annotated[str | None, option("Your own F, for the options table.", metavar=_F)] = None,
    catch: Annotated[
        str | None, option("Your own catch, for the options table.", metavar=_CATCH)
    ] = None,
    assessment_sd: Annotated[
        float | None,
        option(
            "Standard deviation of the log error in assessed biomass; by default that found in past "
            "ICES assessments."
        ),
    ] = None,
    assessment_autocorrelation: Annotated[
        float | None, option("Yearly autocorrelation of the assessment error.")
    ] = None,
    catch_cap: Annotated[
        str | None,
        option(
            "The largest yearly change in a catch, as 0.2; or fall and rise, as 0.2,0.25. For an "
            "index it is 0.3,0.2 by default.",
            metavar="SHARE[,SHARE]",
        ),
    ] = None,
    tune: Annotated[
        bool, option("Search targets and triggers for the most yield.", None, "--tune")
    ] = False,
    runs: Annotated[int, typer.Option(help="Futures to simulate.")] = 8000,
    mohns_rho: MohnsRho = None,
    rule: Rule = "ices",
    terms: Annotated[
        str | None,
        option("The words of the answer; by default those of the rule.", metavar="ices|us|canada"),
    ] = None,
    last_advice: Annotated[
        str | None,
        option(
            "Last year's advice, for the options, any cap, and the rule for an index.",
            metavar=_CATCH,
        ),
    ] = None,
    fleets: Annotated[
        str | None,
        option("Table of each fleet's recent catch by stock, or example.", _MIXED, metavar="FILE"),
    ] = None,
    fleet_names: Annotated[
        str | None, option("The stocks that its names stand for.", _MIXED, metavar=NAMES)
    ] = None,
    effort_bounds: Annotated[
        str | None,
        option(
            "The range of a fleet's best effort, over the present (0.25,1.25).",
            _MIXED,
            metavar="LOW,HIGH",
        ),
    ] = None,
    maximise: Annotated[
        str | None,
        option(
            "What the best effort is best for; value if there are prices.",
            _MIXED,
            metavar="catch|value",
        ),
    ] = None,
) -> Result:
    """Advise next year's catch for every stock, by its rule and as a cautious catch.

    A stock that is only an index gets ICES's constant harvest rate. The recommended model is fitted,
    unless you give a saved fit, --momentum or --drift.
    """
    from ecomar.advice.forecasts import read_given
    from ecomar.advice.index_inputs import check_options, index_stocks
    from ecomar.advice.settings import check_cap, check_fleet_settings
    from ecomar.model.fishing_history import FishingHistory

    check_flags(
        alpha=alpha,
        period=period,
        measure=measure,
        terms=terms,
        runs=runs,
        assessment_sd=assessment_sd,
        assessment_autocorrelation=assessment_autocorrelation,
    )
    by_stock: dict[str, Any] = {
        "interim_f": split_numbers(interim_f, "--interim-f"),
        "interim_catch": split_numbers(interim_catch, "--interim-catch"),
        "f": split_numbers(at, "--at"),
        "catch": split_numbers(catch, "--catch"),
        "last_advice": split_numbers(last_advice, "--last-advice"),
    }
    shares = [to_number(text, "--catch-cap") for text in split_list(catch_cap) or []]
    cap: Any = check_cap(shares[0] if len(shares) == 1 else shares or None)
    rho, rules = parse_rho(mohns_rho), parse_rules(rule)
    bounds = [to_number(text, "--effort-bounds") for text in split_list(effort_bounds) or []]
    mixed: dict[str, Any] = {
        "fleets": inputs.table_or_example(fleets, "fleets"),
        "fleet_names": parse_names(fleet_names, "--fleet-names"),
        "effort_bounds": bounds or None,
        "maximise": maximise,
    }
    check_fleet_settings(**mixed)
    inputs = _recommended_by_default(inputs)
    optional = {
        "assessment_sd": assessment_sd,
        "assessment_autocorrelation": assessment_autocorrelation,
        **by_stock,
    }
    given = {name: value for name, value in optional.items() if value is not None}
    tables = parse_forecast(forecast)

    def check_against_data(spec: Specification) -> None:
        asked = {"rule": rules, "forecast": tables, "mohns_rho": rho, "tune": tune, "joint": joint}
        check_options(spec.data, {**asked, "long_run": long_run, **by_stock, **mixed})
        indices = set(map(names.key, index_stocks(spec.data)))
        named = (stock for values in by_stock.values() for stock in values or {})
        FishingHistory(spec).resolve({s: 0.0 for s in named if names.key(s) not in indices})
        interim = by_stock["interim_f"], by_stock["interim_catch"]
        given["forecast"] = read_given(
            tables, spec, advice_year, *interim, inputs.encoding, inputs.decimal
        )

    fit = inputs.fit(scenario, check=check_against_data, long_run=long_run, uses_seed=True)
    return ecomar.advise(
        fit,
        alpha,
        period=period,
        measure=measure,
        joint=joint,
        long_run=long_run,
        year=advice_year,
        catch_cap=cap,
        rule=rules,
        terms=terms,
        progress=inputs.executor().progress,
        tune=tune,
        mohns_rho=rho,
        runs=runs,
        seed=inputs.chosen_seed,
        **given,
        **mixed,
    )


def limits(
    inputs: FitOptions,
    scenario: ScenarioOptions,
    alpha: Annotated[
        float, typer.Option(help="Highest acceptable long-run risk; Fp05 always has 5%.")
    ] = 0.05,
    at: Annotated[
        str | None,
        option(
            "A stock's F while another's limits are found; its present F by default.", metavar=_F
        ),
    ] = None,
    rebuild_by: Annotated[
        int | None,
        option("Also find the highest F that rebuilds each stock by then.", metavar="YEAR"),
    ] = None,
    runs: Annotated[int | None, option("Futures to simulate, for Fp05 and rebuilding.")] = None,
) -> Result:
    """Find every stock's long-run limits on F: Fp05, Flim, the safe range, and rebuilding.

    It fits the recommended model, unless it is given a saved fit, --momentum or --drift.
    """
    check_flags(alpha=alpha, runs=runs)
    f, inputs = split_numbers(at, "--at"), _recommended_by_default(inputs)
    return ecomar.limits(
        inputs.fit(scenario, f=f, long_run=True, uses_seed=True),
        alpha,
        at=f,
        rebuild_by=rebuild_by,
        runs=runs,
        seed=inputs.chosen_seed,
        progress=inputs.executor().progress,
    )


def _recommended_by_default(inputs: FitOptions) -> FitOptions:
    """Ask for the recommended model, unless the options name another or a saved fit."""
    from ecomar.fitting.saving import is_saved_fit

    saved = inputs.source is not None and is_saved_fit(inputs.source)
    chosen = saved or given_options(inputs, "momentum", "drift")
    return inputs if chosen else replace(inputs, recommended=True)


def project(
    inputs: FitOptions,
    scenario: ScenarioOptions,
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
    decline: Annotated[
        float | None, option("Also give the chance of losing this share, as 0.9.", metavar="SHARE")
    ] = None,
    threshold: Annotated[
        str | None, option("Or that of falling below this level.", metavar="LEVEL|STOCK=LEVEL,...")
    ] = None,
) -> Result:
    """Project from the last observed year: risk, recovery, yield, and the chance of a decline."""
    from ecomar.simulate.viability import Floor

    check_flags(
        steps=steps,
        assessment_sd=assessment_sd,
        assessment_autocorrelation=assessment_autocorrelation,
        alpha=alpha,
        runs=runs,
    )
    rules = parse_rules(rule)
    if at is not None and f_path is not None:
        raise InputError("Give either --at or --f-path. A constant F is a column of equal values.")
    f = split_numbers(at, "--at")
    level = number_or_by_stock(threshold, "--threshold")

    def check_floor(spec: Specification) -> None:
        Floor.of(spec.stocks, decline, level)

    return ecomar.project(
        inputs.fit(scenario, f=f, check=check_floor, uses_seed=True, uses_executor=True),
        steps,
        f=f_path or f,
        covariates=covariate_path,
        rule=rules,
        assessment_sd=assessment_sd,
        assessment_autocorrelation=assessment_autocorrelation,
        uncertain_start=uncertain_start,
        zero_catch=zero_catch,
        mohns_rho=parse_rho(mohns_rho),
        decline=decline,
        threshold=level,
        alpha=alpha,
        runs=runs,
        seed=inputs.chosen_seed,
        executor=inputs.executor(),
    )


def assess(
    inputs: FitOptions, scenario: ScenarioOptions, alpha: Alpha = 0.05, at: At = None
) -> Result:
    """Find the long-run risk that any stock is below Blim, and the F that keeps it under alpha."""
    check_flags(alpha=alpha)
    f = split_numbers(at, "--at")
    return ecomar.assess(inputs.fit(scenario, f=f, long_run=True), alpha, at=f)


def region(
    inputs: FitOptions,
    scenario: ScenarioOptions,
    alpha: Alpha = 0.05,
    at: At = None,
    points: Annotated[int | None, option("Grid points along each F.")] = None,
    pairs: Annotated[
        str | None, option("The maps to make, as cod:sprat,cod:herring.", metavar="A:B,...")
    ] = None,
) -> Result:
    """Map the joint sustainable region of all F, beside the single-species one."""
    check_flags(alpha=alpha, points=points)
    f, listed = split_numbers(at, "--at"), split_list(pairs)
    chosen = [
        (first, second) for first, _, second in (pair.partition(":") for pair in listed or [])
    ]
    return ecomar.sustainable_region(
        inputs.fit(scenario, f=f, long_run=True), alpha, at=f, points=points, pairs=chosen or None
    )


def optimum(
    inputs: FitOptions,
    scenario: ScenarioOptions,
    alpha: Alpha = 0.05,
    prices: Annotated[
        str | None,
        option("Value of each stock's catch; 1 for all by default.", metavar="STOCK=PRICE,..."),
    ] = None,
) -> Result:
    """Find the F with the greatest yield or value whose risk is at most alpha."""
    check_flags(alpha=alpha)
    values = split_numbers(prices, "--prices")
    return ecomar.optimal_f(
        inputs.fit(scenario, f=dict.fromkeys(values or {}, 0.0), long_run=True),
        alpha,
        prices=values,
    )


def box(inputs: FitOptions, scenario: ScenarioOptions, alpha: Alpha = 0.05) -> Result:
    """Find the widest ranges of F that are safe whatever the other fleets choose within theirs."""
    check_flags(alpha=alpha)
    return ecomar.safe_box(inputs.fit(scenario, long_run=True), alpha)
