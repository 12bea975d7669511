"""The F that a rule makes of one biomass, against the rule's formula."""

import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import norm

import ecomar
from ecomar.fitting.fit import unpack
from ecomar.model.catch import CatchModel
from ecomar.simulate.harvest_rule import BiomassForecast, CatchCap, HarvestRule, UserRule
from ecomar.simulate.named_rules import RuleInputs, make_rule, parse_rule

NAN = np.nan
TARGET = np.array([0.5, 0.3])
LINEAR = CatchModel(np.ones(2), np.zeros(2), np.ones(2, bool), np.zeros(2))


def rule_of(own=(), cap=None, scales=False, linear_catch=(False, False), **given):
    """For b and c. The first stock is not fished."""
    numbers = {"lower": 0, "upper": 0, "floor": NAN, "floor_below": np.inf, "same_year": 0, **given}
    arrays = {name: np.zeros(2) + values for name, values in numbers.items()}
    more = {"user_rules": own, "cap": cap, "linear_catch": np.array(linear_catch)}
    more |= {"scales_user_rules": True} if scales else {}
    return HarvestRule(["a", "b", "c"], [1, 2], ("", ""), ("", ""), TARGET, **arrays, **more)


def cap_of(trigger=0.0, highest=5.0):
    return CatchCap(0.1, 0.25, LINEAR, np.full(2, highest), np.zeros(2) + trigger, np.full(2, NAN))


def arguments(biomass, quota=None, unfished=1.0, targets=TARGET, effect=(-2.0, -0.5)):
    forecast = BiomassForecast(np.log(np.zeros((1, 2)) + unfished), np.array([effect]))
    quota = None if quota is None else np.array([quota], float)
    return targets, np.array([[7.0, *biomass]]), 3, quota, lambda: forecast


def f_of(rule, *given, **options):
    return rule.intended_f(*arguments(*given, **options))[0][0]


@pytest.mark.parametrize("unit", [1, 1e-3])
@pytest.mark.parametrize(("biomass", "share"), [(50, 0), (100, 0), (175, 0.25), (400, 1), (900, 1)])
def test_a_ramp_is_straight_in_f_or_in_catch_beside_a_constant_f(biomass, share, unit):
    both = [biomass * unit] * 2
    assert_allclose(
        f_of(rule_of(lower=[100 * unit, 0], upper=[400 * unit, 0]), both), [0.5 * share, 0.3]
    )
    mixed = rule_of(lower=100 * unit, upper=400 * unit, linear_catch=(False, True))
    assert_allclose(f_of(mixed, both), TARGET * share * [1, max(400 / biomass, 1)])


@pytest.mark.parametrize("biomass", [150, 300, 450, 900])
def test_f_suits_the_spawners_that_it_leaves_where_only_one_stock_spawns_late(biomass):
    def ramp(spawners):
        return np.interp(spawners, [100, 400], [0, 1])

    f = f_of(rule_of(lower=100, upper=400, same_year=[0.8, 0]), [biomass] * 2)
    root = brentq(lambda f: 0.5 * ramp(biomass * np.exp(-0.8 * f)) - f, 0, 1)
    assert_allclose(f, [root, 0.3 * ramp(biomass)], atol=2e-4)


@pytest.mark.parametrize(
    ("biomass", "unfished", "f"),
    [(399, 300, np.log(1.5) / 2), (400, 300, 0.5), (399, 150, 0), (399, 900, 0.5)],
)
def test_the_floor_cuts_f_only_below_its_biomass_and_only_as_far_as_needed(biomass, unfished, f):
    rule = rule_of(floor=[200, NAN], floor_below=400)
    assert_allclose(f_of(rule, [biomass, 100], unfished=unfished), [f, 0.3])


def test_a_floor_does_not_cut_an_f_that_has_no_effect():
    assert_allclose(f_of(rule_of(floor=200), [1, 1], unfished=201, effect=(0, 0.1)), TARGET)


@pytest.mark.parametrize(
    ("cap", "quota", "catch"),
    [
        ({}, [800, 200], [720, 250]),
        ({}, [520, 280], [500, 300]),
        ({}, [0, NAN], [500, 300]),
        ({"trigger": [999, 1001]}, [800, 200], [720, 300]),
        ({"highest": 0.4}, [800, 800], [500, 400]),
    ],
)
def test_a_cap_holds_the_catch_near_the_last_quota(cap, quota, catch):
    f, taken = rule_of(cap=cap_of(**cap)).intended_f(*arguments([1000, 1000], quota))
    assert_allclose([1000 * f[0], taken[0]], [catch, catch])


def test_a_cap_holds_a_catch_up_only_to_the_trigger_or_the_floor():
    rule = rule_of(cap=cap_of([750, 0]), same_year=[0.5, 0], floor=[NAN, 400])
    f = f_of(rule, [1000, 1000], [900, 900], unfished=500)
    assert_allclose(f, [np.log(1000 / 750) / 0.5, np.log(500 / 400) / 0.5])


