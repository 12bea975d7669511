"""Predation in the fit and in the future, against a simulator of its own."""

import footprinted
import hunted
import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import approx_fprime

import ecomar
from ecomar.dynamics.assessment_error import AssessmentError
from ecomar.dynamics.filtering import one_step_errors, smoothed_states
from ecomar.dynamics.forecast import forecast
from ecomar.dynamics.long_run import long_run
from ecomar.fitting.fit import unpack
from ecomar.longrun.surface import RiskSurface
from ecomar.simulate.operating_model import FishingPlan, OperatingModel
from ecomar.simulate.realisations import SimulationSettings
from ecomar.text import fits as words

pytestmark = pytest.mark.filterwarnings("ignore::ecobase.errors.EcoWarning")

QUIET = 1e-16 * np.eye(2)
QUICK = {"draws": 300, "chains": 2, "seed": 1}


@pytest.fixture(scope="module")
def series():
    return footprinted.data()


@pytest.fixture(scope="module")
def fit(example):
    return ecomar.recommended(example, predation=ecomar.example_table("predation")).fit(**QUICK)


def by_name(f):
    return dict(zip("ab", f, strict=True))


def test_the_likelihood_is_that_of_biomass_less_both_footprints(series):
    expected = stats.multivariate_normal([0, 0], plain.SIGMA).logpdf(hunted.residuals(series)).sum()
    fit = hunted.known(series)
    assert fit.loglik == pytest.approx(expected)
    residuals = unpack(fit).spec.design.residuals_at(unpack(fit).parameters)[0]
    assert_allclose(residuals, hunted.residuals(series), atol=1e-10)


@pytest.mark.parametrize("spawning", [(0, 0), (0.3, 0.5)])
@pytest.mark.parametrize(
    ("f", "seals", "by_a"),
    [((0.4, 0.4), 1, 1), ((0.0, 0.2), 1, 1), ((1.2, 0.4), 3, 0.5), ((0.4, 0), 0, 0)],
)
def test_a_projection_follows_the_predators_size_and_the_scenario(f, seals, by_a, spawning):
    series = footprinted.data(spawning=spawning)
    fit = hunted.known(series, Sigma=QUIET).under(predation={"seal": seals, "a": by_a})
    found = np.log(ecomar.project(fit, 25, f=by_name(f), runs=100, seed=1).runs["biomass"][0, 1:])
    expected = hunted.futures(series, f, 25, seals=seals, by_a=by_a)[0]
    assert_allclose(found, expected, atol=1e-5)
    if f[0] == 0:
        assert np.exp(expected[-1, 0]) > 2 * series.biomass["a"].max()
    settled = ecomar.stationary(fit, by_name(f))["mean"][0]
    assert_allclose(
        settled, hunted.futures(series, f, 300, seals=seals, by_a=by_a)[0, -1], atol=1e-5
    )


@pytest.mark.parametrize("f", [(0.4, 0.4), (0.25, 0.3), (0.7, 0.6)])
def test_the_long_run_is_near_that_of_a_simulation(series, f):
    fit = hunted.known(series)
    logs = hunted.futures(series, f, 80, 20_000, plain.SIGMA)[:, -1]
    found = ecomar.stationary(fit, by_name(f))
    assert_allclose(found["mean"][0], logs.mean(axis=0), atol=0.015)
    # The prey's spread is approximate, as its predator is taken to change slowly.
    ratios = np.sqrt(np.diag(found["covariance"][0])) / logs.std(axis=0)
    assert_allclose(ratios, 1, atol=0.1)
    own = stats.norm.cdf(np.log(series.blim), found["mean"][0], ratios * logs.std(axis=0))
    assert_allclose(ecomar.risk(fit, by_name(f)).by_stock, own)


def test_the_joint_risk_is_that_of_the_stationary_distribution_at_the_mean_f(fit):
    found, long_run = ecomar.risk(fit), ecomar.stationary(fit)
    for k in (0, 100, 400):
        normal = stats.multivariate_normal(-long_run["mean"][k], long_run["covariance"][k], seed=1)
        assert found.draws[k] == pytest.approx(
            1 - normal.cdf(-np.log(fit.model.data.blim)), abs=2e-4
        )


def test_a_forecast_has_the_moments_of_the_simulated_futures(series):
    fitted, f = unpack(hunted.known(series)), (0.3, 0.4)
    later = pd.DataFrame(
        {"year": np.repeat(np.arange(2021, 2031), 2), "stock": list("ab") * 10, "ssb": 1000.0}
    )
    whole = footprinted.data(pd.concat([plain.history(), later.assign(f=f * 10)]))
    drivers = (
        unpack(hunted.known(whole)).spec.drivers_under(fitted.spec.pressure).take(np.arange(40, 50))
    )
    mean, variance = forecast(fitted.spec, fitted.parameters, drivers)
    logs = hunted.futures(series, f, 10, 40_000, plain.SIGMA)
    assert_allclose(mean[0], logs.mean(axis=0), atol=0.01)
    assert_allclose(np.sqrt(variance[0]), logs.std(axis=0), rtol=0.05)


