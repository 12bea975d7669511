"""The traits by which species are ranked and removed."""

import numpy as np

from ecobase.arrays import Floats, Ints
from ecolv.kernels.topology import trophic_levels
from ecolv.model.community import Community

_TRAITS = ("mass", "abundance", "trophic_level", "links")
ORDERS = (*(f"{end}_{trait}" for trait in _TRAITS for end in ("high", "low")), "random")


def _trait(community: Community, name: str) -> Floats:
    if name == "trophic_level":
        return (
            trophic_levels(community._feeding)
            if community._feeding.any()
            else community._n * np.nan
        )
    return {
        "mass": community._mass,
        "abundance": community._n,
        "links": community._linked.sum(axis=0).astype(float),
    }[name]


def available_orders(community: Community) -> list[str]:
    known = [name for name in _TRAITS if np.isfinite(_trait(community, name)).all()]
    return [order for order in ORDERS if order == "random" or order.partition("_")[2] in known]


def removal_order(community: Community, order: str, rng: np.random.Generator) -> Ints:
    """Ties go by name, so that the order of the species in a file changes nothing."""
    by_name = np.argsort(community.species)
    if order == "random":
        return rng.permutation(by_name)
    end, _, name = order.partition("_")
    values = _trait(community, name)[by_name].astype(np.float32)  # rounding error is no difference
    return by_name[np.argsort(-values if end == "high" else values, kind="stable")]


def competitive_measures(community: Community) -> dict[str, Floats]:
    """Column and row sums of Fowler's alpha: each row of A over its own self-limitation.

    Where some species has no self-limitation, alpha is minus A itself.
    """
    matrix = community._growth.matrix
    own = np.diag(matrix)
    alpha = (matrix / own[:, None] if (own < 0).all() else -matrix) * ~np.eye(len(own), dtype=bool)
    effect, response = alpha.sum(axis=0), alpha.sum(axis=1)
    return {
        "competitive_effect": effect,
        "competitive_response": response,
        "competitive_balance": effect - response,
    }
