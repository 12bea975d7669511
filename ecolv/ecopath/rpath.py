"""The tables of the R package Rpath: the model and the diets, with any stanzas and pedigree."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.tables import Table
from ecolv.ecopath.input_tables import EcopathTables, column_of, numeric_columns, type_columns
from ecolv.ecopath.model import PEDIGREE

_DETRITUS, _FLEET = 2, 3
_COLUMNS = {
    "biomass": "biomass",
    "pb": "pb",
    "qb": "qb",
    "ee": "ee",
    "pq": "prodcons",
    "other_loss": "bioacc",
    "accumulation": "bioacc",
    "unassimilated": "unassim",
    "detritus_import": "detinput",
}
_OF_SPECIES = {
    "k": "vbgf_ksp",
    "exponent": "vbgf_d",
    "maturity": "wmat",
    "power": "recpower",
    "accumulation_rate": "bab",
}


def read(tables: Mapping[str, Table]) -> EcopathTables:
    """Convert Rpath's tables, by role, to the arguments of `Ecopath`.

    After DetInput the model has a column for each pool, each fleet's landings, and each one's
    discards.
    """
    model = tables["model"]
    column = model.require(["type"], "the groups' types")
    types = model.numbers(column, required=True)
    every = model.labels(model.require(["group"], "the groups"))
    if (odd := ~np.isin(types, (_DETRITUS, _FLEET)) & ~((types >= 0) & (types <= 1))).any():
        raise model.error(
            "a type is 0 (consumer), 1 (producer), 2 (detritus) or 3 (fleet). Correct it.",
            int(odd.argmax()),
            column,
        )
    labels, pools, fleets = (
        np.array(every, object)[own].tolist()
        for own in (types != _FLEET, types == _DETRITUS, types == _FLEET)
    )
    groups = model.take(np.flatnonzero(types != _FLEET).tolist())
    table = pd.DataFrame(
        {name: column_of(groups, alias) for name, alias in _COLUMNS.items()}, labels
    )
    table = table.assign(
        pq=table["pq"].where(table["pq"] != 0), **type_columns(types[types != _FLEET])
    )
    first = model.require(["detinput"], "the input of detritus") + 1
    names.unique(fleets, "fleet", model.name)
    names.unique(labels, "group", model.name)
    rest = _fleet_columns(model, first + len(pools), len(fleets))
    landed, discarded = (
        numeric_columns(groups, labels, dict(zip(fleets, rest[k:], strict=False)))
        for k in (0, len(fleets))
    )
    return EcopathTables(
        table,
        _diet(tables["diet"], labels, [label for label in labels if label not in pools]),
        landed + discarded,
        discarded,
        numeric_columns(model, every, {pool: first + k for k, pool in enumerate(pools)}),
        _stanzas(tables, labels),
        _pedigree(tables["pedigree"], labels, fleets) if "pedigree" in tables else None,
    )


def _fleet_columns(model: Table, first: int, fleets: int) -> list[int]:
    """List the columns from ``first`` on: each fleet's landings, and then its discards.

    Too few are an error, and any extra are noted.
    """
    rest = [c for c in model.others([]) if c >= first]
    if len(rest) < 2 * fleets or len(model.header) < first:
        raise model.error(
            f"after DetInput and a column for each detritus group, {2 * fleets} are expected for the "
            f"fleets' landings and discards, and there are {len(rest)}. Write the table as Rpath does."
        )
    if extra := [model.header[c] for c in rest[2 * fleets :]]:
        model.notes.add(
            f"{model.name}: the columns after the discards are not used, as in Rpath: {names.listing(extra)}."
        )
    return rest


def _diet(table: Table, groups: list[str], living: list[str]) -> pd.DataFrame:
    """Read the diets. Rpath takes columns by position, so headings need not be the groups' names."""
    prey = table.find(["group"]) or 0
    columns = table.others([prey])
    predators = names.undotted((table.header[c] for c in columns), groups)
    names.unique(predators, "column", table.name)
    known = list(map(names.key, groups))
    strange = [name for name in predators if names.key(name) not in known]
    in_place = all(
        name in strange or names.key(name) == names.key(own)
        for name, own in zip(predators, living, strict=False)
    )
    if strange and in_place and len(predators) == len(living):
        table.notes.add(
            f"{table.name}: the columns {names.listing(strange)} were taken by position, as in Rpath."
        )
        predators = living
    return numeric_columns(
        table,
        names.undotted(table.labels(prey), groups),
        dict(zip(predators, columns, strict=True)),
    )


def _filled_rows(table: Table) -> Table:
    """Drop the empty row that Rpath writes for a model without stanzas."""
    numbers = table.numbers(table.require(["stgroupnum"], "the number of the species"))
    return table.take(np.flatnonzero(np.isfinite(numbers)).tolist())


def _stanzas(tables: Mapping[str, Table], groups: list[str]) -> pd.DataFrame | None:
    """Join Rpath's tables of stanzas and of their species; None if there are no stanzas."""
    given = {
        role: _filled_rows(tables[role]) for role in ("stanzas", "stanza groups") if role in tables
    }
    if not any(map(len, given.values())):
        return None
    if len(given) == 1:
        raise next(iter(given.values())).error(
            "stanzas need both of Rpath's tables, of the stanzas and of their groups. Add the other."
        )
    rows, species = given.values()
    own = pd.DataFrame({name: column_of(species, alias) for name, alias in _OF_SPECIES.items()})
    own["species"] = species.labels(species.require(["stanzagroup"], "the species"))
    own = (
        own.groupby(column_of(species, "stgroupnum")).first().reindex(column_of(rows, "stgroupnum"))
    )
    if own["species"].isna().any():
        raise rows.error(
            f"{species.name} lacks this StGroupNum. Add it.", int(own["species"].isna().argmax())
        )
    leading = rows.columns[rows.require(["leading"], "the leading stanza")]
    own = own.set_axis(names.undotted(rows.labels(rows.require(["group"], "the groups")), groups))
    marks = [names.key(cell) in ("true", "t", "1", "1.0") for cell in leading]
    return own.assign(first=column_of(rows, "first"), z=column_of(rows, "z"), leading=marks)


def _pedigree(table: Table, groups: list[str], fleets: list[str]) -> pd.DataFrame | None:
    """Read any pedigree as CVs. Rpath's half-width of a range is taken for two standard deviations."""
    group = table.require(["group"], "the groups")
    labels = names.undotted(table.labels(group), [*groups, *fleets])
    values = pd.DataFrame(
        {c: table.numbers(c) for c in range(group + 1, len(table.header))}, labels
    )
    if ((values == 1) | values.isna()).all(axis=None):  # as Rpath fills it before anyone has
        return None
    if values.shape[1] < len(PEDIGREE) - 1:
        raise table.error(
            "a pedigree needs columns for biomass, P/B, Q/B and diet. Write it as Rpath does."
        )
    keys = values.index.map(names.key)
    if len(strange := values.index[~keys.isin(list(map(names.key, [*groups, *fleets])))]):
        table.notes.add(
            f"{table.name}: these rows name no group, and were not used: {names.listing(strange)}."
        )
    values = values[keys.isin(list(map(names.key, groups))) & ~keys.duplicated()]
    catch = values.iloc[:, 4:].max(axis=1)
    return pd.concat([values.iloc[:, :4], catch], axis=1).set_axis(list(PEDIGREE), axis=1) / 2
