"""The system set against the data: the Kalman filter and smoother, and data simulated like them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ecobase.arrays import Bools, Floats, Ints, dense
from ecomar.dynamics.system import (
    Layout,
    State,
    draws_per_block,
    footprint_states,
    owners,
    system_of,
    transition_of,
)
from ecomar.kernels.kalman import DIFFUSE, Filtered, run_filter, smooth
from ecomar.kernels.linear import diagonals
from ecomar.model.design import Design
from ecomar.model.drift import DRIFT_START_SD
from ecomar.model.observation import Series
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Drivers, Specification


def first_state(spec: Specification) -> State:
    """Return the diffuse state where a series starts, without footprints or an axis of draws."""
    at, identity = Layout.of(spec), np.eye(len(spec.stocks))
    mean, covariance = np.zeros(at.size), np.zeros((at.size, at.size))
    lags = at.before.stop // len(identity)
    mean[: at.before.stop] = np.tile(spec.level, lags)
    covariance[: at.before.stop, : at.before.stop] = DIFFUSE * np.tile(identity, (lags, lags))
    if spec.momentum:
        covariance[at.before, at.before] += np.diag(spec.usual_change**2)
    if spec.drift:
        covariance[at.drift, at.drift] = DRIFT_START_SD**2 * identity
    return State(mean, covariance)


def observed_states(spec: Specification) -> Floats:
    """Return what is observed of the state, shape (steps, state), with NaN for the rest.

    It does not include `footprint_states`.
    """
    at, used = Layout.of(spec), spec.timeline.used
    states = np.full((len(used), at.size), np.nan)
    states[:, at.now] = spec.acting_logs
    for i, part in enumerate(spec.timeline.parts or [spec.timeline] * len(spec.stocks)):
        if part.lags == 2:  # the fit is conditioned on the first two observations
            starts = np.setdiff1d(part.rows - 1, part.rows)
            states[starts, at.before.start + i] = spec.logs[starts - 1, i]
    return states[used]


def with_fresh_drift(spec: Specification, state: Floats, rng: np.random.Generator) -> Floats:
    """Copy a state at the start of a series, shape (state,), and draw its drift anew."""
    fresh, drift = state.copy(), Layout.of(spec).drift
    fresh[drift] = DRIFT_START_SD * rng.standard_normal(drift.stop - drift.start)
    return fresh


def lagged_regressors(spec: Specification, states: Floats) -> tuple[Floats, Floats]:
    """Read log biomass, and its last change if there is momentum, from states (rows, state)."""
    at = Layout.of(spec)
    now, before = states[:, at.now], states[:, at.before]
    return now, now - before if spec.momentum else before


def observed_state(spec: Specification, p: Parameters) -> State | None:
    """Return the state after each stock's last transition in the fit; None if that needs the filter."""
    if spec.latent or (spec.drift and not p.drift.size):
        return None
    at, ends, each = Layout.of(spec), spec.timeline.ends, np.arange(len(spec.stocks))
    mean, covariance = np.zeros((p.size, at.size)), np.zeros((p.size, at.size, at.size))
    mean[:, at.now] = spec.logs[ends, each]
    if spec.momentum:
        mean[:, at.before] = spec.logs[ends - 1, each]
    if spec.drift:
        mean[:, at.drift] = spec.drift_autocorrelation * p.drift / p.drift_sd
        covariance[:, at.drift, at.drift] = (1 - spec.drift_autocorrelation**2) * np.eye(
            len(spec.stocks)
        )
    if spec.fishing_footprint or spec.predation:
        last = _last_steps(spec)
        mean += footprint_states(spec, p, int(last.min()))[:, last - last.min(), np.arange(at.size)]
    return State(mean, covariance)


def _last_steps(spec: Specification) -> Ints:
    """Find, for each element of the state, the step in the fit of its stock's last transition."""
    return (spec.timeline.used.cumsum() - 1)[spec.timeline.ends[owners(spec)]]


