"""A harvest rule: its reference points, the F that it makes of assessed biomass, and its description."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats
from ecobase.errors import InputError
from ecomar.model.catch import CatchModel

Function = Callable[[pd.DataFrame, int], Any]

_HALVINGS = 10  # in the search for an F that suits the spawning biomass which it leaves
_TINY = 1e-300


class Outlook(NamedTuple):
    """By run and fished stock: the forecast of log biomass if unfished now, and the effect of F on it."""

    unfished: Floats
    effect: Floats


class CatchCap(NamedTuple):
    """Above the trigger, a quota falls by at most the share ``down``, and rises by at most ``up``.

    ``catches`` are from the biomass before any of the year's fishing. ``before`` is what
    the first quota is measured from; NaN if that one is free.
    """

    down: float
    up: float
    catches: CatchModel
    highest_f: Floats
    trigger: Floats
    before: Floats

    def held(self, f: Floats, biomass: Floats, quota: Floats) -> Floats:
        """A fishery that is closed, or has just been, is not bound."""
        wanted = self.catches.rate(f) * biomass
        allowed = np.clip(wanted, (1 - self.down) * quota, (1 + self.up) * quota)
        capped = np.minimum(self.catches.f_for(allowed / biomass), np.maximum(f, self.highest_f))
        return np.where((f > 0) & (quota > 0), capped, f)


class Own(NamedTuple):
    """The user's function, for the fished stock at this position; or for any that it names."""

    function: Function
    position: int | None = None


