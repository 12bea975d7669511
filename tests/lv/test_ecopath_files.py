"""Ecopath models: their files, and the balance against independent ones."""

import gzip
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import run, run_json

import ecolv
from ecobase.installation import bundled
from ecobase.tables import FileOptions
from ecolv.cli.app import app
from ecolv.ecopath.files import read_tables
from ecolv.ecopath.model import dynamic_inputs_of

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


def folder_of(path, files):
    path.mkdir(exist_ok=True)
    for name, text in files.items():
        (path / name).write_text(text)
    return path


def said(model):
    return " ".join(model.warnings)


EWE = {
    "M-Basic input.csv": ",Group name,Hab area (proportion),Biomass in habitat area (t/km^2),"
    "Production / biomass (/year),Consumption / biomass (/year),Ecotrophic Efficiency,"
    "Other mortality,Unassim. consumption,Detritus import (t/km^2/year)\n"
    "1,Cod,0.5,2,0.5,3,,,0.3,\n2,Sprat,1,,1.5,8,,0.2,0.1,\n3,Algae,1,10,20,,,,,\n"
    "4,Mud,1,50,,,,,,7\n5,Offal,1,1,,,,,,0\n",
    "M-Diet composition.csv": ",Prey \\ predator,1,2\n1,Cod,0,0\n2,Sprat,1,0\n3,Algae,0,0.75\n"
    "4,Mud,0,0.25\n5,Offal,0,0\n,Import,0,0\n,Sum,1,1\n",
    "M-Landings 2020.csv": ",Group name,Nets,Pots,Total\n1,Cod,0.1,0,0.1\n2,Sprat,2,0.5,2.5\n",
    "M-Discards.csv": ",Group name,Nets,Pots,Total\n1,Cod,0.2,0,0.2\n2,Sprat,0,0.5,0.5\n",
    "M-Discard mortality rate.csv": ",Group name,Pots,Nets\n2,sprat,,1\n1,cod,1,0.25\n",
    "M-Discard fate.csv": ",Fleet,Mud,Offal,Export,Sum\n1,Nets,0,0.6,0.4,1\n2,Pots,1,0,0,1\n",
    "M-Detritus fate.csv": ",Source / fate,Mud,Offal,Export,Sum\n1,Cod,0.5,0.25,0.25,1\n"
    "2,Sprat,1,0,0,1\n3,Algae,1,0,0,1\n4,Mud,0,0,1,1\n5,Offal,1,0,0,1\n",
    "M-Other production.csv": ",Group name,Immigration (t/km^2/year),Emigration (t/km^2/year),"
    "Emigration rate (/year),Biomass accumulation (t/km^2/year),Biomass accumulation rate (/year)\n"
    "1,Cod,0,0,0.05,0,0.1\n2,Sprat,1,3,9,1,9\n",
    "M-Vulnerabilities.csv": ",Prey \\ predator,1,2\n1,Cod,,\n2,Sprat,5,\n3,Algae,,1.5\n4,Mud,,2\n"
    "5,Offal,,\n",
}
RPATH = {
    "m_model.csv": "Group,Type,Biomass,PB,QB,EE,ProdCons,BioAcc,Unassim,DetInput,Mud,Offal,Nets,"
    "Nets.disc\nBig fish,0,1,0.5,3,NA,NA,0.05,0.3,NA,0.5,0.25,0.15,0.05\n"
    "0-group,0,NA,1.5,NA,NA,NA,0,0.2,NA,1,0,0,0\nAlgae,1,10,20,NA,NA,NA,0,0,NA,1,0,0,0\n"
    "Mud,2,50,NA,NA,NA,NA,0,0,7,0,0,0,0\nOffal,2,1,NA,NA,NA,NA,0,0,0,1,0,0,0\n"
    "Nets,3,NA,NA,NA,NA,NA,NA,NA,NA,0,0.6,NA,NA\n",
    "m_diet.csv": "Group,Big.fish,X0.group,Algae\nBig fish,NA,NA,NA\n0-group,0.05,NA,NA\n"
    "Algae,0.95,1,NA\nMud,NA,NA,NA\nOffal,NA,NA,NA\nImport,NA,NA,NA\n",
    "m_stanza_groups.csv": "StGroupNum,StanzaGroup,nstanzas,VBGF_Ksp,VBGF_d,Wmat,BAB,RecPower\n"
    "1,Fish,2,0.3,0.66667,0.1,0,1\n",
    "m_stanzas.csv": "StGroupNum,StanzaNum,GroupNum,Group,First,Last,Z,Leading\n"
    "1,1,2,0-group,0,23,1.5,FALSE\n1,2,1,Big fish,24,400,0.5,TRUE\n",
    "m_pedigree.csv": "Group,Biomass,PB,QB,Diet,Nets\nBig.fish,0.1,0.2,0.3,0.4,0.5\n"
    "Algae,0.8,0.6,0,0,0\nMud,1,1,1,1,1\nNets,1,1,1,1,1\n",
}
XML_TABLES = {
    "EcopathGroup": "GroupID,Sequence,GroupName,Type,Biomass,ProdBiom,ConsBiom,EcoEfficiency,ProdCons,"
    "Unassim,vbK 7,1,Adult,0,1,0.5,3,-9999,-9999,0.3,0.3 8,2,Young,0,-9999,-9999,-9999,-9999,-9999,0.2,0.3 "
    "9,3,Algae,1,10,20,-9999,-9999,-9999,0,-1 1,4,Mud,2,50,-9999,-9999,-9999,-9999,0,-1",
    "EcopathDietComp": "PredID,PreyID,Diet,DetritusFate 7,8,0.05,0 7,9,0.95,0 8,9,1,0 7,1,0,0.75 "
    "8,1,0,1 9,1,0,1 1,9,1,0",
    "EcopathFleet": "FleetID,FleetName 1,Nets",
    "EcopathCatch": "GroupID,FleetID,Landing,Discards,DiscardMortality 7,1,0.15,0.2,0.25",
    "EcopathDiscardFate": "GroupID,FleetID,DiscardFate 1,1,0.6",
    "Stanza": "StanzaID,StanzaName,WmatWinf,RecPower,BABsplit 3,Fish,0.1,1,0",
    "StanzaLifeStage": "GroupID,StanzaID,AgeStart,Mortality 7,3,24,0 8,3,0,1.5",
    "Pedigree": "LevelID,Confidence 1,10 2,50",
    "EcopathGroupPedigree": "GroupID,VarName,LevelID 7,BiomassAreaInput,1 7,QBInput,2 9,PBInput,2",
    "EcosimScenario": "ScenarioID,ScenarioName 4,First 5,Second",
    "EcosimScenarioGroup": "ScenarioID,GroupID,EcopathGroupID 4,21,7 4,22,8 4,23,9 4,24,1 5,31,7 5,32,8",
    "EcosimScenarioForcingMatrix": "ScenarioID,PredID,PreyID,vulnerability 4,21,22,5 4,22,23,1.5 "
    "4,24,23,2 5,31,32,9",
}
XML = {
    "m.eiixml": "<EwEModel>"
    + "".join(
        f'<Table Name="{name}" Columns="{text.split()[0]}">'
        + "".join(f"<Row>{row}</Row>" for row in text.split()[1:])
        + "</Table>"
        for name, text in XML_TABLES.items()
    )
    + "</EwEModel>"
}
YOUNG = [0.1877611, 7.526011]  # the biomass and Q/B that Rpath's rpath.stanzas gives


