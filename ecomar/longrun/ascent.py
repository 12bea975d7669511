"""Constrained minimisation in short moves.

Risk is flat where it is near 0 or 1, so one long step can land where no gradient leads back.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ecobase.arrays import Floats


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
