"""The figures, files and page of `limits`, on simulated stocks."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import example_table

import ecomar
from ecomar.output import limits_figures
from ecomar.output.limits_page import limits_page
from ecomar.text import limits_page as words

pytestmark = pytest.mark.filterwarnings("ignore::ecobase.errors.EcoWarning")

ODD = "../<b>x</b></script><script>window.ran = 1</script> $\\frac$ Vättern" + "w" * 40


@pytest.fixture(scope="module")
def plain():
    """Cod is below its Btrigger, herring has no catches, and sprat has no Blim."""
    table = example_table()
    table["catch"] = table["catch"].mask(table["stock"] == "herring")
    points = ecomar.example_data().reference_points[["blim", "btrigger", "fmsy"]].copy()
    points.loc["cod", "btrigger"] = 1.2 * table.query("stock == 'cod'")["ssb"].iloc[-1]
    data = ecomar.read_stocks(table, reference_points=points.drop("sprat").reset_index())
    fit = ecomar.recommended(data, links="none").fit(draws=50, chains=2, seed=1)
    return ecomar.limits(fit, 0.1, at={"sprat": 0.2}, rebuild_by=2040, runs=200, seed=3)


@pytest.fixture(scope="module")
def drawn(plain):
    return ecomar.figures(plain)


def labelled(figure):
    (axis,) = figure.axes
    return {label: line for line, label in zip(*axis.get_legend_handles_labels(), strict=True)}


def test_each_stock_has_its_curves_with_titled_axes(drawn):
    assert sorted(drawn) == sorted(
        f"{kind}_{stock}"
        for kind in ("risk", "ssb", "yield")
        for stock in ("1_cod", "2_herring", "3_sprat")
        if (kind, stock) != ("risk", "3_sprat")
    )
    assert all(one.axes[0].get_xlabel() and one.axes[0].get_ylabel() for one in drawn.values())
    assert drawn["yield_1_cod"].axes[0].get_ylabel() == "Mean yield"
    assert drawn["yield_2_herring"].axes[0].get_ylabel() == "Mean F x SSB"


def test_the_marks_stand_at_the_limits(plain, drawn):
    cod, marks = plain.limits.loc["cod"], labelled(drawn["risk_1_cod"])
    for label, name in [("Fp05, with rule", "fp05"), ("Flim", "flim"), ("FMSY", "fmsy")]:
        assert marks[label].get_xdata()[0] == cod[name] < drawn["risk_1_cod"].axes[0].get_xlim()[1]
    assert list(marks["Range within limit"].get_xdata()) == [cod["f_lower"], cod["f_upper"]]
    assert marks["Alpha 10%"].get_ydata()[0] == 0.1
    seen = marks["Observed F"]
    assert (seen.get_x(), seen.get_x() + seen.get_width()) == pytest.approx(
        example_table().query("stock == 'cod'")["f"].agg(["min", "max"]).tolist()
    )
    curve = drawn["risk_1_cod"].axes[0].lines[0].get_xydata()
    assert np.interp(cod["flim"], *curve.T) == pytest.approx(0.5, abs=0.01)
    assert labelled(drawn["ssb_1_cod"])[f"Blim {cod['blim']:,.0f}"].get_ydata()[0] == cod["blim"]


def test_the_page_gives_the_answer_and_repeats_it(plain, tmp_path, monkeypatch):
    out = ecomar.write(plain, tmp_path)
    files = {path.name for path in out.iterdir()}
    assert {"limits.csv", "curves.csv", "rebuilding.csv", "risk_1_cod.png"} <= files
    page = (out / "limits.html").read_text(encoding="utf-8")
    assert f">{plain.limits.loc['cod', 'fp05']:.2f}" in page
    assert "and then has productivity as in the last" in page
    assert not re.search("https?:|<script", page)
    alts = re.findall('alt="(.*?)"', page)
    assert len(alts) == 8
    assert f"present F of {plain.limits.loc['cod', 'present_f']:.2f}" in alts[0]

    monkeypatch.chdir(out)
    exec(html.unescape(re.search('id="call">(.*?)</code>', page, re.DOTALL)[1]), again := {})
    saved = json.loads((out / "result.json").read_text(encoding="utf-8"))
    assert again["limits"].to_dict()["limits"] == saved["limits"]


def effect(stock, ssb, f_upper=(np.nan, 0.1, 0.3)):
    columns = {"f": [0, 0.4, 0.6], "f_lower": 0.0, "f_upper": f_upper, "ssb": ssb}
    return pd.DataFrame({"fishery": "cod", "stock": stock, **columns, "yield": [10.0, 20.0, 30.0]})


def test_only_effects_that_matter_are_drawn_and_their_captions_give_the_result(plain):
    effects = pd.concat([effect("herring", [100, 101, 105]), effect("sprat", [100, 150, 200])])
    found = replace(plain, effects=effects, limits=plain.limits.assign(held_f=0.4))
    (pair, rows), *rest = limits_figures.notable_effects(found).items()
    assert (pair, rest) == (("cod", "sprat"), [])
    assert words.range_caption(found.limits, rows) == (
        "The highest safe F on sprat is none with no F on cod, 0.10 at 0.40, and 0.30 at 0.60."
    )
    assert words.cost_caption(found.limits, rows) == (
        "Mean yield of sprat is 10 with no F on cod, 20 at 0.40, and 30 at 0.60."
    )
    assert "the 1 greatest of 2 effects" in limits_page(found, {})


def test_a_map_says_how_much_of_it_is_safe():
    cells = pd.DataFrame({"x": "a", "y": "b", "f_x": [0, 0, 1, 1], "f_y": [0, 0.5, 0, 0.5]})
    cells["risk"] = [0.3, 0.2, 0.9, 0.8]
    assert words.map_caption(cells, 0.25).endswith("25% is in the joint region.")
    assert words.map_caption(cells, 0.05).endswith("is 20%, at an F of 0 on a and 0.50 on b.")


def test_the_best_yield_has_an_interval_only_if_there_is_one():
    columns = {"f": [0.3, 0.2], "median": [20.0, 5.0], "lower": [10, np.nan], "upper": [30, np.nan]}
    yields = pd.DataFrame(columns, ["a", "b"]).assign(calibrated=[True, False])
    assert words.best_rows(yields, pd.Series({"a": 0.05})) == [
        ["a", "0.30", "20 (10 to 30)", "5.0%"],
        ["b", "0.20", "5, as F x SSB", "-"],
    ]


@pytest.mark.slow
def test_the_page_fits_a_phone_and_keeps_odd_names_as_text(browser, tmp_path):
    points = ecomar.example_data().reference_points.rename({"sprat": ODD})
    table = example_table().replace("sprat", ODD)
    points.loc[ODD, "btrigger"] = 1.2 * table.query("stock == @ODD")["ssb"].iloc[-1]
    data = ecomar.read_stocks(table, reference_points=points.reset_index())
    model = ecomar.recommended(
        data, predation=ecomar.example_table("predation").replace("sprat", ODD)
    )
    found = ecomar.limits(model.fit(draws=50, chains=2, seed=1), runs=200, seed=1)
    out = ecomar.write(found, tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]

    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on(
        "request", lambda sent: sent.url.startswith(("file:", "data:")) or faults.append(sent.url)
    )
    page.goto((out / "limits.html").as_uri())
    assert not faults
    assert page.evaluate("window.ran") is None
    assert page.locator("b, script").count() == 0
    for part in ("#limits", "#rebuilding", "#curves", "#effects", "#region"):
        assert ODD in page.locator(part).inner_text()
    assert page.locator("img").count() == len(list(out.glob("*.png")))
    for width, media in [(1200, "screen"), (780, "screen"), (390, "screen"), (680, "print")]:
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media=media)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        shrunk = "[...document.images].map((image) => image.width / image.naturalWidth)"
        assert min(page.evaluate(shrunk)) > 0.48  # type of 10 points is then over 6.5 on paper