def test_every_table_of_an_ewe_export_is_used(tmp_path):
    model = ecolv.read_ecopath(folder_of(tmp_path, EWE))
    parts, groups = dynamic_inputs_of(model), model.groups
    assert model.warnings == ()
    assert groups.loc["Sprat", "biomass"] == pytest.approx((3 + 3 + 1 + 3 - 1) / (1.5 * 0.8))
    assert groups.loc["Cod", "ee"] == pytest.approx((0.1 + 0.25 * 0.2 + 0.05 + 0.1) / 0.5)
    assert_allclose(parts.discards, [[0.05, 0], [0, 0.5], [0, 0]])
    assert_allclose(parts.discard_fate, [[0, 0.6], [1, 0]])
    assert_allclose(parts.fate, [[0.5, 0.25], [1, 0], [1, 0], [0, 0], [1, 0]])
    assert_allclose([parts.accumulation, parts.accumulation_rate], [[0, 1, 0], [0.1, 0, 0]])
    assert_allclose([*parts.unassimilated[:2], *parts.detritus_import], [0.3, 0.1, 7, 0])
    assert model.vulnerability.stack().dropna().to_dict() == {
        ("Sprat", "Cod"): 5,
        ("Algae", "Sprat"): 1.5,
        ("Mud", "Sprat"): 2,
    }


