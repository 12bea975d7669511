"""The catch equation, harvest rules and the tables of a projection, by hand."""

import age_model
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from handmade import ONE, at_levels, noted, one_data, one_stock, one_table, spec_of
from numpy.testing import assert_allclose
from plain import history, known, said

import ecomar
from ecobase.errors import Notes
from ecomar.data.stock_data import f_unit
from ecomar.fitting.fit import unpack
from ecomar.fitting.mar_base import specification
from ecomar.longrun import optimum
from ecomar.model.catch import CatchModel
from ecomar.simulate import paths, projection
from ecomar.simulate.harvest_rule import CatchCap

LINEAR = CatchModel(np.ones(1), np.zeros(1), np.ones(1, dtype=bool), np.zeros(1))


def caught(scale=1.5, saturation=0.5, f_unit=1, years=31):
    table = one_table(years)
    rate = -np.expm1(-saturation * table["f"]) / saturation if saturation else table["f"]
    return table.assign(catch=scale * rate * table["ssb"], f=f_unit * table["f"])


def calibrated(table):
    notes = Notes()
    return CatchModel.of(spec_of(ecomar.read_stocks(table)), notes), " ".join(notes)


@pytest.mark.parametrize(
    ("saturation", "unit"), [(0, 1), (0.05, 1), (0.85, 1), (3, 1), (0.85, 100)]
)
def test_exact_catches_give_back_their_scale_and_saturation(saturation, unit):
    model, text = calibrated(caught(1.5, saturation, unit))
    assert_allclose([model.scale[0] * unit, model.saturation[0] * unit], [1.5, saturation])
    assert not text


@pytest.mark.parametrize(("count", "enough"), [(4, False), (5, True)])
def test_five_catches_above_zero_are_enough(count, enough):
    table = caught(0.5)
    table.loc[count:, "catch"] = 0.0
    model, text = calibrated(table)
    assert model.calibrated.tolist() == [enough]
    assert ("the yield of a is the index" in text) != enough
    assert model.rate(np.array([0.4])) == pytest.approx(-np.expm1(-0.2) if enough else 0.4)


@pytest.mark.parametrize(
    ("scale", "same"), [(0.0099, False), (0.0101, True), (99, True), (100.5, False)]
)
def test_catches_a_hundred_times_off_are_in_other_units(scale, same):
    model, text = calibrated(caught(scale, 0))
    assert model.scale == pytest.approx(scale)
    assert (f"are {scale:.3g} times F x biomass, so the two are in different" in text) != same


@pytest.mark.parametrize(("highest", "unit"), [(9.9, 1), (10.1, 100)])
def test_an_f_above_ten_is_a_percentage(highest, unit):
    assert f_unit(ecomar.read_stocks(caught(f_unit=highest / 0.6)), "a") == unit


@pytest.mark.parametrize("saturation", [0.0, 0.5])
def test_f_for_a_catch_inverts_the_catch_equation(saturation):
    model, f = (
        CatchModel(np.array([3.0]), np.array([saturation]), None, np.zeros(1)),
        np.array([0, 0.1, 2, 9]),
    )
    assert_allclose(model.f_for(model.rate(f)), f)
    assert model.f_for(np.array([6.1])) == pytest.approx(np.inf if saturation else 6.1 / 3)


def test_recent_catches_rescale_the_equation_and_give_its_error():
    logs = np.random.default_rng(0).normal(0, 0.2, 31)
    table = caught(2 * np.exp(logs), 0)
    table.loc[0, "catch"] = 0.0
    model = CatchModel(np.array([2.0]), np.zeros(1), np.array([True]), np.zeros(1))
    recent, sd = model.recent(ecomar.read_stocks(table), Notes())
    assert recent.scale == pytest.approx(2 * np.exp(logs[-3:].mean()))
    errors = [logs[t] - logs[t - 4 : t - 1].mean() for t in range(11, 31)]
    assert sd == pytest.approx(np.sqrt(np.mean(np.square(errors))))


@pytest.mark.parametrize(("size", "refused"), [(0.0011, False), (0.0009, True)])
def test_an_index_a_thousandth_of_the_largest_yield_cannot_be_added(size, refused):
    a = caught(1, 0)
    data = ecomar.read_stocks(
        pd.concat([a, a.assign(stock="b", ssb=size * a["ssb"], catch=np.nan)])
    )
    catches = CatchModel.of(spec_of(data), Notes())
    if refused:
        with pytest.raises(ecomar.InputError, match="biomass of b looks relative"):
            optimum._check_yield_units(data, catches, Notes())
    else:
        assert "adds catches to the index" in noted(optimum._check_yield_units, data, catches)
    both = ecomar.read_stocks(history())
    assert not noted(optimum._check_yield_units, both, CatchModel.of(spec_of(both), Notes()))


