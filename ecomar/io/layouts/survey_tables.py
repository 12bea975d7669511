"""Long and wide tables of surveys, as a plain table with a row for each stock, survey and time."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import FileOptions, Table, read_table
from ecobase.tables.numbers import is_missing
from ecobase.tables.table import with_columns
from ecomar.data.meanings import DESCRIBED
from ecomar.io.parsing.headings import (
    ALIASES,
    FURTHER_POINTS,
    MEASURES,
    TIME_ROLES,
    UNNAMED_STOCK,
    Request,
    is_name_of,
    stated_unit,
    uncertainty_in,
)
from ecomar.io.parsing.stock_columns import stock_and_measure
from ecomar.io.parsing.survey_columns import (
    INDEX,
    SPREAD,
    SURVEY,
    Errors,
    error_columns,
    read_cv,
)
from ecomar.io.parsing.time_columns import read_times, refuse_repeats

SURVEYS = "a table of surveys"
_VALUES = ("estimate", "value", "est", "obs")
_POINTS = {alias for aliases in FURTHER_POINTS.values() for alias in aliases}


def open_survey_names(given: Any, options: FileOptions) -> dict[str, Any] | str | None:
    """Turn the user's ``surveys`` into one stock's name, or a dictionary that `_pairs` can read."""
    if given is None or (isinstance(given, str) and not _is_file(given)):
        return None if given is None else names.unique([given], "stock", arg("surveys"))[0]
    if isinstance(given, Mapping | pd.Series):
        return dict(given.items())
    if isinstance(given, list | tuple | set):
        raise InputError(
            f"{arg('surveys')} needs the stock too, as in {{'cod': {list(given)!r}}}; or just a "
            "name, if every column is a survey of that stock."
        )
    table = read_table(given, "surveys", {"stock", "survey", "column", "population"}, options)
    if len(columns := table.others([])) != 2:
        raise table.error("give two columns: 'survey' and 'stock'.")
    stock = table.find([*ALIASES["stock"][:-1], "population"])
    columns.sort(key=lambda column: column == stock)
    found: dict[str, list[str]] = {}
    surveys, stocks = map(table.labels, columns)
    for survey, owner in zip(surveys, stocks, strict=True):
        found.setdefault(owner, []).append(survey)
    return found


def _is_file(text: str) -> bool:
    """Tell the name of a file from that of a stock, such as cod.27.7a."""
    return bool(re.search(r"(?i)\.(csv|tsv|txt|json|xlsx|rds|rda|rdata|gz)(::.+)?$", text))


def _pairs(given: Mapping[str, Any], known: Sequence[str], table: Table) -> list[tuple[str, str]]:
    """List each stock with each of its surveys, in the user's order. ``known`` are the table's surveys.

    ``given`` has the surveys by stock, or the stock by survey.
    """
    keys = set(map(names.key, known))
    by_survey = all(isinstance(value, str) for value in given.values()) and len(
        keys & set(map(names.key, given))
    ) >= len(keys & set(map(names.key, given.values())))
    pairs, spelling = [], dict[str, str]()
    for name, value in given.items():
        listed = [value] if isinstance(value, str) else value
        if not pd.api.types.is_list_like(listed) or isinstance(listed, set) or not len(listed):
            raise InputError(f"{arg('surveys')} needs a list of surveys for {name}; got {value!r}.")
        for stock, survey in [(value, name)] if by_survey else [(name, one) for one in listed]:
            stock = spelling.setdefault(names.key(stock), *names.unique([stock], "stock"))
            pairs.append((stock, known[names.position(survey, known, "survey", table.name)]))
    if not pairs:
        raise InputError(f"{arg('surveys')} is empty. Name a stock and its surveys.")
    return pairs


def convert_surveys(table: Table, request: Request) -> Table | None:
    """Make a plain table of surveys, if the table has any or the user says that it does."""
    columns = request.columns
    stock, biomass = columns.find(table, "stock"), columns.find(table, "biomass")
    index, survey = _index_column(table, request), columns.find(table, "survey")
    if survey is not None and not _names_surveys(table, survey, index, request):
        survey = None
    if survey is not None and index is None:
        index = _values_of_surveys(table, request, stock, survey)
    elif survey is None and request.surveys is not None:
        index = biomass if index is None else index
        if stock is None and (index is None or _has_further_series(table, index, request)):
            return convert_wide(table, request)
        if index is None:
            columns.require(table, "index")
        if stock is not None:  # what the table calls stocks are the surveys
            stock, survey = None, stock
    elif survey is None and biomass is not None:
        return None
    elif survey is None or _repeats_one_name(table, request, survey):
        index = index if _is_lone_index(table, index, request) else None
    return None if index is None else _convert_long(table, request, stock, survey, index)


def _index_column(table: Table, request: Request) -> int | None:
    """Find the column of indices, which the row numbers that pandas calls ``index`` are not."""
    column = request.columns.find(table, "index")
    if column is None or "index" in request.columns.named:
        return column
    if table.is_text(column) or names.key(table.header[column]) in map(
        names.key, request.covariates
    ):
        return None
    cells = [str(cell) for cell in table.columns[column]]
    whole = column == 0 and table.header[0] == "index" and all(map(str.isdecimal, cells))
    if whole and (table.counts_rows(0) or (np.diff(list(map(int, cells))) > 0).all()):
        return request.columns.find(replace(table, header=["", *table.header[1:]]), "index")
    return column


def _names_surveys(table: Table, column: int, index: int | None, request: Request) -> bool:
    """Tell whether a column headed ``survey`` holds their names, and is not a series itself."""
    if "survey" in request.columns.named or table.is_text(column):
        return True
    distinct = {cell for cell in table.columns[column] if not is_missing(cell)}
    return index is not None and 0 < len(distinct) <= len(table) / 2


def _values_of_surveys(
    table: Table, request: Request, stock: int | None, survey: int
) -> int | None:
    """Take a column such as ``biomass`` or ``estimate`` for the index, where a stock has several surveys."""
    biomass = request.columns.find(table, "biomass")
    column = table.find(_VALUES) if biomass is None else biomass
    if request.surveys is not None or "survey" in request.columns.named:
        return request.columns.require(table, "index") if column is None else column
    if request.columns.find(table, "f") is not None or any(map(is_missing, table.columns[survey])):
        return None
    owners = [""] * len(table) if stock is None else table.labels(stock)
    sizes = pd.Series(1, [owners, table.labels(survey)]).groupby(level=[0, 1]).size()
    several = len(sizes) > len(set(owners)) and sizes.median() > 2  # and no name for each cruise
    return column if several else None


def _repeats_one_name(table: Table, request: Request, survey: int) -> bool:
    """Tell whether a column ``survey`` only labels one series, and the user has not pointed to it."""
    asked = request.surveys is not None or "survey" in request.columns.named
    return not asked and len(set(map(names.key, table.columns[survey]))) == 1


def _is_lone_index(table: Table, index: int | None, request: Request) -> bool:
    """Tell whether a column of indices is a survey, and not a stock's own column in a wide table."""
    columns = request.columns
    if index is None or columns.find(table, "stock") is not None or "index" in columns.named:
        return index is not None
    if set(map(names.key, request.stocks or ())) & set(map(names.key, table.header)):
        return False
    skipped = set(map(names.key, request.covariates))
    rest = [name for name in table.header if names.key(name) not in skipped]
    if any(is_name_of(name, measure) for name in rest for measure in MEASURES):
        return True
    has_errors = any(map(uncertainty_in, rest))
    return (request.index_is_survey or has_errors) and not _has_further_series(
        table, index, request
    )


