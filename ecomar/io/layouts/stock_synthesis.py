"""Stock Synthesis: a whole Report.sso, or its time series alone."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import InputError, Notes
from ecobase.tables import Document, Table
from ecobase.tables.formats import Row
from ecobase.tables.numbers import parse
from ecobase.tables.table import has_columns, with_columns
from ecomar.data.forecast_years import ForecastYears
from ecomar.io.parsing.headings import Request
from ecomar.io.parsing.series import log_sd_of_cv
from ecomar.io.parsing.time_columns import as_year

_QUANTITY = re.compile(
    r"(?m)^ *((?:F|SSB)_(?:\d+|MSY|[Uu]nfished)|(?:annF|Fstd)_\w+) +(\S+) *(\S*)"
)
_BASIS = re.compile(r"(?m)^ *F_(?:report|std|std_report)_basis: *(?:\d+ +# *)?(\S.*)$")
_KNOWN_BASIS = re.compile(
    r"(?:_?abs_F|\(F\)/\((?P<over>Fmsy|F\d+%SPR|F_at_B\d+%)\))"
    r";_with_F=(?:Exploit\((?:bio|num)\)|sum\(full_Fs\)|Z-M(?:;_for_ages_(?:unweighted_)?\d+_\d+)?)"
    r"(?P<log>;log)?(?:;multi:(?P<years>\d{1,3}))?"
)
_PREDATOR = "4"
_F_AT_SPR = ("annF_SPR", "Fstd_SPR", "Fstd_SPRtgt")


@dataclass(frozen=True)
class ReportedF:
    """The stock's F by year, what it is in words, FMSY on the same scale, and whether F is a running mean.

    ``fspr`` is the F at the SPR target, on that scale too.
    """

    by_year: dict[int, float]
    words: str
    fmsy: float = math.nan
    averaged: bool = False
    fspr: float = math.nan


class Report:
    """What a Report.sso says outside its time series.

    Attributes:
        values: Its derived quantities by label, such as ``SSB_2001`` and ``annF_MSY``.
        errors: Their standard errors; NaN for a run without a Hessian.
    """

    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self.values: dict[str, float] = {}
        self.errors: dict[str, float] = {}
        for label, cell, error in _QUANTITY.findall(text):
            value = math.nan if re.fullmatch(r"-?(nan|inf|1\.#).*", cell) else parse(cell, ".")
            if value is None:
                raise self.damaged(f"its {label} is {cell[:30]!r}, which is not a number")
            self.values.setdefault(label, value)
            self.errors.setdefault(label, parse(error, ".") or math.nan)  # 0 without a Hessian

    def damaged(self, fault: str) -> InputError:
        """Make the error for a report that is cut off or garbled."""
        return InputError(
            f"{self.name} is a report of Stock Synthesis, but {fault}. Copy the whole Report.sso "
            "again, from a run that reports its table TIME_SERIES."
        )

    def setting(self, key: str) -> float | None:
        """Read the number on a line such as ``N_sexes: 2``, if there is one."""
        match = re.search(rf"(?m)^ *{key}: +(\S+)", self.text)
        return parse(match[1], ".") if match else None

    def positive(self, *labels: str) -> float:
        """Return the first of these quantities that is above 0, or NaN. Without benchmarks they are 0."""
        values = (self.values.get(label, math.nan) for label in labels)
        return next((value for value in values if value > 0), math.nan)

    def predators(self) -> set[str]:
        """Return the numbers of the fleets whose kills are natural deaths."""
        table = re.search(r"(?m)^ *Fleet fleet_type .*\n((?: *\d+ +\d+ .*\n)+)", self.text)
        rows = map(str.split, table[1].splitlines() if table else [])
        return {cells[0] for cells in rows if cells[1] == _PREDATOR}

    def biomass_words(self) -> str:
        """Describe the spawning output. It is a weight only if a female's eggs are set to be her weight."""
        whose = " of females" if self.setting("N_sexes") == 2 else ""
        if re.search(r"(?m)^ *\d+ Herm_", self.text):
            whose = ""  # males may be counted too
        pair = [
            parse(cell, ".") for cell in re.findall(r"(?m)^ *\d+ Eggs\S*_Fem\S* +(\S+)", self.text)
        ][:2]
        if self.setting("Maturity") not in (1, 2, 3, 6) or len(pair) < 2:
            return f"spawning output{whose}"
        if (self.setting("Fecundity"), *pair) in ((1, 1, 0), (3, 1, 1), (5, 0, 1)):
            return f"spawning biomass{whose}"
        return "spawning output, as eggs"

    def fishing(self, notes: Notes) -> ReportedF:
        """Read the stock's F, undoing any log, with FMSY on the same scale.

        Stock Synthesis divides F by a benchmark, takes its log and averages it, as it is asked to.
        The benchmarks themselves, such as annF_MSY, always stay absolute.
        """
        by_year = {int(k[2:]): v for k, v in self.values.items() if re.fullmatch(r"F_\d{1,4}", k)}
        label = match[1].strip() if (match := _BASIS.search(self.text)) else ""
        basis = _KNOWN_BASIS.fullmatch(label)
        if basis is None:
            said = (
                f"'{_without_underscores(label)[:80]}', which is not known here"
                if label
                else "not stated"
            )
            if by_year:
                notes.add(
                    f"{self.name}: the basis of its measure of fishing is {said}. It may be a ratio "
                    "or a harvest rate, so the report's FMSY was not used. Check starter.ss, and give "
                    "any FMSY on the same scale."
                )
            return ReportedF(by_year, "a measure of fishing of unknown basis")
        words = _without_underscores(re.sub(r";(log|multi:\d+)", "", label))
        if basis["log"]:
            if any(value > 100 for value in by_year.values()):
                raise self.damaged("its F is too large to be the log that it is said to be")
            by_year = {year: math.exp(value) for year, value in by_year.items()}
            notes.add(f"{self.name} reports the log of F, which was turned back into F.")
        if averaged := int(basis["years"] or 1) > 1:
            words += f"; mean of {basis['years']} years"
            notes.add(
                f"{self.name}: each F is a mean of the last {basis['years']} years, which blurs and "
                "delays the effect of fishing. Run it again with a yearly F in starter.ss."
            )
        proxy = re.search(r"(?m)^ *MSY_basis:_?\s*(set_\S+)", self.text)
        if proxy:
            notes.add(
                f"{self.name}: its FMSY and biomass at MSY are proxies ({_without_underscores(proxy[1])})."
            )
        fmsy, at_spr = self._fmsy(basis["over"]), self.positive(*_F_AT_SPR)
        fspr = fmsy * at_spr / self.positive("annF_MSY", "Fstd_MSY")
        return ReportedF(by_year, words, fmsy, averaged, fspr)

    def _fmsy(self, over: str | None) -> float:
        """Return FMSY on the scale of an F that is divided by the benchmark ``over``, if by any."""
        if over == "Fmsy":
            return 1.0
        fmsy = self.positive("annF_MSY", "Fstd_MSY")
        if over is None:
            return fmsy
        if over.endswith("SPR"):
            return fmsy / self.positive(*_F_AT_SPR)
        return fmsy / self.positive("annF_Btgt", "Fstd_Btgt", "annF_F01", "Fstd_F01")


