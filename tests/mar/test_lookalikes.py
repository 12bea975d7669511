"""Tables whose headings or rows could be taken for something else."""

import gzip
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ecomar

YEARS = np.arange(2001, 2021)
_rng = np.random.default_rng(0)
SSB, A, B, C = _rng.uniform(800, 1200, (4, len(YEARS))).round()
F = _rng.uniform(0.25, 0.35, len(YEARS)).round(3)
CATCH = (SSB * F).round()
COD = pd.DataFrame({"year": YEARS, "ssb": SSB, "f": F})


def wide(**columns):
    return pd.DataFrame({"year": YEARS, **columns})


def said(data):
    return " ".join(data.warnings)


def test_whams_full_f_is_read():
    assert_allclose(ecomar.read_stocks(COD.rename(columns={"f": "Full_F"})).f["stock"], F)


@pytest.mark.parametrize(
    ("landings", "discards"),
    [
        ("landings_t", "discards_t"),
        ("total_landings", "total_discards"),
        ("total.L.klb", "total.D.klb"),
    ],
)
def test_each_of_several_tables_keeps_its_discards(landings, discards):
    table = COD.assign(**{landings: 0.8 * CATCH, discards: 0.2 * CATCH})
    assert_allclose(ecomar.read_stocks({"cod": table, "ling": COD}).catch["cod"], CATCH)


def test_discards_in_other_units_are_not_added_in_one_of_several_tables():
    table = COD.assign(landings_kt=CATCH / 1000, discards=0.2 * CATCH)
    assert_allclose(ecomar.read_stocks({"cod": table}).catch["cod"], CATCH / 1000)


def test_removals_below_the_landings_are_not_the_catch():
    data = ecomar.read_stocks(COD.assign(landings=CATCH, removals=CATCH / 50))
    assert_allclose(data.catch["stock"], CATCH)
    assert "'removals' looks like a catch" in said(data)
    whole = ecomar.read_stocks(COD.assign(landings=0.8 * CATCH, removals=CATCH))
    assert_allclose(whole.catch["stock"], CATCH)


@pytest.mark.parametrize(
    "headings",
    [
        ("SSB_lo (80%)", "SSB_hi (80%)"),
        ("low_SSB (80% CI)", "high_SSB (80% CI)"),
        ("lower SSB [10%]", "upper SSB [90%]"),
    ],
)
@pytest.mark.parametrize("biomass", ["ssb", "SSB_kt"])
def test_a_level_in_brackets_is_used(headings, biomass):
    bounds = stats.lognorm(0.2, scale=SSB).interval(0.8)
    table = COD.assign(**dict(zip(headings, bounds, strict=True)))
    data = ecomar.read_stocks(table.rename(columns={"ssb": biomass}))
    assert_allclose(data.log_sd["stock"], 0.2, rtol=1e-4)


@pytest.mark.parametrize(
    "columns",
    [
        {"P5": A, "P50": B, "P95": C},
        {"low_marsh": B, "marsh": A, "high_marsh": C},
        {"cod": A, "ling": B, "mean": C, "low": C / 2, "high": 2 * C},
    ],
)
def test_stocks_with_names_like_those_of_an_interval_stay_stocks(columns):
    data = ecomar.read_stocks(wide(**columns))
    assert list(data.stocks) == list(columns)
    assert "taken for stocks" in said(data)
    assert data.biomass.to_dict("list") == {name: list(own) for name, own in columns.items()}


def test_a_stock_that_is_asked_for_does_not_get_the_numbers_of_a_median():
    table = wide(cod=A, median=B, low=B / 2, high=2 * B)
    assert_allclose(ecomar.read_stocks(table, stocks=["cod"]).biomass["cod"], A)


def test_a_standard_error_is_mentioned_once():
    assert said(ecomar.read_stocks(wide(mean=A, sd=A / 5))).count("the standard error of") == 1


@pytest.mark.parametrize("summary", ["mean", "sum"])
def test_a_summary_of_every_column_is_known_by_its_row_name(summary, tmp_path):
    table = COD.astype(float)
    table.loc[summary] = COD.agg(summary)
    table.to_csv(tmp_path / "cod.csv")
    for source in (table, tmp_path / "cod.csv"):
        data = ecomar.read_stocks(source)
        assert_allclose(data.biomass["stock"], SSB)
        assert f"('{summary}')" in said(data)


def test_a_row_of_a_subdivision_without_its_year_is_no_summary():
    table = COD.assign(stock="cod SD 22", year=[*YEARS[:-1], None])
    with pytest.raises(ecomar.InputError, match="a value is missing"):
        ecomar.read_stocks(table)


def test_the_files_of_a_folder_that_are_not_read_are_named(tmp_path):
    COD.to_csv(tmp_path / "cod.csv", index=False)
    for name in ("cod.csv.gz", "ling.csv.gz"):
        (tmp_path / name).write_bytes(gzip.compress(COD.to_csv(index=False).encode()))
    assert "and not ling.csv.gz." in said(ecomar.read_stocks(tmp_path))
    (tmp_path / "cod.csv").unlink()
    assert not ecomar.read_stocks(tmp_path).warnings


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        ("5, 6, 7, 8, 9, 4", 'list(c("2001", "2002", "2003"), c("cod", "ling"))'),
        ("5, 6, 7, 8, 9, 4", 'list(NULL, c("cod", "ling")), tsp = c(2001, 2003, 1)'),
        ('"2001", "2002", "2003", "5", "6", "7"', 'list(NULL, c("year", "cod"))'),
    ],
)
def test_matrices_of_r(cells, labels, tmp_path):
    (tmp_path / "m.txt").write_text(f"structure(c({cells}), dim = 3:2, dimnames = {labels})")
    cod = ecomar.read_stocks(tmp_path / "m.txt").biomass["cod"]
    assert cod.to_dict() == {2001: 5, 2002: 6, 2003: 7}


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.pkl", pickle.dumps(COD, 0), "pickle"),
        ("a.arff", b"% cod\n@relation cod\n@attribute year numeric\n@data\n2001\n", "ARFF"),
        ("a.jsonl", COD.to_json(orient="records", lines=True).encode(), "JSON lines"),
        ("a.dta", b"\x6e\x02\x01\0\x04\0" + bytes(99), "Stata"),
        ("a.Rhistory", b'library("x")\nx <- read.csv("a", sep=",")\nplot(x,"a"\n', "source code"),
        ("a.log", b'Starting "run" 1\n"iter 1, nll=3\nok\n', "program's log"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_more_foreign_files_are_named(name, content, kind, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ecomar.InputError, match=kind):
        ecomar.read_stocks(tmp_path / name)
