"""Each stock's surveys, checked and laid on the time grid."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import Notes
from ecobase.spelling import arg
from ecomar.data.surveys import LEVELS, ON_ITS_SCALE, no_surveys
from ecomar.io.parsing.series import Cells, StockTable, checked_biomass
from ecomar.io.parsing.survey_columns import INDEX, SPREAD, survey_of_each_row


def read_surveys(
    series: StockTable, zeros: str | float | None, logged: bool, notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the indices and their CVs, each with a row for each time and a column for each survey."""
    if not series.surveys:
        return no_surveys(), no_surveys()
    table, grid = series.table, series.grid
    stocks, surveys = np.array(series.groups), np.array(survey_of_each_row(table))
    column = table.header.index(INDEX)
    values, spreads = (
        np.array(table.columns[table.header.index(name)], dtype=float) for name in (INDEX, SPREAD)
    )
    indices, cvs = {}, {}
    for stock, listed in series.surveys.items():
        found, short = {}, []
        for survey in listed:
            rows = np.flatnonzero((stocks == stock) & (surveys == survey))
            cells = Cells(table, column, rows, values[rows], series.times.take(rows).index)
            if np.isfinite(cells.values).any():
                cells = checked_biomass(stock, cells, zeros, logged, notes, survey)
            if np.isfinite(cells.values).sum() < 2:
                short.append(survey)
                continue
            found[survey] = indices[stock, survey] = cells.on(grid)
            cvs[stock, survey] = replace(cells, values=spreads[rows]).on(grid)
        if not found:
            raise table.error(
                f"no survey of {stock} has two values, so none shows a change. Add values, or leave "
                f"the stock out with {arg('stocks')}."
            )
        if short:
            notes.add(
                f"A survey needs two values to show a change, so {names.listing(short)} of {stock} "
                f"was left out. The stock is on the scale of {next(iter(found))}.",
                stocks=[stock],
            )
        _warn_of_unlinked(stock, pd.DataFrame(found), notes)
    index, cv = (pd.DataFrame(t, grid).rename_axis(columns=list(LEVELS)) for t in (indices, cvs))
    return index, cv.where(index.notna())


def _warn_of_unlinked(stock: str, surveys: pd.DataFrame, notes: Notes) -> None:
    """Warn of surveys that are the same series, and of those whose period overlaps with no other's."""
    logs = np.log(surveys)
    for k, survey in enumerate(surveys):
        for other in surveys.columns[:k]:
            ratio = (logs[survey] - logs[other]).dropna()
            if len(ratio) > 3 and np.ptp(ratio) < 1e-6:
                notes.add(
                    f"Surveys {other} and {survey} of {stock} are the same series, which then counts "
                    "twice and seems to have no error. Leave one out.",
                    stocks=[stock],
                )
    running = (surveys.ffill().notna() & surveys.bfill().notna()).astype(int)
    overlap = (running.T @ running).to_numpy() > 0
    linked = overlap[0]
    for _ in surveys:
        linked = overlap[linked].any(axis=0)
    if not linked.all():
        notes.add(
            f"For {stock}, no survey links {names.listing(surveys.columns[~linked])} in time with "
            f"{names.listing(surveys.columns[linked])}. A change in the stock between their periods "
            "cannot be told from a change of scale.",
            stocks=[stock],
            brief="its surveys do not overlap in time, so early and late levels compare poorly",
        )


def check_scales(series: StockTable, surveys: pd.DataFrame, points: pd.DataFrame) -> None:
    """Refuse reference points on the scale of a first survey that was left out."""
    given = points.reindex(columns=ON_ITS_SCALE).notna().any(axis=1)
    for stock, (first, *_) in series.surveys.items():
        if given[stock] and (now := surveys[stock].columns[0]) != first:
            raise series.table.error(
                f"the reference points of {stock} are on the scale of its first survey, {first}, which "
                f"has under two values in these years. Keep more years; or put {now} first, with "
                "points on its scale."
            )