@pytest.mark.parametrize(
    ("biomass", "quota", "unfished", "what"),
    [
        ([1000, 300], None, 900, ["target", "biomass"]),
        ([1000, 300], [100, NAN], [900, 201], ["cap", "floor"]),
    ],
)
def test_what_sets_f_is_the_last_clause_that_changed_it(biomass, quota, unfished, what):
    rule = rule_of(upper=400, floor=200, cap=cap_of())
    assert rule.binding_clauses(*arguments(biomass, quota, unfished)) == what


def test_another_trigger_moves_only_what_was_at_the_old_one():
    rule = rule_of(lower=[100, 50], upper=400, floor_below=[400, 70], cap=cap_of([90, 400]))
    moved = rule.with_trigger(np.array([600.0, 200.0]))
    found = [moved.lower, moved.upper, moved.floor_below, moved.cap.trigger]
    assert_allclose(found, [[150, 25], [600, 200], [600, 70], [90, 200]])


@pytest.mark.parametrize("scales", [False, True])
@pytest.mark.parametrize(
    "own",
    [
        UserRule(lambda biomass, step: {"c": step * biomass["a"] / 100}),
        UserRule(lambda biomass, step: 0.21, 1),
        UserRule(lambda biomass, step: {"b": 9, "c": 0.21}, 1),
        UserRule(lambda biomass, step: pd.DataFrame({"b": [9], "c": [0.21]}), 1),
    ],
)
def test_a_function_sets_its_own_stock_and_may_follow_a_lower_target(own, scales):
    f = f_of(rule_of((own,), scales=scales), [1, 1], targets=TARGET * [0.8, 0.5])
    assert_allclose(f, [0.4, 0.105 if scales else 0.21])


@pytest.fixture(scope="module")
def chosen():
    fitted = unpack(plain.known())
    spread = np.array([0.2, 0.3]), np.array([0.4, 0.5])

    def chosen(given, without=(), **options):
        points = plain.POINTS.set_index("stock").drop(columns=list(without))
        return make_rule(
            given, "ices", RuleInputs(fitted, points, LINEAR, lambda: spread, **options)
        )

    return chosen


@pytest.mark.parametrize(
    ("text", "lower", "upper", "floor"),
    [
        ("constant", 0, 0, NAN),
        ("ices", 0, [1100, 4200], [700, 3200]),
        ("ramp", [700, 3200], [1100, 4200], NAN),
        ("40-10", [275, 1050], [1100, 4200], NAN),
        ("40-10:b0=5000", 500, 2000, NAN),
        ("escapement", 0, 0, [700, 3200] * np.exp(norm.ppf(0.95) * np.array([0.4, 0.5]))),
        ("escapement:biomass=900", 0, 0, 900),
    ],
)
def test_each_rule_takes_its_corners_from_the_reference_points(chosen, text, lower, upper, floor):
    rule = chosen(text)
    for found, expected in [(rule.lower, lower), (rule.upper, upper), (rule.floor, floor)]:
        assert_allclose(found, expected)
    assert list(rule.linear_catch) == [text.startswith("40-10")] * 2
    assert not rule.scales_user_rules


@pytest.mark.parametrize(
    ("text", "p", "sigma"),
    [("pstar", 0.45, [0.2, 0.3]), ("pstar:p=0.3:sigma=0.7", 0.3, 0.7), ("pstar:p=0.5", 0.5, 1)],
)
def test_pstar_takes_that_quantile_of_the_catch_at_the_limit(chosen, text, p, sigma):
    assert_allclose(chosen(text).target, TARGET * np.exp(norm.ppf(p, 0, sigma)))


def test_without_a_trigger_the_ices_rule_is_constant_unless_it_is_given_one(chosen):
    assert_allclose(chosen("ices", ["btrigger"]).upper, 0)
    assert_allclose(chosen("ices:btrigger=800", ["btrigger"]).upper, 800)


@pytest.mark.parametrize(
    ("text", "without", "message"),
    [
        ("ices", ["fmsy"], "ICES rule, a has no FMSY. Give a target F with .*ices:target=NUMBER"),
        ("ramp", ["blim"], "ramp rule, a has no Blim. Add one to the reference points, or write"),
        ("ices-lower", [], r"has no Flower. Add one to the reference points\.$"),
        ("ramp:lower=1100", [], "from a biomass of 1100 to 1100"),
        ("pstar:p=0.51", [], "at most 0.5; got 0.51"),
    ],
)
def test_a_refusal_names_the_rule_and_what_it_lacks(chosen, text, without, message):
    with pytest.raises(ecomar.InputError, match=message):
        chosen(text, without)


def test_descriptions_give_chances_corners_and_what_stands_behind_a_function(chosen):
    rule = chosen({"a": "escapement:cap=0.6", "b": "40-10:b0=2000"})
    assert rule.kinds == ("escapement", "40-10")
    assert "chance of 95%" in rule.descriptions[0]
    assert "no catch at a biomass of 200 and an F of 0.3 from 800" in rule.descriptions[1]
    assert chosen({"b": max}).descriptions[1] == "your own function"
    assert "and otherwise the ICES rule" in chosen(max).descriptions[1]


@pytest.mark.parametrize("text", ["ramp:cap=1", "ramp:lower=1:lower=2"])
def test_a_number_that_is_foreign_or_repeated_is_refused_with_an_example(text):
    with pytest.raises(ecomar.InputError, match="at most once, as ramp:target=NUMBER"):
        parse_rule(text)
