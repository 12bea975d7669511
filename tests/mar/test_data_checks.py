"""Errors in the series are refused or named, by every route."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import planted_errors
import pytest
from mistyped import POINTS, refusal, said, set_aside, stock, times, warned
from support import run, run_json

import ecomar
from ecomar.cli.app import app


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
        if factor in (10, 0.1):
            assert said(table) == [message]
        elif column == "catch" and last < 2021:
            assert set_aside(table).startswith(message)
        else:
            assert message in refusal(table)


def test_old_placeholder_catches_are_set_aside_and_leave_the_advice_alone():
    table = stock(fmsy=0.6).eval("catch = catch * 0.8 / 0.3").eval("f = f * 0.8 / 0.3")
    old = table["year"].isin([2002, 2003])
    placeholders, blank = (table.assign(catch=table["catch"].mask(old, v)) for v in (0.02, np.nan))
    assert "Check 2002-2003:" in set_aside(placeholders)
    data, expected = ecomar.read_stocks(placeholders), ecomar.read_stocks(blank)
    pd.testing.assert_frame_equal(data.catch, expected.catch)
    assert data.warnings[0].stocks == ("cod",)
    assert not warned(ecomar.MAR(data).fit, "gls")
    assert ecomar.read_stocks(placeholders, trust_units=True).catch.loc[2002, "cod"] == 0.02


def test_a_catch_is_refused_if_it_is_among_the_last_three_or_makes_the_f():
    assert set_aside(times(stock(), "catch", 1000, 2020))
    assert refusal(times(stock(), "catch", 1000, 2021))
    assert refusal(times(times(stock(), "catch", 1000, 2020), "catch", np.nan, 2023))
    assert refusal(times(stock(), "catch", 1000, 2000).drop(columns="f"), harvest_rate=True)


@pytest.mark.parametrize("column", ["tsb", "flim"])
@pytest.mark.parametrize("cell", ["unknown", -999])
def test_an_unreadable_column_that_the_answer_does_not_need_is_set_aside(column, cell):
    table = stock().assign(**{column: [0.9] * 33 + [cell]})
    data = ecomar.read_stocks(table)
    (warning,) = data.warnings
    assert f"row 34, column '{column}'" in warning
    assert data.total_biomass.empty
    assert "flim" not in data.reference_points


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
def test_the_likely_cause_suits_the_error(column, factor, cause):
    for years in ((1990, 1992), (2021, 2023)):
        assert cause in said(times(stock(), column, factor, *years), trust_units=True)[0]


def test_absurd_numbers_overflow_nothing():
    table = times(times(stock(), "ssb", 1e300, 2000), "ssb", 1e-300, 2001)
    assert "The biomass of cod" in refusal(table)


def test_two_errors_are_named_apart():
    found = said(times(times(stock(), "catch", 10, 1995), "catch", 10, 2010, 2012))
    assert [re.search(r"Check (\S+):", message)[1] for message in found] == ["1995", "2010-2012"]


def test_the_right_year_between_two_errors_is_not_blamed():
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


def test_a_bloom_is_no_error_in_a_series_that_always_swings():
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
def test_two_errors_in_one_row_do_not_vouch_for_each_other(columns, label):
    (message,) = said(times(stock(), columns, 10, 2023))
    assert message.startswith(f"The {label} of cod jumps about 10-fold in 2023. Check 2023")


def test_a_closed_fishery_may_open_again():
    assert not said(times(stock(), ["f", "catch"], 0.05, 2015, 2020))


def test_one_high_f_does_not_make_the_others_percentages():
    data = ecomar.read_stocks(times(stock(), ["f", "catch"], 100, 2010), trust_units=True)
    found = ecomar.project(ecomar.MAR(data).fit("gls"), 1, runs=100, seed=1)
    assert not any("different units" in message for message in found.warnings)


def test_counts_may_bloom_and_their_zeros_are_no_errors():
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


def test_an_error_behind_a_closure_is_named_without_blaming_one_series():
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
    clean, mistyped = (ecomar.read_stocks(t) for t in (stock(), times(stock(), "catch", 10, 2023)))
    (message,) = mistyped.warnings
    changed = replace(clean, catch=mistyped.catch)
    assert warned(ecomar.MAR(changed).fit, "gls") == [message]
    assert not warned(ecomar.MAR(mistyped).fit, "gls")
    for data in (changed, mistyped):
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
    mistyped = ecomar.read_stocks(times(stock(), "catch", 10, 2023))
    fit = ecomar.MAR(mistyped).fit("gls")
    replace(fit, warnings=(), versions={**fit.versions, "ecomar": "0.2.0"}).save(path)
    assert ecomar.load_fit(path).warnings == mistyped.warnings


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
    return planted_errors.assessments(shared / "data")


@pytest.mark.slow
def test_no_real_stock_is_refused_and_few_are_warned_of(real):
    found = planted_errors.untouched(real)
    assert not found["refused"].any()
    assert (found["said"].map(bool).groupby("collection").mean() <= 0.05).all()


@pytest.mark.slow
def test_errors_that_move_the_advice_on_real_stocks_are_caught(real):
    """Every miss is weighed, but only as many of the others as it takes: that can only lower the share."""
    errors, before = list(itertools.islice(planted_errors.planted(real, seed=2), 300)), {}
    caught = list(map(planted_errors.caught, errors))
    missed = sum(
        planted_errors.matters(s, before) for s, c in zip(errors, caught, strict=True) if not c
    )
    moving = (
        s for s, c in zip(errors, caught, strict=True) if c and planted_errors.matters(s, before)
    )
    needed = 19 * max(missed, 1)
    assert len(list(itertools.islice(moving, needed))) == needed
