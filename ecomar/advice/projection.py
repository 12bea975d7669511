"""What happens in the next years under a harvest rule?"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ecobase import checks, names, text
from ecobase.arrays import Floats
from ecobase.ensemble import Executor, run_ensemble
from ecobase.errors import InputError, Notes
from ecomar.advice.futures import Future, Harvest, Rule, simulate_futures
from ecomar.advice.present import present_state
from ecomar.advice.yields import CatchModel
from ecomar.analysis.findings import Findings, shown
from ecomar.analysis.fishing import FishingHistory
from ecomar.analysis.risk import note_gaps_in_risk
from ecomar.estimators.fit import Fit, require_fit
from ecomar.kernels.linear import root
from ecomar.readers.times import ticks_of, time_index

ANY = "any stock"
_MAX_VALUES = 100_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Projection(Findings):
    """Futures from the last observed time.

    Attributes:
        rule: ``"constant"``, ``"ices"`` or ``"function"``.
        target_f: By stock.
        seed: Of the runs.
        summary: By stock, and for any stock. ``prob1`` is the mean yearly probability of being
            below Blim, ``prob2`` that of being below at least once, and ``prob3`` the largest
            yearly one. ``recovery`` is the number of steps after which the yearly probability stays
            at or below alpha; NaN if it does not. ``yield`` is the median of each run's mean yield.
        yearly_risk: The probability of being below Blim, by time.
        quantiles: The 5%, 25%, 50%, 75% and 95% points of ``biomass``, ``f`` and ``yield``.
    """

    rule: str
    target_f: pd.Series
    seed: int
    summary: pd.DataFrame
    yearly_risk: pd.DataFrame
    quantiles: pd.DataFrame
    _runs: xr.Dataset
    _fit: Fit

    @property
    def runs(self) -> xr.Dataset:
        """``biomass``, ``f`` and ``yield`` by run, step (0 is the last observed) and stock."""
        return self._runs

    def __repr__(self) -> str:
        time = self.yearly_risk.index
        rule = {"constant": "constant F", "ices": "the ICES advice rule", "function": "your rule"}[
            self.rule
        ]
        table = self.summary.assign(target_f=self.target_f)[["target_f", *self.summary]]
        return text.blocks(
            self._fit._headline(),
            f"{self._runs.sizes['run']:,} futures, {time[1]} to {time[-1]}, under "
            f"{rule}\n{shown(table, ('prob1', 'prob2', 'prob3'))}",
            text.paragraph(
                "Prob1 is the mean yearly probability of being below Blim, Prob2 that of at "
                "least once, and "
                "Prob3 the largest. Recovery counts the steps until that probability stays at "
                "or below alpha."
            ),
        )


def project(
    fit: Fit,
    steps: int = 20,
    *,
    f: Mapping[str, float] | None = None,
    rule: str | Rule = "constant",
    assessment_sd: float = 0.0,
    assessment_autocorrelation: float = 0.0,
    alpha: float = 0.05,
    runs: int | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
) -> Projection:
    """Simulate futures from the last observed time, with parameter uncertainty and noise.

    Args:
        fit: A fitted model. Its scenario (`Fit.under`) applies.
        steps: Years, or whatever the data's time step is.
        f: Target F by stock. For the rest it is the historical mean, or FMSY under the ICES rule.
        rule: ``"constant"``; ``"ices"`` for ``F = target x min(1, SSB / Btrigger)``; or a function
            of the perceived biomass (a DataFrame of runs by stocks) and the step, that returns F
            by stock.
        assessment_sd: Of the log error in perceived biomass. It misleads the rule, and moves the
            realised F by the same factor, as a quota would.
        assessment_autocorrelation: Of that error, from step to step.
        alpha: The yearly probability that counts as recovered.
        runs: By default one for each draw, and at least 4,000.
        seed: Of the runs.
        executor: Where to run.
    """
    require_fit(fit)._require_stationary()
    model, notes, seed = fit.model, Notes(), checks.seed(seed)
    data, history, lag = model.data, FishingHistory(model), model.fishing_lag
    runs = checks.count("runs", max(4000, fit._parameters.size) if runs is None else runs, 2)
    if runs * checks.count("steps", steps, 1, 100_000) * len(data.stocks) > _MAX_VALUES:
        raise InputError(
            f"Runs times steps times stocks is over the limit of {_MAX_VALUES:,}. Use fewer runs "
            "or steps."
        )
    error = (
        checks.number("assessment_sd", assessment_sd, 0, 3),
        checks.number("assessment_autocorrelation", assessment_autocorrelation, -1, 1, strict=True),
    )
    alpha = checks.probability("alpha", alpha)
    kind, harvest = _harvest(fit, history, f, rule, notes)
    note_gaps_in_risk(fit, notes)
    parameters, climate = fit._parameters.thinned(runs), fit._scenario.climate(model)
    now, mean, covariance = present_state(fit, parameters, notes)
    ticks = ticks_of(data.time)
    ticks = ticks[now] + (ticks[1] - ticks[0]) * np.arange(steps + 1)
    past_f = (
        data.f.reset_index(drop=True).reindex(range(now + 1 - lag, now + 1)).to_numpy(dtype=float)
    )
    if len(unknown := data.f.columns[np.isnan(past_f).any(axis=0)]):
        notes.add(
            f"The F of {names.listing(unknown)} is not known up to {data.time[now]}, so the rule "
            "sets it there too."
        )
    latest = (
        data.covariates.iloc[now].to_numpy(dtype=float)
        - climate.mean
        - climate.seasonal @ model._seasons(ticks)[0]
    )
    future = Future(
        parameters,
        mean,
        root(covariance),
        past_f,
        np.nan_to_num(latest),
        model._seasons(ticks[1:]),
        climate,
        fit._scenario,
        harvest,
        error,
        seed,
    )
    found = run_ensemble(
        functools.partial(simulate_futures, future), runs, executor, "Projecting", 1000
    )
    fished, biomass = np.full(found["logs"].shape, np.nan), np.exp(found["logs"])
    catch = fished.copy()
    if history.stocks:
        fished[:, :, history.positions] = found["f"]
        catch[:, :, history.positions] = (
            CatchModel.of(data, notes).rate(found["f"]) * biomass[:, :, history.positions]
        )
    dims = ("run", "step", "stock")
    futures = xr.Dataset(
        {"biomass": (dims, biomass), "f": (dims, fished), "yield": (dims, catch)},
        {"stock": data.stocks, "step": np.arange(steps + 1)},
    )
    tables = _tables(futures, data.blim, time_index(str(data.time.name), ticks), alpha)
    return Projection(
        kind,
        history.series(harvest.target),
        seed,
        *tables,
        futures,
        fit,
        warnings=(*fit.warnings, *notes),
    )


def _harvest(
    fit: Fit, history: FishingHistory, f: Mapping[str, float] | None, rule: str | Rule, notes: Notes
) -> tuple[str, Harvest]:
    kind = (
        "function"
        if callable(rule)
        else checks.choice("rule (unless a function)", rule, ("constant", "ices"))
    )
    target, trigger = history.resolve(f), np.full(len(history.stocks), 1e-200)
    if kind != "constant":
        history.require()
    if kind == "ices":
        points = fit.model.data.reference_points.loc[history.stocks]
        named = np.isin(np.arange(len(target)), [history.position(stock) for stock in f or {}])
        target, trigger = (
            np.where(named, target, points["fmsy"]),
            points["btrigger"].fillna(points["bpa"]).to_numpy(),
        )
        for values, lacking in (
            (target, "FMSY. Give a target F (--at)"),
            (trigger, "Btrigger or Bpa. Add one to the reference points"),
        ):
            if np.isnan(values).any():
                raise InputError(
                    f"For the ICES rule, {names.listing(points.index[np.isnan(values)])} has no "
                    f"{lacking}."
                )
        if points["btrigger"].isna().any():
            notes.add(
                "Bpa stands in for Btrigger for "
                f"{names.listing(points.index[points['btrigger'].isna()])}."
            )
    history.note_extrapolation(target, notes)
    return kind, Harvest(
        fit.model.data.stocks, history.positions, target, trigger, rule if callable(rule) else None
    )


def _recovery(risks: Floats, alpha: float) -> float:
    late = np.flatnonzero(risks > alpha)
    return 0.0 if not len(late) else late[-1] + 1.0 if late[-1] < len(risks) - 1 else np.nan


def _tables(
    futures: xr.Dataset, blim: pd.Series, time: pd.Index, alpha: float
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    stocks = futures["stock"].to_numpy().tolist()
    below = {
        stock: futures["biomass"].sel(stock=stock).to_numpy() < limit
        for stock, limit in blim.items()
    }
    if below:
        below[ANY] = np.any(list(below.values()), axis=0)
    yearly = pd.DataFrame({name: flags.mean(axis=0) for name, flags in below.items()}, time)
    columns = {
        "prob1": yearly.iloc[1:].mean(),
        "prob2": {name: flags[:, 1:].any(axis=1).mean() for name, flags in below.items()},
        "prob3": yearly.iloc[1:].max(),
        "recovery": {name: _recovery(yearly[name].to_numpy(), alpha) for name in below},
        "yield": pd.Series(
            np.median(futures["yield"].to_numpy()[:, 1:].mean(axis=1), axis=0), stocks
        ),
    }
    summary = pd.DataFrame(
        columns, pd.Index([*stocks, *[ANY] * bool(below)], name="stock"), dtype=float
    )
    levels, index = (
        [5, 25, 50, 75, 95],
        pd.MultiIndex.from_product([time, stocks], names=[time.name, "stock"]),
    )
    quantiles = {
        name: pd.DataFrame(
            np.percentile(values, levels, axis=0).reshape(len(levels), -1).T,
            index,
            [f"q{level}" for level in levels],
        )
        for name, values in futures.data_vars.items()
    }
    return summary, yearly, pd.concat(quantiles, names=["quantity"]).dropna()
