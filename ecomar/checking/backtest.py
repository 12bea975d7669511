"""Backtests: how well a model would have forecast the last years of real stocks."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.ensemble import Executor, replicate_rng, run_ensemble
from ecobase.errors import EcoError, FitError, InputError, ModelWarning, Notes, prefixed
from ecobase.spelling import arg
from ecobase.tables import Source
from ecomar.arguments import checked
from ecomar.checking import scoring
from ecomar.checking.backtest_cases import (
    COLUMNS,
    NAMED_MODELS,
    Case,
    Forecaster,
    Model,
    origins_in_hindsight,
    origins_in_real_time,
    run_cases,
)
from ecomar.data.stock_data import StockData
from ecomar.dynamics.assessment_error import ASSESSMENT_SD, Rho
from ecomar.fitting.findings import Findings
from ecomar.fitting.fit import Fit, make_fit
from ecomar.fitting.fitted import Fitted, quietly
from ecomar.fitting.mar import MAR
from ecomar.fitting.mar_base import wrap_specification
from ecomar.inference.posterior import Sampler
from ecomar.io.data_sets import Vintages, read_many
from ecomar.text import checks as words

IN_HINDSIGHT = (
    "The forecasts are given the F that then occurred, which carries some news of the future, and "
    "assessed series are a later view of the past. Both flatter a model against the random walk."
)
REAL_TIME = (
    "This is a real-time backtest: each stock is fitted alone to each of its assessments, given the F "
    "that then occurred, and judged by its latest assessment, rescaled on their settled years."
)
_CUTS = (10, 15, 20)


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Findings):
    """Forecasts of log biomass from origins in the past, against what happened.

    Each ``_se`` is a standard error from resampling ecosystems, and is NaN for a single one.

    Attributes:
        seed: The seed of the fits and the resampling.
        scores: By model. ``score`` is the geometric mean over stocks of the CRPS over that of a random
            walk, so less is better. ``difference`` is from the first model's, on the fits that both
            made. ``coverage`` of the 90% interval and the shares under and over it (``low_tail``,
            ``high_tail``) are for the later half of the horizon, as is the ``bias``: the mean of
            forecast less observed log biomass. Among forecasts that gave under 5% to
            being below Blim, ``rare_given`` is the mean chance and ``rare_happened`` the share that
            was. ``fits`` were made and ``refused`` were not.
        by_step: The score and calibration by model and step ``ahead``.
        by_stock: The score and coverage by model, ecosystem and stock.
        reliability: By model and band of stated risk, the chance ``given`` and the share that
            ``happened``.
        forecasts: Each one: the ``observed`` log biomass, the median ``forecast`` with its 90% interval,
            the ``quantile`` at which the observation fell, both CRPS, the ``risk`` of being below Blim
            and whether it was (``below_blim``).
        refusals: The fits that were refused, with the ``reason``.
    """

    seed: int
    scores: pd.DataFrame
    by_step: pd.DataFrame
    by_stock: pd.DataFrame
    reliability: pd.DataFrame
    forecasts: pd.DataFrame
    refusals: pd.DataFrame
    _logged: bool = False

    def _record(self) -> dict[str, Any]:
        """Single forecasts can run to megabytes, so they are a table only."""
        return {key: value for key, value in super()._record().items() if key != "forecasts"}

    def _text(self) -> str:
        return words.backtest(self.forecasts, self.scores)


def backtest(
    data: "StockData | Mapping[str, StockData] | Source",
    models: Sequence[str] | Mapping[str, Model] = ("recommended", "classic"),
    *,
    forecasters: Mapping[str, Forecaster] | None = None,
    cuts: Sequence[int] = _CUTS,
    ahead: int = 10,
    shortest: int = 21,
    draws: int = 1000,
    seed: int | None = None,
    executor: Executor | None = None,
    assessment_sd: float | None = None,
    mohns_rho: Rho = None,
) -> Backtest:
    """Drop the last years, forecast them given the F that occurred, and score against a random walk.

    Args:
        data: One ecosystem's data; several by name; or a table with a column ``ecosystem``. A table
            with several assessments of a stock gives a real-time backtest: each is forecast two
            years on, and judged by the latest, if that is at least three years younger.
        models: Any of ``"recommended"``, ``"classic"`` (the posterior of ``MAR(data)``), ``"gls"`` and
            ``"single-species"`` (the recommended model without links). Or your own by name, each a
            function from the data up to an origin to a `MAR` or a `Fit`.
        forecasters: Other methods by name. Each is a function of those data, the F and the covariates
            of the steps to forecast (DataFrames) and a random generator. It returns simulated log
            biomass by run, step and stock, or raises `FitError` to refuse.
        cuts: How many time steps to drop, in turn.
        ahead: The most steps to forecast.
        shortest: A cut that leaves fewer steps with every stock's biomass is skipped.
        draws: From each of two chains, for a model that is not yet fitted.
        seed: The seed of the fits and the resampling.
        executor: Where to do the work: in this process by default, or on Dask.
        assessment_sd: In real time, the error of the last biomass; by default that of `advise`.
        mohns_rho: In real time, its optimism, for all stocks or by stock; likewise.

    Returns:
        The scores, calibration and reliability, with every forecast.

    Examples:
        >>> import ecomar
        >>> found = ecomar.backtest(ecomar.example_data(), ["gls"], seed=1)
        >>> bool(found.scores.loc["gls", "score"] < 1)
        True
    """
    ecosystems, notes, seed = _ecosystems(data), Notes(), checks.seed(seed)
    compared = _models_by_label(models, forecasters or {})
    sizes = checked("ahead", ahead), checks.count("shortest", shortest, 10)
    errors: Mapping[str, tuple[float, Rho]] = {}
    if isinstance(ecosystems, Vintages):
        errors = _assessment_errors(list(ecosystems.tables), cuts, assessment_sd, mohns_rho)
        origins, ecosystems = origins_in_real_time(ecosystems, *sizes, notes), {}
    elif assessment_sd is None and mohns_rho is None:
        origins = origins_in_hindsight(ecosystems, cuts, *sizes, notes)
    else:
        raise InputError(
            f"{arg('assessment_sd')} and {arg('mohns_rho')} are for a real-time backtest. Give a "
            "table with several assessments of each stock, or leave them out."
        )
    cases = [
        Case(
            ecosystem=origin.name,
            cut=origin.cut,
            label=label,
            data=origin.data,
            origin=origin.position,
            steps=origin.steps,
            seed=_origin_seed(seed, origin.name, origin.cut),
            real_time=errors.get(origin.name),
            **function,
        )
        for origin in origins
        for label, function in compared.items()
    ]
    task = functools.partial(run_cases, cases, checks.count("draws", draws, 10, 10**6))
    found = run_ensemble(task, len(cases), executor, "Backtest", 4)
    refusals = _refusals(cases, found["refusal"])
    forecasts = pd.concat(map(_forecast_rows, cases, found["values"]), ignore_index=True)
    forecasts = forecasts.sort_values(
        "model", key=lambda m: m.map(list(compared).index), kind="stable", ignore_index=True
    )
    resampling = scoring.Resampling(list(forecasts["ecosystem"].unique()), seed)
    scores = scoring.scores(forecasts, int(forecasts["ahead"].max()), resampling).reindex(
        list(compared)
    )
    refused = refusals["model"].value_counts().reindex(scores.index, fill_value=0)
    notes.add(REAL_TIME if errors else IN_HINDSIGHT, ModelWarning)
    _note_weaknesses(forecasts, refusals, notes)
    inherited = [
        message if len(ecosystems) == 1 else prefixed(f"{name}: ", message)
        for name, one in ecosystems.items()
        for message in one.warnings
    ]
    return Backtest(
        seed,
        scores.assign(fits=len(origins) - refused, refused=refused),
        scoring.by_step(forecasts, resampling),
        scoring.by_stock(forecasts),
        scoring.reliability(forecasts, resampling),
        forecasts,
        refusals,
        warnings=(*inherited, *notes),
        _simulated={one.simulated for one in ecosystems.values()} == {True},
        _logged=any(one.logged for one in ecosystems.values()),
    )


def backtest_fit(fitted: Fitted, seed: int) -> Backtest | None:
    """Backtest a fit's own model on its own data, with short refits, for the advice sheet.

    Short series get smaller cuts. Return None if they are too short even so, or no refit succeeds.
    """
    model = {"this model": functools.partial(_short_refit, fitted)}
    for cuts, shortest in ((_CUTS, 21), ((3, 5), 15)):
        try:
            with quietly():
                return backtest(
                    fitted.spec.data, model, cuts=cuts, shortest=shortest, draws=400, seed=seed
                )
        except EcoError:
            continue
    return None


def _short_refit(fitted: Fitted, data: StockData) -> Fit:
    """Fit the same model to other data, with two chains of 200 draws if it is sampled."""
    estimator = fitted.estimator.for_refits(200)
    if isinstance(estimator, Sampler):
        estimator = replace(estimator, chains=2)
    model = wrap_specification(MAR, replace(fitted.spec, data=data))
    return make_fit(model, estimator, Executor(progress=False))


def _assessment_errors(
    stocks: list[str], cuts: Sequence[int], sd: float | None, rho: Rho
) -> dict[str, tuple[float, Rho]]:
    """Check a real-time backtest's options, and give by stock its error's sd and Mohn's rho."""
    if not np.array_equal(cuts, _CUTS):
        raise InputError(
            f"In real time the assessments set the origins. Leave out {arg('cuts')}, or choose one "
            f"assessment with {arg('assessment_year')}."
        )
    spread = checked("assessment_sd", ASSESSMENT_SD if sd is None else sd)
    each = dict.fromkeys(range(len(stocks)), rho)
    if isinstance(rho, Mapping | pd.Series):
        each = dict(names.by_position(rho, stocks, "stock"))
    for value in each.values():
        if value is not None:
            checked("mohns_rho", value)
    return {stock: (spread, each.get(k)) for k, stock in enumerate(stocks)}


