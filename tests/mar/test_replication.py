"""Data simulated again from a model with a footprint, against the manual's equations."""

import footprinted
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecomar.dynamics.filtering import Observations, replicate, smoothed_states
from ecomar.fitting.fit import unpack


@pytest.mark.parametrize("spawning", [(0, 0), (0.3, 0.7)])
def test_a_replicate_without_noise_goes_on_from_the_first_two_years(spawning):
    series = footprinted.data(spawning=spawning)
    noisy, quiet = (
        unpack(footprinted.known(series, **changes))
        for changes in ({}, {"Sigma": 1e-18 * np.eye(2)})
    )
    spec, start = noisy.spec, smoothed_states(noisy.spec, noisy.parameters)[0]
    found = replicate(
        spec, Observations.of(spec), quiet.parameters, start, np.random.default_rng(0)
    )
    logs, y = np.log(series.biomass.to_numpy()), footprinted.footprint(series)
    for t in range(2, len(logs)):
        logs[t] = footprinted.expected(logs, y, t)
    assert_allclose(found, logs[-len(found) :], atol=1e-6)
