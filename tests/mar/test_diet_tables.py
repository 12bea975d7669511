"""The numbers and warnings that a table of predation or a small simulated key run gives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ecomar
from ecobase.tables import FileOptions
from ecomar.io.predation import read_predation

DATA = ecomar.read_stocks(pd.DataFrame({"year": [2001, 2002], "cod": [90, 80], "sprat": [70, 60]}))
ROWS = {"predator": "cod", "prey": "sprat", "year": [2001, 2002], "eaten": [0.5, 0.8]}
KEY_RUN = {
    "summary_table_raw.out": "Species.n Year SSB TSB Yield mean.F\n"
    "2 2001 500 900 100 0.2\n2 2002 600 950 150 0.3\n3 2001 70 110 20 0.4\n3 2002 60 120 25 0.5\n",
    "species_names.in": "# names\nSeal_______\nCod________ # fished\nSprat______\n12345678901\nend\n",
    "reference_points.in": "-1 -1 -1 -1\n0.9 0.6 300 420 # cod\n0 -1 40 -1\n",
    "who_eats_whom_level3.csv": "Predator,Prey,Year,eatenW\n"
    "Cod,Sprat,2001,11\nCod,Sprat,2002,13\nSeal,Cod,2002,17\n",
}


def read(source=None, data=DATA, **changes):
    options = FileOptions()
    rows, _ = read_predation(source or pd.DataFrame(ROWS | changes), None, data, options)
    return rows, " ".join(options.notes)


def test_a_table_of_the_stocks_alone_needs_no_warning():
    rows, said = read()
    assert (list(rows["eaten"]), said) == ([0.5, 0.8], "")


def test_an_error_is_turned_into_a_cv_where_none_is_given_and_something_is_eaten():
    assert_allclose(read(cv=[0.1, None], sd=0.2)[0]["cv"], [0.1, 0.25])
    assert_allclose(read(eaten=[0, 0.5], sd=[0.2, 1.5])[0]["cv"], [np.nan, 3])
    with pytest.raises(ecomar.InputError, match="row 2: the error is over 3 times"):
        read(eaten=[0, 0.5], sd=[0.2, 1.6])


def test_the_quarters_of_a_year_share_their_biomass_and_cv():
    rows, _ = read(year=2001, quarter=[1, 2], prey_biomass=[10, 30], cv=[0.2, 0.4])
    assert_allclose(rows[["eaten", "prey_biomass", "cv"]], [[1.3, 20, 0.3]])


def test_areas_are_added_up_if_they_give_no_biomass():
    assert_allclose(read(year=2001, area=["north", "south"])[0]["eaten"], [1.3])


def test_a_pair_without_a_year_beside_one_with_a_year_is_a_mean():
    rows, said = read(predator=["cod", "seal"], year=[2001, None])
    assert len(rows) == 2
    assert "without a year is taken for the mean" in said


def test_strangers_and_absent_stocks_are_named():
    rows, said = read(predator=["seal", "orca"], prey=["sprat", "squid"])
    assert list(rows["predator"]) == ["seal"]
    assert "unless a scenario changes them: seal." in said
    assert "their rows are not used: squid." in said
    assert "no predator or prey of cod. If it is there under another name" in said


def test_no_other_name_is_suggested_where_every_name_is_known():
    data = ecomar.read_stocks(pd.DataFrame({"year": [1, 2], "cod": 9, "sprat": 7, "ling": 5}))
    assert read(data=data)[1].endswith("has no predator or prey of ling.")


def test_a_table_of_other_prey_gets_an_example_of_matching():
    with pytest.raises(ecomar.InputError, match="predation_names={'krill': 'cod'}"):
        read(prey=["krill", "squid"])


def test_predation_needs_yearly_series():
    data = ecomar.read_stocks(pd.DataFrame({"step": [1, 2], "cod": [90, 80], "sprat": [70, 60]}))
    with pytest.raises(ecomar.InputError, match="predation goes by year"):
        read(data=data)


@pytest.fixture
def key_run(tmp_path):
    for name, text in KEY_RUN.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_a_key_run_gives_each_species_the_name_and_points_of_its_line(key_run):
    data = ecomar.read_stocks(key_run)
    assert data.biomass.to_dict("list") == {"Cod": [500, 600], "Sprat": [70, 60]}
    points = {stock: own.dropna().to_dict() for stock, own in data.reference_points.iterrows()}
    assert points == {
        "Cod": {"flim": 0.9, "fpa": 0.6, "blim": 300, "bpa": 420},
        "Sprat": {"blim": 40},
    }
    assert "not one positive value" not in " ".join(data.warnings)


def test_a_key_runs_points_may_be_absent_but_not_too_few(key_run):
    (key_run / "reference_points.in").write_text("0.9 0.6 300 420\n")
    with pytest.raises(ecomar.InputError, match="for each of the 3 species"):
        ecomar.read_stocks(key_run)
    (key_run / "reference_points.in").unlink()
    assert ecomar.read_stocks(key_run).reference_points.isna().all(axis=None)


@pytest.mark.parametrize("number", ["0", "4", "2.5"])
def test_a_species_number_must_be_a_line_of_the_names(key_run, number):
    summary = key_run / "summary_table_raw.out"
    summary.write_text(summary.read_text().replace("3 2002", f"{number} 2002"))
    with pytest.raises(ecomar.InputError, match=f"row 5.*has no species {number}\\."):
        ecomar.read_stocks(key_run)


@pytest.mark.parametrize("part", ["", "summary_table_raw.out", "who_eats_whom_level3.csv"])
def test_a_year_that_a_key_run_leaves_out_is_one_in_which_nothing_was_eaten(key_run, part):
    rows = read(key_run / part)[0].sort_values(["prey", "year"])
    assert list(rows["eaten"]) == [0, 17, 11, 13]
    assert list(rows["prey_biomass"]) == [900, 950, 110, 120]


@pytest.mark.parametrize("lacking", ["summary_table_raw.out", "species_names.in"])
def test_a_key_runs_diets_can_be_read_without_its_biomass(key_run, lacking):
    (key_run / lacking).unlink()
    rows, _ = read(key_run)
    assert (rows["eaten"].sum(), rows["prey_biomass"].count()) == (41, 0)


def test_another_table_of_diets_of_a_key_run_can_be_chosen(key_run):
    (other := key_run / "who_eats_whom_level2.csv").write_text(
        "Predator,Prey,Year,eatenW\nCod,Sprat,2001,5\n"
    )
    assert list(read(other)[0]["eaten"]) == [5]
