"""A food web's tables of nodes, of links or as a matrix, and checks of what they seem to mean.

A list of links may be cheddar's, GATEWAy's, Mangal's or the user's own.
"""

import re
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecobase.tables import Document, FileOptions, Table
from ecobase.tables.numbers import is_blank, is_missing, parse
from ecolv.io.community_table import MAX_SPECIES, check_size
from ecolv.model.web import FoodWeb, feeding_of, masses_of

_BASAL = re.compile(
    r"(?i)producer|detrit(us|al)|alga|phytoplankton|epiphytes?$|plant\b|plants|diatom|macrophyte|seagrass"
)
_ANIMAL = re.compile(r"(?i)vert|animal|consumer|herbivore|carnivore|omnivore|predator")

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
NODE_KEYS = {*_NAME, *_MASS}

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
LINK_KEYS = {alias for pair in _ENDS for aliases in pair for alias in aliases}

_NOT_PREY = ("import", "sum", "total", "(1 - sum)")
_EATERS = ("predator", "consumer")


@dataclass(frozen=True)
class Nodes:
    """What a file says of the species. The mappings go by ``names.key`` of a name or an id."""

    species: tuple[str, ...] = ()
    mass: dict[str, float] = field(default_factory=dict)
    mass_unit: str | None = None
    category: dict[str, str] = field(default_factory=dict)
    by_id: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class RawWeb:
    """A web as a file has it: (resource, consumer) ``links``, and each one's share of the ``diet``."""

    links: list[tuple[str, str]]
    diet: list[float] | None = None
    nodes: Nodes = field(default_factory=Nodes)

    def reversed(self) -> Self:
        """Turn every link round."""
        return replace(self, links=[(second, first) for first, second in self.links])

    def with_nodes(self, more: Nodes, source: str) -> Self:
        """Apply a second table of nodes: its masses replace the web's own, and its names replace ids."""

        def named(name: str) -> str:
            return more.by_id.get(names.key(name), name)

        links = [(named(first), named(second)) for first, second in self.links]
        species = tuple(
            dict.fromkeys([*map(named, self.nodes.species), *(n for link in links for n in link)])
        )
        if more.mass and more.mass.keys().isdisjoint(map(names.key, species)):
            raise InputError(
                f"{source} names none of the web's species, such as '{species[0]}'. Spell them alike."
            )
        weighed = more if more.mass else self.nodes
        nodes = Nodes(
            species, weighed.mass, weighed.mass_unit, {**self.nodes.category, **more.category}
        )
        return replace(self, links=links, nodes=nodes)

    def web(self, notes: Notes) -> FoodWeb:
        """Make the `FoodWeb`, and warn if its links look reversed or an animal has no prey."""
        spelling: dict[str, str] = {}
        for name in (*self.nodes.species, *(name for link in self.links for name in link)):
            spelling.setdefault(names.key(name), name)
        if len(spelling) > MAX_SPECIES:
            raise InputError(
                f"{len(spelling):,} species are over the limit of {MAX_SPECIES:,}. Lump or drop some."
            )
        web = FoodWeb(
            [
                (spelling[names.key(first)], spelling[names.key(second)])
                for first, second in self.links
            ],
            species=list(spelling.values()),
            body_mass=[self.nodes.mass.get(key, np.nan) for key in spelling],
            mass_unit=self.nodes.mass_unit,
            diet=self.diet,
        )
        if not feeding_of(web).any():
            raise InputError("The food web has no feeding link. Give at least one.")
        categories = [self.nodes.category.get(key, "") for key in spelling]
        if not _warn_if_reversed(web, categories, notes):
            _warn_of_preyless_animals(web, categories, notes)
        web.warnings = (*web.warnings, *notes)
        return web


def _warn_if_reversed(web: FoodWeb, categories: list[str], notes: Notes) -> bool:
    """Warn if producers are on top or most consumers are lighter than their prey; say if so."""
    table, (prey, consumer) = web.nodes, np.nonzero(feeding_of(web))
    basal = np.array(
        [
            bool(_BASAL.search(own or name))
            for name, own in zip(web.species, categories, strict=True)
        ]
    )
    on_top = basal & (table["prey"] > 0) & (table["consumers"] == 0)
    ratios = masses_of(web)[consumer] / masses_of(web)[prey]
    lighter, heavier = (ratios < 1).sum(), (ratios > 1).sum()
    if on_top.sum() > (basal & (table["prey"] == 0)).sum():
        sign = f"{names.listing(table.index[on_top], 4)} would be eaten by nothing, and would have prey"
    elif lighter > 3 * heavier and not (basal & (table["prey"] == 0)).any():
        sign = f"in {lighter} of {lighter + heavier} links the consumer is lighter than its prey"
    else:
        return False
    notes.add(
        f"The links look reversed: {sign}. To turn them round, use {arg('reverse_links', True)}."
    )
    return True


def _warn_of_preyless_animals(web: FoodWeb, categories: list[str], notes: Notes) -> None:
    """Warn of species that are animals by their category, but have no prey."""
    table = web.nodes
    animal = np.array([bool(_ANIMAL.search(category)) for category in categories])
    if len(preyless := table.index[animal & (table["prey"] == 0) & (table["consumers"] > 0)]):
        notes.add(
            f"These are animals by their category, but have no prey, and so are treated as producers: "
            f"{names.listing(preyless)}. Add their food to the web if that is not meant."
        )


