"""Drawing futures: each run's start, dynamics and shocks, before any fishing is decided."""

from dataclasses import dataclass
from itertools import count, islice
from math import isqrt
from typing import NamedTuple, Self

import numpy as np
from scipy.fft import idct
from scipy.special import ndtri

from ecobase.arrays import Floats, Ints
from ecobase.ensemble import replicate_rng
from ecomar.data.time import ticks_from
from ecomar.dynamics.assessment_error import AssessmentError
from ecomar.dynamics.forecast import current_state, last_observed, rescale_biomass
from ecomar.dynamics.system import System, draws_per_block, future_system
from ecomar.kernels.linear import apply, root
from ecomar.kernels.small import by_runs
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario, covariate_process
from ecomar.model.specification import Specification

_BALANCED_STREAM = 2**41  # apart from the streams of the runs


@dataclass(frozen=True)
class Future:
    """Step 0 is the last observed time. Run k takes draw k, starting again when they run out.

    ``covariates`` is by step, with NaN where they follow the scenario. If ``balanced``, the runs' shocks
    are spread evenly, so that means over them are more precise; the runs must then be drawn together.
    """

    spec: Specification
    parameters: Parameters
    scenario: Scenario
    steps: int
    error: AssessmentError
    seed: int
    covariates: Floats | None = None
    balanced: bool = False


class Drawn(NamedTuple):
    """By step, or a single row, and then run.

    A step takes the state, the pressure and the predators' appetites through ``values``.
    """

    start: Floats
    optimism: Floats
    """What the correction for it took from the start."""
    values: Floats
    pushes: Floats
    """What a step then adds."""
    usual: Floats
    """The pushes without their shocks."""
    effect: Floats
    """Of each pressure on the log biomass of its own stock."""
    reach: Floats
    """What the covariates' anomalies do to the state."""
    misjudged: Floats
    """Perceived over true biomass."""
    realised: Floats
    """Realised over intended F."""


def future_ticks(spec: Specification, steps: int) -> Ints:
    return ticks_from(spec.data.time, last_observed(spec), steps)


def _matrix(system: System) -> Floats:
    return np.concatenate([system.transition, system.fishing, system.predators], axis=2)


def pattern(future: Future) -> tuple[Ints, Ints]:
    """The rows and columns of `Drawn.values`."""
    spec = future.spec
    anything = Parameters(*(np.abs(values[:1]) + 1 for values in future.parameters))
    fadings = {name: 1e6 * getattr(anything, name) for name in ("fading", "predation_fading")}
    anything = anything._replace(**fadings)  # so that no sum cancels
    system = future_system(spec, anything, future.scenario).with_covariate_process(
        covariate_process(spec, future.scenario)
    )
    rows, columns = np.nonzero(_matrix(system)[0])
    return np.ascontiguousarray(rows), np.ascontiguousarray(columns)


