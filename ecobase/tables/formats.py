"""Splitting a file into rows of cells: delimited text, JSON records, xlsx and XML."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from ecobase.errors import InputError
from ecobase.names import column_key, known_names
from ecobase.tables import unpacking

Row = tuple[int, list[object]]
"""The number of a row in its file, and its cells."""

_SEPARATORS = ("\t", ";", ",", "|", " ")
_SAMPLE_ROWS = 200


def split_rows(text: str, name: str) -> tuple[list[Row], str]:
    """Split delimited text into rows, and return them with the separator.

    A space stands for any run of white space.
    """
    text = re.sub(r"\r\n?", "\n", text).removesuffix("\x1a")
    declared = re.match(r'"?sep=(.)"? *\n', text, re.IGNORECASE)
    if declared:
        text = "\n" + text[declared.end() :]
    # A last comment above bare numbers is the header, as numpy writes it.
    text = re.sub(r"\A((?:#.*\n)*)# ?(?=.*\n *[-+]?\d)", r"\1", text)
    # A comment or a code fence may hold an odd quote, so these go before quotes are matched.
    text = re.sub(r"(?m)^(#(?![A-Z/0]+[!?]|N/A).*|```\w*)$", "", text)
    separator = declared[1] if declared else _guess_separator(text)
    reader = _csv_reader(text, separator, strict=True)
    rows: list[Row] = []
    start = 1
    try:
        for cells in reader:
            rows.append((start, list(cells)))
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, row {start}: cannot split the row into cells ({error}). Look for a stray "
            "or unclosed quotation mark, and check that this is a CSV, TSV or xlsx file."
        ) from None
    return rows, separator


def _csv_reader(text: str, separator: str, *, strict: bool) -> "csv._reader":  # type: ignore[name-defined]
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    else:
        text = re.sub(rf'(?m)" +(?={re.escape(separator)}|$)', '"', text)
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict)


def _guess_separator(text: str) -> str:
    """Choose the separator that splits the most rows into one and the same number of cells."""
    sample = "".join(islice(io.StringIO(text), _SAMPLE_ROWS))
    scores, width = {}, {}
    for separator in _SEPARATORS:
        try:
            rows = [
                row for row in _csv_reader(sample, separator, strict=False) if "".join(row).strip()
            ]
        except csv.Error:
            rows = []
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width[separator], scores[separator] = (widths.most_common(1) or [(0, 0)])[0]
    if not re.search(r"\D,|,\D", sample) and max(scores[s] for s in scores if s != ",") > 1:
        scores[","] = 0  # every comma is between digits, and so a decimal mark
    for other in ("\t", ";"):
        if scores[","] > scores[other] and width[","] > width[other]:
            scores[other] = 0  # it is only in the text of some column
    # Names hold spaces and numbers hold commas, so those two win only by a clear margin.
    best = max(scores.values())
    return next(separator for separator in _SEPARATORS if scores[separator] >= 0.6 * best)


def is_json(text: str) -> bool:
    """Tell whether text starts as a JSON object or a list of them."""
    return re.match(r'\s*(\[\s*[{\]]|\{\s*["}])', text) is not None


def record_rows(text: str, name: str) -> list[Row]:
    """Turn JSON records into a header and rows numbered from 1. A key that a record lacks is missing."""
    try:
        records = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid JSON ({error}). Download or export it again."
        ) from None
    if isinstance(records, dict):
        lists = [value for value in records.values() if isinstance(value, list)]
        records = lists[0] if len(lists) == 1 else [records]
    if not all(isinstance(record, dict) for record in records) or any(
        isinstance(value, list | dict) for record in records for value in record.values()
    ):
        raise InputError(
            f'{name} is JSON, and must be a list of flat records, as in [{{"year": 2001, "ssb": 5200}}, '
            '...]. From pandas, write it with to_json(orient="records").'
        )
    header: list[object] = list(dict.fromkeys(key for record in records for key in record))
    body = [[_json_cell(record.get(key)) for key in header] for record in records]
    return list(enumerate([header, *body]))


def _json_cell(value: object) -> object:
    return "" if value is None else str(value) if isinstance(value, bool) else value


MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 5_000_000
_UNCALCULATED = "a formula with no stored value"


def sheet_rows(raw: bytes, name: str) -> dict[str, list[Row]]:
    """Read the rows of every visible sheet of an xlsx workbook, by title."""
    import openpyxl

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise _workbook_too_large(name)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # styles, which are not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            return {
                sheet.title: _read_sheet(sheet, formulas[sheet.title], name)
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(
            f"{name} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _read_sheet(values: Any, formulas: Any, name: str) -> list[Row]:
    """Read one sheet, which is open both for its stored values and for its formulas."""
    values.reset_dimensions()  # some programs store a wrong size
    formulas.reset_dimensions()
    rows: list[Row] = []
    cells = 0
    pairs: Iterable[Any] = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (row, written) in enumerate(pairs, start=1):
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise _workbook_too_large(name)
        rows.append((number, [_cell_value(*pair) for pair in zip(row, written, strict=True)]))
    return rows


def _cell_value(cell: Any, written: Any) -> object:
    """Return a cell's value, or words that say that its formula was never calculated."""
    if cell.value is not None:
        return cell.value
    return _UNCALCULATED if written.data_type == "f" and cell.data_type == "n" else ""


