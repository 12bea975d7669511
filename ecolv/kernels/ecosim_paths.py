"""Following the foraging arena's equilibrium as mortality changes.

A point is the log of each group's biomass over Ecopath's, and then the strength of the press. Each step
holds whichever of them moves fastest, so the path can pass a fold, or run towards zero biomass.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ecobase.arrays import Floats, Ints
from ecolv.kernels.ecosim_growth import Arena, Flows, kernel, per_capita
from ecolv.kernels.growth import Growth
from ecolv.kernels.press_paths import FOLD, NONE, Path
from ecolv.kernels.stability import resilience

_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.3, 0.5, 1e-5
_RUNAWAY, _MOST_STEPS = np.log(1e4), 400
_TOLERANCE, _MOST_CORRECTIONS = 1e-9, 25


class Press(NamedTuple):
    """At a strength m, mortality is ``base + m extra``, and ``m spill`` more is discarded.

    Only the ``free`` groups respond. The others stay at ``held``.
    """

    base: Floats
    extra: Floats
    spill: Floats
    free: Ints
    held: Floats


@kernel
def _residual(web: Flows, press: Press, point: Floats) -> Floats:
    y, growth, found = press.held.copy(), np.empty(len(press.held)), np.empty(len(press.free))
    for k, group in enumerate(press.free):
        y[group] = np.exp(point[k])
    per_capita(web, y, press.base + point[-1] * press.extra, point[-1] * press.spill, growth)
    for k, group in enumerate(press.free):
        found[k] = growth[group]
    return found


@kernel
def slopes_at(web: Flows, press: Press, point: Floats) -> Floats:
    """Growth's derivatives by the point, above an empty row. The square part has the Jacobian's modes."""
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
def _inverse(slopes: Floats, held: int) -> Floats:
    """With one more equation, that this coordinate does not move. NaN if there is none."""
    bordered = slopes.copy()
    bordered[-1, held] = 1.0
    try:
        return np.ascontiguousarray(np.linalg.inv(bordered))
    except Exception:
        return bordered * np.nan


@kernel
def _corrected(web: Flows, press: Press, point: Floats, inverse: Floats) -> bool:
    """In place, by Broyden's method from this inverse. It says whether that converged."""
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
def follow(
    web: Flows, press: Press, start: Floats, slopes: Floats, floors: Floats, end: float
) -> tuple[list[Floats], list[Floats], int]:
    """From ``start``, where `slopes_at` is ``slopes``, until a group is at its log floor or m is ``end``.

    It gives the points, the slopes at each, and the position among the free of the group lost.
    """
    size = len(start)
    points, every = [start], [slopes]
    tangent, length = _inverse(slopes, size - 1)[:, -1].copy(), _FIRST_STEP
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
        good = _corrected(web, press, point, _inverse(every[-1], held))
        good = good and np.abs(point - here - reach * tangent)[:-1].max() < 0.6 * reach + 1e-6
        if not good or (point[:-1] < floors - 1e-7).any() or point[-1] > end + 1e-9:
            length = reach / 2
            if length < _SHORTEST_STEP:
                break
            continue
        slopes = slopes_at(web, press, point)
        onward = _inverse(slopes, held)[:, -1] * np.sign(tangent[held])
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
