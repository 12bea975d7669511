"""Webs of basal species, herbivores and carnivores, with the parameters of the MEVP study."""

import numpy as np

from ecobase import checks
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError
from ecolv.generators.rejection import Seed, equilibria, first_accepted, generator
from ecolv.model.community import Community, system_of

LEVELS = ("basal", "herbivore", "carnivore")
_LEAST_ABUNDANCE = np.array([2e-3, 2e-4, 2e-5])
_BATCH = 64


def triangular_community(
    size: int = 6,
    connectance: float = 0.11,
    *,
    handling_time: float = 0.01,
    seed: Seed = None,
    max_attempts: int = 500_000,
) -> Community:
    """A feasible, stable web with basal species, herbivores and carnivores in the ratio 3:2:1.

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
    return _layered((3, 2, 1), size, connectance, handling_time, seed, max_attempts)


def rectangular_community(
    size: int = 9,
    connectance: float = 0.17,
    *,
    handling_time: float = 0.0,
    seed: Seed = None,
    max_attempts: int = 500_000,
) -> Community:
    """As `triangular_community`, with as many species on each of the three levels.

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
    return _layered((1, 1, 1), size, connectance, handling_time, seed, max_attempts)


def _layered(
    shape: tuple[int, ...],
    size: int,
    connectance: float,
    handling: float,
    seed: Seed,
    max_attempts: int,
) -> Community:
    if checks.count("size", size, sum(shape), 600) % sum(shape):
        raise InputError(f"size must be a multiple of {sum(shape)}; got {size}.")
    rng = generator(seed)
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
        matrices, rates = _parameters(_feeding(level, links, rng), level, rng)
        for k in np.flatnonzero((equilibria(matrices, rates) > least).all(axis=1)):
            community = Community(matrices[k], rates[k], species=species, handling_time=handling)
            if (system_of(community).equilibrium > least).all() and community.stable:
                return community
        return None

    return first_accepted(
        attempt, max_attempts, "feasible and stable web", "Use fewer species", _BATCH
    )


def _one_each(allowed: Bools, rng: np.random.Generator) -> Bools:
    """For each consumer, one of its allowed prey."""
    keys = allowed * rng.uniform(size=(_BATCH, *allowed.shape[-2:]))
    return allowed & (keys == keys.max(axis=1, keepdims=True))


def _feeding(level: Ints, links: int, rng: np.random.Generator) -> Bools:
    """Each consumer gets a prey one level down, and the other links fall uniformly."""
    keys = (level[:, None] < level) * rng.uniform(size=(_BATCH, len(level), len(level)))
    keys += _one_each(level[:, None] + 1 == level, rng)
    return keys >= np.sort(keys.reshape(_BATCH, -1))[:, -links, None, None]


def _parameters(feeding: Bools, level: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
    others = feeding.sum(axis=1, keepdims=True) - 1
    preference = np.where(
        _one_each(feeding, rng), np.where(others > 0, 0.9, 1), feeding * 0.1 / np.maximum(others, 1)
    )
    loss = preference * rng.uniform(size=feeding.shape)
    gain = loss * np.where(level[:, None] + 1 == level, 0.2, 0.02)
    competition = ((level[:, None] == 0) & (level == 0)) * rng.uniform(0.3, 0.7, feeding.shape)
    matrices = np.where(
        np.eye(len(level), dtype=bool), -1.0, np.swapaxes(gain, 1, 2) - loss - competition
    )
    rates = np.ones(feeding.shape[:2])
    deaths = np.sort(rng.uniform(-0.01, 0, (_BATCH, (level > 0).sum())))  # herbivores die fastest
    rates[:, level > 0] = deaths
    return matrices, rates
