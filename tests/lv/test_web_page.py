"""The page `web.html`, in a browser."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose

import ecolv
from ecolv.output.web_page import web_page

pytestmark = pytest.mark.slow

BOXES = "all => all.map(one => one.getBoundingClientRect().toJSON())"


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's page, which may raise no error and ask for no other file."""
    page, faults = browser.new_page(), []
    page.set_default_timeout(10_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda asked: asked.url.endswith("web.html") or faults.append(asked.url))

    def show(result, figures=False):
        if figures:
            ecolv.write(result, tmp_path)
        else:
            (tmp_path / "web.html").write_text(web_page(result, {}), encoding="utf-8")
        page.goto((tmp_path / "web.html").as_uri())
        return page

    yield show
    page.close()
    assert not faults


@pytest.fixture(scope="module")
def bay():
    groups = pd.DataFrame(
        {
            "type": ["consumer", "consumer", "producer", "detritus"],
            "biomass": [1, 20, 50, 10],
            "pb": [0.5, 2, 20, np.nan],
            "qb": [3, 10, np.nan, np.nan],
        },
        ["cod", "shrimp", "algae", "mud"],
    )
    diet = pd.DataFrame(
        {"cod": [0.1, 0.6, 0, 0.1, 0.2], "shrimp": [0, 0, 0.5, 0.5, 0]}, [*groups.index, "import"]
    )
    catches = pd.DataFrame({"trawl": [0.1, 0.3], "pots": [0, 1.0]}, ["cod", "shrimp"])
    return ecolv.from_ecopath(ecolv.Ecopath(groups, diet, catches), self_limitation=0.5)


def panel(page):
    return dict(
        zip(
            *(page.locator(f"#results {tag}").all_inner_texts() for tag in ("th", "td")),
            strict=True,
        )
    )


def column(page, table, heading):
    headings = page.locator(f"#table-{table} thead th").all_text_contents()
    place = headings.index(heading) + 1
    return page.locator(f"#table-{table} tbody tr > :nth-child({place})").all_text_contents()


def crowded_web():
    """Eighty long names, with thirty producers and twenty-five grazers on one level each."""
    rng = np.random.default_rng(1)
    names = [f"{'Large-mouth flatfish, WEST'[: rng.integers(5, 27)]} {k}" for k in range(80)]
    links = [(names[k], names[30 + k % 25]) for k in range(30)]
    links += [(names[i], names[j]) for j in range(55, 80) for i in rng.choice(j, 4, replace=False)]
    return ecolv.FoodWeb(links)


def test_the_page_shows_a_species_results_on_a_click(opened):
    community = ecolv.example_community()
    community.species = ["</script><b>algae", *community.species[1:]]
    page = opened(found := ecolv.thresholds(community), figures=True)
    for k, (name, row) in enumerate(found.table.iterrows()):
        page.locator("circle").nth(k).click()
        shown = panel(page)
        assert page.text_content(".chosen text") == name
        assert float(shown["extra mortality that loses a species"]) == pytest.approx(
            row["mortality"], rel=0.01
        )
        assert page.text_content(".lost text") == shown["first lost"] == row["first_lost"]
    assert set(column(page, "thresholds", "species")) == set(community.species)
    assert not page.locator("b").count()
    assert "fall" not in page.inner_text("body")


@pytest.mark.parametrize("width", [1280, 390])
def test_every_name_in_a_crowded_web_is_legible(opened, width):
    page = opened(ecolv.removal(web := crowded_web(), orders=[]))
    page.set_viewport_size({"width": width, "height": 800})
    assert page.locator(".node text").all_text_contents() == list(web.species)
    (frame,), boxes = (page.locator(what).evaluate_all(BOXES) for what in ("#web", ".node"))
    for a, b in itertools.combinations(boxes, 2):
        beside = a["right"] <= b["left"] or b["right"] <= a["left"]
        assert beside or a["bottom"] <= b["top"] or b["bottom"] <= a["top"]
    assert all(frame["left"] <= box["left"] and box["right"] <= frame["right"] for box in boxes)
    assert min(box["height"] for box in page.locator(".node text").evaluate_all(BOXES)) >= 11
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert len(column(page, "removal", "species")) == 80
    page.locator("#web").evaluate("web => web.parentNode.scrollBy(300, 0)")
    page.wait_for_function("() => document.querySelector('#axis').getBoundingClientRect().x > 0")


