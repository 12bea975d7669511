"""Reading tables of catch options, and refusing those that contradict the series."""

import forecasts
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plain import POINTS, catch_rate, history, known, said
from support import run, run_json

import ecomar
from ecobase.errors import InputError
from ecomar.advice.forecasts import read_given
from ecomar.cli.app import app
from ecomar.fitting.mar_base import specification

SERIES = history().assign(assessment_year=2020)  # simulated; its advice is for 2021
LAST = SERIES[SERIES["year"] == 2020].set_index("stock")["ssb"]
F = np.array([0, 0.2, 0.5, 0.8])
CATCH, AFTER = 1200 * catch_rate(F), 1500 * np.exp(-F)
PLAIN = pd.DataFrame({"stock": "a", "f": F, "catch": CATCH, "ssb_after": AFTER, "ssb_start": 1200})


def spec_of(series=SERIES, lag=1, **reading):
    return specification(ecomar.MAR(ecomar.read_stocks(series, **reading), fishing_lag=lag))


@pytest.fixture(scope="module")
def spec():
    return spec_of(reference_points=POINTS.assign(bmsy=2000))


@pytest.fixture(scope="module")
def undated():
    return spec_of(SERIES.drop(columns="assessment_year"))


def read(table, spec, year=None, **interim):
    return read_given(table, spec, year, **interim)


def assert_plain(rows, start=1200):
    assert_allclose([rows.f, rows.catch, rows.ssb_after], [F, CATCH, AFTER], atol=1e-9)
    assert_allclose(rows.ssb_start, start)


