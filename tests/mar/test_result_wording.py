"""Which sentences and cells the text of a result has, and the numbers in them."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from evaluated import DATA

from ecomar.text import advice, checks, common, details, fits

nan = np.nan


def cells(text, start):
    """Of each printed row that starts so."""
    rows = (re.split(r"\s{2,}", line.strip()) for line in text.splitlines())
    return [row[1:] for row in rows if row[0] == start]


@pytest.mark.parametrize(
    ("values", "said"),
    [((2, 1, 3), "2 (1 to 3)"), ((2, 1.9999, 2.0001), "2"), ((nan, 1, 3), "-")],
)
def test_an_interval_is_shown_if_it_has_a_value_and_a_width(values, said):
    assert common.with_interval(pd.Series(values, ["x", "x_lower", "x_upper"]), "x") == said


def test_a_change_is_rounded_once():
    assert [advice.change(x) for x in (0.1149, 0.1151, -0.0049)] == ["+11%", "+12%", "+0%"]


def test_the_options_keep_the_stocks_order_and_name_a_stand_in_for_fmsy():
    index = pd.MultiIndex.from_product([["sole", "cod"], ["x", "y"]], names=["stock", "option"])
    numbers = ["f_assessed", "catch", "biomass", "biomass_lower", "biomass_upper", "biomass_change"]
    table = pd.DataFrame(0.5, index, [*numbers, "below_blim", "biomass_before"])
    known = {"fmsy_source": ["given", "history"], "rule_agreed": True}
    stocks = pd.DataFrame(known, ["sole", "cod"])

    def printed(change, stocks):
        options = table.assign(catch_change=change)
        found = SimpleNamespace(
            year=2022, settings={"terms": "ices"}, advice=stocks, options=options
        )
        return details.options(found, 2023)

    text = printed([0.1, nan, nan, nan], stocks)
    assert text.index("sole") < text.index("cod")
    assert [row[2] for row in cells(text, "x")] == ["+10%", "-"]
    assert "FMSY is a stand-in for cod." in " ".join(text.split())
    text = printed(nan, stocks[:1])
    assert ("on last advice" in text, "FMSY" in text) == (False, False)


@pytest.mark.parametrize(
    ("verdicts", "start", "end"),
    [
        (["not estimated"] * 2, "No fishery's stock eats", "no effect was estimated."),
        (["harms", "helps"], "Each effect", "has a clear sign."),
        (["harms", "cannot tell", "none"], "For 1 of 3 pairs", "harms or helps."),
        (
            ["harms", "cannot tell", *["not estimated"] * 3],
            "For 1 of 2 pairs",
            ". 3 pairs that predation does not join were not estimated.",
        ),
    ],
)
def test_the_summary_of_effects_counts_the_pairs_of_each_kind(verdicts, start, end):
    said = advice.effects_summary(pd.DataFrame({"verdict": verdicts, "added_risk": 0.01}))
    assert said.startswith(start)
    assert said.endswith(end)


def links(eaten, assessed):
    index = pd.MultiIndex.from_product([[f"p{k}" for k in range(len(eaten))], ["sprat"]])
    columns = {"assessed": assessed, "eaten": eaten}
    for name, value in (("effect", -0.01234), ("lasting", -0.2)):
        columns |= {name: value, f"{name}_lower": 2 * value, f"{name}_upper": value / 2}
    return pd.DataFrame(columns, index)


def test_a_predator_s_row_has_its_share_and_effects_and_a_star_if_it_is_no_stock():
    table = links([0.985, 1.3], [True, False])
    effects = ["-0.012 (-0.025 to -0.006)", "-0.2 (-0.4 to -0.1)"]
    assert fits.predation_rows(table) == [
        ["p0", "sprat", "98.5%", *effects],
        ["p1*", "sprat", "130%", *effects],
    ]
    assert "* Not a stock" in fits.predation_note(table)
    assert fits.predation_note(table[:1]) == fits.PREDATION_NOTE


@pytest.mark.parametrize(("count", "hidden"), [(12, 0), (13, 11)])
def test_of_many_links_the_small_ones_of_other_predators_are_only_counted(count, hidden):
    table = links([0.001, 0.021, *[0.019] * (count - 2)], np.arange(count) == 0)
    rows, note = fits.predation_rows(table), fits.predation_note(table)
    assert (len(rows), rows[0][0], rows[1][0]) == (count - hidden, "p0", "p1*")
    assert " 11 such links, each under 2%," in note if hidden else "such links" not in note


def test_without_predation_the_text_says_only_that_interactions_were_not_estimated():
    assert fits.predation_effect(pd.DataFrame(), "not estimated").startswith(
        "Interactions were not"
    )
    assert fits.predation_effect(pd.DataFrame(), "estimated") == ""


@pytest.mark.parametrize(
    ("ecosystems", "stocks", "ahead", "where", "later"),
    [
        ("x", "a", 2, "1 stocks in one ecosystem", "2"),
        ("xx", "ab", 3, "2 stocks in one ecosystem", "2 to 3"),
        ("xy", "aa", 10, "2 stocks", "6 to 10"),
        ("xxy", "aba", 1, "3 stocks in 2 ecosystems", "1"),
    ],
)
def test_a_backtest_says_what_it_forecast_and_how_far(ecosystems, stocks, ahead, where, later):
    forecasts = pd.DataFrame({"ecosystem": list(ecosystems), "stock": list(stocks), "ahead": ahead})
    names = (
        "score difference fits refused coverage low_tail high_tail bias rare_given rare_happened"
    )
    text = checks.backtest(forecasts, pd.DataFrame(0.5, ["m"], names.split()))
    assert text.startswith(f"Forecasts of {where}, up to {ahead} steps")
    assert f"bias in log, {later} steps ahead" in text


def test_a_projection_runs_from_the_year_after_the_data_to_its_last():
    summary = pd.DataFrame(0.1, ["a"], ["prob1", "prob2", "prob3"])
    text = advice.projection("", "ramp", 2000, pd.RangeIndex(2020, 2026), summary["prob1"], summary)
    assert text.startswith("2,000 simulated futures, 2021 to 2025, under the ramp rule")


@pytest.mark.parametrize(
    ("footprint", "fished", "diets", "ending"),
    [
        (True, [0], None, ", with fishing's footprint"),
        (True, [], None, ""),
        (False, [0], None, ""),
        (True, [0], "some", ", with fishing's footprint and predation"),
        (False, [0], "some", ", with predation"),
    ],
)
def test_a_model_s_name_has_the_parts_that_it_uses(footprint, fished, diets, ending):
    spec = SimpleNamespace(
        stocks=["a"],
        momentum=False,
        drift=False,
        footprint=footprint,
        fished=fished,
        diets=diets,
        fixed_b=None,
    )
    assert fits._model_name(spec) == f"MAR(1) of a{ending}"


def test_what_was_read_has_a_row_of_series_and_one_of_points_for_each_stock():
    spans = {"biomass": "1981-2020", "f": "1981-2019", "catch": "", "gaps": "1990"}
    text = fits.reading(DATA, pd.DataFrame(spans, pd.Index(["a", "b"], name="stock")))
    (_, header), (series, values) = cells(text, "stock"), cells(text, "a")
    assert series == ["1981-2020", "1981-2019", "-", "1990"]
    points = dict(zip(header, values, strict=True))
    assert (points["Blim"], points["Btrigger"], points["FMSY"]) == ("700", "1,100", "0.5")


@pytest.mark.parametrize(
    ("model", "skill"), [("recommended", "better"), ("classic", "worse"), ("gls", "worse")]
)
def test_the_track_record_is_that_of_the_page_on_validation(model, skill):
    page = (Path(__file__).parents[2] / "docs" / "validation.md").read_text(encoding="utf-8")
    score, coverage = map(float, re.search(rf"\| {model} \| (\S+) ± \S+ \| (\S+) ±", page).groups())
    said = fits.track_record(model)
    assert f"{skill} than a random walk" in said
    assert float(re.search(r"score ([\d.]+)\)", said)[1]) == pytest.approx(score, abs=0.0051)
    assert f"held {coverage:.0%} of outcomes" in said
