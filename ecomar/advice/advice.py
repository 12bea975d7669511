"""`advise`: the question that ICES asks, with interactions and parameter uncertainty kept."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, text
from ecobase.arrays import Floats
from ecobase.ensemble import Executor
from ecobase.errors import EcoError, InputError, Notes
from ecomar.advice import consequences
from ecomar.advice.calendar import Calendar
from ecomar.advice.doubts import note_extrapolations, note_limits
from ecomar.advice.interim import interim_table, with_interim
from ecomar.advice.next_year import Option, advised_f, f_for_catch, options_table
from ecomar.advice.reference import reference_points
from ecomar.advice.stock_table import joint_risk, status_table, stock_table
from ecomar.advice.targets import find_targets
from ecomar.advice.trials import Trials
from ecomar.advice.tuning import tune as tune_rules
from ecomar.arguments import checked
from ecomar.checking.backtest import Backtest, backtest
from ecomar.data.stock_data import StockData
from ecomar.dynamics.present import note_present
from ecomar.dynamics.revision import (
    ASSESSMENT_AUTOCORRELATION,
    ASSESSMENT_SD,
    AssessmentError,
    Rho,
    rho_by_stock,
)
from ecomar.fitting.caveats import Caveats
from ecomar.fitting.findings import Findings
from ecomar.fitting.fit import Fit, make_fit, unpack
from ecomar.fitting.fitted import Fitted
from ecomar.fitting.mar import MAR
from ecomar.fitting.recommended import recommended, track_record
from ecomar.fitting.refitting import quietly
from ecomar.fitting.structure import holding
from ecomar.model.catch import CatchModel
from ecomar.projection.futures import Future, Futures
from ecomar.projection.outcomes import quantile_table
from ecomar.projection.paths import known_covariates
from ecomar.projection.projection import labelled_runs, note_runaways
from ecomar.text import advice as words
from ecomar.text import fishing

_MAX_VALUES = 50_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Advice(Findings):
    """What ``ecomar advise`` reports. Intervals are central 90% ones.

    Attributes:
        fit: The fitted model.
        year: The year whose F and catch are advised.
        period: The first and last year that the risks cover.
        settings: The arguments of `advise`, with the seed that was used.
        advice: By fished stock. ``basis`` is what set ``target_f``: ``fmsy``, ``risk``, ``added risk``,
            ``rebuild`` or ``no blim``, and ``explanation`` says it in words. ``f`` and ``catch`` are for
            ``year``, each with ``_lower`` and ``_upper``; ``catch`` is NaN without catches. ``risk`` is that
            of being below Blim, with its simulation error ``risk_se``; ``risk_closed`` is the same with
            the stock's own fishery closed, and ``risk_added`` the difference. ``limit_f`` is the highest
            target that meets the limit on risk, whatever FMSY is; with ``limit_is_edge`` the search ended
            there. ``fmsy_source`` is ``given``, or says what stands in: ``model``, ``highest`` or ``mean``.
            ``held_by_cap`` says that the cap on the change in catch set ``f``.
        status: Every stock's last biomass against Blim and Btrigger.
        joint: The ``risk`` that any stock is below Blim, and ``risk_closed`` without fishing.
        options: By stock and option for ``year``: ``f``, ``catch``, the ``biomass`` that follows, its
            ``biomass_change``, and the chance that it is ``below_blim``.
        rebuilding: For stocks below Blim, with no catch and under the rule: the ``chance`` of being
            above it after as many years as the period has, and the first years in which that chance is
            50% (``likely_year``) and 1 - alpha (``safe_year``), if within 30 years.
        effects: What each ``fishery`` adds to the risk of each other ``stock``, with an interval over
            the draws. ``chance_of_harm`` is the share of draws in which it lowers that stock, and the
            ``verdict`` is ``harms``, ``helps``, ``cannot tell`` or ``none``.
        tuning: With ``tune``, each rule that was tried: its ``yield``, its ``risk``, its yearly
            ``catch_change`` and whether that stock's own risk is ``allowed``. Otherwise empty.
        tuned: With ``tune``, each stock's rule of most yield, beside the advised one.
        quantiles: Quantiles of ``biomass``, ``f`` and ``yield`` by year, under the advice.
        assumptions: In words.
    """

    fit: Fit
    year: int
    period: tuple[int, int]
    settings: Mapping[str, Any]
    advice: pd.DataFrame
    status: pd.DataFrame
    joint: Mapping[str, float]
    options: pd.DataFrame
    rebuilding: pd.DataFrame
    effects: pd.DataFrame
    tuning: pd.DataFrame
    tuned: pd.DataFrame
    quantiles: pd.DataFrame
    assumptions: tuple[str, ...]
    _trials: Trials

    @cached_property
    def curves(self) -> pd.DataFrame:
        """As each ``fishery``'s ``target_f`` changes alone: its ``yield``, and each ``stock``'s ``risk``."""
        return consequences.target_curves(self._trials, self.advice["target_f"].to_numpy())

    @cached_property
    def backtest(self) -> Backtest | None:
        """Of this model on this ecosystem; None if the series are too short or it cannot be refitted."""
        fitted = self._trials.fitted
        model = {"this model": partial(_refit, fitted)}
        sizes: list[dict[str, Any]] = [{}, {"cuts": (3, 5), "shortest": 15}]
        for size in sizes:
            try:
                with quietly():
                    return backtest(fitted.spec.data, model, seed=self.settings["seed"], **size)
            except EcoError:
                continue
        return None

    def _record(self) -> dict[str, Any]:
        fit, own = self.fit.to_dict(), super()._record()
        del own["fit"], own["quantiles"]
        return {
            **{name: fit[name] for name in ("stocks", "method", "time", "meanings")},
            **own,
            "model": fit["settings"],
            "advice": self.advice.to_dict("index"),
            "status": self.status.to_dict("index"),
            "fishing_effect": fit["fishing_effect"],
            "track_record": track_record(self._trials.fitted),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {**super()._tables(), "fishing_effect": self.fit.fishing_effect}
        return {name: table for name, table in tables.items() if len(table)}

    def _text(self) -> str:
        fitted, calendar = self._trials.fitted, self._trials.calendar
        return words.sheet(
            fitted.headline,
            words.answer(
                self.year, self.period, self.settings["measure"], self.advice, self.status
            ),
            words.options(self.year, calendar.now + calendar.outcome, self.options, self.advice),
            text.blocks(fishing.effect(self.fit.fishing_effect), words.effects(self.effects)),
            words.tuned(self.tuned),
            [*self.assumptions, track_record(fitted)],
        )


def outcome_year(advice: Advice) -> int:
    """Of the first biomass that the advice acts on."""
    return advice._trials.calendar.now + advice._trials.calendar.outcome


def _refit(fitted: Fitted, data: StockData) -> Fit:
    model = holding(MAR, replace(fitted.spec, data=data))
    return make_fit(model, fitted.estimator.for_refits(500), Executor(progress=False))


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
    catch_cap: float | None = None,
    tune: bool = False,
    runs: int = 8000,
    seed: int | None = None,
    mohns_rho: Rho = None,
) -> Advice:
    """A target F for every stock under the ICES rule, with next year's F and catch.

    The rule is ``F = target x min(1, SSB / Btrigger)``, with no catch if the stock cannot be kept at
    Blim. Each target is the lower of FMSY and the highest F whose risk to that stock is at most
    ``alpha``. Where a closed fishery is already over that, the risk that fishing adds is judged instead.

    Args:
        fit: A fitted model, or data to fit the `recommended` model to.
        alpha: The highest acceptable risk.
        period: The years that the risk covers, from the first that the advice acts on.
        measure: ``"prob1"``, the mean yearly chance of being below Blim; ``"prob2"``, that of at least
            once; or ``"prob3"``, the largest yearly chance.
        joint: Also limit the risk that any stock is below Blim, by cutting all targets in proportion.
        long_run: Judge the risk in a period that starts 100 years later.
        year: The year to advise on. By default one year lies between it and the last whole year of
            fishing, so it is the year after the assessment.
        interim_f: F by stock for the years in between; the last known F by default.
        interim_catch: In place of that, the catch in each of those years.
        f: Your own F by stock, as a further row of the options table.
        catch: Your own catch by stock, likewise. It is taken whatever the biomass turns out to be.
        assessment_sd: The sd of the log error in assessed biomass, now and in every later assessment.
        assessment_autocorrelation: The autocorrelation of that error, from year to year.
        catch_cap: The largest yearly change in a catch while its stock is above Btrigger, such as 0.2.
        tune: Also search each stock's target and trigger for the most yield at the limit on risk.
        runs: Futures to simulate. All targets meet the same ones.
        seed: The seed of the futures, and of the fit if one is made.
        mohns_rho: The share by which the last biomass is too high, for all fished stocks or by stock; 0
            for none. By default it is the mean of past ICES assessments, if the model has a footprint
            and drift and ``assessment_sd`` is above zero.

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
        "measure": checked("measure", measure),
        "joint": bool(joint),
        "long_run": bool(long_run),
        "assessment_sd": checked("assessment_sd", assessment_sd),
        "assessment_autocorrelation": checked(
            "assessment_autocorrelation", assessment_autocorrelation
        ),
        "catch_cap": None if catch_cap is None else checked("catch_cap", catch_cap),
        "tune": bool(tune),
        "runs": checks.count("runs", runs, 100),
        "seed": checks.seed(seed),
    }
    period = checked("period", period)
    if isinstance(fit, StockData):
        fit = recommended(fit).fit(seed=settings["seed"])
    fitted = unpack(fit)
    fitted.history.require()
    rho = rho_by_stock(mohns_rho, fitted.spec, usual=bool(settings["assessment_sd"]))
    settings["mohns_rho"] = dict(zip(fitted.spec.stocks, rho.tolist(), strict=True))
    caveats, calendar = Caveats(fitted), Calendar.of(fitted, year, period, bool(long_run))
    caveats.on_risk()
    note_present(fitted.spec, caveats)
    trials, catch_sd = _prepare(fitted, calendar, settings, caveats)
    trials = with_interim(trials, interim_f, interim_catch)
    own = _own_options(trials, f, catch)
    for name, given in {
        "interim_f": interim_f,
        "interim_catch": interim_catch,
        "f": f,
        "catch": catch,
    }.items():
        settings[name] = (
            None
            if given is None
            else fitted.history.series(fitted.history.by_stock(given, name, np.nan))
            .dropna()
            .to_dict()
        )
    return _advice(fit, trials, catch_sd, own, {**settings, "period": period}, caveats)


