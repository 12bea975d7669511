"""From the objects of an R file to the rows of one table."""

import datetime
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from ecobase import names
from ecobase.errors import InputError
from ecobase.names import known_names
from ecobase.tables import unsupported
from ecobase.tables.formats import MAX_CELLS, Row
from ecobase.tables.r_data import RValue

EXPORT = "save the table on its own with saveRDS, or write it with write.csv."
_TIMES = ("year", "yr", "date")
_NESTED = "a nested value"
_EPOCH = datetime.datetime(1970, 1, 1)


def select_object(objects: Mapping[str, RValue], part: str, name: str) -> dict[str, RValue]:
    """Keep the object that ``part`` names, as in ``fit$summary``. A lone object's name can be left out."""
    steps, among = part.split("$"), objects
    if len(objects) == 1 and names.key(steps[0]) not in map(names.key, objects):
        among = next(iter(objects.values())).members or objects
    for step in steps:
        known = list(among)
        value = among[step if step in among else known[names.position(step, known, "object", name)]]
        among = value.members
    return {part: value}


def only_object(candidates: Mapping[str, RValue], name: str) -> RValue:
    """Return the only candidate, or ask the user to choose among several."""
    first, *others = candidates
    if others:
        raise InputError(
            f"{name} has several objects that could be meant ({names.listing(candidates)}). Choose "
            f"one, as in '{name}::{first}'."
        )
    return candidates[first]


def find_table(objects: Mapping[str, RValue], name: str, expect: Collection[str]) -> RValue:
    """Find the only data frame or labelled matrix, or else the only one with an expected column."""
    tables = {label: value for label, value in objects.items() if _header(value)}
    fitting = {label: t for label, t in tables.items() if known_names([*_header(t)], expect)}
    if not fitting:
        for value in objects.values():
            unsupported.refuse_fitted_model(name, [*value.classes, *value.members])
    if tables:
        return only_object(fitting or tables, name)
    if within := list(_tables_within(objects)):
        raise InputError(
            f"{name} is an R file whose tables are within a list ({names.listing(within)}). Choose "
            f"one, as in '{name}::{within[0]}'."
        )
    held = (f"{label} ({_describe(value)})" for label, value in objects.items())
    raise InputError(
        f"{name} is an R file with no data frame; it holds {names.listing(held)}. In R, make a data "
        "frame of the numbers, and save it with saveRDS or write.csv."
    )


def table_rows(table: RValue, name: str) -> list[Row]:
    """Turn a table into a header and rows numbered from 1, with any real row names as a first column."""
    header: list[Any] = _header(table)
    if "data.frame" in table.classes:
        parts, labels = table.items, table.attribute("row.names").labels
    else:
        parts, labels = _matrix_columns(table), table.dimnames(0) or _years_of_series(table)
    if sum(map(len, parts)) > MAX_CELLS:
        raise InputError(
            f"{name} is over the limit of {MAX_CELLS:,} cells. Keep only the rows and columns that "
            "the analysis needs."
        )
    plain = [len(part) for part in parts if not part.items and "dim" not in part.attributes]
    length = (plain or [len(parts[0]) if parts else 0])[0]
    if len(parts) != len(header) or set(plain) - {length}:
        raise InputError(f"{name} holds a damaged data frame. In R, {EXPORT}")
    try:
        columns = [_cells(part, length) for part in parts]
    except (IndexError, OverflowError, ValueError):
        raise InputError(f"{name} holds a damaged factor or date. In R, {EXPORT}") from None
    if len(labels) == length and _are_informative(labels, header):
        years = _are_years(labels) and not known_names([*header], _TIMES)
        header, columns = ["year" if years else "", *header], [list(labels), *columns]
    return list(enumerate([header, *map(list, zip(*columns, strict=True))]))


def _header(value: RValue) -> list[str]:
    """Return the column names of a data frame or matrix; empty for any other object."""
    if "data.frame" in value.classes:
        return value.attribute("names").labels
    return value.dimnames(1) if _matrix_columns(value) else []


def _matrix_columns(value: RValue) -> list[RValue]:
    """Split a matrix of numbers or of strings into columns; empty for any other object."""
    if not value.strings:
        return [] if (matrix := value.array(2)) is None else list(map(RValue, matrix.T))
    places = RValue(np.arange(float(len(value))), attributes=value.attributes)
    return [
        RValue(strings=[value.strings[int(at)] for at in column.numbers])
        for column in _matrix_columns(places)
    ]


def _years_of_series(matrix: RValue) -> list[str]:
    """Return the years of a yearly ``ts``, which keeps its start and frequency in place of row names."""
    times = matrix.attribute("tsp").numbers
    if len(times) != 3 or times[2] != 1:
        return []
    return RValue(times[0] + np.arange(matrix.attribute("dim").numbers[0])).labels


def _are_years(labels: list[str]) -> bool:
    return all(
        len(label) == 4 and label.isdecimal() and "1600" <= label <= "2200" for label in labels
    )


def _are_informative(labels: list[str], header: list[str]) -> bool:
    """Tell whether row names are more than row numbers: words, or years that no column gives."""
    if not all(label.isdecimal() or label == "nan" or label[:1] == "-" for label in labels):
        return True
    return _are_years(labels) and not known_names([*header], _TIMES)


def _cells(column: RValue, length: int) -> list[object]:
    """Turn a column into cells, with factors as their labels and dates as dates."""
    if column.items or len(column) != length:
        return [_NESTED] * length
    if column.strings:
        return list(column.labels)
    numbers, classes = column.numbers.tolist(), column.classes
    if "factor" in classes:
        levels = column.attribute("levels").labels
        if (column.numbers < 1).any():
            raise IndexError
        return ["" if np.isnan(n) else levels[int(n) - 1] for n in numbers]
    if "Date" in classes or "POSIXct" in classes:
        return _times(column)
    return ["" if np.isnan(n) else n for n in numbers]


def _times(column: RValue) -> list[object]:
    """Turn dates or times into what the clock showed in their own zone, or else in this computer's."""
    if "Date" in column.classes:
        return ["" if np.isnan(n) else _EPOCH + datetime.timedelta(n // 1) for n in column.numbers]
    from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

    zone = "".join(column.attribute("tzone").labels[:1])
    try:
        clock = ZoneInfo(zone) if zone else None
        return [
            "" if np.isnan(n) else datetime.datetime.fromtimestamp(n, clock).replace(tzinfo=None)
            for n in column.numbers
        ]
    except (ZoneInfoNotFoundError, OSError):
        raise ValueError(zone) from None


def _tables_within(objects: Mapping[str, RValue]) -> Iterator[str]:
    """Yield the path of each table within lists, as in ``fit$summary``."""
    for label, value in objects.items():
        if _header(value):
            yield label
        else:
            yield from (f"{label}${path}" for path in _tables_within(value.members))


def _describe(value: RValue) -> str:
    """Say what kind of object this is, for a message."""
    if value.classes:
        return f"of class {value.classes[0]}"
    return "a list" if value.items else "a vector" if len(value) else "no data"
