"""The forecast by age, against closed forms, a simulated stock's own future and ICES's options."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import aged
import evaluated
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import run_json

import ecomar
from ecobase.errors import Notes
from ecomar.advice.conditioning import Calendar, condition
from ecomar.advice.forecasts import gather_forecasts
from ecomar.advice.short_term import with_interim
from ecomar.cli.app import app
from ecomar.fitting.fit import unpack

pytestmark = pytest.mark.filterwarnings("ignore::ecomar.EcoWarning")
F = np.array([0, 0.013, 0.2, 0.77, 2.1])


def read(ages, series=None, **options):
    series = aged.stock(ages).summary() if series is None else series
    return ecomar.read_stocks(series, at_age=ages, **options)


def fit_of(data):
    return ecomar.MAR(data).fit(draws=50, seed=1)


def gathered(fit, **asked):
    """Take the first steps of `advise`, and return the forecasts and what was said of them."""
    fitted, settings, notes = unpack(fit), evaluated.settings_of(**asked), Notes()
    calendar = Calendar.of(fitted.spec, settings.year, settings.period, False)
    setup = with_interim(
        condition(fitted, calendar, settings, Notes()),
        *(settings.amounts(name, fitted) for name in ("interim_f", "interim_catch")),
    )
    return gather_forecasts(setup, settings, notes), list(notes)


@cache
def flat():
    """A stock whose ages are alike, so that only its total numbers matter; spawning is at 0.3."""
    ages = aged.at_age(flat=True, spawning=0.3)
    return ages, fit_of(read(ages))


def baranov(n, f, m=0.2):
    return n * f / (f + m) * (1 - np.exp(-f - m))


@pytest.mark.parametrize(
    ("asked", "years"),
    [({}, 1), ({"interim_f": {"a": 0.9}}, 1), ({"year": 2024}, 3), ({"year": 2021}, 0)],
)
def test_a_stock_of_like_ages_follows_the_closed_form(asked, years):
    ages, fit = flat()
    last = ages[ages["year"] == 2020]
    born = ages.query("age == 1 and year > 2010")["n"].prod() ** 0.1
    interim = asked.get("interim_f", {"a": last["f"].mean()})["a"]
    n = last["n"].sum() * np.exp(-last["f"].mean() - 0.2) + born
    for _ in range(years):
        n = n * np.exp(-interim - 0.2) + born
    own = gathered(fit, **asked)[0]["a"]
    spawning = np.exp(-0.3 * (F + 0.2))
    assert (own.year, own.source) == (2021 + years, "ages")
    assert_allclose(own.catch(F), baranov(n, F), rtol=1e-4)
    assert_allclose(own.ssb_start(F), n * spawning, rtol=1e-4)
    assert_allclose(own.ssb_after(F), (n * np.exp(-F - 0.2) + born) * spawning, rtol=1e-4)
    survivors = last["n"].sum() * np.exp(-last["f"].mean() - 0.2 - years * (interim + 0.2))
    assert own.assumption == (
        "Recruitment from 2021 on is assumed to be the geometric mean of 2011-2020, and "
        f"{1 - survivors / n:.0%} of the {2021 + years} catch rests on that."
    )


def test_an_interim_catch_is_taken_from_the_ages():
    fit = flat()[1]
    n = fit.model.data.age_forecasts["a"].n.sum()
    own = gathered(fit, interim_catch={"a": baranov(n, 0.5)})[0]["a"]
    assert (own.interim_f, own.interim_catch) == pytest.approx((0.5, baranov(n, 0.5)))


@pytest.mark.parametrize("spawning", [0.0, 0.4])
@pytest.mark.parametrize(("f_unit", "n_unit"), [(1, 1), (100, 1000)])
def test_the_forecast_is_the_stocks_own_future_but_for_recruits(spawning, f_unit, n_unit):
    ages = aged.at_age(years=42, spawning=spawning)
    series = aged.stock(ages).summary().set_index("year")
    series[["f", "fmsy"]] *= f_unit
    seen = ages.assign(n=ages["n"] * n_unit)[ages["year"] <= 2020]
    start = read(seen, series.loc[:2020].reset_index()).age_forecasts["a"]
    later = start.after(series["f"][2021])
    assert_allclose(later.n[2:] / n_unit, ages.query("year == 2022")["n"][2:])
    assert start.ssb(series["f"][2021]) == pytest.approx(
        series["ssb"][2021]
    )  # recruits are immature
    true = replace(later, n=n_unit * ages.query("year == 2022")["n"].to_numpy())
    assert true.catch(series["f"][2022]) == pytest.approx(series["catch"][2022])


def test_weights_and_selection_are_means_of_the_last_three_years():
    ages = aged.at_age(flat=True)
    ages.loc[ages["year"] == 2018, ["stock_weight", "catch_weight"]] = 1.6
    ages.loc[ages["year"] == 2017, ["stock_weight", "catch_weight"]] = 9.0
    ages.loc[(ages["year"] == 2018) & (ages["age"] == 1), "f"] = 0.0
    own, f = read(ages).age_forecasts["a"], aged.stock(ages).mean_f[-3:]
    assert_allclose([own.catch_weight, own.spawning_weight], 1.2)
    assert_allclose(own.selection[0], [f[1:].sum() / f.sum(), *[1] * 7])


@pytest.mark.parametrize("recruits", [777.0, 0.0])
def test_the_assessments_own_survivors_start_the_forecast(recruits):
    ages = aged.at_age()
    ages.loc[ages["year"] == 2020, "n"] *= 1.3
    ages.loc[(ages["year"] == 2020) & (ages["age"] == 1), "n"] = recruits
    series = aged.stock(ages).summary()
    series.loc[series["year"] == 2020, "catch"] = np.nan  # so that its F is an assumption
    own = read(ages, series).age_forecasts["a"]
    born = ages.query("age == 1 and 2010 <= year < 2020")["n"].prod() ** 0.1
    assert own.year == 2020
    assert_allclose(own.n, [recruits or born, *ages.query("year == 2020")["n"][1:]])
    assert f"from {2021 if recruits else 2020} on" in own.recruitment


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: s.assign(ssb=1.08 * s["ssb"]), "give an SSB of"),
        (lambda s: s.assign(catch=0.6 * s["catch"]), "has 60% of the catch"),
        (lambda s: s.assign(f_description="harvest rate"), "a harvest rate"),
        (lambda s: pd.concat([s, s[-1:].assign(year=2021)]), "lack 2021"),
        (
            lambda s: pd.concat(
                [s, s[-1:].assign(year=2021, ssb=1.5 * s["ssb"], f=None, catch=None)]
            ),
            "Give that year's ages",
        ),
    ],
)
def test_ages_that_contradict_the_series_are_read_but_give_no_forecast(change, cause):
    ages = aged.at_age()
    data = read(ages, change(aged.stock(ages).summary()))
    assert len(data.at_age)
    assert not data.age_forecasts
    (remark,) = data.age_remarks["a"]
    assert remark.startswith("No forecast by age was made for a")
    assert cause in remark


def test_a_series_of_landings_gives_a_forecast_of_landings():
    ages = aged.at_age()
    series = aged.stock(ages).summary()
    whole, less = read(ages).age_forecasts["a"], series.assign(catch=0.8 * series["catch"])
    landed, unsaid = read(ages, less.rename(columns={"catch": "landings"})), read(ages, less)
    assert landed.age_forecasts["a"].catch(0.3) == pytest.approx(0.8 * whole.catch(0.3))
    assert "of landings too: 80%" in landed.age_remarks["a"][0]
    assert unsaid.age_forecasts["a"].catch(0.3) == pytest.approx(whole.catch(0.3))
    assert "discards" in unsaid.age_remarks["a"][0]


def test_advice_gives_the_remarks_unless_no_forecast_is_wanted():
    ages = aged.at_age()
    ages.loc[(ages["year"] == 2020) & (ages["age"] == 1), "n"] = 20.0
    fit = fit_of(read(ages))
    found, (note,) = gathered(fit)
    assert (list(found), note.stocks) == (["a"], ("a",))
    assert "recruitment of a in 2020" in note
    assert gathered(fit, forecast="none") == ({}, [])


def test_a_saved_fit_keeps_its_forecast_and_a_shorter_series_drops_it(tmp_path):
    fit = flat()[1]
    fit.save(tmp_path / "fit.nc")
    before, after = (gathered(one)[0]["a"] for one in (fit, ecomar.load_fit(tmp_path / "fit.nc")))
    assert (after.catch(0.3), after.assumption) == (before.catch(0.3), before.assumption)
    assert list(fit.model.data.select(["a"]).age_forecasts) == ["a"]
    assert not fit.model.data.head(-1).age_forecasts


def test_an_older_fit_with_ages_has_no_forecast():
    data = ecomar.load_fit(Path(__file__).parent / "saved" / "format-3-python-3.11.nc").model.data
    assert len(data.at_age)
    assert not data.age_forecasts


# A forecast's input table, for the simulated stock in 2021-2023.
@cache
def simulated():
    ages = aged.at_age(years=41, spawning=0.4)
    series = aged.stock(ages).summary()
    names = {"n": "N", "m": "M", "maturity": "Mat", "f_before_spawning": "PF", "age": "Age"}
    names |= {"m_before_spawning": "PM", "stock_weight": "SWt", "f": "Sel", "catch_weight": "CWt"}
    block = ages[ages["year"] == 2021].rename(columns=names)[list(names.values())]
    block["Sel"] = series["f"].iloc[-2] * (0.5 + aged.AGES / 9)  # ages 3-6 average the last F
    return series[:-1], block, fit_of(ecomar.read_stocks(series[:-1]))


def written(path, block, first=2021, change=lambda text: text):
    later = block.assign(N=[500.0, *[np.nan] * 7])
    blocks = (block, later, later.assign(SWt=2 * block["SWt"]))
    texts = [
        f"{first + k}\n{one.to_csv(index=False, na_rep='-')}\n" for k, one in enumerate(blocks)
    ]
    path.write_text(change("".join(texts)))
    return path


def by_hand(block, interim, f):
    """Catch in the second year, and SSB in the third, age by age."""
    rows, n = list(block.itertuples()), list(block["N"])
    sel = [0.5 + age / 9 for age in aged.AGES]
    for level in (interim, f):
        catch = sum(baranov(a, level * s) * row.CWt for a, s, row in zip(n, sel, rows, strict=True))
        left = [a * np.exp(-level * s - 0.2) for a, s in zip(n, sel, strict=True)]
        n = [500, *left[:6], left[6] + left[7]]
    mature = [a * row.Mat * 2 * row.SWt for a, row in zip(n, rows, strict=True)]
    return catch, np.exp(-0.4 * (f * np.array(sel) + 0.2)) @ mature


@pytest.mark.parametrize("way", ["at_age", "forecast", "by stock", "frame", "in grams", "named"])
def test_an_input_table_is_followed_year_by_year(tmp_path, way):
    series, block, fit = simulated()
    path, asked = tmp_path / "input.csv", {}
    if way == "at_age":
        fit = fit_of(ecomar.read_stocks(series, at_age=written(path, block)))
    elif way == "frame":
        later = block.assign(N=[500.0, *[np.nan] * 7])
        blocks = {2021: block, 2022: later, 2023: later.assign(SWt=2 * block["SWt"])}
        asked["forecast"] = pd.concat(b.assign(Year=y, stock="A") for y, b in blocks.items())
    elif way == "in grams":
        asked["forecast"] = [written(path, block.assign(CWt=1e3 * block["CWt"]))]
    elif way == "named":
        scaled = block.assign(Sel=block["Sel"] / block["Sel"].max())
        asked["forecast"] = written(path, scaled, change=lambda t: t.replace("Sel", "Sel 3-6", 1))
    else:
        asked["forecast"] = (
            written(path, block) if way == "forecast" else {"a": written(path, block)}
        )
    found, notes = gathered(fit, **asked)
    ours = found["a"].catch(0.45), found["a"].ssb_after(0.45)
    assert_allclose(ours, by_hand(block, series["f"].iloc[-1], 0.45), rtol=1e-4)
    assert found["a"].assumption.startswith("Recruitment from 2022 on is assumed to be that of")
    assert ["best fits its series" in note for note in notes] == ([] if way == "named" else [True])


@pytest.mark.parametrize(
    ("columns", "first", "swap", "cause"),
    [
        ({}, 2019, ("", ""), "it starts in 2019"),
        ({}, 2022, ("", ""), "it starts in 2022"),
        ({"N": lambda b: 10 * b["N"]}, 2021, ("", ""), "the units of N and SWt"),
        ({"CWt": lambda b: 10 * b["CWt"]}, 2021, ("", ""), "the units of CWt"),
        ({"Sel": lambda b: 9 * b["Sel"]}, 2021, ("", ""), "as in 'Sel 2-6'"),
        ({"Mat": lambda b: 100 * b["Mat"]}, 2021, ("", ""), "no percentage"),
        ({"DSel": 0.1}, 2021, ("", ""), "add the F of any discards"),
        ({"Sel": 0.0}, 2021, ("", ""), "no catch"),
        ({"Age": [1, 2, 3, 4, 5, 6, 7, 9]}, 2021, ("", ""), "ages are left out"),
        ({"Age": [1, 2, 3, 4, 5, 6, 7, 7]}, 2021, ("", ""), "twice"),
        ({}, 2021, ("500.0", "-"), "N is missing"),
        ({}, 2021, ("2022\n", ""), "no year stands above"),
        ({}, 2021, ("Sel", "Sel 3-12"), "no F at these ages"),
        ({}, 2021, ("SWt,Sel,CWt", "CWt,Sel,SWt"), "headings differ"),
    ],
)
def test_a_faulty_input_table_is_refused_with_the_cause(tmp_path, columns, first, swap, cause):
    series, block, _ = simulated()
    path = written(
        tmp_path / "in.csv", block.assign(**columns), first, lambda t: t.replace(*swap, 1)
    )
    with pytest.raises(ecomar.InputError, match=cause):
        ecomar.read_stocks(series, at_age=path)


@pytest.mark.parametrize(("column", "cause"), [("ssb", "an SSB of"), ("catch", "any discards")])
def test_an_input_table_must_give_the_series_own_interim_year(tmp_path, column, cause):
    series, block, _ = simulated()
    path = written(tmp_path / "in.csv", block, change=lambda t: t.replace("Sel", "Sel 3-6"))
    own = ecomar.read_stocks(series, at_age=path).age_forecasts["a"]
    row = series[-1:].assign(year=2021, f=0.3, ssb=own.ssb(0.3), catch=own.catch(0.3))
    assert ecomar.read_stocks(pd.concat([series, row]), at_age=path).age_forecasts
    with pytest.raises(ecomar.InputError, match=cause):
        ecomar.read_stocks(
            pd.concat([series, row.assign(**{column: 0.85 * row[column]})]), at_age=path
        )


def test_a_stock_has_one_forecast(tmp_path):
    _, block, fit = simulated()
    with pytest.raises(ecomar.InputError, match="Give only one"):
        gathered(fit, forecast=[written(tmp_path / "in.csv", block)] * 2)


def test_an_input_table_must_say_which_of_several_stocks_it_is_for(tmp_path):
    series, block, _ = simulated()
    both = pd.concat([series, aged.stock(aged.at_age("b", seed=1)).summary()])
    with pytest.raises(ecomar.InputError, match="Name the file after its stock"):
        ecomar.read_stocks(both, at_age=written(tmp_path / "in.csv", block))
    data = ecomar.read_stocks(both, at_age=written(tmp_path / "a.csv", block))
    assert list(data.age_forecasts) == ["a"]


def test_a_model_without_a_lag_takes_no_forecast_from_its_ages():
    found, (note,) = gathered(ecomar.MAR(read(flat()[0]), fishing_lag=0).fit(draws=50, seed=1))
    assert not found
    assert "lag is not 1" in note


def published(shared, name):
    """Give ICES's input by age, and its options with plain names for their columns."""
    folder = shared / "data" / "forecasts" / "as_published"
    columns = ["basis", "interim_f", "interim_catch", "interim_ssb", "f", "catch", "ssb", "after"]
    return folder / f"{name}_input.csv", pd.read_csv(
        folder / f"{name}_options.csv", names=columns, header=0
    )


