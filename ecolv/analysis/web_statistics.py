"""Statistics of a food web's structure (Berg's thesis, Table 1)."""

import networkx
import numpy as np
import pandas as pd

from ecobase.errors import InputError
from ecolv.kernels import topology
from ecolv.model.community import Community, system_of
from ecolv.model.web import FoodWeb, feeding_of, masses_of

# Three-species modules, by their names in the triad census.
_MODULES = {
    "food_chains": "021C",
    "omnivory_modules": "030T",
    "apparent_competition": "021U",
    "exploitative_competition": "021D",
}


def web_statistics(web: FoodWeb | Community) -> pd.Series:
    """Compute a web's size, connectance, trophic structure, modules and quartiles.

    Basal species have no prey, top species have prey but no consumer, and the rest are
    intermediate. Cannibal links count in ``links`` and ``connectance`` only. An omnivore has prey
    on different trophic levels. `FoodWeb.nodes` gives the distributions in full.

    Args:
        web: A food web, or a community whose feeding links are used.

    Returns:
        The statistics, by name.

    Examples:
        >>> import ecolv
        >>> int(ecolv.web_statistics(ecolv.example_community())["species"])
        7
    """
    if not isinstance(web, FoodWeb | Community):
        raise InputError(f"Expected a FoodWeb or a Community; got {type(web).__name__}.")
    food_web = web.web if isinstance(web, Community) else web
    size = len(web.species)
    links = feeding_of(food_web)
    feeding = topology.without_cannibalism(links)
    basal = topology.basal(feeding)
    eaten = feeding.any(axis=1)
    kinds = {"basal": basal, "intermediate": ~basal & eaten, "top": ~basal & ~eaten}
    levels = food_web.trophic_levels.to_numpy()
    chains = topology.chain_lengths(feeding, basal)
    found = {
        "species": size,
        "links": links.sum(),
        "links_per_species": links.sum() / size,
        "connectance": links.sum() / size**2,
        "predator_prey_ratio": (~basal).sum() / eaten.sum() if eaten.any() else np.nan,
        **{f"{kind}_share": members.mean() for kind, members in kinds.items()},
        **{
            f"{low}_{high}_links": feeding[kinds[low]][:, kinds[high]].sum()
            / max(int(feeding.sum()), 1)
            for low in ("basal", "intermediate")
            for high in ("intermediate", "top")
        },
        "highest_trophic_level": pd.Series(levels).max(),
        "mean_shortest_chain": pd.Series(chains[~basal & np.isfinite(chains)]).mean(),
        "omnivores": sum(np.ptp(levels[prey]) > 1e-9 for prey in feeding.T if prey.any()),
        "cannibals": np.trace(links),
    }
    census = networkx.triadic_census(networkx.DiGraph(feeding))
    found |= {name: census[code] for name, code in _MODULES.items()}
    spreads = {
        "degree": feeding.sum(axis=0) + feeding.sum(axis=1),
        "body_mass": masses_of(food_web),
    }
    if isinstance(web, Community):
        system = system_of(web)
        spreads["interaction_strength"] = np.abs(system.growth.matrix[system.linked])
    for name, values in spreads.items():
        found |= {
            f"{name}_q{q}": pd.Series(values, dtype=float).quantile(q / 100) for q in (25, 50, 75)
        }
    return pd.Series(found, dtype=float)
