"""Which models have a footprint, which cannot, and what that means for their track record."""

from dataclasses import replace

import bare
import numpy as np
import pandas as pd
import pytest
from bare import SSB, F, diets
from numpy.testing import assert_allclose
from plain import said

import ecomar
from ecomar.fitting.mar_base import specification
from ecomar.fitting.recommended import track_record
from ecomar.inference.gibbs import Gibbs
from ecomar.model.fishing_history import AnnualCycle

QUARTERS = pd.period_range("2000Q1", periods=20, freq="Q", name="quarter")
SEALS = diets(("seal", "b", 300.0), prey_biomass=3000.0)


@pytest.mark.parametrize(
    ("data", "lag", "message"),
    [
        ({"time": QUARTERS}, 1, "recorded by quarter"),
        ({"f": {"a": F["a"], "b": 0}}, 1, "F of b is never above zero"),
        ({"spawning_time": {"a": 0.3}}, 2, "need a fishing lag of 1"),
        ({"at_age": bare.at_age()}, 0, "need a fishing lag of 1"),
    ],
)
def test_data_that_cannot_have_a_footprint_are_refused(data, lag, message):
    with pytest.raises(ecomar.InputError, match=message):
        _ = bare.spec(bare.data("ab", **data), fishing_lag=lag, footprint=True).fishing_footprint


def test_a_footprint_allows_a_closed_year_and_without_ages_any_lag():
    data = bare.data(f={"a": np.r_[F["a"][:-1], 0]})
    assert bare.spec(data, fishing_lag=2, footprint=True).fishing_footprint.sources == (
        "mortality",
    )


@pytest.mark.parametrize(
    ("fished", "options", "classic"),
    [
        ("a", {}, True),
        ("", {"footprint": True}, True),
        ("a", {"footprint": True}, False),
        ("a", {"momentum": True}, False),
        ("a", {"drift": True}, False),
    ],
)
def test_a_model_is_classic_without_any_term_that_was_added(fished, options, classic):
    assert bare.spec(bare.data("a", fished), **options).classic == classic


def test_the_numbers_can_be_read_back_and_only_slopes_may_be_negative():
    model = ecomar.MAR(bare.data())
    assert model.footprint is False
    assert model.predation is None
    model.footprint = {"mortality_effect_by_f": -2.0}
    assert model.footprint["mortality_effect_by_f"] == -2
    with pytest.raises(ecomar.InputError, match="mortality_effect"):
        model.footprint = {"mortality_effect": -2.0}


def test_predation_needs_a_footprint_and_names_need_a_table():
    with pytest.raises(ecomar.InputError, match="acts through a footprint"):
        ecomar.MAR(bare.data("ab"), predation=SEALS)
    with pytest.raises(ecomar.InputError, match="is for a table"):
        ecomar.MAR(bare.data("ab"), predation_names={"x": "a"})


def test_a_predator_s_abundance_is_no_covariate_of_its_own_prey():
    data = bare.data("ab", covariates={"sst": F["c"], "seal": SSB["c"], "ice": SSB["c"][::-1]})
    links = ecomar.MAR(data, footprint=True, predation=SEALS).links.stack()
    assert list(links.index[~links]) == [("b", "seal")]


@pytest.mark.parametrize(
    ("data", "table", "has"),
    [
        ({}, None, True),
        ({"f": ""}, None, False),
        ({"f": ""}, SEALS, True),
        ({"time": QUARTERS}, None, False),
    ],
)
def test_the_recommended_model_has_a_footprint_for_yearly_removals(data, table, has):
    assert bool(ecomar.recommended(bare.data("ab", **data), predation=table).footprint) == has


@pytest.mark.parametrize(
    "change",
    [{}, {"momentum": False}, {"drift": False}, {"footprint": False}, {"footprint": {"bend": 1}}],
)
def test_only_the_whole_recommended_model_claims_its_track_record(change):
    model = ecomar.recommended(bare.data())
    for name, value in change.items():
        setattr(model, name, value)
    fitted = bare.fitted(specification(model), 1, Gibbs(seed=1, prior=model.prior))
    assert ("has no track record" in track_record(fitted)) == bool(change)


def test_the_seasons_of_f_are_those_in_which_it_was_taken():
    data = bare.data(f={"a": np.tile([0.1, 0.2, 0.3, 0.6], 5)}, time=QUARTERS)
    (pattern,) = AnnualCycle.of(bare.spec(data, seasonal=1)).pattern.T
    assert_allclose(pattern / pattern[0], [1, 2, 3, 6])


def test_the_intercept_of_a_footprint_is_that_of_no_fishing():
    """In the long run at the centre, log biomass less the footprint is ``intercept / (1 - b)``."""
    design = bare.spec(bare.data("ab"), links="none", footprint=True).design
    b, d, fading = np.array([[0.6, 0.3], [0.2, 0.8], [0.5, 0.4]]), np.array([-0.9, -1.4]), 0.7
    coefficients = np.c_[np.zeros((3, 2)), b, np.tile(d, (3, 1))]
    found = design.parameters(coefficients, np.zeros((3, 2, 2)), np.full((3, 2), fading))
    footprint = d * design.centre[-2:] / (1 - fading)
    assert_allclose(found.intercept, (1 - b) * (design.level - footprint))
    assert_allclose(design.coefficients(found), coefficients, atol=1e-12)


@pytest.mark.parametrize(
    ("version", "relative", "fished", "warned"),
    [
        ("0.2.0", True, "a", True),
        ("0.2.0", False, "a", False),
        ("0.2.0", True, "", False),
        ("0.2.0", None, "a", False),
        ("0.3.0", True, "a", False),
    ],
)
def test_a_saved_fit_from_before_the_footprint_says_that_it_halves_fishing(
    version, relative, fished, warned, tmp_path
):
    values = {"intercept": [3.5], "B": [[0.5]], "Sigma": [[0.03]]} | ({"D": [-1]} if fished else {})
    fit = ecomar.MAR(bare.data("a", fished)).given(**values)
    sampler = Gibbs(seed=1, prior=None if relative is None else ecomar.Prior(relative=relative))
    versions = {**fit.versions, "ecomar": version}
    fit = replace(fit, method="gibbs", settings=sampler.settings(), versions=versions)
    fit.save(tmp_path / "fit.nc")
    assert ("about half of its true" in said(ecomar.load_fit(tmp_path / "fit.nc"))) == warned
