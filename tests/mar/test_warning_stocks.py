"""A warning from reading carries the stocks that it concerns, and the data hold their kinds as enums."""

import copy
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from mistyped import stock, times

import ecomar
from ecobase.errors import Notes
from ecomar.data.meanings import BiomassKind, CatchKind, FKind, Unit
from ecomar.data.stock_data import kinds_of

NORTH = ("cod north",)


def beside_cod(north):
    return pd.concat([stock(1), north.assign(stock="cod north")], ignore_index=True)


def stocks_of(data):
    return [warning.stocks for warning in data.warnings]


@pytest.mark.parametrize(
    ("north", "options"),
    [
        (times(stock(), "catch", 10, 2008), {}),
        (times(stock(), "catch", 0, 2008), {}),
        (times(stock(), "ssb", 0, 2008), {"zeros": "missing"}),
        (stock(bpa=20_000.0), {}),
        (stock(fmsy=1.5), {}),
        (stock(fpa=np.linspace(0.3, 0.4, 34)), {}),
        (stock().assign(f=0.0), {}),
        (stock().assign(f=np.nan), {}),
        (stock().assign(f=np.nan), {"harvest_rate": True}),
        (stock(biomass_units="kt"), {}),
        (stock(f_description="harvest rate"), {}),
        (stock(low_ssb=1e4, high_ssb=1e5, confidence_interval_definition="wide"), {}),
        (stock().assign(f=lambda t: t["f"].mask(t["year"] == 2000, 99.0)), {"trust_units": True}),
        (stock(), {"reference_points": {"cod": 25_000, "cod north": 26_000}}),
    ],
)
def test_a_warning_belongs_to_its_stock_and_not_to_one_with_a_shorter_name(north, options):
    assert set(stocks_of(ecomar.read_stocks(beside_cod(north), **options))) == {NORTH}


def test_a_warning_about_the_whole_table_has_no_stocks():
    data = ecomar.read_stocks(beside_cod(stock()), interval="90%")
    assert stocks_of(data) == [()]


def test_a_forecast_year_belongs_to_its_stock():
    table = beside_cod(stock())
    table["assessment_year"] = np.where(table["stock"] == "cod", 2024, 2022)
    assert stocks_of(ecomar.read_stocks(table)) == [NORTH, NORTH]


def test_a_warning_about_one_of_several_tables_belongs_to_its_stocks():
    odd = stock().drop(columns="stock").assign(catch_at_sea=np.arange(34.0))
    tables = {"cod": stock(1).drop(columns="stock"), "cod north": odd, "cod south": odd}
    assert stocks_of(ecomar.read_stocks(tables)) == [("cod north", "cod south")]
    assert stocks_of(ecomar.read_stocks([stock(1), odd.assign(stock="cod north")])) == [NORTH]


def test_a_warning_about_an_ices_code_belongs_to_its_substocks():
    table = beside_cod(stock(assessmentcomponent="Viking", purpose="Bench"))
    data = ecomar.read_stocks(table, stocks=["cod", "cod north/Viking"])
    assert stocks_of(data) == [("cod north/Viking",)]


def test_the_stocks_outlive_selection_copying_and_pickling():
    data = ecomar.read_stocks(beside_cod(times(stock(), "catch", 10, 2008)))
    copies = [
        data.select(NORTH),
        data.head(30),
        copy.deepcopy(data),
        pickle.loads(pickle.dumps(data)),
    ]
    for one in copies:
        (warning,) = one.warnings
        assert (warning.stocks, warning.category) == (NORTH, ecomar.PlausibilityWarning)


def test_a_repeated_warning_is_raised_once_and_gains_stocks():
    notes = Notes()
    with pytest.warns(ecomar.DataWarning) as raised:
        Notes(notes).add("Check.", stocks=["cod"])
    with warnings.catch_warnings(action="error"):
        notes.add("Check.", stocks=["sprat", "cod"])
    assert len(raised) == 1
    assert [note.stocks for note in notes] == [("cod", "sprat")]


@pytest.mark.parametrize(
    ("measure", "words", "kind", "unit"),
    [
        ("f", "", FKind.UNSTATED, Unit.UNSTATED),
        ("f", "Fbar at ages 2-4", FKind.MORTALITY, Unit.UNSTATED),
        ("f", "Exploitation rate, %", FKind.HARVEST_RATE, Unit.PERCENT),
        ("f", "catch/biomass ratio", FKind.HARVEST_RATE, Unit.UNSTATED),
        ("f", "F/Fmsy", FKind.RELATIVE, Unit.UNSTATED),
        ("f", "HR/HRmsy", FKind.RELATIVE_HARVEST_RATE, Unit.UNSTATED),
        ("biomass", "SSB, tonnes", BiomassKind.WEIGHT, Unit.TONNES),
        ("biomass", "spawning output, as eggs", BiomassKind.COUNT, Unit.OTHER),
        ("biomass", "B/Bmsy", BiomassKind.RELATIVE, Unit.UNSTATED),
        ("catch", "landings, 1000 lb", CatchKind.LANDINGS, Unit.OTHER),
        ("catch", "landings plus discards", CatchKind.WHOLE, Unit.UNSTATED),
    ],
)
def test_the_kinds_follow_the_meanings(measure, words, kind, unit):
    data = ecomar.read_stocks(stock())
    kinds = kinds_of(replace(data, meanings={"cod": {measure: words}}), "cod")
    assert (getattr(kinds, measure), getattr(kinds, f"{measure}_unit")) == (kind, unit)
