"""The input table of an assessor's forecast by age: Age, N, M, Mat, PF, PM, SWt, Sel and CWt by year."""

import re
from dataclasses import replace
from itertools import combinations_with_replacement
from pathlib import PurePath

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.spelling import arg, either
from ecobase.tables import Table
from ecobase.text import short
from ecomar.data.age_forecast import AgeForecast
from ecomar.data.meanings import CatchKind, FKind
from ecomar.data.stock_data import StockData, kinds_of, last_whole_year
from ecomar.io.at_age import keep_fished_stocks, whole_numbers
from ecomar.io.forecast_ages import AVERAGED, SSB_GAP, Reading, apart, unit_between
from ecomar.io.layouts.forecast_blocks import sel_columns
from ecomar.io.parsing.headings import ALIASES
from ecomar.io.parsing.side_tables import read_amounts

_HIGHEST = {"M": 20, "Mat": 1.05, "PF": 1, "PM": 1, "SWt": np.inf, "CWt": np.inf}
EXPECTED = {"age", "n", "sel", *map(names.column_key, _HIGHEST)}
_STOCK = set(map(names.column_key, ALIASES["stock"]))
_NAME_AGES = "Name the ages of its mean F in the first heading Sel, as in 'Sel 2-6'."
_YEARLY_CHANGE = 3.0  # the most by which SSB or catch at one F may differ from the year before
_CATCH_GAP = 1.05  # the largest ratio between the first year's catch and that of the series
_SAME_F = 1.02  # F is often rounded to two digits


def read_forecast_input(
    table: Table, data: StockData, stock: str | None = None
) -> dict[str, Reading]:
    """Read the forecast of each stock in a table, and refuse one that contradicts its series.

    ``stock`` is that of a table which names none.
    """
    if data.time.name != "year":
        raise table.error(f"ages go by year, but the stocks go by {data.time.name}. Leave it out.")
    named = names.key(PurePath(table.name).stem) in map(names.key, data.fished)
    if stock is None and len(data.fished) > 1 and not named and table.find(_STOCK) is None:
        raise table.error(
            f"it does not say which of {names.listing(data.fished)} it is for. Name the file after its "
            "stock, or give it as "
            + either(
                f"forecast={{'{data.fished[0]}': table}}.", f"--forecast {data.fished[0]}=FILE."
            )
        )
    table, stocks = keep_fished_stocks(table, data.fished if stock is None else [stock])
    for column in table.others(sel_columns(table.header)[:1]):
        if names.column_key(table.header[column]) not in {*EXPECTED - {"sel"}, "year", *_STOCK}:
            raise table.error(
                "this is no part of the standard forecast. Delete it; but first add the F of any "
                "discards or other fleets to Sel, and average their weights into CWt.",
                column=column,
            )
    rows = pd.Series(stocks).groupby(stocks, sort=False).indices
    return {name: _matched_to_series(table.take(own), data, name) for name, own in rows.items()}


def _read_columns(table: Table) -> pd.DataFrame:
    """Read one stock's rows, with an index of years and a column for each heading and age."""
    index = pd.MultiIndex.from_arrays(
        [whole_numbers(table, "year"), whole_numbers(table, "age")], names=["year", "age"]
    )
    sel = table.header[sel_columns(table.header)[0]]
    columns = {
        name: read_amounts(table, [name], highest, f"{name} at age")
        for name, highest in _HIGHEST.items()
    }
    columns["Sel"] = read_amounts(table, [sel], required="F at age")
    table.require(["N"], "the numbers at age")
    for row in np.flatnonzero(index.duplicated()).tolist():
        raise table.error(f"age {index[row][1]} is given twice in {index[row][0]}. Keep one.", row)
    wide = pd.DataFrame({**columns, "N": read_amounts(table, ["N"])}, index).unstack("age")
    years, ages = (range(level.min(), level.max() + 1) for level in index.levels)
    if len(ages) < 2 or len(years) * len(ages) != len(index):
        raise table.error(
            "some years or ages are left out. Give every age in every year, with the plus group last."
        )
    if wide["N"].iloc[0].isna().any() or wide["N"].iloc[:, 0].isna().any():
        raise table.error(
            "N is missing. Give it for every age of the first year, and the youngest of each later one."
        )
    if not (wide["Sel"] * wide["CWt"] * wide["N"].iloc[0]).any(axis=1).all():
        raise table.error("it gives no catch in some year. Check its N, Sel and CWt.")
    if not (wide["Mat"] * wide["SWt"] * wide["N"].iloc[0]).any(axis=1).all():
        raise table.error("it gives no spawners in some year. Check its N, Mat and SWt.")
    return wide


def _as_written(wide: pd.DataFrame) -> AgeForecast:
    """Make the forecast in the table's own units, with F as a multiple of its Sel."""
    n, recruits = wide["N"].iloc[0].to_numpy(), wide["N"].iloc[:, 0].to_numpy()
    estimated = len(recruits) > 1 and recruits[0] != recruits[1]
    year = int(wide.index[0])
    return AgeForecast(
        year=year,
        recruitment=f"from {year + estimated} on is assumed to be that of the forecast's input",
        n=n,
        assumed=np.r_[0.0 if estimated else n[0], np.zeros(len(n) - 1)],
        recruits=recruits,
        selection=wide["Sel"].to_numpy(),
        m=wide["M"].to_numpy(),
        spawning_weight=(wide["Mat"] * wide["SWt"] * np.exp(-wide["PM"] * wide["M"])).to_numpy(),
        catch_weight=wide["CWt"].to_numpy(),
        f_before_spawning=wide["PF"].to_numpy(),
    )


