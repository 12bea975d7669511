"""The state at the last observation, from which the future starts."""

from dataclasses import replace

import numpy as np

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import Notes
from ecomar.dynamics.climate import climate_of
from ecomar.dynamics.filtering import last_state
from ecomar.dynamics.system import State, system_of
from ecomar.kernels.linear import apply, transposed
from ecomar.model.observation import fixed_variances
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Drivers, Specification


def last_observed(spec: Specification) -> int:
    """The position of the last time with any biomass."""
    return int(np.flatnonzero(np.isfinite(spec.logs).any(axis=1))[-1])


def present_state(spec: Specification, p: Parameters, scenario: Scenario) -> State:
    """The state of the system under the scenario's climate, at the last time with any biomass.

    Observations after those in the fit, or of only some stocks, still tell where the stocks are,
    so the state is filtered on through them. A missing F is the last one known.
    """
    past = climate_of(spec, replace(scenario, covariate_shift={}))
    system, end = system_of(spec, p).under(past), int(spec.timeline.rows[-1])
    anomalies = past.anomalies(spec.drivers.covariates, spec.drivers.seasons)
    count, first_anomaly = len(spec.stocks), system.size - anomalies.shape[1]
    drivers = Drivers(anomalies[:, :0], spec.drivers.seasons, spec.pressures, spec.drivers.eaten)
    fixed = fixed_variances(spec.observation_variance, spec.data)
    state = _with_anomalies(last_state(spec, p), anomalies[end])
    for t in range(end + 1, last_observed(spec) + 1):
        state = system.predict(state, system.forcing(drivers.take([t]))[:, 0])
        values, noise = np.full(system.size, np.nan), np.zeros(state.mean.shape)
        values[:count], values[first_anomaly:] = spec.logs[t], anomalies[t]
        noise[:, :count] = fixed[t] + (p.observation_variance if p.observation_variance.size else 0)
        state = _observe(state, values, noise)
    mean = state.mean.copy()
    mean[:, first_anomaly:] -= (climate_of(spec, scenario).mean - past.mean) / past.scale
    return State(mean, state.covariance)


def note_present(spec: Specification, notes: Notes) -> None:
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
            "not known, so the last one known is used."
        )


def _with_anomalies(state: State, anomalies: Floats) -> State:
    """The covariates are known at the last transition in the fit."""
    extra = len(anomalies)
    return State(
        np.hstack([state.mean, np.tile(anomalies, (len(state.mean), 1))]),
        np.pad(state.covariance, ((0, 0), (0, extra), (0, extra))),
    )


def _observe(state: State, values: Floats, noise: Floats) -> State:
    """Update on the values that are not NaN. An exact one leaves exactly no variance, not round-off."""
    seen = np.flatnonzero(np.isfinite(values))
    if not len(seen):
        return state
    shared, diagonal = state.covariance[:, seen], np.arange(len(seen))
    total = shared[:, :, seen]
    variance = total[:, diagonal, diagonal] + noise[:, seen]
    total[:, diagonal, diagonal] = np.where(variance > 1e-14, variance, 1e100)
    gain = transposed(np.linalg.inv(total) @ shared)
    mean = state.mean + apply(gain, values[seen] - state.mean[:, seen])
    inexact = np.isnan(values) | (noise != 0)
    covariance = (state.covariance - gain @ shared) * inexact[:, :, None] * inexact[:, None, :]
    return State(np.where(inexact, mean, values), covariance)
