"""How the analysis of fisheries turns its paths and draws into tables and warnings."""

import importlib
import inspect
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import run

import ecolv
from ecobase.errors import Notes
from ecolv.analysis import thresholds
from ecolv.cli.app import app
from ecolv.cli.options import Inputs
from ecolv.ecopath.fisheries import fisheries_text
from ecolv.kernels import ecosim_paths
from ecolv.kernels.press_paths import PressPath
from ecolv.model.community import system_of

module = importlib.import_module("ecolv.ecopath.fisheries")
CHAIN = ecolv.Community([[-1, -1], [0.5, -0.1]], [1, -0.1], species=["algae", "fleas"])


def test_shares_are_of_the_draws_that_agree_with_the_model_as_given():
    own = {"lost": np.array([1, -1]), "effect": np.array([0.2, -3])}
    drawn = {
        "lost": np.array([[1, 0], [1, -1], [0, 0], [1, 1]]),
        "effect": np.array([[5, -1], [-1, -2], [-2, -0.1], [-3, 4]]),
    }
    keys, labels = {"first_lost": "lost", "impact": "effect"}, np.array(["a", "b", None])
    found = module._table(own, drawn, labels, keys, pd.Index(["x", "y"]))
    assert found["first_lost"].fillna("").tolist() == ["b", ""]
    assert_allclose(found[["first_lost_share", "sign_share"]], [[0.75, 0.25], [0.25, 0.75]])
    assert "sign_share" not in module._table(own, drawn, labels, {"f": "effect"}, found.index)


@pytest.mark.parametrize(("onsets", "named"), [([np.inf, 0.3], ["fleas"]), ([np.inf] * 2, [])])
def test_only_the_groups_whose_paths_turn_unstable_are_named(monkeypatch, onsets, named):
    monkeypatch.setattr(ecosim_paths, "ecosim_instability_onset", lambda _, onset, __: onset)
    module._warn_of_instability(system_of(CHAIN), onsets, notes := Notes())
    assert [note.partition("threshold of ")[2].split(",")[0] for note in notes] == named


def test_all_fleets_together_press_and_discard_the_sum_of_each(monkeypatch):
    seen = {}

    def paths_of(system, press, floor, discards):
        seen.update(press=press, discards=discards)
        return [PressPath(threshold, lost, None) for threshold, lost in ((2, 1), (3, 0), (0.5, 0))]

    monkeypatch.setattr(thresholds, "equilibrium_paths", paths_of)
    fishing, discards = np.array([[0.1, 0.3], [0, 0.2]]), np.arange(12.0).reshape(2, 2, 3)
    system = SimpleNamespace(ecopath=SimpleNamespace(discards=discards))
    found = thresholds.fleet_thresholds(system, fishing, None)
    assert_allclose(seen["press"], [[0.1, 0.3, 0.4], [0, 0.2, 0.2]])
    assert_allclose(seen["discards"][:, :2], discards)
    assert_allclose(seen["discards"][:, 2], discards[:, 0] + discards[:, 1])
    assert_allclose([found["fleet_multiple"], found["fleet_caught"]], [[3, 4, 1.5], [0, 1, 1]])


@pytest.mark.parametrize(("replicates", "refused"), [(100_000, False), (100_001, True)])
def test_replicates_run_to_a_hundred_thousand(monkeypatch, replicates, refused):
    def reached(*_, **__):
        raise LookupError

    monkeypatch.setattr(module, "from_ecopath", reached)
    with pytest.raises(ecolv.InputError if refused else LookupError):
        ecolv.fisheries(None, replicates)


def test_the_command_has_the_library_s_defaults_and_the_seed_of_the_other_commands(monkeypatch):
    signature, given = inspect.signature(ecolv.fisheries), {}

    def record(*arguments, **options):
        given.update(signature.bind(*arguments, **options).arguments)
        raise ecolv.InputError("That is all.")

    monkeypatch.setattr(ecolv, "fisheries", record)
    monkeypatch.setattr(ecolv, "read_ecopath", lambda path, **_: path)
    run(app, "fisheries", "bay")
    for name in ("replicates", "cv", "vulnerability", "floor_fraction"):
        assert given[name] == signature.parameters[name].default
    assert (given["model"], given["seed"]) == ("bay", Inputs().seed)


def test_the_ten_largest_impacts_printed_are_those_of_fleets_on_living_groups():
    names = [f"g{k}" for k in range(12)]
    groups = pd.DataFrame(
        {"present_f": 0.1, "fmsy": 0.3, "f": 0.5, "f_multiple": 5.0}, pd.Index(names, name="group")
    )
    rows = [("nets", name, (-1.1) ** k, True) for k, name in enumerate(names)]
    rows += [("nets", "mud", 9, True), ("g0", "g1", 9, False)]
    impacts = pd.DataFrame(rows, columns=["source", "target", "impact", "by_fleet"])
    settings = {"floor_fraction": 0.2, "vulnerability": 2, "replicates": 0}
    words = fisheries_text(
        groups, pd.DataFrame({"multiple": [2.0]}), impacts.set_index(["source", "target"]), settings
    )
    shown = [line.split()[:2] for line in words.partition("not by F\n")[2].splitlines()]
    assert [row for row in shown if row[0] in ("nets", "g0")] == [
        ["nets", name] for name in names[:1:-1]
    ]
