"""Yield, the optimum, the box and the region against closed forms."""

import numpy as np
import plain
import pytest
from numpy.testing import assert_allclose
from plain import history, known, said
from scipy import stats
from scipy.special import ndtr

import ecomar

BLIM = np.log(plain.POINTS["blim"].to_numpy())


def mean_yield(f):
    mean, covariance = plain.long_run(f)
    return plain.catch_rate(np.asarray(f)) * np.exp(mean + np.diag(covariance) / 2)


def joint_risk(f):
    mean, covariance = plain.long_run(f)
    return 1 - stats.multivariate_normal(cov=covariance, seed=0).cdf(mean - BLIM)


def grid(fit, points):
    axes = np.linspace(0, 2 * fit.model.fishing.max().to_numpy(), points).T
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


@pytest.mark.parametrize("prices", [None, {"b": 1, "a": 12}])
def test_the_optimum_is_the_best_of_the_closed_form(prices):
    found, weights = ecomar.optimal_f(known(), 0.1, prices=prices), [12, 1] if prices else [1, 1]
    f, cells = found.risk.f.to_numpy(), grid(known(), 81).reshape(-1, 2)
    assert_allclose(found.yields["median"], mean_yield(f), rtol=1e-6)
    assert_allclose(found.yields[["f", "price"]].T, [f, weights])
    assert found.value == pytest.approx(mean_yield(f) @ weights, rel=1e-6)
    assert found.value >= 0.9999 * (mean_yield(cells[joint_risk(cells) <= 0.1]) @ weights).max()
    assert joint_risk(f) < 0.1001
    assert found.yields["calibrated"].all()
    assert "total" not in said(found)


@pytest.mark.parametrize(("lag", "memory"), [(0, 0.0), (1, 0.7), (2, 0.7)])
def test_yield_under_a_varying_f_matches_a_plain_simulator(lag, memory):
    fit = known(lag=lag, points={"a": 300, "b": 900}).under(f_cv=0.35, f_autocorrelation=memory)
    found = ecomar.optimal_f(fit, 0.2)
    target = found.risk.f.to_numpy()
    biomass, f = plain.futures(
        fit.model.data, lambda _: target, 60, 8000, lag, varying=(0.35, memory)
    )
    expected = (plain.catch_rate(f) * biomass)[:, 25:].mean(axis=(0, 1))
    assert_allclose(found.yields["median"], expected, rtol=0.008)


@pytest.mark.parametrize(
    ("biomass_unit", "f_unit"), [((1e-3, 1), 1), ((0.3, 1), 1), ((1e-3, 1e-3), 1), ((1, 1), 100)]
)
def test_the_catches_fix_the_scale_of_yield(biomass_unit, f_unit):
    table = history()
    scaled = table.assign(ssb=table["ssb"] * np.repeat(biomass_unit, 40), f=table["f"] * f_unit)
    expected, found = (
        ecomar.optimal_f(ecomar.MAR(ecomar.read_stocks(t, reference_points=points)).fit("gls"), 0.2)
        for t, points in (
            (table, plain.POINTS),
            (scaled, dict(zip("ab", np.exp(BLIM) * biomass_unit, strict=True))),
        )
    )
    assert found.value == pytest.approx(expected.value, rel=1e-4)
    assert_allclose(found.risk.f / f_unit, expected.risk.f, atol=2e-3)


def test_relative_biomass_gives_the_optimum_of_absolute_biomass(shared):
    folder = shared / "inputs" / "ecomar" / "optimum_relative_biomass"
    relative, absolute = (
        ecomar.optimal_f(ecomar.MAR(ecomar.read_stocks(folder / name)).fit(draws=200, seed=1), 0.2)
        for name in ("relative.csv", "absolute.csv")
    )
    assert relative.value == pytest.approx(absolute.value, rel=2e-3)
    assert_allclose(relative.risk.f, absolute.risk.f, atol=0.01)


def fitted(table):
    points = (table.groupby("stock")["ssb"].median() / 2).to_dict()
    return ecomar.MAR(ecomar.read_stocks(table, reference_points=points)).fit("gls")


def test_the_other_stocks_tell_whether_catch_or_biomass_has_odd_units():
    table = history().eval("ssb = ssb * 1000\ncatch = catch * 1000")
    odd = np.repeat([1000, 1], 40)
    in_kilograms = ecomar.optimal_f(fitted(table.assign(catch=table["catch"] * odd)))
    assert in_kilograms.yields["calibrated"].tolist() == [False, True]
    assert "catches of a are 1.8" in said(in_kilograms)
    in_kilotonnes = ecomar.optimal_f(fitted(table.assign(ssb=table["ssb"] / odd)))
    assert in_kilotonnes.value == pytest.approx(ecomar.optimal_f(fitted(table)).value, rel=1e-4)
    assert "in the units of its catches" in said(in_kilotonnes)


