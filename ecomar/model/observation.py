"""Observation error: the variance of observed about true log biomass.

It makes true biomass a hidden state, so it has no regressors. The Kalman filter adds it to the system.
"""

from typing import Any

import numpy as np

from ecobase import checks, names
from ecobase.arrays import Floats, Ints
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecomar.data.stock_data import StockData
from ecomar.model.parameters import as_pandas

ESTIMATED = ("estimated", "shared")
Setting = str | dict[str, float] | None
"""A keyword, a fixed variance by stock, or None where there is no state-space model."""

_NOISE_SHARE = 0.1  # the prior scale of an observation variance, as a share of residual_sd squared


def as_setting(given: Any, data: StockData, notes: Notes) -> Setting:
    """Check the user's ``observation_variance``, and give any numbers by the stocks' names."""
    if given is None:
        return None
    if isinstance(given, str):
        keyword = checks.choice(
            "observation_variance (unless numbers)", given, (*ESTIMATED, "intervals")
        )
        if keyword == "intervals":
            _check_intervals(data, notes)
        return keyword
    stocks = data.stocks
    given = as_pandas(given)
    if hasattr(given, "items"):
        values = names.by_position(given, stocks, "stock")
    else:
        values = dict(enumerate([given] * len(stocks) if np.ndim(given) == 0 else given))
    if len(values) != len(stocks):
        raise InputError(
            f"{arg('observation_variance')} needs one number, or one for each of "
            f"{names.listing(stocks)}. Write 0 for a stock that is observed exactly."
        )
    return {
        stock: checks.number(f"observation_variance of {stock}", values[i], 0)
        for i, stock in enumerate(stocks)
    }


def _check_intervals(data: StockData, notes: Notes) -> None:
    """Refuse data without intervals, and warn of stocks that lack some or all."""
    sd = data.log_sd
    if sd.columns.empty:
        raise InputError(
            "No stock has intervals (columns low_SSB and high_SSB) to take an observation variance "
            "from. Give numbers, or use 'estimated' or 'shared'."
        )
    if exact := [stock for stock in data.stocks if stock not in sd]:
        notes.add(
            f"No intervals are given for {names.listing(exact)}, so they count as observed exactly.",
            stocks=exact,
        )
    if patchy := [stock for stock in sd if (sd[stock].isna() & data.biomass[stock].notna()).any()]:
        notes.add(
            f"Some intervals are missing for {names.listing(patchy)}; their median width is used there.",
            stocks=patchy,
        )


def fixed_variances(setting: Setting, data: StockData) -> Floats:
    """Return the given variances, shape (times, stocks); zero where they are estimated."""
    if setting == "intervals":
        sd = data.log_sd.fillna(data.log_sd.median()).reindex(columns=data.stocks)
        return sd.fillna(0.0).to_numpy(dtype=float) ** 2
    values = [setting[stock] if isinstance(setting, dict) else 0.0 for stock in data.stocks]
    return np.tile(values, (len(data.time), 1))


def variance_groups(setting: Setting, stocks: int) -> Ints:
    """Number the estimated variance that each stock has, shape (stocks,); empty if none is estimated."""
    if setting not in ESTIMATED:
        return np.arange(0)
    return np.arange(stocks) if setting == "estimated" else np.zeros(stocks, dtype=int)


def prior_scales(groups: Ints, sigma_scale: Floats, residual_weight: float) -> Floats:
    """Return the scale of the inverse-gamma prior of each estimated variance.

    Args:
        groups: From `variance_groups`.
        sigma_scale: The scale of Sigma's prior, shape (stocks, stocks), which is ``residual_weight``
            times the residual variances.
    """
    least = [np.diag(sigma_scale)[groups == group].min() for group in range(len(set(groups)))]
    return _NOISE_SHARE * np.array(least) / residual_weight
