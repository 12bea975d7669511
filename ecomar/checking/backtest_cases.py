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
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.fitted import quietly
from ecomar.fitting.mar import MAR
from ecomar.fitting.recommended import recommended
from ecomar.io.data_sets import Vintages
from ecomar.model.specification import last_observed

REAL_TIME_STEPS = 2
"""From an assessment's last biomass to the first that its advice acts on."""

_LEAST_YEARS_LATER = 3  # from an assessment to the one that judges it
_SETTLED = 5  # years before an origin, by when an assessment's estimates have settled
_COMPARED = 15  # settled years, on which two assessments are put on one scale


class Origin(NamedTuple):
    """Where a forecast starts.

    Attributes:
        name: Of the ecosystem, or of the stock in a real-time backtest.
        cut: The time steps that are held back, or the years between the two assessments.
        data: The series, with the outcomes that judge the forecast.
        position: That of the last time step in ``data`` that a forecast may see.
        steps: How many time steps to forecast.
    """

    name: str
    cut: int
    data: StockData
    position: int
    steps: int


def origins_in_hindsight(
    ecosystems: Mapping[str, StockData],
    cuts: Sequence[int],
    ahead: int,
    shortest: int,
    notes: Notes,
) -> list[Origin]:
    """List an origin for each ecosystem and cut that leaves ``shortest`` complete time steps."""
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


def origins_in_real_time(
    vintages: Vintages, ahead: int, shortest: int, notes: Notes
) -> list[Origin]:
    """List an origin for each assessment of a stock that its latest assessment can judge."""
    origins, reasons = [], []
    unread: list[tuple[str, int]] = []
    skipped: list[tuple[str, int]] = []
    for stock, tables in vintages.tables.items():
        read = cache(partial(vintages.read, stock))  # the latest judges all the others
        for year in (year for year in tables if year <= max(tables) - _LEAST_YEARS_LATER):
            try:
                with quietly():
                    then, latest = read(year), read(max(tables))
            except InputError as error:
                unread.append((stock, year))
                reasons.append(str(error))
                continue
            steps = min(ahead, REAL_TIME_STEPS)
            data = _continue_with_latest(then, latest, steps)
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
            f"({arg('shortest')}), and another at least {_LEAST_YEARS_LATER} years younger. For a "
            f"backtest on one assessment, choose it with {arg('assessment_year')}."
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
    """List assessments by stock and year, as "cod 2015, cod 2016"."""
    return names.listing(f"{stock} {year}" for stock, year in assessments)


def _continue_with_latest(then: StockData, latest: StockData, steps: int) -> StockData | None:
    """Extend an old assessment by ``steps`` years of the latest one's biomass, and its F for them.

    Benchmarks change the level of both, so they are rescaled on the years that had settled. Return
    None if the two assessments cannot be joined.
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
    """Make the classic MAR(1), whose posterior the backtest samples."""
    return MAR(data)


def _gls(data: StockData) -> Fit:
    """Fit the classic MAR(1) by GLS."""
    return MAR(data).fit("gls")


def _single_species(data: StockData) -> MAR:
    """Make the recommended model without links."""
    return recommended(data, links="none")


NAMED_MODELS: dict[str, Model] = {
    "recommended": recommended,
    "classic": _classic,
    "gls": _gls,
    "single-species": _single_species,
}


@dataclass(frozen=True)
class Case:
    """One model's forecast of one ecosystem from one origin: the unit of work in a backtest.

    Attributes:
        ecosystem: Its name.
        cut: As in `Origin`.
        label: The name of the model or forecaster in the results.
        data: The series, with the outcomes that judge the forecast.
        origin: The position of the last time step that the model sees.
        steps: How many time steps to forecast.
        seed: Of the fit or the forecaster.
        model: Makes a model or a fit from the data; None if there is a ``forecaster``.
        forecaster: The user's own function, which simulates log biomass.
        real_time: The standard deviation and Mohn's rho of the assessment's error, if that counts.
    """

    ecosystem: str
    cut: int
    label: str
    data: StockData
    origin: int
    steps: int
    seed: int
    model: Model | None = None
    forecaster: Forecaster | None = None
    real_time: tuple[float, Rho] | None = None

    @property
    def future(self) -> slice:
        """The positions of the time steps to forecast."""
        return slice(self.origin + 1, self.origin + 1 + self.steps)


def run_cases(cases: list[Case], draws: int, chunk: range) -> Arrays:
    """Make and score the forecasts of the cases whose positions are in ``chunk``.

    Returns:
        ``values``, shape (chunk, steps, stocks, `COLUMNS`) and padded with NaN; and ``refusal``, shape
        (chunk,), with the reason why a fit was refused, or an empty string.
    """
    shape = (max(t.steps for t in cases), max(len(t.data.stocks) for t in cases), len(COLUMNS))
    values, refusals = np.full((len(chunk), *shape), np.nan), [""] * len(chunk)
    for row, case in enumerate(cases[k] for k in chunk):
        try:
            with quietly():
                forecast = _forecast(case, draws)
        except _FaultyFunction:
            raise
        except EcoError as error:
            refusals[row] = str(error)
            continue
        values[row, : case.steps, : len(case.data.stocks)] = _compare_with_outcome(case, forecast)
    return {"values": values, "refusal": np.array(refusals)}


class _FaultyFunction(InputError):
    """A fault in the user's function, which is not a refusal of the data."""


