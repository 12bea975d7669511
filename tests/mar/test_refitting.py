"""A fit keeps its model and its estimator, and the checks that refit use them."""

import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose
from plain import blanked, history, known, said
from scipy.special import ndtr
from support import run

import ecomar
from ecomar.cli.app import app


def model_of(table=None, **options):
    table = history() if table is None else table
    return ecomar.MAR(ecomar.read_stocks(table, reference_points=plain.POINTS), **options)


def test_changing_a_model_or_its_data_changes_no_earlier_fit():
    model = model_of()
    fit = model.fit("gls")
    model.fishing_lag = 0
    model.data.f.iloc[:20] *= 2
    assert fit.model.fishing_lag == 1
    assert ecomar.assess(fit).to_dict() == ecomar.assess(model_of().fit("gls")).to_dict()
    assert model.fit("gls").draws.equals(ecomar.MAR(model.data, fishing_lag=0).fit("gls").draws)


def test_a_changed_attribute_is_checked_and_counts():
    model = model_of()
    model.fishing_lag = 3
    assert model.transitions[0] == 1984
    assert model.fishing.iloc[0].tolist() == model.data.f.iloc[0].tolist()
    model.data = model.data.head(30)
    assert model.fit("gls").to_dict()["fit"]["transitions"] == 27
    with pytest.raises(ecomar.InputError, match="fishing_lag must be"):
        model.fishing_lag = -1
    with pytest.raises(ecomar.InputError, match="other stocks"):
        model.data = model.data.select(["b", "a"])


@pytest.mark.parametrize("saved", [False, True])
def test_a_refit_keeps_the_prior_the_settings_and_the_scenario(saved, tmp_path):
    means = np.array([-2.0, -0.1])
    options = {"draws": 30, "tune": 7, "chains": 2, "seed": 3}
    fit = model_of().fit(prior=ecomar.Prior(fishing_mean=means, fishing_sd=0.01), **options)
    fit, f = fit.under(f_cv=0.2), {"a": 0.55, "b": 0.4}
    if saved:
        fit.save(tmp_path / "fit.nc")
        fit = ecomar.load_fit(tmp_path / "fit.nc")
    prior = ecomar.Prior(fishing_mean=means.copy(), fishing_sd=0.01)
    means[:] = 0
    shorter = model_of(history().query("year < 2020")).fit(prior=prior, **options).under(f_cv=0.2)
    peels = ecomar.retrospective(fit, peels=1, at=f).peels
    assert peels.loc[(1, "a"), "risk"] == pytest.approx(ecomar.risk(shorter, f).any)
    assert peels.loc[(1, "a"), "last"] == 2019
    assert_allclose(
        peels.loc[1, ["fp05", "flim"]], ecomar.reference_f(shorter, f)[["fp05", "flim"]]
    )


def test_a_bootstrap_is_refitted_by_the_bootstrap(tmp_path):
    model_of().fit("bootstrap", draws=20, seed=2).save(tmp_path / "fit.nc")
    f = {"a": 0.5, "b": 0.4}
    peels = ecomar.retrospective(ecomar.load_fit(tmp_path / "fit.nc"), peels=1, at=f).peels
    shorter = model_of(history().query("year < 2020")).fit("bootstrap", draws=20, seed=2)
    assert peels.loc[(1, "a"), "risk"] == pytest.approx(ecomar.risk(shorter, f).any)


def test_given_and_averaged_fits_cannot_be_refitted():
    average = ecomar.search_links(model_of(), draws=40, seed=1).average
    for fit in (known(), average):
        with pytest.raises(ecomar.InputError, match="needs a fit made by MAR.fit"):
            ecomar.retrospective(fit)
    assert ecomar.sustainable_region(average, points=5).single_species_share is not None
    assert "no single-species region" in said(ecomar.sustainable_region(known(), points=5))


