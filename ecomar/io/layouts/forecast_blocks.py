"""The layout of a forecast's input as ICES's working groups print it: a block of ages for each year."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ecobase import names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Document
from ecobase.tables.formats import Row
from ecobase.tables.numbers import is_blank, parse

_SEL = re.compile(r"(?i)sel(?:\D+(\d+)(?:\D+(\d+))?\D*)?")
_AGE = re.compile(r"(?i)age ?\d+\+?")


def sel_columns(header: list[str]) -> list[int]:
    return [column for column, heading in enumerate(header) if _SEL.fullmatch(heading)]


def is_forecast_input(cells: Sequence[object]) -> bool:
    """Tell whether headings are those of a forecast's input, and not of an assessment by age."""
    header = _headings(cells)
    keys = set(map(names.column_key, header))
    return "age" in keys and bool(sel_columns(header)) and keys.isdisjoint({"f", "harvest"})


def join_blocks(document: Document) -> Document:
    """Join blocks that each have a year above their headings into one table with a column of years.

    Any other document is returned as it is, but one with the ages across is refused.
    """
    if document.objects is not None:
        return document
    rows = [(n, cells) for n, cells in document.rows if not all(map(is_blank, cells))]
    if rows and sum(bool(_AGE.fullmatch(heading)) for heading in _headings(rows[0][1])) > 1:
        raise InputError(
            f"{document.name} has its ages across the columns, as a forecast by season does, and only "
            "yearly forecasts with a row for each age are made here. Give the catch options that it "
            f"led to, with {arg('forecast')}."
        )
    starts = [k for k, (_, cells) in enumerate(rows) if is_forecast_input(cells)]
    if not starts or "year" in map(names.column_key, _headings(rows[starts[0]][1])):
        return document
    header = _headings(rows[starts[0]][1])
    joined: list[Row] = [(rows[starts[0]][0], ["year", *header])]
    for start, end in zip(starts, [*starts[1:], len(rows) + 1], strict=True):
        number, cells = rows[start]
        above = [cell for cell in rows[start - 1][1] if not is_blank(cell)] if start else []
        if len(above) != 1 or parse(above[0], ".") is None:
            raise InputError(
                f"{document.name}, row {number}: no year stands above these headings. Put each block's "
                "year alone in the row above it, or add a column 'year'."
            )
        if _without_ages(_headings(cells)) != _without_ages(header):
            raise InputError(
                f"{document.name}, row {number}: these headings differ from those of the first year. "
                "Give the same columns in every year."
            )
        joined += [(n, [above[0], *cells]) for n, cells in rows[start + 1 : end - 1]]
    return replace(document, given_rows=joined, given_separator=document.separator)


def _headings(cells: Sequence[object]) -> list[str]:
    return ["" if is_blank(cell) else names.clean(cell) for cell in cells]


def _without_ages(header: list[str]) -> list[str]:
    return ["sel" if _SEL.fullmatch(heading) else names.column_key(heading) for heading in header]
