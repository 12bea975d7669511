"""That the advice's first screen is short, answers what was asked, and hides no warning."""

import re
import shutil

import numpy as np
import pandas as pd
import plain
import pytest
from support import run

import ecomar
from ecobase.errors import ModelWarning, Note
from ecomar.cli.app import app
from ecomar.io.stocks import example_files
from ecomar.text.first_screen import Row, Summary
from ecomar.text.terms import US


def advise(fit=None, **options):
    return ecomar.advise(fit or plain.known(), runs=200, seed=1, **options)


def flat(words):
    return " ".join(str(words).split())


def fits_the_screen(found):
    lines = repr(found).splitlines()
    return len(lines) <= 30 and max(map(len, [*lines, *found.details().splitlines()])) <= 100


def summary(stocks, checks=()):
    keys = [
        "biomass",
        *(f"{k}{end}" for k in ("rule", "cautious") for end in ("", ": chance", ": risk")),
    ]
    rows = tuple(
        Row(key, f"{key:.<33}", key[-6:], tuple(f"{k}{n},000" for n in range(len(stocks))))
        for k, key in enumerate(keys, 1)
    )
    why = dict.fromkeys(stocks, "Why.")
    return Summary(
        "Title", tuple(stocks), rows, "Legend.", why, "Meaning.", (), ("So.",), checks, US
    )


@pytest.mark.parametrize("count", [1, 3, 4, 10, 30])
@pytest.mark.parametrize(
    "name", ["s", "A fish with a long name - of the Bering Sea and the Aleutians, "]
)
def test_every_cell_is_shown_once_however_many_stocks_there_are(count, name):
    made = summary([f"{name}{k}" for k in range(count)])
    screen = made.screen("More.")
    assert max(map(len, screen.splitlines())) <= 100
    cells = [cell for row in made.rows for cell in row.cells]
    assert sorted(re.findall(r"\d+,000", screen)) == sorted(cells)
    if count <= 3:
        assert all(row.label in screen for row in made.rows)


def test_warnings_are_gathered_by_their_stocks_and_none_is_lost():
    def note(brief, stocks):
        return Note(f"The whole of {brief}.", ModelWarning, list(stocks), brief)

    checks = [note("no $blim", "abcd"), note("odd", "a"), note("odd", "b"), note("rough", "ab")]
    checks += [
        note("thin", "abc"),
        note("short", ""),
        note("other", "az"),
        Note("Costs $blim."),
        "Old.",
    ]
    assert summary("abcd", checks).brief_checks() == [
        "Check: Costs $blim.",
        "Check: Old.",
        "Check: short.",
        "Check all stocks: no MSST.",
        "Check a, b: odd; rough.",
        "Check all but d: thin.",
        "Check a, z: other.",
    ]


def test_warnings_that_overflow_the_screen_are_still_shown():
    checks = [Note(f"Warning {k} {'is long ' * 20}") for k in range(30)]
    assert all(flat(check) in flat(summary("abc", checks).screen("")) for check in checks)


def test_a_status_is_dated_and_a_stand_in_rule_is_not_called_agreed():
    table = plain.blanked(plain.history(), "b", "ssb", [2020])
    found = advise(plain.known(table, points=plain.POINTS.drop(columns="fmsy")))
    assert re.search(r"SSB in 2020 +[\d,]+ +[\d,]+ in 2019\n +status", repr(found))
    assert "Catch by a stand-in rule" in repr(found)
    assert "stand-in learned from ICES stocks" in flat(found)
    assert "agreed" not in found.details()


