"""The annual cycle of F and the covariates' process, against plain regressions."""

import numpy as np
import pandas as pd
import pytest
from handmade import ONE, monthly, noted, one_data, one_stock, one_table, repeated, spec_of
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq

import ecomar
from ecomar.fitting.fit import unpack
from ecomar.longrun.optimum import Yields
from ecomar.longrun.surface import RiskSurface
from ecomar.model import scenario
from ecomar.model.catch import CatchModel
from ecomar.model.covariates import Seasons
from ecomar.model.fishing_history import AnnualCycle, FishingHistory, _has_cycle
from ecomar.model.scenario import Scenario

SHAPE = np.array([0.4, 2.0, 1.2, 0.4])


@pytest.mark.parametrize("groups", [2, 4])
@pytest.mark.parametrize(("p", "clear"), [(0.00099, True), (0.00101, False)])
def test_f_has_a_cycle_where_an_analysis_of_variance_is_clear(groups, p, clear):
    season = np.arange(5 * groups) % groups
    noise = np.repeat([-2, -1, 0, 1, 2], groups) * 0.01

    def f(size):
        return 0.5 + noise + size * season

    size = brentq(lambda s: stats.f_oneway(*f(s).reshape(5, -1).T).pvalue - p, 1e-4, 1, xtol=1e-14)
    assert _has_cycle(np.c_[f(0), f(size)], season) == clear


def test_a_cycle_needs_two_seasons_and_a_repeat():
    f = np.array([[0.1], [0.9], [0.1], [0.9]])
    assert _has_cycle(f, np.array([0, 1, 0, 1]))
    assert not _has_cycle(f, np.zeros(4, dtype=int))
    assert not _has_cycle(f, np.arange(4))


def test_only_a_fished_cycle_is_mentioned():
    assert not noted(AnnualCycle.of(spec_of(one_data())).note)
    assert not noted(AnnualCycle(np.ones((4, 0)), np.ones(4, dtype=bool)).note)
    assert noted(AnnualCycle(np.ones((4, 1)), np.ones(4, dtype=bool)).note).startswith("F keeps")


@pytest.mark.parametrize(("period", "names"), [(12, ["Jan", "Apr"]), (4, ["Q1", "Q4"])])
def test_unobserved_seasons_are_named(period, names):
    text = noted(AnnualCycle(np.ones((period, 0)), ~np.isin(range(period), [0, 3])).note)
    assert text.split("observed in ")[1].split(", so")[0].replace(" and", ",") == ", ".join(names)


