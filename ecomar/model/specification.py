"""A model and its data, fixed. Everything below the public classes works from this."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from ecobase.arrays import Floats, Ints
from ecomar.data.stock_data import StockData
from ecomar.data.time import ticks_of
from ecomar.io.links import FORBIDDEN
from ecomar.model.design import Design, Pressed
from ecomar.model.footprint import Footprints, Numbers
from ecomar.model.identify import check_footprint, check_regressors
from ecomar.model.observation import Setting
from ecomar.model.parameters import Parameters
from ecomar.model.predation import Predation
from ecomar.model.pressure import Pressure
from ecomar.model.prior import Prior
from ecomar.model.seasons import Seasons
from ecomar.model.timeline import Timeline

DRIFT_MEMORY = 0.97
"""The drift's autocorrelation from year to year: half of it fades in 23 years."""

DRIFT_START = 3.0
"""The drift's standard deviation where a series starts, over its long-run one."""


class Drivers(NamedTuple):
    """What drives the step into each time, with NaN where it is not known.

    ``f`` is the `Pressure`, which without a footprint is the lagged F. ``eaten`` is the share of each
    prey that was eaten, less its mean. It has no columns for the future, which makes its own.
    """

    covariates: Floats
    seasons: Floats
    f: Floats
    eaten: Floats

    def take(self, rows: Any) -> Self:
        return type(self)(*(values[rows] for values in self))


