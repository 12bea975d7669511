"""The limits on a table of ages, and what stands in for its missing parts."""

import aged
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plain import said

import ecomar

AGES = aged.at_age(years=25, spawning=0.3)
SERIES = aged.stock(AGES).summary()


def read(ages=AGES, series=SERIES, **options):
    return ecomar.read_stocks(series, at_age=ages, **options)


def test_missing_columns_have_stated_stand_ins_and_the_plus_group_may_be_marked():
    bare = AGES.drop(columns=["stock", "catch_weight", "f_before_spawning", "m_before_spawning"])
    data = read(bare.assign(age=bare["age"].astype(str).replace("8", "8+")))
    rows = data.at_age.loc["a"]
    assert list(rows.index.unique("age")) == list(range(1, 9))
    assert_allclose(rows["catch_weight"], AGES["stock_weight"])
    assert not rows.filter(like="spawning").any(axis=None)
    assert "'catch_weight', so stock_weight is used" in said(data)
    assert "'m_before_spawning', so 0 is used" in said(data)


def test_a_stock_without_ages_is_named():
    data = read(AGES.assign(stock="B"), pd.concat([SERIES, SERIES.assign(stock="b")]))
    assert list(data.at_age.index.unique("stock")) == ["b"]
    assert "no ages for a," in said(data)


def test_only_the_years_of_the_series_are_kept_and_ages_may_start_at_zero():
    rows = read(AGES.assign(age=AGES["age"] - 1), SERIES[3:]).at_age
    assert (rows.index[0], len(rows)) == (("a", 1984, 0), 22 * 8)


@pytest.mark.parametrize(
    ("column", "allowed", "refused"),
    [
        ("f", 20, 20.5),
        ("m", 20, 20.5),
        ("maturity", 1.04, 1.06),
        ("f_before_spawning", 1, 1.01),
        ("m_before_spawning", 1, 1.01),
        ("n", 0, -0.01),
    ],
)
def test_each_column_has_its_range(column, allowed, refused):
    read(AGES.assign(**{column: AGES[column].mask(AGES.index == 5, allowed)}))
    with pytest.raises(ecomar.InputError, match=f"{column} must be .*{refused}"):
        read(AGES.assign(**{column: AGES[column].mask(AGES.index == 5, refused)}))


def test_a_year_without_catch_is_refused_only_if_it_was_fished():
    closed = AGES.assign(f=AGES["f"].mask(AGES["year"] == 1985, 0))
    with pytest.raises(ecomar.InputError, match="no catch in 1985"):
        read(closed)
    read(
        closed,
        SERIES.assign(**{c: SERIES[c].mask(SERIES["year"] == 1985, 0) for c in ("f", "catch")}),
    )


@pytest.mark.parametrize(("last", "old"), [(2003, False), (2002, True)])
def test_ages_that_end_early_are_named(last, old):
    words = said(read(AGES[AGES["year"] <= last]))
    assert "end in 2002, and its F in 2005" in words if old else not words


@pytest.mark.parametrize(("column", "what", "limit"), [("ssb", "SSB", 0.15), ("f", "F", 0.3)])
@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_the_last_ten_years_are_compared_with_the_series(column, what, limit, factor):
    """The ages' own SSB is after the deaths before spawning."""
    logs = np.r_[np.full(15, 1.0), np.tile([1, -1], 5) * factor * limit * 0.9**0.5]
    series = SERIES.assign(**{column: SERIES[column] * np.exp(logs)}).drop(columns="catch")
    assert (f"the {what} that the ages" in said(read(series=series))) == (factor > 1)


def test_ages_and_spawning_times_need_years_and_an_f():
    monthly = SERIES.assign(month=SERIES["year"] % 12 + 1, year=SERIES["year"] // 12 + 1830)
    with pytest.raises(ecomar.InputError, match="ages go by year"):
        read(series=monthly)
    with pytest.raises(ecomar.InputError, match="share of the year, but the stocks go by"):
        read(None, monthly, spawning_time={"a": 0.5})
    with pytest.raises(ecomar.InputError, match="a has no F"):
        read(None, SERIES[["year", "stock", "ssb"]], spawning_time={"a": 0.5})
    assert [read(spawning_time={"a": t}).spawning_time for t in (0, 1)] == [{"a": 0}, {"a": 1}]
    with pytest.raises(ecomar.InputError, match="share of the year"):
        read(spawning_time={"a": 1.1})
