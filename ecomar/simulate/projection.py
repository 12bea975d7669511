"""`project`: the next years under a harvest rule, as tables of risk, recovery, yield and quantiles."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecobase import checks, names, text
from ecobase.arrays import Bools, Floats
from ecobase.ensemble import Executor, run_ensemble
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg
from ecobase.tables import Source
from ecomar.arguments import checked
from ecomar.data.stock_data import StockData
from ecomar.data.time import ticks_of, time_index
from ecomar.dynamics.assessment_error import AssessmentError, Rho, rho_by_stock
from ecomar.dynamics.forecast import note_current_state
from ecomar.dynamics.long_run import RUNAWAY_LOG_DISTANCE
from ecomar.fitting.findings import Caveats, Findings
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.fitted import Fitted
from ecomar.model.catch import CatchModel, note_supply
from ecomar.model.productivity import with_ceiling
from ecomar.model.specification import Specification, last_observed
from ecomar.simulate.named_rules import (
    RuleInputs,
    Rules,
    make_rule,
    note_rule_numbers,
    parse_rule,
    rules_by_stock,
)
from ecomar.simulate.operating_model import FishingPlan, simulate_chunk
from ecomar.simulate.paths import covariate_path, f_path, is_path, known_covariates
from ecomar.simulate.realisations import SimulationSettings, future_ticks
from ecomar.simulate.viability import RUNS_PER_DRAW, Floor, viability_table
from ecomar.text import advice as words
from ecomar.text.viability import viability

_OFTEN = 0.1  # of the futures, in any one step
_MAX_VALUES = 100_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Projection(Findings):
    """Futures from the last observed time.

    Attributes:
        rule: Its name, or ``"function"`` or ``"by stock"``.
        target_f: By stock; for a path, its mean.
        seed: The seed of the runs.
        summary: By stock, and for any stock. ``prob1`` is the mean yearly probability of being
            below Blim, ``prob2`` that of being below at least once, and ``prob3`` the largest
            yearly one. ``recovery`` is the number of steps after which the yearly probability stays
            at or below alpha; NaN if it does not. ``yield`` is the median of each run's mean yield.
        yearly_risk: The probability of being below Blim, by time.
        quantiles: The 5%, 25%, 50%, 75% and 95% points of ``biomass``, ``f`` and ``yield``.
        decline: As it was given; or None.
        threshold: By stock; or None.
        viability: With either of those, by time and stock: the chance of being ``below`` that level
            then, and of having ``fallen`` below it at any step by then. Each has a 90% interval over
            the parameter draws (``_lower``, ``_upper``), which is NaN for a single estimate.
    """

    rule: str
    target_f: pd.Series
    seed: int
    summary: pd.DataFrame
    yearly_risk: pd.DataFrame
    quantiles: pd.DataFrame
    decline: float | None
    threshold: pd.Series | None
    viability: pd.DataFrame | None
    _runs: xr.Dataset
    _fitted: Fitted

    @property
    def runs(self) -> xr.Dataset:
        """``biomass``, ``f`` and ``yield`` by run, step (0 is the last observed) and stock.

        ``f`` and ``yield`` are NaN for an unfished stock, and at step 0 if the fishing lag is 0.
        """
        return self._runs

    def _text(self) -> str:
        runs, time = self._runs.sizes["run"], self.yearly_risk.index
        opening = self._fitted.headline
        if self.viability is not None:
            chances = viability(self.viability, time[0], self.decline, self.threshold)
            opening = text.blocks(opening, chances)
            if self.summary.isna().all(axis=None):  # nothing is fished, or has a Blim
                return opening
        return words.projection(opening, self.rule, runs, time, self.target_f, self.summary)


def projected_data(projection: Projection) -> StockData:
    """Return the data of the fit that was projected."""
    return projection._fitted.spec.data


def project(
    fit: Fit,
    steps: int = 20,
    *,
    f: "Mapping[str, float] | Source | None" = None,
    covariates: "Source | None" = None,
    rule: Rules = "constant",
    assessment_sd: float = 0.0,
    assessment_autocorrelation: float = 0.0,
    uncertain_start: bool = False,
    zero_catch: bool = False,
    alpha: float = 0.05,
    runs: int | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    mohns_rho: Rho = None,
    decline: float | None = None,
    threshold: float | Mapping[str, float] | None = None,
) -> Projection:
    """Simulate futures from the last observed time, with parameter uncertainty and noise.

    The fit need not be stationary. With ``decline`` or ``threshold``, and a model with
    ``fixed_b="identity"``, this is a count-based population viability analysis.

    Args:
        fit: A fitted model. Its scenario (`Fit.under`) applies.
        steps: Years, or whatever the data's time step is.
        f: Target F by stock. For the rest it is the historical mean, or FMSY under the ICES rule.
            Or a path: a table of years by stocks, from the last observed year or the next. An F that
            the data give stands, and the path's last F is held.
        covariates: A path of covariates, as a table of years by covariates.
        rule: ``"constant"``; ``"ices"`` for ``F = target x min(1, SSB / Btrigger)``; another rule of
            `advise`; or a function of the perceived biomass (a DataFrame of runs by stocks) and the
            step, that returns that step's F by stock. Or any of those by stock.
        assessment_sd: The sd of the log error in perceived biomass. It misleads the rule, and moves the
            realised F by the same factor, as a quota would.
        assessment_autocorrelation: The autocorrelation of that error, from step to step.
        uncertain_start: Whether the last observed biomass has that error too.
        zero_catch: Adds ICES's clause to its rule: below Btrigger, F is cut to what leaves the next
            biomass at Blim in the short-term forecast, and to zero if nothing does.
        alpha: The yearly probability that counts as recovered.
        runs: By default one for each draw, and at least 4,000.
        seed: The seed of the runs.
        executor: Where to do the work: in this process by default, or on Dask.
        mohns_rho: The share by which the last biomass is too high, for all fished stocks or by stock.
            Unlike `advise`, this assumes none.
        decline: Also give the chance of losing this share of the present true level, as 0.9 for 90%.
        threshold: Or that of falling below this level, for all stocks or by stock. It is in the units
            of the data, unlogged; with several surveys, in those of the first.

    Returns:
        Quantiles of biomass, F and yield by time, and the risks Prob1, Prob2 and Prob3.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit(draws=300, seed=1)
        >>> future = ecomar.project(fit, 10, f={"cod": 0.3}, runs=1000, seed=1)
        >>> float(future.summary.loc["cod", "prob3"]) < 0.05
        True
    """
    fitted, seed, alpha = unpack(fit), checks.seed(seed), checked("alpha", alpha)
    spec, history, caveats = fitted.spec, fitted.history, Caveats(fitted)
    runs = checked("runs", max(4000, fitted.parameters.size) if runs is None else runs)
    floor = Floor.of(spec.stocks, decline, threshold)
    most = max(runs, RUNS_PER_DRAW) if floor and fitted.uncertain else runs
    if most * checked("steps", steps) * len(spec.stocks) > _MAX_VALUES:
        raise InputError(
            f"The number of runs, times steps, times stocks is over the limit of {_MAX_VALUES:,}. "
            "Use fewer runs or steps."
        )
    error = _assessment_error(assessment_sd, assessment_autocorrelation, uncertain_start, caveats)
    error = error._replace(mohns_rho=rho_by_stock(mohns_rho, spec, usual=False))
    time = time_index(str(spec.data.time.name), future_ticks(spec, steps))
    catches, kind = CatchModel.of(spec, caveats, fitted.same_year), _rule_name(rule)
    if kind != "constant":
        history.require_fished_stock()
    target, plan = _fishing_plan(fitted, rule, f, time, catches, error, bool(zero_catch), caveats)
    if floor and spec.data.blim.empty:
        caveats.on_the_future()
        caveats.on_uncertainty()
    else:
        caveats.on_risk()
    note_rule_numbers(spec.data, rule, caveats)
    _note_start(spec, caveats, is_path(f))
    given = None if covariates is None else covariate_path(fitted, covariates, time, caveats)
    if given is None and len(later := known_covariates(spec, steps).dropna(how="all")):
        caveats.add(
            f"The covariates are known after the last biomass, up to {later.index[-1]}, but vary as "
            f"usual here. To use them, give them with {arg('covariates', cli='covariate_path')}."
        )
    settings = SimulationSettings(
        spec=spec,
        parameters=fitted.parameters.thinned(runs),
        scenario=fitted.scenario,
        steps=steps,
        assessment_error=error,
        seed=seed,
        covariates=given,
        links_estimated=fitted.links_estimated,
    )
    task = functools.partial(simulate_chunk, settings, plan)
    found = run_ensemble(task, runs, executor, "Projecting", 1000)
    if kind != "constant" or is_path(f):
        _note_rule_extrapolation(fitted, found["f"], caveats)
    note_runaways(spec, found["log_biomass"], caveats)
    log_biomass, counted, chances = found["log_biomass"], _counted_steps(fitted, steps), None
    if floor:
        floor.note(spec.data, log_biomass, caveats)
        chances = viability_table(floor, settings, plan, log_biomass, time, counted, executor)
    if fitted.scenario.productivity != "drifting":
        log_biomass = with_ceiling(spec, fitted.parameters, log_biomass, found["f"], by_step=True)
    simulated = label_runs(spec, log_biomass, found["f"], catches)
    _note_first_catch(spec, simulated, catches, caveats)
    below = below_blim(simulated, spec.data.blim)
    kept = caveats.kept()
    del kept["_simulated"]  # its headline says so
    return Projection(
        kind,
        history.series(target),
        seed,
        summary_table(simulated, below, counted, alpha),
        pd.DataFrame({name: flags.mean(axis=0) for name, flags in below.items()}, time),
        quantile_table(simulated, time),
        floor.decline if floor else None,
        floor.threshold if floor else None,
        chances,
        simulated,
        fitted,
        **kept,
    )


def _rule_name(rule: Rules) -> str:
    """Name a rule as `Projection.rule` does."""
    if isinstance(rule, Mapping):
        return "by stock"
    return "function" if callable(rule) else parse_rule(rule).kind


def _fishing_plan(
    fitted: Fitted,
    rule: Rules,
    f: Any,
    time: pd.Index,
    catches: CatchModel,
    error: AssessmentError,
    zero_catch: bool,
    notes: Notes,
) -> tuple[Floats, FishingPlan]:
    """Turn the arguments of `project` into each fished stock's target F, and the plan to simulate.

    ``f`` takes the place of FMSY under a rule, and of the mean F otherwise.
    """
    history, named = fitted.history, f
    kinds = np.array(
        [_rule_name(one) for one in rules_by_stock(rule, history.stocks, "constant")], str
    )
    if zero_catch and not np.char.startswith(kinds, "ices").any():
        raise InputError(
            f"The zero-catch clause is part of the ICES rule. Set {arg('rule', 'ices')} too."
        )
    path = np.full((len(time), len(history.stocks)), np.nan)
    if is_path(f):
        path = f_path(fitted, f, time, notes)
        named = history.series(path[1:].mean(axis=0)).dropna()
    points = fitted.spec.data.reference_points.loc[history.stocks]
    plain = np.isin(kinds, ["constant", "function"])
    usual = np.where(plain, history.mean, points["fmsy"])
    asked = history.by_stock({} if named is None else named, "F", usual)
    if len(replaced := points.index[~plain & points["btrigger"].isna() & points["bpa"].notna()]):
        notes.add(
            f"Bpa is used in place of Btrigger for {names.listing(replaced)}.", stocks=replaced
        )
    points = points.assign(fmsy=asked, btrigger=points["btrigger"].fillna(points["bpa"]))
    inputs = RuleInputs(
        fitted,
        points,
        catches,
        lambda: _forecast_sd(fitted, error),
        zero_catch,
        trigger_optional=False,
    )
    chosen = make_rule(rule, "constant", inputs)
    if not is_path(f):
        history.note_extrapolation(chosen.target, notes)
    path = path * np.divide(chosen.target, asked, out=np.ones(len(asked)), where=asked > 0)
    cycle = chosen.target * history.cycle.pattern_at(ticks_of(time))
    return chosen.target, FishingPlan(np.where(np.isnan(path), cycle, path), chosen)


def _forecast_sd(fitted: Fitted, error: AssessmentError) -> tuple[Floats, Floats]:
    """Give the sd of assessed log biomass, and of its forecast one step on, each of shape (fished,)."""
    noise = np.diag(fitted.parameters.Sigma.mean(axis=0))[fitted.spec.fished]
    return np.full(len(noise), error.sd), np.sqrt(error.sd**2 + noise)


def _assessment_error(
    sd: float, autocorrelation: float, at_start: bool, notes: Notes
) -> AssessmentError:
    """Check the arguments on assessment error, and warn of one that has no effect."""
    error = AssessmentError(
        checked("assessment_sd", sd),
        checked("assessment_autocorrelation", autocorrelation),
        bool(at_start),
    )
    if (error.autocorrelation or at_start) and not error.sd:
        name = "assessment_autocorrelation" if error.autocorrelation else "uncertain_start"
        notes.add(
            f"{name} has no effect, as there is no assessment error. Give {arg('assessment_sd')} "
            "too."
        )
    return error


def _counted_steps(fitted: Fitted, steps: int) -> Bools:
    """Mark the future steps that the summary covers: all but those of seasons never observed."""
    cycle = fitted.history.cycle
    counted = cycle.observed[future_ticks(fitted.spec, steps) % cycle.period]
    counted[0] = False
    if not counted.any():
        raise InputError(
            f"The next {steps} steps are all in seasons that were never observed. Project further."
        )
    return counted


def label_runs(
    spec: Specification, log_biomass: Floats, fishing: Floats, catches: CatchModel
) -> xr.Dataset:
    """Label the runs' ``biomass``, ``f`` and ``yield`` by run, step and stock."""
    biomass = np.exp(log_biomass)
    f, catch = np.full((2, *biomass.shape), np.nan)
    f[:, :, spec.fished] = fishing
    for step in range(biomass.shape[1]):  # all at once would take several times the memory
        catch[:, step, spec.fished] = catches.rate(fishing[:, step]) * biomass[:, step, spec.fished]
    dims = ("run", "step", "stock")
    return xr.Dataset(
        {"biomass": (dims, biomass), "f": (dims, f), "yield": (dims, catch)},
        {"stock": spec.stocks, "step": np.arange(biomass.shape[1])},
    )


