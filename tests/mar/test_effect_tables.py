"""What a fit says of fishing, predation and links, from draws that are chosen by hand."""

from dataclasses import replace

import bare
import numpy as np
import pandas as pd
import pytest
from bare import SSB, F, diets
from handmade import noted
from numpy.testing import assert_allclose
from scipy.stats import norm

import ecomar
from ecomar.fitting.diagnostics import note_fishing, note_predation
from ecomar.fitting.summary import (
    effect_table,
    estimates_record,
    model_settings,
    predation_table,
    summary_table,
)
from ecomar.inference.estimator import Given
from ecomar.inference.gibbs import Gibbs
from ecomar.inference.maximum_likelihood import GLS

SHRUNK = Gibbs(seed=1, prior=ecomar.Prior(link_scale=0.02))
FLAT = Gibbs(seed=1, prior=None)
CHAIN = diets(("a", "b", 0.2), ("b", "c", 0.4), ("seal", "c", 0.1))
RISING = np.linspace(0.5, 1.5, 21)[:, None]  # its median is 1, and its 90% interval 0.55 to 1.45
ENDS = np.array([1, 0.55, 1.45])


def test_the_effect_of_fishing_is_that_of_the_future_with_its_interval():
    catch = {"c": 1.3 * F["c"] * SSB["c"]}
    spec = bare.spec(bare.data("abc", "bc", catch=catch, spawning_time={"c": 0.4}), footprint=True)
    fitted = bare.fitted(
        spec,
        21,
        D=np.tile([0, -0.5, -0.8], (21, 1)),
        fishing_factor=RISING * [1, 3, 2],
        fading=RISING**2 * [0, 0.2, 0.3],
    )
    table, usual = effect_table(fitted), F["c"][-10:].mean()
    assert_allclose(table.filter(regex="^effect"), np.outer([1.5, 1.6], ENDS))
    lost = (np.exp(1.6 * ENDS * usual) - 1) / (1.3 * usual)
    assert_allclose(table.filter(like="per_tonne"), [[np.nan] * 3, lost])
    assert_allclose(table[["fading", "spawning_time"]], [[0.2, 0], [0.3, 0.4]])
    assert_allclose(fitted.same_year, [0, 1.6 * 0.4])


@pytest.mark.parametrize(("catches", "footprint"), [(True, True), (False, True), (False, False)])
def test_the_ages_give_the_tonnes_caught_only_if_no_catches_do(catches, footprint):
    catch = {"a": 1.3 * F["a"] * SSB["a"]} if catches else {}
    spec = bare.spec(bare.data(catch=catch, at_age=bare.at_age()), footprint=footprint)
    f = F["a"][-10:].mean()
    baranov = f / (f + 0.2) * (1 - np.exp(-f - 0.2)) if footprint else np.nan
    row = effect_table(bare.fitted(spec, D=[[-0.8]], fading=[[0.5]])).loc["a"]
    assert_allclose(row["per_tonne"], (np.exp(0.8 * f) - 1) / (1.3 * f if catches else baranov))
    assert row["source"] == ("ages" if footprint else "series")


def test_monthly_catches_give_no_tonnes_lost():
    months = pd.period_range("2000-01", periods=20, freq="M", name="month")
    spec = bare.spec(bare.data(time=months, catch={"a": F["a"] * SSB["a"]}))
    assert effect_table(bare.fitted(spec, D=[[-0.8]]))["per_tonne"].isna().all()


@pytest.mark.parametrize(
    ("more", "footprint", "estimator", "said"),
    [
        ({}, False, FLAT, ""),
        ({}, True, SHRUNK, ""),
        ({}, True, Given(), ""),
        ({}, True, FLAT, "For advice, use a prior that is not flat."),
        ({}, True, GLS(), "For advice, use `method='gibbs'`."),
        ({"spawning_time": {"a": 0.3}}, True, SHRUNK, ""),
        ({"spawning_time": {"a": 0.3}}, False, SHRUNK, "spawning times are not used"),
        ({"at_age": bare.at_age()}, False, SHRUNK, "spawning times are not used"),
        ({"fmsy": [0.3, 1]}, True, SHRUNK, "fishing on b is a guess"),
        ({"fmsy": [0.3, np.nan]}, True, SHRUNK, "The F of b is taken to be a yearly mortality"),
    ],
)
def test_each_doubt_about_fishing_has_its_own_note(more, footprint, estimator, said):
    asked = bare.spec(bare.data("ab", **more), footprint=footprint)
    text = noted(note_fishing, asked, estimator.prepare(asked), estimator)
    assert said in text if said else not text


