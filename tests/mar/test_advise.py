"""`advise`, against closed forms and a plain simulator of the rule that shares no code with it."""

import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose
from plain import INTERCEPT, SIGMA, B, D, said
from scipy.stats import norm
from support import run, run_json

import ecomar
from ecomar.cli.app import app

EXACT = {"assessment_sd": 0.0, "assessment_autocorrelation": 0.0}
POINTS = plain.POINTS.assign(blim=[700, 2900], btrigger=[900, 3600], fmsy=[0.9, 0.2])
TIGHT = POINTS.assign(blim=[1300, 2900], btrigger=[1500, 3600])


def model(points=POINTS, last=(1400.0, 4000.0), lag=1, **changes):
    table = plain.history(lag=lag)
    table.loc[table["year"] == 2020, "ssb"] = last
    table["catch"] = plain.catch_rate(table["f"]) * table["ssb"]
    return plain.known(table, lag=lag, points=points, **changes)


def advise(fit=None, **options):
    return ecomar.advise(model() if fit is None else fit, **{"runs": 4000, "seed": 1, **options})


def simulate(fit, targets, years=10, error=(0.39, 0.7), cap=None, runs=40_000, trigger=None):
    """Biomass from 2023 and catch from 2022, by run, year and stock, with 2021 fished as 2020 was."""
    data, rng = fit.model.data, np.random.default_rng(7)
    blim = data.blim.to_numpy()
    trigger = data.reference_points["btrigger"].to_numpy() if trigger is None else trigger
    (sd, memory), last_f = error, data.f.to_numpy()[-1]
    wrong = sd * rng.normal(size=(runs, 2))
    logs, biomass, catches = np.log(data.biomass.to_numpy()[-1]) - wrong, [], []
    quota = data.catch.to_numpy()[-1]
    for year in range(2020, 2022 + years):
        factor = np.exp(wrong - sd**2 / 2)
        seen, unfished = np.exp(logs) * factor, INTERCEPT + logs @ B.T
        f = intended = last_f
        if year >= 2022:
            above = np.broadcast_to(targets, seen.shape)
            if cap:
                held = np.clip(plain.catch_rate(above) * seen, (1 - cap) * quota, (1 + cap) * quota)
                above = np.where(
                    quota > 0, -2 * np.log(np.maximum(1 - held / seen / 4, 0.1)), above
                )
            leaves_blim = np.maximum((unfished + np.log(factor) - np.log(blim)) / -D, 0)
            intended = np.where(
                seen < trigger, np.minimum(targets * seen / trigger, leaves_blim), above
            )
            f = intended * factor
            catches.append(plain.catch_rate(f) * np.exp(logs))
            quota = plain.catch_rate(intended) * seen
        logs = unfished + D * f + rng.multivariate_normal([0, 0], SIGMA, runs)
        wrong = memory * wrong + sd * np.sqrt(1 - memory**2) * rng.normal(size=(runs, 2))
        biomass.append(np.exp(logs))
    return np.stack(biomass[2:], axis=1), np.stack(catches, axis=1)


def below(fit, targets, **options):
    return simulate(fit, np.asarray(targets), **options)[0] < fit.model.data.blim.to_numpy()


def close(stated, true, runs=4000):
    """Within four standard errors of a share of so many runs."""
    true = np.asarray(true)
    assert (
        np.abs(np.asarray(stated) - true) <= 4 * np.sqrt(true * (1 - true) / runs) + 1e-3
    ).all(), (
        stated,
        true,
    )


def forecast(fit, *f):
    """The mean and sd of log biomass after 2020 and 2021 at the last F, and then years at these."""
    data = fit.model.data
    mean, covariance = np.log(data.biomass.to_numpy()[-1]), np.zeros((2, 2))
    for fishing in [data.f.to_numpy()[-1]] * 2 + list(f):
        mean, covariance = INTERCEPT + B @ mean + D * fishing, B @ covariance @ B.T + SIGMA
    return mean, np.sqrt(np.diag(covariance))


