"""A model and its data, frozen."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from ecobase.arrays import Bools, Floats, Ints
from ecomar.data.stock_data import StockData
from ecomar.data.surveys import survey_labels
from ecomar.data.time import ticks_of
from ecomar.io.links import FORBIDDEN
from ecomar.model import covariates, fishing, links, momentum
from ecomar.model.covariates import Seasons
from ecomar.model.design import Design, Regressors, check_regressors
from ecomar.model.drift import DRIFT_AUTOCORRELATION
from ecomar.model.fishing import FishingFootprint, Pressure, check_footprint
from ecomar.model.footprint import FootprintInput, Numbers
from ecomar.model.observation import Series, Setting
from ecomar.model.parameters import Parameters
from ecomar.model.predation import Predation, Predators
from ecomar.model.prior import Prior
from ecomar.model.timeline import Timeline


class Drivers(NamedTuple):
    """What drives the step into each time, from outside the stocks. NaN is not known.

    Attributes:
        covariates: Shape (times, covariates).
        seasons: The seasonal terms, shape (times, terms).
        f: The `Pressure`, which without a footprint is the lagged F; shape (times, fished).
        eaten: The share of each prey that was eaten, less its mean; shape (times, prey). It has no
            columns for the future, where the predators' biomass decides it.
    """

    covariates: Floats
    seasons: Floats
    f: Floats
    eaten: Floats

    def take(self, rows: Any) -> Self:
        """Select these times."""
        return type(self)(*(values[rows] for values in self))


@dataclass(frozen=True, eq=False)
class Specification:
    """The frozen form of a `MAR`: its data and settings, and what follows from them.

    Users may change a `MAR` at any time, so everything below the public classes works from this, which can
    cache what it derives. The settings are those of `MAR`.

    Attributes:
        status: Whether each link is forbidden, possible or forced, as in `io.links`; shape (stocks,
            stocks + covariates).
    """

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
    """Who eats whom, as `io.predation` gives it. It counts only with ``footprint``."""
    fixed_b: Floats | None = None
    """Shape (stocks, stocks), with NaN for what is not fixed. It overrules ``status``."""
    process_variance: str = "unconstrained"
    initial_state: str = "diffuse"
    all_years: bool = False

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
        return self.observation_variance is not None or bool(self.data.surveyed)

    @cached_property
    def series(self) -> Series:
        """What is observed of the stocks, at all times."""
        return Series.of(self.observation_variance, self.data)

    @cached_property
    def is_fixed(self) -> Bools:
        """Which elements of B are fixed at a value, shape (stocks, stocks)."""
        count = len(self.stocks)
        return np.zeros((count, count), bool) if self.fixed_b is None else np.isfinite(self.fixed_b)

    @property
    def random_walks(self) -> list[str]:
        """The stocks whose persistence is fixed at 1 or more, so that the model has no long run."""
        own = np.zeros(len(self.stocks)) if self.fixed_b is None else np.diag(self.fixed_b)
        return [stock for stock, b in zip(self.stocks, own, strict=True) if abs(b) >= 1]

    @cached_property
    def estimated_links(self) -> Bools:
        """Which elements of B and C are estimated, shape (stocks, stocks + covariates)."""
        free = self.status != FORBIDDEN
        free[:, : len(self.stocks)] &= ~self.is_fixed
        return free

    @property
    def classic(self) -> bool:
        """Whether this is the MAR(1) model, whose fits are conditioned on stationarity."""
        extended = self.momentum or self.drift or self.fishing_footprint or self.predation
        return not (extended or self.random_walks)

    @cached_property
    def fishing_footprint(self) -> FishingFootprint | None:
        """The prior of fishing's footprint; None if F is a plain regressor."""
        if self.footprint is None or not self.data.fished:
            return None
        check_footprint(self.data, self.fishing_lag)
        return FishingFootprint.of(self.data, self.footprint)

    @cached_property
    def predation(self) -> Predation | None:
        """The shares eaten and their footprint's prior; None without predation."""
        if self.footprint is None or self.diets is None:
            return None
        return Predation.of(self.diets, self.data, self.footprint, self.usual_change)

    @cached_property
    def predators(self) -> Predators:
        """The predators that are stocks, of which there may be none."""
        return Predators.of(self.predation)

    @property
    def prey(self) -> list[int]:
        """The position of each stock that has a footprint of predation."""
        return [] if self.predation is None else self.predation.prey

    @cached_property
    def usually_eaten(self) -> Floats:
        """The mean share of each prey that is eaten over the transitions, shape (prey,)."""
        assert self.predation is not None
        return np.nanmean(self._at_own(self.predation.lagged_shares, self.prey), axis=0)

    @cached_property
    def pressure(self) -> Pressure:
        """How F enters the dynamics: as it is, or as a footprint's input."""
        if self.fishing_footprint is None:
            return Pressure.plain(len(self.fished))
        return self.fishing_footprint.pressure

    @property
    def drift_autocorrelation(self) -> float:
        """From one time step to the next."""
        return float(DRIFT_AUTOCORRELATION ** (1 / self.seasons.per_year))

    @property
    def links(self) -> pd.DataFrame:
        """Whether the effect of each column, a stock or covariate, on each row is estimated."""
        columns = [*self.stocks, *self.data.covariates]
        return pd.DataFrame(self.estimated_links.copy(), self.stocks, columns)

    @cached_property
    def seasons(self) -> Seasons:
        return Seasons.of(self.seasonal, self.data.time)

    @cached_property
    def logs(self) -> Floats:
        """Log biomass, shape (times, stocks)."""
        return np.log(self.data.biomass.to_numpy(dtype=float))

    @cached_property
    def log_blim(self) -> Floats:
        """Shape (stocks,), with NaN for a stock that has none."""
        return np.log(self.data.blim.reindex(self.stocks).to_numpy(dtype=float))

    @property
    def yearly(self) -> bool:
        """Whether the time steps are years, or are only numbered and so taken for years."""
        return self.data.time.name in ("year", "step")

    @cached_property
    def lagged_f(self) -> Floats:
        """The F that acts at each time, shape (times, fished)."""
        return self.data.f.shift(self.fishing_lag).to_numpy(dtype=float)

    @property
    def fitted_f(self) -> Floats:
        """The F that drives each transition, shape (transitions, fished); NaN where a stock has none."""
        return self._at_own(self.lagged_f, self.fished)

    def _at_own(self, values: Floats, stocks: list[int]) -> Floats:
        """Cut shape (times, these stocks) to the transitions, with NaN for those that a stock lacks."""
        found = values[self.timeline.rows]
        found[~self.timeline.own[:, stocks]] = np.nan
        return found

    @cached_property
    def known_f(self) -> pd.DataFrame:
        """F with each gap filled by the last F known: that of the same season, where there are seasons."""
        f = self.data.f
        if self.seasonal:
            f = f.groupby(np.arange(len(f)) % self.seasons.per_year).ffill()
        return f.ffill()

    @cached_property
    def pressures(self) -> Floats:
        """The pressure of `known_f`, shape (times, fished)."""
        return self.pressure.by_step(self.known_f, self.fishing_lag)

    @cached_property
    def drivers(self) -> Drivers:
        """What drives each time step of the data."""
        drivers = self.drivers_under(self.pressure)
        if self.predation is None:
            return drivers
        return drivers._replace(eaten=self.predation.lagged_shares - self.usually_eaten)

    def drivers_under(self, pressure: Pressure) -> Drivers:
        """Return the drivers for a forecast, under a pressure that may be from fewer years."""
        pressures = pressure.by_step(self.known_f, self.fishing_lag)
        return Drivers(
            self.data.covariates.to_numpy(dtype=float),
            self.seasons.waves(ticks_of(self.data.time)),
            np.where(np.isnan(self.lagged_f), np.nan, pressures),
            pressures[:, :0],
        )

    def by_stock(self, fished: Floats) -> Floats:
        """Expand shape (..., fished) to (..., stocks), with zeros for the unfished stocks."""
        whole = np.zeros((*fished.shape[:-1], len(self.stocks)))
        whole[..., self.fished] = fished
        return whole

    def by_prey(self, prey: Floats) -> Floats:
        """Expand shape (..., prey) to (..., stocks), with zeros for the other stocks."""
        whole = np.zeros((*prey.shape[:-1], len(self.stocks)))
        whole[..., self.prey] = prey
        return whole

    @cached_property
    def timeline(self) -> Timeline:
        drivers, lags = self.drivers_under(self.pressure), 2 if self.momentum else 1
        if self.all_years:
            own = np.isfinite(self.by_stock(drivers.f) + drivers.covariates.sum(axis=1)[:, None])
            hidden = np.isin(self.stocks, self.data.surveyed) | (
                self.observation_variance is not None
            )
            if uneven := Timeline.by_stock(self.data, own, hidden, lags):
                return uneven
        driven = np.isfinite(np.hstack(drivers)).all(axis=1)
        if self.latent:
            return Timeline.bridged(self.data, driven)
        return Timeline.complete(self.data, driven, lags)

    @property
    def fitted_logs(self) -> Floats:
        """Log biomass at the steps in the fit, shape (steps, stocks); NaN outside a stock's own."""
        logs = self.logs[self.timeline.used]
        logs[~self.timeline.used_by_stock[self.timeline.used]] = np.nan
        return logs

    @cached_property
    def acting_logs(self) -> Floats:
        """Log biomass as it acts on other stocks, shape (times, stocks): the mean where it is absent."""
        return (
            np.where(self.timeline.absent, self.level, self.logs)
            if self.timeline.uneven
            else self.logs
        )

    @cached_property
    def level(self) -> Floats:
        """Mean log biomass in the fit, shape (stocks,)."""
        return np.nanmean(self.fitted_logs, axis=0)

    @cached_property
    def usual_change(self) -> Floats:
        """The root mean square change in log biomass over one step, shape (stocks,)."""
        logs = np.where(self.timeline.used_by_stock, self.logs, np.nan)
        return np.sqrt([np.mean(changes_by_step(series) ** 2) for series in logs.T])

    @cached_property
    def design(self) -> Design:
        """The regressions, centred on mean log biomass."""
        return self.design_about(self.level)

    def design_about(self, level: Floats) -> Design:
        """Put together the regressors of every term, centred on this log biomass, shape (stocks,)."""
        rows, count = self.timeline.rows, len(self.stocks)
        drivers, allowed = self.drivers.take(rows), self.estimated_links
        constant = Regressors(np.ones((len(rows), 1)), np.ones((count, 1), bool), ["The constant"])
        response, own = self.logs[rows] - level, self.timeline.own
        if self.timeline.uneven:
            f = self._at_own(self.drivers.f, self.fished)
            drivers = drivers._replace(f=np.where(np.isnan(f), np.nanmean(f, axis=0), f))
            response[~own] = np.nan
        lagged = links.regressors(self.acting_logs, rows, allowed[:, :count], self.stocks)
        changes = momentum.regressors(self.logs, rows, self.stocks, self.momentum)
        external = [
            covariates.regressors(drivers.covariates, allowed[:, count:], self.data.covariates),
            self.seasons.regressors(drivers.seasons, count),
            fishing.regressors(self.by_stock(drivers.f), self.data),
        ]
        terms = [constant, lagged, changes, *external]  # in the order of Design.blocks
        driving = np.hstack([term.values for term in external])
        centre = np.r_[0.0, level, np.zeros(len(changes.labels)), driving.mean(axis=0)]
        fishing_input = predation_input = None
        if self.fishing_footprint is not None:
            fishing_input = FootprintInput(self.by_stock(self.pressures) - centre[-count:], rows)
        if self.prey:
            predation_input = FootprintInput(self.by_prey(self.drivers.eaten), rows)
        design = Design(
            response=response,
            regressors=np.hstack([constant.values, lagged.values, changes.values, driving])
            - centre,
            mask=np.hstack([term.free for term in terms]),
            centre=centre,
            covariate_count=self.data.covariates.shape[1],
            labels=tuple(label for term in terms for label in term.labels),
            momentum=self.momentum,
            fishing_input=fishing_input,
            predation_input=predation_input,
            fixed_b=None if self.fixed_b is None else np.nan_to_num(self.fixed_b),
            process_variance=self.process_variance,
        )
        check_regressors(design.filled())
        return design

    def label(self, parameters: Parameters) -> xr.Dataset:
        """Label draws with this model's stocks, covariates, seasonal terms and predators."""
        predators = [] if self.predation is None else self.predation.predators
        return parameters.labelled(
            self.stocks,
            list(self.data.covariates),
            self.seasons.terms,
            predators,
            survey_labels(self.data.surveys),
        )

    def up_to(self, step: int) -> Self:
        """Cut the data after this position."""
        return replace(self, data=self.data.head(step + 1))

    def without_footprint(self) -> Self:
        """Drop both footprints, so that F is a plain regressor and predation is left out."""
        return self if self.footprint is None else replace(self, footprint=None, diets=None)

    def in_common_years(self) -> Self:
        """Fit only the transitions that all stocks have."""
        return replace(self, all_years=False) if self.all_years else self

    def without_prior(self) -> Self:
        """Drop what only a fit with a prior has: the footprints, and each stock's own years."""
        return self.without_footprint().in_common_years()

    def without_interactions(self) -> Self:
        """Drop predation and the links between stocks."""
        status, count = self.status.copy(), len(self.stocks)
        status[:, :count] *= np.eye(count, dtype=int)
        fixed = self.fixed_b
        if fixed is not None:
            fixed = np.where(np.eye(count, dtype=bool), fixed, np.nan)
        return replace(self, status=status, diets=None, fixed_b=fixed)


def changes_by_step(series: Floats) -> Floats:
    """Compute the changes between successive observations, scaled to one step of a random walk."""
    seen = np.flatnonzero(np.isfinite(series))
    return np.diff(series[seen]) / np.sqrt(np.diff(seen))


def last_observed_by_stock(spec: Specification) -> Ints:
    """Find the position of each stock's last biomass, shape (stocks,)."""
    return len(spec.logs) - 1 - np.isfinite(spec.logs[::-1]).argmax(axis=0)


def last_observed(spec: Specification) -> int:
    """Find the position of the last time with any biomass."""
    return int(np.flatnonzero(np.isfinite(spec.logs).any(axis=1))[-1])
