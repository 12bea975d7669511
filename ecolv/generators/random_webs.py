"""Random food webs, which `parameterise` gives rates, and random communities, which have them."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components

from ecobase import checks
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError
from ecolv.generators.rejection import Seed, as_generator, first_accepted
from ecolv.kernels.equilibria import linear_equilibria
from ecolv.kernels.growth import Growth
from ecolv.kernels.stability import resilience
from ecolv.kernels.topology import trophic_levels
from ecolv.model.by_species import default_names
from ecolv.model.community import Community, FunctionalResponse, community_on_web, system_of
from ecolv.model.web import FoodWeb, web_from_matrix

LEVELS = ("basal", "herbivore", "carnivore")
_LEAST_ABUNDANCE = np.array([2e-3, 2e-4, 2e-5])
_LAYERED_BATCH = 64

_COMPETITION_BATCH = 256

_FOUNDERS = 5
# Autotrophs, herbivores and carnivores.
_CHANCES = (0.1, 0.45, 0.45)
_LOG_MASSES = ((-3, 0), (-2, 2), (-1, 4))
_LOG_RATIOS = (0.5, 2.5)


def cascade_web(
    size: int,
    connectance: float,
    *,
    mass_ratio: float = 100.0,
    seed: Seed = None,
    max_attempts: int = 10_000,
) -> FoodWeb:
    """Draw a cascade web (Cohen and Newman 1985): species feed at random on those ranked below.

    Args:
        size: The number of species, S.
        connectance: The web has ``round(connectance * S**2)`` links, and is in one piece.
        mass_ratio: Producers weigh 1 g, and each trophic level this many times more.
        seed: A number or a numpy generator.
        max_attempts: The number of draws to try before giving up.

    Returns:
        A web with body masses, for `parameterise`.

    Examples:
        >>> import ecolv
        >>> web = ecolv.cascade_web(10, 0.15, seed=1)
        >>> int(ecolv.web_statistics(web)["links"])
        15
    """
    rng = as_generator(seed)
    prey, consumer = np.triu_indices(checks.count("size", size, 2, 2000), 1)
    checks.number("connectance", connectance, 0, len(prey) / size**2)

    def draw() -> Bools:
        feeding = np.zeros((size, size), dtype=bool)
        chosen = rng.choice(len(prey), round(connectance * size**2), replace=False)
        feeding[prey[chosen], consumer[chosen]] = True
        return feeding

    return _connected_web(draw, connectance, mass_ratio, max_attempts)


def niche_web(
    size: int,
    connectance: float,
    *,
    mass_ratio: float = 100.0,
    seed: Seed = None,
    max_attempts: int = 10_000,
) -> FoodWeb:
    """Draw a niche web (Williams and Martinez 2000): each species eats one range of a niche axis.

    The arguments are those of `cascade_web`; the connectance is met to within 3% or one link.

    Args:
        size: The number of species, S.
        connectance: The number of links over ``S**2``.
        mass_ratio: Producers weigh 1 g, and each trophic level this many times more.
        seed: The seed of the random numbers, or a numpy generator.
        max_attempts: The number of draws to try before giving up.

    Returns:
        A web with body masses, for `parameterise`.

    Examples:
        >>> import ecolv
        >>> len(ecolv.niche_web(15, 0.15, seed=1).species)
        15
    """
    rng = as_generator(seed)
    checks.count("size", size, 2, 2000)
    checks.number("connectance", connectance, 0, 0.5, strict=True)

    def draw() -> Bools:
        niche = np.sort(rng.uniform(size=size))
        width = niche * rng.beta(1, 1 / (2 * connectance) - 1, size)
        width[0] = 0  # at least one producer
        centre = rng.uniform(width / 2, np.minimum(niche, 1 - width / 2))
        return np.abs(niche[:, None] - centre) < width / 2

    return _connected_web(draw, connectance, mass_ratio, max_attempts)


def _connected_web(
    draw: Callable[[], Bools], connectance: float, mass_ratio: float, max_attempts: int
) -> FoodWeb:
    """Draw links until the web is connected, fed and of the right connectance; add body masses."""
    checks.positive("mass_ratio", mass_ratio)

    def attempt() -> FoodWeb | None:
        feeding = draw()
        wanted = connectance * feeding.size
        if (
            abs(feeding.sum() - wanted) > max(1, 0.03 * wanted)
            or connected_components(feeding)[0] > 1
        ):
            return None
        levels = trophic_levels(feeding)
        if np.isnan(levels).any():
            return None
        return web_from_matrix(
            feeding, default_names(len(feeding)), mass_ratio ** (levels - 1), "g"
        )

    return first_accepted(attempt, max_attempts, "connected web", "Raise the connectance")


def triangular_community(
    size: int = 6,
    connectance: float = 0.11,
    *,
    handling_time: float = 0.01,
    seed: Seed = None,
    max_attempts: int = 500_000,
) -> Community:
    """Draw a feasible, stable web of basal species, herbivores and carnivores in the ratio 3:2:1.

    Basal species grow at rate 1 and compete; consumers die at rates up to 0.01, and give one prey
    90% of their preference. Species are named by level, as ``basal 1``.

    Args:
        size: The number of species, S: a multiple of 6.
        connectance: The web has ``round(connectance * S**2)`` links, omnivory included.
        handling_time: 0 gives a type I response.
        seed: A number or a numpy generator.
        max_attempts: The number of draws to try before giving up.

    Returns:
        The community.

    Examples:
        >>> import ecolv
        >>> list(ecolv.triangular_community(6, 0.11, seed=1).species)[2:]
        ['basal 3', 'herbivore 1', 'herbivore 2', 'carnivore 1']
    """
    return _layered_community((3, 2, 1), size, connectance, handling_time, seed, max_attempts)


def rectangular_community(
    size: int = 9,
    connectance: float = 0.17,
    *,
    handling_time: float = 0.0,
    seed: Seed = None,
    max_attempts: int = 500_000,
) -> Community:
    """Draw a web as `triangular_community` does, with as many species on each level.

    Args:
        size: The number of species, S: a multiple of 3.
        connectance: The web has ``round(connectance * S**2)`` links, omnivory included.
        handling_time: 0 gives a type I response.
        seed: The seed of the random numbers, or a numpy generator.
        max_attempts: The number of draws to try before giving up.

    Returns:
        The community.

    Examples:
        >>> import ecolv
        >>> ecolv.rectangular_community(6, 0.14, seed=1).stable
        True
    """
    return _layered_community((1, 1, 1), size, connectance, handling_time, seed, max_attempts)


def _layered_community(
    shape: tuple[int, ...],
    size: int,
    connectance: float,
    handling: float,
    seed: Seed,
    max_attempts: int,
) -> Community:
    """Draw a feasible, stable community whose three levels have sizes in the ratio ``shape``."""
    if checks.count("size", size, sum(shape), 600) % sum(shape):
        raise InputError(f"size must be a multiple of {sum(shape)}; got {size}.")
    rng = as_generator(seed)
    level = np.repeat([0, 1, 2], np.array(shape) * size // sum(shape))
    links = round(checks.number("connectance", connectance, 0, 1) * size**2)
    fewest = (level > 0).sum()
    most = (level[:, None] < level).sum()
    if not fewest <= links <= most:
        raise InputError(
            f"connectance must be from {fewest / size**2:.3f} to {most / size**2:.3f} for this web, so "
            f"that each consumer has a prey; got {connectance}."
        )
    species = [f"{LEVELS[own]} {(level[:k] == own).sum() + 1}" for k, own in enumerate(level)]
    least = _LEAST_ABUNDANCE[level]

    def attempt() -> Community | None:
        matrices, rates = _layered_rates(_layered_links(level, links, rng), level, rng)
        for k in np.flatnonzero((linear_equilibria(matrices, rates) > least).all(axis=1)):
            community = Community(matrices[k], rates[k], species=species, handling_time=handling)
            if (system_of(community).equilibrium > least).all() and community.stable:
                return community
        return None

    return first_accepted(
        attempt, max_attempts, "feasible and stable web", "Use fewer species", _LAYERED_BATCH
    )


def _pick_one_prey(allowed: Bools, rng: np.random.Generator) -> Bools:
    """Pick one of each consumer's allowed prey, as a mask of shape (batch, species, species)."""
    keys = allowed * rng.uniform(size=(_LAYERED_BATCH, *allowed.shape[-2:]))
    return allowed & (keys == keys.max(axis=1, keepdims=True))