@pytest.fixture(scope="module")
def exact():
    return advise(**EXACT, f={"a": 0.33}, catch={"b": 900})


@pytest.mark.parametrize("error", [(0.0, 0.0), (0.15, 0.7)])
@pytest.mark.parametrize("measure", ["prob1", "prob2", "prob3"])
@pytest.mark.slow
def test_the_stated_risks_come_true_in_a_plain_simulation(measure, error):
    fit, alpha = model(), {"prob1": 0.05, "prob2": 0.3, "prob3": 0.1}[measure]
    table = advise(
        fit,
        alpha=alpha,
        measure=measure,
        assessment_sd=error[0],
        assessment_autocorrelation=error[1],
    ).advice
    summary = {
        "prob1": lambda b: b.mean(axis=(0, 1)),
        "prob2": lambda b: b.any(axis=1).mean(axis=0),
        "prob3": lambda b: b.mean(axis=0).max(axis=0),
    }[measure]
    targets = table["target_f"].to_numpy()
    close(table["risk"], summary(below(fit, targets, error=error)))
    closed = [
        summary(below(fit, targets * keep, error=error))[k] for k, keep in enumerate(1 - np.eye(2))
    ]
    close(table["risk_closed"], closed)
    assert_allclose(table["risk_added"], table["risk"] - table["risk_closed"])
    assert table.loc["a", "basis"] == "risk"
    spoiled = table["risk_added"] / (1 - table["risk_closed"])
    assert 0.97 * alpha < spoiled["a"] <= alpha


def test_a_target_is_the_lower_of_fmsy_and_the_limit_on_risk(exact):
    table = exact.advice
    assert list(table["basis"]) == ["risk", "fmsy"]
    assert table.loc["b", "target_f"] == 0.2
    assert table.loc["a", "target_f"] < 0.9
    at_limit = [table.loc["a", "target_f"], table.loc["b", "limit_f"]]
    close(table.loc["b", "risk_limit"], below(model(), at_limit, error=(0, 0)).mean(axis=(0, 1))[1])
    at_fp05 = [table.loc["a", "target_f"], table.loc["b", "fp05"]]
    close(0.05, below(model(), at_fp05, error=(0, 0)).mean(axis=(0, 1))[1])
    by_run = below(model(), table["target_f"], error=(0, 0)).mean(axis=1)
    assert table.loc["a", "risk_se"] == pytest.approx(by_run[:, 0].std() / 4000**0.5, rel=0.1)
    assert (exact.year, exact.period) == (2022, (2023, 2032))


@pytest.mark.slow
def test_assessment_error_is_on_by_default():
    fit = model()
    table = advise(fit).advice
    close(table["risk"], below(fit, table["target_f"]).mean(axis=(0, 1)))
    assert table.loc["a", "target_f"] < 0.9 * advise(fit, **EXACT).advice.loc["a", "target_f"]


def test_the_options_table_is_that_of_taking_each_catch(exact):
    fit, table = model(), exact.options
    now, rng = forecast(fit), np.random.default_rng(0)
    start = rng.multivariate_normal(now[0], SIGMA + B @ SIGMA @ B.T, 100_000)
    unfished = INTERCEPT + start @ B.T + rng.multivariate_normal([0, 0], SIGMA, len(start))
    options = {
        "no catch": [0, 0],
        "FMSY": [0.9, 0.2],
        "present F": fit.model.data.f.to_numpy()[-1],
    }
    for name, f in options.items():
        rows, mean = table.xs(name, level="option"), forecast(fit, np.array(f))[0]
        taken = np.minimum(rows["catch"].to_numpy() / np.exp(start) / 4, 0.999)
        after = unfished - 2 * D * np.log1p(-taken)  # at the F that takes it
        assert_allclose(rows["f"], f)
        assert_allclose(rows["catch"], plain.catch_rate(np.array(f)) * np.exp(now[0]), rtol=0.015)
        assert_allclose(rows["catch_upper"], rows["catch"] * np.exp(1.645 * now[1]), rtol=0.03)
        assert_allclose(rows["biomass"], np.exp(mean), rtol=0.015)
        assert_allclose(rows["biomass_lower"], np.exp(np.quantile(after, 0.05, 0)), rtol=0.03)
        assert_allclose(rows["biomass_change"], np.exp(mean - now[0]) - 1, atol=0.02)
        close(rows["below_blim"], (after < np.log([700, 2900])).mean(axis=0))
    assert table.loc[("a", "your F"), "f"] == 0.33
    assert ("b", "your F") not in table.index
    needed = table.loc[("b", "your catch"), "f"]
    assert plain.catch_rate(needed) * np.exp(now[0][1]) == pytest.approx(900, rel=0.015)
    assert_allclose(exact.advice["catch"], table.xs("advice", level="option")["catch"])


