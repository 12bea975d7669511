"""One contender's forecast of one ecosystem from one origin: the unit of work in a backtest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.checkpoints import Arrays
from ecobase.ensemble import replicate_rng
from ecobase.errors import EcoError, InputError
from ecomar.checking.scoring import Forecast, model_forecast, random_walk
from ecomar.data.stock_data import StockData
from ecomar.dynamics.present import last_observed
from ecomar.dynamics.revision import AssessmentError, Rho, rho_by_stock
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.mar import MAR
from ecomar.fitting.recommended import recommended
from ecomar.fitting.refitting import quietly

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
