"""Report.sso, as the versions of Stock Synthesis write it."""

import gzip
import re

import numpy as np
import pytest
from garbling import holds_or_refuses
from numpy.testing import assert_allclose

import ecomar
from ecomar.data.meanings import FKind
from ecomar.data.stock_data import kinds_of

YEARS = np.arange(2001, 2013)
SSB = 20000.0 + 700 * (YEARS % 5)
F = 0.2 + 0.02 * (YEARS % 4)
DEAD = np.round(F * SSB)
ABSOLUTE = "_abs_F;_with_F=Z-M;_for_ages_3_6"
BENCHMARKS = "annF_Btgt 0.2 0.01\nannF_SPR 0.16 0.01\nSSB_MSY 18000 900\nannF_MSY 0.25 0.01"


def report(basis=ABSOLUTE, f=F, key="F_std_report_basis", month=1, more="", indent=""):
    """Simulated. Two fleets each take half of the dead catch, and land four fifths of that."""
    lines = ["#V3.30.24.00", "Y  TIME_SERIES report:16", "", f"Spawn_month: {month}"]
    lines += ["N_areas: 1", "End_year: 2012", more, "", f"{indent}DERIVED_QUANTITIES report:6"]
    lines += [f"{key}: {basis}", "Label Value StdDev"]
    lines += [f"{indent}SSB_{y} {b} {b / 10}" for y, b in zip(YEARS, SSB, strict=True)]
    lines += [f"{indent}F_{y} {value} 0.01" for y, value in zip(YEARS, f, strict=True)]
    lines += ["F_2013 0.9 0.1", BENCHMARKS, "", f"{indent}TIME_SERIES report:16"]
    fleets = " ".join(f"sel(B):_{k} dead(B):_{k} retain(B):_{k} F:_{k}" for k in (1, 2))
    lines += [f"Area Yr Era Seas Bio_all SpawnBio {fleets}", "1 1999 VIRG 1 9e4 7e4" + " 0" * 8]
    for year, ssb, dead in zip(YEARS, SSB, DEAD, strict=True):
        lines.append(
            f"1 {year} TIME 1 {2 * ssb} {ssb}" + f" {dead} {dead / 2} {dead * 0.4} 0.3" * 2
        )
    lines += [f"1 {year} FORE 1 40000 {year + 19000}" + " 9 9 9 0.9" * 2 for year in (2013, 2014)]
    return "\n".join([*lines, "", "SPR_SERIES report:17", ""])


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "Report.sso").write_text(text)
        return ecomar.read_stocks(tmp_path / "Report.sso", **options)

    return read


def said(data):
    return " ".join(data.warnings)


@pytest.mark.parametrize(("key", "indent"), [("F_report_basis", " "), ("F_std_report_basis", "")])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_each_version_gives_the_series_and_the_points_at_msy(read, key, indent, ending):
    data = read(report(key=key, indent=indent).replace("\n", ending))
    assert_allclose(data.biomass["stock"], [*SSB, 21013])
    assert_allclose(data.f["stock"], [*F, np.nan])
    assert_allclose(data.total_biomass["stock"], [*2 * SSB, np.nan])
    assert_allclose(data.log_sd["stock"].dropna(), np.sqrt(np.log(1.01)), rtol=1e-6)
    points = data.reference_points.loc["stock"].dropna().to_dict()
    assert points == {"fmsy": 0.25, "bmsy": 18000, "fspr": 0.16}
    assert not data.warnings


def test_the_catch_is_the_dead_catch_and_never_the_retained(read):
    assert_allclose(read(report()).catch["stock"], [*DEAD, np.nan])
    data = read(report().replace("dead(B)", "other"))
    assert data.catch.empty
    assert "retained catch, but not the dead catch" in said(data)
    with pytest.raises(ecomar.InputError, match=r"fleet 2 has no column dead\(B\)"):
        read(report().replace("dead(B):_2", "other"))


