"""The cases of a backtest: where each forecast starts, and how one model makes it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.checkpoints import Arrays
from ecobase.ensemble import replicate_rng
from ecobase.errors import EcoError, InputError, Notes
from ecobase.spelling import arg
from ecomar.checking.scoring import Forecast, model_forecast, random_walk
from ecomar.data.stock_data import SERIES, StockData
from ecomar.dynamics.assessment_error import AssessmentError, Rho, rho_by_stock
from ecomar.dynamics.forecast import last_observed
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.fitted import quietly
from ecomar.fitting.mar import MAR, recommended
from ecomar.io.data_sets import Vintages

REAL_TIME_STEPS = 2
"""From an assessment's last biomass to the first that its advice acts on."""

_YOUNGER = 3  # years, by which the assessment that judges is at least
_SETTLED, _COMPARED = 5, 15  # years before an origin, and years before those


class Origin(NamedTuple):
    """``position`` is that of the last time step in ``data`` that a forecast may see."""

    name: str
    cut: int
    data: StockData
    position: int
    steps: int


def in_hindsight(
    ecosystems: Mapping[str, StockData],
    cuts: Sequence[int],
    ahead: int,
    shortest: int,
    notes: Notes,
) -> list[Origin]:
    """Each ecosystem and cut that can be tested."""
    listed = [cuts] if isinstance(cuts, Integral) else cuts
    chosen, origins = sorted({checks.count("Each cut", cut) for cut in listed}), []
    for name, data in ecosystems.items():
        complete = data.biomass.notna().all(axis=1).to_numpy()
        last = int(np.flatnonzero(data.biomass.notna().any(axis=1))[-1])
        for cut in chosen:
            if cut <= last and complete[: last - cut + 1].sum() >= shortest:
                origins.append(Origin(name, cut, data, last - cut, min(ahead, cut)))
    if not origins:
        raise InputError(
            f"No cut ({names.listing(chosen)}) leaves {shortest} time steps with every stock's "
            f"biomass. Use smaller cuts ({arg('cuts')}), or accept shorter series "
            f"({arg('shortest')})."
        )
    if untested := [name for name in ecosystems if name not in {origin.name for origin in origins}]:
        notes.add(
            f"The series of {names.listing(untested)} are too short for any cut, and were left out."
        )
    return origins


def in_real_time(vintages: Vintages, ahead: int, shortest: int, notes: Notes) -> list[Origin]:
    """Each assessment that a later one can judge. Its cut is the years between the two."""
    origins, reasons = [], []
    unread: list[tuple[str, int]] = []
    skipped: list[tuple[str, int]] = []
    for stock, tables in vintages.tables.items():
        read = cache(partial(vintages.read, stock))  # the latest judges all the others
        for year in (year for year in tables if year <= max(tables) - _YOUNGER):
            try:
                with quietly():
                    then, latest = read(year), read(max(tables))
            except InputError as error:
                unread.append((stock, year))
                reasons.append(str(error))
                continue
            steps = min(ahead, REAL_TIME_STEPS)
            data = _continued(then, latest, steps)
            if data is None or then.biomass[stock].count() < shortest:
                skipped.append((stock, year))
            else:
                origins.append(
                    Origin(stock, max(tables) - year, data, len(data.time) - 1 - steps, steps)
                )
    if unread and not origins:
        raise InputError(reasons[0])
    if not origins:
        raise InputError(
            f"A real-time backtest needs an assessment with {shortest} years of biomass "
            f"({arg('shortest')}), and another at least {_YOUNGER} years younger. For a backtest on "
            f"one assessment, choose it with {arg('assessment_year')}."
        )
    if unread:
        notes.add(
            f"These assessments could not be read, and were left out: {_listed(unread)}. The first "
            f"reason: {reasons[0]}",
            stocks=dict(unread),
        )
    if skipped:
        notes.add(
            "These assessments are too short, or share too few years with the latest, and were left "
            f"out: {_listed(skipped)}.",
            stocks=dict(skipped),
        )
    return origins


def _listed(assessments: list[tuple[str, int]]) -> str:
    return names.listing(f"{stock} {year}" for stock, year in assessments)


def _continued(then: StockData, latest: StockData, steps: int) -> StockData | None:
    """With the biomass after its last, and the F from that year on, as the latest has them.

    Benchmarks change the level of both, so they are rescaled on years that had settled.
    """
    origin = then.biomass.last_valid_index()
    if then.time.name != "year" or then.fished != latest.fished:
        return None
    time = pd.Index(range(then.time[0], origin + steps + 1), name="year")
    tables = {name: getattr(then, name).reindex(time) for name in SERIES}
    tables["covariates"] = latest.covariates.reindex(time).combine_first(tables["covariates"])
    for name, first in (("biomass", origin + 1), ("f", origin)):
        later = getattr(latest, name).reindex(time)
        ratios = (tables[name] / later).loc[origin - _SETTLED - _COMPARED + 1 : origin - _SETTLED]
        logs = np.log(ratios.where((ratios > 0) & np.isfinite(ratios)))
        if (logs.count() < _SETTLED).any():
            return None
        tables[name].loc[first:] = (later * np.exp(logs.mean())).loc[first:]
    tables["catch"].loc[origin:] = np.nan
    return replace(then, **tables)


Model = Callable[[StockData], MAR | Fit]
Forecaster = Callable[[StockData, pd.DataFrame, pd.DataFrame, np.random.Generator], Any]

COLUMNS = ("forecast", "lower", "upper", "quantile", "crps", "random_walk_crps", "risk")
_CHAINS = 2


