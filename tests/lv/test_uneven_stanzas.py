"""Species and stanzas that differ from each other, so that the wrong one cannot stand in."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ecolv
from ecobase.errors import Notes
from ecolv.ecopath.input_tables import age_structures, checked_stanzas, with_stanzas

NAMES = ["fry", "small", "large", "old"]
GROUPS = pd.DataFrame(
    {"type": "consumer", "biomass": np.nan, "pb": [3, 2, 1, 0.6], "qb": np.nan, "pq": np.nan}, NAMES
)
GIVEN = pd.DataFrame({"species": "fish", "first": [0, 5, 12, 30], "k": 0.4}, NAMES)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (GIVEN.drop(columns="k"), "columns species, first and k"),
        (GIVEN.to_dict(), "must be a DataFrame"),
        (GIVEN.assign(species=["fish", None, "fish", "fish"]), "has no species"),
        (GIVEN.assign(first=[0, 5, 5, 30]), "stanza large needs a whole first month"),
        (GIVEN.assign(power=[1, 0, 1, 1]), "stanza small needs"),
        (GIVEN.assign(leading=[1, 0, 1, 0]), "stanzas of fish are leading"),
    ],
)
def test_one_wrong_stanza_among_sound_ones_is_refused(given, message):
    with pytest.raises(ecolv.InputError, match=message):
        checked_stanzas(given, GROUPS)


def test_consumption_goes_by_the_exponent_of_the_oldest_stanza():
    stanzas = checked_stanzas(GIVEN.assign(exponent=[0.9, 0.8, 0.7, 0.5]), GROUPS)
    groups = GROUPS.assign(biomass=[np.nan, 3, np.nan, np.nan], qb=[np.nan, 8, np.nan, np.nan])
    months = np.arange(1200)
    stanza = np.digitize(months, [5, 12, 30])
    alive = np.exp(-np.r_[0, GROUPS["pb"].to_numpy()[stanza][:-1].cumsum()] / 12)
    root = 1 - np.exp(-3 * 0.4 * 0.5 * months / 12)  # of the weight
    biomass, eaten = (np.bincount(stanza, alive * root**power) for power in (2, 1))
    found = with_stanzas(groups, stanzas, Notes())
    assert_allclose(found["biomass"], 3 * biomass / biomass[1], rtol=1e-3)
    assert_allclose(found["qb"], 8 * eaten / biomass * biomass[1] / eaten[1], rtol=1e-3)


def test_the_oldest_stanza_alone_sets_the_end_of_a_life():
    (life,) = age_structures(checked_stanzas(GIVEN.assign(first=[0, 5, 12, 600]), GROUPS))
    # Its fish are fully grown, so that a share exp(-Z t) of its biomass is over t years older.
    assert len(life.weight) == 12 * np.ceil(50 + np.log(1e5) / 0.6)


def test_the_oldest_stanza_is_asked_for_what_none_has():
    with pytest.raises(ecolv.InputError, match=r"^old leads"):
        with_stanzas(GROUPS, checked_stanzas(GIVEN, GROUPS), Notes())


def test_only_the_stanza_without_biomass_is_named():
    stanzas = checked_stanzas(GIVEN.assign(first=[0, 1, 2, 30]), GROUPS)
    with pytest.raises(ecolv.InputError, match="stanza fry would have no biomass"):
        with_stanzas(GROUPS.assign(biomass=1.0, qb=4.0), stanzas, Notes())


def test_a_species_that_never_matures_is_named_beside_one_that_does():
    groups = GROUPS.assign(biomass=[np.nan, 1, np.nan, 1], qb=[np.nan, 9, np.nan, 4])
    groups.loc["algae", ["type", "biomass", "pb", "qb"]] = ["producer", 100, 40, 0]
    stanzas = pd.DataFrame(
        {"species": ["dab", "dab", "eel", "eel"], "first": [0, 9, 0, 9], "maturity": 0.5}, NAMES
    ).assign(k=[1, 1, 0.02, 0.02])
    model = ecolv.Ecopath(groups, pd.DataFrame(1.0, ["algae"], NAMES), stanzas=stanzas)
    with pytest.raises(ecolv.InputError, match=r"^eel never reaches"):
        ecolv.from_ecopath(model)