def _prepare(
    fitted: Fitted, calendar: Calendar, settings: Mapping[str, Any], notes: Notes
) -> tuple[Trials, Floats]:
    spec, runs = fitted.spec, settings["runs"]
    if runs * calendar.steps * len(spec.stocks) > _MAX_VALUES:
        raise InputError(
            f"The number of runs, times years, times stocks is over the limit of {_MAX_VALUES:,}. "
            "Use fewer runs."
        )
    if settings["catch_cap"] and not spec.fishing_lag:
        raise InputError(
            "With a fishing lag of 0, a year's catch comes from a biomass that the rule has not yet seen, "
            "so its change cannot be capped. Remove the cap, or fit with a lag of 1."
        )
    whole = CatchModel.of(spec, notes)
    catches, catch_sd = whole.recent(spec.data, notes)
    draws = fitted.stationary if settings["long_run"] else fitted.parameters
    error = AssessmentError(
        settings["assessment_sd"],
        settings["assessment_autocorrelation"],
        at_start=True,
        mohns_rho=np.array(list(settings["mohns_rho"].values())),
    )
    known = known_covariates(spec, calendar.steps).to_numpy()
    future = Future(
        spec,
        draws.thinned(runs),
        fitted.scenario,
        calendar.steps,
        error,
        settings["seed"],
        known[: np.flatnonzero(np.isfinite(known).any(axis=1)).max(initial=0) + 1],
    )
    trials = Trials(
        fitted,
        Futures(future, range(runs)),
        calendar,
        reference_points(fitted, whole, notes),
        catches,
        calendar.interim(fitted),
        np.full((calendar.advised, len(spec.fished)), np.nan),
        settings["measure"],
        settings["catch_cap"],
    )
    return trials, catch_sd


