"""Random food-web structures. `parameterise` gives them rates."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components

from ecobase import checks
from ecobase.arrays import Bools
from ecolv.generators.rejection import Seed, first_accepted, generator
from ecolv.kernels.topology import trophic_levels
from ecolv.model.by_species import default_names
from ecolv.model.web import FoodWeb, web_from_matrix


def cascade_web(
    size: int,
    connectance: float,
    *,
    mass_ratio: float = 100.0,
    seed: Seed = None,
    max_attempts: int = 10_000,
) -> FoodWeb:
    """The cascade model (Cohen and Newman 1985): species feed at random on those ranked below.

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
    rng = generator(seed)
    prey, consumer = np.triu_indices(checks.count("size", size, 2, 2000), 1)
    checks.number("connectance", connectance, 0, len(prey) / size**2)

    def draw() -> Bools:
        feeding = np.zeros((size, size), dtype=bool)
        chosen = rng.choice(len(prey), round(connectance * size**2), replace=False)
        feeding[prey[chosen], consumer[chosen]] = True
        return feeding

    return _whole_web(draw, connectance, mass_ratio, max_attempts)


def niche_web(
    size: int,
    connectance: float,
    *,
    mass_ratio: float = 100.0,
    seed: Seed = None,
    max_attempts: int = 10_000,
) -> FoodWeb:
    """The niche model (Williams and Martinez 2000): each species eats one range of a niche axis.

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
    rng = generator(seed)
    checks.count("size", size, 2, 2000)
    checks.number("connectance", connectance, 0, 0.5, strict=True)

    def draw() -> Bools:
        niche = np.sort(rng.uniform(size=size))
        width = niche * rng.beta(1, 1 / (2 * connectance) - 1, size)
        width[0] = 0  # at least one producer
        centre = rng.uniform(width / 2, np.minimum(niche, 1 - width / 2))
        return np.abs(niche[:, None] - centre) < width / 2

    return _whole_web(draw, connectance, mass_ratio, max_attempts)


def _whole_web(
    draw: Callable[[], Bools], connectance: float, mass_ratio: float, max_attempts: int
) -> FoodWeb:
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
