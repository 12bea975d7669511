"""`limits`, against closed forms and against simulators that share no code with the package."""

from dataclasses import replace

import footprinted
import handmade
import hunted
import numpy as np
import pandas as pd
import plain
import pytest
import ruled
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import norm
from support import run, run_json

import ecomar
from ecobase.errors import Notes
from ecomar.cli.app import app
from ecomar.fitting.fit import unpack
from ecomar.model.productivity import CHANGE
from ecomar.reference_points.notes import note_untried_fp05

FEW = {"runs": 100, "seed": 1}


def one(log_blim=5.8, **options):
    return ecomar.limits(handmade.one_stock(log_blim), **FEW | options)


def said(found):
    return " ".join(repr(found).split())


def with_points(**points):
    table = pd.DataFrame({"stock": ["a", "b"], **points})
    return ecomar.read_stocks(plain.history(), reference_points=table, trust_units=True)


@pytest.fixture(scope="module")
def series():
    return footprinted.data()


@pytest.fixture(scope="module")
def recent(series):
    return ecomar.limits(ruled.drifting(series), seed=1)


def test_constant_f_follows_the_normal_distribution():
    found = one(alpha=0.1)
    row, curve = found.limits.loc["a"], found.curves
    assert (row["basis"], row["f_lower"], row["risk_limit"]) == ("risk", 0, 0.1)
    assert_allclose([row["f_upper"], row["flim"]], handmade.one_limit(np.array([0.1, 0.5])))
    assert_allclose([row["risk_closed"], row["risk_at_present_f"]], handmade.one_risk([0, 0.4]))
    assert_allclose(curve["risk"], handmade.one_risk(curve["f"]))
    logs = 7 - 2 * curve["f"].to_numpy()
    for end, level in (("", 0.5), ("_lower", 0.05), ("_upper", 0.95)):
        assert_allclose(curve["ssb" + end], np.exp(norm.ppf(level, logs, 0.2)))
    assert_allclose(curve["yield"], curve["f"] * np.exp(logs + 0.02))
    assert_allclose(curve["yield_lower"], curve["f"] * curve["ssb_lower"])
    assert row[["fmsy", "risk_at_fmsy", "risk_changing"]].isna().all()
    assert (found.region, found.optimum, len(found.effects)) == (None, None, 0)
    assert "FMSY" not in said(found)
    assert "1.4 x Blim is used in place of Btrigger" in said(found)
    assert "use the recommended model" in said(found)


def test_bands_and_limits_carry_the_uncertainty_of_the_parameters():
    levels = np.array([6.7, 7.0, 8.5])
    found = ecomar.limits(handmade.at_levels(levels), **FEW)
    upper = brentq(lambda f: handmade.one_risk(f, level=levels).mean() - 0.05, 0, 1)
    assert found.limits.loc["a", "f_upper"] == pytest.approx(upper, rel=1e-3)
    for end, level in (("", 0.5), ("_lower", 0.05), ("_upper", 0.95)):
        curve = found.curves
        below = handmade.one_risk(curve["f"], np.log(curve["ssb" + end]), levels[:, None])
        assert_allclose(below.mean(axis=0), level, atol=2e-4)


def test_a_stock_that_is_over_alpha_when_closed_has_the_limit_of_the_advice():
    found = one(6.9)
    row, closed = found.limits.loc["a"], handmade.one_risk(0, 6.9)
    limit = closed + 0.05 * (1 - closed)
    assert row["basis"] == "added risk"
    assert row["f_upper"] == pytest.approx(handmade.one_limit(limit, 6.9))
    assert row["fp05_risk"] == pytest.approx(limit, abs=0.005)
    assert "(!) Even with no fishing the risk is over 5%: a 31%" in said(found)
    assert np.isnan(one(7.1).limits.loc["a", "flim"])
    assert "low and unsteady: a 4.5%" in said(one(6.66))


def test_a_limit_beyond_the_search_or_the_data_is_marked():
    far, near = one(3.0), one(5.3)
    assert far.limits.loc["a", ["fp05_is_edge", "flim_is_edge", "f_upper_is_edge"]].all()
    assert "0-1.20+" in said(far)
    assert "+ The search ended here" in said(far)
    assert not near.limits.loc["a", "f_upper_is_edge"]
    assert "0-0.69*" in said(near)
    assert "*" not in said(one()).split("Flim")[0].split("range")[1]


