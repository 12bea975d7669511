import json
from dataclasses import replace
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import example_table, run, run_json

import ecomar
from ecobase.errors import Note
from ecomar.cli.app import app
from ecomar.fitting.fit import unpack
from ecomar.inference import arviz_compat

KEPT = Path(__file__).parent / "saved"


def monthly_model():
    table = example_table().query("stock != 'sprat'").drop(index=7).drop(columns=["f", "catch"])
    table = table.assign(month=table["year"] % 12 + 1, year=table["year"] // 12 + 1830)
    data = ecomar.read_stocks(table, reference_points={"cod": 150_000})
    return ecomar.MAR(
        data, links=[("cod", "herring", "forced")], seasonal=1, observation_variance="shared"
    )


@pytest.mark.parametrize("kind", ["gls", "gibbs", "state space", "ml"])
def test_a_reloaded_fit_is_the_same(kind, gls_fit, posterior, tmp_path):
    fit = {"gls": gls_fit, "gibbs": posterior}.get(kind) or monthly_model().fit(
        **({"method": "ml"} if kind == "ml" else {"draws": 20, "seed": 4})
    )
    fit.save(tmp_path / "fit.nc")
    again = ecomar.load_fit(tmp_path / "fit.nc")
    assert again.to_dict() == fit.to_dict()
    assert again.draws.identical(fit.draws)
    assert (again.versions, again.model.sources) == (fit.versions, fit.model.sources)
    assert (ecomar.risk(again).draws == ecomar.risk(fit).draws).all()
    for name in ("biomass", "f", "catch", "covariates", "reference_points"):
        assert_frame_equal(
            getattr(again.model.data, name), getattr(fit.model.data, name), check_column_type=False
        )
    assert (unpack(again).spec.status == unpack(fit).spec.status).all()
    assert arviz_compat.arviz().from_netcdf(tmp_path / "fit.nc").posterior["B"].dims == (
        "chain",
        "draw",
        "stock",
        "source",
    )


@pytest.mark.parametrize(
    "name",
    [
        "format-1-python-3.11",
        "format-1-python-3.12",
        "format-2-python-3.11",
        "format-3-python-3.11",
        "format-4-python-3.11",
        "format-5-python-3.11",
    ],
)
def test_kept_files_open_under_any_python(name):
    """Made once from the simulated example. Never make them again: they stand for users' files."""
    fit, expected = ecomar.load_fit(KEPT / f"{name}.nc"), {}
    for record in KEPT.glob("risks*.json"):
        expected |= json.loads(record.read_text())
    assert fit.versions["python"].startswith(name[-4:])
    assert ecomar.risk(fit).any == pytest.approx(expected[name], abs=1e-7)
    assert np.isfinite(fit.inference_data.log_likelihood["log_biomass"]).all()
    assert np.isfinite(fit.states).all().all()


def about(warnings):
    return [(str(note), note.category, note.stocks) for note in warnings]


def two_cods():
    """Only `cod north` has the wrong sign of D, and only `cod` lacks intervals."""
    table = example_table().replace({"stock": {"herring": "cod north"}}).query("stock != 'sprat'")
    ssb = table["ssb"].where(table["stock"] == "cod north")
    table = table[["year", "stock", "ssb", "f"]].assign(low_ssb=0.9 * ssb, high_ssb=1.1 * ssb)
    model = ecomar.MAR(ecomar.read_stocks(table), observation_variance="intervals")
    return model.given(intercept=[3, 3], B=0.7 * np.eye(2), D=[-1, 1], Sigma=0.01 * np.eye(2))


def test_warnings_keep_their_kind_and_stocks(tmp_path):
    fit = two_cods()
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(ecomar.ModelWarning, match="wrong sign"):
        again = ecomar.load_fit(tmp_path / "fit.nc")
    assert [note.stocks for note in fit.warnings] == [("cod",), ("cod north",)]
    assert about(again.warnings) == about(fit.warnings)
    assert about(unpack(again).spec.warnings) == about(fit.warnings[:1])


def test_the_current_format_does_not_search_a_warning_for_stocks(gls_fit, tmp_path):
    notes = (Note("Mind the F of cod.", ecomar.DataWarning, ["sprat"]), "Mind the F of herring.")
    replace(gls_fit, warnings=notes).save(tmp_path / "fit.nc")
    found = ecomar.load_fit(tmp_path / "fit.nc").warnings
    assert [note.stocks for note in found] == [("sprat",), ()]


def test_the_kept_file_of_format_5_has_the_stocks_of_its_warnings():
    fit = ecomar.load_fit(KEPT / "format-5-python-3.11.nc")
    (note,) = [note for note in fit.warnings if "general prior" in note]
    assert (note.category, note.stocks) == (ecomar.ModelWarning, ("cod north",))


@pytest.mark.parametrize(
    ("message", "stocks"),
    [
        ("The F of cod north is odd.", ("cod north",)),
        ("The F of cod is odd.", ("cod",)),
        ("No Blim is given for cod north, cod.", ("cod", "cod north")),
        ("The series of cod south was left out.", ()),
        ("The F of cod.27.21 and codling is odd.", ()),
    ],
)
def test_a_warning_in_an_older_format_gets_the_stocks_that_it_names(message, stocks, tmp_path):
    two_cods().save(tmp_path / "fit.nc")
    with h5netcdf.File(tmp_path / "fit.nc", "a") as file:
        record = json.loads(file.attrs["ecomar"])
        for part in (record, record["model"], record["data"]):
            part["warnings"] = [message]
        record["data"]["left_out"] = ["cod south"]
        file.attrs["ecomar"], file.attrs["ecomar_format"] = json.dumps(record), 4
    fit = ecomar.load_fit(tmp_path / "fit.nc")
    for warnings in (fit.warnings, fit.model.data.warnings, unpack(fit).spec.warnings):
        assert [(note, note.stocks) for note in warnings] == [(message, stocks)]


def test_commands_take_a_saved_fit(tmp_path):
    stocks, saved, points = tmp_path / "stocks.csv", tmp_path / "saved", tmp_path / "blim.csv"
    example_table().to_csv(stocks, index=False)
    pd.DataFrame({"stock": ["cod"], "blim": [150_000]}).to_csv(points, index=False)
    assert "Log-likelihood" in run(app, "fit", stocks, "--draws", 50, "--save", saved).stdout
    assert "No stock has a Blim" in run(app, "assess", saved).stderr
    assert (
        run_json(app, "assess", saved, "--reference-points", points)["risk"]
        == run_json(app, "assess", stocks, "--draws", 50, "--reference-points", points)["risk"]
    )
    assert "--method does not apply" in run(app, "assess", saved, "--method", "gls").stderr
    assert "would overwrite" in run(app, "fit", stocks, "--save", stocks).stderr


def test_damaged_and_newer_files(gls_fit, tmp_path):
    path = tmp_path / "fit.nc"
    gls_fit.save(path)
    with h5netcdf.File(path, "a") as file:
        file.attrs["ecomar_format"] = 99
    with pytest.raises(ecomar.InputError, match="format version 99.*Upgrade"):
        ecomar.load_fit(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(ecomar.InputError, match="damaged"):
        ecomar.load_fit(path)
