"""FishingPlan rules and the two answers, against a plain simulator that shares no code with them."""

from types import SimpleNamespace

import advice_record
import fmsy_stand_in
import numpy as np
import pandas as pd
import plain
import pytest
from handmade import ONE, one_table
from numpy.testing import assert_allclose
from plain import INTERCEPT, SIGMA, B, D, catch_rate, said
from scipy.stats import norm
from support import run, run_json

import ecomar
from ecomar.advice.conditioning import STAND_IN
from ecomar.advice.evaluation import Evaluation
from ecomar.cli.app import app
from ecomar.fitting.fit import unpack
from ecomar.simulate.named_rules import RuleInputs, make_rule
from ecomar.simulate.realisations import balanced_series

EXACT = {"assessment_sd": 0.0, "assessment_autocorrelation": 0.0}
POINTS = pd.DataFrame(
    {"stock": ["a", "b"], "blim": [800, 3300], "btrigger": [1300, 4500], "fmsy": [0.5, 0.4]}
).assign(flower=[0.3, 0.25], fupper=[0.7, 0.5], fpa=[0.8, np.nan], fcap=0.9)
LOW = POINTS.assign(blim=[400, 3300], btrigger=[600, 4500])
BLIM, TRIGGER, FMSY = (POINTS[name].to_numpy() for name in ("blim", "btrigger", "fmsy"))


def model(points=POINTS, **changes):
    return plain.known(points=points, **changes)


def advise(fit=None, **options):
    return ecomar.advise(fit or model(), **{"runs": 1000, "seed": 1, **options})


def leaving(biomass, unfished):
    return np.maximum(np.log(unfished / biomass), 0) / -D


def ices(target, highest=np.inf):
    def rule(seen, unfished):
        cut = np.minimum(np.minimum(target, highest) * seen / TRIGGER, leaving(BLIM, unfished))
        return np.where(seen < TRIGGER, cut, target)

    return rule


def forty_ten(seen, unfished, target=FMSY):
    """The catch is a straight line from nothing at a tenth of 4,000 to the target's at 40%."""
    share = np.where(seen < 1600, np.interp(seen, [400, 1600], [0, 1600]) / seen, 1)
    return -2 * np.log(1 - share * catch_rate(target) / 4)


def own_rule(biomass, step):
    return {"a": 0.3 + 0.4 * (biomass["b"] > 4000), "b": 0.45}


P_STAR = -2 * np.log(1 - np.exp(0.5 * norm.ppf(0.3)) * catch_rate(FMSY) / 4)
RULES = {
    "ices": ices(FMSY),
    "ices-lower": ices(POINTS["flower"].to_numpy()),
    "ices-upper": ices(POINTS["fupper"].to_numpy(), FMSY),
    "constant:target=0.45": lambda seen, _: 0.45 + 0 * seen,
    "ramp": lambda seen, _: FMSY * np.clip((seen - BLIM) / (TRIGGER - BLIM), 0, 1),
    "40-10:b0=4000": forty_ten,
    "pstar:p=0.3:sigma=0.5": lambda seen, _: P_STAR + 0 * seen,
    "escapement:biomass=1000": lambda _, unfished: np.minimum(leaving(1000, unfished), 0.9),
    own_rule: lambda seen, _: np.c_[0.3 + 0.4 * (seen[:, 1] > 4000), 0.45 + 0 * seen[:, 1]],
}


def simulate(rule, sd=0.0, rho=0.0, optimistic=False, runs=30_000, noise=1):
    """Biomass from 2023, by run, year and stock, and the F and catch of 2022."""
    data, rng = model().model.data, np.random.default_rng(3)
    wrong = sd * rng.normal(size=(runs, 2))
    logs, f, biomass = (
        np.log(data.biomass.to_numpy()[-1] / (1 + rho)) - wrong,
        data.f.to_numpy()[-1],
        [],
    )
    for year in range(2020, 2032):
        factor = np.exp(wrong - sd**2 / 2) * (1 + rho * optimistic)
        unfished = INTERCEPT + logs @ B.T
        if year >= 2022:
            f = factor * rule(np.exp(logs) * factor, np.exp(unfished) * factor)
        if year == 2022:
            first = f, catch_rate(f) * np.exp(logs)
        logs = unfished + D * f + noise * rng.multivariate_normal([0, 0], SIGMA, runs)
        wrong = 0.7 * wrong + sd * 0.51**0.5 * rng.normal(size=(runs, 2))
        biomass.append(np.exp(logs))
    return np.stack(biomass[2:], axis=1), first