def test_fp05_has_five_percent_whatever_alpha_is():
    assert one(alpha=0.2).limits.loc["a", "fp05"] == one(alpha=0.01).limits.loc["a", "fp05"]


@pytest.mark.slow
@pytest.mark.parametrize("k", [0, 1])
def test_the_risks_under_recent_productivity_are_those_of_a_simulator(series, recent, k):
    row, present = recent.limits.iloc[k], series.f.iloc[-1].to_numpy()

    def biomass(f, **options):
        return ruled.settled(series, np.where(np.arange(2) == k, f, present), **options)[0][..., k]

    rule = {"triggers": plain.POINTS["btrigger"].to_numpy(), "cv": 0.237}
    at_fp05, changed = biomass(row["fp05"], **rule), biomass(row["fp05"], **rule, change=CHANGE)
    assert row["basis"] == "risk"
    assert (at_fp05 < row["blim"]).mean() == pytest.approx(0.05, abs=0.006)
    assert 1 - row["blim"] / np.median(at_fp05) == pytest.approx(row["margin"], abs=0.01)
    assert (changed < row["blim"]).mean() == pytest.approx(row["risk_changing"], abs=0.025)
    for f, risk in ((row["f_upper"], 0.05), (row["flim"], 0.5), (row["fmsy"], row["risk_at_fmsy"])):
        assert (biomass(f) < row["blim"]).mean() == pytest.approx(risk, abs=0.03 * risk**0.5)


@pytest.mark.slow
def test_fp05_takes_the_scenarios_own_error_and_the_rest_takes_none(series, recent):
    found = ecomar.limits(recent.fit.under(f_cv=0.45, f_autocorrelation=0.423), seed=1)
    row, triggers = found.limits.loc["a"], plain.POINTS["btrigger"].to_numpy()
    biomass, f = ruled.settled(series, row["fp05"], triggers, cv=0.45)
    assert (biomass[..., 0] < row["blim"]).mean() == pytest.approx(0.05, abs=0.006)
    assert f[..., 0].mean() == pytest.approx(row["fp05_mean_f"], rel=0.01)
    pd.testing.assert_frame_equal(found.curves, recent.curves)


def test_the_top_of_the_bands_is_bent_unless_productivity_drifts(recent):
    changing = ecomar.limits(recent.fit, productivity="changing", **FEW)
    logs = np.log(changing.curves[["ssb_lower", "ssb", "ssb_upper"]].to_numpy())
    bent = logs[:, 0] + logs[:, 2] - 2 * logs[:, 1]
    assert bent.min() < -1e-3
    assert bent.max() < 1e-9
    assert changing.limits["risk_changing"].equals(changing.limits["fp05_risk"])
    drifting = ecomar.limits(recent.fit, productivity="drifting", **FEW)
    assert_allclose(drifting.curves.eval("ssb_lower * ssb_upper"), drifting.curves["ssb"] ** 2)
    assert "use `productivity='recent'`" in said(drifting)
    assert "For decisions" not in said(recent)
    assert drifting.limits["risk_changing"].notna().all()


def test_a_late_fall_in_productivity_is_warned_of(recent):
    table = plain.history()
    table.loc[(table["stock"] == "b") & (table["year"] > 2015), ["ssb", "catch"]] *= 0.4
    found = ecomar.limits(ruled.drifting(footprinted.data(table)), **FEW)
    assert plain.stocks_warned_of(found, "`productivity=(2016, 2020)`") == ("b",)
    assert "well below" not in said(recent)


@pytest.mark.slow
def test_a_predators_fishery_gets_a_lower_end_and_moves_its_preys_limits():
    series = with_points(blim=[300, 3000], btrigger=[500, 4200])
    found = ecomar.limits(hunted.known(series), at={"a": 0.6, "b": 0.3}, seed=1)
    a, b = (found.limits.loc[stock] for stock in "ab")

    def risks(*f, **options):
        biomass = ruled.settled(series, np.array(f), productivity=ruled.as_hunted, **options)[0]
        return (biomass < [300, 3000]).mean(axis=(0, 1))

    assert (a["lower_set_by"], b["lower_set_by"]) == ("b", None)
    assert risks(0.6, b["fp05"], triggers=[0, 4200], cv=0.237)[1] == pytest.approx(0.05, abs=0.01)
    # With predation the closed form is an approximation.
    assert risks(a["f_lower"], 0.3)[1] == pytest.approx(0.05, abs=0.02)
    assert risks(0.6, b["f_upper"])[1] == pytest.approx(0.05, abs=0.02)
    effects = found.effects.set_index("f")
    assert set(zip(effects["fishery"], effects["stock"], strict=True)) == {("a", "b")}
    assert effects["f_upper"].dropna().is_monotonic_increasing
    assert effects.loc[0.6, "f_upper"] == pytest.approx(b["f_upper"])
    assert "on a would put b over its limit" in said(found)
    assert "As F on a goes from" in said(found)