@pytest.mark.parametrize("name", ["Catchment", "Value of input", "Discards bay"])
def test_the_name_of_a_model_is_not_taken_for_a_table(name, tmp_path):
    files = {**EWE, "M-Key indices.csv": ",Group name,Omnivory\n1,Cod,0.1\n"}
    files = {name + file[1:]: text for file, text in files.items()}
    model = ecolv.read_ecopath(folder_of(tmp_path, files))
    assert model.groups["catch"].tolist()[:2] == pytest.approx([0.15, 3])
    assert said(model).endswith(f"not used: {name}-Key indices.csv.")


def test_other_names_for_the_tables_of_ewe_are_known(tmp_path):
    files = edited(EWE, "M-Diet composition.csv", "Prey \\ predator", "Source / fate")
    files["M-Biomass_accumulation.csv"] = files.pop("M-Other production.csv")
    model = ecolv.read_ecopath(folder_of(tmp_path, files))
    assert (model.groups.loc["Sprat", "biomass"], model.warnings) == (pytest.approx(7.5), ())


def test_a_fleet_loses_its_unit_and_keeps_the_rest_of_its_name(tmp_path):
    files = {
        name: text.replace("Nets,Pots", "Nets (t/km^2/year),Pots")
        .replace("Nets", "Boats (large)")
        .replace("Pots", "Boats (small)")
        for name, text in EWE.items()
    }
    catches = ecolv.read_ecopath(folder_of(tmp_path, files)).catches.sum().to_dict()
    assert catches == pytest.approx({"Boats (large)": 2.15, "Boats (small)": 1})


def test_the_basic_input_adds_what_the_estimates_lack(tmp_path):
    estimates = "\n".join(row.rsplit(",", 2)[0] for row in EWE["M-Basic input.csv"].splitlines())
    files = {**EWE, "M-Basic estimates.csv": estimates.replace("3,Algae,1,10", "3,Algae,1,12")}
    model = ecolv.read_ecopath(folder_of(tmp_path, files))
    assert (model.groups.loc["Algae", "biomass"], dynamic_inputs_of(model).unassimilated[0]) == (
        12,
        0.3,
    )


def test_without_a_table_of_fates_waste_goes_where_detritus_is_eaten(tmp_path):
    files = {name: text for name, text in EWE.items() if "Detritus" not in name}
    parts = dynamic_inputs_of(ecolv.read_ecopath(folder_of(tmp_path, files)))
    assert_allclose(parts.fate, [[1, 0]] * 3 + [[0, 0]] * 2, atol=1e-12)
    assert_allclose(parts.discard_fate, [[0, 0.6], [1, 0]])


def test_a_table_of_catches_says_how_many_discards_die(tmp_path):
    files = {name: text for name, text in EWE.items() if "mortality" not in name}
    files["M-Catch.csv"] = ",Group name,Nets,Pots,Total catch\n1,Cod,0.15,0,0.15\n2,Sprat,2,1,3\n"
    model = ecolv.read_ecopath(folder_of(tmp_path, files))
    assert_allclose(model.catches.sum(axis=1), [0.15, 3, 0])
    assert_allclose(dynamic_inputs_of(model).discards, [[0.05, 0], [0, 0.5], [0, 0]])


def test_every_file_that_is_not_used_is_named(tmp_path):
    files = {name: text for name, text in EWE.items() if name != "M-Discards.csv"}
    spare = {f"note {k}.pdf": "" for k in range(120)} | {"M-Catch value.csv": EWE["M-Discards.csv"]}
    folder = folder_of(tmp_path, {**files, **spare, "._M.eiixml": ""})
    unused = said(ecolv.read_ecopath(folder)).partition("not used: ")[2][:-1].split(", ")
    assert set(unused) == {*spare, "M-Discard mortality rate.csv", "M-Discard fate.csv"}


