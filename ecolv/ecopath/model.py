"""An Ecopath model and its mass balance."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import checks, names, text
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecolv.ecopath.input_tables import (
    BASIC_INPUTS,
    DYNAMIC_INPUTS,
    OTHER_LOSSES,
    aligned_amounts,
    checked_diet,
    checked_discards,
    checked_fates,
    checked_groups,
    checked_pedigree,
    checked_stanzas,
    checked_vulnerability,
    with_stanzas,
)
from ecolv.model.replicates import MassBalanceModel
from ecolv.model.web import FoodWeb

PEDIGREE = ("biomass", "pb", "qb", "diet", "catch")


class BalanceInputs(NamedTuple):
    """The inputs of the mass balance, with NaN for what is to be solved for.

    Shapes are (living groups,) unless given, and rates and flows are yearly.

    Attributes:
        pb: Production over biomass, P/B.
        qb: Consumption over biomass, Q/B.
        ee: Ecotrophic efficiency.
        pq: Production over consumption, P/Q.
        diet: The share of each row in each column's diet, shape (living groups, living groups).
        detritus_diet: Likewise, shape (pools, living groups).
        catches: With dead discards, shape (living groups, fleets).
        other_loss: Accumulation and net emigration, as biomass.
        other_loss_rate: The same, per unit of biomass.
    """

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

    def balanced(self) -> "BalanceInputs":
        """Solve ``B PB EE = predation + catch + other losses`` for each group's one unknown.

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


def require_solvable(living: pd.DataFrame) -> None:
    """Refuse groups with too many blank inputs for the mass balance."""
    known = living.notna()
    has_pb = known["pb"] | (known["qb"] & known["pq"])
    needs = {
        "two of biomass, P/B and EE": known[["biomass", "ee"]].sum(axis=1) + has_pb < 2,
        "a Q/B or a P/Q": ~(known["qb"] | known["pq"]),
    }
    if found := [
        f"{names.listing(living.index[lacking], 5)}, needing {need}"
        for need, lacking in needs.items()
        if lacking.any()
    ]:
        raise InputError(
            f"Too many inputs are blank for {'; and for '.join(found)}. Fill them in. For stanzas, "
            "give their tables too, or export the model from EwE after it is balanced."
        )


def solved_balance(inputs: BalanceInputs, groups: pd.Index) -> BalanceInputs:
    """Solve the mass balance, and refuse a biomass or P/B that is not positive."""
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


def unbalanced(groups: pd.DataFrame) -> pd.Series:
    """Pick the EE of the living groups for which it is above 1."""
    return groups["ee"][(groups["type"] != "detritus") & (groups["ee"] > 1.0005)]


def warn_of_imbalance(groups: pd.DataFrame, stated: pd.Series, notes: Notes) -> None:
    """Warn of an EE or P/Q above 1, and of an EE that differs from the ``stated`` one."""

    def listed(values: pd.Series) -> str:
        return names.listing(f"{name} ({value:.3g})" for name, value in values.items())

    if len(over := unbalanced(groups)):
        notes.add(
            f"These groups do not balance, as their EE is above 1: {listed(over)}. They lose more than they "
            "produce, and the conversion makes up for that in their growth rate."
        )
    if len(overproducing := groups["pq"][groups["pq"] > 1]):
        notes.add(
            f"These groups produce more than they eat, as their P/Q is above 1: {listed(overproducing)}."
        )
    if len(differ := groups["ee"][(groups["ee"] - stated).abs() > 0.01]):
        notes.add(
            f"The EE worked out for {listed(differ)} is not the one given. Catches or migration may be "
            "missing from the files."
        )


class DynamicInputs(NamedTuple):
    """The inputs that the dynamics need and the mass balance does not.

    Attributes:
        discards: Dead discards a year, by living group and fleet.
        fate: The share of waste that goes to each pool, by group and pool.
        discard_fate: The same by fleet and pool.
        unassimilated: The share of intake, shape (living groups,).
        accumulation: Biomass a year, shape (living groups,).
        accumulation_rate: The same per unit of biomass.
        detritus_import: Biomass a year, shape (pools,).
        autotrophy: The share of intake that is not food, shape (living groups,).
    """

    discards: pd.DataFrame
    fate: pd.DataFrame
    discard_fate: pd.DataFrame
    unassimilated: Floats
    accumulation: Floats
    accumulation_rate: Floats
    detritus_import: Floats
    autotrophy: Floats