def _note_first_catch(
    spec: Specification, simulated: xr.Dataset, catches: CatchModel, notes: Notes
) -> None:
    """Warn if the first step's median catch is more than the stock's history supports."""
    first = simulated.isel(step=1).median("run").to_pandas().iloc[spec.fished]
    note_supply(spec.data, first["yield"][catches.calibrated], first["biomass"], notes)


def _note_start(spec: Specification, notes: Notes, by_path: bool) -> None:
    """Warn of what is not known at the start, and so assumed."""
    note_current_state(spec, notes)
    last = spec.data.f.iloc[last_observed(spec)]
    if spec.fishing_lag and last.isna().any():
        notes.add(
            f"The F of {names.listing(last.index[last.isna()])} is not known in {last.name}, so the "
            f"{'path' if by_path else 'rule'} sets it there too.",
            stocks=last.index[last.isna()],
        )


def _note_rule_extrapolation(fitted: Fitted, f: Floats, notes: Notes) -> None:
    """Warn if the realised F, shape (runs, steps + 1, fished), is often outside the observed range."""
    history = fitted.history
    for k, stock in enumerate(history.stocks):
        low, high, own = (
            np.nanmin(history.by_step[:, k]),
            np.nanmax(history.by_step[:, k]),
            f[:, 1:, k],
        )
        outside = (own < low - 1e-9) | (own > high + 1e-9)
        if outside.mean(axis=0).max() > _OFTEN or (own > 2 * high).mean() > _OFTEN / 10:
            notes.add(
                f"In these futures the F of {stock} runs from {own.min():.3g} to {own.max():.3g}, and "
                f"is outside the observed range ({low:g} to {high:g}) in {text.percent(outside.mean())} "
                "of the steps, so the results are an extrapolation.",
                ModelWarning,
                stock,
            )


