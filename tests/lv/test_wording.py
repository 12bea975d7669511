"""A fall to a floor is never called a loss, in print, on the page or in a figure."""

import re

import pytest
from matplotlib.text import Text

import ecolv
from ecolv.output.web_page import web_page

LAKE, BAY = ecolv.example_community(), ecolv.example_ecopath()
ANALYSES = {
    "thresholds": lambda **floor: ecolv.thresholds(LAKE, **floor),
    "removal": lambda **floor: ecolv.removal(LAKE, orders=[], **floor),
    "mevp": lambda **floor: ecolv.mevp(
        LAKE, 4, targets=["roach"], horizon=20, mortalities=[0.1, 5], seed=1, **floor
    ),
}


def wordings(found):
    body = web_page(found, {}).partition("<body")[2].partition("<script")[0]
    drawn = [t.get_text() for figure in ecolv.figures(found).values() for t in figure.findobj(Text)]
    shown = repr(found), re.sub(r"<[^>]*>", " ", body), " ".join(drawn)
    for message in found.warnings:
        shown = [words.replace(message, "") for words in shown]
    return [" ".join(words.split()) for words in shown]


@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize(
    ("floor", "floor_label"),
    [({"floor_fraction": 0.125}, "to 12.5%"), ({"floor": 1e-4}, "to its floor")],
)
def test_a_fall_to_a_floor_is_named(analysis, floor, floor_label):
    printed, page, drawn = wordings(ANALYSES[analysis](**floor))
    assert floor_label in printed
    assert floor_label in page
    assert "fall" in drawn
    assert not re.findall(
        r"(?i).{0,30}\b(?:lost|loses|losing)\b.{0,30}", f"{printed} {page} {drawn}"
    )


@pytest.mark.parametrize("analysis", ["thresholds", "removal"])
def test_without_a_floor_a_species_is_lost(analysis):
    printed, page, drawn = wordings(ANALYSES[analysis]())
    assert "lost" in printed
    assert "lost" in page
    assert "fall" not in f"{printed} {page} {drawn}"


def test_a_fishery_s_floor_is_not_rounded():
    made = ecolv.thresholds(ecolv.from_ecopath(BAY), floor_fraction=0.125)
    for found in (ecolv.fisheries(BAY, 0, floor_fraction=0.125), made):
        for words in wordings(found):
            assert "to 12.5%" in words
            assert not re.search("(to|below) 1[23]%", words)