def quarters(years=6, **columns):
    table = monthly(years // 3, **columns).drop(columns="month")
    return table.assign(year=1990 + np.arange(4 * years) // 4, quarter=np.arange(4 * years) % 4 + 1)


def test_the_pattern_and_range_of_a_quarterly_f():
    levels, shape = np.array([0.2, 0.5, 0.3, 0.1, 0.4, 0.3]), np.array([0.4, 2.0, 1.2, 0.4])
    f = np.outer(levels, shape).ravel()
    data = ecomar.read_stocks(quarters(f=f))
    history = FishingHistory(spec_of(data, seasonal=1))
    acting = pd.Series(f[:-1])
    pattern = acting.groupby(acting.index % 4).mean() / acting.mean()
    assert_allclose(history.cycle.pattern[:, 0], pattern)
    assert_allclose([history.low, history.high], np.array([[0.1], [0.5]]) * 4 / pattern.sum())


def test_a_season_counts_where_all_stocks_were_seen_or_else_any():
    def observed(gaps_a, gaps_b):
        a, b = quarters(24), quarters(24, seed=1).assign(stock="b")
        a, b = (t[~t["quarter"].isin(gaps)] for t, gaps in ((a, gaps_a), (b, gaps_b)))
        spec = spec_of(ecomar.read_stocks(pd.concat([a, b])), seasonal=1, observation_variance=0.01)
        return AnnualCycle.of(spec).observed.tolist()

    assert observed([2], [3]) == [True, False, False, True]
    assert observed([1, 2], [2, 3, 4]) == [True, False, True, True]


def test_a_cycle_adds_numbered_seasons_to_the_stationary_distribution():
    model = ecomar.MAR(ecomar.read_stocks(quarters()), seasonal=1)
    found = ecomar.stationary(
        model.given(intercept=[6.0], B=[[0.0]], Sigma=[[0.04]], seasonal=[[0.3, 0.1]])
    )
    assert found["season"].to_numpy().tolist() == [1, 2, 3, 4]
    assert_allclose(found["seasonal_mean"][0, :, 0], [6.3, 6.1, 5.7, 5.9])
    assert_allclose([found["mean"].item(), found["covariance"].item()], [6, 0.04])
    assert "season" not in ecomar.stationary(one_stock()).dims


def test_the_most_harmonics_give_each_season_its_own_mean():
    time = pd.Index([], name="quarter")
    seasons = Seasons.of(2, time)
    assert seasons.terms == ["cos1", "sin1", "cos2"]
    expected = [[1, 0, 1], [0, 1, -1], [-1, 0, 1], [0, -1, -1]]
    assert_allclose(seasons.waves(np.arange(4)), expected, atol=1e-12)
    assert Seasons.of(True, time).harmonics == 1
    with pytest.raises(ecomar.InputError, match="seasonal"):
        Seasons.of(3, time)


def test_a_missing_seasonal_f_is_that_of_the_year_before():
    f = np.linspace(0.1, 0.9, 24)
    data = ecomar.read_stocks(quarters(f=np.r_[f[:-2], np.nan, np.nan]))
    assert_allclose(spec_of(data, seasonal=1).known_f["a"][-2:], f[-6:-4])
    assert_allclose(spec_of(data).known_f["a"][-2:], f[-3])


def with_covariate(values, **options):
    """The first year is not a transition, so its value does not count."""
    years = len(values) + 1
    table = pd.DataFrame({"year": 1981 + np.arange(years), "temp": np.r_[0, values]})
    return spec_of(one_data(table=one_table(years), covariates=table), **options)


def correlated(count, correlation):
    rng = np.random.default_rng(0)
    fast, slow = rng.normal(size=count) + (-1.0) ** np.arange(count), np.linspace(-1, 1, count)
    size = brentq(lambda s: pd.Series(fast + s * slow).autocorr() - correlation, 0, 100)
    return 10 + 3 * (fast + size * slow)


@pytest.mark.parametrize(
    ("count", "correlation", "warns"),
    [(101, 0.29, False), (101, 0.31, True), (17, 0.49, False), (17, 0.51, True)],
)
def test_a_covariate_is_persistent_from_0_3_if_that_is_significant(count, correlation, warns):
    values = correlated(count, correlation)
    text = noted(scenario.note_covariates, with_covariate(values), Scenario())
    assert f"temp ({correlation})" in text if warns else not text
    assert not noted(scenario.note_covariates, with_covariate(values), Scenario({}, True))
    assert not noted(
        scenario.note_covariates, with_covariate(values, links=np.array([[1, 0]])), Scenario()
    )


@pytest.mark.parametrize(
    ("shift", "warns"), [(2.9, False), (3.1, True), (-0.9, False), (-1.1, True)]
)
def test_a_shift_is_set_against_the_observed_anomalies(shift, warns):
    text = noted(
        scenario.note_covariates, with_covariate([4, 4, 8, 4] * 3), Scenario({"temp": shift})
    )
    assert "(-1 to +3 about" in text if warns else not text


def test_the_covariate_process_is_their_moments_or_their_autoregression():
    values = correlated(20, 0.4)
    spec = with_covariate(values)
    white = scenario.covariate_process(spec, Scenario({"temp": 0.5}))
    assert white.mean == pytest.approx(values.mean() + 0.5)
    assert white.noise * white.scale**2 == pytest.approx(values.var(ddof=1))
    assert not white.memory.any()
    lasting, line = (
        scenario.covariate_process(spec, Scenario({}, True)),
        stats.linregress(values[:-1], values[1:]),
    )
    assert lasting.mean == pytest.approx(values.mean())
    assert lasting.memory == pytest.approx(line.slope)
    errors = values[1:] - line.intercept - line.slope * values[:-1]
    assert lasting.noise * lasting.scale**2 == pytest.approx(errors @ errors / 17)


def test_a_covariates_seasonal_terms_cost_degrees_of_freedom():
    table = quarters()
    values = np.random.default_rng(1).normal(size=24) + np.tile([3, 0, -3, 1], 6)
    data = ecomar.read_stocks(table, covariates=table[["year", "quarter"]].assign(temp=values))
    found, used = (
        scenario.covariate_process(spec_of(data, seasonal=2), Scenario()),
        pd.Series(values)[1:],
    )
    anomalies = used - used.groupby(used.index % 4).transform("mean")
    assert found.noise * found.scale**2 == pytest.approx(anomalies @ anomalies / 19)


def test_a_covariate_that_grows_has_no_long_run():
    scenario.covariate_process(with_covariate(0.99 ** np.arange(20)), Scenario({}, True))
    with pytest.raises(ecomar.FitError, match="trend"):
        scenario.covariate_process(with_covariate(1.01 ** np.arange(20)), Scenario({}, True))


@pytest.mark.parametrize(
    "options",
    [
        {"f_cv": 1.01},
        {"f_cv": -0.01},
        {"f_cv": 0.1, "f_autocorrelation": 1.0},
        {"f_cv": 0.1, "f_autocorrelation": -1.0},
        {"f_autocorrelation": 0.1},
        {"persistent_covariates": True},
        {"covariate_shift": {"temp": 1}},
    ],
)
def test_impossible_scenarios_are_refused(options):
    with pytest.raises(ecomar.InputError):
        one_stock().under(**options)


def test_possible_scenarios_are_kept_as_given():
    fit = one_stock()
    assert fit.under().scenario == fit.under(covariate_shift={}).scenario == fit.scenario
    found = fit.under(f_cv=1, f_autocorrelation=-0.99)
    assert str(found.scenario) == "F varying with CV 1 and autocorrelation -0.99"
    assert found.tables()["caveats"].iloc[0].tolist() == ["scenario", str(found.scenario)]
    assert ecomar.MAR(one_data()).given(**ONE).tables()["caveats"]["kind"].ne("scenario").all()


def seasonal_stock(**scenario):
    """Quarterly log biomass is 6 + wave - F, where last quarter's F is its level times `SHAPE`."""
    table = quarters(6, f=np.outer([0.3, 0.5, 0.4, 0.2, 0.6, 0.4], SHAPE).ravel())
    data = ecomar.read_stocks(table, reference_points={"a": np.exp(4.7)}, trust_units=True)
    fit = ecomar.MAR(data, seasonal=1).given(
        intercept=[6.0], B=[[0.0]], D=[-1.0], Sigma=[[0.04]], seasonal=[[0.3, 0.1]]
    )
    acting = data.f["a"].to_numpy()[:-1]
    return fit.under(**scenario), SHAPE * 0.4 / acting.mean()


@pytest.mark.parametrize("cv", [0, 0.2])
def test_the_long_run_results_are_means_over_the_seasons(cv):
    fit, pattern = seasonal_stock(f_cv=cv)
    f = 0.5 * np.roll(pattern, 1)
    mean, variance = np.array([6.3, 6.1, 5.7, 5.9]) - f, 0.04 + (cv * f) ** 2
    found = ecomar.assess(fit, at={"a": 0.5})
    risk = stats.norm.cdf(4.7, mean, variance**0.5).mean()
    assert_allclose([found.risk.any, found.risk.by_stock["a"]], risk)
    assert found.tables()["long_run_biomass"]["median"]["a"] == pytest.approx(np.exp(mean.mean()))
    for moments in (found.to_dict()["stationary"], ecomar.stationary(fit, {"a": 0.5})):
        assert_allclose(moments["mean"], mean.mean())
        assert_allclose(moments["covariance"], variance.mean())
    yields = Yields(
        RiskSurface(unpack(fit)), CatchModel(np.ones(1), np.zeros(1), None, np.zeros(1))
    )
    expected = np.mean(0.5 * pattern * np.exp(mean + variance / 2))
    assert yields.by_draw(np.array([0.5])).item() == pytest.approx(expected)


def test_a_noiseless_projection_follows_the_seasons():
    fit, pattern = seasonal_stock()
    found = ecomar.project(repeated(fit, Sigma=[1e-16]), 8, f={"a": 0.5}, runs=2, seed=1)
    f = np.r_[0.4 * SHAPE[-1], 0.5 * np.tile(pattern, 2)]
    assert_allclose(found.runs["f"][0, :, 0], f)
    assert_allclose(np.log(found.runs["biomass"][0, 1:, 0]), [6.3, 6.1, 5.7, 5.9] * 2 - f[:-1])
