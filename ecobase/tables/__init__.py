"""The one reader of tables: bytes -> text -> rows -> a `Table` of names and numbers."""

from ecobase.tables.sources import FileOptions, Source, read_table
from ecobase.tables.table import Table

__all__ = ["FileOptions", "Source", "Table", "read_table"]
