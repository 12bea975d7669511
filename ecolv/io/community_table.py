"""A table with a row for each species: its growth rate, and the effect of each species on it."""

import re
from typing import Any

import numpy as np

from ecobase import names
from ecobase.tables import FileOptions, Source, Table, read_table

MAX_SPECIES = 2000
_SPECIES = ("species", "name", "node", "taxon")
RATE = ("growth_rate", "intrinsicgrowthrate", "r", "growth")
_OPTIONAL = {
    "body_mass": ("bodymass", "mass"),
    "handling_time": ("handlingtime",),
    "interference": ("interference",),
    "hill_exponent": ("hillexponent",),
}
COMMUNITY_KEYS = set(map(names.column_key, _SPECIES + RATE))


def check_size(count: int, table: Table) -> None:
    if count > MAX_SPECIES:
        raise table.error(
            f"{count:,} species are over the limit of {MAX_SPECIES:,}. Lump or drop some."
        )


def read_community_table(source: Source, options: FileOptions) -> dict[str, Any]:
    """The arguments of `Community`."""
    table = read_table(source, "community", COMMUNITY_KEYS, options)
    check_size(len(table), table)
    label = table.find(_SPECIES)
    if label is None:
        label = (
            0
            if not table.header[0] and table.is_text(0)
            else table.require(_SPECIES, "the species")
        )
    species = names.unique(table.labels(label), "species", table.name)
    keys = {names.key(name) for name in species}
    rate = table.require([alias for alias in RATE if alias not in keys], "the growth rate")
    optional = {
        name: table.find(a for a in aliases if a not in keys) for name, aliases in _OPTIONAL.items()
    }
    rest = table.others([label, rate, *optional.values()])
    rest = [
        c
        for c in rest
        if names.key(table.header[c]) in keys or not (table.is_text(c) or table.is_empty(c))
    ]
    names.unique((table.header[column] for column in rest), "column", table.name)
    as_in_r = {
        re.sub(r"[^\w.]", ".", names.key(name)): names.key(name) for name in species
    }  # R's make.names
    headings = (names.key(table.header[column]) for column in rest)
    columns = {
        key if key in keys else as_in_r.get(key, key): c
        for key, c in zip(headings, rest, strict=True)
    }
    lacking = [name for name in species if names.key(name) not in columns]
    extra = [table.header[column] for key, column in columns.items() if key not in keys]
    if lacking or extra:
        raise table.error(
            f"the matrix is not square. Species with a row but no column: {names.listing(lacking)}. "
            f"Columns of numbers with no row: {names.listing(extra)}. Give each species one row and "
            "one column, spelt alike, and delete totals."
        )
    arguments: dict[str, Any] = {
        "interactions": np.transpose(
            [table.numbers(columns[names.key(s)], required=True) for s in species]
        ),
        "growth_rates": table.numbers(rate, required=True),
        "species": species,
        **{name: np.nan_to_num(table.numbers(c)) for name, c in optional.items() if c is not None},
    }
    if (column := optional["hill_exponent"]) is not None:
        exponents = set(np.asarray(arguments["hill_exponent"]).tolist()) - {0} or {1.0}
        if len(exponents) > 1:
            raise table.error(
                "all species share one exponent. Give the same in every row.", None, column
            )
        arguments["hill_exponent"] = exponents.pop()
    return arguments
