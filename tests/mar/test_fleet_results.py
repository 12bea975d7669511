"""What the mixed-fisheries scenarios print, draw and warn of, and the limits on their inputs."""

import re

import numpy as np
import pandas as pd
import plain
import pytest
from fleeted import FIT, FLEETS, LAST_CATCH, PRESENT_F, PRICES, SPLIT, advised, table, with_crab
from numpy.testing import assert_allclose

import ecomar
from ecobase.errors import Notes
from ecobase.tables import FileOptions
from ecomar.advice.fleets import BaseYear
from ecomar.advice.settings import check_fleet_settings
from ecomar.io.fleets import read_fleets
from ecomar.output.advice_figures import mixed_figure
from ecomar.text import mixed as words

MAIN = ["min", "max", "status quo", "best", "best within advice"]


@pytest.fixture(scope="module")
def found():
    """Stock b has quotas of 0.8 times its last catch, and crab has only a quota."""
    fleets = with_crab(quota=400.0)
    fleets.loc[fleets["stock"] == "b", "quota"] = 0.8 * SPLIT[:, 1] * LAST_CATCH[1]
    return advised(fleets)


@pytest.fixture(scope="module")
def mixed(found):
    return found.mixed_fisheries


def rows_under(text, title):
    lines = text.partition(title)[2].split("\n\n")[0].splitlines()
    start = next(k for k, line in enumerate(lines) if line.lstrip().startswith("---"))
    cells = [re.split(r"\s{2,}", line.strip()) for line in lines[start + 1 :]]
    return {row[0]: row[1:] for row in cells if len(row) > 1}


def numbers(cells):
    return [float(n.replace(",", "")) for n in re.findall(r"[-+]?\d[\d,.]*", " ".join(cells))]


def test_the_scenarios_come_in_their_order_with_their_quotas_and_values(found, mixed):
    assert list(mixed.scenarios.index.unique("scenario")) == [
        *MAIN,
        "a quota",
        "b quota",
        "crab quota",
    ]
    advice, quotas = (
        found.advice["catch"],
        [found.advice.loc["a", "catch"], 0.8 * LAST_CATCH[1], 400],
    )
    for name, rows in mixed.scenarios.groupby("scenario"):
        assert_allclose(rows["quota"], quotas)
        assert_allclose(rows["over_advice"] + 1, rows["catch"] / [*advice, 400])
        assert rows["risk"].notna().sum() == (2 if name.startswith("best") else 0)
        caught = (
            mixed.catches.loc[name, "catch"].unstack(fill_value=0).loc[FLEETS, ["a", "b", "crab"]]
        )
        assert_allclose(mixed.fleets.loc[name, "catch"], caught.sum(axis=1))
        assert_allclose(
            mixed.fleets.loc[name, "value"], (caught * np.c_[PRICES, [3, 3, 3]]).sum(axis=1)
        )
    assert mixed.maximised == "value"
    assert set(mixed.tables()) >= {
        "mixed_scenarios",
        "mixed_fleets",
        "mixed_catches",
        "mixed_table",
    }
    assert not {"catches", "table"} & set(mixed.to_dict())


def test_a_quota_that_is_taken_has_no_interval_but_an_effort_has(found, mixed):
    columns = ["catch_lower", "catch", "catch_upper"]
    assert np.ptp(mixed.scenarios.loc[("a quota", "a"), columns]) == 0
    present = found.options.xs("present F", level="option")
    assert_allclose(mixed.scenarios.loc["status quo", columns][:2], present[columns])
    for name in MAIN[3:]:
        assert (np.diff(mixed.scenarios.loc[name, columns][:2]) > 0).all()


def test_no_fleet_goes_beyond_three_times_its_effort(mixed):
    rows = mixed.fleets.loc["crab quota"]
    assert list(rows["effort"]) == [1, 3, 1]
    assert list(rows["at_highest_effort"]) == [False, True, False]
    assert rows["choke"].isna().all()