def test_every_table_of_rpath_is_used(tmp_path):
    files = {name.replace("m_", "sulfate_"): text for name, text in RPATH.items()}
    model = ecolv.read_ecopath(folder_of(tmp_path, files))
    parts = dynamic_inputs_of(model)
    assert model.warnings == ()
    assert_allclose(model.groups.loc["0-group", ["biomass", "qb"]].tolist(), YOUNG, rtol=1e-6)
    assert model.groups.loc["Big fish", "ee"] == pytest.approx((0.15 + 0.05 + 0.05) / 0.5)
    assert_allclose(parts.discards["Nets"], [0.05, 0, 0])
    assert_allclose(parts.discard_fate, [[0, 0.6]])
    assert_allclose(parts.fate, [[0.5, 0.25], [1, 0], [1, 0], [0, 0], [1, 0]])
    assert_allclose([parts.accumulation[0], parts.unassimilated[0]], [0.05, 0.3])
    assert_allclose(parts.detritus_import, [7, 0])
    assert_allclose(model.pedigree.loc["Big fish"], [0.05, 0.1, 0.15, 0.2, 0.25])
    assert model.pedigree.loc["0-group"].isna().all()


def edited(files, name, old, new):
    assert old in files[name]
    return {**files, name: files[name].replace(old, new)}


def test_a_fleet_may_have_the_name_of_a_group(tmp_path):
    files = edited(RPATH, "m_model.csv", "\nNets,", "\nBig fish,")
    parts = dynamic_inputs_of(ecolv.read_ecopath(folder_of(tmp_path, files)))
    assert_allclose(parts.fate.loc["Big fish"], [0.5, 0.25])
    assert_allclose(parts.discard_fate.loc["Big fish"], [0, 0.6])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            edited(RPATH, "m_pedigree.csv", "Algae", "Kelp"),
            "name no group, and were not used: Kelp",
        ),
        (edited(RPATH, "m_diet.csv", "Big.fish", "BF"), "BF were taken by position"),
        (edited(RPATH, "m_model.csv", "0-group,0,NA", "0-group,0,2"), "0-group follow from"),
    ],
)
def test_what_is_passed_over_in_a_table_is_said(files, message, tmp_path):
    assert message in said(ecolv.read_ecopath(folder_of(tmp_path, files)))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({k: v for k, v in RPATH.items() if k != "m_stanzas.csv"}, "need both of Rpath's tables"),
        (edited(RPATH, "m_stanzas.csv", "1,2,1,Big", "2,2,1,Big"), "lacks this StGroupNum"),
        (edited(RPATH, "m_model.csv", "fish,0,1,", "fish,0,NA,"), "Big fish leads its stanzas"),
        (edited(RPATH, "m_model.csv", "fish,0,", "fish,1.5,"), "a type is 0"),
        (edited(EWE, "M-Discard mortality rate.csv", "0.25", "25"), "share from 0 to 1"),
        (edited(EWE, "M-Discard mortality rate.csv", "Nets", "Net"), "unknown fleet 'Net'"),
        (edited(XML, "m.eiixml", "Adult,0,", "Adult,-1,"), "type is not from 0 to 1"),
        (edited(XML, "m.eiixml", "4,22,8", "4,21,8"), "has a broken row"),
        ({"m.eiixml": "<EwEModel/>"}, "holds no Ecopath groups"),
    ],
)
def test_a_wrong_table_is_refused(files, message, tmp_path):
    with pytest.raises(ecolv.InputError, match=message):
        ecolv.read_ecopath(folder_of(tmp_path, files))


def test_every_table_of_an_eiixml_file_is_used(tmp_path):
    model = ecolv.read_ecopath(folder_of(tmp_path, XML) / "m.eiixml")
    parts = dynamic_inputs_of(model)
    # EwE's exponent is 2/3, where Rpath was given 0.66667.
    assert_allclose(model.groups.loc["Young", ["biomass", "qb"]].tolist(), YOUNG, rtol=1e-4)
    assert model.groups.loc["Adult", "catch"] == pytest.approx(0.2)
    assert_allclose([parts.discards.iloc[0, 0], parts.discard_fate.iloc[0, 0]], [0.05, 0.6])
    assert_allclose(parts.fate["Mud"], [0.75, 1, 1, 0])
    assert model.pedigree.stack().dropna().to_dict() == {
        ("Adult", "biomass"): 0.05,
        ("Adult", "qb"): 0.25,
        ("Algae", "pb"): 0.25,
    }
    assert model.vulnerability.stack().dropna().to_dict() == {
        ("Young", "Adult"): 5,
        ("Algae", "Young"): 1.5,
    }
    assert "scenario 'First'" in said(model)


