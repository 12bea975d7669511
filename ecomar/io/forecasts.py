"""The assessor's tables of catch options: which rows are those of each stock and its assessment."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg, either
from ecobase.tables import Document, FileOptions, Table, open_document, read_table
from ecomar.data.stock_data import StockData
from ecomar.io.forecast_ages import Reading
from ecomar.io.forecast_inputs import EXPECTED as BY_AGE
from ecomar.io.forecast_inputs import read_forecast_input
from ecomar.io.layouts.forecast_blocks import is_forecast_input, join_blocks
from ecomar.io.option_rows import OptionRows, read_option_rows
from ecomar.io.parsing.headings import ALIASES
from ecomar.io.parsing.option_columns import EXPECTED
from ecomar.io.parsing.side_tables import look_alike

_STOCK = [alias for alias in ALIASES["stock"] if alias != "name"]  # that may name the option
_ICES_CODE = re.compile(r"(?i)[a-z]{3}\.\d\d\.")


def read_forecasts(
    source: Any, data: StockData, year: int | None, usual_year: int, options: FileOptions
) -> dict[str, OptionRows | Reading]:
    """Read a table, a list of them or a mapping by stock: each of catch options, or an input by age.

    ``year`` is the year of the advice if the user chose one, and ``usual_year`` is otherwise the default.
    """
    found: dict[str, OptionRows | Reading] = {}
    for stock, one in _sources(source, data):
        table, title = _open(one, options)
        read: dict[str, OptionRows | Reading] = {}
        if is_forecast_input(table.header):
            read |= read_forecast_input(table, data, stock)
        else:
            for own, rows in _split_by_stock(table, stock, data).items():
                rows = replace(rows, notes=Notes(options.notes))
                rows, stated = _rows_of_assessment(rows, data, own, year, usual_year)
                read[own] = read_option_rows(rows, title, data, own, stated, year or usual_year)
                rows.notes.assign([own])
        if twice := [own for own in read if own in found]:
            raise table.error(f"{names.listing(twice)} has another forecast too. Give only one.")
        found |= read
    return found


def _sources(source: Any, data: StockData) -> list[tuple[str | None, Any]]:
    """List the tables, each after the stock that the user gave it for, if any."""
    if isinstance(source, Mapping) and "f" in map(names.column_key, source):
        source = _frame_of(source) if "f" not in map(names.key, data.stocks) else source
    if isinstance(source, Mapping):
        by_position = names.by_position(source, data.fished, "fished stock")
        found = [(data.fished[k], one) for k, one in by_position.items()]
        return [(s, _frame_of(one) if isinstance(one, Mapping) else one) for s, one in found]
    return [(None, one) for one in (source if isinstance(source, list | tuple) else [source])]


def _frame_of(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Make a table of a mapping from headings to lists, or to the numbers of a single option."""
    try:
        return pd.DataFrame(columns, index=[0] if all(map(np.isscalar, columns.values())) else None)
    except ValueError:
        raise InputError(
            f"The columns of {arg('forecast')} must be lists of one length, as in "
            "{'f': [0, 0.3], 'catch': [0, 50], 'ssb_after': [240, 190]}."
        ) from None


def _open(source: Any, options: FileOptions) -> tuple[Table, str]:
    """Open one table, and return it with the text above its rows."""
    if not Document.can_hold(source):
        return read_table(source, "forecast", EXPECTED, options), ""
    document = join_blocks(open_document(source, EXPECTED | BY_AGE, options))
    if any(is_forecast_input(cells) for _, cells in document.rows):
        return document.table(BY_AGE, options), ""
    table = document.table(EXPECTED, options)
    above = (cells for number, cells in document.rows if number < table.row_numbers[0])
    return table, "\n".join((document.separator or ";").join(map(str, cells)) for cells in above)


def _split_by_stock(table: Table, stock: str | None, data: StockData) -> dict[str, Table]:
    """Find each stock's rows. ``stock`` is the one that the user gave the table for, if any."""
    if (column := table.find(_STOCK)) is None:
        found = {stock or _only_stock(table, data): table}
    else:
        labels = table.labels(column)
        found = {
            own: table.take(row for row, each in enumerate(labels) if each == label)
            for label, own in _match(list(dict.fromkeys(labels)), stock, table, data).items()
        }
    for own in found.keys() - set(data.fished):
        raise table.error(
            f"{own} has no F in its series, so it cannot have a forecast. Give its F, or leave it out."
        )
    return found


