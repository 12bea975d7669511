"""Every column of the long-run results, for draws whose risk has a closed form."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from handmade import ONE, at_levels, one_data, one_limit, one_risk, one_stock, one_table, repeated
from numpy.testing import assert_allclose
from plain import INTERCEPT, B, D, known, long_run, said
from scipy.integrate import trapezoid
from scipy.optimize import approx_fprime, brentq
from scipy.stats import multivariate_normal, norm

import ecomar
from ecobase.errors import Notes
from ecomar.fitting.fit import unpack
from ecomar.longrun import bayesian_check, optimum, region, risk, surface
from ecomar.longrun.assessment import meets_alpha
from ecomar.longrun.surface import RiskSurface

LEVELS = 7 + 0.3 * np.linspace(-1, 1, 21) ** 3 + 0.05 * np.linspace(-1, 1, 21) ** 2
BLIM = np.log([700, 3200])


def mixed_limit(alpha, log_blim=5.8):
    return brentq(lambda f: one_risk(f, log_blim, LEVELS).mean() - alpha, -5, 5)


def joint_risk(f, blim=BLIM):
    mean, covariance = long_run(f)
    return 1 - multivariate_normal(-mean, covariance).cdf(-blim)


@pytest.mark.parametrize(("options", "tail"), [({}, 0.05), ({"level": 0.5}, 0.25)])
def test_the_risk_and_its_table_and_record(options, tail):
    found = ecomar.risk(at_levels(LEVELS), {"a": 0.5}, **options)
    each, plug_in = one_risk(0.5, level=LEVELS), one_risk(0.5, level=LEVELS.mean())
    interval = np.quantile(each, [tail, 1 - tail])
    assert_allclose(found.draws, each)
    table, record = found.tables()["risk"], found.to_dict()
    assert list(table) == ["f", "risk", "plug_in", "lower", "upper"]
    assert_allclose(table.loc["a"], [0.5, each.mean(), plug_in, np.nan, np.nan])
    assert_allclose(table.loc["any stock"], [np.nan, each.mean(), plug_in, *interval])
    assert_allclose(record["interval"], interval)
    assert record["plug_in"]["any"] == pytest.approx(plug_in)


def test_two_draws_have_an_interval_and_one_has_none():
    assert "interval" not in ecomar.risk(one_stock()).to_dict()
    two = at_levels([6.9, 7.3])
    assert ecomar.risk(two).interval is not None
    assert ecomar.risk(two).plug_in == pytest.approx(one_risk(0.4, level=7.1))
    assert ecomar.risk_curves(two, points=2)["lower"].notna().all()
    assert "ignore parameter uncertainty" not in said(ecomar.risk(two))


@pytest.mark.parametrize(
    ("f", "outside"), [(0.2, False), (0.6, False), (0.1999, True), (0.6001, True), (0, True)]
)
def test_the_ends_of_the_observed_f_are_no_extrapolation(f, outside):
    found = ecomar.risk(one_stock(), {"a": f})
    assert found.extrapolated == ("a",) * outside
    assert ("outside the observed range (0.2 to 0.6)" in said(found)) == outside
    assert ("outside" in str(ecomar.stationary(one_stock(), {"a": f}).attrs["warnings"])) == outside


def test_every_column_of_the_risk_curves():
    table, f = ecomar.risk_curves(at_levels(LEVELS), points=8), np.linspace(0, 1.2, 8)
    each = one_risk(f[:, None], level=LEVELS)
    expected = {
        "f": f,
        "risk": each.mean(axis=1),
        "own_risk": each.mean(axis=1),
        "lower": np.quantile(each, 0.05, axis=1),
        "upper": np.quantile(each, 0.95, axis=1),
        "plug_in": one_risk(f, level=LEVELS.mean()),
    }
    assert_allclose(table[list(expected)], pd.DataFrame(expected), atol=1e-9)
    assert table["extrapolated"].tolist() == ((f < 0.2) | (f > 0.6)).tolist()


def test_curves_of_known_parameters_have_61_points_a_stock_and_no_interval():
    fit = known(points={"b": 3200})
    for table in (ecomar.risk_curves(fit), ecomar.assess(fit).curves):
        assert table.index.tolist() == list(range(122))
        assert table[["lower", "upper"]].isna().all(axis=None)
        assert table["own_risk"].isna().tolist() == [True] * 61 + [False] * 61


def test_the_limits_with_their_table_and_record():
    found = ecomar.sustainable_f(at_levels(LEVELS))
    upper, plug_in = mixed_limit(0.05), one_limit(0.05, level=LEVELS.mean())
    (only,) = found.limits["a"]
    assert astuple(only) == pytest.approx((0, upper, True, False, True, False), abs=1e-5)
    assert_allclose(found.observed.loc["a", ["lowest", "mean", "highest"]], [0.2, 0.4, 0.6])
    table, record = found.tables()["limits"], found.to_dict()
    assert table["parameters"].tolist() == ["all draws", "plug-in"]
    assert_allclose(table["upper"], [upper, plug_in], atol=1e-5)
    assert table["sustainable"].all()
    assert_allclose(record["plug_in_limits"]["a"], [[0, plug_in]], atol=1e-5)
    assert (record["alpha"], record["feasible"], record["attainable"]) == (0.05, True, [])
    assert record["safest"]["f"]["a"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("log_blim", "text"), [(5.8, "0* to 0.436"), (5.0, "0* to 0.836*"), (3.0, "0* to 1.2+*")]
)
def test_a_range_marks_what_is_extrapolated_and_where_the_search_ended(log_blim, text):
    assert str(ecomar.sustainable_f(one_stock(log_blim)).limits["a"][0]) == text


@pytest.mark.parametrize(
    ("lowest", "alpha", "offered"),
    [
        (0.005, 0.001, [0.01, 0.05, 0.1]),
        (0.12, 0.05, [0.15, 0.2, 0.25]),
        (0.27, 0.05, [0.3, 0.4, 0.5]),
        (0.55, 0.05, [0.6, 0.7, 0.8]),
        (0.85, 0.05, [0.9, 0.95, 0.99]),
        (0.995, 0.05, []),
    ],
)
def test_without_a_sustainable_f_the_next_round_alphas_are_offered(lowest, alpha, offered):
    log_blim = norm.ppf(lowest, 7, 0.2)
    found = ecomar.sustainable_f(one_stock(log_blim), alpha)
    assert not found.feasible
    assert found.safest.any == pytest.approx(lowest)
    assert list(found.attainable) == offered
    table = found.tables()["limits"]
    assert table["parameters"].eq("plug-in").all()
    assert table["others_at"].tolist() == ["given F"] + ["safest F"] * len(offered)
    assert table["sustainable"].tolist() == [False] + [True] * len(offered)
    assert_allclose(table["upper"][1:].astype(float), one_limit(offered, log_blim), atol=1e-5)


def test_alpha_itself_is_offered_where_only_a_joint_change_of_f_meets_it():
    found = ecomar.sustainable_f(alike(2), 0.07, at={"a": 1.0, "b": 1.0})
    assert found.limits == {"a": [], "b": []}
    assert found.feasible
    assert list(found.attainable) == [0.07, 0.1, 0.15]


@pytest.mark.parametrize(
    ("log_blim", "statuses"),
    [
        (5.9, ["observed", "observed"]),
        (6.4, ["extrapolated", "observed"]),
        (5.6, ["observed", "extrapolated"]),
        (6.8, ["unreachable", "extrapolated"]),
        (4.4, ["extrapolated", "beyond search"]),
    ],
)
def test_fp05_and_flim_with_their_statuses(log_blim, statuses):
    row, expected = (
        ecomar.reference_f(one_stock(log_blim)).loc["a"],
        one_limit([0.05, 0.5], log_blim),
    )
    expected[(expected < 0) | (expected > 1.2)] = np.nan
    assert_allclose(row[["fp05", "flim"]].astype(float), expected, atol=1e-5)
    assert row[["fp05_status", "flim_status"]].tolist() == statuses


def test_an_assessment_of_draws_gives_quantiles_of_the_long_run_biomass():
    found = ecomar.assess(at_levels(LEVELS), at={"a": 0.3})
    table, record = found.tables()["long_run_biomass"], found.to_dict()
    assert list(table) == ["median", "lower", "upper", "blim"]
    assert_allclose(table.loc["a"], np.exp([*np.quantile(LEVELS - 0.6, [0.5, 0.05, 0.95]), 5.8]))
    assert_allclose(record["stationary"]["mean"], [LEVELS.mean() - 0.6])
    assert_allclose(record["stationary"]["covariance"], [[0.04]])
    assert (record["alpha"], record["risk_at_fmsy"], found.risk.level) == (0.05, None, 0.9)
    assert meets_alpha(found)
    assert not meets_alpha(ecomar.assess(one_stock(7.0)))


def test_an_assessment_of_known_parameters_gives_the_median_alone():
    points = pd.DataFrame({"stock": ["a", "b"], "blim": [700, 3200], "fmsy": [0.5, np.nan]})
    found = ecomar.assess(known(points=points), at={"a": 0.3, "b": 0.2})
    table, (mean, covariance) = found.tables()["long_run_biomass"], long_run([0.3, 0.2])
    assert list(table) == ["median", "blim"]
    assert_allclose(table["median"], np.exp(mean))
    assert_allclose(found.to_dict()["stationary"]["covariance"], covariance)
    assert found.risk_at_fmsy.f.tolist() == [0.5, 0.2]
    assert found.risk_at_fmsy.any == pytest.approx(joint_risk([0.5, 0.2]), abs=1e-4)


@pytest.mark.parametrize(("beyond", "blank"), [(29, False), (31, True)])
def test_a_biomass_over_1e13_times_the_usual_is_blank(beyond, blank):
    found = ecomar.assess(at_levels([7.0] * 8 + [7.0 + beyond] * 2))
    table = found.tables()["long_run_biomass"]
    assert table.loc["a"].isna().tolist() == [False, False, blank, False]
    assert ("no useful bound on the long-run biomass of a" in said(found)) == blank


@pytest.mark.parametrize(("alpha", "feasible"), [(0.11, True), (0.09, False)])
def test_a_second_opinion_is_the_posteriors_risk_here_and_at_best(monkeypatch, alpha, feasible):
    log_blim = norm.ppf(0.1, 7, 0.2)
    other = RiskSurface(unpack(one_stock(log_blim)))
    monkeypatch.setattr(bayesian_check, "_posterior_surface", lambda _: other)
    notes, here = Notes(), one_risk(0.1, log_blim)
    opinion = bayesian_check.check_by_bayesian_refit(None, np.array([0.1]), alpha, notes)
    assert opinion.feasible == feasible
    ending = f"{here:.1%}, and 10.0% at best." if feasible else f"{here:.0%}, and 10% at best."
    assert opinion.sentence.endswith(
        f"{'A' if feasible else ': a'} Bayesian fit of the same model puts the risk at about {ending}"
    )
    bayesian_check.note_highest_risk(None, np.array([[0.0], [0.1]]), "here", notes)
    assert next(iter(notes)) == opinion.sentence
    assert "here at about 38.9%" in list(notes)[1] or "here at about 39%" in list(notes)[1]


def test_the_proxy_and_the_independent_risk_are_their_formulas():
    shifts, f = np.array([[0, 0], [0.05, -0.03], [-0.02, 0.04]]), np.array([0.5, 0.3])
    found = RiskSurface(unpack(repeated(known(), intercept=INTERCEPT + shifts)))

    def safe(f):
        means = np.linalg.solve(np.eye(2) - B, (INTERCEPT + shifts + D * f).T).T
        return norm.sf(BLIM, means, np.sqrt(np.diag(long_run(f)[1]))).prod(axis=1)

    def log_risk(f):
        return np.log(1 - safe(f).mean())

    assert found.convex_proxy(f) == pytest.approx(-np.log(safe(f)).mean())
    value, gradient = found.independent_risk(f)
    assert value == pytest.approx(log_risk(f))
    assert_allclose(gradient, approx_fprime(f, log_risk), rtol=1e-5)


def test_the_gradient_of_log_risk_is_the_closed_form():
    f = np.array([[0.3], [0.5]])
    values, gradients = RiskSurface(unpack(one_stock())).log_risk(f)
    assert_allclose(values, np.log(one_risk(f[:, 0])), atol=1e-5)
    assert_allclose(gradients, 2 * norm.pdf(5.8, 7 - 2 * f, 0.2) / one_risk(f), rtol=1e-4)


def test_a_varying_f_widens_the_distribution_by_the_closed_form():
    fit = one_stock().under(f_cv=0.3, f_autocorrelation=0.4)
    variance = 0.04 + (0.3 * 0.5) ** 2 * (1 + 0.2) / (1 - 0.25) / (1 - 0.2)
    assert ecomar.stationary(fit, {"a": 0.5})["covariance"].item() == pytest.approx(variance)
    assert ecomar.risk(fit, {"a": 0.5}).any == pytest.approx(norm.cdf(5.8, 6, variance**0.5))


@pytest.mark.parametrize("many", [False, True])
def test_the_safest_f_of_draws_that_disagree_lies_between(monkeypatch, many):
    if many:
        monkeypatch.setattr(surface, "_MANY_STOCKS", 0)
    # Log biomass is 6.2 - 2 (f - 0.5) in one draw and 6.2 + 2 (f - 0.5) in the other.
    found = ecomar.safest_f(repeated(one_stock(), intercept=[3.6, 2.6], D=[-1, 1]))
    assert found.f["a"] == pytest.approx(0.5, abs=2e-3)
    assert found.any == pytest.approx(norm.cdf(-2), rel=1e-3)


def test_where_risk_is_all_but_one_the_safest_f_is_still_no_fishing():
    assert ecomar.safest_f(one_stock(9.0)).f["a"] == pytest.approx(0, abs=1e-6)
    assert ecomar.safest_f(one_stock(12.0, D=[1.0])).f["a"] == pytest.approx(1.2)


def test_a_descent_alone_finds_the_safest_f():
    found = RiskSurface(unpack(repeated(one_stock(), intercept=[3.6, 2.6], D=[-1, 1])))
    assert risk._descend(found, np.array([0.7]), 1024) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("log_blim", [5.8, 5.0, 6.65])
def test_the_box_of_one_stock_is_its_range(log_blim):
    found, upper = ecomar.safe_box(one_stock(log_blim)), one_limit(0.05, log_blim)
    assert (found.alpha, found.feasible) == (0.05, True)
    assert_allclose(found.ranges[["lower", "upper"]], [[0, upper]], atol=1e-4)
    assert found.ranges["extrapolated"].all()
    assert found.share == pytest.approx(upper / 1.2, abs=1e-4)
    assert 0.0499 < found.worst_risk <= 0.05


def test_a_box_inside_the_observed_f_is_no_extrapolation():
    found = ecomar.safe_box(repeated(one_stock(), intercept=[3.6, 2.6], D=[-1, 1]))
    half = brentq(lambda d: norm.cdf([-2 - 10 * d, -2 + 10 * d]).mean() - 0.05, 0, 1)
    assert_allclose(found.ranges[["lower", "upper"]], [[0.5 - half, 0.5 + half]], atol=1e-3)
    assert found.share == pytest.approx(2 * half / 1.2, abs=2e-3)
    assert not found.ranges["extrapolated"].any()


def test_without_a_box_the_lowest_risk_is_given():
    found = ecomar.safe_box(one_stock(norm.ppf(0.051, 7, 0.2)))
    assert (found.feasible, found.share, len(found.ranges)) == (False, 0, 0)
    assert found.worst_risk == pytest.approx(0.051)


def test_a_box_that_is_too_large_shrinks_towards_the_safest_f():
    found, inside = RiskSurface(unpack(one_stock())), np.array([0.2])
    ends, worst = region._shrink_to_alpha(
        found, inside, np.array([[0.1], [0.9]]), region._test_points(1), 0.05
    )
    scale = (one_limit(0.05) - 0.2) / 0.7
    assert_allclose(ends[:, 0], [0.2 - 0.1 * scale, one_limit(0.05)], atol=1e-5)
    assert 0.04999 < worst <= 0.05


@pytest.mark.parametrize("count", [1, 3, 4, 6])
def test_the_test_points_fill_the_box_and_hold_every_corner(count):
    points = region._test_points(count)
    assert (points.min(), points.max()) == (0, 1)
    assert len({tuple(p) for p in points if np.isin(p, [0, 1]).all()}) == 2**count


def alike(count, log_blim=5.8):
    """Independent copies of the one stock."""
    names = list("abcdeghijklmnop"[:count])
    table = pd.concat([one_table(seed=k).assign(stock=name) for k, name in enumerate(names)])
    data = ecomar.read_stocks(table, reference_points=dict.fromkeys(names, np.exp(log_blim)))
    return ecomar.MAR(data, links="none").given(
        intercept=[3.5] * count, B=0.5 * np.eye(count), D=[-1.0] * count, Sigma=0.03 * np.eye(count)
    )


@pytest.mark.parametrize("count", [2, 4, 5])
def test_the_box_of_independent_stocks_shares_the_risk_equally(count):
    found, upper = ecomar.safe_box(alike(count)), one_limit(1 - 0.95 ** (1 / count))
    assert_allclose(found.ranges[["lower", "upper"]], [[0, upper]] * count, atol=0.005)
    assert found.share == pytest.approx((upper / 1.2) ** count, rel=0.01)


def test_fifteen_fleets_are_too_many_for_a_box():
    with pytest.raises(ecomar.InputError, match="over 14 fished"):
        ecomar.safe_box(alike(15))


@pytest.mark.parametrize(("log_blim", "best"), [(5.0, 0.5), (5.8, one_limit(0.05))])
def test_the_optimum_of_one_stock_is_its_msy_or_its_limit(log_blim, best):
    found = ecomar.optimal_f(one_stock(log_blim), prices={"a": 3})
    assert (found.alpha, found.feasible) == (0.05, True)
    assert found.risk.f["a"] == pytest.approx(best, abs=2e-3)
    assert found.value == pytest.approx(3 * best * np.exp(7.02 - 2 * best), rel=1e-4)
    assert found.risk.any <= 0.05
    assert "edge of the search" not in said(found)


def test_an_optimums_yields_are_quantiles_over_the_draws():
    found = ecomar.optimal_f(at_levels(LEVELS, 5.0))
    f, row = found.risk.f["a"], found.yields.loc["a"]
    expected = np.quantile(f * np.exp(LEVELS + 0.02 - 2 * f), [0.5, 0.05, 0.95])
    assert list(found.yields) == ["f", "median", "lower", "upper", "price", "calibrated"]
    assert_allclose(row.astype(float), [f, *expected, 1, 0])
    assert found.value == pytest.approx(expected[0])
    assert "adds catches" not in said(found)


@pytest.mark.parametrize(("best", "edge"), [(1.15, False), (1.3, True)])
def test_only_an_optimum_at_the_end_of_the_search_is_on_its_edge(best, edge):
    found = ecomar.optimal_f(one_stock(4.0, D=[-0.5 / best]))
    assert ("edge of the search" in said(found)) == edge
    assert "outside the observed range" in said(found)


def test_an_infeasible_optimum_describes_the_safest_f():
    found = ecomar.optimal_f(one_stock(12.0, D=[1.0]))
    assert not found.feasible
    assert found.risk.f["a"] == pytest.approx(1.2)
    assert "edge of the search" not in said(found)


def test_the_region_of_one_stock_is_its_share_of_the_search():
    found = ecomar.sustainable_region(at_levels(LEVELS))
    f = np.linspace(0, 1.2, 41)
    risks = one_risk(f[:, None], level=LEVELS).mean(axis=1)
    assert_allclose(found.grid, risks, atol=1e-9)
    assert found.share == pytest.approx(trapezoid(1.0 * (risks <= 0.05), f) / 1.2)
    plug_in = one_risk(f, level=LEVELS.mean()) <= 0.05
    assert found.plug_in_share == pytest.approx(trapezoid(1.0 * plug_in, f) / 1.2)
    assert found.maps.empty
    assert found.single_species_share is None
    assert "no single-species region" in said(found)


def test_a_map_holds_the_other_stocks_fixed():
    found = ecomar.sustainable_region(alike(3), at={"b": 0.45}, points=5, pairs=[("c", "a")])
    maps = found.maps
    assert (maps["x"] + maps["y"]).tolist() == ["ca"] * 25
    expected = 1 - (1 - one_risk(maps["f_x"])) * (1 - one_risk(maps["f_y"])) * (1 - one_risk(0.45))
    assert_allclose(maps[["risk", "plug_in"]], np.c_[expected, expected], atol=1e-5)
    for pair in [("a", "a"), ("a", "b", "a"), ("a", "b", "c")]:
        with pytest.raises(ecomar.InputError, match="two different"):
            ecomar.sustainable_region(alike(3), points=5, pairs=[pair])


def test_four_stocks_get_a_grid_and_more_get_4096_points():
    cells, weights = region._grid_points(np.tile(np.linspace(0, 2, 3), (4, 1)))
    assert cells.shape == (81, 4)
    assert_allclose([weights.sum(), weights[0], weights[40]], [1, 0.25**4, 0.5**4])
    cells, weights = region._grid_points(np.outer([1, 2, 3, 4, 5], [0, 0.5, 1]))
    assert cells.shape == (4096, 5)
    assert_allclose(weights @ cells, [0.5, 1, 1.5, 2, 2.5], rtol=0.01)
    with pytest.raises(ecomar.InputError, match="limit of 20,000,000"):
        region._grid_points(np.zeros((4, 67)))


def test_the_maps_are_of_the_four_stocks_whose_f_matters_most():
    fit = repeated(alike(5), D=[[-1, -0.1, -0.9, -0.8, -1.1]])
    assert {k for pair in region._pairs_to_map(RiskSurface(unpack(fit)), None) for k in pair} == {
        0,
        2,
        3,
        4,
    }


def test_the_single_species_risk_is_the_highest_own_risk():
    cells = np.array([[0.3, 0.5], [0.6, 0.1], [0.3, 0.2]])
    found = region._highest_own_risk(RiskSurface(unpack(alike(2))), cells)
    assert_allclose(found, one_risk(cells.max(axis=1)))


def test_the_stability_of_one_stock_by_hand():
    found = ecomar.stability(one_stock())
    assert_allclose(found.measures["median"], [0.5, 0.25, 0.25, -0.75, -0.75])
    assert found.measures[["lower", "upper"]].isna().all(axis=None)
    assert_allclose(found.impulse_responses["median"], 0.5 ** np.arange(16))
    assert found.long_run_effects.loc[("F", "a", "a"), "median"] == pytest.approx(-2)
    b = np.linspace(0.1, 0.8, 21) ** 2
    rates = ecomar.stability(repeated(one_stock(), B=b), steps=1).measures.loc["return_rate_mean"]
    assert_allclose(rates, np.quantile(b, [0.5, 0.05, 0.95]))


def test_stability_counts_the_momentum():
    found = ecomar.stability(ecomar.MAR(one_data(), momentum=True).given(**ONE, M=[0.2]))
    first, second = 0.7, -0.2
    rate = np.abs(np.roots([1, -first, -second])).max()
    variance = (1 - second) / (1 + second) / ((1 - second) ** 2 - first**2)
    assert_allclose(found.measures["median"], [rate, rate**2, 0.49, -1 / variance, -0.51])


@pytest.mark.parametrize(
    "analysis",
    [
        ecomar.sustainable_f,
        ecomar.safest_f,
        ecomar.safe_box,
        ecomar.optimal_f,
        ecomar.reference_f,
        ecomar.risk_curves,
        ecomar.sustainable_region,
        ecomar.retrospective,
    ],
)
def test_limits_on_f_need_a_fished_stock(analysis):
    model = ecomar.MAR(one_data(table=one_table().drop(columns="f")))
    with pytest.raises(ecomar.InputError, match="No stock has a fishing mortality"):
        analysis(model.given(intercept=[3.1], B=[[0.5]], Sigma=[[0.03]]))


@pytest.mark.parametrize(
    "analysis",
    [
        ecomar.risk,
        ecomar.assess,
        ecomar.sustainable_f,
        ecomar.safest_f,
        ecomar.safe_box,
        ecomar.optimal_f,
        ecomar.sustainable_region,
        ecomar.retrospective,
    ],
)
def test_every_statement_of_risk_from_a_point_estimate_is_qualified(monkeypatch, analysis):
    other = RiskSurface(unpack(one_stock(5.9)))
    monkeypatch.setattr(bayesian_check, "_posterior_surface", lambda _: other)
    text = said(analysis(ecomar.MAR(one_data()).fit("gls")))
    assert "ignore parameter uncertainty" in text
    advice = analysis in (ecomar.assess, ecomar.safe_box, ecomar.optimal_f)
    assert ("A Bayesian fit of the same model" in text) == advice


def test_only_an_estimate_by_likelihood_gets_a_second_opinion():
    assert bayesian_check._posterior_surface(unpack(one_stock())) is None
    assert bayesian_check._posterior_surface(
        unpack(ecomar.MAR(one_data()).fit("gls"))
    ).fitted.uncertain


@pytest.mark.parametrize(("beyond", "blank"), [(29, False), (32, True)])
def test_one_yield_without_bound_leaves_no_total(beyond, blank):
    """Log biomass is over 30 above the data's at no F in the search, or at every one."""
    fit = repeated(alike(2, 5.0), intercept=[[3.5, 3.5 + beyond / 2]])
    found = ecomar.optimal_f(fit)
    assert found.yields["median"].isna().tolist() == [False, blank]
    assert np.isnan(found.value) == blank
    assert ("long-run yield of b," in said(found)) == blank


