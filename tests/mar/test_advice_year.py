"""The forecast, options, cap and warnings for the year of the advice, in futures without noise."""

from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import plain
import pytest
from evaluated import (
    DATA,
    HIGHEST,
    LAST,
    LAST_CATCH,
    NAN,
    data_with,
    evaluation_of,
    intercept_of,
    model,
    path,
    settings_of,
)
from handmade import noted
from numpy.testing import assert_allclose

import ecomar
from ecobase.errors import Notes
from ecomar.advice import advise, agreed_rule
from ecomar.advice import notes as doubts
from ecomar.advice.conditioning import complete_reference_points, fmsy_stand_in
from ecomar.advice.options import catch_option, f_option, options_table, standard_options
from ecomar.advice.settings import check_cap
from ecomar.advice.short_term import ShortTermForecast, interim_table, with_interim

F = np.array([0.45, 0.2])
BEFORE, CLOSED = np.exp(path(np.zeros(2))[2:4])  # in 2022, and in 2023 after no catch


@pytest.fixture(scope="module")
def evaluation():
    return evaluation_of(model())


@pytest.fixture(scope="module")
def forecast(evaluation):
    return ShortTermForecast.of(evaluation)


@pytest.fixture(scope="module")
def scattered(forecast):
    """Its 101 runs lie evenly within 0.5 of the log biomass of a, and within 0.2 of that of b."""
    errors = np.linspace(-1, 1, 101)[:, None, None] * [0.5, 0.2]
    return replace(forecast, unfished=forecast.unfished[0] + errors)


def with_catch_sd(forecast, sd):
    return replace(forecast, setup=replace(forecast.setup, catch_sd=np.zeros(2) + sd))


def uncalibrated(evaluation):
    """Without usable catches of b."""
    return replace(
        evaluation, catches=replace(evaluation.catches, calibrated=np.array([True, False]))
    )


def test_the_forecast_is_a_line_in_f(forecast):
    assert_allclose([forecast.centre(step).at(F) for step in range(4)], path(F)[:4])
    assert_allclose(forecast.catch(F), plain.catch_rate(F) * BEFORE)


def test_the_range_of_f_is_the_rule_at_the_tails_of_the_forecast(scattered):
    ramp = scattered.setup.rule.with_trigger(5 * BEFORE)
    found = scattered.apply_rule(ramp, F)
    expected = F / 5 * np.exp(np.outer([0, -0.9, 0.9], [0.5, 0.2]))
    assert_allclose(found[["f", "f_lower", "f_upper"]].T, expected)
    assert_allclose(found["catch"], plain.catch_rate(F / 5) * BEFORE)


def test_a_cap_holds_a_fall_and_a_rise_to_their_own_shares(evaluation):
    base = plain.catch_rate(F) * BEFORE * [1.5, 0.5]
    healthy = replace(evaluation, points=evaluation.points.assign(btrigger=1.0))
    decision = ShortTermForecast.of(healthy).apply_rule(
        agreed_rule.agreed_rule(healthy, "constant", [0.1, 0.3], base), F
    )
    assert_allclose(decision["catch"], base * [0.9, 1.3])
    assert_allclose(plain.catch_rate(decision["f"]) * BEFORE, base * [0.9, 1.3])
    assert list(decision["f_set_by"]) == ["cap", "cap"]


@pytest.mark.parametrize(("beyond", "shown"), [(0.008, 0.0), (0.015, 0.015)])
def test_a_catch_within_a_hundredth_of_the_cap_is_given_as_the_cap(evaluation, beyond, shown):
    base = plain.catch_rate(F) * BEFORE / [0.9 * (1 - beyond), 1.3 * (1 + beyond)]
    cap = agreed_rule.agreed_rule(evaluation, "constant", [0.1, 0.3], base).cap
    lapsed = replace(evaluation.rule, cap=cap._replace(trigger=np.full(2, 1e9), base_catch=base))
    found = ShortTermForecast.of(evaluation).apply_rule(lapsed, F)
    assert_allclose(found["catch"], base * [0.9 * (1 - shown), 1.3 * (1 + shown)])


def f_for_catch(evaluation, wanted, what=""):
    return ShortTermForecast.of(evaluation).f_for_catch(wanted, what)


def test_the_f_for_a_catch_allows_for_its_effect_on_the_same_year():
    evaluation = evaluation_of(model(lag=0), year=2021)
    biomass = np.exp(intercept_of(plain.B) + plain.B @ np.log(LAST) + plain.D * F)
    assert_allclose(f_for_catch(evaluation, plain.catch_rate(F) * biomass), F, rtol=1e-5)


