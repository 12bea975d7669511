"""The one description of the dynamics: parameter draws as a linear system in a stacked state.

The long run, projections, forecasts, the Kalman filter and simulated data all read a `System`, and
know nothing of the model's terms. `system_of` puts it together from each term's file in ``model``.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ecobase.arrays import Bools, Floats, Ints
from ecobase.threads import map_threads
from ecomar.kernels.linear import apply, diagonals, is_stable, root, spectral_radius, transposed
from ecomar.model import drift
from ecomar.model.covariates import CovariateProcess
from ecomar.model.fishing import direct_loading
from ecomar.model.footprint import Footprint, accumulate
from ecomar.model.momentum import companion_matrix
from ecomar.model.parameters import Parameters
from ecomar.model.predation import Predators
from ecomar.model.productivity import AUTOCORRELATION, long_run_terms
from ecomar.model.scenario import Scenario, predation_factors
from ecomar.model.specification import Drivers, Specification


class ProcessNoise(NamedTuple):
    """One source of noise, ``N(0, covariance)``, which moves the state by ``loading`` times itself.

    Attributes:
        loading: Shape (draws, state, components).
        covariance: Shape (components, components), with or without a leading axis of draws.
    """

    loading: Floats
    covariance: Floats


class State(NamedTuple):
    """A normal distribution of the stacked state: shapes (draws, state) and (draws, state, state)."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class System:
    """The dynamics as ``z[t] = transition z[t-1] + constant + inputs + noise``, for each draw.

    The state ``z`` is laid out as `Layout` says. Each matrix for an input has shape (draws, state, inputs).

    Attributes:
        stocks: Their number. The state starts with their log biomass.
        transition: Shape (draws, state, state).
        constant: Shape (draws, state).
        covariates: Multiplies the covariates.
        seasons: Multiplies the seasonal terms.
        fishing: Multiplies the `Pressure` on each fished stock.
        eaten: Multiplies the share of each prey that was eaten. It is for the past only.
        predators: Multiplies the `Predators.consumption` in ``z[t-1]``. It is for the future only.
        noise_sources: They are independent of each other.
        lasting_shift: What unknown standard normal numbers, which never change, add to the constant;
            shape (draws, state, numbers). Only a `long_run_system` has any.
    """

    stocks: int
    transition: Floats
    constant: Floats
    covariates: Floats
    seasons: Floats
    fishing: Floats
    eaten: Floats
    predators: Floats
    noise_sources: tuple[ProcessNoise, ...]
    lasting_shift: Floats

    @property
    def size(self) -> int:
        """The length of the state."""
        return self.transition.shape[-1]

    @cached_property
    def process_noise(self) -> Floats:
        """The covariance that one step adds, shape (draws, state, state)."""
        total = np.zeros(self.transition.shape)
        for loading, covariance in self.noise_sources:
            total += loading @ covariance @ transposed(loading)
        return total

    @cached_property
    def noise_loading(self) -> Floats:
        """What standard normals add to the state, source by source; shape (draws, state, normals)."""
        return np.concatenate(
            [source.loading @ root(source.covariance) for source in self.noise_sources], 2
        )

    def forcing(self, drivers: Drivers) -> Floats:
        """Compute what the constant and these drivers add to the state, shape (draws, times, state)."""
        return (
            self.constant[:, None]
            + drivers.covariates @ transposed(self.covariates)
            + drivers.seasons @ transposed(self.seasons)
            + drivers.f @ transposed(self.fishing)
            + drivers.eaten @ transposed(self.eaten)
        )

    def predict(self, state: State, forcing: Floats) -> State:
        """Advance the state's distribution by one step, with a ``forcing`` of shape (draws, state).

        Often much of a state is known exactly, so only the rest is multiplied out.
        """
        uncertain = np.flatnonzero(diagonals(state.covariance).any(axis=0))
        columns, covariance = (
            self.transition[:, :, uncertain],
            state.covariance[:, uncertain][:, :, uncertain],
        )
        return State(
            apply(self.transition, state.mean) + forcing,
            columns @ covariance @ transposed(columns) + self.process_noise,
        )

    def predict_with_predation(self, predators: Predators, state: State, forcing: Floats) -> State:
        """Advance the state's distribution by one step, with what the predators eat.

        Their log biomass before the step is appended to the state for that, and dropped again.
        """
        if not len(predators.places):
            return self.predict(state, forcing)
        size, count = self.size, len(predators.places)
        extended: Floats = np.pad(self.transition, ((0, 0), (0, count), (0, 0)))
        extended[:, size + np.arange(count), predators.places] = 1
        moved = apply(extended, state.mean), extended @ state.covariance @ transposed(extended)
        effects = np.pad(self.predators, ((0, 0), (0, count), (0, 0)))
        appended = predators._replace(places=size + np.arange(count))
        mean, covariance = appended.settled(*moved, effects)
        return State(mean[:, :size] + forcing, covariance[:, :size, :size] + self.process_noise)

    def linearised(self, predators: Predators) -> Floats:
        """Return the transition for small changes about the predators' current size."""
        transition = self.transition.copy()
        transition[:, :, predators.places] += self.predators
        return transition

    def with_var_input(self, effect: Floats, lag_matrix: Floats, noise: Floats) -> Self:
        """Append a VAR(1) to the state, as an input that varies at random.

        Args:
            effect: What it adds to the rest of the state, shape (draws, state, inputs).
            lag_matrix: Its own transition, shape (inputs, inputs).
            noise: The covariance of its innovations, shape (inputs, inputs).
        """
        draws, _, extra = effect.shape
        loading = np.concatenate([effect, np.tile(np.eye(extra), (draws, 1, 1))], axis=1)

        def padded(values: Floats) -> Floats:
            return np.concatenate([values, np.zeros((draws, extra, *values.shape[2:]))], axis=1)

        earlier = (
            ProcessNoise(padded(source.loading), source.covariance) for source in self.noise_sources
        )
        return replace(
            self,
            transition=np.concatenate([padded(self.transition), loading @ lag_matrix], axis=2),
            constant=padded(self.constant),
            covariates=padded(self.covariates),
            seasons=padded(self.seasons),
            fishing=padded(self.fishing),
            eaten=padded(self.eaten),
            predators=padded(self.predators),
            lasting_shift=padded(self.lasting_shift),
            noise_sources=(*earlier, ProcessNoise(loading, noise)),
        )

    def with_covariate_process(self, process: CovariateProcess) -> Self:
        """Let the covariates follow this process, with their anomalies at the end of the state."""
        usual = replace(
            self,
            constant=self.constant + self.covariates @ process.mean,
            seasons=self.seasons + self.covariates @ process.seasonal,
            covariates=self.covariates[:, :, :0],
        )
        return usual.with_var_input(self.covariates * process.scale, process.memory, process.noise)