class Ecopath(MassBalanceModel):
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
        table = checked_groups(groups)
        self.stanzas = checked_stanzas(stanzas, table)
        table = with_stanzas(table, self.stanzas, notes)
        living = table[table["type"] != "detritus"]
        self.diet = checked_diet(diet, table, notes)
        catches = aligned_amounts(catches, table.index, "catches")
        names.unique(catches.columns, "fleet")
        self.catches = catches.loc[living.index, catches.loc[living.index].any()]
        self._inputs = BalanceInputs(
            diet=self.diet.loc[living.index].to_numpy(),
            detritus_diet=self.diet.drop(index=living.index).to_numpy(),
            catches=self.catches.to_numpy(dtype=float),
            **{name: living[name].to_numpy(dtype=float) for name in (*BASIC_INPUTS, *OTHER_LOSSES)},
        )
        require_solvable(living)
        solved = solved_balance(self._inputs, living.index)
        self.groups = table.drop(columns=[*OTHER_LOSSES, *DYNAMIC_INPUTS])
        for name in ("biomass", "pb", "qb", "ee"):
            self.groups.loc[living.index, name] = getattr(solved, name)
        self.groups["pq"] = (self.groups["pb"] / self.groups["qb"]).where(
            table["type"] == "consumer"
        )
        self.groups["catch"] = self.catches.sum(axis=1)
        self.groups["f"] = self.groups["catch"] / self.groups["biomass"]
        warn_of_imbalance(self.groups.loc[living.index], living["ee"], notes)
        self._dynamic_inputs = self._checked_dynamic_inputs(table, catches, discards, fate)
        self.pedigree: pd.DataFrame | None = None
        self.vulnerability: pd.DataFrame | None = None
        if pedigree is not None:
            self.pedigree = checked_pedigree(pedigree, table.index, PEDIGREE).loc[living.index]
        if vulnerability is not None:
            self.vulnerability = checked_vulnerability(vulnerability, table.index)[living.index]
        self.warnings = tuple(notes)

    def _checked_dynamic_inputs(
        self, table: pd.DataFrame, catches: pd.DataFrame, discards: Any, fate: Any
    ) -> DynamicInputs:
        """Check and gather the inputs of the dynamics. ``catches`` has every group and fleet."""
        living, fleets = table.loc[self.diet.columns], self.catches.columns
        pools = table.drop(index=living.index)
        intake = (self.groups["biomass"] * self.groups["qb"])[living.index]
        eaten = self.diet.loc[pools.index] @ intake + 1e-300
        of_groups, of_fleets = checked_fates(
            fate, table.index, catches.columns, eaten / eaten.sum()
        )
        return DynamicInputs(
            checked_discards(discards, catches).loc[living.index, fleets],
            of_groups,
            of_fleets.loc[fleets],
            living["unassimilated"].to_numpy(),
            living["accumulation"].to_numpy(),
            living["accumulation_rate"].to_numpy(),
            pools["detritus_import"].to_numpy(),
            living["autotrophy"].to_numpy(),
        )

    @property
    def unbalanced(self) -> pd.Series:
        """The ecotrophic efficiency of each living group that loses more than it produces."""
        return unbalanced(self.groups)

    @property
    def web(self) -> FoodWeb:
        """The feeding links, with detritus and the diet fractions."""
        shares = self.diet.stack()
        return FoodWeb(list(shares.index), species=list(self.groups.index), diet=shares.to_numpy())

    def predation(self, *, year: int | None = None, cv: float | None = None) -> pd.DataFrame:
        """Tabulate what each group eats of each living one in a year, for ``ecomar.recommended``.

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


def balance_inputs_of(model: Ecopath) -> BalanceInputs:
    """Get the inputs of the mass balance as they were given, with their blanks."""
    return model._inputs


def dynamic_inputs_of(model: Ecopath) -> DynamicInputs:
    """Get the inputs that only the dynamics need."""
    return model._dynamic_inputs


def ecopath_text(groups: pd.DataFrame, fleets: int, unbalanced: Sequence[str]) -> str:
    """Describe a model by its groups and fleets, and say whether it balances."""
    kinds = ", ".join(f"{count} {kind}" for kind, count in groups["type"].value_counts().items())
    balance = (
        f"Not balanced: {names.listing(unbalanced)}."
        if len(unbalanced)
        else "Every group balances."
    )
    return text.paragraph(
        f"Ecopath model of {len(groups)} groups ({kinds}) and {fleets} fleets. {balance}"
    )
