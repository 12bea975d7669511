"""What the tables of fleets and of predation share: amounts, years, and names to match to the stocks."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import FileOptions, Table, read_table
from ecomar.data.stock_data import StockData


def read_amounts(
    table: Table, aliases: Sequence[str], highest: float = np.inf, required: str = ""
) -> Floats:
    """Read a column of numbers from zero to ``highest``, shape (rows,), with NaN where none is given.

    ``required`` says what the column holds, if it must be there and be full.
    """
    column = table.require(aliases, required) if required else table.find(aliases)
    if column is None:
        return np.full(len(table), np.nan)
    values = table.numbers(column, required=bool(required))
    for row in np.flatnonzero((values < 0) | (values > highest)).tolist():
        allowed = "at least 0" if np.isinf(highest) else f"from 0 to {highest:g}, and no percentage"
        raise table.error(f"it must be {allowed}; got {values[row]:g}. Correct it.", row, column)
    return values


def read_years(table: Table) -> Floats:
    """Read the column ``year``, shape (rows,), with NaN where none is given."""
    values = read_amounts(table, ["year"])
    for row in np.flatnonzero(np.isfinite(values) & ((values % 1 != 0) | (values > 9999))).tolist():
        raise table.error(f"{values[row]:g} is not a year. Correct it.", row, table.find(["year"]))
    return values


_NO_STOCK = "none"
_ALIKE = 0.75  # difflib's ratio


def match_stock_names(
    labels: Sequence[str],
    given: Any,
    data: StockData,
    table: Table,
    option: str,
    options: FileOptions,
    also: Sequence[str] = (),
) -> dict[str, str]:
    """Map each of a table's ``labels`` to the data's name for it, or else to itself.

    A label that only looks like a stock is refused, since to take it for another species would be
    wrong in silence.

    Args:
        given: The user's own matches, as a dictionary or a table.
        option: The argument that takes those, for messages.
        also: Further names that the data know, such as covariates.
    """
    labels, known = list(dict.fromkeys(labels)), [*data.stocks, *data.left_out, *also]
    spelling = {names.key(name): name for name in known}
    own = _user_matches(given, labels, known, table, option, options)
    found = {label: own.get(label) or spelling.get(names.key(label), label) for label in labels}
    for label in labels:
        if label in own and own[label] is None and found[label] in known:
            raise InputError(
                f"{arg(option)} says that {label} is no stock, but one has that name. Rename either."
            )
    for stock in (stock for stock in data.stocks if stock not in found.values()):
        for label in labels:
            if label not in own and found[label] not in known and look_alike(label, stock):
                raise table.error(
                    f"'{label}' is not a stock, but looks like {stock}. Match them with "
                    f"{arg(option, {label: stock})}, or say that it is another with "
                    f"{arg(option, {label: _NO_STOCK})}."
                )
    return found


def look_alike(label: str, stock: str) -> bool:
    """Tell whether two names may mean one stock, as Cod, Atlantic cod, COD-NS and cod.27.47d20 may."""
    words = [set(re.findall(r"[^\W\d_]{3,}", names.key(name))) for name in (label, stock)]
    if all(words) and (words[0] <= words[1] or words[1] <= words[0]):
        return True
    ours, theirs = names.column_key(label), names.column_key(stock)
    return ours[:3] == theirs[:3] or difflib.SequenceMatcher(None, ours, theirs).ratio() > _ALIKE


def _user_matches(
    given: Any, labels: list[str], known: list[str], table: Table, option: str, options: FileOptions
) -> dict[str, str | None]:
    """Read the user's stock for each label. None marks a label that is no stock."""
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series):
        given = _read_name_pairs(
            read_table(given, "names", {"stock", "name"}, options), labels, known
        )
    found: dict[str, str | None] = {}
    for label, name in given.items():
        label = labels[names.position(label, labels, f"name in {arg(option)}", table.name)]
        is_none = name is None or names.key(name) == _NO_STOCK
        found[label] = None if is_none else known[names.position(name, known, "stock", arg(option))]
    return found


def _read_name_pairs(
    table: Table, labels: Collection[str], known: Collection[str]
) -> dict[str, str | None]:
    """Read labels and their stocks from two columns, in either order. An unknown stock gives None."""
    columns = [table.labels(column) for column in table.others([])]
    if len(columns) != 2:
        raise table.error("give two columns: each name, and the stock that it stands for.")
    ours, theirs = ({names.key(name) for name in each} for each in (known, labels))
    columns.sort(key=lambda cells: -len(theirs.intersection(map(names.key, cells))))
    pairs = {
        label: name if names.key(name) in ours else None
        for label, name in zip(*columns, strict=True)
        if names.key(label) in theirs
    }
    if not any(pairs.values()):
        raise table.error(
            f"no row pairs a name ({names.listing(labels)}) with a stock ({names.listing(known)}). "
            "Check both columns."
        )
    return pairs
