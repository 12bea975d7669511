"""Each limit of the data checks, just inside and just outside."""

import numpy as np
import pandas as pd
import pytest
from handmade import noted
from mistyped import said, times

import ecomar
from ecomar.advice.notes import note_amounts
from ecomar.io.data_checks.findings import round_factor
from ecomar.io.data_checks.in_series import LogChanges
from ecomar.model.catch import note_supply

YEARS = np.arange(1991, 2024)
SIDES = (0.97, 1.03)


def verdict(table, **options):
    """0 for silence, 1 for a warning and 2 for a refusal."""
    try:
        return int(bool(said(table, **options)))
    except ecomar.InputError:
        return 2


def around(limit, make):
    return [verdict(make(limit * side)) for side in SIDES]


def steady(swinging="ssb", swing=0.001, columns=("ssb", "f", "catch")):
    """One series goes up and down by this much in logs, but is still in 2010 and in the last year."""
    table = pd.DataFrame({"year": YEARS, "ssb": 5e4, "f": 0.3, "catch": 1.6e4})
    table[["ssb", "f"]] *= 1 + 1e-6 * np.arange(33.0)[:, None]
    moves = np.cumsum(~np.isin(YEARS, [2010, 2023]))
    table[swinging] *= np.exp(swing * (moves % 2))
    return table[["year", *columns]]


@pytest.mark.parametrize(
    ("column", "columns", "first", "limit", "found"),
    [
        ("catch", ("ssb", "f", "catch"), 2023, 4.5, [0, 1]),
        ("catch", ("ssb", "f", "catch"), 2018, 4.5, [0, 1]),
        ("catch", ("ssb", "f", "catch"), 2017, 8, [0, 1]),
        ("catch", ("ssb", "f", "catch"), 2023, 50, [1, 2]),
        ("ssb", ("ssb", "f"), 2023, 4.5, [0, 1]),
        ("ssb", ("ssb", "f"), 2023, 50, [1, 2]),
        ("ssb", ("ssb", "f"), 2023, 1 / 300, [2, 1]),
        ("f", ("ssb", "f"), 2023, 4.5, [0, 1]),
        ("f", ("ssb", "f"), 2023, 1 / 6.5, [1, 0]),
        (["ssb", "catch"], ("ssb", "f", "catch"), 2023, 6.5, [0, 1]),
    ],
)
def test_the_size_of_a_jump(column, columns, first, limit, found):
    assert (
        around(limit, lambda by: times(steady(columns=columns), column, by, first, 2023)) == found
    )


@pytest.mark.parametrize(
    ("swinging", "column", "first", "multiple", "found"),
    [
        ("catch", "catch", 2023, 3, [0, 1]),
        ("catch", "catch", 2023, 5, [1, 2]),
        ("tsb", "tsb", 2023, 4.5, [0, 1]),
        ("catch", "catch", 2010, 4.5, [0, 1]),
    ],
)
def test_a_jump_against_the_ordinary_change(swinging, column, first, multiple, found):
    swing = 0.6 if first == 2010 else 0.9
    table = steady("catch", swing)
    if swinging == "tsb":
        table = steady().assign(tsb=10 * table["catch"])
    assert (
        around(multiple * swing, lambda log: times(table, column, np.exp(log), first, 2023))
        == found
    )


@pytest.mark.parametrize(("swing", "limit"), [(0.001, np.log(500)), (1.0, 8.0)])
def test_a_bloom(swing, limit):
    table = steady(swing=swing, columns=["ssb"])
    found = around(
        limit, lambda log: times(table, "ssb", np.exp(log), 2023).rename(columns={"year": "step"})
    )
    assert found == [0, 1]


def test_a_jump_that_no_one_series_explains():
    def make(by):
        return times(
            times(steady(), "catch", by**-0.4, 2010, 2023), ["f", "ssb"], by**0.3, 2010, 2023
        )

    assert around(20, make) == [0, 1]