@pytest.mark.parametrize("name", RULES, ids=lambda name: getattr(name, "__name__", name))
def test_each_rule_gives_its_catch_and_its_stated_risks_come_true(name):
    table = advise(rule=name, assessment_sd=0.2, mohns_rho=0.1, runs=3000).advice
    f, catch = (values[0] for values in simulate(RULES[name], runs=1, noise=0)[1])
    assert_allclose(table[["rule_f", "rule_catch"]].T, [f, catch], rtol=0.01, atol=0.002)
    below = simulate(RULES[name], 0.2, 0.1, optimistic=True)[0] < BLIM
    assert_allclose(table["rule_risk"], below.mean(axis=(0, 1)), atol=0.012)
    assert_allclose(table["rule_prob3"], below.mean(axis=0).max(axis=0), atol=0.025)
    assert list(table["rule_precautionary"]) == list(below.mean(axis=0).max(axis=0) <= 0.05)
    targets, share = (
        table["target_f"].to_numpy(),
        (table["target_f"] / table["rule_target"]).to_numpy(),
    )

    def limited(seen, unfished):
        if table["rule"].iloc[0].startswith("ices"):
            return ices(targets, FMSY)(seen, unfished)
        if name == "40-10:b0=4000":
            return forty_ten(seen, unfished, targets)
        f = RULES[name](seen, unfished)
        return np.minimum(f, targets) if table["rule"].iloc[0] == "escapement" else share * f

    assert share.min() < 1 or name == "ices-lower"
    assert_allclose(
        table["risk"], (simulate(limited, 0.2, 0.1)[0] < BLIM).mean(axis=(0, 1)), atol=0.01
    )
    assert (table["risk"] <= table["risk_limit"]).all()


def test_the_two_answers_agree_where_nothing_sets_them_apart():
    row = advise(**EXACT, alpha=0.9).advice.loc["a"]
    assert (
        row[["f", "catch", "risk"]].tolist() == row[["rule_f", "rule_catch", "rule_risk"]].tolist()
    )
    lowest = simulate(RULES["ices-lower"], runs=1, noise=0)[1][1][0, 0]
    assert row["rule_catch_flower"] == pytest.approx(lowest, rel=0.01)


def test_fupper_is_offered_only_above_btrigger(options):
    highest = simulate(lambda seen, _: 0.7 + 0 * seen, runs=1, noise=0)[1][1][0, 0]
    assert options.advice.loc["a", "rule_catch_fupper"] == pytest.approx(highest, rel=0.01)
    below = advise(runs=100)
    assert below.options.loc[("a", "no catch"), "biomass_before"] < TRIGGER[0]
    assert np.isnan(below.advice.loc["a", "rule_catch_fupper"])
    assert {"Flower", "Fupper"} & set(below.options.loc["a"].index) == {"Flower"}


def test_escapement_leaves_blim_with_its_chance():
    found = advise(**EXACT, rule={"a": "escapement"}, alpha=0.9, runs=4000)
    f = found.advice.loc["a", "f"]
    held = advise(**EXACT, f={"a": f}, runs=4000).options.loc["a", "your F"]
    assert 0 < f < 0.9
    assert held["below_blim"] == pytest.approx(0.05, abs=0.01)
    assert list(found.advice["rule"]) == ["escapement", "ices"]


def test_project_takes_the_same_rules():
    rules = {"a": "ramp", "b": lambda biomass, step: 0.1 * step}
    runs = ecomar.project(model(), 3, rule=rules, runs=50, seed=1).runs.isel(step=2)
    assert_allclose(runs["f"][:, 0], RULES["ramp"](runs["biomass"].to_numpy(), None)[:, 0])
    assert_allclose(runs["f"][:, 1], 0.2)


