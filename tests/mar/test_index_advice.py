"""Advice for stocks that are only an index. All data but the `shared` ones are simulated."""

import html
import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from typer.testing import CliRunner

import ecomar
from ecobase.errors import InputError
from ecomar.advice.index_rule import IndexRule
from ecomar.cli.app import app

pytestmark = pytest.mark.filterwarnings("ignore::ecobase.errors.EcoWarning")
slow = pytest.mark.slow
YEARS = np.arange(1995, 2025)


def tables(seed=0, scales=(1, 1)):
    """Two surveys of a stock that falls and half recovers, and its catches."""
    rng = np.random.default_rng(seed)
    true = 100 * np.exp(0.5 * np.cos(np.linspace(0, 5, len(YEARS))))
    seen = np.c_[true, 0.1 * true] * rng.lognormal(0, 0.2, (len(YEARS), 2)) * scales
    wide = pd.DataFrame(seen, columns=["spring", "autumn"]).assign(stock="ling", year=YEARS)
    catches = wide[["stock", "year"]].assign(catch=40 * true * rng.lognormal(0, 0.3, len(YEARS)))
    return wide.melt(["stock", "year"], var_name="survey", value_name="index"), catches


def fit_of(data):
    return ecomar.recommended(data).fit(draws=60, tune=60, chains=2, seed=1, progress=False)


@cache
def fitted(**points):
    surveys, catches = tables()
    own = {"ling": points} if points else None
    return fit_of(ecomar.read_stocks(surveys, catches=catches, reference_points=own))


@cache
def mixed_fit():
    surveys, catches = tables()
    cod = ecomar.example_data().select(["cod"]).tidy().query("year >= 1995")
    data = ecomar.read_stocks(
        [cod, surveys.merge(catches)], reference_points={"ling": {"blim": 90}}
    )
    return fit_of(data)


def advise(fit, **options):
    return ecomar.advise(fit, **{"runs": 200, "seed": 1, "progress": False, **options})


@pytest.mark.parametrize(
    ("index", "base", "plain", "cautious"),
    [
        (20, 100, (100, "target"), (100, "target")),
        (20, 200, (140, "largest fall"), (140, "largest fall")),
        (20, 50, (60, "largest rise"), (60, "largest rise")),
        (10, 200, (140, "largest fall"), (140, "largest fall")),  # at the trigger, the clause holds
        (8, 200, (32, "trigger"), (32, "trigger")),
        (8, 10, (32, "trigger"), (12, "largest rise")),
        (20, 0, (100, "target"), (100, "target")),
        (8, 0, (32, "trigger"), (0, "largest rise")),
        (20, np.nan, (100, "target"), (100, "target")),
    ],
)
def test_the_rule_by_hand(index, base, plain, cautious):
    rule = IndexRule(target=5, trigger=10, base=base, fall=0.3, rise=0.2)
    assert rule.catch(index) == pytest.approx(plain)
    assert rule.cautious_catch(index) == pytest.approx(cautious)


@slow
def test_both_catches_follow_from_the_tables_and_the_fitted_states():
    surveys, catches = tables()
    wide, catch = surveys.pivot(index="year", columns="survey", values="index"), catches["catch"]
    pooled = np.sqrt(wide["spring"] * wide["autumn"]).to_numpy()
    assert pooled[-1] > 1.4 * pooled.min()
    found = advise(fitted(), catch_cap=(0.99, 10))
    row = found.advice.loc["ling"]
    assert row["rule_catch"] == pytest.approx(0.5 * np.mean(catch / pooled) * pooled[-1], rel=1e-3)
    mean, sd = (fitted().states[name]["ling"].to_numpy() for name in ("mean", "sd"))
    low = np.exp(norm.ppf(0.35, mean[-1], sd[-1]))
    own = 0.5 * np.mean(catch / np.exp(mean)) * low * min(1, low / (1.4 * np.exp(mean.min())))
    assert row["catch"] == pytest.approx(own)
    assert own < row["rule_catch"]
    assert found.indices.loc["ling", "limit"] == pytest.approx(np.exp(mean.min()))
    assert found.indices.loc["ling", "limit"] > fitted().model.data.biomass["ling"].min()
    assert (found.year, found.period) == (2026, (2027, 2036))


