"""Stock Synthesis: its time series, alone or within Report.sso."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import Notes
from ecobase.tables import Document, Table
from ecobase.tables.formats import Row
from ecomar.io.layouts.request import Request, as_year, has, remade
from ecomar.io.layouts.ss_report import Report
from ecomar.io.measures import log_sd

NAME = "Stock Synthesis's time series"
_NEXT = "next"  # the era given here to the year after the last, if its SSB is an estimate
_OF_REPORT = ("report F", "report SE", "report FMSY", "report BMSY", "F words", "SSB words")


def prepare(document: Document, notes: Notes) -> Document:
    """The time series of a Report.sso, with what the rest of the report says as further columns."""
    text = re.sub(r"\r\n?", "\n", document.text or "")
    if not re.search(r"(?m)^ *TIME_SERIES\b", text):
        return document
    report = Report(text, document.name)
    (number, header), *body = _time_series(report)
    fishing, words = report.fishing(notes), report.biomass_words()
    predators = report.predators()
    kept = [c for c, name in enumerate(header) if name.partition(":_")[2] not in predators]
    estimated = _year_after(report, body, notes)
    rows: list[Row] = [(number, [*_OF_REPORT, *(header[c] for c in kept)])]
    for number, cells in body:
        year = _year(cells)
        if year == estimated and cells[2] == "FORE":
            cells[2] = _NEXT
        more = [
            fishing.by_year.get(year),
            report.errors.get(f"SSB_{year}"),
            fishing.fmsy,
            report.positive("SSB_MSY"),
            fishing.words,
            words,
        ]
        rows.append((number, [*more, *(cells[c] for c in kept)]))
    return replace(document, given_rows=rows, given_separator=" ")


def _year(cells: list[str]) -> int:
    """A simulated model may count its years from 1."""
    return as_year(cells[1]) or (int(cells[1]) if re.fullmatch(r"\d{1,4}", cells[1]) else -1)


def _time_series(report: Report) -> list[tuple[int, list[str]]]:
    """The header and the rows, with their numbers in the file."""
    found = re.search(
        r"(?m)^ *Area +Yr +Era .*\bSpawnBio\b.*\n(?:[ \t]*\S.*\n)++(?=[ \t]*\n)", report.text
    )
    if found is None:
        raise report.damaged("it lacks all or the end of its time series")
    first = report.text.count("\n", 0, found.start()) + 1
    rows = list(enumerate(map(str.split, found[0].rstrip("\n").split("\n")), first))
    for number, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise report.damaged(
                f"its row {number} has {len(cells)} cells under a header of {len(rows[0][1])}"
            )
    history = [cells for _, cells in rows if cells[2] == "TIME"]
    held = {
        "End_year": max(map(_year, history), default=0),
        "N_areas": len({cells[0] for cells in history}),
    }
    for key, value in held.items():
        if (stated := report.setting(key)) is not None and value < stated:
            raise report.damaged(f"its time series stops short of its {key}, {stated:g}")
    return rows


def _year_after(report: Report, body: list[tuple[int, list[str]]], notes: Notes) -> int | None:
    """If spawning is at the start of the year, no forecast catch comes before that year's SSB."""
    year = max((_year(cells) for _, cells in body if cells[2] == "TIME"), default=0) + 1
    if not any(_year(cells) == year and cells[2] == "FORE" for _, cells in body):
        return None
    month = report.setting("Spawn_month")
    if month == 1:
        return year
    reason = (
        "the report does not say that spawning is at the start of the year"
        if month is None
        else f"spawning is in month {month:g}, after some of the forecast catch"
    )
    notes.add(f"{report.name}: the SSB of {year} was left out as a forecast, as {reason}.")
    return None


