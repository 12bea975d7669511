"""Equilibria, found by algebra or by simulating until the community settles.

The algebra does not depend on each species' unit of abundance.
"""

from typing import NamedTuple

import numpy as np

from ecobase.arrays import Bools, Floats
from ecolv.errors import CommunityError, SimulationError
from ecolv.kernels.growth import Growth
from ecolv.kernels.integration import Trajectory, integrate
from ecolv.kernels.stability import resilience

_SINGULAR = 1e-13  # reciprocal condition number, after scaling

GENERATIONS = 1000
_MAX_STEPS, _MAX_WINDOWS = 20_000, 24
# Fewer species do not repay loading the compiler, and more are quicker by LAPACK.
_COMPILED_FOR = range(12, 301)
_MAX_COMPILED_STEPS, _COMPILED_TOLERANCE = 4000, 3e-4


def _equilibrated(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Scale rows and columns to about unit size; also return the powers of two used for each."""
    rows, columns, size = np.ones(len(matrix)), np.ones(len(matrix)), np.abs(matrix)
    for _ in range(8):
        columns = 1 / np.maximum(rows @ size, 1e-150)
        rows = 1 / np.maximum(size @ columns, 1e-150)
    rows, columns = (np.exp2(np.round(np.log2(scale))) for scale in (rows, columns))
    return matrix * rows[:, None] * columns, rows, columns


def inverse(matrix: Floats) -> Floats | None:
    """Invert a matrix, or return None if it is singular to working precision."""
    scaled, rows, columns = _equilibrated(matrix)
    try:
        result = np.linalg.inv(scaled)
    except np.linalg.LinAlgError:
        return None
    if not np.linalg.norm(scaled, 1) * np.linalg.norm(result, 1) * _SINGULAR < 1:
        return None
    return result * columns[:, None] * rows


def null_space_species(matrix: Floats) -> Bools:
    """Mark the species that take part in a singular matrix's null space."""
    left, values, right = np.linalg.svd(_equilibrated(matrix)[0])
    null = values <= max(values[-1], 100 * _SINGULAR * values[0])
    sides = [np.abs(vectors).max(axis=0) > 1e-6 for vectors in (left.T[null], right[null])]
    return min(sides, key=np.sum)


def newton(growth: Growth, start: Floats, scale: Floats | None = None) -> Floats | None:
    """Find the root of ``g`` near ``start`` by Newton's method, or None. It need not be positive."""
    n, scale = start, np.abs(start) if scale is None else scale
    with np.errstate(all="ignore"):
        for _ in range(30):
            try:
                step = np.linalg.solve(growth.gradient(n), growth(n))
            except np.linalg.LinAlgError:
                return None
            n = n - step
            if growth.linear or (np.abs(step) <= 1e-10 * (np.abs(n) + 1e-2 * scale)).all():
                return n if np.isfinite(n).all() else None
    return None


def continue_from_type_one(growth: Growth, start: Floats) -> Floats | None:
    """Follow the type I equilibrium ``start`` as the response bends to its own shape."""
    n: Floats | None = start
    bend = growth.handling @ np.abs(start @ growth.matrix) + growth.interference @ np.abs(start)
    for share in np.linspace(0, 1, 11)[1:] if bend > 0.1 or growth.exponent != 1 else [1.0]:
        if n is not None:
            n = newton(growth.blend_from_type_one(share), n)
    return n


def uninvadable_equilibrium(growth: Growth) -> Floats | None:
    """Find the type I equilibrium that no absent species can invade, by Murty's pivoting.

    It is unique if the matrix is diagonally stable. None if the pivoting does not end.
    """
    size = len(growth.rates)
    present = np.ones(size, dtype=bool)
    for attempt in range(20 * size + 20):
        n = np.zeros(size)
        n[present] = np.linalg.solve(
            growth.matrix[np.ix_(present, present)], -growth.rates[present]
        )
        invades = growth(n) > 1e-12 * (np.abs(growth.rates) + np.abs(growth.matrix) @ np.abs(n))
        wrong = np.flatnonzero(np.where(present, n <= 0, invades))
        if not len(wrong):
            return n
        present[wrong if attempt < 8 else wrong[:1]] ^= True
    return None


class Outcome(NamedTuple):
    """Where a simulated community ended.

    Attributes:
        abundances: Shape (species,); zero for the species lost.
        extinct_at: When each was lost, shape (species,); infinite for survivors.
        settled: False if the survivors were still cycling or drifting at the end.
    """

    abundances: Floats
    extinct_at: Floats
    settled: bool


def trajectory(
    growth: Growth,
    start: Floats,
    times: Floats,
    floor: Floats,
    discrete: bool,
    max_steps: int,
    tolerance: float = 1e-9,
) -> Trajectory:
    """Simulate in continuous or discrete time. The arguments are those of `integrate`."""
    if not discrete:
        return integrate(growth, start, times, floor, max_steps, tolerance)
    from ecolv.kernels.compiled_solvers import iterate_ricker

    return iterate_ricker(growth, start, times, floor)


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
    most_steps = _MAX_COMPILED_STEPS if compiled else _MAX_STEPS
    alive = np.empty(0, int)
    rest = None
    for _ in range(6 if discrete else _MAX_WINDOWS):
        if compiled:
            from ecolv.kernels.compiled_solvers import integrate_rosenbrock

            run = integrate_rosenbrock(
                growth, n, window, floor, most_steps - steps, _COMPILED_TOLERANCE
            )
        else:
            run = trajectory(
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
            rest = newton(survivors, n[alive])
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


def surviving_sets(growth: Growth, discrete: bool) -> list[Bools]:
    """Simulate from a few starts, and list the different sets of survivors.

    Returns:
        Masks of shape (species,). The first is from equal abundances.
    """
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


def nonlinear_equilibrium(growth: Growth, near: Floats | None) -> Floats:
    """Find an equilibrium under a nonlinear functional response. It may be infeasible.

    The search starts from ``near`` or from the type I equilibrium, and falls back on simulation.
    """
    inverted = inverse(growth.matrix)
    start: Floats = np.ones(len(growth.rates)) if inverted is None else -inverted @ growth.rates
    if near is not None:
        start, n = near, newton(growth, near)
    else:
        n = continue_from_type_one(growth, start)
    if n is not None and (n > 0).all():
        return n
    start = np.abs(start) + 1e-3 * np.abs(start).mean()
    try:
        outcome = settle(growth, start, 1e-9 * start, False)
    except SimulationError as error:
        raise CommunityError(f"No equilibrium was found. {error}") from None
    reached = newton(growth, outcome.abundances) if outcome.abundances.all() else None
    if reached is not None and (reached > 0).all():
        return reached
    if n is None and outcome.abundances.all():
        raise CommunityError(
            "No equilibrium of this functional response was found. Give abundances close to one as 'near'."
        )
    return outcome.abundances if n is None else n


def linear_equilibria(matrices: Floats, rates: Floats) -> Floats:
    """Solve ``r + A N = 0`` for a batch: matrices (..., species, species), rates (..., species)."""
    return np.linalg.solve(matrices, -rates[..., None])[..., 0]
