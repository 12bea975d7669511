"""Simulating the data again from fitted parameters, with the same drivers and the same gaps."""

import numpy as np

from ecobase.arrays import Floats
from ecomar.dynamics.filtering import Observations
from ecomar.dynamics.states import with_fresh_drift
from ecomar.dynamics.system import footprint_states, system_of
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Specification


def replicate(
    spec: Specification,
    seen: Observations,
    one: Parameters,
    start: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Log biomass like ``seen.logs`` for one draw. ``start`` has the state to take at each restart."""
    system, start = system_of(spec, one), start + footprint_states(spec, one)[0]
    transition, shocks = system.transition[0], system.shocks[0]
    states = system.forcing(seen.drivers)[0]
    states += rng.standard_normal((len(states), shocks.shape[1])) @ shocks.T
    for t, afresh in enumerate(seen.restart):
        if afresh:
            states[t] = with_fresh_drift(spec, start[t], rng)
        else:
            states[t] += transition @ states[t - 1]
    errors = rng.standard_normal(seen.logs.shape) * np.sqrt(seen.noise(one.observation_variance[0]))
    return np.where(np.isnan(seen.logs), np.nan, states[:, : system.stocks] + errors)
