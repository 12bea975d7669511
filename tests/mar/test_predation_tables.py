"""Tables of who eats whom, and SMS's key runs."""

import json

import footprinted
import hunted
import key_run
import learn_predation
import numpy as np
import pandas as pd
import plain
import predation_effect
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import ecolv
import ecomar
from ecomar.cli.app import app

pytestmark = pytest.mark.filterwarnings("ignore::ecobase.errors.EcoWarning")

ROW = {"predator": ["cod"], "prey": ["sprat"], "eaten": [3e5]}


def read(data, table, **options):
    return ecomar.recommended(data, predation=pd.DataFrame(table), **options).predation


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"eaten": [-1]}, "row .*at least 0"),
        ({"eaten": [None]}, "missing"),
        ({"eaten": [0]}, "no stock is eaten"),
        ({"prey": ["cod"]}, "no stock is eaten"),
        ({"cv": [30]}, "no percentage"),
        ({"sd": [3e6]}, "error is over 3 times"),
        ({"year": [1990.5]}, "not a year"),
        ({"prey_biomass": [0]}, "prey_biomass is zero"),
        ({"predator": ["cod"] * 2, "prey": ["sprat"] * 2, "eaten": [1, 2]}, "given twice"),
        (
            {"predator": ["cod"] * 2, "prey": ["sprat"] * 2, "eaten": [1, 2], "year": [1990, None]},
            "year is missing",
        ),
        ({"predator": ["COD-NS"]}, r"looks like cod.*predation_names=\{'COD-NS': 'cod'\}"),
        ({"predator": ["Atlantic cod"]}, "looks like cod"),
        ({"area": ["north"], "prey_biomass": [1e6]}, "the part's or the whole's"),
        ({"prey": ["Clupeids"]}, "Its prey are Clupeids, and the stocks are cod, herring, sprat"),
    ],
)
def test_a_bad_table_is_refused(example, changes, message):
    with pytest.raises(ecomar.InputError, match=message):
        read(example, ROW | changes)


def test_weights_in_other_units_are_caught(example):
    def fitted(eaten):
        table = pd.DataFrame(ROW | {"eaten": [eaten]})
        return ecomar.recommended(example, predation=table).fit(draws=10, chains=2, seed=1)

    with pytest.raises(ecomar.InputError, match="times the biomass of sprat"):
        fitted(3e8)
    assert "Under 0.2% of the biomass of sprat" in plain.said(fitted(300))


def test_names_are_matched_by_a_mapping_or_a_table_in_either_order(example):
    table = {"predator": ["Gadus", "Gadus", "Codling"], "prey": ["N", "S", "N"], "eaten": [1, 2, 4]}
    table["prey_biomass"] = [10, 30, 10]
    names = {"Gadus": "cod", "N": "sprat", "S": "Sprat"}
    pairs = pd.DataFrame(names.items(), columns=["theirs", "ours"])
    for given in (names, pairs, pairs[["ours", "theirs"]]):
        found = read(example, table, predation_names=given).set_index("predator")
        assert found["eaten"].to_dict() == {"cod": 3, "Codling": 4}
        assert list(found["prey_biomass"]) == [40, 40]
    outside = read(example, ROW | {"predator": ["Codling"]}, predation_names={"Codling": "none"})
    assert list(outside["predator"]) == ["Codling"]
    with pytest.raises(ecomar.InputError, match="unknown stock 'cdo'"):
        read(example, table, predation_names={"Gadus": "cdo"})


@pytest.mark.parametrize(
    ("year", "message"),
    [(1990, "is old for cod (1990)"), (2100, "later than the series for cod (2100)")],
)
def test_a_table_far_from_the_end_of_the_series_is_named(example, year, message):
    table = pd.DataFrame(
        {"predator": ["cod", "seal"], "prey": "sprat", "eaten": 1e5, "year": [year, 2024]}
    )
    assert message in plain.said(
        ecomar.recommended(example, predation=table).fit(draws=10, chains=2, seed=1)
    )


def test_the_parts_of_a_year_are_added_up(example):
    table = pd.DataFrame(ROW).loc[[0] * 4].assign(year=2020, quarter=[1, 2, 3, 4])
    assert list(read(example, table)["eaten"]) == [12e5]