def _workbook_too_large(name: str) -> InputError:
    return InputError(
        f"{name} is too large: the limit is {MAX_UNPACKED_BYTES // 10**6} MB unpacked and "
        f"{MAX_CELLS:,} cells a sheet. Copy the table to a workbook of its own."
    )


_NUMBER = re.compile(r"[-+]?\d+\.\d+", re.ASCII)


def is_xml(text: str) -> bool:
    """Tell whether text is XML, and not a table whose first cell is, say, ``<year>``."""
    start = re.match(r"\s*<([?!]|[A-Za-z_][\w:.-]*(\s+[\w:.-]+\s*=|\s*/?>\s*(<|$)))", text)
    return start is not None and (start[1] in "?!" or "</" in text or "/>" in text)


def declared_encoding(head: str) -> str | None:
    """Return the encoding that an XML file declares, unless that is Unicode."""
    match = re.match(r"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""", head)
    return match[1] if match and not match[1].lower().startswith("utf") else None


def parse_xml(text: str, name: str) -> Element:
    """Parse a user's XML, without expanding entities."""
    from defusedxml import ElementTree

    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except (ParseError, ValueError) as error:
        raise InputError(f"{name} is not whole, plain XML ({error}). Export it again.") from None
    return root


def xml_rows(text: str, name: str, expect: Collection[str]) -> list[Row]:
    """Make a row of each XML record, which is a flat element of the one kind that has expected fields.

    A record also gets the fields of the elements around it, such as the name of what it describes.
    """
    root = parse_xml(text, name)
    paths = list(_element_paths([root], name))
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


def _element_paths(path: list[Element], name: str) -> Iterator[list[Element]]:
    """Yield the path from the root to each element that has children."""
    if len(path) > unpacking.MAX_DEPTH:
        raise unpacking.too_deep(name)
    yield path
    for child in path[-1]:
        if len(child):
            yield from _element_paths([*path, child], name)


def _tag(element: Element) -> str:
    """Return an element's tag without its namespace."""
    return element.tag.rpartition("}")[2]


def _fields(element: Element, name: str, expect: Collection[str]) -> dict[str, tuple[str, object]]:
    """Return an element's fields by column key, each as its tag and cell. The decimal mark is a point."""
    found: dict[str, tuple[str, object]] = {}
    for child in (child for child in element if not len(child)):
        tag, text = _tag(child), (child.text or "").strip()
        cell, key = float(text) if _NUMBER.fullmatch(text) else text, column_key(tag)
        if found.setdefault(key, (tag, cell))[1] != cell and key in expect:
            raise InputError(f"{name}: a <{_tag(element)}> has two values of <{tag}>. Keep one.")
    return found
