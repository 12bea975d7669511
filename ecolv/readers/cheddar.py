"""A food web in the three-file folder format of the R package cheddar."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ecobase import names
from ecobase.errors import InputError
from ecobase.tables import FileOptions, Table, read_table
from ecolv.readers.community_table import check_size

_NODE = ("node", "species", "name")
_MASS = ("m", "bodymass", "mass")
_RESOURCE = ("resource", "prey")
_CONSUMER = ("consumer", "predator")


def read_folder(folder: Path, options: FileOptions) -> dict[str, Any]:
    """The arguments of `FoodWeb`. ``properties.csv`` is optional."""
    if not folder.is_dir():
        raise InputError(
            f"'{folder}' is not a folder. Give the one that holds nodes.csv and trophic.links.csv."
        )
    nodes = _table(folder, "nodes", {*_NODE, *_MASS}, options)
    links = _table(folder, "trophiclinks", {*_RESOURCE, *_CONSUMER}, options)
    if nodes is None or links is None:
        raise InputError(
            f"'{folder}' needs one nodes.csv (columns node, M) and one trophic.links.csv (columns "
            "resource, consumer). Add what is missing."
        )
    check_size(len(nodes), nodes)
    species = names.unique(nodes.labels(nodes.require(_NODE, "the species")), "node", nodes.name)
    index = {names.key(name): k for k, name in enumerate(species)}
    ends = []
    for column in (
        links.require(_RESOURCE, "the resource"),
        links.require(_CONSUMER, "the consumer"),
    ):
        labels = links.labels(column)
        for row, name in enumerate(labels):
            if names.key(name) not in index:
                names.position(name, species, "node", links.where(row, column))
        ends.append([species[index[names.key(name)]] for name in labels])
    arguments: dict[str, Any] = {
        "links": list(zip(*ends, strict=True)),
        "species": species,
        "body_mass": _masses(nodes),
    }
    properties = _table(folder, "properties", {"title", "munits"}, options)
    if (
        properties is not None
        and (unit := properties.find(["munits"])) is not None
        and not properties.is_empty(unit)
    ):
        arguments["mass_unit"] = names.clean(properties.columns[unit][0])
    mass = nodes.find(_MASS)
    stated = None if mass is None else re.search(r"[(\[](.+)[)\]]$", nodes.header[mass])
    if stated and names.key(arguments.setdefault("mass_unit", stated[1])) != names.key(stated[1]):
        raise nodes.error(
            f"the unit differs from M.units ({arguments['mass_unit']}). Correct one.", None, mass
        )
    return arguments


def _table(folder: Path, stem: str, expect: set[str], options: FileOptions) -> Table | None:
    found = [p for p in folder.iterdir() if names.column_key(p.stem) == stem and p.is_file()]
    if len(found) > 1:
        raise InputError(
            f"'{folder}' holds both {names.listing(sorted(p.name for p in found))}. Keep one."
        )
    return read_table(found[0], stem, expect, options) if found else None


def _masses(nodes: Table) -> np.ndarray | None:
    column = nodes.find(_MASS)
    if column is None:
        return None
    masses = nodes.numbers(column)
    if (masses < 0).any():
        raise nodes.error(
            "a body mass cannot be negative. Correct it, or write NA.",
            int((masses < 0).argmax()),
            column,
        )
    return np.where(masses == 0, np.nan, masses)
