"""What an Ecopath model makes of its tables, against sums by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ecolv
from ecobase.errors import Notes
from ecolv.ecopath.input_tables import (
    age_structures,
    checked_diet,
    checked_fates,
    checked_stanzas,
    checked_vulnerability,
    with_stanzas,
)
from ecolv.ecopath.model import dynamic_inputs_of, require_solvable

GROUPS = pd.DataFrame(
    {
        "type": ["producer", "consumer", "consumer", "detritus", "detritus"],
        "biomass": [20, 5, 0.25, 1, 1],
        "pb": [50, 12, 1, np.nan, np.nan],
        "qb": [0, 40, 3, np.nan, np.nan],
    },
    ["algae", "fleas", "fish", "mud", "silt"],
)
DIET = pd.DataFrame({"fleas": {"algae": 0.9, "mud": 0.1}, "fish": {"fleas": 0.6, "silt": 0.4}})


@pytest.fixture(scope="module")
def model():
    catches = pd.DataFrame({"nets": {"fish": 0.1}, "idle": {"fish": 0}, "pots": {"fish": 0.05}})
    return ecolv.Ecopath(GROUPS, DIET, catches)


def test_predation_is_biomass_times_q_b_times_the_share_of_the_diet(model):
    found = model.predation()
    assert found[["predator", "prey"]].to_numpy().tolist() == [
        ["fleas", "algae"],
        ["fish", "fleas"],
    ]
    assert_allclose(found.iloc[:, 2:], [[5 * 40 * 0.9, 20], [0.25 * 3 * 0.6, 5]])


@pytest.mark.parametrize(
    ("name", "allowed", "beyond"),
    [("year", 0, -1), ("year", 9999, 10000), ("cv", 0.1, -0.1), ("cv", 2.9, 3.1)],
)
def test_the_range_of_predation_s_options(model, name, allowed, beyond):
    assert model.predation(**{name: allowed})[name].tolist() == [allowed] * 2
    with pytest.raises(ecolv.InputError, match=name):
        model.predation(**{name: beyond})


def test_fleets_add_up_and_one_without_a_catch_is_left_out(model):
    assert list(model.catches) == ["nets", "pots"]
    assert model.groups.loc["fish", ["ee", "f"]].tolist() == pytest.approx([0.6, 0.6])


def test_waste_goes_to_each_pool_by_the_weight_that_is_eaten_of_it(model):
    eaten = np.array([5 * 40 * 0.1, 0.25 * 3 * 0.4])
    assert_allclose(dynamic_inputs_of(model).fate[:3], [eaten / eaten.sum()] * 3)


def test_a_fleet_cannot_come_twice():
    with pytest.raises(ecolv.InputError, match="fleet"):
        ecolv.Ecopath(GROUPS, DIET, pd.DataFrame({"nets": {"fish": 0.1}, "Nets": {"fish": 0.1}}))


def test_of_many_groups_with_blanks_five_are_named():
    living = pd.DataFrame(np.nan, list("abcdefg"), ["biomass", "pb", "qb", "ee", "pq"])
    with pytest.raises(ecolv.InputError, match="for a, b, c, d, e and 2 more, needing two of"):
        require_solvable(living)


@pytest.mark.parametrize(
    ("fleas", "fish", "autotrophy", "shares", "doubted"),
    [
        (99, 101, 0, [0.99, 1.01], ""),
        (100, 1, 0, [100, 1], "fleas (100)"),
        (1, 0.8, 0.6, [0.4, 0.8], "fish (0.8)"),
        (0.75, 1, 0.6, [0.3, 1], "fleas (0.75)"),
        (0.6, 1, 0.6, [0.6, 1], "fleas (1.5)"),
    ],
)
def test_a_diet_is_in_the_unit_that_its_sum_is_nearest_to(fleas, fish, autotrophy, shares, doubted):
    diet = pd.DataFrame({"fleas": {"algae": fleas}, "fish": {"algae": fish}})
    found = checked_diet(diet, GROUPS.assign(autotrophy=[0, autotrophy, 0, 0, 0]), notes := Notes())
    assert_allclose(found.loc["algae"], [0, *shares])
    assert [note.partition(" does")[0] for note in notes] == [f"The diet of {doubted}"] * bool(
        doubted
    )


@pytest.mark.parametrize(
    ("rows", "of_groups", "of_fleets"),
    [
        (["cod"], [0.1, 0], [0.1, 0]),
        (["cod", "nets", "cod"], [0.1, 0], [0.3, 0.2]),
        (["nets"], [0.9, 0], [0, 0.1]),
        (["mud"], [0, 0.1], [0, 0]),
    ],
)
def test_each_row_of_fates_goes_to_its_group_or_fleet(rows, of_groups, of_fleets):
    given = pd.DataFrame({"mud": [0.1, 0.2, 0.3][: len(rows)]}, rows)
    found = checked_fates(
        given, pd.Index(["cod", "mud"]), pd.Index(["cod", "nets"]), pd.Series({"mud": 0.9})
    )
    assert [table["mud"].tolist() for table in found] == [of_groups, of_fleets]


def test_imports_may_have_one_row_of_vulnerabilities():
    found = checked_vulnerability(pd.DataFrame({"fish": {"Import": 3, "mud": 2}}), GROUPS.index)
    assert found["fish"].dropna().to_dict() == {"mud": 2, "Import": 3}
    with pytest.raises(ecolv.InputError, match="vulnerabilities"):
        checked_vulnerability(pd.DataFrame({"fish": {"Import": 3, "import": 2}}), GROUPS.index)


def stanzas(**columns):
    given = pd.DataFrame(
        {"species": "fish", "first": [0, 7], "k": 0.4, **columns}, ["fleas", "fish"]
    )
    return checked_stanzas(given, GROUPS)


@pytest.mark.parametrize(
    ("column", "allowed", "beyond"),
    [
        ("first", [0, 3000], [0, 3001]),
        ("first", [1, 7], [1.5, 7]),
        ("k", 0.01, [0.4, 0]),
        ("maturity", 0, -0.01),
        ("exponent", 0.99, 1),
        ("accumulation_rate", -0.99, -1),
    ],
)
def test_a_stanza_is_refused_from_its_limit(column, allowed, beyond):
    stanzas(**{column: allowed})
    with pytest.raises(ecolv.InputError, match="whole first month"):
        stanzas(**{column: beyond})


def test_every_month_of_a_life_has_the_growth_of_the_oldest_stanza():
    (life,) = age_structures(
        stanzas(first=[2, 7], k=[9, 0.4], exponent=[0.9, 0.5], accumulation_rate=[5, 0.2], z=[3, 1])
    )
    alive = 1.0
    for k, month in enumerate(range(2, 30)):
        assert life.stanza[k] == (month >= 7)
        assert life.weight[k] == pytest.approx((1 - np.exp(-3 * 0.4 * 0.5 * month / 12)) ** 2)
        if month <= 6:
            assert life.numbers[k] == pytest.approx(alive)
            alive *= np.exp(-3.2 / 12)
    assert_allclose(life.numbers[6:] / life.numbers[5:-1], np.exp(-1.2 / 12))


@pytest.mark.parametrize(("first", "months"), [(24, 25), (23, 24), (25, 36)])
def test_a_stanza_that_dies_at_once_still_has_its_first_month(first, months):
    (life,) = age_structures(stanzas(first=[0, first], z=[1, 500]))
    assert len(life.weight) == months


@pytest.mark.parametrize("leading", [[1, 0], [0, 1]])
def test_the_leading_stanza_keeps_its_values_and_the_other_is_named(leading):
    kept, other = ["fleas", "fish"] if leading[0] else ["fish", "fleas"]
    found = with_stanzas(GROUPS.assign(pq=np.nan), stanzas(leading=leading), notes := Notes())
    assert_allclose(*(own.loc[kept, ["biomass", "qb"]].tolist() for own in (found, GROUPS)))
    assert f"Q/B of {other} follow" in " ".join(notes)
