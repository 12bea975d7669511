"""Which effects to estimate: a list of links, or a matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Ints
from ecobase.errors import InputError
from ecobase.tables import FileOptions, Table, read_table
from ecobase.tables.numbers import parse

FORBIDDEN, POSSIBLE, FORCED = 0, 1, 2
_FROM = ("from", "source", "effectof", "driver", "cause")
_TO = ("to", "target", "on", "effecton", "response", "affected")
_STATUS = ("status", "estimate", "include")
_WORDS = {
    **dict.fromkeys(("forbidden", "no", "false"), FORBIDDEN),
    **dict.fromkeys(("possible", "yes", "true"), POSSIBLE),
    "forced": FORCED,
}


def read_links(
    links: Any, stocks: Sequence[str], covariates: Sequence[str], options: FileOptions
) -> tuple[Ints, Table | None]:
    """The status of each effect (rows: stocks; columns: stocks, then covariates), and its table."""
    count = len(stocks)
    status = np.full((count, count + len(covariates)), POSSIBLE)
    keyword = links.strip().lower() if isinstance(links, str) else None
    if keyword == "none" or (isinstance(links, list | tuple) and not links):
        status[:, :count], keyword = FORBIDDEN, "none"
    np.fill_diagonal(status, FORCED)
    if keyword in ("full", "none"):
        return status, None
    sources = [*stocks, *covariates]
    expect = {*_FROM, *_TO, *_STATUS, *map(names.column_key, sources)}
    table = read_table(_as_table(links, stocks, sources), "links", expect, options)
    is_list = table.find(_FROM) is not None and table.find(_TO) is not None
    listed = (_from_list if is_list else _from_matrix)(table, stocks, sources)
    between = ~np.eye(count, len(sources), dtype=bool) & (np.arange(len(sources)) < count)
    if not (listed[between] == FORBIDDEN).any() or (listed[between] > FORBIDDEN).any():
        status[between] = FORBIDDEN
    status[:, count:][:, (listed[:, count:] > FORBIDDEN).any(axis=0)] = FORBIDDEN
    if not is_list:
        listed[np.eye(count, len(sources), dtype=bool) & (listed == POSSIBLE)] = FORCED
    return np.where(listed >= 0, listed, status), table


def _as_table(links: Any, stocks: Sequence[str], sources: list[str]) -> Any:
    if not isinstance(links, list | tuple | np.ndarray):
        return links
    if all(len(link) in (2, 3) and isinstance(link[0], str) for link in links):
        return pd.DataFrame(
            [(*link, "possible")[:3] for link in links], columns=["from", "to", "status"]
        )
    matrix = np.array(links, dtype=object)
    if matrix.shape not in ((len(stocks), len(stocks)), (len(stocks), len(sources))):
        raise InputError(
            f"links must be (from, to) pairs, or a matrix with a row and a column for each of the "
            f"{len(stocks)} stocks; got shape {matrix.shape}."
        )
    return pd.DataFrame(matrix, index=list(stocks), columns=sources[: matrix.shape[1]])


def _from_list(table: Table, stocks: Sequence[str], sources: list[str]) -> Ints:
    origin, target = table.require(_FROM, "the cause"), table.require(_TO, "the stock affected")
    marked = table.find(_STATUS)
    listed = np.full((len(stocks), len(sources)), -1)
    for row, (cause, stock) in enumerate(
        zip(table.labels(origin), table.labels(target), strict=True)
    ):
        j = names.position(cause, sources, "stock or covariate", table.where(row, origin))
        i = names.position(stock, stocks, "stock", table.where(row, target))
        value = (FORCED if i == j else POSSIBLE) if marked is None else _status(table, row, marked)
        if listed[i, j] not in (-1, value):
            raise table.error("this link is listed before with another status. Keep one.", row)
        listed[i, j] = value
    return listed


def _from_matrix(table: Table, stocks: Sequence[str], sources: list[str]) -> Ints:
    known = {names.key(source) for source in sources}
    if not any(names.key(column) in known for column in table.header):
        raise table.error(
            "a table of links needs the columns 'from' and 'to', or a row and a column for each "
            f"stock. The columns are: {names.listing(filter(None, table.header))}."
        )
    first = next((c for c, name in enumerate(table.header) if names.key(name) not in known), None)
    label = table.find(["stock", "species", "to"])
    if label is None and first is None:
        raise table.error("the rows have no names. Add a first column with the stock affected.")
    label = first if label is None else label
    assert label is not None
    columns = table.others([label])
    names.unique((table.header[column] for column in columns), "column", table.name)
    listed = np.full((len(stocks), len(sources)), -1)
    for row, stock in enumerate(names.unique(table.labels(label), "stock", table.name)):
        i = names.position(stock, stocks, "stock", table.where(row, label))
        for column in columns:
            j = names.position(table.header[column], sources, "stock or covariate", table.name)
            listed[i, j] = _status(table, row, column)
    return listed


def _status(table: Table, row: int, column: int) -> int:
    cell = table.columns[column][row]
    number = parse(cell, ".")
    if number in (0, 1):
        return POSSIBLE if number else FORBIDDEN
    if names.key(cell) not in _WORDS:
        raise table.error(
            f"'{cell}' is not a status. Write forbidden, possible or forced (or 0 or 1).",
            row,
            column,
        )
    return _WORDS[names.key(cell)]