def test_without_catches_or_blim_it_gives_f_and_no_chances():
    found = advise(plain.known(plain.history().drop(columns="catch"), points=None), mohns_rho=0.2)
    assert re.search(
        rf"Cautious catch .advised. +F {found.advice['f_assessed']['a']:.3g} ", repr(found)
    )
    assert "chance" not in repr(found)
    assert "no Blim, so the risk is unknown" in flat(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"catch": {"a": 432}}, r"Your catch 432 - chance below Blim in 2023 [\d.]+% -"),
        ({"f": {"b": 0.2}}, r"Catch at your F - [\d,]+ chance below Blim in 2023 - [\d.]+%"),
        ({"joint": True}, r"any stock is below Blim is [\d.]+%; its limit is [\d.]+%"),
        ({"catch_cap": (0.1, 0.3)}, "fall by 10% a year and rise by 30%. That cap sets"),
        ({"last_advice": {"a": 700}}, r"change from the last advice [-+]\d+% -"),
        (
            {"interim_catch": {"a": 500}},
            "In 2021, a yields 500; otherwise F is the last one known.",
        ),
        ({"tune": True}, r"Tuned rule \(not advised\): target F [\d.]+ [\d.]+ trigger"),
        ({"measure": "prob3"}, "largest yearly chance, 2023-2032"),
    ],
)
def test_what_was_asked_for_is_answered_on_the_screen(options, said):
    found = advise(**options)
    assert re.search(said, flat(found))
    assert fits_the_screen(found)


@pytest.fixture(scope="module")
def example_fit(example):
    return ecomar.recommended(example).fit(draws=100, chains=2, seed=1)


@pytest.mark.slow
def test_the_example_fits_the_screen_and_says_what_it_is(example_fit):
    found = advise(example_fit, fleets=ecomar.example_table("fleets"), terms="us")
    assert fits_the_screen(found)
    for words in ("(tonnes, simulated)", "past ICES assessments", "Of 4 fleets", "below MSST"):
        assert words in flat(found)
    assert not re.search("Blim|Btrigger", repr(found))
    assert "productivity" not in found.details()
    assert "long-run productivity" in flat(advise(example_fit, long_run=True))


@pytest.mark.slow
def test_a_saved_fit_gives_the_same_screen(example_fit, tmp_path):
    assert any(note.brief for note in example_fit.warnings)
    example_fit.save(tmp_path / "fit.nc")
    assert repr(advise(ecomar.load_fit(tmp_path / "fit.nc"))) == repr(advise(example_fit))


def test_a_copy_of_the_example_is_simulated_until_it_is_changed(example, gls_fit, tmp_path):
    for shown in (gls_fit, ecomar.risk(gls_fit), ecomar.project(gls_fit, 2, runs=10, seed=1)):
        assert flat(shown).count("The data are simulated, in tonnes.") == 1
    copy = shutil.copy(example_files()["source"], tmp_path / "simulated_stocks.csv")
    assert ecomar.read_stocks(copy, stocks=["cod"]).simulated
    copy.write_text(copy.read_text().replace("200168", "200169"))
    changed = ecomar.read_stocks(copy)
    assert (changed.simulated, changed.meanings) == (False, {})


@pytest.mark.slow
def test_the_command_gives_each_warning_once(tmp_path):
    plain.known(points=plain.POINTS.assign(fmsy=[np.nan, 0.3])).save(tmp_path / "fit.nc")
    short, long, record = (
        run(app, "advise", tmp_path / "fit.nc", "--runs", 200, *flags)
        for flags in ([], ["--details"], ["--json"])
    )
    brief, whole = "no FMSY, so a low stand-in", "No FMSY is given for a"
    assert [flat(short.stdout).count(words) for words in (brief, whole, "Options for")] == [1, 0, 0]
    assert [flat(long.stdout).count(words) for words in (brief, whole, "Options for")] == [0, 1, 1]
    assert "Warning" not in short.stderr + long.stderr
    assert record.stderr.count(whole) == 1


@pytest.mark.slow
@pytest.mark.parametrize("ecosystem", ["baltic", "western_baltic", "us_southeast_1", "alaska_5"])
def test_three_real_stocks_fit_the_screen(shared, ecosystem):
    table = pd.read_csv(shared / "data" / "ecosystems" / "stocks.csv")
    stocks = table.loc[table["ecosystem"] == ecosystem, "stock"].unique()[:3]
    data = ecomar.read_stocks(table, ecosystem=ecosystem, stocks=list(stocks))
    found = advise(ecomar.recommended(data).fit(draws=700, chains=2, seed=1))
    assert fits_the_screen(found)
    assert all(flat(found.details()).count(flat(warning)) == 1 for warning in found.warnings)
