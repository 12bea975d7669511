"""Reading a food web from a table, a graph or a cheddar folder, and telling inputs apart."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecobase import names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Document, FileOptions, Source, Table, open_document, read_table
from ecobase.tables.formats import parse_xml
from ecolv.ecopath.files import (
    files_in,
    model_files,
    refuse_lone_table,
    refuse_whole_model,
    warn_of_unused_files,
)
from ecolv.io.community_table import COMMUNITY_KEYS, RATE
from ecolv.io.web_tables import (
    LINK_KEYS,
    NODE_KEYS,
    Nodes,
    RawWeb,
    is_link_header,
    read_links,
    read_matrix,
    read_nodes,
)
from ecolv.model.web import FoodWeb

_STEMS = ("nodes", "trophiclinks", "properties")

GRAPH_SUFFIXES = (".gml", ".graphml")


def read_web(
    folder: Source,
    *,
    masses: "Source | None" = None,
    reverse_links: bool = False,
    name: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> FoodWeb:
    """Read who eats whom, with any diet fractions and body masses.

    Args:
        folder: A folder in cheddar's format. Or a file: a list of links, a matrix with a row for each
            prey, or GML or GraphML with arrows from resource to consumer. Or a DataFrame of links.
        masses: A table of ``species`` and ``mass (g)``, in place of the web's own masses. With a column
            ``id``, it also names the nodes of a list that has only their numbers.
        reverse_links: Turn every link round.
        name: The web to read, from a list that holds several.
        encoding: The encoding of files that are not Unicode.
        decimal: The decimal mark, where a file leaves doubt.

    Returns:
        The web. It warns if the links look reversed, or an animal has no prey.

    Examples:
        >>> import ecolv, pandas as pd
        >>> links = pd.DataFrame({"resource": ["alga", "snail"], "consumer": ["snail", "leech"]})
        >>> ecolv.read_web(links).trophic_levels.tolist()
        [1.0, 2.0, 3.0]
    """
    options = FileOptions(encoding, decimal)
    raw = _read_raw_web(folder, name, options)
    if masses is not None:
        table = read_table(masses, "masses", NODE_KEYS, options)
        nodes = read_nodes(table)
        if not nodes.mass and not nodes.by_id:
            raise table.error(
                "no column holds the body mass. Call it 'mass (g)', with its own unit."
            )
        raw = raw.with_nodes(nodes, table.name)
    return (raw.reversed() if reverse_links else raw).web(options.notes)


def _read_raw_web(source: Any, name: str | None, options: FileOptions) -> RawWeb:
    """Recognise the format of a web, and read it with that format's reader."""
    if not Document.can_hold(source):
        return read_links(read_table(source, "links", LINK_KEYS, options), name)
    refuse_whole_model(Path(source))
    if Path(source).is_dir():
        raw = _read_cheddar(Path(source), options)
    elif (
        (document := open_document(source, LINK_KEYS, options))
        .name.lower()
        .endswith(GRAPH_SUFFIXES)
    ):
        raw = _read_graph(document)
    elif any(is_link_header(cells) for _, cells in document.rows[:20]):
        return read_links(document.table(LINK_KEYS, options), name)
    else:
        refuse_lone_table(Path(source))
        raw = read_matrix(document, options)
    if name is not None:
        raise InputError(
            f"Only a list of links can hold several webs. Leave out {arg('name', cli='web')}."
        )
    return raw


def kind_of(path: Path, encoding: str | None) -> str:
    """Tell whether a path holds an ``ecopath`` model, a ``web``, or a ``table`` with growth rates."""
    if model_files(path):
        return "ecopath"
    if path.is_dir() or path.suffix.lower() in GRAPH_SUFFIXES:
        return "web"
    with warnings.catch_warnings(action="ignore"):
        rows = open_document(path, COMMUNITY_KEYS, FileOptions(encoding)).rows[:50]
    keys = {names.column_key(cell) for _, cells in rows for cell in cells[1:]}
    return "web" if keys.isdisjoint(map(names.column_key, RATE)) else "table"