LAYOUTS = {
    "years": {
        "Fbar (2020)": 0.3, "Catch (2020)": 500, "SSB (2020)": LAST["a"], "Fbar (2021)": F,
        "Catch (2021)": CATCH, "SSB (2021)": 1200, "SSB (2022)": AFTER,
    },
    "sheet": {
        "Basis": list("wxyz"), "Total catch* (2021)": CATCH, "Projected landings (2021)": 0.9 * CATCH,
        "Ftotal (ages 2-6) (2021)": F, "SSB2022": AFTER, "% SSB change": "5 %", "SSB 2021": 1200,
    },
    "kilotonnes": {
        "F": F, "Catch ('000 t)": CATCH / 1000, "SSB after (kt)": AFTER / 1000, "ssb_start_kt": 1.2,
    },
    "proven thousands": {
        "F": F, "Catch": CATCH / 1000, "SSB 2020": LAST["a"] / 1000, "SSB 2021": 1.2,
        "SSB 2022": AFTER / 1000,
    },
    "relative": {"F2021/FMSY": F / 0.5, "Yield": CATCH, "B2021/BMSY": 0.6, "B2022/BMSY": AFTER / 2000},
    "discards": {
        "F": F, "Landings": 0.8 * CATCH, "Discards": 0.2 * CATCH, "ssb_after": AFTER, "ssb_start": 1200,
    },
    "fleets": {
        "Fbar 2-6 A": 0.9 * F, "Fbar 0-1": F / 10, "Fbar 2-6": F, "Catch A": 0.7 * CATCH,
        "Catch B": 0.3 * CATCH, "SSB": 1200, "SSB.1": AFTER,
    },
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_options(spec, layout):
    given = read({"A": LAYOUTS[layout]}, spec)
    assert_plain(given.tables["a"])
    assert given.year == 2021
    assert bool(given.warnings) == (layout not in ("years", "sheet", "relative"))
    assert all(note.stocks == ("a",) for note in given.warnings)


def test_the_interim_year_is_read_from_columns_or_from_a_row(spec):
    interim = pd.DataFrame({"stock": ["a"], "f": 0.3, "catch": 500, "ssb_start": LAST["a"]})
    with_row = pd.concat(
        [interim.assign(basis="Intermediate year", ssb_after=1200), PLAIN.assign(basis="option")]
    )
    for table in (LAYOUTS["years"], with_row):
        given = read({"a": table}, spec)
        assert_plain(rows := given.tables["a"])
        assert (rows.interim_f, rows.interim_catch, given.warnings) == (0.3, 500, ())


def test_the_columns_that_match_the_kinds_of_the_series_are_chosen(spec):
    kinds = SERIES.rename(columns={"catch": "landings"}).assign(f_description="harvest rate")
    table = PLAIN.assign(f=1.3 * F, harvest_rate=F, catch=1.2 * CATCH, landings=CATCH)
    assert_plain(read(table, spec_of(kinds)).tables["a"])
    with pytest.raises(InputError, match="no column holds each option's F"):
        read(table.drop(columns="f"), spec)


def test_a_title_may_prove_the_unit(spec, tmp_path):
    table = pd.DataFrame({"F(2021)": F, "Catch(2021)": CATCH / 1000, "SSB(2022)": AFTER / 1000})
    title = f"Options\n\nBasis: F(2020)=0.3; SSB(2020)={LAST['a'] / 1000:.3f}\n\n"
    (tmp_path / "a.csv").write_text(title + table.to_csv(index=False))
    assert_plain(read(tmp_path / "a.csv", spec).tables["a"], np.nan)


def test_the_rows_of_each_stocks_own_assessment_are_chosen(spec):
    parts = [
        PLAIN.assign(stock=stock, assessment_year=year, catch=CATCH * (1 if year == 2020 else 1.2))
        for stock in ("a", "hake")
        for year in (2019, 2020, 2021)
    ]
    given = read(pd.concat(parts), spec)
    assert list(given.tables) == ["a"]
    assert_plain(given.tables["a"])
    assert "no rows of b. Those of hake were not used" in said(given)


def test_a_series_without_its_assessment_year_takes_the_year_of_the_table(undated):
    assert read(PLAIN.assign(advice_year=2021), undated).year == 2021
    assert read(PLAIN.assign(advice_year=2022), undated).year == 2022
    assert "was taken to be for 2022" in said(read(PLAIN, undated))
    both = pd.concat([PLAIN.assign(year=2021), PLAIN.assign(year=2022, ssb_start=1100)])
    with pytest.raises(InputError, match="options of a for 2021, 2022"):
        read(both, undated)
    assert_plain(read(both, undated, 2022).tables["a"], 1100)


def test_advice_within_the_year_needs_the_ssb_of_the_series():
    spec = spec_of(SERIES.assign(f=SERIES["f"].where(SERIES["year"] < 2020)))
    assert read(PLAIN.assign(year=2020, ssb_start=LAST["a"]), spec).year == 2020
    with pytest.raises(InputError, match="are for 2020, but that series"):
        read(PLAIN.assign(year=2020, ssb_start=1.03 * LAST["a"]), spec)


def test_of_rows_with_one_rounded_f_the_advised_one_counts(spec):
    other = PLAIN[2:3].assign(catch=1.01 * CATCH[2], advised=False)
    assert_plain(read(pd.concat([PLAIN.assign(advised=F == 0.5), other]), spec).tables["a"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"advice_year": 2020}, "are for 2020, and .* not from one assessment"),
        ({"advice_year": 2030}, "are for 2030, but that series ends in 2020"),
        ({"assessment_year": 2019}, "assessment of 2019, but the series is from that of 2020"),
        ({"catch": CATCH / 1000}, "the catch of a at an F of .* put '.kt.'"),
        ({"ssb_after": AFTER * 1000, "ssb_start": 1.2e6}, "the SSB of a is 1,200,000"),
        ({"ssb_after": AFTER / 1000}, "after the advice"),
        ({"f": 100 * F}, "the catch of a at an F of 20"),
        ({"stock": "ling"}, "none of its stocks .ling."),
        ({"interim_ssb": 1.2 * LAST["a"]}, "not from one assessment"),
        ({"catch": CATCH[[0, 2, 1, 3]]}, "row 3: for a, catch falls with F"),
        ({"ssb_after": AFTER[::-1]}, "SSB rises with F"),
        ({"ssb_after": 1200}, "does not fall with F"),
        ({"ssb_start": 1200 * (1 + F)}, "rises with F"),
        ({"ssb_after": None}, "no column holds the SSB of the year after"),
        ({"catch": -CATCH}, "row 2, column 'catch': .* negative"),
        ({"f": 0}, "no option of a"),
        ({"Fbar": 1.1 * F}, "each of 'f', 'Fbar' may be the F"),
        ({"Yield": CATCH}, "each of 'catch', 'Yield' may be the catch"),
    ],
)
def test_a_table_that_cannot_be_right_is_refused(spec, changes, words):
    with pytest.raises(InputError, match=words):
        read(PLAIN.assign(**changes), spec)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"interim_ssb": 1.03 * LAST["a"]}, "Check that both are from the same run"),
        ({"catch": CATCH / 4}, "Check that the options are of that stock"),
        ({"catch": CATCH * 2.2}, "Check that the options are of that stock"),
        ({"ssb_start": LAST["a"]}, "Check that the options are for 2021"),
        ({"ssb_start": 1200 * np.exp(-0.3 * F)}, "at spawning time"),
        ({"catch": [0, np.nan, *CATCH[2:]]}, "were not used: 2"),
        ({"Catch with top-up": CATCH}, "not used: 'Catch with top-up'"),
    ],
)
def test_what_is_doubtful_is_said(spec, changes, words):
    assert words in said(read(PLAIN.assign(**changes), spec))


