"""The path of the equilibrium under a press, up to the first species lost.

A press is a lasting extra mortality ``m * press``, where ``press`` has a weight for each species
and m rises from zero.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ecobase.arrays import Floats, Ints
from ecolv.kernels.equilibria import newton
from ecolv.kernels.growth import Growth
from ecolv.kernels.stability import Prover, may_be_unstable, resilience

NONE, FOLD = -1, -2
"""Codes in place of a species lost. NONE: no mortality loses one. FOLD: the equilibrium vanishes first."""

# Shares of the threshold at which stability is tested. It is most often lost close to the end.
_CHECKS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.88, 0.94, 0.98, 0.995, 0.9999)


class PressPath(NamedTuple):
    """The equilibrium as a function of the strength m of one press.

    Attributes:
        threshold: The m at which the path ends; infinite if it does not.
        lost: The position of the species that reaches its floor there, or `NONE` or `FOLD`.
        at: Gives the equilibrium, shape (species,), at any m up to the threshold.
        checks: For Ecosim, values of m, shape (points,), and at each a matrix with the Jacobian's
            eigenvalues, shape (points, species, species).
    """

    threshold: float
    lost: int
    at: Callable[[float], Floats]
    checks: tuple[Floats, Floats] | None = None


def linear_paths(shifts: Floats, n: Floats, floor: Floats, preference: Ints) -> list[PressPath]:
    """Find the paths of a type I community, whose equilibrium is ``n + m * shifts[:, k]``.

    Args:
        shifts: The change in equilibrium per unit of m, shape (species, presses).
        floor: The abundance at which each species is lost, shape (species,).
        preference: Shape (species, presses). In a tie, the species with the lowest value is lost.
    """
    relative = shifts / n[:, None]
    falling = relative < -1e-12 * np.abs(relative).max(axis=0)  # the rest is rounding error
    reach = np.where(falling, (floor - n)[:, None] / np.where(falling, shifts, -1), np.inf)
    first = reach.min(axis=0)
    lost = np.where(reach <= first * (1 + 1e-9), preference, preference.max() + 1).argmin(axis=0)

    def path(k: int) -> PressPath:
        return PressPath(
            first[k], lost[k] if np.isfinite(first[k]) else NONE, lambda m: n + m * shifts[:, k]
        )

    return [path(k) for k in range(len(first))]


def nonlinear_path(growth: Growth, press: Floats, n: Floats, floor: Floats) -> PressPath:
    """Follow a nonlinear equilibrium in steps that change no species by more than a tenth."""
    known, states, shrink = [0.0], [n], 1.0
    orientation = np.linalg.slogdet(growth.gradient(n))[0]

    def at(mortality: float) -> Floats:
        guess = np.array([np.interp(mortality, known, series) for series in np.transpose(states)])
        found = newton(growth.plus_mortality(mortality * press), guess, n)
        return guess if found is None else found

    while shrink > 1e-6:
        here, size = states[-1], np.maximum(states[-1], n)
        slope = np.linalg.solve(growth.gradient(here), press)
        step = shrink * 0.1 / np.abs(slope / size).max()
        guess = here + step * slope
        found = newton(growth.plus_mortality((known[-1] + step) * press), guess, n)
        strayed = found is None or np.abs((found - guess) / size).max() > 0.03 * shrink
        if found is None or strayed or np.linalg.slogdet(growth.gradient(found))[0] != orientation:
            shrink /= 2
            continue
        known.append(known[-1] + step)
        states.append(found)
        shrink = min(1.0, 1.5 * shrink)
        if (found <= floor).any():
            threshold = brentq(
                lambda m: ((at(m) - floor) / n).min(), known[-2], known[-1], xtol=1e-12 * known[-1]
            )
            return PressPath(threshold, int(((at(threshold) - floor) / n).argmin()), at)
        if (found / n).max() > 1e8 or known[-1] > 1e12 * known[1] or len(known) > 3000:
            return PressPath(np.inf, NONE, at)
    return PressPath(known[-1], FOLD, at)


def instability_onset(
    growth: Growth, path: PressPath, discrete: bool, scale: float, prover: Prover | None = None
) -> float:
    """Find the least mortality at which the path is unstable; infinite if none was found.

    A path without a threshold is searched up to 10,000 times ``scale``. Eigenvalues decide
    wherever the ``prover`` finds no proof.
    """

    def margin(mortality: float) -> float:
        return min(resilience(growth, path.at(mortality), discrete), 1e3 if discrete else np.inf)

    endless = np.isinf(path.threshold)
    checks = scale * np.logspace(-2, 4, 25) if endless else path.threshold * np.array(_CHECKS)
    states = [path.at(m) for m in checks]
    unproved: Iterable[int]
    if prover is None:
        unproved = np.flatnonzero(may_be_unstable(growth, states, discrete)).tolist()
    else:
        unproved = prover.unproved(np.array(states))
    for k in unproved:
        if margin(checks[k]) < 0:
            return float(
                brentq(margin, checks[k - 1] if k else 0.0, checks[k], xtol=1e-7 * checks[k])
            )
    return path.threshold if path.lost == FOLD else np.inf