@dataclass(frozen=True, eq=False)
class Observations:
    """The data over the time steps in the fit, as the Kalman filter takes them.

    Attributes:
        logs: Observed log biomass, shape (steps, stocks), with NaN for gaps.
        restart: Marks the steps that no transition leads into, shape (steps,).
        own_restart: Likewise for each stock, shape (steps, stocks).
        absent: As in `Timeline`, shape (steps, stocks). There ``logs`` and ``series`` have NaN.
        drivers: With zeros for what is unknown, which is only at restarts.
        series: The series behind ``logs``, which for a stock with surveys are only their plain average.
    """

    logs: Floats
    restart: Bools
    own_restart: Bools
    absent: Bools
    drivers: Drivers
    series: Series

    @classmethod
    def of(cls, spec: Specification) -> Self:
        """Cut a model's data to the time steps in its fit."""
        used, timeline = spec.timeline.used, spec.timeline
        restart, absent = ~np.isin(np.flatnonzero(used), timeline.rows), timeline.absent[used]
        own_restart, series = np.ones(absent.shape, dtype=bool), spec.series.take(used)
        own_restart[~restart] = ~timeline.own
        series.logs[absent[:, series.stock]] = np.nan
        drivers = Drivers(*map(np.nan_to_num, spec.drivers.take(used)))
        logs = dense(np.where(absent, np.nan, spec.logs[used]))
        return cls(logs, restart, own_restart, absent, drivers, series)

    def fresh(self, spec: Specification) -> Bools:
        """Mark what starts afresh, as the filter takes it: shape (steps, state) if stocks differ in that."""
        return self.own_restart.take(owners(spec), axis=1) if spec.timeline.uneven else self.restart

    @property
    def steps(self) -> Ints:
        """The steps that a transition leads into."""
        return np.flatnonzero(~self.restart)

    def plain_average(self, logs: Floats) -> Floats:
        """Average other values of the series, shape (steps, series), as ``logs`` averages the data's."""
        if not len(self.series.surveys):
            return logs
        alike = replace(self.series, logs=logs, fixed=0 * self.series.fixed)
        return alike.observations(np.ones(logs.shape[1]), np.nan_to_num(alike.offset_means))[0]


def _padded(values: Floats, size: int) -> Floats:
    """Pad shape (steps, stocks) with zeros to (steps, size), for a stacked state."""
    whole = np.zeros((len(values), size))
    whole[:, : values.shape[1]] = values
    return whole


class FilterRun(NamedTuple):
    """The Kalman filter's pass over the data for one draw, with the system that it used.

    Attributes:
        transition: Shape (state, state).
        forcing: Shape (steps, state).
        noise: The process noise, shape (state, state).
        footprint: What the footprints add to the state, shape (steps, state).
        logs: Each stock's pooled observation, shape (steps, stocks).
        errors: The variance of that.
    """

    filtered: Filtered
    transition: Floats
    forcing: Floats
    noise: Floats
    footprint: Floats
    logs: Floats
    errors: Floats


def filter_draws(spec: Specification, parameters: Parameters) -> Iterator[FilterRun]:
    """Run the Kalman filter over the data, for each draw in turn."""
    seen, first, y = Observations.of(spec), first_state(spec), observed_states(spec)
    fresh = seen.fresh(spec)
    for p in parameters.blocks(min(100, draws_per_block(spec))):
        system, footprints = system_of(spec, p), footprint_states(spec, p)
        forcing = np.where(
            fresh.reshape(len(y), -1), first.mean + footprints, system.forcing(seen.drivers)
        )
        logs, errors, among_series = seen.series.at(p)
        if p.true_log_biomass.size:
            logs, errors = p.true_log_biomass, 0 * errors
        if seen.absent.any():
            logs, errors = np.where(seen.absent, spec.level, logs), errors * ~seen.absent
        if p.first_state.size:
            forcing[:, seen.restart] = p.first_state[:, None]
        for k in range(p.size):
            y[:, : system.stocks] = logs[k]
            transition, noise = dense(system.transition[k]), dense(system.process_noise[k])
            series = dense(y + footprints[k]), _padded(errors[k], system.size), fresh
            initial = noise if p.first_state.size else first.covariance
            filtered = run_filter(*series, dense(forcing[k]), transition, noise, initial)
            filtered = filtered._replace(loglik=filtered.loglik + among_series[k])
            yield FilterRun(
                filtered, transition, forcing[k], noise, footprints[k], logs[k], errors[k]
            )