def note_runaways(spec: Specification, log_biomass: Floats, notes: Notes) -> None:
    """Warn if any log biomass, shape (runs, steps + 1, stocks), reached the bound that holds it."""
    lowest, highest = spec.level - RUNAWAY_LOG_DISTANCE, spec.level + RUNAWAY_LOG_DISTANCE
    held = np.asarray(((log_biomass <= lowest) | (log_biomass >= highest)).any(axis=1))
    stocks = np.array(spec.stocks)[held.any(axis=0)]
    if held.any():
        notes.add(
            f"In {text.percent(held.any(axis=1).mean())} of the futures, the biomass of "
            f"{names.listing(stocks)} runs away to 1e13 times its "
            "usual size or 1e-13 of it, and is held there. Averages over those futures are "
            "meaningless, so use quantiles, or fewer steps.",
            ModelWarning,
            stocks,
        )


ANY = "any stock"
_LEVELS = [5, 25, 50, 75, 95]


def below_blim(simulated: xr.Dataset, blim: pd.Series) -> dict[str, Bools]:
    """Mark the runs and steps below Blim, shape (runs, steps + 1), for each stock and for any."""
    biomass = simulated["biomass"]
    below = {stock: biomass.sel(stock=stock).to_numpy() < limit for stock, limit in blim.items()}
    if below:
        below[ANY] = np.any(list(below.values()), axis=0)
    return below