def test_the_zero_catch_clause_sees_the_assessed_biomass_and_not_the_true_one():
    points = pd.DataFrame({"stock": ["a"], "blim": np.exp(6.45), "btrigger": np.exp(9)})
    fit = ecomar.MAR(ecomar.read_stocks(one_table(), reference_points=points)).given(**ONE)
    how = {"f": {"a": 20.0}, "assessment_sd": 0.2, "runs": 200, "seed": 1}
    factor = ecomar.project(fit, 1, **how).runs["f"][:, 1, 0] / 20
    runs = ecomar.project(fit, 1, rule="ices", zero_catch=True, **how).runs
    room = 3.5 + 0.5 * np.log(runs["biomass"][:, 1, 0]) + np.log(factor) - 6.45
    assert_allclose(runs["f"][:, 1, 0], factor * np.maximum(room, 0))


@pytest.fixture(scope="module")
def options():
    return advise(model(LOW), assessment_sd=0.25, last_advice={"a": 700}, runs=4000)


def test_the_options_reach_the_biomass_that_they_name(options):
    table = options.options.loc["a"]
    assert_allclose(table.loc[["Flower", "Fupper", "Fpa"], "f"], [0.3, 0.7, 0.8])
    assert ("b", "Fpa") not in options.options.index
    assert ("a", "SSB at Btrigger") not in advise(runs=100).options.index  # no F leads there
    for name, wanted in (("Blim", 400), ("Btrigger", 600)):
        rule = lambda seen, _, name=name: table.loc[f"SSB at {name}", "f"] + 0 * seen  # noqa: E731
        assert simulate(rule, runs=1, noise=0)[0][0, 0, 0] == pytest.approx(wanted, rel=0.01)
    assert table.loc["SSB unchanged", "biomass_change"] == pytest.approx(0, abs=1e-9)
    assert table.loc["SSB at Blim", "below_blim"] == pytest.approx(0.5, abs=0.02)
    assert table.loc["last advice", "catch"] == 700
    assert_allclose(table["catch_change"], table["catch"] / 700 - 1)
    assert options.options.loc["b", "catch_change"].isna().all()


def test_the_advised_row_has_the_risk_of_taking_that_catch(options):
    row = options.advice.loc["a"]
    own = advise(
        model(LOW), assessment_sd=0.25, f={"a": row["f"]}, catch={"a": row["catch"]}, runs=4000
    ).options
    risks = own.loc["a", "below_blim"]
    assert risks["advice"] == risks["your catch"] == risks["your F"] > 2 * risks["no catch"]


def test_the_interim_year_is_shown_and_a_quota_sets_it():
    found, data = advise(**EXACT, interim_catch={"a": 600}), model().model.data
    biomass = np.exp(INTERCEPT + B @ np.log(data.biomass.iloc[-1]) + D * data.f.iloc[-1]).to_numpy()
    table = found.interim.loc[2021]
    assert_allclose(table["biomass"], biomass, rtol=0.003)
    assert_allclose(
        table["catch"], [600, catch_rate(data.f["b"].iloc[-1]) * biomass[1]], rtol=0.003
    )
    assert catch_rate(table.loc["a", "f"]) * biomass[0] == pytest.approx(600, rel=0.003)
    assert "a yields 600" in " ".join(repr(found).split())


def test_a_lopsided_cap_starts_from_the_last_advice_or_the_recorded_catch():
    table = plain.history()
    table.loc[table["year"] == 2020, "catch"] *= 0.8  # not what the model would say
    fit = plain.known(table, points=POINTS.assign(blim=100, btrigger=120, fmsy=[0.05, 1.2]))
    found = advise(fit, **EXACT, alpha=0.9, catch_cap=(0.2, 0.25), last_advice={"a": 900})
    for name in ("catch", "rule_catch"):
        assert_allclose(found.advice[name], [0.8 * 900, 1.25 * table["catch"].iloc[-1]])
    assert "(the last advice), b " in " ".join(found.assumptions)
    assert "(the catch of 2020)" in " ".join(found.assumptions)


@pytest.mark.parametrize(
    ("last", "trigger", "held"), [(1500, 500, True), (350, 360, False), (4000, 3000, False)]
)
def test_the_cap_lapses_below_btrigger_as_assessed_or_as_forecast(last, trigger, held):
    table = plain.history()
    table.loc[39, "ssb"] = last
    fit = plain.known(table, points=POINTS.assign(blim=300, btrigger=[trigger, 400], fmsy=0.1))
    row = advise(fit, **EXACT, alpha=0.9, catch_cap=0.1, last_advice={"a": 1000}).advice.loc["a"]
    assert row["held_by_cap"] == (row["f"] > 0.1) == held
    assert (row["f"] < 0.1) == (trigger == 3000)  # only there is the forecast below it


