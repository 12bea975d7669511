"""A model and its data, fixed. Everything below the public classes works from this."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from ecobase import names
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecomar.data.stock_data import StockData, spans
from ecomar.data.time import step_name, ticks_of
from ecomar.io.links import FORBIDDEN
from ecomar.model.covariates import Seasons
from ecomar.model.design import Design, check_regressors
from ecomar.model.drift import DRIFT_AUTOCORRELATION
from ecomar.model.fishing import FishingFootprint, Pressure, check_footprint
from ecomar.model.footprint import FootprintInput, Numbers
from ecomar.model.observation import Setting
from ecomar.model.parameters import Parameters
from ecomar.model.predation import LEAST_CEILING, Predation, Predators
from ecomar.model.prior import Prior

MIN_TRANSITIONS = 8


@dataclass(frozen=True, eq=False)
class Timeline:
    """``rows`` are the positions in the data of the time steps that the fit predicts.

    Each is predicted from the ``lags`` observations before it.
    """

    data: StockData
    rows: Ints
    bridges_gaps: bool
    lags: int = 1

    @classmethod
    def complete(cls, data: StockData, driven: Bools, lags: int) -> Self:
        """The transitions with every series known. ``driven`` is where F and the covariates are."""
        seen = data.biomass.notna().all(axis=1)
        rows = np.flatnonzero((seen.rolling(lags + 1).sum() == lags + 1) & driven)
        if len(rows) < MIN_TRANSITIONS:
            unit = step_name(data.time)
            raise InputError(
                f"Too few {unit}s: the fit needs at least {MIN_TRANSITIONS} transitions from one "
                f"{unit} to the next with every series known, and there are {len(rows)}. "
                f"{_coverage(data)} Add data, leave out the shortest series, or bridge gaps in "
                f"biomass with {arg('observation_variance')}."
            )
        return cls(data, rows, bridges_gaps=False, lags=lags)

    @classmethod
    def bridged(cls, data: StockData, driven: Bools) -> Self:
        """Gaps in biomass are bridged. A gap in F or a covariate breaks the series in two."""
        seen = data.biomass.notna().to_numpy()
        steps: list[int] = []
        for stretch in np.split(np.arange(len(seen)), np.flatnonzero(~driven)):
            observed = stretch[seen[stretch].any(axis=1)]
            if len(observed):
                steps += range(observed[0] + 1, observed[-1] + 1)
        rows = np.array(steps, dtype=int)
        for stock, count in zip(data.stocks, seen[rows].sum(axis=0), strict=True):
            if count < MIN_TRANSITIONS:
                raise InputError(
                    f"Too few {step_name(data.time)}s: each stock needs at least "
                    f"{MIN_TRANSITIONS + 1} observations while F and the covariates are known, and "
                    f"{stock} has fewer. {_coverage(data)} Add data, or leave out the shortest series."
                )
        return cls(data, rows, bridges_gaps=True)

    @property
    def transitions(self) -> pd.Index:
        return self.data.time[self.rows]

    @property
    def used(self) -> Bools:
        """The time steps whose biomass enters the fit."""
        used = np.zeros(len(self.data.time), dtype=bool)
        for lag in range(self.lags + 1):
            used[self.rows - lag] = True
        return used

    @property
    def skipped(self) -> Ints:
        """The transitions between the first and the last one in the fit that have a gap."""
        return np.setdiff1d(np.arange(self.rows[0], self.rows[-1]), self.rows)

    def note_omissions(self, notes: Notes) -> None:
        time, biomass = self.data.time, self.data.biomass
        inside = np.zeros(len(time), dtype=bool)
        inside[self.used.argmax() : self.rows[-1] + 1] = True
        if len(self.skipped):
            where = "F or a covariate" if self.bridges_gaps else "some series"
            into = spans(time, np.isin(np.arange(len(time)), self.skipped))
            message = (
                f"{len(self.skipped)} transitions with a gap in {where} were left out (those into "
                f"{into}); {len(self.rows)} were used."
            )
            if not self.bridges_gaps and biomass[inside].isna().to_numpy().any():
                message += (
                    f" The state-space model ({arg('observation_variance')}) bridges gaps in "
                    "biomass."
                )
            notes.add(message)
        outside = biomass.notna().any(axis=1).to_numpy() & ~inside
        if outside.any():
            notes.add(
                f"The fit uses {spans(time, inside)}, where the series overlap, and leaves out the "
                f"biomass known in {spans(time, outside)}."
            )


def _coverage(data: StockData) -> str:
    covered: dict[str, list[str]] = {}
    for prefix, table in {
        "biomass of ": data.biomass,
        "F of ": data.f,
        "": data.covariates,
    }.items():
        for name in table:
            span = spans(data.time, table[name].notna().to_numpy())
            covered.setdefault(span, []).append(prefix + name)
    parts = (f"{names.listing(series, 4)} in {span}" for span, series in covered.items())
    return f"Known: {'; '.join(parts)}."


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
        return not (self.momentum or self.drift or self.fishing_footprint or self.predation)

    @cached_property
    def fishing_footprint(self) -> FishingFootprint | None:
        if self.footprint is None or not self.data.fished:
            return None
        check_footprint(self.data, self.fishing_lag)
        return FishingFootprint.of(self.data, self.footprint)

    @cached_property
    def predation(self) -> Predation | None:
        if self.footprint is None or self.diets is None:
            return None
        return Predation.of(self.diets, self.data, self.footprint, self.usual_change)

    @cached_property
    def predators(self) -> Predators:
        if (known := self.predation) is None:
            return Predators(np.arange(0), np.zeros(0), np.zeros(0))
        size, largest = known.size[: len(known.assessed)], known.largest[: len(known.assessed)]
        return Predators(
            known.assessed, np.log(size), np.log(np.maximum(largest / size, LEAST_CEILING))
        )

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
        if self.fishing_footprint is None:
            return Pressure.plain(len(self.fished))
        return self.fishing_footprint.pressure

    @property
    def drift_autocorrelation(self) -> float:
        """From one time step to the next."""
        return float(DRIFT_AUTOCORRELATION ** (1 / self.seasons.per_year))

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
        if self.fishing_footprint is not None:
            pressed = FootprintInput(self.by_stock(self.pressures) - centre[-count:], rows)
        design = Design(
            response=self.logs[rows] - level,
            regressors=regressors - centre,
            mask=np.hstack(mask),
            centre=centre,
            covariate_count=self.data.covariates.shape[1],
            labels=labels,
            momentum=self.momentum,
            fishing_input=pressed,
            predation_input=FootprintInput(self.by_prey(self.drivers.eaten), rows)
            if self.prey
            else None,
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
