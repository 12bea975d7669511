"""Each warning about an estimate, just on either side of its threshold."""

import numpy as np
import pandas as pd
import pytest
from handmade import noted, one_data, one_stock, one_table, repeated, spec_of
from numpy.testing import assert_allclose
from plain import history, known, said
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_breusch_godfrey

import ecomar
from ecobase.errors import Notes
from ecomar.fitting import diagnostics
from ecomar.fitting.fit import unpack
from ecomar.inference.estimator import Estimate
from ecomar.inference.gibbs import Gibbs
from ecomar.inference.maximum_likelihood import GLS
from ecomar.kernels import mixing


def diagnosed(estimator, fit=None, **estimate):
    fitted = unpack(fit or one_stock())
    found = Estimate(fitted.parameters, 0.0, **estimate)
    return noted(diagnostics.diagnose, fitted.spec, estimator, found)


@pytest.mark.parametrize(
    ("rhat", "ess", "disagree", "few"),
    [(1.009, 400, False, False), (1.011, 400, True, False), (1.0, 399.4, False, True)],
)
def test_the_worst_quantity_decides_on_convergence(monkeypatch, rhat, ess, disagree, few):
    found = np.array([1.0, rhat]), np.array([ess, 5000.0])
    monkeypatch.setattr(mixing, "convergence", lambda _: found)
    notes = Notes()
    figures = diagnostics.convergence(np.zeros((2, 10, 2)), None, notes)
    assert figures == {"max_rhat": rhat, "min_ess": ess}
    assert ("R-hat reaches 1.011" in " ".join(notes)) == disagree
    assert ("falls to 399" in " ".join(notes)) == few
    assert len(list(notes)) == disagree + few


@pytest.mark.parametrize("count", [0, 1])
def test_one_divergence_is_enough_to_warn(monkeypatch, count):
    monkeypatch.setattr(mixing, "convergence", lambda _: (np.ones(1), np.full(1, 900.0)))
    notes = Notes()
    assert diagnostics.convergence(np.zeros((2, 10, 1)), count, notes)["divergences"] == count
    assert len(list(notes)) == count


@pytest.mark.parametrize("draws", [100, 107])
def test_of_very_many_quantities_the_wandering_ones_are_watched(draws):
    watched = np.random.default_rng(0).normal(size=(2, draws, 401))
    watched[:, :, 7] = 1e-3 * watched[:, :, 7].cumsum(axis=1)
    watched[:, :, 9] *= 1e3
    kept = diagnostics._slowest(watched)
    assert kept.shape == (2, draws, 200)
    assert_allclose(kept[:, :, -1], watched[:, :, 7])
    assert diagnostics._slowest(watched[:, :, :400]).shape == (2, draws, 400)


def test_a_nonstationary_share_warns_above_a_fifth():
    assert "non-stationary" not in diagnosed(Gibbs(seed=0), nonstationary_share=0.2)
    text = diagnosed(Gibbs(seed=0), nonstationary_share=0.21)
    assert "21% of the posterior is non-stationary and was conditioned away" in text
    assert "21% of the bootstrap" in diagnosed(GLS(), nonstationary_share=0.21)


@pytest.mark.parametrize(("b", "warns"), [(0.999, False), (1.0, True), (-1.001, True)])
def test_a_point_estimate_is_nonstationary_from_a_radius_of_one(b, warns):
    assert ("stationary" in said(one_stock(B=[[b]]))) == warns


@pytest.mark.parametrize(("d", "warns"), [(0.0, False), (0.001, True)])
def test_any_positive_fishing_effect_has_the_wrong_sign(d, warns):
    assert ("wrong sign" in said(one_stock(D=[d]))) == warns


def test_the_sign_is_that_of_the_mean_effect():
    text = diagnosed(Gibbs(seed=0), repeated(one_stock(), D=[-0.1, 0.5]))
    assert "D = +0.2)" in text


@pytest.mark.parametrize(("mean", "warns"), [(0.29, False), (0.31, True)])
def test_a_held_sign_warns_from_one_standard_deviation(mean, warns):
    text = diagnosed(Gibbs(seed=0), unconstrained_fishing=np.array([[mean], [0.3]]))
    assert ("only the prior holds it" in text) == warns


