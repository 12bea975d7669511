"""What is drawn for the runs: its exact covariances, and its independence of how work is split."""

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
from ecomar.simulate import realisations
from ecomar.simulate.realisations import (
    SimulationSettings,
    balanced_series,
    draw_runs,
    find_sparsity,
)

PRIMES = [n for n in range(2, 90) if all(n % k for k in range(2, n))]


def settings_of(fit, steps=2, error=(), **options):
    fitted = unpack(fit)
    model = fitted.spec, fitted.parameters, fitted.scenario
    return SimulationSettings(*model, steps, AssessmentError(*error), 1, **options)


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
    settings = settings_of(hidden.under(f_cv=0.2, f_autocorrelation=-0.4), error=(0.3, 0.6))
    block = realisations.DrawBlock.of(settings, settings.parameters, find_sparsity(settings))
    own = 3 * sum(block.normal_counts)
    units = np.eye(own + 19, own + 18, -1)
    even = units[:, own:].reshape(-1, 3, 3, 2) if balanced else None
    initial, found = block.realise(
        np.zeros(len(units), int), units[:, :own].reshape(len(units), 3, -1), even
    )
    parts = [
        initial.state,
        *found.process_noise.swapaxes(0, 1)[1:],
        *np.log(found.assessment_error).transpose(2, 0, 1),
        found.realised_over_intended_f[:, :, 0] / found.assessment_error[:, :, 1],
    ]
    values = np.hstack(parts)
    moved = values - values[0]
    now = current_state(settings.spec, settings.parameters, settings.scenario)
    error, effort = (sd**2 * toeplitz(r ** np.arange(3)) for sd, r in [(0.3, 0.6), (0.2, -0.4)])
    noise = block.systems[0].process_noise[0]
    expected = block_diag(now.covariance[0], noise, noise, error, error, effort)
    assert_allclose(moved.T @ moved, expected, atol=1e-10)
    assert_allclose(found.mean_forcing[0, 0], block.systems[0].constant)
    assert_allclose(values[0], np.r_[now.mean[0], [0] * 2 * len(noise), [-0.045] * 6, [1] * 3])


def test_an_f_that_varies_widely_stops_at_zero():
    settings = settings_of(plain.known().under(f_cv=1.0))
    block = realisations.DrawBlock.of(settings, settings.parameters, find_sparsity(settings))
    normal = np.multiply.outer([-2.0, -0.5, 2.0], np.ones((3, sum(block.normal_counts))))
    assert_allclose(
        block.realise(np.zeros(3, int), normal, None)[1].realised_over_intended_f[:, 1, 0],
        [0, 0.5, 3],
    )


@pytest.mark.parametrize("size", [1, 2])
def test_a_run_is_the_same_in_any_block_and_takes_the_draws_in_turn(size, monkeypatch):
    levels = np.array([6.0, 6.5, 7.0, 7.5, 8.0])
    settings = settings_of(
        repeated(one_stock(), intercept=levels / 2, D=-levels / 7), error=(0.2, 0.5)
    )
    start, whole = draw_runs(settings, range(50), find_sparsity(settings))
    monkeypatch.setattr(realisations, "draws_per_block", lambda _: size)
    later_start, later = draw_runs(settings, range(3, 50), find_sparsity(settings))
    for one, other in zip([*start, *whole], [*later_start, *later], strict=True):
        assert_allclose(one[3:], other)
    assert_allclose(whole.mean_forcing[:, 0, 0, 0], np.tile(levels / 2, 10))
    assert_allclose(whole.fishing_effect[:, 0], np.tile(-levels / 7, 10))


def test_balanced_futures_have_shocks_and_errors_whose_means_are_nearly_exact():
    settings = settings_of(plain.known(), error=(0.3, 0.0), balanced=True)
    _, found = draw_runs(settings, range(1000), find_sparsity(settings))
    shocks = (found.process_noise) / np.sqrt(np.diag(plain.SIGMA))
    errors = (np.log(found.assessment_error) + 0.045) / 0.3
    for values in (shocks, errors):
        assert values.shape == (1000, 3, 2)
        assert np.abs(values.mean(axis=0)).max() < 0.5 / 1000**0.5
        assert_allclose(values.std(axis=0), 1, atol=0.1)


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
