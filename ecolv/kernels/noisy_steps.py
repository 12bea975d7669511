"""Compiled Runge-Kutta steps under environmental noise, for a batch of runs at once.

Runs lie on the last axis of every array, so that the processor steps them together. Every batch has
`BATCH_SIZE` runs, padded if need be, and no sum is reordered. So a run's result does not depend on
the other runs in its batch.

Each random deviate is a function of its run's key and its own number: SplitMix64 (Steele et al.
2014), then the normal quantile. Unlike numpy's generators this runs on vector registers; drawing
the noise would otherwise take as long as the dynamics.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from ecobase.arrays import Floats, Ints
from ecobase.compiling import compiler
from ecobase.normal import inline, quantile
from ecolv.kernels.ecosim_growth import EcosimParameters, per_capita

BATCH_SIZE = 64

_GOLDEN, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_ONE = np.uint64(0x3FF0000000000000)  # the bits of 1.0

kernel = compiler(error_model="numpy", fastmath={"contract"})


def cache_aligned(values: Floats) -> Floats:
    """Copy an array so that it starts on a cache line, and no vector straddles two."""
    scratch = np.empty(values.size + 8)
    start = -scratch.ctypes.data // 8 % 8
    copy = scratch[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy


@intrinsic
def add_product(_: Any, target: Any, i: Any, left: Any, p: Any, right: Any, j: Any) -> Any:
    """Compute ``target[i] += left[p] * right[j]`` on C-ordered arrays with `BATCH_SIZE` columns.

    As a loop this is too short to repay the checks for overlap that the compiler puts before it.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = ir.VectorType(ir.DoubleType(), BATCH_SIZE).as_pointer()
        rows = []
        for k in (0, 2, 4):
            data = context.make_array(signature.args[k])(context, builder, arguments[k]).data
            offset = builder.mul(arguments[k + 1], arguments[k + 1].type(BATCH_SIZE))
            rows.append(builder.bitcast(builder.gep(data, [offset]), row))
        total, first, second = (builder.load(pointer, align=8) for pointer in rows)
        product = builder.fmul(first, second, flags=["contract"])
        builder.store(builder.fadd(total, product, flags=["contract"]), rows[0], align=8)
        return context.get_dummy_value()

    return types.void(target, i, left, p, right, j), generate


def stream_key(stream: tuple[int, ...]) -> int:
    """Derive the 64-bit key of a run's noise from a seed and its counters."""
    return int(np.random.SeedSequence(stream).generate_state(1, np.uint64)[0])


@inline
def _normal_deviate(key: np.uint64, number: int) -> float:
    """Return the standard normal deviate with this ``number`` in the stream ``key``."""
    z = key + np.uint64(number) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    z = z ^ (z >> np.uint64(31))
    return quantile(np.uint64((z >> np.uint64(12)) | _ONE).view(np.float64) - (1 - 2.0**-53))


@inline
def update_noise(
    noise: Floats, common: Floats, keys: Ints, time: int, setting: tuple[float, float, float]
) -> None:
    """Advance the AR(1) ``noise``, shape (species, runs), by one time step in place.

    ``eps = kappa eps + sd sqrt(1 - kappa^2) (sqrt(rho) common + sqrt(1 - rho) own)``. At time 0 it
    is drawn from its stationary distribution.

    Args:
        common: Scratch space, shape (runs,).
        keys: Each run's `stream_key`, shape (runs,).
        setting: The sd, the autocorrelation kappa, and the correlation rho between species.
    """
    sd, kappa, rho = setting
    fresh, first = sd * np.sqrt(1 - kappa**2) if time else sd, time * (len(noise) + 1)
    shared, own = fresh * np.sqrt(rho), fresh * np.sqrt(1 - rho)
    for k in range(len(keys)):
        common[k] = shared * _normal_deviate(keys[k], first)
    for i in range(len(noise)):
        for k in range(len(keys)):
            noise[i, k] = (
                kappa * noise[i, k] + common[k] + own * _normal_deviate(keys[k], first + 1 + i)
            )


