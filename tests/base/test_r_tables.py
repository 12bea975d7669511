"""Which of an R file's objects is the table, and what its cells are."""

from datetime import UTC, datetime

import pytest

from ecobase.errors import InputError
from ecobase.tables import r_tables
from ecobase.tables.r_data import r_text_values

EXPECT = {"year", "ssb"}


def frame(columns, rows="c(NA, -2L)"):
    return f'structure(list({columns}), class = "data.frame", row.names = {rows})'


def objects(**expressions):
    return {name: r_text_values(text, "a")["a"] for name, text in expressions.items()}


def rows_of(text):
    numbers, rows = zip(*r_tables.table_rows(objects(a=text)["a"], "a.rds"), strict=True)
    assert numbers == tuple(range(len(rows)))
    return list(rows)


def cells(column):
    return [row[1] for row in rows_of(frame(f"k = 1:2, x = {column}"))[1:]]


STOCKS, OTHER = frame("year = 2001:2002, ssb = 5:6"), frame("x = 1:2")


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ("c(1.5, NA)", [1.5, ""]),
        ("c(NA, 'cod')", ["", "cod"]),
        ("structure(c(3L, 1L), levels = c('a', 'b', 'c'), class = 'factor')", ["c", "a"]),
        ("structure(c(NA, 1L), levels = '2001', class = c('ordered', 'factor'))", ["", "2001"]),
        ("structure(c(11323.75, NA), class = 'Date')", [datetime(2001, 1, 1), ""]),
        ("structure(c(-1, 0), class = 'Date')", [datetime(1969, 12, 31), datetime(1970, 1, 1)]),
        ("list(1, 2)", ["a nested value"] * 2),
        ("list(1, 2, 3)", ["a nested value"] * 2),
        ("structure(1:4, dim = c(2, 2))", ["a nested value"] * 2),
        ("structure(3:4, dim = c(2, 1))", [3, 4]),
    ],
)
def test_the_cells_of_each_kind_of_column(column, expected):
    assert cells(column) == expected


def test_a_time_is_what_the_clock_showed_in_its_own_zone():
    seconds = datetime(2000, 12, 31, 20, tzinfo=UTC).timestamp()
    column = f"structure(c({seconds}, NA), class = c('POSIXct', 'POSIXt'), tzone = %s)"
    assert cells(column % "c('Asia/Tokyo', 'JST', 'JDT')") == [datetime(2001, 1, 1, 5), ""]
    assert cells(column % "''") == [datetime.fromtimestamp(seconds), ""]


@pytest.mark.parametrize(
    "column",
    [
        "structure(c(0L, 1L), levels = c('a', 'b'), class = 'factor')",
        "structure(c(3L, 1L), levels = c('a', 'b'), class = 'factor')",
        "structure(c(1e12, 1), class = 'Date')",
        "structure(1:2, class = 'POSIXct', tzone = 'Atlantis/Harbour')",
    ],
)
def test_a_damaged_factor_or_date_is_refused(column):
    with pytest.raises(InputError, match="damaged factor or date"):
        cells(column)


@pytest.mark.parametrize(
    ("name", "labels", "added"),
    [
        ("x", "c(NA, -2L)", None),
        ("x", "c(3L, 17L)", None),
        ("x", "c('a', 'b', 'c')", None),
        ("x", "c('cod', '2')", ["", "cod", "2"]),
        ("x", "c('1600', '2200')", ["year", "1600", "2200"]),
        ("x", "2001:2002", ["year", "2001", "2002"]),
        ("x", "c(1599L, 2001L)", None),
        ("x", "c(2001L, 2201L)", None),
        ("x", "c(200L, 20010L)", None),
        ("x", "c('200a', '2001')", ["", "200a", "2001"]),
        ("Year", "2001:2002", None),
        ("Year", "c('cod', 'sprat')", ["", "cod", "sprat"]),
    ],
)
def test_row_names_are_a_column_only_if_they_say_something(name, labels, added):
    expected = [[name], [5], [6]]
    if added:
        expected = [[first, *row] for first, row in zip(added, expected, strict=True)]
    assert rows_of(frame(f"{name} = 5:6", labels)) == expected


def matrix(data="1:6", rows="NULL", more=""):
    return f"structure({data}, dim = 3:2, dimnames = list({rows}, c('ssb', 'f')){more})"


