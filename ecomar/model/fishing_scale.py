"""How many fish a unit of a stock's F kills: from its catches and the kind of F, or from its ages."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecomar.data.age_forecast import advance_ages
from ecomar.data.meanings import FKind, Unit
from ecomar.data.stock_data import (
    HIGHEST_MORTALITY,
    StockData,
    catch_over_f,
    is_index,
    is_weight,
    kinds_of,
)

RECENT = 10  # years

_SHARE_CAUGHT = (0.01, 3.0)  # catch over biomass, where both are in one unit
_CATCH_OVER_F = (0.5, 5.0)  # that share over F, where F is a mortality
_DOUBTFUL_F = 0.6  # F over FMSY is usually above this, and a mortality usually below

_AVERAGED, _RECRUITED, _AHEAD = 3, 15, 10  # years
_FADINGS = np.linspace(0.02, 0.96, 95)


class Scale(NamedTuple):
    """What fixes the scale of one stock's F.

    Attributes:
        source: ``"mortality"`` if F is a mortality or harvest rate, ``"catch"`` if only the catches
            give its scale, and ``"guess"`` if nothing does.
        usual: The usual F, in its own units.
        caught: The share of the biomass that the usual F catches; NaN if the catches do not say.
        confirmed: False if F is taken for a mortality only because it is of that size.
    """

    source: str
    usual: float
    caught: float
    confirmed: bool = True


def usual_level(f: pd.Series) -> float:
    """Return the usual F: the last ten years' mean, but at least half the whole mean."""
    known = f.dropna()
    return float(max(known.tail(RECENT).mean(), known.mean() / 2))


def scale_of(data: StockData, stock: str) -> Scale:
    """Decide whether a stock's F is a mortality, has a scale that its catches give, or has neither."""
    usual, kinds = usual_level(data.f[stock]), kinds_of(data, stock)
    fmsy = data.reference_points.loc[stock, "fmsy"]
    possible = not (
        kinds.f in (FKind.RELATIVE, FKind.RELATIVE_HARVEST_RATE)
        or kinds.f_unit is Unit.PERCENT
        or fmsy == 1
        or max(usual, fmsy) > HIGHEST_MORTALITY
    )
    stated = bool(fmsy > 0 or kinds.f in (FKind.MORTALITY, FKind.HARVEST_RATE))
    ratio = _recent_ratio(data, stock)
    agrees = _CATCH_OVER_F[0] <= ratio <= _CATCH_OVER_F[1]
    if possible and agrees and (stated or usual <= _DOUBTFUL_F * max(ratio, 1)):
        return Scale("mortality", usual, ratio * usual)
    if _SHARE_CAUGHT[0] <= ratio * usual <= _SHARE_CAUGHT[1] and not (
        possible and stated and not _CATCH_OVER_F[0] / 2 < ratio < 2 * _CATCH_OVER_F[1]
    ):
        return Scale("catch", usual, ratio * usual)
    if possible and (stated or (usual <= _DOUBTFUL_F and not is_index(data, stock))):
        return Scale("mortality", usual, np.nan, confirmed=stated)
    return Scale("guess", usual, np.nan)


def _recent_ratio(data: StockData, stock: str) -> float:
    """Return the recent median of catch over F x biomass; NaN with few catches or a biomass index."""
    ratio = catch_over_f(data, stock)
    if len(ratio) < 3 or not is_weight(data, stock):
        return np.nan
    return float(ratio.tail(RECENT).median())


class AgeEffect(NamedTuple):
    """The fall in log SSB for a unit of F: in its own year, and as a footprint from the next."""

    same_year: float
    effect: float
    fading: float