@pytest.mark.parametrize("share", [1, 0.4])
def test_a_mixotroph_eats_only_part_of_its_intake(share):
    """Rpath's diets add up to 1, and EwE's to the share that is eaten."""
    groups = {"type": ["consumer", "producer"], "biomass": [10, 5], "pb": [1, 20], "qb": [5, 0]}
    groups = pd.DataFrame(groups, ["coral", "plankton"]).assign(autotrophy=[0.6, 0])
    model = ecolv.Ecopath(groups, pd.DataFrame({"coral": {"plankton": share}}))
    assert (model.groups.loc["plankton", "ee"], model.warnings) == (pytest.approx(0.2), ())


def r_file(path):
    """As Rpath keeps a model without stanzas."""
    rdata = pytest.importorskip("rdata")
    model, diet = (
        pd.read_csv(bundled("ecopath") / f"simulated_{name}.csv") for name in ("model", "diet")
    )
    blank = pd.DataFrame({"StGroupNum": [np.nan], "Group": np.nan})
    own = {"model": model, "diet": diet, "stanzas": {"stgroups": blank, "stindiv": blank}}
    if path.suffix == ".rds":
        rdata.write_rds(path, own)
    else:
        rdata.write_rda(path, {"bay": own, "year": 1991})
    return path


@pytest.mark.parametrize("name", ["bay.rda", "bay.rds"])
def test_an_r_data_file_is_read_as_its_tables_are(name, tmp_path):
    pd.testing.assert_frame_equal(ecolv.read_ecopath(r_file(tmp_path / name)).groups, BAY.groups)


@pytest.mark.parametrize(
    ("name", "library", "kind", "export"),
    [
        ("m.ewemdb", "access_parser", "an EwE database", "export it as eiixml"),
        ("m.rda", "rdata", "an R data file", "write.rpath.params"),
    ],
)
def test_a_binary_file_that_cannot_be_read_is_named(
    name, library, kind, export, tmp_path, monkeypatch
):
    pytest.importorskip(library)
    (path := tmp_path / name).write_bytes(bytes(range(256)))
    with pytest.raises(ecolv.InputError, match=f"{kind} that cannot be read.*{export}"):
        ecolv.read_ecopath(path)
    with pytest.raises(ecolv.InputError, match=f"{kind}.*read_ecopath"):
        ecolv.read_web(path)
    if library == "access_parser":  # the one that is optional
        monkeypatch.setitem(sys.modules, library, None)
        message = " ".join(run(app, "thresholds", path).stderr.split())
        assert all(part in message for part in (kind, "pip install 'ecomar[formats]'", export))


def table_of(**columns):
    return pd.DataFrame(columns)


def stanzas_with(**changes):
    columns = {"species": "cod", "first": [0, 24], "k": 0.3, **changes}
    return {"stanzas": pd.DataFrame(columns, ["sprat", "cod"])}


