"""Functions of who eats whom. ``feeding[i, j]`` is true where j eats i."""

import numpy as np

from ecobase.arrays import Bools, Floats, Ints


def without_cannibalism(feeding: Bools) -> Bools:
    """Drop the links from a species to itself."""
    return feeding & ~np.eye(len(feeding), dtype=bool)


def basal(feeding: Bools) -> Bools:
    """Mark the species that have no prey but themselves, shape (species,)."""
    return without_cannibalism(feeding).sum(axis=0) == 0


def chain_lengths(feeding: Bools, sources: Bools) -> Floats:
    """Count the links on the shortest food chain from any source to each species.

    Returns:
        Shape (species,); infinite where there is no chain.
    """
    lengths, frontier, length = np.full(len(feeding), np.inf), sources, 0
    while frontier.any():
        lengths[frontier], length = length, length + 1
        frontier = feeding[frontier].any(axis=0) & np.isinf(lengths)
    return lengths


def supported(feeding: Bools, producers: Bools, present: Bools) -> Bools:
    """Mark the species that a chain of present species still links to a producer."""
    return np.isfinite(chain_lengths(feeding & present, producers & present))


def trophic_levels(feeding: Bools) -> Floats:
    """Compute one plus the mean level of each species' prey; NaN in a loop with no producer."""
    fed = np.isfinite(chain_lengths(feeding, basal(feeding)))
    diet = without_cannibalism(feeding)[np.ix_(fed, fed)].T.astype(float)
    diet /= np.maximum(diet.sum(axis=1, keepdims=True), 1)
    levels = np.full(len(feeding), np.nan)
    levels[fed] = np.linalg.solve(np.eye(len(diet)) - diet, np.ones(len(diet)))
    return levels


def distances(linked: Bools, origins: Ints, targets: Ints) -> Floats:
    """Count the links between each origin and its target.

    Args:
        linked: A symmetric adjacency matrix, shape (species, species).
        origins: Positions of species, shape (pairs,).
        targets: Likewise.

    Returns:
        Shape (pairs,); infinite where the two are not connected.
    """
    found = np.where((linked[origins] & linked[targets]).any(axis=1), 2.0, np.inf)
    found[linked[origins, targets]] = 1
    found[origins == targets] = 0
    if len(far := np.flatnonzero(np.isinf(found))):
        from scipy.sparse import csgraph, csr_array

        paths = csgraph.shortest_path(csr_array(linked), "D", unweighted=True, indices=origins[far])
        found[far] = paths[np.arange(len(far)), targets[far]]
    return found
