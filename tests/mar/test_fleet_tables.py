"""Reading a table of fleets, and matching its names to the stocks."""

import numpy as np
import pandas as pd
import pytest

import ecomar
from ecobase.tables import FileOptions
from ecomar.io.fleets import read_fleets

SERIES = {"year": [2001, 2002], "cod_ssb": [90, 80], "cod_f": 0.5}
DATA = ecomar.read_stocks(pd.DataFrame(SERIES | {"herring_ssb": [70, 60], "herring_f": 0.2}))
ROWS = {"fleet": ["net", "trawl", "trawl"], "stock": ["cod", "cod", "herring"], "catch": [4, 5, 6]}


def read(names=None, table=None, **changes):
    options = FileOptions()
    table = pd.DataFrame(ROWS | changes) if table is None else table
    return read_fleets(table, names, DATA, 2003, options), " ".join(options.notes)


def stacked(column, values):
    """Each copy of the rows catches ten more than the one before."""
    rows = pd.DataFrame(ROWS)
    return pd.concat(
        rows.assign(**{column: value}, catch=rows["catch"] + 10 * k)
        for k, value in enumerate(values)
    )


def test_a_plain_table_needs_no_warning():
    for changes in ({}, {"year": 2003}, {"scenario": "min"}):
        rows, said = read(**changes)
        assert (list(rows["catch"]), list(rows["limiting"]), said) == ([4, 5, 6], [True] * 3, "")


def test_of_several_scenarios_the_status_quo_is_used():
    rows, said = read(table=stacked("scenario", ["min", "sq_E", "max"]))
    assert list(rows["catch"]) == [14, 15, 16]
    assert "only sq_E is used" in said
    assert "only SQ is used" in read(scenario=["SQ", "min", "max"])[1]
    with pytest.raises(ecomar.InputError, match=r"several scenarios \(min, max\)"):
        read(table=stacked("scenario", ["min", "max"]))


@pytest.mark.parametrize("years", [(2001, 2003, 2004), (2001, 2002, 2000)])
def test_the_latest_year_up_to_that_of_the_advice_is_used(years):
    rows, said = read(table=stacked("year", years))
    assert list(rows["catch"]) == [14, 15, 16]
    assert f"only {years[1]} is used" in said


@pytest.mark.parametrize(
    "cells", [["Yes", "no", None], [True, False, "NA"], [1.0, 0.0, np.nan], ["TRUE", "false", "1"]]
)
def test_each_way_to_say_whether_a_stock_limits(cells):
    assert list(read(limiting=cells)[0]["limiting"]) == [True, False, True]


@pytest.mark.parametrize(
    ("column", "allowed", "refused", "message"),
    [
        ("share", [0, 1, 1], [0, 1, 1.01], "row 3.*from 0 to 1,"),
        ("share", [0.5, 0.504, 0.9], [0.5, 0.51, 0.9], "shares of cod add up to 1.01,"),
        ("min_effort", 10, 10.1, "from 0 to 10,"),
        ("max_effort", 10, 10.1, "from 0 to 10,"),
        ("max_effort", [1, 2, None], [1, 2, 3], "row 2: the rows of trawl differ"),
        ("price", 0, -0.5, "at least 0; got -0.5"),
        ("catch", [0.5, 0, 0.5], [0, 5, 6], "row 1: net caught nothing"),
        ("catch", [4, 5, 0.5], [4, 5, 0], "row 3: no fleet caught herring"),
        ("year", 2003, 2004, "all after 2003"),
        ("year", 2002, [2002, None, 2002], "row 2, column 'year': the year is missing"),
        ("year", [2002, 2002, 9999], [2002, 2002, 10000], "10000 is not a year"),
    ],
)
def test_each_column_has_its_limits(column, allowed, refused, message):
    read(**{column: allowed})
    with pytest.raises(ecomar.InputError, match=message):
        read(**{column: refused})


def test_a_fleets_bounds_may_meet_and_may_stand_in_different_rows():
    read(min_effort=[1, 0.5, None], max_effort=[1, None, 0.7])
    with pytest.raises(ecomar.InputError, match="row 2: min_effort of trawl is above"):
        read(min_effort=[1, 0.8, None], max_effort=[1, None, 0.7])


def test_there_may_be_300_fleets():
    assert len(read(fleet=range(300), stock="cod", catch=1)[0]) == 300
    with pytest.raises(ecomar.InputError, match="301 fleets are over the limit of 300"):
        read(fleet=range(301), stock="cod", catch=1)


def test_a_stock_without_a_series_needs_a_quota_only_where_it_is_caught_and_limits():
    crab = {"stock": ["cod", "crab", "herring"]}
    for changes in ({"quota": [None, 3, None]}, {"limiting": ["yes", "no", "yes"]}):
        assert read(**crab, **changes)[1].endswith("they have no risk: crab.")
    read(stock=["crab", "crab", "cod"], catch=[4, 0, 6], quota=[3, None, None])
    with pytest.raises(ecomar.InputError, match="row 2: unknown stock 'crab'"):
        read(**crab, catch=[4, 0.5, 6])


def test_a_table_of_other_stocks_gets_an_example_of_matching():
    with pytest.raises(ecomar.InputError, match="fleet_names={'x': 'cod'}"):
        read(stock=["x", "y", "z"])


def third(label, names=None):
    return read(names, stock=["cod", "cod", label], quota=1)[0]["stock"][2]


@pytest.mark.parametrize("label", ["Baltic herring", "HER-NS", "harring"])
def test_a_name_like_that_of_an_unmatched_stock_is_refused(label):
    with pytest.raises(
        ecomar.InputError, match=f"'{label}' is not a stock, but looks like herring"
    ):
        third(label)
    assert third(label, {label: "Herring"}) == "herring"
    assert third(label, {label: None}) == third(label, pd.Series({label: "None"})) == label


@pytest.mark.parametrize("label", ["hen", "ling", "whiting", "27", "Polar cod"])
def test_other_names_are_other_species(label):
    assert third(label) == label


def test_a_name_within_that_of_a_stock_looks_like_it():
    data = ecomar.read_stocks(pd.DataFrame({"year": [1, 2], "Baltic sea cod": [90, 80]}))
    with pytest.raises(ecomar.InputError, match="'cod' is not a stock, but looks like Baltic"):
        read_fleets(pd.DataFrame(ROWS), None, data, 3, FileOptions())


def test_a_stocks_own_name_cannot_be_called_no_stock():
    assert third("HERRING") == "herring"
    with pytest.raises(ecomar.InputError, match="says that herring is no stock"):
        third("herring", {"herring": "none"})


def test_a_table_of_names_may_hold_other_names_and_other_stocks():
    pairs = pd.DataFrame({"ours": ["cod", "sole", "herring"], "theirs": ["G", "HER", "unlisted"]})
    rows, _ = read(pairs, stock=["G", "G", "HER"], quota=1)
    assert list(rows["stock"]) == ["cod", "cod", "HER"]
    with pytest.raises(ecomar.InputError, match="no row pairs a name"):
        read(pairs[1:], stock=["G", "G", "HER"], quota=1)
    with pytest.raises(ecomar.InputError, match="give two columns"):
        read(pairs.assign(third="x"))