def test_an_f_that_its_catch_follows_counts_only_as_a_record():
    def make(earlier):
        table = times(steady(), ["f", "catch"], 5, 2023)
        return times(table, ["f", "catch"], earlier, 1995)

    assert around(2.5, make) == [1, 0]
    dip = times(steady(), ["f", "catch"], 0.4, 2022)
    assert around(4, lambda by: times(dip, ["f", "catch"], by, 2023)) == [0, 1]


def test_the_ordinary_step_is_the_eightieth_percentile_without_the_two_largest():
    for count, expected in ((20, 17), (5, 3), (4, 2)):
        logs = np.cumsum(np.r_[0, np.random.default_rng(1).permutation(count) + 1.0])
        assert LogChanges.of(logs).ordinary == expected
    assert np.isnan(LogChanges.of(np.arange(4.0)).ordinary)


@pytest.mark.parametrize(
    ("factor", "words"),
    [(6.4, "6"), (7.2, "10"), (14, "10"), (16, "20"), (680, "700"), (1400, "1,000")],
)
def test_factors_are_rounded(factor, words):
    assert round_factor(factor) == words


def ranging(low, middle, high, column="ssb", **points):
    """Smooth series with this least, median and greatest value."""
    values = np.exp(np.interp(YEARS, [1991, 2007, 2023], np.log([low, middle, high])))
    other = {"ssb": 5e4 + YEARS} if column == "f" else {}
    return pd.DataFrame({"stock": "cod", "year": YEARS, column: values, **other, **points})


@pytest.mark.parametrize(
    ("point", "series", "limit", "found"),
    [
        ("blim", (800, 1000, 2000), 2000, [0, 1]),
        ("bpa", (800, 1000, 2000), 4000, [0, 1]),
        ("btrigger", (800, 1000, 2000), 4000, [0, 1]),
        ("bmsy", (800, 1000, 2000), 20_000, [0, 1]),
        ("blim", (800, 1000, 2000), 20_000, [1, 2]),
        ("blim", (800, 1000, 9000), 27_000, [1, 2]),
        ("btrigger", (800, 1000, 2000), 40_000, [1, 2]),
        ("blim", (800, 1000, 2000), 200, [1, 0]),
        ("blim", (300, 1000, 2000), 125, [1, 0]),
        ("blim", (50, 1000, 2000), 50, [1, 0]),
        ("blim", (800, 1000, 2000), 10, [2, 1]),
        ("blim", (50, 1000, 2000), 5, [2, 1]),
    ],
)
def test_a_point_of_biomass_against_the_data(point, series, limit, found):
    assert around(limit, lambda value: ranging(*series, **{point: value})) == found


@pytest.mark.parametrize(
    ("point", "limit", "found"),
    [("bpa", 1, [1, 0]), ("bpa", 4, [0, 1]), ("btrigger", 5, [0, 1]), ("bmsy", 20, [0, 1])],
)
def test_a_point_of_biomass_against_blim(point, limit, found):
    assert (
        around(500 * limit, lambda value: ranging(800, 1000, 2000, blim=500, **{point: value}))
        == found
    )


@pytest.mark.parametrize(
    ("point", "series", "limit", "found"),
    [
        ("fmsy", (0.1, 0.2, 0.3), 0.6, [0, 1]),
        ("fupper", (0.1, 0.2, 0.3), 0.6, [0, 1]),
        ("flim", (0.1, 0.2, 0.3), 1.5, [0, 1]),
        ("fmsy", (0.2, 0.35, 0.6), 0.05, [1, 0]),
        ("fmsy", (0.2, 0.35, 0.6), 0.8, [0, 1]),
        ("fmsy", (0.2, 0.35, 1.2), 1.32, [0, 1]),
        ("fmsy", (0.05, 0.1, 0.2), 0.03, [1, 0]),
        ("fmsy", (0.02, 0.04, 0.1), 0.02, [1, 0]),
        ("fmsy", (2, 3, 4), 8, [0, 1]),
        ("fmsy", (0.1, 0.15, 0.2), 3, [1, 2]),
        ("fmsy", (0.2, 0.35, 0.6), 6, [1, 2]),
        ("fmsy", (4, 6, 9), 0.2, [2, 1]),
    ],
)
def test_a_point_of_f_against_the_data(point, series, limit, found):
    assert around(limit, lambda value: ranging(*series, "f", **{point: value})) == found


