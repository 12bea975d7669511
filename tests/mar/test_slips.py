"""Slips in the input are refused or named, by every route."""

import itertools
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import planted_slips
import pytest
from support import run, run_json

import ecomar
from ecomar.cli.app import app
from ecomar.readers.slips.ages import weights

POINTS = {"blim": 25_000.0, "bpa": 35_000.0, "btrigger": 36_000.0, "fmsy": 0.28}


def stock(seed=0, noise=0.1, **points):
    """Simulated, for 1990-2023: biomass near 50,000, F near 0.3, and catch near their product."""
    errors = np.random.default_rng(seed).normal(size=(3, 34))
    ssb, f = 50_000 * np.exp(noise * errors[0]), 0.3 * np.exp(noise * errors[1])
    series = {"ssb": ssb, "f": f, "catch": ssb * f * np.exp(0.03 * errors[2])}
    return pd.DataFrame({"stock": "cod", "year": range(1990, 2024), **series, **POINTS | points})


def times(table, columns, factor, first, last=None):
    table = table.copy()
    table.loc[table["year"].between(first, last or first), columns] *= factor
    return table


def warned(function, *arguments, category=ecomar.PlausibilityWarning, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return [str(w.message) for w in caught if w.category is category]


def said(table, **options):
    return warned(ecomar.read_stocks, table, **options)


def refusal(table, **options):
    """With the overrule, it must be said in the same words."""
    with pytest.raises(ecomar.InputError, match="trust_units=True") as caught:
        ecomar.read_stocks(table, **options)
    assert said(table, trust_units=True, **options)[0] in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("noise", [0.02, 0.1, 0.3, 0.6])
def test_clean_stocks_pass_however_much_they_vary(noise):
    assert not any(said(stock(seed, noise, blim=20_000.0)) for seed in range(10))


@pytest.mark.parametrize(("column", "label"), [("ssb", "biomass"), ("f", "F"), ("catch", "catch")])
@pytest.mark.parametrize("years", ["1990", "2005", "2023", "2000-2004", "2020-2023", "1990-1992"])
def test_the_series_the_years_and_the_factor_are_named(column, label, years):
    first, last = int(years[:4]), int(years[-4:])
    for factor in (10, 0.1, 1000, 0.001):
        table = times(stock(), column, factor, first, last)
        (message,) = said(table, trust_units=True)
        up = (factor > 1) == (first > 1990)
        assert message.startswith(
            f"The {label} of cod {'jumps' if up else 'drops'} about {max(factor, 1 / factor):,.0f}-fold in "
            f"{first if first > 1990 else last + 1}, which its "
        )
        assert f"Check {years}:" in message
        assert (message in refusal(table)) if factor in (1000, 0.001) else said(table)


@pytest.mark.parametrize(
    ("column", "factor", "cause"),
    [
        ("catch", 1000, "kilograms for tonnes"),
        ("ssb", 0.001, "kilotonnes for tonnes"),
        ("f", 100, "a percentage among rates"),
        ("f", 0.01, "a rate among percentages"),
        ("f", 1000, "a misplaced decimal point."),
        ("catch", 100, "a misplaced decimal point."),
        ("catch", 10, "a misplaced decimal point, unless the change is real."),
    ],
)
def test_the_likely_cause_suits_the_slip(column, factor, cause):
    for years in ((1990, 1992), (2021, 2023)):
        assert cause in said(times(stock(), column, factor, *years), trust_units=True)[0]


def test_absurd_numbers_overflow_nothing():
    table = times(times(stock(), "ssb", 1e300, 2000), "ssb", 1e-300, 2001)
    assert "The biomass of cod" in refusal(table)


def test_two_slips_are_named_apart():
    found = said(times(times(stock(), "catch", 10, 1995), "catch", 10, 2010, 2012))
    assert [re.search(r"Check (\S+):", message)[1] for message in found] == ["1995", "2010-2012"]


def test_the_right_year_between_two_slips_is_not_blamed():
    found = said(times(times(stock(), "catch", 10, 2000), "catch", 10, 2002))
    assert [re.search(r"Check (\S+):", message)[1] for message in found] == ["2000", "2002"]


def test_a_fishery_may_close_as_its_catch_bears_that_out():
    closed = times(stock(), ["f", "catch"], 0.01, 2021, 2023)
    assert not said(closed)
    (message,) = said(closed.drop(columns="catch"))  # and it is not refused
    assert "drops about 100-fold in 2021. Check 2021-2023" in message


def test_without_catches_a_deep_cut_in_f_passes_but_such_a_rise_does_not():
    table = stock(noise=0.02).drop(columns="catch")
    assert [len(said(times(table, "f", by, 2023))) for by in (1 / 5.5, 5.5, 1 / 8)] == [0, 1, 1]


def test_a_recent_or_single_jump_is_named_sooner_than_an_old_and_lasting_one():
    found = [
        said(times(stock(), "catch", 6, *years)) for years in ((2010, 2023), (2000,), (2019, 2023))
    ]
    assert list(map(len, found)) == [0, 1, 1]
    assert not said(times(stock(), "catch", 3.5, 2023))
    assert said(times(stock(), "catch", 12, 2010, 2023))


def test_a_bloom_is_no_slip_in_a_series_that_always_swings():
    assert not said(times(stock(noise=1.0), "ssb", 10, 2005)[["stock", "year", "ssb"]])


def test_a_change_over_a_gap_counts_for_less():
    table = times(stock(noise=0.4), "ssb", 12, 2019, 2023)[["stock", "year", "ssb"]]
    assert said(table)
    assert not said(table[~table["year"].between(2008, 2018)])


def test_only_the_biomass_of_an_assessed_stock_is_refused():
    table = times(stock(), "ssb", 1000, 2023).drop(columns=["catch", *POINTS])
    assert "The biomass of cod jumps about 1,000-fold in 2023. Check 2023" in refusal(table)
    assert said(table.drop(columns="f"))
    assert said(table.rename(columns={"year": "step"}))
    assert said(table.assign(ssb=np.log(table["ssb"])), logged=True)


def test_biomass_and_catch_that_change_their_unit_together():
    assert "The biomass of cod drops" in refusal(
        times(stock(), ["ssb", "catch"], 0.001, 2020, 2023)
    )


@pytest.mark.parametrize(
    ("column", "blank"), [("ssb", ["f", "catch"]), ("f", ["catch"]), ("catch", ["f"])]
)
def test_the_last_year_is_checked_without_the_other_series(column, blank):
    table = times(times(stock(), column, 1000, 2023), blank, np.nan, 2023)
    assert "-fold in 2023. Check 2023" in said(table, trust_units=True)[0]


def test_catches_from_before_the_assessment_may_leap():
    assert not said(times(times(stock(), "catch", 0.001, 1990, 1992), "f", np.nan, 1990, 1995))


def test_a_harvest_rate_that_is_made_from_the_catch_cannot_vouch_for_it():
    up, down = (times(stock(), "catch", factor, 2023).drop(columns="f") for factor in (1000, 0.001))
    assert "The catch of cod jumps about 1,000-fold in 2023. Check" in refusal(
        up, harvest_rate=True
    )
    (message,) = said(down, harvest_rate=True)
    assert message.endswith("unless the fishery opened or closed.")


@pytest.mark.parametrize(
    ("columns", "label"), [(["ssb", "catch"], "biomass"), (["f", "catch"], "F")]
)
def test_two_slips_in_one_row_do_not_vouch_for_each_other(columns, label):
    (message,) = said(times(stock(), columns, 10, 2023))
    assert message.startswith(f"The {label} of cod jumps about 10-fold in 2023. Check 2023")


def test_a_closed_fishery_may_open_again():
    assert not said(times(stock(), ["f", "catch"], 0.05, 2015, 2020))


def test_one_high_f_does_not_make_the_others_percentages():
    data = ecomar.read_stocks(times(stock(), ["f", "catch"], 100, 2010), trust_units=True)
    found = ecomar.project(ecomar.MAR(data).fit("gls"), 1, runs=100, seed=1)
    assert not any("different units" in message for message in found.warnings)


def test_counts_may_bloom_and_their_zeros_are_no_slips():
    counts = stock()[["stock", "year", "ssb"]]
    for zeros in ([2000, 2010], [2005]):
        table = counts.assign(ssb=counts["ssb"].mask(counts["year"].isin(zeros), 0))
        assert not said(table, zeros=0.001 if len(zeros) > 1 else "half-minimum")
    for factor, warnings_given in ((100, 0), (1000, 1)):
        assert (
            len(said(times(counts, "ssb", factor, 2005).rename(columns={"year": "step"})))
            == warnings_given
        )


def test_a_repeated_f_is_still_checked():
    table = stock()
    table.loc[table["year"] > 2021, "f"] = 0.003
    assert "Check 2022-2023" in refusal(table)


def test_a_slip_behind_a_closure_is_named_without_blaming_one_series():
    (message,) = said(times(times(stock(), "catch", 0.1, 2010), ["f", "ssb"], 3.2, 2010))
    assert "over F x biomass changes about 100-fold in 2010. Check all three in 2010:" in message


def test_total_biomass_is_checked():
    table = stock().eval("tsb = 2 * ssb")
    assert not said(times(table, "tsb", 5, 2023))
    assert (
        "The total biomass of cod jumps about 1,000-fold"
        in said(times(table, "tsb", 1000, 2023))[0]
    )


@pytest.mark.parametrize(("column", "label"), [("f", "F"), ("catch", "catch")])
def test_a_zero_beside_an_open_fishery(column, label):
    assert f"The {label} of cod is 0 in 2022-2023" in said(times(stock(), column, 0, 2022, 2023))[0]
    assert not said(times(times(stock(), ["f", "catch"], 0.3, 2023), column, 0, 2023))


def test_a_covariate_with_a_code_for_missing_or_another_unit():
    warmth = pd.DataFrame(
        {"year": range(1990, 2026), "sst": np.random.default_rng(1).normal(9, 0.5, 36)}
    )
    assert not said(stock(), covariates=warmth)
    assert not said(stock(), covariates=warmth.assign(sst=warmth["year"] == 2000).astype(float))
    for factor, first, last, years in ((10, 2020, 2022, "2020-2022"), (-5, 2025, 2025, "2025")):
        changed = times(warmth, "sst", factor, first, last)
        (message,) = said(stock(), covariates=changed)
        far = changed["sst"][changed["sst"].abs().idxmax()]
        rest = warmth["sst"][~warmth["year"].between(first, last)]
        assert (
            f"{far:g} in {years}, and otherwise runs from {rest.min():g} to {rest.max():g}"
            in message
        )


@pytest.mark.parametrize(
    ("point", "factor"), list(itertools.product(POINTS, [10, 0.1, 100, 0.01, 1000, 0.001]))
)
def test_each_reference_point_is_named(point, factor):
    table = stock(**{point: POINTS[point] * factor})
    assert f"{point} of" in " ".join(said(table, trust_units=True)).lower()
    if factor > 10 or (factor < 0.1 and point != "fmsy"):
        assert f"{point} of cod is" in refusal(table).lower()


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ({"bpa": 20_000}, "Bpa of cod is 20,000, which is below its Blim of 25,000"),
        ({"blim": 14_000, "btrigger": 84_000}, "84,000, which is 6 times its Blim of 14,000"),
        ({"blim": np.nan, "bpa": 14_000, "btrigger": 84_000}, "6 times its Bpa"),
        ({"blim": np.nan, "bpa": 84_000, "btrigger": 14_000}, "below its Bpa"),
        ({"bmsy": 20_000}, "BMSY of cod is 20,000, which is below its Blim"),
        (
            {"blim": 8_000, "bpa": np.nan, "btrigger": np.nan},
            "Blim of cod is 8,000, and its biomass runs",
        ),
        (
            {"blim": 70_000, "bpa": 90_000, "btrigger": 90_000},
            "Blim of cod is 70,000, and its biomass runs",
        ),
        (
            {"btrigger": 124_000, "bpa": np.nan, "blim": 50_000},
            "Btrigger of cod is 124,000, and its biomass",
        ),
        ({"flim": 0.2}, "Flim of cod is 0.2, which is below its FMSY of 0.28"),
        ({"flower": 0.3}, "FMSY of cod is 0.28, which is below its Flower of 0.3"),
        ({"fupper": 0.2}, "Fupper of cod is 0.2, which is below its FMSY"),
        ({"fpa": 0.6, "flim": 0.5}, "Flim of cod is 0.5, which is below its Fpa"),
        ({"flower": 0.1, "flim": 1.0}, "Flim of cod is 1, which is 10 times its Flower of 0.1"),
        ({"fcap": 2.5}, "Fcap of cod is 2.5, and its F runs"),
        ({"fmsy": 0.78}, "FMSY of cod is 0.78, and its F runs"),
        ({"fmsy": 0.035}, "FMSY of cod is 0.035, and its F runs"),
    ],
)
def test_points_that_are_only_unlikely_get_one_warning(points, words):
    (message,) = said(stock(**points))
    assert words in message