def test_an_ecopath_model_gives_a_table_in_units_of_its_own():
    groups = pd.DataFrame(
        {
            "type": ["producer", "consumer", "consumer"],
            "biomass": [50, 4, 1],
            "pb": [40, 2, 0.5],
            "qb": [0, 10, 3],
        },
        ["algae", "b", "a"],
    )
    diet = pd.DataFrame({"b": {"algae": 1}, "a": {"b": 0.4, "algae": 0.6}})
    series, table = footprinted.data(), ecolv.Ecopath(groups, diet).predation(year=2020, cv=0.5)
    assert set(table["cv"]) == {0.5}
    fit = hunted.known(series, table, G=[0, -1], predation_fading=[0, 0.5])
    assert fit.predation_effect["eaten"].to_dict() == pytest.approx({("a", "b"): 1 * 3 * 0.4 / 4})


def test_the_flags_reach_the_model():
    flags = "--example --predation example --predation-change seal=2 --draws 20 --json"
    found = json.loads(CliRunner().invoke(app, ["assess", *flags.split()]).stdout)
    assert (found["interactions"], found["scenario"]["predation"]) == ("predation", {"seal": 2})
    assert [row["prey"] for row in found["predation_effect"]] == [
        "herring",
        "sprat",
        "cod",
        "herring",
    ]


@pytest.mark.parametrize("part", ["", "summary_table_raw.out"])
def test_a_key_run_gives_the_stocks(shared, part):
    folder = shared / "data" / "key_runs" / "north_sea_2023"
    data, raw = (
        ecomar.read_stocks(folder / part),
        np.genfromtxt(folder / "summary_table_raw.out", names=True),
    )
    sprat = raw[raw["Speciesn"] == 25]
    for ours, theirs in (
        ("biomass", "SSB"),
        ("total_biomass", "TSB"),
        ("f", "meanF"),
        ("catch", "Yield"),
    ):
        assert_allclose(getattr(data, ours)["Sprat"], sprat[theirs])
    assert (len(data.stocks), data.blim["Cod"], data.blim["Sole"]) == (12, 107_000, 30_828)
    assert "Nor.pout" not in data.blim


@pytest.mark.parametrize("part", ["", "who_eats_whom_level3.csv"])
def test_a_key_runs_diets_add_up_to_what_it_says_was_eaten(shared, part):
    folder = shared / "data" / "key_runs" / "north_sea_2023"
    table = ecomar.recommended(ecomar.read_stocks(folder), predation=folder / part).predation
    raw = np.genfromtxt(folder / "summary_table_raw.out", names=True)
    pout, ours = raw[raw["Speciesn"] == 24][:-1], table[table["prey"] == "Nor.pout"].groupby("year")
    assert_allclose(ours["eaten"].sum(), pout["Eaten"], rtol=1e-3)
    assert_allclose(ours["prey_biomass"].mean(), pout["TSB"])
    assert ours.size().nunique() == 1


def test_a_key_run_that_lacks_its_names_says_so(tmp_path):
    (tmp_path / "summary_table_raw.out").write_text(
        "Species.n Year SSB TSB Yield mean.F\n2 2000 5 6 1 0.2\n"
    )
    with pytest.raises(ecomar.InputError, match="species_names.in is not beside it"):
        ecomar.read_stocks(tmp_path)
    (tmp_path / "species_names.in").write_text("Cod________\n12345678901\n")
    with pytest.raises(ecomar.InputError, match="has no species 2"):
        ecomar.read_stocks(tmp_path)


def test_the_packages_numbers_are_those_that_the_key_runs_teach(shared, example):
    learned, own = (
        learn_predation.numbers_from(key_run.read(shared / "data")),
        ecomar.recommended(example).footprint,
    )
    assert {name: own[name] for name in learned} == pytest.approx(learned, abs=1e-3)


@pytest.mark.slow
def test_a_tenth_more_predation_does_what_it_does_in_the_key_runs(shared):
    found = predation_effect.against_replays(shared / "data", key_run.STARTS[1::2])
    factors = np.exp(np.log(found.filter(like="ours over it")).abs())
    assert factors.loc["median"].max() < 1.5
    assert factors["ours over it, year 3"].max() < 2.5