@slow
def test_the_change_is_limited_from_the_last_advice_or_else_from_the_last_three_catches():
    recent = tables()[1]["catch"].tail(3).mean()
    assert advise(fitted()).advice["rule_catch"].item() == pytest.approx(0.7 * recent)
    found = advise(fitted(), last_advice={"LING": 1000})
    assert found.advice[["rule_catch", "catch", "last_advice"]].to_numpy() == pytest.approx(
        np.array([[1200, 1200, 1000]])
    )
    assert found.settings["last_advice"] == {"ling": 1000}
    assert "+20%" in repr(found)


@slow
def test_the_users_own_target_trigger_and_blim_are_used_as_given():
    fit = fitted(hr_target=30, itrigger=200, blim=90, fmsy=0.3)
    found, index = advise(fit, runs=4000), fit.model.data.biomass["ling"].iloc[-1]
    assert found.advice["rule_catch"].item() == pytest.approx(30 * index**2 / 200)
    assert any("fmsy is not used" in warning for warning in found.warnings)
    futures = ecomar.project(fit, 12, runs=4000, seed=2).yearly_risk["ling"]
    assert found.advice["risk"].item() == pytest.approx(futures.loc[2027:].mean(), abs=0.03)
    assert found.indices["below_limit"].item() == pytest.approx(futures.loc[2027], abs=0.03)
    assert "Chance below Blim in 2027" in repr(found)
    assert "without ICES's mult" in found.details()


@slow
def test_the_year_follows_the_last_survey_and_a_stock_without_catches_gets_none():
    surveys, catches = tables()
    assert advise(fit_of(ecomar.read_stocks(surveys, catches=catches[:-1]))).year == 2025
    found = advise(fit_of(ecomar.read_stocks(surveys)), year=2030)
    assert found.to_dict()["advice"]["ling"]["catch"] is None
    assert found.advice["risk"].notna().all()
    assert "too few catches" in repr(found)
    assert "the last index is of 2024" in found._text()
    with pytest.raises(InputError, match="2025"):
        advise(fitted(), year=2024)


@slow
@pytest.mark.parametrize("seed", range(3))
def test_the_scale_of_a_survey_changes_no_advice(seed):
    answers = []
    for scales in [
        (1, 1),
        (1000, 1),
        (1, 1000),
        10 ** np.random.default_rng(seed).uniform(-6, 6, 2),
    ]:
        surveys, catches = tables(seed, scales)
        fit = fit_of(ecomar.read_stocks(surveys, catches=catches))
        found = advise(fit, catch_cap=(0.99, 10))
        answers.append(found.advice[["rule_catch", "catch", "risk"]].to_numpy(float))
    np.testing.assert_allclose(answers[1:], answers[:1] * 3, rtol=1e-4)


@slow
def test_the_units_of_the_albacores_cpue_change_no_advice(shared):
    table = pd.read_csv(shared / "data" / "surveys" / "as_published" / "pol_albacore.csv")
    rates, cpue = table["catch"] / table["index"], table["index"]
    by_hand = 0.5 * rates.mean() * cpue.iloc[-1] ** 2 / (1.4 * cpue.min())
    answers = []
    for factor, harvest_rate, columns in [
        (1, False, None),
        (0.5, True, None),
        (4, True, {"biomass": "index"}),
        (1000, False, {"biomass": "index"}),
    ]:
        scaled = table.assign(index=factor * cpue)
        found = advise(ecomar.read_stocks(scaled, harvest_rate=harvest_rate, columns=columns))
        answers.append(found.advice[["rule_catch", "catch", "risk"]].to_numpy(float)[0])
    assert answers[0][0] == pytest.approx(by_hand)
    np.testing.assert_allclose(answers[1:], answers[:1] * 3, rtol=1e-4)


@slow
def test_the_scale_of_a_real_survey_changes_no_advice(shared):
    folder, answers = shared / "data" / "surveys", []
    surveys, catches = (
        pd.read_csv(folder / f"{name}.csv").query("stock == 'aru.27.5b6a'")
        for name in ("indices", "catches")
    )
    for survey in [None, *surveys["survey"].unique()]:
        index = surveys["index"] * np.where(surveys["survey"] == survey, 1000, 1)
        found = advise(fit_of(ecomar.read_stocks(surveys.assign(index=index), catches=catches)))
        answers.append(found.advice[["rule_catch", "catch", "risk"]].to_numpy(float)[0])
    assert len(answers) > 2
    np.testing.assert_allclose(answers, answers[:1] * len(answers), rtol=1e-4)


