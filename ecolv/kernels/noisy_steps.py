"""The one vector operation that the stochastic kernel spends its time on.

Each shock is a function of its run's key and its own number: SplitMix64 (Steele et al. 2014), then
the normal quantile. Unlike numpy's generators that runs on vector registers, and drawing the
noise would otherwise take as long as the dynamics.

Every block has the same number of runs, padded if need be, and no sum is reordered. So a run's result does
not depend on which other runs share its block.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from ecobase.arrays import Floats, Ints
from ecobase.compiling import compiler
from ecobase.normal import inline, quantile
from ecolv.kernels.ecosim_growth import Flows, per_capita

LANES = 64


def aligned(values: Floats) -> Floats:
    """A copy that starts on a cache line, so that no vector straddles two."""
    room = np.empty(values.size + 8)
    start = -room.ctypes.data // 8 % 8
    copy = room[start : start + values.size].reshape(values.shape)
    copy[...] = values
    return copy


@intrinsic
def add_product(_: Any, target: Any, i: Any, left: Any, p: Any, right: Any, j: Any) -> Any:
    """``target[i] += left[p] * right[j]``, for C-ordered arrays with `LANES` columns.

    As a loop this is too short to repay the checks for overlap that the compiler puts before it.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = ir.VectorType(ir.DoubleType(), LANES).as_pointer()
        rows = []
        for k in (0, 2, 4):
            data = context.make_array(signature.args[k])(context, builder, arguments[k]).data
            offset = builder.mul(arguments[k + 1], arguments[k + 1].type(LANES))
            rows.append(builder.bitcast(builder.gep(data, [offset]), row))
        total, first, second = (builder.load(pointer, align=8) for pointer in rows)
        product = builder.fmul(first, second, flags=["contract"])
        builder.store(builder.fadd(total, product, flags=["contract"]), rows[0], align=8)
        return context.get_dummy_value()

    return types.void(target, i, left, p, right, j), generate


_GOLDEN, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_ONE = np.uint64(0x3FF0000000000000)  # the bits of 1.0


def stream_key(stream: tuple[int, ...]) -> int:
    return int(np.random.SeedSequence(stream).generate_state(1, np.uint64)[0])


@inline
def _shock(key: np.uint64, number: int) -> float:
    z = key + np.uint64(number) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    z = z ^ (z >> np.uint64(31))
    return quantile(np.uint64((z >> np.uint64(12)) | _ONE).view(np.float64) - (1 - 2.0**-53))


@inline
def update_noise(
    noise: Floats, common: Floats, keys: Ints, time: int, setting: tuple[float, float, float]
) -> None:
    """``eps = kappa eps + sd sqrt(1 - kappa^2) (sqrt(rho) common + sqrt(1 - rho) own)``.

    At time 0 it is drawn from its stationary distribution.
    """
    sd, kappa, rho = setting
    fresh, first = sd * np.sqrt(1 - kappa**2) if time else sd, time * (len(noise) + 1)
    shared, own = fresh * np.sqrt(rho), fresh * np.sqrt(1 - rho)
    for k in range(len(keys)):
        common[k] = shared * _shock(keys[k], first)
    for i in range(len(noise)):
        for k in range(len(keys)):
            noise[i, k] = kappa * noise[i, k] + common[k] + own * _shock(keys[k], first + 1 + i)


kernel = compiler(error_model="numpy", fastmath={"contract"})


class Block(NamedTuple):
    """Fixed arrays. The last axis of each is the lane, except for the two lists of pairs."""

    rates: Floats
    exposure: Floats
    """What the noise is multiplied by before it is added to the rates."""
    mortality: Floats
    floor: Floats
    handling: Floats
    interference: Floats
    exponent: Floats
    """Of the functional response, less one; empty if that is zero in every lane."""
    keys: Ints
    direct_pairs: Ints
    """Rows of (affected, cause) for the linear effects."""
    direct: Floats
    feeding_pairs: Ints
    """Rows of (prey, consumer) for the saturating effects."""
    loss: Floats
    gain: Floats


class ArenaBlock(NamedTuple):
    """One run in the foraging arena, as a `Block` of one lane. Its ``rates`` are zero."""

    rates: Floats
    exposure: Floats
    mortality: Floats
    floor: Floats
    keys: Ints
    web: Flows
    present: Ints
    base: Floats
    pace: Floats
    spill: Floats
    room: Floats


class State(NamedTuple):
    n: Floats
    noise: Floats
    late_sum: Floats
    extinct_at: Floats
    """The step, plus abundance over the floor, which orders extinctions within a step."""
    roughness: Floats
    """The largest gap between Runge-Kutta's two midpoint slopes, relative to abundance."""
    work: Floats
    """Room for ten arrays like ``n``."""


def _growth(g: Floats, n: Floats, rates: Floats, block: Any, work: Floats) -> None:
    """Into ``g``. The compiler chooses by the kind of ``block``."""
    raise NotImplementedError


@overload(_growth)
def _by_kind(g: Floats, n: Floats, rates: Floats, block: Any, work: Floats) -> Any:
    own = _in_arena if block.instance_class is ArenaBlock else _lotka_volterra

    def growth(g: Floats, n: Floats, rates: Floats, block: Any, work: Floats) -> None:
        own(g, n, rates, block, work)

    return growth


