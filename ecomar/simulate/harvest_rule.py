"""A harvest rule: its reference points, and the F that it makes of assessed biomass.

`named_rules` builds one from a name such as ``ices``.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats
from ecobase.errors import InputError
from ecomar.model.catch import CatchModel
from ecomar.model.curves import Curves
from ecomar.simulate.initial_state import AssessorForecast

RuleFunction = Callable[[pd.DataFrame, int], Any]

_HALVINGS = 10  # in the search for an F that suits the spawning biomass which it leaves
_TINY = 1e-300


class BiomassForecast(NamedTuple):
    """A forecast of log biomass as a function of one year's F. The last axis is the fished stocks.

    Attributes:
        unfished: The log biomass if that F is zero.
        slope: Its change for each unit of F.
        falls: For stocks with an assessor's forecast, its fall at any F, in place of that line.
    """

    unfished: Floats
    slope: Floats
    falls: Curves = Curves()

    def at(self, f: Floats) -> Floats:
        """Forecast the log biomass at this F."""
        return self.unfished - self.falls.at(f, -self.slope * f)

    def f_leaving(self, log_biomass: Floats) -> Floats:
        """Find the F that leaves this log biomass; zero where no catch would leave less."""
        surplus = np.maximum(self.unfished - log_biomass, 0)
        return self.falls.f_for(surplus, surplus / np.maximum(-self.slope, 1e-12))


class CatchCap(NamedTuple):
    """A limit on the yearly change in a quota. Arrays have shape (fished,).

    Attributes:
        down: The largest fall, as a share.
        up: The largest rise.
        catches: From the biomass before any of the year's fishing.
        max_f: The cap does not raise F above this.
        trigger: The biomass below which the cap lapses.
        base_catch: What the first quota is measured from; NaN if that one is free.
    """

    down: float
    up: float
    catches: CatchModel
    max_f: Floats
    trigger: Floats
    base_catch: Floats

    def capped_f(self, f: Floats, biomass: Floats, quota: Floats) -> Floats:
        """Move F, shape (runs, fished), until its catch is within the cap of the last ``quota``.

        A fishery that is closed, or has just been, is not bound.
        """
        wanted = self.catches.rate(f) * biomass
        allowed = np.clip(wanted, (1 - self.down) * quota, (1 + self.up) * quota)
        capped = np.minimum(self.catches.f_for(allowed / biomass), np.maximum(f, self.max_f))
        return np.where((f > 0) & (quota > 0), capped, f)


class UserRule(NamedTuple):
    """The user's function, for the fished stock at this position; or for any that it names."""

    function: RuleFunction
    position: int | None = None


