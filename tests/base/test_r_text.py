"""R's objects as text, against what R itself makes of each expression."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ecobase.errors import InputError
from ecobase.tables import r_data, unpacking
from ecobase.tables.r_data import is_r_text, r_text_values


def parsed(expression):
    (value,) = r_text_values(f"list({expression})", "a.txt")["a"].items
    return value


@pytest.mark.parametrize(
    ("expression", "numbers"),
    [
        ("c(TRUE, T, FALSE, F)", [1, 1, 0, 0]),
        ("c(NA, NA_real_, NA_integer_, NaN, -Inf)", [np.nan] * 4 + [-np.inf]),
        ("4L:7L", [4, 5, 6, 7]),
        ("2:-1", [2, 1, 0, -1]),
        ("-2:2", [-2, -1, 0, 1, 2]),
        ("5:5", [5]),
        ("1.5:4", [1.5, 2.5, 3.5]),
        ("c(9, 2:3, NULL, c(.5, 1e2))", [9, 2, 3, 0.5, 100]),
        ("c()", []),
        *((f"{kind}(0)", []) for kind in ("numeric", "integer", "character", "logical")),
    ],
)
def test_numbers(expression, numbers):
    value = parsed(expression)
    assert_array_equal(value.numbers, numbers)
    assert (value.strings, value.items, value.attributes) == ([], [], {})


@pytest.mark.parametrize(
    ("expression", "strings"),
    [
        ("'cod'", ["cod"]),
        ('c("a", NA_character_, c("b", NA), 2.5)', ["a", None, "b", None, "2.5"]),
        (r'"S\u00e4l \u9c48"', ["Säl \u9c48"]),
        (r'"a\tb\nc\\d"', ["a b c\\d"]),
        (r'"\ud55c\uff08 \ud800"', ["\ud55c\uff08 ud800"]),
        ('""', [""]),
    ],
)
def test_strings(expression, strings):
    assert parsed(expression).strings == strings


@pytest.mark.parametrize(
    ("expression", "labels"),
    [("c(a = 1, 2, `b c` = 3)", ["a", "", "b c"]), ("c(1, 2)", []), ("c(a = 1:2, 3)", [])],
)
def test_names_are_kept_only_if_there_is_one_for_each_value(expression, labels):
    assert parsed(expression).attribute("names").labels == labels


def test_a_structure_adds_to_the_attributes_of_its_data():
    value = parsed('structure(.Data = c(a = 2, b = 1), .Label = c("x", "y"), class = "factor")')
    assert value.numbers.tolist() == [2, 1]
    assert {name: own.labels for name, own in value.attributes.items()} == {
        "names": ["a", "b"],
        "levels": ["x", "y"],
        "class": ["factor"],
    }
    assert parsed("structure(7)").number == 7


@pytest.mark.parametrize(
    ("text", "name"),
    [("list(1)", "run"), ("# made\nfit <- list(1)", "fit"), ('"my fit" <-\nlist(1)', "my fit")],
)
def test_the_object_has_its_own_name_or_the_file_s(text, name):
    assert is_r_text(text)
    assert list(r_text_values(text, "run.rdat")) == [name]


@pytest.mark.parametrize("text", ["list,year\n1,2001", "x <- 5", "year,list(a)"])
def test_a_table_is_not_taken_for_an_object(text):
    assert not is_r_text(text)


@pytest.mark.parametrize(
    ("text", "line", "fault"),
    [
        ("list(1) 2", 1, "there is more after the end"),
        ("list(1,\n2,\n", 3, "it is cut off"),
        ("list(1\n2)", 2, "'2' is out of place"),
        ("\nlist(\n\nx)", 4, "'x' is out of place"),
        ("list(1:T)", 1, "'T' is out of place"),
        ("list(1:Inf)", 1, "'Inf' is out of place"),
        (f"list({'x' * 99})", 1, f"'{'x' * 30}' is out of place"),
        (f"list({'f' * 99}(1))", 1, f"it calls {'f' * 30}(), and no R code"),
        ("list(numeric(1))", 1, "it calls numeric() for more than an empty vector"),
        ("structure()", 1, "a structure() lacks its data"),
        ("structure(1, 2)", 1, "a structure() lacks its data"),
        ("structure(1, a = 2, 3)", 1, "a structure() lacks its data"),
        ("list(c(list(1), 2))", 1, "it joins lists with c()"),
    ],
)
def test_a_fault_is_named_with_its_line(text, line, fault):
    with pytest.raises(InputError) as caught:
        r_text_values(text, "a.txt")
    assert f"a.txt, line {line}: this is an R object as text, but {fault}" in str(caught.value)


@pytest.mark.parametrize(
    ("text", "values"),
    [("list(1, 'a', 3)", 4), ("list(11:20)", 11), ("list(20:11, 1)", 12), ("list(c(11:20))", 22)],
)
def test_every_list_and_value_counts_towards_the_limit_and_so_does_a_copy(
    text, values, monkeypatch
):
    monkeypatch.setattr(r_data, "_MOST_VALUES", values)
    r_text_values(text, "a")
    monkeypatch.setattr(r_data, "_MOST_VALUES", values - 1)
    with pytest.raises(InputError, match=f"limit of {values - 1} values"):
        r_text_values(text, "a")


def test_lists_may_nest_up_to_the_limit():
    def nested(levels):
        return r_text_values("list(" * (levels + 1) + ")" * (levels + 1), "a")

    nested(unpacking.MAX_DEPTH)
    with pytest.raises(InputError, match="nested over the limit of 100 levels"):
        nested(unpacking.MAX_DEPTH + 1)


@pytest.mark.parametrize(
    ("expression", "number", "text"),
    [("3", 3, ""), ("3:4", np.nan, ""), ("'a'", np.nan, "a"), ("c('a', 'b')", np.nan, "")],
)
def test_only_a_single_value_is_a_number_or_a_text(expression, number, text):
    assert_array_equal(parsed(expression).number, number)
    assert parsed(expression).text == text


@pytest.mark.parametrize(
    ("data", "shape", "array"),
    [
        ("1:3", "c(1, 3)", [[1, 2, 3]]),
        ("1:3", "c(2, 2)", None),
        ("1:3", "3", None),
        ("1:3", "c(1.5, 2)", None),
        ("1:3", "c(-1, -3)", None),
        ("numeric(0)", "c(0, 2)", None),
    ],
)
def test_only_a_whole_matrix_is_an_array(data, shape, array):
    found = parsed(f"structure({data}, dim = {shape})").array(2)
    assert (found if found is None else found.tolist()) == array


def test_the_first_member_of_a_name_counts_and_one_without_a_name_is_left_out():
    value = parsed("structure(list(1, 2, 3), names = c('a', 'a'), dimnames = list(c('p', NA)))")
    assert {name: own.number for name, own in value.members.items()} == {"a": 1}
    assert (value.dimnames(0), value.dimnames(1)) == (["p", ""], [])
