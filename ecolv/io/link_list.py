"""A table with a row for each link: cheddar's, GATEWAy's, Mangal's or your own."""

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Table
from ecolv.io.node_table import masses
from ecolv.io.raw_web import Nodes, RawWeb

# The resource's column, and the consumer's. In Mangal a link runs from the consumer.
_ENDS = (
    (("resource", "prey", "restaxonomy"), ("consumer", "predator", "contaxonomy")),
    (("resourcename", "preyname"), ("consumername", "predatorname")),
    (("resourceid", "preyid"), ("consumerid", "predatorid")),
    (("nodeto",), ("nodefrom",)),
    (("source", "from"), ("target", "to")),
)
_DIET = ("dietfraction", "diet", "fraction", "proportion", "weight", "value")
_FEEDING = (
    "predat",
    "herbiv",
    "detriti",
    "scaveng",
    "parasit",
    "bacteriv",
    "fungiv",
    "carniv",
    "feed",
    "troph",
)
EXPECTED = {alias for pair in _ENDS for aliases in pair for alias in aliases}


def is_header(cells: list[object]) -> bool:
    keys = set(map(names.column_key, cells))
    return any(keys & set(first) and keys & set(second) for first, second in _ENDS)


def read_links(table: Table, name: str | None = None) -> RawWeb:
    """``name`` chooses one web of several."""
    table = _feeding_rows(_one_web(table, name))
    aliases = next((pair for pair in _ENDS if table.find(pair[1]) is not None), _ENDS[0])
    resources, consumers = (
        table.labels(table.require(own, what))
        for own, what in zip(aliases, ("the resource", "the consumer"), strict=True)
    )
    resources, consumers = (
        names.undotted(resources, consumers),
        names.undotted(consumers, resources),
    )
    column, diet = table.find(_DIET), None
    if column is not None and not table.is_empty(column) and not table.is_text(column):
        diet = table.numbers(column)
        if (diet < 0).any():
            raise table.error(
                "a share of the diet cannot be negative. Correct it.",
                int((diet < 0).argmax()),
                column,
            )
    links = list(zip(resources, consumers, strict=True))
    return RawWeb(
        links, None if diet is None else diet.tolist(), _gateway_masses(table, resources, consumers)
    )


def _one_web(table: Table, name: str | None) -> Table:
    column = table.find(["foodwebname", "networkid"])
    if column is None:
        if name is not None:
            raise InputError(
                f"{table.name} holds one web, with no column foodweb.name. Leave out "
                f"{arg('name', cli='web')}."
            )
        return table
    labels = table.labels(column)
    webs = list(dict.fromkeys(labels))
    if name is None and len(webs) > 1:
        raise table.error(
            f"it holds {len(webs)} webs: {names.listing(webs)}. Choose one with "
            f"{arg('name', cli='web')}."
        )
    chosen = webs[0 if name is None else names.position(name, webs, "web", table.name)]
    return table.take(row for row, label in enumerate(labels) if label == chosen)


def _feeding_rows(table: Table) -> Table:
    """Mangal lists every kind of interaction in one table."""
    column = table.find(["type"])
    if column is None or table.find(["nodefrom"]) is None:
        return table
    kinds = [names.key(cell) for cell in table.columns[column]]
    if others := sorted({kind for kind in kinds if not kind.startswith(_FEEDING)}):
        table.notes.add(
            f"{table.name}: these interactions are not feeding, and were left out: {names.listing(others)}."
        )
    return table.take(row for row, kind in enumerate(kinds) if kind not in others)


def _gateway_masses(table: Table, resources: list[str], consumers: list[str]) -> Nodes:
    """A taxon with several masses, as of its life stages, gets their geometric mean."""
    parts = [
        pd.Series(masses(table, column), [names.key(name) for name in labels])
        for labels, alias in ((resources, "resmassmeang"), (consumers, "conmassmeang"))
        if (column := table.find([alias])) is not None
    ]
    if not parts:
        return Nodes()
    known = pd.concat(parts).dropna().groupby(level=0).unique()
    return Nodes(
        mass={key: float(np.prod(own ** (1 / len(own)))) for key, own in known.items()},
        mass_unit="g",
    )
