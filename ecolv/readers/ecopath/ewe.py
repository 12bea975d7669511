"""The tables that Ecopath with Ecosim (EwE) exports as CSV."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.tables import Table
from ecobase.tables.layout import is_blank
from ecobase.tables.numbers import is_number
from ecolv.readers.ecopath.common import Parts, block, column_of


def read(basic: Table, diets: Table, catches: Sequence[Table]) -> Parts:
    """``catches`` are added up: the table Catch, or else Landings and Discards."""
    basic = _numbered(basic)
    labels = basic.labels(basic.require(["groupname"], "the groups' names"))
    by_number = dict(zip(basic.labels(0), labels, strict=True))
    diet = _diet(diets, by_number)
    biomass, in_habitat = column_of(basic, "biomass"), column_of(basic, "biomassinhabitatarea")
    area = np.nan_to_num(column_of(basic, "habarea", "habitatarea"), nan=1.0)
    pb = _either(column_of(basic, "productionbiomass"), column_of(basic, "totalmortality", "z"))
    qb, eats = column_of(basic, "consumptionbiomass"), diet.sum().reindex(labels, fill_value=0) > 0
    gathered, rate = column_of(basic, "biomassaccumulation"), column_of(basic, "barate")
    columns = {
        "type": np.select([eats | (qb > 0), pb > 0], ["consumer", "producer"], "detritus"),
        "biomass": _either(biomass, in_habitat * area),
        "pb": pb,
        "qb": qb,
        "ee": column_of(basic, "ecotrophicefficiency"),
        "pq": column_of(basic, "productionconsumption"),
        "other_loss": gathered,
        "other_loss_rate": np.where(np.nan_to_num(gathered) == 0, rate, 0.0),
    }
    caught = [_catches(table) for table in catches]
    total = pd.concat(caught).groupby(level=0, sort=False).sum() if caught else None
    return Parts(pd.DataFrame(columns, labels), diet, total)


def _either(first: Floats, second: Floats) -> Floats:
    return np.where(np.isnan(first), second, first)


def _numbered(table: Table) -> Table:
    """Without the rows that have no group number: the headings of stanzas, and totals."""
    rows = [row for row, cell in enumerate(table.columns[0]) if is_number(cell)]
    if not rows:
        raise table.error(
            "the first column holds no group numbers. Export the table from EwE again."
        )
    return table.take(rows)


def _diet(table: Table, by_number: dict[str, str]) -> pd.DataFrame:
    kept = [
        row
        for row, (number, name) in enumerate(zip(*table.columns[:2], strict=True))
        if not is_blank(number) or names.key(name) == "import"
    ]
    table = replace(table.take(kept), decimal=table.decimal or table.proven_mark)
    columns = {c: table.header[c].removesuffix(".0") for c in table.others([0, 1])}
    if unknown := [number for number in columns.values() if number not in by_number]:
        raise table.error(
            f"no group has the number {names.listing(unknown)}. Export the basic estimates and the diets "
            "from the same model."
        )
    prey = table.labels(1)
    if lacking := [
        name for name in by_number.values() if names.key(name) not in map(names.key, prey)
    ]:
        raise table.error(
            f"there is no row for {names.listing(lacking)}. Export the whole table again."
        )
    return block(table, prey, {by_number[number]: c for c, number in columns.items()})


def _catches(table: Table) -> pd.DataFrame:
    table = _numbered(table)
    fleets = {
        re.sub(r"\s*\([^()]*\)$", "", table.header[c]): c
        for c in table.others([0, 1])
        if not names.column_key(table.header[c]).startswith("total")
    }
    return block(table, table.labels(1), fleets)
