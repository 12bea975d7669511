"""Opening a file of stocks, recognising its layout, and making a plain table of it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ecobase import names
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecobase.tables import Document, FileOptions, Table, open_document, r_tables, read_table
from ecobase.tables.numbers import is_missing, is_number
from ecobase.tables.r_data import RValue
from ecobase.tables.table import with_constant_column
from ecomar.data.meanings import DESCRIBED
from ecomar.io.layouts import (
    ices_sag,
    jabba,
    long_tables,
    report_tables,
    several_files,
    sms,
    stock_synthesis,
    survey_tables,
)
from ecomar.io.layouts.r_assessments import PROGRAMS, Program, UnusableError, flstock_ages
from ecomar.io.layouts.report_tables import drop_summary_rows
from ecomar.io.layouts.several_files import RunReport
from ecomar.io.parsing import assessments
from ecomar.io.parsing.assessments import read_descriptions, select_ecosystem
from ecomar.io.parsing.headings import ALIASES, Request, is_ratio, split_unit
from ecomar.io.parsing.stock_columns import measure_columns, warn_of_unused_columns
from ecomar.io.parsing.survey_columns import holds_surveys

Layouts = Mapping[str, Callable[[Table, Request], Table | None]]
"""By the layout's name, a function that makes a plain table of it, or returns None for another layout."""

# They are tried in order, and each sees what those before it have made.
_EXPORTS: Layouts = {
    stock_synthesis.STOCK_SYNTHESIS: stock_synthesis.convert_stock_synthesis,
    long_tables.STOCK_SMART: long_tables.convert_stock_smart,
    long_tables.RAM_LEGACY: long_tables.convert_ram_legacy,
}
_GENERAL: Layouts = {
    report_tables.YEARS_ACROSS: report_tables.convert_years_across,
    long_tables.VARIABLES_AND_VALUES: long_tables.convert_variables,
    report_tables.YEARS_AS_ROW_NAMES: report_tables.convert_row_names,
    survey_tables.SURVEYS: survey_tables.convert_surveys,
    report_tables.UNNAMED_ESTIMATE: report_tables.convert_unnamed_estimate,
    report_tables.WITH_INTERVALS: report_tables.convert_intervals,
}
_SAG: Layouts = {ices_sag.SAG: ices_sag.convert_sag}


def read_plain_table(
    source: Any, request: Request, options: FileOptions, ecosystem: str | None
) -> Table:
    """Read one or several files of stocks, in any layout, as one plain long or wide table."""
    if (several := several_files.list_tables(source)) is None:
        table = _convert_one_file(
            select_ecosystem(open_stocks(source, request, options), ecosystem), request
        )
    else:
        several_files.warn_of_unread_files(source, [one for _, one in several], options.notes)
        table = select_ecosystem(_read_several(several, request, options), ecosystem)
    return _apply_layouts(table, request, _SAG)


def _read_several(sources: list[tuple[str, Any]], request: Request, options: FileOptions) -> Table:
    """Read and join a file for each stock. A warning about one file concerns that file's stocks."""
    columns = request.columns
    whole = replace(request, stocks=None, assessment_year=None)  # they may be in another file
    opened = [
        (name, open_stocks(source, whole, replace(options, notes=Notes(options.notes))))
        for name, source in sources
    ]
    sets = jabba.find_sets(opened, columns)
    tables = []
    for name, parts in sets.items():
        name = name or jabba.folder_name(sources[0][1])
        tables.append((name, jabba.join_set(parts, name, whole)))
    for name, table in opened:
        if not any(table is part for parts in sets.values() for part in parts.values()):
            assessed = columns.find(table, "biomass") is not None
            own = replace(whole, name=name, surveys=None if assessed else request.surveys)
            tables.append((name, _convert_one_file(table, replace(own, index_is_survey=True))))
    if request.surveys is not None and not any(holds_surveys(table) for _, table in tables):
        raise InputError(
            f"{arg('surveys')} names series within one table, and these files each hold a stock. Put "
            "the surveys in one table."
        )
    if sets and len(tables) == 1:
        return replace(tables[0][1], notes=options.notes)
    joined = replace(several_files.join_tables(tables, columns), notes=options.notes)
    for name, table in tables:
        if "biomass" in (found := measure_columns(table, columns)):
            warn_of_unused_columns(table, columns, found)
        column = columns.find(table, "stock")
        table.notes.assign([name] if column is None else map(names.clean, table.columns[column]))
    return joined