def plain_risks(f, blim):
    mean, covariance = plain.long_run(f)
    return norm.cdf(np.log(blim), mean, np.sqrt(np.diag(covariance)))


def test_linked_stocks_limit_each_other():
    """Fishing a helps b, and fishing b harms a."""
    blim, at = np.array([560, 3000]), {"a": 0.4, "b": 0.4}
    fit = ecomar.MAR(with_points(blim=blim)).given(**plain.TRUTH)
    found = ecomar.limits(fit, at=at, seed=1)
    a, b = (found.limits.loc[stock] for stock in "ab")
    assert (a["lower_set_by"], a["upper_set_by"]) == ("b", None)
    assert plain_risks([a["f_lower"], 0.4], blim)[1] == pytest.approx(0.05)
    assert plain_risks([a["f_upper"], 0.4], blim)[0] == pytest.approx(0.05)
    assert plain_risks([0.4, b["f_upper"]], blim).max() == pytest.approx(0.05)
    for _, row in found.effects.query("fishery == 'a'").iterrows():
        assert row["ssb"] == pytest.approx(np.exp(plain.long_run([row["f"], 0.4])[0][1]))
    assert_allclose(found.optimum.risk.f, ecomar.optimal_f(fit).risk.f)
    assert found.region.at.to_dict() == at

    def rule(ssb):
        return np.c_[a["fp05"] * np.minimum(ssb[:, 0] / (1.4 * 560), 1), np.full(len(ssb), 0.4)]

    biomass = plain.futures(fit.model.data, rule, 50, 4000, varying=(0.237, 0.423))[0]
    assert (biomass[:, 25:, 0] < 560).mean() == pytest.approx(0.05, abs=0.006)


def test_a_range_that_cannot_protect_another_stock_stands_with_a_warning():
    blim = np.array([560, 3000])
    fit = ecomar.MAR(with_points(blim=blim)).given(**plain.TRUTH)
    found = ecomar.limits(fit, at={"b": 0.7}, **FEW)
    a = found.limits.loc["a"]
    assert a["f_lower"] == 0
    assert plain_risks([a["f_upper"], 0.7], blim)[0] == pytest.approx(0.05)
    assert plain.stocks_warned_of(found, "the range for a does not protect b") == ("a", "b")


@pytest.mark.slow
def test_links_that_are_only_their_prior_change_no_limit(example):
    fit = ecomar.recommended(example).fit(draws=50, chains=2, seed=1)
    draws = fit.draws.copy(deep=True)
    draws["link_size"][:] = 0.01
    draws["B"].values *= np.eye(3)
    alone = ecomar.limits(replace(fit, draws=draws), **FEW).limits
    draws = draws.copy(deep=True)
    draws["B"].values[:, 2, 0] = 0.5 * (-1) ** np.arange(100)
    found = ecomar.limits(replace(fit, draws=draws), **FEW)
    assert_allclose(found.limits[["fp05", "f_upper"]], alone[["fp05", "f_upper"]], rtol=0.01)
    assert (found.region, len(found.effects)) == (None, 0)


def test_stocks_without_a_blim_keep_their_curves():
    for blim in ([700, np.nan], [np.nan, np.nan]):
        found = ecomar.limits(ruled.drifting(with_points(blim=blim, fmsy=[0.5, 0.3])), **FEW)
        record = found.to_dict()["limits"]["b"]
        assert record["basis"] == "no blim"
        names = ["fp05", "flim", "f_lower", "f_upper", "margin", "risk_changing", "risk_closed"]
        assert [record[name] for name in names] == [None] * 7
        assert found.curves.drop(columns="risk").notna().all(axis=None)
        assert ("No Blim, and so no limits: b." in said(found)) == (blim[0] == 700)
    assert "A limit needs a Blim" in said(found)


