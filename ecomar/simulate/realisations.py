"""Drawing all that is random in a simulation, before any fishing is decided."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import isqrt
from typing import NamedTuple, Self

import numpy as np
from scipy.fft import idct
from scipy.special import ndtri

from ecobase.arrays import Floats, Ints
from ecobase.ensemble import replicate_rng
from ecobase.threads import map_threads
from ecomar.data.time import ticks_from
from ecomar.dynamics.assessment_error import AssessmentError
from ecomar.dynamics.system import System, draws_per_block, future_system, long_run_system
from ecomar.kernels.linear import apply
from ecomar.kernels.small import empty_by_run
from ecomar.model.parameters import Parameters
from ecomar.model.productivity import FORECAST_YEARS
from ecomar.model.scenario import Scenario, covariate_process
from ecomar.model.specification import Specification, last_observed
from ecomar.simulate.initial_state import AssessedState, AssessorForecast, InitialState

_BALANCED_STREAM = 2**41  # apart from the streams of the runs
_BALANCED_WAVES = 8  # the slowest of each series


@dataclass(frozen=True)
class SimulationSettings:
    """What to simulate. Step 0 is the last observed time.

    Attributes:
        parameters: Run k takes draw k, starting again when the draws run out.
        covariates: Known future values, shape (steps, covariates) from step 0; NaN where they follow
            the scenario.
        balanced: Spread the noise evenly over the runs, so that means over them are more precise.
            The runs must then be drawn in one call.
        forecast_steps: The steps that follow the fitted drift, before the scenario's productivity does.
        links_estimated: As for `long_run_system`.
        forecast: The assessor's, if any stock has one.
    """

    spec: Specification
    parameters: Parameters
    scenario: Scenario
    steps: int
    assessment_error: AssessmentError
    seed: int
    covariates: Floats | None = None
    balanced: bool = False
    forecast_steps: int = FORECAST_YEARS
    links_estimated: bool = True
    forecast: AssessorForecast | None = None

    def forecast_at(self, step: int) -> AssessorForecast | None:
        """Give the assessor's forecast, if it is of this step's F."""
        return self.forecast if self.forecast is not None and self.forecast.step == step else None

    @property
    def reaches_long_run(self) -> bool:
        """Whether any step has a productivity other than the fitted drift."""
        return self.scenario.productivity != "drifting" and self.steps > self.forecast_steps

    @property
    def phases(self) -> list[Callable[[Specification, Parameters, Scenario], System]]:
        """What builds the system of each phase: the forecast, the long run, or one after the other."""
        if not self.reaches_long_run:
            return [future_system]
        later = partial(long_run_system, links_estimated=self.links_estimated)
        return [future_system, later] if self.forecast_steps else [later]

    def phase_of(self, step: int) -> int:
        """Find the position among the `phases` of the one that leads into this step."""
        return len(self.phases) - 1 if step > self.forecast_steps else 0


class Realisations(NamedTuple):
    """Each run's parameters and noise.

    A step multiplies the state, the fishing pressure and the predators' consumption by a sparse matrix,
    and adds the mean forcing and the process noise.

    Attributes:
        coefficients: That matrix's entries at the places of the `Sparsity`, shape (runs, phases, entries).
        mean_forcing: The constant, the season and any lasting shift, shape (runs, phases, seasons, state).
        process_noise: Of the state's noisy rows only, shape (runs, steps + 1, noisy rows).
        fishing_effect: Of a unit of pressure on the stock's own log biomass, shape (runs, fished).
        covariate_effect: Of the covariates' anomalies on the state, shape (runs, state, covariates).
        assessment_error: Assessed over true biomass, shape (runs, steps + 1, stocks).
        realised_over_intended_f: The implementation error: that of the assessment behind the quota, times
            any variation of F. Shape (runs, steps + 1, fished).
    """

    coefficients: Floats
    mean_forcing: Floats
    process_noise: Floats
    fishing_effect: Floats
    covariate_effect: Floats
    assessment_error: Floats
    realised_over_intended_f: Floats


def future_ticks(spec: Specification, steps: int) -> Ints:
    """Number the last observed time and the steps after it as the data do, shape (steps + 1,)."""
    return ticks_from(spec.data.time, last_observed(spec), steps)


class Sparsity(NamedTuple):
    """Where a step can be other than zero, whatever the parameters.

    Attributes:
        rows: Of each entry of its matrix, shape (entries,).
        columns: Likewise.
        noisy_rows: The rows of the state that have process noise.
    """

    rows: Ints
    columns: Ints
    noisy_rows: Ints


def find_sparsity(settings: SimulationSettings) -> Sparsity:
    """Find the entries of a step that are not always zero."""
    positive = Parameters(*(np.abs(values[:1]) + 1 for values in settings.parameters))
    fadings = {name: 1e6 * getattr(positive, name) for name in ("fading", "predation_fading")}
    positive = positive._replace(**fadings)  # so that no sum cancels
    system = _with_covariates(settings, future_system(settings.spec, positive, settings.scenario))
    rows, columns = np.nonzero(_step_matrix(system)[0])
    noisy = np.hstack([source.loading[0] for source in system.noise_sources]).any(axis=1)
    return Sparsity(
        np.ascontiguousarray(rows), np.ascontiguousarray(columns), np.flatnonzero(noisy)
    )


def _with_covariates(settings: SimulationSettings, system: System) -> System:
    """Add the covariates' own process to the system's state."""
    return system.with_covariate_process(covariate_process(settings.spec, settings.scenario))


def _step_matrix(system: System) -> Floats:
    """Join the system's matrices, shape (draws, state, state + fished + predators)."""
    return np.concatenate([system.transition, system.fishing, system.predators], axis=2)