def _only_stock(table: Table, data: StockData) -> str:
    """Name the stock of a table without a column of stocks: the only one, or that of its file's name."""
    named = [s for s in data.fished if names.key(s) == names.key(Path(table.name).stem)]
    if len(found := named or data.fished) != 1:
        example = either(f"forecast={{'{found[0]}': table}}", f"--forecast {found[0]}=FILE")
        raise table.error(
            f"it does not say which of {names.listing(found)} it is for. Add a column 'stock', or "
            f"give it as {example}."
        )
    return found[0]


def _match(labels: list[str], stock: str | None, table: Table, data: StockData) -> dict[str, str]:
    """Map the labels of the rows to use to their stocks. One that may be a misspelling is refused."""
    known = {names.key(name): name for name in (*data.left_out, *data.stocks)}
    wanted = data.stocks if stock is None else [stock]
    found = {label: own for label in labels if (own := known.get(names.key(label))) in wanted}
    unknown = [label for label in labels if names.key(label) not in known]
    if len(labels) == len(unknown) == 1 and (stock is not None or data.stocks == ["stock"]):
        return {labels[0]: wanted[0]}  # "stock" is the name of a series that had none
    if not found:
        raise table.error(
            f"none of its stocks ({names.listing(labels)}) is among those of the series "
            f"({names.listing(wanted)}). Use the same names in both."
        )
    lacking = [own for own in wanted if own in data.fished and own not in found.values()]
    for label, own in ((label, own) for label in unknown for own in lacking):
        if look_alike(label, own) and not (_ICES_CODE.match(label) and _ICES_CODE.match(own)):
            raise table.error(
                f"unknown stock '{label}', which looks like {own}. Use the same name as the series, or "
                "remove its rows."
            )
    if unknown and lacking:
        table.notes.add(
            f"{table.name} has no rows of {names.listing(lacking)}. Those of {names.listing(unknown, 4)} "
            "were not used, as no series has such a name.",
            stocks=lacking,
        )
    return {label: str(own) for label, own in found.items()}


def _rows_of_assessment(
    table: Table, data: StockData, stock: str, year: int | None, usual_year: int
) -> tuple[Table, int | None]:
    """Keep the rows of the stock's own assessment, and give the year of their advice if a column does."""
    assessed, advised = (_years(table, n) for n in (["assessment_year"], ["advice_year", "year"]))
    own, kept = data.assessment_years.get(stock), np.full(len(table), True)
    if assessed is not None and own is not None and not (kept := assessed == own).any():
        raise table.error(
            f"its options for {stock} are from the assessment of {names.listing(np.unique(assessed))}, "
            f"but the series is from that of {own}. Give both from the same one."
        )
    if advised is None and assessed is None:
        return table, None
    advised = advised if advised is not None else np.asarray(assessed) + 1
    held, last = np.unique(advised[kept]).tolist(), int(data.biomass[stock].last_valid_index())
    if len(held) > 1:
        # A last year with biomass and catch may be the assessment's own, or the one before it.
        unsure = year is None and own is None and usual_year > last + 1
        fitting = [
            y for y in held if y in ((last + 1, usual_year) if unsure else (year or usual_year,))
        ]
        if len(fitting) != 1:
            raise table.error(
                f"it has options of {stock} for {names.listing(held)}, and the series ends in {last}. "
                f"Choose with {arg('year', cli='advice_year')}, or keep only those of its assessment."
            )
        held, kept = fitting, kept & (advised == fitting[0])
    return table.take(np.flatnonzero(kept).tolist()), held[0]


def _years(table: Table, aliases: list[str]) -> np.ndarray | None:
    """Read a column of years, shape (rows,); None if there is none."""
    if (column := table.find(aliases)) is None or table.is_empty(column):
        return None
    values = table.numbers(column, required=True)
    for row in np.flatnonzero((values % 1 != 0) | (values < 1) | (values > 9999)).tolist():
        raise table.error(f"{values[row]:g} is not a year. Correct it.", row, column)
    return values.astype(int)
