"""Which time steps enter a fit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Bools, Ints
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecomar.data.stock_data import StockData, spans
from ecomar.data.time import step_name

MIN_TRANSITIONS = 8


@dataclass(frozen=True, eq=False)
class Timeline:
    """``rows`` are the positions in the data of the time steps that the fit predicts.

    Each is predicted from the ``lags`` observations before it.
    """

    data: StockData
    rows: Ints
    bridges_gaps: bool
    lags: int = 1

    @classmethod
    def complete(cls, data: StockData, driven: Bools, lags: int) -> Self:
        """The transitions with every series known. ``driven`` is where F and the covariates are."""
        seen = data.biomass.notna().all(axis=1)
        rows = np.flatnonzero((seen.rolling(lags + 1).sum() == lags + 1) & driven)
        if len(rows) < MIN_TRANSITIONS:
            unit = step_name(data.time)
            raise InputError(
                f"Too few {unit}s: the fit needs at least {MIN_TRANSITIONS} transitions from one "
                f"{unit} to the next with every series known, and there are {len(rows)}. "
                f"{_coverage(data)} Add data, leave out the shortest series, or bridge gaps in "
                f"biomass with {arg('observation_variance')}."
            )
        return cls(data, rows, bridges_gaps=False, lags=lags)

    @classmethod
    def bridged(cls, data: StockData, driven: Bools) -> Self:
        """Gaps in biomass are bridged. A gap in F or a covariate breaks the series in two."""
        seen = data.biomass.notna().to_numpy()
        steps: list[int] = []
        for stretch in np.split(np.arange(len(seen)), np.flatnonzero(~driven)):
            observed = stretch[seen[stretch].any(axis=1)]
            if len(observed):
                steps += range(observed[0] + 1, observed[-1] + 1)
        rows = np.array(steps, dtype=int)
        for stock, count in zip(data.stocks, seen[rows].sum(axis=0), strict=True):
            if count < MIN_TRANSITIONS:
                raise InputError(
                    f"Too few {step_name(data.time)}s: each stock needs at least "
                    f"{MIN_TRANSITIONS + 1} observations while F and the covariates are known, and "
                    f"{stock} has fewer. {_coverage(data)} Add data, or leave out the shortest series."
                )
        return cls(data, rows, bridges_gaps=True)

    @property
    def transitions(self) -> pd.Index:
        return self.data.time[self.rows]

    @property
    def used(self) -> Bools:
        """The time steps whose biomass enters the fit."""
        used = np.zeros(len(self.data.time), dtype=bool)
        for lag in range(self.lags + 1):
            used[self.rows - lag] = True
        return used

    @property
    def skipped(self) -> Ints:
        """The transitions between the first and the last one in the fit that have a gap."""
        return np.setdiff1d(np.arange(self.rows[0], self.rows[-1]), self.rows)

    def note_omissions(self, notes: Notes) -> None:
        time, biomass = self.data.time, self.data.biomass
        inside = np.zeros(len(time), dtype=bool)
        inside[self.used.argmax() : self.rows[-1] + 1] = True
        if len(self.skipped):
            where = "F or a covariate" if self.bridges_gaps else "some series"
            into = spans(time, np.isin(np.arange(len(time)), self.skipped))
            message = (
                f"{len(self.skipped)} transitions with a gap in {where} were left out (those into "
                f"{into}); {len(self.rows)} were used."
            )
            if not self.bridges_gaps and biomass[inside].isna().to_numpy().any():
                message += (
                    f" The state-space model ({arg('observation_variance')}) bridges gaps in "
                    "biomass."
                )
            notes.add(message)
        outside = biomass.notna().any(axis=1).to_numpy() & ~inside
        if outside.any():
            notes.add(
                f"The fit uses {spans(time, inside)}, where the series overlap, and leaves out the "
                f"biomass known in {spans(time, outside)}."
            )


def _coverage(data: StockData) -> str:
    covered: dict[str, list[str]] = {}
    for prefix, table in {
        "biomass of ": data.biomass,
        "F of ": data.f,
        "": data.covariates,
    }.items():
        for name in table:
            span = spans(data.time, table[name].notna().to_numpy())
            covered.setdefault(span, []).append(prefix + name)
    parts = (f"{names.listing(series, 4)} in {span}" for span, series in covered.items())
    return f"Known: {'; '.join(parts)}."