def _without_underscores(label: str) -> str:
    return " ".join(label.replace("_", " ").split())


STOCK_SYNTHESIS = "Stock Synthesis's time series"
_NEXT = "next"  # the era given here to the year after the last, if its SSB is an estimate
_FORECAST = "reportforecast"  # a column that holds the `ForecastYears` in the rows of the last year
_OF_REPORT = (
    "report F",
    "report SE",
    "report FMSY",
    "report BMSY",
    "report B0",
    "report FSPR",
    "F words",
    "SSB words",
)


def extract_time_series(document: Document, notes: Notes) -> Document:
    """Cut the time series out of a Report.sso, with what the rest says as further columns.

    Any other document is returned as it is.
    """
    text = re.sub(r"\r\n?", "\n", document.text or "")
    if not re.search(r"(?m)^ *TIME_SERIES\b", text):
        return document
    report = Report(text, document.name)
    (number, header), *body = _time_series(report)
    fishing, words = report.fishing(notes), report.biomass_words()
    predators = report.predators()
    kept = [c for c, name in enumerate(header) if name.partition(":_")[2] not in predators]
    estimated = _estimated_year_after(report, body, notes)
    rows: list[Row] = [(number, [*_OF_REPORT, _FORECAST, *(header[c] for c in kept)])]
    forecast = _forecast_years(
        report, fishing, [header[c] for c in kept], [[cells[c] for c in kept] for _, cells in body]
    )
    for number, cells in body:
        year = _row_year(cells)
        if year == estimated and cells[2] == "FORE":
            cells[2] = _NEXT
        more = [
            fishing.by_year.get(year),
            report.errors.get(f"SSB_{year}"),
            fishing.fmsy,
            report.positive("SSB_MSY"),
            report.positive("SSB_unfished", "SSB_Unfished"),
            fishing.fspr,
            fishing.words,
            words,
            forecast,
        ]
        rows.append((number, [*more, *(cells[c] for c in kept)]))
    return replace(document, given_rows=rows, given_separator=" ")


