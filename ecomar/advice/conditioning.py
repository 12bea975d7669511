"""From the last data to the year of the advice, and what is assumed in between."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg, command
from ecomar.data.stock_data import StockData
from ecomar.dynamics.forecast import last_observed
from ecomar.fitting.fitted import Fitted
from ecomar.model.fishing_scale import scale_of

LONG_RUN = 100
"""Years by which the long run is later than the period of the advice."""


def _last_whole_year(data: StockData) -> int:
    """The last with an F, unless that is the year of the assessment, whose fishing was not over.

    That year is also known by having an F but, unlike the year before, no catch.
    """
    years = []
    for stock in data.fished:
        if (last := data.f[stock].last_valid_index()) is not None:
            caught = data.catch[stock].last_valid_index() if stock in data.catch else None
            years.append(last - (last == data.assessment_years.get(stock) or caught == last - 1))
    return int(max(years))


@dataclass(frozen=True)
class Calendar:
    """Steps count from the last year with a biomass, which is step 0.

    Attributes:
        now: That year.
        advised: The step whose F is advised.
        window: The steps whose biomass the risk covers.
        present_f: The last F known.
    """

    now: int
    advised: int
    lag: int
    window: range
    present_f: Floats

    @classmethod
    def of(cls, fitted: Fitted, year: int | None, period: int, long_run: bool) -> Self:
        """As at ICES, one year by default lies between the last year of data and the advice."""
        spec, position = fitted.spec, last_observed(fitted.spec)
        if spec.data.time.name not in ("year", "step"):
            raise InputError(
                "Advice is given by the year, but these data are recorded by "
                f"{spec.data.time.name}. Give yearly series, or use "
                f"{command('ecomar project', 'ecomar.project')} with {arg('rule', 'ices')}."
            )
        now, known = int(spec.data.time[position]), spec.data.f.notna()
        last_f = int(spec.data.time[known.any(axis=1)][-1])
        earliest = max(last_f + 1, now + (0 if spec.fishing_lag else 1))
        year = max(_last_whole_year(spec.data) + 2, now + 1) if year is None else year
        advised = checks.count("The year of the advice", year, earliest, earliest + 20) - now
        start = advised + spec.fishing_lag + (LONG_RUN if long_run else 0)
        present = spec.known_f.iloc[-1].to_numpy(dtype=float)
        return cls(now, advised, spec.fishing_lag, range(start, start + period), present)

    @property
    def year(self) -> int:
        return self.now + self.advised

    @property
    def outcome(self) -> int:
        """The step of the first biomass that the advice acts on."""
        return self.advised + self.lag

    @property
    def seen(self) -> int:
        """The step of the biomass that the rule sees."""
        return self.advised if self.lag else self.advised - 1

    @property
    def steps(self) -> int:
        return self.window[-1]

    @property
    def fished_years(self) -> slice:
        """The steps whose F acts within the window."""
        return slice(self.window.start - self.lag, self.window.stop - self.lag)

    def interim(self, fitted: Fitted) -> Floats:
        """F by step, before the advice: that of the data, else the last one known."""
        years = self.now + np.arange(self.advised)
        known = fitted.spec.data.f.reindex(years).to_numpy(dtype=float)
        return np.where(np.isnan(known), self.present_f, known)


BUFFER = 1.4
"""Btrigger over Blim, where neither it nor Bpa is given: a 5% chance of Blim at a CV of 20%."""

STAND_IN = {"level": 0.25, "power": 0.28, "share": 0.47}
"""validation/fmsy_stand_in.py measures these, and the record below."""

_RECORD = "On 43 ICES stocks it was under the official FMSY for about four in five"


def reference_points(data: StockData, notes: Notes) -> pd.DataFrame:
    """By fished stock: ``blim``, ``btrigger``, ``fmsy`` and where that is from, and any further F."""
    given = data.reference_points.loc[data.fished].rename_axis("stock")
    trigger = given["btrigger"]
    stand_ins = {
        "Bpa": given["bpa"],
        f"{BUFFER} x Blim": BUFFER * given["blim"],
        "Half of BMSY": given.get("bmsy", np.nan * trigger) / 2,  # as for ICES's production models
    }
    for words, other in stand_ins.items():
        if len(lacking := given.index[trigger.isna() & other.notna()]):
            notes.add(f"{words} is used in place of Btrigger for {names.listing(lacking)}.")
        trigger = trigger.fillna(other)
    table = given.drop(columns="bpa").assign(btrigger=trigger, fmsy_source="given")
    for stock in (lacking := table.index[table["fmsy"].isna()]):
        table.loc[stock, ["fmsy", "fmsy_source"]] = stand_in(data, stock), "history"
    if len(lacking):
        notes.add(
            f"No FMSY is given for {names.listing(lacking)}, so a cautious stand-in is taken from the F "
            f"of the past. {_RECORD}. Give an FMSY if there is one.",
            ModelWarning,
        )
    return table


def stand_in(data: StockData, stock: str) -> float:
    """From the median F of the years with fishing. FMSY varies far less between stocks than that does."""
    f = data.f[stock]
    median = float(f[f > 0].median())
    if scale_of(data, stock).source != "mortality":
        return STAND_IN["share"] * median
    return min(STAND_IN["level"] * median ** STAND_IN["power"], median)