def _own_options(
    trials: Trials, f: Mapping[str, float] | None, catch: Mapping[str, float] | None
) -> dict[str, Option]:
    options, calendar, history = {}, trials.calendar, trials.fitted.history
    if f is not None:
        options["your F"] = Option(history.by_stock(f, "F", np.nan))
    if catch is not None:
        wanted = history.by_stock(catch, "The catch", np.nan)
        needed = f_for_catch(trials, wanted, calendar.advised, calendar.present_f, "The catch")
        options["your catch"] = Option(needed, wanted)
    return options


def _advice(
    fit: Fit,
    trials: Trials,
    catch_sd: Floats,
    own_options: Mapping[str, Option],
    settings: Mapping[str, Any],
    caveats: Caveats,
) -> Advice:
    calendar, spec, alpha = trials.calendar, trials.fitted.spec, settings["alpha"]
    fmsy = trials.points["fmsy"].to_numpy(dtype=float)
    targets, status = find_targets(trials, fmsy, alpha, settings["joint"]), status_table(trials)
    joint, next_f = joint_risk(trials, targets), advised_f(trials, targets)
    f = next_f["f"].to_numpy()
    usual = {"no catch": 0 * f, "advice": f, "FMSY": fmsy, "present F": calendar.present_f}
    options = options_table(
        trials, {**{k: Option(v) for k, v in usual.items()}, **own_options}, catch_sd
    )
    table = stock_table(
        trials, targets, status, alpha, joint["risk_closed"] if settings["joint"] else None
    )
    advised = options.xs("advice", level="option").filter(like="catch")
    table = table.join(next_f).join(advised)
    depleted = np.flatnonzero(table["basis"] == "rebuild").tolist()
    rebuilding = consequences.rebuilding(trials, targets, depleted, alpha, settings["runs"])
    end = calendar.now + calendar.outcome + len(calendar.window) - 1
    table["explanation"] = [
        words.explanation(row, alpha, rebuilding, end) for _, row in table.iterrows()
    ]
    runs = trials.run(targets)
    status["risk"] = np.where(
        np.isnan(trials.log_blim), np.nan, trials.by_run(runs).mean(axis=0)[:-1]
    )
    note_runaways(spec, runs.logs, caveats)
    note_extrapolations(trials.fitted, table, options, caveats)
    note_limits(table, status, settings, caveats)
    time = pd.Index(calendar.now + np.arange(calendar.steps + 1), name=spec.data.time.name)
    tuning, tuned = pd.DataFrame(), pd.DataFrame()
    if settings["tune"]:
        tuning, tuned = tune_rules(trials, targets, alpha, settings["joint"])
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
        consequences.effects(trials, targets),
        tuning,
        tuned,
        quantile_table(labelled_runs(spec, runs.logs, runs.f, trials.catches), time),
        words.assumptions(
            interim_table(trials), known_covariates(spec, calendar.steps), settings, joint, status
        ),
        trials,
        **caveats.kept(),
    )
