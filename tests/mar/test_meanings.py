"""What a table's fields mean, and the remedy of each refusal that concerns them."""

import re

import layouts
import numpy as np
import pandas as pd
import pytest
from layouts import STOCKS, YEARS
from numpy.testing import assert_allclose
from support import run, run_json

import ecomar
from ecomar.cli.app import app

TABLE = layouts.simulated(np.random.default_rng(4))
GURNET = TABLE.loc["gurnet"].reset_index()
SAG = GURNET.assign(FishStock="gurnet", AssessmentYear=2007, AssessmentKey=1, Purpose="Advice")


def said(data):
    return " ".join(data.warnings)


def refusal(*sources, **options):
    with pytest.raises(ecomar.InputError) as caught:
        ecomar.read_stocks(*sources, **options)
    return str(caught.value)


def frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


def test_published_rows_are_preferred_even_to_advice_and_their_status_is_padded():
    draft = SAG.assign(ssb=1234.5, AssessmentKey=2, Status="Not Published   ")
    data = ecomar.read_stocks(
        pd.concat([draft, SAG.assign(Status="Published    ", Purpose="Bench")])
    )
    assert_allclose(data.biomass["gurnet"], GURNET["ssb"])
    assert "unpublished Advice rows of gurnet in 2007 were left out" in said(data)
    assert "not published advice" in said(data)


def test_substocks_are_listed_and_each_can_be_chosen_with_its_own_blim():
    parts = [
        SAG.assign(AssessmentKey=k, AssessmentComponent=name, ssb=k * SAG["ssb"])
        for k, name in enumerate(["North", "South", None], 1)
    ]
    table = pd.concat(parts)
    points = pd.DataFrame({"stock": "gurnet", "AssessmentKey": [1, 2, 3], "blim": [5e3, 6e3, 7e3]})
    listed = re.search(r"assessments: (.*)\. Choose", refusal(table))[1].split(", ")
    assert listed == ["gurnet/North", "gurnet/South", "gurnet/total"]
    for k, name in enumerate(listed, 1):
        data = ecomar.read_stocks(table, stocks=[name], reference_points=points)
        assert_allclose(data.biomass[name], k * GURNET["ssb"])
        assert data.blim[name] == 4e3 + 1e3 * k


@pytest.mark.parametrize(
    ("stated", "width"),
    [
        ("90%", 1.644854),
        ("95 %", 1.959964),
        ("2*SD", 2),
        ("se", 1),
        ("0.8", 1.281552),
        ("bootstrap", 1.959964),
    ],
)
def test_intervals_are_what_the_table_says(stated, width):
    table = SAG.assign(
        low_ssb=SAG["ssb"] / np.e, high_ssb=SAG["ssb"] * np.e, ConfidenceIntervalDefinition=stated
    )
    data = ecomar.read_stocks(table)
    assert_allclose(data.log_sd, 1 / width, rtol=1e-6)
    assert ("not understood" in said(data)) == (stated == "bootstrap")
    assert_allclose(ecomar.read_stocks(table, interval="3sd").log_sd, 1 / 3)


def test_a_forecast_is_left_out_and_the_assessment_year_is_noted():
    data = ecomar.read_stocks(SAG.assign(AssessmentYear=2005))
    assert data.time[-1] == 2005
    assert "gurnet (2006) is a forecast" in said(data)
    assert "gurnet (2005) ends with the assessment year's own" in said(data)
    assert not ecomar.read_stocks(SAG).warnings


def test_what_biomass_and_f_are_goes_with_every_result(tmp_path):
    table = SAG.assign(
        ssb=SAG["ssb"] / 1e4,
        blim=0.5,
        StockSizeDescription="B/Bmsy",
        FishingPressureDescription="Harvest rate",
    )
    table.to_csv(tmp_path / "sag.csv", index=False)
    run(app, "fit", tmp_path / "sag.csv", "--draws", 100, "--save", tmp_path / "f.nc")
    for command in (
        ["read"],
        ["assess"],
        ["advise", "--runs", 200],
        ["project", "--runs", 200],
        ["box", "--alpha", 0.5],
    ):
        printed = " ".join(run(app, *command, tmp_path / "f.nc").stdout.split())
        assert "B/Bmsy" in printed, command
        assert "Harvest rate" in printed, command
    assert run_json(app, "fit", tmp_path / "f.nc")["meanings"] == {
        "gurnet": {"biomass": "B/Bmsy", "f": "Harvest rate"}
    }
    axes = ecomar.figures(ecomar.read_stocks(table))["data"].axes
    assert [axis.get_ylabel() for axis in axes] == ["B/Bmsy", "Harvest rate"]


def test_a_harvest_rate_stands_in_only_where_there_is_no_f():
    table = TABLE.reset_index()
    table.loc[table["stock"] == "gurnet", "f"] = np.nan
    assert "set `harvest_rate=True`" in said(ecomar.read_stocks(table))
    data = ecomar.read_stocks(table, harvest_rate=True)
    assert_allclose(data.f["gurnet"], GURNET["catch"] / GURNET["ssb"])
    assert_allclose(data.f[STOCKS[0]], TABLE.loc[STOCKS[0], "f"])


