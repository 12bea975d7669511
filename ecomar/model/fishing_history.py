"""The F that was observed, against which the F that a user asks about is set."""

import calendar
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ecobase import checks, names
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg, command
from ecomar.data.time import ticks_of
from ecomar.model.specification import Specification

_CLEAR = 0.001  # the p-value below which F has a cycle even in a model without seasonal terms


@dataclass(frozen=True)
class AnnualCycle:
    """How F is spread over the seasons of a year, and which seasons were observed.

    The long run repeats this cycle. A season is a tick modulo ``period``, which is 1 where nothing is
    seasonal.

    Attributes:
        pattern: Each season's F as a multiple of the mean F, shape (seasons, fished).
        observed: Whether the fit has biomass in each season, shape (seasons,).
    """

    pattern: Floats
    observed: Bools

    @classmethod
    def of(cls, spec: Specification) -> Self:
        """Estimate the cycle, if the model has seasonal terms or F is clearly seasonal."""
        period, ticks, rows = spec.seasons.per_year, ticks_of(spec.data.time), spec.timeline.rows
        f, season = spec.fitted_f, (ticks[rows] - spec.fishing_lag) % period
        if period == 1 or not (spec.seasonal or _has_cycle(f, season)):
            return cls(np.ones((1, f.shape[1])), np.ones(1, dtype=bool))
        in_fit = pd.DataFrame(f).groupby(season).mean().reindex(range(period))
        in_data = pd.DataFrame(spec.data.f.to_numpy()).groupby(ticks % period).mean()
        pattern = (in_fit.fillna(in_data) / np.nanmean(f, axis=0)).fillna(1.0)
        used = spec.timeline.used
        seen = pd.DataFrame(np.isfinite(spec.fitted_logs)).groupby(ticks[used] % period).any()
        seen = seen.reindex(range(period), fill_value=False)
        observed = seen.all(axis=1) if seen.all(axis=1).any() else seen.any(axis=1)
        return cls(pattern.to_numpy(dtype=float), observed.to_numpy())

    @property
    def period(self) -> int:
        """The number of seasons."""
        return len(self.observed)

    def pattern_at(self, ticks: Ints) -> Floats:
        """Look up ``pattern`` at these ticks, shape (ticks, fished)."""
        return self.pattern[ticks % self.period]

    def note(self, notes: Notes) -> None:
        """Warn that F is a mean over the seasons, and of seasons that were never observed."""
        if self.pattern.size and self.period > 1:
            notes.add(
                "F keeps the annual cycle that it has in the data. Each F given or reported is the "
                "mean over the seasons, and every season's F changes in proportion to it."
            )
        if not self.observed.all():
            labels = calendar.month_abbr[1:] if self.period == 12 else ["Q1", "Q2", "Q3", "Q4"]
            missing = names.listing(labels[season] for season in np.flatnonzero(~self.observed))
            notes.add(
                f"Some or all stocks were never observed in {missing}, so risk and yield cover the "
                "other seasons only. How the stocks pass through the unobserved seasons is "
                "extrapolated from the seasonal terms, and affects the seasons after them.",
                ModelWarning,
            )


def _has_cycle(f: Floats, season: Ints) -> bool:
    """Test whether any F differs by season, by a one-way analysis of variance."""
    if not (known := np.isfinite(f)).all():
        return any(_has_cycle(f[own, k, None], season[own]) for k, own in enumerate(known.T))
    groups = len(np.unique(season))
    if not 1 < groups < len(f):
        return False
    means = pd.DataFrame(f).groupby(season).transform("mean").to_numpy()
    between = ((means - f.mean(axis=0)) ** 2).sum(axis=0) / (groups - 1)
    within = ((f - means) ** 2).sum(axis=0) / (len(f) - groups)
    ratio = between / np.maximum(within, 1e-12 * between + 1e-300)
    return bool((fdtrc(groups - 1, len(f) - groups, ratio) < _CLEAR).any())


