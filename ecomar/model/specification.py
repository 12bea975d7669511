"""A model and its data, frozen, and the time steps that enter its fit."""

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
from ecomar.data.surveys import survey_labels
from ecomar.data.time import step_name, ticks_of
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

MIN_TRANSITIONS = 8


@dataclass(frozen=True, eq=False)
class Timeline:
    """Which time steps enter a fit.

    Attributes:
        rows: The positions in the data of the time steps that the fit predicts, shape (transitions,).
        bridges_gaps: Whether a step with missing biomass still counts.
        lags: How many observations before it each of those is predicted from.
    """

    data: StockData
    rows: Ints
    bridges_gaps: bool
    lags: int = 1

    @classmethod
    def complete(cls, data: StockData, driven: Bools, lags: int) -> Self:
        """Take the transitions with every series known.

        ``driven`` marks the times at which F and the covariates are, shape (times,).
        """
        seen = data.biomass.notna().all(axis=1)
        rows = np.flatnonzero((seen.rolling(lags + 1).sum() == lags + 1) & driven)
        if len(rows) < MIN_TRANSITIONS:
            unit = step_name(data.time)
            raise InputError(
                f"Too few {unit}s: the fit needs at least {MIN_TRANSITIONS} transitions from one "
                f"{unit} to the next with every series known, and there are {len(rows)}. "
                f"{_describe_coverage(data)} Add data, leave out the shortest series, or bridge gaps in "
                f"biomass with {arg('observation_variance')}."
            )
        return cls(data, rows, bridges_gaps=False, lags=lags)

    @classmethod
    def bridged(cls, data: StockData, driven: Bools) -> Self:
        """Take the transitions across gaps in biomass too. A gap in ``driven`` splits the series."""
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
                    f"{stock} has fewer. {_describe_coverage(data)} Add data, or leave out the "
                    "shortest series."
                )
        return cls(data, rows, bridges_gaps=True)

    @property
    def transitions(self) -> pd.Index:
        """The time of each transition."""
        return self.data.time[self.rows]

    @property
    def used(self) -> Bools:
        """Whether each time's biomass enters the fit, shape (times,)."""
        used = np.zeros(len(self.data.time), dtype=bool)
        for lag in range(self.lags + 1):
            used[self.rows - lag] = True
        return used

    @property
    def skipped(self) -> Ints:
        """The transitions between the first and the last one in the fit that have a gap."""
        return np.setdiff1d(np.arange(self.rows[0], self.rows[-1]), self.rows)

    def note_omissions(self, notes: Notes) -> None:
        """Warn of transitions and biomass that the fit leaves out."""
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
                f"biomass known in {spans(time, outside)}.",
                brief=f"only {spans(time, inside)} was fitted",
            )


def _describe_coverage(data: StockData) -> str:
    """Word the years in which each series is known, for an error."""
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
        return self.predation.lagged_shares[self.timeline.rows].mean(axis=0)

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
        driven = np.isfinite(np.hstack(self.drivers_under(self.pressure))).all(axis=1)
        if self.latent:
            return Timeline.bridged(self.data, driven)
        return Timeline.complete(self.data, driven, lags=2 if self.momentum else 1)

    @cached_property
    def level(self) -> Floats:
        """Mean log biomass in the fit, shape (stocks,)."""
        return np.nanmean(self.logs[self.timeline.used], axis=0)

    @cached_property
    def usual_change(self) -> Floats:
        """The root mean square change in log biomass over one step, shape (stocks,)."""
        logs = np.where(self.timeline.used[:, None], self.logs, np.nan)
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
        lagged = links.regressors(self.logs, rows, allowed[:, :count], self.stocks)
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
            response=self.logs[rows] - level,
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


def last_observed(spec: Specification) -> int:
    """Find the position of the last time with any biomass."""
    return int(np.flatnonzero(np.isfinite(spec.logs).any(axis=1))[-1])
