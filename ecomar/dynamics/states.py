"""The states from which a `System` starts: before the data, in them, and after a revision."""

import numpy as np

from ecobase.arrays import Floats
from ecomar.dynamics.system import Layout, State, footprint_states
from ecomar.kernels.kalman import DIFFUSE
from ecomar.kernels.linear import apply
from ecomar.model.parameters import Parameters
from ecomar.model.specification import DRIFT_START, Specification

LASTING_REVISION = 0.5
"""The share of a revision of the last biomass that does not fade with the stock's own persistence."""


def first_state(spec: Specification) -> State:
    """The state where a series starts, before anything is observed, and without `footprint_states`."""
    at, identity = Layout.of(spec), np.eye(len(spec.stocks))
    mean, covariance = np.zeros(at.size), np.zeros((at.size, at.size))
    lags = at.before.stop // len(identity)
    mean[: at.before.stop] = np.tile(spec.level, lags)
    covariance[: at.before.stop, : at.before.stop] = DIFFUSE * np.tile(identity, (lags, lags))
    if spec.momentum:
        covariance[at.before, at.before] += np.diag(spec.usual_change**2)
    if spec.drift:
        covariance[at.drift, at.drift] = DRIFT_START**2 * identity
    return State(mean, covariance)


def observed_states(spec: Specification) -> Floats:
    """What is observed of the state at each time step in the fit, with NaN for the rest; likewise."""
    at, used = Layout.of(spec), spec.timeline.used
    states = np.full((len(used), at.size), np.nan)
    states[:, at.now] = spec.logs
    if spec.momentum and not spec.latent:  # the fit is conditioned on the first two observations
        starts = np.setdiff1d(spec.timeline.rows - 1, spec.timeline.rows)
        states[starts, at.before] = spec.logs[starts - 1]
    return states[used]


def with_fresh_drift(spec: Specification, state: Floats, rng: np.random.Generator) -> Floats:
    """A state at the start of a series, with its drift drawn anew."""
    fresh, drift = state.copy(), Layout.of(spec).drift
    fresh[drift] = DRIFT_START * rng.standard_normal(drift.stop - drift.start)
    return fresh


def revised(spec: Specification, p: Parameters, states: Floats, log_factor: Floats) -> Floats:
    """These states with each stock's biomass multiplied by a factor, and its last change as it was.

    With a footprint, fishing is accounted for, so a smaller stock is also less productive: the drift
    holds a share of the change.
    """
    at, moved = Layout.of(spec), states.copy()
    moved[:, : at.before.stop] += np.tile(log_factor, 2 if spec.momentum else 1)
    if spec.drift and spec.footprints:
        growth = log_factor - apply(p.B, np.broadcast_to(log_factor, p.D.shape))
        moved[:, at.drift] += (
            LASTING_REVISION * growth / np.where(p.drift_sd > 0, p.drift_sd, np.inf)
        )
    return moved


def lagged_regressors(spec: Specification, states: Floats) -> tuple[Floats, Floats]:
    """Log biomass in these states, and its last change if the model has momentum."""
    at = Layout.of(spec)
    now, before = states[:, at.now], states[:, at.before]
    return now, now - before if spec.momentum else before


def observed_state(spec: Specification, p: Parameters) -> State | None:
    """The state after the last transition in the fit, if it is known without a filter."""
    if spec.latent or (spec.drift and not p.drift.size):
        return None
    at, end = Layout.of(spec), spec.timeline.rows[-1]
    mean, covariance = np.zeros((p.size, at.size)), np.zeros((p.size, at.size, at.size))
    mean[:, at.now] = spec.logs[end]
    if spec.momentum:
        mean[:, at.before] = spec.logs[end - 1]
    if spec.drift:
        mean[:, at.drift] = spec.drift_memory * p.drift / p.drift_sd
        covariance[:, at.drift, at.drift] = (1 - spec.drift_memory**2) * np.eye(len(spec.stocks))
    if spec.footprints or spec.predation:
        mean += footprint_states(spec, p, -1)[:, 0]
    return State(mean, covariance)