class FishingHistory:
    """F of the fished stocks over the transitions in the fit.

    Where F has an annual cycle, an F is a level that scales that cycle, so ``low`` and ``high`` are
    those of whole years. Arrays have shape (fished,) unless stated.

    Attributes:
        stocks: The names of the fished stocks.
        positions: Their positions among all stocks.
        by_step: The F that drives each transition, shape (transitions, fished); NaN where a stock has none.
        mean: The historical mean F.
        low: The lowest F observed, with that of the last year, which drives no transition yet.
        high: The highest F observed, likewise.
        lowest_fitted: The lowest F whose effect the fit has seen.
        search_limit: The highest F that a search for limits tries.
    """

    def __init__(self, spec: Specification) -> None:
        self.stocks = spec.data.fished
        self.positions = spec.fished
        self.cycle = AnnualCycle.of(spec)
        self._all = spec.stocks
        self.by_step = spec.fitted_f
        self.mean = np.nanmean(self.by_step, axis=0)
        levels = self.by_step if self.cycle.period == 1 else self._yearly_levels(spec)
        self.lowest_fitted = np.nanmin(levels, axis=0)
        self.search_limit = 2 * np.nanmax(levels, axis=0)
        if self.cycle.period == 1:
            last = spec.timeline.ends[spec.fished], np.arange(len(spec.fished))
            levels = np.vstack([levels, spec.data.f.to_numpy(float)[last]])
        self.low = np.nanmin(levels, axis=0)
        self.high = np.nanmax(levels, axis=0)

    def _yearly_levels(self, spec: Specification) -> Floats:
        """Compute each year's level of F, with the mean F as a last row.

        A year that lacks most of its fishing season says too little to count, and is NaN.
        """
        ticks = ticks_of(spec.timeline.transitions) - spec.fishing_lag
        year = ticks // self.cycle.period
        fished = pd.DataFrame(self.by_step).groupby(year).sum()
        usual = (
            pd.DataFrame(self.cycle.pattern_at(ticks) * np.isfinite(self.by_step))
            .groupby(year)
            .sum()
        )
        return np.vstack([fished / usual.where(usual > usual.max() / 2), self.mean])

    def require_fished_stock(self) -> None:
        """Refuse a model in which no stock is fished."""
        if not self.stocks:
            raise InputError(
                "No stock has a fishing mortality, so there are no limits on F to find. Add a "
                f"column 'f' (or name yours with {arg('columns', f='NAME')}), or fit the model "
                f"alone with {command('ecomar fit', 'MAR.fit')}."
            )

    def position(self, name: str) -> int:
        """Find a stock's position among the fished ones, and refuse one without F."""
        stock = self._all[names.position(name, self._all, "stock")]
        if stock not in self.stocks:
            raise InputError(
                f"{stock} has no F in the data, so the effect of fishing it is unknown. Choose "
                f"from: {names.listing(self.stocks)}."
            )
        return self.stocks.index(stock)

    def resolve(self, f: Mapping[str, float] | None) -> Floats:
        """Arrange the given F by fished stock, with the historical mean for those not named."""
        return self.by_stock({} if f is None else f, "F", self.mean)

    def by_stock(self, given: Mapping[str, float], what: str, default: Floats | float) -> Floats:
        """Check numbers given by name, none below zero, and arrange them by fished stock.

        ``what`` names them in errors, and ``default`` is for the stocks that are not named.
        """
        values = np.full(len(self.stocks), default)
        for index, value in names.by_position(given, self._all, "stock").items():
            stock = self._all[index]
            values[self.position(stock)] = checks.number(f"{what} of {stock}", value, 0)
        return values

    def series(self, values: Floats) -> pd.Series:
        """Label an F of shape (fished,) with the stocks' names."""
        return pd.Series(values, pd.Index(self.stocks, name="stock"), name="f")

    def outside(self, values: Floats) -> tuple[str, ...]:
        """Name the stocks for which this F, shape (fished,), is outside the observed range."""
        beyond = (values < self.low - 1e-9) | (values > self.high + 1e-9)
        return tuple(self.stocks[k] for k in np.flatnonzero(beyond))

    def note_extrapolation(self, values: Floats, notes: Notes) -> None:
        """Warn of each stock whose F is `outside` the observed range."""
        for stock in self.outside(values):
            k = self.stocks.index(stock)
            notes.add(
                f"F = {values[k]:g} for {stock} is outside the observed range ({self.low[k]:g} to "
                f"{self.high[k]:g}), so results at that F are an extrapolation.",
                ModelWarning,
                stocks=[stock],
            )
