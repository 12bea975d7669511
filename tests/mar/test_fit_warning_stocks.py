"""Each warning of the model and its fit carries the stocks that it is about, and no others."""

import bare
import numpy as np
import pandas as pd
import pytest
from bare import SSB, F

import ecomar
from ecobase.errors import Notes
from ecomar.dynamics.forecast import note_current_state
from ecomar.fitting import diagnostics
from ecomar.fitting.findings import Caveats
from ecomar.fitting.mar_base import specification
from ecomar.inference.gibbs import Gibbs
from ecomar.model.catch import CatchModel, note_supply
from ecomar.model.fishing_history import FishingHistory

CATCH = {name: F[name] * SSB[name] for name in "abc"}


def stocks_noted(function, *arguments):
    notes = Notes()
    function(*arguments, notes)
    return [note.stocks for note in notes]


@pytest.mark.parametrize("catch", [{}, {"b": 1e6 * CATCH["b"]}])
def test_a_stock_without_usable_catches(catch):
    spec = bare.spec(bare.data("ab", catch={"a": CATCH["a"], **catch}))
    assert stocks_noted(CatchModel.of, spec) == [("b",)] * (1 + len(catch))


def test_catches_in_other_units():
    spec = bare.spec(bare.data("ab", f="b", catch={"b": 1e6 * CATCH["b"]}))
    assert stocks_noted(CatchModel.of, spec) == [("b",)]


def test_catches_that_ended_early():
    catch = {"a": CATCH["a"], "b": np.r_[CATCH["b"][:12], [np.nan] * 8]}
    spec = bare.spec(bare.data("ab", catch=catch))
    assert stocks_noted(CatchModel.of(spec, Notes()).recent, spec.data) == [("b",)]


def test_a_catch_beyond_the_biomass():
    catch, biomass = pd.Series({"a": 1.0, "b": 900.0}), pd.Series({"a": 500.0, "b": 500.0})
    assert stocks_noted(note_supply, bare.data("ab"), catch, biomass) == [("b",)]


def test_an_f_outside_the_observed_range():
    history = FishingHistory(bare.spec(bare.data("abc", f="bc")))
    assert stocks_noted(history.note_extrapolation, np.array([0.4, 2.0])) == [("c",)]


def test_an_f_that_has_yet_to_act_and_is_unknown():
    data = bare.data("ab", f={"a": F["a"], "b": np.r_[F["b"][:18], np.nan, np.nan]})
    assert stocks_noted(note_current_state, bare.spec(data, fishing_lag=2)) == [("b",)]


def test_missing_intervals():
    data = bare.data("abc", log_sd={"a": 0.1, "c": np.r_[np.nan, [0.1] * 19]})
    found = bare.spec(data, observation_variance="intervals").warnings
    assert [note.stocks for note in found] == [("b",), ("c",)]


def test_faults_of_the_predation_table():
    table = bare.diets(
        ("a", "b", 0.001), ("seal", "c", 100.0), year=2001.0, prey_biomass=[1.0, np.nan]
    )
    data = bare.data("abc")
    assert stocks_noted(bare.predation(table, data).note, data) == [("c",), ("b",), ("a",)]


def test_an_effect_of_fishing_without_a_sure_scale():
    data = bare.data("abc", f={**F, "b": 20 * F["b"]}, fmsy=[0.3, np.nan, np.nan])
    spec = bare.spec(data, footprint=True)
    assert stocks_noted(diagnostics.note_fishing, spec, spec, Gibbs(seed=1)) == [("b",), ("c",)]


def test_a_wrong_sign_that_the_prior_hides():
    data = bare.data({"a": SSB["a"], "b": SSB["b"] * np.exp(3 * np.roll(F["b"], 1))}, f="b")
    fit = ecomar.MAR(data).fit(draws=20, chains=2, seed=1)
    assert [note.stocks for note in fit.warnings if "wrong sign" in note] == [("b",)]


def test_residuals_that_fail_a_test():
    tests = pd.DataFrame({"breusch_godfrey_p": [0.5, 0], "jarque_bera_p": [0, 0.5]}, ["a", "b"])
    assert stocks_noted(diagnostics.note_residuals, tests) == [("b",), ("a",)]


def test_a_stock_without_f_in_the_recommended_model():
    found = specification(ecomar.recommended(bare.data("ab", f="a"))).warnings
    assert [note.stocks for note in found] == [("b",)]


def test_a_stock_without_blim():
    data = bare.data("ab")
    data.reference_points.loc["a", "blim"] = 500.0
    caveats = Caveats(bare.fitted(bare.spec(data), draws=2))
    caveats.on_risk()
    assert [note.stocks for note in caveats.kept()["warnings"]] == [("b",)]
