"""Fits whose every draw is chosen by hand, so that each result has a closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

import ecomar
from ecobase.errors import Notes
from ecomar.fitting.mar_base import specification

# One stock. At an F of f, its log biomass is N(7 - 2 f, 0.2^2) in the long run.
ONE = {"intercept": [3.5], "B": [[0.5]], "D": [-1.0], "Sigma": [[0.03]]}


def noted(function, *arguments):
    """What a function adds to the notes that it takes last."""
    notes = Notes()
    function(*arguments, notes)
    return " ".join(notes)


def one_table(years=31, seed=0, **columns):
    """F runs from 0.2 to 0.6 in the transitions, with a mean of 0.4."""
    rng = np.random.default_rng(seed)
    f = np.r_[rng.permutation(np.linspace(0.2, 0.6, years - 1)), 0.4]
    logs = np.full(years, 6.2)
    for t in range(1, years):
        logs[t] = 3.5 + 0.5 * logs[t - 1] - f[t - 1] + rng.normal(0, 0.03**0.5)
    table = {"year": 1981 + np.arange(years), "stock": "a", "ssb": np.exp(logs), "f": f}
    return pd.DataFrame({**table, **columns})


def one_data(log_blim=5.8, table=None, **reading):
    table = one_table() if table is None else table
    return ecomar.read_stocks(
        table, reference_points={"a": np.exp(log_blim)}, trust_units=True, **reading
    )


def one_stock(log_blim=5.8, **changes):
    return ecomar.MAR(one_data(log_blim)).given(**{**ONE, **changes})


def one_risk(f, log_blim=5.8, level=7.0):
    return norm.cdf(log_blim, level - 2 * np.asarray(f), 0.2)


def one_limit(alpha, log_blim=5.8, level=7.0):
    return (level - log_blim + 0.2 * norm.ppf(alpha)) / 2


def repeated(fit, count=None, **by_draw):
    """The fit with many draws, which differ in the parameters that are named."""
    count = count or len(next(iter(by_draw.values())))
    draws = fit.draws.isel(draw=np.zeros(count, dtype=int)).assign_coords(draw=np.arange(count))
    for name, values in by_draw.items():
        shaped = np.reshape(np.asarray(values, dtype=float), draws[name].shape)
        draws[name] = xr.DataArray(shaped, dims=draws[name].dims)
    return replace(fit, draws=draws)


def at_levels(levels, log_blim=5.8):
    """A draw of the one stock for each of these unfished levels of log biomass."""
    return repeated(one_stock(log_blim), intercept=np.asarray(levels) / 2)


def spec_of(data, **options):
    return specification(ecomar.MAR(data, **options))


def monthly(years, seed=0, **columns):
    months, rng = np.arange(12 * years), np.random.default_rng(seed)
    table = {"year": 1990 + months // 12, "month": months % 12 + 1, "stock": "a"}
    return pd.DataFrame({**table, "ssb": np.exp(rng.normal(6, 0.2, len(months))), **columns})
