import itertools

import numpy as np
import pytest
from handmade import spec_of
from numpy.testing import assert_allclose
from scipy import ndimage, stats
from support import example_table

import ecomar
from ecobase.errors import Notes
from ecomar.fitting.fit import unpack
from ecomar.longrun.surface import RiskSurface
from ecomar.model.catch import CatchModel


@pytest.fixture(scope="module", params=["gls", "gibbs"])
def two(request, example):
    return ecomar.MAR(example.select(["cod", "sprat"])).fit(
        request.param, seed=1, **({"draws": 100} if request.param == "gibbs" else {})
    )


@pytest.mark.slow
def test_the_region_is_the_risk_at_each_f(posterior):
    found = ecomar.sustainable_region(posterior, points=25, draws=1200)
    place = found.grid.isel(cod=6, herring=6, sprat=8)
    assert place.item() == pytest.approx(
        ecomar.risk(posterior, {name: place[name].item() for name in place.coords}).any
    )
    cell = found.maps.query("x == 'cod' and y == 'sprat'").iloc[130]
    assert cell["risk"] == pytest.approx(
        ecomar.risk(posterior, {"cod": cell["f_x"], "sprat": cell["f_y"]}).any
    )
    alone = ecomar.MAR(posterior.model.data, links="none").fit(draws=300, seed=1)
    assert cell["single_species"] == pytest.approx(
        ecomar.risk(alone, {"cod": cell["f_x"], "sprat": cell["f_y"]}).by_stock.max()
    )
    surface = RiskSurface(unpack(posterior))
    scattered = np.random.default_rng(0).uniform(size=(10_000, 3)) * surface.history.search_limit
    assert found.share == pytest.approx((surface.mean(scattered) <= 0.05).mean(), abs=0.008)
    box = ecomar.reference_f(alone)["fp05"] / surface.history.search_limit
    assert found.single_species_share == pytest.approx(box.prod(), rel=0.25)


def test_the_optimum_agrees_with_a_grid(two):
    prices, grid = {"cod": 5.0, "sprat": 1.0}, ecomar.sustainable_region(two, 0.1, points=161).grid
    surface, catches = RiskSurface(unpack(two)), CatchModel.of(unpack(two).spec, Notes())
    cells = np.array(list(itertools.product(grid["cod"].values, grid["sprat"].values)))[
        grid.values.ravel() <= 0.1
    ]
    spread = np.exp(np.einsum("dii->di", surface.long_run.covariance) / 2)
    values = [
        np.median(catches.rate(f) * np.exp(surface.long_run.mean(f)[:, 0]) * spread @ [5, 1])
        for f in cells
    ]
    found = ecomar.optimal_f(two, 0.1, prices=prices)
    assert found.risk.any <= 0.1
    assert max(values) * 0.999 <= found.value <= max(values) * 1.01


def test_the_safe_box_agrees_with_a_grid(two):
    safe = ecomar.sustainable_region(two, 0.1, points=201).grid.to_numpy() <= 0.1
    best = 0
    for first in range(201):
        for last, columns in enumerate(np.logical_and.accumulate(safe[first:])):
            if columns.any():
                best = max(best, last * (np.bincount(ndimage.label(columns)[0])[1:].max() - 1))
    found = ecomar.safe_box(two, 0.1)
    assert best / 200**2 <= found.share <= 1.12 * best / 200**2
    inside = np.random.default_rng(0).uniform(
        found.ranges["lower"], found.ranges["upper"], (2000, 2)
    )
    assert RiskSurface(unpack(two)).mean(inside).max() <= found.worst_risk <= 0.1


@pytest.mark.slow
def test_three_fleets_beat_a_coarse_grid(posterior):
    region, surface = (
        ecomar.sustainable_region(posterior, points=41, draws=1200),
        RiskSurface(unpack(posterior)),
    )
    safe = region.grid.to_numpy() <= 0.05
    core = safe[ndimage.find_objects(safe.astype(int))[0]]
    sizes = [
        s
        for s in itertools.product(*(range(2, n + 1) for n in core.shape))
        if ndimage.minimum_filter(core, s, mode="constant").any()
    ]
    assert ecomar.safe_box(posterior).share >= max(np.prod(np.array(s) - 1) for s in sizes) / 40**3
    catches, spread = (
        CatchModel.of(unpack(posterior).spec, Notes()),
        np.exp(np.einsum("dii->di", surface.long_run.covariance) / 2),
    )
    cells = np.argwhere(safe) / 40 * surface.history.search_limit
    best = max(
        np.median((catches.rate(f) * np.exp(surface.long_run.mean(f)[:, 0]) * spread).sum(axis=1))
        for f in cells
    )
    assert ecomar.optimal_f(posterior).value >= 0.999 * best


