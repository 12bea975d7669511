"""The compiled steps for footprints and predators, on small cases that have exact answers."""

from dataclasses import replace

import bare
import numpy as np
import pandas as pd
import pytest
from bare import diets
from numpy.testing import assert_allclose
from scipy.stats import norm

import ecomar
from ecomar.dynamics.long_run import LongRun
from ecomar.inference.posterior import Posterior
from ecomar.inference.stockwise import stockwise_stepper
from ecomar.kernels.linear import root
from ecomar.kernels.orthant import Orthant
from ecomar.kernels.small import empty_by_run, sparse_step
from ecomar.model.fishing import Pressure
from ecomar.model.predation import Predators


def faded(pressure, fading):
    """As if the first pressure had always held."""
    h = [pressure[0] / (1 - fading)]
    for push in pressure[1:]:
        h.append(fading * h[-1] + push)
    return np.array(h)


@pytest.mark.parametrize("drift", [False, True])
def test_series_with_hardly_any_noise_give_back_both_footprints(drift):
    """Seals eat b and c, and a and c are fished. An endless bend makes the pressure the last F."""
    rng, steps = np.random.default_rng(0), 60
    f, seals = rng.uniform(0.1, 0.7, (steps, 3)), rng.uniform(0.2, 1, steps)
    b, m = np.array([0.7, 0.5, 0.3]), np.array([0.1, 0.4, 0.25])
    d, fading = np.array([-0.8, 0, -1.1]), np.array([0.6, 0, 0.75])
    g, eaten_fading = np.array([0, -0.9, -1.2]), np.array([0, 0.7, 0.5])
    z, last = np.tile([0.5, -0.6, 0.8], (steps, 1)), [0, *range(steps - 1)]
    z[1] *= -1
    for t in range(2, steps):
        z[t] = b * z[t - 1] + m * (z[t - 1] - z[t - 2]) + rng.normal(0, 0.002, 3)
    logs = (
        9
        + z
        + d * faded(f[last], fading)
        + g * faded(np.outer(seals[last], [0, 1, 1]), eaten_fading)
    )
    data = bare.data(
        dict(zip("abc", np.exp(logs.T), strict=True)),
        {"a": f[:, 0], "c": f[:, 2]},
        time=pd.Index(np.arange(1960, 2020), name="year"),
        covariates={"seal": seals},
    )
    table = diets(("seal", "b", seals[-1]), ("seal", "c", seals[-1]))
    spec = bare.spec(data, table, momentum=True, drift=drift, footprint={"bend": 1e6})
    spec = replace(spec, status=np.eye(3, 4, dtype=int) * spec.status)
    prior = ecomar.Prior(residual_sd=0.002, drift_sd=1e-4)
    chain = stockwise_stepper(Posterior.of(spec, prior), rng)(600)
    found = {name: draws[400:].mean(axis=0) for name, draws in chain.items()}
    p = spec.design.parameters(found["coefficients"][None], found["Sigma"][None])
    assert_allclose([np.diag(p.B[0]), p.M[0], p.D[0]], [b, m, d], atol=0.02)
    names = ("fading", "G", "predation_fading")
    assert_allclose([found[name] for name in names], [fading, g, eaten_fading], atol=0.02)
    assert_allclose(np.diag(found["Sigma"]) ** 0.5, 0.002, rtol=0.4)


def appetite(above, ceiling):
    return np.exp(above) if above < ceiling else np.exp(ceiling) * (1 + above - ceiling)


def test_appetite_follows_biomass_up_to_the_ceiling_and_its_log_beyond():
    above, ceilings = np.array([[-1, 0.2, 0.9], [0.3, 0.8, 2.0]]), np.array([0.4, 1.1])
    expected = np.vectorize(appetite)(above, ceilings[:, None])
    predators = Predators(np.arange(2), np.zeros(2), ceilings)
    assert_allclose(predators.consumption(above.T), expected.T)


