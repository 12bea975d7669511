"""What is drawn of a web: its species, and an Ecopath model's detritus and fleets."""

from typing import NamedTuple

import numpy as np

from ecobase.arrays import Bools, Floats
from ecolv.kernels.topology import basal, chain_lengths, trophic_levels, without_cannibalism
from ecolv.model.community import Community, system_of
from ecolv.model.web import FoodWeb, feeding_of


class Graph(NamedTuple):
    """The species come first, in their own order.

    Attributes:
        kinds: ``"species"``, ``"detritus"`` or ``"fleet"``.
        feeding: True in row i, column j where j eats or catches i.
        linked: The pairs with a link of any kind.
        levels: Trophic levels; NaN in a loop that nothing feeds.
        ecopath: Whether it is an Ecopath model, whose levels are weighted by diet.
    """

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    feeding: Bools
    linked: Bools
    levels: Floats
    ecopath: bool = False


def graph_of(web: FoodWeb | Community) -> Graph:
    species = tuple(web.species)
    size, kinds = len(species), ("species",) * len(species)
    if isinstance(web, FoodWeb):
        feeding = without_cannibalism(feeding_of(web))
        return Graph(species, kinds, feeding, feeding | feeding.T, trophic_levels(feeding))
    system = system_of(web)
    budget = system.budget
    if budget is None or budget.diet is None:
        feeding = without_cannibalism(system.feeding)
        return Graph(species, kinds, feeding, system.linked, trophic_levels(feeding))
    names = (*species, *budget.pools, *budget.fleets)
    kinds += ("detritus",) * len(budget.pools) + ("fleet",) * len(budget.fleets)
    flows = np.zeros((len(names), len(names)))
    flows[: len(budget.diet), :size] = budget.diet
    flows[:size, len(budget.diet) :] = budget.fishing * system.equilibrium[:, None]
    feeding = without_cannibalism(flows > 0)
    eating = np.ones(len(flows))
    eating[:size] -= budget.autotrophy
    return Graph(names, kinds, feeding, feeding | feeding.T, _weighted_levels(flows, eating), True)


def _weighted_levels(flows: Floats, eating: Floats) -> Floats:
    """One plus the mean level of the diet or the catch, weighted by amount. Imports do not count."""
    feeding = without_cannibalism(flows > 0)
    fed = np.isfinite(chain_lengths(feeding, basal(feeding)))
    diet = np.where(basal(feeding), 0.0, flows)[np.ix_(fed, fed)].T
    total = diet.sum(axis=1, keepdims=True)
    diet *= eating[fed, None] / np.where(
        total > 0, total, 1
    )  # the rest of a mixotroph's intake is light
    levels = np.full(len(flows), np.nan)
    levels[fed] = np.linalg.solve(np.eye(len(diet)) - diet, np.ones(len(diet)))
    return levels