def herring_series(shared):
    series = pd.read_csv(shared / "data" / "forecasts" / "series.csv")
    return series.query("stock == 'her.27.nirs' and assessment_year == 2023").drop(
        columns="forecast"
    )


def test_every_published_option_of_turbot_is_reproduced(shared):
    path, options = published(shared, "turbot_north_sea_2018")
    # The series of 2018 is not at hand: it is that of 2019, with the interim year as it was published.
    series = pd.read_csv(shared / "data" / "vintages" / "stocks.csv")
    series = series.query("stock == 'tur.27.4' and assessment_year == 2019 and year <= 2018")
    series = series[["stock", "year", "ssb", "f", "catches", "fmsy"]].assign(assessment_year=2018)
    interim = options.loc[0, ["interim_ssb", "interim_f", "interim_catch"]].tolist()
    series.loc[series["year"] == 2018, ["ssb", "f", "catches"]] = np.round(interim, 2)
    own = gathered(fit_of(ecomar.read_stocks(series)), forecast=path)[0]["tur.27.4"]
    assert own.year == 2019
    for ours, column in ((own.catch, "catch"), (own.ssb_start, "ssb"), (own.ssb_after, "after")):
        assert_allclose(ours(options["f"]), options[column], rtol=0.01)


def test_every_published_option_of_irish_sea_herring_is_reproduced(shared):
    path, options = published(shared, "herring_irish_sea_2023")
    data = ecomar.read_stocks(herring_series(shared), at_age=path)
    found, notes = gathered(fit_of(data))
    own, f = found["her.27.nirs"], options["f"].to_numpy()
    assert (own.year, notes) == (2024, [])
    assert_allclose(own.catch(f), options["catch"], rtol=0.01)
    assert_allclose(own.ssb_start(f), options["ssb"], rtol=0.01)
    # SSB in 2025 bears 90% of that year's F. Where ICES set an F, it kept that F for 2025, as we do.
    # Where it solved for a catch or an SSB, it went back to the mean F of 2020-2022.
    kept = np.isin(f.round(3), [0, 0.266, 0.238, 0.309, 0.397])
    assert kept.sum() == 5
    assert_allclose(own.ssb_after(f[kept]), options["after"][kept], rtol=0.01)
    usual = data.f.loc[2020:2022, "her.27.nirs"].mean()
    later = data.age_forecasts["her.27.nirs"].after(own.interim_f).after(f[~kept])
    assert_allclose(later.ssb(usual), options["after"][~kept], rtol=0.01)