@pytest.mark.slow
def test_five_stocks_get_a_region_an_optimum_and_a_box(north_sea_files):
    stocks = ["cod.27.47d20", "her.27.3a47d", "ple.27.420", "pok.27.3a46", "san.sa.1r"]
    fit = ecomar.MAR(ecomar.read_stocks(**north_sea_files, stocks=stocks)).fit(draws=50, seed=1)
    region, box = ecomar.sustainable_region(fit, 0.6, points=3), ecomar.safe_box(fit, 0.6)
    assert 0 < box.share < region.share < 1
    assert ecomar.risk(fit, box.ranges["upper"]).any < 0.602
    with pytest.warns(ecomar.DataWarning, match="catches of san.sa.1r.*other units"):
        assert ecomar.optimal_f(fit, 0.6).risk.any < 0.602


def test_no_sustainable_f_is_an_answer(posterior):
    for found in (ecomar.safe_box(posterior, 1e-7), ecomar.optimal_f(posterior, 1e-7)):
        assert not found.feasible
        assert repr(found).startswith("No F meets")


def test_catches_are_calibrated(example):
    catches, f = CatchModel.of(spec_of(example), Notes()), np.array([0.6, 0.3, 0.3])
    assert_allclose(catches.rate(f), 1.2 * -np.expm1(-f), rtol=0.02)


def test_reference_f_and_the_risk_at_fmsy(posterior):
    found = ecomar.assess(posterior)
    for stock, row in found.reference_f.iterrows():
        assert ecomar.risk(posterior, {stock: row["fp05"]}).by_stock[stock] == pytest.approx(
            0.05, abs=1e-5
        )
        assert ecomar.risk(posterior, {stock: row["flim"]}).by_stock[stock] == pytest.approx(
            0.5, abs=1e-5
        )
    assert (
        found.risk_at_fmsy.any
        == ecomar.risk(posterior, {"cod": 0.45, "herring": 0.24, "sprat": 0.34}).any
    )


@pytest.mark.parametrize("lag", [0, 1, 2])
def test_long_projections_converge_on_the_stationary_risk(example, lag):
    fit, f = ecomar.MAR(example, fishing_lag=lag).fit(draws=100, seed=1), {"cod": 0.85}
    found, expected = ecomar.project(fit, 200, f=f, runs=2000, seed=1), ecomar.risk(fit, f)
    assert_allclose(
        found.yearly_risk.iloc[100:].mean(), [*expected.by_stock, expected.any], atol=0.008
    )
    assert (found.summary["prob1"] <= found.summary["prob3"]).all()
    assert (found.summary["prob3"] <= found.summary["prob2"]).all()


def test_the_first_step_uses_the_last_observed_f(gls_fit, example):
    p, found = gls_fit.estimates, ecomar.project(gls_fit, 1, f={"cod": 0}, runs=20_000, seed=1)
    drive = p["C"].values[:, 0] * gls_fit.model.covariates.mean().item()
    expected = (
        p["intercept"]
        + p["B"].values @ np.log(example.biomass.loc[2024])
        + p["D"] * example.f.loc[2024].values
        + drive
    )
    assert_allclose(np.log(found.runs["biomass"][:, 1]).mean("run"), expected, atol=0.004)
    assert found.yearly_risk.index.tolist() == [2024, 2025]


