"""JABBA's tables of one stock: its indices, the standard errors of their logs, and its catches."""

import hashlib
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ecobase import names
from ecobase.spelling import arg
from ecobase.tables import Table
from ecobase.tables.table import with_columns
from ecomar.io.layouts.survey_tables import convert_wide
from ecomar.io.parsing.headings import Columns, Request
from ecomar.io.parsing.survey_columns import checked_spread, cv_of_log_sd
from ecomar.io.parsing.time_columns import read_times, refuse_repeats

JABBA = "JABBA's tables"
_PARTS = "cpue|se|catch(?:es)?"
_OF_SURVEYS = re.compile(r"(?i)cpue|lpue|(?<![a-z])(indices|surveys)(?![a-z])")
_METHODS = re.compile(r"(?i)cpue|lpue|survey|trawl|longline|gillnet|acoustic|aerial|ibts")


def find_sets(tables: Sequence[tuple[str, Table]], columns: Columns) -> dict[str, dict[str, Table]]:
    """Group tables named like ``cpueSWO``, ``seSWO`` and ``catchSWO``, by the rest of their names."""
    found: dict[str, dict[str, Table]] = {}
    spelling: dict[str, str] = {}
    for name, table in tables:
        if any(columns.find(table, role) is not None for role in ("stock", "biomass")):
            continue
        for pattern in (rf"(?P<part>{_PARTS})(?P<rest>.*)", rf"(?P<rest>.*)(?P<part>{_PARTS})"):
            if match := re.fullmatch(pattern, name, re.IGNORECASE):
                rest = match["rest"].strip(" ._-")
                own = found.setdefault(spelling.setdefault(names.key(rest), rest), {})
                own.setdefault(match["part"].lower().removesuffix("es"), table)
    return {rest: own for rest, own in found.items() if "cpue" in own and len(own) > 1}


def folder_name(source: Any) -> str:
    """Name the folder that a file is in; ``stock`` for a table that is no file."""
    is_path = isinstance(source, str | os.PathLike)
    return (names.clean(Path(source).absolute().parent.name) if is_path else "") or "stock"


def join_set(parts: dict[str, Table], stock: str, request: Request) -> Table:
    """Make a plain table of surveys from ``cpue``, and from ``se`` and ``catch`` if they are there."""
    series = {part: _by_year(table, request.columns, part) for part, table in parts.items()}
    whole, cv = series["cpue"], pd.DataFrame()
    if "catch" in series:
        whole = whole.join(_total_catch(parts["catch"], series["catch"]), how="outer")
    if "se" in series:
        cv = _matched_errors(parts["se"], series["se"], series["cpue"], parts["cpue"].name)
    digests = "".join(table.digest for table in parts.values())
    table = replace(
        with_columns(parts["cpue"], whole.reset_index().to_dict("list"), [0] * len(whole)),
        name=names.listing(table.name for table in parts.values()),
        digest=hashlib.sha256(digests.encode()).hexdigest(),
        row_numbers=list(whole.index),
        row_word="year",
        layout=JABBA,
    )
    stated = {name: own.reindex(whole.index).to_numpy() for name, own in cv.items()}
    return convert_wide(table, replace(request, surveys=request.surveys or stock), stated)


def _by_year(table: Table, columns: Columns, part: str) -> pd.DataFrame:
    """Read a table's series, shape (years, series)."""
    columns.require(table, "year")
    times = read_times(table, columns, like="year")
    refuse_repeats(table, times, None, "")
    chosen = table.others(times.used)
    if not chosen:
        raise table.error("there is no series beside the years. Add one, or leave out the table.")
    labels = names.unique((table.header[c] for c in chosen), "column", table.name)
    values = [table.numbers(column) for column in chosen]
    for column, own in zip(chosen, values, strict=True):
        if part == "se":
            checked_spread(table, column, own, "Give the standard error of the log of each index.")
        elif part == "catch" and (own < 0).any():
            raise table.error("a catch must be 0 or more.", int((own < 0).argmax()), column)
    return pd.DataFrame(dict(zip(labels, values, strict=True)), times.index)


def _total_catch(table: Table, fleets: pd.DataFrame) -> pd.Series:
    """Add up the catches of the fleets, as JABBA does, unless a column is their total."""
    totals = [name for name in fleets if names.column_key(name) in ("total", "totalcatch", "catch")]
    if fleets.shape[1] > 1:
        table.notes.add(
            f"{table.name}: '{totals[0]}' was taken for the whole catch."
            if totals
            else f"{table.name}: the catch is the sum of {names.listing(fleets)}."
        )
    return fleets[totals[:1] or list(fleets)].sum(axis=1, min_count=1).rename("catch")


def _matched_errors(
    table: Table, errors: pd.DataFrame, indices: pd.DataFrame, source: str
) -> pd.DataFrame:
    """Turn the standard errors of logs into CVs, with the columns of the indices."""
    spelling = {names.key(name): name for name in indices}
    if set(map(names.key, errors)) != set(spelling):
        raise table.error(
            f"its columns are {names.listing(errors)}, and those of {source} are "
            f"{names.listing(indices)}. Name them alike."
        )
    return errors.rename(columns=lambda name: spelling[names.key(name)]).apply(cv_of_log_sd)


def warn_of_surveys_as_stocks(table: Table, stocks: Sequence[str]) -> None:
    """Warn if the stocks of a wide table look like surveys, or like another of JABBA's tables."""
    stem = "" if table.from_frame else Path(table.name).stem
    if re.match(r"(?i:se|catch|catches)(?![a-z])", stem):
        table.notes.add(
            f"{table.name} was read as biomass, but is named like a table of catches or of standard "
            "errors. Give JABBA's three tables together, as their folder or as a list.",
            stocks=stocks,
        )
    elif len(stocks) > 1 and (
        _OF_SURVEYS.search(stem) or sum(bool(_METHODS.search(stock)) for stock in stocks) > 1
    ):
        table.notes.add(
            f"{table.name}: {names.listing(stocks)} were read as {len(stocks)} stocks. If they are "
            f"surveys of one, name it with {arg('surveys', 'NAME')}; or give JABBA's three tables "
            "together.",
            stocks=stocks,
        )
