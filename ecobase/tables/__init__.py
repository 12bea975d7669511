"""The one reader of tables: bytes -> text -> rows -> a `Table` of names and numbers."""

from ecobase.tables.sources import Document, FileOptions, Source, open_document, read_table
from ecobase.tables.table import Table

__all__ = ["Document", "FileOptions", "Source", "Table", "open_document", "read_table"]
