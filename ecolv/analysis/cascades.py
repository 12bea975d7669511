"""Which species are left after one is removed."""

from collections.abc import Iterable

import numpy as np

from ecobase.arrays import Bools, Floats, Ints
from ecolv.errors import SimulationError
from ecolv.kernels import topology
from ecolv.kernels.equilibria import saturated
from ecolv.kernels.settling import settle
from ecolv.model.system import System


class Cascade:
    """A rule for secondary extinctions. A state is each species' abundance, or 1 for presence."""

    intact: Floats
    unsettled = exploded = 0

    def _rest(self, state: Floats) -> Floats:
        raise NotImplementedError

    def without(self, state: Floats, removed: int | list[int]) -> Floats:
        start = state.copy()
        start[removed] = 0
        return self._rest(start) if start.any() else start

    def secondary(self) -> Bools:
        """Row j marks the other species that are lost when j alone is removed."""
        size = len(self.intact)
        return np.array([self.without(self.intact, j) == 0 for j in range(size)]) & ~np.eye(
            size, dtype=bool
        )

    def sequence(self, order: Iterable[int]) -> Ints:
        """The species left after 0, 1, ... S removals, each of the next in order that is still there."""
        state = self.intact
        left = [len(state)]
        for species in order:
            if state[species] > 0:
                state = self.without(state, species)
                left.append(int(np.count_nonzero(state)))
        return np.pad(left, (0, len(state) + 1 - len(left)), mode="edge")


class Topological(Cascade):
    """A consumer is lost when no food chain links it to a species that needs no prey."""

    def __init__(self, feeding: Bools, self_supporting: Bools) -> None:
        self._feeding = feeding
        self.intact = np.ones(len(feeding))
        self._producers = self_supporting | ~topology.supported(
            feeding, self_supporting, self.intact > 0
        )

    def _rest(self, state: Floats) -> Floats:
        return topology.supported(self._feeding, self._producers, state > 0).astype(float)


class Dynamical(Cascade):
    """A species is lost when the dynamics take it to its floor.

    With ``shortcut``, a community that provably has a single attractor goes straight there if the
    way is short: each species either ends within a factor of two, or is already dying out. On a
    longer way a survivor can dip to its floor, which only a simulation shows.
    """

    def __init__(self, system: System, floor: Floats, shortcut: bool) -> None:
        self._system = system
        self._floor = floor
        self.intact = system.equilibrium
        self._direct = shortcut and system.globally_stable

    def _rest(self, state: Floats) -> Floats:
        growth = self._system.growth
        alive = np.flatnonzero(state)
        if self._direct and (rest := saturated(growth.subset(alive))) is not None:
            end = np.zeros(len(state))
            end[alive] = rest
            near = (end > state / 2) & (end < state * 2) & (end > 10 * self._floor)
            if (near | ((end == 0) & ((state == 0) | (growth(state) < 0)))).all():
                return end
        try:
            outcome = settle(growth, state, self._floor, self._system.discrete, self._direct)
        except SimulationError:
            self.exploded += 1
            return state
        self.unsettled += not outcome.settled
        return outcome.abundances


def r50(left: Ints) -> Floats:
    """The share of the species that had to be removed to lose half of them (last axis: removals).

    NaN where an order ends before that.
    """
    halved = left <= left[..., :1] / 2
    return np.where(halved.any(axis=-1), halved.argmax(axis=-1) / left[..., 0], np.nan)
