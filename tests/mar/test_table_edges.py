"""The edges of a table of stocks: its rows of means, its years, and what comes beside it."""

import numpy as np
import pandas as pd
import pytest
from plain import said

import ecomar
from ecobase.tables import FileOptions, read_table
from ecomar.io.data_sets import read_many
from ecomar.io.layouts.report_tables import drop_summary_rows
from ecomar.io.parsing.headings import Columns
from ecomar.io.parsing.time_columns import first_year, holds_fishing_years

YEARS = list(range(2001, 2007))
SSB = np.array([500.0, 640, 580, 720, 610, 550])
COD = pd.DataFrame({"year": YEARS, "stock": "cod", "ssb": SSB, "f": 0.2})


def table(columns):
    return read_table(pd.DataFrame(columns), "stocks", (), FileOptions())


@pytest.mark.parametrize(
    ("columns", "kept"),
    [
        ({"year": [2001, 2002, "mean"], "ssb": 5}, [1, 2]),
        ({"year": [2001, "mean"], "ssb": 5}, [1, 2]),
        ({"year": [2001, "first", "mean 01-02"], "ssb": 5}, [1, 2, 3]),
        ({"year": ["mean", 2001, 2002], "ssb": ["t", 5, 6]}, [1, 2, 3]),
        ({"period": [2001, 2002, "mean"], "ssb": 5}, [1, 2]),
        ({"ssb": 5, "year": [2001, 2002, "mean"]}, [1, 2]),
        ({"year": [2001, 2002, None], "note": ["", "", "mean of all"], "ssb": 5}, [1, 2]),
        ({"year": [2001, 2002, None], "note": ["", "", "forecast"], "ssb": 5}, [1, 2, 3]),
        ({"X": [1, "Sum", 3], "year": [2001, 4003, 2002], "ssb": 5}, [1, 3]),
        ({"X": [1, 2, "last"], "year": [2001, 2002, 2003], "ssb": 5}, [1, 2, 3]),
        ({"X": ["cod", 2, "Total"], "year": [2001, 2002, 2003], "ssb": 5}, [1, 2, 3]),
        ({"stock": [1, 2, "Total"], "year": [2001, 2002, 2003], "ssb": 5}, [1, 2, 3]),
    ],
)
def test_which_rows_are_means_or_totals(columns, kept):
    assert drop_summary_rows(table(columns), Columns()).row_numbers == kept


def test_only_the_last_rows_of_years_across_are_totals():
    def read(*stocks):
        return ecomar.read_stocks(
            pd.DataFrame([[s, *SSB] for s in stocks], columns=["stock", *YEARS])
        )

    data = read("Max", "cod", "Total", "Mean")
    assert data.stocks == ["Max", "cod"]
    assert "skipped: row 3 ('Total'), row 4 ('Mean')." in said(data)
    assert read("cod", "Total").stocks == ["cod"]
    assert read("Total").stocks == ["Total"]
    assert not read("cod", "ling").warnings


@pytest.mark.parametrize(
    ("label", "year"),
    [
        ("1999/00", 1999),
        ("2019-2020", 2019),
        ("X2019.20", 2019),
        ("2019.20", None),
        ("2019/21", None),
        ("2019/2019", None),
        ("2019", None),
    ],
)
def test_a_fishing_year_names_two_consecutive_years(label, year):
    assert first_year(label) == year


@pytest.mark.parametrize(
    ("heading", "cells", "fishing"),
    [
        ("year", ["2001-02", "2002"], True),
        ("date", ["2001-02", "2002-03"], False),
        ("date", ["2011-12", "2012-13"], True),
        ("year", ["2001-02", "2001-03", "2002"], False),
        ("year", ["2001", "2002"], False),
    ],
)
def test_labels_that_could_be_months(heading, cells, fishing):
    assert holds_fishing_years(table({heading: cells}), 0) == fishing


def test_plain_years_may_stand_among_fishing_years_in_any_column():
    years = ["2001", "2002/03", *map(str, YEARS[2:])]
    data = ecomar.read_stocks(COD.assign(year=years, month=7)[["ssb", "year", "f", "month"]])
    assert data.biomass["stock"].to_dict() == dict(zip(YEARS, SSB, strict=True))
    assert "so 2002/03 is 2002." in said(data)


@pytest.mark.parametrize(
    ("years", "later"),
    [
        (None, [2007, 2009]),
        ((2002, None), [2007, 2009]),
        ((None, 2007), [2007]),
        ((2002, 2008), [2007]),
        ((None, 2005), []),
    ],
)
def test_covariates_after_the_series_are_kept_up_to_the_last_year_asked_for(years, later):
    nao = pd.DataFrame({"year": [*YEARS, 2009, 2008, 2007], "nao": [*SSB / 100, 1, None, 2]})
    data = ecomar.read_stocks(COD, covariates=nao, years=years)
    assert list(data.later_covariates.index) == later