def test_the_ices_rule_equals_its_formula_as_a_function(posterior, example):
    points, options = (
        example.reference_points,
        {"runs": 500, "seed": 1, "assessment_sd": 0.2, "assessment_autocorrelation": 0.5},
    )
    built_in = ecomar.project(
        posterior, rule="ices", executor=ecomar.Executor(chunk_size=77), **options
    )
    by_hand = ecomar.project(
        posterior,
        rule=lambda ssb, _: points["fmsy"] * (ssb / points["btrigger"]).clip(upper=1),
        **options,
    )
    assert_allclose(built_in.runs["biomass"], by_hand.runs["biomass"])
    errors = np.log(ecomar.project(posterior, 50, **options).runs["f"][:, 1:, 0].to_numpy())
    assert errors.std() == pytest.approx(0.2, rel=0.03)
    assert stats.pearsonr(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0] == pytest.approx(
        0.5, abs=0.02
    )
    with pytest.raises(ecomar.InputError, match="negative or not finite"):
        ecomar.project(posterior, rule=lambda ssb, _: {"cod": -1}, runs=2)


def test_recovery_and_a_state_space_start():
    table = (
        example_table()
        .query("year <= 1992")
        .assign(ssb=lambda t: t["ssb"].mask((t["year"] == 1992) & (t["stock"] == "cod")))
    )
    fit = ecomar.MAR(
        ecomar.read_stocks(table, reference_points={"cod": 130_000}), observation_variance=0
    ).fit("ml")
    found = ecomar.project(fit, f={"cod": 0.3}, seed=1)
    risks, steps = found.yearly_risk["cod"], int(found.summary.loc["cod", "recovery"])
    assert risks.iloc[steps - 1] > 0.05 >= risks.iloc[steps:].max()
    assert np.log(found.runs["biomass"][:, 0, 0]).std() == pytest.approx(
        fit.states["sd", "cod"][1992], rel=0.05
    )


@pytest.mark.parametrize("method", ["gls", "ml"])
def test_projections_start_from_the_latest_observations(method):
    table = example_table().query("stock != 'sprat' or year < 2023")
    table = table.assign(
        ssb=table["ssb"].mask((table["stock"] == "cod") & (table["year"] > 2022), 30_000)
    )
    data = ecomar.read_stocks(
        table,
        covariates=example_table("covariates").query("year <= 2020"),
        reference_points={"cod": 110_000},
    )
    found = ecomar.project(ecomar.MAR(data).fit(method), 3, runs=500, seed=1)
    assert found.yearly_risk["cod"].head(1).to_dict() == {2024: 1}
    assert_allclose(found.runs["biomass"][:, 0, 0], 30_000, rtol=1e-6)
    assert np.log(found.runs["biomass"][:, 0, 2]).std() > 0.1
    for caveat in ("starts in 2024", "No Blim is given for herring", "F of sprat is not known"):
        assert caveat in " ".join(found.warnings)


def test_a_rules_series_goes_by_its_index(gls_fit):
    plain, shuffled = (
        ecomar.project(
            gls_fit, 5, rule=lambda b, _, s=s: {"cod": s(b["cod"] / 3e5)}, runs=50, seed=1
        )
        for s in (lambda f: f, lambda f: f.sort_values())
    )
    assert plain.runs.equals(shuffled.runs)


def test_stocks_without_an_fmsy_are_named():
    points = example_table("reference_points").assign(fmsy=[0.45, np.nan, np.nan])
    found = ecomar.assess(
        ecomar.MAR(ecomar.read_stocks(example_table(), reference_points=points)).fit("gls")
    )
    assert "no change for herring, sprat (no FMSY given)" in found.verdict()


def test_a_safest_f_that_uncertainty_holds_near_the_mean_is_said_to_be(baltic_files):
    fit = ecomar.MAR(ecomar.read_stocks(**baltic_files, years=(1974, 2012))).fit(draws=500, seed=1)
    found = ecomar.assess(fit)
    pulled, safest = found.sustainable.pulled, found.sustainable.safest.f
    assert safest["cod"] == pytest.approx(0.85, abs=0.06)
    assert pulled["cod"] < safest["cod"] - 0.085
    known = [ecomar.risk(fit, f).plug_in for f in ({**safest, **pulled}, safest.to_dict())]
    assert known[0] < known[1] / 5
    printed = " ".join(str(found).split())
    assert "uncertainty alone pulls it" in printed
    assert "with no advice rule" in printed
    assert "For decisions, use 'ecomar limits'." in printed
    assert found.to_dict()["safest"]["pulled"] == pulled


def test_a_point_estimate_has_no_uncertainty_to_pull_its_safest_f(gls_fit):
    found = ecomar.sustainable_f(gls_fit)
    assert not found.pulled
    assert "It is not advice" in " ".join(str(found).split())
