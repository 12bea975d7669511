"""The ages of the species that an Ecopath model splits into stanzas (Walters et al. 2008)."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecolv.model.ecopath_tables import numeric

DEFAULTS = {
    "exponent": 2 / 3,
    "maturity": 0.09,
    "power": 1.0,
    "accumulation_rate": 0.0,
    "z": np.nan,
    "leading": 0.0,
}

_OLDEST = 6000  # months
_COUNTED = 0.99999  # of the last stanza's biomass


class Life(NamedTuple):
    """One species, whose ``rows`` are its stanzas from the youngest. The rest go by month of age."""

    rows: pd.DataFrame
    stanza: np.ndarray
    weight: Floats
    numbers: Floats


def checked_stanzas(given: Any, groups: pd.DataFrame) -> pd.DataFrame:
    """By group, sorted by species and age. A blank Z is the group's P/B."""
    table = pd.DataFrame(columns=["species", "first", "k"]) if given is None else given
    if not isinstance(table, pd.DataFrame) or not {"species", "first", "k"} <= set(table):
        raise InputError("The stanzas must be a DataFrame with the columns species, first and k.")
    living = list(groups.index[groups["type"] == "consumer"])
    rows = [living[k] for k in names.positions(table.index, living, "stanza")]
    table = table.set_axis(pd.Index(rows, name="group"))
    if table["species"].isna().any():
        raise InputError("A stanza has no species. Name the species of each.")
    table["species"] = table["species"].map(names.clean)
    numbers = numeric(table.reindex(columns=["first", "k", *DEFAULTS]), "stanzas' inputs")
    numbers = numbers.fillna(DEFAULTS)
    numbers["z"] = numbers["z"].where(numbers["z"] > 0, groups["pb"])
    table = table[["species"]].join(numbers).sort_values(["species", "first"])
    wrong = ~((table[["k", "z", "power"]] > 0).all(axis=1) & (table["first"] >= 0))
    wrong |= ~table["exponent"].between(0, 1, "neither") | ~table["maturity"].between(0, 1, "left")
    wrong |= table.duplicated(["species", "first"]) | (table["first"] > _OLDEST / 2)
    wrong |= table["first"] % 1 > 0
    wrong |= table["z"] + table["accumulation_rate"] <= 0
    if wrong.any():
        raise InputError(
            f"The stanza {names.listing(table.index[wrong])} needs a whole first month of its own; a "
            "growth rate, a power and a Z (also with any accumulation) above zero; and an exponent and "
            "a weight at maturity between 0 and 1."
        )
    leading = table.loc[table["leading"] > 0, "species"]
    if len(twice := leading[leading.duplicated()].unique()):
        raise InputError(f"Several stanzas of {names.listing(twice)} are leading. Mark only one.")
    return table


def lives(stanzas: pd.DataFrame) -> Iterator[Life]:
    """Weight follows von Bertalanffy's curve, up to the age at which Rpath stops."""
    for _, rows in stanzas.groupby("species", sort=False):
        last, first = rows.iloc[-1], rows["first"].to_numpy(dtype=int)
        k, d, deaths = (
            last["k"],
            last["exponent"],
            (rows["z"] + last["accumulation_rate"]).to_numpy() / 12,
        )
        old = np.arange(first[-1], _OLDEST)
        biomass = np.exp(-deaths[-1] * (old - old[0])) * _weight(k, d, old)
        oldest = old[np.argmax(biomass.cumsum() > _COUNTED * biomass.sum())]
        ages = np.arange(first[0], max(-(-oldest // 12) * 12, first[-1] + 1))
        stanza = np.searchsorted(first, ages, "right") - 1
        numbers = np.exp(deaths[stanza] - deaths[stanza].cumsum())
        yield Life(rows, stanza, _weight(k / 4, d, ages), numbers)


def _weight(rate: float, exponent: float, ages: np.ndarray) -> Floats:
    return (-np.expm1(-rate * (1 - exponent) * ages)) ** (1 / (1 - exponent))


def with_stanzas(groups: pd.DataFrame, stanzas: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """With each stanza's biomass and Q/B as its leading one implies them, as Rpath has it.

    A species without a leading stanza keeps what was given, and has only its blanks filled.
    """
    groups, changed = groups.copy(), []
    groups["pb"] = groups["pb"].fillna(stanzas["z"])
    for rows, stanza, weight, numbers in lives(stanzas):
        given = groups.loc[rows.index, ["biomass", "qb"]]
        given["qb"] = given["qb"].fillna(groups["pb"] / groups["pq"])
        marked, known = rows.index[rows["leading"] > 0], given.dropna().index
        leading = marked[0] if len(marked) else known[-1] if len(known) else rows.index[-1]
        if leading not in known:
            raise InputError(
                f"{leading} leads its stanzas, and so needs a biomass and a Q/B. Give both."
            )
        biomass = np.bincount(stanza, numbers * weight)
        eaten = np.bincount(stanza, numbers * weight ** rows["exponent"].iloc[-1])
        if not (biomass > 0).all():
            raise InputError(
                f"The stanza {names.listing(rows.index[~(biomass > 0)])} would have no biomass. Check "
                "the first months, the growth rate and the Z of that species."
            )
        found = pd.DataFrame({"biomass": biomass, "qb": eaten / biomass}, rows.index)
        found *= given.loc[leading] / found.loc[leading]
        found = found if len(marked) else given.fillna(found)
        changed += list(rows.index[(np.abs(np.log(found / given)) > 0.01).any(axis=1)])
        groups.loc[rows.index, ["biomass", "qb"]] = found
    if changed:
        notes.add(
            f"The biomass and Q/B of {names.listing(changed)} follow from their leading stanzas, and differ "
            "from those in the model's table by over 1%."
        )
    return groups