def test_next_years_f_follows_the_rule_at_the_forecast():
    fit = model(POINTS.assign(blim=[200, 500], btrigger=[3000, 1000]))
    table, (mean, sd) = advise(fit, **EXACT).advice, forecast(fit)
    share = np.exp(mean[0] + np.array([0, -1.645, 1.645]) * sd[0]) / 3000
    assert_allclose(
        table.loc["a", ["f", "f_lower", "f_upper"]].astype(float), 0.9 * share, rtol=0.03
    )
    assert table.loc["b", "f"] == 0.2
    assert list(table["status"]) == ["below Btrigger", "above Btrigger"]
    assert list(table["f_set_by"]) == ["biomass", "target"]


def test_where_a_closed_fishery_is_over_alpha_the_added_risk_is_judged():
    fit = model(POINTS.assign(blim=[1700, 2000], btrigger=[1750, 3600]), last=(1800.0, 4000.0))
    row = advise(fit, **EXACT).advice.loc["a"]
    closed, fished = (
        below(fit, [f, 0.2], error=(0, 0))[..., 0].mean() for f in (0, row["target_f"])
    )
    assert row["basis"] == "added risk"
    assert closed > 0.1
    assert (fished - closed) / (1 - closed) == pytest.approx(0.05, abs=0.006)
    assert f"risk over the period to {row['risk_limit']:.1%}" in row["explanation"]


def test_a_depleted_stock_gets_no_catch_and_a_rebuilding_statement():
    fit = model(TIGHT, last=(20.0, 4000.0))
    found = advise(fit, **EXACT, period=4)
    row = found.advice.loc["a"]
    assert (row["basis"], row["status"], row["f"], row["catch"]) == ("rebuild", "below Blim", 0, 0)
    assert "a: SSB is too low for any catch" in repr(found)
    for name, keep in (("no catch", [0, 1]), ("rule", [1, 1])):
        targets = found.advice["target_f"].to_numpy() * keep
        above = 1 - below(fit, targets, error=(0, 0), years=30)[..., 0].mean(axis=0)
        stated = found.rebuilding.loc[("a", name)]
        close(stated["chance"], above[3])
        assert stated["likely_year"] == 2023 + np.argmax(above >= 0.5)


@pytest.mark.slow
def test_the_joint_risk_can_be_limited_too():
    fit = model(POINTS.assign(fmsy=[0.9, 0.9]))
    alone, together = (advise(fit, **EXACT, joint=joint) for joint in (False, True))
    for found in (alone, together):
        close(
            found.joint["risk"],
            below(fit, found.advice["target_f"], error=(0, 0)).any(axis=2).mean(),
        )
    assert alone.joint["risk"] > 0.08
    assert 0.045 < together.joint["risk"] <= 0.05
    assert together.advice["cut_for_joint_risk"].any()
    assert not alone.advice["cut_for_joint_risk"].any()
    assert (alone.advice["risk"] <= alone.advice["risk_limit"]).all()
    assert (alone.advice["risk"] > 0.04).all()


