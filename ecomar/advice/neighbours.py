"""What each stock's own target does to it while the others keep theirs, for all stocks in one run."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecobase.arrays import Bools, Floats
from ecomar.advice.trials import Trials, replaced
from ecomar.projection.futures import Runs

_PROBES = 300  # runs
_ECHO = 0.02  # of the effect of a closure on the stock's own log biomass
_REACH = 0.02  # in the log biomass of another stock


class Links(NamedTuple):
    """By fishery, from closing each in a few runs of the whole system.

    Attributes:
        echo: Its effect comes back through other stocks, so it cannot be judged apart from them.
        reaches: Closing it changes another stock that has a Blim.
    """

    echo: Bools
    reaches: Bools


def probe(trials: Trials) -> Links:
    """At the agreed targets and at low ones, as a rule that holds a stock at Blim hides its links."""
    own = np.array([kind == "function" for kind in trials.rule.kinds])  # it sees the other stocks
    if len(trials.log_blim) == 1:
        return Links(own, np.zeros(len(own), bool))
    few = trials.on(trials.futures.some(_PROBES))
    high, low = (_probed(few, share * trials.rule.target) for share in (1, 0.25))
    return Links(own | high.echo | low.echo, high.reaches | low.reaches)


def _probed(few: Trials, targets: Floats) -> Links:
    count, window, runs = len(targets), few.calendar.window, few.run(targets)

    def change(other: Runs) -> Floats:
        return (other.logs[:, window] - runs.logs[:, window]).mean(axis=(0, 1))

    apart = change(few.on(few.futures.apart(runs)).run(0 * targets))[few.fished]
    whole = np.array([change(few.run(replaced(targets, k, 0.0))) for k in range(count)])
    own = (np.arange(count), few.fished)
    echo = np.abs(whole[own] - apart) > _ECHO * np.abs(apart) + 1e-9
    whole[own] = 0
    return Links(echo, ((np.abs(whole) > _REACH) & np.isfinite(few.log_blim)).max(axis=1))


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The futures under these targets, and those in which one stock has another."""

    trials: Trials
    links: Links
    targets: Floats

    @cached_property
    def runs(self) -> Runs:
        return self.trials.run(self.targets)

    @cached_property
    def _apart(self) -> Trials:
        return self.trials.on(self.trials.futures.apart(self.runs))

    @cached_property
    def closed(self) -> Runs:
        return self.each(0 * self.targets)

    @cached_property
    def risk(self) -> Floats:
        return self.trials.own_risks(self.runs)

    @cached_property
    def closed_risk(self) -> Floats:
        return self.trials.own_risks(self.closed)

    def each(self, own: Floats, triggers: Floats | None = None) -> Runs:
        """Each fished stock's part is with its own target, and any trigger, changed alone.

        It is not to be read where that target is NaN, or for an unfished stock.
        """
        trials, asked = (
            self.trials,
            np.isfinite(own) & ((own != self.targets) | (triggers is not None)),
        )
        found = self.runs
        if (asked & ~self.links.echo).any():
            apart = self._apart if triggers is None else self._apart.with_triggers(triggers)
            found = apart.run(np.where(asked, own, self.targets))
        elif asked.any():
            found = Runs(found.logs.copy("K"), found.f.copy("K"))
        for k in np.flatnonzero(asked & self.links.echo).tolist():
            whole = trials
            if triggers is not None:
                whole = trials.with_triggers(replaced(trials.rule.upper, k, triggers[k]))
            logs, f = whole.run(replaced(self.targets, k, own[k]))
            found.logs[:, :, trials.fished[k]], found.f[:, :, k] = (
                logs[:, :, trials.fished[k]],
                f[:, :, k],
            )
        return found

    def added(self, own: Floats, triggers: Floats | None = None) -> Floats:
        """To each stock's closed risk."""
        return self.trials.own_risks(self.each(own, triggers)) - self.closed_risk