POOL = BAY.groups.index[-1]
KEYWORDS = ["discards", "fate", "stanzas", "pedigree", "vulnerability"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        *(({name: value}, "must be a DataFrame") for name in KEYWORDS for value in (2, {"cod": 1})),
        ({"discards": table_of(Trawl={"cod": "some"})}, "must be numbers"),
        ({"discards": table_of(Trawl={"cod": -1})}, "0 or more"),
        ({"discards": table_of(Trawl={"cod": 9})}, "discards of cod are more than the catch"),
        ({"discards": table_of(Trawls={"cod": 0.01})}, "unknown fleet 'Trawls'"),
        ({"discards": table_of(Trawl={"cods": 0.01})}, "unknown group 'cods'"),
        ({"fate": pd.DataFrame({POOL: {"cod": 50}})}, "of cod add up to over 1"),
        ({"fate": pd.DataFrame({POOL: {"cods": 1}})}, "unknown group or fleet 'cods'"),
        ({"fate": table_of(sprat={"cod": 1})}, "unknown pool 'sprat'"),
        ({"pedigree": table_of(biomass={"cod": 30})}, "not percentages"),
        ({"pedigree": table_of(biomass={"cods": 0.3})}, "unknown group 'cods'"),
        ({"pedigree": table_of(mass={"cod": 0.3})}, "unknown column 'mass'"),
        ({"vulnerability": table_of(cod={"sprat": 0.5})}, "1 or more"),
        ({"vulnerability": table_of(cod={"sprat": np.inf})}, "infinite"),
        ({"vulnerability": table_of(cod={"sprats": 2})}, "unknown prey 'sprats'"),
        ({"vulnerability": table_of(cods={"sprat": 2})}, "unknown predator 'cods'"),
        ({"stanzas": table_of(species={"cod": "cod"})}, "columns species, first and k"),
        (stanzas_with(species=None), "no species"),
        (stanzas_with(k="fast"), "must be numbers"),
        (stanzas_with(z=1e308), "infinite or over"),
        (stanzas_with(leading=True), "Several stanzas of cod are leading"),
        (stanzas_with(first=[0, 1]), "sprat would have no biomass"),
        *(
            (stanzas_with(**{name: value}), "whole first month")
            for name, value in [
                ("first", 0),
                ("first", [0, 0.5]),
                ("k", 0),
                ("exponent", 1),
                ("maturity", 9),
                ("accumulation_rate", -5),
            ]
        ),
    ],
)
def test_a_wrong_argument_is_refused(given, message):
    with pytest.raises(ecolv.InputError, match=message):
        ecolv.Ecopath(BAY.groups, BAY.diet, BAY.catches, **given)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("unassimilated", 20, "percentage"),
        ("autotrophy", 1, "below 1"),
        ("other_loss", np.inf, "infinite"),
    ],
)
def test_a_wrong_column_of_the_groups_is_refused(column, value, message):
    with pytest.raises(ecolv.InputError, match=message):
        ecolv.Ecopath(BAY.groups.assign(**{column: value}), BAY.diet, BAY.catches)


def garbled(whole, rng):
    at = int(rng.integers(len(whole)))
    match rng.integers(4):
        case 0:
            return whole[:at] + bytes([rng.integers(256)]) + whole[at + 1 :]
        case 1:
            return whole[:at] + whole[at + int(rng.integers(1, 30)) :]
    mark = b"," if rng.random() < 0.7 else b"\n"
    pieces = whole.split(mark)
    odd = [b"", b"NA", b"0", b"-1", b"1e308", b"inf", b"x", pieces[rng.integers(len(pieces))]]
    pieces[rng.integers(len(pieces))] = odd[rng.integers(len(odd))]
    return mark.join(pieces)


def check_garbled_copies(files, folder, count, seed):
    """A changed digit is another model, so all that can be asked is that it balances as it says."""
    folder, rng = folder_of(folder, files), np.random.default_rng(seed)
    for name in rng.choice(list(files), count):
        (folder / name).write_bytes(garbled(files[name].encode(), rng))
        try:
            model = ecolv.read_ecopath(folder)
        except ecolv.InputError:
            continue
        finally:
            (folder / name).write_text(files[name])
        living = model.groups.loc[model.diet.columns, ["biomass", "pb", "qb", "ee", "f"]]
        assert np.isfinite(living).all(axis=None)
        assert (living[["biomass", "pb"]] > 0).all(axis=None)
        assert model.unbalanced.empty or "do not balance" in said(model)


@pytest.mark.parametrize("files", [EWE, RPATH, XML], ids=["ewe", "rpath", "eiixml"])
def test_a_garbled_copy_is_refused_or_read(files, tmp_path):
    check_garbled_copies(files, tmp_path, 40, seed=0)


@pytest.mark.parametrize("name", ["m.eiixml", "m.rda", "unpacked.rda"])
def test_a_truncated_file_is_refused_or_right(name, tmp_path):
    path = r_file(tmp_path / name) if name.endswith("rda") else folder_of(tmp_path, XML) / name
    right, whole = ecolv.read_ecopath(path).groups, path.read_bytes()
    whole = gzip.decompress(whole) if name == "unpacked.rda" else whole
    for cut in np.random.default_rng(0).integers(0, len(whole), 15):
        path.write_bytes(whole[:cut])
        try:
            pd.testing.assert_frame_equal(ecolv.read_ecopath(path).groups, right)
        except ecolv.InputError:
            continue