@pytest.fixture(scope="module")
def spawners():
    points = POINTS.assign(blim=[300, 2000], btrigger=[500, 3000])
    data = ecomar.read_stocks(plain.history(), reference_points=points, spawning_time={"a": 0.8})
    return ecomar.recommended(data).fit(draws=100, chains=2, seed=1)


def test_a_steep_ramp_suits_the_spawning_biomass_that_it_leaves(spawners):
    closed = advise(spawners, **EXACT).options.loc[("a", "no catch"), "biomass_before"]
    lower, upper = 0.8 * closed, 0.9 * closed
    found = advise(spawners, **EXACT, alpha=0.9, rule={"a": f"ramp:lower={lower}:upper={upper}"})
    f, seen = found.options.loc[("a", "advice"), ["f", "biomass_before"]]
    assert 0.1 < f == pytest.approx(0.5 * (seen - lower) / (upper - lower), abs=0.02)


def test_a_cap_does_not_push_spawners_below_btrigger(spawners):
    found = advise(spawners, **EXACT, alpha=0.9, catch_cap=0.1, last_advice={"a": 3000})
    assert found.advice.loc["a", "held_by_cap"]
    assert found.options.loc[("a", "advice"), "biomass_before"] == pytest.approx(500, rel=0.03)
    assert "falls by more than the cap allows" in said(found)


def test_a_cap_leaves_a_function_its_f_and_lapses_at_btrigger_under_any_rule():
    low = model(POINTS.assign(blim=[1400, 3200], btrigger=[1800, 4200]))
    own = advise(low, rule={"a": lambda biomass, step: 0.4}, catch_cap=0.2, runs=200)
    assert own.advice.loc["a", "rule_f"] == 0.4
    high = model(POINTS.assign(blim=[200, 1000], btrigger=[300, 1500]))
    ramp = advise(
        high, **EXACT, rule={"a": "ramp:upper=3000"}, catch_cap=0.2, last_advice={"a": 1100}
    )
    assert ramp.advice.loc["a", "rule_catch"] == pytest.approx(880)
    assert "holds the F of a" in said(ramp)


def test_the_joint_limit_cuts_a_fishery_that_has_no_blim_of_its_own():
    """Stock a needs b."""
    points = POINTS.assign(blim=[1200, np.nan], btrigger=[1300, np.nan], fmsy=[0.01, 1.2])
    found = advise(model(points), **EXACT, alpha=0.02, joint=True)
    assert found.joint["risk"] <= found.joint["limit"]
    assert found.advice.loc["b", "cut_for_joint_risk"]


def test_only_a_rule_with_a_trigger_is_tuned():
    assert list(advise(rule={"a": "constant"}, tune=True, runs=100).tuned.index) == ["b"]
    assert advise(rule="constant", tune=True, runs=100).tuned.empty


def test_the_joint_limit_is_met_by_fishing_the_predator():
    """Stock a eats b, so with everything closed b is at more risk than with a fished."""
    fit = model(POINTS.assign(blim=[400, 3500], btrigger=[500, 3600], fmsy=[0.7, 0.6]))
    found = advise(fit, **EXACT, joint=True, runs=2000)
    targets, blim = found.advice["target_f"].to_numpy(), [400, 3500]
    assert (
        found.joint["risk_closed"] > 0.15 > 0.05 >= found.joint["risk"] > found.joint["risk_safest"]
    )
    assert found.joint["met"]
    assert "cannot be met" not in said(found)
    assert targets[0] > 0.3
    hopeless = advise(model(POINTS.assign(blim=[1500, blim[1] + 1500])), **EXACT, joint=True)
    assert not hopeless.joint["met"]
    assert "cannot be met" in said(hopeless)


