"""A table with a row for each species: its growth rate, and the effect of each species on it."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ecobase import names
from ecobase.installation import bundled
from ecobase.tables import FileOptions, Source, Table, read_table
from ecolv.model.community import Community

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
    """Refuse a table with more species than the limit."""
    if count > MAX_SPECIES:
        raise table.error(
            f"{count:,} species are over the limit of {MAX_SPECIES:,}. Lump or drop some."
        )


def read_community_table(source: Source, options: FileOptions) -> dict[str, Any]:
    """Read a community table as the arguments of `Community`."""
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


def read_community(
    source: Source,
    *,
    dynamics: str = "continuous",
    handling_time: Any = None,
    hill_exponent: float | None = None,
    interference: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Community:
    """Read a table with the columns ``species``, ``growth_rate`` and one for each species.

    Row i, column j is the per-capita effect of j on i. ``body_mass``, ``handling_time``,
    ``hill_exponent`` and ``interference`` are optional columns.

    Args:
        source: A path or a DataFrame.
        dynamics: ``"continuous"`` or ``"ricker"``.
        handling_time: In place of the table's own; above zero, feeding is of type II.
        hill_exponent: In place of the table's own; above 1, it is of type III.
        interference: In place of the table's own; it acts among the individuals of a consumer.
        encoding: The encoding of a file that is not Unicode.
        decimal: The decimal mark, where a file leaves doubt.

    Returns:
        The community.

    Examples:
        >>> import ecolv
        >>> import pandas as pd
        >>> rows = [["plant", 1.0, -1.0, -1.0], ["grazer", -0.25, 0.5, 0.0]]
        >>> table = pd.DataFrame(rows, columns=["species", "growth_rate", "plant", "grazer"])
        >>> ecolv.read_community(table).equilibrium.to_dict()
        {'plant': 0.5, 'grazer': 0.5}
    """
    arguments = read_community_table(source, FileOptions(encoding, decimal))
    given = {
        "handling_time": handling_time,
        "hill_exponent": hill_exponent,
        "interference": interference,
    }
    arguments |= {name: value for name, value in given.items() if value is not None}
    return Community(**arguments, dynamics=dynamics)


def example_path() -> Path:
    """Locate the example community's table."""
    return bundled("simulated_community.csv")


def example_community() -> Community:
    """Load an invented lake of seven species, from algae to pike.

    Returns:
        The community, which is feasible and stable.

    Examples:
        >>> import ecolv
        >>> list(ecolv.example_community().species)
        ['algae', 'pondweed', 'daphnia', 'snail', 'roach', 'perch', 'pike']
    """
    return read_community(example_path())
