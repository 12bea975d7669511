"""Several files or a folder, with a file for each stock, as one long table."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ecobase import names
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecobase.tables import Table, r_data
from ecomar.data.meanings import DESCRIBED
from ecomar.io.layouts import sms
from ecomar.io.parsing.headings import (
    ALIASES,
    MEASURES,
    REFERENCE_POINTS,
    TIME_ROLES,
    Columns,
    discards_column,
    heading_with_unit,
    is_f_at_ages,
    warn_of_missing_f,
)
from ecomar.io.parsing.survey_columns import INDEX, SPREAD, SURVEY, holds_surveys

NAME = "a file for each stock"
_TABLES = (".csv", ".tsv", ".txt", ".json", ".xlsx", ".sso")
_RESULTS = (*_TABLES, ".rdat", ".xml", *r_data.SUFFIXES)
_REPORT = "report.sso"
_OF_A_RUN = re.compile(
    r"(?i)\.ss(_new)?$|^ss3?\.par$|^(warning|covar|compreport|forecast-report)\.sso"
)
_NOTES = re.compile(r"(?i)(read_?me|notes?|licen[cs]e)\.txt$")
_ENDING = re.compile(r"(?i)[._ -](assessment|summary|reference[._ -]?points|refpts)$")


@dataclass(frozen=True)
class RunReport:
    """A Report.sso among others, which messages must tell apart by its folder."""

    path: Path

    def __fspath__(self) -> str:
        return str(self.path)

    @property
    def name(self) -> str:
        return f"{self.path.absolute().parent.name}/{self.path.name}"


def list_tables(source: Any) -> list[tuple[str, Any]] | None:
    """List the tables in a folder, list or dictionary; return None for a single table.

    Each comes after the name that its stock gets if the table names none.
    """
    if _is_folder(source):
        source = [source]
    if isinstance(source, Mapping):
        pairs = [(names.clean(name), _one_file(table)) for name, table in source.items()]
    elif isinstance(source, list | tuple):
        pairs = [(_stock_name_of(file), file) for given in source for file in _files(given)]
    else:
        return None
    if not pairs:
        raise InputError("No table of stocks was given. Give at least one.")
    if sum(_is_report(file) for _, file in pairs) > 1:
        return [(name, RunReport(Path(f)) if _is_report(f) else f) for name, f in pairs]
    return pairs


def warn_of_unread_files(source: Any, read: Sequence[Any], notes: Notes) -> None:
    """Warn of a folder's compressed, R and XML files that were not read, as they may be stocks too."""
    paths = [Path(file) for file in read if isinstance(file, str | os.PathLike)]
    for folder in filter(_is_folder, source if isinstance(source, list | tuple) else [source]):
        taken = [path for path in paths if path.parent == Path(folder)]
        if any(map(_is_report, taken)):
            continue
        stocks = set(map(_stock_name_of, taken))
        if rest := [
            p.name
            for p in _visible_files(folder)
            if _is_result(p) and _stock_name_of(p) not in stocks
        ]:
            notes.add(
                f"The folder '{folder}' holds plain tables, so only those were read, and not "
                f"{names.listing(rest)}. To read these too, name each file."
            )


def _visible_files(folder: Any) -> list[Path]:
    return sorted(path for path in Path(folder).iterdir() if path.name[0] not in ".~")


def _is_result(path: Path) -> bool:
    """Tell whether a file has the suffix of a table or of an assessment's results."""
    suffix = Path(_without_compression(path.name)).suffix.lower()
    return suffix in _RESULTS and not _NOTES.match(path.name)


def _is_folder(source: Any) -> bool:
    """Tell whether a source is a folder, other than a key run of SMS."""
    return (
        isinstance(source, str | os.PathLike)
        and Path(source).is_dir()
        and not sms.key_run_folder(source)
    )


def _files(source: Any) -> list[Any]:
    """List a folder's Report.sso, else its tables, else its other results, else its folders' reports."""
    if not _is_folder(source):
        return [source]
    paths = _visible_files(source)
    reports = _report_in(Path(source))
    if reports and any(_OF_A_RUN.search(path.name) for path in paths):
        return reports
    found = (
        [path for path in paths if path.suffix.lower() in _TABLES and not _NOTES.match(path.name)]
        or [path for path in paths if _is_result(path)]
        or [report for path in paths if path.is_dir() for report in _report_in(path)]
    )
    if not found:
        raise InputError(f"The folder '{source}' holds no tables. Name the file to read.")
    return found


def _report_in(folder: Path) -> list[Path]:
    """List a folder's Report.sso, if it has one."""
    return sorted(p for p in folder.glob("*") if _is_report(p))[:1]


def _is_report(source: Any) -> bool:
    return (
        isinstance(source, str | os.PathLike)
        and _without_compression(Path(source).name).lower() == _REPORT
    )


def _without_compression(name: str) -> str:
    return re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)


def _one_file(source: Any) -> Any:
    """Return a file as it is, or the only table in a folder."""
    first, *others = _files(source)
    if others:
        raise InputError(f"The folder '{source}' holds several tables. Name the one to read.")
    return first


