"""Projections along a path of F or of the covariates."""

import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose
from plain import INTERCEPT, B, D, blanked, history, known, said
from support import run, run_json

import ecomar
from ecomar.cli.app import app

EXACT = {"Sigma": 1e-14 * np.eye(2)}
PATH = pd.DataFrame({"b": [0.2, 0.3, 0.6, 0.5], "a": [0.6, 0.5, 0.2, 0.3]}, range(2021, 2025))


def expected_logs(data, f, pushes=0.0):
    logs = [np.log(data.biomass.loc[2020].to_numpy())]
    for acting, push in zip(f, np.broadcast_to(pushes, np.shape(f)), strict=True):
        logs.append(INTERCEPT + B @ logs[-1] + D * acting + push)
    return logs


@pytest.mark.parametrize(
    "path", [PATH, PATH.iloc[::-1].rename_axis("Year").reset_index(), PATH.iloc[:3]]
)
def test_each_years_f_acts_on_the_next(path):
    fit = known(**EXACT)
    found, data = ecomar.project(fit, 4, f=path, runs=2, seed=1), fit.model.data
    acting = [data.f.loc[2020].to_numpy(), *PATH[["a", "b"]].to_numpy()[:3]]
    assert_allclose(np.log(found.runs["biomass"][0]), expected_logs(data, acting), atol=1e-5)
    assert found.target_f["a"] == pytest.approx(found.runs["f"][0, 1:, 0].mean())
    assert "path" not in said(found)


def test_with_lag_0_it_acts_at_once_and_other_stocks_stay_at_their_mean():
    fit = known(lag=0, **EXACT)
    found = ecomar.project(fit, 5, f=PATH[["a"]], runs=2, seed=1)
    acting = np.c_[[*PATH["a"], 0.3], np.full(5, fit.model.fishing["b"].mean())]
    assert_allclose(
        np.log(found.runs["biomass"][0]), expected_logs(fit.model.data, acting), atol=1e-5
    )
    assert "ends before the projection does for a" in said(found)


def test_a_path_fills_in_the_last_years_f_only_where_the_data_lack_it():
    fit = known(blanked(history(), "a", "f", [2020]))
    found = ecomar.project(fit, 2, f=PATH.set_axis(range(2020, 2024)), runs=2)
    assert found.runs["f"][0, 0].to_numpy().tolist() == [0.6, fit.model.data.f.loc[2020, "b"]]
    assert "F of b in 2020 is taken from the data" in said(found)


def test_the_ices_rule_scales_a_path_and_a_high_path_is_an_extrapolation():
    found = ecomar.project(known(), 4, f=PATH, rule="ices", runs=50, seed=1)
    cut = np.minimum(1, found.runs["biomass"][:, 1:] / [1100, 4200])
    assert_allclose(found.runs["f"][:, 1:], cut * PATH[["a", "b"]].to_numpy())
    assert "F of a runs from 0.4 to 1.2" in said(
        ecomar.project(known(), 4, f=PATH * [1, 2], runs=2)
    )


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (PATH.reset_index(drop=True), "no value in 2021. Label the rows by year"),
        (PATH.drop(index=2022), "no value in 2022"),
        (PATH.iloc[1:], "no value in 2021"),
        (PATH.rename(columns={"a": "c"}), "unknown fished stock 'c'"),
        (-PATH, "negative F"),
    ],
)
def test_a_doubtful_path_is_refused(path, message):
    with pytest.raises(ecomar.InputError, match=message):
        ecomar.project(known(), 4, f=path, runs=2)


def test_covariates_follow_their_path_and_then_their_climate():
    heat, effect = np.random.default_rng(0).normal(5, 2, 40), np.array([0.1, -0.05])
    data = ecomar.read_stocks(history(), covariates=pd.DataFrame({"heat": heat}, range(1981, 2021)))
    fit = ecomar.MAR(data).given(**{**plain.TRUTH, **EXACT}, C=effect[:, None])
    path = pd.DataFrame({"heat": [4.0, 30.0, 6.0]}, range(2021, 2024))
    found = ecomar.project(
        fit.under(covariate_shift={"heat": 1}), 4, f=PATH, covariates=path, runs=2000, seed=1
    )
    acting = [data.f.loc[2020].to_numpy(), *PATH[["a", "b"]].to_numpy()[:3]]
    expected = expected_logs(data, acting, np.outer([4, 30, 6, heat[1:].mean() + 1], effect))
    logs = np.log(found.runs["biomass"].to_numpy())
    assert_allclose(logs[5, :4], expected[:4], atol=1e-5)
    assert_allclose(logs[:, 4].mean(axis=0), expected[4], atol=0.015)
    assert logs[:, 4, 0].std() == pytest.approx(0.1 * heat[1:].std(ddof=1), rel=0.06)
    assert "takes heat beyond anything observed" in said(found)
    assert "heat ends early" in said(found)
    assert "heat" not in said(ecomar.project(fit, 1, covariates=path.iloc[:1], runs=2))
    with pytest.raises(ecomar.InputError, match="must be a table"):
        ecomar.project(fit, 1, covariates={"heat": 1})
    with pytest.raises(ecomar.InputError, match="has no covariate"):
        ecomar.project(known(), 1, covariates=path)


def test_the_command_reads_both_paths(tmp_path):
    (tmp_path / "f.csv").write_text("year;cod\n2025;0,4\n2026;0,5\n")
    (tmp_path / "u.csv").write_text("year,temperature\n2025,8\n2026,8.5\n")
    command = [
        "project",
        "--example",
        "--method",
        "gls",
        "--steps",
        2,
        "--f-path",
        tmp_path / "f.csv",
    ]
    answer = run_json(app, *command, "--covariate-path", tmp_path / "u.csv")
    assert answer["target_f"]["cod"] == pytest.approx(0.45)
    assert "either --at or --f-path" in run(app, *command, "--at", "cod=1").stderr