def test_an_unknown_variable_can_be_named_as_the_refusal_says():
    table = frame(layouts.flr(TABLE)).replace({"ssb": "spawners"})
    assert "columns={'biomass': 'NAME'}" in refusal(table)
    data = ecomar.read_stocks(table, columns={"biomass": "spawners"})
    assert_allclose(data.biomass["gurnet"], GURNET["ssb"])
    of_stocks = TABLE["ssb"].rename("value").rename_axis(["variable", "year"]).reset_index()
    roles = dict(re.findall(r"'(stock|biomass)': '([a-z]+)'", refusal(of_stocks)))
    assert_allclose(ecomar.read_stocks(of_stocks, columns=roles).biomass["gurnet"], GURNET["ssb"])


def test_values_by_age_are_refused_and_their_sum_is_read():
    table = frame(layouts.flr(TABLE))
    by_age = pd.concat([table.assign(age=1), table.assign(age=2)])
    assert "summed or averaged over ages" in refusal(by_age)
    summed = by_age.groupby(["stock", "year", "qname"], as_index=False)["data"].sum()
    assert_allclose(ecomar.read_stocks(summed).biomass["gurnet"], 2 * GURNET["ssb"])


def test_the_f_of_several_areas_is_not_added_and_the_report_has_it(tmp_path):
    report = layouts.report_sso(TABLE)
    (tmp_path / "Report.sso").write_text(report)
    (tmp_path / "part.txt").write_text(report[report.index("Area Yr") : report.index("SPR_")])
    part = ecomar.read_stocks(tmp_path / "part.txt")
    assert not part.fished
    assert "Give the whole Report.sso" in said(part)
    assert_allclose(ecomar.read_stocks(tmp_path / "Report.sso").f["stock"], GURNET["f"])


def test_json_that_is_not_records_is_refused_with_the_call_that_works(tmp_path):
    GURNET.to_json(tmp_path / "t.json")
    assert 'to_json(orient="records")' in refusal(tmp_path / "t.json")
    GURNET.to_json(tmp_path / "t.json", orient="records")
    assert_allclose(ecomar.read_stocks(tmp_path / "t.json").biomass["stock"], GURNET["ssb"])


def test_the_remedies_for_several_tables(tmp_path):
    assert "as a dict by stock" in refusal([GURNET, GURNET])
    assert ecomar.read_stocks({"a": GURNET, "b": GURNET}).stocks == ["a", "b"]
    odd = {"a": GURNET, "b": GURNET.rename(columns={"ssb": "spawners"})}
    assert "columns={'biomass': 'NAME'}" in refusal(odd)
    assert_allclose(
        ecomar.read_stocks(odd, columns={"biomass": "spawners"}).biomass.T, [GURNET["ssb"]] * 2
    )
    GURNET.to_csv(tmp_path / "gurnet.csv", index=False)
    pd.DataFrame({"blim": [5000]}).to_csv(tmp_path / "other.csv", index=False)
    assert "Name both files alike" in refusal(tmp_path)
    (tmp_path / "other.csv").rename(tmp_path / "gurnet_reference_points.csv")
    assert ecomar.read_stocks(tmp_path).blim["gurnet"] == 5000
    assert "is also in gurnet.csv" in refusal([tmp_path / "gurnet.csv"] * 2)


def test_monthly_covariates_become_yearly_as_the_refusal_says():
    months = pd.MultiIndex.from_product([[1994, *YEARS], range(1, 13)], names=["year", "month"])
    monthly = pd.DataFrame({"nao": np.arange(len(months)) / 10}, months).reset_index()
    assert "months=" in refusal(GURNET, covariates=monthly)
    data = ecomar.read_stocks(GURNET, covariates=monthly, months="Nov-Feb")
    assert_allclose(data.covariates["nao"], 1.15 + 1.2 * np.arange(len(YEARS)))


@pytest.mark.parametrize("options", [{"average": "month"}, {"months": "Jan"}, {"interval": "wide"}])
def test_an_option_that_cannot_act_is_refused(options):
    assert f"`{next(iter(options))}=`" in refusal(GURNET, **options)


def test_read_writes_a_tidy_table_and_a_plot(tmp_path, example):
    printed = run(app, "read", "--example", "--out", tmp_path).stdout
    assert "Covariates: temperature" in printed
    again = ecomar.read_stocks(
        tmp_path / "tidy_stocks.csv", covariates=tmp_path / "tidy_covariates.csv"
    )
    for name in ("biomass", "f", "catch", "covariates", "reference_points"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(example, name))
    assert (tmp_path / "data.png").exists()


def yield_warnings(data):
    return said(ecomar.project(ecomar.MAR(data).fit("gls"), 2, runs=100, seed=1))


