"""Errors in the reference points, and in the kind of F."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from mistyped import POINTS, refusal, said, set_aside, stock, times

import ecomar
from ecomar.io.data_checks.in_series import find_mismatched_weights


@pytest.mark.parametrize(
    ("point", "factor"), list(itertools.product(POINTS, [10, 0.1, 100, 0.01, 1000, 0.001]))
)
def test_each_reference_point_is_named(point, factor):
    table = stock(**{point: POINTS[point] * factor})
    assert f"{point} of" in " ".join(said(table, trust_units=True)).lower()
    if factor > 10 or (factor < 0.1 and point != "fmsy"):
        table = table.drop(columns="btrigger") if point == "bpa" else table
        assert f"{point} of cod is" in refusal(table).lower()


@pytest.mark.parametrize(
    ("point", "value"), [("bpa", 35), ("bmsy", 60), ("flim", 70), ("fcap", 50)]
)
def test_an_impossible_point_that_the_advice_does_not_need_is_set_aside(point, value):
    assert set_aside(stock(**{point: value})).lower().startswith(f"{point} of cod is {value},")


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ({"bpa": 20_000}, "Bpa of cod is 20,000, which is below its Blim of 25,000"),
        ({"blim": 14_000, "btrigger": 84_000}, "84,000, which is 6 times its Blim of 14,000"),
        ({"blim": np.nan, "bpa": 14_000, "btrigger": 84_000}, "6 times its Bpa"),
        ({"blim": np.nan, "bpa": 84_000, "btrigger": 14_000}, "below its Bpa"),
        ({"bmsy": 20_000}, "BMSY of cod is 20,000, which is below its Blim"),
        (
            {"blim": 8_000, "bpa": np.nan, "btrigger": np.nan},
            "Blim of cod is 8,000, and its biomass runs",
        ),
        (
            {"blim": 70_000, "bpa": 90_000, "btrigger": 90_000},
            "Blim of cod is 70,000, and its biomass runs",
        ),
        (
            {"btrigger": 124_000, "bpa": np.nan, "blim": 50_000},
            "Btrigger of cod is 124,000, and its biomass",
        ),
        ({"flim": 0.2}, "Flim of cod is 0.2, which is below its FMSY of 0.28"),
        ({"flower": 0.3}, "FMSY of cod is 0.28, which is below its Flower of 0.3"),
        ({"fupper": 0.2}, "Fupper of cod is 0.2, which is below its FMSY"),
        ({"fpa": 0.6, "flim": 0.5}, "Flim of cod is 0.5, which is below its Fpa"),
        ({"flower": 0.1, "flim": 1.0}, "Flim of cod is 1, which is 10 times its Flower of 0.1"),
        ({"fcap": 2.5}, "Fcap of cod is 2.5, and its F runs"),
        ({"fmsy": 0.78}, "FMSY of cod is 0.78, and its F runs"),
        ({"fmsy": 0.035}, "FMSY of cod is 0.035, and its F runs"),
    ],
)
def test_points_that_are_only_unlikely_get_one_warning(points, words):
    (message,) = said(stock(**points))
    assert words in message


def test_ordinary_points_pass():
    assert not said(stock(bmsy=200_000, flower=0.18, fupper=0.4, fpa=0.5, flim=1.2, fcap=0.5))
    assert not said(stock(bpa=25_000, btrigger=25_000, fupper=0.28, flower=0.28))


def test_what_a_user_may_mean_is_not_refused():
    assert "FMSY of cod is 0.001" in said(stock(fmsy=0.001))[0]
    assert "Btrigger of cod is 1," in said(stock(btrigger=1))[0]
    assert "Blim of cod is 1," in refusal(stock(blim=1))
    last = times(stock(), ["f", "catch"], np.nan, 2023)
    assert "drops about 100-fold" in said(times(last, "ssb", 0.01, 2023))[0]
    assert "jumps about 100-fold" in refusal(times(last, "ssb", 100, 2023))
    assert "drops about 500-fold" in refusal(
        times(stock(noise=0.02), ["ssb", "catch"], 0.002, 2023)
    )


def test_a_what_if_blim_and_a_collapsed_stock_are_not_refused():
    assert "below its Blim of 150,000" in said(stock(), reference_points={"cod": 150_000})[-1]
    collapsed = said(stock(blim=800_000, bpa=1_300_000, btrigger=1_300_000))
    assert collapsed[1].startswith("Bpa of cod is 1,300,000, and its biomass runs from ")


@pytest.mark.parametrize(("level", "odd", "usual"), [(2.0, 1.2, 0.7), (0.3, 0.02, 0.04)])
def test_an_fmsy_that_no_stock_has_is_named_though_it_is_near_the_data(level, odd, usual):
    table = times(stock(), ["f", "catch"], level, 1990, 2023)
    assert f"FMSY of cod is {odd}" in said(table.assign(fmsy=odd))[0]
    assert not said(table.assign(fmsy=usual))


@pytest.mark.parametrize("words", ["F/FMSY", "(F)/(Fmsy)", "F relative to Fmsy", "HR/HRmsy"])
def test_an_f_over_fmsy_has_an_fmsy_of_one(words):
    relative = stock().eval("f = f / 0.28").assign(f_description=words)
    assert "on that scale FMSY is 1" in refusal(relative)
    assert "on that scale FMSY is 1" in said(relative.assign(fmsy=0.9))[0]
    assert not said(relative.assign(fmsy=1))


def test_the_catches_tell_the_kind_of_an_f_that_is_not_described():
    relative = stock().eval("f = f / 0.28")
    assert "catches are 0.28 times F x biomass, as if F were over FMSY" in said(relative)[0]
    assert not said(relative.assign(fmsy=1))
    assert "as for a mortality" in said(stock(fmsy=1))[0]
    assert not said(
        stock().eval("catch = catch / 3")
    )  # landings of a stock that is mostly discarded
    assert not said(relative.eval("catch = catch / 1000"))


def test_without_catches_a_very_high_f_is_taken_for_a_relative_one():
    table = stock().drop(columns="catch")
    assert (
        "its F is usually 1.5, as if F were over FMSY"
        in said(table.assign(f=np.linspace(1, 2, 34)))[0]
    )
    assert not said(table.eval("f = 3 * f"))
    assert not said(table.assign(fmsy=0.7).eval("f = 5 * f"))


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_whole_series_in_another_scale(factor):
    table = stock().assign(catch=stock()["catch"] * factor)
    ratio = (table["catch"] / table["f"] / table["ssb"]).median()
    assert f"The catches of cod are usually {ratio:.2g} times F x biomass" in said(table)[0]
    assert not said(table.assign(biomass_description="eggs"))


def test_an_impossible_fmsy_is_refused_whatever_else_is_said_of_it():
    assert "FMSY of cod is 0.28, and its F" in refusal(
        stock(f_description="relative").eval("f = 100 * f")
    )


@pytest.mark.parametrize(("column", "factor"), [("stock_weight", 1000), ("catch_weight", 0.1)])
def test_weights_at_age_in_two_units(column, factor):
    data = ecomar.read_stocks(stock())
    index = pd.MultiIndex.from_product(
        [["cod"], data.time, [1, 2, 3]], names=["stock", "year", "age"]
    )
    ages = pd.DataFrame({"stock_weight": 1.0, "catch_weight": 1.0}, index)
    assert not list(
        find_mismatched_weights(replace(data, at_age=ages.eval("catch_weight = 3")), "cod")
    )
    ages.loc[ages.index.isin([2022], "year"), column] *= factor
    (finding,) = find_mismatched_weights(replace(data, at_age=ages), "cod")
    assert f"differ about {max(factor, 1 / factor):,.0f}-fold in 2022" in finding.message
    assert finding.impossible == (factor == 1000)


def test_other_kinds_of_f():
    assert (
        "Check that both are on that scale" in said(stock(f_description="relative to the mean"))[0]
    )
    assert not said(stock(f_description="harvest ratio"))
    percent = stock().eval("f = 100 * f")
    assert "FMSY of cod is 0.28, and its F runs" in refusal(percent)
    assert not said(percent.assign(fmsy=28))