def test_stocks_that_hardly_interact_are_judged_apart_with_the_same_risks():
    weak = np.array([[0.6, 0.1], [0.005, 0.5]])
    fit = model(B=weak, intercept=plain.LEVEL - weak @ plain.LEVEL - 0.4 * D)
    found = advise(fit, assessment_sd=0.2)
    baseline, targets = found._baseline, found.advice["target_f"].to_numpy()
    assert not baseline.coupling.feedback.any()
    assert advise()._baseline.coupling.feedback.all()
    for k in range(2):
        whole = baseline.evaluation.run(np.where(np.arange(2) == k, 1.5 * targets, targets))
        assert_allclose(
            baseline.vary_each(1.5 * targets).log_biomass[..., k],
            whole.log_biomass[..., k],
            atol=0.002,
        )


def test_rebuilding_is_that_of_the_depleted_stock_behind_an_unfished_one():
    table = plain.blanked(plain.history(), "a", "f", range(1981, 2021)).drop(columns="catch")
    data = ecomar.read_stocks(
        table, reference_points=POINTS.assign(blim=[100, 30_000], btrigger=40_000)
    )
    fit = ecomar.MAR(data).given(**{**plain.TRUTH, "D": [0, -0.6]})
    assert advise(fit, **EXACT, runs=200).rebuilding.loc["b", "chance"].max() == 0


def test_a_targets_error_is_about_its_scatter_over_seeds():
    found = pd.DataFrame([advise(**EXACT, runs=400, seed=s).advice.loc["a"] for s in range(12)])
    assert 0.3 < found["target_f"].std() / found["target_se"].mean() < 1.3


def test_balanced_series_are_independent_normals_with_steadier_means():
    series = balanced_series(np.random.default_rng(0), np.zeros((4000, 2)), 3, 12).reshape(4000, -1)
    assert_allclose(np.cov(series.T), np.eye(72), atol=0.07)
    assert np.abs(series.reshape(4000, 3, 12, 2).mean(axis=(0, 2))).max() < 0.001


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "ises"}, "escapement"),
        ({"rule": "ramp:top=3"}, "takes target, lower, upper"),
        ({"rule": "ramp:lower=a"}, "must be a number"),
        ({"rule": "ramp:lower=9000"}, "must rise"),
        ({"rule": "pstar:p=0.7"}, "at most 0.5"),
        ({"rule": {"c": "ices"}}, "'c'"),
        ({"rule": {"a": lambda biomass, step: -1}}, "negative"),
        ({"rule": lambda biomass, step: 0.3}, "F by stock"),
        ({"catch_cap": (-0.2, 0.25)}, "positive share"),
        ({"catch_cap": (0.1, 0.2, 0.3)}, "a fall and a rise"),
        ({"last_advice": {"a": -1}}, "The last advice of a"),
    ],
)
def test_bad_rules_are_refused(options, message):
    with pytest.raises(ecomar.InputError, match=message):
        advise(**options, runs=100)


def test_a_rule_that_lacks_its_reference_point_is_refused():
    with pytest.raises(ecomar.InputError, match="a has no Flower"):
        advise(model(POINTS.drop(columns="flower")), rule="ices-lower")


def test_further_points_of_f_are_read_only_where_they_are_one_value():
    table = plain.history().assign(FLim=0.9, F_lower=lambda t: 0.8 * t["f"])
    data = ecomar.read_stocks(table)
    assert list(data.reference_points["flim"]) == [0.9, 0.9]
    assert "flower" not in data.reference_points
    assert "'F_lower' is not one positive value" in said(data)


def test_the_command_takes_rules_by_stock_and_gives_units(tmp_path):
    plain.history().assign(catch_units="kt").to_csv(stocks := tmp_path / "stocks.csv", index=False)
    POINTS.to_csv(points := tmp_path / "points.csv", index=False)
    command = ["advise", stocks, "--reference-points", points, "--draws", 50, "--runs", 200]
    flags = [
        "--rule",
        "a=ramp:lower=500,b=pstar",
        "--catch-cap",
        "0.2,0.25",
        "--last-advice",
        "a=700",
    ]
    record = run_json(app, *command, *flags)
    assert [own["rule"] for own in record["advice"].values()] == ["ramp", "pstar"]
    assert record["settings"]["catch_cap"] == [0.2, 0.25]
    assert "catch is kt" in " ".join(run(app, *command).stdout.split())
    assert "STOCK=RULE" in run(app, *command, "--rule", "ices,ramp").stderr


