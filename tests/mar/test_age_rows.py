"""The faults of single rows and years in a small simulated table of ages."""

import numpy as np
import pandas as pd
import pytest

import ecomar
from ecobase.tables import FileOptions, read_table
from ecomar.io.at_age import read_ages

YEARS = pd.Index([2001, 2002, 2003], name="year")
ROWS = pd.DataFrame(
    {
        "year": YEARS.repeat(2),
        "age": [1, 2] * 3,
        "n": [90, 10, 20, 60, 50, 30],
        "f": [0.1, 0.3, 0.9, 1.5, 0.2, 0.6],
        "m": [0.2, 0.4, 1.8, 1.1, 0.7, 0.5],
        "maturity": [0.1, 1, 0.9, 1, 0.3, 0.6],
        "stock_weight": [1, 2, 3, 7, 0.5, 4],
        "catch_weight": 1.5,
        "f_before_spawning": [0.1, 0.1, 0.9, 0.9, 0.4, 0.4],
        "m_before_spawning": [0.9, 0.9, 0.6, 0.6, 0.1, 0.1],
    }
)
SSB = np.zeros(3)
for row in ROWS.itertuples():
    alive = row.n / np.exp(row.f * row.f_before_spawning) / np.exp(row.m * row.m_before_spawning)
    SSB[row.year - 2001] += alive * row.maturity * row.stock_weight


def read(rows=ROWS, f=(0.2, 1.2, 0.4), stocks=("cod",)):
    table = read_table(rows, "ages", (), FileOptions())
    biomass, f = (pd.DataFrame(dict.fromkeys(stocks, own), YEARS) for own in (SSB, f))
    return read_ages(table, biomass, f), " ".join(table.notes)


def test_ages_that_give_the_series_need_no_warning_in_any_order():
    rows, said = read(ROWS[::-1])
    assert (list(rows["n"]), said) == (list(ROWS["n"]), "")


def test_years_without_fishing_are_not_compared():
    assert not read(f=(0.2, 0, 0.4))[1]
    assert "the F that the ages of cod give" in read(f=(0.2, 0, 0.1))[1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS.assign(age=[1, 2, 2, 2, 1, 2]), "row 4: cod has age 2 twice in 2002"),
        (ROWS.assign(age=[1, 2, 1, 2.5, 1, 2]), "row 4, column 'age': 2.5 is not a possible age"),
        (ROWS.assign(age=[-1, 0] * 3), "-1 is not a possible age"),
        (ROWS.assign(age=[1, None] * 3), "column 'age': a value is missing"),
        (ROWS.assign(m=[0.2, None] * 3), "column 'm': a value is missing"),
        (ROWS.assign(year=ROWS["year"] + 7997), "row 5.*10000 is not a possible year"),
        (ROWS.assign(year=ROWS["year"] + 10), "cover 2011-2013, in which its series have no F"),
        (ROWS[::2], "cod has only one age"),
        (ROWS.drop(index=3), "cod lacks age 2 in 2002"),
        (ROWS.assign(age=[1, 3] * 3), "cod lacks age 2 in 2001"),
        (ROWS.assign(maturity=[1, 1, 0, 0, 1, 1]), "no spawners or no catch in 2002"),
        (ROWS.assign(catch_weight=[1, 1, 1, 1, 0, 0]), "no spawners or no catch in 2003"),
        (ROWS.assign(n=-1), "n must be at least 0, and is -1"),
        (ROWS.assign(maturity=50), "maturity must be from 0 to 1, and is 50"),
        (ROWS.drop(columns="m"), "no column holds m at age"),
        (ROWS.assign(stock="ling"), r"none of its stocks \(ling\) is a fished stock"),
    ],
    ids=range(16),
)
def test_a_faulty_table_is_refused(rows, message):
    with pytest.raises(ecomar.InputError, match=message):
        read(rows)


def test_a_year_before_the_series_needs_no_catch():
    earlier = ROWS[:2].assign(year=2000, f=0)
    assert len(read(pd.concat([earlier, ROWS]))[0]) == 6


def test_a_table_without_a_stock_belongs_to_the_one_that_its_file_is_named_after(tmp_path):
    ROWS.to_csv(tmp_path / "Ling.csv", index=False)
    rows, said = read(tmp_path / "Ling.csv", stocks=("cod", "ling"))
    assert list(rows.index.unique("stock")) == ["ling"]
    assert "no ages for cod," in said
    with pytest.raises(ecomar.InputError, match="no column holds the stock"):
        read(stocks=("cod", "ling"))
