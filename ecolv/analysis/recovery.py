"""How fast a community returns after a pulse (Säterberg et al. 2019).

For half-lives, all displacements advance together by exact steps ``exp(J h)``, kept as ``exp(J h) -
I`` so that slow modes keep their digits. ``propagators[k]`` is that matrix for ``2**k`` ticks,
where a tick is the shortest step. The step doubles as fast modes die out, which makes stiffness
cheap; the shorter steps are then reused to bisect each crossing. No eigenvectors are needed, so a
defective Jacobian is no special case.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecobase import checks
from ecobase.arrays import Floats, Ints
from ecobase.ensemble import Executor, replicate_rng
from ecolv.analysis.results import (
    SpeciesResult,
    analyse_replicates,
    as_dict,
    overview,
    pick_measures,
    table_columns,
)
from ecolv.errors import SimulationError
from ecolv.kernels.stability import exponents
from ecolv.model.by_species import name_ranks
from ecolv.model.replicates import CommunityOrReplicates, as_replicates
from ecolv.model.system import System
from ecolv.text import recovery_text

_BY_SPECIES = ("half_life", "initial_rate")
_OVERALL = ("initial_return_rate", "intermediate_return_rate", "generic_half_life", "reactivity")

_HALF_SQUARED = 0.25
_FINE_LEVELS, _RUN, _MAX_STEPS = 10, 8, 400_000


@dataclass(frozen=True, repr=False, eq=False)
class Recovery(SpeciesResult):
    """Return rates and half-lives of small pulses.

    `table` has the ``half_life`` and ``initial_rate`` of a pulse on each species alone. `overall`
    has, for pulses in random directions, the ``initial_return_rate``, the median
    ``generic_half_life`` and the ``intermediate_return_rate`` that it implies. The asymptotic rate
    is the ``resilience``.

    Attributes:
        seed: The seed of the random pulses.
    """

    seed: int

    def to_dict(self) -> dict[str, Any]:
        return as_dict(self, {**table_columns(self), "seed": self.seed})

    def __repr__(self) -> str:
        return recovery_text(overview(self))


def recovery(
    community: CommunityOrReplicates,
    *,
    pulses: int = 100,
    seed: int | None = None,
    executor: Executor | None = None,
) -> Recovery:
    """Compute return rates and half-lives in the linearised community.

    A half-life is the last time that the displacement's length falls through one half, as it can
    grow first. Lengths add up species, so all species must be in one unit.

    Args:
        community: A feasible, stable community, or replicates of one.
        pulses: How many random directions to take the median over.
        seed: The seed of those directions.
        executor: Where to run the replicates: in this process by default, or on Dask.

    Returns:
        Half-lives by species, and the return rates of the whole community.

    Examples:
        >>> import ecolv
        >>> ecolv.recovery(ecolv.example_community(), seed=1).table["half_life"].idxmax()
        'pike'
    """
    communities = as_replicates(community)
    seed = checks.seed(seed)
    analysis = functools.partial(
        _replicate_recovery, checks.count("pulses", pulses, 1, 10_000), seed
    )
    values = analyse_replicates(analysis, communities, executor, "Recovery")
    return Recovery(
        communities, (), pick_measures(communities, values, _BY_SPECIES, _OVERALL), seed
    )


def _replicate_recovery(count: int, seed: int, system: System, number: int) -> dict[str, Any]:
    """Compute the return rates and half-lives of one replicate, with ``count`` random pulses."""
    change = system.change
    size = len(system.species)
    pulses = replicate_rng(seed, number, 1).normal(size=(size, count))[name_ranks(system.species)]
    lives = half_lives(change, system.discrete, pulses / np.linalg.norm(pulses, axis=0))
    initial = -np.diag(change)
    mean_initial = initial.mean()
    if system.discrete:  # over the first generation
        squares = ((change + np.eye(size)) ** 2).sum(axis=0)
        with np.errstate(divide="ignore"):
            initial = -np.log(squares) / 2
            mean_initial = -np.log(squares.mean()) / 2
    generic = np.median(lives[size:])
    return {
        "half_life": lives[:size],
        "initial_rate": initial,
        "initial_return_rate": mean_initial,
        "intermediate_return_rate": np.log(2) / generic,
        "generic_half_life": generic,
        "reactivity": system.reactivity,
    }


def half_lives(change: Floats, discrete: bool, pulses: Floats | None = None) -> Floats:
    """Find the last time at which each pulse's displacement falls through half its first length.

    Args:
        change: ``diag(N) dg/dN``, shape (species, species): the Jacobian, less the identity for a
            map.
        pulses: Directions of length 1, shape (species, pulses).

    Returns:
        Shape (species + pulses,): for a pulse on each species alone, and then for ``pulses``.
    """
    modes = exponents(np.linalg.eigvals(change), discrete)
    if discrete:
        tick, propagators, level = 1.0, [change], 0
    else:
        tick, level = 0.1 / np.linalg.norm(change, 1) / 2**_FINE_LEVELS, _FINE_LEVELS
        step = change * tick
        propagators = [step + step @ (step / 2 + step @ (step / 6 + step @ step / 24))]
    starts = np.eye(len(change)) if pulses is None else np.hstack([np.eye(len(change)), pulses])
    ticks, squares = _scan(propagators, level, modes * tick, starts)
    last = len(ticks) - 1 - (squares > _HALF_SQUARED)[::-1].argmax(axis=0)
    low, high = ticks[last], ticks[last + 1]
    _catch_hidden_peaks(propagators, ticks, squares, starts, low, high)
    state = _advance(propagators, starts, low)
    for power in reversed(range(int((high - low).max()).bit_length())):
        candidate = state + propagators[min(power, len(propagators) - 1)] @ state
        move = (low + 2**power < high) & (_squared_lengths(candidate) > _HALF_SQUARED)
        state, low = np.where(move, candidate, state), low + move * 2**power
    if discrete:
        return low + 1.0
    before, after = _squared_lengths(state), _squared_lengths(state + propagators[0] @ state)
    return (
        low + np.clip((before - _HALF_SQUARED) / np.maximum(before - after, 1e-300), 0, 1)
    ) * tick


def _squared_lengths(state: Floats) -> Floats:
    """Compute the squared length of each column."""
    return np.einsum("...ij,...ij->...j", state, state)


def _extend_propagators(propagators: list[Floats], count: int) -> None:
    """Append propagators, each for twice the step of the last, until there are ``count``."""
    while len(propagators) < count:
        propagators.append(2 * propagators[-1] + propagators[-1] @ propagators[-1])


def _scan(propagators: list[Floats], level: int, modes: Any, starts: Floats) -> tuple[Ints, Floats]:
    """Step the displacements ``starts`` forward until none can rise above a half again.

    Returns:
        The times in ticks, shape (times,), and the squared lengths, shape (times, pulses).
    """
    size = len(starts)
    state, ticks, squares, peak = starts, [0], [_squared_lengths(starts)[None]], 1.0
    run, frequency, decay = np.empty((_RUN, *starts.shape)), np.abs(modes.imag), modes.real
    while len(ticks) < _MAX_STEPS and ticks[-1] < 2**60:
        _extend_propagators(propagators, level + 2)
        step = propagators[level] + np.eye(size)
        for k in range(_RUN):
            state = np.matmul(step, state, out=run[k])
        ticks += range(ticks[-1] + 2**level, ticks[-1] + (_RUN + 1) * 2**level, 2**level)
        squares.append(_squared_lengths(run))
        # The first columns are exp(J t) itself, whose norm bounds any later regrowth.
        norms = squares[-1][:, :size].sum(axis=1)
        peak = max(peak, float(norms.max()))
        if norms[-1] < 1 and squares[-1][-1].max() * peak < _HALF_SQUARED:
            return np.array(ticks), np.concatenate(squares)
        undecayed = decay * ticks[-1] > -12 - np.log(peak) / 2
        if (
            ticks[-1] >= 2 * _RUN * 2**level
            and frequency[undecayed].max(initial=0) * 2**level < 0.1
        ):
            level += 1
    raise SimulationError(
        "The community is so close to instability that a pulse oscillates for too long to follow. "
        "Use its resilience, which is the rate at which those oscillations fade."
    )


def _advance(propagators: list[Floats], state: Floats, ticks: Ints) -> Floats:
    """Advance each column of ``state`` by its own number of ``ticks``."""
    count = int(ticks.max()).bit_length()
    _extend_propagators(propagators, count)
    for power in range(count):
        if (chosen := (ticks >> power) & 1).any():
            state = state + (propagators[power] @ state) * chosen
    return state


def _catch_hidden_peaks(
    propagators: list[Floats], ticks: Ints, squares: Floats, starts: Floats, low: Ints, high: Ints
) -> None:
    """Move ``low`` and ``high`` on, in place, where a later peak tops a half between grid points."""
    middle = squares[1:-1]
    peaks = (middle >= squares[:-2]) & (middle > squares[2:]) & (middle > 0.95 * _HALF_SQUARED)
    for row, column in zip(*np.nonzero(peaks & (ticks[1:-1, None] > low)), strict=True):
        offsets = ticks[row : row + 3] - ticks[row]
        a, b, _ = np.polyfit(offsets / offsets[-1], squares[row : row + 3, column], 2)
        top = np.array([ticks[row] + round(np.clip(-b / (2 * a), 0, 1) * offsets[-1])])
        if _squared_lengths(_advance(propagators, starts[:, [column]], top))[0] > _HALF_SQUARED:
            low[column], high[column] = top[0], ticks[np.searchsorted(ticks, top[0], "right")]
