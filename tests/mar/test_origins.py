"""Where a backtest starts from, at the edges of what it accepts."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import plain
import pytest
from handmade import one_data, one_table
from numpy.testing import assert_allclose

import ecomar
from ecobase.errors import Notes
from ecomar.checking.backtest_cases import (
    Case,
    _continue_with_latest,
    _in_fitted_units,
    _linear_map,
    origins_in_hindsight,
    origins_in_real_time,
)


@pytest.fixture(scope="module")
def data():
    """From 1981 to 2011."""
    return one_data()


def vintages(data, **by_stock):
    """Each assessment ends in its own year. One of a negative year cannot be read."""

    def read(stock, year):
        if year < 0:
            raise ecomar.InputError(f"Unreadable {-year}.")
        return data.head(year - 1980)

    return SimpleNamespace(tables={s: dict.fromkeys(y) for s, y in by_stock.items()}, read=read)


def test_a_cut_counts_from_the_last_biomass_and_must_leave_enough_complete_years(data):
    table = plain.blanked(plain.history(22), "a", "ssb", [1983, 2002])
    gappy = ecomar.read_stocks(plain.blanked(table, "b", "ssb", [2002]))
    notes = Notes()
    found = origins_in_hindsight(
        {"gappy": gappy, "short": data.head(16)}, [6, 2, 5, 23], 3, 15, notes
    )
    assert [(o.name, o.cut, o.position, o.steps) for o in found] == [
        ("gappy", 2, 18, 2),
        ("gappy", 5, 15, 3),
    ]
    assert list(notes) == ["The series of short are too short for any cut, and were left out."]


@pytest.mark.parametrize(("ahead", "steps"), [(1, 1), (10, 2)])
def test_each_assessment_is_used_or_named_with_the_reason(data, ahead, steps):
    notes, years = Notes(), [-1, -2, 1999, 2000, 2008, 2009, 2011]
    found = origins_in_real_time(vintages(data, a=years), ahead, 20, notes)
    assert [(o.cut, o.data.time[o.position], o.data.time[-1], o.steps) for o in found] == [
        (11, 2000, 2000 + steps, steps),
        (3, 2008, 2008 + steps, steps),
    ]
    unread, short = notes
    assert unread.endswith("The first reason: Unreadable 1.")
    assert "a -2" in unread
    assert short.endswith("left out: a 1999.")
    assert unread.stocks == short.stocks == ("a",)


def test_with_nothing_to_test_the_first_fault_in_reading_is_the_error(data):
    with pytest.raises(ecomar.InputError, match=r"^Unreadable 1\.$"):
        origins_in_real_time(vintages(data, a=[-1, -2, 2011]), 2, 20, Notes())
    with pytest.raises(ecomar.InputError, match="another at least 3 years younger"):
        origins_in_real_time(vintages(data, a=[2009, 2011]), 2, 20, Notes())


def test_the_later_years_are_scaled_by_the_geometric_mean_of_the_usable_settled_years(data):
    ratio = pd.Series(np.random.default_rng(0).uniform(0.3, 1.5, 31), data.time)
    f = data.f.div(ratio, axis=0)
    f.loc[1995] = 0
    latest, then = replace(data, biomass=data.biomass.mul(ratio, axis=0), f=f), data.head(28)
    then = replace(then, f=then.f.drop(1990).reindex(then.time, fill_value=0.0))
    found, logs = _continue_with_latest(then, latest, 2), np.log(ratio.loc[1989:2003])
    assert_allclose(found.biomass.loc[:2008], then.biomass)
    assert_allclose(found.biomass.loc[2009:], latest.biomass.loc[2009:2010] / np.exp(logs.mean()))
    assert_allclose(found.f.loc[:2007], then.f.loc[:2007])
    assert_allclose(found.f.loc[2008:], f.loc[2008:2010] * np.exp(logs.drop([1990, 1995]).mean()))


@pytest.mark.parametrize(("first", "enough"), [(1999, True), (2000, False)])
def test_every_stock_needs_five_settled_years_in_both_assessments(first, enough):
    then = ecomar.read_stocks(plain.history()).head(28)
    latest = ecomar.read_stocks(plain.blanked(plain.history(), "b", "ssb", range(first)))
    assert (_continue_with_latest(then, latest, 2) is not None) == enough


def test_an_assessment_is_not_continued_by_one_without_its_fishery(data):
    assert (
        _continue_with_latest(data.head(28), one_data(table=one_table().drop(columns="f")), 2)
        is None
    )


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_a_change_of_a_driver_is_a_line_only_if_it_is_one_at_every_point(unit):
    x = pd.Series([1.0, 2, 3, 4, 5])
    assert _linear_map(x, unit * (3 - 2 * x + [0, 1e-8, 0, 0, 0]))(10) == pytest.approx(-17 * unit)
    assert _linear_map(x, unit * (3 - 2 * x + [1e-4, 0, 0, 0, -1e-4])) is None


def test_two_values_fix_a_line_and_one_does_so_only_if_it_is_unchanged():
    assert _linear_map(pd.Series([1.0, 2, 1]), pd.Series([5.0, 7, 5]))(4) == pytest.approx(11)
    same = pd.Series([2.0, 2.0])
    assert _linear_map(same, same)(7) == 7
    assert _linear_map(same, same + 1) is None


def test_a_driver_that_cannot_be_continued_is_named(data):
    trial, past = Case("sea", 5, "mine", data, 25, 5, 1), data.head(26)
    with pytest.raises(ecomar.InputError, match="'mine' changes the F of a by"):
        _in_fitted_units(trial, replace(past, f=past.f**2), "f")
    with pytest.raises(ecomar.InputError, match="'mine' changes the covariate a by"):
        _in_fitted_units(trial, replace(past, covariates=past.f), "covariates")


def test_ten_years_are_the_shortest_series_that_a_backtest_takes(data):
    def run(**options):
        return ecomar.backtest(data, ["gls"], cuts=[5], seed=1, **options)

    with pytest.raises(ecomar.InputError, match="shortest"):
        run(shortest=9)
    found = run(shortest=10, ahead=5)
    late = found.forecasts[2:]
    assert list(late["ahead"]) == [3, 4, 5]
    assert_allclose(found.scores["bias"], (late["forecast"] - late["observed"]).mean())
    assert "real-time backtest:" not in plain.said(found)
