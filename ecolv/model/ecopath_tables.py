"""The tables that make an Ecopath model, checked and put in the order of its groups."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import InputError, Notes

TYPES = ("consumer", "producer", "detritus")
NUMBERS = {"biomass": np.nan, "pb": np.nan, "qb": np.nan, "ee": np.nan, "pq": np.nan}
FLOWS = {"other_loss": 0.0, "other_loss_rate": 0.0}
DYNAMIC = {
    "accumulation": 0.0,
    "accumulation_rate": 0.0,
    "unassimilated": 0.2,
    "detritus_import": 0.0,
    "autotrophy": 0.0,
}
_LARGEST = 1e30  # beyond any unit of biomass, and safe to multiply


def checked_groups(groups: Any) -> pd.DataFrame:
    if (
        not isinstance(groups, pd.DataFrame)
        or "type" not in groups
        or not groups["type"].isin(TYPES).all()
    ):
        raise InputError(
            f"groups must be a DataFrame whose column 'type' holds {', '.join(TYPES)}."
        )
    table = groups.set_axis(pd.Index(names.unique(groups.index, "group"), name="group"))
    numbers = numeric(table.reindex(columns=[*NUMBERS, *FLOWS, *DYNAMIC]), "inputs of the groups")
    numbers = numbers.fillna(FLOWS | DYNAMIC)
    table = table[["type"]].join(numbers)
    table.loc[table["type"] == "producer", ["qb", "pq"]] = [0.0, np.nan]
    living = table[table["type"] != "detritus"]
    if living.empty:
        raise InputError("The model has no living group. Check the groups' types.")
    wrong = (living[["biomass", "pb", "pq"]] <= 0).any(axis=1) | (living["ee"] < 0)
    wrong |= (living["type"] == "consumer") & (living["qb"] <= 0)
    if wrong.any():
        raise InputError(
            f"The biomass, P/B, Q/B or P/Q of {names.listing(living.index[wrong])} is not above zero, or its "
            "EE is negative. Correct it, or leave it blank to be solved for."
        )
    shares = table[["unassimilated", "autotrophy"]]
    if (wrong := ((shares < 0) | (shares >= 1)).any(axis=1)).any():
        raise InputError(
            f"The share of {names.listing(table.index[wrong])} that is unassimilated, or is autotrophy, "
            "must be at least 0 and below 1. Give a fraction, and not a percentage."
        )
    return table


def numeric(given: Any, what: str) -> pd.DataFrame:
    """Empty for None."""
    if given is not None and not isinstance(given, pd.DataFrame):
        raise InputError(f"The {what} must be a DataFrame; got {type(given).__name__}.")
    try:
        table = pd.DataFrame(given).astype(float)
    except (TypeError, ValueError):
        raise InputError(f"The {what} must be numbers. Correct those that are not.") from None
    if (wrong := (table.abs() > _LARGEST).any(axis=1)).any():
        raise InputError(
            f"The {what} are infinite or over {_LARGEST:g} for {names.listing(table.index[wrong])}. "
            "Correct them."
        )
    return table


def _in_order(table: pd.DataFrame, known: Iterable[str], kind: str, what: str) -> pd.DataFrame:
    """A row for each known name, NaN where the table has none."""
    known = list(known)
    rows = [known[names.position(name, known, kind, f"The {what}")] for name in table.index]
    names.unique(rows, kind, f"The {what}")
    return table.set_axis(rows).reindex(known)


def aligned(given: Any, rows: pd.Index, what: str, kind: str = "group") -> pd.DataFrame:
    """Amounts or shares, with 0 for what is left out."""
    values = _in_order(numeric(given, what), rows, kind, what).set_axis(rows).fillna(0.0)
    if (values < 0).any(axis=None):
        raise InputError(f"The {what} must be numbers of 0 or more. Correct those that are not.")
    return values


def checked_diet(diet: Any, groups: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    diet = aligned(numeric(diet, "diets").T, groups.index, "diets").T
    imported = diet.index.map(names.key) == "import"
    shares, consumer = (
        aligned(diet[~imported], groups.index, "diets"),
        groups["type"] == "consumer",
    )
    total = shares.sum() + diet[imported].sum()
    if len(wrong := groups.index[(total > 0) != consumer]):
        raise InputError(
            f"The type and the diet of {names.listing(wrong)} disagree: every consumer needs a diet, and no "
            "other group may have one. Correct one of the two."
        )
    if total[consumer].between(99, 101).all():
        shares, total = shares / 100, total / 100
    fed = 1 - groups["autotrophy"]  # EwE's diets of mixotrophs add up to that already
    whole = (total - 1).abs() < (total - fed).abs()
    shares, total = shares * fed.where(whole, 1), total / fed.where(~whole, 1)
    if len(odd := total[consumer & ((total - 1).abs() > 0.011)]):
        listed = names.listing(f"{name} ({value:.3g})" for name, value in odd.items())
        notes.add(
            f"The diet of {listed} does not sum to 1. It was used as it is, and any rest as imported."
        )
    return shares.loc[:, groups["type"] != "detritus"]


def checked_discards(given: Any, catches: pd.DataFrame) -> pd.DataFrame:
    by_group = aligned(given, catches.index, "discards")
    discards = aligned(by_group.T, catches.columns, "discards", "fleet").T
    if (wrong := (discards > 1.000001 * catches).any(axis=1)).any():
        raise InputError(
            f"The discards of {names.listing(catches.index[wrong])} are more than the catch. Give "
            "catches that include the discards."
        )
    return discards


def checked_fates(
    given: Any, groups: pd.Index, fleets: pd.Index, usual: pd.Series
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By group, and by fleet. If no group has a row, every living one has the ``usual`` shares by pool.

    A fleet may have a group's name. Then the first row of that name is the group's, and the last its own.
    """
    what = "fates of detritus"
    fate = aligned(numeric(given, what).T, usual.index, what, "pool").T
    if (wrong := fate.sum(axis=1) > 1.01).any():
        raise InputError(
            f"The {what} of {names.listing(fate.index[wrong])} add up to over 1. Give shares."
        )
    keys = pd.Index([names.key(name) for name in fate.index])
    is_group, is_fleet = (keys.isin(list(map(names.key, own))) for own in (groups, fleets))
    for name in fate.index[~is_group & ~is_fleet]:
        names.position(name, [*groups, *fleets], "group or fleet", f"The {what}")
    of_groups = fate[is_group & ~(is_fleet & keys.duplicated())]
    of_fleets = fate[is_fleet & ~(is_group & keys.duplicated(keep="last"))]
    if not is_group.any():
        living = groups.drop(usual.index)
        of_groups = pd.DataFrame(np.tile(usual, (len(living), 1)), living, usual.index)
    return aligned(of_groups, groups, what), aligned(of_fleets, fleets, what, "fleet")


def checked_pedigree(given: Any, groups: pd.Index, inputs: Sequence[str]) -> pd.DataFrame:
    """NaN where it is silent."""
    what = "CVs of the pedigree"
    table = _in_order(numeric(given, what).T, inputs, "column", what).T
    if ((table < 0) | (table > 2)).any(axis=None):
        raise InputError("The pedigree must hold CVs from 0 to 2, and not percentages. Correct it.")
    return _in_order(table, groups, "group", what)


def checked_vulnerability(given: Any, groups: pd.Index) -> pd.DataFrame:
    """By prey, with any imports, and by group. NaN where it is silent."""
    what = "vulnerabilities"
    table = _in_order(numeric(given, what).T, groups, "predator", what).T
    if (table < 1).any(axis=None):
        raise InputError(f"The {what} must be numbers of 1 or more. Correct those that are not.")
    imports = [name for name in table.index if names.key(name) == "import"][:1]
    return _in_order(table, dict.fromkeys([*groups, *imports]), "prey", what)
