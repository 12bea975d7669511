"""A food web as a graph in GML or GraphML."""

from typing import Any

import numpy as np

from ecobase import names
from ecobase.errors import InputError
from ecobase.tables import Document
from ecobase.tables.formats import parse_xml
from ecolv.io.raw_web import Nodes, RawWeb

SUFFIXES = (".gml", ".graphml")


def read_graph(document: Document) -> RawWeb:
    """Its arrows are taken to run from resource to consumer."""
    graph = _parsed(document)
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


def _parsed(document: Document) -> Any:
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