def test_the_best_effort_is_stopped_by_a_bound_or_by_a_stock_at_its_advice(found, mixed):
    rows, f = mixed.fleets.loc["best within advice"], mixed.scenarios.loc["best within advice", "f"]
    binding = found.advice.index[np.isclose(f[:2], found.advice["f"], rtol=1e-4)]
    assert len(binding)
    for effort, choke in rows[["effort", "choke"]].to_numpy():
        assert pd.isna(choke) if effort > 1.2499 else choke in binding


def test_every_printed_number_is_that_of_its_column(mixed):
    text = repr(mixed)
    for stock in "ab":
        printed = rows_under(text, f"  {stock}: cautious catch")
        assert len(printed) == 8
        for name, cells in printed.items():
            row = mixed.scenarios.loc[(name, stock)]
            catch, over, *rest, risk = numbers(cells)
            shown = row[["catch", "f", "biomass", "biomass_lower", "biomass_upper"]]
            assert_allclose([catch, *rest], shown, rtol=0.006)
            assert_allclose([over, risk], 100 * row[["over_advice", "below_blim"]], atol=0.51)
        risks = mixed.scenarios.xs(stock, level="stock").loc[MAIN[3:], ["risk", "risk_limit"]]
        assert_allclose(
            numbers(rows_under(text, "best: risk")[stock]), 100 * risks.stack(), atol=0.11
        )
    crab = mixed.scenarios.xs("crab", level="stock").loc[MAIN, "catch"]
    assert_allclose(numbers(rows_under(text, "without a series")["crab"]), [400, *crab], rtol=0.006)
    for fleet in FLEETS:
        choke, *cells = rows_under(text, "choke stock")[fleet]
        rows = mixed.fleets.xs(fleet, level="fleet").loc[["min", "max", *MAIN[3:]]]
        assert choke == rows.loc["min", "choke"]
        assert_allclose(numbers(cells), rows["effort"], atol=0.0051)
        assert ["*" in cell for cell in cells] == list(rows["at_highest_effort"])
    assert "* Held there" in " ".join(text.split())
    assert "Held there" not in words.fleet_note(mixed.fleets.assign(at_highest_effort=False))


def test_the_summary_counts_chokes_and_compares_with_the_present_effort():
    index = pd.MultiIndex.from_product([MAIN, ["x", "y"]], names=["scenario", "fleet"])
    fleets = pd.DataFrame({"value": [1, 2, 9, 9, 4, 6, 5, 7, 4, 4], "choke": "cod"}, index)
    opening, rest = words.summary(fleets, "value").split(". ")
    assert opening == "Of 2 fleets, cod stops 2"
    assert numbers([rest]) == [30, 120, 80]
    assert words.summary(fleets[::2], "value").startswith("Of 1 fleet, cod stops 1.")
    assert words.summary(fleets.assign(choke=None), "value").startswith("No quota stops any fleet.")


@pytest.mark.parametrize(
    ("advice", "quota", "title"),
    [
        (100.0, 100.9, "cautious catch 100"),
        (100.0, 98.6, "cautious catch 100, quota 98.6"),
        (100.0, np.nan, "cautious catch 100"),
        (np.nan, 50.0, "quota 50"),
        (np.nan, np.nan, "no limit"),
    ],
)
def test_a_quota_is_named_where_it_is_not_the_advice(advice, quota, title):
    assert (
        words.stock_title("cod", pd.DataFrame({"advice": [advice], "quota": quota}))
        == f"cod: {title}"
    )


@pytest.mark.parametrize(("stocks", "own"), [("abc", "abc"), ("abcd", "db")])
def test_of_many_stocks_only_the_two_that_choke_most_fleets_are_shown(stocks, own):
    every = pd.DataFrame(index=pd.Index([*MAIN, *(f"{s} quota" for s in stocks)], name="scenario"))
    index = pd.MultiIndex.from_product([["min"], range(6)])
    shown = words.shown(every, pd.DataFrame({"choke": list("abbddd")}, index))
    assert shown == [*MAIN, *(f"{s} quota" for s in own)]


