"""Ecosim's equilibrium as mortality changes, by numerical continuation.

A point on a path has shape (free groups + 1,): the log of each group's biomass relative to
Ecopath's, and then the strength m of the press. Each step holds whichever of them moves fastest, so
the path can pass a fold, or run towards zero biomass.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ecobase.arrays import Floats, Ints
from ecolv.kernels.ecosim_growth import EcosimParameters, ForagingArena, kernel, per_capita
from ecolv.kernels.growth import Growth
from ecolv.kernels.press_paths import FOLD, NONE, PressPath
from ecolv.kernels.stability import resilience

_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.3, 0.5, 1e-5
_RUNAWAY, _MOST_STEPS = np.log(1e4), 400
_TOLERANCE, _MOST_CORRECTIONS = 1e-9, 25

EXTINCT_SHARE = 1e-6
"""The share of its biomass at which a group counts as extinct."""


class Press(NamedTuple):
    """A press of strength m: mortality is ``base + m * extra``, and discards ``m * extra_discards``.

    Attributes:
        base: Yearly mortality on top of Ecopath's, shape (groups,).
        extra: Yearly mortality per unit of m, shape (groups,).
        extra_discards: The flow to detritus per unit of m, shape (groups, pools).
        free: The positions of the groups that respond.
        held: The relative biomass at which the others stay, shape (groups,).
    """

    base: Floats
    extra: Floats
    extra_discards: Floats
    free: Ints
    held: Floats


@kernel
def _residual(web: EcosimParameters, press: Press, point: Floats) -> Floats:
    """Compute the free groups' per-capita growth at a point, which is zero on the path."""
    y, growth, found = press.held.copy(), np.empty(len(press.held)), np.empty(len(press.free))
    for k, group in enumerate(press.free):
        y[group] = np.exp(point[k])
    per_capita(
        web, y, press.base + point[-1] * press.extra, point[-1] * press.extra_discards, growth
    )
    for k, group in enumerate(press.free):
        found[k] = growth[group]
    return found


@kernel
def slopes_at(web: EcosimParameters, press: Press, point: Floats) -> Floats:
    """Differentiate growth by each coordinate of the point, and add a last row of zeros.

    Without its last row and column, the result has the eigenvalues of the Jacobian.
    """
    size, here, moved = len(point), _residual(web, press, point), point.copy()
    found = np.zeros((size, size))
    for column in range(size):
        moved[column] += 1e-7
        there = _residual(web, press, moved)
        moved[column] = point[column]
        for row in range(size - 1):
            found[row, column] = (there[row] - here[row]) * 1e7
    return found


@kernel
def _bordered_inverse(slopes: Floats, held: int) -> Floats:
    """Invert the slopes with the added equation that coordinate ``held`` is fixed; NaN if singular."""
    bordered = slopes.copy()
    bordered[-1, held] = 1.0
    try:
        return np.ascontiguousarray(np.linalg.inv(bordered))
    except Exception:
        return bordered * np.nan


@kernel
def _correct(web: EcosimParameters, press: Press, point: Floats, inverse: Floats) -> bool:
    """Move ``point`` onto the path in place, by Broyden's method, and say whether that converged."""
    size, inverse = len(point), inverse.copy()
    errors, last, step = np.zeros(size), np.zeros(size), np.zeros(size)
    for count in range(_MOST_CORRECTIONS):
        growth = _residual(web, press, point)
        for k in range(size - 1):
            last[k], errors[k] = growth[k] - errors[k], growth[k]
        if count:
            moved, weights = inverse @ last, step @ inverse
            scale = 1 / (step @ moved)
            for i in range(size):
                for k in range(size):
                    inverse[i, k] += (step[i] - moved[i]) * scale * weights[k]
        step = -(inverse @ errors)
        length = np.abs(step[:-1]).max()
        if not length < 1:
            return False
        point += step
        if max(length, abs(step[-1]) / (1 + abs(point[-1]))) < _TOLERANCE:
            return True
    return False


@kernel
def follow_path(
    web: EcosimParameters, press: Press, start: Floats, slopes: Floats, floors: Floats, end: float
) -> tuple[list[Floats], list[Floats], int]:
    """Follow the equilibrium from ``start`` until a group is at its floor or m reaches ``end``.

    Args:
        slopes: `slopes_at` the start.
        floors: In log relative biomass, shape (free groups,).

    Returns:
        The points, the slopes at each, and the position among the free groups of the one that is
        lost, or `NONE` or `FOLD`.
    """
    size = len(start)
    points, every = [start], [slopes]
    tangent, length = _bordered_inverse(slopes, size - 1)[:, -1].copy(), _FIRST_STEP
    while len(points) < _MOST_STEPS and np.isfinite(tangent).all():
        here, held = points[-1], int(np.abs(tangent[:-1]).argmax())
        tangent /= abs(tangent[held])
        lost, reach = NONE, length
        for k in range(size - 1):
            if tangent[k] < 0 and (floors[k] - here[k]) / tangent[k] <= reach:
                lost, reach, held = k, (floors[k] - here[k]) / tangent[k], k
        ended = tangent[-1] * reach >= end - here[-1]
        if ended:
            lost, reach, held = NONE, (end - here[-1]) / tangent[-1], size - 1
        point = here + reach * tangent
        good = _correct(web, press, point, _bordered_inverse(every[-1], held))
        good = good and np.abs(point - here - reach * tangent)[:-1].max() < 0.6 * reach + 1e-6
        if not good or (point[:-1] < floors - 1e-7).any() or point[-1] > end + 1e-9:
            length = reach / 2
            if length < _SHORTEST_STEP:
                break
            continue
        slopes = slopes_at(web, press, point)
        onward = _bordered_inverse(slopes, held)[:, -1] * np.sign(tangent[held])
        if onward[-1] < -1e-6 * abs(point[-1]) * np.abs(onward[:-1]).max():
            length = reach / 2
            if length < 100 * _SHORTEST_STEP:
                break
            continue
        points.append(point)
        every.append(slopes)
        if lost != NONE or ended or (point - start)[:-1].max() > _RUNAWAY:
            return points, every, lost
        far = np.abs(point - start)[:-1].max() > 3
        tangent, length = onward, min(1.5 * length, _LONGEST_STEP * (3 if far else 1))
    return points, every, FOLD