class Layout(NamedTuple):
    """Where each part of the state is. A part that the model lacks is empty.

    Attributes:
        now: Log biomass ``x[t]``.
        before: For momentum, ``x[t-1]`` less its footprints.
        drift: The drift of the next step, over its long-run standard deviation.
        footprint: Fishing's footprint on each fished stock.
        eaten: Predation's footprint on each prey.
        size: The length of the state.
    """

    now: slice
    before: slice
    drift: slice
    footprint: slice
    eaten: slice
    size: int

    @classmethod
    def of(cls, spec: Specification) -> Self:
        """Lay out the state of this model."""
        count = len(spec.stocks)
        lagged = 2 * count if spec.momentum else count
        hidden = lagged + count if spec.drift else lagged
        fished = hidden + len(spec.fished) if spec.fishing_footprint else hidden
        edges = (0, count, lagged, hidden, fished, fished + len(spec.prey))
        now, before, drift, footprint, eaten = map(slice, edges, edges[1:])
        return cls(now, before, drift, footprint, eaten, edges[-1])


def owners(spec: Specification) -> Ints:
    """Give the position of the stock that each element of the state belongs to, shape (state,)."""
    hidden = np.arange(Layout.of(spec).drift.stop) % len(spec.stocks)
    return np.array([*hidden, *(spec.fished if spec.fishing_footprint else []), *spec.prey])


