"""Functions of who eats whom. ``feeding[i, j]`` is true where j eats i."""

import numpy as np

from ecobase.arrays import Bools, Floats, Ints


def without_cannibalism(feeding: Bools) -> Bools:
    return feeding & ~np.eye(len(feeding), dtype=bool)


def basal(feeding: Bools) -> Bools:
    return without_cannibalism(feeding).sum(axis=0) == 0


def chain_lengths(feeding: Bools, sources: Bools) -> Floats:
    """Links on the shortest food chain from any source; infinite where there is none."""
    lengths, frontier, length = np.full(len(feeding), np.inf), sources, 0
    while frontier.any():
        lengths[frontier], length = length, length + 1
        frontier = feeding[frontier].any(axis=0) & np.isinf(lengths)
    return lengths


def supported(feeding: Bools, producers: Bools, present: Bools) -> Bools:
    """The species that a chain of present species still links to a producer."""
    return np.isfinite(chain_lengths(feeding & present, producers & present))


def trophic_levels(feeding: Bools) -> Floats:
    """One plus the mean level of the prey. NaN in a loop that no producer feeds."""
    fed = np.isfinite(chain_lengths(feeding, basal(feeding)))
    diet = without_cannibalism(feeding)[np.ix_(fed, fed)].T.astype(float)
    diet /= np.maximum(diet.sum(axis=1, keepdims=True), 1)
    levels = np.full(len(feeding), np.nan)
    levels[fed] = np.linalg.solve(np.eye(len(diet)) - diet, np.ones(len(diet)))
    return levels


def distances(linked: Bools, origins: Ints, targets: Ints) -> Floats:
    """Links between each origin and its target, in a symmetric graph."""
    found = np.where((linked[origins] & linked[targets]).any(axis=1), 2.0, np.inf)
    found[linked[origins, targets]] = 1
    found[origins == targets] = 0
    if len(far := np.flatnonzero(np.isinf(found))):
        from scipy.sparse import csgraph, csr_array

        paths = csgraph.shortest_path(csr_array(linked), "D", unweighted=True, indices=origins[far])
        found[far] = paths[np.arange(len(far)), targets[far]]
    return found