def test_a_catch_that_needs_ten_times_the_highest_target_cannot_be_taken(evaluation):
    linear = replace(evaluation, catches=replace(evaluation.catches, saturation=np.zeros(2)))
    wanted = 2 * BEFORE * HIGHEST * [9.9, 10.1]
    assert_allclose(f_for_catch(linear, wanted), [9.9 * HIGHEST[0], np.nan])
    with pytest.raises(ecomar.InputError, match="The catch of b is more"):
        f_for_catch(linear, wanted, "The catch")


def test_only_a_stock_with_usable_catches_has_an_f_for_a_catch(evaluation):
    evaluation, wanted = uncalibrated(evaluation), plain.catch_rate(F) * BEFORE
    assert_allclose(f_for_catch(evaluation, wanted), [F[0], np.nan])
    assert_allclose(f_for_catch(evaluation, wanted * [1, np.nan], "It"), [F[0], np.nan])
    with pytest.raises(ecomar.InputError, match="no usable catches of b,"):
        f_for_catch(evaluation, wanted, "It")


def options_for(forecast, **columns):
    usual = {"f": F, "catch": NAN, "rule_f": 2 * F, "rule_catch": NAN, "last_advice": NAN}
    usual["f_assessed"] = F
    return standard_options(forecast, forecast.setup.points.assign(**usual | columns))


def test_each_option_on_biomass_leads_to_it_if_a_believable_f_does(forecast):
    blim, btrigger = (
        CLOSED * np.exp(plain.D * f) for f in (np.array([0.2, -0.01]), HIGHEST * [5.1, 4.9])
    )
    found = options_for(forecast, blim=blim, btrigger=btrigger)
    assert_allclose(found["SSB at Blim"].f, [0.2, np.nan])
    assert_allclose(found["SSB at Btrigger"].f, [np.nan, 4.9 * HIGHEST[1]])
    assert_allclose(path(found["SSB unchanged"].f)[3], np.log(BEFORE))
    assert "last advice" not in found


def test_an_unchanged_biomass_allows_for_fishing_before_spawning(forecast):
    early = replace(forecast, slope=forecast.slope + np.outer([0, 0, 0.25, 0], plain.D))
    f = options_for(early)["SSB unchanged"].f
    assert_allclose(np.log(BEFORE) + 0.25 * plain.D * f, np.log(CLOSED) + plain.D * f)


def test_the_last_advice_of_one_stock_is_an_option(forecast):
    last = plain.catch_rate(F) * BEFORE * [np.nan, 1]
    assert_allclose(
        options_for(forecast, last_advice=last)["last advice"][1:3], [[np.nan, F[1]], last]
    )


def test_a_catch_s_interval_joins_the_errors_of_biomass_and_of_the_catch(scattered, forecast):
    assert_allclose(
        with_catch_sd(scattered, 0).catch_interval(), np.exp(np.outer([-0.9, 0.9], [0.5, 0.2]))
    )
    many = replace(forecast, unfished=np.repeat(forecast.unfished[:1], 20_000, axis=0))
    ends = np.log(with_catch_sd(many, [0.1, 0.3]).catch_interval())
    assert_allclose(ends, np.outer([-1.645, 1.645], [0.1, 0.3]), rtol=0.04)


def test_every_column_of_the_options(scattered):
    catch, spread = plain.catch_rate(F) * BEFORE, np.exp(np.outer([-0.9, 0.9], [0.5, 0.2]))
    options = {"advice": f_option(scattered, F), "quota": catch_option(scattered, catch)}
    options |= {"F": f_option(scattered, F), "of a": f_option(scattered, F * [0.5, np.nan])}
    options["of none"] = f_option(scattered, NAN)
    table = options_table(with_catch_sd(scattered, 0), options, np.array([0.5, 0]))
    assert table.loc["a"].index[0] == "of a"
    assert set(table.loc["a"].index[1:]) == set(table.loc["b"].index) == {"advice", "quota", "F"}
    after = np.exp(path(F)[3])
    for name in ("advice", "quota", "F"):
        rows = table.xs(name, level="option")
        ends = catch * (np.ones((2, 1)) if name == "quota" else spread)
        assert_allclose(rows[["catch_lower", "catch_upper"]].T, ends)
        assert_allclose(rows["catch_change"], [catch[0] / 0.5 - 1, np.nan])
        assert_allclose(
            rows[["biomass", "biomass_lower", "biomass_upper"]].T, [after] * 3, rtol=1e-6
        )
        assert_allclose(rows[["biomass_before", "biomass_change"]].T, [BEFORE, after / BEFORE - 1])


