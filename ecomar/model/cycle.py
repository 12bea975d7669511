"""The annual cycle that the long run repeats: how F is spread over it, and what was observed."""

import calendar
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ecobase import names
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import ModelWarning, Notes
from ecomar.data.time import ticks_of
from ecomar.model.specification import Specification

_CLEAR = 0.001  # the p-value below which F has a cycle even in a model without seasonal terms


@dataclass(frozen=True)
class AnnualCycle:
    """A season is a tick modulo ``period``, which is 1 where nothing is seasonal.

    Attributes:
        pattern: By season and fished stock: the F of that season, as a multiple of the mean F.
        observed: The seasons in which the fit has biomass.
    """

    pattern: Floats
    observed: Bools

    @classmethod
    def of(cls, spec: Specification) -> Self:
        period, ticks, rows = spec.seasons.per_year, ticks_of(spec.data.time), spec.timeline.rows
        f, season = spec.lagged_f[rows], (ticks[rows] - spec.fishing_lag) % period
        if period == 1 or not (spec.seasonal or _has_cycle(f, season)):
            return cls(np.ones((1, f.shape[1])), np.ones(1, dtype=bool))
        in_fit = pd.DataFrame(f).groupby(season).mean().reindex(range(period))
        in_data = pd.DataFrame(spec.data.f.to_numpy()).groupby(ticks % period).mean()
        pattern = (in_fit.fillna(in_data) / f.mean(axis=0)).fillna(1.0)
        used = spec.timeline.used
        seen = pd.DataFrame(np.isfinite(spec.logs[used])).groupby(ticks[used] % period).any()
        seen = seen.reindex(range(period), fill_value=False)
        observed = seen.all(axis=1) if seen.all(axis=1).any() else seen.any(axis=1)
        return cls(pattern.to_numpy(dtype=float), observed.to_numpy())

    @property
    def period(self) -> int:
        return len(self.observed)

    def pattern_at(self, ticks: Ints) -> Floats:
        return self.pattern[ticks % self.period]

    def note(self, notes: Notes) -> None:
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
    """A one-way analysis of variance of each F by season."""
    groups = len(np.unique(season))
    if not 1 < groups < len(f):
        return False
    means = pd.DataFrame(f).groupby(season).transform("mean").to_numpy()
    between = ((means - f.mean(axis=0)) ** 2).sum(axis=0) / (groups - 1)
    within = ((f - means) ** 2).sum(axis=0) / (len(f) - groups)
    ratio = between / np.maximum(within, 1e-12 * between + 1e-300)
    return bool((fdtrc(groups - 1, len(f) - groups, ratio) < _CLEAR).any())