@pytest.mark.parametrize(("years", "warns"), [(12, True), (13, False)])
def test_likelihood_wants_three_transitions_for_each_coefficient(years, warns):
    model = ecomar.MAR(ecomar.read_stocks(history(years)), links=[("a", "b")])
    text = said(model.fit("gls"))
    assert ("only 11 transitions for up to 4 coefficients" in text) == warns
    assert ("transitions for up to" in text) == warns


def test_given_parameters_get_no_warnings_about_estimation():
    table = history(12).query("year != 1986")
    text = said(known(table, intercept=[0.0, 0.0]))
    assert "residuals" not in text
    assert "transitions" not in text


@pytest.mark.parametrize(("cv", "warns"), [(0.5, False), (0.51, True)])
def test_f_varies_too_much_above_a_cv_of_a_half(cv, warns):
    assert ("often below zero" in said(ecomar.risk(one_stock().under(f_cv=cv)))) == warns


def test_a_stock_without_blim_is_named():
    assert "No Blim is given for b," in said(ecomar.risk(known(points={"a": 700})))
    assert "No Blim" not in said(ecomar.risk(known()))


@pytest.mark.parametrize(
    ("column", "fault"), [("breusch_godfrey_p", "autocorrelated"), ("jarque_bera_p", "not normal")]
)
def test_the_residual_tests_share_five_percent_among_the_stocks(column, fault):
    tests = pd.DataFrame(0.5, ["a", "b"], ["breusch_godfrey_p", "jarque_bera_p"])
    assert not noted(diagnostics.note_residuals, tests.assign(**{column: 0.0251}))
    text = noted(diagnostics.note_residuals, tests.assign(**{column: [0.0251, 0.0249]}))
    assert f"The residuals of b are {fault}" in text


@pytest.mark.parametrize(
    ("count", "per_year", "lags"),
    [
        (19, 1, [1]),
        (20, 1, [1, 2]),
        (59, 12, [1, 2]),
        (60, 12, [1, 2, 12]),
        (20, 4, [1, 2, 4]),
    ],
)
def test_longer_series_are_tested_at_more_lags(count, per_year, lags):
    assert diagnostics._lags(count, per_year).tolist() == lags


@pytest.mark.parametrize(
    ("years", "momentum", "lags", "own_only"),
    [(12, False, 1, True), (13, False, 1, False), (40, False, 2, False), (40, True, 2, False)],
)
@pytest.mark.filterwarnings("ignore:acorr_breusch_godfrey:FutureWarning")
def test_the_table_of_residual_tests_is_that_of_statsmodels(years, momentum, lags, own_only):
    data = ecomar.read_stocks(history(years))
    logs, f, first = np.log(data.biomass.to_numpy()), data.f.to_numpy(), 1 + momentum
    fits, given = [], {"intercept": [], "B": np.zeros((2, 2)), "D": [], "M": []}
    for i in range(2):
        sources = [i] if own_only else [0, 1]
        columns = [np.ones(years - first), logs[first - 1 : -1, sources], f[first - 1 : -1, i]]
        columns += [np.diff(logs[:-1, i])] if momentum else []
        fits.append(OLS(logs[first:, i], np.column_stack(columns)).fit())
        weights = fits[-1].params
        given["intercept"].append(weights[0])
        given["B"][i, sources] = weights[1 : 1 + len(sources)]
        given["D"].append(weights[1 + len(sources)])
        given["M"].append(weights[-1])
    if not momentum:
        del given["M"]
    fitted = unpack(ecomar.MAR(data, momentum=momentum).given(**given, Sigma=np.diag([0.04, 0.01])))
    table = diagnostics.residual_tests(fitted.spec, fitted.point)
    assert list(table) == ["autocorrelation", "ljung_box_p", "breusch_godfrey_p", "jarque_bera_p"]
    for (_, row), fit in zip(table.iterrows(), fits, strict=True):
        p = acorr_breusch_godfrey(fit, lags)[3]
        normal = stats.jarque_bera(fit.resid).pvalue
        assert_allclose(row, [pd.Series(fit.resid).autocorr(), p, p, normal], rtol=1e-6)
    scaled = np.column_stack([fit.resid for fit in fits]) / [0.2, 0.1]
    assert_allclose(diagnostics.one_step_residuals(fitted.spec, fitted.point), scaled, atol=1e-8)


