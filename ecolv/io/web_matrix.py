"""A diet or adjacency matrix, with a row for each prey unless its corner cell says otherwise."""

import numpy as np

from ecobase import names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Document, FileOptions, Table
from ecobase.tables.numbers import is_blank
from ecolv.io.raw_web import Nodes, RawWeb

_NOT_PREY = ("import", "sum", "total", "(1 - sum)")
_EATERS = ("predator", "consumer")


def read_matrix(document: Document, options: FileOptions) -> RawWeb:
    """It need not be square. Rows of one cell above it, such as GlobalWeb's citation, are passed over."""
    rows = [(number, cells) for number, cells in document.rows if not all(map(is_blank, cells))]
    while rows and all(map(is_blank, rows[0][1][1:])):
        rows.pop(0)
    if len(rows) < 2:
        raise InputError(
            f"{document.name} holds no table of links and no matrix. See the manual's page on inputs."
        )
    header, body = [names.clean(cell) for cell in rows[0][1]], rows[1:]
    if all(len(cells) == len(header) + 1 for _, cells in body) and header[0]:
        header.insert(0, "")  # as R writes row names
    for number, cells in body:
        if not all(map(is_blank, cells[len(header) :])) or (
            len(cells) < len(header) and document.text
        ):
            raise InputError(
                f"{document.name}, row {number}: {len(cells)} cells, but the header has {len(header)}. Give "
                "each prey a cell for every consumer."
            )
    body = [(number, cells) for number, cells in body if names.key(cells[0]) not in _NOT_PREY]
    columns = [
        [cells[k] if k < len(cells) else "" for _, cells in body] for k in range(len(header))
    ]
    numbers = [number for number, _ in body]
    return _web(
        Table(
            document.name,
            header,
            columns,
            numbers,
            document.digest,
            options.notes,
            document.separator,
            options.decimal,
        )
    )


def _web(table: Table) -> RawWeb:
    rows, columns = names.unique(table.labels(0), "row", table.name), table.others([0])
    headings = names.unique((table.header[column] for column in columns), "column", table.name)
    rows, headings = tuple(names.undotted(rows, headings)), tuple(names.undotted(headings, rows))
    values = np.nan_to_num(np.transpose([table.numbers(column) for column in columns]))
    if (values < 0).any():
        row, column = np.argwhere(values < 0)[0].tolist()
        raise table.error(
            "a matrix of feeding links cannot hold a negative number. For a table of interactions, add the "
            "column growth_rate.",
            row,
            columns[column],
        )
    if set(map(names.key, rows)).isdisjoint(map(names.key, headings)):
        table.notes.add(
            f"{table.name}: no row has the name of a column, so the web has only two levels. If that is not "
            "meant, spell the rows and columns alike."
        )
    pairs = np.argwhere(values).tolist()
    diet = None if np.isin(values, (0, 1)).all() else values[values > 0].tolist()
    web = RawWeb([(rows[i], headings[j]) for i, j in pairs], diet, Nodes((*rows, *headings)))
    if not names.column_key(table.header[0]).startswith(_EATERS):
        return web
    table.notes.add(
        f"{table.name}: the corner cell is '{table.header[0]}', so each row was read as a consumer. If "
        f"the rows are the prey, use {arg('reverse_links', True)}."
    )
    return web.reversed()