@pytest.mark.parametrize("spread", [0.0, 0.3])
def test_each_predator_in_turn_is_a_linear_map_of_the_normal_distribution(spread):
    rng, places = np.random.default_rng(0), np.array([2, 0])
    means, effects = rng.normal(0, 0.5, (2, 4, 3)), rng.normal(0, 0.5, (2, 3, 2))
    factor = spread * rng.normal(size=(2, 3, 3))
    covariance, now, ceilings = factor @ factor.mT, np.array([0.1, -0.3]), np.array([0.2, 0.7])
    expected, covariances = means.copy(), np.repeat(covariance[:, None], 4, axis=1)
    for at in np.ndindex(2, 4):
        for j, place in enumerate(places):
            sd, effect = np.sqrt(covariances[at][place, place]), effects[at[0], :, j]
            above = expected[at][place] - now[j]
            low, high = appetite(above - sd, ceilings[j]), appetite(above + sd, ceilings[j])
            expected[at] += effect * (low + high) / 2
            linear = np.eye(3)
            linear[:, place] += effect * (high - low) / (2 * sd or 1)
            covariances[at] = linear @ covariances[at] @ linear.T
    predators, slope = Predators(places, now, ceilings), means.mT[:, None]
    run = LongRun(
        np.zeros((2, 1, 3)),
        slope,
        covariance,
        None,
        None,
        effects,
        np.zeros((2, 3)),
        Pressure.plain(4),
        predators,
    )
    found, variances = run.moments(np.eye(4))
    assert_allclose(found, expected, atol=1e-7)
    assert_allclose(variances, np.diagonal(covariances, axis1=2, axis2=3))
    first, covariance = predators.settled(means[:, 0], covariance, effects)
    assert_allclose(first, expected[:, 0], atol=1e-7)
    assert_allclose(covariance, covariances[:, 0])


@pytest.mark.parametrize("runs", [3, 2100])
def test_a_sparse_step_is_each_run_s_own_matrix_product(runs):
    rng, rows, columns = np.random.default_rng(0), np.array([0, 2, 1, 2]), np.array([1, 0, 4, 3])
    base, values, state, more = (rng.normal(size=(runs, size)) for size in (3, 4, 3, 2))
    matrices = np.zeros((runs, 3, 5))
    matrices[:, rows, columns] = values
    expected = base + np.einsum("rij,rj->ri", matrices, np.c_[state, more])
    assert_allclose(sparse_step(base, values, rows, columns, state, more), expected)


def test_an_array_by_runs_has_its_runs_next_to_each_other():
    found = empty_by_run(2, 3, 4, 5)
    assert (found.shape, found.strides[0]) == ((2, 3, 4, 5), found.itemsize)


@pytest.mark.parametrize("case", ["diagonal", "never", "sometimes", "round-off", "negative"])
def test_a_root_gives_back_a_covariance_whose_variances_may_be_zero(case):
    factor = np.random.default_rng(0).normal(size=(2, 4, 4))
    factor[0, 1] *= 1e-20 if case == "round-off" else 0
    factor[1, 1] *= case == "sometimes"
    covariance = factor @ factor.mT * (np.eye(4) if case == "diagonal" else 1)
    if case == "negative":
        covariance = np.full((2, 4, 4), -1e-20)
    found = root(covariance)
    assert_allclose(found @ found.mT, covariance, atol=1e-12)
    assert not found[0, 1].any()


def test_limits_that_are_given_outright_replace_those_of_the_controls():
    rng = np.random.default_rng(0)
    offset, limits = rng.normal(size=(600, 3)), rng.normal(1, 1, (600, 3, 2))
    orthant = Orthant(offset, np.ones((600, 3, 1)), np.tile(np.eye(3), (600, 1, 1)))
    assert_allclose(orthant.at(limits, 4096), 1 - norm.cdf(limits).prod(axis=1), atol=1e-6)
