"""Paths and equilibria of an `Arena` under extra mortality."""

import numpy as np
from scipy.optimize import brentq

from ecobase.arrays import Floats, Ints
from ecolv.kernels.arena import Arena
from ecolv.kernels.following import Press, follow, slopes_at
from ecolv.kernels.growth import Growth
from ecolv.kernels.pressing import FOLD, NONE, Path
from ecolv.kernels.stability import resilience

GONE = 1e-6
"""Of its biomass, at which a group counts as extinct."""


def arena_paths(
    arena: Growth, presses: Floats, spills: Floats | None, n: Floats, floor: Floats
) -> list[Path]:
    """For each column of ``presses``, with the discards of ``spills``: by group, press and pool."""
    assert isinstance(arena, Arena)
    paths = []
    for k, extra in enumerate(presses.T):
        spill = arena.no_spill if spills is None else np.ascontiguousarray(spills[:, k])
        press = Press(arena.mortality, arena.whole(extra), spill, arena.present, 0 * arena.pace)
        paths.append(_path(arena, press, n, floor))
    return paths


def _deepest_cut(arena: Arena, press: Press) -> float:
    """Mortality cannot be lowered by more than all of it, which at rest is P/B."""
    web, cut = arena.web, press.extra < 0
    return float(
        np.min((web.efficiency * web.intake / web.biomass)[cut] / -press.extra[cut], initial=np.inf)
    )


def _path(arena: Arena, press: Press, n: Floats, floor: Floats) -> Path:
    biomass = arena.web.biomass[arena.present]
    start, floors = np.r_[np.log(n / biomass), 0.0], np.log(np.maximum(floor, GONE * n) / biomass)
    slopes = slopes_at(arena.web, press, start)
    points, every, lost = follow(
        arena.web, press, start, slopes, floors, _deepest_cut(arena, press)
    )
    known = np.array(points)

    def at(mortality: float) -> Floats:
        k = int(np.clip(np.searchsorted(known[:, -1], mortality, "right") - 1, 0, len(known) - 1))
        found = known[k]
        if k < len(known) - 1 and mortality > found[-1]:
            found = follow(arena.web, press, found, every[k], floors - 1, mortality)[0][-1]
        return np.exp(found[:-1]) * biomass

    checks = known[1:, -1], np.array(every)[1:, :-1, :-1]
    return Path(np.inf if lost == NONE else known[-1, -1], lost, at, checks)


def at_rest(arena: Arena, y: Floats, free: Ints, base: Floats, change: Floats) -> Floats | None:
    """The equilibrium ``y`` at the mortality ``base``, after that has changed. None if it has vanished.

    Only the ``free`` groups respond, and any that dies out on the way stays at zero.
    """
    y, done = y.copy(), 0.0
    while change[free := free[y[free] > 0]].any():  # where nothing moves, a path has no direction
        press = Press(base, change, arena.no_spill, free, y)
        start, floors = np.r_[np.log(y[free]), done], np.full(len(free), np.log(GONE))
        points, _, lost = follow(
            arena.web, press, start, slopes_at(arena.web, press, start), floors, 1.0
        )
        y[free], done = np.exp(points[-1][:-1]), points[-1][-1]
        if lost in (NONE, FOLD):
            return y if done > 1 - 1e-9 else None
        y[free[lost]] = 0.0
        y[free[y[free] < 100 * GONE]] = 0.0  # its other stanzas, and what lives on it alone
    return y


def arena_stability_lost(arena: Growth, path: Path, press: Floats) -> float:
    """The least mortality at which the path is unstable; infinite if it is stable at every step."""
    assert path.checks is not None
    steps, matrices = path.checks

    def margin(mortality: float) -> float:
        return resilience(arena.pressed(mortality * press), path.at(mortality), False)

    for k in np.flatnonzero(np.linalg.eigvals(matrices).real.max(axis=1) > 0):
        if margin(steps[k]) < 0 < margin(before := steps[k - 1] if k else 0.0):
            return float(brentq(margin, before, steps[k], xtol=1e-7 * steps[k]))
    return path.threshold if path.lost == FOLD else np.inf
