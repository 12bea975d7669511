"""The input tables of an Ecopath model, checked and put in the order of its groups.

Stanzas follow Walters et al. (2008). Biomass is in the model's own unit, and rates are yearly.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecobase.tables import Table

TYPES = ("consumer", "producer", "detritus")
# The numeric columns of the groups, each with its value where blank.
BASIC_INPUTS = {"biomass": np.nan, "pb": np.nan, "qb": np.nan, "ee": np.nan, "pq": np.nan}
OTHER_LOSSES = {"other_loss": 0.0, "other_loss_rate": 0.0}
DYNAMIC_INPUTS = {
    "accumulation": 0.0,
    "accumulation_rate": 0.0,
    "unassimilated": 0.2,
    "detritus_import": 0.0,
    "autotrophy": 0.0,
}
_LARGEST = 1e30  # beyond any unit of biomass, and safe to multiply

_STANZA_DEFAULTS = {
    "exponent": 2 / 3,
    "maturity": 0.09,
    "power": 1.0,
    "accumulation_rate": 0.0,
    "z": np.nan,
    "leading": 0.0,
}

_OLDEST = 6000  # months
_COUNTED = 0.99999  # of the last stanza's biomass


def checked_groups(groups: Any) -> pd.DataFrame:
    """Check the table of groups, and fill in the defaults of its optional columns."""
    if (
        not isinstance(groups, pd.DataFrame)
        or "type" not in groups
        or not groups["type"].isin(TYPES).all()
    ):
        raise InputError(
            f"groups must be a DataFrame whose column 'type' holds {', '.join(TYPES)}."
        )
    table = groups.set_axis(pd.Index(names.unique(groups.index, "group"), name="group"))
    numbers = checked_numbers(
        table.reindex(columns=[*BASIC_INPUTS, *OTHER_LOSSES, *DYNAMIC_INPUTS]),
        "inputs of the groups",
    )
    numbers = numbers.fillna(OTHER_LOSSES | DYNAMIC_INPUTS)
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


def checked_numbers(given: Any, what: str) -> pd.DataFrame:
    """Convert a DataFrame to finite floats or NaN. None gives an empty table."""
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


def _reindex_by_name(
    table: pd.DataFrame, known: Iterable[str], kind: str, what: str
) -> pd.DataFrame:
    """Match the rows to the ``known`` names, in their order, with NaN for those left out."""
    known = list(known)
    rows = [known[names.position(name, known, kind, f"The {what}")] for name in table.index]
    names.unique(rows, kind, f"The {what}")
    return table.set_axis(rows).reindex(known)


def aligned_amounts(given: Any, rows: pd.Index, what: str, kind: str = "group") -> pd.DataFrame:
    """Match non-negative amounts or shares to ``rows`` by name, with 0 for what is left out."""
    values = (
        _reindex_by_name(checked_numbers(given, what), rows, kind, what).set_axis(rows).fillna(0.0)
    )
    if (values < 0).any(axis=None):
        raise InputError(f"The {what} must be numbers of 0 or more. Correct those that are not.")
    return values


def checked_diet(diet: Any, groups: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Check the diets, and return shares of intake, shape (groups, living groups), without imports."""
    diet = aligned_amounts(checked_numbers(diet, "diets").T, groups.index, "diets").T
    imported = diet.index.map(names.key) == "import"
    shares = aligned_amounts(diet[~imported], groups.index, "diets")
    consumer = groups["type"] == "consumer"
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
    """Check that no discards exceed the catch, and return them by group and fleet."""
    by_group = aligned_amounts(given, catches.index, "discards")
    discards = aligned_amounts(by_group.T, catches.columns, "discards", "fleet").T
    if (wrong := (discards > 1.000001 * catches).any(axis=1)).any():
        raise InputError(
            f"The discards of {names.listing(catches.index[wrong])} are more than the catch. Give "
            "catches that include the discards."
        )
    return discards