@slow
def test_a_fit_that_gave_an_index_an_f_is_made_again_without_it():
    surveys, catches = tables()
    table = surveys.query("survey == 'spring'").drop(columns="survey").merge(catches)
    data = ecomar.read_stocks(table, columns={"biomass": "index"}, harvest_rate=True)
    found = advise(ecomar.MAR(data).fit("gls"))
    assert data.fished
    assert not found.fit.model.data.fished
    assert found.advice["basis"].item() == "index"
    assert "as a survey" in found.warnings[-1]


REFUSED = {
    "tune": True,
    "joint": True,
    "long_run": True,
    "rule": "constant",
    "fleets": "fleets.csv",
    "forecast": "options.csv",
    "mohns_rho": 0.2,
    **{name: {"ling": 0} for name in ("f", "catch", "interim_f", "interim_catch")},
}


@slow
@pytest.mark.parametrize("name", REFUSED)
def test_an_option_that_needs_an_f_is_refused_before_the_fit(name):
    surveys, catches = tables()
    with pytest.raises(InputError, match=f"`{name}=` cannot apply to ling.*only an index"):
        advise(ecomar.read_stocks(surveys, catches=catches), **{name: REFUSED[name]})


@slow
def test_beside_an_assessed_stock_each_gets_its_own_kind_of_advice():
    found = advise(mixed_fit(), rule="constant", last_advice={"cod": 9e4, "ling": 1000})
    record = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    cod, ling = record["advice"]["cod"], record["advice"]["ling"]
    assert (cod["rule"], ling["rule"], ling["f"]) == ("constant", "chr", None)
    assert cod["held_by_cap"] is False
    assert ling["catch"] == pytest.approx(1200)
    assert record["indices"][0]["itrigger"] == pytest.approx(1.4 * 90)
    assert record["settings"]["last_advice"] == {"cod": 9e4, "ling": 1000}
    assert record["joint"]["risk"] == pytest.approx(cod["risk"])
    assert record["status"]["ling"]["risk"] == ling["risk"] > 0.05
    assert "does not use `rule=`" in ling["warnings"][0]
    assert len(ling["warnings"]) == 1
    assert "Not fished" not in repr(found)
    assert "from an index" in found.details()
    alone = advise(fitted()).to_dict()
    assert list(alone) == list(record)
    assert list(alone["advice"]["ling"]) == list(cod)
    with pytest.raises(InputError, match="cannot apply to ling"):
        advise(mixed_fit(), rule={"ling": "constant"})


@slow
def test_the_command_takes_the_last_advice_of_an_index_and_refuses_an_f(tmp_path):
    fitted().save(path := tmp_path / "fit.nc")
    start = ["advise", str(path), "--runs", "200"]
    found = CliRunner().invoke(app, [*start, "--last-advice", "ling=1000", "--json"])
    assert json.loads(found.stdout)["advice"]["ling"]["catch"] == pytest.approx(1200)
    refused = CliRunner().invoke(app, [*start, "--at", "ling=0.2"])
    assert refused.exit_code == 2
    assert "--at cannot apply to ling" in refused.stderr


@slow
def test_the_risk_has_no_error_of_assessments():
    risks = [advise(mixed_fit(), assessment_sd=sd).advice["risk"] for sd in (0, 0.8)]
    assert risks[0]["ling"] == risks[1]["ling"]
    assert risks[0]["cod"] != risks[1]["cod"]


@slow
@pytest.mark.parametrize("fit", [fitted, mixed_fit])
def test_the_sheet_and_its_call(fit, tmp_path, monkeypatch):
    found = advise(fit(), last_advice={"ling": 1000})
    page = (ecomar.write(found, tmp_path) / "advice.html").read_text(encoding="utf-8")
    assert "Not known from an index" in page
    assert "ling: SSB" not in page
    assert ('id="explorer"' in page) == (fit is mixed_fit)
    assert pd.read_csv(tmp_path / "indices.csv")["catch"].item() == pytest.approx(1200)
    monkeypatch.chdir(tmp_path)
    exec(html.unescape(re.search(r'id="call">(.*?)</code>', page, re.S)[1]), scope := {})
    assert scope["advice"].to_dict()["advice"] == found.to_dict()["advice"]
