"""The table of which effects to estimate: a list of links, or a matrix."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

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
_STATUS = ("status", "estimate", "include", "link")
_WORDS = {
    **dict.fromkeys(("forbidden", "no", "false"), FORBIDDEN),
    **dict.fromkeys(("possible", "yes", "true"), POSSIBLE),
    "forced": FORCED,
}


class Link(NamedTuple):
    """One effect of a ``cause`` on a ``stock``, with its place in the table for messages."""

    cause: str
    stock: str
    status: int
    row: int
    cause_column: int
    stock_column: int


def read_links(
    links: Any,
    stocks: Sequence[str],
    covariates: Sequence[str],
    left_out: Sequence[str],
    options: FileOptions,
) -> tuple[Ints, Table | None]:
    """Read which effects are forbidden, possible or forced.

    Args:
        links: ``"full"``, ``"none"``, a table, pairs of names, or a matrix.
        left_out: Stocks that the table may name, but that are not in the model.

    Returns:
        The status of each effect, shape (stocks, stocks + covariates), with the causes as columns;
            and the table, if there is one.
    """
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
    absent, listed = set(map(names.key, left_out)), np.full(status.shape, -1)
    for link in (
        _links_in_list(table)
        if is_list
        else _links_in_matrix(table, absent | set(map(names.key, sources)))
    ):
        if absent & {names.key(link.cause), names.key(link.stock)}:
            continue
        j = names.position(
            link.cause, sources, "stock or covariate", table.where(link.row, link.cause_column)
        )
        i = names.position(link.stock, stocks, "stock", table.where(link.row, link.stock_column))
        if listed[i, j] not in (-1, link.status):
            raise table.error("this link is listed before with another status. Keep one.", link.row)
        listed[i, j] = link.status
    if (
        not is_list or table.find(_STATUS) is None
    ):  # a bare mention does not make self-limitation optional
        listed[np.eye(count, len(sources), dtype=bool) & (listed == POSSIBLE)] = FORCED
    _fill_unlisted(status, listed, table)
    return np.where(listed >= 0, listed, status), table


def _fill_unlisted(status: Ints, listed: Ints, table: Table) -> None:
    """Forbid the effects that are not listed, in place, unless the table only lists forbidden ones.

    ``listed`` has the shape of ``status``, and -1 where the table is silent.
    """
    count = len(status)
    between = ~np.eye(count, status.shape[1], dtype=bool) & (np.arange(status.shape[1]) < count)
    banned, wanted = (listed[between] == FORBIDDEN).any(), (listed[between] > FORBIDDEN).any()
    if wanted or not banned:
        status[between] = FORBIDDEN
    if banned == wanted and (listed[between] < 0).any():
        table.notes.add(
            f"{table.name} "
            f"{'both allows and forbids links' if banned else 'names no link between stocks'}. "
            "Links between stocks that it does not list are fixed at zero."
        )
    status[:, count:][:, (listed[:, count:] > FORBIDDEN).any(axis=0)] = FORBIDDEN


def _as_table(links: Any, stocks: Sequence[str], sources: list[str]) -> Any:
    """Turn pairs of names or a bare matrix into a DataFrame, and leave anything else as it is."""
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


def _links_in_list(table: Table) -> Iterator[Link]:
    """Yield the links of a table with the columns ``from`` and ``to``."""
    origin, target = table.require(_FROM, "the cause"), table.require(_TO, "the stock affected")
    marked = table.find(_STATUS)
    for column in table.others([origin, target, marked]):
        cells = table.columns[column]
        if any(parse(cell, ".") == 0 or _WORDS.get(names.key(cell)) == FORBIDDEN for cell in cells):
            raise table.error(
                "this column seems to switch links off. Call it 'status', or delete it.",
                None,
                column,
            )
    for row, (cause, stock) in enumerate(
        zip(table.labels(origin), table.labels(target), strict=True)
    ):
        status = POSSIBLE if marked is None else _read_status(table, row, marked)
        yield Link(cause, stock, status, row, origin, target)


def _links_in_matrix(table: Table, known: set[str]) -> Iterator[Link]:
    """Yield the links of a matrix. Its columns are the causes, unless its corner cell says otherwise."""
    unknown = [column for column, name in enumerate(table.header) if names.key(name) not in known]
    if len(unknown) == len(table.header):
        raise table.error(
            "a table of links needs the columns 'from' and 'to', or a row and a column for each "
            f"stock. The columns are: {names.listing(filter(None, table.header))}."
        )
    label = next((column for column in unknown if table.is_text(column)), None)
    if label is None:
        raise table.error("the rows have no names. Add a first column with the stock affected.")
    rows_are_causes = names.column_key(table.header[label]).startswith(_FROM)
    columns = table.others([label])
    names.unique((table.header[column] for column in columns), "column", table.name)
    for row, name in enumerate(names.unique(table.labels(label), "stock", table.name)):
        for column in columns:
            status, other = _read_status(table, row, column), table.header[column]
            if rows_are_causes:
                yield Link(name, other, status, row, label, column)
            else:
                yield Link(other, name, status, row, column, label)


def _read_status(table: Table, row: int, column: int) -> int:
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