@pytest.mark.slow
def test_the_long_run_is_the_stationary_risk_where_the_rule_never_acts():
    points = POINTS.assign(blim=[800, 3500], btrigger=[1, 1], fmsy=[0.4, 0.4])
    fit = model(points, last=(5000.0, 9000.0))
    found = advise(fit, **EXACT, alpha=0.9, long_run=True, runs=2000)
    mean, covariance = plain.long_run([0.4, 0.4])
    close(
        found.advice["risk"],
        norm.cdf(np.log([800, 3500]), mean, np.sqrt(np.diag(covariance))),
        6000,
    )
    assert found.period == (2123, 2132)


def test_a_cap_on_the_change_in_catch():
    fit = model(POINTS.assign(blim=[500, 2000], btrigger=[600, 2500], fmsy=[0.4, 0.2]))
    found = advise(fit, **EXACT, catch_cap=0.1, alpha=0.5)
    _, catches = simulate(fit, np.array([0.4, 0.2]), error=(0, 0), cap=0.1)
    _, free = simulate(fit, np.array([0.4, 0.2]), error=(0, 0))
    medians = found.quantiles.loc["yield"].xs("b", level="stock")["q50"].loc[2022:2031]
    assert_allclose(medians, np.median(catches[..., 1], axis=0), rtol=0.02)
    assert abs(medians[2022] / np.median(free[:, 0, 1]) - 1) > 0.2
    assert found.advice.loc["b", "catch"] == pytest.approx(medians[2022], rel=0.02)


@pytest.mark.slow
def test_the_year_between_the_data_and_the_advice():
    fit = model()
    data = fit.model.data
    first = INTERCEPT + B @ np.log(data.biomass.to_numpy()[-1]) + D * data.f.to_numpy()[-1]
    taken = plain.catch_rate(0.8) * np.exp(first[0])
    for given in ({"interim_f": {"a": 0.8}}, {"interim_catch": {"a": taken}}):
        found = advise(fit, **EXACT, **given)
        then = INTERCEPT + B @ first + D * [0.8, data.f["b"].iloc[-1]]
        closed = found.options.xs("no catch", level="option")["biomass"]
        assert_allclose(closed, np.exp(INTERCEPT + B @ then), rtol=0.02)
        assert "In 2021, before the advice" in found.assumptions[0]
    at_once = advise(fit, **EXACT, year=2021)
    assert_allclose(
        at_once.options.xs("no catch", level="option")["biomass"],
        np.exp(INTERCEPT + B @ first),
        rtol=0.02,
    )
    assert not any("before the advice" in line for line in at_once.assumptions)


@pytest.mark.parametrize("lag", [0, 2])
def test_other_fishing_lags(lag):
    fit = model(POINTS.assign(blim=[50, 50], btrigger=[60, 60], fmsy=[0.5, 0.3]), lag=lag)
    found, data = advise(fit, **EXACT), fit.model.data
    f = {2019: data.f.loc[2019], 2020: data.f.loc[2020], 2021: data.f.loc[2020], 2022: [0.5, 0.3]}
    mean = np.log(data.biomass.to_numpy()[-1])
    for year in range(2021, 2023 + lag):
        mean = INTERCEPT + B @ mean + D * np.asarray(f[year - lag])
    assert_allclose(found.options.xs("FMSY", level="option")["biomass"], np.exp(mean), rtol=0.015)
    assert found.period[0] == 2022 + lag


def test_what_one_fishery_does_to_the_other_stock(exact):
    targets = exact.advice["target_f"].to_numpy()
    with_b, without = (
        below(model(), targets * [1, k], error=(0, 0))[..., 0].mean() for k in (1, 0)
    )
    row = exact.effects.loc[("b", "a")]
    assert row["added_risk"] == pytest.approx(with_b - without, abs=0.005)
    assert with_b > without + 0.01
    assert row["verdict"] == "cannot tell"  # one draw has no interval


