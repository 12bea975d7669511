"""XML from a user's file, without entities, and the table that its records make."""

import re
from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element, ParseError

from ecobase.errors import InputError
from ecobase.names import column_key
from ecobase.tables import unpacking
from ecobase.tables.delimited import Row
from ecobase.tables.layout import known_names
from ecobase.tables.workbook import MAX_CELLS

_NUMBER = re.compile(r"[-+]?\d+\.\d+", re.ASCII)


def is_xml(text: str) -> bool:
    """As opposed to a table whose first cell is, say, ``<year>``."""
    start = re.match(r"\s*<([?!]|[A-Za-z_][\w:.-]*(\s+[\w:.-]+\s*=|\s*/?>\s*(<|$)))", text)
    return start is not None and (start[1] in "?!" or "</" in text or "/>" in text)


def declared_encoding(head: str) -> str | None:
    match = re.match(r"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""", head)
    return match[1] if match and not match[1].lower().startswith("utf") else None


def parse_xml(text: str, name: str) -> Element:
    from defusedxml import ElementTree

    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except (ParseError, ValueError) as error:
        raise InputError(f"{name} is not whole, plain XML ({error}). Export it again.") from None
    return root


def xml_rows(text: str, name: str, expect: Collection[str]) -> list[Row]:
    """A row for each record: a flat element of the one kind that has expected fields.

    A record also gets the fields of the elements around it, such as the name of what it describes.
    """
    root = parse_xml(text, name)
    paths = list(_paths([root], name))
    kinds = {
        path[-1].tag
        for path in paths
        if not any(map(len, path[-1])) and known_names(list(map(_tag, path[-1])), expect) >= 2
    }
    if len(kinds) != 1:
        raise InputError(
            f"{name} is an XML file (<{_tag(root)}>) that is not one list of records with the fields "
            "that are needed. Export the table as CSV or xlsx from the program that wrote it."
        )
    paths = [path for path in paths if path[-1].tag in kinds]
    elements = dict.fromkeys(element for path in paths for element in reversed(path))
    fields = {element: _fields(element, name, expect) for element in elements}
    header = {column_key(tag): tag for own in fields.values() for tag, _ in own.values()}
    if len(header) * len(paths) > MAX_CELLS:
        raise InputError(f"{name} is over the limit of {MAX_CELLS:,} cells. Export fewer records.")
    rows: list[list[object]] = [list(header.values())]
    for path in paths:
        record = {key: cell for element in path for key, (_, cell) in fields[element].items()}
        rows.append([record.get(key, "") for key in header])
    return list(enumerate(rows))


def _paths(path: list[Element], name: str) -> Iterator[list[Element]]:
    """From the root to each element that has children."""
    if len(path) > unpacking.MAX_DEPTH:
        raise unpacking.too_deep(name)
    yield path
    for child in path[-1]:
        if len(child):
            yield from _paths([*path, child], name)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _fields(element: Element, name: str, expect: Collection[str]) -> dict[str, tuple[str, object]]:
    """By column key, the tag and its cell. In XML a point is always the decimal mark."""
    found: dict[str, tuple[str, object]] = {}
    for child in (child for child in element if not len(child)):
        tag, text = _tag(child), (child.text or "").strip()
        cell, key = float(text) if _NUMBER.fullmatch(text) else text, column_key(tag)
        if found.setdefault(key, (tag, cell))[1] != cell and key in expect:
            raise InputError(f"{name}: a <{_tag(element)}> has two values of <{tag}>. Keep one.")
    return found