def test_a_total_biomass_counts_where_it_is_positive_and_no_log():
    small = COD.assign(ssb=SSB / 1000, tsb=[0, *[0.9] * 5])
    total = ecomar.read_stocks(small).total_biomass["cod"]
    assert total.dropna().to_dict() == dict.fromkeys(YEARS[1:], 0.9)
    assert ecomar.read_stocks(small.assign(tsb=0)).total_biomass.empty
    assert ecomar.read_stocks(small, logged=True).total_biomass.empty


def test_a_biomass_that_is_the_total_is_kept_as_both():
    data = ecomar.read_stocks(COD.rename(columns={"ssb": "TSB"}), columns={"biomass": "TSB"})
    assert list(data.total_biomass["cod"]) == list(SSB)


@pytest.mark.parametrize(("inline", "differ"), [(300, False), (np.nan, False), (310, True)])
def test_only_reference_points_that_are_overruled_get_a_warning(inline, differ):
    data = ecomar.read_stocks(COD.assign(blim=inline), reference_points={"cod": 300})
    assert ("give different reference points" in said(data)) == differ


def test_a_further_point_is_one_positive_value_for_a_stock():
    data = ecomar.read_stocks(COD.assign(fpa=[0.4, *[None] * 5], flim=0, fcap="none set"))
    assert data.reference_points.loc["cod"].dropna().to_dict() == {"fpa": 0.4}
    assert "'flim' is not one positive value for cod" in said(data)


@pytest.mark.parametrize(
    ("heading", "logged", "kept"),
    [("SSB_MSY", False, {"bmsy": 6}), ("SSB/MSY", False, {}), ("SSB_MSY", True, {})],
)
def test_a_biomass_at_msy_is_neither_a_ratio_nor_a_log(heading, logged, kept):
    data = ecomar.read_stocks(COD.assign(ssb=SSB / 100, fpa=0.4, **{heading: 6}), logged=logged)
    assert data.reference_points.loc["cod"].dropna().to_dict() == {"fpa": 0.4} | kept


def test_a_folders_hidden_files_and_other_results_are_told_apart(tmp_path):
    for name in ("cod.csv", ".ling.csv", "~ling.csv", "a.rds", "notes.pdf"):
        COD.drop(columns="stock").to_csv(tmp_path / name, index=False)
    for source in (tmp_path, [str(tmp_path)]):
        data = ecomar.read_stocks(source)
        assert data.stocks == ["cod"]
        assert "and not a.rds. To read" in said(data)


SEAS = pd.concat([COD.assign(ecosystem="north"), COD.assign(stock="ling", ecosystem="south")])
ASSESSED = pd.concat(
    [SEAS.assign(assessment_year=2007), SEAS[:5].assign(assessment_year=2006, ssb=2 * SSB[:5])]
)


@pytest.mark.parametrize(
    ("options", "stocks"),
    [
        ({}, {"north": ["cod"], "south": ["ling"]}),
        ({"ecosystem": "south"}, {"south": ["ling"]}),
        ({"stocks": ["ling", "cod"]}, {"ecosystem": ["ling", "cod"]}),
    ],
)
@pytest.mark.parametrize("more", [{}, {"assessment_year": 2007}, {"assessment_year": None}])
def test_ecosystems_are_read_apart_unless_stocks_are_chosen(options, stocks, more):
    found = read_many(SEAS.assign(**more), **options)
    assert {name: data.stocks for name, data in found.items()} == stocks


def test_each_assessment_of_a_stock_is_read_apart():
    found = read_many(ASSESSED, spawning_time={"cod": 0.3})
    assert {s: list(own) for s, own in found.tables.items()} == {
        "cod": [2006, 2007],
        "ling": [2007],
    }
    assert list(found.read("cod", 2006).biomass["cod"]) == list(2 * SSB[:5])
    assert [found.read(s, 2007).spawning_time for s in found.tables] == [{"cod": 0.3}, {}]
    assert list(read_many(ASSESSED, stocks=["cod"]).tables) == ["cod"]
    assert list(read_many(ASSESSED, assessment_year=2007)) == ["north", "south"]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (ASSESSED, {"at_age": COD}, "the ages are from one"),
        (ASSESSED, {"spawning_time": {"sole": 0.3}}, "Unknown stock 'sole'"),
        (SEAS, {"spawning_time": {"sole": 0.3}}, "Unknown stock 'sole'"),
        (ASSESSED.replace({"assessment_year": {2006: None}}), {}, "a value is missing"),
    ],
    ids=range(4),
)
def test_what_does_not_fit_many_sets_of_series_is_refused(source, options, message):
    with pytest.raises(ecomar.InputError, match=message):
        read_many(source, **options)
