"""What an error in the data does to the advice, and the last check of the catch."""

import numpy as np
import pytest
from mistyped import stock, times, warned

import ecomar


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
    assert message in found.advice["warnings"].item()  # so it stands beside the catch on the sheet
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