def read_nodes(table: Table) -> Nodes:
    """Read a table with a row for each species, and any body mass, category and id."""
    check_size(len(table), table)
    species = names.unique(table.labels(table.require(_NAME, "the species")), "node", table.name)
    keys = [names.key(name) for name in species]
    mass, category, number = (
        table.find(aliases) for aliases in (_MASS, ["category"], ["id", "nodeid"])
    )
    categories = [] if category is None else table.columns[category]
    return Nodes(
        species,
        {} if mass is None else dict(zip(keys, _read_masses(table, mass), strict=True)),
        None if mass is None else _mass_unit(table.header[mass]),
        {
            key: names.clean(cell)
            for key, cell in zip(keys, categories, strict=False)
            if not is_missing(cell)
        },
        {}
        if number is None
        else dict(zip(map(names.key, table.labels(number)), species, strict=True)),
    )


def _read_masses(table: Table, column: int) -> Floats:
    """Read a column of body masses, with NaN for 0 and for GATEWAy's -999."""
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


def _mass_unit(heading: str) -> str | None:
    """Find the unit in a heading such as ``mass (g)``, if it has one."""
    stated = re.search(r"[(\[](.+)[)\]]$", heading) or re.search(
        r"(?i)(?:[_. ]|mass)([km]?g)\.?$", heading
    )
    return stated[1] if stated else None


def is_link_header(cells: list[object]) -> bool:
    """Test whether a row names both a column of resources and one of consumers."""
    keys = set(map(names.column_key, cells))
    return any(keys & set(first) and keys & set(second) for first, second in _ENDS)


def read_links(table: Table, name: str | None = None) -> RawWeb:
    """Read a table with a row for each link. ``name`` chooses one web of several."""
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
    """Keep the rows of the web with this ``name``, which is needed if the table holds several."""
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
    """Keep only the feeding links of a Mangal table, which lists every kind of interaction."""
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
    """Read GATEWAy's masses in grams. A taxon with several gets their geometric mean."""
    parts = [
        pd.Series(_read_masses(table, column), [names.key(name) for name in labels])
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


def read_matrix(document: Document, options: FileOptions) -> RawWeb:
    """Read a diet or adjacency matrix, with a row for each prey unless its corner says otherwise.

    It need not be square. Rows of one cell above it, such as GlobalWeb's citation, are passed over.
    """
    rows = [(number, cells) for number, cells in document.rows if not all(map(is_blank, cells))]
    while rows and all(map(is_blank, rows[0][1][1:])):
        rows.pop(0)
    if len(rows) < 2:
        raise InputError(
            f"{document.name} holds no table of links and no matrix. See the manual's page on inputs."
        )
    header, body = [names.clean(cell) for cell in rows[0][1]], rows[1:]
    if all(len(cells) == len(header) + 1 for _, cells in body) and header[0]:
        header.insert(0, "")  # as R writes row names
    for number, cells in body:
        if not all(map(is_blank, cells[len(header) :])) or (
            len(cells) < len(header) and document.text
        ):
            raise InputError(
                f"{document.name}, row {number}: {len(cells)} cells, but the header has {len(header)}. Give "
                "each prey a cell for every consumer."
            )
    body = [(number, cells) for number, cells in body if names.key(cells[0]) not in _NOT_PREY]
    columns = [
        [cells[k] if k < len(cells) else "" for _, cells in body] for k in range(len(header))
    ]
    numbers = [number for number, _ in body]
    return _matrix_links(
        Table(
            document.name,
            header,
            columns,
            numbers,
            document.digest,
            options.notes,
            document.separator,
            options.decimal,
        )
    )


def _matrix_links(table: Table) -> RawWeb:
    """Convert a matrix's non-zero cells to links, with diet shares unless all are 0 or 1."""
    rows, columns = names.unique(table.labels(0), "row", table.name), table.others([0])
    headings = names.unique((table.header[column] for column in columns), "column", table.name)
    rows, headings = tuple(names.undotted(rows, headings)), tuple(names.undotted(headings, rows))
    values = np.nan_to_num(np.transpose([table.numbers(column) for column in columns]))
    if (values < 0).any():
        row, column = np.argwhere(values < 0)[0].tolist()
        raise table.error(
            "a matrix of feeding links cannot hold a negative number. For a table of interactions, add the "
            "column growth_rate.",
            row,
            columns[column],
        )
    if set(map(names.key, rows)).isdisjoint(map(names.key, headings)):
        table.notes.add(
            f"{table.name}: no row has the name of a column, so the web has only two levels. If that is not "
            "meant, spell the rows and columns alike."
        )
    pairs = np.argwhere(values).tolist()
    diet = None if np.isin(values, (0, 1)).all() else values[values > 0].tolist()
    web = RawWeb([(rows[i], headings[j]) for i, j in pairs], diet, Nodes((*rows, *headings)))
    if not names.column_key(table.header[0]).startswith(_EATERS):
        return web
    table.notes.add(
        f"{table.name}: the corner cell is '{table.header[0]}', so each row was read as a consumer. If "
        f"the rows are the prey, use {arg('reverse_links', True)}."
    )
    return web.reversed()