def test_what_a_predator_kills_is_no_catch(read):
    data = read(report(more="Fleet fleet_type timing name\n1  1 -1 trawl\n2  4 -1 seals"))
    assert_allclose(data.catch["stock"].dropna(), DEAD / 2)


@pytest.mark.parametrize(
    ("over", "benchmark"), [("Fmsy", 0.25), ("F40%SPR", 0.16), ("F_at_B40%", 0.2)]
)
@pytest.mark.parametrize("log", [False, True])
def test_fmsy_is_on_the_scale_of_a_relative_f(read, over, benchmark, log):
    f = np.log(F / benchmark) if log else F / benchmark
    data = read(report(f"(F)/({over});_with_F=Exploit(bio)" + ";log" * log, f))
    assert_allclose(data.f["stock"].dropna(), F / benchmark)
    assert_allclose(data.reference_points.loc["stock", "fmsy"], 0.25 / benchmark)
    assert kinds_of(data, "stock").f is FKind.RELATIVE
    assert "every F is (F)/(F" in said(data)
    assert ("log of F" in said(data)) == log


@pytest.mark.parametrize(
    "text", [report("(F)/(Fnew);_with_F=Z-M"), report(f"{ABSOLUTE};sqrt"), report(key="Other")]
)
def test_an_unknown_basis_is_not_called_f_and_gives_no_fmsy(read, text):
    data = read(text)
    assert data.meanings["stock"]["f"] == "a measure of fishing of unknown basis"
    assert np.isnan(data.reference_points.loc["stock", "fmsy"])
    assert "FMSY was not used" in said(data)


def test_what_is_not_quite_a_yearly_f_or_a_true_msy_is_said(read):
    assert "a mean of the last 3 years" in said(read(report(f"{ABSOLUTE};multi:3")))
    assert "proxies (set Fmsy=Fspr)" in said(read(report(more="MSY_basis:_set_Fmsy=Fspr")))
    assert "every F is abs F; with F=Exploit(bio)" in said(
        read(report("_abs_F;_with_F=Exploit(bio)"))
    )


def test_points_that_are_not_computed_or_not_on_the_scale_read_are_left_out(read):
    for data in (
        read(report().replace("MSY 0.25", "MSY 0").replace("MSY 18000", "MSY 0")),
        read(report(), columns={"f": "F:_1", "biomass": "Bio_all"}),
    ):
        assert data.reference_points.isna().all(axis=None)


def test_next_year_s_ssb_is_a_forecast_if_fishing_comes_before_spawning(read):
    data = read(report(month=4))
    assert_allclose(data.biomass["stock"], SSB)
    assert "spawning is in month 4" in said(data)


def test_a_year_without_catch_has_an_f_of_zero(read):
    text = re.sub(r"F_2001 .*\n", "", report())
    assert np.isnan(read(text).f.loc[2001, "stock"])
    closed = re.sub(r"(1 2001 TIME 1 \S+ \S+).*", r"\1" + " 0" * 8, text)
    assert read(closed).f.loc[2001, "stock"] == 0


@pytest.mark.parametrize(
    ("sexes", "maturity", "fecundity", "a", "b", "words"),
    [
        (2, 1, 1, 1, 0, "spawning biomass of females"),
        (1, 2, 3, 1, 1, "spawning biomass"),
        (2, 1, 2, 1e-5, 3.2, "spawning output, as eggs"),
        (2, 1, 1, 1, 0.2, "spawning output, as eggs"),
        (2, 5, 1, 1, 0, "spawning output of females"),
    ],
)
def test_what_the_spawning_output_is(read, sexes, maturity, fecundity, a, b, words):
    more = f"N_sexes: {sexes}\nMaturity: {maturity}\nFecundity: {fecundity}\n"
    more += f"11 Eggs_first_Fem_GP_1 {a} _\n12 Eggs_second_Fem_GP_1 {b} _"
    assert read(report(more=more)).meanings["stock"]["biomass"] == words


