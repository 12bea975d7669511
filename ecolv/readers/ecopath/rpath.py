"""The two tables of the R package Rpath: the model, and the diets."""

import numpy as np
import pandas as pd

from ecobase.tables import Table
from ecolv.model.ecopath import TYPES
from ecolv.readers.ecopath.common import Parts, block, column_of

_FLEET = 3


def read(model: Table, diets: Table) -> Parts:
    """The model's last columns are each fleet's landings, and then each one's discards."""
    column = model.require(["type"], "the groups' types")
    kinds, labels = (
        model.numbers(column, required=True),
        model.labels(model.require(["group"], "the groups")),
    )
    if (odd := ~np.isin(kinds, (2, _FLEET)) & ~((kinds >= 0) & (kinds <= 1))).any():
        raise model.error(
            "a type is 0 (consumer), 1 (producer), 2 (detritus) or 3 (fleet). Correct it.",
            int(odd.argmax()),
            column,
        )
    fleets = [label for label, kind in zip(labels, kinds, strict=True) if kind == _FLEET]
    groups = model.take(np.flatnonzero(kinds != _FLEET).tolist())
    labels, kinds = [label for label in labels if label not in fleets], kinds[kinds != _FLEET]
    aliases = {
        "biomass": "biomass",
        "pb": "pb",
        "qb": "qb",
        "ee": "ee",
        "pq": "prodcons",
        "other_loss": "bioacc",
    }
    table = pd.DataFrame(
        {name: column_of(groups, alias) for name, alias in aliases.items()}, labels
    )
    table["type"] = np.array(TYPES)[kinds.astype(int)]
    table["pq"] = table["pq"].where(table["pq"] != 0)
    first = model.require(["detinput"], "the input of detritus") + 1 + int((kinds == 2).sum())
    if len(rest := [c for c in model.others([]) if c >= first]) != 2 * len(fleets):
        raise model.error(
            f"after DetInput and a column for each detritus group, {2 * len(fleets)} are expected for the "
            f"fleets' landings and discards, and there are {len(rest)}. Write the table as Rpath does."
        )
    landed, discarded = (
        block(groups, labels, dict(zip(fleets, rest[k:], strict=False))) for k in (0, len(fleets))
    )
    prey = diets.find(["group"]) or 0
    diet = block(diets, diets.labels(prey), {diets.header[c]: c for c in diets.others([prey])})
    return Parts(table, diet, landed + discarded)