@pytest.mark.parametrize(
    ("f", "quota", "held"),
    [
        (0.5, 45, 0.5),
        (0.5, 20, 0.24),
        (0.1, 50, 0.4),
        (0.1, 200, 0.7),
        (0.9, 200, 0.9),
        (0, 50, 0),
        (0.5, 0, 0.5),
        (0.5, 0.5, 0.006),
    ],
)
def test_a_cap_holds_the_quota_within_its_share(f, quota, held):
    cap = CatchCap(0.2, 0.2, LINEAR, np.array([0.7]), np.zeros(1), np.zeros(1))
    assert cap.capped_f(np.array([f]), np.array([100.0]), np.array([quota])) == pytest.approx(held)


@pytest.mark.parametrize("lag", [0, 1, 2])
def test_a_noiseless_projection_with_the_clause_is_the_recursion(lag):
    points = pd.DataFrame({"stock": ["a"], "blim": np.exp(6.5), "btrigger": np.exp(6.8)})
    data = ecomar.read_stocks(one_table(), reference_points=points)
    fit = ecomar.MAR(data, fishing_lag=lag).given(**{**ONE, "Sigma": [[1e-14]]})
    found = ecomar.project(fit, 8, f={"a": 0.6}, rule="ices", zero_catch=True, runs=100, seed=1)
    logs, f = (found.runs[name][0, :, 0].to_numpy() for name in ("biomass", "f"))
    assert_allclose(np.log(logs[-3:]), 6.5, atol=1e-5)
    assert_allclose(f[-3:], 0.25, atol=1e-5)


def test_an_uncertain_start_has_the_assessments_error():
    found = ecomar.project(one_stock(), 1, assessment_sd=0.3, uncertain_start=True, seed=1)
    start, f = np.log(found.runs["biomass"][:, 0, 0]), found.runs["f"][:, 1, 0]
    assert float(start.mean()) == pytest.approx(np.log(one_table()["ssb"].iloc[-1]), abs=0.015)
    assert float(start.std()) == pytest.approx(0.3, rel=0.04)
    assert float(f.mean()) == pytest.approx(0.4, rel=0.015)
    assert "no effect" not in said(found)
    text = said(ecomar.project(one_stock(), 1, uncertain_start=True, runs=100, seed=1))
    assert "uncertain_start has no effect" in text


def test_a_projection_by_default_is_4000_runs_of_20_steps_at_an_exact_mean_f():
    found = ecomar.project(one_stock(), seed=1)
    assert dict(found.runs.sizes) == {"run": 4000, "step": 21, "stock": 1}
    assert_allclose(found.runs["f"], 0.4)
    assert found.yearly_risk.index.tolist() == list(range(2011, 2032))
    assert "no effect" not in said(found)
    assert ecomar.project(at_levels([7.0] * 4001), 1, seed=1).runs.sizes["run"] == 4001


@pytest.mark.parametrize(("low", "recovery"), [(5, 0), (6, np.nan)])
def test_recovery_is_judged_at_five_percent_by_default(low, recovery):
    fit = at_levels([0.0] * low + [20.0] * (100 - low), log_blim=5.0)
    found = ecomar.project(fit, 3, runs=100, seed=1)
    assert_allclose(found.summary.loc["a", ["prob3", "recovery"]], [low / 100, recovery])


@pytest.mark.parametrize(
    ("risks", "steps"),
    [([0.05, 0.05], 0), ([0.06, 0, 0], 1), ([0, 0.2, 0, 0.2, 0], 4), ([0, 0, 0.06], np.nan)],
)
def test_recovery_is_the_step_after_the_last_high_risk(risks, steps):
    assert_allclose(projection._steps_to_recovery(np.array(risks), 0.05), steps)


def test_the_summary_and_quantiles_of_hand_made_futures():
    biomass = np.array([[1, 1, 1, 3, 3], [1, 3, 1, 3, 1], [3, 3, 3, 3, 1], [1, 3, 3, 3, 1]])[
        ..., None
    ]
    dims, yields = ("run", "step", "stock"), np.arange(20.0).reshape(4, 5, 1) ** 2
    futures = xr.Dataset({"biomass": (dims, biomass), "yield": (dims, yields)}, {"stock": ["a"]})
    below = projection.below_blim(futures, pd.Series({"a": 2}))
    table = projection.summary_table(futures, below, np.isin(range(5), [1, 2, 3]), 0.3)
    middle = np.mean(np.square([6, 7, 8, 11, 12, 13]))
    assert_allclose(table, [[0.25, 0.5, 0.5, 3, middle], [0.25, 0.5, 0.5, 3, np.nan]])
    assert (
        projection.summary_table(futures, below, np.arange(5) == 1, 0.3).loc["a", "recovery"] == 1
    )
    quantiles = projection.quantile_table(futures, pd.Index(range(5), name="year"))
    assert list(quantiles) == ["q5", "q25", "q50", "q75", "q95"]
    expected = np.quantile([4, 49, 144, 289], [0.05, 0.25, 0.5, 0.75, 0.95])
    assert_allclose(quantiles.loc[("yield", 2, "a")], expected)