class Batch(NamedTuple):
    """The parameters of a batch of Lotka-Volterra runs. Shapes are (species, runs) unless given.

    Attributes:
        noise_scale: What the noise is multiplied by before it is added to the ``rates``.
        mortality: The extra mortality, once it has built up.
        exponent: The Hill exponent less one, shape (runs,); empty if that is zero in every run.
        keys: Each run's `stream_key`, shape (runs,).
        direct_pairs: The affected and the acting species of each linear effect, shape (effects, 2).
        direct: Those effects, shape (effects, runs).
        feeding_pairs: The prey and the consumer of each saturating link, shape (links, 2).
        loss: Each such link's effect on the prey, shape (links, runs).
        gain: Its effect on the consumer, likewise.
    """

    rates: Floats
    noise_scale: Floats
    mortality: Floats
    floor: Floats
    handling: Floats
    interference: Floats
    exponent: Floats
    keys: Ints
    direct_pairs: Ints
    direct: Floats
    feeding_pairs: Ints
    loss: Floats
    gain: Floats


class EcosimBatch(NamedTuple):
    """A batch of one Ecosim run. The first five fields are as in `Batch`, with ``rates`` of zero.

    The next five are those of its `ForagingArena`, with its own extra mortality as ``base``.
    ``scratch`` has shape (3, groups).
    """

    rates: Floats
    noise_scale: Floats
    mortality: Floats
    floor: Floats
    keys: Ints
    web: EcosimParameters
    present: Ints
    base: Floats
    rate_scale: Floats
    extra_discards: Floats
    scratch: Floats


class BatchState(NamedTuple):
    """What changes as a batch runs. Shapes are (species, runs).

    Attributes:
        late_sum: Abundance summed over the last steps, for its final mean.
        extinct_at: The step of extinction, plus a fraction that orders extinctions within a step.
        step_error: The largest gap between Runge-Kutta's two midpoint slopes, relative to
            abundance.
        work: Scratch space, shape (10, species, runs).
    """

    n: Floats
    noise: Floats
    late_sum: Floats
    extinct_at: Floats
    step_error: Floats
    work: Floats


def _growth(g: Floats, n: Floats, rates: Floats, batch: Any, work: Floats) -> None:
    """Write per-capita growth to ``g``. The compiler picks the equations by the type of ``batch``."""
    raise NotImplementedError


@overload(_growth)
def _choose_growth(g: Floats, n: Floats, rates: Floats, batch: Any, work: Floats) -> Any:
    """Give numba the implementation of `_growth` for this type of batch."""
    own = _ecosim_growth if batch.instance_class is EcosimBatch else _lotka_volterra_growth

    def growth(g: Floats, n: Floats, rates: Floats, batch: Any, work: Floats) -> None:
        own(g, n, rates, batch, work)

    return growth


@kernel
def _ecosim_growth(g: Floats, n: Floats, rates: Floats, batch: EcosimBatch, work: Floats) -> None:
    """Write Ecosim's per-capita growth to ``g``. ``rates`` is the noise less the extra mortality."""
    y, mortality, growth = batch.scratch[0], batch.scratch[1], batch.scratch[2]
    for i, group in enumerate(batch.present):
        y[group] = max(n[i, 0], 0.0) / batch.web.biomass[group]
        mortality[group] = batch.base[group] - rates[i, 0] / batch.rate_scale[group]
    per_capita(batch.web, y, mortality, batch.extra_discards, growth)
    for i, group in enumerate(batch.present):
        g[i, 0] = growth[group] * batch.rate_scale[group] if n[i, 0] > 0 else 0.0


