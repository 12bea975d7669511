"""The orders in which species are removed: by a trait, at random, or the user's own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ecobase import checks, names
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError
from ecolv.kernels.topology import trophic_levels
from ecolv.model.system import System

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