def summary_table(
    simulated: xr.Dataset, below: dict[str, Bools], counted: Bools, alpha: float
) -> pd.DataFrame:
    """Tabulate `Projection.summary` over the ``counted`` steps."""
    stocks = simulated["stock"].to_numpy().tolist()
    table = pd.DataFrame(
        index=pd.Index([*stocks, ANY] if below else stocks, name="stock"),
        columns=["prob1", "prob2", "prob3", "recovery", "yield"],
        dtype=float,
    )
    for name, flags in below.items():
        yearly = flags.mean(axis=0)
        table.loc[name, "prob1"] = yearly[counted].mean()
        table.loc[name, "prob2"] = flags[:, counted].any(axis=1).mean()
        table.loc[name, "prob3"] = yearly[counted].max()
        table.loc[name, "recovery"] = _steps_to_recovery(
            np.r_[yearly[0], (yearly * counted)[1:]], alpha
        )
    table.loc[stocks, "yield"] = np.median(
        simulated["yield"].to_numpy()[:, counted].mean(axis=1), 0
    )
    return table


def _steps_to_recovery(risks: Floats, alpha: float) -> float:
    """Count the steps after which the yearly risk stays within alpha; NaN if it never does."""
    late = np.flatnonzero(risks > alpha)
    if not len(late):
        return 0.0
    return late[-1] + 1.0 if late[-1] < len(risks) - 1 else np.nan


def quantile_table(simulated: xr.Dataset, time: pd.Index) -> pd.DataFrame:
    """Tabulate the quantiles over the runs, by quantity, time and stock."""
    stocks = simulated["stock"].to_numpy().tolist()
    index = pd.MultiIndex.from_product([time, stocks], names=[time.name, "stock"])
    tables = {
        name: pd.DataFrame(
            np.percentile(values, _LEVELS, axis=0).reshape(len(_LEVELS), -1).T,
            index,
            [f"q{level}" for level in _LEVELS],
        )
        for name, values in simulated.data_vars.items()
    }
    return pd.concat(tables, names=["quantity"]).dropna()