def test_the_interim_year_has_its_f_catch_and_biomass(evaluation):
    table = interim_table(
        ShortTermForecast.of(
            with_interim(evaluation, np.array([0.3, np.nan]), np.array([np.nan, 900]))
        )
    )
    biomass = np.exp(path(F)[1])
    assert list(table.index) == [(2021, "a"), (2021, "b")]
    assert_allclose(
        table[["catch", "biomass"]].T, [[plain.catch_rate(0.3) * biomass[0], 900], biomass]
    )
    assert_allclose(plain.catch_rate(table["f"]) * biomass, table["catch"])
    assert list(table["quota"]) == [False, True]


def test_a_cap_is_one_share_or_a_fall_of_at_most_all_and_any_rise():
    assert [check_cap(c) for c in (None, 0.2, (0, 0), [1, 3])] == [
        None,
        0.2,
        [0, 0],
        [1, 3],
    ]
    for cap in ((1.1, 0.2), (-0.1, 0.2), (0.2, -0.1), (0.2,), (0.1, 0.2, 0.3)):
        with pytest.raises(ecomar.InputError, match="catch_cap"):
            check_cap(cap)


@pytest.mark.parametrize("factors", [(1.001, 0.999), (0.999, 1.001)])
def test_the_first_cap_lapses_if_the_last_biomass_is_below_the_trigger(evaluation, factors):
    evaluation = replace(evaluation, points=evaluation.points.assign(btrigger=LAST * factors))
    cap = agreed_rule.agreed_rule(evaluation, "constant", 0.2, F).cap
    assert_allclose(cap.base_catch, np.where(np.array(factors) > 1, np.nan, F))


def test_a_cap_starts_from_the_last_advice_an_interim_catch_or_the_last_catch(evaluation):
    def base(evaluation, last=NAN):
        table = agreed_rule.base_catch_table(evaluation, last)
        return pytest.approx(table["catch"].tolist()), table["source"].tolist()

    quotas = replace(evaluation, interim_catch=np.array([[1.0, 2], [3, 4], [5, 6]]))
    assert base(evaluation) == (list(LAST_CATCH), ["the catch of 2020"] * 2)
    assert base(quotas, np.array([np.nan, 9])) == ([5, 9], ["the interim catch", "the last advice"])
    assert base(uncalibrated(quotas), np.array([8, 9.0])) == (
        [8, LAST_CATCH[1]],
        ["the last advice", "the last F x biomass"],
    )
    for advised, year in ((0, 2019), (1, 2020)):
        early = replace(
            uncalibrated(evaluation), calendar=replace(evaluation.calendar, advice_step=advised)
        )
        assert base(early) == (
            list(DATA.catch.loc[year]),
            [f"the catch of {year}", "the last F x biomass"],
        )


def test_the_agreed_rule_is_judged_by_its_worst_year():
    evaluation = evaluation_of(model(noise=True, data=data_with(blim=[800, 2000])))
    below = evaluation.run(np.array([0.5, 0.3])).log_biomass[:, 3:] < np.log([800, 2000])
    worst = [max(below[:, t, k].mean() for t in range(4)) for k in range(2)]
    table = agreed_rule.agreed_rule_table(evaluation, ShortTermForecast.of(evaluation))
    assert worst[0] > 0.05 > worst[1]
    assert_allclose(table[["rule_prob3", "rule_risk"]].T, [worst, below.mean(axis=(0, 1))])
    assert list(table["rule_precautionary"]) == [False, True]


def test_only_the_ices_rule_has_a_catch_at_each_end_of_the_range_of_fmsy():
    data = data_with(blim=[300, 1000], btrigger=[400, 1500], flower=[0.2, 0.1])
    evaluation = evaluation_of(model(data=data), {"a": "ices", "b": "constant"})
    table = agreed_rule.agreed_rule_table(evaluation, ShortTermForecast.of(evaluation))
    assert_allclose(table["rule_catch_flower"], [plain.catch_rate(0.2) * BEFORE[0], np.nan])


def test_a_lacking_trigger_is_bpa_or_a_buffer_on_blim_or_half_of_bmsy():
    nan, stocks, notes = np.nan, list("abcd"), Notes()
    given = {
        "btrigger": [10, nan, nan, nan],
        "bpa": [20, 20, nan, nan],
        "blim": [5, 5, 5, nan],
        "bmsy": 60.0,
        "fmsy": 0.3,
    }
    data = SimpleNamespace(reference_points=pd.DataFrame(given, stocks), fished=stocks)
    assert_allclose(complete_reference_points(data, notes)["btrigger"], [10, 20, 7, 30])
    assert [note.rpartition(" for ")[2] for note in notes] == ["b.", "c.", "d."]