def _forecast_years(
    report: Report, fishing: ReportedF, header: list[str], body: list[list[str]]
) -> ForecastYears | None:
    """Sum the forecast's SSB and dead catch over areas and seasons; None if the report has no such years.

    Its F is the report's own, and so on the scale of the history. What cannot be read counts as 0.
    """
    rows = [cells for cells in body if cells[2] == "FORE"]
    if not rows or not fishing.by_year:
        return None
    years = range(min(map(_row_year, rows)), max(map(_row_year, rows)) + 1)

    def summed(pattern: str) -> tuple[float, ...]:
        columns = [c for c, name in enumerate(header) if re.fullmatch(pattern, name)]
        totals = dict.fromkeys(years, 0.0)
        for cells in rows:
            totals[_row_year(cells)] += np.nansum([parse(cells[c], ".") or 0.0 for c in columns])
        return tuple(map(float, totals.values()))

    f, fault = np.nan_to_num([fishing.by_year.get(year, 0.0) for year in years]), ""
    if (retro := report.setting("Retro_year")) is not None and retro < years[0] - 1:
        fault = f"the run is a retrospective one, without the data after {retro:g}"
    elif fishing.averaged:
        fault = "its F is a mean of several years"
    return ForecastYears(
        years[0], summed("SpawnBio"), tuple(f.tolist()), summed(r"dead\(B\):_\d+"), fault
    )


def forecasts_in(table: Table, stocks: Sequence[str]) -> dict[str, ForecastYears]:
    """Collect the forecasts that a plain table carries. ``stocks`` has the stock of each row."""
    cells = table.columns[table.header.index(_FORECAST)] if _FORECAST in table.header else []
    pairs = zip(stocks, cells, strict=False)
    return {stock: cell for stock, cell in pairs if isinstance(cell, ForecastYears)}


def _row_year(cells: list[str]) -> int:
    """Read a row's year, or -1. A simulated model may count its years from 1."""
    return as_year(cells[1]) or (int(cells[1]) if re.fullmatch(r"\d{1,4}", cells[1]) else -1)


def _time_series(report: Report) -> list[tuple[int, list[str]]]:
    """Return the header and rows of the time series with their line numbers, if it is whole."""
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
        "End_year": max(map(_row_year, history), default=0),
        "N_areas": len({cells[0] for cells in history}),
    }
    for key, value in held.items():
        if (stated := report.setting(key)) is not None and value < stated:
            raise report.damaged(f"its time series stops short of its {key}, {stated:g}")
    return rows


def _estimated_year_after(
    report: Report, body: list[tuple[int, list[str]]], notes: Notes
) -> int | None:
    """Return the year after the last, if its SSB is an estimate and not a forecast.

    That holds if spawning is at the start of the year, before any of the forecast catch.
    """
    year = max((_row_year(cells) for _, cells in body if cells[2] == "TIME"), default=0) + 1
    if not any(_row_year(cells) == year and cells[2] == "FORE" for _, cells in body):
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