def test_ordinary_points_pass():
    assert not said(stock(bmsy=200_000, flower=0.18, fupper=0.4, fpa=0.5, flim=1.2, fcap=0.5))
    assert not said(stock(bpa=25_000, btrigger=25_000, fupper=0.28, flower=0.28))


def test_what_a_user_may_mean_is_not_refused():
    assert "FMSY of cod is 0.001" in said(stock(fmsy=0.001))[0]
    assert "Btrigger of cod is 1," in said(stock(btrigger=1))[0]
    assert "Blim of cod is 1," in refusal(stock(blim=1))
    last = times(stock(), ["f", "catch"], np.nan, 2023)
    assert "drops about 100-fold" in said(times(last, "ssb", 0.01, 2023))[0]
    assert "jumps about 100-fold" in refusal(times(last, "ssb", 100, 2023))
    assert "drops about 500-fold" in refusal(
        times(stock(noise=0.02), ["ssb", "catch"], 0.002, 2023)
    )


def test_a_what_if_blim_and_a_collapsed_stock_are_not_refused():
    assert "below its Blim of 150,000" in said(stock(), reference_points={"cod": 150_000})[-1]
    collapsed = said(stock(blim=800_000, bpa=1_300_000, btrigger=1_300_000))
    assert collapsed[1].startswith("Bpa of cod is 1,300,000, and its biomass runs from ")


