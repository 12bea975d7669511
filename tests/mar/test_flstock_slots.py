"""Small simulated FLStocks, whose series are worked out by plain loops."""

import math
import statistics
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ecobase.errors import InputError, Notes
from ecobase.tables import Document, FileOptions
from ecobase.tables.r_data import RValue
from ecomar.io.layouts import r_assessments, recognition

AGES, YEARS = (1, 2, 3, 4), (2001, 2002, 2003, 2004, 2005)
_rng = np.random.default_rng(0)
SLOTS = {
    slot: _rng.uniform(0.1, 0.9, (4, 5))
    for slot in (
        *("stock.n", "stock.wt", "harvest", "m", "mat", "harvest.spwn", "m.spwn"),
        *(f"{kind}.{part}" for kind in ("catch", "landings", "discards") for part in ("n", "wt")),
    )
} | {kind: np.full((1, 5), np.nan) for kind in ("catch", "landings", "discards")}


def words(*texts):
    return RValue(strings=[str(text) for text in texts])


def quant(values, units="NA", ages=AGES, years=YEARS, first="age"):
    """From an array by age and year, and perhaps iteration; or one with all six dimensions."""
    if values.ndim < 6:
        values = values.reshape(*values.shape[:2], 1, 1, 1, -1)
    labels = [words(*ages), words(*years), *(words(*range(n)) for n in values.shape[2:])]
    attributes = {
        "dim": RValue(np.array(values.shape, float)),
        "dimnames": RValue(items=labels, attributes={"names": words(first, "year")}),
        "units": words(units),
    }
    return RValue(values.ravel("F"), attributes=attributes)


def stock(changes=None, units=None, fbar=(2, 3), **labels):
    units = {"harvest": "f"} | (units or {})
    slots = {
        slot: own if isinstance(own, RValue) else quant(own, units.get(slot, "NA"), **labels)
        for slot, own in (SLOTS | (changes or {})).items()
    }
    limits = RValue(np.array(fbar, float), attributes={"names": words("minfbar", "maxfbar")})
    return RValue(attributes=slots | {"range": limits})


def put(slot, where, value):
    values = SLOTS[slot].copy()
    values[where] = value
    return {slot: values}


def series(*changes, **options):
    notes = Notes()
    table = r_assessments.flstock_series(stock(*changes, **options), "cod", notes)
    return table.set_index("year"), " ".join(notes)


def ssb(changes=None, rate=False):
    slots, totals = SLOTS | (changes or {}), [0.0] * 5
    for age, year in np.ndindex(4, 5):
        n, weight, f, m, mature, f_before, m_before = (
            slots[slot][age, year] for slot in list(SLOTS)[:7]
        )
        spared = 1 - f * f_before if rate else math.exp(-f * f_before)
        totals[year] += n * weight * mature * spared * math.exp(-m * m_before)
    return totals


def weighed(kind, ages=range(4)):
    return sum(SLOTS[f"{kind}.n"][age] * SLOTS[f"{kind}.wt"][age] for age in ages)


@pytest.mark.parametrize(("unit", "name"), [("F", "Fbar"), ("hr", "harvest rate")])
def test_every_series_is_that_of_a_plain_loop(unit, name):
    table, said = series(units={"harvest": unit})
    assert list(table.index) == list(YEARS)
    assert_allclose(table["ssb"], ssb(rate=unit == "hr"))
    assert_allclose(table["f"], (SLOTS["harvest"][1] + SLOTS["harvest"][2]) / 2)
    assert_allclose(table["total_biomass"], weighed("stock"))
    for kind in ("catch", "landings", "discards"):
        assert_allclose(table[kind], weighed(kind))
    assert set(table["f_description"]) == {f"{name} at ages 2-3"}
    assert "low_ssb" not in table
    assert not said


def test_an_fbar_of_one_age():
    table, _ = series(fbar=(4, 4))
    assert_allclose(table["f"], SLOTS["harvest"][3])
    assert set(table["f_description"]) == {"Fbar at age 4"}


@pytest.mark.parametrize("fbar", [(0, 3), (2, 5), (3, 2)])
def test_an_fbar_range_must_run_upwards_within_the_ages(fbar):
    with pytest.raises(InputError, match=f"range of {fbar[0]}-{fbar[1]}, and ages 1-4"):
        series(fbar=fbar)


