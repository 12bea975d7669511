"""A table with a row for each species of a web: its body mass, and perhaps its category and id."""

import re

import numpy as np

from ecobase import names
from ecobase.arrays import Floats
from ecobase.tables import Table
from ecobase.tables.numbers import is_missing, parse
from ecolv.io.community_table import check_size
from ecolv.io.raw_web import Nodes

_NAME = ("node", "species", "name", "originalname", "taxon", "taxonomy", "label")
_MASS = (
    "m",
    "bodymass",
    "mass",
    "massg",
    "masskg",
    "massmg",
    "bodymassg",
    "bodymasskg",
    "bodymassmg",
)
EXPECTED = {*_NAME, *_MASS}


def read_nodes(table: Table) -> Nodes:
    check_size(len(table), table)
    species = names.unique(table.labels(table.require(_NAME, "the species")), "node", table.name)
    keys = [names.key(name) for name in species]
    mass, category, number = (
        table.find(aliases) for aliases in (_MASS, ["category"], ["id", "nodeid"])
    )
    categories = [] if category is None else table.columns[category]
    return Nodes(
        species,
        {} if mass is None else dict(zip(keys, masses(table, mass), strict=True)),
        None if mass is None else _unit(table.header[mass]),
        {
            key: names.clean(cell)
            for key, cell in zip(keys, categories, strict=False)
            if not is_missing(cell)
        },
        {}
        if number is None
        else dict(zip(map(names.key, table.labels(number)), species, strict=True)),
    )


def masses(table: Table, column: int) -> Floats:
    """0 is unknown, and so is -999, as GATEWAy writes it."""
    rows = [row for row, cell in enumerate(table.columns[column]) if parse(cell, ".") != -999]
    values = np.full(len(table), np.nan)
    values[rows] = table.take(rows).numbers(column)
    if (values < 0).any():
        raise table.error(
            "a body mass cannot be negative. Correct it, or write NA.",
            int((values < 0).argmax()),
            column,
        )
    return np.where(values == 0, np.nan, values)


def _unit(heading: str) -> str | None:
    stated = re.search(r"[(\[](.+)[)\]]$", heading) or re.search(
        r"(?i)(?:[_. ]|mass)([km]?g)\.?$", heading
    )
    return stated[1] if stated else None