@dataclass(frozen=True, eq=False)
class HarvestRule:
    """By fished stock. F rises from zero at the biomass ``lower`` to its target at ``upper``.

    Attributes:
        kinds: The name of each stock's rule.
        descriptions: Each in a few words.
        target: The F that was agreed. A caller may try others.
        in_catch: Whether it is the catch that rises in a straight line, and not F.
        floor: F is cut to leave at least this as the next biomass; NaN for no such clause.
        floor_below: The biomass under which that clause applies.
        same_year: The fall in log biomass that a unit of F makes before spawning.
        own: Functions whose F replaces the rest. With ``scales``, a lower target lowers it in proportion.
    """

    stocks: list[str]
    fished: list[int]
    kinds: tuple[str, ...]
    descriptions: tuple[str, ...]
    target: Floats
    lower: Floats
    upper: Floats
    in_catch: Bools
    floor: Floats
    floor_below: Floats
    same_year: Floats
    own: tuple[Own, ...] = ()
    scales: bool = False
    cap: CatchCap | None = None

    def with_trigger(self, upper: Floats) -> Self:
        """With the whole ramp stretched to end there."""
        lower = self.lower * upper / np.maximum(self.upper, _TINY)
        below = np.where(self.floor_below == self.upper, upper, self.floor_below)
        cap = self.cap and self.cap._replace(
            trigger=np.where(self.cap.trigger == self.upper, upper, self.cap.trigger)
        )
        return replace(self, lower=lower, upper=upper, floor_below=below, cap=cap)

    def intended(
        self,
        targets: Floats,
        biomass: Floats,
        step: int,
        quota: Floats | None,
        outlook: Callable[[], Outlook],
    ) -> tuple[Floats, Floats | None]:
        """F by run, and its quota if a cap needs that. ``quota`` is that of the step before.

        ``biomass`` is that of every stock, before this step's fishing. It is judged at spawning time.
        """
        own, outlook = biomass[:, self.fished], functools.cache(outlook)
        f = self._ramp(targets, own)
        if self.same_year.any():
            f = self._at_spawning(targets, own, f)
        seen = self._spawning(own, f)
        f = self._floored(f, seen, outlook)
        if self.own:
            whole = biomass.copy("K")
            whole[:, self.fished] = seen
            f = self._overruled(f, targets, pd.DataFrame(whole, columns=self.stocks), step)
        if self.cap is None:
            return f, None
        if quota is not None:
            f = self._capped(self.cap, f, own, quota, outlook)
        return f, self.cap.catches.rate(f) * own

    def what_sets(self, *arguments: Any) -> list[str]:
        """For the first run of a call of `intended`: ``cap``, ``floor``, ``biomass`` or ``target``."""
        free = replace(self, cap=None)
        f = [
            rule.intended(*arguments)[0][0]
            for rule in (self, free, replace(free, floor=self.floor * np.nan))
        ]
        changes = [~np.isclose(a, b) for a, b in zip(f, [*f[1:], arguments[0]], strict=True)]
        return np.select(changes, ["cap", "floor", "biomass"], "target").tolist()

    def _ramp(self, targets: Floats, biomass: Floats) -> Floats:
        top = np.minimum(biomass, self.upper)
        share = np.where(self.upper > 0, np.maximum(top - self.lower, 0), 1.0)
        share /= np.where(self.upper > 0, self.upper - self.lower, 1.0)
        if self.in_catch.any():
            share *= np.where(self.in_catch, self.upper / np.maximum(top, _TINY), 1.0)
        return targets * share

    def _spawning(self, biomass: Floats, f: Floats) -> Floats:
        return biomass * np.exp(-self.same_year * f) if self.same_year.any() else biomass

    def _at_spawning(self, targets: Floats, biomass: Floats, highest: Floats) -> Floats:
        """The F that the ramp gives for the spawning biomass which that F leaves."""
        low, high = 0 * highest, highest
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            more = self._ramp(targets, self._spawning(biomass, middle)) >= middle
            low, high = np.where(more, middle, low), np.where(more, high, middle)
        return np.clip(self._ramp(targets, self._spawning(biomass, (low + high) / 2)), low, high)

    def _floored(self, f: Floats, biomass: Floats, outlook: Callable[[], Outlook]) -> Floats:
        if np.isnan(self.floor).all():
            return f
        unfished, effect = outlook()
        room = np.maximum(unfished - np.log(self.floor), 0) / np.maximum(-effect, 1e-12)
        return np.where((biomass < self.floor_below) & (room < f), room, f)

    def _capped(
        self,
        cap: CatchCap,
        f: Floats,
        biomass: Floats,
        quota: Floats,
        outlook: Callable[[], Outlook],
    ) -> Floats:
        """A cap holds a catch up only as far as the trigger and the floor allow."""
        seen = self._spawning(biomass, f)
        held = np.where(seen < cap.trigger, f, cap.held(f, biomass, quota))
        room = np.log(biomass / np.maximum(cap.trigger, _TINY)) / np.maximum(self.same_year, 1e-12)
        return np.maximum(self._floored(np.fmin(held, room), seen, outlook), np.minimum(f, held))

    def _overruled(self, f: Floats, targets: Floats, biomass: pd.DataFrame, step: int) -> Floats:
        labels = [self.stocks[k] for k in self.fished]
        scale = targets / np.maximum(self.target, _TINY) if self.scales else np.ones(len(labels))
        for function, position in self.own:
            answer = function(biomass, step)
            try:
                if position is not None:
                    by_stock = isinstance(answer, dict | pd.DataFrame)
                    answer = {labels[position]: answer[labels[position]] if by_stock else answer}
                for stock, values in answer.items():
                    by_run, k = isinstance(values, pd.Series), labels.index(stock)
                    f[:, k] = values.reindex(range(len(f))) if by_run else values
                    f[:, k] *= scale[k]
            except (AttributeError, KeyError, ValueError, TypeError):
                raise InputError(
                    "The rule must return F by stock, as a dict or DataFrame with keys among "
                    f"{labels}, each holding a number or one number for each run."
                ) from None
        if not (np.isfinite(f) & (f >= 0)).all():
            raise InputError(
                f"The rule returned an F that is negative or not finite at step {step}."
            )
        return f
