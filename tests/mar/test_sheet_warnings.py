"""A warning about one stock stands under that stock alone in advice.csv, and once on the advice sheet."""

import ast
import html

import pandas as pd
import pytest
from mistyped import stock, times
from support import run

from ecomar.cli.app import app


@pytest.mark.parametrize(
    ("others", "saved"), [(["cod", "gurnet"], False), (["cod"], True)], ids=["three", "two, saved"]
)
def test_a_warning_does_not_stand_under_a_stock_with_a_shorter_name(others, saved, tmp_path):
    north = times(stock(), "catch", 10, 2008).assign(stock="cod north")
    tables = [stock(seed).assign(stock=name) for seed, name in enumerate(others, 1)]
    pd.concat([*tables, north]).to_csv(tmp_path / "stocks.csv", index=False)
    source = [tmp_path / "stocks.csv", "--draws", 50]
    if saved:
        run(app, "fit", *source, "--recommended", "--save", tmp_path / "saved.nc")
        source = [tmp_path / "saved.nc"]
    result = run(app, "advise", *source, "--runs", 200, "--out", tmp_path / "out")
    assert result.exit_code == 0, result.stderr

    page = (tmp_path / "out" / "advice.html").read_text(encoding="utf-8")
    table = pd.read_csv(tmp_path / "out" / "advice.csv", index_col="stock")
    found = table["warnings"].map(ast.literal_eval).to_dict()
    assert [name for name in found if "2008" in " ".join(found[name])] == ["cod north"]
    assert "cod north" not in " ".join(found["cod"])
    (jump,) = (warning for warning in found["cod north"] if "2008" in warning)
    assert html.unescape(page).count(jump) == 1