def test_small_pulses_and_presses_count_predation(series):
    found, link = (
        ecomar.stability(hunted.known(series)),
        hunted.PER_TONNE * series.biomass["a"].iloc[-1],
    )
    assert found.impulse_responses.loc[(1, "b", "a"), "median"] == pytest.approx(hunted.G[1] * link)
    on_a, on_b = found.long_run_effects.loc[("F", "a"), "median"]
    assert on_b / on_a == pytest.approx(hunted.G[1] * link / (1 - hunted.FADING[1]))


def test_a_prey_apart_from_its_predators_has_the_same_future(fit):
    fitted = unpack(fit)
    future = SimulationSettings(
        fitted.spec, fitted.parameters, fitted.scenario, 8, AssessmentError(), 1
    )
    futures, harvest = OperatingModel.draw(future, range(50)), FishingPlan(np.full((9, 3), 0.2))
    runs = futures.run(harvest)
    assert_allclose(futures.decoupled(runs).run(harvest).log_biomass, runs.log_biomass)


@pytest.mark.parametrize("dated", [True, False])
def test_a_link_is_that_of_the_predators_present_size(dated):
    table = plain.history()
    table.loc[table["stock"] == "a", "ssb"] *= np.geomspace(1, 0.1, 40)
    series = ecomar.read_stocks(table)
    diets = hunted.diets(series)
    if not dated:
        diets = diets.drop(columns="year").groupby(["predator", "prey"], as_index=False).mean()
    effect = hunted.known(series, diets).predation_effect.loc[("a", "b")]
    share = hunted.PER_TONNE * series.biomass["a"].iloc[-1]
    assert effect["eaten"] == pytest.approx(share, rel=1e-9 if dated else 0.05)
    assert effect["lasting"] == pytest.approx(
        hunted.G[1] * effect["eaten"] / (1 - hunted.FADING[1])
    )


def test_only_the_last_years_of_a_table_count_and_none_after_the_series(series):
    diets = hunted.diets(series)
    diets["eaten"] *= np.select([diets["year"] <= 2005, diets["year"] > 2010], [3, 7], 1)
    effect = hunted.known(series.head(30), diets).predation_effect
    assert_allclose(effect.loc["seal", "eaten"], hunted.SEALS)


def test_total_biomass_comes_from_either_table_or_else_is_guessed(series):
    bare = hunted.diets(series).drop(columns="prey_biomass")
    with_total = footprinted.data(plain.history().assign(TSB=lambda t: hunted.TOTAL * t["ssb"]))
    given, guessed = (hunted.known(data, bare) for data in (with_total, series))
    assert_allclose(given.predation_effect.loc["seal", "eaten"], hunted.SEALS)
    usual = guessed.model.footprint["predation_total"]
    assert_allclose(
        guessed.predation_effect.loc["seal", "eaten"], hunted.SEALS * hunted.TOTAL / usual
    )
    assert ["total biomass of a, b" in plain.said(one) for one in (given, guessed)] == [False, True]


def test_a_covariate_can_be_a_predators_abundance():
    seals = pd.DataFrame({"year": np.arange(1981, 2021), "seal": np.linspace(10, 50, 40)})
    series = footprinted.data(covariates=seals)
    diets = hunted.diets(series).query("year == 1981")
    fit = hunted.known(series, diets, C=[[0], [0]], Sigma=QUIET)
    assert not fit.model.links["seal"].any()
    assert_allclose(fit.predation_effect.loc["seal", "eaten"], 5 * hunted.SEALS)
    shifted, scaled = (
        ecomar.stationary(one)["mean"]
        for one in (fit.under(covariate_shift={"seal": 25}), fit.under(predation={"seal": 1.5}))
    )
    assert_allclose(shifted, scaled)
    with pytest.raises(ecomar.InputError, match="seal is a predator"):
        ecomar.project(fit, 3, covariates=seals.assign(year=seals["year"] + 39))


@pytest.mark.parametrize("cv", [0.1, 0.8])
def test_the_stated_uncertainty_is_that_of_the_link(series, cv):
    """Seals do not vary, so the series cannot update their effect."""
    diets = hunted.diets(series, cv=cv).query("predator == 'seal'")
    exact = {"predation_effect_spread": 1e-3}
    fit = ecomar.MAR(series, footprint=exact, predation=diets).fit(draws=2000, chains=2, seed=1)
    effect = fit.predation_effect.loc[("seal", "b")]
    width = np.log(effect["effect_lower"] / effect["effect_upper"]) / (2 * 1.645)
    assert width == pytest.approx(np.sqrt(np.log1p(cv**2)), rel=0.12)