def _matched_to_series(table: Table, data: StockData, stock: str) -> Reading:
    """Put one stock's forecast in the units of its series, and check it against them."""
    wide, f, ssb = _read_columns(table), data.f[stock].dropna(), data.biomass[stock].dropna()
    forecast = _as_written(wide)
    year, latest = forecast.year, max(ssb.index[-1], f.index[-1]) + 1
    if not f.index[-1] - 1 <= year <= latest or year < (last_whole_year(data, stock) or 0):
        raise table.error(
            f"it starts in {year}, but the F of {stock} ends in {f.index[-1]} and its SSB in "
            f"{ssb.index[-1]}. Give the forecast and the series of one assessment."
        )
    if kinds_of(data, stock).f not in (FKind.UNSTATED, FKind.MORTALITY):
        raise table.error(
            f"it goes by fishing mortality, but the F of {stock} is a ratio or a harvest rate. Give "
            f"its mean F over ages in the series, or its catch options with {arg('forecast')}."
        )
    unit = unit_between(float(forecast.ssb(0)), ssb.loc[:year].iloc[-1], 1000)
    forecast = forecast.in_units(unit, unit)
    catch = data.catch.get(stock, 0 * f).reindex(f.index[f > 0]).loc[:year]
    catch = catch[catch > 0]
    if len(catch):
        usual = f[catch.index[-1]] / wide["Sel"].iloc[0].mean()
        forecast = forecast.in_units(
            of_catch=unit_between(float(forecast.catch(usual)), catch.iloc[-1], 1000)
        )
    landed = kinds_of(data, stock).catch is CatchKind.LANDINGS
    shown = np.nan if landed or year not in catch else f[year] / forecast.f_for_catch(catch[year])
    (first, last), sure = _ages_of_mean_f(table, wide["Sel"], f.loc[: year - 1], shown)
    mean = wide["Sel"].loc[:, first:last].mean(axis=1).to_numpy()
    forecast = replace(forecast, selection=forecast.selection / mean[:, None])
    _check_amounts(table, stock, forecast, f, ssb, catch)
    said = []
    if not sure:
        said.append(
            f"In {table.name}, the F of {stock} is taken as the mean over ages {first}-{last}, which "
            f"best fits its series. Check that. {_NAME_AGES}"
        )
    if landed and year not in catch:
        said.append(
            f"The series of {stock} has landings, but its forecast is of whatever catch Sel and CWt in "
            f"{table.name} stand for. Check whether that includes discards."
        )
    return Reading(forecast, said)


def _ages_of_mean_f(
    table: Table, sel: pd.DataFrame, f: pd.Series, shown: float
) -> tuple[tuple[int, int], bool]:
    """Find the first and last age over which the series' F is averaged, and whether that is sure.

    Unless the heading names them, there are two clues. Sel is usually the F of the last year or the mean
    of the last three. And the series' own F and catch of the first year give the mean of Sel, which is
    ``shown``, or else NaN.
    """
    means = {
        ages: sel.loc[:, ages[0] : ages[1]].mean(axis=1)
        for ages in combinations_with_replacement(sel.columns.tolist(), 2)
    }
    level = {ages: mean.iloc[0] for ages, mean in means.items() if mean.all()}
    column = sel_columns(table.header)[0]
    if named := [int(age) for age in re.findall(r"\d+", table.header[column])]:
        if (named[0], named[-1]) not in level:
            raise table.error("the table has no F at these ages. Correct them.", column=column)
        return (named[0], named[-1]), True
    recent = f.iloc[-AVERAGED:].to_numpy()
    digits = next((d for d in (2, 3) if np.allclose(recent, recent.round(d), rtol=0)), 4)
    gaps = {
        ages: min(abs(mean - recent[-1]), abs(mean - recent.mean())) if len(recent) else np.inf
        for ages, mean in level.items()
    }
    usual = sorted(
        (ages for ages in level if gaps[ages] <= 0.51 * 10.0**-digits), key=gaps.__getitem__
    )
    if np.isfinite(shown):
        near = [ages for ages in level if not apart(level[ages], shown, _SAME_F)]
        if both := [ages for ages in usual if ages in near]:
            return both[0], True
        if near and not usual:
            return min(near, key=lambda ages: abs(level[ages] - shown)), False
    elif usual and not any(apart(level[ages], level[usual[0]], _SAME_F) for ages in usual):
        return usual[0], False
    raise table.error(
        f"the series does not show over which ages its F is averaged, or its catch is not that of "
        f"this forecast. {_NAME_AGES}"
    )


def _check_amounts(
    table: Table, stock: str, forecast: AgeForecast, f: pd.Series, ssb: pd.Series, catch: pd.Series
) -> None:
    """Refuse a first year whose SSB or catch is not the series' own, or is far from its last."""
    year = forecast.year
    hints = {
        "SSB": "Check that both are from one assessment, and the units of N and SWt.",
        "catch": "Check that both include any discards, the units of CWt, and the ages of the mean F.",
    }
    for what, series, amount, gap in (
        ("SSB", ssb.loc[:year], forecast.ssb, SSB_GAP),
        ("catch", catch, forecast.catch, _CATCH_GAP),
    ):
        if series.empty:
            continue
        then, theirs = series.index[-1], series.iloc[-1]
        at = f.loc[:then].iloc[-1]
        if apart(ours := float(amount(at)), theirs, gap if then == year else _YEARLY_CHANGE):
            raise table.error(
                f"at an F of {at:.3g}, it gives {stock} {'an' if what == 'SSB' else 'a'} {what} of "
                f"{short(ours)} in {year}, but the series has {short(float(theirs))} in {then}. "
                f"{hints[what]}"
            )
