"""The steps of `advise`, one at a time, against values worked out by hand."""

import inspect
from types import SimpleNamespace

import numpy as np
import pandas as pd
import plain
import pytest
from handmade import noted, one_stock, repeated
from numpy.testing import assert_allclose
from scipy.stats import norm

import ecomar
from ecobase.errors import Note
from ecomar.advice import notes, targets
from ecomar.cli import fishing_commands, model_commands
from ecomar.fitting.fit import unpack

EXACT = {"assessment_sd": 0.0, "assessment_autocorrelation": 0.0, "seed": 1}
POINTS = plain.POINTS.assign(blim=[700, 2900], btrigger=[900, 3600], fmsy=[0.9, 0.2])


def model(points=POINTS, last=(1400.0, 4000.0), scatter=0.0, **changes):
    table = plain.history()
    table.loc[table["year"] == 2020, "ssb"] = last
    wobble = np.exp(scatter * (-1.0) ** table["year"])
    table["catch"] = plain.catch_rate(table["f"]) * table["ssb"] * wobble
    return plain.known(table, points=points, **changes)


@pytest.mark.parametrize(
    ("command", "function"),
    [
        (fishing_commands.advise, ecomar.advise),
        (fishing_commands.assess, ecomar.assess),
        (fishing_commands.region, ecomar.sustainable_region),
        (fishing_commands.optimum, ecomar.optimal_f),
        (fishing_commands.box, ecomar.safe_box),
        (fishing_commands.project, ecomar.project),
        (model_commands.stability, ecomar.stability),
        (model_commands.search, ecomar.search_links),
        (model_commands.retro, ecomar.retrospective),
        (model_commands.hindcast, ecomar.hindcast),
        (model_commands.backtest, ecomar.backtest),
    ],
)
def test_a_command_and_its_function_have_the_same_defaults(command, function):
    flags, arguments = (inspect.signature(each).parameters for each in (command, function))
    shared = {n: flags[n].default for n in flags if n in arguments and flags[n].default is not None}
    if "cuts" in shared:
        shared["models"] = tuple(shared["models"].split(","))
        shared["cuts"] = tuple(map(int, shared["cuts"].split(",")))
    assert shared
    assert shared == {name: arguments[name].default for name in shared}


@pytest.mark.parametrize("power", [0.3, 1, 8])
@pytest.mark.parametrize("top", [0.5, 20.0])
def test_the_search_ends_just_under_the_limit(power, top):
    tried, tops = [], np.full(4, top)

    def added(f):
        tried.append(f[0])
        return np.r_[0.5 * (f[:3] / top) ** power, 0.9]

    found = targets.highest_within(added, np.array([0.29, 0.51, np.nan, 0.3]), tops)
    assert 0.995 * 0.29 <= added(found)[0] <= 0.29
    assert found[0] in tried[:-1]
    assert found[1:].tolist() == [top, 0, 0]


@pytest.mark.parametrize("power", [0.3, 2, 8])
@pytest.mark.parametrize("guess", [None, 0.2, 0.0])
def test_the_search_needs_three_trials_where_risk_is_a_power_of_the_target(power, guess):
    tried = []

    def added(f):
        tried.append(f.item())
        return 0.5 * f**power

    start = None if guess is None else np.array([guess])
    found = targets.highest_within(added, np.array([0.4]), np.ones(1), start)
    assert 0.5 * found**power == pytest.approx(0.4, rel=targets.TOLERANCE)
    assert (tried[0], len(tried)) == (guess or 1, 3)


def test_the_limits_are_continuous_and_tighten_as_a_closure_fails():
    closed = np.linspace(0, 1, 1001)
    may = targets.allowed_risk(closed, 0.05) - closed
    assert_allclose(may[[0, 500, 1000]], [0.05, 0.025, 0])
    assert (np.diff(may) < 0).all()
    assert (targets.allowed_risk(closed, 0.06) >= targets.allowed_risk(closed, 0.05)).all()
    joint = np.array([targets.allowed_joint_risk(safest, 0.05) for safest in closed])
    assert (joint[:26] == 0.05).all()
    assert (joint >= closed).all()
    assert np.abs(np.diff(joint)).max() < 0.0021