def log_likelihoods(spec: Specification, parameters: Parameters) -> Floats:
    """Compute each step's log density given all before it, shape (draws, steps)."""
    return np.array([run.filtered.loglik for run in filter_draws(spec, parameters)])


def smoothed_states(spec: Specification, parameters: Parameters) -> tuple[Floats, Floats]:
    """Compute the state's mean and sd given all data, less footprints; each (steps, state).

    They are pooled over the draws. Log biomass is NaN where a stock is absent.
    """
    seen = Observations.of(spec)
    restart = seen.fresh(spec)
    means, variances = [], []
    for run in filter_draws(spec, parameters):
        smoothed = smooth(run.filtered, restart, run.transition)
        means.append(smoothed.mean - run.footprint)
        variances.append(smoothed.variance)
    within = np.maximum(np.mean(variances, axis=0), 0)
    mean, sd = np.mean(means, axis=0), np.sqrt(within + np.var(means, axis=0))
    mean[np.nonzero(seen.absent)] = sd[np.nonzero(seen.absent)] = np.nan
    return mean, sd


def forecast_moments(seen: Observations, run: FilterRun) -> State:
    """Compute the distribution of each transition's observations given all before it.

    The result's first axis is of transitions. The mean is NaN at those that a stock lacks.
    """
    steps, count = seen.steps, seen.logs.shape[1]
    mean = run.filtered.mean[steps - 1] @ run.transition.T + run.forcing[steps]
    covariance = run.transition @ run.filtered.covariance[steps - 1] @ run.transition.T + run.noise
    errors = run.errors[steps, :, None] * np.eye(count)
    mean = np.where(seen.own_restart[steps], np.nan, mean[:, :count])
    return State(mean, covariance[:, :count, :count] + errors)


def one_step_errors(spec: Specification, one: Parameters) -> tuple[Floats, Floats]:
    """Compute the standardised one-step forecast errors of one draw.

    Returns:
        The errors, shape (transitions, stocks); and the filtered state that each forecast started from,
        less its footprints, shape (transitions, state).
    """
    seen, run = Observations.of(spec), next(filter_draws(spec, one))
    mean, covariance = forecast_moments(seen, run)
    errors = (run.logs[seen.steps] - mean) / np.sqrt(diagonals(covariance))
    return errors, (run.filtered.mean - run.footprint)[seen.steps - 1]


def state_after_fit(spec: Specification, parameters: Parameters) -> State:
    """Return the distribution of the state after each stock's last transition in the fit."""
    known = observed_state(spec, parameters)
    if known is not None:
        return known
    means, covariances, last = [], [], _last_steps(spec)
    each, together = np.arange(len(last)), last[:, None] == last
    for run in filter_draws(spec, parameters):
        means.append(run.filtered.mean[last, each])
        covariances.append(run.filtered.covariance[last, each] * together)
    return State(np.array(means), np.array(covariances))