def ecosim_press_paths(
    arena: Growth, presses: Floats, discards: Floats | None, n: Floats, floor: Floats
) -> list[PressPath]:
    """Follow the equilibrium ``n`` under each press, until a group is at its ``floor``.

    Args:
        presses: Extra mortality per unit of m, shape (species, presses).
        discards: What each press adds to detritus, shape (groups, presses, pools), if anything.
    """
    assert isinstance(arena, ForagingArena)
    paths = []
    for k, extra in enumerate(presses.T):
        extra_discards = (
            arena.no_discards if discards is None else np.ascontiguousarray(discards[:, k])
        )
        press = Press(
            arena.mortality,
            arena.expand(extra),
            extra_discards,
            arena.present,
            0 * arena.rate_scale,
        )
        paths.append(_path(arena, press, n, floor))
    return paths


def _largest_cut(arena: ForagingArena, press: Press) -> float:
    """Find the m at which a negative press has removed all of a group's mortality, its P/B."""
    web, cut = arena.web, press.extra < 0
    return float(
        np.min((web.efficiency * web.intake / web.biomass)[cut] / -press.extra[cut], initial=np.inf)
    )


def _path(arena: ForagingArena, press: Press, n: Floats, floor: Floats) -> PressPath:
    """Follow one press, and wrap its points so that the equilibrium can be had at any m."""
    biomass = arena.web.biomass[arena.present]
    start = np.r_[np.log(n / biomass), 0.0]
    floors = np.log(np.maximum(floor, EXTINCT_SHARE * n) / biomass)
    slopes = slopes_at(arena.web, press, start)
    points, every, lost = follow_path(
        arena.web, press, start, slopes, floors, _largest_cut(arena, press)
    )
    known = np.array(points)

    def at(mortality: float) -> Floats:
        k = int(np.clip(np.searchsorted(known[:, -1], mortality, "right") - 1, 0, len(known) - 1))
        found = known[k]
        if k < len(known) - 1 and mortality > found[-1]:
            found = follow_path(arena.web, press, found, every[k], floors - 1, mortality)[0][-1]
        return np.exp(found[:-1]) * biomass

    checks = known[1:, -1], np.array(every)[1:, :-1, :-1]
    return PressPath(np.inf if lost == NONE else known[-1, -1], lost, at, checks)


def shift_equilibrium(
    arena: ForagingArena, y: Floats, free: Ints, base: Floats, change: Floats
) -> Floats | None:
    """Move the equilibrium ``y`` from the extra mortality ``base`` to ``base + change``.

    Only the ``free`` groups respond, and any that dies out on the way stays at zero.

    Returns:
        Relative biomass, shape (groups,), or None if the equilibrium vanishes on the way.
    """
    y, done = y.copy(), 0.0
    while change[free := free[y[free] > 0]].any():  # where nothing moves, a path has no direction
        press = Press(base, change, arena.no_discards, free, y)
        start, floors = np.r_[np.log(y[free]), done], np.full(len(free), np.log(EXTINCT_SHARE))
        points, _, lost = follow_path(
            arena.web, press, start, slopes_at(arena.web, press, start), floors, 1.0
        )
        y[free], done = np.exp(points[-1][:-1]), points[-1][-1]
        if lost in (NONE, FOLD):
            return y if done > 1 - 1e-9 else None
        y[free[lost]] = 0.0
        y[free[y[free] < 100 * EXTINCT_SHARE]] = (
            0.0  # its other stanzas, and what lives on it alone
        )
    return y


def ecosim_instability_onset(arena: Growth, path: PressPath, press: Floats) -> float:
    """Find the least m at which the path is unstable; infinite if it is stable at every step."""
    assert path.checks is not None
    steps, matrices = path.checks

    def margin(mortality: float) -> float:
        return resilience(arena.plus_mortality(mortality * press), path.at(mortality), False)

    for k in np.flatnonzero(np.linalg.eigvals(matrices).real.max(axis=1) > 0):
        if margin(steps[k]) < 0 < margin(before := steps[k - 1] if k else 0.0):
            return float(brentq(margin, before, steps[k], xtol=1e-7 * steps[k]))
    return path.threshold if path.lost == FOLD else np.inf
