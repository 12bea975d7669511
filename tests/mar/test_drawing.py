"""What is drawn for the futures: its exact covariances, and its independence of how work is split."""

import numpy as np
import pandas as pd
import plain
import pytest
from handmade import one_stock, repeated
from numpy.testing import assert_allclose
from scipy.fft import dct
from scipy.linalg import block_diag, toeplitz
from scipy.stats import norm

import ecomar
from ecomar.dynamics.assessment_error import AssessmentError
from ecomar.dynamics.forecast import current_state
from ecomar.fitting.fit import unpack
from ecomar.simulate import replicates
from ecomar.simulate.replicates import Future, balanced_series, draw, pattern

PRIMES = [n for n in range(2, 90) if all(n % k for k in range(2, n))]


def future_of(fit, steps=2, error=(), **options):
    fitted = unpack(fit)
    model = fitted.spec, fitted.parameters, fitted.scenario
    return Future(*model, steps, AssessmentError(*error), 1, **options)


@pytest.fixture(scope="module")
def hidden():
    """With drift, a covariate, inexact biomass and no fishery on the first stock."""
    table = plain.blanked(plain.history(20), "a", "f", range(2100)).drop(columns="catch")
    weather = pd.DataFrame({"year": 1981 + np.arange(20), "x": np.sin(np.arange(20))})
    data = ecomar.read_stocks(table, covariates=weather)
    model = ecomar.MAR(data, drift=True, observation_variance=0.02)
    return model.given(**{**plain.TRUTH, "D": [0, -0.6]}, C=[[0.1], [-0.2]], drift_sd=[0.05, 0.02])


@pytest.mark.parametrize("balanced", [False, True])
def test_start_shocks_and_errors_are_independent_with_their_own_covariances(hidden, balanced):
    """Each run has one of the normal numbers at 1, so sums of products over runs are covariances."""
    future = future_of(hidden.under(f_cv=0.2, f_autocorrelation=-0.4), error=(0.3, 0.6))
    block = replicates._Block.of(future, future.parameters, pattern(future))
    own = 3 * sum(block.sizes)
    units = np.eye(own + 19, own + 18, -1)
    even = units[:, own:].reshape(-1, 3, 3, 2) if balanced else None
    found = block.runs(np.zeros(len(units), int), units[:, :own].reshape(len(units), 3, -1), even)
    parts = [
        found.start[0],
        *found.pushes[1:],
        *np.log(found.misjudged).T,
        (found.realised[:, :, 0] / found.misjudged[:, :, 1]).T,
    ]
    values = np.hstack(parts)
    moved = values - values[0]
    now = current_state(future.spec, future.parameters, future.scenario)
    error, effort = (sd**2 * toeplitz(r ** np.arange(3)) for sd, r in [(0.3, 0.6), (0.2, -0.4)])
    noise = block.system.process_noise[0]
    expected = block_diag(now.covariance[0], noise, noise, error, error, effort)
    assert_allclose(moved.T @ moved, expected, atol=1e-10)
    constant = block.system.constant[0]
    assert_allclose(values[0], np.r_[now.mean[0], constant, constant, [-0.045] * 6, [1] * 3])


def test_an_f_that_varies_widely_stops_at_zero():
    future = future_of(plain.known().under(f_cv=1.0))
    block = replicates._Block.of(future, future.parameters, pattern(future))
    normal = np.multiply.outer([-2.0, -0.5, 2.0], np.ones((3, sum(block.sizes))))
    assert_allclose(block.runs(np.zeros(3, int), normal, None).realised[1, :, 0], [0, 0.5, 3])


@pytest.mark.parametrize("size", [1, 2])
def test_a_run_is_the_same_in_any_block_and_takes_the_draws_in_turn(size, monkeypatch):
    levels = np.array([6.0, 6.5, 7.0, 7.5, 8.0])
    future = future_of(repeated(one_stock(), intercept=levels / 2, D=-levels / 7), error=(0.2, 0.5))
    whole = draw(future, range(50), pattern(future))
    monkeypatch.setattr(replicates, "draws_per_block", lambda _: size)
    for one, other in zip(whole, draw(future, range(3, 50), pattern(future)), strict=True):
        assert_allclose(one[:, 3:], other)
    assert_allclose(whole.usual[0, :, 0], np.tile(levels / 2, 10))
    assert_allclose(whole.effect[0, :, 0], np.tile(-levels / 7, 10))


def test_balanced_futures_have_shocks_and_errors_whose_means_are_nearly_exact():
    future = future_of(plain.known(), error=(0.3, 0.0), balanced=True)
    found = draw(future, range(1000), pattern(future))
    shocks = (found.pushes - found.usual) / np.sqrt(np.diag(plain.SIGMA))
    errors = (np.log(found.misjudged) + 0.045) / 0.3
    for values in (shocks, errors):
        assert values.shape == (3, 1000, 2)
        assert np.abs(values.mean(axis=1)).max() < 0.5 / 1000**0.5
        assert_allclose(values.std(axis=1), 1, atol=0.1)


@pytest.mark.parametrize("steps", [3, 11])
def test_the_slow_waves_step_by_the_roots_of_the_primes_along_each_stocks_keys(steps):
    """If u is the folded fraction of k a + shift, cos(pi u) is a sinusoid in k, of frequency a."""
    rng = np.random.default_rng(0)
    keys = rng.random((30, 2))
    series = balanced_series(rng, keys, 3, steps)
    assert series.shape == (30, 3, steps, 2)
    slow = min(steps, 8)
    turn = 2 * np.cos(2 * np.pi * np.sqrt(PRIMES[: 3 * slow])).reshape(slow, 3).T
    for stock in range(2):
        waves = dct(series[keys[:, stock].argsort(), :, :, stock], norm="ortho")[:, :, :slow]
        c = np.cos(np.pi * norm.cdf(waves))
        assert_allclose(c[2:] + c[:-2], turn * c[1:-1], atol=1e-4)
