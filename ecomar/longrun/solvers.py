"""Numerical searches: the ranges of one variable below a level, and a constrained minimum.

Risk is flat where it is near 0 or 1, so one long step can land where no gradient leads back.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize, minimize_scalar

from ecobase.arrays import Floats


class Profile:
    """A function sampled on ``[0, top]``, with its dips and peaks located between grid points.

    So a range narrower than the grid is found, and so is a gap between two ranges.
    """

    def __init__(
        self, function: Callable[[Floats], Floats], top: float, include: float, coarse: bool = False
    ) -> None:
        """``coarse`` finds the ends to three digits, not six, for a function that is costly."""
        self._function = function
        self._top, self._coarse = top, coarse
        self._tolerance = (1e-3 if coarse else 1e-6) * top
        self._x = np.unique(np.r_[np.linspace(0, top, 13 if coarse else 33), min(include, top)])
        self._y = function(self._x)
        self._known = dict(zip(self._x.tolist(), self._y.tolist(), strict=True))

    def _at(self, x: float) -> float:
        """A root finder starts by asking for the ends of its bracket, which are known."""
        if x not in self._known:
            self._known[x] = float(self._function(np.array([x]))[0])
        return self._known[x]

    def ranges(self, level: float) -> list[tuple[float, float]]:
        points = sorted([*zip(self._x, self._y, strict=True), *self._turns(level)])
        ends = [0.0] if points[0][1] <= level else []
        for (left, at_left), (right, at_right) in pairwise(points):
            if (at_left <= level) != (at_right <= level):
                ends.append(self._crossing(level, left, right))
        if len(ends) % 2:
            ends.append(self._top)
        return [(float(low), float(high)) for low, high in zip(ends[::2], ends[1::2], strict=True)]

    def _crossing(self, level: float, left: float, right: float) -> float:
        """For a costly function, a spline guesses, and one more value may confirm that."""
        if self._coarse:
            guess = self._on_spline(level, left, right)
            if (self._at(guess) <= level) == (self._at(left) <= level):
                left = guess
            else:
                right = guess
            if abs((better := self._on_spline(level, left, right)) - guess) <= self._tolerance:
                return better
        return float(brentq(lambda x: self._at(x) - level, left, right, xtol=self._tolerance))

    def _on_spline(self, level: float, left: float, right: float) -> float:
        from scipy.interpolate import CubicSpline

        roots = CubicSpline(*np.transpose(sorted(self._known.items()))).solve(level)
        return float(next((x for x in roots if left <= x <= right), (left + right) / 2))

    def _turns(self, level: float) -> list[tuple[float, float]]:
        """The local minima above the level and maxima below it, any of which may hide a crossing."""
        turns = []
        for k, value in enumerate(self._y):
            sign, near = 1 if value > level else -1, slice(max(k - 1, 0), k + 2)
            around = sign * self._y[near]
            # A dip cannot be deeper than a few times the rise to its neighbours.
            if sign * value == around.min() and abs(value - level) < 4 * np.ptp(around):
                found = minimize_scalar(
                    lambda x, sign=sign: sign * self._at(x),
                    bounds=self._x[near][[0, -1]],
                    options={"xatol": min(100 * self._tolerance, 0.02 * self._top)},
                )
                turns.append((found.x, sign * found.fun))
        return turns


def minimise_in_moves(
    objective: Callable[[Floats], float],
    slack: tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]],
    start: Floats,
    bounds: tuple[Any, Any],
    reach: Callable[[Floats], Floats],
    moves: int = 40,
) -> Floats:
    """``slack`` and its Jacobian must stay at or above zero; ``reach`` limits a move from a point."""
    x = start
    for _ in range(moves):
        origin, unit = x, reach(x)
        limits = np.clip([(bounds[0] - origin) / unit, (bounds[1] - origin) / unit], -1, 1).T
        move = _one_move(objective, slack, origin, unit, limits)
        x = np.clip(origin + move * unit, *bounds)
        if np.abs(move).max() < 0.99:
            break
    return x


def _one_move(
    objective: Callable[[Floats], float], slack: Any, origin: Floats, unit: Floats, limits: Floats
) -> Floats:
    constraint = {
        "type": "ineq",
        "fun": lambda z: slack[0](origin + z * unit),
        "jac": lambda z: slack[1](origin + z * unit) * unit,
    }
    options = {"eps": 0.01, "ftol": 1e-5, "maxiter": 10}
    return minimize(
        lambda z: objective(origin + z * unit),
        0 * origin,
        method="SLSQP",
        bounds=limits,
        constraints=constraint,
        options=options,
    ).x