@dataclass(frozen=True, eq=False)
class Specification:
    """``status`` marks each link as forbidden, possible or forced: see `readers.links`."""

    data: StockData
    status: Ints
    fishing_lag: int = 1
    seasonal: int = 0
    observation_variance: Setting = None
    sources: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    momentum: bool = False
    drift: bool = False
    prior: Prior | None = field(default_factory=Prior)
    """What a Bayesian fit takes unless it is given another. None is flat."""
    footprint: Numbers | None = None
    """The numbers behind fishing's footprint. Without them, F is a regressor like any other."""
    diets: pd.DataFrame | None = None
    """Who eats whom, as `readers.predation` gives it. It counts only with ``footprint``."""

    @cached_property
    def stocks(self) -> list[str]:
        return self.data.stocks

    @cached_property
    def fished(self) -> list[int]:
        """The position of each fished stock."""
        return [self.stocks.index(stock) for stock in self.data.fished]

    @property
    def latent(self) -> bool:
        """Whether true biomass is a hidden state."""
        return self.observation_variance is not None

    @property
    def classic(self) -> bool:
        """Whether this is the MAR(1) model, whose fits are conditioned on stationarity."""
        return not (self.momentum or self.drift or self.footprints or self.predation)

    @cached_property
    def footprints(self) -> Footprints | None:
        if self.footprint is None or not self.data.fished:
            return None
        check_footprint(self.data, self.fishing_lag)
        return Footprints.of(self.data, self.footprint)

    @cached_property
    def predation(self) -> Predation | None:
        if self.footprint is None or self.diets is None:
            return None
        return Predation.of(self.diets, self.data, self.footprint, self.usual_change)

    @property
    def prey(self) -> list[int]:
        """The position of each stock that has a footprint of predation."""
        return [] if self.predation is None else self.predation.prey

    @cached_property
    def usually_eaten(self) -> Floats:
        """By prey, the mean share over the transitions in the fit."""
        assert self.predation is not None
        return self.predation.acting[self.timeline.rows].mean(axis=0)

    @cached_property
    def pressure(self) -> Pressure:
        if self.footprints is None:
            return Pressure.plain(len(self.fished))
        return self.footprints.pressure

    @property
    def drift_memory(self) -> float:
        """From one time step to the next."""
        return float(DRIFT_MEMORY ** (1 / self.seasons.per_year))

    @property
    def links(self) -> pd.DataFrame:
        columns = [*self.stocks, *self.data.covariates]
        return pd.DataFrame(self.status != FORBIDDEN, self.stocks, columns)

    @cached_property
    def seasons(self) -> Seasons:
        return Seasons.of(self.seasonal, self.data.time)

    @cached_property
    def logs(self) -> Floats:
        """Log biomass at every time step."""
        return np.log(self.data.biomass.to_numpy(dtype=float))

    @cached_property
    def lagged_f(self) -> Floats:
        return self.data.f.shift(self.fishing_lag).to_numpy(dtype=float)

    @cached_property
    def known_f(self) -> pd.DataFrame:
        """F with each gap filled by the last F known: that of the same season, where there are seasons."""
        f = self.data.f
        if self.seasonal:
            f = f.groupby(np.arange(len(f)) % self.seasons.per_year).ffill()
        return f.ffill()

    @cached_property
    def pressures(self) -> Floats:
        """At every time step, from `known_f`."""
        return self.pressure.by_step(self.known_f, self.fishing_lag)

    @cached_property
    def drivers(self) -> Drivers:
        drivers = self.drivers_under(self.pressure)
        if self.predation is None:
            return drivers
        return drivers._replace(eaten=self.predation.acting - self.usually_eaten)

    def drivers_under(self, pressure: Pressure) -> Drivers:
        """For a forecast. The pressure can be that of a model of fewer years."""
        pressures = pressure.by_step(self.known_f, self.fishing_lag)
        return Drivers(
            self.data.covariates.to_numpy(dtype=float),
            self.seasons.waves(ticks_of(self.data.time)),
            np.where(np.isnan(self.lagged_f), np.nan, pressures),
            pressures[:, :0],
        )

    def by_stock(self, fished: Floats) -> Floats:
        """With zeros for the unfished stocks, along the last axis."""
        whole = np.zeros((*fished.shape[:-1], len(self.stocks)))
        whole[..., self.fished] = fished
        return whole

    def by_prey(self, prey: Floats) -> Floats:
        """Likewise, with zeros for the stocks that are no prey."""
        whole = np.zeros((*prey.shape[:-1], len(self.stocks)))
        whole[..., self.prey] = prey
        return whole

    @cached_property
    def timeline(self) -> Timeline:
        driven = np.isfinite(np.hstack(self.drivers_under(self.pressure))).all(axis=1)
        if self.latent:
            return Timeline.bridged(self.data, driven)
        return Timeline.complete(self.data, driven, lags=2 if self.momentum else 1)

    @cached_property
    def level(self) -> Floats:
        """Mean log biomass in the fit."""
        return np.nanmean(self.logs[self.timeline.used], axis=0)

    @cached_property
    def usual_change(self) -> Floats:
        """The root mean square change in log biomass over one step."""
        logs = np.where(self.timeline.used[:, None], self.logs, np.nan)
        return np.sqrt([np.mean(changes_by_step(series) ** 2) for series in logs.T])

    @cached_property
    def design(self) -> Design:
        return self.design_about(self.level)

    def design_about(self, level: Floats) -> Design:
        """The regressions, centred on this log biomass."""
        rows, count = self.timeline.rows, len(self.stocks)
        drivers = self.drivers.take(rows)
        others = np.hstack([drivers.covariates, drivers.seasons, self.by_stock(drivers.f)])
        moving = self.stocks if self.momentum else []
        changes = np.diff(self.logs, axis=0, prepend=np.nan)[rows - 1, : len(moving)]
        regressors = np.hstack([np.ones((len(rows), 1)), self.logs[rows - 1], changes, others])
        centre = np.r_[0.0, level, np.zeros(len(moving)), others.mean(axis=0)]
        mask = [
            np.ones((count, 1), dtype=bool),
            self.status[:, :count] != FORBIDDEN,
            np.eye(count, len(moving), dtype=bool),
            self.status[:, count:] != FORBIDDEN,
            np.ones((count, len(self.seasons.terms)), dtype=bool),
            np.diag(np.isin(self.stocks, self.data.fished)),
        ]
        labels = (
            "The constant",
            *(f"Biomass of {stock}" for stock in self.stocks),
            *(f"The last change in {stock}" for stock in moving),
            *(f"Covariate {name}" for name in self.data.covariates),
            *(f"Seasonal term {term}" for term in self.seasons.terms),
            *(f"F of {stock}" for stock in self.stocks),
        )
        pressed = None
        if self.footprints is not None:
            pressed = Pressed(self.by_stock(self.pressures) - centre[-count:], rows)
        design = Design(
            response=self.logs[rows] - level,
            regressors=regressors - centre,
            mask=np.hstack(mask),
            centre=centre,
            covariate_count=self.data.covariates.shape[1],
            labels=labels,
            momentum=self.momentum,
            pressed=pressed,
            eaten=Pressed(self.by_prey(self.drivers.eaten), rows) if self.prey else None,
        )
        check_regressors(design.filled())
        return design

    def label(self, parameters: Parameters) -> xr.Dataset:
        predators = [] if self.predation is None else self.predation.predators
        return parameters.labelled(
            self.stocks, list(self.data.covariates), self.seasons.terms, predators
        )

    def up_to(self, step: int) -> Self:
        """With the data up to and including this position."""
        return replace(self, data=self.data.head(step + 1))

    def without_footprint(self) -> Self:
        return self if self.footprint is None else replace(self, footprint=None, diets=None)

    def without_interactions(self) -> Self:
        status, count = self.status.copy(), len(self.stocks)
        status[:, :count] *= np.eye(count, dtype=int)
        return replace(self, status=status, diets=None)


def changes_by_step(series: Floats) -> Floats:
    """Changes between successive observations, scaled to one step of a random walk."""
    seen = np.flatnonzero(np.isfinite(series))
    return np.diff(series[seen]) / np.sqrt(np.diff(seen))