@pytest.mark.parametrize(("level", "odd", "usual"), [(2.0, 1.2, 0.7), (0.3, 0.02, 0.04)])
def test_an_fmsy_that_no_stock_has_is_named_though_it_is_near_the_data(level, odd, usual):
    table = times(stock(), ["f", "catch"], level, 1990, 2023)
    assert f"FMSY of cod is {odd}" in said(table.assign(fmsy=odd))[0]
    assert not said(table.assign(fmsy=usual))


@pytest.mark.parametrize("words", ["F/FMSY", "(F)/(Fmsy)", "F relative to Fmsy", "HR/HRmsy"])
def test_an_f_over_fmsy_has_an_fmsy_of_one(words):
    relative = stock().eval("f = f / 0.28").assign(f_description=words)
    assert "on that scale FMSY is 1" in refusal(relative)
    assert "on that scale FMSY is 1" in said(relative.assign(fmsy=0.9))[0]
    assert not said(relative.assign(fmsy=1))


def test_the_catches_tell_the_kind_of_an_f_that_is_not_described():
    relative = stock().eval("f = f / 0.28")
    assert "catches are 0.28 times F x biomass, as if F were over FMSY" in said(relative)[0]
    assert not said(relative.assign(fmsy=1))
    assert "as for a mortality" in said(stock(fmsy=1))[0]
    assert not said(
        stock().eval("catch = catch / 3")
    )  # landings of a stock that is mostly discarded
    assert not said(relative.eval("catch = catch / 1000"))


