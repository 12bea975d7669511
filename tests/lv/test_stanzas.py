"""Stanzas, against Ecosim's equations for every month of age (Walters et al. 2008)."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import fsolve

import ecolv
from ecolv.ecopath.input_tables import age_structures
from ecolv.kernels.ecosim_growth import per_recruit
from ecolv.model.community import system_of

FISH = ["fry", "young", "old"]
FIRST, Z, K = [0, 10, 30], np.array([2.0, 1.0, 0.6]), 0.35
MONTHS = np.arange(1200)
STANZA = (MONTHS >= 10).astype(int) + (MONTHS >= 30)


def model(given=None, shrimps=False, **columns):
    """Three stanzas eat algae. The shrimps' two come before them in the table of stanzas."""
    groups = pd.DataFrame(
        {"type": "consumer", "biomass": [np.nan, np.nan, 2], "pb": Z, "qb": [np.nan, np.nan, 4]},
        FISH,
    ).assign(**(given or {}))
    groups.loc["algae", ["type", "biomass", "pb", "qb"]] = ["producer", 10, 40, 0]
    stanzas = pd.DataFrame(
        {"species": "fish", "first": FIRST, "k": K, "leading": [0, 0, 1], **columns}, FISH
    )
    if shrimps:
        for name, row in {"larvae": [np.nan, 5, np.nan], "shrimps": [1, 2, 12]}.items():
            groups.loc[name, ["type", "biomass", "pb", "qb"]] = ["consumer", *row]
        own = {"species": "brown shrimp", "first": [0, 6], "k": 1.0}
        stanzas = pd.concat([stanzas, pd.DataFrame(own, ["larvae", "shrimps"])])
    diet = pd.DataFrame(1.0, ["algae"], stanzas.index)
    return ecolv.Ecopath(groups.assign(ee=np.nan), diet, stanzas=stanzas)


def weights(exponent=2 / 3):
    return (1 - np.exp(-3 * K * (1 - exponent) * MONTHS / 12)) ** (1 / (1 - exponent))


def survivors(z):
    return np.exp(-np.r_[0, np.cumsum(z[STANZA][:-1])] / 12)


def by_month(food, z, exponent=2 / 3, maturity=0.09):
    """Biomass, appetite and eggs for a recruit, by stanza. ``food`` scales each month's gain."""
    usual, keep, weight = weights(exponent), 1 - 3 * K / 12, [0.0]
    for month in MONTHS[:-1]:
        gain = usual[month + 1] - keep * usual[month]
        weight.append(keep * weight[-1] + food[STANZA[month]] * gain)
    w = np.array(weight)
    each = survivors(z) * np.array([w, w**exponent, np.maximum(w - maturity, 0)])
    return np.array([each[:, s == STANZA].sum(axis=1) for s in range(3)])


@pytest.mark.parametrize(("exponent", "accumulation"), [(2 / 3, 0), (0.5, 0.2)])
def test_the_leading_stanza_sets_the_others(exponent, accumulation):
    found = model(exponent=exponent, accumulation_rate=accumulation)
    numbers, w = survivors(Z + accumulation), weights(exponent)
    biomass, eaten = (np.bincount(STANZA, numbers * x) for x in (w, w**exponent))
    assert_allclose(found.groups.loc[FISH, "biomass"], 2 * biomass / biomass[2], rtol=2e-3)
    assert_allclose(
        found.groups.loc[FISH, "qb"], 4 * eaten / biomass * biomass[2] / eaten[2], rtol=2e-3
    )


def test_the_ages_end_in_the_year_that_completes_rpath_s_biomass():
    (life,) = age_structures(model().stanzas)
    old = np.arange(30, 6000)
    biomass = np.exp(-0.6 * old / 12) * (1 - np.exp(-K * old / 3)) ** 3
    last = old[biomass.cumsum() > 0.99999 * biomass.sum()][0]
    assert len(life.weight) == 12 * np.ceil(last / 12)
    assert_allclose(life.numbers[:10], np.exp(-2 * np.arange(10) / 12))
    assert_allclose(life.weight, weights()[: len(life.weight)])


@pytest.mark.parametrize(("factor", "warned"), [(1.008, False), (0.992, False), (1.015, True)])
def test_a_given_biomass_gives_way_to_the_leading_one_with_a_warning(factor, warned):
    right = model().groups.loc[FISH, "biomass"]
    found = model({"biomass": right * [1, factor, 1]})
    assert_allclose(found.groups.loc[FISH, "biomass"], right)
    assert any("Q/B of young follow" in message for message in found.warnings) == warned