def test_other_priors_are_what_they_are_called():
    model, f, options = model_of(history(14)), {"a": 0.55}, {"draws": 100, "seed": 1}
    spreads = {"self_sd": 0.1, "interaction_sd": 0.2, "fishing_sd": 0.3}
    priors = {
        "as fitted": ecomar.Prior(**spreads),
        "default": "default",
        "twice as wide": ecomar.Prior(**{name: 2 * sd for name, sd in spreads.items()}),
        "half as wide": ecomar.Prior(**{name: sd / 2 for name, sd in spreads.items()}),
        "any sign of D": ecomar.Prior(**spreads, fishing_nonpositive=False),
        "flat": "flat",
    }
    found = ecomar.check(model.fit(prior=priors["as fitted"], **options), f, seed=1)
    risks = [ecomar.risk(model.fit(prior=prior, **options), f) for prior in priors.values()]
    assert list(found.prior_sensitivity.index) == list(priors)
    assert_allclose(found.prior_sensitivity, [[r.any, *r.interval] for r in risks])
    low, high = min(r.any for r in risks), max(r.any for r in risks)
    assert high > 1.5 * low
    assert f"runs from {low:.1%} to {high:.1%}" in said(found)


def test_predictive_statistics_match_a_plain_simulation():
    fit = known()
    found, rng = ecomar.check(fit, seed=1).predictive.loc["a"], np.random.default_rng(0)
    observed, f = np.log(fit.model.data.biomass.to_numpy()), fit.model.data.f.to_numpy()
    logs = np.tile(observed, (4000, 1, 1))
    for t in range(1, 40):
        shocks = rng.multivariate_normal([0, 0], plain.SIGMA, 4000)
        logs[:, t] = plain.INTERCEPT + logs[:, t - 1] @ plain.B.T + plain.D * f[t - 1] + shocks

    def statistics(x):
        changes = np.diff(x)
        return [x.std(), x.min(), -changes.min(), np.corrcoef(changes[1:], changes[:-1])[0, 1]]

    simulated = np.array([statistics(x) for x in logs[:, :, 0]])
    assert_allclose(found["observed"], statistics(observed[:, 0]))
    assert_allclose(found["p"], (simulated > found["observed"].to_numpy()).mean(axis=0), atol=0.07)
    expected = np.quantile(simulated, [0.5, 0.05, 0.95], axis=0)
    assert (
        (abs(found[["median", "lower", "upper"]].T - expected) < 0.3 * simulated.std(0)).all().all()
    )


def test_a_limit_that_vanishes_in_a_peel_is_reported():
    table = history(25).assign(
        ssb=lambda t: t["ssb"].mask((t["stock"] == "a") & (t["year"] == 2005), 200)
    )
    found = ecomar.retrospective(model_of(table).fit("gls"), 0.02, at={"a": 0.3, "b": 0.3})
    exists = found.peels["upper"].notna().groupby("stock").sum()
    assert 0 < exists["b"] < 6
    assert f"the upper limit of b (in {exists['b']} of 6)" in said(found)
    assert "Mohn's rho reaches" in said(found)
    steady = ecomar.retrospective(model_of(history(200)).fit("gls"), 0.3, at={"a": 0.3, "b": 0.3})
    assert "Mohn's rho" not in said(steady)


