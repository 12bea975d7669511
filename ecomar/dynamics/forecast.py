"""The state at the last observation, and forecasts from it under known F and covariates."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from ecobase import names
from ecobase.arrays import Bools, Floats
from ecobase.errors import Notes
from ecomar.dynamics.filtering import state_after_fit
from ecomar.dynamics.system import (
    Layout,
    State,
    System,
    draws_per_block,
    future_system,
    owners,
    system_of,
    transition_of,
    with_noise_factor,
)
from ecomar.kernels.linear import apply, diagonals, transposed
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario, covariate_process
from ecomar.model.specification import Drivers, Specification, last_observed, last_observed_by_stock

LASTING_REVISION = 0.5
"""The share of a revision of the last biomass that does not fade with the stock's own persistence."""


def current_state(spec: Specification, p: Parameters, scenario: Scenario) -> State:
    """Return the state's distribution at the last time with any biomass.

    It ends with the covariates' anomalies under the scenario. Observations after those in the fit, or of
    only some stocks, still tell where the stocks are, so the state is filtered on through them. A missing
    F is the last one known. Where each stock has its own years, that starts at its own last transition.
    """
    past = covariate_process(spec, replace(scenario, covariate_shift={}))
    system, ends = system_of(spec, p).with_covariate_process(past), spec.timeline.ends
    end, last_seen = int(ends.min()), last_observed_by_stock(spec)
    anomalies = past.anomalies(spec.drivers.covariates, spec.drivers.seasons)
    count, first_anomaly = len(spec.stocks), system.size - anomalies.shape[1]
    drivers = Drivers(anomalies[:, :0], spec.drivers.seasons, spec.pressures, spec.drivers.eaten)
    after_fit = state_after_fit(spec, p)
    state = _as_fitted(spec, _with_anomalies(after_fit, anomalies[end]), after_fit, end)
    for t in range(end + 1, last_observed(spec) + 1):
        if spec.timeline.uneven and (last_seen == t - 1).any():
            system = _beyond_the_data(spec, p, last_seen < t).with_covariate_process(past)
        state = system.predict(state, system.forcing(drivers.take([t]))[:, 0])
        state = _as_fitted(spec, state, after_fit, t)
        values, noise = np.full(state.mean.shape, np.nan), np.zeros(state.mean.shape)
        logs, errors, _ = spec.series.take([t]).at(p)
        values[:, :count], values[:, first_anomaly:] = (
            np.where(ends < t, logs[:, 0], np.nan),
            anomalies[t],
        )
        noise[:, :count] = errors[:, 0]
        state = _observe(state, values, noise)
    mean = state.mean.copy()
    mean[:, first_anomaly:] -= (covariate_process(spec, scenario).mean - past.mean) / past.scale
    return State(mean, state.covariance)


def _as_fitted(spec: Specification, state: State, after_fit: State, t: int) -> State:
    """Put in the state at time t, from the fit, the stocks whose transitions go on until then or later."""
    ends = spec.timeline.ends
    if not spec.timeline.uneven or t > ends.max():
        return state
    mean, covariance = state.mean.copy(), state.covariance.copy()
    held, ending = (
        np.flatnonzero(test(ends[owners(spec)], t)) for test in (np.greater_equal, np.equal)
    )
    covariance[:, held] = covariance[:, :, held] = 0
    mean[:, ending] = after_fit.mean[:, ending]
    covariance[:, ending[:, None], ending] = after_fit.covariance[:, ending[:, None], ending]
    for i in np.flatnonzero(ends > t):  # only their biomass matters, as it acts on the others
        seen = np.flatnonzero(np.isfinite(spec.acting_logs[: t + 1, i]))[-1]
        mean[:, i] = spec.acting_logs[seen, i]
    return State(mean, covariance)


def _beyond_the_data(spec: Specification, p: Parameters, ended: Bools) -> System:
    """Build the system in which the ``ended`` stocks have the future's noise and effect of F."""
    system = system_of(spec, p._replace(D=np.where(ended, p.future_d, p.D)))
    factor = np.where(ended, p.noise_factor, 1.0) if p.noise_factor.size else p.noise_factor
    return with_noise_factor(system, factor)


def note_current_state(spec: Specification, notes: Notes) -> None:
    """Warn of what `current_state` had to infer or assume."""
    time, end, now = spec.data.time, int(spec.timeline.rows[-1]), last_observed(spec)
    exact = spec.classic and not spec.latent and np.isfinite(spec.logs[now]).all()
    if spec.timeline.uneven:
        _note_own_ends(spec, notes)
    elif now > end and not exact:
        notes.add(
            f"The projection starts in {time[now]}, though not all series are known after "
            f"{time[end]}. In between, missing biomass is inferred from the model, a missing "
            "covariate is taken as usual, and a missing F as the last one known."
        )
    waiting = spec.data.f.iloc[max(0, now + 1 - spec.fishing_lag) : now]
    if len(lacking := waiting.columns[waiting.isna().any()]):
        notes.add(
            f"Some F of {names.listing(lacking)} before {time[now]} has yet to take effect and is "
            "not known, so the last one known is used.",
            stocks=lacking,
        )


