"""Files as their owners have them, against the same numbers taken out with pandas alone."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import run, run_json

import ecomar
from ecomar.cli.app import app


@pytest.fixture
def invented(shared, monkeypatch):
    monkeypatch.chdir(shared / "inputs" / "ecomar")
    return pd.read_csv("one_file_per_stock/gurnet.csv", index_col="Year")


@pytest.fixture
def published(shared, monkeypatch):
    monkeypatch.chdir(shared / "data" / "as_published")


@pytest.mark.parametrize(
    ("command", "stocks"),
    [
        ("ss3_era_rows/timeseries.txt", ["stock"]),
        ("sag_replaced_purpose/sag.csv", ["dabble", "gurnet", "silverling"]),
        ("sag_unquoted_comma/sag.csv --stocks gurnet,silverling", ["gurnet", "silverling"]),
        ("sam_low_high/tab.csv --observation-variance intervals --method ml", ["stock"]),
        ("years_as_row_names/tab.csv", ["stock"]),
        ("stocksmart_long/long.csv", ["dabble", "gurnet", "silverling"]),
        ("stocksmart_xlsx/export.xlsx", ["Dabble - North Bank", "Gurnet - North Bank"]),
        ("years_across_columns/matrix.csv", ["dabble", "gurnet", "silverling"]),
        ("json_records/stock.json", ["stock"]),
        ("one_file_per_stock/gurnet.csv one_file_per_stock/dabble.csv", ["dabble", "gurnet"]),
        ("flr_long_qname/summary.csv", ["GUR"]),
    ],
)
@pytest.mark.slow
def test_each_invented_file_is_fitted_and_saved_with_its_layout(
    invented, command, stocks, tmp_path
):
    method = [] if "--method" in command else ["--method", "gls"]
    assert (
        run_json(app, "fit", *command.split(), *method, "--save", tmp_path / "f.nc")["stocks"]
        == stocks
    )
    data = ecomar.load_fit(tmp_path / "f.nc").model.data
    gurnet = next(stock for stock in stocks if stock[:3].lower() in ("gur", "sto"))
    assert list(data.time) == list(range(2005 if "flr" in command else 1990, 2021))
    assert_allclose(data.biomass[gurnet], invented["SSB"].loc[data.time])
    if "years_across" not in command:
        assert_allclose(data.f[gurnet], invented["Fbar"].loc[data.time])
    assert data.layout in " ".join(run(app, "read", tmp_path / "f.nc").stdout.split())


def test_the_interval_of_a_sam_table_is_the_one_after_ssb(invented):
    table = pd.read_csv("sam_low_high/tab.csv")
    expected = np.log(table["High.1"] / table["Low.1"]) / 2
    for interval, width in ((None, 1.959964), ("90%", 1.644854), ("se", 1)):
        data = ecomar.read_stocks("sam_low_high/tab.csv", interval=interval)
        assert_allclose(data.log_sd["stock"], expected / width, rtol=1e-6)


@pytest.mark.parametrize(
    ("file", "skip"), [("climate_9999_code/index.dat", 2), ("climate_psl_layout/index.data", 1)]
)
def test_an_index_by_month_is_one_covariate_without_its_codes(invented, file, skip):
    months = np.loadtxt(file, skiprows=skip, max_rows=31)[:, 1:]
    months[abs(months) > 99] = np.nan
    yearly, winter = (
        ecomar.read_stocks("climate_9999_code/stock.csv", covariates=file, months=chosen).covariates
        for chosen in (None, "Dec-Mar")
    )
    assert list(yearly) == ["index"]
    assert_allclose(yearly["index"], months.mean(axis=1), atol=1e-12)
    assert_allclose(
        winter["index"], [np.nan, *(months[:-1, 11] + months[1:, :3].sum(axis=1)) / 4], atol=1e-12
    )


@pytest.mark.parametrize("unit", ["month", "quarter", "year"])
def test_irregular_dates_are_averaged_as_the_refusal_says(invented, unit):
    assert "--average month" in run(app, "fit", "irregular_dates/samples.csv").stderr
    table = pd.read_csv("irregular_dates/samples.csv", parse_dates=["date"], index_col="date")
    data = ecomar.read_stocks("irregular_dates/samples.csv", average=unit)
    assert_allclose(data.biomass, table.groupby(table.index.to_period(unit[0].upper())).mean())


def test_the_real_model_summaries(published):
    table, data = pd.read_csv("flr_quants.csv"), ecomar.read_stocks("flr_quants.csv")
    assert_allclose(data.biomass["HKE"], table.query("qname == 'ssb'")["data"])
    assert data.fished == ["HKE"]
    table = pd.read_csv("sam_table.csv")
    data = ecomar.read_stocks("sam_table.csv", covariates="pdo.dat", months="Jan")
    assert_allclose(data.f["stock"], table["Fbar(2-4)"])
    index = pd.read_csv("pdo.dat", skiprows=1, sep=r"\s+", index_col="Year")
    assert_allclose(data.covariates["pdo"], index["Jan"].loc[table["Year"]])


def test_the_real_stock_smart_table(published):
    table, data = pd.read_csv("stocksmart.csv"), ecomar.read_stocks("stocksmart.csv")
    wide = table.pivot_table("value", "year", ["metric", "stock_name"]).reindex(data.time)
    assert_allclose(data.biomass, wide["Abundance"][data.stocks])
    assert_allclose(data.f, wide["Fmort"][data.stocks])
    assert "Thousand Metric Tons" in " ".join(data.warnings)


def test_the_real_plankton_follow_each_remedy(published):
    command = ["read", "plymouth_l4.csv"]
    for remedy in ("--average month", "--zeros half-minimum"):
        assert remedy in run(app, *command).stderr
        command += remedy.split()
    assert run_json(app, *command)["time"]["first"] == "1988-03"


def test_the_real_sag_download(published):
    table, data = pd.read_csv("sag_2022_download.csv"), ecomar.read_stocks("sag_2022_download.csv")
    advice = table.query("Purpose == 'Advice'").pivot_table(
        ["StockSize", "Low_StockSize", "High_StockSize"], "Year", "FishStock"
    )
    assert_allclose(data.biomass, advice["StockSize"].loc[:2022])
    widths = np.log(advice["High_StockSize"] / advice["Low_StockSize"]).loc[:2022] / 2
    assert_allclose(data.log_sd["cod.27.24-32"], widths["cod.27.24-32"] / 1.644854, rtol=1e-6)
    assert_allclose(data.log_sd["ank.27.78abd"], widths["ank.27.78abd"] / 1.959964, rtol=1e-6)
    assert "the assessment year's own estimate" in " ".join(data.warnings)


def test_rounded_series_are_refused_and_the_rest_can_be_read(published):
    files = ["sag_2023_summary.csv", "--reference-points", "sag_2023_refpts.csv"]
    for extra in ([], ["--stocks", "her.27.25-2932", "--zeros", "missing"]):
        refusal = run(app, "assess", *files, *extra).stderr
        assert "her.27.25-2932 is rounded to whole numbers" in refusal
        assert "--zeros" not in refusal
    others = re.search(r"--stocks (\S+)", run(app, "read", *files).stderr)[1]
    found = run_json(app, "read", *files, "--stocks", others)
    assert found["by_stock"]["cod.27.24-32"]["blim"] == 108942
    assert found["meanings"]["cod.27.24-32"]["interval"] == "90%"


def test_the_real_folder_of_json(published, shared):
    data, folder = (
        ecomar.read_stocks("sag_2024_json"),
        shared / "data" / "as_published" / "sag_2024_json",
    )
    records = json.loads((folder / "her.27.25-2932.assessment.json").read_text())
    assert_allclose(data.biomass["her.27.25-2932"], [float(record["ssb"]) for record in records])
    assert data.blim["her.27.25-2932"] == 0.5
    assert "her.27.25-2932" in data.log_sd
