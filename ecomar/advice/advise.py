"""`advise`: the question that ICES asks, with interactions and parameter uncertainty kept."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecobase.progress import progress_bar
from ecobase.tables import FileOptions, Source
from ecomar.advice import agreed_rule, consequences
from ecomar.advice import mixed_fisheries as mixed
from ecomar.advice import notes as doubts
from ecomar.advice.conditioning import Calendar, reference_points
from ecomar.advice.evaluation import Trials, probe
from ecomar.advice.result import Advice
from ecomar.advice.short_term import (
    Forecast,
    Option,
    interim_table,
    options_table,
    taking,
    usual_options,
    with_interim,
)
from ecomar.advice.stock_table import joint_risk, status_table, stock_table, units_table
from ecomar.advice.targets import find_targets
from ecomar.advice.targets import tune as tune_rules
from ecomar.arguments import checked
from ecomar.data.stock_data import StockData
from ecomar.dynamics.assessment_error import (
    ASSESSMENT_AUTOCORRELATION,
    ASSESSMENT_SD,
    AssessmentError,
    Rho,
    rho_by_stock,
)
from ecomar.dynamics.forecast import note_current_state
from ecomar.fitting.findings import Caveats
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.fitted import Fitted
from ecomar.fitting.mar import recommended
from ecomar.io.fleets import read_fleets
from ecomar.model.catch import CatchModel
from ecomar.simulate.named_rules import Rules, by_stock, note_amounts, note_rule_numbers
from ecomar.simulate.operating_model import Futures
from ecomar.simulate.paths import known_covariates
from ecomar.simulate.projection import labelled_runs, note_runaways, quantile_table
from ecomar.simulate.replicates import Future
from ecomar.text import explanations

_MAX_VALUES = 50_000_000
_MOST_STOCK_DRAWS = (
    60_000  # the start of a large system takes long to find, so its runs share draws
)
_STAGES = 5
_NAMES = {
    "interim_f": "The interim F",
    "interim_catch": "The interim catch",
    "f": "F",
    "catch": "The catch",
    "last_advice": "The last advice",
}


def advise(
    fit: Fit | StockData,
    alpha: float = 0.05,
    *,
    period: int = 10,
    measure: str = "prob1",
    joint: bool = False,
    long_run: bool = False,
    year: int | None = None,
    interim_f: Mapping[str, float] | None = None,
    interim_catch: Mapping[str, float] | None = None,
    f: Mapping[str, float] | None = None,
    catch: Mapping[str, float] | None = None,
    assessment_sd: float = ASSESSMENT_SD,
    assessment_autocorrelation: float = ASSESSMENT_AUTOCORRELATION,
    catch_cap: float | tuple[float, float] | None = None,
    tune: bool = False,
    runs: int = 8000,
    seed: int | None = None,
    mohns_rho: Rho = None,
    rule: Rules = "ices",
    last_advice: Mapping[str, float] | None = None,
    progress: bool | None = None,
    fleets: "Source | None" = None,
    fleet_names: "Mapping[str, str | None] | Source | None" = None,
    effort_bounds: tuple[float, float] | None = None,
    maximise: str | None = None,
) -> Advice:
    """Next year's F and catch for every stock: by its agreed rule, and within a limit on risk.

    The first answer applies the rule to the assessment as it stands. The second corrects that for
    optimism, and lowers the rule's target until fishing spoils at most a share ``alpha`` of the futures
    that a closure would leave safe.

    Args:
        fit: A fitted model, or data to fit the `recommended` model to.
        alpha: The risk that fishing may bring to a stock that is safe without it.
        period: The years that the risk covers, from the first that the advice acts on.
        measure: ``"prob1"``, the mean yearly chance of being below Blim; ``"prob2"``, that of at least
            once; or ``"prob3"``, the largest yearly chance.
        joint: Also limit the risk that any stock is below Blim, by moving towards the safest targets.
        long_run: Judge the risk in a period that starts 100 years later.
        year: The year to advise on. By default one year lies between it and the last whole year of
            fishing, so it is the year after the assessment.
        interim_f: F by stock for the years in between; the last known F by default.
        interim_catch: In place of that, the catch or quota in each of those years.
        f: Your own F by stock, as a further row of the options table.
        catch: Your own catch by stock, likewise. It is taken whatever the biomass turns out to be.
        assessment_sd: The sd of the log error in assessed biomass, now and in every later assessment.
        assessment_autocorrelation: The autocorrelation of that error, from year to year.
        catch_cap: The largest yearly change in a catch while its stock is above Btrigger, such as 0.2;
            or the largest fall and rise, such as ``(0.2, 0.25)``.
        tune: Also search each stock's target and trigger for the most yield at the limit on risk.
        runs: Futures to simulate. All targets meet the same ones.
        seed: The seed of the futures, and of the fit if one is made.
        mohns_rho: The share by which the last biomass is too high, for all fished stocks or by stock; 0
            for none. By default it is the mean of past ICES assessments, if the model has a footprint
            and drift and ``assessment_sd`` is above zero.
        rule: For all stocks, or by stock: ``"ices"``, ``"ices-lower"``, ``"ices-upper"``, ``"escapement"``,
            ``"ramp"``, ``"40-10"``, ``"pstar"`` or ``"constant"``, with any numbers of its own after
            colons, as ``"ramp:lower=5000:upper=12000"``. Or a function, as for `project`.
        last_advice: The catch that was advised for the year before, by stock. Options and any cap are
            measured from it.
        progress: Show a progress bar; by default in terminals and notebooks.
        fleets: For the `MixedFisheries`, a table with ``fleet``, ``stock`` and the recent ``catch``. It may
            also have that catch's ``year``, the fleet's ``share`` of the advice or its ``quota``, the price,
            whether the stock is ``limiting``, and the fleet's ``min_effort`` and ``max_effort``.
        fleet_names: The stock that each of its names stands for, where they differ: a mapping, or a table
            of two columns. ``"none"`` marks a name that only looks like a stock.
        effort_bounds: The lowest and highest that a fleet's best effort may be, as multiples of the present:
            0.25 and 1.25 by default.
        maximise: ``"catch"`` or ``"value"``; value by default, if every stock has a price.

    Returns:
        The advice, with its options table. `write` makes an advice sheet of it.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.recommended(ecomar.example_data()).fit(draws=300, chains=2, seed=1)
        >>> found = ecomar.advise(fit, runs=1000, seed=1)
        >>> found.year, list(found.advice.index)
        (2026, ['cod', 'herring', 'sprat'])
    """
    settings = {
        "alpha": checked("alpha", alpha),
        "period": checked("period", period),
        "measure": checked("measure", measure),
        "joint": bool(joint),
        "long_run": bool(long_run),
        "assessment_sd": checked("assessment_sd", assessment_sd),
        "assessment_autocorrelation": checked(
            "assessment_autocorrelation", assessment_autocorrelation
        ),
        "catch_cap": agreed_rule.checked_cap(catch_cap),
        "tune": bool(tune),
        "runs": checks.count("runs", runs, 100),
        "seed": checks.seed(seed),
        **mixed.checked_settings(fleets, fleet_names, effort_bounds, maximise),
    }
    if isinstance(fit, StockData):
        by_stock(rule, fit.fished, "ices")  # a slip is found before the fit
        fit = recommended(fit).fit(seed=settings["seed"], progress=progress)
    fitted = unpack(fit)
    history, stocks = fitted.history, fitted.spec.stocks
    history.require()
    rho = rho_by_stock(mohns_rho, fitted.spec, usual=bool(settings["assessment_sd"]))
    settings["mohns_rho"] = dict(zip(stocks, rho.tolist(), strict=True))
    rules = ["function" if callable(one) else one for one in by_stock(rule, history.stocks, "ices")]
    settings["rule"] = (
        rules[0] if len(set(rules)) == 1 else dict(zip(history.stocks, rules, strict=True))
    )
    amounts = {
        "interim_f": interim_f,
        "interim_catch": interim_catch,
        "f": f,
        "catch": catch,
        "last_advice": last_advice,
    }
    for name, given in amounts.items():
        values = history.by_stock({} if given is None else given, _NAMES[name], np.nan)
        settings[name] = None if given is None else history.series(values).dropna().to_dict()
    caveats, calendar = (
        Caveats(fitted),
        Calendar.of(fitted, year, settings["period"], bool(long_run)),
    )
    caveats.on_risk()
    note_current_state(fitted.spec, caveats)
    note_rule_numbers(fitted.spec.data, rule, caveats)
    for name, kind in (("interim_f", "f"), ("interim_catch", "catch"), ("last_advice", "catch")):
        note_amounts(fitted.spec.data, kind, _NAMES[name], settings[name] or {}, caveats)
    rows = None
    if fleets is not None:
        options = FileOptions(notes=caveats)
        rows = read_fleets(fleets, fleet_names, fitted.spec.data, calendar.year, options)
    with progress_bar("Advising", _STAGES, progress) as advance:
        trials, catch_sd = _prepare(fitted, calendar, settings, caveats)
        trials = with_interim(trials, interim_f, interim_catch)
        advance(1)
        return _advice(fit, trials, rule, rows, catch_sd, settings, caveats, advance)


def _prepare(
    fitted: Fitted, calendar: Calendar, settings: Mapping[str, Any], notes: Notes
) -> tuple[Trials, Floats]:
    spec, runs = fitted.spec, settings["runs"]
    if runs * calendar.steps * len(spec.stocks) > _MAX_VALUES:
        raise InputError(
            f"The number of runs, times years, times stocks is over the limit of {_MAX_VALUES:,}. "
            "Use fewer runs."
        )
    catches, catch_sd = CatchModel.of(spec, notes, fitted.same_year).recent(spec.data, notes)
    draws = fitted.stationary if settings["long_run"] else fitted.parameters
    error = AssessmentError(
        settings["assessment_sd"],
        settings["assessment_autocorrelation"],
        at_start=True,
        mohns_rho=np.array(list(settings["mohns_rho"].values())),
    )
    known = known_covariates(spec, calendar.steps).to_numpy()
    known = known[: np.flatnonzero(np.isfinite(known).any(axis=1)).max(initial=0) + 1]
    draws = draws.thinned(min(runs, _MOST_STOCK_DRAWS // len(spec.stocks)))
    future = Future(
        spec, draws, fitted.scenario, calendar.steps, error, settings["seed"], known, balanced=True
    )
    trials = Trials(
        fitted,
        Futures.of(future, range(runs)),
        calendar,
        reference_points(spec.data, notes),
        catches,
        calendar.interim(fitted),
        np.full((calendar.advised, len(spec.fished)), np.nan),
        settings["measure"],
    )
    return trials, catch_sd


def _given(trials: Trials, settings: Mapping[str, Any], name: str) -> Floats:
    return trials.fitted.history.by_stock(settings[name] or {}, name, np.nan)


def _own_options(trials: Trials, settings: Mapping[str, Any]) -> dict[str, Option]:
    options = {"your F": Option(_given(trials, settings, "f"))}
    if settings["catch"]:
        options["your catch"] = taking(trials, _given(trials, settings, "catch"), "The catch")
    return options


def _advice(
    fit: Fit,
    trials: Trials,
    rule: Rules,
    fleets: pd.DataFrame | None,
    catch_sd: Floats,
    settings: Mapping[str, Any],
    caveats: Caveats,
    advance: Callable[[int], None],
) -> Advice:
    calendar, spec, alpha = trials.calendar, trials.fitted.spec, settings["alpha"]
    own_options, last = _own_options(trials, settings), _given(trials, settings, "last_advice")
    base = agreed_rule.cap_base(trials, last)
    trials = agreed_rule.with_rule(
        trials, rule, settings["catch_cap"], base["catch"].to_numpy(dtype=float)
    )
    found = find_targets(trials, probe(trials), trials.rule.target, alpha, settings["joint"])
    advance(1)
    near, status, forecast = found.near, status_table(trials), Forecast.of(trials)
    table = stock_table(found, status, alpha).join(forecast.decision(near.targets))
    table = table.join(agreed_rule.agreed_table(trials)).join(units_table(spec.data))
    table = table.assign(held_by_cap=table["f_set_by"] == "cap", last_advice=last)
    advance(1)
    options = options_table(forecast, usual_options(forecast, table) | own_options, catch_sd, last)
    table = table.join(options.xs("advice", level="option")[["catch_lower", "catch_upper"]])
    rebuilding = consequences.rebuilding(near, (table["basis"] == "rebuild").to_numpy(), alpha)
    advance(1)
    effects, joint = consequences.effects(trials, near.targets), joint_risk(found, alpha)
    status["risk"] = trials.risks(near.runs)
    advance(1)
    tuning, tuned = (
        tune_rules(near, alpha, settings["joint"]) if settings["tune"] else (pd.DataFrame(),) * 2
    )
    by_fleet = None
    if fleets is not None:
        by_fleet = mixed.mixed_fisheries(fleets, forecast, near, table, catch_sd, settings, caveats)
    note_runaways(spec, near.runs.logs, caveats)
    doubts.note_extrapolations(trials.fitted, table, options, caveats)
    doubts.note_catches(forecast, table, options, caveats)
    doubts.note_cap(trials, table, caveats)
    doubts.note_limits(table, status, joint, settings, caveats)
    end = calendar.now + calendar.outcome + len(calendar.window) - 1
    table["explanation"] = [
        explanations.explanation(row, settings["mohns_rho"][stock], rebuilding, end)
        for stock, row in table.iterrows()
    ]
    table["warnings"] = pd.Series(doubts.by_stock(caveats.kept()["warnings"], spec.stocks))
    time = pd.Index(calendar.now + np.arange(calendar.steps + 1), name=spec.data.time.name)
    interim, known = interim_table(forecast), known_covariates(spec, calendar.steps)
    return Advice(
        fit,
        calendar.year,
        (calendar.now + calendar.window[0], calendar.now + calendar.window[-1]),
        settings,
        table,
        status,
        joint,
        options,
        rebuilding,
        effects,
        tuning,
        tuned,
        quantile_table(labelled_runs(spec, *near.runs, trials.catches), time),
        explanations.assumptions(table, interim, known, base, settings, joint, status),
        interim,
        near,
        by_fleet and replace(by_fleet, **caveats.kept()),
        **caveats.kept(),
    )