def test_normality_is_judged_about_the_residuals_own_mean():
    errors = 3 + np.random.default_rng(0).gamma(6, size=40)
    assert diagnostics._jarque_bera(errors) == pytest.approx(stats.jarque_bera(errors).pvalue)


@pytest.mark.parametrize(("count", "testable"), [(4, False), (5, True)])
def test_autocorrelation_needs_a_spare_degree_of_freedom(count, testable):
    values = np.random.default_rng(0).normal(size=(count, 4))
    p = diagnostics._breusch_godfrey(values[:, 0], values[:, 1:], np.array([1]))
    assert np.isfinite(p) == testable


@pytest.mark.parametrize(("lasting", "draws"), [(10, 20), (20, 1000)])
def test_a_long_run_needs_ten_stationary_draws_and_one_in_fifty(lasting, draws):
    fit = ecomar.MAR(one_data(), momentum=True).given(
        intercept=[3.5], B=[[0.5]], D=[-1.0], Sigma=[[0.03]], M=[0.0]
    )

    def with_so_many(count):
        return ecomar.stationary(repeated(fit, B=np.where(np.arange(draws) < count, 0.5, 1.2)))

    assert with_so_many(lasting)["draw"].to_numpy().tolist() == list(range(lasting))
    with pytest.raises(ecomar.NonStationaryError, match=f": {1 - (lasting - 1) / draws:.1%} of"):
        with_so_many(lasting - 1)


def test_an_unstable_mean_gives_way_to_the_nearest_stable_draw():
    matrices = np.array([[[0, 5], [0, 0]], [[0, 0], [4, 0]], [[0, 1.7], [1.4, 0]]])
    assert_allclose(unpack(repeated(known(), B=matrices)).point.B[0], matrices[1])
    assert_allclose(unpack(repeated(known(), B=matrices / 4)).point.B[0], matrices.mean(0) / 4)


def test_omitted_years_are_counted_and_named():
    table = one_table()
    table.loc[table["year"] == 1990, "ssb"] = np.nan
    table.loc[table["year"] < 1983, "f"] = np.nan
    text = noted(spec_of(one_data(table=table)).timeline.note_omissions)
    assert "2 transitions with a gap in some series" in text
    assert "26 were used" in text
    assert "bridges gaps" in text
    used, left_out = text.split("The fit uses")[1].split("leaves out")
    assert ("1983" in used, "2011" in used, "1982" in left_out) == (True, True, True)
    assert "2011" not in left_out
    assert not noted(spec_of(one_data()).timeline.note_omissions)


@pytest.mark.parametrize("variance", [None, 0.01])
def test_only_gaps_in_biomass_can_be_bridged(variance):
    table = one_table()
    table.loc[table["year"] == 1990, "f"] = np.nan
    timeline = spec_of(one_data(table=table), observation_variance=variance).timeline
    text = noted(timeline.note_omissions)
    assert f"1 transitions with a gap in {'F or a' if variance else 'some series'}" in text
    assert "bridges" not in text


@pytest.mark.parametrize("variance", [None, 0.01])
def test_a_fit_needs_eight_transitions(variance):
    def transitions(years):
        data = one_data(table=one_table(years))
        return ecomar.MAR(data, observation_variance=variance).transitions

    assert transitions(9).tolist() == list(range(1982, 1990))
    with pytest.raises(ecomar.InputError, match=f"at least {'9 obs' if variance else '8 trans'}"):
        transitions(8)


def test_one_last_year_that_is_left_out_is_named():
    table = one_table()
    table.loc[29, "f"] = np.nan
    text = noted(spec_of(one_data(table=table)).timeline.note_omissions)
    assert text.endswith("leaves out the biomass known in 2011.")