def test_a_table_must_agree_with_the_other_arguments(spec):
    table = {"a": LAYOUTS["years"]}
    assert not read(table, spec, 2021, interim_f={"a": 0.301}, interim_catch={"b": 9}).warnings
    assert "does not change" in said(read(PLAIN, spec, interim_f={"a": 0.3}))
    for arguments, words in (
        ({"year": 2022}, "are for 2021, but `year=` is 2022"),
        ({"interim_f": {"a": 0.4}}, "assume an F of 0.3"),
        ({"interim_catch": {"a": 600}}, "assume a catch of 500"),
    ):
        with pytest.raises(InputError, match=words):
            read(table, spec, **arguments)


def test_each_table_needs_one_stock_and_each_stock_one_table(spec):
    with pytest.raises(InputError, match="does not say which of a, b"):
        read(PLAIN.drop(columns="stock"), spec)
    with pytest.raises(InputError, match="a has another forecast"):
        read([PLAIN, PLAIN], spec)
    with pytest.raises(InputError, match="none of its stocks"):
        read({"b": PLAIN}, spec)
    named = spec_of(SERIES.replace({"stock": {"b": "herring"}}))
    with pytest.raises(InputError, match="unknown stock 'hering', which looks like herring"):
        read(pd.concat([PLAIN, PLAIN.assign(stock="hering")]), named)


def test_a_ratio_needs_its_reference_point_and_a_forecast_needs_a_lag(undated):
    with pytest.raises(InputError, match="relative to BMSY"):
        read({"a": LAYOUTS["relative"]}, undated)
    with pytest.raises(InputError, match="fishing lag of 0"):
        read(PLAIN, spec_of(lag=0))


@pytest.mark.slow
def test_a_mistake_is_found_before_the_fit(monkeypatch, tmp_path):
    monkeypatch.setattr(ecomar.MAR, "fit", None)
    with pytest.raises(InputError, match="are for 2030"):
        ecomar.advise(ecomar.read_stocks(SERIES), forecast=PLAIN.assign(year=2030))
    SERIES.to_csv(series := tmp_path / "series.csv", index=False)
    PLAIN.assign(year=2030).to_csv(table := tmp_path / "options.csv", index=False)
    assert "are for 2030" in run(app, "advise", series, "--forecast", table).stderr


@pytest.mark.slow
def test_the_rule_gives_the_tables_catch_and_gaps_in_the_table_are_named():
    fit = known(SERIES)
    whole = ecomar.advise(fit, forecast=PLAIN, runs=100, seed=1)
    assert whole.advice.loc["a", "rule_catch"] == pytest.approx(CATCH[2], rel=1e-4)
    assert whole.advice["forecast"].tolist() == ["table", "none"]
    assert "extrapolated from" not in said(whole)
    low = PLAIN[:2].drop(columns="ssb_start").assign(ssb_after=0.6 * AFTER[:2])
    found = said(ecomar.advise(fit, forecast=low, runs=100, seed=1))
    assert "extrapolated from a forecast that ends at 0.2" in found
    assert "whose SSB in 2021 is not in its catch options" in found


