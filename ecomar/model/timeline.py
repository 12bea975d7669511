"""The time steps that enter a fit: those that all stocks share, or each stock's own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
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
    """Which time steps enter a fit.

    Attributes:
        rows: The positions in the data of the time steps that the fit predicts, shape (transitions,).
        bridges_gaps: Whether a step with missing biomass still counts.
        lags: How many observations before it each of those is predicted from.
        parts: Each stock's own timeline, where they differ; ``rows`` are then those of any stock.
    """

    data: StockData
    rows: Ints
    bridges_gaps: bool
    lags: int = 1
    parts: Sequence["Timeline"] = ()

    @classmethod
    def complete(cls, data: StockData, driven: Bools, lags: int) -> Self:
        """Take the transitions with every series known.

        ``driven`` marks the times at which F and the covariates are, shape (times,).
        """
        seen = data.biomass.notna().all(axis=1)
        rows = np.flatnonzero((seen.rolling(lags + 1).sum() == lags + 1) & driven)
        if len(rows) < MIN_TRANSITIONS:
            unit = step_name(data.time)
            raise InputError(
                f"Too few {unit}s: the fit needs at least {MIN_TRANSITIONS} transitions from one "
                f"{unit} to the next with every series known, and there are {len(rows)}. "
                f"{_describe_coverage(data)} Add data, leave out the shortest series, or bridge gaps in "
                f"biomass with {arg('observation_variance')}."
            )
        return cls(data, rows, bridges_gaps=False, lags=lags)

    @classmethod
    def bridged(cls, data: StockData, driven: Bools) -> Self:
        """Take the transitions across gaps in biomass too. A gap in ``driven`` splits the series."""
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
                    f"{stock} has fewer. {_describe_coverage(data)} Add data, or leave out the "
                    "shortest series."
                )
        return cls(data, rows, bridges_gaps=True)

    @classmethod
    def by_stock(cls, data: StockData, driven: Bools, hidden: Bools, lags: int) -> Self | None:
        """Give each stock the transitions that it would have alone; None if all have the same years.

        Args:
            driven: Where each stock's F and the covariates are known, shape (times, stocks).
            hidden: Which stocks are observed with error, shape (stocks,).
            lags: As for `complete`.
        """
        known = np.vstack([data.biomass.notna().to_numpy(), driven])
        if (known == known[:, :1]).all():
            return None
        alone = [
            (data.select([stock]), own) for stock, own in zip(data.stocks, driven.T, strict=True)
        ]
        parts = [cls.bridged(*own) if hidden.any() else cls.complete(*own, lags) for own in alone]
        if all(np.array_equal(part.rows, parts[0].rows) for part in parts):
            return None
        for k in np.flatnonzero(~hidden & hidden.any()):
            parts[k] = cls.complete(*alone[k], lags)
        rows = np.unique(np.concatenate([part.rows for part in parts]))
        return cls(data, rows, bool(hidden.any()), min(part.lags for part in parts), parts)

    @property
    def uneven(self) -> bool:
        """Whether the stocks have different transitions."""
        return bool(self.parts)

    @cached_property
    def own(self) -> Bools:
        """Whether each stock has each transition, shape (transitions, stocks)."""
        if not self.uneven:
            return np.ones((len(self.rows), len(self.data.stocks)), dtype=bool)
        return np.column_stack([np.isin(self.rows, part.rows) for part in self.parts])

    @property
    def ends(self) -> Ints:
        """The position in the data of each stock's last transition, shape (stocks,)."""
        return (self.rows[:, None] * self.own).max(axis=0)

    @cached_property
    def used_by_stock(self) -> Bools:
        """Whether each stock's biomass enters its own equation, shape (times, stocks)."""
        if not self.uneven:
            return np.tile(self.used[:, None], len(self.data.stocks))
        return np.column_stack([part.used for part in self.parts])

    @cached_property
    def absent(self) -> Bools:
        """Where the fit has no biomass of a stock, observed or hidden; shape (times, stocks).

        There it acts on the others as if it were at its mean. That happens only if the fit is `uneven`.
        """
        exact = [not part.bridges_gaps for part in self.parts] or False
        observed = self.data.biomass.notna().to_numpy() & exact
        return ~(self.used_by_stock | observed) & self.uneven

    @property
    def transitions(self) -> pd.Index:
        """The time of each transition."""
        return self.data.time[self.rows]

    @property
    def used(self) -> Bools:
        """Whether each time's biomass enters the fit, shape (times,)."""
        if self.uneven:
            return self.used_by_stock.max(axis=1)
        used = np.zeros(len(self.data.time), dtype=bool)
        for lag in range(self.lags + 1):
            used[self.rows - lag] = True
        return used

    @property
    def skipped(self) -> Ints:
        """The transitions between the first and the last one in the fit that have a gap."""
        return np.setdiff1d(np.arange(self.rows[0], self.rows[-1]), self.rows)

    def note_omissions(self, notes: Notes) -> None:
        """Warn of transitions and biomass that the fit leaves out."""
        if self.uneven:
            return self._note_own_omissions(notes)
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
                f"biomass known in {spans(time, outside)}.",
                brief=f"only {spans(time, inside)} was fitted",
            )

    def _note_own_omissions(self, notes: Notes) -> None:
        """Warn of each stock whose own gaps cost it transitions or biomass."""
        time = self.data.time
        for stock, part in zip(self.data.stocks, self.parts, strict=True):
            lost = self.data.biomass[stock].notna().to_numpy() & ~part.used
            into = spans(time, np.isin(np.arange(len(time)), part.skipped))
            left_out = [f"its transitions into {into}"] if len(part.skipped) else []
            left_out += [f"its biomass in {spans(time, lost)}"] if lost.any() else []
            if left_out:
                cause = "F" if part.bridges_gaps else "biomass or F"
                notes.add(
                    f"For gaps in the {cause} of {stock}, or in a covariate, the fit leaves out "
                    f"{' and '.join(left_out)}; {len(part.rows)} transitions were used.",
                    stocks=[stock],
                    brief=f"only {spans(time, part.used)} was fitted" if lost.any() else "",
                )


def _describe_coverage(data: StockData) -> str:
    """Word the years in which each series is known, for an error."""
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