@pytest.mark.parametrize(
    "text",
    [
        ",Big.fish,X0.group,Algae\nBig fish,0,0,0\n0-group,1,0,0\nAlgae,0,1,0\n",
        ",Big fish,0-group,Algae\nBig.fish,0,0,0\nX0.group,1,0,0\nAlgae,0,1,0\n",
        "prey,predator\nAlgae,X0.group\n0-group,Big fish\n",
        "predator_id,prey_id,source\n0-group,Algae,x\nBig fish,X0.group,x\n",
    ],
)
def test_a_name_that_r_has_dotted_is_the_same_species(text, tmp_path):
    web = ecolv.read_web(folder_of(tmp_path, {"web.csv": text}) / "web.csv")
    assert web.trophic_levels.to_dict() == {"Algae": 1, "0-group": 2, "Big fish": 3}


def test_a_loop_that_no_producer_feeds_is_named(tmp_path):
    path = folder_of(tmp_path, {"web.csv": "prey,predator\na,b\nb,a\nalga,snail\n"}) / "web.csv"
    message = "No food chain leads from a producer to a, b,"
    with pytest.warns(ecolv.DataWarning, match=message) as caught:
        web = ecolv.read_web(path)
    assert len(caught) == len(web.warnings) == 1
    result = run(app, "remove", path)
    assert message in " ".join((result.stdout + result.stderr).split())


def test_a_web_is_read_beside_other_files_which_are_named(tmp_path):
    files = {
        "nodes.csv": "node\na\nb\n",
        "trophic.links.csv": "resource,consumer\na,b\n",
        "old.rda": "",
    }
    result = run(app, "remove", folder_of(tmp_path, files))
    assert result.exit_code == 0
    assert "not used: old.rda." in " ".join((result.stdout + result.stderr).split())


CASES = {
    "eiixml_detritus_diet": {"ee": [0.4, 0.015]},
    "ewe_discard_mortality_ignored": {"catch": [0.25, 3, 0]},
    "ewe_landings_file_name": {"biomass": [1, 5, 10], "f": [0.2, 0.6, 0]},
    "ewe_other_mortality_column": {"biomass": [1, 5, 10], "ee": [0.4, 0.8, 0.2]},
    "ewe_other_production_ignored": {"biomass": [1, 7.5, 10], "ee": [0.8, 0.8, 0.3]},
    "rpath_dotted_names": {"ee": [0.4, 0.5333333, 0.2]},
    "rpath_extra_column": {"ee": [0.4, 0.5333333, 0.2]},
    "rpath_mixotroph": {"ee": [0.01, 0.2]},
    "rpath_stanzas_ignored": {"biomass": [1, YOUNG[0], 10], "ee": [0.4, 0.53259177, 0.02131546]},
}


@pytest.mark.parametrize("case", CASES)
def test_files_that_were_misread_give_the_right_balance(shared, case):
    folder = shared / "inputs" / "ecopath_files" / case / "in"
    groups = ecolv.read_ecopath(folder).groups.query("type != 'detritus'")
    for column, values in CASES[case].items():
        assert_allclose(groups[column], values, rtol=1e-6)
    answer = run_json(app, "thresholds", folder, "--sweep", "none")
    assert answer["equilibrium"] == pytest.approx(groups["biomass"].to_dict())


@pytest.mark.parametrize(
    "name",
    [
        "aclim",
        "anchovy_bay",
        "eastern_bering",
        "georges_bank",
        "r_ecosystem",
        "database/AB.params.rda",
    ],
)
def test_the_balance_is_that_of_rpath(shared, name):
    reference = "anchovy_bay" if name.endswith("rda") else name
    theirs = pd.read_csv(shared / "reference" / "rsim" / f"{reference}_balance.csv", index_col=0)
    theirs = theirs[theirs["type"] < 2]
    groups = ecolv.read_ecopath(shared / "data" / "ecosim" / name).groups.query(
        "type != 'detritus'"
    )
    assert list(groups.index) == list(theirs.index)
    assert_allclose(
        groups[["biomass", "pb", "qb", "ee", "catch"]],
        theirs[["B", "PB", "QB", "EE", "catch"]],
        rtol=1e-6,
    )


def test_the_stanzas_of_a_real_model_follow_from_the_leading_ones(shared, tmp_path):
    folder = shutil.copytree(shared / "data" / "ecosim" / "r_ecosystem", tmp_path / "model")
    theirs = pd.read_csv(folder / "REco.params_stanzas.csv", index_col="Group")
    model = pd.read_csv(path := folder / "REco.params_model.csv", index_col="Group")
    model.loc[theirs.index[~theirs["Leading"]], ["Biomass", "QB"]] = np.nan
    path.unlink()
    model.to_csv(path)
    found = ecolv.read_ecopath(folder).groups.loc[theirs.index]
    assert_allclose(found[["biomass", "qb"]], theirs[["Biomass", "QB"]], rtol=1e-6)


