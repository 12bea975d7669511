"""Quick, seeded versions of the studies in validation/."""

import importlib
import inspect

import advice_risks
import assessment_error
import calibration
import learn_change
import learn_footprint
import learn_predation
import learn_prior
import numpy as np
import pandas as pd
import pytest
import scripts
import true_risk
from scipy import stats

import ecomar


@pytest.mark.slow
def test_the_posterior_risk_is_calibrated():
    found = calibration.study(80, seed=2)
    assert stats.binomtest(int(found["covered"].sum()), 80, 0.9).pvalue > 0.01
    assert stats.kstest(found["rank"], "uniform").pvalue > 0.01


@pytest.mark.slow
def test_plug_in_limits_are_riskier_than_they_claim():
    found = true_risk.summarise(true_risk.study(12, seed=2))
    assert found.loc["plug-in", "mean true risk"] > true_risk.ALPHA
    assert found.loc["posterior", "mean true risk"] < found.loc["plug-in", "mean true risk"]
    assert found.loc["posterior", "gives a limit"] <= found.loc["plug-in", "gives a limit"]


@pytest.mark.parametrize("name", ["celtic_sea", "gulf_of_mexico_1"])
@pytest.mark.slow
def test_the_advised_risks_on_real_stocks_come_true_in_a_separate_simulator(shared, name):
    data = learn_prior.ecosystems(shared / "data")[name]
    fit = ecomar.recommended(data).fit(draws=500, seed=1)
    found = advice_risks.checked(ecomar.advise(fit, runs=4000, seed=1), runs=10_000)
    assert len(found) == 2 * len(data.blim)
    assert found["z"].abs().max() < 4


def test_the_default_assessment_error_is_that_of_ices_revisions(shared):
    found = assessment_error.study(shared / "data")
    defaults = inspect.signature(ecomar.advise).parameters
    assert defaults["assessment_sd"].default == round(found["sd"], 2)
    assert defaults["assessment_autocorrelation"].default == round(found["autocorrelation"], 2)


def test_a_revision_is_measured_apart_from_a_change_of_level():
    years = np.arange(2000, 2021)
    old = pd.DataFrame({"year": years[:16], "ssb": 3.0 * years[:16], "assessment_year": 2015})
    old.loc[15, "ssb"] *= 1.5
    new = pd.DataFrame({"year": years, "ssb": 1.0 * years, "assessment_year": 2020})
    found = assessment_error.revisions(pd.concat([old, new]).assign(stock="a"))
    assert found.to_dict() == {("a", 2015): pytest.approx(np.log(1.5))}


@pytest.mark.parametrize(
    ("script", "name"),
    [
        (learn_prior, "LEARNED"),
        (learn_footprint, "FOOTPRINT"),
        (learn_predation, "PREDATION"),
        (learn_change, "CHANGE"),
    ],
)
def test_learning_rewrites_its_numbers_and_nothing_else_in_their_file(script, name, tmp_path):
    source, copy = script.TARGET.read_text(encoding="utf-8"), tmp_path / "copy.py"
    copy.write_text(source, encoding="utf-8")
    scripts.report_numbers({"other": 1.0}, name, copy)
    assert f'{name} = {{\n    "other": 1.000,\n}}' in copy.read_text(encoding="utf-8")
    module = importlib.import_module(f"ecomar.model.{script.TARGET.stem}")
    scripts.report_numbers(getattr(module, name), name, copy)
    assert copy.read_text(encoding="utf-8") == source