def test_the_axis_gives_each_species_trophic_level(opened):
    page = opened(ecolv.removal(web := crowded_web(), orders=[]))
    heights = np.array(
        [box["y"] + box["height"] / 2 for box in page.locator("circle").evaluate_all(BOXES)]
    )
    levels = web.trophic_levels.to_numpy().round(6)
    ticks = [float(label) for label in page.locator(".tick").all_text_contents()]
    assert ticks[:5] == [1, 1.5, 2, 2.5, 3]
    for tick, box in zip(ticks, page.locator("#levels rect").evaluate_all(BOXES), strict=True):
        assert (heights[levels > tick] < box["top"] + 1.5).all()
        assert (heights[levels < tick] > box["bottom"] - 1.5).all()
        assert (
            abs(heights[levels == tick] - box["y"] - box["height"] / 2) < box["height"] / 2 + 1
        ).all()


@pytest.mark.parametrize(
    ("analysis", "measure"), [(ecolv.thresholds, "mortality"), (ecolv.recovery, "half_life")]
)
def test_the_colour_scale_runs_between_the_extreme_species(opened, analysis, measure):
    page = opened(found := analysis(ecolv.example_community()))
    values, ticks = found.table[measure], page.locator("#scale span").all_inner_texts()
    assert_allclose([float(ticks[0]), float(ticks[-1])], [values.min(), values.max()], rtol=0.01)
    stops = page.get_attribute("#scale .bar", "style").rstrip(")").split(", ")[1:]
    low, high = (
        page.locator("circle").nth(k).get_attribute("fill")
        for k in (values.argmin(), values.argmax())
    )
    assert (low, high) == (stops[0], stops[-1])
    assert (sum(to_rgb(low)) < sum(to_rgb(high))) == (measure == "mortality")


def test_fleets_and_detritus_are_drawn_at_ecopaths_levels(opened, bay):
    page = opened(found := ecolv.thresholds(bay))
    assert page.locator(".node.detritus text").all_text_contents() == ["mud"]
    assert page.locator(".node.fleet text").all_text_contents() == ["trawl", "pots"]
    shown = {}
    for node in page.locator(".node").all():
        node.press("Enter")
        shown[node.locator("text").text_content()] = panel(page)
    cod = (1 + (0.6 * 2 + 0.1 * 1) / 0.8) / (1 - 0.1 / 0.8)
    levels = {
        "cod": cod,
        "shrimp": 2,
        "algae": 1,
        "mud": 1,
        "trawl": 1 + (cod + 3 * 2) / 4,
        "pots": 3,
    }
    assert {name: rows["trophic level"] for name, rows in shown.items()} == {
        name: f"{level:.2f}" for name, level in levels.items()
    }
    assert shown["mud"]["is eaten by"] == shown["trawl"]["catches"] == "cod; shrimp"
    assert shown["shrimp"]["is caught by"] == "trawl; pots"
    assert page.locator("line.catch").count() == 3
    assert page.text_content(".lost text") == found.fleets.loc["pots", "first_lost"]
    assert column(page, "fleets", "fleet") == ["trawl", "pots", "all fleets"]


