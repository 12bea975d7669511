"""Where a backtest's forecasts start, and what they are judged by."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecomar.data.stock_data import SERIES, StockData
from ecomar.fitting.refitting import quietly
from ecomar.io.many import Vintages

REAL_TIME_STEPS = 2
"""From an assessment's last biomass to the first that its advice acts on."""

_YOUNGER = 3  # years, by which the assessment that judges is at least
_SETTLED, _COMPARED = 5, 15  # years before an origin, and years before those


class Origin(NamedTuple):
    """``position`` is that of the last time step in ``data`` that a forecast may see."""

    name: str
    cut: int
    data: StockData
    position: int
    steps: int


def in_hindsight(
    ecosystems: Mapping[str, StockData],
    cuts: Sequence[int],
    ahead: int,
    shortest: int,
    notes: Notes,
) -> list[Origin]:
    """Each ecosystem and cut that can be tested."""
    listed = [cuts] if isinstance(cuts, Integral) else cuts
    chosen, origins = sorted({checks.count("Each cut", cut) for cut in listed}), []
    for name, data in ecosystems.items():
        complete = data.biomass.notna().all(axis=1).to_numpy()
        last = int(np.flatnonzero(data.biomass.notna().any(axis=1))[-1])
        for cut in chosen:
            if cut <= last and complete[: last - cut + 1].sum() >= shortest:
                origins.append(Origin(name, cut, data, last - cut, min(ahead, cut)))
    if not origins:
        raise InputError(
            f"No cut ({names.listing(chosen)}) leaves {shortest} time steps with every stock's "
            f"biomass. Use smaller cuts ({arg('cuts')}), or accept shorter series "
            f"({arg('shortest')})."
        )
    if untested := [name for name in ecosystems if name not in {origin.name for origin in origins}]:
        notes.add(
            f"The series of {names.listing(untested)} are too short for any cut, and were left out."
        )
    return origins


def in_real_time(vintages: Vintages, ahead: int, shortest: int, notes: Notes) -> list[Origin]:
    """Each assessment that a later one can judge. Its cut is the years between the two."""
    origins, skipped, unread = [], [], []
    for stock, tables in vintages.tables.items():
        read = cache(partial(vintages.read, stock))  # the latest judges all the others
        for year in (year for year in tables if year <= max(tables) - _YOUNGER):
            try:
                with quietly():
                    then, latest = read(year), read(max(tables))
            except InputError as error:
                unread.append((f"{stock} {year}", str(error)))
                continue
            steps = min(ahead, REAL_TIME_STEPS)
            data = _continued(then, latest, steps)
            if data is None or then.biomass[stock].count() < shortest:
                skipped.append(f"{stock} {year}")
            else:
                origins.append(
                    Origin(stock, max(tables) - year, data, len(data.time) - 1 - steps, steps)
                )
    if unread and not origins:
        raise InputError(unread[0][1])
    if not origins:
        raise InputError(
            f"A real-time backtest needs an assessment with {shortest} years of biomass "
            f"({arg('shortest')}), and another at least {_YOUNGER} years younger. For a backtest on "
            f"one assessment, choose it with {arg('assessment_year')}."
        )
    if unread:
        notes.add(
            f"These assessments could not be read, and were left out: "
            f"{names.listing(name for name, _ in unread)}. The first reason: {unread[0][1]}"
        )
    if skipped:
        notes.add(
            "These assessments are too short, or share too few years with the latest, and were left "
            f"out: {names.listing(skipped)}."
        )
    return origins


def _continued(then: StockData, latest: StockData, steps: int) -> StockData | None:
    """With the biomass after its last, and the F from that year on, as the latest has them.

    Benchmarks change the level of both, so they are rescaled on years that had settled.
    """
    origin = then.biomass.last_valid_index()
    if then.time.name != "year" or then.fished != latest.fished:
        return None
    time = pd.Index(range(then.time[0], origin + steps + 1), name="year")
    tables = {name: getattr(then, name).reindex(time) for name in SERIES}
    tables["covariates"] = latest.covariates.reindex(time).combine_first(tables["covariates"])
    for name, first in (("biomass", origin + 1), ("f", origin)):
        later = getattr(latest, name).reindex(time)
        ratios = (tables[name] / later).loc[origin - _SETTLED - _COMPARED + 1 : origin - _SETTLED]
        logs = np.log(ratios.where((ratios > 0) & np.isfinite(ratios)))
        if (logs.count() < _SETTLED).any():
            return None
        tables[name].loc[first:] = (later * np.exp(logs.mean())).loc[first:]
    tables["catch"].loc[origin:] = np.nan
    return replace(then, **tables)