def _read_cheddar(folder: Path, options: FileOptions) -> RawWeb:
    """Read the folder format of the R package cheddar, in which ``properties.csv`` is optional."""
    node_rows = _cheddar_table(folder, "nodes", NODE_KEYS, options)
    link_rows = _cheddar_table(folder, "trophiclinks", LINK_KEYS, options)
    if node_rows is None or link_rows is None:
        raise InputError(
            f"'{folder}' needs one nodes.csv (columns node, M) and one trophic.links.csv (columns "
            "resource, consumer). Add what is missing, or name a single file."
        )
    nodes, raw = read_nodes(node_rows), read_links(link_rows)
    known = set(map(names.key, nodes.species))
    for row, link in enumerate(raw.links):
        for name, end in zip(link, (("resource", "prey"), ("consumer", "predator")), strict=True):
            if names.key(name) not in known:
                names.position(
                    name, nodes.species, "node", link_rows.where(row, link_rows.find(end))
                )
    properties = _cheddar_table(folder, "properties", {"title", "munits"}, options)
    if (
        properties is not None
        and (at := properties.find(["munits"])) is not None
        and not properties.is_empty(at)
    ):
        unit = names.clean(properties.columns[at][0])
        if names.key(nodes.mass_unit or unit) != names.key(unit):
            raise node_rows.error(f"the unit differs from M.units ({unit}). Correct one.")
        nodes = replace(nodes, mass_unit=unit)
    used = [path for path in files_in(folder) if names.column_key(path.stem) in _STEMS]
    warn_of_unused_files(folder, used, options.notes)
    return replace(raw, nodes=nodes)


def _cheddar_table(folder: Path, stem: str, expect: set[str], options: FileOptions) -> Table | None:
    """Read the folder's one file with this stem; None if there is none."""
    found = [p for p in folder.iterdir() if names.column_key(p.stem) == stem and p.is_file()]
    if len(found) > 1:
        raise InputError(
            f"'{folder}' holds both {names.listing(sorted(p.name for p in found))}. Keep one."
        )
    return read_table(found[0], stem, expect, options) if found else None


def _read_graph(document: Document) -> RawWeb:
    """Read a GML or GraphML file, whose arrows run from resource to consumer."""
    graph = _parse_graph(document)
    if not graph.is_directed():
        raise InputError(
            f"{document.name} is not a directed graph, so it does not say who eats whom. "
            "Export it as directed."
        )
    about = {
        node: {names.column_key(k): v for k, v in own.items()}
        for node, own in graph.nodes(data=True)
    }
    labels = {
        node: names.clean(own.get("label", own.get("name", node))) for node, own in about.items()
    }
    species = names.unique(labels.values(), "node", document.name)
    try:
        weights = [float(weight) for *_, weight in graph.edges(data="weight", default=1)]
        mass = {
            names.key(labels[node]): float(
                own.get("bodymass", own.get("mass", own.get("m", np.nan)))
            )
            for node, own in about.items()
        }
    except (TypeError, ValueError):
        raise InputError(
            f"{document.name}: a weight or a mass is not a number. Correct it."
        ) from None
    category = {
        names.key(labels[node]): str(own.get("category", "")) for node, own in about.items()
    }
    links = [(labels[first], labels[second]) for first, second, *_ in graph.edges]
    nodes = Nodes(species, mass, graph.graph.get("mass_unit"), category)
    return RawWeb(links, None if set(weights) <= {1} else weights, nodes)


def _parse_graph(document: Document) -> Any:
    """Parse GML or GraphML as a networkx graph."""
    import networkx

    text = document.text or ""
    try:
        if text.lstrip().startswith("<"):
            parse_xml(text, document.name)
            return networkx.parse_graphml(text)
        return networkx.parse_gml(text, label="id")
    except InputError:
        raise
    except (
        networkx.NetworkXError,
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        IndexError,
    ) as error:
        raise InputError(
            f"{document.name} is not a whole GML or GraphML file ({error}). Export it again."
        ) from None