def name_of_lone_series(source: Any) -> str:
    """Name a series after its sheet or file; the name is empty if it has neither."""
    return _stock_name_of(source) if isinstance(source, str | os.PathLike) else ""


def _stock_name_of(source: Any) -> str:
    """Name a stock after its sheet or file, or after the folder of its Report.sso."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return ""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give each table as a path or a DataFrame; got {type(source).__name__}.")
    file, _, sheet = os.fspath(source).partition("::")
    path = Path(file).absolute()
    stem = path.parent.name if _is_report(path) else Path(_without_compression(path.name)).stem
    return names.clean(sheet or _ENDING.sub("", stem))


def join_tables(tables: Sequence[tuple[str, Table]], columns: Columns) -> Table:
    """Join a table for each stock into one long table.

    A table of one row and no time holds the reference points of the stock of its name.
    """
    points = {name: table for name, table in tables if _holds_points(table, columns)}
    series = [(name, table) for name, table in tables if not _holds_points(table, columns)]
    for name in points.keys() - {name for name, _ in series}:
        raise points[name].error(
            f"there is no file of series named after '{name}' to go with these reference points. "
            f"Name both files alike, or give this one with {arg('reference_points')}."
        )
    frames = [_standardise(name, table, points.get(name), columns) for name, table in series]
    owners: dict[str, str] = {}
    for frame, (_, table) in zip(frames, series, strict=True):
        for stock in dict.fromkeys(frame["stock"]):
            if names.key(stock) in owners and "assessmentyear" not in frame:
                raise table.error(
                    f"{stock} is also in {owners[names.key(stock)]}. Give each stock once, in a file "
                    "with a name of its own."
                )
            owners[names.key(stock)] = table.name
    whole = pd.concat(frames, ignore_index=True)
    whole = whole.astype(object).where(whole.notna(), None)
    return replace(
        series[0][1],
        name=names.listing((table.name for _, table in tables), 4),
        header=list(whole),
        joined=True,
        columns=[whole[name].tolist() for name in whole],
        row_numbers=[number for _, table in series for number in table.row_numbers],
        digest=hashlib.sha256("".join(table.digest for _, table in tables).encode()).hexdigest(),
        layout="; ".join(
            dict.fromkeys(filter(None, [NAME, *(table.layout for _, table in series)]))
        ),
    )


def _holds_points(table: Table, columns: Columns) -> bool:
    """Tell whether a table is one stock's reference points: one row, a Blim and no time."""
    timed = any(columns.find(table, role) is not None for role in TIME_ROLES)
    return len(table) == 1 and not timed and columns.find(table, "blim") is not None


def _standardise(name: str, table: Table, points: Table | None, columns: Columns) -> pd.DataFrame:
    """Give one file's columns the usual headings, and read its numbers with its own decimal mark."""
    if (biomass := columns.find(table, "biomass")) is None and not holds_surveys(table):
        raise table.error(
            "each of several files needs a column of biomass, called 'ssb' or named with "
            f"{arg('columns', biomass='NAME')}. Catches, covariates and a table of reference points "
            "have their own options."
        )
    roles = {
        c: role
        for role in (*MEASURES, *TIME_ROLES, "stock")
        if (c := columns.find(table, role)) is not None
    }
    if set(roles.values()).isdisjoint(TIME_ROLES):
        columns.require(table, "year")
    if "stock" not in roles.values() and not name:
        raise table.error(
            "it names no stock. Give the tables as a dict by stock, or add a 'stock' column."
        )
    if "f" not in roles.values() and biomass is not None:
        warn_of_missing_f(table, biomass, roles)
    cells: dict[str, Any] = {
        header if header in (SURVEY, INDEX, SPREAD) else names.column_key(header): table.columns[c]
        for c, header in enumerate(table.header)
        if c not in roles
    }
    cells = {  # without those that the joined table would take for a role
        key: values
        for key, values in cells.items()
        if key and key not in columns.expected and not is_f_at_ages(key)
    }
    cells["stock"] = [name] * len(table)
    for column, role in roles.items():
        cells[ALIASES[role][0]] = (
            table.numbers(column) if role in MEASURES else table.columns[column]
        )
        if role in DESCRIBED and (words := heading_with_unit(table.header[column])):
            cells.setdefault(f"{role}description", [words] * len(table))
        if role == "landings":
            cells.pop("discards", None)  # they may be in other units
            if (discards := discards_column(table, column)) is not None:
                cells["discards"] = _discards(table, discards)
    for role in REFERENCE_POINTS if points is not None else ():
        if points is not None and (at := columns.find(points, role)) is not None:
            cells[role] = points.numbers(at).repeat(len(table))
    return pd.DataFrame(cells)


def _discards(table: Table, column: int) -> Any:
    """Read discards as numbers if they all are. Words such as 'negligible' are no fault of the file."""
    try:
        return table.numbers(column)
    except InputError:
        return table.columns[column]