def test_clear_links_are_called_and_absent_ones_are_not():
    data = ecomar.read_stocks(plain.history(300), reference_points=POINTS)
    fits = [
        ecomar.MAR(data, links=links).fit(draws=200, chains=2, seed=1) for links in ("full", "none")
    ]
    linked, apart = (advise(fit, **EXACT, runs=1000).effects for fit in fits)
    assert linked["verdict"].to_dict() == {("a", "b"): "helps", ("b", "a"): "harms"}
    assert (linked["lower"] <= linked["added_risk"]).all()
    assert (linked["added_risk"] <= linked["upper"]).all()
    assert set(apart["verdict"]) == {"none"}
    assert not apart["added_risk"].any()


@pytest.mark.slow
def test_tuning_finds_more_yield_within_the_limit():
    fit = model()
    found = advise(fit, **EXACT, tune=True, runs=2000)
    tuned, tried = found.tuned, found.tuning
    biomass, catches = simulate(
        fit, tuned["target_f"].to_numpy(), error=(0, 0), trigger=tuned["btrigger"].to_numpy()
    )
    close(tuned["risk"], (biomass < [700, 2900]).mean(axis=(0, 1)), 2000)
    assert_allclose(tuned["yield"], np.median(catches.mean(axis=1), axis=0), rtol=0.02)
    change = np.abs(np.diff(catches, axis=1)).sum(axis=1) / catches[:, 1:].sum(axis=1)
    assert_allclose(tuned["catch_change"], np.median(change, axis=0), rtol=0.05)
    assert (tuned["risk"] <= 0.051).all()
    assert tuned.loc["b", "yield"] > tuned.loc["b", "advised_yield"]
    assert (
        tried["allowed"] == (tried["risk"] <= tried["stock"].map(found.advice["risk_limit"]))
    ).all()


def test_the_curves_pass_through_the_advice(exact):
    curves, table = exact.curves.set_index(["fishery", "stock", "target_f"])["risk"], exact.advice
    for stock, row in table.iterrows():
        assert curves[stock, stock, row["target_f"]] == pytest.approx(row["risk"])
        assert curves[stock, stock, 0.0] == pytest.approx(row["risk_closed"])


@pytest.mark.parametrize("unit", [1, 100])
def test_stand_ins_for_missing_reference_points_are_said(unit):
    table = plain.history().drop(columns="catch")
    points = pd.DataFrame({"stock": ["a"], "blim": [300]})
    fit = plain.known(table.assign(f=unit * table["f"]), points=points, D=D / unit)
    found, median = advise(fit, **EXACT, runs=200), fit.model.data.f.median()
    assert_allclose(found.advice["fmsy"], 0.25 * median**0.28 if unit == 1 else 0.47 * median)
    assert list(found.advice["fmsy_source"]) == ["history"] * 2
    assert "No FMSY is given for a, b, so a cautious stand-in" in said(found)
    assert found.advice.loc["a", "btrigger"] == 420
    assert found.advice.loc["b", "basis"] == "no blim"
    assert "1.4 x Blim is used in place" in said(found)
    record = found.to_dict()["advice"]
    assert record["a"]["catch"] is None
    assert record["b"]["risk"] is None


def test_extrapolations_are_flagged():
    assert "Your option for a is above any F" in said(advise(**EXACT, f={"a": 3.0}, runs=200))
    high = model(POINTS.assign(blim=[100, 500], btrigger=[120, 600]))
    assert "The target F of a is above any F" in said(advise(high, **EXACT, runs=200))
    assert "of b is below any F" in said(
        advise(model(POINTS.assign(fmsy=[0.3, 0.05])), **EXACT, runs=200)
    )
    assert "above any F" not in said(advise(model(POINTS.assign(fmsy=0.3)), **EXACT, runs=200))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "prob4"}, "prob1"),
        ({"period": 0}, "period"),
        ({"year": 2020}, "year of the advice"),
        ({"year": 2021, "interim_f": {"a": 0.1}}, "No year lies between"),
        ({"interim_f": {"a": 0.1}, "interim_catch": {"a": 10}}, "not both"),
        ({"catch": {"a": 1e9}}, "Check its units"),
        ({"f": {"c": 0.1}}, "c"),
        ({"catch_cap": -1}, "cap"),
        ({"runs": 10**7}, "fewer runs"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ecomar.InputError, match=message):
        advise(**{"runs": 200, **options})