def draw_runs(
    settings: SimulationSettings, runs: range, sparsity: Sparsity
) -> tuple[InitialState, Realisations]:
    """Draw the start, parameters and noise of the runs with these numbers.

    It takes a block of parameter draws at a time, so that their dense systems are never all held.
    """
    size, parameters = draws_per_block(settings.spec), settings.parameters
    numbers, rng = np.array(runs), replicate_rng(settings.seed, _BALANCED_STREAM)
    used, draw_of_run = np.unique(numbers % parameters.size, return_inverse=True)
    balanced = None
    if settings.balanced:
        noise = parameters.noise_factor if parameters.noise_factor.size else 0 * parameters.D
        balanced = balanced_series(rng, noise[used[draw_of_run]], 3, settings.steps + 1)
    arrays: list[Floats] = []

    def block_from(first: int) -> DrawBlock:
        return DrawBlock.of(settings, parameters.take(used[first : first + size]), sparsity)

    firsts = range(0, len(used), size)
    for first, block in zip(firsts, map_threads(block_from, firsts), strict=True):
        shape = (settings.steps + 1 + settings.reaches_long_run, sum(block.normal_counts))
        in_block = np.flatnonzero(draw_of_run // size == first // size)
        for rows in np.array_split(in_block, -(-len(in_block) // (8 * size))):
            if balanced is None:
                streams = (replicate_rng(settings.seed, k) for k in numbers[rows].tolist())
                normals = np.array([stream.standard_normal(shape) for stream in streams])
            else:
                normals = rng.standard_normal((len(rows), *shape), np.float32)
            initial, realised = block.realise(
                draw_of_run[rows] - first, normals, None if balanced is None else balanced[rows]
            )
            parts = [*initial, *realised]
            arrays = arrays or [empty_by_run(len(runs), *part.shape[1:]) for part in parts]
            for whole, part in zip(arrays, parts, strict=True):
                whole[rows] = part
    split = len(InitialState._fields)
    return InitialState(*arrays[:split]), Realisations(*arrays[split:])


@dataclass(frozen=True, eq=False)
class DrawBlock:
    """What the runs of a block of parameter draws share.

    Attributes:
        systems: One for each phase.
        coefficients: Shape (draws, phases, entries).
        noise_loading: What normal numbers do to the noisy rows, (draws, phases, noisy rows, numbers).
        normal_counts: How many normal numbers a step takes for process noise, assessment error, the
            variation in F, the covariates and the rest of the state.
    """

    settings: SimulationSettings
    systems: list[System]
    coefficients: Floats
    noise_loading: Floats
    assessed: AssessedState
    normal_counts: list[int]

    @classmethod
    def of(cls, settings: SimulationSettings, parameters: Parameters, sparsity: Sparsity) -> Self:
        """Build the system and the assessed state of these draws."""
        spec, (rows, columns, noisy_rows) = settings.spec, sparsity
        systems = [
            _with_covariates(settings, build(spec, parameters, settings.scenario))
            for build in settings.phases
        ]
        stocks, covariates = len(spec.stocks), systems[0].noise_sources[-1].loading.shape[2]
        return cls(
            settings,
            systems,
            np.stack([_step_matrix(system)[:, rows, columns] for system in systems], axis=1),
            np.stack([system.noise_loading[:, noisy_rows] for system in systems], axis=1),
            AssessedState.of(spec, parameters, settings.scenario),
            [stocks, stocks, len(spec.fished), covariates, systems[0].size - stocks - covariates],
        )

    def realise(
        self, draws: Ints, normals: Floats, balanced: Floats | None
    ) -> tuple[InitialState, Realisations]:
        """Turn standard normal numbers into runs.

        Args:
            draws: Each run's parameter draw within the block, shape (runs,).
            normals: Shape (runs, steps + 1, sum of ``normal_counts``), and one more step for any
                lasting shift in productivity.
            balanced: Numbers to use instead for assessment error, process noise and drift, shape
                (runs, 3, steps + 1, stocks).
        """
        settings, system = self.settings, self.systems[0]
        spec, error, scenario = settings.spec, settings.assessment_error, settings.scenario
        edges = np.cumsum(self.normal_counts)[:-1]
        by_step = normals[:, : settings.steps + 1]
        process, assessment, effort, covariates, hidden = np.split(by_step, edges, axis=2)
        drift = hidden[:, :, : len(spec.stocks) if spec.drift else 0]
        if balanced is not None:
            assessment, process = balanced[:, 0], balanced[:, 1]
            drift = balanced[:, 2] if spec.drift else drift

        log_errors = _ar1_series(assessment, error.sd, error.autocorrelation)
        assessment_error = np.exp(log_errors - error.sd**2 / 2)
        f_variation = np.maximum(
            1 + _ar1_series(effort, scenario.f_cv, scenario.f_autocorrelation), 0
        )
        shocks = np.concatenate([process, drift, covariates], axis=2, dtype=float)
        loading = self.noise_loading[draws].swapaxes(2, 3)
        process_noise = shocks @ loading[:, 0]
        if len(self.systems) > 1:
            later = slice(settings.forecast_steps + 1, None)
            process_noise[:, later] = shocks[:, later] @ loading[:, 1]
        mean_forcing = [self._mean_forcing(each, draws, normals[:, -1]) for each in self.systems]

        at_start = np.hstack([process[:, 0], hidden[:, 0], covariates[:, 0]], dtype=float)
        return self.assessed.draw(draws, at_start, error, log_errors[:, 0]), Realisations(
            coefficients=self.coefficients[draws],
            mean_forcing=np.stack(mean_forcing, axis=1),
            process_noise=process_noise,
            fishing_effect=system.fishing[:, spec.fished, np.arange(len(spec.fished))][draws],
            covariate_effect=system.noise_sources[-1].loading[draws],
            assessment_error=assessment_error,
            # A quota set from an overestimate takes a larger share of the stock than was meant.
            realised_over_intended_f=assessment_error[:, :, spec.fished] * f_variation,
        )

    def _mean_forcing(self, system: System, draws: Ints, normals: Floats) -> Floats:
        """Add up the constant, the seasons and each run's lasting shift, shape (runs, seasons, state)."""
        spec, shift = self.settings.spec, system.lasting_shift[draws]
        waves = spec.seasons.waves(
            future_ticks(spec, spec.seasons.per_year - 1 if spec.seasonal else 0)
        )
        usual = (system.constant[:, None] + waves @ system.seasons.swapaxes(1, 2))[draws]
        return usual + apply(shift, normals[:, : shift.shape[2]])[:, None]


def _ar1_series(normals: Floats, sd: float, autocorrelation: float) -> Floats:
    """Make a stationary AR(1) series of standard normal numbers, shape (runs, steps, stocks)."""
    series, innovation_sd = normals.astype(float), np.sqrt(1 - autocorrelation**2)
    for step in range(1, series.shape[1]):
        series[:, step] = autocorrelation * series[:, step - 1] + innovation_sd * normals[:, step]
    return sd * series


def balanced_series(rng: np.random.Generator, keys: Floats, kinds: int, steps: int) -> Floats:
    """Draw standard normal series that are spread more evenly over the runs than by chance.

    The slow waves of a series decide most of a risk. They follow a randomly shifted Richtmyer
    sequence, as scipy's Sobol points take longer to import than a small advice takes to run.

    Args:
        keys: The sequence goes through the runs in the order of these, shape (runs, stocks).

    Returns:
        Shape (runs, kinds, steps, stocks). Within a run, all are independent.
    """
    (runs, stocks), slow = keys.shape, min(steps, _BALANCED_WAVES)
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, isqrt(n) + 1)))
    roots = np.sqrt(list(itertools.islice(primes, slow * kinds)))
    strides = roots.reshape(slow, kinds, 1) * np.arange(runs)
    series = np.empty((runs, kinds, steps, stocks), np.float32)
    for stock in range(stocks):
        folded = np.abs(2 * ((strides + rng.random((slow, kinds, 1))) % 1) - 1)
        waves = np.vstack(
            [ndtri(folded).clip(-8, 8), rng.standard_normal((steps - slow, kinds, runs))]
        )
        order = np.lexsort(np.array([rng.random(runs), keys[:, stock]]))
        series[order, :, :, stock] = idct(waves, norm="ortho", axis=0).T
    return series  # type: ignore[return-value]
