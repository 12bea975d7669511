"""What the analysis of fisheries prints, draws and warns of, and how its replicates vary."""

import re

import numpy as np
import pandas as pd
import pytest
from ecosim_peer import Ecosim
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import ecolv
from ecolv.ecopath.conversion import Variation
from ecolv.ecopath.model import balance_inputs_of
from ecolv.model.community import system_of

BAY = ecolv.example_ecopath()


def pond(catch=15, pedigree=None, imported=0.0, **columns):
    groups = pd.DataFrame(
        {"type": ["producer", "consumer"], "biomass": [20, 5], "pb": [50, 12], "qb": [0, 40]},
        ["algae", "fleas"],
    ).assign(ee=np.nan, **columns)
    diet = pd.DataFrame({"fleas": {"algae": 1 - imported, "import": imported}})
    return ecolv.Ecopath(groups, diet, pd.DataFrame({"nets": {"fleas": catch}}), pedigree=pedigree)


@pytest.fixture(scope="module")
def found():
    return ecolv.fisheries(BAY, 6, cv=0.1, seed=1)


def printed(result):
    return " ".join(repr(result).split())


def rows_under(result, title):
    block = repr(result).partition(title)[2].split("\n\n")[0]
    return [re.split(r"\s{2,}", line.strip()) for line in block.splitlines()[3:]]


def test_the_tables_are_printed_in_their_stated_order(found):
    fished = found.groups.query("present_f > 0")
    orders = {
        "FMSY, with the most": fished.eval("fmsy / present_f"),
        "Fishing one group harder": fished["f_multiple"],
        "Fishing harder with one fleet": found.fleets["multiple"],
    }
    for title, values in orders.items():
        assert [row[0] for row in rows_under(found, title)] == list(values.sort_values().index)
    on_groups = found.impacts.loc[(list(BAY.catches), list(found.groups.index)), "impact"]
    largest = on_groups.abs().nlargest(10)
    assert [tuple(row[:2]) for row in rows_under(found, "largest mixed")] == list(largest.index)


@pytest.mark.parametrize(
    ("catch", "floor", "over", "harmful"),
    [(15, 0.2, "none", "none"), (45, 0.2, "fleas", "none"), (15, 0.8, "none", "fleas")],
)
def test_overfishing_and_harm_at_fmsy_are_named(catch, floor, over, harmful):
    """At an F of 3 the fleas' FMSY is about 6, and at an F of 9 it is about 5."""
    words = printed(ecolv.fisheries(pond(catch), 0, floor_fraction=floor))
    assert f"above FMSY: {over}." in words
    assert f"below {floor:.0%} of its present biomass for: {harmful}." in words


@pytest.mark.parametrize(
    ("options", "drawn", "assumed"),
    [
        ({}, "3 draws of the inputs and the vulnerabilities", True),
        ({"cv": 0.1}, "3 draws of inputs with a CV of 0.1", False),
        ({"cv": 0}, None, False),
        ({"replicates": 0}, None, False),
    ],
)
def test_the_draws_behind_the_intervals_are_stated(options, drawn, assumed):
    found = ecolv.fisheries(pond(), **{"replicates": 3, "seed": 1, **options})
    assert drawn in printed(found) if drawn else "draws" not in printed(found)
    assert found.settings["replicates"] == (3 if drawn else 0)
    assert ("fmsy_lower" in found.groups) == bool(drawn)
    assert any("no pedigree" in message for message in found.warnings) == assumed


def test_shares_and_intervals_are_those_of_each_replicate_alone(found):
    each = [ecolv.thresholds(one) for one in ecolv.from_ecopath(BAY, 6, cv=0.1, seed=1)]
    for table, ours in (("table", found.groups), ("fleets", found.fleets)):
        same = [getattr(one, table)["first_lost"] == ours["first_lost"] for one in each]
        assert_allclose(ours["first_lost_share"], np.mean(same, axis=0))
    assert_allclose(
        found.groups["f_multiple"],
        (found.groups["f"] / BAY.groups["f"].replace(0, np.nan))[found.groups.index],
    )
    impacts = found.impacts
    sure = impacts["impact"].abs() > 3 * (impacts["impact_upper"] - impacts["impact_lower"])
    assert sure.any()
    assert (impacts.loc[sure, "sign_share"] == 1).all()
    assert impacts["sign_share"].min() < 1


@pytest.mark.parametrize(("vulnerability", "unstable"), [(2, False), (8, True)])
def test_instability_before_a_threshold_is_named(shared, vulnerability, unstable):
    model = ecolv.read_ecopath(shared / "data" / "ecosim" / "anchovy_bay")
    stable = ecolv.thresholds(ecolv.from_ecopath(model, vulnerability=vulnerability)).table
    said = [
        w for w in ecolv.fisheries(model, 0, vulnerability=vulnerability).warnings if "turns" in w
    ]
    assert len(said) == unstable
    for message in said:
        assert stable.index[~stable["stable_before"].astype(bool)][0] in message


@pytest.mark.parametrize(
    "options", [{"floor_fraction": 0}, {"floor_fraction": 1}, {"replicates": -1}, {"cv": 1.5}]
)
def test_options_beyond_their_range_are_refused(options):
    with pytest.raises(ecolv.InputError, match=next(iter(options))):
        ecolv.fisheries(pond(), **options)