def test_the_command_fits_the_recommended_model_and_its_seed_repeats(tmp_path):
    plain.history().to_csv(tmp_path / "stocks.csv", index=False)
    POINTS.to_csv(tmp_path / "points.csv", index=False)
    command = ["advise", tmp_path / "stocks.csv", "--reference-points", tmp_path / "points.csv"]
    command += ["--draws", 200, "--runs", 500, "--seed", 3, "--at", "a=0.2"]
    record = run_json(app, *command)
    data = ecomar.read_stocks(tmp_path / "stocks.csv", reference_points=POINTS)
    found = ecomar.advise(ecomar.recommended(data).fit(draws=200, seed=3), runs=500, seed=3)
    for key in ("basis", "target_f", "f", "catch", "risk", "risk_closed"):
        assert record["advice"]["a"][key] == found.advice.loc["a", key]
    printed = run(app, *command).stdout
    assert "Advice for 2022" in printed
    assert "your F" in printed
    assert "momentum and drift" in " ".join(run(app, *command, "--details").stdout.split())


def test_the_zero_catch_clause_in_a_projection():
    fit = model(TIGHT, last=(300.0, 4000.0))
    plain_rule, clause = (
        ecomar.project(fit, 3, rule="ices", zero_catch=on, runs=2000, seed=1).quantiles
        for on in (False, True)
    )
    assert clause.loc[("f", 2021, "a"), "q95"] == 0 < plain_rule.loc[("f", 2021, "a"), "q5"]
    assert clause.loc[("f", 2021, "b"), "q50"] == plain_rule.loc[("f", 2021, "b"), "q50"]


def f_taking(catch, biomass):
    return -2 * np.log(np.maximum(1 - catch / biomass / 4, 1e-9))


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.slow
def test_a_catch_is_taken_whatever_the_biomass_turns_out_to_be(lag):
    blim, catch = (1000, 800) if lag else (1200, 700)
    fit, rng = (
        model(POINTS.assign(blim=[blim, 2900], btrigger=[1400, 3600]), lag=lag),
        np.random.default_rng(2),
    )
    found = advise(fit, assessment_sd=0.25, catch={"a": catch}, runs=20_000)
    data, row = fit.model.data, found.options.loc[("a", "your catch")]
    logs = np.log(data.biomass.to_numpy()[-1]) + 0.25 * rng.normal(size=(200_000, 2))
    for _ in range(1 + lag):
        logs = INTERCEPT + logs @ B.T + D * data.f.to_numpy()[-1]
        logs += rng.multivariate_normal([0, 0], SIGMA, len(logs))
    unfished = (INTERCEPT + logs @ B.T)[:, 0] + SIGMA[0, 0] ** 0.5 * rng.normal(size=len(logs))
    if lag:
        f = np.minimum(f_taking(catch, np.exp(logs[:, 0])), 2 * data.f["a"].max())
        true = np.mean(unfished + D[0] * f < np.log(blim))
    else:  # the stock ends at Blim if it would unfished be this much above it
        true = np.mean(unfished < np.log(blim) - D[0] * f_taking(catch, blim))
    close(row["below_blim"], true, 20_000)
    assert row["catch_lower"] == row["catch"] == row["catch_upper"] == catch


def test_an_interim_catch_is_fixed_too_and_is_the_base_of_the_cap():
    fit = model(POINTS.assign(blim=[100, 500], btrigger=[120, 600], fmsy=[0.9, 0.2]))
    found = advise(fit, **EXACT, interim_catch={"a": 500}, catch_cap=0.1)
    catches = found.quantiles.loc["yield"].xs("a", level="stock")
    assert_allclose(catches.loc[[2021, 2022], ["q5", "q95"]], [[500, 500], [550, 550]])
    assert "a whatever takes a catch of 500" in found.assumptions[0]
    row = found.advice.loc["a"]
    assert "the cap on the change in catch sets it" in row["explanation"]
    assert row["f_lower"] < 0.9 * row["f"] < 0.8 * row["f_upper"]


