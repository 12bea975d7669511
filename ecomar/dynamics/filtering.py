"""The data set against the dynamics: likelihood, one-step errors and smoothed states."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ecobase.arrays import Bools, Floats, Ints, dense
from ecomar.dynamics.states import first_state, observed_state, observed_states
from ecomar.dynamics.system import State, draws_per_block, footprint_states, system_of
from ecomar.kernels.kalman import Filtered, run_filter, smooth
from ecomar.kernels.linear import diagonals
from ecomar.model import observation
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Drivers, Specification


@dataclass(frozen=True, eq=False)
class Observations:
    """Arrays over the time steps in the fit.

    Attributes:
        logs: Observed log biomass, with NaN for gaps.
        restart: Steps that no transition leads into.
        drivers: With zeros for what is unknown, which is only at restarts.
        fixed_noise: Observation variances that are given.
        groups: For each stock, which estimated observation variance is its own; empty if none is.
    """

    logs: Floats
    restart: Bools
    drivers: Drivers
    fixed_noise: Floats
    groups: Ints

    @classmethod
    def of(cls, spec: Specification) -> Self:
        used, setting, count = spec.timeline.used, spec.observation_variance, len(spec.stocks)
        groups = np.arange(0)
        if setting in observation.ESTIMATED:
            groups = np.arange(count) if setting == "estimated" else np.zeros(count, dtype=int)
        return cls(
            dense(spec.logs[used]),
            ~np.isin(np.flatnonzero(used), spec.timeline.rows),
            Drivers(*map(np.nan_to_num, spec.drivers.take(used))),
            dense(observation.fixed_variances(setting, spec.data)[used]),
            groups,
        )

    @property
    def steps(self) -> Ints:
        """The steps that a transition leads into."""
        return np.flatnonzero(~self.restart)

    @property
    def noise_count(self) -> int:
        return len(set(self.groups))

    def noise(self, estimated: Floats) -> Floats:
        """Each observation's variance, given those estimated by stock (empty if there are none)."""
        return self.fixed_noise + estimated if estimated.size else self.fixed_noise

    def state_noise(self, estimated: Floats, size: int) -> Floats:
        """The same for a stacked state of this size, of which the rest is observed exactly if at all."""
        noise = np.zeros((len(self.logs), size))
        noise[:, : self.logs.shape[1]] = self.noise(estimated)
        return noise


class Pass(NamedTuple):
    """The Kalman filter's pass over the data for one draw, with the system that it used."""

    filtered: Filtered
    transition: Floats
    forcing: Floats
    noise: Floats
    footprint: Floats
    """What that adds to each state."""


def filter_draws(spec: Specification, parameters: Parameters) -> Iterator[Pass]:
    seen, first, y = Observations.of(spec), first_state(spec), observed_states(spec)
    for p in parameters.blocks(min(100, draws_per_block(spec))):
        system, prints = system_of(spec, p), footprint_states(spec, p)
        forcing = np.where(seen.restart[:, None], first.mean + prints, system.forcing(seen.drivers))
        for k in range(p.size):
            errors = seen.state_noise(p.observation_variance[k], system.size)
            transition, noise = dense(system.transition[k]), dense(system.noise[k])
            series = dense(y + prints[k]), errors, seen.restart, dense(forcing[k])
            filtered = run_filter(*series, transition, noise, first.covariance)
            yield Pass(filtered, transition, forcing[k], noise, prints[k])


def log_likelihoods(spec: Specification, parameters: Parameters) -> Floats:
    """By draw and time step in the fit: the log density of its observations given all before."""
    return np.array([run.filtered.loglik for run in filter_draws(spec, parameters)])


def smoothed_states(spec: Specification, parameters: Parameters) -> tuple[Floats, Floats]:
    """Mean and standard deviation of the stacked state given all data, less its footprint."""
    restart = Observations.of(spec).restart
    means, variances = [], []
    for run in filter_draws(spec, parameters):
        smoothed = smooth(run.filtered, restart, run.transition)
        means.append(smoothed.mean - run.footprint)
        variances.append(smoothed.variance)
    within = np.maximum(np.mean(variances, axis=0), 0)
    return np.mean(means, axis=0), np.sqrt(within + np.var(means, axis=0))


def forecast_moments(seen: Observations, run: Pass, estimated: Floats) -> State:
    """By transition, the distribution of the observations given all before it."""
    steps, count = seen.steps, seen.logs.shape[1]
    mean = run.filtered.mean[steps - 1] @ run.transition.T + run.forcing[steps]
    covariance = run.transition @ run.filtered.covariance[steps - 1] @ run.transition.T + run.noise
    errors = seen.noise(estimated)[steps, :, None] * np.eye(count)
    return State(mean[:, :count], covariance[:, :count, :count] + errors)


def one_step_errors(spec: Specification, one: Parameters) -> tuple[Floats, Floats]:
    """By transition: each observation less its forecast, in standard deviations, for one draw.

    Also gives the filtered state that each forecast started from, less its footprint.
    """
    seen, run = Observations.of(spec), next(filter_draws(spec, one))
    mean, covariance = forecast_moments(seen, run, one.observation_variance[0])
    errors = (seen.logs[seen.steps] - mean) / np.sqrt(diagonals(covariance))
    return errors, (run.filtered.mean - run.footprint)[seen.steps - 1]


def last_state(spec: Specification, parameters: Parameters) -> State:
    """The state after the last transition in the fit."""
    known = observed_state(spec, parameters)
    if known is not None:
        return known
    means, covariances = [], []
    for run in filter_draws(spec, parameters):
        means.append(run.filtered.mean[-1].copy())
        covariances.append(run.filtered.covariance[-1].copy())
    return State(np.array(means), np.array(covariances))
