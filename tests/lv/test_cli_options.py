"""What the commands hand to the library for the options of an Ecopath model."""

import pytest
from support import run

import ecolv
from ecobase.installation import bundled
from ecolv.cli.app import app
from ecolv.cli.options import Inputs, parse_vulnerability


def test_a_vulnerability_is_a_number_or_numbers_by_predator_or_a_file(tmp_path):
    (path := tmp_path / "v=2").touch()
    given = [None, "2.5", "cod=5,seal=3", "absent.CSV", str(path)]
    assert list(map(parse_vulnerability, given)) == [None, 2.5, {"cod": 5, "seal": 3}, *given[3:]]


def test_a_list_of_predators_may_be_longer_than_a_file_s_name():
    meant = {f"predator {k}": k for k in range(1, 60)}
    assert parse_vulnerability(",".join(f"{name}={v}" for name, v in meant.items())) == meant


@pytest.mark.parametrize(("cv", "meant"), [(None, 0), ("0.2", 0.2), ("pedigree", "pedigree")])
def test_the_inputs_vary_only_if_that_is_asked(cv, meant, monkeypatch):
    monkeypatch.setattr(ecolv, "read_ecopath", lambda path: path)
    monkeypatch.setattr(ecolv, "from_ecopath", lambda _, **options: options)
    found = Inputs(str(bundled("ecopath")), seed=4, replicates=3, cv=cv, vulnerability="5").load(
        None
    )
    assert found == {"replicates": 3, "cv": meant, "vulnerability": 5, "seed": 4}


@pytest.mark.parametrize(
    ("options", "swept"),
    [
        ({}, "once"),
        ({"sweep": "none"}, "once"),
        ({"sweep": "all"}, (None, None)),
        ({"sweep": "-1,-0.5"}, ([-1, -0.5], None)),
        ({"sweep_vulnerability": "1.5,4"}, (None, [1.5, 4])),
    ],
)
def test_each_sweep_gets_its_own_values(options, swept, monkeypatch):
    monkeypatch.setattr(ecolv, "sweep", lambda _, __, own, vulnerabilities: (own, vulnerabilities))
    assert Inputs(**options).run_analysis(None, lambda _: "once") == swept


@pytest.mark.parametrize("arguments", [[], ["model", "--example"]])
def test_fisheries_needs_a_model_or_the_example_and_not_both(arguments):
    result = run(app, "fisheries", *arguments)
    assert (result.exit_code, "Give either an Ecopath model" in result.stderr) == (2, True)
