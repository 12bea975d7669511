"""Food webs built up one invader at a time."""

import numpy as np

from ecobase import checks
from ecolv.generators.allometry import allometric_rates, draw_strengths
from ecolv.generators.rejection import Seed, equilibria, first_accepted, generator
from ecolv.model.by_species import default_names
from ecolv.model.community import Community, Response, community_on_web
from ecolv.model.web import web_from_matrix

_FOUNDERS = 5
# Autotrophs, herbivores and carnivores.
_CHANCES = (0.1, 0.45, 0.45)
_LOG_MASSES = ((-3, 0), (-2, 2), (-1, 4))
_LOG_RATIOS = (0.5, 2.5)


def assembled_community(
    size: int = 50, *, self_limitation: float = -0.01, seed: Seed = None, max_attempts: int = 50_000
) -> Community:
    """A web assembled by invasions that leave it feasible and stable, after Berg's thesis.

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
    rng = generator(seed)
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
        if (equilibria(matrix, rates) <= 0).any():
            return None
        web = web_from_matrix(feeding, default_names(count + 1), mass)
        community = community_on_web(web, matrix, rates, Response())
        if community.stable:
            count += 1
        return community if count == size else None

    return first_accepted(
        invade,
        max_attempts,
        f"web of {size} species",
        "Use fewer species or stronger self-limitation",
    )
