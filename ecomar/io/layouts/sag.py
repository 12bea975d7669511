"""ICES Stock Assessment Graphs (SAG): which of a stock's assessments is meant, and which cannot be used."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.spelling import arg, command
from ecobase.tables import Table
from ecobase.tables.numbers import is_missing
from ecomar.data.stock_data import RELATIVE_BELOW
from ecomar.io.assessments import of_one_year
from ecomar.io.columns import choose_stocks
from ecomar.io.layouts.request import Request, has

NAME = "ICES Stock Assessment Graphs"
_MARKS = ("fishstock", "stockkeylabel", "stocksizedescription", "assessmentcomponent")
STATUS = ("published", "stockpublishnote", "status")
_UNPUBLISHED = ("false", "0", "no", "not published", "unpublished", "stock not published")


def is_published(status: object) -> bool:
    return names.key(status) not in _UNPUBLISHED


def part_name(stock: str, component: object) -> str:
    """Of one of the assessments that share a stock's code."""
    return f"{stock}/{'total' if is_missing(component) else names.clean(component)}"


def code_of(stock: str) -> str:
    return names.key(stock).rpartition("/")[0] or names.key(stock)


def convert(table: Table, request: Request) -> Table | None:
    column = request.columns.find(table, "stock")
    if column is None or not any(has(table, mark) for mark in _MARKS):
        return None
    known = sorted(set(table.labels(column)), key=names.key)
    if request.stocks is not None:
        asked = {*map(names.key, request.stocks), *map(code_of, request.stocks)}
        rows = [row for row, label in enumerate(table.labels(column)) if names.key(label) in asked]
        if not rows or not all(
            {names.key(s), code_of(s)} & set(map(names.key, known)) for s in request.stocks
        ):
            choose_stocks(request.stocks, known, table)
        table = replace(
            table.take(rows), passed_over=tuple(s for s in known if names.key(s) not in asked)
        )
    table = _preferred(table, table.labels(column))
    table = table.take(of_one_year(table, table.labels(column), request.assessment_year))
    codes = table.labels(column)
    labels = _with_parts(table, codes, request.stocks or [])
    _refuse_unusable(table, codes, labels, request)
    columns = [*table.columns[:column], list(labels), *table.columns[column + 1 :]]
    return replace(table, columns=columns)  # type: ignore[arg-type]


def _cells(table: Table, *aliases: str) -> list[str]:
    column = table.find(aliases)
    cells = [""] * len(table) if column is None else table.columns[column]
    return ["" if is_missing(cell) else names.clean(cell).removesuffix(".0") for cell in cells]


def _preferred(table: Table, stocks: Sequence[str]) -> Table:
    """Within each stock and assessment year: the published rows, and of those the ones for advice."""
    rows = pd.DataFrame(
        {
            "stock": stocks,
            "year": _cells(table, "assessmentyear"),
            "purpose": _cells(table, "purpose"),
            "published": list(map(is_published, _cells(table, *STATUS))),
        }
    )
    rows["rank"] = 2 * rows["published"] + rows["purpose"].map(names.key).isin(["advice", ""])
    rows["kept"] = rows["rank"] == rows.groupby(["stock", "year"])["rank"].transform("max")
    for (stock, year, purpose, published, rank, kept), _ in rows.groupby(list(rows)):
        kind = " ".join(filter(None, ["" if published else "unpublished", purpose]))
        whose = f"{stock} in {year}" if year else stock
        if not kept:
            better = "Advice" if published else "published"
            table.notes.add(
                f"{table.name}: the {kind} rows of {whose} were left out for the {better} ones."
            )
        elif rank < 3:
            table.notes.add(
                f"{table.name}: the only rows of {whose} are {kind}, and not published advice."
            )
    return table.take(np.flatnonzero(rows["kept"]).tolist())


def _with_parts(table: Table, codes: Sequence[str], asked: Sequence[str]) -> list[str]:
    """Assessments that share a code are told apart by their component, or else by their key."""
    rows = pd.DataFrame(
        {
            "code": codes,
            "component": _cells(table, "assessmentcomponent"),
            "key": _cells(table, "assessmentkey"),
        }
    )
    labels, by_part = list(codes), {code_of(stock) for stock in asked} - set(map(names.key, asked))
    for code, own in rows.groupby("code"):
        several = [name for name in ("component", "key") if own[name].nunique() > 1]
        if several or names.key(code) in by_part:
            for row, part in own[(several or ["component"])[0]].items():
                labels[row] = part_name(code, part)
    return labels


def _refuse_unusable(
    table: Table, codes: Sequence[str], labels: Sequence[str], request: Request
) -> None:
    """All at once, so that the remedy names stocks that can then be read."""
    asked = list(map(names.key, request.stocks or codes))
    rows = pd.DataFrame({"code": codes, "label": labels, "year": _cells(table, "year")})
    biomass, rounded, faults, usable = request.columns.find(table, "biomass"), [], [], []
    for code, own in rows.groupby("code"):
        parts = sorted(set(own["label"]))
        if parts != [code] and own["year"].any() and own.duplicated().any():
            faults.append(
                f"{code} has several substocks, and this export repeats their rows under every "
                "key, so they cannot be told apart. Get it with "
                f"{command('ecomar ices', 'ecomar.download_ices')}, or SAG's download of the stock."
            )
        elif parts != [code] and names.key(code) in asked:
            faults.append(
                f"{code} has several assessments: {', '.join(parts)}. Choose with {arg('stocks')}."
            )
        elif biomass is not None and _is_rounded(table.take(own.index).numbers(biomass)):
            rounded.append(code)
        else:
            usable += [part for part in parts if names.key(part) in asked]
    if rounded:
        faults.insert(
            0,
            f"the relative biomass of {names.listing(rounded)} is rounded to whole numbers, as in "
            "SAG's summary table, which is too coarse to fit. The unrounded series are in SAG's "
            f"download of each stock, which {command('ecomar ices', 'ecomar.download_ices')} gets.",
        )
    if faults and usable:
        faults.append(f"To read the other stocks, use {arg('stocks', usable)}")
    if faults:
        raise table.error(" ".join(faults))


def _is_rounded(biomass: np.ndarray) -> bool:
    known = biomass[np.isfinite(biomass)]
    return len(known) > 0 and not (known % 1).any() and bool(np.median(known) < RELATIVE_BELOW)
