"""Stock Synthesis: its time series, alone or within Report.sso."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import InputError
from ecobase.tables import Document, Table
from ecomar.readers.layouts.request import Request, has, remade

NAME = "Stock Synthesis's time series"
_REPORTED = "reported F"


def prepare(document: Document) -> Document:
    """The time series of a Report.sso, with the F among its derived quantities as a further column."""
    text = document.text or ""
    if not re.search(r"(?m)^TIME_SERIES\b", text):
        return document
    lines = [line.split() for line in text.splitlines()]
    start = next(
        (
            k
            for k, cells in enumerate(lines)
            if cells[:3] == ["Area", "Yr", "Era"] and "SpawnBio" in cells
        ),
        None,
    )
    end = next((k for k in range(start or 0, len(lines)) if not lines[k]), None)
    if start is None or end is None:
        raise InputError(
            f"{document.name} lacks all or the end of its table TIME_SERIES. Copy the whole Report.sso "
            "again, from a run that reports that table."
        )
    reported = dict(re.findall(r"(?m)^ *F_(\d+) +(\S+)", text))
    basis = re.search(r"(?m)^F_(?:report|std)_basis: *(\S.*)$", text)
    words = " ".join(basis[1].replace("_", " ").split()) if basis else "F"
    rows: list[Any] = [(start + 1, [_REPORTED, "f_description", *lines[start]])]
    for k in range(start + 1, end):
        year = lines[k][1] if len(lines[k]) > 1 else ""
        rows.append((k + 1, [reported.get(year, "NA"), words, *lines[k]]))
    return replace(document, given_rows=rows, given_separator=" ")


def convert(table: Table, request: Request) -> Table | None:
    if not has(table, "yr", "era", "spawnbio"):
        return None
    eras = [names.key(cell) for cell in table.columns[table.named("Era")]]
    for row, era in enumerate(eras):
        if era not in ("virg", "init", "time", "fore"):
            raise table.error(
                f"'{era}' is not VIRG, INIT, TIME or FORE. Export the table again.", row
            )
    if "time" not in eras:
        raise table.error(
            "no row has the Era TIME, so there is no history. Export the whole table."
        )
    if len(set(eras)) > 1:
        table.notes.add(
            f"{table.name}: only the rows with Era TIME are history, so the rest were left out."
        )
    table = table.take(row for row, era in enumerate(eras) if era == "time")
    table = replace(
        table, columns=[["NA" if c == "_" else c for c in cells] for cells in table.columns]
    )
    request.columns.find(table, "year")
    years = table.numbers(table.named("Yr"), required=True)
    parts = [
        table.columns[c] for c in (table.find(["area"]), table.find(["seas"])) if c is not None
    ]
    if (again := pd.DataFrame(zip(years, *parts, strict=True)).duplicated()).any():
        raise table.error(
            "this year, area and season come twice. Export one run.", int(again.argmax())
        )
    if (rows := pd.Series(years).value_counts()).nunique() > 1:
        raise table.error(
            f"{rows.idxmin():.0f} lacks some of its areas or seasons. Export the whole table."
        )

    def summed(measure: str, pattern: str) -> pd.Series:
        """Over the matching columns, and each year's areas and seasons."""
        keys = map(names.column_key, table.header)
        chosen = [c for c, key in enumerate(keys) if re.fullmatch(pattern, key)]
        if measure in request.columns.named:
            chosen = [request.columns.require(table, measure)]
        values = pd.DataFrame({c: table.numbers(c) for c in chosen}, range(len(table)), dtype=float)
        return values.sum(axis=1, min_count=1).groupby(years).sum(min_count=1)

    biomass, f = summed("biomass", "spawnbio"), summed("f", names.column_key(_REPORTED))
    words: object = request.columns.named.get("f", "")
    if f.notna().any() and len(f) < len(table):  # it is the same in each of a year's rows
        f = f / rows
    if f.isna().all() and len(f) == len(table):
        f, words = summed("f", r"(f|hrate)\d+"), "apical F, summed over the fleets"
    elif f.isna().all():
        table.notes.add(
            f"{table.name} has several areas or seasons, whose F cannot be added. Give the whole "
            "Report.sso, which has the stock's F."
        )
    elif not words:
        words = table.columns[table.named("f_description")][0]
    columns: dict[str, Any] = {
        "year": biomass.index,
        "ssb": biomass,
        "f": f,
        "catch": summed("catch", r"deadb\d+"),
        "biomass_description": [request.columns.named.get("biomass", "spawning output")] * len(f),
        "f_description": [words] * len(f),
    }
    return remade(table, columns, np.unique(years, return_index=True)[1].tolist())
