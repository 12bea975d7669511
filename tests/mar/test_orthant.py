import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from ecobase import normal
from ecomar.kernels.orthant import Orthant
from ecomar.longrun.surface import REPORTING_POINTS, SEARCH_POINTS


def exceedance(limits, correlations, points=REPORTING_POINTS):
    limits = np.atleast_2d(limits)
    kernel = Orthant(
        limits, np.zeros((*limits.shape, 0)), np.reshape(correlations, (*limits.shape, -1))
    )
    return kernel.by_draw(np.zeros((1, 0)), points)[:, 0]


def one_factor(loadings):
    correlation = loadings[..., :, None] * loadings[..., None, :]
    return np.where(np.eye(loadings.shape[-1], dtype=bool), 1.0, correlation)


def exact_one_factor(limits, loadings):
    def inside(z):
        return (
            stats.norm.pdf(z)
            * special.ndtr((limits - loadings * z) / np.sqrt(1 - loadings**2)).prod()
        )

    steps = np.clip(limits / loadings, -8.9, 8.9)
    return 1 - integrate.quad(inside, -9, 9, points=steps, epsabs=1e-11, limit=200)[0]


def random_correlation(size, rng, spike=1.0):
    factors = rng.normal(size=(size, size + 1)) * np.r_[spike, np.ones(size)]
    return np.corrcoef(np.hstack([factors, -factors])).reshape(size, size)


def test_normal_functions_match_scipy():
    x, p = (
        np.linspace(-24, 9, 400),
        np.r_[np.logspace(-29, -1, 100), np.linspace(0.1, 0.999999, 100)],
    )
    assert_allclose([normal.cdf(v) for v in x], special.ndtr(x), rtol=1e-9)
    assert_allclose([normal.quantile(v) for v in p], special.ndtri(p), atol=1e-7)


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 12])
@pytest.mark.parametrize("kind", ["moderate", "strong", "0.99"])
def test_matches_scipy(size, kind):
    rng = np.random.default_rng([size, len(kind)])
    correlation = {
        "moderate": random_correlation(size, rng),
        "strong": random_correlation(size, rng, 10),
        "0.99": one_factor(np.sqrt(0.99) * rng.choice([-1, 1], size)),
    }[kind]
    limits = rng.uniform(0.5, 2.5, size)
    effort = {"maxpts": 50_000} if size > 3 else {}
    expected = 1 - stats.multivariate_normal(cov=correlation, seed=0, **effort).cdf(limits)
    assert exceedance(limits, correlation)[0] == pytest.approx(
        expected, abs=5e-5 if size <= 3 else 1e-3
    )


@pytest.mark.parametrize("size", [2, 3, 12])
@pytest.mark.slow
def test_matches_quadrature_up_to_near_singular_correlation(size):
    rng = np.random.default_rng(size)
    for _ in range(40 if size <= 3 else 4):
        loadings = rng.choice([-1, 1], size) * (1 - 10 ** rng.uniform(-5, -0.1, size))
        limits = rng.normal(1, 1.3, size)
        found = exceedance(limits, one_factor(loadings))[0]
        assert found == pytest.approx(
            exact_one_factor(limits, loadings), abs=1e-6 if size <= 3 else 1e-4
        )


def test_three_dimensions_at_the_origin_match_the_closed_form():
    rng = np.random.default_rng(0)
    matrices = np.array([random_correlation(3, rng, spike) for spike in np.logspace(0, 3, 300)])
    expected = 7 / 8 - np.arcsin(matrices[:, [0, 0, 1], [1, 2, 2]]).sum(axis=1) / (4 * np.pi)
    assert_allclose(exceedance(np.zeros((300, 3)), matrices), expected, atol=1e-6)


def test_few_points_a_draw_give_an_accurate_mean():
    rng = np.random.default_rng(1)
    limits, loadings = rng.normal(2, 0.7, (10, 10)), rng.uniform(-0.95, 0.95, (10, 10))
    expected = np.mean([exact_one_factor(*pair) for pair in zip(limits, loadings, strict=True)])
    draws = rng.permutation(8000) % 10
    found = exceedance(limits[draws], one_factor(loadings)[draws], SEARCH_POINTS)
    assert found.mean() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("size", [3, 5])
def test_extreme_limits_give_probabilities(size):
    limits = np.array([[1e9] * size, [-1e9] * size, [1e9] * (size - 1) + [0.0]])
    correlation = np.tile(one_factor(np.full(size, 0.9)), (3, 1, 1))
    assert_allclose(exceedance(limits, correlation, 2**10), [0, 1, 0.5], atol=1e-9)


@pytest.mark.parametrize("size", [3, 5])
def test_controls_shift_the_limits_whatever_the_threads(size, monkeypatch):
    rng = np.random.default_rng(2)
    offset, slope = rng.normal(1, 1, (600, size)), rng.normal(size=(600, size, 2))
    correlation, controls = (
        one_factor(rng.uniform(-0.9, 0.9, (600, size))),
        rng.normal(size=(300, 2)),
    )
    kernel = Orthant(offset, slope, correlation)
    found = kernel.mean(controls, 2**14)
    assert found[-1] == pytest.approx(
        exceedance(offset + slope @ controls[-1], correlation).mean(), abs=1e-3
    )
    monkeypatch.setenv("ECOMAR_THREADS", "1")
    assert (kernel.mean(controls, 2**14) == found).all()