def _classic(data: StockData) -> MAR:
    return MAR(data)


def _gls(data: StockData) -> Fit:
    return MAR(data).fit("gls")


def _single_species(data: StockData) -> MAR:
    return recommended(data, links="none")


NAMED: dict[str, Model] = {
    "recommended": recommended,
    "classic": _classic,
    "gls": _gls,
    "single-species": _single_species,
}


@dataclass(frozen=True)
class Trial:
    """``origin`` is the position of the last time step that the contender sees.

    ``real_time`` has the standard deviation and Mohn's rho of the assessment that it sees.
    """

    ecosystem: str
    cut: int
    contender: str
    data: StockData
    origin: int
    steps: int
    seed: int
    model: Model | None = None
    forecaster: Forecaster | None = None
    real_time: tuple[float, Rho] | None = None

    @property
    def future(self) -> slice:
        return slice(self.origin + 1, self.origin + 1 + self.steps)


def run_trials(trials: list[Trial], draws: int, chunk: range) -> Arrays:
    """Each of `COLUMNS` by step and stock, padded with NaN, or else why the fit was refused."""
    shape = (max(t.steps for t in trials), max(len(t.data.stocks) for t in trials), len(COLUMNS))
    values, refusals = np.full((len(chunk), *shape), np.nan), [""] * len(chunk)
    for row, trial in enumerate(trials[k] for k in chunk):
        try:
            with quietly():
                forecast = _forecast(trial, draws)
        except _BrokenContender:
            raise
        except EcoError as error:
            refusals[row] = str(error)
            continue
        values[row, : trial.steps, : len(trial.data.stocks)] = _judged(trial, forecast)
    return {"values": values, "refusal": np.array(refusals)}


class _BrokenContender(InputError):
    """A fault in the user's function, which is not a refusal of the data."""


def _forecast(trial: Trial, draws: int) -> Forecast:
    past = trial.data.head(trial.origin + 1)
    if trial.model is None:
        return _sampled(trial, past)
    made = trial.model(past)
    if isinstance(made, MAR):
        made = made.fit(draws=draws, chains=_CHAINS, seed=trial.seed, progress=False)
    if not isinstance(made, Fit) or not unpack(made).spec.data.biomass.equals(past.biomass):
        raise _BrokenContender(
            f"The model '{trial.contender}' must return a MAR or a Fit of the data that it is given."
        )
    fitted = unpack(made)
    spec, error = fitted.spec, None
    drivers = {name: _as_fitted(trial, spec.data, name) for name in ("f", "covariates")}
    whole = replace(spec, data=replace(trial.data, **drivers))
    if trial.real_time is not None:
        sd, given = trial.real_time
        error = AssessmentError(sd, 0.0, True, rho_by_stock(given, spec, usual=sd > 0))
    steps = np.arange(last_observed(spec) + 1, trial.future.stop)
    mean, variance = model_forecast(fitted, whole, steps, _CHAINS * draws, error)
    return Forecast(mean[:, -trial.steps :], variance[:, -trial.steps :])


def _as_fitted(trial: Trial, fitted: StockData, series: str) -> Any:
    """The F or covariates of all years, in the units into which the model function put their past."""
    raw, own = getattr(trial.data, series), getattr(fitted, series)
    whole = own.reindex(raw.index)
    for name in own:
        line = _line(raw[name], own[name]) if name in raw else None
        if line is None:
            raise _BrokenContender(
                f"The model '{trial.contender}' changes the {'F of' if series == 'f' else 'covariate'} "
                f"{name} by more than a scale and a shift, so its later values are not known. Make "
                "that change in the data that you give to the backtest."
            )
        whole.iloc[len(own) :, own.columns.get_loc(name)] = line(raw[name].iloc[len(own) :])
    return whole


def _line(raw: pd.Series, own: pd.Series) -> np.polynomial.Polynomial | None:
    """The straight line that turns one into the other, if there is one."""
    x, y = pd.concat([raw, own], axis=1).dropna().to_numpy().T
    if np.array_equal(x, y):
        return np.polynomial.Polynomial([0, 1])
    if len(set(x)) < 2:
        return None
    line = np.polynomial.Polynomial.fit(x, y, 1)
    return line if np.abs(line(x) - y).max() <= 1e-6 * y.std() else None


def _sampled(trial: Trial, past: StockData) -> Forecast:
    assert trial.forecaster is not None
    f, covariates = (table.iloc[trial.future] for table in (trial.data.f, trial.data.covariates))
    runs = np.asarray(trial.forecaster(past, f, covariates, replicate_rng(trial.seed)), dtype=float)
    if (
        runs.shape[1:] != (trial.steps, len(past.stocks))
        or len(runs) < 2
        or not np.isfinite(runs).all()
    ):
        raise _BrokenContender(
            f"The forecaster '{trial.contender}' must return finite log biomass by run, step and stock, "
            f"of shape (runs, {trial.steps}, {len(past.stocks)}); got shape {runs.shape}."
        )
    return Forecast(runs, np.full(runs.shape, 1e-18))


def _judged(trial: Trial, forecast: Forecast) -> Floats:
    logs = np.log(trial.data.biomass.to_numpy())
    observed, blim = logs[trial.future], trial.data.blim.reindex(trial.data.stocks).to_numpy()
    columns = [
        *(forecast.quantile(level) for level in (0.5, 0.05, 0.95)),
        forecast.probability_below(observed),
        forecast.crps(observed),
        random_walk(logs[: trial.origin + 1], trial.steps).crps(observed),
        forecast.probability_below(np.log(blim)),
    ]
    return np.stack(columns, axis=-1)
