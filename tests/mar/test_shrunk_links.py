"""Where the links are shrunk and the series have not overruled that, effects on them are marked."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

import bare
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import run_json

import ecomar
from ecomar.cli.app import app
from ecomar.inference.gibbs import Gibbs


def stability_at(link_size, monkeypatch):
    """a and c are fished, and the covariate acts on b alone."""
    rng = np.random.default_rng(0)
    spec = bare.spec(bare.data("abc", "ac", covariates={"u": rng.normal(size=20)}))
    status = spec.status.copy()
    status[[0, 2], 3] = 0
    fitted = bare.fitted(
        replace(spec, status=status),
        30,
        Gibbs(seed=1, prior=ecomar.Prior(link_scale=0.02)),
        B=0.5 * np.eye(3) + rng.normal(0, 0.01, (30, 3, 3)),
        D=rng.normal(-1, 0.1, (30, 3)) * [1, 0, 1],
        link_size=np.full((30, 1), link_size),
    )
    monkeypatch.setattr(import_module("ecomar.longrun.stability"), "unpack", lambda own: own)
    return ecomar.stability(fitted, steps=2)


def test_only_a_stock_s_own_pulse_fishery_and_covariate_count_as_estimated(monkeypatch):
    found = stability_at(0.01, monkeypatch)
    assert list(found.long_run_effects.query("estimated").index) == [
        ("F", "a", "a"),
        ("F", "c", "c"),
        ("covariate", "u", "b"),
    ]
    own = [(step, stock, stock) for step in range(3) for stock in "abc"]
    assert list(found.impulse_responses.query("estimated").index) == own
    assert "shrinkage" in repr(found)
    assert [len(axis.collections) for axis in ecomar.figures(found)["impulse_responses"].axes] == [
        1
    ] * 3


def test_links_far_larger_than_their_prior_make_every_effect_estimated(monkeypatch):
    found = stability_at(1.0, monkeypatch)
    assert found.long_run_effects["estimated"].all()
    assert found.impulse_responses["estimated"].all()
    assert "shrinkage" not in repr(found)


@pytest.mark.parametrize(("version", "all_estimated"), [(2, True), (3, False)])
@pytest.mark.filterwarnings("ignore::ecobase.errors.EcoWarning")
def test_every_effect_in_the_json_has_the_interval_of_its_draws(version, all_estimated):
    """With momentum M, a pulse follows x[t] = (B + M) x[t-1] - M x[t-2], and a press (I - B)^-1 C."""
    path = Path(__file__).parent / "saved" / f"format-{version}-python-3.11.nc"
    answer, draws = run_json(app, "stability", path, "--steps", 2), ecomar.load_fit(path).draws
    stocks, eye = list(draws["stock"].to_numpy()), np.eye(2)
    B, C, M = draws["B"].to_numpy(), draws["C"].to_numpy(), draws["M"].to_numpy()[:, None] * eye
    companion = np.block([[B + M, -M], [eye + 0 * B, 0 * B]])
    stable = np.abs(np.linalg.eigvals(companion)).max(axis=1) < 1
    for row in answer["impulse_responses"]:
        pulse = np.linalg.matrix_power(companion[stable], row["step"])
        own = pulse[:, stocks.index(row["stock"]), stocks.index(row["source"])]
        assert_allclose([row["lower"], row["upper"]], np.quantile(own, [0.05, 0.95]), atol=1e-12)
    presses = np.linalg.solve(eye - B[stable], C[stable])[:, :, 0]
    effects = answer["long_run_effects"]
    found = [[row["lower"], row["upper"]] for row in effects if row["kind"] == "covariate"]
    assert_allclose(found, np.quantile(presses, [0.05, 0.95], axis=0).T)
    assert all(row["lower"] < row["median"] < row["upper"] for row in effects)
    assert all(row["estimated"] for row in effects) == all_estimated