@kernel
def _lotka_volterra_growth(g: Floats, n: Floats, rates: Floats, batch: Batch, work: Floats) -> None:
    """Write per-capita growth, with any functional response, to ``g``."""
    share, gains, food, eaten = work[5], work[6], n, g
    direct, loss, gain, handling = batch.direct, batch.loss, batch.gain, batch.handling
    for i in range(len(n)):
        for k in range(n.shape[1]):
            g[i, k], share[i, k], gains[i, k] = rates[i, k], 0.0, 0.0
    for p in range(len(direct)):
        i, j = batch.direct_pairs[p, 0], batch.direct_pairs[p, 1]
        add_product(g, i, direct, p, n, j)
    availability, sigmoid = work[7], len(batch.exponent) > 0
    if sigmoid:
        food, eaten = work[8], work[9]
        for i in range(len(n)):
            for k in range(n.shape[1]):
                size, power = abs(n[i, k]), batch.exponent[k]
                availability[i, k] = size if power == 1 else size**power
                food[i, k], eaten[i, k] = n[i, k] * availability[i, k], 0.0
    for p in range(len(loss)):
        i, j = batch.feeding_pairs[p, 0], batch.feeding_pairs[p, 1]
        add_product(share, j, loss, p, food, i)
        add_product(gains, j, gain, p, food, i)
    for j in range(len(n) if len(loss) else 0):
        for k in range(n.shape[1]):
            unsaturated = 1 / (
                1 - handling[j, k] * share[j, k] + batch.interference[j, k] * n[j, k]
            )
            g[j, k] += gains[j, k] * unsaturated
            share[j, k] = n[j, k] * unsaturated
    for p in range(len(loss)):
        i, j = batch.feeding_pairs[p, 0], batch.feeding_pairs[p, 1]
        add_product(eaten, i, loss, p, share, j)
    for i in range(len(n) if sigmoid else 0):
        add_product(g, i, availability, i, eaten, i)


@kernel
def advance_batch(
    batch: Batch | EcosimBatch,
    state: BatchState,
    environment: tuple[float, float, float],
    clock: tuple[int, int, int, int, int],
    record: Floats,
) -> None:
    """Advance ``state`` in place over whole time steps, by the classical Runge-Kutta method.

    Args:
        environment: The noise's sd, autocorrelation and correlation between species.
        clock: The first step, the step to stop at, the steps of the ramp, the step from which
            abundance is averaged, and the substeps in a step.
        record: Output, shape (3, horizon, species, runs): abundance, noise and per-capita growth at
            each step's start. Empty if they are not wanted.
    """
    n, noise, (first, stop, ramp, late, substeps) = state.n, state.noise, clock
    size, h = len(n), 1 / substeps
    work, step_error = state.work, state.step_error
    rates, g, stage, total, slope = work[0], work[1], work[2], work[3], work[4]
    for time in range(first, stop):
        ramped = min(1.0, (time + 1) / (ramp + 1))
        update_noise(noise, g[0], batch.keys, time, environment)
        for i in range(size):
            for k in range(n.shape[1]):
                rates[i, k] = (
                    batch.rates[i, k]
                    + batch.noise_scale[i, k] * noise[i, k]
                    - ramped * batch.mortality[i, k]
                )
        for substep in range(substeps):
            _growth(g, n, rates, batch, work)
            for i in range(size if len(record) and substep == 0 else 0):
                for k in range(record.shape[3]):
                    record[0, time, i, k], record[1, time, i, k], record[2, time, i, k] = (
                        n[i, k],
                        noise[i, k],
                        g[i, k],
                    )
            for i in range(size):
                for k in range(n.shape[1]):
                    total[i, k] = n[i, k] * g[i, k]
                    stage[i, k] = n[i, k] + 0.5 * h * total[i, k]
            _growth(g, stage, rates, batch, work)
            for i in range(size):
                for k in range(n.shape[1]):
                    slope[i, k] = stage[i, k] * g[i, k]
                    stage[i, k] = n[i, k] + 0.5 * h * slope[i, k]
            _growth(g, stage, rates, batch, work)
            for i in range(size):
                for k in range(n.shape[1]):
                    third = stage[i, k] * g[i, k]
                    gap = h * abs(third - slope[i, k]) / (abs(n[i, k]) + 1e-300)
                    step_error[i, k] = (
                        step_error[i, k] if gap <= step_error[i, k] else min(1e300, gap)
                    )
                    total[i, k] += 2 * (slope[i, k] + third)
                    stage[i, k] = n[i, k] + h * third
            _growth(g, stage, rates, batch, work)
            for i in range(size):
                for k in range(n.shape[1]):
                    n[i, k] += h / 6 * (total[i, k] + stage[i, k] * g[i, k])
        counted = 1.0 if time >= late else 0.0
        for i in range(size):
            for k in range(n.shape[1]):
                gone = n[i, k] <= batch.floor[i, k]
                moment = time + 1 + 0.5 * n[i, k] / batch.floor[i, k] if gone else np.inf
                state.extinct_at[i, k] = min(state.extinct_at[i, k], moment)
                n[i, k] = 0.0 if gone else n[i, k]
                state.late_sum[i, k] += counted * n[i, k]
