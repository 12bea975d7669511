"""The predators that are stocks: the one input to a `System` that is not linear in its state."""

from typing import NamedTuple, Self

import numpy as np

from ecobase.arrays import Floats, Ints, dense
from ecomar.kernels.predators import appetites, settle_each
from ecomar.model.specification import Specification

_LEAST_ROOM = 2.0  # times its present size, up to which a predator eats in proportion


class Predators(NamedTuple):
    """Their ``places`` in the state, their log biomass ``now``, and the ``ceilings`` of their appetites."""

    places: Ints
    now: Floats
    ceilings: Floats

    @classmethod
    def of(cls, spec: Specification) -> Self:
        if (known := spec.predation) is None:
            return cls(np.arange(0), np.zeros(0), np.zeros(0))
        size, largest = known.size[: len(known.assessed)], known.largest[: len(known.assessed)]
        return cls(known.assessed, np.log(size), np.log(np.maximum(largest / size, _LEAST_ROOM)))

    def appetites(self, states: Floats) -> Floats:
        """By run and predator, what it eats over what it eats now."""
        return appetites(dense(states.T[self.places] - self.now[:, None]), self.ceilings).T

    def settled(self, mean: Floats, covariance: Floats, effects: Floats) -> tuple[Floats, Floats]:
        """By draw, a normal distribution after ``effects`` times the appetites have been added to it."""
        mean, covariance = np.array(mean, order="C"), np.array(covariance, order="C")
        settle_each(mean, covariance, dense(effects), *self)
        return mean, covariance