@pytest.mark.parametrize(
    ("target", "own", "words"),
    [
        (0.61, 0.5, ["target F of a is above"]),
        (0.59, 0.61, ["Your option for a"]),
        (0.19, 0.59, ["target F of a is below"]),
        (0.21, 0.1, []),
    ],
)
def test_each_extrapolation_is_named_at_the_edge_of_the_data(target, own, words):
    table = pd.DataFrame({"target_f": target, "risk": 0.01, "risk_closed": np.nan}, ["a"])
    index = pd.MultiIndex.from_product([["a"], ["FMSY", "your F"]], names=["stock", "option"])
    options = pd.DataFrame({"f": [0.9, own]}, index)
    said = noted(notes.note_extrapolations, unpack(one_stock()), table, options)
    assert said.count("extrapolation") == len(words)
    assert all(word in said for word in words)


@pytest.mark.parametrize(("low", "warned"), [(0.09, False), (0.11, True)])
def test_a_closure_is_an_extrapolation_unless_f_was_once_under_a_quarter_of_its_mean(low, warned):
    history = SimpleNamespace(
        stocks=["a"], low=0.0, lowest_fitted=np.array([low]), mean=0.4, high=0.6
    )
    table = pd.DataFrame({"target_f": 0.3, "risk": 0.01, "risk_closed": 0.0}, ["a"])
    index = pd.MultiIndex.from_tuples([("a", "advice")], names=["stock", "option"])
    said = noted(
        notes.note_extrapolations,
        SimpleNamespace(history=history),
        table,
        pd.DataFrame({"f": 0.3}, index),
    )
    assert ("closed fishery" in said) == warned


def test_a_warning_stands_with_its_own_stocks_whatever_its_words():
    warnings = [
        Note("Two of them.", stocks=["cod", "cod north"]),
        Note("Bpa is used for cod north.", stocks=["cod north"]),
        Note("All of them.", stocks=["cod", "cod north", "a"]),
        Note("Of cod, but general."),
        Note("One that was left out.", stocks=["sprat"]),
    ]
    found = notes.warnings_by_stock(warnings, ["cod", "cod north", "a"])
    assert found == {"cod": warnings[:1], "cod north": warnings[:2], "a": []}
    assert notes.warnings_by_stock(warnings, ["a"]) == {"a": [warnings[2]]}


@pytest.mark.parametrize(
    ("harmed", "verdict"), [(97, "harms"), (92, "cannot tell"), (8, "cannot tell"), (3, "helps")]
)
def test_an_effect_is_called_when_nineteen_draws_in_twenty_agree(harmed, verdict):
    links = np.where(np.arange(100) < harmed, 0.1, -0.1)
    matrices = np.tile(np.diag(np.diag(plain.B)), (100, 1, 1))
    matrices[:, 1, 0] = links
    levels = np.log([1400, 4000]) @ (np.eye(2) - matrices).transpose(0, 2, 1) - 0.3 * plain.D
    effects = ecomar.advise(
        repeated(model(POINTS.assign(blim=[700, 3700])), B=matrices, intercept=levels),
        runs=200,
        **EXACT,
    ).effects
    assert effects["verdict"].to_dict() == {("a", "b"): verdict, ("b", "a"): "none"}
    effect = effects.loc["a", "b"]
    assert effect["chance_of_harm"] == pytest.approx(harmed / 100)
    assert (effect["lower"] >= 0, effect["upper"] > 0) == (harmed > 95, harmed > 5)


def test_the_years_of_rebuilding_follow_the_closed_form():
    slow = np.diag([0.85, 0.5])
    levels, start = np.log([2000.0, 5000.0]), np.log(100.0)
    fit = model(last=(100.0, 4000.0), B=slow, intercept=(1 - np.diag(slow)) * levels)
    found = ecomar.advise(fit, interim_f={"a": 0.0}, runs=4000, period=6, **EXACT)
    ahead, last_f = np.arange(1, 31), fit.model.data.f["a"].iloc[-1]
    mean = levels[0] + 0.85**ahead * (start - levels[0]) + 0.85 ** (ahead - 1) * plain.D[0] * last_f
    sd = np.sqrt(plain.SIGMA[0, 0] * (1 - 0.85 ** (2 * ahead)) / (1 - 0.85**2))
    above = pd.Series(norm.sf(np.log(700), mean, sd), 2020 + ahead)
    row = found.rebuilding.loc["a", "no catch"]
    assert found.period == (2023, 2028)
    assert row["chance"] == pytest.approx(above[2028], abs=0.03)
    assert (row["likely_year"], row["safe_year"]) == (
        (above >= 0.5).idxmax(),
        (above >= 0.95).idxmax(),
    )
    assert list(found.rebuilding.index.unique("stock")) == ["a"]