def test_the_figure_splits_each_catch_at_the_advice(found, mixed):
    axes, advice = mixed_figure(mixed).axes, found.advice["catch"]
    names = list(mixed.scenarios.index.unique("scenario"))
    lines = {
        "a": {"Cautious catch": advice["a"]},
        "b": {"Cautious catch": advice["b"], "Quota given": 0.8 * LAST_CATCH[1]},
        "crab": {"Quota given": 400},
    }
    assert [[t.get_text() for t in a.get_yticklabels()] for a in axes] == [names] * 3
    for axis, (stock, marks) in zip(axes, lines.items(), strict=True):
        catch = mixed.scenarios.xs(stock, level="stock")["catch"]
        within, over = (
            np.array([bar.get_bbox().extents for bar in bars]) for bars in axis.containers
        )
        limit = np.minimum(catch, advice.get(stock, 400))
        assert axis.get_title() == stock
        assert_allclose(np.c_[within[:, ::2], over[:, ::2]], np.c_[0 * limit, limit, limit, catch])
        assert_allclose(within[:, 1::2], over[:, 1::2])
        assert_allclose(within[:, 1::2].mean(axis=1), axis.get_yticks())
        assert (within[:-1, 3] < within[1:, 1]).all()
        assert {line.get_label(): line.get_xdata()[0] for line in axis.lines} == pytest.approx(
            marks
        )
        assert axis.get_xlim()[0] == 0
        assert 1 < axis.get_xlim()[1] / max(*catch, *marks.values()) < 1.2
        assert axis.get_ylim() == (7.5, -0.5)
    assert len(axes[0].figure.legends[0].get_texts()) == 4


def reconcile(
    caught, shares=(np.nan, np.nan), f=0.4, recorded=100.0, assessed=True, calibrated=True
):
    """Two fleets and one stock, whose modelled catch is 200."""
    own = (np.array([v]) for v in (2020, f, recorded, 200.0, assessed, calibrated))
    notes = Notes()
    gain, rest = BaseYear(["cod"], *own).reconcile(
        np.full((2, 1), caught / 2), np.c_[list(shares)], notes
    )
    return gain.item(), rest.item(), " ".join(notes)


@pytest.mark.parametrize(
    ("caught", "options", "gain", "rest", "said"),
    [
        (81, {}, 1, 19, ""),
        (79, {}, 1, 21, "Other fleets"),
        (0.3, {}, 1, 99.7, "Other fleets"),
        (124, {}, 1.24, 0, ""),
        (126, {}, 1.26, 0, "whole catch"),
        (990, {}, 9.9, 0, "its catch in 2020 is 100"),
        (180, {"recorded": np.nan}, 1, 20, ""),
        (180, {"recorded": 0.0}, 1, 20, ""),
        (
            100,
            {"assessed": False},
            0.5,
            0,
            "our forecast of its catch at the present F in 2020 is 200",
        ),
        (180, {"assessed": False, "shares": (0.2, 0.3)}, 1.8, 180, ""),
        (180, {"assessed": False, "shares": (0.2, np.nan)}, 0.9, 0, ""),
        (5000, {"calibrated": False}, 25, 0, "no usable catches"),
    ],
)
def test_the_fleets_catch_is_set_against_the_stock_s_own(caught, options, gain, rest, said):
    found = reconcile(caught, **options)
    assert found[:2] == pytest.approx((gain, rest))
    assert said in found[2] if said else not found[2]


@pytest.mark.parametrize(
    ("caught", "f", "message"),
    [(1010, 0.4, "units"), (0.19, 0.4, "units"), (100, 0, "F in 2020 is zero")],
)
def test_a_catch_that_cannot_be_tied_to_f_is_refused(caught, f, message):
    with pytest.raises(ecomar.InputError, match=message):
        reconcile(caught, f=f)