def test_an_interim_year_that_looks_like_a_whole_one_is_pointed_out(shared):
    path = published(shared, "herring_irish_sea_2023")[0]
    fit = fit_of(ecomar.read_stocks(herring_series(shared).drop(columns="assessment_year")))
    assert "year=2024" in gathered(fit, forecast=path)[1][0]
    assert not gathered(fit, forecast=path, year=2024)[1]


def test_a_forecast_by_quarter_is_refused_with_the_remedy(shared):
    path = shared / "data" / "forecasts" / "as_published" / "sprat_north_sea_2019_input.csv"
    with pytest.raises(ecomar.InputError, match="by season.*catch options"):
        gathered(simulated()[2], forecast=path)
    with pytest.raises(ecomar.InputError, match="by season.*catch options"):
        ecomar.read_stocks(simulated()[0], at_age=path)


@pytest.mark.slow
def test_an_flstock_gives_a_forecast_without_changing_the_fit(shared):
    path = shared / "data" / "assessment_outputs" / "flstocks.rda"
    data = ecomar.read_stocks(path, stocks=["HAD", "NEP6"])
    given = ecomar.read_stocks(path, stocks=["HAD"], at_age=path)
    assert data.at_age.empty
    for own in (data, given):  # 2024 has the survivors, but no weights in the catch
        assert own.age_forecasts["HAD"].ssb(0) == pytest.approx(data.biomass["HAD"][2024])
        assert own.age_forecasts["HAD"].recruitment.startswith("from 2025 on")
    assert "harvest rates" in data.age_remarks["NEP6"][0]


@pytest.mark.slow
def test_the_agreed_rule_gives_ices_catch_from_its_input(shared, tmp_path):
    path, options = published(shared, "herring_irish_sea_2023")
    herring_series(shared).to_csv(tmp_path / "series.csv", index=False)
    result = run_json(app, "advise", tmp_path / "series.csv", "--forecast", path, "--runs", 200)
    own = result["advice"]["her.27.nirs"]
    assert own["forecast"] == "ages"
    assert own["rule_catch"] == pytest.approx(options["catch"][0], rel=0.01)
