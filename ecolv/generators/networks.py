"""Random networks of competitors, or of mutualists and antagonists."""

import numpy as np

from ecobase import checks
from ecobase.arrays import Bools, Floats
from ecolv.generators.rejection import Seed, equilibria, first_accepted, generator
from ecolv.kernels.growth import Growth
from ecolv.kernels.stability import resilience
from ecolv.model.community import Community

_BATCH = 256


def mixed_community(
    size: int = 50,
    connectance: float = 0.3,
    *,
    mutualism: float = 0.3,
    self_regulation: float = 1.0,
    structure: str = "cascade",
    seed: Seed = None,
    max_attempts: int = 2000,
) -> Community:
    """A stable network of antagonists and mutualists, after Mougi and Kondoh (2012).

    Preferences, efficiencies and equilibrium abundances are U(0, 1), and preferences add to one
    over a species' prey and over its mutualists.

    Args:
        size: The number of species.
        connectance: The share of possible pairs that interact.
        mutualism: The share of those that are mutualistic.
        self_regulation: The diagonal is minus this times U(0, 1).
        structure: ``"cascade"``, or ``"bipartite"`` for two halves that interact only across.
        seed: A number or a numpy generator.
        max_attempts: Some settings are never stable.

    Returns:
        The community.

    Examples:
        >>> import ecolv
        >>> ecolv.mixed_community(12, mutualism=0.3, seed=1).stable
        True
    """
    rng = generator(seed)
    lower, upper = np.triu_indices(checks.count("size", size, 2, 2000), 1)
    if checks.choice("structure", structure, ("cascade", "bipartite")) == "bipartite":
        across = (lower < size // 2) & (upper >= size // 2)
        lower = lower[across]
        upper = upper[across]
    links = round(checks.number("connectance", connectance, 0, 1) * len(lower))
    friendly = round(checks.number("mutualism", mutualism, 0, 1) * links)
    checks.positive("self_regulation", self_regulation)

    def preferences(partners: Bools) -> Floats:
        raw = partners * rng.uniform(size=partners.shape)
        return raw / np.maximum(raw.sum(axis=1, keepdims=True), 1e-300)

    def attempt() -> Community | None:
        chosen = rng.choice(len(lower), links, replace=False)
        helps, eats = np.zeros((2, size, size), dtype=bool)
        helps[upper[chosen[:friendly]], lower[chosen[:friendly]]] = True
        eats[upper[chosen[friendly:]], lower[chosen[friendly:]]] = True
        feeding = preferences(eats)
        matrix = (
            rng.uniform(size=(size, size)) * (feeding + preferences(helps | helps.T)) - feeding.T
        )
        np.fill_diagonal(matrix, -self_regulation * rng.uniform(size=size))
        n = rng.uniform(size=size)
        stable = (
            resilience(Growth(-matrix @ n, matrix, np.zeros(size), np.zeros(size)), n, False) > 0
        )
        return Community(matrix, -matrix @ n) if stable else None

    return first_accepted(attempt, max_attempts, "stable network", "Raise self_regulation")


def competition_community(
    size: int, *, growth_rate: float = 1.75, seed: Seed = None, max_attempts: int = 1_000_000
) -> Community:
    """A feasible, stable Ricker community of random competitors (Fowler 2005).

    ``N' = N exp(growth_rate (1 - sum(alpha N)))``, where alpha is 1 within a species and U(0, 1)
    between species. About one draw in 800 is accepted at ten species, and far fewer above.

    Args:
        size: The number of species.
        growth_rate: The intrinsic rate of every species. Above 2, a species alone cycles.
        seed: The seed of the random numbers, or a numpy generator.
        max_attempts: The number of draws to try before giving up.

    Returns:
        The community.

    Examples:
        >>> import ecolv
        >>> ecolv.competition_community(4, seed=1).stable
        True
    """
    rng = generator(seed)
    checks.count("size", size, 1, 100)
    checks.positive("growth_rate", growth_rate)

    def attempt() -> Community | None:
        alpha = rng.uniform(size=(_BATCH, size, size))
        alpha[:, np.arange(size), np.arange(size)] = 1
        feasible = alpha[(equilibria(-alpha, np.ones((_BATCH, size))) > 1e-6).all(axis=1)]
        found = (Community(-growth_rate * one, growth_rate, dynamics="ricker") for one in feasible)
        return next((community for community in found if community.stable), None)

    remedy = "Use fewer species or a growth rate below 2"
    return first_accepted(attempt, max_attempts, "feasible and stable community", remedy, _BATCH)
