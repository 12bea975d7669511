import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from support import example_table, simulate

import ecomar
from ecomar.fitting.fit import unpack
from ecomar.kernels.linear import is_stable, lyapunov, spectral_radius
from ecomar.longrun.solvers import Profile
from ecomar.longrun.surface import RiskSurface


def test_stationary_distribution_and_risk_match_a_long_simulation(gls_fit, example):
    f = {"cod": 0.8, "herring": 0.33, "sprat": 0.75}
    p, rng = {k: v.to_numpy() for k, v in gls_fit.estimates.items()}, np.random.default_rng(0)
    seen = example.covariates["temperature"].iloc[1:]
    forcing = (
        p["intercept"]
        + p["D"] * list(f.values())
        + rng.normal(seen.mean(), seen.std(), (300_000, 1)) * p["C"].T
    )
    logs = simulate(p["B"], p["Sigma"], 300_000, rng, forcing)[200:]
    found, risk = ecomar.stationary(gls_fit, f).isel(draw=0), ecomar.risk(gls_fit, f)
    below = logs < np.log(example.blim.to_numpy())
    assert_allclose(found["mean"], logs.mean(axis=0), atol=0.003)
    assert_allclose(found["covariance"], np.cov(logs.T), atol=5e-4)
    assert 0.1 < risk.any < 0.9
    assert risk.any == pytest.approx(below.any(axis=1).mean(), abs=0.005)
    assert_allclose(risk.by_stock, below.mean(axis=0), atol=0.005)


@pytest.mark.parametrize("size", [6, 40])
def test_stability_is_that_of_the_eigenvalues_near_the_edge_and_far_from_it(size):
    radii = np.array([0.1, 3.0, 0.9, 1.01, 0.9999, 1.0001, 0.99, 1e6])
    matrices = np.random.default_rng(0).normal(size=(len(radii), size, size))
    matrices *= (radii / np.abs(np.linalg.eigvals(matrices)).max(axis=1))[:, None, None]
    assert is_stable(matrices).tolist() == (radii < 1).tolist()
    assert is_stable(matrices[:1]).all()


@pytest.mark.parametrize("radius", [0.2, 0.95, 0.99999])
def test_lyapunov_matches_scipy(radius):
    matrices = np.random.default_rng(0).normal(size=(5, 6, 6))
    matrices *= radius / spectral_radius(matrices)[:, None, None]
    for transition, found in zip(matrices, lyapunov(matrices, np.eye(6) + 0.5), strict=True):
        expected = linalg.solve_discrete_lyapunov(transition, np.eye(6) + 0.5)
        assert_allclose(found, expected, atol=1e-8 * expected.max())


def test_posterior_risk_is_the_mean_over_draws(posterior, example):
    found, long_run = (
        ecomar.risk(posterior, {"cod": 0.75}),
        ecomar.stationary(posterior, {"cod": 0.75}),
    )
    for draw in (0, 500, 1199):
        one = long_run.isel(draw=draw)
        safe = stats.multivariate_normal(-one["mean"], one["covariance"], seed=0).cdf(
            -np.log(example.blim)
        )
        assert found.draws[draw] == pytest.approx(1 - safe, abs=5e-5)
    assert found.any == pytest.approx(found.draws.mean())
    assert found.interval == pytest.approx(np.quantile(found.draws, [0.05, 0.95]))
    assert found.plug_in < found.any


def test_limits_are_where_risk_crosses_alpha(posterior):
    at = {"herring": 0.3}
    found, curves = ecomar.sustainable_f(posterior, 0.1, at=at), ecomar.risk_curves(posterior, at)
    for stock, (span,) in found.limits.items():
        for end, edge in ((span.lower, span.lower_is_edge), (span.upper, span.upper_is_edge)):
            risk = ecomar.risk(posterior, {**at, stock: end}).any
            assert risk < 0.1 if edge else risk == pytest.approx(0.1, abs=1e-5)
        curve = curves[curves["stock"] == stock]
        assert ((curve["risk"] <= 0.1) == curve["f"].between(span.lower, span.upper)).all()
    assert not found.limits["cod"][0].lower_is_edge
    assert found.limits["sprat"][0].lower_extrapolated


def test_the_safest_f_beats_a_grid(posterior):
    surface = RiskSurface(unpack(posterior))
    grid = (
        np.array(list(itertools.product(np.linspace(0, 1, 21), repeat=3)))
        * surface.history.search_limit
    )
    assert ecomar.safest_f(posterior).any <= surface.mean(grid).min()


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: np.cos(4 * np.pi * x), [(0.125, 0.375), (0.625, 0.875)]),
        (lambda x: (x - 0.51) ** 2 - 1e-6, [(0.509, 0.511)]),
        (lambda x: 1e-6 - (x - 0.51) ** 2, [(0, 0.509), (0.511, 1)]),
        (lambda x: 1 + x, []),
    ],
)
def test_ranges_can_be_many_narrow_or_none(function, expected):
    assert_allclose(Profile(function, 1.0, 0.3).ranges(0.0), expected, atol=1e-5)


def test_the_order_of_stocks_changes_nothing(gls_fit, example):
    other = ecomar.MAR(example.select(["sprat", "cod", "herring"])).fit("gls")
    assert ecomar.risk(other, {"cod": 0.8}).any == pytest.approx(
        ecomar.risk(gls_fit, {"cod": 0.8}).any, abs=1e-8
    )


def test_a_blim_that_no_f_can_protect():
    data = ecomar.read_stocks(
        example_table(), stocks=["herring"], reference_points={"herring": 3.5e6}
    )
    found = ecomar.sustainable_f(ecomar.MAR(data).fit("gls"))
    assert found.limits == {"herring": []}
    assert found.safest.f["herring"] == 0
    assert found.verdict().startswith("No F meets")


def test_extrapolation_warns(gls_fit):
    with pytest.warns(ecomar.ModelWarning, match="cod is outside the observed range"):
        assert ecomar.risk(gls_fit, {"COD": 0}).extrapolated == ("cod",)
