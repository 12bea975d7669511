"""A table of stocks from several ecosystems, told apart by a column ``ecosystem``."""

from ecobase import names
from ecobase.tables import Table

_COLUMN = ("ecosystem",)


def by_ecosystem(table: Table) -> dict[str, Table]:
    """Empty if the table has no such column."""
    column = table.find(_COLUMN)
    if column is None:
        return {}
    labels = table.labels(column)
    return {
        name: table.take(row for row, label in enumerate(labels) if label == name)
        for name in sorted(set(labels), key=names.key)
    }


def one_ecosystem(table: Table, name: str) -> Table:
    table.require(_COLUMN, "the ecosystem that was asked for")
    parts = by_ecosystem(table)
    return list(parts.values())[names.position(name, list(parts), "ecosystem", table.name)]
