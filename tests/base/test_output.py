import csv

import pytest
from support import example_table, run

import ecolv
import ecomar
from ecobase.files import atomic
from ecomar.cli.app import app

NAMES = {"cod": "<b>Vättern</b>", "herring": r"$x^\frac$", "sprat": "=1+1"}


def cells(folder):
    return {
        cell
        for path in folder.glob("*.csv")
        for row in csv.reader(path.open(encoding="utf-8-sig"))
        for cell in row
    }


@pytest.mark.slow
def test_names_stay_text_in_ecomar(tmp_path):
    points = example_table("reference_points").replace(NAMES)
    table = example_table().replace(NAMES).merge(points)
    table.to_csv(tmp_path / "in.txt", index=False)
    result = run(app, "assess", tmp_path / "in.txt", "--method", "gls", "--out", tmp_path)
    assert all(name in result.stdout for name in NAMES.values())
    assert {"<b>Vättern</b>", "'=1+1"} <= cells(tmp_path)
    assert "=1+1" not in cells(tmp_path)
    fit = ecomar.load_fit(tmp_path / "fit.nc")
    assert set(fit.model.data.stocks) == set(NAMES.values())
    assert r"\$x^\frac\$" in [axis.get_title() for axis in ecomar.figures(fit)["data"].axes]


@pytest.mark.slow
def test_names_stay_text_in_ecolv(tmp_path):
    lake = ecolv.example_community()
    renamed = ecolv.Community(
        lake.interactions.to_numpy(),
        lake.growth_rates.to_numpy(),
        species=[*NAMES.values(), *"abcd"],
    )
    for result in (ecolv.thresholds(renamed), ecolv.sensitivity(renamed)):
        ecolv.write(result, tmp_path)
    assert "'=1+1" in cells(tmp_path)
    assert "=1+1" not in cells(tmp_path)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.csv"
    path.write_text("old")

    def fail():
        with atomic(path) as scratch:
            scratch.write_text("half")
            raise OSError(28, "No space left on device")

    with pytest.raises(ecomar.InputError, match="No space left"):
        fail()
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("result.csv", "old")]
