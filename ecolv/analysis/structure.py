"""Statistics of a food web's structure (Berg's thesis, Table 1)."""

import networkx
import numpy as np
import pandas as pd

from ecobase.errors import InputError
from ecolv.kernels import topology
from ecolv.model.community import Community
from ecolv.model.web import FoodWeb

# Three-species modules, by their names in the triad census.
_MODULES = {
    "food_chains": "021C",
    "omnivory_modules": "030T",
    "apparent_competition": "021U",
    "exploitative_competition": "021D",
}


def web_statistics(web: FoodWeb | Community) -> pd.Series:
    """Size, connectance, trophic structure, modules and the quartiles of the web's distributions.

    Basal species have no prey, top species have prey but no consumer, and the rest are
    intermediate. Cannibal links count in ``links`` and ``connectance`` only. An omnivore has prey
    on different trophic levels. `FoodWeb.nodes` gives the distributions in full.
    """
    if not isinstance(web, FoodWeb | Community):
        raise InputError(f"Expected a FoodWeb or a Community; got {type(web).__name__}.")
    size, feeding = len(web.species), topology.without_cannibalism(web._feeding)
    basal, eaten = topology.basal(feeding), feeding.any(axis=1)
    kinds = {"basal": basal, "intermediate": ~basal & eaten, "top": ~basal & ~eaten}
    levels, chains = topology.trophic_levels(feeding), topology.chain_lengths(feeding, basal)
    found = {
        "species": size,
        "links": web._feeding.sum(),
        "links_per_species": web._feeding.sum() / size,
        "connectance": web._feeding.sum() / size**2,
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
        "cannibals": np.trace(web._feeding),
    }
    census = networkx.triadic_census(networkx.DiGraph(feeding))
    found |= {name: census[code] for name, code in _MODULES.items()}
    spreads = {"degree": feeding.sum(axis=0) + feeding.sum(axis=1), "body_mass": web._mass}
    if isinstance(web, Community):
        spreads["interaction_strength"] = np.abs(web._growth.matrix[web._linked])
    for name, values in spreads.items():
        found |= {
            f"{name}_q{q}": pd.Series(values, dtype=float).quantile(q / 100) for q in (25, 50, 75)
        }
    return pd.Series(found, dtype=float)
