"""A food web in the three-file folder format of the R package cheddar."""

from dataclasses import replace
from pathlib import Path

from ecobase import names
from ecobase.errors import InputError
from ecobase.tables import FileOptions, Table, read_table
from ecolv.io import link_list, node_table
from ecolv.io.folders import files_in, note_unused
from ecolv.io.raw_web import RawWeb

_STEMS = ("nodes", "trophiclinks", "properties")


def read_folder(folder: Path, options: FileOptions) -> RawWeb:
    """``properties.csv`` is optional."""
    node_rows = _table(folder, "nodes", node_table.EXPECTED, options)
    link_rows = _table(folder, "trophiclinks", link_list.EXPECTED, options)
    if node_rows is None or link_rows is None:
        raise InputError(
            f"'{folder}' needs one nodes.csv (columns node, M) and one trophic.links.csv (columns "
            "resource, consumer). Add what is missing, or name a single file."
        )
    nodes, raw = node_table.read_nodes(node_rows), link_list.read_links(link_rows)
    known = set(map(names.key, nodes.species))
    for row, link in enumerate(raw.links):
        for name, end in zip(link, (("resource", "prey"), ("consumer", "predator")), strict=True):
            if names.key(name) not in known:
                names.position(
                    name, nodes.species, "node", link_rows.where(row, link_rows.find(end))
                )
    properties = _table(folder, "properties", {"title", "munits"}, options)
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
    note_unused(folder, used, options.notes)
    return replace(raw, nodes=nodes)


def _table(folder: Path, stem: str, expect: set[str], options: FileOptions) -> Table | None:
    found = [p for p in folder.iterdir() if names.column_key(p.stem) == stem and p.is_file()]
    if len(found) > 1:
        raise InputError(
            f"'{folder}' holds both {names.listing(sorted(p.name for p in found))}. Keep one."
        )
    return read_table(found[0], stem, expect, options) if found else None