def system_of(spec: Specification, p: Parameters) -> System:
    """Put together every term's part of the system, for the years of the data."""
    at, count = Layout.of(spec), len(spec.stocks)

    def in_state(values: Floats, part: slice = at.now) -> Floats:
        whole = np.zeros((p.size, at.size, *values.shape[2:]))
        whole[:, part] = values
        return whole

    identity = np.eye(count)[None]
    sources = [ProcessNoise(in_state(identity), p.Sigma)]
    if spec.drift:
        innovation = drift.innovation_covariance(count, spec.drift_autocorrelation)
        sources.append(ProcessNoise(in_state(identity, at.drift), innovation))
    transition = transition_of(spec, p.B, p.M, p.drift_sd)
    none: Floats = np.zeros((p.size, at.size, 0))
    fishing, eaten = in_state(direct_loading(p.D, spec.fished)), none
    if spec.fishing_footprint:
        footprint = _fishing_footprint(spec, p)
        footprint.add_to_transition(transition, at.before)
        fishing = footprint.loading(at.size)
    if spec.predation:
        footprint = _predation_footprint(spec, p)
        footprint.add_to_transition(transition, at.before)
        eaten = footprint.loading(at.size)
    return System(
        stocks=count,
        transition=transition,
        constant=in_state(p.intercept),
        covariates=in_state(p.C),
        seasons=in_state(p.seasonal),
        fishing=fishing,
        eaten=eaten,
        predators=none,
        noise_sources=tuple(sources),
        lasting_shift=none,
    )


def _fishing_footprint(spec: Specification, p: Parameters) -> Footprint:
    return Footprint.of(Layout.of(spec).footprint, spec.fished, p.D, p.fading)


def _predation_footprint(spec: Specification, p: Parameters) -> Footprint:
    return Footprint.of(Layout.of(spec).eaten, spec.prey, p.G, p.predation_fading)


def footprint_states(spec: Specification, p: Parameters, first: int = 0) -> Floats:
    """Compute what the footprints add to the state, shape (draws, steps from ``first``, state)."""
    at, used = Layout.of(spec), np.flatnonzero(spec.timeline.used)[first:]
    states = np.zeros((p.size, len(used), at.size))
    footprints = [(_fishing_footprint(spec, p), spec.pressures)] if spec.fishing_footprint else []
    if spec.predation:
        footprints.append((_predation_footprint(spec, p), spec.drivers.eaten))
    for (part, stocks, effect, fading), pressures in footprints:
        path = effect[:, None] * accumulate(pressures, fading)
        states[:, :, part] = path[:, used + 1]
        if spec.momentum:
            states[:, :, at.before.start + stocks] -= path[:, used]
    return states


def _with_predators(
    spec: Specification, p: Parameters, system: System, scenario: Scenario
) -> System:
    """Replace the shares that were eaten in the past by those that the predators will eat."""
    if (predation := spec.predation) is None:
        return system
    if p.predation_factor.size:
        factors = p.predation_factor[:, spec.prey]
    else:
        factors = np.ones((p.size, *predation.current_shares.shape))
    constant, by_predator = predation.future_shares(factors, predation_factors(spec, scenario))
    return replace(
        system,
        constant=system.constant + apply(system.eaten, constant - spec.usually_eaten),
        eaten=system.eaten[:, :, :0],
        predators=system.eaten @ by_predator,
    )


def future_system(spec: Specification, p: Parameters, scenario: Scenario) -> System:
    """Build the system for the years to come, with their own predation, noise and effect of F."""
    system = _with_predators(spec, p, system_of(spec, p._replace(D=p.future_d)), scenario)
    return with_noise_factor(system, p.noise_factor)


def with_noise_factor(system: System, by_stock: Floats) -> System:
    """Multiply each stock's noise and drift by a factor, shape (draws, stocks); if empty, by none."""
    if not by_stock.size:
        return system
    factor = by_stock[:, None, :]
    return replace(
        system,
        noise_sources=tuple(
            ProcessNoise(s.loading * factor, s.covariance) for s in system.noise_sources
        ),
    )


