import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import example_table, simulate, wide_table

import ecomar
from ecomar.inference import arviz_compat


def test_flat_prior_matches_the_closed_form():
    """With the same regressors in each equation the posterior is normal-inverse-Wishart."""
    logs = simulate(
        np.array([[0.3, 0.2], [-0.2, 0.2]]),
        np.array([[1, 0.5], [0.5, 2]]),
        40,
        np.random.default_rng(0),
    )
    model = ecomar.MAR(ecomar.read_stocks(wide_table(logs)))
    fit, gls = model.fit(prior="flat", draws=5000, seed=1), model.fit("gls")
    rng, lagged = np.random.default_rng(1), logs[:-1] - logs[:-1].mean(axis=0)
    sigma = stats.invwishart(39 - 3, 39 * gls.estimates["Sigma"].to_numpy()).rvs(100_000, rng)
    spread = np.linalg.cholesky(np.linalg.inv(lagged.T @ lagged)).T
    b = (
        gls.estimates["B"].to_numpy()
        + np.linalg.cholesky(sigma) @ rng.normal(size=sigma.shape) @ spread
    )
    stable = np.abs(np.linalg.eigvals(b)).max(axis=1) < 1
    assert fit.nonstationary_share == pytest.approx(1 - stable.mean(), abs=1e-3)
    assert_allclose(fit.estimates["B"], b[stable].mean(axis=0), atol=0.006)
    assert_allclose(fit.estimates["Sigma"], sigma[stable].mean(axis=0), rtol=0.02)
    assert_allclose(fit.standard_errors["B"], b[stable].std(axis=0), rtol=0.02)


def test_the_sign_constraint_equals_rejection_sampling():
    rng = np.random.default_rng(3)
    f = rng.uniform(0.2, 0.4, (30, 1)) + rng.normal(0, 0.01, (30, 2))
    logs = simulate(0.4 * np.eye(2), 0.01 * np.array([[1, 0.8], [0.8, 1]]), 30, rng)
    model = ecomar.MAR(ecomar.read_stocks(wide_table(logs, f)))
    free = model.fit(prior=ecomar.Prior(fishing_nonpositive=False), draws=10_000, seed=1).draws
    kept = free.isel(draw=(free["D"] <= 0).all("stock").to_numpy())
    bounded = model.fit(draws=2500, seed=2).draws
    assert 1000 < kept.sizes["draw"] < 30_000
    assert bounded["D"].max() <= 0
    for name in ("D", "B", "Sigma"):
        assert (
            abs(bounded[name].mean("draw") - kept[name].mean("draw")) < 0.1 * kept[name].std("draw")
        ).all()
        assert_allclose(bounded[name].std("draw"), kept[name].std("draw"), rtol=0.1)


def test_the_constraint_holds_against_the_data():
    fit = ecomar.MAR(ecomar.read_stocks(example_table().assign(f=lambda t: 2 - t["f"]))).fit(
        draws=200, seed=1
    )
    assert fit.draws["D"].max() < 0
    assert any("effect on cod the wrong sign" in warning for warning in fit.warnings)


def test_units_change_no_risk(posterior):
    stocks = example_table().assign(ssb=lambda t: t["ssb"] / 1000, f=lambda t: t["f"] * 4)
    fahrenheit = example_table("covariates").assign(
        temperature=lambda t: t["temperature"] * 1.8 + 32
    )
    points = example_table("reference_points").set_index("stock")["blim"] / 1000
    data = ecomar.read_stocks(stocks, covariates=fahrenheit, reference_points=points)
    rescaled = ecomar.risk(ecomar.MAR(data).fit(draws=300, seed=1), {"cod": 4 * 0.75})
    assert_allclose(rescaled.draws, ecomar.risk(posterior, {"cod": 0.75}).draws, atol=1e-8)


def test_arviz_data_are_labelled_and_hold_the_pointwise_likelihood(posterior, example):
    data = posterior.inference_data
    assert data.posterior["B"].dims == ("chain", "draw", "stock", "source")
    p = arviz_compat.group(data, "posterior").isel(chain=2, draw=7)
    logs = np.log(example.biomass)
    mean = (
        p["intercept"].values
        + p["B"].values @ logs.loc[1999]
        + p["C"].values @ example.covariates.loc[2000]
    )
    expected = stats.multivariate_normal(
        mean + p["D"].values * example.f.loc[1999], p["Sigma"]
    ).logpdf(logs.loc[2000])
    assert data.log_likelihood["log_biomass"].sel(chain=2, draw=7, time=2000) == pytest.approx(
        expected
    )
    assert len(arviz_compat.arviz().summary(data, var_names=["D"])) == 3


def test_a_recorded_seed_repeats_the_fit(example):
    model = ecomar.MAR(example)
    first = model.fit(draws=20)
    assert first.draws.identical(model.fit(draws=20, seed=first.settings["seed"]).draws)


def test_short_chains_warn_and_progress_shows(example, capsys):
    with pytest.warns(ecomar.ConvergenceWarning) as caught:
        ecomar.MAR(example).fit(draws=10, tune=0, seed=1, progress=True)
    assert ["R-hat" in str(w.message) for w in caught] == [True, False]
    assert "effective sample size" in str(caught[1].message)
    assert "Sampling" in capsys.readouterr().err


def test_a_large_nonstationary_share_is_reported():
    logs = simulate(
        np.array([[1.0]]),
        np.array([[0.01]]),
        40,
        np.random.default_rng(0),
        np.linspace(0.1, 0.1, 40)[:, None],
    )
    with pytest.warns(ecomar.ModelWarning, match="non-stationary and was conditioned away"):
        fit = ecomar.MAR(ecomar.read_stocks(wide_table(logs))).fit(prior="flat", seed=1)
    line = stats.linregress(logs[:-1, 0], logs[1:, 0])
    assert fit.nonstationary_share == pytest.approx(
        stats.t(37).sf((1 - line.slope) / line.stderr), abs=0.02
    )
    assert fit.draws.sizes["draw"] == 8000
    assert fit.draws["B"].max() < 1


def test_a_tight_prior_wins(example):
    prior = ecomar.Prior(fishing_mean={"cod": -2.0}, fishing_sd={"cod": 1e-3}, interaction_sd=1e-4)
    fit = ecomar.MAR(example).fit(prior=prior, draws=100, seed=1)
    assert fit.estimates["D"].sel(stock="cod") == pytest.approx(-2, abs=0.01)
    assert abs(fit.estimates["B"].sel(stock="sprat", source="cod")) < 1e-3
    assert fit.settings["prior"]["interaction_sd"] == 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gls", "prior": "flat"}, "gls has no use for `prior=`"),
        ({"method": "gls", "draws": 100}, "gls has no use for `draws=`"),
        ({"pymc_options": {"cores": 1}}, "gibbs has no use for `pymc_options=`"),
        ({"prior": ecomar.Prior(distributions={"self": print})}, "needs a conjugate prior"),
        ({"prior": ecomar.Prior(self_sd=0)}, "self_sd must be .* above 0"),
        ({"prior": ecomar.Prior(self_mean=[1, 2])}, "one for each of"),
        ({"method": "ols"}, "method must be one of"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_options_that_cannot_be_honoured(example, options, message):
    with pytest.raises(ecomar.InputError, match=message):
        ecomar.MAR(example).fit(**options)