@pytest.mark.parametrize("year", [1981, 2015, None])
def test_the_present_effort_has_the_f_of_the_fleets_year(year):
    """Without a year it is the last with a catch."""
    data = FIT.model.data
    fit = FIT if year else plain.known(plain.blanked(plain.history(), "a", "catch", [2019, 2020]))
    years = [year or 2018, year or 2020]
    catch, f = (
        [t.loc[y, s] for y, s in zip(years, "ab", strict=True)] for t in (data.catch, data.f)
    )
    found = advised(table(catch=SPLIT * catch, **({"year": [year] * 6} if year else {})), fit)
    assert_allclose(found.mixed_fisheries.scenarios.loc["status quo", "f"], f)
    assert "add up to" not in plain.said(found)


def test_catches_of_the_interim_year_go_with_its_f():
    found = advised(table(year=[2021] * 6), interim_f={"a": 0.3})
    assert_allclose(found.mixed_fisheries.scenarios.loc["status quo", "f"], [0.3, PRESENT_F[1]])


def test_quotas_are_named_beyond_half_again_the_advice_and_a_missing_price_is_said(found):
    advice = found.advice["catch"].to_numpy()
    prices = np.where([[1, 0]], PRICES, np.nan)
    for factors, stock in (([1.45, 1.55], "b"), ([1 / 1.55, 1 / 1.45], "a")):
        own = advised(table(quota=SPLIT * advice * factors, price=prices))
        assert f"quotas of {stock} differ" in plain.said(own)
        assert "no price for b, so catch is maximised" in plain.said(own)
        assert own.mixed_fisheries.maximised == "catch"


def test_the_bounds_on_effort_have_their_default_and_range():
    assert check_fleet_settings("fleets", None, None, None).effort_bounds == [0.25, 1.25]
    assert check_fleet_settings("fleets", None, (0, 10), None).effort_bounds == [0, 10]
    for bounds in ((-0.1, 1), (0, 10.5), (10.5, 10.5), 1, (0, 1, 2)):
        with pytest.raises(ecomar.InputError, match="effort"):
            check_fleet_settings("fleets", None, bounds, None)


def read(fleets):
    options = FileOptions()
    return read_fleets(fleets, None, FIT.model.data, 2022, options), " ".join(options.notes)


def test_of_several_years_and_scenarios_the_latest_status_quo_is_read():
    parts = [
        table(catch=SPLIT * k).assign(year=year, scenario=scenario)
        for k, (year, scenario) in enumerate(
            [(2022, "min"), (2021, "sq_E"), (2022, "sq_E"), (2023, "sq_E")], 1
        )
    ]
    rows, said = read(pd.concat(parts))
    assert_allclose(rows["catch"], 3 * SPLIT.ravel())
    assert "only sq_E is used" in said
    assert "only 2022 is used" in said
    assert read(parts[0])[1] == ""
    with pytest.raises(ecomar.InputError, match="none is the status quo"):
        read(table(scenario=["min", "max"] * 3))


def test_yes_and_no_have_several_spellings():
    rows, _ = read(table(limiting=["Yes", "TRUE", "1.0", "no", "False", "0"]))
    assert list(rows["limiting"]) == [True] * 3 + [False] * 3
    assert read(table(limiting=["no", None] * 3))[0]["limiting"].sum() == 3


def test_shares_may_be_rounded_and_stocks_without_a_series_are_named():
    assert not read(table(share=SPLIT * 1.004, max_effort=[10] * 6, min_effort=[10] * 6))[1]
    assert "no risk: crab" in read(with_crab(quota=1.0))[1]


@pytest.mark.parametrize(
    ("fleets", "message"),
    [
        (table(share=SPLIT * 1.01), "add up to 1.01"),
        (table(catch=SPLIT * [1, 0]), "no fleet caught b"),
        (table(max_effort=[1, 1, 1, 2, 1, 1]), "rows of net differ"),
        (table(max_effort=[10.5] * 6), "max_effort"),
        (table(min_effort=[10.5] * 6), "min_effort"),
        (table(year=[2020] * 5 + [None]), "year is missing"),
        (pd.DataFrame({"fleet": range(301), "stock": "a", "catch": 1}), "301 fleets"),
    ],
)
def test_a_wrong_table_is_refused(fleets, message):
    with pytest.raises(ecomar.InputError, match=message):
        read(fleets)
