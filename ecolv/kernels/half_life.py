"""The last time that a linear system's displacement falls through half its starting length.

All displacements advance together by exact steps ``exp(J h)``, kept as ``exp(J h) - I`` so that
slow modes keep their digits. The step doubles as fast modes die out, which makes stiffness cheap;
the shorter steps are then reused to bisect each crossing. No eigenvectors are needed, so a
defective Jacobian is no special case.
"""

from typing import Any

import numpy as np

from ecobase.arrays import Floats, Ints
from ecolv.errors import SimulationError
from ecolv.kernels.stability import exponents

_HALF_SQUARED = 0.25
_FINE_LEVELS, _RUN, _MAX_STEPS = 10, 8, 400_000


def half_lives(change: Floats, discrete: bool, pulses: Floats | None = None) -> Floats:
    """For a pulse on each species in turn, and then for each column of ``pulses`` (of length 1).

    ``change`` is ``diag(N) G``: the Jacobian, or for a map the Jacobian less the identity.
    """
    modes = exponents(np.linalg.eigvals(change), discrete)
    if discrete:
        tick, ladder, level = 1.0, [change], 0
    else:
        tick, level = 0.1 / np.linalg.norm(change, 1) / 2**_FINE_LEVELS, _FINE_LEVELS
        step = change * tick
        ladder = [step + step @ (step / 2 + step @ (step / 6 + step @ step / 24))]
    starts = np.eye(len(change)) if pulses is None else np.hstack([np.eye(len(change)), pulses])
    ticks, squares = _scan(ladder, level, modes * tick, starts)
    last = len(ticks) - 1 - (squares > _HALF_SQUARED)[::-1].argmax(axis=0)
    low, high = ticks[last], ticks[last + 1]
    _hidden_peaks(ladder, ticks, squares, starts, low, high)
    state = _advance(ladder, starts, low)
    for rung in reversed(range(int((high - low).max()).bit_length())):
        trial = state + ladder[min(rung, len(ladder) - 1)] @ state
        move = (low + 2**rung < high) & (_squares(trial) > _HALF_SQUARED)
        state, low = np.where(move, trial, state), low + move * 2**rung
    if discrete:
        return low + 1.0
    before, after = _squares(state), _squares(state + ladder[0] @ state)
    return (
        low + np.clip((before - _HALF_SQUARED) / np.maximum(before - after, 1e-300), 0, 1)
    ) * tick


def _squares(state: Floats) -> Floats:
    return np.einsum("...ij,...ij->...j", state, state)


def _extend(ladder: list[Floats], rungs: int) -> None:
    """Each rung takes twice the step of the one before."""
    while len(ladder) < rungs:
        ladder.append(2 * ladder[-1] + ladder[-1] @ ladder[-1])


def _scan(ladder: list[Floats], level: int, modes: Any, starts: Floats) -> tuple[Ints, Floats]:
    """Squared lengths on a grid, until none can rise above a half again. Extends ``ladder``."""
    size = len(starts)
    state, ticks, squares, peak = starts, [0], [_squares(starts)[None]], 1.0
    run, frequency, decay = np.empty((_RUN, *starts.shape)), np.abs(modes.imag), modes.real
    while len(ticks) < _MAX_STEPS and ticks[-1] < 2**60:
        _extend(ladder, level + 2)
        step = ladder[level] + np.eye(size)
        for k in range(_RUN):
            state = np.matmul(step, state, out=run[k])
        ticks += range(ticks[-1] + 2**level, ticks[-1] + (_RUN + 1) * 2**level, 2**level)
        squares.append(_squares(run))
        # The first columns are exp(J t) itself, whose norm bounds any later regrowth.
        norms = squares[-1][:, :size].sum(axis=1)
        peak = max(peak, float(norms.max()))
        if norms[-1] < 1 and squares[-1][-1].max() * peak < _HALF_SQUARED:
            return np.array(ticks), np.concatenate(squares)
        felt = decay * ticks[-1] > -12 - np.log(peak) / 2
        if ticks[-1] >= 2 * _RUN * 2**level and frequency[felt].max(initial=0) * 2**level < 0.1:
            level += 1
    raise SimulationError(
        "The community is so close to instability that a pulse oscillates for too long to follow. "
        "Use its resilience, which is the rate at which those oscillations fade."
    )


def _advance(ladder: list[Floats], state: Floats, ticks: Ints) -> Floats:
    rungs = int(ticks.max()).bit_length()
    _extend(ladder, rungs)
    for rung in range(rungs):
        if (chosen := (ticks >> rung) & 1).any():
            state = state + (ladder[rung] @ state) * chosen
    return state


def _hidden_peaks(
    ladder: list[Floats], ticks: Ints, squares: Floats, starts: Floats, low: Ints, high: Ints
) -> None:
    """Move a bracket on, in place, where a later peak tops a half between two grid points."""
    middle = squares[1:-1]
    peaks = (middle >= squares[:-2]) & (middle > squares[2:]) & (middle > 0.95 * _HALF_SQUARED)
    for row, column in zip(*np.nonzero(peaks & (ticks[1:-1, None] > low)), strict=True):
        offsets = ticks[row : row + 3] - ticks[row]
        a, b, _ = np.polyfit(offsets / offsets[-1], squares[row : row + 3, column], 2)
        top = np.array([ticks[row] + round(np.clip(-b / (2 * a), 0, 1) * offsets[-1])])
        if _squares(_advance(ladder, starts[:, [column]], top))[0] > _HALF_SQUARED:
            low[column], high[column] = top[0], ticks[np.searchsorted(ticks, top[0], "right")]
