"""What the readers of Ecopath models make of single cells, before the model is balanced."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ecolv
from ecobase.errors import Notes
from ecobase.tables import Document, FileOptions
from ecolv.ecopath import ewe_csv, ewe_database, rpath

EXPECT = {"group", "groupname", "preypredator", "stgroupnum"}


def tables_of(texts, notes=None):
    """Rows are parted by semicolons."""
    options = FileOptions(notes=notes or Notes())
    return {
        role: Document(role, "", text.replace(";", "\n") + "\n").table(EXPECT, options)
        for role, text in texts.items()
    }


HEAD = "Group,Type,ProdCons,DetInput,Mud,Nets,Pots,Nets.disc,Pots.disc"
MODEL = (
    f"{HEAD};cod,0,0.2,0,1,1,2,0.25,0.5;coral,0.75,0,0,1,0,0,0,0;mud,2,0,0,0,0,0,0,0;"
    "Nets,3,0,0,1,0,0,0,0;Pots,3,0,0,0.5,0,0,0,0"
)
SPECIES = "StGroupNum,StanzaGroup,VBGF_Ksp;2,Corals,0.1;1,Cods,0.3"


def from_rpath(notes=None, **texts):
    texts = {"model": MODEL, "diet": "Group,cod,coral;coral,1,0;mud,0,0.5", **texts}
    return rpath.read(tables_of({k.replace("_", " "): v for k, v in texts.items()}, notes))


def test_rpath_s_fleets_have_all_their_landings_before_their_discards():
    found = from_rpath(notes := Notes())
    assert found.catches.loc["cod"].to_dict() == {"Nets": 1.25, "Pots": 2.5}
    assert found.discards.loc["cod"].to_dict() == {"Nets": 0.25, "Pots": 0.5}
    assert_allclose(found.groups[["pq", "autotrophy"]], [[0.2, 0], [np.nan, 0.75], [np.nan, 0]])
    assert not list(notes)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"model": MODEL.replace("coral,0.75", "coral,-0.5")}, "row 3.*a type is 0"),
        ({"model": MODEL.replace("coral,0.75", "coral,4")}, "row 3.*a type is 0"),
        ({"model": MODEL.replace("coral,0.75", "coral,")}, "row 3.*(empty|blank|missing)"),
        ({"model": MODEL.replace(";Pots", ";nets")}, "^model.*fleet"),
        ({"model": MODEL.replace(";coral", ";Cod")}, "^model.*group"),
        ({"model": f"{MODEL};Lines,3,0,0,0,0,0,0,0"}, "6 are expected.*there are 4"),
        ({"model": "Group,Type,DetInput;cod,0,0;mud,2,0"}, "a column for each detritus group"),
        ({"diet": "Group,cod,Cod;coral,1,0"}, "^diet.*column"),
        (
            {"stanza_groups": SPECIES, "stanzas": "StGroupNum,Group;1,cod;3,coral"},
            "row 3.*lacks this StGroupNum",
        ),
    ],
)
def test_a_wrong_cell_of_rpath_is_refused_at_its_place(texts, message):
    with pytest.raises(ecolv.InputError, match=message):
        from_rpath(**texts)


@pytest.mark.parametrize(
    ("diet", "predators"),
    [
        ("Group,V1,coral;mud,1,2", ["cod", "coral"]),
        ("Group,coral,cod;mud,1,2", ["coral", "cod"]),
        ("Group,V1,cod;mud,1,2", ["V1", "cod"]),
        ("Group,V1;mud,1", ["V1"]),
        ("cod,Group,coral;1,mud,2", ["cod", "coral"]),
        ("Prey,cod,coral;mud,1,2", ["cod", "coral"]),
    ],
)
def test_diets_go_by_position_only_if_no_heading_says_otherwise(diet, predators):
    found = from_rpath(diet=diet).diet
    assert found.loc["mud"].to_dict() == {name: k for k, name in enumerate(predators, 1)}


def test_each_stanza_of_rpath_gets_the_values_of_its_own_species():
    stanzas = "StGroupNum,Group,First,Leading;1,cod,0,F;2,coral,12,T"
    found = from_rpath(stanzas=stanzas, stanza_groups=SPECIES).stanzas
    assert found[["species", "k", "first", "leading"]].T.to_dict("list") == {
        "cod": ["Cods", 0.3, 0, False],
        "coral": ["Corals", 0.1, 12, True],
    }


def test_a_fleet_s_row_of_the_pedigree_is_not_its_namesake_s():
    text = "Group,B,PB,QB,Diet,Nets,Pots;cod,0.2,0.4,0.6,0.8,0.3,0.1;cod,1,1,1,1,1,1"
    assert_allclose(from_rpath(pedigree=text).pedigree, [[0.1, 0.2, 0.3, 0.4, 0.15]])


def from_ewe(**texts):
    texts = {
        "basic": ",Group name,Production / biomass;1,sprat,2;2,cod,1",
        "diet_composition": ",Prey \\ predator,2;1,sprat,1;2,cod,0",
        **texts,
    }
    tables = tables_of({role.replace("_", " "): text for role, text in texts.items()})
    return ewe_csv.read(tables["basic"], tables)


def by_group(sprat, cod):
    return f",Group name,Nets,Pots;1,sprat,{sprat};2,cod,{cod}"


LANDED, DISCARDED = by_group("1,2", "3,"), by_group("0.5,0", "2,4")


@pytest.mark.parametrize(
    ("texts", "catches", "discards"),
    [
        ({}, None, None),
        ({"landings": LANDED}, [[1, 2], [3, 0]], None),
        ({"catch": LANDED}, [[1, 2], [3, 0]], None),
        ({"discards": DISCARDED}, [[0.5, 0], [2, 4]], [[0.5, 0], [2, 4]]),
        ({"landings": LANDED, "discards": DISCARDED}, [[1.5, 2], [5, 4]], [[0.5, 0], [2, 4]]),
        (
            {
                "landings": LANDED,
                "discards": DISCARDED,
                "discard_mortality": by_group("0,1", ",0.25"),
            },
            [[1, 2], [5, 1]],
            [[0, 0], [2, 1]],
        ),
        (
            {"catch": LANDED, "landings": ",Group name,Nets;1,sprat,1.0001;2,cod,2.5"},
            [[1, 2], [3, 0]],
            [[0, 2], [0.5, 0]],
        ),
        (
            {"catch": LANDED, "landings": ",Group name,POTS,nets;2,Cod,0,2.5;1,Sprat,2,1"},
            [[1, 2], [3, 0]],
            [[0, 0], [0.5, 0]],
        ),
    ],
)
def test_ewe_s_catch_is_its_landings_and_dead_discards(texts, catches, discards):
    found = from_ewe(**texts)
    for table, expected in ((found.catches, catches), (found.discards, discards)):
        assert (table if table is None else table.to_numpy().tolist()) == expected


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        *(
            ({"discards": DISCARDED, "discard_mortality": by_group("0,1", f"1,{share}")}, "0 to 1")
            for share in (-0.1, 1.1)
        ),
        ({"landings": "No,Group name,Nets;a,sprat,1"}, "no group numbers"),
        ({"diet_composition": "No,Prey \\ predator;1,sprat;2,cod"}, "no column for a predator"),
    ],
)
def test_a_wrong_table_of_ewe_is_refused(texts, message):
    with pytest.raises(ecolv.InputError, match=message):
        from_ewe(**texts)


def test_a_pool_that_one_of_ewe_s_tables_of_fates_lacks_gets_nothing():
    found = from_ewe(
        detritus_fate=",Group name,Mud,Export;1,sprat,0.5,0.5",
        discard_fate=",Group name,Offal,Sum;1,Nets,1,1",
        vulnerabilities=",Prey \\ predator,2;1,sprat,1;2,cod,0",
    )
    assert found.fate.T.to_dict("list") == {"sprat": [0.5, 0], "Nets": [0, 1]}
    assert_allclose(found.vulnerability["cod"], [1, np.nan])


DATABASE = {
    "EcopathGroup": "GroupID,Sequence,GroupName,Type,Biomass,ProdBiom,ConsBiom,EcoEfficiency,ProdCons,"
    "OtherMort,Unassim,ImpVar,vbK 7,1,cod,0,1,0.5,3,0.9,0,0,1.5,0.25,0 "
    "8,2,coral,0.75,1,,3,0.9,0.2,0.25,1,,0.4 9,3,mud,2,1,,,,,,,0.5, 6,10,silt,2,1,,,,,,,,",
    "EcopathDietComp": "PredID,PreyID,Diet,DetritusFate 7,8,0.75,0 8,9,1,0",
    "EcopathFleet": "FleetID,FleetName 1,Nets 2,Pots",
    "EcopathCatch": "GroupID,FleetID,Landing,Discards 7,1,1,0.5 8,2,,2",
}


def from_xml(**changes):
    text = "".join(
        f'<Table Name="{name}" Columns="{rows.split()[0].replace(",", ":System.String,")}">'
        + "".join(f"<Row>{row}</Row>" for row in rows.split()[1:])
        + "</Table>"
        for name, rows in {**DATABASE, **changes}.items()
    )
    return ewe_database.read_xml(Document("m.eiixml", "", f"<Model>{text}</Model>"), Notes())


def test_the_groups_of_a_database():
    found = from_xml()
    assert list(found.groups.index) == ["cod", "coral", "mud", "silt"]
    columns = ["ee", "pq", "unassimilated", "autotrophy", "other_loss", "detritus_import"]
    assert_allclose(
        found.groups[columns][:2], [[0.9, np.nan, 0.015, 0, 0, 0], [0.75, 0.2, 1, 0.75, 0, 0]]
    )
    assert found.diet.loc["Import"].to_dict() == {"cod": 0.25, "coral": 0}
    assert_allclose([found.catches, found.discards], [[[1.5, 0], [0, 2]], [[0.5, 0], [0, 2]]])
    assert found.fate.empty


def test_a_pool_that_a_database_sends_nothing_to_gets_nothing():
    found = from_xml(
        EcopathDietComp="PredID,PreyID,Diet,DetritusFate 7,8,0.75,0 8,9,1,0.25",
        EcopathDiscardFate="GroupID,FleetID,DiscardFate 6,2,0.5",
    )
    assert found.fate.T.to_dict("list") == {"cod": [0, 0], "coral": [0.25, 0], "Pots": [0, 0.5]}


@pytest.mark.parametrize("kind", ["1.5", "3"])
def test_a_database_with_an_unknown_type_is_refused(kind):
    with pytest.raises(ecolv.InputError, match="type is not from 0 to 1, or 2"):
        from_xml(EcopathGroup=DATABASE["EcopathGroup"].replace("coral,0.75", f"coral,{kind}"))


def test_a_group_s_own_values_overrule_its_stanza_s():
    found = from_xml(
        Stanza="StanzaID,StanzaName,WmatWinf,RecPower,vbK 3,Fish,0.1,1,9",
        StanzaLifeStage="GroupID,StanzaID,AgeStart,Mortality,vbK 7,3,24,0.7,0.2 8,3,0,1.5,0.2",
    )
    assert_allclose(
        found.stanzas[["k", "z", "accumulation_rate"]], [[0.2, np.nan, 0], [0.4, 1.5, 0]]
    )


def test_a_confidence_of_its_own_overrules_the_level_s_and_the_widest_counts():
    found = from_xml(
        Pedigree="LevelID,Confidence 1,10 2,50",
        EcopathGroupPedigree="GroupID,VarName,LevelID,Confidence 7,PBInput,1,1 7,QBInput,1,0 "
        "7,DietComp,1, 7,DietComp,2,",
    )
    assert found.pedigree.loc["cod"].to_dict() == {"pb": 0.005, "qb": 0.05, "diet": 0.25}


def test_a_vulnerability_below_1_is_no_value():
    found = from_xml(
        EcosimScenario="ScenarioID,ScenarioName 4,Only",
        EcosimScenarioGroup="ScenarioID,GroupID,EcopathGroupID 4,1,7 4,2,8 4,3,9",
        EcosimScenarioForcingMatrix="ScenarioID,PredID,PreyID,vulnerability 4,1,2,1 4,1,3,0.9",
    )
    assert_allclose(found.vulnerability.loc[["coral", "mud"], "cod"], [1, np.nan])


def test_an_access_file_gives_what_the_same_tables_give_as_xml(monkeypatch, tmp_path):
    def parse_table(name):
        rows = (row.split(",") for row in DATABASE[name].split())
        return {key: [cell or None for cell in cells] for key, *cells in zip(*rows, strict=True)}

    opened = SimpleNamespace(catalog=DATABASE, parse_table=parse_table)
    monkeypatch.setitem(
        sys.modules, "access_parser", SimpleNamespace(AccessParser=lambda _: opened)
    )
    found = ewe_database.read_access(tmp_path / "m.ewemdb", Notes())
    for table, expected in zip(found, from_xml(), strict=True):
        assert table is expected is None or table.equals(expected)
