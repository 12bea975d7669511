"""The forecast for the year of the advice, and the F and catch that a rule makes of it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecomar.advice.trials import Trials
from ecomar.projection.rule import Outlook

TAILS = (0.05, 0.95)


class Line(NamedTuple):
    """A log biomass as a straight line in the advised year's F, by fished stock."""

    closed: Floats
    slope: Floats

    def at(self, f: Floats) -> Floats:
        return self.closed + self.slope * f


@dataclass(frozen=True, eq=False)
class Forecast:
    """Log biomass with no fishing in the year of the advice, by run, step and stock, and its slope in F.

    Its centre is the mean log: that is its median, and has less simulation error.
    """

    trials: Trials
    closed: Floats
    slope: Floats

    @classmethod
    def of(cls, trials: Trials) -> Self:
        closed, fished = (trials.next_year(f).logs for f in (0 * trials.highest, trials.highest))
        change = (fished - closed).mean(axis=0)[:, trials.fished]
        return cls(trials, closed, change / trials.highest)

    def line(self, step: int) -> Line:
        return Line(self.closed[:, step, self.trials.fished].mean(axis=0), self.slope[step])

    def spread(self) -> tuple[Floats, Floats]:
        """Of the log biomass that is fished, and of the next."""
        sd, calendar = self.closed[:, :, self.trials.fished].std(axis=0), self.trials.calendar
        return sd[calendar.advised], sd[calendar.outcome]

    def catch(self, f: Floats) -> Floats:
        """NaN without usable catches."""
        catches, biomass = (
            self.trials.catches,
            np.exp(self.line(self.trials.calendar.advised).at(f)),
        )
        return np.where(catches.calibrated, catches.rate(f) * biomass, np.nan)

    def decision(self, targets: Floats) -> pd.DataFrame:
        """The rule at the centre of the forecast, and its range up to the 5% and 95% points."""
        trials, calendar, rule = self.trials, self.trials.calendar, self.trials.rule

        def levels(step: int) -> Floats:
            logs = self.closed[:, step]
            return np.vstack([logs.mean(axis=0), np.quantile(logs, TAILS, axis=0)])

        outlook = Outlook(levels(calendar.outcome)[:, trials.fished], self.slope[calendar.outcome])
        quota = None if rule.cap is None else rule.cap.before
        arguments = targets, np.exp(levels(calendar.seen)), calendar.advised, quota, lambda: outlook
        f, set_by = rule.intended(*arguments)[0], rule.what_sets(*arguments)
        catch = self.catch(f[0])
        if rule.cap is not None:  # exactly what the cap allows
            capped = np.clip(
                catch, (1 - rule.cap.down) * rule.cap.before, (1 + rule.cap.up) * rule.cap.before
            )
            catch = np.where(np.isclose(capped, catch, rtol=0.01), capped, catch)
        columns = {"f": f[0], "f_lower": f.min(axis=0), "f_upper": f.max(axis=0), "catch": catch}
        return pd.DataFrame({**columns, "f_set_by": set_by}, trials.points.index)


def f_for_catch(
    trials: Trials, wanted: Floats, step: int, other_f: Floats, what: str = ""
) -> Floats:
    """The F that takes each catch from the median biomass; NaN for the stocks whose catch is NaN.

    ``other_f`` is their F at that step. A catch that cannot be taken is an error if ``what`` names it,
    and otherwise NaN too.
    """
    history, catches = trials.fitted.history, trials.catches
    if what and (unknown := np.isfinite(wanted) & ~catches.calibrated).any():
        raise InputError(
            f"The data have no usable catches of {names.listing(np.array(history.stocks)[unknown])}, so "
            "a catch cannot be turned into an F. Give the F instead."
        )
    f, wanted = other_f, np.where(catches.calibrated, wanted, np.nan)
    # With lag 0, or before spawning, F acts on the biomass that its catch is measured against.
    for _ in range(1 if trials.calendar.lag and not catches.same_year.any() else 30):
        logs = trials.fished_at(step, f, step).logs[:, step, trials.fished]
        needed = catches.f_for(wanted / np.exp(logs.mean(axis=0)))
        if (beyond := needed > 10 * trials.highest).any() and what:
            raise InputError(
                f"{what} of {names.listing(np.array(history.stocks)[beyond])} is more than the "
                "stock can yield at any F that the data allow for. Check its units."
            )
        wanted = np.where(beyond, np.nan, wanted)
        last, f = f, np.where(np.isnan(wanted), other_f, needed)
        if np.allclose(f, last, rtol=1e-5):
            break
    return np.where(np.isnan(wanted), np.nan, f)
