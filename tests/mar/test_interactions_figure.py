"""What the figure of a fit's interactions draws, and how it names each effect."""

import numpy as np
import pytest
from evaluated import DATA
from numpy.testing import assert_allclose

import ecomar
from ecomar.fitting.fitted import Fitted
from ecomar.output.fit_figures import interactions_figure


@pytest.fixture
def fit():
    return ecomar.MAR(DATA).fit("gls")


def labels(figure):
    return [[label.get_text() for label in axis.get_yticklabels()] for axis in figure.axes]


def test_each_panel_has_the_regression_of_its_stock_with_f_at_its_mean(fit):
    figure, logs = interactions_figure(fit), np.log(DATA.biomass.to_numpy())
    assert labels(figure) == [["a (itself)", "b", "mean F"], ["a", "b (itself)", "mean F"]]
    for i, axis in enumerate(figure.axes):
        f = DATA.f.to_numpy()[:-1, i]
        slopes = np.linalg.lstsq(np.c_[logs[:-1], f / f.mean(), np.ones(39)], logs[1:, i])[0]
        points = [line.get_xdata()[0] for line in axis.lines if line.get_marker() == "o"]
        assert_allclose(points, slopes[:3], atol=0.03)  # GLS is near least squares


def test_links_that_were_not_estimated_are_left_out(fit, monkeypatch):
    monkeypatch.setattr(Fitted, "links_estimated", False)
    summary = fit.summary()
    summary.loc[[("B", "a", "b"), ("B", "b", "a")], ["se", "lower", "upper"]] = np.nan
    monkeypatch.setattr(type(fit), "summary", lambda _: summary)
    assert labels(interactions_figure(fit)) == [["a (itself)", "mean F"], ["b (itself)", "mean F"]]
