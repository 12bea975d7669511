"""What fishing gives in the foraging arena, and what each group and fleet does to the others."""

import numpy as np
from scipy.optimize import minimize_scalar

from ecobase.arrays import Floats
from ecolv.kernels.arena import Arena
from ecolv.kernels.arena_paths import at_rest
from ecolv.kernels.foraging import OUTSIDE, Flows

_DOUBLINGS = 12


def greatest_yield(arena: Arena, group: int, present: float, alone: bool) -> tuple[float, float]:
    """The F on this group at the first peak of its equilibrium catch, and that catch. NaN if there is none.

    With ``alone``, only the group and its other stanzas respond.
    """
    web, size = arena.web, len(arena.pace)
    free = np.flatnonzero(arena.kind == arena.kind[group]) if alone else arena.present
    own = np.eye(size)[group]
    known: dict[float, Floats] = {present: np.ones(size)}

    def catch(f: float) -> float:
        # Always away from the present F, as a group that has died out on the way does not return.
        start = min((g for g in known if (g - present) * (f - g) >= 0), key=lambda g: abs(f - g))
        y = at_rest(arena, known[start], free, (start - present) * own, (f - start) * own)
        if y is None:
            return 0.0
        known[f] = y
        return float(f * y[group] * web.biomass[group])

    f = web.efficiency[group] * web.intake[group] / web.biomass[group] / 2
    here, above = catch(f), catch(2 * f)
    way = 2.0 if above > here else 0.5
    f, here = (2 * f, above) if above > here else (f, here)
    for _ in range(_DOUBLINGS):
        if (there := catch(f * way)) <= here and here > 0:
            bounds = np.log([f / 2, 2 * f])
            best = minimize_scalar(
                lambda x: -catch(np.exp(x)),
                bounds=bounds,
                method="bounded",
                options={"xatol": 2e-3},
            )
            return float(np.exp(best.x)), float(-best.fun)
        f, here = f * way, there
    return np.nan, np.nan


def trophic_impacts(web: Flows, catches: Floats) -> Floats:
    """Of each row on each column (Ulanowicz and Puccia 1990): the living groups, the pools, then the fleets.

    The direct impact of i on j is i's share of j's diet, less i's share of all that is taken of j.
    """
    living, fleets = catches.shape
    size = living + len(web.supply) + fleets
    taken, inside = np.zeros((size, size)), web.prey != OUTSIDE
    predators = np.repeat(np.arange(living), np.diff(web.starts))
    taken[web.prey[inside], predators[inside]] = web.flow[inside]
    taken[:living, size - fleets :] = catches
    intake, lost = taken.sum(axis=0), taken.sum(axis=1)
    intake[:living] = web.intake
    direct = taken / np.where(intake > 0, intake, 1) - taken.T / np.where(lost > 0, lost, 1)
    return np.linalg.pinv(np.eye(size) - direct) - np.eye(size)