@pytest.mark.parametrize(
    ("source", "median", "fmsy"),
    [("mortality", 0.6, 0.25 * 0.6**0.28), ("mortality", 0.1, 0.1), ("catch", 0.6, 0.47 * 0.6)],
)
def test_the_stand_in_for_fmsy_is_from_the_years_with_fishing(source, median, fmsy, monkeypatch):
    monkeypatch.setattr(
        "ecomar.advice.conditioning.scale_of", lambda *_: SimpleNamespace(source=source)
    )
    data = SimpleNamespace(f=pd.DataFrame({"a": median * np.array([0, 0, 0, 0.5, 1, 1.2])}))
    assert fmsy_stand_in(data, "a") == pytest.approx(fmsy)


@pytest.mark.parametrize("answer", ["", "rule_"])
@pytest.mark.parametrize(
    ("set_by", "f", "catch", "said"),
    [
        ("cap", 0.69, 79.5, []),
        ("cap", 0.71, 79.5, ["The cap holds the F of b above"]),
        ("cap", 0.69, 78.9, ["The catch of b falls by more"]),
        ("target", 0.71, 78.9, []),
    ],
)
def test_a_cap_that_holds_f_too_high_or_gives_way_is_said(answer, set_by, f, catch, said):
    cap = SimpleNamespace(down=0.2, base_catch=np.array([50.0, 100.0]))
    history = SimpleNamespace(high=np.array([0.5, 0.7]))
    evaluation = SimpleNamespace(
        rule=SimpleNamespace(cap=cap), fitted=SimpleNamespace(history=history)
    )
    usual = {"f_set_by": "cap", "f": 0.4, "catch": 90.0}
    table = pd.DataFrame(usual | {f"rule_{n}": v for n, v in usual.items()}, ["a", "b"])
    table.loc["b", [answer + name for name in usual]] = set_by, f, catch
    notes = Notes()
    doubts.note_cap(evaluation, table, notes)
    assert all(note.startswith(start) for note, start in zip(notes, said, strict=True))


def test_a_joint_limit_that_cannot_be_met_is_said_with_its_numbers():
    def said(**joint):
        table = pd.DataFrame({"target_f": [0.3], "risk": 0.01})
        return noted(doubts.note_unmet_limits, table, table, joint, settings_of())

    assert said() == said(risk_safest=0.049, limit=0.05) == ""
    words = said(risk_safest=0.07, limit=0.09)
    assert all(part in words for part in ("limit of 5% ", "leave 7.0%", "held to 9.0%"))


def test_the_largest_of_the_answers_and_the_user_s_options_must_be_supplied(forecast):
    index = pd.MultiIndex.from_product(
        [["a", "b"], ["Flim", "your F", "your catch"]], names=["stock", "option"]
    )
    options = pd.DataFrame({"catch": [9e6, 1, 7e5, 9e6, 1, 2]}, index)
    table = pd.DataFrame({"catch": 3.0, "rule_catch": [4, 8e5]}, ["a", "b"])
    said = noted(doubts.note_catches, forecast, table, options)
    assert "catch of a, 700,000," in said
    assert "catch of b, 800,000," in said


def test_advise_fills_its_progress_bar_records_its_rules_and_checks_its_numbers(monkeypatch):
    steps = []

    @contextmanager
    def bar(label, total, show):
        yield steps.append
        assert sum(steps) == total

    monkeypatch.setattr(advise, "progress_bar", bar)
    found = ecomar.advise(
        model(noise=True, data=data_with(blim=[300, 1000], btrigger=[400, 1500])),
        rule={"a": "ices", "b": "constant:target=30"},
        last_advice={"a": 1.0},
        catch_cap=0.2,
        period=2,
        runs=100,
        seed=1,
    )
    assert found.settings["rule"] == {"a": "ices", "b": "constant:target=30"}
    assert "The last advice of a is 1," in plain.said(found)
    assert "The rule's target" in plain.said(found)
    assert found.advice.loc["a", ["held_by_cap", "catch"]].tolist() == [True, pytest.approx(1.2)]
    assert "SSB in 2023" in found.details()


def test_a_wrong_rule_is_refused_before_the_fit(monkeypatch):
    monkeypatch.setattr(advise, "recommended", lambda _: pytest.fail("The fit began."))
    with pytest.raises(ecomar.InputError, match="haddock"):
        ecomar.advise(DATA, rule={"haddock": "ices"})