def _has_further_series(table: Table, index: int, request: Request) -> bool:
    """Tell whether a table has another column that could be a survey."""
    errors = error_columns(table, index, range(len(table.header)), bare=True)
    return bool(_unused(table, request, {index, *_positions(errors)}))


def _positions(errors: Errors) -> set[int]:
    return {column for column, _ in errors.values()}


def _unused(table: Table, request: Request, used: Collection[int | None]) -> list[int]:
    """List the columns of numbers that are not ``used``, and that have no other meaning."""
    roles = [request.columns.find(table, role) for role in (*TIME_ROLES, *MEASURES)]
    known = {*_POINTS, "assessmentyear", "discards", *map(names.column_key, request.covariates)}
    return [
        column
        for column in table.others([*used, *roles])
        if names.column_key(table.header[column]) not in known
        and not (table.is_text(column) or table.is_empty(column))
    ]


def _only_stock(request: Request, heading: str) -> str:
    """Name the stock of a table that names none: as the user does, or its file, or its ``heading``."""
    if isinstance(request.surveys, str):
        return request.surveys
    return names.clean(request.stocks[0]) if request.stocks else request.name or heading


def _convert_long(
    table: Table, request: Request, stock: int | None, survey: int | None, index: int
) -> Table | None:
    """Convert a table with a column of indices. Return None if all its stocks have a biomass instead."""
    only = _only_stock(request, table.header[index] if survey is None else UNNAMED_STOCK)
    stocks = [only] * len(table) if stock is None else table.labels(stock)
    surveys = _survey_labels(table, survey, index, stocks)
    biomass = request.columns.find(table, "biomass")
    if biomass is not None and biomass != index:
        surveys = _without_assessed(table, stocks, surveys, table.columns[biomass])
        if not any(surveys):
            return None
    rows = list(range(len(table)))
    if isinstance(request.surveys, Mapping):
        rows, stocks = _mapped_rows(
            table, request.surveys, None if stock is None else stocks, surveys
        )
    elif request.surveys is not None and stock is not None:
        raise table.error(f"it names its stocks and surveys already. Leave out {arg('surveys')}.")
    errors = error_columns(table, index, range(len(table.header)), bare=True)
    used = {stock, survey, index, *_positions(errors)}
    if biomass in (None, index):
        _warn_of_unused(table, [table.header[c] for c in _unused(table, request, used)], "columns")
    table, surveys = table.take(rows), [surveys[row] for row in rows]
    plain: dict[str, Any] = {
        "stock": stocks,
        SURVEY: surveys,
        INDEX: _indices(table, index, stocks, surveys),
        SPREAD: read_cv(table, index, errors, request).tolist(),
    }
    kept = [c for c in range(len(table.header)) if c not in used]
    return replace(
        table,
        header=[*(table.header[c] for c in kept), *plain],
        columns=[*(table.columns[c] for c in kept), *plain.values()],
    )


