"""Ecopath models: their files, and the balance against independent ones."""

import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import run

import ecolv
from ecobase.examples import bundled
from ecolv.cli.app import app

MODELS = ["eiixml_western_bering", "ewe_north_sea", "rpath_chukchi", "rpath_tampa_bay"]
BAY = ecolv.example_ecopath()
LIVING = BAY.groups.iloc[:-1]


def rebuilt(**changes):
    groups = BAY.groups.assign(pq=np.nan)
    for column, values in changes.items():
        groups.loc[list(values), column] = list(values.values())
    return ecolv.Ecopath(groups, BAY.diet, BAY.catches)


def test_the_example_balances_by_hand():
    eaten = 0.02 * 15 * 0.5 + 0.8 * 3 * 0.55 + 1.2 * 3.5 * 0.02
    assert LIVING.loc["sprat", "biomass"] == pytest.approx((eaten + 1.55) / (1.1 * 0.9))
    assert LIVING.loc["cod", "ee"] == pytest.approx(
        (0.02 * 15 * 0.3 + 0.8 * 3 * 0.03 + 0.32) / (0.8 * 0.7)
    )
    assert LIVING.loc["benthos", "qb"] == 7.5
    assert BAY.catches.loc["flounder"].to_dict() == {"Trawl": 0.2, "Seine": 0}


@pytest.mark.parametrize(
    "blanks",
    [
        {"biomass": {"cod": np.nan, "sprat": np.nan, "zooplankton": np.nan}},
        {"pb": {"cod": np.nan, "phytoplankton": np.nan}, "biomass": {"benthos": np.nan}},
        {"pb": {"cod": np.nan}, "qb": {"cod": np.nan}, "pq": {"cod": 0.7 / 3}},
        {"pb": {"cod": np.nan}, "pq": {"cod": 0.7 / 3}, "ee": {"cod": np.nan}},
    ],
)
def test_any_blank_is_found_again(blanks):
    pd.testing.assert_frame_equal(rebuilt(**blanks).groups, BAY.groups)


def test_what_does_not_balance_or_cannot_be_solved_is_said():
    model = rebuilt(biomass={"cod": 0.4}, ee={"cod": np.nan})
    assert list(model.unbalanced.index) == ["cod"]
    assert "do not balance" in " ".join(ecolv.sensitivity(ecolv.from_ecopath(model)).warnings)
    with pytest.raises(ecolv.InputError, match="Too many inputs are blank for cod"):
        rebuilt(biomass={"cod": np.nan}, ee={"cod": np.nan})
    with pytest.raises(ecolv.InputError, match="no positive biomass"):
        rebuilt(biomass={"cod": np.nan}, ee={"cod": 0.05})


def test_damaged_files_are_refused_or_said(tmp_path):
    folder, rng = shutil.copytree(bundled("ecopath"), tmp_path / "bay"), np.random.default_rng(0)
    for path in folder.iterdir():
        whole = path.read_bytes()
        for cut in rng.integers(1, len(whole) - 40, 40):
            path.write_bytes(whole[:cut])
            try:
                assert ecolv.read_ecopath(folder).warnings
            except ecolv.InputError:
                continue
        path.write_bytes(whole)


@pytest.mark.parametrize(
    ("name", "export"),
    [
        (MODELS[0], "Western Bering Sea-Basic estimates.csv"),
        (MODELS[1], "North_Sea-Basic_estimates.csv"),
    ],
)
def test_biomass_and_ee_are_those_of_the_export(shared, name, export):
    folder = shared / "data" / "ecopath" / name
    groups = ecolv.read_ecopath(folder).groups.query("type != 'detritus'")
    theirs = pd.read_csv(folder / export, index_col="Group name").loc[groups.index]
    assert_allclose(groups["biomass"], theirs.filter(like="Biomass (t").iloc[:, 0], rtol=1e-4)
    assert_allclose(groups["ee"], theirs["Ecotrophic Efficiency"], atol=1e-4)


def eiixml(path, **cod):
    """Cod eat sprat, which eat algae. Cod's biomass is blank unless it is given."""
    blank = dict.fromkeys(["Biomass", "ConsBiom", "EcoEfficiency", "ProdCons", "OtherMort"], -9999)
    groups = [
        {"GroupName": "cod", "Type": 0, "ProdBiom": 0.5, "ConsBiom": 3, **cod},
        {"GroupName": "sprat", "Type": 0, "ProdBiom": 2, "ConsBiom": 8, "Biomass": 10},
        {"GroupName": "algae", "Type": 1, "ProdBiom": 50, "Biomass": 20},
    ]
    tables = {
        "EcopathGroup": pd.DataFrame(
            {"GroupID": k, "Sequence": k, "Area": 1, **blank, **row} for k, row in enumerate(groups)
        ),
        "EcopathDietComp": pd.DataFrame({"PredID": [0, 1], "PreyID": [1, 2], "Diet": 1}),
        "EcopathFleet": pd.DataFrame({"FleetID": [1], "FleetName": "trawl"}),
        "EcopathCatch": pd.DataFrame({"GroupID": [0], "FleetID": 1, "Landing": 0.4, "Discards": 0}),
    }
    parts = (
        f'<Table Name="{name}" Columns="{",".join(table)}">'
        + "".join(f"<Row>{row}</Row>" for row in table.to_csv(index=False, header=False).split())
        + "</Table>"
        for name, table in tables.items()
    )
    path.write_text(f"<EwEModel>{''.join(parts)}</EwEModel>")
    return path


@pytest.mark.parametrize("cod", [{"Biomass": 2, "Area": 0.25}, {"OtherMort": 0.6}])
def test_eiixml_has_biomass_over_the_whole_area_and_may_give_other_mortality(cod, tmp_path):
    found = ecolv.read_ecopath(eiixml(tmp_path / "sea.eiixml", **cod)).groups.loc["cod"]
    assert found[["biomass", "ee", "f"]].tolist() == pytest.approx([2, 0.4, 0.2])


@pytest.mark.parametrize("name", ["simulated_diet.csv", "simulated_model.csv"])
def test_a_second_copy_of_a_table_is_refused(name, tmp_path):
    folder = shutil.copytree(bundled("ecopath"), tmp_path / "bay")
    shutil.copy(folder / name, folder / name.replace(".", " - Copy."))
    with pytest.raises(ecolv.InputError, match=r"holds both .* - Copy\.csv and"):
        ecolv.read_ecopath(folder)


def test_one_table_of_a_model_is_not_taken_for_a_web():
    path = bundled("ecopath") / "simulated_model.csv"
    assert "Give the folder" in run(app, "remove", path).stderr
    for read in (ecolv.read_web, ecolv.read_ecopath):
        with pytest.raises(ecolv.InputError, match="one table of an Ecopath model"):
            read(path)
