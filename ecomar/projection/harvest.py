"""Harvest rules: the F that is intended, given the biomass that is perceived."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecomar.fitting.fitted import Fitted

Rule = Callable[[pd.DataFrame, int], Any]


@dataclass(frozen=True)
class Harvest:
    """``F = target x min(1, biomass / trigger)``, or whatever the user's rule says.

    ``targets`` has a row for each step. Without a ``trigger``, F does not respond to biomass.
    """

    stocks: list[str]
    fished: list[int]
    targets: Floats
    trigger: Floats | None = None
    rule: Rule | None = None

    def intended(self, biomass: Floats, step: int) -> Floats:
        f = np.tile(self.targets[step], (len(biomass), 1))
        if self.rule is not None:
            return self._overruled(
                f, self.rule(pd.DataFrame(biomass, columns=self.stocks), step), step
            )
        if self.trigger is not None:
            f *= np.minimum(1, biomass[:, self.fished] / self.trigger)
        return f

    def _overruled(self, f: Floats, answer: Any, step: int) -> Floats:
        labels = [self.stocks[k] for k in self.fished]
        try:
            for stock, values in answer.items():
                by_run = isinstance(values, pd.Series)
                f[:, labels.index(stock)] = values.reindex(range(len(f))) if by_run else values
        except (AttributeError, ValueError, TypeError):
            raise InputError(
                "The rule must return F by stock, as a dict or DataFrame with keys among "
                f"{labels}, each a number or one a run."
            ) from None
        if not (np.isfinite(f) & (f >= 0)).all():
            raise InputError(
                f"The rule returned an F that is negative or not finite at step {step}."
            )
        return f


def rule_name(rule: str | Rule) -> str:
    if callable(rule):
        return "function"
    return checks.choice("rule (unless a function)", rule, ("constant", "ices"))


def ices_targets(fitted: Fitted, f: Mapping[str, float] | None) -> Floats:
    """FMSY for the stocks that ``f`` does not name."""
    history = fitted.history
    fmsy = fitted.spec.data.reference_points.loc[history.stocks, "fmsy"]
    target = history.by_stock({} if f is None else f, "F", fmsy.to_numpy())
    if np.isnan(target).any():
        raise InputError(
            f"For the ICES rule, {names.listing(fmsy.index[np.isnan(target)])} has no FMSY. Give a "
            "target F (--at)."
        )
    return target


def ices_triggers(fitted: Fitted, notes: Notes) -> Floats:
    points = fitted.spec.data.reference_points.loc[fitted.history.stocks]
    trigger = points["btrigger"].fillna(points["bpa"])
    if trigger.isna().any():
        raise InputError(
            f"For the ICES rule, {names.listing(points.index[trigger.isna()])} has no Btrigger or "
            "Bpa. Add one to the reference points."
        )
    if len(replaced := points.index[points["btrigger"].isna()]):
        notes.add(f"Bpa stands in for Btrigger for {names.listing(replaced)}.")
    return trigger.to_numpy(dtype=float)
