"""Stochastic runs of any communities: choosing the step, batching, and repeating inaccurate runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecobase.arrays import Bools, Floats
from ecolv.errors import SimulationError
from ecolv.kernels.ecosim_growth import ForagingArena
from ecolv.kernels.growth import Growth
from ecolv.kernels.noisy_steps import (
    BATCH_SIZE,
    Batch,
    BatchState,
    EcosimBatch,
    advance_batch,
    cache_aligned,
)
from ecolv.kernels.stability import relative_jacobian

MAX_SUBSTEPS = 4096
_MAX_STEP_ERROR = 0.25  # a run is repeated with half the step if its step_error ever exceeds this
_STEPS_AT_ONCE = 10_000  # so that an interrupt is noticed


@dataclass(frozen=True)
class RunSettings:
    """What all runs of a study share.

    Attributes:
        sd: The noise's standard deviation.
        autocorrelation: Its correlation from one step to the next.
        correlation: Its correlation between species.
        horizon: The time steps in a run.
        ramp: The steps over which extra mortality builds up.
        additive: Shape (species,). If given, the noise is multiplied by this and added to the
            rates, and does not scale them.
    """

    sd: float
    autocorrelation: float
    correlation: float
    horizon: int
    ramp: int = 0
    additive: Floats | None = None

    @property
    def late(self) -> int:
        """The step from which final abundance is averaged: the last fifth of the horizon."""
        return self.horizon - max(1, self.horizon // 5)


class Run(NamedTuple):
    """One stochastic run. Arrays have shape (species,).

    Attributes:
        start: The starting abundances.
        floor: The abundance at which each species is lost.
        mortality: The extra mortality, already multiplied by ``rate_scale``.
        substeps: The Runge-Kutta steps in a time step to try first.
        key: Selects the noise. Runs with the same key meet the same environment.
        rate_scale: The factor by which each species' growth was slowed, and so its mortality and
            noise must be.
    """

    growth: Growth
    start: Floats
    floor: Floats
    mortality: Floats
    substeps: int
    key: int
    rate_scale: Floats | float = 1.0

    def with_mortality(self, mortality: Floats) -> "Run":
        """Replace the extra mortality, shape (species,), slowing it like the growth."""
        return self._replace(mortality=self.rate_scale * mortality)


class RunResult(NamedTuple):
    """The outcome of one run. Arrays have shape (species,).

    Attributes:
        extinct_at: The step at which each species was lost; infinite if it was not.
        late_mean: The mean abundance over the last fifth of the horizon.
        last: The final abundance.
        record: If asked for, abundance, noise and per-capita growth, shape (3, horizon, species).
    """

    extinct_at: Floats
    late_mean: Floats
    last: Floats
    record: Floats | None


def substeps_for(growth: Growth, n: Floats) -> int:
    """Find the fewest Runge-Kutta steps per unit of time that give each mode's decay rate to 3%."""
    modes = np.linalg.eigvals(relative_jacobian(growth, n)).astype(complex)
    count = max(1, int(np.ceil(np.abs(modes).max() / 1.1)))
    while count <= MAX_SUBSTEPS:
        z = modes / count
        error = np.log(np.abs(1 + z + z**2 / 2 + z**3 / 6 + z**4 / 24)) - z.real
        if (np.abs(error) <= 0.03 * np.abs(z.real) + 1e-6 / count).all():
            return count
        count += max(1, count // 4)
    raise _stiffness_error(f"Its fastest rate is {np.abs(modes).max():.3g} a unit of time. ")


def _stiffness_error(detail: str) -> SimulationError:
    """Make the error for a community that needs too many Runge-Kutta steps."""
    return SimulationError(
        f"The community is too stiff, or grows without bound: {MAX_SUBSTEPS:,} steps within each "
        f"step of the environment are not enough. {detail}Use a shorter unit of time (divide all "
        "rates), a smaller mass unit for a food web, or leave out the fastest species."
    )


def run_all(runs: Sequence[Run], settings: RunSettings, record: bool = False) -> list[RunResult]:
    """Simulate the runs in batches, halving the step of any run until it is accurate."""
    results: dict[int, RunResult] = {}
    waiting = {index: run.substeps for index, run in enumerate(runs)}
    width = BATCH_SIZE if all(run.growth.lotka_volterra for run in runs) else 1
    while waiting:
        substeps = min(waiting.values())
        if substeps > MAX_SUBSTEPS:
            raise _stiffness_error("")
        due = [index for index, own in waiting.items() if own == substeps]
        for start in range(0, len(due), width):
            members = due[start : start + width]
            for index, result in zip(
                members,
                _run_batch([runs[i] for i in members], settings, substeps, record),
                strict=True,
            ):
                if result is None:
                    waiting[index] *= 2
                else:
                    results[index] = result
                    del waiting[index]
    return [results[index] for index in range(len(runs))]


def _stack_runs(values: Sequence[Floats | Bools]) -> Floats:
    """Stack one array for each run on a last axis, padded to a full batch with the first."""
    return cache_aligned(np.stack([*values, *[values[0]] * (BATCH_SIZE - len(values))], axis=-1))


def _make_batch(runs: Sequence[Run], additive: Floats | None) -> Batch:
    """Gather the parameters of Lotka-Volterra runs, keeping only the links that some run has."""
    matrix = _stack_runs([r.growth.matrix for r in runs])
    eats = _stack_runs([r.growth.eats & (not r.growth.linear) for r in runs]) != 0
    reverse = eats.swapaxes(0, 1)
    direct = matrix * ~(eats | reverse)
    direct_pairs = ((matrix != 0) & ~(eats | reverse)).any(axis=2)
    feeding_pairs = eats.any(axis=2)
    exponents = np.resize([run.growth.exponent - 1.0 for run in runs], BATCH_SIZE)
    return Batch(
        rates=_stack_runs([run.growth.rates for run in runs]),
        noise_scale=_stack_runs(
            [run.growth.rates if additive is None else run.rate_scale * additive for run in runs]
        ),
        mortality=_stack_runs([run.mortality for run in runs]),
        floor=_stack_runs([np.maximum(run.floor, 1e-300) for run in runs]),
        handling=_stack_runs([run.growth.handling for run in runs]),
        interference=_stack_runs([run.growth.interference for run in runs]),
        exponent=exponents if exponents.any() else exponents[:0],
        keys=np.resize(np.array([run.key for run in runs], np.uint64), BATCH_SIZE),
        direct_pairs=np.ascontiguousarray(np.argwhere(direct_pairs), np.uint64),
        direct=cache_aligned(direct[direct_pairs]),
        feeding_pairs=np.ascontiguousarray(np.argwhere(feeding_pairs), np.uint64),
        loss=cache_aligned((matrix * eats)[feeding_pairs]),
        gain=cache_aligned((matrix.swapaxes(0, 1) * eats)[feeding_pairs]),
    )


def _make_ecosim_batch(run: Run, additive: Floats | None) -> EcosimBatch:
    """Gather the parameters of one Ecosim run."""
    arena = run.growth
    assert isinstance(arena, ForagingArena)
    noise_scale = arena.rates if additive is None else run.rate_scale * additive
    columns = 0 * run.start, noise_scale, run.mortality, np.maximum(run.floor, 1e-300)
    rates, noise_scale, mortality, floor = (cache_aligned(values[:, None]) for values in columns)
    keys, scratch = np.array([run.key], np.uint64), np.zeros((3, len(arena.rate_scale)))
    own = arena.web, arena.present, arena.mortality, arena.rate_scale, arena.no_discards
    return EcosimBatch(rates, noise_scale, mortality, floor, keys, *own, scratch)


def _run_batch(
    runs: Sequence[Run], settings: RunSettings, substeps: int, record: bool
) -> list[RunResult | None]:
    """Simulate one batch, giving None for each run that needs a shorter step."""
    batch: Batch | EcosimBatch
    if runs[0].growth.lotka_volterra:
        batch = _make_batch(runs, settings.additive)
        n = _stack_runs([run.start for run in runs])
    else:
        batch = _make_ecosim_batch(runs[0], settings.additive)
        n = cache_aligned(runs[0].start[:, None])
    noise, late_sum, step_error = cache_aligned(np.zeros((3, *n.shape)))
    state = BatchState(
        n,
        noise,
        late_sum,
        cache_aligned(np.where(n > 0, np.inf, 0.0)),
        step_error,
        cache_aligned(np.zeros((10, *n.shape))),
    )
    environment = (
        float(settings.sd),
        float(settings.autocorrelation),
        float(settings.correlation),
    )
    recorded = np.zeros((3 * record, settings.horizon, len(n), len(runs)))
    stride = max(1, _STEPS_AT_ONCE // substeps)
    for first in range(0, settings.horizon, stride):
        clock = (
            first,
            min(first + stride, settings.horizon),
            settings.ramp,
            settings.late,
            substeps,
        )
        advance_batch(batch, state, environment, clock, recorded)
    accurate = (state.step_error.max(axis=0) <= _MAX_STEP_ERROR) & np.isfinite(state.n).all(axis=0)
    late_mean = state.late_sum / (settings.horizon - settings.late)
    return [
        RunResult(
            state.extinct_at[:, k],
            late_mean[:, k],
            state.n[:, k],
            recorded[..., k] if record else None,
        )
        if accurate[k]
        else None
        for k in range(len(runs))
    ]
