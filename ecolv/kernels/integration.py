"""Deterministic trajectories, in which a species that falls to its floor stays extinct."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ecobase.arrays import Floats
from ecolv.errors import SimulationError
from ecolv.kernels.growth import Growth

LOG_CEILING = np.log(1e15)  # over the largest starting abundance
_JACOBIANS, _RADAU_COST = 60, 5


class Trajectory(NamedTuple):
    """The result of a deterministic simulation.

    Attributes:
        abundances: Shape (times, species), with fewer rows if the steps ran out.
        extinct_at: When each species reached its floor, shape (species,); infinite if it did not.
        last: The abundances where the solver stopped, shape (species,).
        steps: The solver's steps.
    """

    abundances: Floats
    extinct_at: Floats
    last: Floats
    steps: int


def unbounded_growth_error(time: float) -> SimulationError:
    """Make the error for abundances that grow without bound near ``time``."""
    return SimulationError(
        f"Abundances grow without bound, or too fast to follow, near time {time:.4g}. Some species "
        "lacks the self-limitation (a negative diagonal entry) to offset its gains."
    )


def integrate(
    growth: Growth,
    start: Floats,
    times: Floats,
    floor: Floats,
    max_steps: int,
    tolerance: float = 1e-9,
) -> Trajectory:
    """Integrate log abundance with LSODA, which turns implicit where the system is stiff.

    Its implicit formulas stall on fast, weakly damped oscillations. Radau's do not, and take over
    once LSODA has needed many Jacobians.

    Args:
        start: Abundances at time 0, shape (species,).
        times: The rising times to report, shape (times,).
        floor: The abundance at which each species is extinct, shape (species,).
        tolerance: The absolute tolerance in log abundance.
    """
    from scipy.integrate import LSODA, Radau

    n = np.where(start > floor, start, 0.0)
    extinct_at = np.where(n > 0, np.inf, 0.0)
    rows, time, steps = [n.copy() for _ in times[times <= 0]], 0.0, 0
    use_radau = False
    ceiling = np.log(max(n.max(), 1e-300)) + LOG_CEILING
    while time < times[-1] and steps < max_steps and n.any():
        alive = np.flatnonzero(n)
        with np.errstate(divide="ignore"):
            log_floor = np.log(floor[alive])
        method = Radau if use_radau else LSODA
        solver = _solver(
            method, growth.subset(alive), n[alive], time, times[-1], ceiling, tolerance
        )
        lost = None
        while lost is None and solver.status == "running" and steps < max_steps:
            if method is LSODA and solver.njev > _JACOBIANS:
                use_radau = True
                break
            solver.step()
            if solver.status == "failed" or not solver.y.max() < ceiling or solver.t == time:
                raise unbounded_growth_error(solver.t)
            previous = time
            time = solver.t
            state = solver.y
            steps = steps + (_RADAU_COST if use_radau else 1)
            due = times[len(rows) :]
            if (state <= log_floor).any() or due[0] <= time:
                path = solver.dense_output()
                if (state <= log_floor).any():
                    time = _crossing(
                        lambda t, p=path, f=log_floor: (p(t) - f).min(), previous, time
                    )
                    state = path(time)
                    lost = alive[state - log_floor <= max((state - log_floor).min(), 0) + 1e-9]
                for moment in due[due <= time]:
                    rows.append(np.zeros(len(n)))
                    rows[-1][alive] = np.exp(path(moment))
            n[alive] = np.maximum(np.exp(state), 1e-300)
        if lost is not None:
            n[lost], extinct_at[lost] = 0.0, time
    if not n.any():
        rows += [n] * (len(times) - len(rows))
    return Trajectory(np.reshape(rows, (-1, len(n))), extinct_at, n, steps)


def _solver(
    method: Any,
    growth: Growth,
    n: Floats,
    start: float,
    end: float,
    ceiling: float,
    tolerance: float,
) -> Any:
    """Set up a SciPy solver of log abundance from time ``start`` to ``end``."""

    def rates(_: float, logs: Floats) -> Floats:
        return growth(np.exp(np.minimum(logs, ceiling + 1)))

    def jacobian(_: float, logs: Floats) -> Floats:
        abundances = np.exp(np.minimum(logs, ceiling + 1))
        return growth.gradient(abundances) * abundances

    # Starting at an equilibrium, LSODA's own first step would be far too long for a stiff system.
    fastest = np.abs(jacobian(start, np.log(n))).sum(axis=1).max() + np.abs(growth(n)).max()
    first = min(end - start, max(1e-3 / max(fastest, 1e-300), 1e-13 * start))
    return method(
        rates, start, np.log(n), end, first_step=first, rtol=1e-12, atol=tolerance, jac=jacobian
    )


def _crossing(margin: Callable[..., float], before: float, after: float) -> float:
    """Find the time within one step at which ``margin`` falls to zero."""
    from scipy.optimize import brentq

    if margin(before) <= 0 or margin(after) > 0:  # interpolation can miss an end by rounding
        return after
    return float(brentq(margin, before, after, xtol=1e-12 * after))
