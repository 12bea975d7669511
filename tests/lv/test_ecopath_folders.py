"""Which files of a folder are read as an Ecopath model, and in what role."""

import pandas as pd
import pytest
import rdata

import ecolv
from ecobase.tables import FileOptions
from ecolv.ecopath.files import model_files, read_tables

BASIC, BY_GROUP, BY_PREY = ",Group name,Ecotrophic Efficiency", ",Group name,a", ",Prey \\ predator"
EWE = {"Basic input.csv": BASIC, "Diet.csv": BY_PREY}
RPATH = {"model.csv": "Group,Type,Biomass", "diet.csv": "Group,cod"}


def filled(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def roles(folder, files):
    return {role: path.name for role, path in model_files(filled(folder, files)).items()}


@pytest.mark.parametrize(
    ("name", "line", "role"),
    [
        ("Diet.csv", ",Source / fate", "diet composition"),
        ("Table 2.csv", BY_PREY, "diet composition"),
        ("Diet by consumption.csv", BY_PREY, "diet composition"),
        ("Predation mortality.csv", BY_PREY, None),
        ("Flows.csv", ",Source / fate", None),
        ("Detritus fate.csv", ",Source / fate", "detritus fate"),
        ("Discard fate.csv", ",Fleet", "discard fate"),
        ("Discard mortality.csv", BY_GROUP, "discard mortality"),
        ("Landings.txt", BY_GROUP, "landings"),
        ("Landings value.csv", BY_GROUP, None),
        ("Landings.csv", "year,tonnes", None),
        ("Landings.pdf", BY_GROUP, None),
    ],
)
def test_a_table_s_role_is_in_its_first_line_and_its_name(name, line, role, tmp_path):
    found = roles(tmp_path, {"Basic input.csv": BASIC, "Discards.csv": BY_GROUP, name: line})
    assert {file: own for own, file in found.items()}.get(name) == role


@pytest.mark.parametrize(
    ("given", "spare"),
    [
        ("catch, landings, discards, discard mortality, discard fate", "catch"),
        ("catch, landings, discards, discard fate", "discards"),
        ("catch, landings, discard mortality", "discard mortality"),
        (
            "catch, discards, discard mortality, discard fate",
            "discards, discard mortality, discard fate",
        ),
        ("landings, discards, discard fate", ""),
        ("landings, discard mortality, discard fate", "discard mortality, discard fate"),
    ],
)
def test_tables_of_catches_that_tell_nothing_new_are_left(given, spare, tmp_path):
    given = given.split(", ")
    found = roles(tmp_path, {**EWE, **{f"{role}.csv": BY_GROUP for role in given}})
    assert set(given) - set(found) == set(spare.split(", ")) - {""}


@pytest.mark.parametrize(
    ("files", "read"),
    [
        ({**EWE, "model.csv": RPATH["model.csv"], "m.eiixml": ""}, {"m.eiixml"}),
        ({**RPATH, "Basic input.csv": BASIC, "m.mdb": ""}, set(RPATH)),
        ({**EWE, "pedigree.csv": "Group", "m.mdb": "", "m.rda": ""}, set(EWE)),
        ({"m.EWEACCDB": "", "m.rda": "", "diet.csv": "Group"}, {"m.EWEACCDB"}),
        ({"m.rda": "", "diet.csv": "Group"}, {"m.rda"}),
        ({"m.rda": "", "trophic.links.csv": "resource,consumer"}, set()),
        ({"diet.csv": "Group"}, set()),
    ],
)
def test_a_model_in_several_forms_is_read_in_one(files, read, tmp_path):
    assert set(roles(tmp_path, files).values()) == read


def test_a_single_file_is_a_model_only_if_it_holds_a_whole_one(tmp_path):
    filled(tmp_path, {**EWE, "m.mdb": ""})
    assert model_files(tmp_path / "Diet.csv") == {}
    assert model_files(tmp_path / "m.mdb") == {"database": tmp_path / "m.mdb"}


@pytest.mark.parametrize(
    "files",
    [
        {"Basic input.csv": f"{BASIC}\n1,cod,0.5\n"},
        {"Diet.csv": f"{BY_PREY},1\n1,cod,1\n"},
        {"model.csv": "Group,Type,Biomass\ncod,0,1\n"},
    ],
)
def test_half_a_model_is_refused(files, tmp_path):
    with pytest.raises(ecolv.InputError, match="not a whole Ecopath model"):
        read_tables(filled(tmp_path, files), FileOptions())


TABLE = pd.DataFrame({"Group": ["cod"], "Type": [0.0]})


@pytest.mark.parametrize(
    ("objects", "message"),
    [
        ({"a": {"model": TABLE}, "b": 1}, "with 0 sets of Rpath's parameters; it holds a, b"),
        ({name: {"model": TABLE, "diet": TABLE} for name in "ab"}, "with 2 sets"),
        ({"a": {"model": TABLE, "diet": 1}}, "does not hold the model and the diets as tables"),
        ({"a": {"model": 1, "diet": TABLE}}, "does not hold the model and the diets as tables"),
    ],
)
def test_an_r_file_needs_just_one_model_with_its_tables(objects, message, tmp_path):
    rdata.write_rda(path := tmp_path / "m.rda", objects)
    with pytest.raises(ecolv.InputError, match=message):
        read_tables(path, FileOptions())


def test_the_partly_blank_stanzas_of_an_r_file_are_read(tmp_path):
    nan = float("nan")
    own = {
        "model": TABLE.assign(DetInput=0.0),
        "diet": pd.DataFrame({"Group": ["cod"], "cod": 1.0}),
        "stanzas": {
            "stgroups": pd.DataFrame({"StGroupNum": [1.0], "StanzaGroup": "Cods", "BAB": nan}),
            "stindiv": pd.DataFrame(
                {"StGroupNum": [1.0], "Group": "cod", "First": 6.0, "Z": nan, "Leading": True}
            ),
        },
    }
    rdata.write_rds(path := tmp_path / "m.rds", own)
    found = read_tables(path, FileOptions()).stanzas
    assert found.loc["cod", ["species", "first", "leading"]].tolist() == ["Cods", 6, True]