@pytest.mark.parametrize(
    ("floor", "floor_label"),
    [({}, "20%"), ({"floor_fraction": 0.125}, "12.5%"), ({"floor": 0.01}, "its floor")],
)
def test_a_fall_to_a_floor_is_not_called_a_loss(opened, bay, floor, floor_label):
    page = opened(found := ecolv.thresholds(bay, **floor))
    assert f"falls to {floor_label}" in page.inner_text("#headlines")
    assert f"{found.overall['resilience'][0]:.3g}" in page.inner_text("#headlines")
    assert "---" not in page.inner_text("#headlines")
    assert column(page, "thresholds", f"first to fall to {floor_label}")
    figures = ecolv.figures(found)
    in_figures = [
        figures["web"].axes[-1].get_ylabel(),
        figures["abundances"].axes[0].get_title(),
        " ".join(label.get_text() for label in figures["abundances"].legends[0].get_texts()),
    ]
    for words in (page.inner_text("body"), *in_figures):
        assert f"to {floor_label}" in words
        assert "lost" not in words
        assert "loses" not in words


def test_tables_sort_from_the_keyboard(opened):
    """Alone, a species is lost at its growth rate, and no cut in its mortality loses any."""
    matrix, rates = -np.eye(5), [9, 1200, 0.00002, 100, 5]
    matrix[4, 0] = -0.1
    page = opened(
        ecolv.thresholds(ecolv.Community(matrix, rates, species=["s10", "s9", "b", "C", "a"]))
    )

    def sorted_by(table, heading):
        page.locator(f"#table-{table}").get_by_role("button", name=heading, exact=True).focus()
        page.keyboard.press("Enter")
        return column(page, table, heading)

    rising = ["2e-05", "4.1", "9", "100", "1,200"]
    assert column(page, "thresholds", "extra mortality") == rising
    assert sorted_by("thresholds", "extra mortality") == rising[::-1]
    assert sorted_by("thresholds", "species") == ["a", "b", "C", "s9", "s10"]
    assert page.locator("#table-thresholds [aria-sort=ascending]").all_text_contents() == [
        "species"
    ]
    assert page.locator("#table-thresholds [aria-sort]").count() == 1
    assert sorted_by("thresholds", "extra mortality") == rising
    assert sorted_by("thresholds_lowered", "cut in mortality") == ["41", *"∞∞∞∞"]
    assert sorted_by("thresholds_lowered", "cut in mortality") == [*"∞∞∞∞", "41"]
    for heading, value in (("first lost", "a"), ("links away", "1")):
        for _ in range(2):
            assert sorted_by("thresholds_lowered", heading) == [value, *"----"]


def test_replicates_and_sweeps_show_their_intervals(opened):
    made = ecolv.parameterise(ecolv.niche_web(8, 0.2, seed=3), 3, seed=1)
    page = opened(found := ecolv.sweep(made, ecolv.thresholds, [-1, -0.5]))
    table = found.result.table.loc[column(page, "thresholds", "species")]
    cells = column(page, "thresholds", "extra mortality")
    numbers = [cell.replace("(", "").replace(")", "").replace("to", "").split() for cell in cells]
    assert_allclose(np.array(numbers, float), table.filter(regex="^mortality"), rtol=0.01)
    assert_allclose(
        np.array(column(page, "sweep", "self-limitation"), float), found.table.index, rtol=0.01
    )
    assert "thresholds_by_replicate.csv" in page.inner_text("body")


@pytest.mark.parametrize(
    "analysis",
    [
        ecolv.sensitivity,
        ecolv.recovery,
        ecolv.removal,
        ecolv.keystones,
        lambda community: ecolv.mevp(community, 10, horizon=50, seed=1),
    ],
)
@pytest.mark.filterwarnings("ignore::ecolv.ModelWarning")
def test_every_table_of_a_result_is_there_in_full(opened, analysis):
    community = ecolv.example_community()
    community.species = ["a_b", "a_b_lower", *community.species[2:]]
    page = opened(found := analysis(community))
    for name, table in found.tables().items():
        assert page.locator(f"#table-{name} tbody tr").count() == len(table)
        if "a_b" in table:
            assert page.locator(f"#table-{name} thead th").all_text_contents()[1:] == list(table)