def convert(table: Table, request: Request) -> Table | None:
    if not has(table, "yr", "era", "spawnbio"):
        return None
    table = _history(table)
    request.columns.find(table, "year")
    named, years = request.columns.named, table.numbers(table.named("Yr"), required=True)
    _check_whole(table, years)
    keys = [names.column_key(name) for name in table.header]
    past = pd.Series([cell != _NEXT for cell in table.columns[table.named("Era")]])

    def by_row(measure: str, pattern: str) -> pd.Series:
        """Summed over the matching columns."""
        chosen = [c for c, key in enumerate(keys) if re.fullmatch(pattern, key)]
        if measure in named:
            chosen = [request.columns.require(table, measure)]
        values = pd.DataFrame({c: table.numbers(c) for c in chosen}, range(len(table)), dtype=float)
        return values.sum(axis=1, min_count=1)

    def summed(values: pd.Series) -> pd.Series:
        """Over each year's areas and seasons."""
        return values.groupby(years).sum(min_count=1)

    def reported(key: str, rows: Any = slice(None)) -> pd.Series:
        """These are the same in each of a year's rows."""
        return by_row("", key)[rows].reindex(past.index).groupby(years).first()

    biomass = by_row("biomass", "spawnbio")
    biomass = summed(biomass.where(past) if "biomass" in named else biomass)
    catch = summed(by_row("catch", r"deadb\d+").where(past))
    columns: dict[str, Any] = {"year": biomass.index, "ssb": biomass, "catch": catch}
    f, f_words = reported("reportf", past), _words(table, "F words", "")
    if "f" in named:
        f, f_words = by_row("f", "").where(past).groupby(years).mean(), named["f"]
    elif f.notna().any():
        f = f.mask(f.isna() & (catch == 0), 0.0)  # a year without catch has no F in the report
        columns["fmsy"] = reported("reportfmsy")
    if f.isna().all() and len(f) == len(table):
        kind = "harvest rate" if any(key.startswith("hrate") for key in keys) else "apical F"
        f = summed(by_row("f", r"(f|hrate)\d+").where(past))
        f_words = f"{kind}, summed over the fleets"
    elif f.isna().all():
        table.notes.add(
            f"{table.name} has several areas or seasons, whose F cannot be added. Give the whole "
            "Report.sso, which has the stock's F."
        )
    if "biomass" not in named and has(table, "reportse"):
        columns |= {"bmsy": reported("reportbmsy"), **_interval(biomass, reported("reportse"))}
    if "bioall" in keys and "seas" in keys:
        at_start = past & (by_row("", "seas") == 1)
        columns["total_biomass"] = summed(by_row("total", "bioall").where(at_start))
    words = named.get("biomass") or _words(table, "SSB words", "spawning output")
    columns |= {
        "f": f,
        "f_description": [f_words] * len(f),
        "biomass_description": [words] * len(f),
    }
    return remade(table, columns, np.unique(years, return_index=True)[1].tolist())


def _interval(biomass: pd.Series, error: pd.Series) -> dict[str, Any]:
    """Of a lognormal estimate with this standard error."""
    if error.isna().all():
        return {}
    spread = np.exp(1.959964 * log_sd(error / biomass.where(biomass > 0)))
    return {
        "low_ssb": biomass / spread,
        "high_ssb": biomass * spread,
        "confidence_interval_definition": ["95%"] * len(biomass),
    }


def _words(table: Table, column: str, otherwise: str) -> str:
    return str(table.columns[table.named(column)][0]) if column in table.header else otherwise


def _history(table: Table) -> Table:
    eras = [names.key(cell) for cell in table.columns[table.named("Era")]]
    for row, era in enumerate(eras):
        if era not in ("virg", "init", "time", "fore", _NEXT):
            raise table.error(
                f"'{era}' is not VIRG, INIT, TIME or FORE. Export the table again.", row
            )
    if "time" not in eras:
        raise table.error(
            "no row has the Era TIME, so there is no history. Export the whole table."
        )
    if len(set(eras)) > 1 and not has(table, "reportf"):
        table.notes.add(
            f"{table.name}: only the rows with Era TIME are history, so the rest were left out."
        )
    table = table.take(row for row, era in enumerate(eras) if era in ("time", _NEXT))
    return replace(
        table, columns=[["NA" if c == "_" else c for c in cells] for cells in table.columns]
    )


def _check_whole(table: Table, years: np.ndarray) -> None:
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
    keys = " ".join(map(names.column_key, table.header))
    dead, retained = (set(re.findall(rf"\b{kind}b(\d+)\b", keys)) for kind in ("dead", "retain"))
    if dead and retained - dead:
        raise table.error(
            f"fleet {min(retained - dead)} has no column dead(B), so the catch would be too low. "
            "Export the whole table."
        )
    if retained and not dead:
        table.notes.add(
            f"{table.name} has retained catch, but not the dead catch that includes discards, so no "
            "catch was read. Export the columns dead(B) too."
        )
