import subprocess
import sys

import pandas as pd
import pytest
from support import example_table, run, run_json

from ecomar.cli.app import app

QUICK = ["--draws", 200]


@pytest.mark.slow
def test_the_example_writes_its_tables_and_figures(tmp_path):
    answer = run_json(app, "assess", "--example", *QUICK, "--out", tmp_path)
    assert {
        "stocks",
        "fit",
        "stationary",
        "risk",
        "limits",
        "safest",
        "warnings",
        "nonstationary_share",
    } <= set(answer)
    assert answer["risk"]["interval"][0] < answer["risk"]["any"] < answer["risk"]["interval"][1]
    limits = (
        pd.read_csv(tmp_path / "limits.csv").query("parameters == 'all draws'").set_index("stock")
    )
    assert limits.loc["cod", ["lower", "upper"]].tolist() == pytest.approx(
        answer["limits"]["cod"][0]
    )
    for name in ("data", "interactions", "risk"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert not list(tmp_path.glob(".*"))
    assert run_json(app, "assess", "--example", *QUICK) == answer


def changed(row, column, value):
    table = example_table().astype(object)
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (
            example_table(),
            ["--stocks", "cod,hering"],
            "unknown stock 'hering'. Did you mean 'herring'?",
        ),
        (example_table(), ["--at", "plaice=0.2"], "Unknown stock 'plaice'"),
        (example_table(), ["--at", "cod=-1"], "F of cod must be a finite number at least 0"),
        (example_table(), ["--at", "cod=nan"], "F of cod must be a finite number"),
        (example_table(), ["--at", "cod=0,4"], "--at takes name=value pairs"),
        (example_table(), ["--alpha", "5"], "alpha must be a finite number above 0 and below 1"),
        (example_table(), ["--years", "2000-2004"], "Too few years"),
        (example_table(), ["--years", "2000-2008"], "GLS cannot be used here"),
        (example_table(), ["--prior", "flat"], "gls has no use for --prior"),
        (example_table(), ["--covariates", "absent.csv"], "Cannot read 'absent.csv'"),
        (example_table(), ["--out", "stocks.csv"], "Cannot use 'stocks.csv' as an output folder"),
        (example_table(), ["--example"], "either a table of stocks or --example"),
        (
            changed(3, "ssb", 0),
            [],
            "stocks.csv, row 5, column 'ssb': the biomass of cod in 1968 is 0",
        ),
        (
            changed(3, "ssb", -4),
            [],
            "stocks.csv, row 5, column 'ssb': the biomass of cod in 1968 is -4",
        ),
        (changed(3, "f", -0.1), [], "row 5, column 'f': F of cod in 1968 is -0.1"),
        (changed(3, "f", "high"), [], "row 5, column 'f': 'high' is not a finite number"),
        (
            changed(3, "year", 1966),
            [],
            "row 5, column 'year': duplicate year 1966 for cod, also in row 3",
        ),
        (
            example_table().eval("ssb = ssb / 1000"),
            [],
            "different units, such as tonnes and kilotonnes",
        ),
        (example_table().eval("ssb = ssb * 1000"), [], "different units"),
        (
            example_table().replace("cod", "torsk"),
            [],
            "no row for torsk, but one for an unknown stock: cod",
        ),
        (example_table().drop(columns="f"), [], "No stock has a fishing mortality"),
        (example_table().drop(columns="ssb"), [], "no column holds the biomass"),
    ],
)
def test_bad_input_gets_its_cause(table, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.to_csv("stocks.csv", index=False)
    example_table("reference_points").to_csv("blim.csv", index=False)
    result = run(
        app,
        "assess",
        "stocks.csv",
        "--reference-points",
        "blim.csv",
        "--method",
        "gls",
        "--json",
        *options,
    )
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "ecomar", "assess", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in result.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {
        "numpy",
        "pandas",
        "scipy",
        "xarray",
        "numba",
        "matplotlib",
        "pymc",
        "arviz",
    }


def test_the_example_can_be_copied_but_never_over_changes(tmp_path):
    assert run(app, "example", tmp_path).exit_code == 0
    assert pd.read_csv(tmp_path / "simulated_stocks.csv").equals(example_table())
    (tmp_path / "simulated_stocks.csv").write_text("mine")
    assert run(app, "example", tmp_path).exit_code == 2
    assert (tmp_path / "simulated_stocks.csv").read_text() == "mine"