@pytest.mark.parametrize(
    ("estimator", "remedy"),
    [
        (Given(), "Give G and predation_fading."),
        (FLAT, "Use a prior that is not flat."),
        (GLS(), "Use `method='gibbs'`."),
    ],
)
def test_a_table_that_is_not_used_comes_with_the_remedy_for_that_method(estimator, remedy):
    asked = bare.spec(bare.data("abc"), CHAIN, footprint=True)
    assert remedy in noted(note_predation, asked, estimator.prepare(asked), estimator)


def test_a_doubtful_table_that_is_used_is_named():
    spec = bare.spec(bare.data("abc"), CHAIN.assign(year=2001.0), footprint=True)
    assert "is old for a (2001)" in noted(note_predation, spec, spec, SHRUNK)


def test_each_link_of_predation_has_its_own_factor():
    fitted = bare.fitted(
        bare.spec(bare.data("abc"), CHAIN, footprint=True),
        21,
        G=np.tile([0, -0.9, -1.2], (21, 1)),
        predation_fading=np.tile([0, 0.6, 0.75], (21, 1)),
        predation_factor=RISING[:, None] * np.arange(1, 10).reshape(3, 3),
    )
    table = predation_table(fitted)
    assert list(table.index) == [("a", "b"), ("b", "c"), ("seal", "c")]
    assert list(table["assessed"]) == [True, True, False]
    effect = np.array([-0.9 * 0.2 * 4, -1.2 * 0.4 * 8, -1.2 * 0.1 * 9])
    assert_allclose(table.filter(like="effect"), np.outer(effect, [1, 1.45, 0.55]))
    assert_allclose(table["lasting"], effect / [0.4, 0.25, 0.25])


@pytest.mark.parametrize(("lowest", "source"), [(0.195, "not estimated"), (0.205, "series")])
def test_links_are_estimated_if_surely_ten_times_their_prior_size(lowest, source):
    sizes = RISING - 0.55 + lowest
    fitted = bare.fitted(bare.spec(bare.data("ab")), 21, SHRUNK, link_size=sizes)
    assert fitted.interactions == source
    assert fitted.known_effects.tolist() == [[True, source == "series"], [source == "series", True]]


def test_links_that_are_not_shrunk_are_estimated_if_there_are_any():
    spec = bare.spec(bare.data("ab", covariates={"sst": F["c"]}))
    for estimator in (FLAT, Gibbs(seed=1)):
        assert bare.fitted(spec, 1, estimator, link_size=[[0.01]]).interactions == "series"
    assert bare.fitted(spec, 1, SHRUNK).interactions == "series"
    assert bare.fitted(spec.without_interactions()).interactions == "none"


def test_predation_makes_an_effect_known_down_the_food_chain_only():
    spec = bare.spec(bare.data("abc"), CHAIN, footprint=True)
    fitted = bare.fitted(spec, 1, SHRUNK, link_size=[[0.01]])
    assert fitted.interactions == "predation"
    assert (fitted.known_effects == np.tri(3, dtype=bool)).all()


@pytest.mark.parametrize("size", [0.01, 1.0])
def test_the_summary_hides_only_the_errors_of_links_that_are_not_estimated(size):
    b = [[0.6, 0.1], [-0.2, 0.5]]
    fitted = bare.fitted(bare.spec(bare.data("ab")), 1, SHRUNK, B=[b], link_size=[[size]])
    draws = fitted.spec.label(fitted.parameters)
    table = summary_table(fitted, draws, 0 * draws.mean("draw") + 0.1, 0.8)
    assert_allclose(table.loc[("B", "b", "b"), ["lower", "upper"]], norm.interval(0.8, 0.5, 0.1))
    hidden = [("B", "a", "b"), ("B", "b", "a")] if size < 1 else []
    assert list(table.index[table["se"].isna()]) == hidden


def test_the_record_has_no_errors_for_sigma_and_says_whether_there_is_a_footprint():
    fitted = bare.fitted(bare.spec(bare.data("ab")))
    record = estimates_record(fitted, fitted.spec.label(fitted.parameters).mean("draw"), 0.0)
    assert {name for name in record if name.endswith("_se")} == {"intercept_se", "B_se", "D_se"}
    specs = (fitted.spec, replace(fitted.spec, footprint={}))
    assert [model_settings(spec)["footprint"] for spec in specs] == [False, True]
