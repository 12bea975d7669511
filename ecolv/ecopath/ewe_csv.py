"""The tables that Ecopath with Ecosim (EwE) exports as CSV."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.tables import Table
from ecobase.tables.numbers import is_blank, is_number
from ecolv.ecopath.input_tables import EcopathTables, column_of, numeric_columns

_BY_GROUP = ("catch", "landings", "discards", "detritus fate", "discard fate")
_UNIT = re.compile(r"\s*\([^()]*(/|km|year|proportion)[^()]*\)$")


def read(basic: Table, tables: Mapping[str, Table]) -> EcopathTables:
    """Convert the ``basic`` estimates or input, and the other ``tables`` by role, to a model's."""
    basic = _numbered_rows(basic)
    labels = _group_names(basic)
    by_number = dict(zip(names.unique(basic.labels(0), "number", basic.name), labels, strict=True))
    diet = _read_prey_table(tables["diet composition"], by_number)
    biomass, in_habitat = column_of(basic, "biomass"), column_of(basic, "biomassinhabitatarea")
    area = np.nan_to_num(column_of(basic, "habarea", "habitatarea"), nan=1.0)
    pb = _fill_blanks(
        column_of(basic, "productionbiomass"), column_of(basic, "totalmortality", "z")
    )
    qb, eats = column_of(basic, "consumptionbiomass"), diet.sum().reindex(labels, fill_value=0) > 0
    columns = {
        "type": np.select([eats | (qb > 0), pb > 0], ["consumer", "producer"], "detritus"),
        "biomass": _fill_blanks(biomass, in_habitat * area),
        "pb": pb,
        "qb": qb,
        "ee": _fill_blanks(
            column_of(basic, "ecotrophicefficiency"), 1 - column_of(basic, "othermortality")
        ),
        "pq": column_of(basic, "productionconsumption"),
    }
    groups = pd.DataFrame(columns, labels)
    groups = groups.join(_detritus_inputs(tables.get("basic input", basic), labels))
    groups = groups.join(_other_losses(tables.get("other production", basic), labels))
    own = {role: _read_group_table(tables[role]) for role in _BY_GROUP if role in tables}
    total, discards = _catches(own, tables.get("discard mortality"))
    fate = None
    if fates := [own[role] for role in ("detritus fate", "discard fate") if role in own]:
        fate = pd.concat(fates).fillna(0)
        fate = fate.loc[:, ~fate.columns.map(names.key).isin(["export", "sum"])]
    vulnerability = None
    if "vulnerabilities" in tables:
        vulnerability = _read_prey_table(tables["vulnerabilities"], by_number).where(
            lambda v: v > 0
        )
    return EcopathTables(groups, diet, total, discards, fate, vulnerability=vulnerability)


def _group_names(table: Table, known: list[str] | None = None) -> list[str]:
    """Read the groups' names, spelt as in ``known`` if that is given."""
    own = table.labels(table.require(["groupname"], "the groups' names"))
    own = list(names.unique(own, "group", table.name))
    return [known[names.position(n, known, "group", table.name)] for n in own] if known else own


def _detritus_inputs(table: Table, labels: list[str]) -> pd.DataFrame:
    """Read the unassimilated share and the import of detritus, which only the basic input has."""
    table = _numbered_rows(table)
    columns = {
        "unassimilated": column_of(table, "unassimconsumption"),
        "detritus_import": column_of(table, "detritusimport"),
    }
    return pd.DataFrame(columns, _group_names(table, labels))


def _catches(
    own: Mapping[str, pd.DataFrame], mortality: Table | None
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Work out the total catch and the dead discards in it, from whichever tables there are."""
    landed, dead = own.get("landings"), own.get("discards")
    if (total := own.get("catch")) is not None:
        if landed is None:
            return total, None
        landed, like = (t.rename(index=names.key, columns=names.key) for t in (landed, total))
        return total, (total - landed.reindex_like(like).fillna(0).to_numpy()).clip(lower=0)
    if dead is None:
        return landed, None
    if mortality is not None:
        dead = dead * _discard_mortality(mortality, dead)
    return pd.concat([landed, dead]).groupby(level=0, sort=False).sum(), dead


def _discard_mortality(table: Table, discards: pd.DataFrame) -> Floats:
    """Read the share of the discards that dies, shape (groups, fleets); 1 where none is given."""
    rates = _read_group_table(table, blank=1.0)
    if ((rates < 0) | (rates > 1)).any(axis=None):
        raise table.error("a discard mortality is a share from 0 to 1. Correct those that are not.")
    rows, columns = (
        [names.position(name, list(known), kind, table.name) for name in own]
        for own, known, kind in (
            (rates.index, discards.index, "group"),
            (rates.columns, discards.columns, "fleet"),
        )
    )
    dying = np.ones(discards.shape)
    dying[np.ix_(rows, columns)] = rates
    return dying


def _other_losses(table: Table, labels: list[str]) -> pd.DataFrame:
    """Read accumulation and migration. A rate counts only where there is no amount."""
    table = _numbered_rows(table)

    def amount(*aliases: str) -> Floats:
        return np.nan_to_num(column_of(table, *aliases))

    accumulation, emigration = amount("biomassaccumulation"), amount("emigration")
    rate = amount("barate", "biomassaccumulationrate") * (accumulation == 0)
    columns = {
        "other_loss": accumulation + emigration - amount("immigration"),
        "other_loss_rate": rate + amount("emigrationrate") * (emigration == 0),
        "accumulation": accumulation,
        "accumulation_rate": rate,
    }
    return pd.DataFrame(columns, _group_names(table, labels))


def _fill_blanks(first: Floats, second: Floats) -> Floats:
    """Take ``first``, and ``second`` where that is NaN."""
    return np.where(np.isnan(first), second, first)


def _numbered_rows(table: Table) -> Table:
    """Drop the rows that have no group number: the headings of stanzas, and totals."""
    rows = [row for row, cell in enumerate(table.columns[0]) if is_number(cell)]
    if not rows or len(table.columns) < 2:
        raise table.error(
            "the first column holds no group numbers. Export the table from EwE again."
        )
    return table.take(rows)


def _read_prey_table(table: Table, by_number: dict[str, str]) -> pd.DataFrame:
    """Read a table by prey and predator, whose headings are the predators' group numbers."""
    if len(table.columns) < 3:
        raise table.error("it has no column for a predator. Export the whole table again.")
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
    return numeric_columns(table, prey, {by_number[number]: c for c, number in columns.items()})


def _read_group_table(table: Table, blank: float = 0.0) -> pd.DataFrame:
    """Read a table by group and fleet or pool, without its totals and units."""
    table = _numbered_rows(table)
    columns = [
        c for c in table.others([0, 1]) if not names.column_key(table.header[c]).startswith("total")
    ]
    headings = names.unique((_UNIT.sub("", table.header[c]) for c in columns), "column", table.name)
    fleets = dict(zip(headings, columns, strict=True))
    return numeric_columns(
        table, list(names.unique(table.labels(1), "row", table.name)), fleets, blank
    )
