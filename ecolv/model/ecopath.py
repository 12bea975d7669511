"""An Ecopath model, and its mass balance."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecobase.notebook import ShownInNotebooks
from ecolv.model.stanzas import checked_stanzas, with_stanzas
from ecolv.model.web import FoodWeb
from ecolv.text.model import ecopath_text

TYPES = ("consumer", "producer", "detritus")
_NUMBERS = {"biomass": np.nan, "pb": np.nan, "qb": np.nan, "ee": np.nan, "pq": np.nan}
_FLOWS = {"other_loss": 0.0, "other_loss_rate": 0.0}
_DYNAMIC = {
    "accumulation": 0.0,
    "accumulation_rate": 0.0,
    "unassimilated": 0.2,
    "detritus_import": 0.0,
    "autotrophy": 0.0,
}
PEDIGREE = ("biomass", "pb", "qb", "diet", "catch")


class Inputs(NamedTuple):
    """Of the living groups, with NaN for what is to be solved for. Diets are by prey and predator."""

    biomass: Floats
    pb: Floats
    qb: Floats
    ee: Floats
    pq: Floats
    diet: Floats
    detritus_diet: Floats
    catches: Floats
    other_loss: Floats
    other_loss_rate: Floats

    def balanced(self) -> "Inputs":
        """With one unknown for each group: ``B PB EE = predation + catch + other losses``.

        Where nothing is blank, it is EE that is worked out.
        """
        pb = np.where(np.isnan(self.pb), self.qb * self.pq, self.pb)
        qb = np.where(np.isnan(self.qb), pb / self.pq, self.qb)
        for_b, for_pb = np.isnan(self.biomass), np.isnan(pb)
        for_ee = ~for_b & ~for_pb
        b = np.nan_to_num(self.biomass)
        own = np.select([for_b, for_pb], [pb * self.ee - self.other_loss_rate, b * self.ee], b * pb)
        eats = np.select([for_b, np.isnan(qb)], [qb, b / self.pq], 0.0)
        known = (
            self.diet @ (b * np.nan_to_num(qb))
            + self.catches.sum(axis=1)
            + self.other_loss
            + b * self.other_loss_rate
        )
        found = np.linalg.solve(np.diag(own) - self.diet * eats, known)
        pb = np.where(for_pb, found, pb)
        qb = np.where(np.isnan(qb), pb / self.pq, qb)
        return self._replace(
            biomass=np.where(for_b, found, b), pb=pb, qb=qb, ee=np.where(for_ee, found, self.ee)
        )


class Parts(NamedTuple):
    """What only the dynamics need. Arrays go by living group, but ``detritus_import`` by pool."""

    discards: pd.DataFrame
    fate: pd.DataFrame
    discard_fate: pd.DataFrame
    unassimilated: Floats
    accumulation: Floats
    accumulation_rate: Floats
    detritus_import: Floats


class Ecopath(ShownInNotebooks):
    """A mass-balanced food web (Christensen and Pauly 1992). `read_ecopath` makes one from files.

    Args:
        groups: A row for each group. ``type`` is ``consumer``, ``producer`` or ``detritus``. Of ``biomass``,
            ``pb`` (P/B) and ``ee`` one may be NaN, and ``pq`` (P/Q) can stand in for ``pb`` or ``qb`` (Q/B).
            ``other_loss`` and ``other_loss_rate`` hold any accumulation and net emigration, and
            ``accumulation`` and ``accumulation_rate`` say how much of that is accumulation. There may also
            be the share that is ``unassimilated`` (0.2), a pool's ``detritus_import``, and a mixotroph's
            ``autotrophy``, the share of its intake that is not food.
        diet: The share of each row in the diet of each column. What is not a group is imported.
        catches: With discards, by group and fleet.
        discards: The part of those that is discarded dead.
        fate: By group or fleet, the share of its waste or discards that goes to each pool of detritus. By
            default all the groups' does, in proportion to what is eaten of each pool.
        stanzas: By group that is a stanza: its ``species``, its ``first`` month of age, the species' yearly
            growth rate ``k``, and any ``z``, whether it is ``leading``, the ``exponent`` of weight in
            consumption, the weight at ``maturity`` over the greatest, and the ``power`` of eggs in recruits.
        pedigree: By group, the CV of its ``biomass``, ``pb``, ``qb``, ``diet`` and ``catch``.
        vulnerability: Ecosim's, by prey and predator.

    Attributes:
        groups: With the blanks solved for, and each group's ``catch`` and ``f``.
        diet: By group and living group.
        catches: By living group and fleet.
        stanzas: Empty if there are none.
        pedigree: None if there is none.
        vulnerability: None if none was given.
        warnings: What reading and balancing it warned of.

    Examples:
        >>> import ecolv, pandas as pd
        >>> groups = pd.DataFrame(
        ...     {"type": ["producer", "consumer"], "biomass": [20, None], "pb": [50, 12], "qb": [0, 40]},
        ...     ["algae", "fleas"],
        ... ).assign(ee=[None, 0.5])
        >>> diet, catches = pd.DataFrame({"fleas": {"algae": 1}}), pd.DataFrame({"nets": {"fleas": 30}})
        >>> ecolv.Ecopath(groups, diet, catches).groups[["biomass", "ee"]].to_numpy().tolist()
        [[20.0, 0.2], [5.0, 0.5]]
    """

    def __init__(
        self,
        groups: pd.DataFrame,
        diet: pd.DataFrame,
        catches: pd.DataFrame | None = None,
        *,
        discards: pd.DataFrame | None = None,
        fate: pd.DataFrame | None = None,
        stanzas: pd.DataFrame | None = None,
        pedigree: pd.DataFrame | None = None,
        vulnerability: pd.DataFrame | None = None,
    ) -> None:
        notes = Notes()
        table = _checked_groups(groups)
        self.stanzas = checked_stanzas(stanzas, table)
        table = with_stanzas(table, self.stanzas, notes)
        living = table[table["type"] != "detritus"]
        self.diet = _checked_diet(diet, table, notes)
        self.catches = _aligned(
            pd.DataFrame() if catches is None else catches, table.index, "catches"
        )
        self.catches = self.catches.loc[living.index, self.catches.loc[living.index].any()]
        self._inputs = Inputs(
            diet=self.diet.loc[living.index].to_numpy(),
            detritus_diet=self.diet.drop(index=living.index).to_numpy(),
            catches=self.catches.to_numpy(dtype=float),
            **{name: living[name].to_numpy(dtype=float) for name in (*_NUMBERS, *_FLOWS)},
        )
        _require_solvable(living)
        solved = _solved(self._inputs, living.index)
        self.groups = table.drop(columns=[*_FLOWS, *_DYNAMIC])
        for name in ("biomass", "pb", "qb", "ee"):
            self.groups.loc[living.index, name] = getattr(solved, name)
        self.groups["pq"] = (self.groups["pb"] / self.groups["qb"]).where(
            table["type"] == "consumer"
        )
        self.groups["catch"] = self.catches.sum(axis=1)
        self.groups["f"] = self.groups["catch"] / self.groups["biomass"]
        _note_balance(self.groups.loc[living.index], living["ee"], notes)
        self._parts = self._dynamic_parts(table, discards, fate)
        self.pedigree, self.vulnerability = _checked_pedigree(pedigree, living.index), vulnerability
        self.warnings = tuple(notes)

    def _dynamic_parts(self, table: pd.DataFrame, discards: Any, fate: Any) -> Parts:
        living, fleets = table.loc[self.diet.columns], self.catches.columns
        pools = table.drop(index=living.index)
        if fate is None:
            intake = (self.groups["biomass"] * self.groups["qb"])[living.index]
            eaten = self.diet.loc[pools.index] @ intake + 1e-300
            fate = pd.DataFrame([eaten / eaten.sum()] * len(living), living.index)
        fate = _aligned(fate.T, pools.index, "fates of detritus").T.groupby(level=0).max()
        of_fleets = fate.index.map(names.key).isin(table.index.map(names.key))
        discards = _aligned(
            pd.DataFrame() if discards is None else discards, table.index, "discards"
        )
        discards = discards.reindex(index=living.index, columns=fleets, fill_value=0.0)
        if (fate.sum(axis=1) > 1.01).any() or (discards > 1.000001 * self.catches).any(axis=None):
            raise InputError(
                "A fate of detritus adds up to over 1, or some discards are more than their catch. Give "
                "shares, and catches that include the discards."
            )
        return Parts(
            discards,
            _aligned(fate[of_fleets], table.index, "fates of detritus"),
            fate.reindex(fleets, fill_value=0.0),
            *(
                living[name].to_numpy()
                for name in ("unassimilated", "accumulation", "accumulation_rate")
            ),
            pools["detritus_import"].to_numpy(),
        )

    @property
    def unbalanced(self) -> pd.Series:
        """The ecotrophic efficiency of each living group that loses more than it produces."""
        return _unbalanced(self.groups)

    @property
    def web(self) -> FoodWeb:
        """The feeding links, with detritus and the diet fractions."""
        shares = self.diet.stack()
        return FoodWeb(list(shares.index), species=list(self.groups.index), diet=shares.to_numpy())

    def predation(self, *, year: int | None = None, cv: float | None = None) -> pd.DataFrame:
        """What each group eats of each living one in a year, as a table for ``ecomar.recommended``.

        It has each prey's biomass too, so its units need not be those of the stocks.

        Args:
            year: The year that the model describes. Without one, it stands for a usual year.
            cv: The coefficient of variation of each weight eaten.

        Returns:
            A row for each link, with ``predator``, ``prey``, ``eaten`` and ``prey_biomass``.

        Examples:
            >>> import ecolv
            >>> list(ecolv.example_ecopath().predation(year=1991))
            ['predator', 'prey', 'eaten', 'prey_biomass', 'year']
        """
        living = self.groups.loc[self.diet.columns]
        flows = self.diet.loc[living.index] * living["biomass"] * living["qb"]
        eaten = flows.rename_axis(index="prey", columns="predator").T.stack()
        table = eaten[eaten > 0].rename("eaten").reset_index()
        table["prey_biomass"] = table["prey"].map(living["biomass"])
        if year is not None:
            table["year"] = checks.count("year", year, 0, 9999)
        return table if cv is None else table.assign(cv=checks.number("cv", cv, 0, 3))

    def __repr__(self) -> str:
        return ecopath_text(self.groups, self.catches.shape[1], list(self.unbalanced.index))


def inputs_of(model: Ecopath) -> Inputs:
    return model._inputs


def parts_of(model: Ecopath) -> Parts:
    return model._parts


def _checked_pedigree(given: pd.DataFrame | None, living: pd.Index) -> pd.DataFrame | None:
    """NaN where it is silent."""
    if given is None:
        return None
    table = given.set_axis(given.index.map(names.key)).groupby(level=0).first()
    table = (
        table.reindex(index=living.map(names.key), columns=list(PEDIGREE))
        .set_axis(living)
        .astype(float)
    )
    if ((table < 0) | (table > 2)).any(axis=None):
        raise InputError("The pedigree must hold CVs from 0 to 2, and not percentages. Correct it.")
    return table


def _unbalanced(groups: pd.DataFrame) -> pd.Series:
    return groups["ee"][(groups["type"] != "detritus") & (groups["ee"] > 1.0005)]


def _checked_groups(groups: Any) -> pd.DataFrame:
    if (
        not isinstance(groups, pd.DataFrame)
        or "type" not in groups
        or not groups["type"].isin(TYPES).all()
    ):
        raise InputError(
            f"groups must be a DataFrame whose column 'type' holds {', '.join(TYPES)}."
        )
    table = groups.set_axis(pd.Index(names.unique(groups.index, "group"), name="group"))
    try:
        numbers = (
            table.reindex(columns=[*_NUMBERS, *_FLOWS, *_DYNAMIC])
            .astype(float)
            .fillna(_FLOWS | _DYNAMIC)
        )
    except (TypeError, ValueError):
        raise InputError(
            f"The columns {', '.join(_NUMBERS)} of groups must hold numbers."
        ) from None
    table = table[["type"]].join(numbers)
    table.loc[table["type"] == "producer", ["qb", "pq"]] = [0.0, np.nan]
    living = table[table["type"] != "detritus"]
    if living.empty:
        raise InputError("The model has no living group. Check the groups' types.")
    wrong = (living[["biomass", "pb", "pq"]] <= 0).any(axis=1) | (living["ee"] < 0)
    wrong |= np.isinf(living[list(_NUMBERS)]).any(axis=1) | (
        (living["type"] == "consumer") & (living["qb"] <= 0)
    )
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


def _aligned(table: pd.DataFrame, groups: pd.Index, what: str) -> pd.DataFrame:
    rows = [
        groups[names.position(name, list(groups), "group", f"The {what}")] for name in table.index
    ]
    values = (
        table.set_axis(list(names.unique(rows, "group"))).reindex(groups).astype(float).fillna(0.0)
    )
    if not ((values >= 0) & (values < np.inf)).all(axis=None):
        raise InputError(f"The {what} must be numbers of 0 or more. Correct those that are not.")
    return values


def _checked_diet(diet: pd.DataFrame, groups: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    diet = _aligned(diet.T, groups.index, "diets").T
    imported = diet.index.map(names.key) == "import"
    shares, consumer = (
        _aligned(diet[~imported], groups.index, "diets"),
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


def _require_solvable(living: pd.DataFrame) -> None:
    known = living[list(_NUMBERS)].notna()
    has_pb = known["pb"] | (known["qb"] & known["pq"])
    lacking = (known[["biomass", "ee"]].sum(axis=1) + has_pb < 2) | ~(known["qb"] | known["pq"])
    if lacking.any():
        raise InputError(
            f"Too many inputs are blank for {names.listing(living.index[lacking])}. A group needs "
            "two of biomass, P/B and EE, and a consumer also Q/B or P/Q. For stanzas, give their "
            "tables too, or export the model after it is balanced."
        )


def _solved(inputs: Inputs, groups: pd.Index) -> Inputs:
    try:
        solved = inputs.balanced()
        wrong = ~((solved.biomass > 0) & (solved.pb > 0))
    except np.linalg.LinAlgError:
        wrong = np.isnan(inputs.biomass + inputs.pb)
    if wrong.any():
        raise InputError(
            f"The mass balance gives no positive biomass or P/B for {names.listing(groups[wrong])}: "
            "nothing takes from it, or it eats more of itself than it produces. Give that value, or "
            "correct the diets."
        )
    return solved


def _note_balance(groups: pd.DataFrame, stated: pd.Series, notes: Notes) -> None:
    def listed(values: pd.Series) -> str:
        return names.listing(f"{name} ({value:.3g})" for name, value in values.items())

    if len(over := _unbalanced(groups)):
        notes.add(
            f"These groups do not balance, as their EE is above 1: {listed(over)}. They lose more than they "
            "produce, and the conversion makes up for that in their growth rate."
        )
    if len(gainers := groups["pq"][groups["pq"] > 1]):
        notes.add(
            f"These groups produce more than they eat, as their P/Q is above 1: {listed(gainers)}."
        )
    if len(differ := groups["ee"][(groups["ee"] - stated).abs() > 0.01]):
        notes.add(
            f"The EE worked out for {listed(differ)} is not the one given. Catches or migration may be "
            "missing from the files."
        )
