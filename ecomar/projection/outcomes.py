"""From simulated futures to tables of risk, recovery, yield and quantiles."""

import numpy as np
import pandas as pd
import xarray as xr

from ecobase.arrays import Bools, Floats

ANY = "any stock"
_LEVELS = [5, 25, 50, 75, 95]


def below_blim(futures: xr.Dataset, blim: pd.Series) -> dict[str, Bools]:
    """By run and step, for each stock with a Blim and for any of them."""
    biomass = futures["biomass"]
    below = {stock: biomass.sel(stock=stock).to_numpy() < limit for stock, limit in blim.items()}
    if below:
        below[ANY] = np.any(list(below.values()), axis=0)
    return below


def summary_table(
    futures: xr.Dataset, below: dict[str, Bools], counted: Bools, alpha: float
) -> pd.DataFrame:
    """``counted`` marks the steps that the summary covers."""
    stocks = futures["stock"].to_numpy().tolist()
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
        table.loc[name, "recovery"] = _recovery(np.r_[yearly[0], (yearly * counted)[1:]], alpha)
    table.loc[stocks, "yield"] = np.median(futures["yield"].to_numpy()[:, counted].mean(axis=1), 0)
    return table


def _recovery(risks: Floats, alpha: float) -> float:
    late = np.flatnonzero(risks > alpha)
    if not len(late):
        return 0.0
    return late[-1] + 1.0 if late[-1] < len(risks) - 1 else np.nan


def quantile_table(futures: xr.Dataset, time: pd.Index) -> pd.DataFrame:
    stocks = futures["stock"].to_numpy().tolist()
    index = pd.MultiIndex.from_product([time, stocks], names=[time.name, "stock"])
    tables = {
        name: pd.DataFrame(
            np.percentile(values, _LEVELS, axis=0).reshape(len(_LEVELS), -1).T,
            index,
            [f"q{level}" for level in _LEVELS],
        )
        for name, values in futures.data_vars.items()
    }
    return pd.concat(tables, names=["quantity"]).dropna()