@dataclass(frozen=True, eq=False)
class HarvestRule:
    """The rules of all fished stocks. Each array has shape (fished,), and biomass is in the data's unit.

    F rises from zero at the biomass ``lower`` to its target at ``upper``. It is then cut by any
    ``floor`` on biomass, replaced by any function of the user's, and moved by any ``cap``. A target of 0
    must give an F of 0, as that is how the advice closes a fishery.

    Attributes:
        stocks: The names of all stocks.
        fished: The positions of the fished ones.
        kinds: The name of each stock's rule.
        descriptions: Each in a few words.
        target: The F that was agreed. A caller may try others.
        linear_catch: Whether it is the catch that rises in a straight line, and not F.
        floor: F is cut to leave at least this as the next biomass; NaN for no such clause.
        floor_below: The biomass under which that clause applies.
        same_year: The fall in log biomass that a unit of F makes before spawning.
        user_rules: Functions whose F replaces that of the ramp and the floor.
        scales_user_rules: Whether a lower target lowers their F in proportion.
        highest_below: Below ``upper``, a higher target counts as this.
        catches: From the biomass before the year's fishing. Without them, ``linear_catch`` takes the
            catch for F x biomass.
        ofl_f: The F whose catch is the overfishing limit; NaN for a rule without one.
        has_abc: Whether the catch at the target is an acceptable biological catch, set by P*.
        agreed: False where the rule rests on a stand-in for FMSY or for the unfished biomass.
    """

    stocks: list[str]
    fished: list[int]
    kinds: tuple[str, ...]
    descriptions: tuple[str, ...]
    target: Floats
    lower: Floats
    upper: Floats
    linear_catch: Bools
    floor: Floats
    floor_below: Floats
    same_year: Floats
    user_rules: tuple[UserRule, ...] = ()
    scales_user_rules: bool = False
    cap: CatchCap | None = None
    highest_below: Floats | float = np.inf
    catches: CatchModel | None = None
    ofl_f: Floats | float = np.nan
    has_abc: Bools | bool = False
    agreed: Bools | bool = True

    def with_trigger(self, upper: Floats) -> Self:
        """Stretch each stock's ramp to end at this biomass."""
        lower = self.lower * upper / np.maximum(self.upper, _TINY)
        below = np.where(self.floor_below == self.upper, upper, self.floor_below)
        cap = self.cap and self.cap._replace(
            trigger=np.where(self.cap.trigger == self.upper, upper, self.cap.trigger)
        )
        return replace(self, lower=lower, upper=upper, floor_below=below, cap=cap)

    def in_year_of(self, forecast: AssessorForecast | None) -> Self:
        """Take the catches and the fishing before spawning from an assessor's forecast, if there is one."""
        if forecast is None:
            return self
        same_year = np.where(forecast.covers, forecast.catches.same_year, self.same_year)
        catches = forecast.catches.before_spawning()
        cap = self.cap and self.cap._replace(catches=catches)
        return replace(self, same_year=same_year, cap=cap, catches=catches)

    def intended_f(
        self,
        targets: Floats,
        biomass: Floats,
        step: int,
        quota: Floats | None,
        forecast: Callable[[], BiomassForecast],
    ) -> tuple[Floats, Floats | None]:
        """Set one step's F from the assessed biomass, judged at spawning time.

        Args:
            targets: Target F, shape (fished,).
            biomass: Before this step's fishing, shape (runs, stocks).
            step: Passed to the user's functions.
            quota: That of the step before, if there is a cap.
            forecast: Gives the forecast of the next biomass. It is called only if there is a floor.

        Returns:
            F, shape (runs, fished); and its quota, or None without a cap.
        """
        fished, forecast = biomass[:, self.fished], functools.cache(forecast)
        f = (self._ramp_at_spawning if self.same_year.any() else self._ramp)(targets, fished)
        spawning = self._spawning_biomass(fished, f)
        f = self._apply_floor(f, fished, forecast)
        if self.user_rules:
            shown = biomass.copy("K")
            shown[:, self.fished] = spawning
            f = self._apply_user_rules(f, targets, pd.DataFrame(shown, columns=self.stocks), step)
        if self.cap is None:
            return f, None
        if quota is not None:
            f = self._apply_cap(self.cap, f, fished, quota, forecast)
        return f, self.cap.catches.rate(f) * fished

    def binding_clauses(self, targets: Floats, *arguments: Any) -> list[str]:
        """Name what sets each stock's F in the first run, given the arguments of `intended_f`.

        Returns:
            By fished stock: ``cap``, ``floor``, ``biomass`` (the ramp) or ``target``.
        """
        uncapped = replace(self, cap=None)
        rules = self, uncapped, replace(uncapped, floor=self.floor * np.nan)
        f = [rule.intended_f(targets, *arguments)[0][0] for rule in rules]
        changes = [~np.isclose(a, b) for a, b in zip(f, [*f[1:], targets], strict=True)]
        return np.select(changes, ["cap", "floor", "biomass"], "target").tolist()

    def _ramp(self, targets: Floats, biomass: Floats) -> Floats:
        """Lower each target by how far the biomass, shape (runs, fished), is below ``upper``."""
        top = np.minimum(biomass, self.upper)
        share = np.where(self.upper > 0, np.maximum(top - self.lower, 0), 1.0)
        share /= np.where(self.upper > 0, self.upper - self.lower, 1.0)
        if np.isfinite(self.highest_below).any():
            targets = np.where(top < self.upper, np.minimum(targets, self.highest_below), targets)
        if not self.linear_catch.any():
            return targets * share
        share *= np.where(self.linear_catch, self.upper / np.maximum(top, _TINY), 1.0)
        if self.catches is None:
            return targets * share
        f = np.minimum(self.catches.f_for(share * self.catches.rate(targets)), targets)
        return np.where(self.linear_catch & (top < self.upper), f, targets * share)

    def _spawning_biomass(self, biomass: Floats, f: Floats) -> Floats:
        """Reduce the biomass by the part of this F that comes before spawning."""
        return biomass * np.exp(-self.same_year * f) if self.same_year.any() else biomass

    def _ramp_at_spawning(self, targets: Floats, biomass: Floats) -> Floats:
        """Bisect for the F that the ramp gives at the spawning biomass which that F leaves.

        All targets up to the agreed one share a bracket, so that a lower one never gets a higher F.
        """

        def ramp_after(f: Floats) -> Floats:
            return self._ramp(targets, self._spawning_biomass(biomass, f))

        high = self._ramp(np.maximum(targets, self.target), biomass)
        low = 0 * high
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            more = ramp_after(middle) >= middle
            low, high = np.where(more, middle, low), np.where(more, high, middle)
        return np.clip(ramp_after((low + high) / 2), low, high)

    def _apply_floor(
        self, f: Floats, biomass: Floats, forecast: Callable[[], BiomassForecast]
    ) -> Floats:
        """Cut F to what leaves the floor in the forecast, where the SSB is under ``floor_below``.

        ``biomass`` is before the fishing. The cut ends where it has lifted the SSB to ``floor_below``.
        """
        if np.isnan(self.floor).all():
            return f
        most = forecast().f_leaving(np.log(self.floor))
        below = biomass < self.floor_below
        if self.same_year.any():
            with np.errstate(divide="ignore", invalid="ignore"):
                most = np.maximum(most, np.log(biomass / self.floor_below) / self.same_year)
            below |= self.same_year > 0
        return np.where(below & (most < f), most, f)

    def _apply_cap(
        self,
        cap: CatchCap,
        f: Floats,
        biomass: Floats,
        quota: Floats,
        forecast: Callable[[], BiomassForecast],
    ) -> Floats:
        """Cap the change in catch. A catch is held up only as far as the trigger and the floor allow."""
        spawning = self._spawning_biomass(biomass, f)
        capped = np.where(spawning < cap.trigger, f, cap.capped_f(f, biomass, quota))
        above_trigger = np.log(biomass / np.maximum(cap.trigger, _TINY))
        most = above_trigger / np.maximum(self.same_year, 1e-12)
        raised = self._apply_floor(np.fmin(capped, most), biomass, forecast)
        return np.maximum(raised, np.minimum(f, capped))

    def _apply_user_rules(
        self, f: Floats, targets: Floats, biomass: pd.DataFrame, step: int
    ) -> Floats:
        """Overwrite F with what the user's functions return, and check it."""
        labels, scale = [self.stocks[k] for k in self.fished], np.ones(len(self.fished))
        if self.scales_user_rules:
            scale = targets / np.maximum(self.target, _TINY)
        for function, position in self.user_rules:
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