def test_the_table_gives_the_added_risk_its_error_and_where_the_search_ended():
    found = ecomar.advise(
        model(POINTS.assign(blim=[700, 150], btrigger=[900, 200])),
        measure="prob2",
        runs=900,
        **EXACT,
    )
    table = found.advice
    assert_allclose(table["risk_added"], table["risk"] - table["risk_closed"])
    assert_allclose(table["risk_se"], np.sqrt(table["risk"] * (1 - table["risk"]) / 900))
    assert table["limit_is_edge"].tolist() == [False, True]
    assert not table["cut_for_joint_risk"].any()
    assert table.loc["b", "limit_f"] == pytest.approx(2 * found.fit.model.data.f["b"][:-1].max())
    assert found.quantiles.index.unique("year").tolist() == list(range(2020, 2033))
    assert found.tuned.empty


@pytest.mark.parametrize(
    ("last", "trigger", "status"),
    [
        (650.0, 900, "below Blim"),
        (850.0, 900, "below Btrigger"),
        (950.0, 900, "above Btrigger"),
        (950.0, np.nan, "below Btrigger"),
        (1000.0, np.nan, "above Btrigger"),
    ],
)
@pytest.mark.slow
def test_the_status_is_that_of_the_last_biomass(last, trigger, status):
    fit = model(POINTS.assign(btrigger=[trigger, 3600], bpa=np.nan), last=(last, 4000.0))
    row = ecomar.advise(fit, runs=100, **EXACT).status.loc["a"]
    assert (row["year"], row["biomass"], row["status"]) == (2020, pytest.approx(last), status)


@pytest.mark.slow
def test_scatter_of_past_catches_widens_the_interval_of_the_catch():
    def width(scatter):
        row = ecomar.advise(model(scatter=scatter), runs=4000, **EXACT).options.loc["b", "FMSY"]
        return np.log(row["catch_upper"] / row["catch_lower"]) / (2 * norm.ppf(0.95))

    # Catches alternate 0.3 above and below, so each misses the mean of three earlier ones by 0.2.
    assert np.sqrt(width(0.3) ** 2 - width(0.0) ** 2) == pytest.approx(0.2, rel=0.1)


def test_tuning_tries_the_documented_rules_and_keeps_the_best_that_is_allowed():
    found = ecomar.advise(model(POINTS.assign(blim=[700, np.nan])), tune=True, runs=300, **EXACT)
    tried, best, top = (
        found.tuning,
        found.tuned.loc["a"],
        2 * found.fit.model.data.f["a"][:-1].max(),
    )
    assert list(found.tuned.index) == list(tried["stock"].unique()) == ["a"]
    assert_allclose(tried["btrigger"].unique(), 900 * np.array([0.5, 0.75, 1, 1.5, 2, 3]))
    for _, rules in tried.groupby("btrigger"):
        on_grid = np.isclose(rules["target_f"].to_numpy()[:, None], top * np.arange(1, 11) / 10)
        assert (on_grid.sum(), len(rules) <= 11) == (10, True)
    assert best["yield"] == pytest.approx(tried.loc[tried["allowed"], "yield"].max())
    assert best["advised_risk"] == found.advice.loc["a", "risk"]


def test_the_curves_are_densest_near_zero_and_end_at_twice_the_highest_f():
    found = ecomar.advise(model(POINTS.assign(blim=[700, np.nan])), runs=100, **EXACT)
    curves = found.curves[found.curves["fishery"] == "a"]
    grid = 2 * found.fit.model.data.f["a"][:-1].max() * (np.arange(25) / 24) ** 2
    assert_allclose(
        curves["target_f"].unique(), np.union1d(grid, found.advice.loc["a", "target_f"])
    )
    assert curves.groupby("stock")["risk"].count().to_dict() == {"a": 26, "b": 0}
    assert curves["yield"].iloc[0] == 0


@pytest.mark.parametrize(
    ("assessed", "last_catch", "year"),
    [(2021, 2020, 2022), (2020, 2020, 2021), (None, 2019, 2021), (None, 2015, 2022)],
)
@pytest.mark.slow
def test_the_advice_is_for_the_year_after_the_assessment(assessed, last_catch, year, tmp_path):
    table = plain.history().assign(assessment_year=assessed)
    table["catch"] = (table["f"] * table["ssb"]).where(table["year"] <= last_catch)
    fit = plain.known(table)
    fit.save(tmp_path / "fit.nc")
    tidied = plain.known(fit.model.data.tidy())
    for own in (fit, ecomar.load_fit(tmp_path / "fit.nc"), tidied):
        assert ecomar.advise(own, runs=100, seed=1).year == year
