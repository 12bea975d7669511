"""Every layout gives back the numbers that were written in it, and damage never gives other numbers."""

import itertools

import layouts
import numpy as np
import pandas as pd
import pytest
from layouts import STOCKS, WRITERS, YEARS
from numpy.testing import assert_allclose

import ecomar

SERIES = {"ssb": "biomass", "f": "f", "catch": "catch"}
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "cp1252")
each_layout = pytest.mark.parametrize("writer", WRITERS, ids=lambda writer: writer.__name__)


def read(paths, **options):
    return ecomar.read_stocks(paths if len(paths) > 1 else paths[0], **options)


@each_layout
@pytest.mark.slow
def test_a_layout_is_read_back_with_any_separator_decimal_mark_and_encoding(writer, tmp_path):
    rng = np.random.default_rng(0)
    forms = [*itertools.product(",;\t| ", ".,", ENCODINGS)]
    if writer is not layouts.row_names:  # a workbook has no way to leave out a cell of the header
        forms.append((None, ".", "utf-8"))
    for form in forms:
        table = layouts.simulated(rng)
        data = read(layouts.write(writer(table), tmp_path, *form))
        assert WRITERS[writer] in data.layout, form
        assert data.stocks in (STOCKS, ["stock"]), form
        assert list(data.time) == YEARS
        for column, name in SERIES.items():
            expected = table[column].unstack("stock")[STOCKS[-len(data.stocks) :]]
            assert_allclose(getattr(data, name), expected, rtol=1e-12, err_msg=str(form))


def damaged(raw, rng):
    """Cut short, or with one fault that a file can show. A digit changed for another is not such a one."""
    lines = raw.splitlines(keepends=True)
    for _ in range(25):
        at, line = rng.integers(1, len(raw)), rng.integers(len(lines))
        junk = rng.choice([b"x", b'"', b"\x00", b"\xff", b"\n", b"?!", b"{", b"\t;"])
        yield raw[:at]
        yield raw[:at] + bytes(junk) + b"z" + raw[at + 1 :]
        yield b"".join([*lines[:line], *lines[line + 1 :]])
        yield b"".join([*lines[: line + 1], *lines[line:]])


@each_layout
@pytest.mark.slow
def test_damage_gives_an_input_error_or_the_right_numbers(writer, tmp_path):
    rng, refused = np.random.default_rng(1), 0
    table = layouts.simulated(rng)
    paths = layouts.write(writer(table), tmp_path)
    for raw in damaged(paths[-1].read_bytes(), rng):
        paths[-1].write_bytes(raw)
        try:
            data = read(paths)
        except ecomar.InputError:
            refused += 1
            continue
        if any("cut off" in warning for warning in data.warnings):
            continue
        for column, name in SERIES.items():
            for (year, _), value in getattr(data, name).stack().dropna().items():
                assert np.isclose(value, table[column].xs(year, level="year"), rtol=1e-12).any(), (
                    name,
                    year,
                    raw,
                )
    assert 10 < refused < 100


def test_a_damaged_workbook_is_refused(tmp_path):
    rng = np.random.default_rng(2)
    table = layouts.simulated(rng)
    (path,) = layouts.write(layouts.stock_smart_workbook(table), tmp_path, None)
    for raw in damaged(path.read_bytes(), rng):
        path.write_bytes(raw)
        try:
            data = ecomar.read_stocks(path)
        except ecomar.InputError:
            continue
        assert_allclose(data.biomass, table["ssb"].unstack("stock"))


@each_layout
def test_the_tidy_table_reads_back_the_same(writer, tmp_path):
    data = read(layouts.write(writer(layouts.simulated(np.random.default_rng(3))), tmp_path))
    data.tidy().to_csv(tmp_path / "tidy.csv", index=False)
    again = ecomar.read_stocks(tmp_path / "tidy.csv")
    for name in ("biomass", "f", "catch", "log_sd", "reference_points"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(data, name))
    for stock, own in data.meanings.items():
        assert own.get("f") == again.meanings[stock].get("f")
