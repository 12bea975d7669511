"""That the advice's text, JSON, CSV files and sheet agree on every number of the summary and options.

The JSON is the reference. What is printed is read back as numbers, and must be those to its precision.
"""

import itertools
import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import plain
import pytest

import ecomar

pytestmark = pytest.mark.slow

OPTIONS = {"cautious catch": "advice", "stand-in rule": "agreed rule"}
ANSWERS = {
    "Catch by": "agreed rule",
    "Cautious catch": "advice",
    "Catch at your F": "your F",
    "Your catch": "your catch",
}


def question(seed):
    """Draw the stocks' state, what is known of them, and what is asked."""
    rng = np.random.default_rng(seed)
    table = plain.history(14, seed)
    points = plain.POINTS.assign(blim=plain.POINTS["blim"] * rng.uniform(0.5, 1.3, 2))
    optional = {
        "f": {"b": rng.uniform(0.1, 0.6)},
        "catch": {"a": rng.uniform(200, 900)},
        "last_advice": {"a": rng.uniform(400, 900)},
        "catch_cap": 0.2,
        "joint": True,
    }
    options = {name: value for name, value in optional.items() if rng.random() < 0.5}
    if seed % 4 == 1:
        table = plain.blanked(table, "b", "catch", table["year"])
    if seed % 4 == 2:
        points = points.assign(blim=[points["blim"][0], np.nan], fmsy=[np.nan, 0.3])
    if seed % 4 == 3:
        f = np.array([0, 0.4, 0.8, 1.2])
        rows = {"f": f, "catch": 1000 * plain.catch_rate(f), "ssb_after": 1500 * np.exp(-f)}
        options["forecast"] = pd.DataFrame({"stock": "a", **rows})
    return plain.known(table, points=points), options | {"mohns_rho": rng.uniform(-0.1, 0.4)}


class Tables(HTMLParser):
    """Reads each table of a page as rows of text, by its id or class."""

    def __init__(self, page):
        super().__init__()
        self.found, self._cell = {}, None
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        if tag == "table":
            names = dict(attributes)
            self._rows = []
            self.found.setdefault(names.get("id") or names.get("class"), []).append(self._rows)
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._cell = ""

    def handle_data(self, data):
        if self._cell is not None:
            self._cell += data

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self._rows[-1].append(" ".join(self._cell.split()))
            self._cell = None


@pytest.fixture(scope="module", params=range(8))
def outputs(request, tmp_path_factory):
    fit, options = question(request.param)
    found = ecomar.advise(fit, runs=200, seed=request.param, **options)
    folder = tmp_path_factory.mktemp("advice")
    ecomar.write(found, folder)
    record = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    return found, record, folder, Tables((folder / "advice.html").read_text(encoding="utf-8")).found


def assert_shows(cell, *values):
    """Check that a cell has these values, rounded to three digits or to its last place of a percent."""
    shown = re.findall(r"[-+]?\d[\d,]*(?:\.\d+)?(?:e-\d+)?%?", cell)
    for words, value in zip(shown, [v for v in values if v is not None], strict=True):
        number = float(words.replace(",", "").removesuffix("%"))
        if cell[0] in "<>":
            assert (100 * value < number) == (cell[0] == "<")
        elif words.endswith("%"):
            assert number == pytest.approx(100 * value, abs=0.0501 if "." in words else 0.501)
        else:
            assert number == float(f"{value:.3g}")


def table_under(printed, heading):
    first, _, *rest = printed[printed.index(heading) :].splitlines()
    lines = [first, *itertools.takewhile(lambda line: line.startswith("  "), rest)]
    return [re.split(r"\s{2,}", line.strip()) for line in lines]


def options_of(record, stock):
    return {row["option"]: row for row in record["options"] if row["stock"] == stock}


