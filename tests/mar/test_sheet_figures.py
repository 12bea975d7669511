"""What the advice's figures of history and of mixed fisheries draw, from results made by hand."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import plain
import pytest
from handmade import one_stock
from numpy.testing import assert_allclose

from ecobase.figures import headnote, legend_below
from ecomar.output.advice_figures import history_figure, mixed_figure
from ecomar.output.advice_sheet import _reproducing_call
from ecomar.output.axes import abbreviate_thousands, label_log_axis, stock_panels

NAN = np.nan
SCENARIOS = ["min", "max", "status quo"]


def history_of(fit, fished, year=2025):
    answers = {
        "f": 0.25,
        "f_assessed": 0.21,
        "rule_agreed": True,
        "rule_f": 0.32,
        "catch": 430.0,
        "rule_catch": 540.0,
    }
    status = pd.DataFrame({"btrigger": 1234.0}, fit.model.data.stocks)
    advice = pd.DataFrame(answers, fished)
    return history_figure(
        SimpleNamespace(
            fit=fit,
            status=status,
            advice=advice,
            indices=pd.DataFrame(),
            year=year,
            settings={"terms": "ices"},
        )
    )


@pytest.fixture(scope="module")
def history():
    """The first stock has no fishery, and the second is at over 10,000 t."""
    table = plain.history()
    table.loc[table["stock"] == "a", ["f", "catch"]] = NAN
    table.loc[table["stock"] == "b", ["ssb", "catch"]] *= 3
    fit = plain.known(table, points=plain.POINTS.assign(fmsy=[NAN, 0.3]), D=[0, -0.6])
    return fit.model.data, history_of(fit, ["b"])


def marks(axis):
    return {line.get_label(): line for line in axis.lines[1:]}


def legend(figure):
    return {text.get_text() for text in figure.legends[0].get_texts()}


def test_each_panel_has_its_series_from_zero_and_reaches_past_the_advice_year(history):
    data, figure = history
    titles = [f"{stock}: {what}" for stock in "ab" for what in ("catch", "F", "SSB")]
    assert [axis.get_title() for axis in figure.axes] == titles
    series = [data.biomass["a"], data.catch["b"], data.f["b"], data.biomass["b"]]
    for axis, values in zip(figure.axes[2:], series, strict=True):
        assert_allclose(axis.lines[0].get_xydata(), np.c_[values.index, values])
        left, right = axis.get_xlim()
        assert 1978 < left < 1981
        assert 2025 < right < 2029
        assert axis.get_ylim()[0] == 0
        assert axis.get_ylim()[1] > values.max()
        assert all(tick == round(tick) for tick in axis.get_xticks())


def test_a_missing_series_is_said_in_the_middle_of_an_empty_panel(history):
    for axis in history[1].axes[:2]:
        (text,) = axis.texts
        assert (text.get_text(), text.get_position()) == ("none given", (0.5, 0.5))
        assert not axis.axison
        assert not axis.lines


def test_reference_points_and_both_answers_are_marked_in_their_own_panels(history):
    figure = history[1]
    expected = [
        {"Blim": 700, "Btrigger": 1234},
        {"Agreed rule": 540, "Cautious catch": 430},
        {"FMSY": 0.3, "Agreed rule": 0.32, "Cautious catch": 0.21},
        {"Blim": 3200, "Btrigger": 1234},
    ]
    for axis, levels in zip(figure.axes[2:], expected, strict=True):
        assert {name: line.get_ydata()[0] for name, line in marks(axis).items()} == levels
    for line in marks(figure.axes[3]).values():
        assert list(line.get_xdata()) == [2025]
        assert not line.get_clip_on()  # an advice of zero lies on the axis
    assert legend(figure) == {"Blim", "Btrigger", "FMSY", "Agreed rule", "Cautious catch"}


def test_only_tens_of_thousands_are_abbreviated(history):
    small, large = (history[1].axes[k].yaxis.get_major_formatter() for k in (2, 5))
    assert small.format_ticks([0, 1000]) == ["0", "1000"]
    assert large.format_ticks([0, 10_000]) == ["0", "10k"]


def test_panels_lie_apart_and_on_the_page_for_one_stock_or_more(history):
    one = history_of(one_stock(), [], year=2005)
    assert one.axes[2].get_xlim()[1] > 2011
    assert "Cautious catch" not in legend(one)
    for figure in (one, history[1]):
        boxes = [axis.get_position() for axis in figure.axes]
        assert all(0 < b.x0 < b.x1 < 1 and 0 < b.y0 < b.y1 < 1 for b in boxes)
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert history[1].get_figheight() > 1.5 * one.get_figheight()


@pytest.mark.parametrize(
    ("count", "name", "note"),
    [
        (1, "cod", ""),
        (3, "a long name, " * 6, "Scenario: a long one. " * 20),
        (41, "a long name, " * 4, "Read. " * 9),
    ],
    ids=["one", "long words", "many"],
)
def test_labels_of_panels_laid_out_in_advance_are_whole_and_apart(count, name, note):
    figure, axes = stock_panels([name] * count, "Biomass", below=0.55)
    for axis in axes:
        for k in range(7):
            axis.plot([0, 1], [0, 1_300_000], label=f"Observed range {k}")
        axis.set(xlabel="Target F", yticks=[0, 1_250_000], ylim=(0, 1_250_000), xlim=(0, 1))
        abbreviate_thousands(axis)
    legend_below(figure)
    headnote(figure, note)
    figure.draw_without_rendering()
    boxes = [part.get_tightbbox() for part in (*axes, *figure.legends, *figure.texts)]
    for k, box in enumerate(boxes):
        assert figure.bbox.contains(*box.p0)
        assert figure.bbox.contains(*box.p1)
        assert not box.count_overlaps(boxes[:k])


@pytest.mark.parametrize(
    ("low", "high", "label"),
    [(41e3, 49e3, "46k"), (15e3, 3e5, "50k"), (0.3, 8, "0.5"), (0.05, 1e7, "100k")],
)
def test_a_log_axis_has_plain_labels_however_narrow_or_wide(low, high, label):
    _, (axis,) = stock_panels(["cod"], "Biomass")
    axis.set(yscale="log", ylim=(low, high))
    label_log_axis(axis)
    ticks = [tick for tick in axis.get_yticks() if low <= tick <= high]
    assert 2 <= len(ticks) <= 10
    assert label in axis.yaxis.get_major_formatter().format_ticks(ticks)


def mixed_of(*limits, catch=(400.0, 1500.0, 900.0)):
    """A stock for each pair of advice and quota."""
    rows = [
        (scenario, f"s{k}", own, advice, quota)
        for scenario, own in zip(SCENARIOS, catch, strict=True)
        for k, (advice, quota) in enumerate(limits)
    ]
    table = pd.DataFrame(rows, columns=["scenario", "stock", "catch", "advice", "quota"])
    scenarios = table.set_index(["scenario", "stock"])
    return mixed_figure(SimpleNamespace(scenarios=scenarios, fleets=None))


@pytest.mark.parametrize(
    ("advice", "quota", "limit", "lines"),
    [
        (1000, 1009, 1000, {"Cautious catch": 1000}),
        (1000, 1011, 1000, {"Cautious catch": 1000, "Quota given": 1011}),
        (2000, NAN, 2000, {"Cautious catch": 2000}),
        (NAN, 600, 600, {"Quota given": 600}),
        (NAN, NAN, np.inf, {}),
    ],
)
def test_a_catch_is_split_at_the_advice_or_else_the_quota(advice, quota, limit, lines):
    figure, catch = mixed_of((advice, quota)), np.array([400, 1500, 900])
    (axis,) = figure.axes
    within, over = (np.array([bar.get_bbox().extents for bar in bars]) for bars in axis.containers)
    assert_allclose(within[:, [0, 2]], np.c_[[0, 0, 0], np.minimum(catch, limit)])
    assert_allclose(over[:, [0, 2]], np.c_[np.minimum(catch, limit), catch])
    assert {line.get_label(): line.get_xdata()[0] for line in axis.lines} == lines
    assert legend(figure) == {"Catch", "Excess catch", *lines}
    left, right = axis.get_xlim()
    assert left == 0
    assert 1 < right / max(1500, *lines.values(), 0) < 1.2
    for bars in (within, over):
        assert_allclose(bars[:, [1, 3]].mean(axis=1), axis.get_yticks())
        assert (bars[:-1, 3] < bars[1:, 1]).all()
    bottom, top = axis.get_ylim()
    assert -1 < top < within[0, 1]
    assert within[-1, 3] < bottom < 3


@pytest.mark.parametrize(("stocks", "columns"), [(4, 2), (9, 3), (10, 4)])
def test_stocks_fill_a_grid_in_order_with_the_scenarios_named_in_each(stocks, columns):
    axes = mixed_of(*[(1000, NAN)] * stocks).axes
    assert [axis.get_title() for axis in axes] == [f"s{k}" for k in range(stocks)]
    for k, axis in enumerate(axes):
        assert axis.get_subplotspec().colspan.start == k % columns
        labels = axis.yaxis.get_major_formatter().format_ticks([0, 1, 2])
        assert labels == SCENARIOS


@pytest.mark.parametrize(
    ("most", "ticks", "labels"), [(3000, [0, 2000], ["0", "2k"]), (0.9, [0, 0.5], ["0.0", "0.5"])]
)
def test_large_catches_are_abbreviated_and_small_ones_are_not(most, ticks, labels):
    (axis,) = mixed_of((NAN, NAN), catch=(0, most, 0)).axes
    assert axis.xaxis.get_major_formatter().format_ticks(ticks) == labels


@pytest.mark.parametrize(
    ("stocks", "names"), [(["cod"], None), (["cod", "a ray", "=x"], "{'a ray': None}")]
)
def test_the_call_declares_the_fleets_stocks_that_are_not_assessed(stocks, names):
    mixed, status = SimpleNamespace(table={"stock": stocks}), pd.DataFrame(index=["cod", "sprat"])
    call = _reproducing_call(
        SimpleNamespace(year=2025, settings={}, status=status, mixed_fisheries=mixed)
    )
    assert "fleets='mixed_table.csv'," in call
    assert f"fleet_names={names}," in call if names else "fleet_names" not in call


@pytest.mark.parametrize(
    ("rule", "source"),
    [
        ("ices", "'ices'"),
        ("function", "your_function"),
        ({"cod": "function", "function": "ices"}, "{'cod': your_function, 'function': 'ices'}"),
    ],
)
def test_the_call_has_a_placeholder_for_a_rule_of_the_user_s(rule, source):
    found = SimpleNamespace(year=2025, settings={"rule": rule}, mixed_fisheries=None)
    assert f"rule={source},\n" in _reproducing_call(found)
