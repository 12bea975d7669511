"""Quick, seeded versions of the studies in validation/."""

import calibration
import true_risk
from scipy import stats


def test_the_posterior_risk_is_calibrated():
    found = calibration.study(80, seed=2)
    assert stats.binomtest(int(found["covered"].sum()), 80, 0.9).pvalue > 0.01
    assert stats.kstest(found["rank"], "uniform").pvalue > 0.01


def test_plug_in_limits_are_riskier_than_they_claim():
    found = true_risk.summarise(true_risk.study(12, seed=2))
    assert found.loc["plug-in", "mean true risk"] > true_risk.ALPHA
    assert found.loc["posterior", "mean true risk"] < found.loc["plug-in", "mean true risk"]
    assert found.loc["posterior", "gives a limit"] <= found.loc["plug-in", "gives a limit"]
