"""That the advice's printed tables and its figure of the past show its own numbers."""

import numpy as np
import pandas as pd
import plain
import pytest
from numpy.testing import assert_allclose

import ecomar
from ecomar.output.advice_figures import history_figure
from ecomar.text import advice as words

POINTS = plain.POINTS.assign(fpa=[0.8, np.nan], flim=[1.1, np.nan])


@pytest.fixture(scope="module")
def found():
    fit = plain.known(points=POINTS)
    return ecomar.advise(fit, last_advice={"a": 700}, mohns_rho=0.1, runs=400, seed=1)


def test_the_figure_of_the_past_has_each_series_with_its_points_and_both_answers(found):
    figure, data = history_figure(found), found.fit.model.data
    panels = [(stock, name) for stock in "ab" for name in ("catch", "f", "biomass")]
    marked = {"catch": [], "f": ["FMSY", "Fpa", "Flim"], "biomass": ["Blim", "Btrigger"]}
    for axis, (stock, name) in zip(figure.axes, panels, strict=True):
        series, *others = axis.lines
        points, row = POINTS.set_index("stock").loc[stock], found.advice.loc[stock]
        expected = {p: points[p.lower()] for p in marked[name] if points[p.lower()] > 0}
        if name != "biomass":
            expected |= {
                "Agreed rule": row[f"rule_{name}"],
                "Cautious catch": row[{"f": "f_assessed"}.get(name, name)],
            }
            assert [line.get_xdata()[0] for line in others[-2:]] == [2022, 2022]
        assert axis.get_title().lower() == f"{stock}: {name}".replace("biomass", "ssb")
        assert_allclose(series.get_xydata(), np.c_[data.time, getattr(data, name)[stock]])
        assert {line.get_label(): line.get_ydata()[0] for line in others} == pytest.approx(expected)
        assert axis.get_xlim() == (1980, 2024)
        assert axis.get_ylim()[0] == 0
        assert axis.get_ylim()[1] > max([*expected.values(), *series.get_ydata()])
    assert len(figure.legends[0].get_texts()) == 7


def test_nothing_in_that_figure_is_cut_off_or_overlaps(found):
    figure = history_figure(found)
    figure.draw_without_rendering()
    boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends)]
    for k, box in enumerate(boxes):
        assert figure.bbox.contains(*box.p0)
        assert figure.bbox.contains(*box.p1)
        assert not box.count_overlaps(boxes[:k])
    assert sum(box.width * box.height for box in boxes) > 0.7 * np.prod(figure.bbox.size)


def test_a_series_that_is_missing_is_said_in_its_panel():
    table = plain.blanked(plain.history(), "a", "f", range(1981, 2021)).drop(columns="catch")
    data = ecomar.read_stocks(table.assign(ssb=100 * table["ssb"]), reference_points={"b": 200_000})
    found = ecomar.advise(ecomar.MAR(data).fit("gls"), runs=100, seed=1)
    axes = history_figure(found).axes
    assert [axis.axison for axis in axes] == [False, False, True, False, True, True]
    assert [t.get_text() for axis in axes for t in axis.texts] == ["none given"] * 3
    assert axes[5].yaxis.get_major_formatter()(200_000) == "200k"
    assert "\na: Not fished.\n" in repr(found)


@pytest.mark.parametrize(("most", "shown"), [(101.9, False), (102.1, True)])
def test_the_year_s_own_biomass_is_printed_if_an_option_changes_it(found, most, shown):
    table = found.options.assign(biomass_before=np.r_[most, np.full(len(found.options) - 1, 100.0)])
    assert ("SSB in 2022" in words.option_columns(2023, table)) == shown


@pytest.mark.parametrize(
    ("catch", "biomass", "said"),
    [
        (["", ""], ["", ""], "which the input does not name"),
        (["t", "t"], ["", ""], "Catch: t. Biomass: in the units of the data."),
        (
            ["t", "kt"],
            ["t", ""],
            "Catch: kt (b); t (a). Biomass: in the units of the data (b); t (a).",
        ),
    ],
)
def test_units_are_given_by_stock_where_they_differ(catch, biomass, said):
    assert said in words.units(
        pd.DataFrame({"catch_units": catch, "biomass_units": biomass}, ["a", "b"])
    )


def test_small_cells_say_what_is_missing():
    assert [words.change(x) for x in (-0.004, 0.126, np.nan)] == ["+0%", "+13%", "-"]
