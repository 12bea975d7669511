"""Where a disturbed community ends up."""

from typing import NamedTuple

import numpy as np

from ecobase.arrays import Floats
from ecolv.errors import CommunityError, SimulationError
from ecolv.kernels import equilibria
from ecolv.kernels.growth import Growth
from ecolv.kernels.integration import Trajectory, integrate
from ecolv.kernels.stability import resilience

GENERATIONS = 1000
_MAX_STEPS, _MAX_WINDOWS = 20_000, 24


class Outcome(NamedTuple):
    abundances: Floats
    extinct_at: Floats
    settled: bool
    """False if the survivors were still cycling or drifting when the simulation ended."""


def follow(
    growth: Growth,
    start: Floats,
    times: Floats,
    floor: Floats,
    discrete: bool,
    max_steps: int,
    tolerance: float = 1e-9,
) -> Trajectory:
    if not discrete:
        return integrate(growth, start, times, floor, max_steps, tolerance)
    from ecolv.kernels.ricker import iterate

    return iterate(growth, start, times, floor)


def settle(growth: Growth, start: Floats, floor: Floats, discrete: bool) -> Outcome:
    """Simulate in ever longer windows until the survivors rest at a stable equilibrium.

    No fixed horizon would do, as a doomed species can take any time to go. A Ricker community
    stops after `GENERATIONS` if its survivors have a feasible equilibrium (Fowler 2005).
    """
    n = np.where(start > floor, start, 0.0)
    extinct_at, elapsed, steps = np.where(n > 0, np.inf, 0.0), 0.0, 0
    speeds = (np.abs(growth.rates) + np.abs(growth.effects(n)) @ n)[n > 0]
    window = GENERATIONS if discrete else 10 / max(np.median(speeds) if len(speeds) else 1, 1e-12)
    for _ in range(6 if discrete else _MAX_WINDOWS):
        run = follow(
            growth, n, np.array([window], dtype=float), floor, discrete, _MAX_STEPS - steps, 1e-5
        )
        extinct_at = np.minimum(extinct_at, elapsed + run.extinct_at)
        n, elapsed, steps, window = run.last, elapsed + window, steps + run.steps, window * 4
        alive = np.flatnonzero(n)
        if not len(alive):
            return Outcome(n, extinct_at, True)
        survivors = growth.subset(alive)
        rest = equilibria.newton(survivors, n[alive])
        if (
            rest is not None
            and (rest > floor[alive]).all()
            and (discrete or np.allclose(n[alive], rest, rtol=0.01, atol=0))
        ):
            if resilience(survivors, rest, discrete) > 0:
                n[alive] = rest
                return Outcome(n, extinct_at, True)
            if discrete:
                break
        if steps >= _MAX_STEPS and not discrete:
            break
    return Outcome(n, extinct_at, False)


def type_two_equilibrium(growth: Growth, near: Floats | None) -> Floats:
    """Looked for from ``near`` or the type I equilibrium, and then by simulation. It may be infeasible."""
    inverse = equilibria.inverse(growth.matrix)
    start: Floats = np.ones(len(growth.rates)) if inverse is None else -inverse @ growth.rates
    if near is not None:
        start, n = near, equilibria.newton(growth, near)
    else:
        n = equilibria.from_type_one(growth, start)
    if n is not None and (n > 0).all():
        return n
    start = np.abs(start) + 1e-3 * np.abs(start).mean()
    try:
        outcome = settle(growth, start, 1e-9 * start, False)
    except SimulationError as error:
        raise CommunityError(f"No equilibrium was found. {error}") from None
    reached = equilibria.newton(growth, outcome.abundances) if outcome.abundances.all() else None
    if reached is not None and (reached > 0).all():
        return reached
    if n is None and outcome.abundances.all():
        raise CommunityError(
            "No type II equilibrium was found. Give abundances close to one as 'near'."
        )
    return outcome.abundances if n is None else n