def _ecosystems(data: Any) -> Mapping[str, StockData] | Vintages:
    """Read or check the ``data`` of `backtest`: ecosystems by name, or each stock's assessments."""
    if isinstance(data, Vintages):
        return data
    if isinstance(data, StockData):
        return {"ecosystem": data}
    if not isinstance(data, Mapping):
        return read_many(data)
    if not data or not all(isinstance(one, StockData) for one in data.values()):
        raise InputError("Give each ecosystem by name, as the result of ecomar.read_stocks.")
    return data


def _models_by_label(
    models: Any, forecasters: Mapping[str, Forecaster]
) -> dict[str, dict[str, Any]]:
    """Check what is to be compared, and give by name the ``model`` or ``forecaster`` of a `Case`."""
    if not isinstance(models, Mapping):
        models = {name: name for name in ([models] if isinstance(models, str) else models)}
    names.unique([*models, *forecasters], "model")
    compared: dict[str, dict[str, Any]] = {}
    for name, model in models.items():
        if not callable(model):
            model = NAMED_MODELS[
                checks.choice("A model (unless a function)", model, list(NAMED_MODELS))
            ]
        compared[name] = {"model": model}
    compared |= {name: {"forecaster": function} for name, function in forecasters.items()}
    if not compared:
        raise InputError(f"Give at least one model: {', '.join(NAMED_MODELS)}, or your own.")
    return compared