def test_gaps_that_cannot_matter_are_passed_over():
    immature, unfished = put("mat", 0, 0), put("harvest.spwn", 3, 0)
    gaps = put("stock.wt", 0, np.nan) | put("harvest", 3, np.nan)
    uncaught = put("catch.n", 0, 0) | put("catch.wt", 0, np.nan)
    table, _ = series(immature | unfished | gaps | uncaught)
    assert_allclose(table["ssb"], ssb(immature | unfished))
    assert_allclose(table["catch"], weighed("catch", [1, 2, 3]))


def test_a_stored_catch_is_preferred_even_with_gaps():
    stored = [7, np.nan, 9, 6, 8]
    assert_allclose(series({"catch": np.array([stored])})[0]["catch"], stored)


def test_years_without_ssb_are_dropped_only_at_the_ends():
    table, _ = series(put("stock.n", np.s_[:, [0, 2, 4]], np.nan))
    assert table["ssb"].isna().to_dict() == {2002: False, 2003: True, 2004: False}
    with pytest.raises(InputError, match="has no SSB"):
        series(put("stock.n", 1, np.nan))


def test_f_after_the_last_catch_or_landings_is_an_assumption():
    ended = put("catch.n", np.s_[:, 2:], np.nan) | put("landings.n", np.s_[:, 3:], np.nan)
    table, said = series(ended)
    assert list(table["f"].dropna().index) == [2001, 2002, 2003]
    assert "cod has no catch after 2003," in said
    assert not series(ended | put("harvest", np.s_[:, 3:], np.nan))[1]


@pytest.mark.parametrize("factors", [[1, 3], [5, 1, 2, 11, 3]])
def test_iterations_give_medians_and_a_95_percent_interval(factors):
    table, said = series({"stock.n": np.multiply.outer(SLOTS["stock.n"], factors)})
    low, *_, high = statistics.quantiles(factors, n=40, method="inclusive")
    expected = np.outer(ssb(), [low, statistics.median(factors), high])
    assert_allclose(table[["low_ssb", "ssb", "high_ssb"]], expected)
    assert f"cod has {len(factors)} iterations" in said


@pytest.mark.parametrize(
    ("count", "weight", "unit"),
    [
        ("1", "g", "g"),
        ("individuals", "kg", "kg"),
        ("thousands", "g", "kg"),
        ("1000", "kg", "tonnes"),
        ("1", "t", "tonnes"),
        ("1", "tonnes", "tonnes"),
        ("10^6", "kg", "thousand tonnes"),
        ("millions", "t", "million tonnes"),
        ("dozens", "kg", "dozens x kg"),
        ("1000", "lb", "1000 x lb"),
        ("NA", "kg", None),
        ("1000", "NA", None),
    ],
)
def test_the_unit_of_biomass_is_that_of_numbers_times_weights(count, weight, unit):
    table, _ = series(units={"stock.n": count, "stock.wt": weight})
    assert set(table["biomass_units"]) == {unit}


@pytest.mark.parametrize(("given", "unit"), [(" t ", "t"), ("NA", None)])
def test_the_unit_of_catch(given, unit):
    assert set(series(units={"catch": given})[0]["catch_units"]) == {unit}


@pytest.mark.parametrize(("axis", "what"), [(2, "units"), (3, "seasons"), (4, "areas")])
def test_a_stock_in_parts_is_refused(axis, what):
    parts = SLOTS["m"].reshape(4, 5, 1, 1, 1, 1).repeat(2, axis)
    with pytest.raises(InputError, match=f"has 2 {what},"):
        series({"m": parts})


def drawn(slot, count):
    return {slot: np.multiply.outer(SLOTS[slot], np.ones(count))}


def without_labels_of_iterations(value):
    labels = RValue(items=value.attribute("dimnames").items[:5])
    return replace(value, attributes=value.attributes | {"dimnames": labels})


