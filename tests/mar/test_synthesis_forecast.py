"""The forecast years of Stock Synthesis, from simulated reports and real ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain import catch_rate, history, said

import ecomar

PAST = history()[:40]
AHEAD = {2021: (1100, 0.4, 800), 2022: (1300, 0.3, 720), 2023: (1400, 0.3, 780)}  # SSB, F and catch
BASIS = "F_report_basis: _abs_F;_with_F=Z-M"


def write_report(folder, ahead=AHEAD, *lines, basis=BASIS, shown=float):
    """Two areas and two fleets share everything equally."""
    rows = [(r.year, "TIME", r.ssb, r.f, r.catch) for r in PAST.itertuples()]
    rows += [(year, "FORE", *values) for year, values in ahead.items()]
    text = [*lines, "Spawn_month: 1", basis, "annF_MSY 0.3", "SSB_MSY 900"]
    text += [f"F_{year} {shown(f)}" for year, _, _, f, _ in rows]
    text += ["TIME_SERIES", "Area Yr Era Seas SpawnBio dead(B):_1 retain(B):_1 dead(B):_2 F:_1"]
    for area in (1, 2):
        text += [f"{area} {y} {era} 1 {b / 2} {c / 4} 1 {c / 4} 9" for y, era, b, _, c in rows]
    folder.mkdir(exist_ok=True)
    (folder / "Report.sso").write_text("\n".join([*text, "", "END", ""]))
    return folder / "Report.sso"


def fit_of(report):
    truth = {"intercept": [3.2], "B": [[0.6]], "D": [-1.0], "Sigma": [[0.02]]}
    return ecomar.MAR(ecomar.read_stocks(report)).given(**truth)


def advice_of(fit, **arguments):
    return ecomar.advise(fit, runs=100, seed=1, **arguments)


def test_the_forecast_is_summed_and_its_f_is_on_the_scale_of_the_history(tmp_path):
    data = ecomar.read_stocks(write_report(tmp_path, basis=f"{BASIS};log", shown=np.log))
    table = data.forecast_years["stock"].table()
    assert list(table.index) == list(AHEAD)
    assert_allclose(table, list(AHEAD.values()))


def test_the_forecast_goes_with_the_last_year_and_the_reports_own_columns(tmp_path):
    data = ecomar.read_stocks(report := write_report(tmp_path))
    assert not data.head(30).forecast_years
    assert not ecomar.read_stocks(report, years=(None, 2015)).forecast_years
    assert not ecomar.read_stocks(report, columns={"f": "dead(B):_1"}).forecast_years


def test_each_of_several_reports_keeps_its_own(tmp_path):
    other = {**AHEAD, 2023: (1500, 0.3, 780)}
    reports = [write_report(tmp_path / "cod"), write_report(tmp_path / "hake", other)]
    data = ecomar.read_stocks([*reports, write_report(tmp_path / "ling", {})])
    assert {s: own.biomass[-1] for s, own in data.forecast_years.items()} == {
        "cod": 1400,
        "hake": 1500,
    }
    assert list(data.select(["hake"]).forecast_years) == ["hake"]


@pytest.mark.slow
def test_a_saved_fit_advises_the_reports_catch_at_its_f(tmp_path):
    fit_of(write_report(tmp_path)).save(tmp_path / "fit.nc")
    fit = ecomar.load_fit(tmp_path / "fit.nc")
    found = advice_of(fit, f={"stock": 0.1}, interim_catch={"stock": 800})
    rule, own = (found.options.loc["stock"].loc[name] for name in ("agreed rule", "your F"))
    assert_allclose(
        rule[["catch", "biomass", "biomass_before"]].astype(float), [720, 1400, 1300], 1e-4
    )
    assert own["catch"] == pytest.approx(720 * catch_rate(0.1) / catch_rate(0.3), rel=1e-3)
    assert "a catch of 800 in 2021" in found.advice.loc["stock", "forecast_assumption"]
    assert "Stock Synthesis" not in said(found)
    assert advice_of(fit, forecast="none").advice.loc["stock", "forecast"] == "none"
    table = {"f": 0.3, "catch": 650, "ssb_after": 1250, "ssb_start": 1200}
    assert advice_of(fit, forecast=table).advice.loc["stock", "rule_catch"] == pytest.approx(
        650, 1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("report", "basis", "arguments", "words"),
    [
        ([{2021: AHEAD[2021]}], BASIS, {}, "it ends in 2021"),
        ([AHEAD], BASIS, {"year": 2023}, "needs the SSB of 2024"),
        ([{**AHEAD, 2022: (1300, 0, 0)}], BASIS, {}, "no fishing or no SSB in 2022"),
        ([{**AHEAD, 2021: (1100, 0, 0)}], BASIS, {}, "no catch in 2021"),
        ([AHEAD, "Retro_year: 2018"], BASIS, {}, "without the data after 2018"),
        ([AHEAD], f"{BASIS};multi:3", {}, "a mean of several years"),
        ([AHEAD], BASIS, {"interim_catch": {"stock": 500}}, "other fishing before 2022"),
    ],
)
def test_a_forecast_that_cannot_be_used_gives_a_note(tmp_path, report, basis, arguments, words):
    found = advice_of(fit_of(write_report(tmp_path, *report, basis=basis)), **arguments)
    assert found.advice.loc["stock", "forecast"] == "none"
    assert words in said(found)


@pytest.mark.slow
def test_one_real_option_leads_to_the_reports_own_catch_at_twice_its_f(shared):
    data = ecomar.read_stocks(shared / "data" / "assessment_outputs" / "ss_3_30_25" / "Report.sso")
    fit = ecomar.recommended(data).fit(draws=100, chains=2, seed=1)
    found = advice_of(fit, f={"stock": 0.0915155})  # annF_SPR, which gives OFLCatch_2024
    assert found.options.loc["stock"].loc["your F", "catch"] == pytest.approx(1949.01, rel=0.02)
    assert "has an F of 0.0405 in 2023, against 0.227" in said(found)
