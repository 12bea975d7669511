"""One simulated data set, written in each layout. A writer gives rows of cells for each file."""

import csv
import io
import json

import numpy as np
import openpyxl
import pandas as pd

STOCKS = ["Dorsch é", "gurnet"]
YEARS = list(range(1995, 2007))


def simulated(rng):
    """By stock and year. No two numbers are alike, and none could be read with another decimal mark."""
    index = pd.MultiIndex.from_product([STOCKS, YEARS], names=["stock", "year"])
    ssb, f, catch = rng.permuted(np.tile(np.arange(1001, 9999, 2), (3, 1)), axis=1)[:, : len(index)]
    return pd.DataFrame(
        {"ssb": (1e6 + 10 * ssb + 1) / 100, "f": f / 1e4, "catch": (1e4 + catch) / 100}, index
    )


def _rows(table):
    return [
        (*key, *values) for key, values in zip(table.index, table.to_numpy().tolist(), strict=True)
    ]


def _one(table):
    return [row[1:] for row in _rows(table) if row[0] == STOCKS[1]]


def long(table):
    return [["stock", "year", "ssb", "f", "catch"], *_rows(table)]


def sag(table):
    header = [
        "AssessmentKey",
        "AssessmentYear",
        "Purpose",
        "FishStock",
        "Year",
        "StockSize",
        "FishingPressure",
        "Catches",
    ]
    return [header, *([7 + STOCKS.index(row[0]), 2007, "Advice", *row] for row in _rows(table))]


def _stacked(table, variables):
    return [
        (stock, year, name, value)
        for stock, year, *values in _rows(table)
        for name, value in zip(variables, values, strict=True)
    ]


def flr(table):
    rows = _stacked(table, ["ssb", "fbar", "catch"])
    return [
        ["", "year", "data", "qname", "stock"],
        *([k + 1, year, value, name, stock] for k, (stock, year, name, value) in enumerate(rows)),
    ]


def stock_smart(table):
    rows = _stacked(table, ["Abundance", "Fmort", "Catch"])
    return [
        ["stock_id", "stock_name", "year", "metric", "value"],
        *([500 + STOCKS.index(row[0]), *row] for row in rows),
    ]


def stock_smart_workbook(table):
    series = [(stock, name) for stock in STOCKS for name in table]
    metrics = {"ssb": "Abundance", "f": "Fmort", "catch": "Catch"}
    return [
        ["Stock Name", "", *(stock for stock, _ in series)],
        ["Assessment Year", "", *[2007] * len(series)],
        ["Parameter", "", *(metrics[name] for _, name in series)],
        ["Description", "", *["Simulated"] * len(series)],
        ["Unit", "Year", *["t"] * len(series)],
        *(
            ["", year, *(float(table.loc[(stock, year), name]) for stock, name in series)]
            for year in YEARS
        ),
    ]


def ram_long(table):
    return [
        ["stockid", "tsyear", "tsid", "tsvalue"],
        *_stacked(table, ["SSB-MT", "F-1/T", "TC-MT"]),
    ]


def ram_wide(table):
    header = ["stockid", "stocklong", "year", "TB", "SSB", "F", "TC"]
    return [
        header,
        *([stock, "Simulated", year, 99.25, *values] for stock, year, *values in _rows(table)),
    ]


def sam(table):
    header = ["Year", "SSB", "Low", "High", "Fbar(2-4)", "Low", "High", "Catch"]
    return [
        header,
        *([year, ssb, 5.25, 90000.25, f, 0.01, 2.25, catch] for year, ssb, f, catch in _one(table)),
    ]


def row_names(table):
    return [["SSB", "Fbar", "Catch"], *_one(table)]


def stock_synthesis(table):
    rows = [[1, year, "TIME", 1, ssb, catch, f] for year, ssb, f, catch in _one(table)]
    odd = [77777.25, 1.25, 0.25]
    return [
        ["Area", "Yr", "Era", "Seas", "SpawnBio", "dead(B):_1", "F:_1"],
        [1, 1993, "VIRG", 1, *odd],
        [1, 1994, "INIT", 1, *odd],
        *rows,
        [1, 2007, "FORE", 1, *odd],
    ]


def years_across(table):
    rows = [[stock, name, *table.loc[stock, name].tolist()] for stock in STOCKS for name in table]
    return [["stock", "series", *YEARS], *rows]


def file_for_each(table):
    return {
        stock: [
            ["Year", "SSB", "Fbar", "Catch"],
            *(row[1:] for row in _rows(table) if row[0] == stock),
        ]
        for stock in STOCKS
    }


def report_sso(table):
    """As text. The stock's F is among the derived quantities, and the series have two areas."""
    lines = [
        "#V3.30",
        "DERIVED_QUANTITIES report:6",
        "F_report_basis: _abs_F;_with_F=Exploit(bio)",
        "Label Value StdDev",
    ]
    lines += [f"F_{year} {f} 0.01" for year, _, f, _ in _one(table)]
    lines += [
        "",
        "TIME_SERIES report:16 BioSmry_age:_1",
        "Area Yr Era Seas SpawnBio dead(B):_1 F:_1",
    ]
    for area in (1, 2):
        lines.append(f"{area} 1993 VIRG 1 77777 0 0")
        lines += [
            f"{area} {year} TIME 1 {ssb / 2} {catch / 2} 9" for year, ssb, _, catch in _one(table)
        ]
    return "\n".join([*lines, "", "SPR_SERIES report:17", ""])


def json_records(table):
    header, *rows = long(table)
    return json.dumps(
        [dict(zip(header, row, strict=True)) for row in rows], indent=1, ensure_ascii=False
    )


# With the words by which each is recognised.
WRITERS = {
    long: "a long table",
    sag: "ICES",
    flr: "FLR",
    stock_smart: "Stock SMART",
    stock_smart_workbook: "Stock SMART",
    ram_long: "RAM Legacy",
    ram_wide: "RAM Legacy",
    sam: "SAM",
    row_names: "row names",
    stock_synthesis: "Stock Synthesis",
    years_across: "years across",
    file_for_each: "a file for each",
    report_sso: "Stock Synthesis",
    json_records: "JSON",
}


def as_text(rows, separator, decimal):
    if isinstance(rows, str):
        return rows
    out = io.StringIO()
    cells = [
        [repr(c).replace(".", decimal) if isinstance(c, float) else c for c in row] for row in rows
    ]
    if separator == " ":
        return "".join(
            " ".join(f'"{c}"' if c == "" or " " in str(c) else str(c) for c in row) + "\n"
            for row in cells
        )
    csv.writer(out, delimiter=separator).writerows(cells)
    return out.getvalue()


def write(made, folder, separator=",", decimal=".", encoding="utf-8"):
    """The paths of the files; a separator of None makes workbooks."""
    paths = []
    for name, rows in (made if isinstance(made, dict) else {"table": made}).items():
        if separator is None and not isinstance(rows, str):
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([None if cell == "" else cell for cell in row])
            paths.append(folder / f"{name}.xlsx")
            book.save(paths[-1])
        else:
            paths.append(folder / f"{name}.txt")
            paths[-1].write_bytes(as_text(rows, separator, decimal).encode(encoding))
    return paths
