"""One unnamed quantity with its interval, as in the columns low, median and high."""

import re
from dataclasses import replace

from ecobase import names
from ecobase.spelling import arg
from ecobase.tables import Table
from ecomar.io.columns import ALIASES, MEASURES
from ecomar.io.layouts import intervals
from ecomar.io.layouts.request import Request
from ecomar.io.spreads import BOUNDS, Spread, owners, spread_in

NAME = "an estimate and its bounds"
_CENTRES = (
    "median",
    "med",
    "50",
    "x50",
    "q50",
    "p50",
    "estimate",
    "est",
    "mle",
    "mean",
    "value",
)
_PLACES = ("region", "area", "population", "substock")


def convert(table: Table, request: Request) -> Table | None:
    columns, keys = request.columns, [names.column_key(name) for name in table.header]
    spreads = {c: spread for c, name in enumerate(table.header) if (spread := spread_in(name))}
    centres = [keys.index(key) for key in _CENTRES if key in keys]
    centres = [column for column in centres if not table.is_text(column)]
    bounded = {spread.kind for spread in spreads.values()} >= set(BOUNDS)
    nothing_else = len(keys) - len(spreads) == 2  # than the time and the estimate
    if not centres or not spreads or not (bounded or nothing_else):
        return None
    biomass, header = columns.find(table, "biomass"), list(table.header)
    if biomass is None:
        biomass = centres[0]
        if _is_wide(table, request, biomass, spreads):
            return None
        if sum(bool(re.fullmatch(rf"{keys[biomass]}\d?", key)) for key in keys) > 1:
            raise table.error(
                f"several columns are called '{header[biomass]}'. Call the one of biomass 'ssb'."
            )
        table.notes.add(
            f"{table.name}: '{header[biomass]}' was taken for a biomass, and the columns beside it "
            "for its interval. Check that, as the heading does not say what it holds."
        )
        header[biomass] = re.sub(r"^[^(\[]+", "biomass ", header[biomass]).strip()  # keeps a unit
    elif biomass not in centres:
        return None
    if columns.find(table, "stock") is None and (place := table.find(_PLACES)) is not None:
        header[place] = "stock"
    # Unless they are repeated for another estimate, the bounds are its own wherever they stand.
    marks = [(one.kind, one.number if (one.number or 0) > 2 else None) for one in spreads.values()]
    if len(set(marks)) == len(marks):
        for column in spreads:
            if not columns.is_named(header[column]):
                header[column] = f"{names.column_key(header[biomass])} {header[column]}"
    return replace(table, header=header)


def _is_wide(table: Table, request: Request, centre: int, spreads: dict[int, Spread]) -> bool:
    """Whether these columns are rather stocks, or stand among those of stocks."""
    if set(map(names.key, request.stocks or ())) & set(map(names.key, table.header)):
        return True
    if request.columns.find(table, "stock") is not None or table.find(_PLACES) is not None:
        return False
    own = {c: spreads[c] for c, owner in owners(table.header).items() if owner == centre}
    pair = intervals.best_pair(own | spreads)  # of equally wide ones, the one beside it
    if pair and not intervals.encloses(table, pair, centre):
        intervals.note_stocks(table, pair, table.header[centre])
        return True
    roles = {c: role for role in ALIASES if (c := request.columns.find(table, role)) is not None}
    others = [
        name
        for c, name in enumerate(table.header)
        if name and c not in (*roles, *spreads) and not table.is_text(c)
        if names.column_key(name) not in _CENTRES
    ]
    if len(others) < 2 or not set(roles.values()).isdisjoint(MEASURES):
        return False
    table.notes.add(
        f"{table.name}: '{table.header[centre]}' and the columns that look like its interval were "
        f"taken for stocks, like {names.listing(others)}. Choose the stocks with {arg('stocks')}, or "
        f"name the one column of biomass with {arg('columns', biomass=table.header[centre])}."
    )
    return True
