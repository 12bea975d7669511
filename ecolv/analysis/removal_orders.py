"""The traits by which species are ranked and removed."""

import numpy as np

from ecobase.arrays import Floats, Ints
from ecolv.kernels.topology import trophic_levels
from ecolv.model.system import System

_TRAITS = ("mass", "abundance", "trophic_level", "links")
ORDERS = (*(f"{end}_{trait}" for trait in _TRAITS for end in ("high", "low")), "random")


def _trait(system: System, name: str) -> Floats:
    if name == "trophic_level":
        if not system.feeding.any():
            return np.full(len(system.species), np.nan)
        return trophic_levels(system.feeding)
    return {
        "mass": system.mass,
        "abundance": system.equilibrium,
        "links": system.linked.sum(axis=0).astype(float),
    }[name]


def available_orders(system: System) -> list[str]:
    known = [name for name in _TRAITS if np.isfinite(_trait(system, name)).all()]
    return [order for order in ORDERS if order == "random" or order.partition("_")[2] in known]


def removal_order(system: System, order: str, rng: np.random.Generator) -> Ints:
    """Ties go by name, so that the order of the species in a file changes nothing."""
    by_name = np.argsort(system.species)
    if order == "random":
        return rng.permutation(by_name)
    end, _, name = order.partition("_")
    values = _trait(system, name)[by_name].astype(np.float32)  # rounding error is no difference
    return by_name[np.argsort(-values if end == "high" else values, kind="stable")]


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