def _layered_links(level: Ints, links: int, rng: np.random.Generator) -> Bools:
    """Give each consumer a prey one level down, and scatter the other links uniformly.

    Returns:
        Shape (batch, species, species): true in row i, column j where j eats i.
    """
    keys = (level[:, None] < level) * rng.uniform(size=(_LAYERED_BATCH, len(level), len(level)))
    keys += _pick_one_prey(level[:, None] + 1 == level, rng)
    return keys >= np.sort(keys.reshape(_LAYERED_BATCH, -1))[:, -links, None, None]


def _layered_rates(feeding: Bools, level: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draw A, shape (batch, species, species), and r, shape (batch, species), for these links."""
    others = feeding.sum(axis=1, keepdims=True) - 1
    preference = np.where(
        _pick_one_prey(feeding, rng),
        np.where(others > 0, 0.9, 1),
        feeding * 0.1 / np.maximum(others, 1),
    )
    loss = preference * rng.uniform(size=feeding.shape)
    gain = loss * np.where(level[:, None] + 1 == level, 0.2, 0.02)
    competition = ((level[:, None] == 0) & (level == 0)) * rng.uniform(0.3, 0.7, feeding.shape)
    matrices = np.where(
        np.eye(len(level), dtype=bool), -1.0, np.swapaxes(gain, 1, 2) - loss - competition
    )
    rates = np.ones(feeding.shape[:2])
    deaths = np.sort(
        rng.uniform(-0.01, 0, (_LAYERED_BATCH, (level > 0).sum()))
    )  # herbivores die fastest
    rates[:, level > 0] = deaths
    return matrices, rates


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
    """Draw a stable network of antagonists and mutualists, after Mougi and Kondoh (2012).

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
    rng = as_generator(seed)
    lower, upper = np.triu_indices(checks.count("size", size, 2, 2000), 1)
    if checks.choice("structure", structure, ("cascade", "bipartite")) == "bipartite":
        across = (lower < size // 2) & (upper >= size // 2)
        lower = lower[across]
        upper = upper[across]
    links = round(checks.number("connectance", connectance, 0, 1) * len(lower))
    mutualistic = round(checks.number("mutualism", mutualism, 0, 1) * links)
    checks.positive("self_regulation", self_regulation)

    def preferences(partners: Bools) -> Floats:
        raw = partners * rng.uniform(size=partners.shape)
        return raw / np.maximum(raw.sum(axis=1, keepdims=True), 1e-300)

    def attempt() -> Community | None:
        chosen = rng.choice(len(lower), links, replace=False)
        helps, eats = np.zeros((2, size, size), dtype=bool)
        helps[upper[chosen[:mutualistic]], lower[chosen[:mutualistic]]] = True
        eats[upper[chosen[mutualistic:]], lower[chosen[mutualistic:]]] = True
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
    """Draw a feasible, stable Ricker community of random competitors (Fowler 2005).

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
    rng = as_generator(seed)
    checks.count("size", size, 1, 100)
    checks.positive("growth_rate", growth_rate)

    def attempt() -> Community | None:
        alpha = rng.uniform(size=(_COMPETITION_BATCH, size, size))
        alpha[:, np.arange(size), np.arange(size)] = 1
        feasible = alpha[
            (linear_equilibria(-alpha, np.ones((_COMPETITION_BATCH, size))) > 1e-6).all(axis=1)
        ]
        found = (Community(-growth_rate * one, growth_rate, dynamics="ricker") for one in feasible)
        return next((community for community in found if community.stable), None)

    remedy = "Use fewer species or a growth rate below 2"
    return first_accepted(
        attempt, max_attempts, "feasible and stable community", remedy, _COMPETITION_BATCH
    )


def assembled_community(
    size: int = 50, *, self_limitation: float = -0.01, seed: Seed = None, max_attempts: int = 50_000
) -> Community:
    """Assemble a web by invasions that leave it feasible and stable, after Berg's thesis.

    Five autotrophs come first. Herbivores eat autotrophs and carnivores eat other consumers,
    wherever the log10 ratio of their masses is 0.5 to 2.5. Rates are those of `parameterise`.

    Args:
        size: The number of species to reach.
        self_limitation: The consumers' diagonal entry.
        seed: A number or a numpy generator.
        max_attempts: Invasions to try in all.

    Returns:
        The community, with its web and body masses.

    Examples:
        >>> import ecolv
        >>> community = ecolv.assembled_community(12, seed=1)
        >>> len(community.species), community.stable
        (12, True)
    """
    from ecolv.generators.allometry import allometric_rates, draw_strengths

    rng = as_generator(seed)
    checks.count("size", size, _FOUNDERS + 1, 2000)
    checks.number("self_limitation", self_limitation, high=0, strict=True)
    kinds = np.zeros(size, dtype=int)
    logs = rng.uniform(*_LOG_MASSES[0], size)
    count = _FOUNDERS
    attack, efficiency = draw_strengths(rng, size)

    def invade() -> Community | None:
        nonlocal count
        kinds[count] = rng.choice(3, p=_CHANCES)
        logs[count] = rng.uniform(*_LOG_MASSES[kinds[count]])
        for values, fresh in zip((attack, efficiency), draw_strengths(rng, size), strict=True):
            values[count], values[:, count] = fresh[count], fresh[:, count]
        part = slice(count + 1)
        kind = kinds[part]
        ratio = logs[part] - logs[part, None]
        mass = 10 ** logs[part]
        edible = np.where(kind[:, None] == 0, kind == 1, kind == 2)
        feeding = edible & (ratio >= _LOG_RATIOS[0]) & (ratio <= _LOG_RATIOS[1])
        matrix, rates = allometric_rates(
            feeding, kind == 0, mass, self_limitation, attack[part, part], efficiency[part, part]
        )
        if (linear_equilibria(matrix, rates) <= 0).any():
            return None
        web = web_from_matrix(feeding, default_names(count + 1), mass)
        community = community_on_web(web, matrix, rates, FunctionalResponse())
        if community.stable:
            count += 1
        return community if count == size else None

    return first_accepted(
        invade,
        max_attempts,
        f"web of {size} species",
        "Use fewer species or stronger self-limitation",
    )
