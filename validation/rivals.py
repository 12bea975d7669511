"""Forecasters that a fisheries scientist would try first, for `ecomar.backtest`.

Each sees the F that occurred, one year before the biomass that it acts on, as our models do. Like most
uses of them, they take their estimates as known.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from statsmodels.tsa.api import VAR
from statsmodels.tsa.statespace.sarimax import SARIMAX

import ecomar

RUNS = 2000


def _acting(past: ecomar.StockData, f: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Log biomass from the second year, the F that acted on it, and the F that will act."""
    lagged = np.vstack([past.f, f])[:-1]
    logs = np.log(past.biomass.to_numpy())
    return logs, lagged[: len(logs) - 1], lagged[len(logs) - 1 :]


def var(
    past: ecomar.StockData, f: pd.DataFrame, _: pd.DataFrame, rng: np.random.Generator
) -> np.ndarray:
    """statsmodels' VAR(1), with every stock's F as an exogenous series."""
    logs, acted, coming = _acting(past, f)
    fit = VAR(logs, exog=np.vstack([acted[:1], acted])).fit(1)
    mean = fit.forecast(logs[-1:], len(f), exog_future=coming)
    sd = np.sqrt(np.diagonal(fit.mse(len(f)), axis1=1, axis2=2))
    return rng.normal(mean, sd, (RUNS, *mean.shape))


def sarimax(
    past: ecomar.StockData, f: pd.DataFrame, _: pd.DataFrame, rng: np.random.Generator
) -> np.ndarray:
    """statsmodels' SARIMAX for each stock: a regression on its F, with AR(2) errors."""
    logs, acted, coming = _acting(past, f)
    runs = np.zeros((RUNS, *coming.shape))
    for i, level in enumerate(logs.mean(axis=0)):
        usual = acted[:, i].mean()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = SARIMAX(
                logs[1:, i] - level, acted[:, i] / usual - 1, order=(2, 0, 0), trend="c"
            )
            forecast = model.fit(disp=False).get_forecast(len(f), exog=coming[:, i] / usual - 1)
        runs[:, :, i] = rng.normal(
            level + forecast.predicted_mean, forecast.se_mean, (RUNS, len(f))
        )
    return runs


def _growth(rates: np.ndarray, relative: np.ndarray, f: np.ndarray) -> np.ndarray:
    r, capacity, catchability = rates
    return r * (1 - relative / capacity) - catchability * f


def surplus_production(
    past: ecomar.StockData, f: pd.DataFrame, _: pd.DataFrame, rng: np.random.Generator
) -> np.ndarray:
    """Schaefer's model for each stock, with lognormal process error: ``log growth = r (1 - B/K) - q F``."""
    logs, acted, coming = _acting(past, f)
    runs = np.zeros((RUNS, *coming.shape))
    for i, top in enumerate(logs.max(axis=0)):
        usual, series = acted[:, i].mean(), logs[:, i] - top
        fit = least_squares(
            lambda rates, x, effort: np.diff(x) - _growth(rates, np.exp(x[:-1]), effort),
            [0.3, 1.5, 0.1],
            bounds=([0.01, 0.3, 0], [2, 10, 2]),
            args=(series, acted[:, i] / usual),
        )
        sd, now = np.sqrt(2 * fit.cost / (len(acted) - 3)), np.full(RUNS, series[-1])
        for step, effort in enumerate(coming[:, i] / usual):
            now = now + _growth(fit.x, np.exp(now), effort) + rng.normal(0, sd, RUNS)
            runs[:, step, i] = top + now
    return runs
