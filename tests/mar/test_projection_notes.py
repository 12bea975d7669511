"""What a projection makes of the numbers that come with the question, and what it says of them."""

import footprinted
import hunted
import numpy as np
import pandas as pd
import plain
import pytest
from handmade import ONE, noted, one_data, one_table, repeated
from numpy.testing import assert_allclose
from plain import said
from scipy.stats import norm

import ecomar
from ecomar.advice.notes import note_amounts
from ecomar.fitting.fit import unpack
from ecomar.simulate.named_rules import note_rule_numbers
from ecomar.simulate.paths import known_covariates


def project(fit, steps=2, **options):
    return ecomar.project(fit, steps, runs=4, seed=1, **options)


@pytest.fixture(scope="module")
def fit():
    return plain.known()


@pytest.mark.parametrize(
    ("value", "warned"), [(2.39, False), (2.41, True), (0.026, False), (0.024, True), (0, False)]
)
def test_an_amount_is_judged_by_the_last_ten_years_that_were_fished(value, warned):
    table = one_table().assign(f=[0.9] * 20 + [0.6, 0.2, 0.0] + [0.4] * 8)
    note = noted(note_amounts, one_data(table=table), "f", "The F", {"a": value, "b": 99})
    assert bool(note) == warned
    if warned:
        assert f"The F of a is {value}, and the last years of the data run from 0.2 to 0.6." in note


@pytest.mark.parametrize(
    ("rule", "note"),
    [
        ("ramp:target=30", "The rule's target of a is 30,"),
        ({"b": "ramp:lower=3"}, "The rule's lower of b is 3,"),
        ("pstar:target=0.4:p=0.001:sigma=40", ""),
        ({"a": "ices:btrigger=1000", "b": max}, ""),
    ],
)
def test_a_rules_numbers_are_checked_against_the_series_of_their_kind(fit, rule, note):
    found = noted(note_rule_numbers, fit.model.data, rule)
    assert found.startswith(note)
    assert bool(found) == bool(note)


def test_a_projection_passes_on_doubts_about_its_target(fit):
    text = said(project(fit, rule={"a": "constant:target=30"}))
    assert "The rule's target of a is 30" in text
    assert "F = 30 for a is outside the observed range" in text


def test_only_the_first_catch_is_checked_against_what_the_stock_can_supply(fit):
    def warned(*f):
        path = pd.DataFrame({"year": [2021, 2022], "a": f, "b": 0.1})
        return "The catch of a" in said(project(fit, f=path))

    assert warned(2.0, 0.1)
    assert not warned(0.1, 2.0)


def test_bpa_stands_in_only_where_a_rule_lacks_its_trigger():
    points = plain.POINTS.assign(bpa=[1000, 4000], btrigger=[1100, np.nan])
    fit = plain.known(points=points)
    assert "in place of Btrigger for b." in said(project(fit, rule="ices"))
    assert "in place of Btrigger" not in said(project(fit, rule={"a": "ices"}))


def test_the_zero_catch_clause_is_off_until_asked_for_and_needs_just_one_ices_rule():
    fit = plain.known(points=plain.POINTS.assign(blim=[5000, 3200], btrigger=[6000, 4200]))
    free, closed = (
        project(fit, rule={"a": "ices"}, **options).runs["f"][:, 1]
        for options in ({}, {"zero_catch": True})
    )
    assert (free[:, 0] > 0).all()
    assert_allclose(closed, [[0, fit.model.data.f["b"][:-1].mean()]] * 4)


def test_a_buffer_scales_a_path_of_f_and_a_closure_stays_closed():
    fit = plain.known(plain.history().drop(columns="catch"))
    path = pd.DataFrame({"year": [2021, 2022], "a": [0.2, 0.6], "b": 0.0})
    f = project(fit, f=path, rule="pstar:p=0.3:sigma=0.5").runs["f"][0, 1:]
    assert_allclose(f, path[["a", "b"]] * np.exp(norm.ppf(0.3, 0, 0.5)))


def test_escapement_allows_for_the_mean_noise_of_the_draws_and_the_assessment():
    fit = repeated(plain.known(), Sigma=[0.5 * plain.SIGMA, 2.5 * plain.SIGMA])
    sd = np.sqrt(0.3**2 + 1.5 * plain.SIGMA[1, 1])
    floor = 2500 * np.exp(norm.ppf(0.8) * sd)
    by_chance, by_floor = (
        project(fit, 6, rule={"b": f"escapement:cap=3:{text}"}, assessment_sd=0.3).runs["f"]
        for text in ("biomass=2500:chance=0.8", f"biomass={floor}")
    )
    assert by_floor[:, 1:, 1].std() > 0.01
    assert_allclose(by_chance, by_floor)


def test_covariates_after_the_last_biomass_are_found_and_named_unless_a_path_is_given():
    weather = pd.DataFrame({"year": 1981 + np.arange(34), "x": np.sin(np.arange(34))})
    table = one_table(32)
    table.loc[31, "ssb"] = np.nan
    fit = ecomar.MAR(one_data(table=table, covariates=weather)).given(**ONE, C=[[0.1]])
    known = known_covariates(unpack(fit).spec, 4)["x"]
    assert_allclose(known, [np.nan, *weather["x"][31:], np.nan])
    assert "known after the last biomass, up to 2014," in said(project(fit, 4))
    assert "known after" not in said(project(fit, 3, covariates=weather[31:]))


def test_a_predator_takes_no_path_but_another_covariate_does():
    years = np.arange(40)
    table = pd.DataFrame({"year": 1981 + years, "seal": 50.0 + years, "x": np.sin(years)})
    fit = hunted.known(footprinted.data(covariates=table), C=[[0, 0.1], [0, 0.1]])
    project(fit, covariates=pd.DataFrame({"year": [2021, 2022], "x": 0.5}))
    with pytest.raises(ecomar.InputError, match=r"^seal is a predator"):
        project(fit, covariates=pd.DataFrame({"year": [2021, 2022], "seal": 60, "x": 0.5}))