@pytest.mark.parametrize(
    ("text", "years"),
    [
        (matrix(), None),
        (matrix(rows="c('1990', '1991', '1993')"), ["1990", "1991", "1993"]),
        (matrix(more=", tsp = c(1990, 1992, 1)"), ["1990", "1991", "1992"]),
        (matrix(more=", tsp = c(1990, 1990.5, 4)"), None),
        (matrix(more=", tsp = c(1990, 1992)"), None),
    ],
)
def test_a_matrix_is_filled_by_column_and_a_yearly_series_has_its_years(text, years):
    expected = [["ssb", "f"], [1, 4], [2, 5], [3, 6]]
    if years:
        expected = [[first, *row] for first, row in zip(["year", *years], expected, strict=True)]
    assert rows_of(text) == expected


def test_a_matrix_of_strings_is_filled_by_column():
    found = rows_of(matrix("c('1', '2', '3', 'low', NA, '6')"))
    assert found == [["ssb", "f"], ["1", "low"], ["2", ""], ["3", "6"]]


def test_a_frame_without_plain_columns_is_as_long_as_its_first():
    assert rows_of(frame("a = list(1, 2), b = list(1)")) == [["a", "b"]] + 2 * [
        ["a nested value"] * 2
    ]
    assert rows_of(frame("")) == [[]]


def test_a_frame_with_more_names_than_columns_is_damaged():
    with pytest.raises(InputError, match="damaged data frame"):
        rows_of("structure(list(1:2), names = c('a', 'b'), class = 'data.frame')")


def test_the_limit_on_cells(monkeypatch):
    monkeypatch.setattr(r_tables, "MAX_CELLS", 4)
    assert len(rows_of(STOCKS)) == 3
    with pytest.raises(InputError, match="limit of 4 cells"):
        rows_of(frame("a = 1:5"))


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ({"x": OTHER, "n": "list(1)"}, "x"),
        ({"x": OTHER, "stocks": STOCKS}, "stocks"),
        ({"x": OTHER, "m": matrix()}, "m"),
        ({"fit": "structure(list(1), class = 'sam')", "stocks": STOCKS}, "stocks"),
    ],
)
def test_the_table_is_the_only_one_or_the_only_one_with_an_expected_column(given, meant):
    found = objects(**given)
    assert r_tables.find_table(found, "a.rda", EXPECT) is found[meant]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"p": STOCKS, "x": OTHER, "q": STOCKS}, "meant (p, q). Choose one, as in 'a.rda::p'."),
        ({"p": OTHER, "q": OTHER}, "meant (p, q)"),
        (
            {"fit": f"list(n = 1, deep = list(p = {STOCKS}), q = {OTHER})"},
            "list (fit$deep$p, fit$q). Choose one, as in 'a.rda::fit$deep$p'.",
        ),
        (
            {
                "p": "structure(1, class = c('lm', 'model'))",
                "q": "list(1)",
                "r": "structure(1:4, dim = c(2, 2))",
                "s": "structure(NULL)",
            },
            "holds p (of class lm), q (a list), r (a vector), s (no data).",
        ),
        ({"fit": "structure(list(1), class = 'sam')", "x": OTHER}, "a fitted SAM model"),
        ({"fit": "list(par = 1, fn = 2, gr = 3, he = 4)"}, "a TMB model"),
        ({"fit": "list(par = 1, fn = 2)"}, "no data frame"),
    ],
)
def test_a_file_without_one_clear_table_is_described(given, message):
    with pytest.raises(InputError) as caught:
        r_tables.find_table(objects(**given), "a.rda", EXPECT)
    assert message in str(caught.value)


FIT = "list(a = 1, A = 2, fit = 3, deep = list(Sum_mary = 4))"


@pytest.mark.parametrize(
    ("part", "number"),
    [("a", 1), ("A", 2), ("fit$A", 2), ("FIT$fit", 3), ("deep$sum mary", 4)],
)
def test_a_part_is_found_with_or_without_the_name_of_a_lone_object(part, number):
    assert r_tables.select_object(objects(fit=FIT), part, "a.rds")[part].number == number


@pytest.mark.parametrize("given", [{"fit": FIT, "other": "list(1)"}, {"fit": "structure(1)"}])
def test_an_unknown_part_is_refused_with_the_objects_that_there_are(given):
    with pytest.raises(InputError, match=r"'deep'.*fit"):
        r_tables.select_object(objects(**given), "deep", "a.rda")