def _indices(table: Table, index: int, stocks: list[str], surveys: list[str]) -> list[float]:
    """Read the indices a survey at a time, as each has its own size and so its own odd values."""
    marked = replace(table, decimal=table.decimal or table.proven_mark)
    values = np.full(len(table), np.nan)
    for (stock, survey), own in pd.Series(values).groupby([stocks, surveys]).indices.items():
        if survey:
            values[own] = marked.take(own).numbers(index, stocks=[stock] * len(own))
    return list(values)


def _survey_labels(table: Table, survey: int | None, index: int, stocks: list[str]) -> list[str]:
    """Name the survey of each row. Only a row without an index may have none."""
    if survey is None:
        return [table.header[index]] * len(table)
    cells = zip(table.columns[survey], table.columns[index], strict=True)
    named = [row for row, pair in enumerate(cells) if not all(map(is_missing, pair))]
    labels: dict[int, str] = {}
    for stock in dict.fromkeys(stocks):  # each may spell a survey in its own way
        own = [row for row in named if stocks[row] == stock]
        labels |= zip(own, table.take(own).labels(survey), strict=True)
    return [labels.get(row, "") for row in range(len(table))]


def _without_assessed(
    table: Table, stocks: list[str], surveys: list[str], biomass: Sequence[object]
) -> list[str]:
    """Blank the surveys of the stocks that have a biomass, with a warning."""
    assessed = {stock for stock, cell in zip(stocks, biomass, strict=True) if not is_missing(cell)}
    if both := sorted({s for s, own in zip(stocks, surveys, strict=True) if own} & assessed):
        table.notes.add(
            f"{table.name}: {names.listing(both)} has a biomass, so its surveys were not used. To "
            "use them instead, leave out the biomass.",
            stocks=both,
        )
    return ["" if stock in assessed else own for stock, own in zip(stocks, surveys, strict=True)]


def _mapped_rows(
    table: Table, given: Mapping[str, Any], stocks: list[str] | None, surveys: list[str]
) -> tuple[list[int], list[str]]:
    """Choose and order the rows of the surveys that the user named, and give the stock of each.

    ``stocks`` has the table's own stock of each row, if it has any. Those not named keep every survey.
    """
    pairs = _pairs(given, list(dict.fromkeys(filter(None, surveys))), table)
    if stocks is None:
        names.unique((survey for _, survey in pairs), "survey", arg("surveys"))
    known, chosen = list(dict.fromkeys(stocks or ())), dict[int, str]()
    for stock, survey in pairs:
        stock = known[names.position(stock, known, "stock", table.name)] if known else stock
        own = [r for r, name in enumerate(surveys) if names.key(name) == names.key(survey)]
        if not (own := [r for r in own if stocks is None or stocks[r] == stock]):
            raise table.error(f"{stock} has no survey {survey}. Correct {arg('surveys')}.")
        chosen |= dict.fromkeys(own, stock)
    named = set(chosen.values())
    for row, stock in enumerate(stocks or ()):
        if stock not in named or not surveys[row]:
            chosen[row] = stock
    rest = dict.fromkeys(name for row, name in enumerate(surveys) if name and row not in chosen)
    _warn_of_unused(table, list(rest), "surveys")
    return list(chosen), list(chosen.values())


def _warn_of_unused(table: Table, unused: Sequence[str], what: str) -> None:
    if unused:
        table.notes.add(f"{table.name}: these {what} were not used: {names.listing(unused)}.")


