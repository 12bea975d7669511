import json
from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import example_table, run, run_json

import ecomar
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