def test_the_figure_of_fmsy_has_each_group_s_values_on_its_own_row(found):
    (axis,) = ecolv.figures(found)["fmsy"].axes
    table = found.groups.loc[[label.get_text() for label in axis.get_yticklabels()]]
    assert set(table.index) == set(BAY.catches.index[BAY.catches.any(axis=1)])
    assert (table["present_f"] / table["fmsy"]).is_monotonic_increasing
    columns = {
        "FMSY": "fmsy",
        "FMSY with others held": "fmsy_alone",
        "Present F": "present_f",
        "A group falls to 20%": "f",
    }
    lines = {line.get_label(): line.get_xydata() for line in axis.lines}
    for label, column in columns.items():
        assert_allclose(lines[label], np.c_[table[column], axis.get_yticks()])
    bars = np.array(axis.collections[0].get_segments())
    assert_allclose(bars[:, :, 0], table[["fmsy_lower", "fmsy_upper"]])
    low, high = axis.get_ylim()
    assert -1 < low < 0
    assert len(table) - 1 < high < len(table)
    assert len(axis.figure.legends[0].get_texts()) == 5


def test_the_figure_of_impacts_has_sources_down_and_targets_across(found):
    axis, bar = ecolv.figures(found)["impacts"].axes
    rows, columns = (
        [t.get_text() for t in ts] for ts in (axis.get_yticklabels(), axis.get_xticklabels())
    )
    (image,) = axis.images
    assert_allclose(image.get_array(), found.impacts["impact"].unstack().loc[rows, columns])
    assert image.get_clim() == (-1, 1)
    assert (axis.get_ylabel(), axis.get_xlabel(), bar.get_ylabel()) == (
        "Of",
        "On",
        "Mixed trophic impact",
    )


@pytest.mark.parametrize("cv", [0.3, "pedigree"])
def test_each_input_varies_by_its_own_cv_about_its_own_mean(cv):
    given = {"biomass": 0.1, "pb": 0.4, "qb": np.nan, "diet": 0.05, "catch": 0.5}
    model = pond(pedigree=pd.DataFrame(given, ["fleas"]), imported=0.4)
    variation, rng = Variation.of(model, cv, 1), np.random.default_rng(0)
    draws = [variation.draw(rng, False) for _ in range(500)]
    values = np.array(
        [[x.biomass[1], x.pb[1], x.qb[1], x.catches[1, 0], x.diet[0, 1]] for x in draws]
    )
    assert_allclose(values.mean(axis=0), [5, 12, 40, 15, 0.6], rtol=0.07)
    expected = np.array([0.1, 0.4, 0.2, 0.5, 0.05] if cv == "pedigree" else [0.3, 0.3, 0.3, 0, 0.3])
    expected[-1] *= 0.4 * np.sqrt(
        2
    )  # of a share p of two such amounts, it is about this times 1 - p
    assert_allclose(values.std(axis=0) / values.mean(axis=0), expected, rtol=0.15, atol=1e-12)


def test_a_drawn_diet_still_adds_up():
    x, given = (
        Variation.of(BAY, 0.5, 1).draw(np.random.default_rng(0), False),
        balance_inputs_of(BAY),
    )
    before, after = (one.diet.sum(axis=0) + one.detritus_diet.sum(axis=0) for one in (given, x))
    whole = np.isclose(before, 1)
    assert given.detritus_diet[:, whole].any()
    assert_allclose(after[whole], 1)


def test_only_the_pedigree_varies_the_vulnerability():
    def drawn(cv, count):
        made = ecolv.from_ecopath(pond(), count, cv=cv, vulnerability=4, seed=1)
        return np.log((np.array([system_of(one).growth.web.vulnerability for one in made]) - 1) / 3)

    logs = drawn("pedigree", 100)
    assert (logs.mean(), logs.std()) == pytest.approx((0, 1), abs=0.2)
    assert not drawn(0.2, 2).any()


def test_a_draw_that_does_not_balance_gets_the_production_that_it_lacks():
    made = ecolv.from_ecopath(pond(58), 20, cv=0.3, seed=1)
    spare = np.array(
        [system_of(one).ecopath.production[1] - 58 / one.equilibrium["fleas"] for one in made]
    )
    assert spare.min() == pytest.approx(0, abs=1e-9)
    assert spare.max() > 1


@pytest.mark.parametrize(
    "columns", [{}, {"accumulation": [0, 1]}, {"accumulation_rate": [0, -0.1]}]
)
def test_accumulation_is_named(columns):
    said = " ".join(ecolv.from_ecopath(pond(**columns)).warnings)
    assert ("accumulation, for fleas." in said) == bool(columns)


@pytest.mark.parametrize("f", [1.5, 3, 6, 6.1])
@pytest.mark.parametrize("v", [1.5, 10])
def test_fmsy_has_its_closed_form_when_the_search_lands_on_the_present_f(f, v):
    """It starts at half of P/B, and halves or doubles that."""
    found = ecolv.fisheries(pond(5 * f), 0, vulnerability=v).groups.loc["fleas", "fmsy_alone"]
    assert found == pytest.approx(np.sqrt(v * 12 * (12 - f) / (v - 1)) - (12 - f), rel=3e-3)


def test_the_present_f_is_not_taken_for_the_end_of_the_catch():
    """The fleas' F is their P/B, where the search starts to double."""
    peer = Ecosim(pond(60), 10)
    best = minimize_scalar(lambda f: -f * peer.run(np.array([0, f - 12]))[1], bounds=(12, 30))
    found = ecolv.fisheries(pond(60), 0, vulnerability=10).groups.loc["fleas"]
    assert (found["fmsy"], found["msy"]) == pytest.approx((best.x, -5 * best.fun), rel=0.01)
