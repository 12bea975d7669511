"""Which headings give the uncertainty of a biomass, and which of them are believed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plain import said
from scipy import stats

import ecomar
from ecobase.tables import FileOptions, read_table
from ecomar.io.layouts import report_tables
from ecomar.io.parsing import stock_columns
from ecomar.io.parsing.headings import (
    Uncertainty,
    confidence_level,
    estimate_columns,
    uncertainty_in,
    uncertainty_of,
)

SSB = np.array([500.0, 640, 580, 720, 610, 550])
LOW, HIGH = SSB / 1.5, SSB * 1.5


def read(columns, /, **options):
    return ecomar.read_stocks(pd.DataFrame({"year": range(2001, 2007)} | columns), **options)


def assert_level(data, share):
    assert_allclose(data.log_sd["stock"], np.log(1.5) / stats.norm.interval(share)[1])


def assert_cv(data, cv):
    estimate = stats.lognorm(data.log_sd["stock"])
    assert_allclose(estimate.std() / estimate.mean(), cv)


@pytest.mark.parametrize(
    ("heading", "spread"),
    [
        ("Lower CI", Uncertainty("low")),
        ("upper (t)", Uncertainty("high")),
        ("hi95", Uncertainty("high", 95)),
        ("2.5%", Uncertainty("low", 2.5)),
        ("q0.05", Uncertainty("low", 5)),
        ("p10", Uncertainty("low", 10)),
        ("25th", None),
        ("q25", Uncertainty("low", 25)),
        ("q0.75", Uncertainty("high", 75)),
        ("q0.975", Uncertainty("high", 97.5)),
        ("q025", Uncertainty("low", 2.5)),
        ("X95.", Uncertainty("high", 95)),
        ("X95", None),
        ("age 5.", None),
        ("q20", None),
        ("50%", None),
        ("95", None),
        ("q", None),
        ("low 5 95", None),
        ("sd log", Uncertainty("log se")),
    ],
)
def test_headings_that_name_no_estimate(heading, spread):
    assert uncertainty_in(heading) == spread


@pytest.mark.parametrize(
    ("heading", "spread"),
    [
        ("CV of SSB", Uncertainty("cv")),
        ("SSB_lo (80% CI)", Uncertainty("low", 80)),
        ("SSB_cv (10%)", Uncertainty("cv", 10)),
        ("F_lo (80%)", None),
        ("SSB_total", None),
    ],
)
def test_headings_that_name_their_estimate(heading, spread):
    assert uncertainty_of("SSB", heading) == spread


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("ssb low high cv", {1: 0, 2: 0, 3: 0}),
        ("low high ssb", {}),
        ("year high ssb low cv", {1: 2, 3: 2, 4: 2}),
        ("ssb high low f high low", {1: 0, 2: 0, 4: 3, 5: 3}),
        ("ssb cv low f high", {1: 0, 2: 3, 4: 3}),
        ("ssb low high low f high", {1: 0, 2: 0, 3: 4, 5: 4}),
    ],
)
def test_the_estimate_that_each_bound_goes_with(header, expected):
    assert estimate_columns(header.split()) == expected


@pytest.mark.parametrize(
    ("low", "high", "stated"),
    [
        (10, 90, 80),
        (90, 10, None),
        (5, 90, None),
        (50, 50, 50),
        (49.5, 49.5, None),
        (99.5, 99.5, 99.5),
        (100, 100, None),
        (90, 95, None),
        (None, 95, None),
        (95, None, None),
    ],
)
def test_the_level_that_two_headings_state(low, high, stated):
    assert confidence_level(Uncertainty("low", low), Uncertainty("high", high)) == stated


@pytest.mark.parametrize(
    ("header", "pair"),
    [
        ("q25 q5 q95 q75", (1, 2)),
        ("lo94 hi94 low high", (2, 3)),
        ("low high lo95.5 hi95.5", (2, 3)),
        ("lo49 high", (0, 1)),
        ("lo50 high", None),
        ("low hi90", None),
        ("low cv", None),
    ],
)
def test_the_widest_pair_is_taken_and_a_bare_one_counts_as_95_percent(header, pair):
    assert report_tables.widest_bounds(dict(enumerate(map(uncertainty_in, header.split())))) == pair


@pytest.mark.parametrize(
    ("sizes", "inside"),
    [
        ([2, 4, 3, 9, 1], True),
        ([2, 4, 9, 1], False),
        ([3, 3, 9, None, None], True),
        ([3, 9, 9], False),
        ([1, 1, 3], False),
        (["2,5", "3,5"], True),
    ],
)
@pytest.mark.parametrize("pair", [(0, 1), (1, 0)])
def test_bounds_must_enclose_over_half_of_the_known_values(sizes, inside, pair):
    rows = [*((2, 4, size) for size in sizes), (None, 4, 3), (2, None, 3)]
    table = read_table(pd.DataFrame(rows, columns=list("abc")), "stocks", (), FileOptions())
    assert stock_columns.encloses(table, pair, 2) == inside


def test_bounds_that_name_the_biomass_are_believed_wherever_they_lie():
    assert_level(read({"ssb": SSB, "ssb_lo90": 2 * LOW, "ssb_hi90": 2 * HIGH}), 0.9)


def test_a_bound_beside_the_biomass_is_called_by_its_own_name_in_errors():
    with pytest.raises(ecomar.InputError, match=r"\(lo90\)': the lower bound .* is above"):
        read({"ssb": SSB, "lo90": HIGH, "hi90": LOW})


def test_the_widest_interval_wins_over_the_usual_names():
    narrow = {"low_ssb": 0.9 * SSB, "high_ssb": 1.1 * SSB}
    assert_level(read({"ssb": SSB, "ssb_lo99": LOW, "ssb_hi99": HIGH} | narrow), 0.99)


@pytest.mark.parametrize(
    ("low", "high", "share"),
    [("q10", "q90", 0.8), ("ssb_lo90", "ssb_hi90", 0.9), ("q10", "top", 0.95), ("a", "b", 0.95)],
)
def test_named_bounds_keep_a_level_that_both_state(low, high, share):
    columns = {"ssb": SSB, "f": 0.2, low: LOW, high: HIGH}
    assert_level(read(columns, columns={"low": low, "high": high}), share)


def test_a_column_that_is_named_for_another_role_or_holds_words_is_no_spread():
    assert read({"ssb": SSB, "cv": 0.2}, columns={"f": "cv"}).log_sd.empty
    assert_cv(read({"ssb": SSB, "low": "no", "high": "yes", "cv": 0.2}), 0.2)


def test_the_usual_bounds_of_another_name_win_over_a_cv():
    assert_level(read({"biomass": SSB, "cv": 0.9, "low_ssb": LOW, "high_ssb": HIGH}), 0.95)
    assert_cv(read({"biomass": SSB, "cv": 0.9, "low_ssb": LOW}), 0.9)


@pytest.mark.parametrize("heading", ["cv", "CV %", "se", "log_se"])
@pytest.mark.parametrize(("cv", "used"), [(0.009, 0), (0.011, 1), (2.9, 1), (3.1, 0)])
def test_an_error_is_believed_between_a_cv_of_one_percent_and_of_three(heading, cv, used):
    size = SSB / 1000
    forms = {"cv": cv, "CV %": 100 * cv, "se": cv * size, "log_se": np.log(1 + cv**2) ** 0.5}
    data = read({"ssb": size, heading: forms[heading]})
    if used:
        assert_cv(data, cv)
    else:
        assert data.log_sd.empty
    assert ("taken for the standard error of 'ssb'" in said(data)) == (used and heading == "se")


@pytest.mark.parametrize("heading", ["cv", "log_se"])
@pytest.mark.parametrize(("odd", "used"), [(0, True), (None, True), (-0.2, False), ("?!", False)])
def test_one_negative_or_word_makes_a_column_no_error(heading, odd, used):
    assert ("stock" in read({"ssb": SSB, heading: [odd, *[0.2] * 5]}).log_sd) == used


def test_an_empty_cv_gives_way_to_an_error_of_one_year():
    data = read({"ssb": SSB, "cv": np.nan, "se": [100, *[None] * 5]})
    assert_cv(data, [0.2, *[np.nan] * 5])


def test_a_named_cv_of_logs_is_still_a_cv():
    assert_cv(read({"ssb": np.log(SSB), "x": 0.8}, columns={"cv": "x"}, logged=True), 0.8)


CENTRAL = {"low": LOW, "median": SSB, "high": HIGH}


def test_an_unnamed_estimate_keeps_its_unit():
    data = read({"low": LOW, "mean (kt)": SSB, "high": HIGH})
    assert_level(data, 0.95)
    assert "(kt)" in data.meanings["stock"]["biomass"]


def test_the_median_is_preferred_to_the_mean_and_words_are_no_estimate():
    assert_allclose(read({"mean": 1.1 * SSB} | CENTRAL).biomass["stock"], SSB)
    worded = read({"median": "yes", "low": LOW, "mean": SSB, "high": HIGH})
    assert_allclose(worded.biomass["stock"], SSB)


@pytest.mark.parametrize("columns", [{"mean": SSB}, {"mean": SSB, "sd": SSB / 5, "cod": HIGH}])
def test_an_estimate_without_a_clear_spread_is_one_of_the_stocks(columns):
    assert read(columns).stocks == list(columns)


@pytest.mark.parametrize(
    ("others", "stocks"),
    [
        ({"a": LOW}, ["stock"]),
        ({"a": LOW, "note": "final", "mean": SSB}, ["stock"]),
        ({"a": LOW, "b": HIGH}, [*CENTRAL, "a", "b"]),
        ({"a": LOW, "b": HIGH, "f": 0.2}, ["stock"]),
        ({"a": LOW, "b": HIGH, "stock": "cod"}, ["cod"]),
        ({"a": LOW, "b": HIGH, "area": "north"}, ["north"]),
        ({"stock": "cod", "area": "north"}, ["cod"]),
    ],
)
def test_two_other_series_make_the_table_a_wide_one(others, stocks):
    assert read(CENTRAL | others).stocks == stocks


def test_bounds_apart_from_a_named_estimate_are_its_own():
    columns = {"q5": LOW, "q95": HIGH, "f": 0.2, "mean": SSB}
    assert_level(read(columns, columns={"biomass": "mean"}), 0.9)
    assert_level(read(columns, columns={"low": "q5", "high": "q95"}), 0.9)
    assert read({"ssb": SSB, "f": 0.2} | CENTRAL).log_sd.empty


def test_of_two_levels_apart_from_the_estimate_the_wider_is_used():
    bounds = {"q25": 0.9 * SSB, "q5": LOW, "q95": HIGH, "q75": 1.1 * SSB}
    assert_level(read(bounds | {"f": 0.2, "median": SSB}), 0.9)


@pytest.mark.parametrize("mark", [".1", ".2"])
def test_bounds_that_r_has_numbered_stay_with_their_own_estimates(mark):
    of_f = {"f": 0.2, "low": 0.1, "high": 0.9}
    assert_level(read(of_f | {"median": SSB, f"low{mark}": LOW, f"high{mark}": HIGH}), 0.95)


def variables(name="SSB", **more):
    years = {"year": range(2001, 2007)}
    ssb = pd.DataFrame(years | {"variable": name, "value": SSB} | more)
    return pd.concat([pd.DataFrame(years | {"variable": "F", "value": 0.2}), ssb])


def test_a_table_of_variables_takes_named_spreads_and_a_named_biomass():
    assert_cv(ecomar.read_stocks(variables(noise=0.3), columns={"cv": "noise"}), 0.3)
    assert_cv(ecomar.read_stocks(variables(sd=0.3), columns={"cv": "sd"}), 0.3)
    assert_level(ecomar.read_stocks(variables(low_ssb=LOW, high_ssb=HIGH)), 0.95)
    own = variables("adults").rename(columns={"value": "estimate"})
    assert_allclose(ecomar.read_stocks(own, columns={"biomass": "adults"}).biomass["stock"], SSB)
