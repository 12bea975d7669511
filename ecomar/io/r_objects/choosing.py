"""Which object of an R file is the assessment, and its series or its ages as a `Table`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

import pandas as pd

from ecobase import names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Document, FileOptions, Table, open_document, r_tables, read_table
from ecobase.tables.r_data import RValue
from ecomar.io import at_age
from ecomar.io.layouts.request import Request
from ecomar.io.r_objects import asap, bam, flstock
from ecomar.io.r_objects.frames import UnusableError

_PROGRAMS = (flstock, asap, bam)
_PACEA = {"median": "biomass", "low": "low_biomass", "high": "high_biomass", "region": "stock"}


def stocks_table(
    document: Document, wanted: Sequence[str] | None, options: FileOptions
) -> Table | None:
    """None unless the file holds an assessment."""
    return _table(
        document,
        wanted,
        options,
        lambda program, value, name: program.series(value, name, options.notes),
    )


def open_ages(source: Any, options: FileOptions) -> Table:
    """The table for ``at_age``, from a table or from an assessment in an R file."""
    if not Document.can_hold(source):
        return read_table(source, "ages", at_age.EXPECTED, options)
    document = open_document(source, at_age.EXPECTED, options)
    found = _table(document, None, options, lambda program, value, _: program.ages(value))
    return found or document.table(at_age.EXPECTED, options)


def with_axis_name(table: Table, document: Document, request: Request) -> Table:
    """The data frames of DFO's package pacea say in an attribute what they hold, and in which units."""
    if document.objects is None:
        return table
    frame = r_tables.the_table(document.objects, document.name, document.expect)
    words = frame.attribute("axis_name").text
    if not words or "median" not in table.header:
        return table
    if "biomass" not in words.lower():
        table.notes.add(f"{table.name} says that it holds '{words}', which may not be a biomass.")
        return table
    header = table.header if request.columns.named else [_PACEA.get(h, h) for h in table.header]
    return replace(
        table,
        header=[*header, "biomass_description"],
        columns=[*table.columns, [words] * len(table)],
    )


def _program(value: RValue) -> ModuleType | None:
    return next((program for program in _PROGRAMS if program.holds(value)), None)


def _stocks_in(value: RValue) -> dict[str, RValue]:
    """By name, if it is a list of assessments such as FLStocks. A lone one has no name."""
    if _program(value):
        return {"": value}
    if not value.items or not all(map(_program, value.items)):
        return {}
    labels = value.attribute("names").labels
    if len(set(filter(None, labels))) != len(value.items):
        labels = [str(k + 1) for k in range(len(value.items))]
    return dict(zip(labels, value.items, strict=True))


def _table(
    document: Document,
    wanted: Sequence[str] | None,
    options: FileOptions,
    frame_of: Callable[[Any, RValue, str], pd.DataFrame],
) -> Table | None:
    """One of several stocks that cannot be used is left out with a warning, unless it was asked for."""
    held = {label: value for label, value in (document.objects or {}).items() if _stocks_in(value)}
    if not held:
        return None
    stocks = _stocks_in(r_tables.only(held, document.name))
    known = list(stocks)
    asked = wanted is not None and known != [""]
    chosen = [
        known[names.position(s, known, "stock", document.name)] for s in wanted or () if asked
    ]
    frames, faults = {}, []
    for stock in chosen or known:
        name = f"{stock} in {document.name}" if stock else document.name
        try:
            frame = frame_of(_program(stocks[stock]), stocks[stock], name)
        except UnusableError as error:
            faults.append(f"{name} {error}")
            continue
        frames[stock] = frame.assign(stock=stock) if stock else frame
    if faults and (asked or not frames):
        rest = f" Or choose the other stocks with {arg('stocks', list(frames))}." if frames else ""
        raise InputError(faults[0] + rest)
    for fault in faults:
        options.notes.add(f"{fault} The other stocks of the file were read.")
    whole = pd.concat(frames.values(), ignore_index=True)
    years = whole["year"]
    if whole.empty or not (years.between(0, 9999) & (years % 1 == 0)).all():
        raise InputError(f"{document.name} has years that are not whole numbers. Save it again.")
    whole = whole.astype(object).where(whole.notna(), None)
    programs = (_program(stocks[stock]) for stock in frames)
    return Table(
        document.name,
        list(whole),
        [whole[column].tolist() for column in whole],
        years.astype(int).tolist(),
        document.digest,
        options.notes,
        layout="; ".join(dict.fromkeys(program.NAME for program in programs if program)),
        passed_over=tuple(stock for stock in known if stock not in frames),
        row_word="year",
    )
