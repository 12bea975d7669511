"""Secondary extinctions, the orders in which species are removed, and tables of what is left."""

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
from ecolv.kernels.equilibria import settle, uninvadable_equilibrium
from ecolv.kernels.topology import trophic_levels
from ecolv.model.system import System

_TRAITS = ("mass", "abundance", "trophic_level", "links")
ORDERS = (*(f"{end}_{trait}" for trait in _TRAITS for end in ("high", "low")), "random")
Traits = Mapping[str, Floats]

SpeciesLeft = Mapping[str, Ints]
"""For each order, the species left by method, run and number of removals."""


class Cascade:
    """A rule for secondary extinctions.

    A state has shape (species,), and holds abundances, or 1 for presence.

    Attributes:
        intact: The state before any removal.
        unsettled: How many simulations so far ended while still cycling or drifting.
        exploded: How many grew without bound.
    """

    intact: Floats
    unsettled = exploded = 0

    def _settle(self, state: Floats) -> Floats:
        """Find the state in which the community ends, from this one."""
        raise NotImplementedError

    def without(self, state: Floats, removed: int | list[int]) -> Floats:
        """Remove the species at these positions, and return the state in which the rest end."""
        start = state.copy()
        start[removed] = 0
        return self._settle(start) if start.any() else start

    def secondary(self) -> Bools:
        """Remove each species alone. Row j marks the others lost with j, shape (species, species)."""
        size = len(self.intact)
        return np.array([self.without(self.intact, j) == 0 for j in range(size)]) & ~np.eye(
            size, dtype=bool
        )

    def sequence(self, order: Iterable[int]) -> Ints:
        """Count the species left after 0, 1, ... S removals in this order, skipping any already lost."""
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

    def _settle(self, state: Floats) -> Floats:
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

    def _settle(self, state: Floats) -> Floats:
        growth = self._system.growth
        alive = np.flatnonzero(state)
        if self._direct and (rest := uninvadable_equilibrium(growth.subset(alive))) is not None:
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
    """Compute the share of the species that had to be removed to lose half of them.

    Args:
        left: The species left, shape (..., removals + 1).

    Returns:
        Shape (...); NaN where an order ends before half are gone.
    """
    halved = left <= left[..., :1] / 2
    return np.where(halved.any(axis=-1), halved.argmax(axis=-1) / left[..., 0], np.nan)


def web_traits(feeding: Bools, linked: Bools, mass: Floats) -> dict[str, Floats]:
    """Compute the traits by which a web's species can be ordered, each of shape (species,)."""
    levels = trophic_levels(feeding) if feeding.any() else np.full(len(mass), np.nan)
    return {"mass": mass, "trophic_level": levels, "links": linked.sum(axis=0).astype(float)}


def system_traits(system: System) -> Traits:
    """Compute the traits of `web_traits` for a community, and add abundance."""
    return {
        **web_traits(system.feeding, system.linked, system.mass),
        "abundance": system.equilibrium,
    }


@dataclass(frozen=True)
class Orders:
    """The orders of sequential removal.

    Attributes:
        labels: The name of each order.
        own: The user's own orders by label, as positions of species.
        shuffles: The number of random orders for each replicate.
    """

    species: tuple[str, ...]
    labels: tuple[str, ...]
    own: Mapping[str, list[int]]
    shuffles: int

    @classmethod
    def of(cls, wanted: Any, species: tuple[str, ...], traits: Traits, shuffles: int) -> Self:
        """Check the orders ``wanted``; by default, take all that the known traits allow."""
        known = [name for name, values in traits.items() if np.isfinite(values).all()]
        able = [order for order in ORDERS if order == "random" or order.partition("_")[2] in known]
        labels = []
        own: dict[str, list[int]] = {}
        for order in _group_named_species(able if wanted is None else wanted, species):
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
        """List the sequences of species for one order: one, or several for the random order.

        Ties go by name, so that the order of the species in a file changes nothing.
        """
        by_name = np.argsort(self.species)
        if label in self.own:
            return [np.array(self.own[label], dtype=int)]
        if label == "random":
            return [rng.permutation(by_name) for _ in range(self.shuffles)]
        end, _, name = label.partition("_")
        values = traits[name][by_name].astype(np.float32)  # rounding error is no difference
        return [by_name[np.argsort(-values if end == "high" else values, kind="stable")]]


def _group_named_species(wanted: Any, species: Sequence[str]) -> list[Any]:
    """Gather the species that are named among the orders into one order of their own."""
    items = [wanted] if isinstance(wanted, str) else list(wanted)
    keys = set(map(names.key, species))
    named = [
        item
        for item in items
        if isinstance(item, str) and item not in ORDERS and names.key(item) in keys
    ]
    rest = [item for item in items if not (isinstance(item, str) and item in named)]
    return [*rest, named] if named else rest


def competitive_measures(system: System) -> dict[str, Floats]:
    """Sum the columns and rows of Fowler's alpha: each row of A over its own self-limitation.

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


def r50_table(left: SpeciesLeft, methods: Sequence[str]) -> pd.DataFrame:
    """Tabulate R50 by order and method, with intervals over the runs."""
    rows = [
        summarise(dict(zip(methods, r50(own)[..., None], strict=True)), pd.Index([order]))
        for order, own in left.items()
    ]
    return (pd.concat(rows) if rows else pd.DataFrame(columns=methods)).rename_axis("order")


def robustness_table(left: SpeciesLeft, methods: Sequence[str], orders: Orders) -> pd.DataFrame:
    """Tabulate the species left by order, method and number removed, with intervals."""
    rows = [
        (order, method, removed, *values)
        for order, own in left.items()
        for method, runs in zip(methods, own, strict=True)
        for removed, values in enumerate(quantiles(runs).T)
        if removed <= len(orders.own.get(order, orders.species))
    ]
    return pd.DataFrame(rows, columns=["order", "method", "removed", "left", "lower", "upper"])


def collapse_table(extinctions: Mapping[str, Floats], size: int) -> pd.DataFrame:
    """Tabulate the risk that one random removal leaves at most so many of ``size`` species.

    Args:
        extinctions: For each method, the secondary extinctions after every single removal.
    """
    levels = pd.RangeIndex(size, name="species_left")
    risks = {
        method: (size - 1 - np.ravel(lost)[:, None] <= levels.to_numpy()).mean(axis=0)
        for method, lost in extinctions.items()
    }
    return pd.DataFrame(risks, levels)
