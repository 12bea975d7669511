"""Which species are left after one is removed."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError
from ecolv.analysis.results import quantiles, summarise
from ecolv.errors import SimulationError
from ecolv.kernels import topology
from ecolv.kernels.equilibria import saturated, settle
from ecolv.kernels.topology import trophic_levels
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


_TRAITS = ("mass", "abundance", "trophic_level", "links")
ORDERS = (*(f"{end}_{trait}" for trait in _TRAITS for end in ("high", "low")), "random")
Traits = Mapping[str, Floats]


def web_traits(feeding: Bools, linked: Bools, mass: Floats) -> dict[str, Floats]:
    levels = trophic_levels(feeding) if feeding.any() else np.full(len(mass), np.nan)
    return {"mass": mass, "trophic_level": levels, "links": linked.sum(axis=0).astype(float)}


def system_traits(system: System) -> Traits:
    return {
        **web_traits(system.feeding, system.linked, system.mass),
        "abundance": system.equilibrium,
    }


@dataclass(frozen=True)
class Orders:
    """``own`` has the user's, as positions. ``shuffles`` is the number of random ones."""

    species: tuple[str, ...]
    labels: tuple[str, ...]
    own: Mapping[str, list[int]]
    shuffles: int

    @classmethod
    def of(cls, wanted: Any, species: tuple[str, ...], traits: Traits, shuffles: int) -> Self:
        known = [name for name, values in traits.items() if np.isfinite(values).all()]
        able = [order for order in ORDERS if order == "random" or order.partition("_")[2] in known]
        labels = []
        own: dict[str, list[int]] = {}
        for order in _separated(able if wanted is None else wanted, species):
            if isinstance(order, str):
                labels.append(checks.choice("An order (unless a list of species)", order, ORDERS))
                continue
            labels.append(f"own_{len(own) + 1}" if own else "own")
            own[labels[-1]] = names.positions(names.unique(order, "species"), species, "species")
        for order in set(labels) - {*able, *own}:
            raise InputError(
                f"The order {order} needs body masses, abundances or feeding links that are lacking here. "
                f"Choose from: {', '.join(able)}."
            )
        return cls(species, tuple(dict.fromkeys(labels)), own, shuffles)

    def runs(self, label: str, traits: Traits, rng: np.random.Generator) -> list[Ints]:
        """Ties go by name, so that the order of the species in a file changes nothing."""
        by_name = np.argsort(self.species)
        if label in self.own:
            return [np.array(self.own[label], dtype=int)]
        if label == "random":
            return [rng.permutation(by_name) for _ in range(self.shuffles)]
        end, _, name = label.partition("_")
        values = traits[name][by_name].astype(np.float32)  # rounding error is no difference
        return [by_name[np.argsort(-values if end == "high" else values, kind="stable")]]


def _separated(wanted: Any, species: Sequence[str]) -> list[Any]:
    """Species that are named among the orders make up one order together."""
    items, keys = (
        [wanted] if isinstance(wanted, str) else list(wanted),
        set(map(names.key, species)),
    )
    named = [
        item
        for item in items
        if isinstance(item, str) and item not in ORDERS and names.key(item) in keys
    ]
    rest = [item for item in items if not (isinstance(item, str) and item in named)]
    return [*rest, named] if named else rest


def competitive_measures(system: System) -> dict[str, Floats]:
    """Column and row sums of Fowler's alpha: each row of A over its own self-limitation.

    Where some species has no self-limitation, alpha is minus A itself.
    """
    matrix = system.growth.matrix
    own = np.diag(matrix)
    alpha = (matrix / own[:, None] if (own < 0).all() else -matrix) * ~np.eye(len(own), dtype=bool)
    effect = alpha.sum(axis=0)
    response = alpha.sum(axis=1)
    return {
        "competitive_effect": effect,
        "competitive_response": response,
        "competitive_balance": effect - response,
    }


Left = Mapping[str, Ints]
"""For each order, the species left by method, run and number of removals."""


def r50_table(left: Left, methods: Sequence[str]) -> pd.DataFrame:
    rows = [
        summarise(dict(zip(methods, r50(own)[..., None], strict=True)), pd.Index([order]))
        for order, own in left.items()
    ]
    return (pd.concat(rows) if rows else pd.DataFrame(columns=methods)).rename_axis("order")


def robustness_table(left: Left, methods: Sequence[str], orders: Orders) -> pd.DataFrame:
    rows = [
        (order, method, removed, *values)
        for order, own in left.items()
        for method, runs in zip(methods, own, strict=True)
        for removed, values in enumerate(quantiles(runs).T)
        if removed <= len(orders.own.get(order, orders.species))
    ]
    return pd.DataFrame(rows, columns=["order", "method", "removed", "left", "lower", "upper"])


def collapse_table(extinctions: Mapping[str, Floats], size: int) -> pd.DataFrame:
    """From each method's secondary extinctions after every single removal."""
    levels = pd.RangeIndex(size, name="species_left")
    risks = {
        method: (size - 1 - np.ravel(lost)[:, None] <= levels.to_numpy()).mean(axis=0)
        for method, lost in extinctions.items()
    }
    return pd.DataFrame(risks, levels)