FISHERY = ecomar.example_data().select(["cod"]).tidy().select_dtypes("number")
LANDED = FISHERY.assign(landings=0.75 * FISHERY["catch"], discards=0.25 * FISHERY["catch"])


@pytest.mark.parametrize(
    ("changes", "options", "share", "kind"),
    [
        ({}, {}, 1, None),
        ({"catch": np.nan}, {}, 1, "landings plus discards"),
        ({"catch": np.nan, "discards": np.nan}, {}, 0.75, "landings"),
        ({"catch": np.nan, "discards": "low"}, {}, 0.75, "landings"),
        ({"catch": FISHERY["catch"].tail(9), "discards": np.nan}, {}, 0.75, "landings"),
        (
            {"catch": FISHERY["catch"].tail(9), "discards": np.nan},
            {"columns": {"catch": "catch"}},
            1,
            None,
        ),
    ],
)
def test_discards_count_as_catch_and_landings_alone_are_said(changes, options, share, kind):
    data = ecomar.read_stocks(LANDED.assign(**changes), **options)
    assert data.catch["stock"].iloc[-1] == pytest.approx(share * FISHERY["catch"].iloc[-1])
    assert data.meanings.get("stock", {}).get("catch") == kind
    assert ("yield is landings" in yield_warnings(data)) == (share < 1)


@pytest.mark.parametrize("several", [False, True])
def test_units_in_headings_are_kept_and_said(several):
    headings = {"biomass": "SSB (kt)", "f": "F (F/Fmsy)", "catch": "Catch (thousand lbs)"}
    table = FISHERY.assign(fmsy=1).rename(columns=headings)
    data = ecomar.read_stocks({"stock": table} if several else table)
    assert data.meanings == {"stock": headings}
    assert "every F is F (F/Fmsy)" in said(data)
    assert "yield is Catch (thousand lbs)" in yield_warnings(data)
    assert not ecomar.read_stocks(FISHERY.rename(columns={"f": "Fbar (ages 2-4)"})).meanings


@pytest.mark.parametrize("several", [False, True])
@pytest.mark.parametrize("point", ["F40", "F0.1", "F35%"])
def test_a_reference_point_is_not_taken_for_f(point, several):
    table = GURNET.rename(columns={"f": "Pressure"}).assign(**{point: 0.3})
    data = ecomar.read_stocks({"gurnet": table} if several else table)
    assert not data.fished
    assert f"Not used: Pressure, {point}" in said(data)


def test_f_at_ages_is_still_found():
    for name, doubted in (("F2-6", False), ("Fbar26", False), ("F26", True)):
        data = ecomar.read_stocks(GURNET.rename(columns={"f": name}))
        assert_allclose(data.f["stock"], GURNET["f"])
        assert ("reference point" in said(data)) == doubted


def stacked(series, **constants):
    return pd.concat(
        pd.DataFrame({"year": GURNET["year"], "variable": name, "value": values, **constants})
        for name, values in series.items()
    )


def ram(series, assessid="A-2006"):
    table = stacked(series, stockid="GUR", assessid=assessid)
    return table.rename(columns={"year": "tsyear", "variable": "tsid", "value": "tsvalue"})


def test_ram_takes_no_standard_deviation_and_prefers_a_weight_to_a_count():
    ssb, f, catch = (GURNET[name] for name in ("ssb", "f", "catch"))
    series = {"SSB-STDDEV-MT": ssb / 10, "SSB-1-MT": 2 * ssb, "SSB-E03MT": ssb, "ER-calc-ratio": f}
    data = ecomar.read_stocks(ram({**series, "TC-E03": 7 * catch, "TL-MT": catch}))
    assert_allclose(np.c_[data.biomass, data.f, data.catch], np.c_[ssb, f, catch])
    assert data.meanings["GUR"]["biomass"] == "spawning biomass, E03 tonnes"


def test_one_of_several_ram_assessments_can_be_chosen():
    table = pd.concat(
        [ram({"SSB-MT": 2 * GURNET["ssb"]}, "A-2001"), ram({"SSB-MT": GURNET["ssb"]})]
    )
    assert "`columns={'stock': 'assessid'}` and `stocks=['A-2006']`" in refusal(table)
    data = ecomar.read_stocks(table, columns={"stock": "assessid"}, stocks=["A-2006"])
    assert_allclose(data.biomass["A-2006"], GURNET["ssb"])


@pytest.mark.parametrize("constants", [{}, {"stock": "gurnet"}])
def test_flrs_variable_stock_names_no_stocks_and_its_units_are_kept(constants):
    table = stacked(
        {"stock": 3 * GURNET["ssb"], "ssb": GURNET["ssb"], "fbar": GURNET["f"]}, **constants
    )
    table["units"] = table["variable"].map({"stock": "t", "ssb": "1000 t", "fbar": "f"})
    data = ecomar.read_stocks(table)
    assert_allclose(data.biomass, GURNET[["ssb"]])
    assert "biomass and Blim are 1000 t" in said(data)
