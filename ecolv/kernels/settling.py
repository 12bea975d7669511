"""Where a disturbed community ends up."""

from typing import NamedTuple

import numpy as np

from ecobase.arrays import Bools, Floats
from ecolv.errors import CommunityError, SimulationError
from ecolv.kernels import equilibria
from ecolv.kernels.growth import Growth
from ecolv.kernels.integration import Trajectory, integrate
from ecolv.kernels.stability import resilience

GENERATIONS = 1000
_MAX_STEPS, _MAX_WINDOWS = 20_000, 24
# Fewer species do not repay loading the compiler, and more are quicker by LAPACK.
_COMPILED_FOR = range(12, 301)
_MAX_COMPILED_STEPS, _COMPILED_TOLERANCE = 4000, 3e-4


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


def settle(
    growth: Growth, start: Floats, floor: Floats, discrete: bool, proved_stable: bool = False
) -> Outcome:
    """Simulate in ever longer windows until the survivors rest at a stable equilibrium.

    No fixed horizon would do, as a doomed species can take any time to go. A Ricker community
    stops after `GENERATIONS` if its survivors have a feasible equilibrium (Fowler 2005).
    ``proved_stable`` says that every feasible equilibrium of any of the species is stable.
    """
    n = np.where(start > floor, start, 0.0)
    extinct_at, elapsed, steps = np.where(n > 0, np.inf, 0.0), 0.0, 0
    speeds = (np.abs(growth.rates) + np.abs(growth.effects(n)) @ n)[n > 0]
    window = GENERATIONS if discrete else 10 / max(np.median(speeds) if len(speeds) else 1, 1e-12)
    compiled = growth.linear and not discrete and len(n) in _COMPILED_FOR
    most_steps, alive, rest = (
        _MAX_COMPILED_STEPS if compiled else _MAX_STEPS,
        np.empty(0, int),
        None,
    )
    for _ in range(6 if discrete else _MAX_WINDOWS):
        if compiled:
            from ecolv.kernels.rosenbrock import advance

            run = advance(growth, n, window, floor, most_steps - steps, _COMPILED_TOLERANCE)
        else:
            run = follow(
                growth,
                n,
                np.array([window], dtype=float),
                floor,
                discrete,
                most_steps - steps,
                1e-5,
            )
        extinct_at = np.minimum(extinct_at, elapsed + run.extinct_at)
        n, elapsed, steps, window = run.last, elapsed + window, steps + run.steps, window * 4
        if not n.any():
            return Outcome(n, extinct_at, True)
        if not growth.linear or np.count_nonzero(n) != len(alive):
            alive = np.flatnonzero(n)
            survivors = growth.subset(alive)
            rest = equilibria.newton(survivors, n[alive])
        near = rest is not None and (rest > floor[alive]).all()
        if (
            rest is not None
            and near
            and (discrete or (np.abs(n[alive] - rest) <= 0.01 * rest).all())
        ):
            if proved_stable or resilience(survivors, rest, discrete) > 0:
                n[alive] = rest
                return Outcome(n, extinct_at, True)
            if discrete:
                break
        if steps >= most_steps and not discrete:
            break
    return Outcome(n, extinct_at, False)


def pool_outcomes(growth: Growth, discrete: bool) -> list[Bools]:
    """The different sets of survivors from a few starts, the first of which has equal abundances."""
    own = np.abs(np.diag(growth.matrix))
    alone = np.abs(growth.rates[own > 0]) / own[own > 0]
    usual = np.median(alone[alone > 0]) if alone.any() else 1.0
    starts = 0.1 * usual * np.random.default_rng(0).lognormal(0, 2, (5, len(own)))
    starts[0], floor = 0.1 * usual, np.full(len(own), 1e-12 * usual)
    found = {}
    for start in starts:
        n = settle(growth, start, floor, discrete).abundances
        for _ in range(10):  # a species that only dipped on the way can come back
            if not (returns := (n == 0) & (growth(n) > 0)).any():
                break
            n = settle(growth, np.where(returns, 1e-6 * usual, n), floor, discrete).abundances
        found[(n > 0).tobytes()] = n > 0
    return list(found.values())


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
            "No equilibrium of this functional response was found. Give abundances close to one as 'near'."
        )
    return outcome.abundances if n is None else n