def test_without_catches_a_very_high_f_is_taken_for_a_relative_one():
    table = stock().drop(columns="catch")
    assert (
        "its F is usually 1.5, as if F were over FMSY"
        in said(table.assign(f=np.linspace(1, 2, 34)))[0]
    )
    assert not said(table.eval("f = 3 * f"))
    assert not said(table.assign(fmsy=0.7).eval("f = 5 * f"))


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_whole_series_in_another_scale(factor):
    table = stock().assign(catch=stock()["catch"] * factor)
    ratio = (table["catch"] / table["f"] / table["ssb"]).median()
    assert f"The catches of cod are usually {ratio:.2g} times F x biomass" in said(table)[0]
    assert not said(table.assign(biomass_description="eggs"))


def test_an_impossible_fmsy_is_refused_whatever_else_is_said_of_it():
    assert "FMSY of cod is 0.28, and its F" in refusal(
        stock(f_description="relative").eval("f = 100 * f")
    )


@pytest.mark.parametrize(("column", "factor"), [("stock_weight", 1000), ("catch_weight", 0.1)])
def test_weights_at_age_in_two_units(column, factor):
    data = ecomar.read_stocks(stock())
    index = pd.MultiIndex.from_product(
        [["cod"], data.time, [1, 2, 3]], names=["stock", "year", "age"]
    )
    ages = pd.DataFrame({"stock_weight": 1.0, "catch_weight": 1.0}, index)
    assert not list(weights(replace(data, at_age=ages.eval("catch_weight = 3")), "cod"))
    ages.loc[ages.index.isin([2022], "year"), column] *= factor
    (slip,) = weights(replace(data, at_age=ages), "cod")
    assert f"differ about {max(factor, 1 / factor):,.0f}-fold in 2022" in slip.message
    assert slip.impossible == (factor == 1000)