@pytest.mark.parametrize(
    ("value", "runs", "warns"),
    [
        (0.601, 100, False),
        (0.601, 101, True),
        (0.199, 101, True),
        (0.6, 1000, False),
        (0.2, 1000, False),
        (1.19, 100, False),
        (1.21, 20, False),
        (1.21, 21, True),
    ],
)
def test_a_rule_extrapolates_in_a_tenth_of_a_step_or_far_out_in_a_hundredth(value, runs, warns):
    f = np.full((1000, 3, 1), 0.4)
    f[:, 0], f[:runs, 1] = 9.0, value
    text = noted(projection._note_rule_extrapolation, unpack(one_stock()), f)
    assert bool(text) == warns
    if warns:
        assert f"runs from {min(value, 0.4)} to {max(value, 0.4)}," in text
        assert "(0.2 to 0.6)" in text


@pytest.mark.parametrize("sign", [1, -1])
def test_runaways_are_counted_by_future_and_named_by_stock(sign):
    spec = unpack(known()).spec
    logs = np.tile(spec.level + sign * 29.9, (4, 3, 1))
    assert not noted(projection.note_runaways, spec, logs)
    logs[0, 2, 1] += sign * 0.2
    text = noted(projection.note_runaways, spec, logs)
    assert text.startswith("In 25")
    assert "biomass of b runs away" in text


def f_path(values, first=2012, lag=1):
    fitted, notes = unpack(ecomar.MAR(one_data(), fishing_lag=lag).given(**ONE)), Notes()
    path = pd.DataFrame({"year": first + np.arange(len(values)), "a": values})
    time = pd.Index(range(2011, 2016), name="year")
    return paths.f_path(fitted, path, time, notes)[:, 0].tolist(), " ".join(notes)


@pytest.mark.parametrize(("lag", "needed"), [(0, 4), (1, 3), (2, 2)])
def test_a_path_is_short_only_if_it_lacks_an_f_that_acts(lag, needed):
    assert not f_path([0.3] * needed, lag=lag)[1]
    assert "its last F is held" in f_path([0.3] * (needed - 1), lag=lag)[1]


def test_a_path_may_be_zero_and_may_repeat_the_last_observed_f():
    assert f_path([0.4, 0, 0.5, 0.3], 2011) == ([0.4, 0, 0.5, 0.3, 0.3], "")
    assert "in 2011 is taken from the data" in f_path([0.401, 0, 0.5, 0.3], 2011)[1]
    with pytest.raises(ecomar.InputError, match="negative F for a"):
        f_path([0.3, -0.001, 0.3])


def test_the_target_of_a_path_is_its_mean_over_the_future():
    path = pd.DataFrame({"year": [2011, 2012, 2013], "a": [0.4, 0.2, 0.3]})
    found = ecomar.project(one_stock(), 2, f=path, runs=100, seed=1)
    assert found.target_f["a"] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("values", "short", "beyond"),
    [
        ([1, 30], False, False),
        ([5, 30.1], False, True),
        ([0.9, 5], False, True),
        ([5], True, False),
    ],
)
def test_a_path_of_covariates_is_set_against_their_observed_range(values, short, beyond):
    data = one_data(covariates=pd.DataFrame({"year": range(1981, 2012), "temp": range(31)}))
    fitted, notes = unpack(ecomar.MAR(data).given(**ONE, C=[[0.0]])), Notes()
    path = pd.DataFrame({"year": 2012 + np.arange(len(values)), "temp": values})
    found = paths.covariate_path(fitted, path, pd.Index(range(2011, 2014), name="year"), notes)
    assert_allclose(found[:, 0], [np.nan, *values, np.nan][:3])
    assert ("ends early" in " ".join(notes), "beyond" in " ".join(notes)) == (short, beyond)


@pytest.mark.parametrize(
    ("lag", "year", "text"),
    [
        (1, 2011, "not known in 2011, so the rule"),
        (0, 2011, ""),
        (1, 2005, ""),
        (2, 2010, "yet to take effect"),
        (2, 2009, ""),
    ],
)
def test_an_unknown_f_is_mentioned_only_where_the_future_needs_it(lag, year, text):
    table = one_table()
    table.loc[table["year"] == year, "f"] = np.nan
    notes = Notes()
    projection._note_start(spec_of(one_data(table=table), fishing_lag=lag), notes, False)
    assert [text in message for message in notes] == [True] * bool(text)


@pytest.mark.filterwarnings("ignore::ecobase.errors.EcoWarning")
def test_with_a_footprint_the_saturation_is_near_that_of_assessments_by_age(shared):
    """The catch for a unit of F at two fifths of the last F, over that at the last."""
    errors = []
    for stock in age_model.read(shared / "data").values():
        data = ecomar.read_stocks(stock.summary(), trust_units=True)
        model = CatchModel.of(specification(ecomar.recommended(data)), Notes())
        biology, n, f = stock.biology[-2], stock.n[-2], stock.f[-2]
        theirs = [biology.catch(n, k * f) / biology.ssb(n, k * f) for k in (0.4, 1)]
        ours = [model.rate(k * stock.mean_f[-2])[0] for k in (0.4, 1)]
        errors.append(np.log(ours[0] / ours[1] * theirs[1] / theirs[0]))
    assert np.sqrt(np.mean(np.square(errors))) < 0.04
