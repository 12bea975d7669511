"""Numerical searches: the ranges of one variable below a level, and a constrained minimum."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize, minimize_scalar

from ecobase.arrays import Floats


class Profile:
    """A function of one variable on ``[0, top]``, for finding where it is at or below a level.

    It is sampled on a grid, and its dips and peaks are located between the grid's points. So a range
    narrower than the grid is found, and so is a gap between two ranges.

    Args:
        function: Maps shape (n,) to shape (n,).
        top: The end of the search.
        include: A point to add to the grid.
        coarse: Find the ends to three digits, not six, as the function is costly.
    """

    def __init__(
        self, function: Callable[[Floats], Floats], top: float, include: float, coarse: bool = False
    ) -> None:
        self._function = function
        self._top, self._coarse = top, coarse
        self._tolerance = (1e-3 if coarse else 1e-6) * top
        self._x = np.unique(np.r_[np.linspace(0, top, 13 if coarse else 33), min(include, top)])
        self._y = function(self._x)
        self._known = dict(zip(self._x.tolist(), self._y.tolist(), strict=True))

    def _at(self, x: float) -> float:
        """Evaluate the function at one point, unless its value there is known."""
        if x not in self._known:
            self._known[x] = float(self._function(np.array([x]))[0])
        return self._known[x]

    def ranges(self, level: float) -> list[tuple[float, float]]:
        """Find the lower and upper end of each range in which the function is at most ``level``."""
        points = sorted([*zip(self._x, self._y, strict=True), *self._turning_points(level)])
        ends = [0.0] if points[0][1] <= level else []
        for (left, at_left), (right, at_right) in pairwise(points):
            if (at_left <= level) != (at_right <= level):
                ends.append(self._crossing(level, left, right))
        if len(ends) % 2:
            ends.append(self._top)
        return [(float(low), float(high)) for low, high in zip(ends[::2], ends[1::2], strict=True)]

    def _crossing(self, level: float, left: float, right: float) -> float:
        """Find where the function crosses ``level`` between two points on either side of it.

        For a costly function a spline guesses first, and one more value may confirm the guess.
        """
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
        """Find the crossing on a cubic spline through the known values, or else take the midpoint."""
        from scipy.interpolate import CubicSpline

        roots = CubicSpline(*np.transpose(sorted(self._known.items()))).solve(level)
        return float(next((x for x in roots if left <= x <= right), (left + right) / 2))

    def _turning_points(self, level: float) -> list[tuple[float, float]]:
        """Locate the minima above ``level`` and the maxima below it, which may hide crossings."""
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


class Constraint(NamedTuple):
    """Values that must stay at or above zero, shape (m,), and their Jacobian, shape (m, n)."""

    slack: Callable[[Floats], Floats]
    jacobian: Callable[[Floats], Floats]


def minimise_in_steps(
    objective: Callable[[Floats], float],
    constraint: Constraint,
    start: Floats,
    bounds: tuple[Any, Any],
    step_size: Callable[[Floats], Floats],
    steps: int = 40,
) -> Floats:
    """Minimise under a constraint, by SLSQP within a trust region that moves step by step.

    Risk is flat where it is near 0 or 1, so one long step can land where no gradient leads back.

    Args:
        objective: The function to minimise.
        constraint: What a solution must meet.
        start: Shape (n,).
        bounds: The lowest and the highest values, each a number or of shape (n,).
        step_size: Gives the longest step from a point in each direction, shape (n,).
        steps: The most steps to take.

    Returns:
        The last point, shape (n,).
    """
    x = start
    for _ in range(steps):
        size = step_size(x)
        limits = np.clip([(bounds[0] - x) / size, (bounds[1] - x) / size], -1, 1).T
        step = _one_step(objective, constraint, x, size, limits)
        x = np.clip(x + step * size, *bounds)
        if np.abs(step).max() < 0.99:
            break
    return x


def _one_step(
    objective: Callable[[Floats], float],
    constraint: Constraint,
    origin: Floats,
    size: Floats,
    limits: Floats,
) -> Floats:
    """Find the best step from ``origin``, in units of ``size`` and within ``limits`` (n, 2)."""
    slack, jacobian = constraint
    scaled = {
        "type": "ineq",
        "fun": lambda z: slack(origin + z * size),
        "jac": lambda z: jacobian(origin + z * size) * size,
    }
    return minimize(
        lambda z: objective(origin + z * size),
        np.zeros_like(origin),
        method="SLSQP",
        bounds=limits,
        constraints=scaled,
        options={"eps": 0.01, "ftol": 1e-5, "maxiter": 10},
    ).x