def long_run_system(
    spec: Specification, p: Parameters, scenario: Scenario, links_estimated: bool = True
) -> System:
    """Build the `future_system` with the scenario's productivity in place of the fitted drift.

    Unless ``links_estimated``, B's links are left out. The window already holds what other stocks did, and
    links that are only noise would make a stock's limits depend on what else is in the file.
    """
    if scenario.productivity == "drifting":
        return future_system(spec, p, scenario)
    if not links_estimated:
        p = p._replace(B=p.B * np.eye(len(spec.stocks)))
    terms, at = long_run_terms(spec, p, scenario.productivity), Layout.of(spec)
    scale, identity = terms.noise_scale, np.eye(len(spec.stocks))
    held = p._replace(
        intercept=terms.intercept,
        Sigma=p.Sigma * scale[:, :, None] * scale[:, None, :],
        drift_sd=terms.drift_sd,
        noise_factor=p.noise_factor[:, :0],  # the window sets the size of the noise
    )
    system = future_system(spec, held, scenario)
    system.transition[:, at.drift, at.drift] = AUTOCORRELATION * identity
    yearly, drifting = system.noise_sources
    innovation = drift.innovation_covariance(len(identity), AUTOCORRELATION)
    return replace(
        system,
        noise_sources=(yearly, ProcessNoise(drifting.loading, innovation)),
        lasting_shift=yearly.loading * terms.shift_sd[:, None, :],
    )


def transition_of(spec: Specification, b: Floats, momentum: Floats, drift_sd: Floats) -> Floats:
    """Build the transition without footprints, shape (draws, state, state), from draws of these."""
    at = Layout.of(spec)
    transition = np.zeros((len(b), at.size, at.size))
    transition[:, : at.before.stop, : at.before.stop] = companion_matrix(b, momentum)
    if spec.drift:
        drift.add_to_transition(transition, at.now, at.drift, drift_sd, spec.drift_autocorrelation)
    return transition


def transition_gradient(
    spec: Specification, by_transition: Floats
) -> tuple[Floats, Floats, Floats]:
    """Convert derivatives by one draw's transition to those by B, M and the drift's sd."""
    at = Layout.of(spec)
    by_b = by_transition[at.now, at.now]
    by_before = np.diag(by_transition[at.now, at.before])
    by_momentum = np.diag(by_b) - by_before if spec.momentum else by_before
    return by_b, by_momentum, np.diag(by_transition[at.now, at.drift])


def feedback(p: Parameters) -> Floats:
    """Return the part of the transition that carries biomass forward, and so decides stability."""
    return companion_matrix(p.B, p.M)


def radius(p: Parameters) -> Floats:
    """Compute the spectral radius of `feedback`, shape (draws,)."""
    blocks = p.blocks(max(1, 20_000 // p.B[0].size))
    return np.concatenate(list(map_threads(lambda part: spectral_radius(feedback(part)), blocks)))


def is_stationary(p: Parameters) -> Bools:
    """Mark the draws that have a long-run distribution, shape (draws,)."""
    blocks = p.blocks(max(1, 20_000 // p.B[0].size))
    return np.concatenate([is_stable(feedback(block)) for block in blocks])


def draws_per_block(spec: Specification) -> int:
    """Choose how many draws' systems to hold at once, so that memory does not grow with the draws."""
    size = Layout.of(spec).size + spec.data.covariates.shape[1]
    return max(1, 200_000 // size**2)


def plug_in(parameters: Parameters) -> Parameters:
    """Return the mean of the draws, or any nearest stationary draw if that mean is not stationary."""
    mean = parameters.mean()
    if parameters.size == 1 or is_stationary(mean)[0]:
        return mean
    if not (stationary := is_stationary(parameters)).any():
        return mean
    distance = np.square(parameters.B - mean.B).sum(axis=(1, 2))
    return parameters.take([np.where(stationary, distance, np.inf).argmin()])