def _origin_seed(seed: int, ecosystem: str, cut: int) -> int:
    """Derive a seed for one origin that does not depend on what else is in the run."""
    return int(replicate_rng(seed, cut, *ecosystem.encode()).integers(2**62))


def _refusals(cases: list[Case], reasons: Iterable[str]) -> pd.DataFrame:
    """Tabulate the fits that were refused, and raise an error if all were."""
    rows = [
        (case.label, case.ecosystem, case.cut, str(reason))
        for case, reason in zip(cases, reasons, strict=True)
        if reason
    ]
    if len(rows) == len(cases):
        raise FitError(f"Every fit was refused. The first reason: {rows[0][-1]}")
    return pd.DataFrame(rows, columns=["model", "ecosystem", "cut", "reason"])


def _forecast_rows(case: Case, values: Floats) -> pd.DataFrame:
    """Label one case's ``values`` (steps, stocks, `COLUMNS`) as rows of `Backtest.forecasts`."""
    data, stocks = case.data, case.data.stocks
    observed = data.biomass.iloc[case.future]
    blim = data.blim.reindex(stocks)
    table = pd.DataFrame(
        {
            "model": case.label,
            "ecosystem": case.ecosystem,
            "cut": case.cut,
            "ahead": np.repeat(np.arange(1, case.steps + 1), len(stocks)),
            "time": observed.index.repeat(len(stocks)),
            "stock": stocks * case.steps,
            "observed": np.log(observed.to_numpy()).ravel(),
            **{
                name: values[: case.steps, : len(stocks), k].ravel()
                for k, name in enumerate(COLUMNS)
            },
            "below_blim": np.where(blim.isna(), np.nan, observed < blim).ravel(),
        }
    )
    return table.dropna(subset="crps")


def _note_weaknesses(forecasts: pd.DataFrame, refusals: pd.DataFrame, notes: Notes) -> None:
    """Warn if the scores rest on one ecosystem, or leave out refused fits."""
    if forecasts["ecosystem"].nunique() == 1:
        notes.add(
            "One ecosystem gives few independent forecasts, so these scores are rough, and have no "
            "standard errors.",
            ModelWarning,
        )
    for model, rows in refusals.groupby("model", sort=False):
        notes.add(
            f"The model '{model}' refused {len(rows)} of its fits, which its scores leave out. The "
            f"first reason: {rows['reason'].iloc[0]}",
            ModelWarning,
        )
