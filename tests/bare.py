"""Simulated data and fits that are put together directly, without a reader or an estimator."""

from dataclasses import replace

import numpy as np
import pandas as pd
from handmade import spec_of

from ecomar.data.stock_data import StockData
from ecomar.fitting.fitted import Fitted
from ecomar.fitting.mar_base import NUMBERS
from ecomar.inference.gibbs import Gibbs
from ecomar.model.predation import Predation
from ecomar.model.scenario import Scenario

YEARS = pd.Index(np.arange(2000, 2020), name="year")
_RNG = np.random.default_rng(0)
SSB = dict(zip("abc", 1000 * _RNG.lognormal([[0], [1], [2]], 0.2, (3, 20)), strict=True))
F = dict(zip("abc", _RNG.uniform(0.1, 0.7, (3, 20)), strict=True))


def data(biomass="a", f=None, fmsy=0.3, time=YEARS, **more):
    """Each series is by name, or names those of `SSB` or `F`. All stocks are fished by default."""
    biomass = {name: SSB[name] for name in biomass} if isinstance(biomass, str) else biomass
    f = "".join(biomass) if f is None else f
    f = {name: F[name] for name in f} if isinstance(f, str) else f
    series = {"biomass": biomass, "f": f}
    for name in ("catch", "log_sd", "covariates", "total_biomass"):
        series[name] = more.pop(name, {})
    points = {"blim": np.nan, "bpa": np.nan, "fmsy": fmsy, "btrigger": np.nan}
    return StockData(
        **{name: pd.DataFrame(own, time, dtype=float) for name, own in series.items()},
        reference_points=pd.DataFrame(points, pd.Index(list(biomass), name="stock")),
        **more,
    )


def at_age(years=YEARS, **columns):
    """Stock a, whose four ages are alike unless ``columns`` say otherwise."""
    index = pd.MultiIndex.from_product([["a"], years, range(1, 5)], names=["stock", "year", "age"])
    alike = {"n": 500.0, "m": 0.2, "maturity": 1.0, "stock_weight": 1.0, "catch_weight": 1.0}
    timing = {"f_before_spawning": 0.0, "m_before_spawning": 0.0}
    f = pd.Series(F["a"], YEARS).reindex(years, fill_value=0.4).to_numpy().repeat(4)
    return pd.DataFrame({**alike, **timing, "f": f, **columns}, index)


def diets(*links, **columns):
    """Each link is a predator, its prey and the share that it eats in the last year."""
    table = pd.DataFrame(links, columns=["predator", "prey", "eaten"])
    return table.assign(**{"year": 2019.0, "prey_biomass": 1.0, "cv": np.nan, **columns})


def predation(table, series, change=(0.2, 0.3, 0.4)):
    return Predation.of(table, series, NUMBERS, np.array(change))


def spec(series, table=None, **options):
    return replace(spec_of(series, **options), diets=table)


def fitted(model, draws=1, estimator=None, **values):
    """Whatever ``values`` leave out is zero."""
    zeros = np.zeros((draws, len(model.design.free[0])))
    sigma = np.tile(np.eye(len(model.stocks)), (draws, 1, 1))
    given = {name: np.array(value, dtype=float) for name, value in values.items()}
    parameters = model.design.parameters(zeros, sigma)._replace(**given)
    return Fitted(model, estimator or Gibbs(seed=1), parameters, Scenario(), ())
