"""Simulating the data again from fitted parameters, with the same drivers and the same gaps."""

from dataclasses import replace

import numpy as np

from ecobase.arrays import Floats
from ecomar.kernels.linear import root
from ecomar.model.parameters import Parameters
from ecomar.model.state_space import StateSpace


def replicate(
    space: StateSpace, one: Parameters, start: Floats, rng: np.random.Generator
) -> StateSpace:
    """``one`` holds a single draw, and ``start`` the centred states to take at each restart."""
    design = space.design
    forcing = space.drivers @ design.weights(design.coefficients(one))[0].T
    states = forcing + rng.standard_normal(forcing.shape) @ root(one.Sigma[0]).T
    for t, afresh in enumerate(space.restart):
        states[t] = start[t] if afresh else states[t] + one.B[0] @ states[t - 1]
    errors = rng.standard_normal(states.shape) * np.sqrt(space.noise(one.observation_variance[0]))
    y, steps = np.where(np.isnan(space.y), np.nan, states + errors), np.flatnonzero(~space.restart)
    regressors = design.regressors.copy()
    regressors[:, design.blocks["B"]] = y[steps - 1]
    return replace(space, y=y, design=replace(design, response=y[steps], regressors=regressors))


def starting_states(space: StateSpace, point: Parameters) -> Floats:
    return space.states(point)[0] - space.design.level