def test_the_stand_in_for_fmsy_has_its_stated_record(shared):
    stocks = fmsy_stand_in.stocks(shared / "data")
    assert fmsy_stand_in.learn(stocks) == pytest.approx(STAND_IN, abs=0.005)
    assert fmsy_stand_in.record(stocks)["under"].between(0.75, 0.85).all()


@pytest.mark.slow
def test_the_rule_is_near_icess_advice_for_the_typical_stock(shared):
    ratios = advice_record.against_ices(shared / "data", shared / "reference")["ratio"]
    assert ratios.median() == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_baltic_sprat_gets_the_same_advice_with_any_seed(baltic):
    catches = [ecomar.advise(baltic, seed=seed).advice["f"].iloc[-1] for seed in (1, 2, 3)]
    assert np.std(catches, ddof=1) <= 0.05 * np.mean(catches)


@pytest.mark.parametrize(
    ("rule", "target", "described"),
    [
        ("ices:btrigger=900:target=0.2", 0.2, "the ICES rule, F = 0.2 x min(1, SSB / 900)"),
        ("ices-upper", 0.7, "F = 0.7 from an SSB of 1,300, and 0.5 x SSB / 1,300 below it"),
        ("40-10", 0.5, "no catch at a biomass of 325 and an F of 0.5 from 1,300"),
        ("40-10:b0=2000", 0.5, "no catch at a biomass of 200 and an F of 0.5 from 800"),
        ("escapement", 0.9, "leaves 800 with a chance of 95%, up to 0.9"),
        ("escapement:biomass=900:cap=0.3", 0.3, "leaves 900 with a chance of 50%, up to 0.3"),
        ("pstar:p=0.5:sigma=0.3", 0.5, "P* of 0.5 with a sigma of 0.30, 100% of the catch"),
    ],
)
def test_a_rule_is_described_by_its_own_numbers(rule, target, described):
    fitted, points = unpack(model()), POINTS.set_index("stock")
    basis = RuleInputs(
        fitted, points, advise(runs=100)._baseline.evaluation.catches, lambda: np.full((2, 2), 0.2)
    )
    found = make_rule({"a": rule}, "ices", basis)
    assert described in found.descriptions[0]
    assert found.target[0] == pytest.approx(target, rel=1e-6)


def test_a_projection_s_rules_allow_for_the_error_of_the_assessment_and_of_the_next_year():
    how = {"assessment_sd": 0.3, "runs": 50, "seed": 1}

    def f(rule):
        return ecomar.project(model(), 2, rule={"a": rule}, **how).runs["f"][:, 1, 0]

    factor = f("constant:target=1")
    catch = np.exp(0.3 * norm.ppf(0.45)) * catch_rate(0.5)
    assert_allclose(catch_rate(f("pstar") / factor), catch, rtol=0.005)
    left = 800 * np.exp(norm.ppf(0.95) * np.sqrt(0.3**2 + SIGMA[0, 0]))
    assert 0 < (f("escapement") > 0).mean() < 1
    assert_allclose(f("escapement"), f(f"escapement:biomass={left}"), atol=1e-9)


def test_another_trigger_stretches_the_ramp_and_moves_what_was_tied_to_it():
    rule = advise(rule={"a": "ramp:upper=1600"}, catch_cap=0.2, runs=100)._baseline.evaluation.rule
    moved = rule.with_trigger(np.array([2000.0, 5000.0]))
    assert_allclose([moved.lower, moved.upper], [[1000, 0], [2000, 5000]])
    assert_allclose([moved.floor_below, moved.cap.trigger], [[np.inf, 5000], [1300, 5000]])


@pytest.mark.parametrize(
    ("measure", "risks"), [("prob1", (3, 3)), ("prob2", (9, 6)), ("prob3", (6, 3))]
)
def test_each_measure_of_risk_counts_years_in_its_own_way(measure, risks):
    """In ninths, of three runs of three years."""
    below = np.stack([[[1, 0, 0], [0, 1, 0], [0, 1, 0]], [[1, 1, 0], [0, 0, 0], [0, 0, 1]]], 2) > 0
    found = Evaluation._measure(SimpleNamespace(measure=measure), below)
    assert_allclose(9 * found.mean(axis=0), risks)
