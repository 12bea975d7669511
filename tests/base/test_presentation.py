"""Results in notebooks and terminals, and messages in the user's own terms."""

import ast
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from rich.cells import cell_len
from support import example_table, run

import ecolv
import ecomar
from ecobase import spelling, text
from ecobase.results import ShownInNotebooks
from ecolv.cli.app import app as ecolv_app
from ecomar.cli.app import app as ecomar_app

ROOT = Path(__file__).parents[2]
ODD = "<b>$x$ & 鱈</b>"


class Page(HTMLParser):
    def __init__(self, shown):
        super().__init__()
        self.tags, self.rows, self.words, self.in_cell = set(), [], "", False
        self.feed(shown._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.words += data
        if self.in_cell:
            self.rows[-1][-1] += data


class Printed(ShownInNotebooks):
    def __init__(self, words):
        self.words = words

    def __repr__(self):
        return self.words


def without_layout(words):
    return "".join(re.sub(r"(?m)^(  -+)+$", "", words).split())


def test_a_table_keeps_its_cells_and_its_notes_stay_prose():
    rows = [["name", "F", "risk"], [ODD, "0.3", "5%"], ["any stock", "", "7%"], ["x", "1", ""]]
    page = Page(
        Printed(f"Title\n{text.grid(rows[0], rows[1:])}\n  * a note that runs under the columns")
    )
    assert page.rows == rows
    assert page.tags == {"div", "p", "span", "table", "thead", "tbody", "tr", "th", "td"}
    assert page.words.endswith("* a note that runs under the columns")


def test_a_wrapped_paragraph_is_joined_and_separate_lines_are_not():
    long = "word " * 39 + "end."
    page = Printed(f"First\nSecond\n{text.paragraph(long)}\nLast")._repr_html_()
    assert re.findall("<p>(.*?)</p>", page) == ["First", "Second", long, "Last"]


def test_notebooks_show_all_that_is_printed(gls_fit, posterior):
    data = ecomar.read_stocks(example_table().replace("cod", ODD))
    lake, bay = ecolv.example_community(), ecolv.example_ecopath()
    results = [
        data,
        ecomar.MAR(data).fit("gls"),
        ecomar.assess(posterior),
        ecomar.advise(gls_fit, runs=200),
    ]
    for shown in [
        *results,
        ecolv.thresholds(ecolv.from_ecopath(bay)),
        ecolv.keystones(lake),
        lake,
        bay,
    ]:
        page = Page(shown)
        assert without_layout(page.words) == without_layout(repr(shown))
        assert "b" not in page.tags
    assert ["stock", "F", "risk", "plug-in"] in Page(results[2]).rows


@pytest.mark.parametrize("seed", range(20))
def test_any_table_fits_100_columns_and_loses_nothing(seed):
    rng = np.random.default_rng(seed)
    columns, longest = rng.integers(1, 15), rng.choice([8, 40, 150])

    def cell():
        return "".join(rng.choice(list("abc鱈 "), rng.integers(1, longest))).strip()

    rows = [[f"#{k}", *(cell() for _ in range(columns))] for k in range(4)]
    printed = text.grid(rows[0], rows[1:])
    assert max(map(cell_len, printed.splitlines())) <= 100
    assert all(printed.count(letter) == str(rows).count(letter) for letter in "abc鱈")
    assert all("#3" in part for part in printed.split("\n\n"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "ecomar advise ecosystems/stocks.csv --ecosystem celtic_sea --runs 300 --draws 100",
        "ecomar check ecosystems/stocks.csv --ecosystem celtic_sea --draws 100",
        "ecomar project ecosystems/stocks.csv --ecosystem celtic_sea --draws 100",
        "ecolv thresholds ecopath/ewe_north_sea --cv 0.1 --replicates 4",
        "ecolv remove webs/benguela --replicates 4",
        "ecolv sensitivity webs/broadstone_stream",
    ],
)
def test_real_answers_fit_100_columns(shared, monkeypatch, command):
    monkeypatch.chdir(shared / "data")
    package, *arguments = command.split()
    lines = run(ecomar_app if package == "ecomar" else ecolv_app, *arguments).stdout.splitlines()
    assert len(lines) > 10
    assert [line for line in lines if cell_len(line) > 100] == []


@pytest.mark.parametrize(
    ("arguments", "options", "in_python", "as_flag"),
    [
        (["stocks"], {}, "`stocks=`", "--stocks"),
        (["trust_units", True], {}, "`trust_units=True`", "--trust-units"),
        (["stocks", ["a", "b"]], {}, "`stocks=['a', 'b']`", "--stocks a,b"),
        (["columns"], {"f": "NAME"}, "`columns={'f': 'NAME'}`", "--columns f=NAME"),
        (["f"], {"cli": "at"}, "`f=`", "--at"),
    ],
)
def test_an_argument_is_spelt_for_where_it_was_given(arguments, options, in_python, as_flag):
    with spelling.on_command_line():
        assert spelling.arg(*arguments, **options) == as_flag
    assert spelling.arg(*arguments, **options) == in_python


def test_one_fault_names_the_argument_in_python_and_the_flag_in_a_command(example):
    with pytest.raises(ecomar.InputError, match="^fishing_lag must be"):
        ecomar.MAR(example, fishing_lag=-1)
    assert (
        "Error: --fishing-lag must be"
        in run(ecomar_app, "fit", "--example", "--fishing-lag", -1).stderr
    )
    for flag in ("--floor-fraction", "--noise-sd", "--runs"):
        assert f"Error: {flag} must be" in run(ecolv_app, "mevp", "--example", flag, -1).stderr


def test_no_message_below_the_command_line_has_a_flag_written_in():
    for path in (
        p for package in ("ecobase", "ecolv", "ecomar") for p in (ROOT / package).rglob("*.py")
    ):
        if "cli" in (path.parent.name, path.stem):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        spared = [node.value for node in nodes if isinstance(node, ast.Expr)]
        choices = [n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == "either"]
        spared += [part for choice in choices for part in ast.walk(choice.args[1])]
        strings = [n.value for n in nodes if isinstance(n, ast.Constant) and n not in spared]
        assert [s for s in strings if re.search(r"--[a-z]", str(s))] == [], path