def test_model_folders_are_stocks_whatever_else_they_hold(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
        for other in ("CompReport.sso", "starter.ss", "notes.txt"):
            (tmp_path / name / other).write_text("#V3.30.24\n1 # a setting\n")
    (tmp_path / "a" / "Report.sso").write_text(report())
    (tmp_path / "b" / "Report.sso.gz").write_bytes(gzip.compress(report(f=F / 2, month=4).encode()))
    folders = {name: tmp_path / name for name in "ab"}
    for source in (list(folders.values()), folders, tmp_path):
        data = ecomar.read_stocks(source)
        assert_allclose(data.f.dropna(), np.c_[F, F / 2])
        assert "b/Report.sso.gz: the SSB of 2013" in said(data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (report().replace("1 2009 TIME", "\n1 2009 TIME"), "stops short of its End_year, 2012"),
        (report().replace("N_areas: 1", "N_areas: 2"), "stops short of its N_areas"),
        (report().replace("1 2009 TIME 1", "1 2009 TIME"), r"row \d+ has 13 cells"),
        (report().replace("F_2004 0.2", "F_2004 O.2"), "F_2004 is 'O.2'"),
        (report()[:-40], "lacks all or the end"),
    ],
    ids=range(5),
)
def test_a_damaged_report_is_refused(read, text, message):
    with pytest.raises(ecomar.InputError, match=message):
        read(text)


@pytest.mark.parametrize("packed", [False, True])
def test_cut_and_garbled_reports(tmp_path, packed):
    text = report("(F)/(F40%SPR);_with_F=sum(full_Fs)", F / 0.16).encode()
    holds_or_refuses(tmp_path / "Report.sso", gzip.compress(text, mtime=0) if packed else text)


@pytest.mark.parametrize(
    ("folder", "last", "fmsy", "bmsy"),
    [
        ("ss_3_30_16", 2019, 0.925074, 5477.63),
        ("ss_3_30_25", 2022, 0.197529, 13787.7),
        ("ss_relative_f", 2020, 1, 97621.9),
    ],
)
def test_real_reports_agree_with_their_other_tables(shared, folder, last, fmsy, bmsy):
    """SSB is also among the derived quantities, F in EXPLOITATION and the catch in CATCH."""
    path = next((shared / "data" / "assessment_outputs" / folder).iterdir())
    text = (gzip.decompress if path.suffix == ".gz" else bytes)(path.read_bytes()).decode()
    data = ecomar.read_stocks(path.parent)

    def section(keyword, heading):
        part = re.split(rf"(?m)^ ?{keyword} report", text)[1]
        lines = part[re.search(rf"(?m)^ *{heading} ", part).start() :].splitlines()
        header, *rows = map(str.split, lines[: [line.strip() for line in lines].index("")])
        return [dict(zip(header, row, strict=False)) for row in rows]

    derived = {row["Label"]: row for row in section("DERIVED_QUANTITIES", "Label")}
    f = {row["Yr"]: row["F_std"] for row in section("EXPLOITATION", "Yr Seas")}
    catches = section("CATCH", "Fleet")
    assert data.biomass.index[-1] == last + 1
    for year, ssb in data.biomass[folder].items():
        own = derived[f"SSB_{year}"]
        assert_allclose(ssb, float(own["Value"]), rtol=1e-5)
        assert_allclose(data.log_sd.loc[year, folder], float(own["StdDev"]) / ssb, rtol=0.03)
        if year <= last:
            assert_allclose(data.f.loc[year, folder], float(f[str(year)]), rtol=1e-5)
            rows = [row for row in catches if row["Yr"] == str(year)]
            dead = sum(float(row.get("kill_bio") or row["dead_bio"]) for row in rows)
            assert_allclose(data.catch.loc[year, folder], dead, rtol=1e-5)
    assert data.f[folder].last_valid_index() == data.catch[folder].last_valid_index() == last
    assert data.reference_points.loc[folder, ["fmsy", "bmsy"]].tolist() == [fmsy, bmsy]