def _note_own_ends(spec: Specification, notes: Notes) -> None:
    """Warn of the stocks that are carried on beyond their last transition, to where the others end."""
    time, now, stocks = spec.data.time, last_observed(spec), np.array(spec.stocks)
    ends, last_seen = spec.timeline.ends, last_observed_by_stock(spec)
    for last in np.unique(last_seen[last_seen < now]):
        ended = stocks[last_seen == last].tolist()
        notes.add(
            f"The projection starts in {time[now]}, but the biomass of {names.listing(ended)} ends in "
            f"{time[last]}. From there it is projected by the model, with any missing F as the last one "
            "known. To start from its own last biomass, fit it without the stocks that end later.",
            stocks=ended,
            brief=f"its series ends in {time[last]}, and is projected from there",
        )
    if late := stocks[last_seen > ends].tolist():
        notes.add(
            f"The last biomass of {names.listing(late)} is not in the fit, but the projection starts "
            "from it. Before it, missing biomass is inferred from the model, a missing covariate is "
            "taken as usual, and a missing F as the last one known.",
            stocks=late,
        )


def _with_anomalies(state: State, anomalies: Floats) -> State:
    """Append the covariates' anomalies to the state, as known exactly."""
    extra = len(anomalies)
    return State(
        np.hstack([state.mean, np.tile(anomalies, (len(state.mean), 1))]),
        np.pad(state.covariance, ((0, 0), (0, extra), (0, extra))),
    )


def _observe(state: State, values: Floats, noise: Floats) -> State:
    """Condition on the values that are not NaN, shape (draws, state). An exact one leaves no variance."""
    seen = np.flatnonzero(np.isfinite(values[0]))
    if not len(seen):
        return state
    shared, diagonal = state.covariance[:, seen], np.arange(len(seen))
    total = shared[:, :, seen]
    variance = total[:, diagonal, diagonal] + noise[:, seen]
    total[:, diagonal, diagonal] = np.where(variance > 1e-14, variance, 1e100)
    gain = transposed(np.linalg.inv(total) @ shared)
    mean = state.mean + apply(gain, values[:, seen] - state.mean[:, seen])
    inexact = np.isnan(values) | (noise != 0)
    covariance = (state.covariance - gain @ shared) * inexact[:, :, None] * inexact[:, None, :]
    return State(np.where(inexact, mean, values), covariance)


class StartError(Protocol):
    """An error in the assessed state from which a forecast starts."""

    def start(self, spec: Specification, p: Parameters, assessed: State) -> State:
        """Return the distribution of the true state, given that of the assessed one."""


def forecast(
    spec: Specification,
    parameters: Parameters,
    drivers: Drivers,
    error: StartError | None = None,
) -> tuple[Floats, Floats]:
    """Forecast observed log biomass from the last observation, a step for each row of ``drivers``.

    Returns:
        Its mean and its variance, each of shape (draws, rows, stocks).
    """
    count, predators = len(spec.stocks), spec.predators
    last = np.full(count, last_observed(spec))  # a survey's error is known only where it was made
    for k in np.unique(spec.series.stock[spec.series.surveys]):
        last[k] = np.flatnonzero(spec.series.seen[:, k])[-1]
    means, variances = [], []
    for p in parameters.blocks(draws_per_block(spec)):
        system, now = future_system(spec, p, Scenario()), current_state(spec, p, Scenario())
        now = now if error is None else error.start(spec, p, now)
        state = State(now.mean[:, : system.size], now.covariance[:, : system.size, : system.size])
        noise = np.diagonal(spec.series.take(last).at(p)[1], axis1=1, axis2=2)
        mean, variance = np.zeros((2, p.size, len(drivers.f), count))
        for step, forcing in enumerate(system.forcing(drivers).swapaxes(0, 1)):
            state = system.predict_with_predation(predators, state, forcing)
            mean[:, step] = state.mean[:, :count]
            variance[:, step] = diagonals(state.covariance)[:, :count] + noise
        means.append(mean)
        variances.append(variance)
    return np.concatenate(means), np.concatenate(variances)


def rescale_biomass(
    spec: Specification, p: Parameters, states: Floats, log_factor: Floats
) -> Floats:
    """Multiply each stock's biomass by a factor, and keep its last change as it was.

    With a footprint, fishing is accounted for, so a smaller stock is also less productive: the drift
    takes a share of the change.

    Args:
        states: Shape (draws, state).
        log_factor: Shape (stocks,) or (draws, stocks).
    """
    at, moved = Layout.of(spec), states.copy()
    moved[:, : at.before.stop] += np.tile(log_factor, 2 if spec.momentum else 1)
    if spec.drift and spec.fishing_footprint:
        growth = log_factor - apply(p.B, np.broadcast_to(log_factor, p.D.shape))
        moved[:, at.drift] += (
            LASTING_REVISION * growth / np.where(p.drift_sd > 0, p.drift_sd, np.inf)
        )
    return moved


def revise_last_biomass(
    spec: Specification, p: Parameters, states: Floats, log_factor: Floats
) -> Floats:
    """Apply `rescale_biomass` to each stock's last observed biomass, from which ``states`` follow.

    Where a stock's series ends before the others, the revision has faded since, as it would have alone.
    """
    since = last_observed(spec) - last_observed_by_stock(spec)
    if not (spec.timeline.uneven and since.any()):
        return rescale_biomass(spec, p, states, log_factor)
    owner, transition = owners(spec), transition_of(spec, p.B, p.M, p.drift_sd)
    change: Floats = np.zeros((p.size, len(owner)))
    for back in range(since.max(), 0, -1):
        change = rescale_biomass(spec, p, change, log_factor * (since == back))
        change = apply(transition, change) * (since[owner] >= back)
    revised = rescale_biomass(spec, p, states, log_factor * (since == 0))
    revised[:, : len(owner)] += change
    return revised