def simulated(effect, years=150):
    rng, z, w, rows = np.random.default_rng(3), np.zeros(2), 0.0, []
    for year in range(1850, 1850 + years):
        a, b = np.exp(plain.LEVEL + z + [0, w])
        rows += [(year, "a", a), (year, "b", b)]
        z, w = [0.7, 0.5] * z + rng.normal(0, [0.4, 0.05]), 0.6 * w + effect * hunted.PER_TONNE * a
    return ecomar.read_stocks(pd.DataFrame(rows, columns=["year", "stock", "ssb"]))


@pytest.mark.parametrize("effect", [-0.5, -1.4])
def test_the_series_update_the_effect(effect):
    series = simulated(effect)
    model = ecomar.MAR(series, links="none", footprint=True, predation=hunted.diets(series))
    found = model.fit(**QUICK).summary(0.99)
    for name, truth in (("G", effect), ("predation_fading", 0.6)):
        own = found.loc[(name, "b", "")]
        assert own["lower"] < truth < own["upper"]
        assert own["se"] < 0.06


@pytest.mark.slow
def test_pymc_samples_the_same_posterior(series):
    model = ecomar.recommended(series, predation=hunted.diets(series))
    gibbs, nuts = (
        model.fit(method, draws=1000, chains=2, seed=1).summary() for method in ("gibbs", "pymc")
    )
    names = ["G", "predation_fading", "D", "fading"]
    assert ((gibbs["estimate"] - nuts["estimate"]) / gibbs["se"])[names].abs().max() < 0.2
    assert_allclose(nuts.loc[names, "se"], gibbs.loc[names, "se"], rtol=0.15)


def test_fishing_the_predator_helps_its_prey_and_nothing_else_is_claimed(example):
    model = ecomar.recommended(example, predation=ecomar.example_table("predation"))
    effects = ecomar.advise(model.fit(**QUICK), runs=500, seed=1).effects
    assert (effects.loc["cod", "verdict"] == "helps").all()
    assert effects.loc[("cod", "sprat"), "upper"] < 0
    rest = effects.drop(index="cod")
    assert (rest["verdict"] == "not estimated").all()
    assert rest[["lower", "upper", "chance_of_harm"]].isna().all(axis=None)


def test_sparing_the_predator_puts_a_lower_limit_on_its_f(series):
    fit = hunted.known(series)
    (allowed,) = ecomar.sustainable_f(fit, 0.3, at={"b": 0.1}).limits["a"]
    assert allowed.lower > 0.1
    assert ecomar.risk(fit, {"a": allowed.lower, "b": 0.1}).any == pytest.approx(0.3, abs=1e-3)
    logs = hunted.futures(series, (allowed.lower, 0.1), 80, 20_000, plain.SIGMA)[:, -1]
    assert (logs < np.log(series.blim.to_numpy())).any(axis=1).mean() == pytest.approx(
        0.3, abs=0.05
    )


def test_without_a_table_effects_between_stocks_count_as_not_estimated(baltic):
    fit = ecomar.recommended(baltic).fit(**QUICK)
    advice, links = ecomar.advise(fit, runs=300, seed=1), fit.summary().loc["B"]
    assert links.loc[("sprat", "cod"), ["se", "lower", "upper"]].isna().all()
    assert links.loc[("cod", "cod")].notna().all()
    assert "Each stock is judged alone" in " ".join(str(advice).split())
    for result, printed in ((fit, str(fit)), (advice, advice.details())):
        assert "Interactions were not estimated" in printed
        assert result.to_dict()["interactions"] == "not estimated"
    for row in advice.to_dict()["effects"]:
        assert (row["verdict"], row["lower"], row["upper"]) == ("not estimated", None, None)
    lasting = ecomar.stability(fit).long_run_effects.loc[("F", "cod")]
    assert lasting[["lower", "upper"]].notna().all(axis=None)
    assert lasting["estimated"].to_dict() == {"cod": True, "herring": False, "sprat": False}


def test_links_that_overrule_the_shrinkage_keep_their_intervals(example):
    fit = ecomar.recommended(example).fit(**QUICK)
    assert fit.to_dict()["interactions"] == "series"
    assert fit.summary().loc[("B", "sprat", "cod"), "upper"] < 0