@pytest.mark.parametrize(
    "changes",
    [
        {"m": RValue()},
        {"stock.n": RValue()},
        {"m": SLOTS["m"][:3]},
        {"m": SLOTS["m"][:, :4]},
        {"catch": SLOTS["m"]},
        {"m": quant(SLOTS["m"], years=range(2002, 2007))},
        drawn("m", 2) | drawn("mat", 3),
        {"m": without_labels_of_iterations(quant(drawn("m", 2)["m"]))},
    ],
)
def test_slots_of_other_dimensions_are_refused(changes):
    with pytest.raises(InputError, match="with the dimensions of its stock.n"):
        series(changes)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"first": "len"}, "goes by length"),
        ({"first": "length"}, "goes by length"),
        ({"ages": (1, 2, 3, "old")}, "not numbers"),
        ({"ages": (1, 2, 3)}, "not numbers"),
    ],
)
def test_labels_that_are_not_ages_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        series(**labels)


def test_the_table_of_ages_has_the_years_without_gaps():
    changes = put("harvest", np.s_[0, 1], 0) | put("catch.wt", np.s_[0, 1:3], np.nan)
    table = r_assessments.flstock_ages(stock(changes)).set_index(["year", "age"])
    assert list(table.index.unique("year")) == [2001, 2002, 2004, 2005]
    assert_allclose(table.loc[2002, "catch_weight"], [0, *SLOTS["catch.wt"][1:, 1]])
    slots = ["stock.n", "harvest", "m", "mat", "stock.wt", "catch.wt", "harvest.spwn", "m.spwn"]
    assert_allclose(table.loc[2004, 2], [SLOTS[slot][1, 3] for slot in slots])


def test_an_unfished_age_keeps_a_catch_weight_that_it_has():
    table = r_assessments.flstock_ages(stock(put("harvest", 0, 0)))
    assert_allclose(table.query("age == 1")["catch_weight"], SLOTS["catch.wt"][0])


def test_ages_need_a_whole_year_and_a_true_f():
    with pytest.raises(InputError, match="no year without gaps in m, mat. Fill"):
        r_assessments.flstock_ages(stock(put("m", 2, np.nan) | put("mat", np.s_[0, 0], np.nan)))
    with pytest.raises(InputError, match="harvest rates and no F at age"):
        r_assessments.flstock_ages(stock(units={"harvest": "hr"}))


def chosen(value, wanted=None):
    return recognition.assessment_table(
        Document("s.rda", "", objects={"x": value}), wanted, FileOptions()
    )


def several(labels, *members):
    return RValue(items=list(members), attributes={"names": words(*labels)})


@pytest.mark.parametrize(
    ("labels", "stocks"), [("ab", "ab"), ("aa", "12"), (["a", ""], "12"), ("", "12")]
)
def test_stocks_without_names_of_their_own_are_numbered(labels, stocks):
    table = chosen(several(labels, stock(), stock()))
    assert table.labels(table.named("stock")) == [name for name in stocks for _ in YEARS]


def test_only_a_list_of_nothing_but_stocks_is_an_assessment():
    assert chosen(several("ab", stock(), words("a note"))) is None
    assert chosen(RValue()) is None


def test_a_lone_stock_is_read_whichever_name_is_asked_for():
    table = chosen(stock(), ["cod"])
    assert "stock" not in table.header
    assert table.where(1) == "s.rda, year 2002"


def test_the_stocks_that_are_not_read_are_kept_by_name():
    three = several("abc", stock(), stock(fbar=(0, 9)), stock())
    assert chosen(three).passed_over == ("b",)
    assert "The other stocks of the file were read" in " ".join(chosen(three).notes)
    assert chosen(three, ["C"]).passed_over == ("a", "b")
    with pytest.raises(InputError, match=r"^b in s.rda has an Fbar.*stocks=\['c'\]"):
        chosen(three, ["b", "c"])


def test_a_file_without_a_usable_stock_gives_the_first_fault():
    with pytest.raises(InputError, match=r"^a in s.rda .* with range\(\)\.$"):
        chosen(several("ab", stock(fbar=(0, 9)), stock(first="len")))


@pytest.mark.parametrize("first", [0, 9995])
def test_a_simulation_may_count_its_own_years(first):
    assert chosen(stock(years=range(first, first + 5))).row_numbers[0] == first


@pytest.mark.parametrize("years", [range(-1, 4), range(9996, 10001), (1, 2, 2.5, 3, 4)])
def test_impossible_years_are_refused(years):
    with pytest.raises(InputError, match="years that are not whole numbers"):
        chosen(stock(years=years))
