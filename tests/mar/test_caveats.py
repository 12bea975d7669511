"""Every result carries its fit's warnings and scenario, and adds its own."""

import json

import numpy as np
import pandas as pd
import plain
import pytest
from plain import history, known, said
from scipy import stats
from statsmodels.api import OLS, add_constant
from statsmodels.stats.diagnostic import acorr_breusch_godfrey
from support import example_table, run, run_json, simulate, wide_table

import ecomar
from ecomar.cli.app import app

OF_RISK = {
    "risk": ecomar.risk,
    "sustainable_f": ecomar.sustainable_f,
    "safest_f": ecomar.safest_f,
    "assess": ecomar.assess,
    "box": lambda fit: ecomar.safe_box(fit, 0.3),
    "optimum": lambda fit: ecomar.optimal_f(fit, 0.3),
    "region": lambda fit: ecomar.sustainable_region(fit, points=5),
    "project": lambda fit: ecomar.project(fit, 3, runs=20),
    "retro": lambda fit: ecomar.retrospective(fit, peels=1),
}
OTHERS = {
    "fit": lambda fit: fit,
    "stability": ecomar.stability,
    "check": ecomar.check,
    "hindcast": lambda fit: ecomar.hindcast(fit, origins=2),
}


@pytest.fixture(scope="module")
def doubtful():
    data = ecomar.read_stocks(history().drop(index=10), reference_points=plain.POINTS)
    return ecomar.MAR(data).fit("gls").under(f_cv=0.125)


@pytest.mark.parametrize("name", [*OF_RISK, *OTHERS])
@pytest.mark.slow
def test_text_json_tables_and_figures_carry_the_caveats(doubtful, name):
    result = {**OF_RISK, **OTHERS}[name](doubtful)
    record, table = result.to_dict(), result.tables()["caveats"]
    expected = ["transitions with a gap"] + ["ignore parameter uncertainty"] * (name in OF_RISK)
    for text in (" ".join(repr(result).split()), json.dumps(record), " ".join(table["text"])):
        assert all(text.count(caveat) == 1 for caveat in expected)
    assert record["scenario"]["f_cv"] == 0.125
    assert "Scenario: F varying with CV 0.125" in repr(result)
    assert table.iloc[0].tolist() == ["scenario", "F varying with CV 0.125 and autocorrelation 0"]
    for figure in ecomar.figures(result).values():
        assert any("CV 0.125" in text.get_text() for text in figure.texts)


@pytest.mark.parametrize("analysis", [ecomar.risk_curves, ecomar.reference_f, ecomar.stationary])
def test_plain_tables_carry_them_as_attributes(doubtful, analysis):
    found = analysis(doubtful).attrs
    assert "CV 0.125" in found["scenario"]
    assert "transitions with a gap" in found["warnings"][0]


def test_the_parts_of_a_result_carry_them_too(doubtful):
    found = ecomar.assess(doubtful)
    for part in (found.risk, found.sustainable, found.sustainable.safest, found.risk_at_fmsy):
        assert "ignore parameter uncertainty" in said(part)
        assert part.scenario.f_cv == 0.125


def test_a_posterior_needs_no_such_warning_and_a_bootstrap_has_its_own():
    model = ecomar.MAR(ecomar.read_stocks(history(), reference_points=plain.POINTS))
    assert "understate" not in said(ecomar.risk(model.fit(draws=50, seed=1)))
    assert "bootstrap repeats the bias" in said(
        ecomar.risk(model.fit("bootstrap", draws=20, seed=1))
    )