def test_other_kinds_of_f():
    assert (
        "Check that both are on that scale" in said(stock(f_description="relative to the mean"))[0]
    )
    assert not said(stock(f_description="harvest ratio"))
    percent = stock().eval("f = 100 * f")
    assert "FMSY of cod is 0.28, and its F runs" in refusal(percent)
    assert not said(percent.assign(fmsy=28))


def test_a_refusal_names_the_file_and_counts_what_it_does_not_show(tmp_path):
    names = list("abcdef")
    pd.concat([stock().assign(stock=name) for name in names]).to_csv(
        tmp_path / "s.csv", index=False
    )
    pd.DataFrame({"stock": names, "blim": 25}).to_csv(tmp_path / "points.csv", index=False)
    message = refusal(tmp_path / "s.csv", reference_points=tmp_path / "points.csv")
    assert message.startswith("points.csv: Blim of a is 25,")
    assert message.count("different units") == 4
    assert "Besides these, 2 more" in message


def test_data_that_were_changed_after_reading_are_checked_once_at_the_fit():
    clean, slipped = (ecomar.read_stocks(t) for t in (stock(), times(stock(), "catch", 10, 2023)))
    (message,) = slipped.warnings
    changed = replace(clean, catch=slipped.catch)
    assert warned(ecomar.MAR(changed).fit, "gls") == [message]
    assert not warned(ecomar.MAR(slipped).fit, "gls")
    for data in (changed, slipped):
        assert ecomar.risk(ecomar.MAR(data).fit("gls")).warnings.count(message) == 1


