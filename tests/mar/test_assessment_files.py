"""R's files, the .rdat files of ASAP and BAM, and SAG's XML. r_files/make.R wrote the simulated ones."""

import gzip
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from garbling import damaged, holds_or_refuses
from numpy.testing import assert_allclose
from support import run

import ecomar
from ecomar.cli.app import app

R_FILES = Path(__file__).parent / "r_files"
STOCKS, WORKSPACE = R_FILES / "stocks.rda", R_FILES / "workspace.RData"
EXPECTED = pd.read_csv(R_FILES / "expected.csv", index_col=["stock", "year"]).sort_index()
GURNET = EXPECTED.loc["gurnet"]
SSB = np.array([5200.0, 4800, 5100, 4300, 4700, 5000])
F = np.array([0.31, 0.28, 0.35, 0.3, 0.26, 0.29])


def said(data):
    return " ".join(data.warnings)


def c(values):
    return f"c({', '.join(f'{value:.6e}' for value in np.ravel(values, 'F'))})"


def matrix(values):
    return f"structure({c(values)},\n.Dim = c{np.shape(values)})"


def asap(eggs=0):
    """Simulated, in the manner of ADMB2R. Two fleets land 900 and 300, and discard 100 and 50."""
    by_age = np.ones((6, 2))
    return f"""### Read with x=dget('run.rdat')
structure(list(parms = structure(list(styr = 2001, endyr = 2006, nages = 2),
.Names = c("styr", "endyr", "nages"))
, options = list(isfecund = {eggs}, frac.yr.spawn = 2.5e-001, Freport.agemin = 1,
Freport.agemax = 2, Freport.wtopt = 2)
, SSB = structure({c(SSB)}, .Names = NULL), F.report = {c(F)}, tot.jan1.B = {c(2 * SSB)}
, catch.obs = {matrix(np.outer([900, 300], np.ones(6)))}
, discard.obs = {matrix(np.outer([100, 50], np.ones(6)))}
, N.age = {matrix(np.outer(SSB, [2, 1]))}, F.age = {matrix(np.outer(F, [1, 1]))}
, M.age = {matrix(0.2 * by_age)}, maturity = {matrix(by_age * [0, 1])}
, WAA.mats = list(WAA.ssb = {matrix(by_age * [0.5, 1.1])}, WAA.catch.all = {matrix(by_age * 0.7)})))
"""


BAM = f"""list(info = list(units.ssb = "mt", units.biomass = "metric tons"),
parms = list(endyr = 2006, Fmsy = 0.3, Bmsy = 12000, SSBmsy = 4500, msst = 3000),
t.series = structure(list(year = 2001:2007, F.Fmsy = {c([*F / 0.3, 1])}, F.full = {c([*F, -99999])},
SSB = {c([*SSB, 9])}, B = {c([*2 * SSB, 9])}, total.L.klb = {c([2000] * 7)},
total.D.klb = {c([-99999] + [1000] * 6)}), class = "data.frame", row.names = c(NA, -7L)))
"""


def records(tag, fields):
    rows = zip(range(2001, 2007), SSB, F, 0.8 * SSB, 1.25 * SSB, F * SSB, strict=True)
    cells = ("".join(f"<{k}>{v:.3f}</{k}>" for k, v in zip(fields, r, strict=True)) for r in rows)
    return "\n".join(f"<{tag}>{own}</{tag}>" for own in cells)