def test_points_of_f_against_each_other():
    assert around(0.8, lambda flim: ranging(0.1, 0.2, 0.3, "f", flower=0.1, flim=flim)) == [0, 1]


def caught(f, fmsy, ratio):
    table = ranging(0.9 * f, f, 1.1 * f, "f", fmsy=fmsy)
    return table.assign(catch=ratio * table["f"] * table["ssb"])


@pytest.mark.parametrize(
    ("make", "limit", "found"),
    [
        (lambda ratio: caught(0.3, 0.3, ratio), 0.25, [1, 0]),
        (lambda ratio: caught(0.3, 0.3, ratio), 5, [0, 1]),
        (lambda ratio: caught(0.3, 0.3, ratio), 100, [1, 0]),
        (lambda ratio: caught(0.3, 0.3, ratio), 0.01, [0, 1]),
        (lambda ratio: caught(0.9, 0.3, ratio), 0.5, [1, 0]),
        (lambda f: caught(f, 0.3, 0.4), 0.75, [0, 1]),
        (lambda f: caught(f, 0.3, np.nan), 1.15, [0, 1]),
        (lambda f: caught(f, 0.6, np.nan), 1.5, [0, 1]),
        (lambda ratio: caught(0.55, 1, ratio), 0.7, [0, 1]),
        (lambda ratio: caught(0.55, 1, ratio), 5, [1, 0]),
        (lambda f: caught(f, 1, 1.2), 0.6, [1, 0]),
        (lambda fmsy: caught(1, fmsy, 0.3).assign(f_description="F/FMSY"), 0.8, [2, 1]),
    ],
)
def test_the_kind_of_f(make, limit, found):
    assert around(limit, make) == found


def test_a_false_zero():
    def make(share):
        return times(times(steady(), "f", share, 2023), "catch", 0, 2023)

    assert around(0.5, make) == [0, 1]


def test_a_stray_covariate():
    def found(values):
        table = pd.DataFrame({"year": YEARS, "sst": np.resize(values[:-1], 33)})
        table.loc[32, "sst"] = values[-1]
        return verdict(steady(), covariates=table)

    assert [found(np.r_[np.linspace(8, 10, 20), 10 + 8 * side]) for side in SIDES] == [0, 1]
    assert [found(np.r_[np.linspace(8, 10, count), 99]) for count in (8, 9)] == [0, 1]


@pytest.mark.parametrize(
    ("unit", "biomass", "limit"),
    [(1, 5e4, 5e4), (1, 2e5, 5 * 1.6e4), (1000, 2e4, 4 * 0.32 * 2e4 * 1000)],
)
def test_the_catch_that_a_stock_can_supply(unit, biomass, limit):
    table = times(steady(), "catch", 6, 2000)  # which is no part of the record
    data = ecomar.read_stocks(table.assign(catch=unit * table["catch"]))
    given = [(pd.Series({"stock": limit * side}), pd.Series({"stock": biomass})) for side in SIDES]
    assert [bool(noted(note_supply, data, *pair)) for pair in given] == [0, 1]


@pytest.mark.parametrize(("limit", "found"), [(4 * 1.6e4, [0, 1]), (1.6e4 / 8, [1, 0])])
def test_a_recent_amount_against_the_last_ten_years(limit, found):
    data = ecomar.read_stocks(times(steady(), "catch", 2, 2013))
    given = [{"stock": limit * side} for side in SIDES]
    assert [bool(noted(note_amounts, data, "catch", "It", one)) for one in given] == found