def test_rebuilding_follows_the_path_of_the_mean():
    """Log biomass is normal, so the target is reached with a chance of 50% when its mean is there."""
    table = handmade.one_table()
    points = pd.DataFrame({"stock": ["a"], "blim": [300], "btrigger": [400], "bmsy": [900]})
    data = ecomar.read_stocks(table, reference_points=points.assign(fmsy=0.1), trust_units=True)
    fit = ecomar.MAR(data).given(intercept=[0.75], B=[[0.9]], D=[-0.3], Sigma=[[0.01]])
    found = ecomar.limits(fit, rebuild_by=2030, seed=1)

    def chances(f):
        mean, variance, by_year = np.log(table["ssb"].iloc[-1]), 0.0, {}
        for year in range(2012, 2064):
            mean = 0.75 + 0.9 * mean - 0.3 * (0.4 if year <= 2013 else f)
            variance = 0.81 * variance + 0.01
            by_year[year] = norm.sf(np.log(900), mean, variance**0.5)
        return pd.Series(by_year)

    row = found.limits.loc["a"]
    assert (row["rebuild_target"], row["rebuild_basis"]) == (900, "bmsy")
    assert row["tmin"] == (chances(0) >= 0.5).idxmax()
    assert chances(row["rebuild_f"])[2030] == pytest.approx(0.5, abs=0.015)
    options = found.rebuilding.loc["a"]
    assert list(options.index) == ["no fishing", "present_f", "fmsy", "f_upper", "rebuild_f"]
    for f, *years in options.itertuples(index=False):
        for year, level in zip(years, (0.5, 0.95), strict=True):
            before = chances(f) if pd.isna(year) else chances(f).loc[: year - 1]
            assert before.max() < level + 0.015
            assert pd.isna(year) or chances(f)[year] > level - 0.015
    assert "BMSY 900" in said(found)
    assert np.isnan(ecomar.limits(fit, rebuild_by=2014, **FEW).limits.loc["a", "rebuild_f"])
    assert one().rebuilding.empty