UPLOAD = f"""<?xml version="1.0" encoding="utf-8"?>
<Assessment><StockCode>sim.1</StockCode><AssessmentYear>2007</AssessmentYear><Blim>3000</Blim>
<FMSY>0.3</FMSY><MSYBtrigger>4200</MSYBtrigger><Bpa/><StockSizeDescription>SSB</StockSizeDescription>
<ConfidenceIntervalDefinition>90%</ConfidenceIntervalDefinition>
{records("Fish_Data", ["Year", "StockSize", "FishingPressure", "Low_StockSize", "High_StockSize", "Catches"])}
</Assessment>"""
SERVICE = f"""<SummaryTable xmlns="https://example.org/"><fishstock>sim.1</fishstock><F>F</F><lines>
{records("SummaryTableLines", ["Year", "SSB", "F", "low_SSB", "high_SSB", "catches"])}
</lines></SummaryTable>"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="run.rdat", ages=False, **options):
        (path := tmp_path / name).write_text(text)
        return ecomar.read_stocks(path, at_age=path if ages else None, **options)

    return read


def test_asap_gives_its_series_and_its_ages(read):
    data = read(asap(), ages=True)
    assert data.biomass.index.tolist() == list(range(2001, 2007))
    assert_allclose(np.c_[data.biomass, data.f, data.total_biomass], np.c_[SSB, F, 2 * SSB])
    assert_allclose(data.catch, 1350)
    assert data.meanings["stock"]["f"] == "F at ages 1-2, weighted by numbers"
    assert_allclose(data.at_age.loc["stock", 2002, 2], [4800, 0.28, 0.2, 1, 1.1, 0.7, 0.25, 0.25])
    assert "eggs" in said(read(asap(eggs=1)))
    with pytest.raises(ecomar.InputError, match="in eggs"):
        read(asap(eggs=1), ages=True)
    with pytest.raises(ecomar.InputError, match="each year from styr to endyr"):
        read(asap().replace("2006", "2007"))


def test_bam_gives_its_series_in_tonnes_and_its_points_of_ssb(read):
    data = read(BAM)
    assert_allclose(np.c_[data.biomass, data.f, data.total_biomass], np.c_[SSB, F, 2 * SSB])
    assert_allclose(data.catch["stock"], [np.nan] + [3e6 / 2204.6226] * 5)
    points = data.reference_points.loc["stock"].dropna().to_dict()
    assert points == {"blim": 3000, "fmsy": 0.3, "bmsy": 4500}
    assert "stands for Blim" in said(data)
    landed = read(BAM.replace("total.D.klb", "total.D.knum"))
    assert landed.meanings["stock"]["catch"] == "landings, tonnes"
    assert "only landings" in said(landed)


def test_r_code_is_refused_and_not_run(read, tmp_path):
    with pytest.raises(ecomar.InputError, match=r"line 2.*calls file.create\(\), and no R code"):
        read(BAM.replace("2006", f'file.create("{tmp_path / "made"}")'))
    with pytest.raises(ecomar.InputError, match="more after the end"):
        read(BAM + "x <- 1")
    assert not (tmp_path / "made").exists()


def test_flstocks_give_what_r_computes_from_them():
    data = ecomar.read_stocks(STOCKS)
    assert list(data.stocks) == ["dabble", "drawn", "gurnet", "rate"]
    for stock in data.stocks:
        found = np.c_[data.biomass[stock], data.f[stock], data.catch[stock]]
        assert_allclose(found, EXPECTED.loc[stock, ["ssb", "f", "catch"]])
    assert_allclose(2 * 1.959964 * data.log_sd["drawn"], EXPECTED.loc["drawn", "width"], rtol=1e-6)
    assert list(data.log_sd) == ["drawn"]
    assert data.meanings["gurnet"]["biomass"] == "SSB, tonnes"
    assert data.meanings["rate"]["f"] == "harvest rate at ages 2-3"
    assert set(data.left_out) == {"seasonal", "unitless", "misranged"}


@pytest.mark.parametrize(
    ("stock", "reason"),
    [("seasonal", "has 2 seasons"), ("unitless", "has a harvest in 'NA'"), ("misranged", "of 2-9")],
)
def test_an_flstock_that_cannot_be_used_is_named_and_refused_if_asked_for(stock, reason):
    assert reason in said(ecomar.read_stocks(STOCKS))
    with pytest.raises(ecomar.InputError, match=f"{stock} in stocks.rda .*{reason}"):
        ecomar.read_stocks(STOCKS, stocks=["gurnet", stock])


def test_the_ages_of_flstocks_give_their_ssb_again():
    data = ecomar.read_stocks(STOCKS, at_age=STOCKS)
    assert set(data.at_age.index.unique("stock")) == {"dabble", "drawn", "gurnet"}
    own = data.at_age.loc["gurnet"]
    deaths = own.eval("f * f_before_spawning + m * m_before_spawning")
    ssb = own.eval("n * maturity * stock_weight") * np.exp(-deaths)
    assert_allclose(ssb.groupby("year").sum(), GURNET["ssb"])
    assert_allclose(own["catch_weight"], 1.1 * own["stock_weight"])
    assert run(app, "read", STOCKS, "--at-age", STOCKS).exit_code == 0


def test_a_lone_flstock_is_named_after_its_file_among_others():
    lone = R_FILES / "gurnet.rds"
    data = ecomar.read_stocks([lone, f"{STOCKS}::dabble"], at_age=lone)
    assert_allclose(data.biomass, EXPECTED["ssb"].unstack("stock")[["dabble", "gurnet"]])
    assert list(data.at_age.index.unique("stock")) == ["gurnet"]


@pytest.mark.parametrize(
    "source",
    [
        "series.rds",
        "series.rdat",
        *(f"workspace.RData::{p}" for p in ("series", "fit$summary", "by_row")),
    ],
)
def test_a_data_frame_or_matrix_is_read_as_any_table(source):
    data = ecomar.read_stocks(R_FILES / source, stocks=["gurnet"])
    assert data.biomass.index.tolist() == GURNET.index.tolist()
    assert_allclose(data.biomass["gurnet"], GURNET["ssb"].mask(GURNET.index == 2003))
    assert_allclose(data.f["gurnet"], GURNET["f"])


def test_a_workspace_also_gives_covariates_points_and_dates():
    data = ecomar.read_stocks(
        f"{WORKSPACE}::series",
        covariates=f"{WORKSPACE}::climate",
        reference_points=f"{WORKSPACE}::points",
    )
    assert (list(data.covariates), data.blim["gurnet"]) == (["nao"], 4000)
    months = ecomar.read_stocks(f"{WORKSPACE}::dated").biomass.index
    assert (str(months[0]), str(months[-1])) == ("2001-01", "2001-12")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("workspace.RData", "several objects.*'workspace.RData::series'"),
        ("workspace.RData::fit", r"within a list.*::fit\$summary"),
        ("workspace.RData::helper", "no data frame"),
        ("workspace.RData::serie", "Did you mean 'series'"),
        ("sam.rds", "a fitted SAM model.*write.csv"),
        ("wham.rds", "a fitted WHAM model"),
        ("long.rds", "once unpacked, is over the limit of 50 MB"),
        ("deep.rds", "nested over the limit"),
    ],
)
def test_an_r_file_without_one_clear_table_is_refused(source, message):
    with pytest.raises(ecomar.InputError, match=message):
        ecomar.read_stocks(R_FILES / source)


@pytest.mark.parametrize(("text", "z"), [(UPLOAD, 1.644854), (SERVICE, 1.959964)], ids=range(2))
def test_both_forms_of_sag_s_xml(read, text, z):
    data = read(text, "sag.xml")
    assert_allclose(np.c_[data.biomass["sim.1"], data.f, data.catch], np.c_[SSB, F, F * SSB])
    assert_allclose(data.log_sd, np.log(1.25) / z, rtol=1e-6)


def test_sag_s_xml_gives_reference_points(read, tmp_path):
    right = {"blim": 3000, "fmsy": 0.3, "btrigger": 4200}
    assert read(UPLOAD, "up.xml").reference_points.loc["sim.1"].dropna().to_dict() == right
    data = read(SERVICE, "sag.xml", reference_points=tmp_path / "up.xml")
    assert data.reference_points.loc["sim.1"].dropna().to_dict() == right


@pytest.mark.parametrize(
    ("name", "raw"),
    [
        ("asap.rdat", asap().encode()),
        ("bam.rdat", BAM.encode()),
        ("series.rdat", (R_FILES / "series.rdat").read_bytes()),
        ("upload.xml", UPLOAD.encode()),
        ("service.xml", SERVICE.encode()),
        ("gurnet.rds", (R_FILES / "gurnet.rds").read_bytes()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_cut_and_garbled_copies(tmp_path, name, raw):
    holds_or_refuses(tmp_path / name, raw)


@pytest.mark.parametrize("name", ["gurnet.rds", "series.rds"])
def test_damage_that_no_checksum_shows_gives_no_traceback(tmp_path, name):
    raw = (R_FILES / name).read_bytes()
    holds_or_refuses(
        tmp_path / name, raw if raw[:1] == b"X" else gzip.decompress(raw), checked=False
    )


def test_damaged_ages_give_no_traceback(tmp_path):
    series = GURNET.reset_index().assign(stock="gurnet").drop(columns="width")
    for copy in damaged(gzip.decompress((R_FILES / "gurnet.rds").read_bytes())):
        (tmp_path / "ages.rda").write_bytes(copy)
        with suppress(ecomar.InputError):
            ecomar.read_stocks(series, at_age=tmp_path / "ages.rda")


# R's sum(x * seq_along(x)) over the known values of biomass, F and catch, after dget() or load().
REAL = {
    "asap.rdat": {"stock": (5977966.963, 281.8007074, 1988706.23)},
    "bam.rdat": {"stock": (193813.3689, 413.024127, 580196.429181)},
    "dfo_hake.rda": {"stock": (2424.5158065,)},
    "dfo_herring.rda": {
        "CC": (66713.951745,),
        "HG": (35849.297325,),
        "PRD": (64312.10167,),
        "SOG": (179616.91838,),
        "WCVI": (69623.39534,),
    },
    "flstocks.rda": {
        "HAD": (291445008.123, 650.861820197, 127996201.714),
        "NEP6": (5822254.07122, 35.64284, 743748),
        "PLE-EC": (24244153.568, 275.816550325, 5785651.55641),
        "PLE-NS": (1554878427.77, 533.99478197, 334233198.351),
        "POK": (339385481.143, 705.373921203, 194010817.9),
        "POK_input": (339385481.143, 705.373921203, 198484355.526),
        "WIT": (11828743.9138, 1152.33014276, 496198.33144),
    },
}


@pytest.mark.parametrize(
    ("name", "first", "last", "units"),
    [
        ("asap.rdat", 1982, 2015, "SSB"),
        ("bam.rdat", 1978, 2015, "1E10 eggs"),
        ("dfo_hake.rda", 1966, 2025, "million t"),
        ("dfo_herring.rda", 1951, 2023, "thousand t"),
        ("flstocks.rda", 1940, 2024, "tonnes"),
    ],
)
def test_real_files_give_what_r_reads_in_them(shared, name, first, last, units):
    path = shared / "data" / "assessment_outputs" / name
    aged = name in ("asap.rdat", "flstocks.rda")
    data = ecomar.read_stocks(path, at_age=path if aged else None)
    assert list(data.stocks) == list(REAL[name])
    assert (data.biomass.index[0], data.biomass.index[-1]) == (first, last)
    assert units in data.meanings[data.stocks[0]]["biomass"]
    assert "does not follow" not in said(data)
    assert list(data.log_sd) == (list(data.stocks) if "dfo" in name else [])
    for stock, sums in REAL[name].items():
        for frame, right in zip((data.biomass, data.f, data.catch), sums, strict=False):
            known = frame[stock].dropna()
            assert_allclose(known @ np.arange(1, len(known) + 1), right, rtol=1e-8)