def replicate(
    spec: Specification,
    seen: Observations,
    one: Parameters,
    start: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Simulate the logs of the series from one draw, with the drivers and gaps of ``seen``.

    ``start`` has the state to take at each restart, shape (steps, state). The result has shape
    (steps, series).
    """
    system, start = system_of(spec, one), start + footprint_states(spec, one)[0]
    transition, loading = system.transition[0], system.noise_loading[0]
    states = system.forcing(seen.drivers)[0]
    states += rng.standard_normal((len(states), loading.shape[1])) @ loading.T
    start[np.nonzero(seen.absent)] = spec.level[np.nonzero(seen.absent)[1]]
    for t, fresh in enumerate(seen.fresh(spec)):
        states[t] += transition @ states[t - 1]
        if fresh.any():
            states[t] = np.where(fresh, with_fresh_drift(spec, start[t], rng), states[t])
    series, (variances, offsets) = seen.series, seen.series.values(one)
    errors = rng.standard_normal(series.logs.shape) * np.sqrt(series.fixed + variances)
    return np.where(np.isnan(series.logs), np.nan, states[:, series.stock] + offsets + errors)


@dataclass(frozen=True, eq=False)
class StateSpace:
    """The design laid out for the Kalman filter, for estimators that work on centred coefficients.

    Attributes:
        y: What is observed of the state, centred, with NaN for the rest; shape (steps, state).
        drivers: The regressors, with zeros for those from biomass and at restarts; shape (steps, columns).
        initial: The state's covariance at a restart.
        other_noise: The covariance that a step adds to the state, but for Sigma.
    """

    spec: Specification
    design: Design
    seen: Observations
    y: Floats
    drivers: Floats
    initial: Floats
    other_noise: Floats

    @classmethod
    def of(cls, spec: Specification, design: Design) -> Self:
        """Lay out this design of the model for the filter."""
        seen, count = Observations.of(spec), design.stock_count
        drivers = np.zeros((len(seen.logs), design.mask.shape[1]))
        drivers[seen.steps] = design.regressors
        drivers[:, design.blocks["B"].start : design.blocks["M"].stop] = 0
        y = observed_states(spec)
        y -= np.resize(design.level, y.shape[1])
        blank = design.parameters(np.zeros((1, design.mask.sum())), np.zeros((1, count, count)))
        noise = system_of(spec, blank._replace(drift_sd=np.zeros((1, count)))).process_noise[0]
        return cls(spec, design, seen, dense(y), drivers, first_state(spec).covariance, noise)

    def with_logs(self, logs: Floats) -> Self:
        """Swap in other logs of the series, shape (steps, series)."""
        y, by_stock = self.y.copy(), self.seen.plain_average(logs)
        y[:, : by_stock.shape[1]] = by_stock - self.design.level
        seen = replace(self.seen, logs=by_stock, series=replace(self.seen.series, logs=logs))
        return replace(self, design=self.design.with_logs(by_stock, seen.steps), seen=seen, y=y)

    def transition(self, weights: Floats, drift_sd: Floats) -> Floats:
        """Build the transition, shape (state, state), from one `Design.weights` and drift sd."""
        b, momentum = (weights[:, self.design.blocks[name]] for name in ("B", "M"))
        return transition_of(self.spec, b[None], np.diag(momentum)[None], drift_sd[None])[0]

    def filter(self, transition: Floats, weights: Floats, one: Parameters) -> Filtered:
        """Run the Kalman filter at these weights, and the variances, offsets and start of one draw."""
        count, forcing, noise = len(weights), np.zeros(self.y.shape), self.other_noise.copy()
        forcing[:, :count] = self.drivers @ weights.T
        noise[:count, :count] = one.Sigma[0]
        (logs,), (errors,), (among_series,) = self.seen.series.at(one)
        y, restart, initial = self.y.copy(), self.seen.restart, self.initial
        y[:, :count] = logs - self.design.level
        if one.first_state.size:
            forcing[restart], initial = one.first_state - self.design.level, noise
        errors = _padded(errors, len(noise))
        filtered = run_filter(y, errors, restart, forcing, transition, noise, initial)
        return filtered._replace(loglik=filtered.loglik + among_series)