def test_the_prior_of_predation_can_be_drawn_from(fit):
    prior, numbers = fit.inference_data["prior"]["G"].sel(stock="sprat"), fit.model.footprint
    assert float(prior.median()) == pytest.approx(-numbers["predation_effect"], rel=0.03)
    assert float(prior.max()) < 0


def test_stocks_without_a_fishery_have_a_long_run():
    data = ecomar.read_stocks(
        plain.history()[["year", "stock", "ssb"]], reference_points=plain.POINTS
    )
    fit = ecomar.recommended(data, predation=hunted.diets(data)).fit(**QUICK)
    assert ecomar.risk(fit.under(predation=2)).by_stock["b"] > ecomar.risk(fit).by_stock["b"]


def test_a_saved_fit_keeps_its_predation_and_scenario(fit, tmp_path):
    fit = fit.under(predation={"seal": 2})
    fit.save(tmp_path / "fit.nc")
    again = ecomar.load_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.model.predation, fit.model.predation, check_dtype=False)
    assert (again.scenario.predation, again.scenario.productivity) == ({"seal": 2}, "recent")
    assert ecomar.risk(again).any == ecomar.risk(fit).any > ecomar.risk(fit.under()).any


def test_a_fit_without_a_prior_says_that_it_drops_the_table(series):
    fit = ecomar.recommended(series, predation=hunted.diets(series)).fit("ml")
    assert "predation table is not used" in plain.said(fit)
    with pytest.raises(ecomar.InputError, match="no predation to change"):
        fit.under(predation=2)


def test_states_and_one_step_errors_are_of_biomass_without_its_footprints(series):
    fitted, logs = unpack(hunted.known(series)), np.log(series.biomass.to_numpy())
    errors, states = one_step_errors(fitted.spec, fitted.parameters)
    assert_allclose(errors * np.sqrt(np.diag(plain.SIGMA)), hunted.residuals(series), atol=1e-8)
    assert_allclose(states, np.c_[logs[1:-1], logs[:-2], np.zeros((38, 4))], atol=1e-8)
    mean, sd = smoothed_states(fitted.spec, fitted.parameters)
    assert_allclose(mean[1:], np.c_[logs[1:], logs[:-1], np.zeros((39, 4))], atol=1e-8)
    assert_allclose(sd[1:], 0, atol=1e-5)


@pytest.mark.parametrize("f_cv", [0, 0.4])
def test_many_fs_at_once_have_the_long_run_of_each(series, f_cv):
    fitted = unpack(hunted.known(series).under(f_cv=f_cv))
    run = long_run(fitted.spec, fitted.parameters, fitted.scenario)
    rows = np.array([[0.2, 0.5], [0.7, 0.1], [0.4, 0.4]])
    for count in (1, 2, 3):
        means, variances = run.moments(rows[:count])
        assert_allclose(means[0], [run.mean(f)[0, 0] for f in rows[:count]])
        assert_allclose(variances[0], [np.diag(run.covariance_at(f)[0, 0]) for f in rows[:count]])


@pytest.mark.parametrize("predators", [True, False])
def test_the_searches_have_the_slopes_of_the_risk(series, predators):
    fitted = unpack((hunted.known if predators else footprinted.known)(series))
    surface, f = RiskSurface(fitted), fitted.history.mean
    run = long_run(fitted.spec, fitted.parameters, fitted.scenario)

    def log_risk(f):
        sd = np.sqrt(np.diag(run.covariance_at(f)[0, 0]))
        return np.log(1 - stats.norm.sf(np.log(series.blim), run.mean(f)[0, 0], sd).prod())

    value, slopes = surface.independent_risk(f)
    assert value == pytest.approx(log_risk(f), abs=1e-6)
    assert_allclose(slopes, approx_fprime(f, log_risk, 1e-6), rtol=2e-3)


def test_the_table_of_effects_marks_other_predators_and_hides_many_small_ones(series):
    table = hunted.known(series).predation_effect
    rows = {tuple(row[:2]): row[2:] for row in words.predation_rows(table)}
    assert list(rows) == [("a", "b"), ("seal*", "a"), ("seal*", "b")]
    assert rows["seal*", "b"] == ["5.0%", "-0.055", "-0.183"]  # 0.05 x -1.1, and that over 1 - 0.7
    assert "* Not a stock" in words.predation_note(table)
    assert "*" not in words.predation_note(table[:1])
    many = table.iloc[[0] + [1] * 12].assign(eaten=[0.001, 0.02, 1.5, *[0.019] * 10])
    assert [row[2] for row in words.predation_rows(many)] == ["0.1%", "2.0%", "150%"]
    assert "10 such links, each under 2%" in words.predation_note(many)
    assert len(words.predation_rows(many[:12])) == 12
    assert "not shown" not in words.predation_note(many[:12])