def convert_stock_synthesis(table: Table, request: Request) -> Table | None:
    """Turn a time series of Stock Synthesis into a row for each year, over all areas and fleets."""
    if not has_columns(table, "yr", "era", "spawnbio"):
        return None
    table = _keep_history(table)
    request.columns.find(table, "year")
    named, years = request.columns.named, table.numbers(table.named("Yr"), required=True)
    _check_whole(table, years)
    keys = [names.column_key(name) for name in table.header]
    past = pd.Series([cell != _NEXT for cell in table.columns[table.named("Era")]])

    def by_row(measure: str, pattern: str) -> pd.Series:
        """Sum the columns whose keys match the pattern, or take the one that the user named."""
        chosen = [c for c, key in enumerate(keys) if re.fullmatch(pattern, key)]
        if measure in named:
            chosen = [request.columns.require(table, measure)]
        values = pd.DataFrame({c: table.numbers(c) for c in chosen}, range(len(table)), dtype=float)
        return values.sum(axis=1, min_count=1)

    def summed(values: pd.Series) -> pd.Series:
        """Sum over each year's areas and seasons."""
        return values.groupby(years).sum(min_count=1)

    def reported(key: str, rows: Any = slice(None)) -> pd.Series:
        """Take a value that is the same in each of a year's rows."""
        return by_row("", key)[rows].reindex(past.index).groupby(years).first()

    biomass = by_row("biomass", "spawnbio")
    biomass = summed(biomass.where(past) if "biomass" in named else biomass)
    catch = summed(by_row("catch", r"deadb\d+").where(past))
    columns: dict[str, Any] = {"year": biomass.index, "ssb": biomass, "catch": catch}
    f, f_words = reported("reportf", past), _first_cell(table, "F words", "")
    if "f" in named:
        f, f_words = by_row("f", "").where(past).groupby(years).mean(), named["f"]
    elif f.notna().any():
        f = f.mask(f.isna() & (catch == 0), 0.0)  # a year without catch has no F in the report
        columns |= {"fmsy": reported("reportfmsy"), "fspr": reported("reportfspr")}
    if f.isna().all() and len(f) == len(table):
        kind = "harvest rate" if any(key.startswith("hrate") for key in keys) else "apical F"
        f = summed(by_row("f", r"(f|hrate)\d+").where(past))
        f_words = f"{kind}, summed over the fleets"
    elif f.isna().all():
        table.notes.add(
            f"{table.name} has several areas or seasons, whose F cannot be added. Give the whole "
            "Report.sso, which has the stock's F."
        )
    if "biomass" not in named and has_columns(table, "reportse"):
        columns |= {
            "bmsy": reported("reportbmsy"),
            "b0": reported("reportb0"),
            **_interval_columns(biomass, reported("reportse")),
        }
    if "bioall" in keys and "seas" in keys:
        at_start = past & (by_row("", "seas") == 1)
        columns["total_biomass"] = summed(by_row("total", "bioall").where(at_start))
    words = named.get("biomass") or _first_cell(table, "SSB words", "spawning output")
    columns |= {
        "f": f,
        "f_description": [f_words] * len(f),
        "biomass_description": [words] * len(f),
    }
    if _FORECAST in table.header and named.keys().isdisjoint(("biomass", "f", "catch")):
        own = table.columns[table.named(_FORECAST)][0]
        columns[_FORECAST] = [own if year == years[past].max() else None for year in f.index]
    return with_columns(table, columns, np.unique(years, return_index=True)[1].tolist())


def _interval_columns(biomass: pd.Series, error: pd.Series) -> dict[str, Any]:
    """Make the columns of a 95% interval, for a lognormal estimate with this standard error."""
    if error.isna().all():
        return {}
    spread = np.exp(1.959964 * log_sd_of_cv(error / biomass.where(biomass > 0)))
    return {
        "low_ssb": biomass / spread,
        "high_ssb": biomass * spread,
        "confidence_interval_definition": ["95%"] * len(biomass),
    }


def _first_cell(table: Table, column: str, otherwise: str) -> str:
    """Return a column's first cell as text, or ``otherwise`` if there is no such column."""
    return str(table.columns[table.named(column)][0]) if column in table.header else otherwise


def _keep_history(table: Table) -> Table:
    """Drop the rows of the unfished state, the initial equilibrium and the forecast."""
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
    if len(set(eras)) > 1 and not has_columns(table, "reportf"):
        table.notes.add(
            f"{table.name}: only the rows with Era TIME are history, so the rest were left out."
        )
    table = table.take(row for row, era in enumerate(eras) if era in ("time", _NEXT))
    return replace(
        table, columns=[["NA" if c == "_" else c for c in cells] for cells in table.columns]
    )


def _check_whole(table: Table, years: np.ndarray) -> None:
    """Refuse a time series with repeated or missing areas and seasons, or without a fleet's dead catch."""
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