def test_a_real_model_of_ewe_6_7_balances(shared):
    model = ecolv.read_ecopath(shared / "data" / "ecosim" / "western_gulf")
    assert (len(model.groups), len(model.stanzas), len(model.warnings)) == (87, 18, 1)
    assert model.unbalanced.empty
    assert (model.diet > 0)[model.vulnerability.notna()].stack().dropna().mean() > 0.95


def test_a_real_database_is_read_and_found_unfinished(shared):
    """The counts are those of mdbtools. Its authors have not entered any Q/B."""
    path = shared / "data" / "ecosim" / "database" / "coast.ewemdb"
    parts = read_tables(path, FileOptions())
    assert parts.groups[["type", "biomass", "pb", "qb"]].count().tolist() == [51, 40, 9, 0]
    assert np.isclose(parts.diet.drop("Import").sum(), 1, atol=0.02).sum() == 46
    with pytest.raises(ecolv.InputError, match="ewemdb' was read.* 43 more, needing a Q/B"):
        ecolv.read_ecopath(path)


@pytest.mark.parametrize(
    ("columns", "lost", "gathered"),
    [
        ({"BiomAcc": 0.1, "BiomAccRate": 9, "EmigRate": 0.1}, 0.1 + 0.2, (0.1, 0)),
        ({"BiomAccRate": 0.1, "Emigration": 0.3, "EmigRate": 9, "Immigration": 0.1}, 0.4, (0, 0.1)),
    ],
)
def test_in_eiixml_an_amount_that_is_lost_overrules_its_rate(columns, lost, gathered, tmp_path):
    model = ecolv.read_ecopath(eiixml(tmp_path / "sea.eiixml", Biomass=2, Unassim=30, **columns))
    parts = dynamic_inputs_of(model)
    assert model.groups.loc["cod", "ee"] == pytest.approx(0.4 + lost)
    assert (parts.accumulation[0], parts.accumulation_rate[0]) == gathered
    assert_allclose(parts.unassimilated, [0.3, 0.2, 0.2])


def test_eiixml_may_give_a_p_q_and_imports(tmp_path):
    path = eiixml(tmp_path / "sea.eiixml", Biomass=2, ConsBiom=-9999, ProdCons=0.1, ImpVar=0.25)
    path.write_text(path.read_text().replace("<Row>0,1,1</Row>", "<Row>0,1,0.75</Row>"))
    model = ecolv.read_ecopath(path)
    assert model.groups.loc["sprat", "ee"] == pytest.approx(2 * 5 * 0.75 / 20)
    assert model.warnings == ()


def test_rpath_s_pedigree_is_none_until_it_is_filled_in_and_takes_the_widest_fleet(tmp_path):
    def read(text):
        return ecolv.read_ecopath(folder_of(tmp_path, {**RPATH, "m_pedigree.csv": text})).pedigree

    assert read("Group,Biomass,PB,QB,Diet,Nets\nAlgae,1,1,1,1,NA\n") is None
    found = read("Group,Biomass,PB,QB,Diet,Nets,Pots\nAlgae,1,1,1,1,0.2,0.6\n")
    assert_allclose(found.loc["Algae"], [0.5, 0.5, 0.5, 0.5, 0.3])
    assert read("Group,Biomass,PB,QB,Diet\nAlgae,0.2,1,1,1\n").loc["Algae", "biomass"] == 0.1
    with pytest.raises(ecolv.InputError, match="a pedigree needs columns"):
        read("Group,Biomass,PB,QB\nAlgae,0.2,1,1\n")


def test_rpath_s_fleets_need_two_columns_each_and_further_ones_are_named(tmp_path):
    def read(change):
        lines = RPATH["m_model.csv"].splitlines()
        text = "\n".join(change(line, k) for k, line in enumerate(lines))
        return ecolv.read_ecopath(folder_of(tmp_path, {**RPATH, "m_model.csv": text}))

    assert "not used, as in Rpath: Note." in said(read(lambda line, k: f"{line},{k or 'Note'}"))
    with pytest.raises(ecolv.InputError, match="2 are expected .* there are 1"):
        read(lambda line, _: line.rpartition(",")[0])