def checked_fates(
    given: Any, groups: pd.Index, fleets: pd.Index, usual: pd.Series
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Check the share of waste that goes to each pool, and return it by group and by fleet.

    If no group has a row, every living one has the ``usual`` shares by pool. A fleet may have a
    group's name. Then the first row of that name is the group's, and the last its own.
    """
    what = "fates of detritus"
    fate = aligned_amounts(checked_numbers(given, what).T, usual.index, what, "pool").T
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
    return aligned_amounts(of_groups, groups, what), aligned_amounts(
        of_fleets, fleets, what, "fleet"
    )


def checked_pedigree(given: Any, groups: pd.Index, inputs: Sequence[str]) -> pd.DataFrame:
    """Check the CVs of the inputs, and return them by group and input; NaN where not given."""
    what = "CVs of the pedigree"
    table = _reindex_by_name(checked_numbers(given, what).T, inputs, "column", what).T
    if ((table < 0) | (table > 2)).any(axis=None):
        raise InputError("The pedigree must hold CVs from 0 to 2, and not percentages. Correct it.")
    return _reindex_by_name(table, groups, "group", what)


def checked_vulnerability(given: Any, groups: pd.Index) -> pd.DataFrame:
    """Check the vulnerabilities, and return them by prey or import and group; NaN where not given."""
    what = "vulnerabilities"
    table = _reindex_by_name(checked_numbers(given, what).T, groups, "predator", what).T
    if (table < 1).any(axis=None):
        raise InputError(f"The {what} must be numbers of 1 or more. Correct those that are not.")
    imports = [name for name in table.index if names.key(name) == "import"][:1]
    return _reindex_by_name(table, dict.fromkeys([*groups, *imports]), "prey", what)


class EcopathTables(NamedTuple):
    """The arguments of `Ecopath`, as each reader of files returns them."""

    groups: pd.DataFrame
    diet: pd.DataFrame
    catches: pd.DataFrame | None
    discards: pd.DataFrame | None = None
    fate: pd.DataFrame | None = None
    stanzas: pd.DataFrame | None = None
    pedigree: pd.DataFrame | None = None
    vulnerability: pd.DataFrame | None = None


def type_columns(types: Floats) -> dict[str, np.ndarray]:
    """Convert the type codes of EwE and Rpath to the columns ``type`` and ``autotrophy``.

    A code between 0 and 1 is a mixotroph's autotrophy.
    """
    return {"type": np.array(TYPES)[types.astype(int)], "autotrophy": types % 1}


def column_of(table: Table, *aliases: str) -> Floats:
    """Read the numbers in the column with one of these names; all NaN if there is none."""
    column = table.find(aliases)
    return np.full(len(table), np.nan) if column is None else table.numbers(column)


def numeric_columns(
    table: Table, rows: list[str], columns: dict[str, int], blank: float = 0.0
) -> pd.DataFrame:
    """Read ``columns``, which maps new names to positions, as a DataFrame with these ``rows``."""
    return pd.DataFrame({name: table.numbers(c) for name, c in columns.items()}, rows).fillna(blank)


class AgeStructure(NamedTuple):
    """The stable age structure of one species with stanzas.

    Attributes:
        rows: Its stanzas, from the youngest.
        stanza: The stanza of each month of age, shape (months,).
        weight: Relative to the asymptotic weight, shape (months,).
        numbers: The survivors per recruit, shape (months,).
    """

    rows: pd.DataFrame
    stanza: np.ndarray
    weight: Floats
    numbers: Floats


def checked_stanzas(given: Any, groups: pd.DataFrame) -> pd.DataFrame:
    """Check the stanzas, and sort them by species and age. A blank Z is the group's P/B."""
    table = pd.DataFrame(columns=["species", "first", "k"]) if given is None else given
    if not isinstance(table, pd.DataFrame) or not {"species", "first", "k"} <= set(table):
        raise InputError("The stanzas must be a DataFrame with the columns species, first and k.")
    living = list(groups.index[groups["type"] == "consumer"])
    rows = [living[k] for k in names.positions(table.index, living, "stanza")]
    table = table.set_axis(pd.Index(rows, name="group"))
    if table["species"].isna().any():
        raise InputError("A stanza has no species. Name the species of each.")
    table["species"] = table["species"].map(names.clean)
    numbers = checked_numbers(
        table.reindex(columns=["first", "k", *_STANZA_DEFAULTS]), "stanzas' inputs"
    )
    numbers = numbers.fillna(_STANZA_DEFAULTS)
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


def age_structures(stanzas: pd.DataFrame) -> Iterator[AgeStructure]:
    """Yield each species' age structure, with von Bertalanffy growth, up to Rpath's oldest age."""
    for _, rows in stanzas.groupby("species", sort=False):
        last, first = rows.iloc[-1], rows["first"].to_numpy(dtype=int)
        k = last["k"]
        d = last["exponent"]
        deaths = (rows["z"] + last["accumulation_rate"]).to_numpy() / 12
        old = np.arange(first[-1], _OLDEST)
        biomass = np.exp(-deaths[-1] * (old - old[0])) * _relative_weight(k, d, old)
        oldest = old[np.argmax(biomass.cumsum() > _COUNTED * biomass.sum())]
        ages = np.arange(first[0], max(-(-oldest // 12) * 12, first[-1] + 1))
        stanza = np.searchsorted(first, ages, "right") - 1
        numbers = np.exp(deaths[stanza] - deaths[stanza].cumsum())
        yield AgeStructure(rows, stanza, _relative_weight(k / 4, d, ages), numbers)


def _relative_weight(rate: float, exponent: float, ages: np.ndarray) -> Floats:
    """Compute von Bertalanffy weight over the asymptotic weight, at these ages."""
    return (-np.expm1(-rate * (1 - exponent) * ages)) ** (1 / (1 - exponent))


def with_stanzas(groups: pd.DataFrame, stanzas: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Set each stanza's biomass and Q/B from its species' leading stanza, as Rpath does.

    A species without a leading stanza keeps what was given, and has only its blanks filled.
    """
    groups, changed = groups.copy(), []
    groups["pb"] = groups["pb"].fillna(stanzas["z"])
    for rows, stanza, weight, numbers in age_structures(stanzas):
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