def test_a_saved_fit_has_its_new_points_checked_and_an_old_one_its_data(tmp_path):
    fit, path = ecomar.MAR(ecomar.read_stocks(stock())).fit("gls"), tmp_path / "fit.nc"
    fit.save(path)
    points = pd.DataFrame({"stock": ["cod"], "blim": 25_000, "fmsy": 45})
    with pytest.raises(ecomar.InputError, match="FMSY of cod is 45"):
        ecomar.load_fit(path, reference_points=points)
    assert (
        "FMSY of cod is 45"
        in ecomar.load_fit(path, reference_points=points, trust_units=True).warnings[-1]
    )
    slipped = ecomar.read_stocks(times(stock(), "catch", 10, 2023))
    fit = ecomar.MAR(slipped).fit("gls")
    replace(fit, warnings=(), versions={**fit.versions, "ecomar": "0.2.0"}).save(path)
    assert ecomar.load_fit(path).warnings == slipped.warnings


def fit_of(table):
    data = ecomar.read_stocks(table, trust_units=True)
    return ecomar.recommended(data).fit(draws=200, chains=2, seed=1)


def advice_of(fit, **options):
    return ecomar.advise(fit, runs=200, seed=1, **options)


@pytest.fixture(scope="module")
def clean_fit():
    return fit_of(stock())


@pytest.mark.parametrize(
    ("factor", "year"), [(1000, 2023), (0.001, 2022), (2.5, 2021), (1000, 2000)]
)
def test_one_bad_catch_hardly_moves_the_advice_or_its_interval(clean_fit, factor, year):
    fit, columns = (
        fit_of(times(stock(), "catch", factor, year)),
        ["catch", "rule_catch", "catch_upper"],
    )
    found, clean = (advice_of(one).advice[columns].to_numpy(float) for one in (fit, clean_fit))
    np.testing.assert_allclose(found[:, :2], clean[:, :2], rtol=0.03)
    np.testing.assert_allclose(found[:, 2], clean[:, 2], rtol=0.03 if factor != 2.5 else 0.3)
    found, clean = (
        ecomar.project(one, 3, runs=200, seed=1).summary["yield"] for one in (fit, clean_fit)
    )
    np.testing.assert_allclose(found, clean, rtol=0.04)


def test_a_change_that_lasts_three_years_is_followed(clean_fit):
    found = advice_of(fit_of(times(stock(), "catch", 3, 2021, 2023))).advice["rule_catch"]
    assert found.item() == pytest.approx(
        3 * advice_of(clean_fit).advice["rule_catch"].item(), rel=0.1
    )


def about_the_catch(result):
    return [message for message in result.warnings if message.startswith("The catch of cod, ")]


def test_a_catch_that_the_stock_cannot_supply_is_never_given_in_silence(clean_fit):
    assert not about_the_catch(advice_of(clean_fit, f={"cod": 0.8}))
    assert not about_the_catch(ecomar.project(clean_fit, 3, f={"cod": 0.8}, runs=200, seed=1))
    found = advice_of(fit_of(times(stock(), "catch", 10, 2021, 2023)))
    assert found.advice["rule_catch"].item() > 2 * 50_000
    (message,) = about_the_catch(found)
    assert "can supply" in message
    assert about_the_catch(advice_of(fit_of(stock().eval("catch = 10 * catch"))))
    heavy = ecomar.MAR(ecomar.read_stocks(stock().eval("catch = 2 * catch"))).fit("gls")
    assert (
        "can supply" in about_the_catch(ecomar.project(heavy, 3, f={"cod": 3}, runs=200, seed=1))[0]
    )
    assert "can supply" in about_the_catch(advice_of(heavy, f={"cod": 3}))[0]


def test_a_catch_in_other_units_than_the_biomass_is_judged_by_the_record():
    table = stock().eval("catch = 1000 * catch")
    assert not about_the_catch(advice_of(fit_of(table)))
    assert (
        "has ever been seen"
        in about_the_catch(advice_of(fit_of(times(table, "catch", 10, 2021, 2023))))[0]
    )