@dataclass(frozen=True, eq=False)
class Ages:
    """A stock by age: the last three years' biology, and the numbers in the year after those.

    Arrays have shape (ages,).

    Attributes:
        n: Numbers at the start of that year.
        recruits: The geometric mean of recent numbers at the youngest age.
        selection: F at age for a unit of the stock's F, in whatever units that has.
        m: Natural mortality, per year.
        spawning_weight: What a fish at the start of a year adds to its SSB, were it not fished.
        f_before_spawning: The share of a year's F that comes before spawning.
    """

    n: Floats
    recruits: float
    selection: Floats
    m: Floats
    spawning_weight: Floats
    catch_weight: Floats
    f_before_spawning: Floats

    @classmethod
    def of(cls, data: StockData, stock: str) -> Self | None:
        """Summarise a stock's assessment by age; None if it has no year with an F above zero in the data."""
        if stock not in data.at_age.index:
            return None
        wide, f = data.at_age.loc[stock].unstack("age"), data.f[stock]
        years = wide.index.intersection(f.index[f > 0])[-_AVERAGED:]
        if years.empty:
            return None
        recent = {name: wide[name].loc[years].to_numpy() for name in data.at_age}
        before = recent["f_before_spawning"].mean(axis=0)
        if stock in data.spawning_time:
            before = np.full(len(before), data.spawning_time[stock])
        youngest = wide["n"].loc[: years[-1]].iloc[-_RECRUITED:, 0]
        recruits = float(np.exp(np.log(youngest[youngest > 0]).mean()))
        alive = np.exp(-recent["m_before_spawning"] * recent["m"])
        return cls(
            n=advance_ages(recent["n"][-1] * np.exp(-recent["f"][-1] - recent["m"][-1]), recruits),
            recruits=recruits,
            selection=recent["f"].sum(axis=0) / f[years].sum(),
            m=recent["m"].mean(axis=0),
            spawning_weight=(alive * recent["maturity"] * recent["stock_weight"]).mean(axis=0),
            catch_weight=recent["catch_weight"].mean(axis=0),
            f_before_spawning=before,
        )

    def _spawners(self, n: Floats, f: float) -> Floats:
        """Compute SSB at age from numbers at the start of a year with this F."""
        return n * self.spawning_weight * np.exp(-self.f_before_spawning * self.selection * f)

    @property
    def spawning_time(self) -> float:
        """The share of the spawners' F that comes before spawning."""
        weights = self._spawners(self.n, 0.0) * self.selection
        return float(weights @ self.f_before_spawning / max(weights.sum(), 1e-300))

    def catch_rate(self, f: float) -> float:
        """Compute Baranov's catch at this F, over the SSB of the same year."""
        fishing = self.selection * f
        z = np.maximum(fishing + self.m, 1e-12)
        catch = self.n * fishing / z * -np.expm1(-z) @ self.catch_weight
        return float(catch / self._spawners(self.n, f).sum())

    def _log_ssb(self, f: float) -> Floats:
        """Project log SSB over the coming years at this F, with usual recruitment."""
        n, found = self.n, []
        for _ in range(_AHEAD + 1):
            found.append(self._spawners(n, f).sum())
            n = advance_ages(n * np.exp(-self.selection * f - self.m), self.recruits)
        return np.log(found)

    def effect(self, usual: float) -> AgeEffect:
        """Approximate the fall in log SSB after a small lasting rise in F from the ``usual`` level.

        It is a footprint: an effect in the same year, and a yearly one that fades geometrically.
        """
        fall = (self._log_ssb(0.95 * usual) - self._log_ssb(1.05 * usual)) / (0.1 * usual)
        years = np.arange(1, _AHEAD + 1)
        shapes = (1 - _FADINGS[:, None] ** years) / (1 - _FADINGS[:, None])
        gaps = np.log(np.maximum(fall[1:] - fall[0], 1e-3 * fall.max()) / shapes)
        effects = np.average(gaps, axis=1, weights=years**-2.0)
        best = np.average((gaps - effects[:, None]) ** 2, axis=1, weights=years**-2.0).argmin()
        return AgeEffect(float(fall[0]), float(np.exp(effects[best])), float(_FADINGS[best]))
