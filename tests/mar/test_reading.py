import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from support import example_table

import ecomar


def assert_same(found, expected):
    for name in ("biomass", "f"):
        assert_frame_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize(
    "pattern", ["{stock}_{what}", "{what} {stock}", "{stock} ({what})", "{what}.{stock}"]
)
def test_wide_tables_equal_long_ones(example, pattern):
    wide = example_table().pivot(index="year", columns="stock", values=["ssb", "f"])
    assert_same(ecomar.read_stocks(wide), example)
    wide.columns = [pattern.format(stock=stock, what=what.upper()) for what, stock in wide.columns]
    assert_same(ecomar.read_stocks(wide), example)


def test_rows_in_any_order(example):
    assert_same(ecomar.read_stocks(example_table().sample(frac=1, random_state=0)), example)


def test_covariates_align_by_year(example):
    covariates = example_table("covariates").iloc[:9:-1]
    with pytest.warns(
        ecomar.DataWarning, match="uses 1974-2024.*leaves out the biomass known in 1965-1973"
    ):
        fit = ecomar.MAR(ecomar.read_stocks(example_table(), covariates=covariates)).fit("gls")
    assert_frame_equal(fit.model.covariates, example.covariates.loc[1975:])
    assert "Years used: 1974-2024 (50 transitions)" in " ".join(repr(fit).split())


@pytest.mark.parametrize(("lag", "last"), [(1, 2024), (0, 2023)])
def test_ssb_one_year_longer_than_f(lag, last):
    table = example_table()
    table.loc[table["year"] == 2024, "f"] = np.nan
    assert ecomar.MAR(ecomar.read_stocks(table), fishing_lag=lag).transitions[-1] == last