def _forecast(case: Case, draws: int) -> Forecast:
    """Fit the case's model to the data up to its origin, and forecast from there."""
    past = case.data.head(case.origin + 1)
    if case.model is None:
        return _from_forecaster(case, past)
    made = case.model(past)
    if isinstance(made, MAR):
        made = made.fit(draws=draws, chains=_CHAINS, seed=case.seed, progress=False)
    if not isinstance(made, Fit) or not unpack(made).spec.data.biomass.equals(past.biomass):
        raise _FaultyFunction(
            f"The model '{case.label}' must return a MAR or a Fit of the data that it is given."
        )
    fitted = unpack(made)
    spec, error = fitted.spec, None
    drivers = {name: _in_fitted_units(case, spec.data, name) for name in ("f", "covariates")}
    whole = replace(spec, data=replace(case.data, **drivers))
    if case.real_time is not None:
        sd, given = case.real_time
        error = AssessmentError(sd, 0.0, True, rho_by_stock(given, spec, usual=sd > 0))
    steps = np.arange(last_observed(spec) + 1, case.future.stop)
    mean, variance = model_forecast(fitted, whole, steps, _CHAINS * draws, error)
    return Forecast(mean[:, -case.steps :], variance[:, -case.steps :])


def _in_fitted_units(case: Case, fitted: StockData, series: str) -> Any:
    """Convert all years of ``series`` (F or covariates) as the model function converted their past."""
    raw, own = getattr(case.data, series), getattr(fitted, series)
    whole = own.reindex(raw.index)
    for name in own:
        line = _linear_map(raw[name], own[name]) if name in raw else None
        if line is None:
            raise _FaultyFunction(
                f"The model '{case.label}' changes the {'F of' if series == 'f' else 'covariate'} "
                f"{name} by more than a scale and a shift, so its later values are not known. Make "
                "that change in the data that you give to the backtest."
            )
        whole.iloc[len(own) :, own.columns.get_loc(name)] = line(raw[name].iloc[len(own) :])
    return whole


def _linear_map(raw: pd.Series, own: pd.Series) -> np.polynomial.Polynomial | None:
    """Find the straight line that turns ``raw`` into ``own``, or None if there is none."""
    x, y = pd.concat([raw, own], axis=1).dropna().to_numpy().T
    if np.array_equal(x, y):
        return np.polynomial.Polynomial([0, 1])
    if len(set(x)) < 2:
        return None
    line = np.polynomial.Polynomial.fit(x, y, 1)
    return line if np.abs(line(x) - y).max() <= 1e-6 * y.std() else None


def _from_forecaster(case: Case, past: StockData) -> Forecast:
    """Run the user's forecaster, and check what it returns."""
    assert case.forecaster is not None
    f, covariates = (table.iloc[case.future] for table in (case.data.f, case.data.covariates))
    runs = np.asarray(case.forecaster(past, f, covariates, replicate_rng(case.seed)), dtype=float)
    if (
        runs.shape[1:] != (case.steps, len(past.stocks))
        or len(runs) < 2
        or not np.isfinite(runs).all()
    ):
        raise _FaultyFunction(
            f"The forecaster '{case.label}' must return finite log biomass by run, step and stock, "
            f"of shape (runs, {case.steps}, {len(past.stocks)}); got shape {runs.shape}."
        )
    return Forecast(runs, np.full(runs.shape, 1e-18))


def _compare_with_outcome(case: Case, forecast: Forecast) -> Floats:
    """Score a forecast against what happened; shape (steps, stocks, `COLUMNS`)."""
    logs = np.log(case.data.biomass.to_numpy())
    observed, blim = logs[case.future], case.data.blim.reindex(case.data.stocks).to_numpy()
    columns = [
        *(forecast.quantile(level) for level in (0.5, 0.05, 0.95)),
        forecast.probability_below(observed),
        forecast.crps(observed),
        random_walk(logs[: case.origin + 1], case.steps).crps(observed),
        forecast.probability_below(np.log(blim)),
    ]
    return np.stack(columns, axis=-1)