@kernel
def _in_arena(g: Floats, n: Floats, rates: Floats, block: ArenaBlock, work: Floats) -> None:
    y, mortality, growth = block.room[0], block.room[1], block.room[2]
    for i, group in enumerate(block.present):
        y[group] = max(n[i, 0], 0.0) / block.web.biomass[group]
        mortality[group] = block.base[group] - rates[i, 0] / block.pace[group]
    per_capita(block.web, y, mortality, block.spill, growth)
    for i, group in enumerate(block.present):
        g[i, 0] = growth[group] * block.pace[group] if n[i, 0] > 0 else 0.0


@kernel
def _lotka_volterra(g: Floats, n: Floats, rates: Floats, block: Block, work: Floats) -> None:
    share, hunger, food, eaten = work[5], work[6], n, g
    direct, loss, gain, handling = block.direct, block.loss, block.gain, block.handling
    for i in range(len(n)):
        for k in range(n.shape[1]):
            g[i, k], share[i, k], hunger[i, k] = rates[i, k], 0.0, 0.0
    for p in range(len(direct)):
        i, j = block.direct_pairs[p, 0], block.direct_pairs[p, 1]
        add_product(g, i, direct, p, n, j)
    availability, sigmoid = work[7], len(block.exponent) > 0
    if sigmoid:
        food, eaten = work[8], work[9]
        for i in range(len(n)):
            for k in range(n.shape[1]):
                size, power = abs(n[i, k]), block.exponent[k]
                availability[i, k] = size if power == 1 else size**power
                food[i, k], eaten[i, k] = n[i, k] * availability[i, k], 0.0
    for p in range(len(loss)):
        i, j = block.feeding_pairs[p, 0], block.feeding_pairs[p, 1]
        add_product(share, j, loss, p, food, i)
        add_product(hunger, j, gain, p, food, i)
    for j in range(len(n) if len(loss) else 0):
        for k in range(n.shape[1]):
            unsated = 1 / (1 - handling[j, k] * share[j, k] + block.interference[j, k] * n[j, k])
            g[j, k] += hunger[j, k] * unsated
            share[j, k] = n[j, k] * unsated
    for p in range(len(loss)):
        i, j = block.feeding_pairs[p, 0], block.feeding_pairs[p, 1]
        add_product(eaten, i, loss, p, share, j)
    for i in range(len(n) if sigmoid else 0):
        add_product(g, i, availability, i, eaten, i)


@kernel
def advance(
    block: Block | ArenaBlock,
    state: State,
    environment: tuple[float, float, float],
    clock: tuple[int, int, int, int, int],
    record: Floats,
) -> None:
    """Take whole steps by the classical Runge-Kutta method.

    ``clock`` holds the first step and the one to stop at, the steps of the ramp, the step from which
    abundance is averaged, and the substeps.

    Unless it is empty, ``record`` gets abundance, noise and growth at each step's start.
    """
    n, noise, (first, stop, ramp, late, substeps) = state.n, state.noise, clock
    size, h = len(n), 1 / substeps
    work, roughness = state.work, state.roughness
    rates, g, stage, total, slope = work[0], work[1], work[2], work[3], work[4]
    for time in range(first, stop):
        pressure = min(1.0, (time + 1) / (ramp + 1))
        update_noise(noise, g[0], block.keys, time, environment)
        for i in range(size):
            for k in range(n.shape[1]):
                rates[i, k] = (
                    block.rates[i, k]
                    + block.exposure[i, k] * noise[i, k]
                    - pressure * block.mortality[i, k]
                )
        for substep in range(substeps):
            _growth(g, n, rates, block, work)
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
            _growth(g, stage, rates, block, work)
            for i in range(size):
                for k in range(n.shape[1]):
                    slope[i, k] = stage[i, k] * g[i, k]
                    stage[i, k] = n[i, k] + 0.5 * h * slope[i, k]
            _growth(g, stage, rates, block, work)
            for i in range(size):
                for k in range(n.shape[1]):
                    third = stage[i, k] * g[i, k]
                    gap = h * abs(third - slope[i, k]) / (abs(n[i, k]) + 1e-300)
                    roughness[i, k] = roughness[i, k] if gap <= roughness[i, k] else min(1e300, gap)
                    total[i, k] += 2 * (slope[i, k] + third)
                    stage[i, k] = n[i, k] + h * third
            _growth(g, stage, rates, block, work)
            for i in range(size):
                for k in range(n.shape[1]):
                    n[i, k] += h / 6 * (total[i, k] + stage[i, k] * g[i, k])
        counted = 1.0 if time >= late else 0.0
        for i in range(size):
            for k in range(n.shape[1]):
                gone = n[i, k] <= block.floor[i, k]
                moment = time + 1 + 0.5 * n[i, k] / block.floor[i, k] if gone else np.inf
                state.extinct_at[i, k] = min(state.extinct_at[i, k], moment)
                n[i, k] = 0.0 if gone else n[i, k]
                state.late_sum[i, k] += counted * n[i, k]