def test_advice_from_a_point_estimate_is_given_its_posterior_risk(baltic):
    model = ecomar.MAR(baltic)
    fit, posterior = model.fit("gls"), model.fit(draws=1000, seed=1)
    box, best = ecomar.safe_box(fit), ecomar.optimal_f(fit)
    ends = box.ranges[["lower", "upper"]].to_numpy()
    corners = [
        dict(zip(baltic.stocks, ends[range(3), k], strict=True)) for k in np.ndindex(2, 2, 2)
    ]
    for found, places in ((box, corners), (best, [best.risk.f])):
        expected = max(ecomar.risk(posterior, f).any for f in places)
        stated = said(found).split("at about ")[1].split("%")[0]
        assert expected > 0.15
        assert float(stated) / 100 == pytest.approx(expected, abs=0.025)


def test_an_averaged_fit_keeps_the_wrong_sign_and_a_comparison_names_each_fits_warnings():
    model = ecomar.MAR(ecomar.read_stocks(history().eval("f = 1 - f")))
    found = ecomar.search_links(model, draws=200, seed=1)
    for result in (found, found.average):
        assert "effect on a the wrong sign" in said(result)
    right = ecomar.MAR(ecomar.read_stocks(history()))
    assert "wrong sign" not in said(ecomar.search_links(right, draws=200, seed=1))
    fits = {"wrong": model.fit(draws=50, seed=1), "right": right.fit(draws=50, seed=1)}
    assert "wrong: The data give the fishing effect on a" in said(ecomar.compare(fits))


def test_the_residual_warning_needs_no_output_folder(tmp_path):
    cycles = np.sin(np.arange(60))[:, None] + np.random.default_rng(0).normal(0, 0.1, (60, 1))
    table = wide_table(cycles, np.random.default_rng(1).uniform(size=(60, 1)))
    table.to_csv(tmp_path / "stocks.csv", index=False)
    pd.DataFrame({"stock": ["a"], "blim": [0.5]}).to_csv(tmp_path / "blim.csv", index=False)
    files = [tmp_path / "stocks.csv", "--reference-points", tmp_path / "blim.csv"]
    answer = run_json(app, "assess", *files, "--draws", 50)
    assert any("residuals of a are autocorrelated" in warning for warning in answer["warnings"])


@pytest.mark.filterwarnings("ignore:acorr_breusch_godfrey")
def test_the_test_of_autocorrelation_is_that_of_statsmodels():
    data = ecomar.read_stocks(history())
    found = ecomar.check(ecomar.MAR(data).fit("gls"), seed=1)
    logs, errors = np.log(data.biomass), found.residuals["b"]
    regressors = add_constant(logs.assign(f=data.f["b"]).iloc[:-1].to_numpy())
    tests, ols = found.residual_tests.loc["b"], OLS(logs["b"].iloc[1:].to_numpy(), regressors).fit()
    # GLS and least squares differ a little in their residuals, as the equations differ in F.
    assert tests["breusch_godfrey_p"] == pytest.approx(acorr_breusch_godfrey(ols, 2)[3], abs=0.03)
    assert tests["autocorrelation"] == pytest.approx(errors.autocorr())
    alone = ecomar.check(ecomar.MAR(data.select(["b"])).fit("gls"), seed=1).residual_tests
    ols = OLS(ols.model.endog, regressors[:, [0, 2, 3]]).fit()
    for column in ("breusch_godfrey_p", "ljung_box_p"):
        assert alone.loc["b", column] == pytest.approx(acorr_breusch_godfrey(ols, 2)[3])


@pytest.mark.slow
def test_the_test_of_autocorrelation_has_its_stated_size():
    rng, warned = np.random.default_rng(0), 0
    for _ in range(500):
        logs = simulate(np.array([[0.5]]), np.array([[0.05]]), 40, rng)
        warned += "autocorrelated" in said(
            ecomar.MAR(ecomar.read_stocks(wide_table(logs))).fit("gls")
        )
    assert stats.binomtest(warned, 500, 0.05).pvalue > 0.01


