"""Ecopath's mass balance."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes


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


def require_solvable(living: pd.DataFrame) -> None:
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


def solved_balance(inputs: Inputs, groups: pd.Index) -> Inputs:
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
    return groups["ee"][(groups["type"] != "detritus") & (groups["ee"] > 1.0005)]


def note_balance(groups: pd.DataFrame, stated: pd.Series, notes: Notes) -> None:
    def listed(values: pd.Series) -> str:
        return names.listing(f"{name} ({value:.3g})" for name, value in values.items())

    if len(over := unbalanced(groups)):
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