def test_one_f_on_the_edge_of_the_search_is_enough_to_say_so():
    found = ecomar.optimal_f(repeated(alike(2, 4.0), D=[[-1, -0.3]]))
    assert_allclose(found.risk.f, [0.5, 1.2], atol=0.01)
    assert "edge of the search" in said(found)


def test_an_end_beyond_the_constraint_is_drawn_back_to_it():
    found, inside = RiskSurface(unpack(one_stock())), np.array([0.1])
    assert optimum._last_sustainable(found, inside, np.array([0.43]), 0.05) == 0.43
    end = optimum._last_sustainable(found, inside, np.array([0.44]), 0.05)
    assert 0 <= one_limit(0.05) - end < 1e-6


def test_the_optimum_is_the_same_in_any_units_of_price_and_of_f():
    table = one_table()
    data = one_data(5.0, table.assign(f=100 * table["f"]))
    fit = ecomar.MAR(data).given(**{**ONE, "D": [-0.01]})
    for price in (1e-9, 1e9):
        assert ecomar.optimal_f(fit, prices={"a": price}).risk.f["a"] == pytest.approx(50, abs=0.2)
    assert ecomar.safe_box(fit).ranges["upper"]["a"] == pytest.approx(
        100 * one_limit(0.05, 5.0), abs=0.01
    )


@pytest.mark.parametrize("many", [False, True])
def test_the_safest_f_is_the_same_in_any_units_of_f(monkeypatch, many):
    if many:
        monkeypatch.setattr(surface, "_MANY_STOCKS", 0)
    table = one_table()
    fit = ecomar.MAR(one_data(table=table.assign(f=100 * table["f"]))).given(**ONE)
    found = ecomar.safest_f(repeated(fit, intercept=[3.6, 2.35], D=[-0.01, 0.015]))
    f = np.linspace(0, 1.2, 12001)
    best = f[(norm.cdf(5.8, 7.2 - 2 * f, 0.2) + norm.cdf(5.8, 4.7 + 3 * f, 0.2)).argmin()]
    assert found.f["a"] == pytest.approx(100 * best, abs=0.1)