@pytest.mark.parametrize("seed", range(4))
def test_limits_are_ordered_as_their_risks_are(seed):
    rng = np.random.default_rng(seed)
    levels, log_blim = rng.normal(7, 0.15, 20), rng.uniform(5.5, 6.1)
    strict, loose = np.sort(rng.uniform(0.01, 0.4, 2))

    def row(log_blim, alpha):
        fit = handmade.at_levels(levels, log_blim)
        return ecomar.limits(fit, alpha, runs=200, seed=seed).limits.loc["a"]

    base, looser, higher = row(log_blim, strict), row(log_blim, loose), row(log_blim + 0.2, strict)
    assert base["f_upper"] < looser["f_upper"] < base["flim"] == looser["flim"]
    assert (higher[["f_upper", "flim", "fp05"]] < base[["f_upper", "flim", "fp05"]]).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"alpha": 1}, "alpha"),
        ({"runs": 5}, "runs"),
        ({"at": {"b": 0.1}}, "stock"),
        ({"rebuild_by": 2013}, "2014"),
        ({"rebuild_by": 2100}, "2063"),
        ({"productivity": "recent"}, "productivity is constant"),
        ({"runs": 10**7}, "Use fewer runs"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(ecomar.InputError, match=words):
        one(**options)


def test_data_are_checked_before_they_are_fitted(example, monkeypatch):
    monkeypatch.setattr(ecomar.MAR, "fit", None)
    with pytest.raises(ecomar.InputError, match="rebuild_by"):
        ecomar.limits(example, rebuild_by=1990)


def test_the_first_screen_is_short_and_many_stocks_get_a_row_each(recent):
    assert len(repr(recent).splitlines()) <= 30
    assert "a convention, and no forecast" in said(recent)
    table = recent.limits.iloc[[0] * 30].set_axis([f"sole{n}" for n in range(30)])
    lines = repr(replace(recent, limits=table, rebuilding=recent.rebuilding[:0])).splitlines()
    assert [line.split()[0] for line in lines[3:33]] == list(table.index)
    assert max(map(len, lines)) <= 100


def test_the_command_gives_the_functions_answer(recent, tmp_path):
    recent.fit.save(path := tmp_path / "fit.nc")
    flags = ["--runs", 100, "--alpha", 0.1, "--at", "b=0.2", "--rebuild-by", 2035]
    record = run_json(app, "limits", path, *flags, "--productivity", "1990-2010")
    options = {"at": {"b": 0.2}, "rebuild_by": 2035, "productivity": (1990, 2010)}
    expected = ecomar.limits(recent.fit, 0.1, **options, **FEW).to_dict()
    assert (record["limits"], record["settings"]) == (expected["limits"], expected["settings"])
    assert run(app, "limits", "--example", "--alpha", 5).exit_code == 2


@pytest.mark.slow
def test_data_get_the_recommended_model(example):
    found = ecomar.limits(example.select(["cod"]), runs=200, seed=1)
    assert found.scenario.productivity == "recent"
    record = run_json(app, "limits", "--example", "--stocks", "cod", "--runs", 200)
    assert record["limits"] == found.to_dict()["limits"]


@pytest.mark.slow
@pytest.mark.parametrize("ecosystem", ["baltic", "alaska_2"])
def test_real_stocks_yields_agree_with_the_optimum_and_a_long_projection(shared, ecosystem):
    data = ecomar.read_stocks(shared / "data" / "ecosystems" / "stocks.csv", ecosystem=ecosystem)
    fit = ecomar.recommended(data).fit(draws=500, chains=2, seed=1)
    for productivity in ("recent", "changing"):
        best = ecomar.optimal_f(fit := fit.under(productivity=productivity), 0.3).yields
        at = best["f"].to_dict()
        curves = ecomar.limits(fit, at=at, **FEW).curves.set_index("stock")
        ours = [
            np.interp(f, *curves.loc[stock, ["f", "yield"]].T.values) for stock, f in at.items()
        ]
        future = ecomar.project(fit, 200, f=at, runs=1000, seed=1).runs["yield"]
        assert_allclose(best["median"], ours, rtol=0.1)
        assert_allclose(future[:, 100:].mean("step").median("run"), ours, rtol=0.1)


@pytest.mark.slow
def test_the_burn_in_is_long_enough_for_slow_real_stocks(shared):
    """With a Btrigger that is never reached and next to no error, Fp05 is the top of the range."""
    table = pd.read_csv(shared / "data" / "ecosystems" / "stocks.csv").query(
        "ecosystem == 'alaska_2'"
    )
    blim = 0.6 * table.groupby("stock")["ssb"].transform("median")
    table = table[["stock", "year", "ssb", "f", "catch"]].assign(blim=blim, btrigger=1e-3 * blim)
    fit = ecomar.recommended(ecomar.read_stocks(table, trust_units=True)).fit(
        draws=500, chains=2, seed=1
    )
    found = ecomar.limits(fit.under(f_cv=1e-6), seed=1)
    assert found.settings["burn_in"] > 100
    for stock, row in found.limits.query("not fp05_is_edge").iterrows():
        curve = found.curves[found.curves["stock"] == stock]
        risk = np.interp(row["fp05"], curve["f"], curve["risk"])
        assert risk == pytest.approx(row["risk_limit"], abs=0.008)


def test_an_fp05_above_every_f_of_the_window_is_named(recent):
    fitted, f = unpack(recent.fit), recent.fit.model.data.f
    notes = Notes()
    note_untried_fp05(fitted, f.loc[2001:].max() * [0.99, 1.01], notes)
    assert [note.stocks for note in notes] == [("b",)]
    early = replace(fitted, scenario=ecomar.Scenario(productivity=(1990, 1995)))
    note_untried_fp05(early, f.loc[1990:1995].max() * [1.01, 0.99], notes)
    assert [note.stocks for note in notes] == [("b",), ("a",)]


def test_rebuilding_follows_the_present_course_as_a_projection_does():
    """The stock has lately done far worse than in its window, which would rebuild it at once."""
    table = plain.history()
    table.loc[(table["stock"] == "a") & (table["year"] > 2012), "ssb"] *= 0.15
    fit = ecomar.recommended(
        ecomar.read_stocks(table, reference_points=plain.POINTS, trust_units=True)
    )
    fit = fit.fit(draws=200, chains=2, seed=1)
    found = ecomar.limits(fit, runs=1000, seed=1)
    closed = pd.DataFrame({"a": [found.limits.loc["a", "present_f"], 0]}, [2021, 2022])
    runs = ecomar.project(fit, 30, f=closed.rename_axis("year"), runs=1000, seed=2).runs
    median = runs["biomass"].sel(stock="a").median("run").to_numpy()
    assert found.limits.loc["a", "tmin"] == pytest.approx(2020 + np.argmax(median >= 1100), abs=1)