def test_an_index_is_not_added_to_tonnes():
    table = plain.blanked(history(), "a", "catch", range(1985, 2021))
    found = ecomar.optimal_f(fitted(table))
    assert "yield of a is the index" in said(found)
    assert plain.stocks_warned_of(found, "adds catches to the index") == ("a",)
    relative = fitted(table.assign(ssb=table["ssb"] * np.repeat([1e-3, 1], 40)))
    with pytest.raises(ecomar.InputError, match="biomass of a looks relative.*prices="):
        ecomar.optimal_f(relative)
    priced = ecomar.optimal_f(relative, prices={"a": 1000, "b": 1})
    assert priced.value == pytest.approx(found.value, rel=1e-4)


@pytest.mark.parametrize("prices", [{"a": 1}, {"a": 0, "b": 0}, {"a": -1, "b": 1}])
def test_prices_cover_every_stock(prices):
    with pytest.raises(ecomar.InputError, match="price"):
        ecomar.optimal_f(known(), prices=prices)


def test_an_optimum_on_the_edge_says_so():
    weak = known(
        points={"a": 300, "b": 1000}, D=plain.D / 20, intercept=plain.INTERCEPT + 0.38 * plain.D
    )
    assert plain.stocks_warned_of(ecomar.optimal_f(weak), "edge of the search") == ("a", "b")
    assert "edge of the search" not in said(ecomar.optimal_f(known(), 0.1))


def test_a_biomass_without_bound_is_blank_and_explained():
    fit = known(B=np.diag([0.9999, 0.5]), intercept=[0.6, 4.4], points={"b": 3000})
    assessed = ecomar.assess(fit)
    assert assessed.to_dict()["stationary"]["biomass"]["a"]["median"] is None
    assert plain.stocks_warned_of(assessed, "bound on the long-run biomass of a,") == ("a",)
    best = ecomar.optimal_f(fit)
    assert best.yields["median"].isna().tolist() == [True, False]
    assert np.isnan(best.value)
    assert plain.stocks_warned_of(best, "bound on the long-run yield of a,") == ("a",)


def test_the_box_is_safe_and_no_larger_one_is():
    fit = known()
    found, cells = ecomar.safe_box(fit, 0.1), grid(fit, 61)
    ends, top = found.ranges[["lower", "upper"]].to_numpy(), cells[-1, -1]
    corners = [[a, b] for a in ends[0] for b in ends[1]]
    assert found.worst_risk == pytest.approx(joint_risk(corners).max(), abs=1e-4)
    assert 0.099 < found.worst_risk <= 0.1
    assert found.share == pytest.approx(np.prod((ends[:, 1] - ends[:, 0]) / top))
    safe, best = joint_risk(cells) <= 0.1, 0
    for first in range(61):
        for last in range(first, 61):
            best = max(best, (last - first) * ((safe[first] & safe[last]).sum() - 1))
    assert found.share >= best / 60**2
    seen = fit.model.fishing
    beyond = (ends[:, 0] < seen.min()) | (ends[:, 1] > seen.max())
    assert found.ranges["extrapolated"].tolist() == beyond.tolist()


def test_the_regions_shares_match_a_count_of_cells():
    data = ecomar.read_stocks(history(200), reference_points=plain.POINTS)
    fit, alone = (ecomar.MAR(data, links=links).fit("gls") for links in ("full", "none"))
    found, cells = ecomar.sustainable_region(fit, 0.1, points=31), grid(fit, 31)

    def moments(one):
        a, b, d, sigma = (one.estimates[n].to_numpy() for n in ("intercept", "B", "D", "Sigma"))
        variance = np.linalg.solve(np.eye(4) - np.kron(b, b), sigma.ravel()).reshape(2, 2)
        return (a + d * cells) @ np.linalg.inv(np.eye(2) - b).T - BLIM, variance

    height, variance = moments(fit)
    risks = 1 - stats.multivariate_normal(cov=variance, seed=0).cdf(height)
    height, variance = moments(alone)
    worst_own = ndtr(-height / np.sqrt(np.diag(variance))).max(axis=-1)

    def area(inside):
        return np.trapezoid(np.trapezoid(1.0 * inside)) / 30**2

    assert_allclose(found.grid, risks, atol=1e-4)
    assert_allclose([found.share, found.plug_in_share], area(risks <= 0.1))
    assert found.single_species_share == pytest.approx(area(worst_own <= 0.1))
    both = area((worst_own <= 0.1) & (risks <= 0.1)) / area(worst_own <= 0.1)
    assert abs(both - 0.5) > 0.05
    assert found.single_species_safe_share == pytest.approx(both)
    maps = found.maps.sort_values(["f_x", "f_y"])
    assert_allclose(maps[["risk", "plug_in"]].T, [risks.ravel()] * 2, atol=1e-4)
    assert_allclose(maps["single_species"], worst_own.ravel(), atol=1e-9)
    with pytest.raises(ecomar.InputError, match="two different stocks"):
        ecomar.sustainable_region(fit, pairs=[("a", "a")])
