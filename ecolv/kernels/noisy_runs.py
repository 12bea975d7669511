"""Noisy runs of any communities: choosing the step, packing lanes and checking the result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecobase.arrays import Bools, Floats
from ecolv.errors import SimulationError
from ecolv.kernels.ecosim_growth import Arena
from ecolv.kernels.growth import Growth
from ecolv.kernels.noisy_steps import LANES, ArenaBlock, Block, State, advance, aligned
from ecolv.kernels.stability import relative_jacobian

MAX_SUBSTEPS = 4096
_ROUGH = 0.25  # a run is repeated with half the step if its step_error ever exceeds this
_STEPS_AT_ONCE = 10_000  # so that an interrupt is noticed


@dataclass(frozen=True)
class Course:
    """What all runs of a study share."""

    sd: float
    autocorrelation: float
    correlation: float
    horizon: int
    ramp: int = 0
    additive: Floats | None = None
    """If given, the noise is multiplied by this and added to the rates, and does not scale them."""

    @property
    def late(self) -> int:
        """Final abundance is the mean from this step on: the last fifth of the horizon."""
        return self.horizon - max(1, self.horizon // 5)


class Run(NamedTuple):
    growth: Growth
    start: Floats
    floor: Floats
    mortality: Floats
    substeps: int
    key: int
    """The key of the noise. Runs with the same one meet the same environment."""
    pace: Floats | float = 1.0
    """The factor by which each species' growth has been slowed, and so its mortality and noise must be."""

    def with_mortality(self, mortality: Floats) -> "Run":
        return self._replace(mortality=self.pace * mortality)


class Ending(NamedTuple):
    extinct_at: Floats
    late_mean: Floats
    last: Floats
    record: Floats | None
    """Abundance, noise and per-capita growth, by step and species."""


def substeps_for(growth: Growth, n: Floats) -> int:
    """The fewest Runge-Kutta steps a unit of time that give each mode's decay rate to 3%."""
    modes = np.linalg.eigvals(relative_jacobian(growth, n)).astype(complex)
    count = max(1, int(np.ceil(np.abs(modes).max() / 1.1)))
    while count <= MAX_SUBSTEPS:
        z = modes / count
        error = np.log(np.abs(1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24)) - z.real
        if (np.abs(error) <= 0.03 * np.abs(z.real) + 1e-6 / count).all():
            return count
        count += max(1, count // 4)
    raise _too_stiff(f"Its fastest rate is {np.abs(modes).max():.3g} a unit of time. ")


def _too_stiff(detail: str) -> SimulationError:
    return SimulationError(
        f"The community is too stiff, or grows without bound: {MAX_SUBSTEPS:,} steps within each "
        "step of "
        f"the environment are not enough. {detail}Use a shorter unit of time (divide all rates), "
        "a smaller mass unit for a food web, or leave out the fastest species."
    )


def run_all(runs: Sequence[Run], course: Course, record: bool = False) -> list[Ending]:
    endings: dict[int, Ending] = {}
    waiting = {index: run.substeps for index, run in enumerate(runs)}
    width = LANES if all(run.growth.plain for run in runs) else 1
    while waiting:
        substeps = min(waiting.values())
        if substeps > MAX_SUBSTEPS:
            raise _too_stiff("")
        due = [index for index, own in waiting.items() if own == substeps]
        for start in range(0, len(due), width):
            batch = due[start : start + width]
            for index, ending in zip(
                batch, _block([runs[i] for i in batch], course, substeps, record), strict=True
            ):
                if ending is None:
                    waiting[index] *= 2
                else:
                    endings[index] = ending
                    del waiting[index]
    return [endings[index] for index in range(len(runs))]


def _lanes(values: Sequence[Floats | Bools]) -> Floats:
    return aligned(np.stack([*values, *[values[0]] * (LANES - len(values))], axis=-1))


def _pack(runs: Sequence[Run], additive: Floats | None) -> Block:
    matrix, eats = (
        _lanes([r.growth.matrix for r in runs]),
        _lanes([r.growth.eats & (not r.growth.linear) for r in runs]) != 0,
    )
    reverse = eats.swapaxes(0, 1)
    direct, direct_pairs = (
        matrix * ~(eats | reverse),
        ((matrix != 0) & ~(eats | reverse)).any(axis=2),
    )
    feeding_pairs = eats.any(axis=2)
    exponents = np.resize([run.growth.exponent - 1.0 for run in runs], LANES)
    return Block(
        rates=_lanes([run.growth.rates for run in runs]),
        exposure=_lanes(
            [run.growth.rates if additive is None else run.pace * additive for run in runs]
        ),
        mortality=_lanes([run.mortality for run in runs]),
        floor=_lanes([np.maximum(run.floor, 1e-300) for run in runs]),
        handling=_lanes([run.growth.handling for run in runs]),
        interference=_lanes([run.growth.interference for run in runs]),
        exponent=exponents if exponents.any() else exponents[:0],
        keys=np.resize(np.array([run.key for run in runs], np.uint64), LANES),
        direct_pairs=np.ascontiguousarray(np.argwhere(direct_pairs), np.uint64),
        direct=aligned(direct[direct_pairs]),
        feeding_pairs=np.ascontiguousarray(np.argwhere(feeding_pairs), np.uint64),
        loss=aligned((matrix * eats)[feeding_pairs]),
        gain=aligned((matrix.swapaxes(0, 1) * eats)[feeding_pairs]),
    )


def _pack_arena(run: Run, additive: Floats | None) -> ArenaBlock:
    arena = run.growth
    assert isinstance(arena, Arena)
    exposure = arena.rates if additive is None else run.pace * additive
    lane = 0 * run.start, exposure, run.mortality, np.maximum(run.floor, 1e-300)
    rates, exposure, mortality, floor = (aligned(values[:, None]) for values in lane)
    keys, room = np.array([run.key], np.uint64), np.zeros((3, len(arena.pace)))
    own = arena.web, arena.present, arena.mortality, arena.pace, arena.no_spill
    return ArenaBlock(rates, exposure, mortality, floor, keys, *own, room)


def _block(runs: Sequence[Run], course: Course, substeps: int, record: bool) -> list[Ending | None]:
    """None for a run that needs a shorter step."""
    block: Block | ArenaBlock
    if runs[0].growth.plain:
        block, n = _pack(runs, course.additive), _lanes([run.start for run in runs])
    else:
        block, n = _pack_arena(runs[0], course.additive), aligned(runs[0].start[:, None])
    noise, late_sum, roughness = aligned(np.zeros((3, *n.shape)))
    state = State(
        n,
        noise,
        late_sum,
        aligned(np.where(n > 0, np.inf, 0.0)),
        roughness,
        aligned(np.zeros((10, *n.shape))),
    )
    environment = (float(course.sd), float(course.autocorrelation), float(course.correlation))
    recorded = np.zeros((3 * record, course.horizon, len(n), len(runs)))
    stride = max(1, _STEPS_AT_ONCE // substeps)
    for first in range(0, course.horizon, stride):
        clock = (first, min(first + stride, course.horizon), course.ramp, course.late, substeps)
        advance(block, state, environment, clock, recorded)
    smooth = (state.roughness.max(axis=0) <= _ROUGH) & np.isfinite(state.n).all(axis=0)
    late_mean = state.late_sum / (course.horizon - course.late)
    return [
        Ending(
            state.extinct_at[:, k],
            late_mean[:, k],
            state.n[:, k],
            recorded[..., k] if record else None,
        )
        if smooth[k]
        else None
        for k in range(len(runs))
    ]