def _convert_one_file(table: Table, request: Request) -> Table:
    """Make a plain table of one file, without its rows of totals and with its units as columns."""
    table = drop_summary_rows(_apply_layouts(table, request, _EXPORTS), request.columns)
    return _describe_from_headings(_apply_layouts(table, request, _GENERAL), request)


def _apply_layouts(table: Table, request: Request, layouts: Layouts) -> Table:
    """Convert a table by each of the layouts that it has, and record their names."""
    for name, convert in layouts.items():
        if (plain := convert(table, request)) is not None:
            table = replace(plain, layout="; ".join(filter(None, [table.layout, name])))
    return table


def open_stocks(source: Any, request: Request, options: FileOptions) -> Table:
    """Open one file of stocks in any format, and find its header and its rows."""
    if (key_run := sms.key_run_folder(source)) is not None:
        return sms.read_summary(key_run, options)
    if not Document.can_hold(source):
        return read_table(source, "stocks", request.columns.expected, options)
    document = open_document(source, request.columns.expected, options)
    if isinstance(source, RunReport):
        document = replace(document, name=source.name)
    if (assessment := assessment_table(document, request.stocks, options)) is not None:
        return assessment
    document = stock_synthesis.extract_time_series(document, options.notes)
    document = report_tables.mark_year_headings(long_tables.unpivot_stock_smart(document))
    table = document.table(
        request.columns.expected, options, partial(_unwanted_stock_of_row, request)
    )
    return _with_pacea_names(table, document, request)


def _unwanted_stock_of_row(request: Request, header: list[str], cells: list[object]) -> str | None:
    """Name the stock of a broken row, if that row surely belongs to none of those asked for."""
    keys = [names.column_key(name) for name in header]
    aliases = [
        names.column_key(request.columns.named.get("stock", "stock")),
        "stockname",
        *ALIASES["stock"],
    ]
    column = next((keys.index(alias) for alias in aliases if alias in keys), len(cells))
    if (
        request.stocks is None
        or column >= len(cells)
        or is_missing(cells[column])
        or is_number(cells[column])
    ):
        return None
    whole_row, stock = (
        names.key(" ".join(map(str, cells)).replace(",", " ")),
        names.key(cells[column]),
    )
    asked = [assessments.stock_code(name).replace(",", " ") for name in request.stocks]
    if any(names.key(name) in whole_row or name.startswith(stock) for name in asked):
        return None
    return names.clean(cells[column])


def _describe_from_headings(table: Table, request: Request) -> Table:
    """Add columns of descriptions for the units and ratios that only a heading states."""
    if request.columns.find(table, "biomass") is None:
        return table
    said = read_descriptions(table, [""] * len(table)).get("", {})
    for measure in DESCRIBED:
        column = request.columns.find(table, measure)
        if column is None and measure == "catch":
            column = request.columns.find(table, "landings")
        if column is None:
            continue
        heading = table.header[column]
        if is_ratio(heading, measure):
            table = with_constant_column(table, f"{measure}_description", f"relative ({heading})")
        elif measure not in said and (unit := _heading_unit(heading)):
            table = with_constant_column(table, f"{measure}_units", unit)
    return table


def _heading_unit(heading: str) -> str | None:
    """Return the unit that ends a heading. One of letters in brackets is read later, with the heading."""
    return "thousands" if re.search(r"[(\[]\W?1?,?000[)\]]$", heading) else split_unit(heading)[1]


_PACEA = {"median": "biomass", "low": "low_biomass", "high": "high_biomass", "region": "stock"}


def assessment_table(
    document: Document, wanted: Sequence[str] | None, options: FileOptions
) -> Table | None:
    """Tabulate the series of the assessments in an R file, or return None if it holds none."""
    return _tabulate_assessments(
        document,
        wanted,
        options,
        lambda program, value, name, notes: program.series(value, name, notes),
    )


