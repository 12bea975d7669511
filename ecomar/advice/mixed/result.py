"""What fleets that catch several stocks at once would make of the advice."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ecomar.fitting.findings import Findings
from ecomar.text import mixed as words


@dataclass(frozen=True, repr=False, eq=False)
class MixedFisheries(Findings):
    """The scenarios for the year of the advice. Intervals are central 90% ones.

    In ``min`` each fleet stops when it has taken its first quota, and in ``max`` its last. In ``status quo``
    it keeps its effort, and in a stock's own, such as ``cod quota``, it takes just that. ``best`` gives the
    most catch or value with every stock within its limit on risk; ``best within advice`` also keeps each
    stock's F within its advice.

    Attributes:
        maximised: ``catch`` or ``value``.
        scenarios: By scenario and stock: the ``catch``, beside the ``advice`` and all fleets' ``quota``; the
            share by which it is ``over_advice`` (over the quota, without a series); its ``f``; the next
            ``biomass``, and the chance that it is ``below_blim``. The best efforts also have the ``risk``
            of going on so through the period of the advice, and its ``risk_limit``.
        fleets: By scenario and fleet: its ``effort`` over the present, its ``catch`` and ``value``, and the
            ``choke`` stock that stops it, unless it is ``at_highest_effort`` first.
        catches: By scenario, fleet and stock: the ``catch`` and the ``quota``.
        table: The rows of the table of fleets that were used.
    """

    maximised: str
    scenarios: pd.DataFrame
    fleets: pd.DataFrame
    catches: pd.DataFrame
    table: pd.DataFrame

    def _record(self) -> dict[str, Any]:
        return {
            name: rows
            for name, rows in super()._record().items()
            if name not in ("catches", "table")
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {f"mixed_{name}": table for name, table in super()._tables().items()}

    def _text(self) -> str:
        return words.scenarios(self.scenarios, self.fleets, self.maximised)
