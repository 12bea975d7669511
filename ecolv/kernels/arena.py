"""The foraging arena as a `Growth`, so that every analysis takes it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ecobase.arrays import Bools, Floats, Ints
from ecolv.kernels.foraging import Flows, by_biomass, per_capita
from ecolv.kernels.growth import Growth

_STEP = 1e-4  # relative, for the second derivative


@dataclass(frozen=True, eq=False, kw_only=True)
class Arena(Growth):
    """``rates`` and ``matrix`` are those of the Lotka-Volterra model with the same Jacobian at rest.

    Attributes:
        present: The groups of ``web`` that are left.
        mortality: By group of ``web``, on top of Ecopath's.
        pace: By group of ``web``, what its growth is multiplied by.
    """

    web: Flows
    present: Ints
    mortality: Floats
    pace: Floats

    plain: ClassVar[bool] = False

    @classmethod
    def of(cls, web: Flows) -> Self:
        size = len(web.biomass)
        none, every = np.zeros(size), np.arange(size)
        matrix = by_biomass(web, none + 1, none, 0 * web.dead, every) / web.biomass
        linear = -matrix @ web.biomass, matrix, none, none
        return cls(*linear, web=web, present=every, mortality=none, pace=none + 1)

    @cached_property
    def linear(self) -> bool:
        return False

    @cached_property
    def no_spill(self) -> Floats:
        return np.zeros(self.web.dead.shape)

    @cached_property
    def kind(self) -> Ints:
        """By group of ``web``, a number that the stanzas of a species share."""
        found, stanzas = np.arange(len(self.pace)), self.web.stanzas
        found[stanzas.group] = stanzas.group[stanzas.first]
        return found

    def relative(self, n: Floats) -> Floats:
        """By group of ``web``."""
        return self.whole(n) / self.web.biomass

    def whole(self, values: Floats) -> Floats:
        found = np.zeros(len(self.pace))
        found[self.present] = values
        return found

    def direct(self, feeding: Bools) -> Bools:
        """The Jacobian also has what passes through detritus."""
        kind = self.kind[self.present]
        return feeding | (kind[:, None] == kind)

    def subset(self, kept: Any) -> Self:
        none = self.handling[kept]
        linear = {"rates": self.rates[kept], "matrix": self.matrix[np.ix_(kept, kept)]}
        return replace(self, **linear, handling=none, interference=none, present=self.present[kept])

    def pressed(self, mortality: Floats) -> Self:
        return replace(self, mortality=self.mortality + self.whole(mortality) / self.pace)

    def slowed(self, pace: Floats) -> Self:
        return replace(super().slowed(pace), pace=self.pace * self.whole(pace))

    def partly_linear(self, share: float) -> Self:
        return self

    def effects(self, n: Floats) -> Floats:
        return self.matrix

    def __call__(self, n: Floats) -> Floats:
        growth = np.empty(len(self.pace))
        per_capita(self.web, self.relative(n), self.mortality, self.no_spill, growth)
        return (growth * self.pace)[self.present]

    def gradient(self, n: Floats) -> Floats:
        """The kernels are real, so a complex step is answered by differences along it."""
        if np.iscomplexobj(n):
            reach = np.abs(n.imag / n.real).max() / _STEP or 1.0
            above, below = (self.gradient(n.real + way * n.imag / reach) for way in (1, -1))
            return (above + below) / 2 + 0.5j * reach * (above - below)
        found = by_biomass(self.web, self.relative(n), self.mortality, self.no_spill, self.present)
        return found * self.pace[self.present, None] / self.web.biomass[self.present]

    def by_interaction(self, weights: Floats, n: Floats) -> Floats:
        """For a linear effect that is added to the arena's."""
        return np.outer(weights, n)
