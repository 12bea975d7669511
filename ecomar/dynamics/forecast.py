"""The state at the last observation, and forecasts from it under known F and covariates."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import Notes
from ecomar.dynamics.filtering import state_after_fit
from ecomar.dynamics.system import (
    Layout,
    State,
    draws_per_block,
    future_system,
    system_of,
)
from ecomar.kernels.linear import apply, diagonals, transposed
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario, covariate_process
from ecomar.model.specification import Drivers, Specification, last_observed

LASTING_REVISION = 0.5
"""The share of a revision of the last biomass that does not fade with the stock's own persistence."""


def current_state(spec: Specification, p: Parameters, scenario: Scenario) -> State:
    """Return the state's distribution at the last time with any biomass.

    It ends with the covariates' anomalies under the scenario. Observations after those in the fit, or of
    only some stocks, still tell where the stocks are, so the state is filtered on through them. A missing
    F is the last one known.
    """
    past = covariate_process(spec, replace(scenario, covariate_shift={}))
    system, end = system_of(spec, p).with_covariate_process(past), int(spec.timeline.rows[-1])
    anomalies = past.anomalies(spec.drivers.covariates, spec.drivers.seasons)
    count, first_anomaly = len(spec.stocks), system.size - anomalies.shape[1]
    drivers = Drivers(anomalies[:, :0], spec.drivers.seasons, spec.pressures, spec.drivers.eaten)
    state = _with_anomalies(state_after_fit(spec, p), anomalies[end])
    for t in range(end + 1, last_observed(spec) + 1):
        state = system.predict(state, system.forcing(drivers.take([t]))[:, 0])
        values, noise = np.full(state.mean.shape, np.nan), np.zeros(state.mean.shape)
        logs, errors, _ = spec.series.take([t]).at(p)
        values[:, :count], values[:, first_anomaly:] = logs[:, 0], anomalies[t]
        noise[:, :count] = errors[:, 0]
        state = _observe(state, values, noise)
    mean = state.mean.copy()
    mean[:, first_anomaly:] -= (covariate_process(spec, scenario).mean - past.mean) / past.scale
    return State(mean, state.covariance)


def note_current_state(spec: Specification, notes: Notes) -> None:
    """Warn of what `current_state` had to infer or assume."""
    time, end, now = spec.data.time, int(spec.timeline.rows[-1]), last_observed(spec)
    exact = spec.classic and not spec.latent and np.isfinite(spec.logs[now]).all()
    if now > end and not exact:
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
