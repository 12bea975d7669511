"""The model of surveys, on simulated ones whose truth is known and on real ones with an assessment."""

import calibration_surveys
import pytest
import surveys

from ecomar.fitting.recommended import FOR_SURVEYS

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("walk", [False, True])
def test_the_posterior_of_three_surveys_is_calibrated(walk):
    found = calibration_surveys.study(100, seed=2, walk=walk)
    assert len(found) == 9 - walk
    assert found["p"].min() > 0.01 / len(found)


def test_the_prior_of_a_surveyed_stock_is_the_one_learned_from_other_stocks(shared):
    assert surveys.learn(shared / "data") == pytest.approx(FOR_SURVEYS, rel=0.05)


def test_real_surveys_are_pooled_and_forecast_better_than_plainly(shared):
    found = surveys.study(shared / "data", draws=100)
    courses, forecasts = found["survey_courses"], found["survey_forecasts"]
    assert courses.loc["the recommended model", "stocks"] == 60
    assert courses.loc["the recommended model", "error"] < 0.75 * courses["error"].iloc[0]
    assert forecasts.loc["the recommended model", "crps"] < forecasts.loc["a random walk", "crps"]