def age_table(document: Document, options: FileOptions) -> Table | None:
    """Tabulate the assessments in an R file by year and age, or return None if it holds none."""
    return _tabulate_assessments(
        document, None, options, lambda program, value, *_: program.ages(value)
    )


def assessment_ages(document: Document) -> dict[str, pd.DataFrame | str]:
    """Give each assessment in an R file by year and age, with any survivors, or say why it has none."""
    found: dict[str, pd.DataFrame | str] = {}
    for held in (document.objects or {}).values():
        for stock, value in _assessments_in(held).items():
            if program := _program_of(value):
                try:
                    is_flr = program.ages is flstock_ages
                    ages = flstock_ages(value, survivors=True) if is_flr else program.ages(value)
                    found[stock] = ages.set_index(["year", "age"])
                except UnusableError as error:
                    found[stock] = str(error)
    return found


def _with_pacea_names(table: Table, document: Document, request: Request) -> Table:
    """Name the columns of a data frame from DFO's package pacea, whose attribute says what it holds."""
    if document.objects is None:
        return table
    frame = r_tables.find_table(document.objects, document.name, document.expect)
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


def _program_of(value: RValue) -> Program | None:
    """Find the assessment program whose results an object holds, if any."""
    return next((program for program in PROGRAMS if program.holds(value)), None)


def _assessments_in(value: RValue) -> dict[str, RValue]:
    """Return the assessments in an object, such as FLStocks, by name. A lone one has an empty name."""
    if _program_of(value):
        return {"": value}
    if not value.items or not all(map(_program_of, value.items)):
        return {}
    labels = value.attribute("names").labels
    if len(set(filter(None, labels))) != len(value.items):
        labels = [str(k + 1) for k in range(len(value.items))]
    return dict(zip(labels, value.items, strict=True))


def _tabulate_assessments(
    document: Document,
    wanted: Sequence[str] | None,
    options: FileOptions,
    frame_of: Callable[[Any, RValue, str, Notes], pd.DataFrame],
) -> Table | None:
    """Join what ``frame_of`` makes of each assessment in an R file; None if the file holds none.

    One of several stocks that cannot be used is left out with a warning, unless it was asked for.
    """
    held = {
        label: value for label, value in (document.objects or {}).items() if _assessments_in(value)
    }
    if not held:
        return None
    stocks = _assessments_in(r_tables.only_object(held, document.name))
    known = list(stocks)
    asked = wanted is not None and known != [""]
    chosen = [
        known[names.position(s, known, "stock", document.name)] for s in wanted or () if asked
    ]
    frames, faults = {}, {}
    for stock in chosen or known:
        name = f"{stock} in {document.name}" if stock else document.name
        notes = Notes(options.notes)
        try:
            frame = frame_of(_program_of(stocks[stock]), stocks[stock], name, notes)
        except UnusableError as error:
            faults[stock] = f"{name} {error}"
            continue
        notes.assign([stock] if stock else [])
        frames[stock] = frame.assign(stock=stock) if stock else frame
    if faults and (asked or not frames):
        rest = f" Or choose the other stocks with {arg('stocks', list(frames))}." if frames else ""
        raise InputError(next(iter(faults.values())) + rest)
    for stock, fault in faults.items():
        options.notes.add(f"{fault} The other stocks of the file were read.", stocks=[stock])
    whole = pd.concat(frames.values(), ignore_index=True)
    years = whole["year"]
    if whole.empty or not (years.between(0, 9999) & (years % 1 == 0)).all():
        raise InputError(f"{document.name} has years that are not whole numbers. Save it again.")
    whole = whole.astype(object).where(whole.notna(), None)
    programs = (_program_of(stocks[stock]) for stock in frames)
    return Table(
        document.name,
        list(whole),
        [whole[column].tolist() for column in whole],
        years.astype(int).tolist(),
        document.digest,
        options.notes,
        layout="; ".join(dict.fromkeys(program.name for program in programs if program)),
        passed_over=tuple(stock for stock in known if stock not in frames),
        row_word="year",
    )
