"""The numbers in the figures of a fit, and its report. All data here are simulated."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from surveyed import simulated_surveys

import ecomar
from ecobase.errors import ModelWarning
from ecomar.fitting.fit import unpack
from ecomar.output import prior_figures

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ecobase.errors.EcoWarning")]

Z = stats.norm.ppf(0.95)


def drawn(axis, label):
    (found,) = (one for one in (*axis.lines, *axis.collections) if one.get_label() == label)
    return found


def band(axis, label):
    points = pd.DataFrame(drawn(axis, label).get_paths()[0].vertices)
    return points.groupby(0)[1].agg(["min", "max"]).to_numpy().T


@pytest.fixture(scope="module")
def walks():
    return ecomar.MAR(simulated_surveys(), fixed_b="identity").fit(draws=100, chains=2, seed=1)


@pytest.fixture(scope="module")
def made(walks):
    return ecomar.figures(walks)


def test_the_state_is_drawn_with_its_band(walks, made):
    for axis, stock in zip(made["states"].axes, ["north", "south"], strict=True):
        mean, sd = walks.states["mean", stock], walks.states["sd", stock]
        assert_allclose(drawn(axis, "Estimate").get_ydata(), np.exp(mean))
        assert_allclose(band(axis, "90% interval"), np.exp([mean - Z * sd, mean + Z * sd]))
        assert (axis.get_title(), axis.get_xlabel()) == (stock, "Year")
    assert made["states"].axes[0].get_ylabel() == "Index, scaled to trawl"


def test_each_survey_is_on_the_scale_of_the_first_with_its_own_marker(walks, made):
    surveys = walks.model.data.surveys["north"]
    for figure in (made["states"], ecomar.figures(walks.model.data)["surveys"]):
        lines = [drawn(figure.axes[0], name.replace("$", r"\$")) for name in surveys]
        for line, name, scale in zip(lines, surveys, [1, 1000, 0.1], strict=True):
            seen = surveys[name].dropna()
            assert list(line.get_xdata()) == list(seen.index)
            assert_allclose(
                seen / np.asarray(line.get_ydata()), scale, rtol=0.2 * (scale != 1) + 1e-9
            )
        assert len({line.get_marker() for line in lines}) == 3


def test_only_a_stated_cv_has_bars(walks, made):
    north, south = made["states"].axes
    (bars,) = north.collections[1:]
    seen = walks.model.data.surveys["north", "trawl"].to_numpy()
    ends = stats.lognorm(np.sqrt(np.log(1.04)), scale=seen[:, None]).ppf([0.05, 0.95])
    assert_allclose(np.array(bars.get_segments())[:, :, 1], ends)
    assert len(south.collections) == 1


def test_a_legend_covers_no_panel_and_is_whole(made):
    figure = made["states"]
    figure.draw_without_rendering()
    for legend in figure.legends:
        box = legend.get_window_extent()
        assert not any(box.overlaps(axis.get_tightbbox()) for axis in figure.axes)
        assert all(figure.bbox.contains(*corner) for corner in box.corners())


def test_what_a_random_walk_fixes_is_not_drawn(made):
    assert list(made) == ["states", "data", "prior", "prior_surveys"]
    assert [axis.get_title() for axis in made["prior"].axes[:2]] == ["Intercept", "Process sd"]
    assert len(made["prior_surveys"].axes) == 4


def test_the_report_of_a_fit_has_its_estimates_and_no_advice(walks, tmp_path):
    page = (ecomar.write(walks, tmp_path) / "report.html").read_text()
    assert "<i>" not in page
    words = html.unescape(re.sub(r"<(style|dl).*?</\1>|<[^>]*>", " ", page, flags=re.S))
    words = " ".join(words.split())
    growth = walks.draws["intercept"].sel(stock="south").to_numpy()
    low, high = np.quantile(growth, [0.05, 0.95])
    assert f"log size in a year {growth.mean():.3g} {low:.3g} to {high:.3g}" in words
    assert walks.warnings
    for warning in walks.warnings:
        assert words.count(warning) == 1
        words = words.replace(warning, "")
    assert not re.search(r"(?i)\b(risk|blim|f|f?msy|nan)\b", words)
    assert (tmp_path / "states.pdf").read_bytes().startswith(b"%PDF")


def test_the_chance_of_a_decline_is_drawn_by_year(walks):
    found = ecomar.project(walks, 15, decline=0.3, runs=200, seed=1)
    axis, own = ecomar.figures(found)["viability"].axes[1], found.viability.xs("south", level=1)
    assert list(drawn(axis, "At that time").get_xdata()) == list(range(2015, 2030))
    assert_allclose(drawn(axis, "At that time").get_ydata(), own["below"])
    assert_allclose(drawn(axis, "At any time by then").get_ydata(), own["fallen"])
    assert_allclose(band(axis, "Its 90% interval"), own[["fallen_lower", "fallen_upper"]].T)
    assert axis.get_ylabel() == "Chance of a decline of 30%"


def test_logs_are_drawn_as_they_were_given():
    logs = np.random.default_rng(1).normal(size=30)
    table = pd.DataFrame({"year": np.arange(1980, 2010), "daphnia": logs})
    data = ecomar.read_stocks(table, logged=True, reference_points={"daphnia": -1.5})
    fit = ecomar.MAR(data, observation_variance=0.1).fit("ml")
    made = ecomar.figures(fit)
    found = ecomar.project(fit, 3, runs=200, seed=1)
    fan = ecomar.figures(found)["biomass"]
    median = np.log(found.quantiles.loc["biomass", "q50"])
    assert_allclose(drawn(fan.axes[0], "Median").get_ydata(), median)
    assert_allclose(drawn(fan.axes[0], "Observed").get_ydata(), logs)
    assert_allclose(drawn(fan.axes[0], "Blim").get_ydata(), -1.5)
    assert fan.get_supylabel() == "Log biomass"
    for figure in (made["data"], made["states"]):
        (axis,) = figure.axes
        assert_allclose(drawn(axis, "Observed").get_ydata(), logs)
        assert_allclose(drawn(axis, "Blim").get_ydata(), -1.5)
        assert (axis.get_ylabel(), axis.get_yscale()) == ("Log biomass", "linear")
        assert axis.get_ylim()[0] < logs.min()
    estimate = drawn(made["states"].axes[0], "Estimate").get_ydata()
    assert_allclose(estimate, fit.states["mean", "daphnia"])


@pytest.mark.parametrize(("momentum", "ends"), [(False, (-1, 1)), (True, (-np.inf, np.inf))])
def test_the_prior_is_conditioned_on_stationarity_if_the_fit_is(momentum, ends):
    """For one stock, that cuts the normal prior of B at -1 and 1."""
    prior = ecomar.Prior(self_mean=0.8, self_sd=0.5)
    model = ecomar.MAR(ecomar.example_data().select(["cod"]), momentum=momentum)
    axis = ecomar.figures(model.fit(prior=prior, draws=50, chains=2, seed=1))["prior"].axes[0]
    shares, edges, _ = axis.patches[0].get_data()
    expected = stats.truncnorm(*((np.array(ends) - 0.8) / 0.5), 0.8, 0.5).cdf(edges)
    # With 1,000 draws or more, a cumulative share has a standard error of at most 0.016.
    assert_allclose(shares.cumsum(), expected[1:] - expected[0], atol=0.05)


def test_a_prior_that_is_hardly_ever_stationary_is_not_drawn(monkeypatch):
    monkeypatch.setattr(prior_figures, "_MOST_ROUNDS", 2)
    prior = ecomar.Prior(self_sd=300.0)
    fit = ecomar.MAR(ecomar.example_data()).fit(prior=prior, draws=50, chains=2, seed=1)
    with pytest.warns(ModelWarning, match="too little of it is stationary"):
        assert not prior_figures.prior_figures(unpack(fit))


def test_a_users_own_true_biomass_is_drawn_and_not_checked_as_ours(tmp_path):
    data = ecomar.example_data().select(["cod"])
    draws = ecomar.MAR(data).fit(draws=50, chains=2, seed=1).draws
    true = np.log(data.biomass.to_numpy()) + np.random.default_rng(1).normal(0, 0.1, (100, 1, 1))
    own = draws.assign(true_log_biomass=(("draw", "time", "stock"), true))
    fit = ecomar.MAR(data).from_draws(own)
    estimate = drawn(ecomar.figures(fit)["states"].axes[0], "Estimate").get_ydata()
    assert_allclose(np.log(estimate), true.mean(axis=0)[:, 0])
    assert "Jarque-Bera" not in (ecomar.write(fit, tmp_path) / "report.html").read_text()
