"""What every page owes its reader in a browser: on a wide screen, on a phone and on paper."""

import re
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from support import example_table
from surveyed import simulated_surveys

import ecolv
import ecomar
from ecolv.output import result_figures
from ecolv.output.web_page import web_page

pytestmark = pytest.mark.slow

DPI, PIXELS_PER_POINT = 130, 96 / 72
PORTRAIT, LANDSCAPE = (680, 1009), (1009, 680)  # A4 inside its margins, in CSS pixels
PICTURES = {"advice": 16, "report": 9, "limits": 24, "fit": 4}
PICTURES |= {"thresholds": 7, "fisheries": 2, "removal": 10}
NAMES = list(PICTURES)
IMAGES = """() => [...document.images].filter((image) => image.checkVisibility()).map((image) => ({
    alt: image.alt,
    height: image.height,
    right: image.getBoundingClientRect().right,
    scale: Math.min(image.width / image.naturalWidth, image.height / image.naturalHeight),
}))"""


@dataclass
class Written:
    path: Path
    figures: dict


@pytest.fixture(scope="module")
def data():
    """The last F of cod is its highest, and the last of sprat its lowest."""
    table = example_table()
    last = (
        table.dropna(subset="f").groupby("stock").tail(1).reset_index().set_index("stock")["index"]
    )
    table.loc[last[["cod", "sprat"]], "f"] = [1.4, 0.15]
    return ecomar.read_stocks(table, reference_points=example_table("reference_points"))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Writes each kind of page once, from the examples."""
    example, made = ecomar.example_data(), {}
    fit = ecomar.recommended(example).fit(draws=50, chains=2, seed=1)
    fleets = ecomar.example_table("fleets")
    results = {
        "advice": lambda: ecomar.advise(
            fit, fleets=fleets, last_advice={"cod": 1e5}, runs=200, seed=1
        ),
        "report": lambda: ecomar.assess(ecomar.MAR(example).fit("gls")),
        "limits": lambda: ecomar.limits(fit, runs=200, seed=1),
        "fit": lambda: ecomar.MAR(simulated_surveys(), fixed_b="identity").fit("ml"),
        "thresholds": lambda: ecolv.thresholds(ecolv.example_community()),
        "fisheries": lambda: ecolv.fisheries(ecolv.example_ecopath(), 5, seed=1),
        "removal": lambda: ecolv.removal(ecolv.example_community(), seed=1),
    }

    def write(name):
        if name not in made:
            result, package = results[name](), ecomar if name in NAMES[:4] else ecolv
            (path,) = package.write(result, tmp_path_factory.mktemp(name)).glob("*.html")
            made[name] = Written(path, package.figures(result))
        return made[name]

    return write


@pytest.fixture
def show(browser, written):
    page, faults = browser.new_page(), []
    page.set_default_timeout(10_000)
    page.on("pageerror", lambda error: faults.append(error))

    def opened(name, size=(1200, 800), media="screen"):
        page.set_viewport_size({"width": size[0], "height": size[1]})
        page.emulate_media(media=media)
        page.goto((name if isinstance(name, Path) else written(name).path).as_uri())
        return page

    yield opened
    page.close()
    assert not faults


def smallest_type(figures, alt):
    """In points, of the panel with this alternative text, or else of any."""
    every = [axis for figure in figures.values() for axis in figure.axes]
    axes = [axis for axis in every if axis.get_label() == alt] or every
    return min(one.get_fontsize() for axis in axes for one in axis.findobj(Text) if one.get_text())


@pytest.mark.parametrize("name", NAMES)
def test_the_text_of_figures_is_ten_pixels_on_a_phone_and_seven_points_on_paper(
    name, show, written
):
    for size, media, least in [
        ((390, 800), "screen", 10 / PIXELS_PER_POINT),
        ((800, 800), "screen", 10 / PIXELS_PER_POINT),
        (PORTRAIT, "print", 7),
        (LANDSCAPE, "print", 7),
    ]:
        images = show(name, size, media).evaluate(IMAGES)
        assert images
        for image in images:
            drawn = smallest_type(written(name).figures, image["alt"])
            assert drawn * image["scale"] * DPI / 96 >= least, (size, image)
            assert image["right"] <= size[0] + 0.5, (size, image)


@pytest.mark.parametrize("name", NAMES)
def test_nothing_is_wider_than_the_screen_or_the_paper(name, show):
    for size, media in [((390, 800), "screen"), ((800, 800), "screen"), (PORTRAIT, "print")]:
        page = show(name, size, media)
        if media == "screen":
            page.evaluate(
                "document.querySelectorAll('details').forEach((one) => (one.open = true))"
            )
        assert page.evaluate("document.documentElement.scrollWidth") <= size[0]
        hidden = """[...document.querySelectorAll('section, .options')].filter(
            (one) => one.scrollWidth > one.parentNode.clientWidth + 1).length"""
        assert page.evaluate(hidden) == 0, size


def test_no_figure_is_taller_than_a_landscape_page(show, north_sea_files, tmp_path):
    fit = ecomar.MAR(ecomar.read_stocks(**north_sea_files), links="none").fit(
        draws=50, chains=2, seed=1
    )
    ten = ecomar.write(ecomar.assess(fit), tmp_path) / "report.html"
    tallest = (
        "Math.max(...[...document.querySelectorAll('img, #web')].map((one) => one.clientHeight))"
    )
    for name in (ten, *NAMES):
        assert show(name, LANDSCAPE, "print").evaluate(tallest) < LANDSCAPE[1] - 40, name


@pytest.mark.parametrize("name", NAMES)
def test_the_headings_of_a_table_stay_in_view(name, show):
    page = show(name, (1200, 140))
    tops = page.evaluate(
        """[...document.querySelectorAll('table')]
            .filter((table) => table.tHead?.checkVisibility() && table.offsetHeight > 170)
            .map((table) => {
                table.rows[table.rows.length - 1].scrollIntoView({ block: 'end' });
                return table.tHead.getBoundingClientRect().top;
            })"""
    )
    assert tops
    assert min(tops) > -1


@pytest.mark.parametrize("name", NAMES)
def test_each_picture_has_its_own_result_as_its_alternative_text(name, show):
    alts = [image["alt"] for image in show(name).evaluate(IMAGES)]
    assert len(set(alts)) == len(alts)
    assert sum(not re.search(r"\d", alt) for alt in alts) <= (name == "fisheries")
    assert not re.search(r"\bnan\b", " ".join(alts))
    assert len(alts) == PICTURES[name]


def test_the_alternative_texts_give_the_numbers_of_the_data(show):
    cod = example_table().query("stock == 'cod'").dropna(subset="ssb").iloc[-1]
    for name in ("advice", "report"):
        alts = " ".join(image["alt"] for image in show(name).evaluate(IMAGES))
        assert f"of cod was {round(cod['ssb'], -3):,.0f} in {cod['year']}" in alts


@pytest.mark.parametrize("name", [name for name in NAMES if name != "fit"])
def test_an_example_is_marked_as_simulated(name, show):
    opening = show(name).locator("h1, h1 + p").all_inner_texts()
    assert "simulated" in " ".join(opening)
    assert name not in NAMES[:3] or "tonnes" in " ".join(opening)


def test_another_community_is_not(show, tmp_path):
    other = ecolv.Community(-np.eye(7), np.arange(1, 8), species=ecolv.example_community().species)
    page = show(ecolv.write(ecolv.recovery(other), tmp_path) / "web.html")
    assert "simulated" not in page.inner_text("h1")


def test_every_axis_of_f_has_a_title(written):
    history = written("advice").figures["history"].axes
    assert [axis.get_ylabel() for axis in history[1::3]] == ["F"] * 3
    assert [axis.get_ylabel() for axis in written("report").figures["data"].axes[3:]] == ["F"] * 3


def state(page):
    return [
        *(
            page.input_value(f"#{control}0")
            for control in ("f", "typed")
            if page.locator(f"#{control}0").count()
        ),
        *page.locator("#explorer output").all_inner_texts(),
    ]


@pytest.mark.parametrize("name", ["advice", "report"])
def test_an_f_can_be_typed_and_one_out_of_range_changes_nothing(name, show):
    page = show(name)
    start = state(page)
    page.fill("#f0", "0.85")
    slid = state(page)
    assert slid[2:] != start[2:]
    page = show(name)
    page.fill("#typed0", "")
    page.type("#typed0", "0.85")
    assert state(page) == slid
    for wrong in ("-1", "40", ""):
        page.fill("#typed0", wrong)
        assert page.inner_text("#beyond0").startswith("type 0 to ")
        page.locator("#typed0").blur()
        assert state(page) == slid


@pytest.mark.parametrize("name", ["advice", "report"])
def test_after_back_the_sliders_and_their_figures_agree(name, show):
    page = show(name)
    start = state(page)
    page.fill("#f0", "0.85")
    moved = state(page)
    show("limits").go_back()
    page.wait_for_timeout(200)
    assert state(page) in (start, moved)


def test_after_back_the_chosen_species_is_the_one_shown(show):
    page = show("thresholds")
    page.select_option("#choice", "pike")
    show("removal").go_back()
    page.wait_for_timeout(200)
    assert page.input_value("#choice") == page.text_content(".chosen text")


@pytest.mark.parametrize("name", ["advice", "report"])
def test_the_observed_f_includes_the_last_year(name, show, data, tmp_path):
    fit = ecomar.MAR(data).fit("gls")
    found = ecomar.assess(fit) if name == "report" else ecomar.advise(fit, runs=200, seed=1)
    page = show(ecomar.write(found, tmp_path) / f"{name}.html")
    for k, inside, outside in [(0, "1.39", "1.41"), (2, "0.16", "0.14")]:
        page.fill(f"#f{k}", inside)
        assert page.is_hidden(f"#beyond{k}")
        page.fill(f"#f{k}", outside)
        assert page.is_visible(f"#beyond{k}")


def test_only_figures_of_the_long_run_name_its_productivity(written):
    def named(figures):
        notes = {key: " ".join(one.get_text() for one in own.texts) for key, own in figures.items()}
        return {key for key, note in notes.items() if "productivity" in note}

    fit = ecomar.load_fit(written("advice").path.parent / "fit.nc")
    assert not named(written("advice").figures)
    assert named(written("limits").figures) == set(written("limits").figures)
    far = ecomar.advise(fit, long_run=True, runs=100, seed=1)
    assert named(ecomar.figures(far)) == {"biomass", "risk"}
    for steps in (10, 11):
        futures = ecomar.figures(ecomar.project(fit, steps, runs=50, seed=1))
        assert bool(named(futures)) == (steps == 11)


def test_a_large_web_and_its_heat_map_stay_legible(show, tmp_path):
    """Invented shares for 45 species, with long names."""
    rng, names = np.random.default_rng(1), [f"Pomatoschistus minutus {k}" for k in range(45)]
    shares = pd.DataFrame(rng.dirichlet(np.full(45, 0.1), 14).round(1), names[:14], names)
    figure = result_figures.first_lost_figure(SimpleNamespace(first_lost=shares))
    images = [image for axis in figure.axes for image in axis.images]
    assert sum(image.get_array().sum() for image in images) == pytest.approx(shares.sum().sum())
    web = ecolv.Community(
        -np.eye(45) + 0.5 * (np.eye(45, k=-15) - np.eye(45, k=15)), np.ones(45) * 0.8, species=names
    )
    (page := tmp_path / "web.html").write_text(
        web_page(ecolv.recovery(web), {"lost": figure}), "utf-8"
    )
    for size, media, least in [
        ((390, 800), "screen", 7.5),
        (PORTRAIT, "print", 7),
        (LANDSCAPE, "print", 7),
    ]:
        opened = show(page, size, media)
        assert min(9 * image["scale"] * DPI / 96 for image in opened.evaluate(IMAGES)) >= least
        if size != LANDSCAPE:  # a web this tall shrinks to fit that page
            assert 9 * opened.evaluate("document.querySelector('#web').getScreenCTM().a") >= least