def assert_summary(record, stock, cells):
    """Check one stock's labels and cells, in the order in which they are shown."""
    advice, options, name = record["advice"][stock], options_of(record, stock), None
    for label, cell in cells:
        opens = [option for start, option in ANSWERS.items() if label.startswith(start)]
        name, label = (opens[0] if opens else name), label.lower()
        row, prefix = options.get(name, {}), "rule_" if name == "agreed rule" else ""
        if label == "status":
            assert cell == record["status"][stock]["status"]
        elif opens:
            catch = row.get("catch")
            assert_shows(cell, row.get("f_assessed") if catch is None else catch)
            assert cell.startswith("F") == bool(row and catch is None)
            if name in ("agreed rule", "advice"):
                assert catch == pytest.approx(advice[f"{prefix}catch"])
                assert row["f_assessed"] == pytest.approx(
                    advice["rule_f" if prefix else "f_assessed"]
                )
        else:
            sources = {
                "ssb": record["status"][stock]["biomass"],
                "change": row.get("catch_change"),
                "chance": row.get("below_blim"),
                "mean": advice[f"{prefix}risk"],
                "closed": advice["risk_closed"],
            }
            assert_shows(cell, sources["closed" if "closed" in label else label.split()[0]])


def assert_options(record, stock, header, rows):
    options, outcome = options_of(record, stock), record["year"] + 1
    assert [OPTIONS.get(row[0], row[0]) for row in rows] == list(options)
    columns = {
        "f": ["f_assessed"],
        "catch": ["catch"],
        "on last advice": ["catch_change"],
        f"ssb in {outcome}": ["biomass", "biomass_lower", "biomass_upper"],
        "change": ["biomass_change"],
        "below blim": ["below_blim"],
    }
    for row, values in zip(rows, options.values(), strict=True):
        for name, cell in zip(header[1:], row[1:], strict=True):
            assert_shows(cell, *(values[key] for key in columns[name.lower()]))


def test_the_text_has_the_numbers_of_the_json(outputs):
    found, record, *_ = outputs
    (_, *stocks), *rows = table_under(repr(found), "Advice for")
    assert len(rows) >= 9
    header, *options = table_under(found.details(), "Options for")
    split = options.index(["b"])
    for k, (stock, own) in enumerate(
        zip(stocks, [options[1:split], options[split + 1 :]], strict=True)
    ):
        assert_summary(record, stock, [(row[0], row[k + 1]) for row in rows])
        assert_options(record, stock, header, own)


def test_the_sheet_has_the_numbers_of_the_json_and_the_reasons_of_the_text(outputs):
    found, record, _, tables = outputs
    checked = 0
    for (_, *labels), *rows in [*tables["answer"], *tables.get("further", [])]:
        for stock, *cells in (row for row in rows if len(row) > 1):
            assert_summary(record, stock, zip(labels, cells, strict=True))
            checked += len(cells)
    assert checked == 2 * (len(table_under(repr(found), "Advice for")) - 1)
    reasons = [row[0] for row in tables["answer"][0] if len(row) == 1]
    for stock, why, (header, *rows) in zip("ab", reasons, tables["numbers options"], strict=True):
        assert f"{stock}: {why}" in " ".join(repr(found).split())
        assert_options(record, stock, header, rows)


def test_the_parts_of_a_reason_add_up_to_the_gap_in_the_json(outputs):
    found, record, *_ = outputs
    for stock, row in record["advice"].items():
        if row["catch"] is not None:
            way, gap = 0, 0.0
            for word, size in re.findall(
                r"(lower|higher|and) by ([\d,.]+)", found._summary.reasons[stock]
            ):
                way = {"lower": 1, "higher": -1}.get(word, way)
                gap += way * float(size.replace(",", ""))
            largest = max(row["rule_catch"], row["catch"])
            assert gap == pytest.approx(row["rule_catch"] - row["catch"], abs=0.011 * largest)


@pytest.mark.parametrize("name", ["advice", "status", "options"])
def test_the_csv_files_have_the_numbers_of_the_json(outputs, name):
    _, record, folder, _ = outputs
    rows = record[name] if name == "options" else list(record[name].values())
    written = pd.read_csv(folder / f"{name}.csv").select_dtypes("number").dropna(axis=1, how="all")
    assert {"catch", "biomass"} & set(written)
    expected = pd.DataFrame(rows)[written.columns].astype(float)
    np.testing.assert_allclose(written, expected, rtol=1e-9)