@pytest.mark.parametrize("variance", [None, 0.01])
def test_hindcasts_match_the_closed_form(variance):
    method = "ml" if variance else "gls"
    model = model_of(observation_variance=variance)
    found, logs = ecomar.hindcast(model.fit(method), origins=4, ahead=2), np.log(model.data.biomass)
    rows = found.forecasts.query("origin == 2017 and ahead == 2").set_index(["model", "stock"])
    assert set(rows["time"]) == {2019}
    for name, links in (("multispecies", "full"), ("single species", "none")):
        past = model_of(history().query("year <= 2017"), links=links, observation_variance=variance)
        p = past.fit(method).estimates
        a, b, d, sigma = (p[part].to_numpy() for part in ("intercept", "B", "D", "Sigma"))
        mean, covariance, noise = (
            logs.mean().to_numpy(),
            10 * np.eye(2),
            (variance or 0) * np.eye(2),
        )
        for year in range(1981, 2020):
            if year > 1981:
                mean = a + b @ mean + d * model.data.f.loc[year - 1].to_numpy()
                covariance = b @ covariance @ b.T + sigma
            if year <= 2017:
                gain = covariance @ np.linalg.inv(covariance + noise)
                mean, covariance = (
                    mean + gain @ (logs.loc[year] - mean),
                    covariance - gain @ covariance,
                )
        assert_allclose(rows.loc[name, "forecast"], mean, atol=1e-6)
        z = (logs.loc[2019] - mean) / np.sqrt(np.diag(covariance + noise))
        assert_allclose(rows.loc[name, "quantile"], ndtr(z), atol=1e-5)
    z = (logs.loc[2019] - logs.loc[2017]) / np.sqrt(2 * (logs.loc[:2017].diff() ** 2).mean())
    assert_allclose(rows.loc["random walk", "quantile"], ndtr(z))
    walk = found.forecasts.query("model == 'random walk' and ahead == 1 and stock == 'a'")
    assert walk["origin"].tolist() == [2016, 2017, 2018, 2019]
    assert found.scores.loc[("a", 1, "random walk")].tolist() == pytest.approx(
        [walk["scaled_error"].abs().mean(), (abs(walk["quantile"] - 0.5) <= 0.45).mean()]
    )
    overall = found.forecasts["scaled_error"].abs().groupby(found.forecasts["model"]).mean()
    assert ("forecasts better" in said(found)) == (overall.idxmin() != "multispecies")


@pytest.mark.parametrize("offset", [0, 1])
@pytest.mark.slow
def test_a_survey_of_every_second_year_can_be_hindcast(offset, tmp_path):
    table = blanked(history(81), "a", "ssb", range(1982, 2062, 2))
    table = blanked(table, "b", "ssb", range(1982 + offset, 2062, 2))
    fit = model_of(table, observation_variance=0).fit(draws=20, tune=20, seed=1)
    found, logs = ecomar.hindcast(fit, origins=3, ahead=2), np.log(fit.model.data.biomass["a"])
    assert np.isfinite(found.scores.to_numpy(dtype=float)).all()
    row = found.forecasts.query("model == 'random walk' and stock == 'a'").iloc[-1]
    past = logs.loc[: row["origin"]].dropna()
    sd = np.sqrt((past.diff() ** 2).mean() / 2 * (row["time"] - past.index[-1]))
    assert row["quantile"] == pytest.approx(ndtr((logs[row["time"]] - past.iloc[-1]) / sd))
    assert set(ecomar.retrospective(fit, peels=2).peels["last"]) == (
        {2061, 2060, 2059} if offset else {2061, 2059, 2057}
    )
    if not offset:
        fit.save(tmp_path / "fit.nc")
        assert (
            run(app, "hindcast", tmp_path / "fit.nc", "--origins", 1, "--out", tmp_path).exit_code
            == 0
        )
        with pytest.raises(ecomar.InputError, match="Forecast further ahead"):
            ecomar.hindcast(fit, ahead=1)


def test_the_comparisons_errors_are_those_of_its_pointwise_scores():
    fits = {
        name: model_of(history(120), links=name).fit(draws=250, seed=1) for name in ("none", "full")
    }
    found = ecomar.compare(fits).loo
    scores = pd.DataFrame(
        {
            name: -np.log(
                np.exp(-fit.inference_data.log_likelihood["log_biomass"]).mean(("chain", "draw"))
            )
            for name, fit in fits.items()
        }
    )
    gaps = scores["none"] - scores["full"]
    assert_allclose(found["se"], scores[found.index].std() * np.sqrt(119), rtol=0.03)
    assert_allclose(
        found.loc["none", ["difference", "difference_se"]],
        [gaps.sum(), gaps.std() * 119**0.5],
        0.03,
    )
    assert found["unreliable"].tolist() == [0, 0]
    with pytest.raises(ecomar.InputError, match="two or more"):
        ecomar.compare({"full": fits["full"]})