def convert_wide(table: Table, request: Request, cv: Mapping[str, Floats] | None = None) -> Table:
    """Convert a table with a column for each survey. Columns such as ``cod_ssb`` are stocks' own.

    ``cv`` has the CVs of each row by heading, if another table gave them.
    """
    times = read_times(table, request.columns)
    if not request.averaged:
        refuse_repeats(table, times, None, ", or add a column 'survey' that tells the rows apart")
    shared = [*times.used, *map(table.named, request.covariates)]
    rest = [c for c in table.others(shared) if not table.is_text(c)]
    errors = {c: error_columns(table, c, set(rest) - {c}, bare=False) for c in rest}
    surveys = _wide_surveys(table, request, rest, errors)
    pieces: list[dict[str, Any]] = [
        {
            "stock": stock,
            SURVEY: table.header[column],
            INDEX: table.numbers(column, stocks=[stock] * len(table)),
            SPREAD: cv[table.header[column]]
            if cv
            else read_cv(table, column, errors[column], request),
        }
        for column, stock in surveys.items()
    ]
    used = {c for column in surveys for c in (column, *_positions(errors[column]))}
    own, unused = _own_columns(table, request, [c for c in rest if c not in used], surveys.values())
    _warn_of_unused(table, unused, "columns")
    both = {table.header[c]: pd.Series(table.columns[c], dtype=object) for c in shared}
    return _stacked(table, [pd.DataFrame(both | piece) for piece in (*pieces, *own)])


def _stacked(table: Table, pieces: Sequence[pd.DataFrame]) -> Table:
    """Put pieces of a plain table below one another. Each is indexed by its rows in ``table``."""
    whole = pd.concat(pieces)
    whole = whole.astype(object).where(whole.notna(), None)
    return with_columns(table, {name: whole[name].tolist() for name in whole}, list(whole.index))


def _wide_surveys(
    table: Table, request: Request, among: list[int], errors: Mapping[int, Errors]
) -> dict[int, str]:
    """Give the stock of each column that is a survey, in the user's order."""
    if isinstance(request.surveys, Mapping):
        pairs = _pairs(request.surveys, [table.header[c] for c in among], table)
        names.unique((survey for _, survey in pairs), "survey", arg("surveys"))
        return {table.named(survey): stock for stock, survey in pairs}
    spreads = {c for own in errors.values() for c in _positions(own)}
    spreads |= _positions(error_columns(table, among[0], among, bare=True)) if among else set()
    chosen = [
        c
        for c in among
        if c not in spreads
        and not table.counts_rows(c)
        and _measure_of(table.header[c], table.header)[1] in ("", "biomass")
    ]
    if not chosen:
        raise table.error("no column holds a survey. Give each survey a column of numbers.")
    names.unique((table.header[c] for c in chosen), "column", table.name)
    return dict.fromkeys(chosen, str(request.surveys))


def _measure_of(heading: str, header: list[str]) -> tuple[str, str]:
    """Split a heading into its stock and its measure, either of which may be empty."""
    for measure in MEASURES:
        if is_name_of(heading, measure) and not re.fullmatch(r"(?i)f\W?\d+", heading):
            return "", measure
    if (key := names.column_key(heading)) in _POINTS:
        return "", key
    return stock_and_measure(heading, header)


def _own_columns(
    table: Table, request: Request, among: list[int], surveyed: Collection[str]
) -> tuple[list[dict[str, Any]], list[str]]:
    """Read the columns that belong to a stock, such as its catch, and list the headings of the others."""
    stocks = {names.key(stock): stock for stock in surveyed}
    only = next(iter(stocks.values())) if len(stocks) == 1 else ""
    split = {c: _measure_of(table.header[c], table.header) for c in among}
    if (catch := request.columns.find(table, "catch")) in split:
        split[catch or 0] = "", "catch"
    fished = {names.key(stock) for stock, measure in split.values() if stock and measure == "f"}
    assessed = {
        names.key(stock): stock
        for c, (stock, measure) in split.items()
        if stock and names.key(stock) not in stocks
        if (measure in ("", "biomass") and names.key(stock) in fished)
        or (measure == "biomass" and "ssb" in names.key(table.header[c]))
    }
    pieces: dict[str, dict[str, Any]] = {}
    unused = []
    for column, (name, measure) in split.items():
        key = names.key(name or only)
        measure = measure or ("biomass" if key in assessed else "")
        heading = ALIASES[measure][0] if measure in ALIASES else measure
        stock = assessed.get(key) or (stocks.get(key) if measure != "biomass" else None)
        if not stock or not measure or heading in pieces.get(stock, {}):
            unused.append(table.header[column])
        else:
            values = table.numbers(column, stocks=[stock] * len(table))
            pieces.setdefault(stock, {"stock": stock})[heading] = values
            if measure in DESCRIBED and (unit := stated_unit(table.header[column])):
                pieces[stock][f"{measure}_units"] = unit
    return list(pieces.values()), unused