def test_a_shift_beyond_the_observed_covariates_is_an_extrapolation(gls_fit, example):
    anomalies = gls_fit.model.covariates["temperature"].pipe(lambda values: values - values.mean())
    for shift in (anomalies.min(), anomalies.max()):
        inside, beyond = (
            gls_fit.under(covariate_shift={"temperature": k * shift}) for k in (0.98, 1.02)
        )
        assert "beyond anything observed" not in said(ecomar.project(inside, 1, runs=2))
        assert "beyond anything observed" in said(ecomar.project(beyond, 1, runs=2))


def test_a_large_variation_of_f_is_flagged():
    assert "often below zero" in said(ecomar.risk(known().under(f_cv=0.6)))
    assert "often below zero" not in said(ecomar.risk(known().under(f_cv=0.4)))


def test_check_says_when_it_has_no_use_for_an_f(gls_fit):
    with pytest.warns(ecomar.DataWarning, match="has no effect"):
        ecomar.check(gls_fit, {"cod": 0.4})


def test_a_new_scenario_says_what_it_drops(gls_fit, recwarn):
    varying = gls_fit.under(f_cv=0.2)
    assert varying.under().to_dict() == gls_fit.to_dict()
    varying.under(f_cv=0.1, persistent_covariates=True)
    assert not recwarn
    with pytest.warns(ecomar.DataWarning, match="no longer holds: F varying with CV 0.2"):
        varying.under(covariate_shift={"temperature": 0.5})


@pytest.mark.slow
def test_a_saved_scenario_is_shown_and_flags_add_to_it(tmp_path):
    saved, first = (
        tmp_path / "fit.nc",
        ["--covariate-shift", "temperature=0.5", "--persistent-covariates"],
    )
    run(app, "box", "--example", "--method", "gls", *first, "--save", saved)
    assert (
        "Scenario: temperature shifted by +0.5, persistent" in run(app, "stability", saved).stdout
    )
    assert run_json(app, "search", saved)["scenario"]["persistent_covariates"]
    more = ["--f-cv", 0.1, "--f-autocorrelation", 0.3, "--save", saved]
    assert run_json(app, "fit", saved, *more)["scenario"] == {
        "productivity": "drifting",
        "predation": {},
        "covariate_shift": {"temperature": 0.5},
        "persistent_covariates": True,
        "f_cv": 0.1,
        "f_autocorrelation": 0.3,
    }
    undo = ["--f-cv", 0, "--white-covariates", "--covariate-shift", "Temperature=0"]
    assert run_json(app, "fit", saved, *undo)["scenario"] == {
        "productivity": "drifting",
        "predation": {},
        "covariate_shift": {"temperature": 0},
        "persistent_covariates": False,
        "f_cv": 0,
        "f_autocorrelation": 0,
    }


@pytest.mark.parametrize(
    "arguments",
    [
        *(
            [command, "--alpha", 5]
            for command in ("assess", "region", "optimum", "box", "project", "retro")
        ),
        ["assess", "--at", "plaice=0.2"],
        ["assess", "--f-cv", 7],
        ["optimum", "--prices", "plaice=1"],
        ["project", "--rule", "mine"],
        ["hindcast", "--ahead", 0],
    ],
)
def test_a_bad_flag_is_refused_before_the_fit(arguments, tmp_path):
    result = run(app, *arguments, "--example", "--draws", 20, "--save", tmp_path / "fit.nc")
    assert result.exit_code == 2
    assert not (tmp_path / "fit.nc").exists()


def test_few_transitions_and_a_nonstationary_estimate_are_flagged():
    short = ecomar.MAR(ecomar.read_stocks(example_table(), years=(2010, 2024)))
    assert "only 14 transitions for up to 5 coefficients" in said(short.fit("gls"))
    assert "transitions for up to" not in said(short.fit(draws=20, seed=1))
    enough = ecomar.MAR(ecomar.read_stocks(example_table(), years=(2009, 2024)))
    assert "transitions for up to" not in said(enough.fit("gls"))
    assert "spectral radius of B is 1.0100" in said(known(B=np.diag([1.01, 0.5])))
