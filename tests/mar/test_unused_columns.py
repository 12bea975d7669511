"""Which of several likely columns is read, and which of the rest are worth a warning."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plain import said

import ecomar
from ecobase.tables import FileOptions, read_table
from ecomar.io.parsing.headings import Columns, discards_column, is_f_at_ages, split_unit
from ecomar.io.parsing.stock_columns import resembled_measure

SSB = np.array([500.0, 640, 580, 720, 610, 550])
F = np.array([0.21, 0.3, 0.25, 0.28, 0.22, 0.33])
CATCH = (SSB * F).round()


def read(columns, /, **options):
    return ecomar.read_stocks(pd.DataFrame({"year": range(2001, 2007)} | columns), **options)


def table(columns):
    return read_table(pd.DataFrame(columns), "stocks", (), FileOptions())


@pytest.mark.parametrize(
    ("role", "header", "found"),
    [
        ("f", ["Ffull", "Fbar2-4"], "Fbar2-4"),
        ("f", ["Fbar2-4", "Fbar3-6"], None),
        ("f", ["Fbar2-4", "Fbar3-6", "Ftot", "Freport"], "Freport"),
        ("f", ["Fbar2-4", "Fbar3-6", "F/Fmsy"], "F/Fmsy"),
        ("f", ["F/Fmsy", "total F"], "total F"),
        ("f", ["Ffull", "F.full"], None),
        ("biomass", ["SSB_kt", "SSB_t"], None),
        ("biomass", ["biomass_t", "SSB_kt"], "SSB_kt"),
        ("biomass", ["B/Bmsy", "count_kg"], "count_kg"),
        ("catch", ["Fbar2-4"], None),
        ("catch", ["total.L.klb"], None),
        ("landings", ["total.L"], None),
        ("year", ["fishing year", "ssb"], "fishing year"),
        ("year", ["fishing year", "date"], None),
    ],
)
def test_the_preferred_column_of_a_role(role, header, found):
    column = Columns().find(table({name: [1.0] for name in header}), role)
    assert (None if column is None else header[column]) == found


@pytest.mark.parametrize(
    ("name", "removals", "is_catch"),
    [
        ("removals", [9.5, 9.5, 10, 10], True),
        ("removals", [9.5, 9.5, 9.5, 11], False),
        ("removals", [9, 10.5, 10.5, 9], True),
        ("removals", [9, 9, 11, None], False),
        ("removals", [9, 9, 9, "some"], True),
        ("removals_kt", [9, 9, 9, 9], True),
        ("total catch", [9, 9, 9, 9], True),
    ],
)
def test_removals_are_the_catch_unless_mostly_below_landings_of_one_unit(name, removals, is_catch):
    assert Columns().find(table({name: removals, "landings": 10}), "catch") == (
        0 if is_catch else None
    )


@pytest.mark.parametrize("name", ["Fbar4-6", "F ages 1 to 2", "mean F 3-6", "F36", "Fbar25"])
def test_fs_at_ages(name):
    assert is_f_at_ages(name)


@pytest.mark.parametrize("name", ["F0.1", "F40", "F35%", "meanF36", "M 2-4", "F3"])
def test_what_only_looks_like_an_f_at_ages(name):
    assert not is_f_at_ages(name)


def test_two_columns_of_discards_are_not_chosen_between():
    assert discards_column(table({"landings_t": [1], "discards_t": 1, "discards_mt": 1}), 0) is None


@pytest.mark.parametrize(
    ("heading", "parts"),
    [
        ("catch_1000_t", ("catch", "1000 t")),
        ("catch kg", ("catch", "kg")),
        ("catch (kg)", ("catch", None)),
        ("kg", ("kg", None)),
    ],
)
def test_a_unit_at_the_end_of_a_heading(heading, parts):
    assert split_unit(heading) == parts


@pytest.mark.parametrize(
    ("heading", "kind"),
    [
        ("catchLower", "interval"),
        ("Reported catch (t)", "catch"),
        ("bycatch", "landings"),
        ("catch per day", None),
        ("harvest rate", "f"),
        ("Ffull", "f"),
        ("recruits", None),
    ],
)
def test_what_a_heading_resembles(heading, kind):
    assert resembled_measure(heading) == kind


def unused(columns, /, **options):
    return " ".join(w for w in read({"ssb": SSB} | columns, **options).warnings if "not used" in w)


@pytest.mark.parametrize(
    "columns",
    [
        {"f": F, "Ffull": F},
        {"f": F, "catch": CATCH, "ICES catch": CATCH},
        {"f": F, "catch source": "logbooks"},
        {"f": F, "F/Fmsy": 4 * F, "F trawl": F / 2},
        {"f": F, "catch": CATCH, "landings": 0.8 * CATCH, "dead discards": 0.2 * CATCH},
        {"f": F, "landings": CATCH, "discards": CATCH / 5, "live discards": CATCH / 9},
        {"f": F, "landings": CATCH, "bycatch": CATCH / 5, "discard error": 0.1},
        {"F/Fmsy": 4 * F, "natural mortality": [0.2, 0.3] * 3},
        {"cv": 0.2, "f": F, "ssb_min": SSB / 2},
        {"low_ssb": SSB / 2, "high_ssb": 2 * SSB, "f": F, "ssb_min": SSB / 3},
        {"f": F, "recruits_min": SSB / 2},
    ],
)
def test_columns_that_would_change_nothing_are_not_named(columns):
    assert not unused(columns)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"f": F, "official landings": CATCH}, "catch': 'official landings'"),
        ({"f": F, "catch": np.nan, "own catch": CATCH}, "like a catch but was not used. Name"),
        ({"f": F, "catch A": CATCH, "catch B": CATCH}, "{'catch': 'NAME'}"),
        ({"f": F, "Ffull": 2 * F, "Fapex": 3 * F}, "{'f': 'NAME'}"),
        ({"f": np.nan, "F trawl": F}, "'F trawl' looks like an F but was not used. Name"),
        ({"F/Fmsy": 4 * F, "mortality": [0.2, 0.3, 0.4] * 2}, "'mortality' looks like an F"),
        ({"F/Fmsy": 4 * F, "Z": F, "F trawl": F}, "'Z', 'F trawl' look like an F but were"),
        ({"f": F, "variance": SSB}, "'variance' looks like the uncertainty of 'ssb'"),
        ({"f": F, "biomass min": SSB}, "'biomass min' looks like the uncertainty"),
        ({"f": F, "ssb total min": SSB}, "'ssb total min' looks like the uncertainty"),
    ],
)
def test_columns_that_might_change_a_result_are_named(columns, words):
    assert words in unused(columns)


def test_a_chosen_column_or_a_covariate_is_not_questioned():
    assert not unused({"f": F, "Ffull": 2 * F}, columns={"f": "f"})
    assert not unused({"f": F, "seal catch": CATCH}, covariate_columns=["seal catch"])


@pytest.mark.parametrize(
    ("low", "high"), [("cod_lo95", "cod_hi95"), ("q2.5 cod", "q97.5 cod"), ("cod (lo)", "cod (hi)")]
)
def test_a_wide_table_takes_bounds_of_95_percent(low, high):
    data = read({"cod": SSB, low: SSB / 2, high: 2 * SSB})
    assert data.stocks == ["cod"]
    assert_allclose(data.log_sd["cod"], np.log(2) / 1.959964, rtol=1e-6)


@pytest.mark.parametrize(
    "stray", ["cod_lo", "cod_F/Fmsy", "cod_catch_kt", "cod_bycatch", "cod_ssb_cv", "cod_biomass_se"]
)
def test_a_stray_column_is_named_only_if_its_stock_is_read(stray):
    columns = {"cod": SSB, stray: F, "ling": 2 * SSB}
    data = read(columns)
    assert (data.stocks, list(data.f), list(data.catch)) == (["cod", "ling"], [], [])
    assert f"'{stray}' looks like" in said(data)
    assert f"'{stray}' looks like" in said(read(columns, stocks=["cod"]))
    assert not read(columns, stocks=["ling"]).warnings


def test_a_column_like_a_stray_is_a_stock_if_it_is_asked_for_or_has_its_own_f():
    assert read({"cod": SSB, "cod_hi": 2 * SSB}, stocks=["cod_hi"]).stocks == ["cod_hi"]
    assert read({"cod": SSB, "cod SE": 2 * SSB, "cod SE_f": F}).stocks == ["cod", "cod SE"]
    assert read({"cod": SSB, "cod F12": SSB, "cod max": SSB}).stocks == [
        "cod",
        "cod F12",
        "cod max",
    ]


def test_a_less_usual_f_of_a_wide_table_is_read_without_a_warning():
    data = read({"cod": SSB, "cod_Ffull": F})
    assert_allclose(data.f["cod"], F)
    assert not data.warnings


def test_bounds_beside_a_column_that_says_biomass_are_not_doubted():
    data = read({"cod_ssb": SSB, "cod_lo": 2 * SSB, "cod_hi": 3 * SSB})
    assert (list(data.log_sd), data.warnings) == (["cod"], ())


@pytest.mark.parametrize(
    "bounds",
    [{"cod_low_ssb": 2 * SSB, "cod_hi": 3 * SSB}, {"cod_lo": np.nan, "cod_hi": 3 * SSB}],
)
def test_bounds_that_say_biomass_or_are_empty_are_no_stocks(bounds):
    assert read({"cod": SSB} | bounds).stocks == ["cod"]


def test_only_reference_points_can_be_named_for_a_wide_table():
    points = pd.DataFrame({"stock": ["cod"], "floor": [300]})
    assert read({"cod": SSB}, reference_points=points, columns={"blim": "floor"}).blim["cod"] == 300
    with pytest.raises(ecomar.InputError, match="is for a table with a row for each stock"):
        read({"cod": SSB, "x": F}, columns={"f": "x"})