def draw(future: Future, runs: range, places: tuple[Ints, Ints]) -> Drawn:
    """A block of draws at a time, so that their whole systems are never held at once."""
    size, p = draws_per_block(future.spec), future.parameters
    numbers, rng, even = np.array(runs), replicate_rng(future.seed, _BALANCED_STREAM), None
    used, taken = np.unique(numbers % p.size, return_inverse=True)
    if future.balanced:
        noise = p.noise_factor if p.noise_factor.size else 0 * p.D
        even = balanced_series(rng, noise[used[taken]], 3, future.steps + 1)
    whole: list[Floats] = []
    for first in range(0, len(used), size):
        block = _Block.of(future, p.take(used[first : first + size]), places)
        own = np.flatnonzero(taken // size == first // size)
        for rows in np.array_split(own, -(-len(own) // (8 * size))):
            shape = (future.steps + 1, sum(block.sizes))
            if even is None:
                normal = np.array(
                    [
                        replicate_rng(future.seed, k).standard_normal(shape)
                        for k in numbers[rows].tolist()
                    ]
                )
            else:
                normal = rng.standard_normal((len(rows), *shape), np.float32)
            part = block.runs(taken[rows] - first, normal, None if even is None else even[rows])
            whole = whole or [by_runs(len(a), len(runs), *a.shape[2:]) for a in part]
            for into, values in zip(whole, part, strict=True):
                into[:, rows] = values
    return Drawn(*whole)


@dataclass(frozen=True, eq=False)
class _Block:
    """What the runs of some draws share. ``sizes`` counts the normal numbers of a step, by their use."""

    future: Future
    parameters: Parameters
    system: System
    values: Floats
    mean: Floats
    root: Floats
    sizes: list[int]

    @classmethod
    def of(cls, future: Future, p: Parameters, places: tuple[Ints, Ints]) -> Self:
        spec, climate = future.spec, covariate_process(future.spec, future.scenario)
        system = future_system(spec, p, future.scenario).with_covariate_process(climate)
        now = current_state(spec, p, future.scenario)
        count, covariates = len(spec.stocks), len(climate.mean)
        sizes = [count, count, len(spec.fished), covariates, system.size - count - covariates]
        return cls(
            future, p, system, _matrix(system)[:, *places], now.mean, root(now.covariance), sizes
        )

    def runs(self, draws: Ints, normal: Floats, even: Floats | None) -> Drawn:
        future, system, p = self.future, self.system, self.parameters.take(draws)
        spec, error, count = future.spec, future.error, len(future.spec.stocks)
        process, assessment, effort, weather, hidden = np.split(
            normal, np.cumsum(self.sizes)[:-1], 2
        )
        drifting = hidden[:, :, : system.noise_loading.shape[2] - count - weather.shape[2]]
        if even is not None:
            assessment, process = even[:, 0], even[:, 1]
            drifting = even[:, 2] if spec.drift else drifting
        errors = _persistent(assessment, error.sd, error.autocorrelation)
        misjudged = np.exp(errors - error.sd**2 / 2)
        varying = 1 + _persistent(effort, future.scenario.f_cv, future.scenario.f_autocorrelation)
        first = np.hstack([process[:, 0], hidden[:, 0], weather[:, 0]], dtype=float)
        start = self.mean[draws] + apply(self.root[draws], first)
        shocks = np.concatenate(
            [process, drifting, weather], 2, dtype=float
        ) @ system.noise_loading[draws].swapaxes(1, 2)
        period = spec.seasons.per_year if spec.seasonal else 1
        year = spec.seasons.waves(future_ticks(spec, period - 1))
        usual = (system.constant[:, None] + year @ system.seasons.swapaxes(1, 2))[draws]
        return Drawn(
            start=error.true_start(spec, p, start, errors[:, 0])[None],
            optimism=rescale_biomass(
                spec, p, 0 * start, np.log1p(error.mohns_rho) + np.zeros(count)
            )[None],
            values=self.values[draws][None],
            pushes=(usual[:, np.arange(future.steps + 1) % period] + shocks).swapaxes(0, 1),
            usual=usual.swapaxes(0, 1),
            effect=system.fishing[:, spec.fished, np.arange(len(spec.fished))][draws][None],
            reach=system.noise_sources[-1].loading[draws][None],
            misjudged=misjudged.swapaxes(0, 1),
            # A quota set from an overestimate takes a larger share of the stock than was meant.
            realised=(misjudged[:, :, spec.fished] * np.maximum(varying, 0)).swapaxes(0, 1),
        )


def _persistent(shocks: Floats, sd: float, memory: float) -> Floats:
    """A stationary AR(1) along the second axis."""
    series = shocks.astype(float)
    for step in range(1, series.shape[1]):
        series[:, step] = memory * series[:, step - 1] + np.sqrt(1 - memory**2) * shocks[:, step]
    return sd * series


_EVEN_WAVES = 8  # the slowest of each series


def balanced_series(rng: np.random.Generator, keys: Floats, kinds: int, steps: int) -> Floats:
    """By run, kind, step and stock. In any one run, all are independent.

    The slow waves of a series decide most of a risk. They follow a randomly shifted Richtmyer sequence,
    along the runs in the order of each stock's ``keys``. scipy's Sobol points take longer to import than
    a small advice takes to run.
    """
    (runs, stocks), slow = keys.shape, min(steps, _EVEN_WAVES)
    primes = (n for n in count(2) if all(n % k for k in range(2, isqrt(n) + 1)))
    strides = np.sqrt(list(islice(primes, slow * kinds))).reshape(slow, kinds, 1) * np.arange(runs)
    series = np.empty((runs, kinds, steps, stocks), np.float32)
    for stock in range(stocks):
        folded = np.abs(2 * ((strides + rng.random((slow, kinds, 1))) % 1) - 1)
        waves = np.vstack(
            [ndtri(folded).clip(-8, 8), rng.standard_normal((steps - slow, kinds, runs))]
        )
        order = np.lexsort(np.array([rng.random(runs), keys[:, stock]]))
        series[order, :, :, stock] = idct(waves, norm="ortho", axis=0).T
    return series  # type: ignore[return-value]