def test_without_a_leading_stanza_only_blanks_are_filled_from_the_oldest_that_is_known():
    right = model().groups.loc[FISH, ["biomass", "qb"]]
    given = {"biomass": right["biomass"] * [7, 3, np.nan], "qb": right["qb"] * [1, 1, np.nan]}
    found = model(given, leading=0)
    assert_allclose(found.groups.loc[FISH, ["biomass", "qb"]], right * np.c_[[7, 3, 3], [1, 1, 1]])
    assert not found.warnings
    with pytest.raises(ecolv.InputError, match="old leads its stanzas"):
        model({"biomass": np.nan}, leading=0)


def test_a_stanza_s_z_and_p_q_stand_in_for_its_p_b_and_q_b():
    found = model({"pb": np.nan, "qb": np.nan, "pq": [np.nan, np.nan, 0.15]}, z=Z)
    columns = ["biomass", "pb", "qb"]
    assert_allclose(found.groups[columns], model().groups[columns])
    assert_allclose(model(z=[0, -9999, 0.3]).stanzas["z"], [2, 1, 0.3])


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("power", 0),
        ("accumulation_rate", -0.6),
        ("exponent", 0),
        ("maturity", 1),
        ("maturity", -0.1),
        ("first", [-1, 10, 30]),
    ],
)
def test_impossible_stanzas_are_refused(column, value):
    with pytest.raises(ecolv.InputError, match="whole first month"):
        model(**{column: value})


def test_a_species_that_never_matures_is_refused():
    with pytest.raises(ecolv.InputError, match="fish never reaches its weight at maturity"):
        ecolv.from_ecopath(model(k=0.02, maturity=0.9))


@pytest.mark.parametrize("food", [(1, 1, 1), (0.6, 1.5, 0.8)])
def test_lumped_ages_give_the_sums_of_every_month(food):
    stanzas = system_of(ecolv.from_ecopath(model(shrimps=True))[0]).growth.web.stanzas
    z = Z + np.array([0.5, -0.3, 0.4])
    found = per_recruit(stanzas, np.r_[food, 1, 1, 1.0], np.r_[z, 40, 5, 2], True)
    assert_allclose(found[2:], by_month(food, z), rtol=0.01, atol=1e-3)


@pytest.mark.parametrize(
    ("pressed", "columns"),
    [("old", {}), ("fry", {"power": 0.5}), ("young", {"exponent": 0.75, "maturity": 0.3})],
)
def test_equilibria_are_those_of_every_month_of_age(pressed, columns):
    own = model(**columns)
    life = {name: columns[name] for name in ("exponent", "maturity") if name in columns}
    usual, intake = (
        by_month(np.ones(3), Z, **life),
        own.groups.eval("biomass * qb")[FISH].to_numpy(),
    )
    extra = 0.3 * (np.array(FISH) == pressed)

    def unrest(logs):
        algae, recruits, hunters = np.exp(logs[0]), np.exp(logs[1]), np.exp(logs[2:])
        food = algae * 2 / (1 + hunters)
        sums = recruits * by_month(food, Z + extra, **life)
        grazed = intake @ (food * hunters) / algae
        eggs = sums[:, 2].sum() / usual[:, 2].sum()
        return sums[:, 0] / usual[:, 0], [
            (400 * 2 / (1 + algae) - (400 - intake.sum()) - grazed) / 400,
            np.log(eggs ** columns.get("power", 1) / recruits),
            *np.log(sums[:, 1] / usual[:, 1] / hunters),
        ]

    expected = unrest(fsolve(lambda logs: unrest(logs)[1], np.zeros(5)))[0]
    (made,) = ecolv.from_ecopath(own)
    path = ecolv.thresholds(made).path(pressed, points=200)[FISH] / made.equilibrium[FISH]
    found = [np.interp(0.3, path.index, path[name]) for name in FISH]
    assert_allclose(found, expected, rtol=0.05)


def test_extra_mortality_on_a_stanza_at_first_acts_at_its_own_rate():
    system = system_of(ecolv.from_ecopath(model(shrimps=True))[0])
    assert_allclose(system.growth(system.equilibrium), 0, atol=1e-10)
    extra = 1e-3 * (np.array(system.species) == "young")
    growth = system.growth.plus_mortality(extra)(system.equilibrium)
    # The oldest stanza's pace is apart, and appetite takes back a little.
    assert growth @ extra / 1e-6 == pytest.approx(-1, rel=0.2)
    assert_allclose(growth[-2:], 0, atol=1e-12)


def test_the_stanzas_of_a_species_vary_together():
    own = model(shrimps=True)
    factors = np.array([one.equilibrium for one in ecolv.from_ecopath(own, 3, cv=0.1, seed=1)])
    factors /= own.groups["biomass"].to_numpy()
    assert_allclose(factors, factors[:, [2, 2, 2, 3, 5, 5]])
    assert len(np.unique(factors.round(9))) == 9
