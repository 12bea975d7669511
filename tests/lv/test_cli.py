import subprocess
import sys

import numpy as np
import pytest
from support import run, run_json

import ecolv
from ecolv.cli.app import app

COMMANDS = ["thresholds", "sensitivity", "recovery", "remove"]


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.slow
def test_the_example(command, tmp_path):
    result = run(app, command, "--example", "--out", tmp_path)
    assert result.exit_code == 0
    assert "pike" in result.stdout
    assert "nan" not in result.stdout.lower()
    assert (tmp_path / "web.png").exists()
    assert len(list(tmp_path.glob("*.csv"))) >= 2


def test_json_keys():
    answer = run_json(app, "thresholds", "--example")
    assert answer["equilibrium"]["algae"] == pytest.approx(10)
    assert answer["resilience"] == pytest.approx(ecolv.example_community().resilience)
    assert {"mortality", "first_lost", "functional"} <= set(answer["thresholds"]["algae"])
    answer = run_json(app, "sensitivity", "--example")
    assert (
        set(answer["resilience_to_growth_rate"])
        == set(answer["resilience_to_abundance"])
        == set(answer["species"])
    )


@pytest.mark.parametrize(
    "name", ["benguela", "broadstone_stream", "tuesday_lake_1984", "ythan_estuary"]
)
@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.slow
def test_real_webs(shared, name, command):
    answer = run_json(app, command, shared / "data" / "webs" / name, "--replicates", 2)
    assert answer["replicates"] == 2
    assert answer["parameterisation"]["self_limitation"] < 0
    assert 0 < answer["resilience_lower"] < answer["resilience"] < answer["resilience_upper"]


def test_summaries_are_quantiles_of_the_replicates():
    found = ecolv.thresholds(ecolv.parameterise(ecolv.niche_web(10, 0.15, seed=1), 100, seed=1))
    each = found.by_replicate.xs("sp05", level="species")
    row = found.table.loc["sp05"]
    assert row[["mortality", "mortality_lower", "mortality_upper"]].tolist() == pytest.approx(
        np.quantile(each["mortality"], [0.5, 0.05, 0.95])
    )
    assert row["first_lost_share"] == (each["first_lost"] == row["first_lost"]).mean()
    assert row["functional_share"] == each["functional"].mean()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either a community or --example"),
        (["--example", "--replicates", 5], "--replicates is for a food web or an Ecopath model"),
        (["--example", "--press", "shark=1"], "Unknown species 'shark'"),
        (["--example", "--floor", "5"], "floor is not below"),
        (["--example", "--dynamics", "chaos"], "dynamics must be one of"),
    ],
)
def test_bad_input(arguments, message):
    result = run(app, "thresholds", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_help_loads_no_heavy_library():
    code = (
        "import sys, ecolv.cli.app; assert not {'numpy', 'pandas', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_joint_press_prints_and_stale_files_are_pointed_out(tmp_path):
    run(app, "thresholds", "--example", "--out", tmp_path)
    result = run(app, "thresholds", "--example", "--press", "perch=1,pike=2", "--out", tmp_path)
    assert "perch + pike" in result.stdout
    assert "not from this one: web.png" in result.stderr