def test_a_catch_far_over_the_record_is_named_though_the_biomass_seems_to_be_there():
    table = times(times(stock(), "ssb", 30, 2020, 2023), "catch", np.nan, 2020, 2023)
    assert "times its highest on record" in about_the_catch(advice_of(fit_of(table)))[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rule": "ices:btrigger=36"}, "The rule's btrigger of cod is 36,"),
        ({"rule": {"cod": "40-10:b0=90"}}, "The rule's b0 of cod is 90,"),
        ({"rule": "constant:target=2.8"}, "The rule's target of cod is 2.8,"),
        ({"interim_f": {"cod": 3}}, "The interim F of cod is 3,"),
        ({"interim_catch": {"cod": 15}}, "The interim catch of cod is 15,"),
        ({"last_advice": {"cod": 150_000}}, "The last advice of cod is 150,000,"),
    ],
)
def test_the_numbers_that_come_with_the_question_are_checked(clean_fit, options, words):
    (message,) = warned(advice_of, clean_fit, **options)
    assert message.startswith(words)
    if "rule" in options:
        assert warned(ecomar.project, clean_fit, 2, runs=100, **options) == [message]


def test_ordinary_numbers_with_the_question_pass(clean_fit):
    options = {"interim_catch": {"cod": 4000}, "last_advice": {"cod": 0}}
    assert not warned(
        advice_of, clean_fit, rule="ramp:target=0.2:lower=20000:upper=80000", **options
    )


def test_half_of_bmsy_stands_in_for_a_trigger():
    found = advice_of(fit_of(stock(bmsy=60_000).drop(columns=["blim", "bpa", "btrigger"])))
    assert found.advice["btrigger"].item() == 30_000
    assert "Half of BMSY is used in place of Btrigger for cod." in found.warnings


@pytest.mark.parametrize(
    ("case", "file", "words"),
    [
        ("catch_unit_slip", "last_in_kg.csv", "catch of stock jumps about 1,000-fold.*Check 2023:"),
        (
            "catch_unit_slip",
            "last5_in_kt.csv",
            "catch of stock drops about 1,000-fold.*Check 2019-2023:",
        ),
        ("units_message", "s.csv", "F of stock jumps about 100-fold in 2018.*percentage"),
        ("fmsy_on_relative_f", "Report.sso", "FMSY of stock is 0.28.*FMSY is 1"),
    ],
)
def test_the_cases_that_a_release_took_at_their_word(shared, case, file, words):
    folder = shared / "inputs" / "stock_files" / case
    given = [folder / file, "--reference-points", folder / "rp.csv"]
    result = run(app, "advise", *given)
    assert result.exit_code == 2
    assert re.search(words, " ".join(result.stderr.split()))
    overruled = " ".join(run_json(app, "read", *given, "--trust-units")["warnings"])
    assert re.search(words, overruled)


@pytest.fixture(scope="module")
def real(shared):
    return planted_slips.assessments(shared / "data")


@pytest.mark.slow
def test_no_real_stock_is_refused_and_few_are_warned_of(real):
    found = planted_slips.untouched(real)
    assert not found["refused"].any()
    assert (found["said"].map(bool).groupby("collection").mean() <= 0.05).all()


@pytest.mark.slow
def test_slips_that_move_the_advice_on_real_stocks_are_caught(real):
    """Every miss is weighed, but only as many of the others as it takes: that can only lower the share."""
    slips, before = list(itertools.islice(planted_slips.planted(real, seed=2), 300)), {}
    caught = list(map(planted_slips.caught, slips))
    missed = sum(
        planted_slips.matters(s, before) for s, c in zip(slips, caught, strict=True) if not c
    )
    moving = (
        s for s, c in zip(slips, caught, strict=True) if c and planted_slips.matters(s, before)
    )
    needed = 19 * max(missed, 1)
    assert len(list(itertools.islice(moving, needed))) == needed