def test_the_cap_holds_when_the_advice_is_for_the_year_of_the_last_biomass():
    table = plain.history()
    table["catch"] = plain.catch_rate(table["f"]) * table["ssb"]
    table.loc[table["year"] == 2020, ["f", "catch"]] = np.nan
    fit = plain.known(table, points=POINTS.assign(blim=300, btrigger=350, fmsy=[1.5, 0.01]))
    found, last = (
        advise(fit, **EXACT, alpha=0.9, year=2020, catch_cap=0.1),
        fit.model.data.catch.loc[2019],
    )
    assert_allclose(found.advice["catch"], last * [1.1, 0.9])
    assert_allclose(found.quantiles.loc[("yield", 2020), "q50"], last * [1.1, 0.9])
    with pytest.raises(ecomar.InputError, match="Remove the cap"):
        advise(model(lag=0), catch_cap=0.1)


def test_a_cap_that_leaves_only_closure_is_said():
    fit = model(POINTS.assign(blim=[1200, 2000], btrigger=[1, 1]))
    capped, free = (advise(fit, **EXACT, runs=1000, catch_cap=cap) for cap in (0.01, None))
    assert capped.advice.loc["a", "target_f"] == 0 < free.advice.loc["a", "target_f"]
    assert "Try a wider cap" in said(capped)
    assert "Try a wider cap" not in said(free)


def test_an_interim_f_that_could_not_act_is_refused():
    table = plain.history()
    table.loc[(table["year"] == 2020) & (table["stock"] == "a"), "f"] = np.nan
    fit = plain.known(table, points=POINTS)
    found = advise(fit, year=2021, interim_f={"a": 0.8}, runs=200)
    assert found.assumptions[0].endswith(": a 0.8.")
    for model_, stock in ((fit, "b"), (plain.known(table, points=POINTS, lag=0), "a")):
        with pytest.raises(ecomar.InputError, match=f"between the data of {stock} and"):
            advise(model_, year=2021, interim_f={stock: 0.8}, runs=200)


def test_the_target_rises_with_alpha_and_has_no_jump_where_a_closure_fails_it():
    fit = model(POINTS.assign(blim=[1700, 2000], btrigger=[1750, 3600]), last=(1800.0, 4000.0))
    closed = advise(fit, **EXACT, runs=1000).advice.loc["a", "risk_closed"]
    alphas = closed * np.array([0.5, 0.97, 1.03, 1.5])
    found = [advise(fit, **EXACT, runs=1000, alpha=a).advice.loc["a", "target_f"] for a in alphas]
    assert found == sorted(found)
    assert found[2] < 1.1 * found[1]


def test_tuned_rules_keep_the_joint_limit():
    fit = model(POINTS.assign(fmsy=[0.9, 0.9]))
    tuned = advise(fit, **EXACT, tune=True, joint=True, runs=500).tuned
    lost = below(fit, tuned["target_f"], error=(0, 0), trigger=tuned["btrigger"].to_numpy())
    close(lost.any(axis=2).mean(), 0.05, 2000)


def test_old_catches_old_biomass_and_unfished_stocks_are_shown():
    table = plain.history()
    table.loc[table["year"] > 2016, "catch"] = np.nan
    table.loc[(table["year"] == 2020) & (table["stock"] == "a"), "ssb"] = np.nan
    table.loc[table["stock"] == "b", ["f", "catch"]] = np.nan
    data = ecomar.read_stocks(table, reference_points=POINTS.drop(columns="fmsy"))
    found = advise(ecomar.MAR(data).fit("gls"), runs=200)
    assert "The last usable catch of a is that of 2016" in said(found)
    assert " in 2019 " in str(found).splitlines()[2]
    assert "b: Not fished." in str(found)
    assert "FMSY is a stand-in for a" in " ".join(found.details().split())
    assert "last usable catch" not in said(advise(runs=200))