@pytest.mark.slow
def test_the_command_takes_several_files_or_one_for_each_stock(tmp_path):
    known(SERIES).save(fit := tmp_path / "fit.nc")
    PLAIN.drop(columns="stock").to_csv(first := tmp_path / "a.csv", index=False)
    large = PLAIN.assign(stock="b", catch=4 * CATCH, ssb_after=4 * AFTER, ssb_start=4800)
    large.to_csv(second := tmp_path / "other.csv", index=False)
    for given in (f"{first},{second}", f"b={second},a={first}"):
        found = run_json(app, "advise", fit, "--forecast", given, "--runs", 100)
        assert [found["advice"][stock]["forecast"] for stock in "ab"] == ["table", "table"]


@pytest.mark.slow
def test_all_of_ices_tables_go_with_their_own_series(shared):
    folder = shared / "data" / "forecasts"
    options = pd.read_csv(folder / "options.csv")
    assessments = pd.read_csv(folder / "series.csv").groupby(forecasts.KEYS)
    assert len(assessments) == 90
    for (stock, year), series in assessments:
        given = read(options, spec_of(series))
        assert (list(given.tables), given.year) == ([stock], year + 1)
        assert all("spawning time" in note for note in given.warnings)


@pytest.mark.parametrize(
    ("name", "source", "stock", "assessed", "year", "option"),
    [
        ("herring_irish_sea_2023_options", "forecasts/series", "her.27.nirs", 2023, 2024,
         [0.266, 7279, 23563]),
        ("herring_north_sea_2021_options_by_fleet", "forecasts/series", "her.27.3a47d", 2021, 2022,
         [0.249, 454420, 1366577]),
        ("sprat_north_sea_2019_options", "vintages/stocks", "spr.27.3a4", 2019, 2019,
         [0.69, 138726, 270784]),
    ],
)  # fmt: skip
def test_working_tables_are_read_as_published(shared, name, source, stock, assessed, year, option):
    series = pd.read_csv(shared / "data" / f"{source}.csv")
    spec = spec_of(series[(series["stock"] == stock) & (series["assessment_year"] == assessed)])
    given = read(shared / "data" / "forecasts" / "as_published" / f"{name}.csv", spec)
    rows = given.tables[stock]
    assert given.year == year
    assert_allclose([rows.f[0], rows.catch[0], rows.ssb_after[0]], option, rtol=1e-3)


def test_published_tables_without_their_series_are_read_with_simulated_ones(shared):
    folder, own = (
        shared / "data" / "forecasts" / "as_published",
        history()[:40].drop(columns="stock"),
    )
    turbot = own.assign(year=own["year"] - 3, ssb=10 * own["ssb"], catch=5 * own["catch"])
    given = read(folder / "turbot_north_sea_2018_options.csv", spec_of(turbot))
    assert (given.year, given.tables["stock"].interim_f) == (2019, 0.32)
    relative = own.assign(year=own["year"] + 4, ssb=own["ssb"] / 700, catch=2 * own["catch"])
    spec = spec_of(relative.rename(columns={"ssb": "B/BMSY", "f": "F/FMSY"}))
    given = read(folder / "advicexplorer_2025_options_relative.csv", spec)
    rows = given.tables["stock"]
    assert (given.year, rows.f[1], rows.catch[1], rows.ssb_after[1]) == (2026, 1, 3314, 1.33)


@pytest.mark.slow
def test_ices_advised_option_is_found_from_its_others(shared):
    found = forecasts.cases(shared / "data")
    record = forecasts.record(found)
    assert found["right_year"].all()
    assert record["cases"].tolist() == [89, 89, 80]
    assert (record["within_3%"] >= 0.95 * record["cases"]).all()
