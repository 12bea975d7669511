"""Harvest rules: the F that is intended, given the biomass that is perceived."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecomar.fitting.fitted import Fitted
from ecomar.model.catch import CatchModel

Rule = Callable[[pd.DataFrame, int], Any]

_PASSES = 5  # between an F and the spawning biomass that it leaves


class Outlook(NamedTuple):
    """By run and fished stock: the forecast of log biomass if unfished now, and the effect of F on it."""

    unfished: Floats
    effect: Floats


class CatchCap(NamedTuple):
    """Above the trigger, the quota changes by at most this ``share`` from one step to the next.

    ``before`` is the catch of the step before the first.
    """

    share: float
    catches: CatchModel
    highest_f: Floats
    before: Floats | None = None

    def held(self, f: Floats, biomass: Floats, quota: Floats) -> Floats:
        """A fishery that is closed, or has just been, is not bound."""
        wanted = self.catches.rate(f) * biomass
        allowed = np.clip(wanted, (1 - self.share) * quota, (1 + self.share) * quota)
        capped = np.minimum(self.catches.f_for(allowed / biomass), np.maximum(f, self.highest_f))
        return np.where((f > 0) & (quota > 0), capped, f)


class FixedCatch(NamedTuple):
    """A ``catch`` by step and fished stock that is taken whatever the biomass; NaN where F is set instead."""

    catch: Floats
    catches: CatchModel
    highest_f: Floats

    def taking(self, step: int, f: Floats, log_biomass: Floats, effect: Floats | None) -> Floats:
        """The F that takes it in each run. ``effect`` is that of F on this same biomass, if any."""
        wanted, needed = self.catch[step], np.zeros_like(f)
        for _ in range(1 if effect is None else 50):
            biomass = np.exp(log_biomass if effect is None else log_biomass + effect * needed)
            needed = np.minimum(self.catches.f_for(wanted / biomass), self.highest_f)
        return np.where(np.isnan(wanted), f, needed)


@dataclass(frozen=True)
class Harvest:
    """``F = target x min(1, biomass / trigger)``, or whatever the user's rule says.

    Attributes:
        targets: A row for each step.
        trigger: Without one, F does not respond to biomass.
        blim: For the zero-catch clause, with NaN where it does not apply.
        first: The steps before this one take their targets as they are, without error.
        same_year: By fished stock, the fall in log biomass that a unit of F makes before spawning.
    """

    stocks: list[str]
    fished: list[int]
    targets: Floats
    trigger: Floats | None = None
    rule: Rule | None = None
    blim: Floats | None = None
    cap: CatchCap | None = None
    first: int = 0
    fixed: FixedCatch | None = None
    same_year: Floats | float = 0.0

    def intended(
        self, biomass: Floats, step: int, quota: Floats | None, outlook: Callable[[], Outlook]
    ) -> tuple[Floats, Floats | None]:
        """F, and its quota if a cap needs that. ``quota`` is that of the step before.

        ``biomass`` is before any of this step's fishing. The rule judges it at spawning time.
        """
        f = targets = np.tile(self.targets[step], (len(biomass), 1))

        def spawning(f: Floats) -> Floats:
            return biomass[:, self.fished] * np.exp(-self.same_year * f)

        if self.rule is not None:
            seen = biomass.copy()
            seen[:, self.fished] = spawning(targets)
            f = self._overruled(f, self.rule(pd.DataFrame(seen, columns=self.stocks), step), step)
        elif self.trigger is not None and step >= self.first:
            outlook = functools.cache(outlook)
            for _ in range(_PASSES if np.any(self.same_year) else 1):
                f = self._by_the_rule(targets, spawning(f), self.trigger, quota, outlook)
        return f, None if self.cap is None else self.cap.catches.rate(f) * spawning(f)

    def _by_the_rule(
        self,
        f: Floats,
        biomass: Floats,
        trigger: Floats,
        quota: Floats | None,
        outlook: Callable[[], Outlook],
    ) -> Floats:
        low = biomass < trigger
        if self.cap is not None and quota is not None:
            f = np.where(low, f, self.cap.held(f, biomass, quota))
        f = f * (biomass / np.maximum(biomass, trigger))
        if self.blim is None:
            return f
        unfished, effect = outlook()
        room = np.maximum(unfished - np.log(self.blim), 0) / np.maximum(-effect, 1e-12)
        return np.where(low & (room < f), room, f)

    def _overruled(self, f: Floats, answer: Any, step: int) -> Floats:
        labels = [self.stocks[k] for k in self.fished]
        try:
            for stock, values in answer.items():
                by_run = isinstance(values, pd.Series)
                f[:, labels.index(stock)] = values.reindex(range(len(f))) if by_run else values
        except (AttributeError, ValueError, TypeError):
            raise InputError(
                "The rule must return F by stock, as a dict or DataFrame with keys among "
                f"{labels}, each holding a number or one number for each run."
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
            f"target F with {arg('f', cli='at')}."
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
        notes.add(f"Bpa is used in place of Btrigger for {names.listing(replaced)}.")
    return trigger.to_numpy(dtype=float)
