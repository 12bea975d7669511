"""The learned numbers against the replays by age that need no fit, and against the manual."""

import re
from dataclasses import replace
from pathlib import Path

import learn_footprint
import numpy as np
import pandas as pd
import pytest
from evaluated import DATA
from replays import replays

import ecomar
from ecomar.model.fishing import FOOTPRINT

SOURCES = ("mortality", "catch", "guess")


@pytest.fixture(scope="module")
def taught(shared):
    """Before any allowance for what a fit does to the effect."""
    untold = replays(shared / "data")
    facts = [{"stock": case.stock.name, **learn_footprint.known(case)} for case in untold]
    cases, bend = [*untold, *(replace(case, told=True) for case in untold)], FOOTPRINT["bend"]
    table = pd.DataFrame(facts * 2).join(learn_footprint.best_footprints(cases, bend))
    return learn_footprint.regressions(table.assign(ages_effect=np.nan, ages_fading=np.nan), bend)


@pytest.mark.parametrize("source", SOURCES)
def test_the_fadings_slopes_and_spreads_are_those_of_the_replays(taught, source):
    own = ecomar.recommended(DATA).footprint
    names = [name for name in taught if name.startswith(source) and name != f"{source}_effect"]
    assert [own[name] for name in names] == pytest.approx([taught[n] for n in names], abs=1e-3)


@pytest.mark.parametrize("source", [*SOURCES, "ages"])
def test_an_effect_is_raised_against_the_series_pull_by_less_than_its_spread(taught, source):
    own, name = ecomar.recommended(DATA).footprint, f"{source}_effect"
    assert 0 < np.log(own[name] / taught[name]) < own[f"{name}_spread"]


@pytest.mark.parametrize(("row", "name"), [("Diagonal of B", "self"), ("Momentum", "momentum")])
def test_the_recommended_prior_is_the_one_that_the_manual_states(row, name):
    page = (Path(__file__).parents[2] / "docs" / "methods" / "mar.md").read_text(encoding="utf-8")
    section = page.partition("### The recommended model")[2]
    stated = re.search(rf"\| {row} \| N\(([\d.]+), ([\d.]+)²\)", section).groups()
    prior = ecomar.recommended(DATA).prior
    found = getattr(prior, f"{name}_mean"), getattr(prior, f"{name}_sd")
    assert found == pytest.approx(tuple(map(float, stated)), abs=0.005)
