"""Forecasts of the observations, given the F and covariates that then occur."""

import numpy as np

from ecobase.arrays import Floats
from ecomar.dynamics.assessment_error import AssessmentError
from ecomar.dynamics.predators import Predators
from ecomar.dynamics.present import last_observed, present_state
from ecomar.dynamics.system import State, draws_per_block, future_system
from ecomar.kernels.linear import diagonals
from ecomar.model.observation import fixed_variances
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Drivers, Specification


def forecast(
    spec: Specification,
    parameters: Parameters,
    drivers: Drivers,
    error: AssessmentError | None = None,
) -> tuple[Floats, Floats]:
    """Mean and variance of observed log biomass by draw, step and stock, from the last observed."""
    count, predators = len(spec.stocks), Predators.of(spec)
    fixed = fixed_variances(spec.observation_variance, spec.data)[last_observed(spec)]
    means, variances = [], []
    for p in parameters.blocks(draws_per_block(spec)):
        system, now = future_system(spec, p, Scenario()), present_state(spec, p, Scenario())
        now = now if error is None else error.start(spec, p, now)
        state = State(now.mean[:, : system.size], now.covariance[:, : system.size, : system.size])
        noise = fixed + p.observation_variance if p.observation_variance.size else fixed
        mean, variance = np.zeros((2, p.size, len(drivers.f), count))
        for step, forcing in enumerate(system.forcing(drivers).swapaxes(0, 1)):
            state = system.predict_with(predators, state, forcing)
            mean[:, step] = state.mean[:, :count]
            variance[:, step] = diagonals(state.covariance)[:, :count] + noise
        means.append(mean)
        variances.append(variance)
    return np.concatenate(means), np.concatenate(variances)
