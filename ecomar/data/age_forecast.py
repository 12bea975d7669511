"""The standard short-term forecast by age: survival, a plus group and Baranov's catch."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ecobase.arrays import Floats

_DEADLY = 8.0  # a mortality that leaves almost nothing


def advance_ages(survivors: Floats, recruits: float) -> Floats:
    """Make survivors (..., ages) a year older, and add the recruits. The oldest age is a plus group."""
    young = np.full_like(survivors[..., :1], recruits)
    oldest = survivors[..., -2:].sum(axis=-1, keepdims=True)
    return np.concatenate([young, survivors[..., :-2], oldest], axis=-1)


@dataclass(frozen=True, eq=False)
class AgeForecast:
    """A stock at the start of a year, with what is assumed of that year and the later ones.

    ``recruits`` has shape (years,), and the arrays after it (years, ages), from ``year`` on. The last row
    holds for every later year. F, catch and SSB are in the units of the stock's series, and the methods
    take an F of any shape.

    Attributes:
        recruitment: What is assumed of it, in words that follow "Recruitment".
        n: Numbers at the start of the year, shape (..., ages).
        assumed: The part of ``n`` that comes from assumed recruitment.
        selection: F at age for a unit of the stock's F.
        spawning_weight: What a fish at the start of a year adds to its SSB, were it not fished.
        f_before_spawning: The share of a year's F that comes before spawning.
    """

    year: int
    recruitment: str
    n: Floats
    assumed: Floats
    recruits: Floats
    selection: Floats
    m: Floats
    spawning_weight: Floats
    catch_weight: Floats
    f_before_spawning: Floats

    @classmethod
    def restore(cls, record: Mapping[str, Any]) -> Self:
        """Rebuild a forecast from its fields, as JSON holds them."""
        fields: dict[str, Any] = {
            name: np.array(value, dtype=float) if isinstance(value, list) else value
            for name, value in record.items()
        }
        return cls(**fields)

    @property
    def highest_f(self) -> float:
        """An F that leaves almost none of the most fished age."""
        return float(_DEADLY / self.selection[0].max())

    def _fishing(self, f: ArrayLike) -> Floats:
        return np.multiply.outer(np.asarray(f, dtype=float), self.selection[0])

    def catch(self, f: ArrayLike) -> Floats:
        """Compute the year's catch by Baranov's equation."""
        fishing = self._fishing(f)
        return np.asarray((self.n * fishing * exprel(-fishing - self.m[0])) @ self.catch_weight[0])

    def ssb(self, f: ArrayLike) -> Floats:
        """Compute the year's SSB at spawning time."""
        alive = np.exp(-self.f_before_spawning[0] * self._fishing(f))
        return np.asarray((self.n * alive) @ self.spawning_weight[0])

    def assumed_share(self, f: float) -> float:
        """Compute the share of the year's catch at this F that comes from assumed recruitment."""
        return float(replace(self, n=self.assumed).catch(f) / self.catch(f))

    def f_for_catch(self, catch: float) -> float:
        """Find the F that takes this catch in the year; NaN if the stock cannot give it."""
        from scipy.optimize import brentq

        if catch > self.catch(self.highest_f):
            return np.nan
        return float(brentq(lambda f: self.catch(f) - catch, 0, self.highest_f))

    def after(self, f: ArrayLike) -> Self:
        """Fish for the year at this F, and give the stock at the start of the next."""
        alive = np.exp(-self._fishing(f) - self.m[0])
        later = slice(min(1, len(self.recruits) - 1), None)
        recruits = self.recruits[later]
        return replace(
            self,
            year=self.year + 1,
            n=advance_ages(self.n * alive, recruits[0]),
            assumed=advance_ages(self.assumed * alive, recruits[0]),
            recruits=recruits,
            selection=self.selection[later],
            m=self.m[later],
            spawning_weight=self.spawning_weight[later],
            catch_weight=self.catch_weight[later],
            f_before_spawning=self.f_before_spawning[later],
        )

    def in_units(self, of_ssb: float = 1.0, of_catch: float = 1.0) -> Self:
        """Multiply every SSB and catch by these factors."""
        return replace(
            self,
            spawning_weight=of_ssb * self.spawning_weight,
            catch_weight=of_catch * self.catch_weight,
        )
