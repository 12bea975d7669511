"""The inputs of a forecast by age, made from an assessment's past and checked against its series.

These ages serve other ends too, so a set that gives no forecast is not refused. Only advice says why.
"""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.tables import Document, FileOptions, open_document
from ecobase.text import short
from ecomar.data.age_forecast import AgeForecast, advance_ages
from ecomar.data.meanings import CatchKind, FKind
from ecomar.data.stock_data import StockData, kinds_of, last_whole_year
from ecomar.io.at_age import COLUMNS
from ecomar.io.layouts import several_files
from ecomar.io.layouts.recognition import assessment_ages

AVERAGED, RECRUITED = 3, 10  # years
SSB_GAP = 1.05  # the largest ratio between the SSB of the ages and that of the series
_PROJECTED_GAP = 1.1  # likewise for the year after the ages, whose weights are assumed
_CATCH_GAP, _WIDEST_CATCH_GAP = 1.15, 1.5  # an assessment does not fit its catches exactly
_ALL_LANDED = 0.98
_ODD_RECRUITS = 3.0  # times beyond every earlier year
_NOT_OF_R = (".csv", ".tsv", ".json", ".xlsx", ".xml", ".sso")
_ONE_ASSESSMENT = "Give both from one assessment"


class Reading(NamedTuple):
    """One stock's forecast, if its ages give one, and what advice should say of it or of its lack."""

    forecast: AgeForecast | None
    remarks: list[str]


class _NoForecastError(Exception):
    """Why a stock's ages give no forecast, and the remedy."""


def unit_between(ours: float, theirs: float, base: int = 10) -> float:
    """Find the power of ``base`` that brings our amount nearest to theirs."""
    return float(base ** np.round(np.log(theirs / ours) / np.log(base)))


def apart(ours: float, theirs: float, gap: float) -> bool:
    """Tell whether either amount is over ``gap`` times the other."""
    return bool(ours > gap * theirs or theirs > gap * ours)


def _ages_in(source: Any, stocks: list[str], options: FileOptions) -> dict[str, pd.DataFrame | str]:
    """Give the ages of these stocks from any files of R, or why a stock has none there.

    A lone file's assessment that has no name is that of the first stock.
    """
    known, found = {names.key(stock): stock for stock in stocks}, {}
    for name, file in several_files.list_tables(source) or [(stocks[0], source)]:
        if not Document.can_hold(file):
            continue
        path = Path(os.fspath(file).partition("::")[0])
        if path.is_file() and path.suffix.lower() not in _NOT_OF_R:
            for label, ages in assessment_ages(open_document(file, (), options)).items():
                if (key := names.key(label or name)) in known:
                    found[known[key]] = ages
    return found


def forecasts_from_ages(
    data: StockData, source: Any, at_age: Any, options: FileOptions
) -> dict[str, Reading]:
    """Make each stock's forecast from the ages given as ``at_age``, or else from those in ``source``.

    An R file is opened again, as ``data.at_age`` leaves out a last year that has only the survivors.
    """
    aged = [] if data.at_age.empty else list(data.at_age.index.unique("stock"))
    tables: dict[str, pd.DataFrame | str] = {}
    found = {}
    if set(data.fished) - set(aged):
        tables |= _ages_in(source, data.fished, options)
    if aged:
        tables |= {stock: data.at_age.loc[stock] for stock in aged}
        tables |= _ages_in(at_age, aged, options)
    for stock, ages in tables.items():
        said: list[str] = []
        try:
            if isinstance(ages, str):
                raise _NoForecastError(f"its assessment {ages}")
            found[stock] = Reading(_forecast(data, stock, ages, said), said)
        except _NoForecastError as cause:
            found[stock] = Reading(None, [f"No forecast by age was made for {stock}: {cause}"])
    return found


def _forecast(data: StockData, stock: str, ages: pd.DataFrame, said: list[str]) -> AgeForecast:
    """Start a forecast after the last whole year of fishing, and add any doubts to ``said``."""
    last, f = last_whole_year(data, stock), data.f[stock]
    wide = _by_year(data, stock, ages)
    if kinds_of(data, stock).f in (FKind.HARVEST_RATE, FKind.RELATIVE_HARVEST_RATE):
        raise _NoForecastError("its F is a harvest rate. Give its mean F over ages instead.")
    if last is None or last not in wide["n"].index:
        raise _NoForecastError(f"its ages lack {last}, the last year of its F. {_ONE_ASSESSMENT}.")
    past = {name: table.loc[:last] for name, table in wide.items()}
    fished = past["f"].index.intersection(f.index[f > 0])[-AVERAGED:]
    born = past["n"].iloc[-RECRUITED:, 0]
    born = born[born > 0]
    if born.empty or not past["f"].loc[fished].to_numpy().any():
        raise _NoForecastError("its recent ages have no recruits or no F. Check its n and f.")
    of_ssb = _ssb_unit(data, stock, past)
    of_catch = _catch_unit(data, stock, past, of_ssb, said)

    recruits, year = float(np.exp(np.log(born).mean())), last + 1
    usual = {name: table.iloc[-AVERAGED:].mean().to_numpy() for name, table in past.items()}
    n = advance_ages((past["n"] * np.exp(-past["f"] - past["m"])).loc[last].to_numpy(), recruits)
    first, estimated = usual, False
    if year in wide["n"].index:  # the assessment's own survivors
        first = {name: table.loc[year].to_numpy() for name, table in wide.items()}
        estimated = first["n"][0] > 0
        n = first["n"] if estimated else np.r_[recruits, first["n"][1:]]
    # An age that was not caught in some year may have no weight in the catch then.
    weights = past["catch_weight"].iloc[-AVERAGED:]
    catch_weight = weights[weights > 0].mean().fillna(0).to_numpy()
    forecast = AgeForecast(
        year=year,
        recruitment=f"from {year + estimated} on is assumed to be the geometric mean of "
        f"{born.index[0]}-{born.index[-1]}",
        n=n,
        assumed=np.r_[0.0 if estimated else recruits, np.zeros(len(n) - 1)],
        recruits=np.array([n[0], recruits]),
        selection=np.tile(past["f"].loc[fished].sum() / f[fished].sum(), (2, 1)),
        m=np.array([first["m"], usual["m"]]),
        spawning_weight=np.array([_spawning_weight(first), _spawning_weight(usual)]),
        catch_weight=np.tile(catch_weight, (2, 1)),
        f_before_spawning=np.array([first["f_before_spawning"], usual["f_before_spawning"]]),
    ).in_units(of_ssb, of_catch)
    _check_start(data, stock, forecast)
    _note_odd_recruits(stock, wide["n"].loc[:year].iloc[:, 0], recruits, said)
    return forecast


def _by_year(data: StockData, stock: str, ages: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Lay out each of `COLUMNS` with shape (years, ages), in the years of the series."""
    ages = ages[ages.index.isin(data.time, "year")]
    if (
        ages.empty
        or ages.index.has_duplicates
        or not (np.isfinite(ages) & (ages >= 0)).all(axis=None)
    ):
        raise _NoForecastError("its ages have impossible values. Check its n, f, m and weights.")
    wide = {name: ages[name].unstack("age").rename(index=int) for name in COLUMNS}
    if wide["n"].shape[1] < 2 or (np.diff(wide["n"].columns) != 1).any():
        raise _NoForecastError("it has only one age, or skips some. Give every age.")
    if stock in data.spawning_time:
        wide["f_before_spawning"] = 0 * wide["n"] + data.spawning_time[stock]
        if not wide["m_before_spawning"].any(axis=None):
            wide["m_before_spawning"] = wide["f_before_spawning"]
    return wide


def _spawning_weight(own: dict[str, Any]) -> Any:
    return own["maturity"] * own["stock_weight"] * np.exp(-own["m_before_spawning"] * own["m"])


def _ssb_unit(data: StockData, stock: str, past: dict[str, pd.DataFrame]) -> float:
    """Find the factor that turns numbers times weights into the series' SSB, which they must give."""
    alive = past["n"] * np.exp(-past["f_before_spawning"] * past["f"])
    ours = (alive * _spawning_weight(past)).sum(axis=1)
    both = pd.concat([ours, data.biomass[stock]], axis=1).dropna().iloc[-AVERAGED:]
    if both.empty or not both.all(axis=None):
        raise _NoForecastError(f"its ages give no SSB to match its series. {_ONE_ASSESSMENT}.")
    unit = unit_between(*both.sum())
    for year, own, theirs in both[::-1].itertuples():
        if apart(unit * own, theirs, SSB_GAP):
            raise _NoForecastError(
                f"its ages give an SSB of {short(float(unit * own))} in {year}, and its series has "
                f"{short(float(theirs))}. {_ONE_ASSESSMENT}, with the shares of F and M before spawning."
            )
    return unit


def _catch_unit(
    data: StockData, stock: str, past: dict[str, pd.DataFrame], of_ssb: float, said: list[str]
) -> float:
    """Find the factor that turns numbers times weights into the series' catch, or its landings."""
    z = (past["f"] + past["m"]).clip(lower=1e-12)
    ours = (past["n"] * past["f"] / z * -np.expm1(-z) * past["catch_weight"]).sum(axis=1)
    if not ours.iloc[-AVERAGED:].any() and past["f"].iloc[-AVERAGED:].any(axis=None):
        raise _NoForecastError("its recent ages have no weights in the catch. Give them.")
    if stock not in data.catch:
        return of_ssb
    both = pd.concat([ours, data.catch[stock]], axis=1).dropna()
    both = both[(both > 0).all(axis=1)].sort_index().iloc[-AVERAGED:]
    if both.empty:
        return of_ssb
    own, theirs = both.sum()
    unit = of_ssb * unit_between(of_ssb * own, theirs, 1000)
    share, years = theirs / (unit * own), f"{both.index[0]}-{both.index[-1]}"
    if share < _ALL_LANDED and kinds_of(data, stock).catch is CatchKind.LANDINGS:
        said.append(
            f"The series of {stock} has landings, so its forecast is of landings too: {share:.0%} of "
            f"the catch by age, as in {years}."
        )
        return float(unit * share)
    gap = f"its series has {share:.0%} of the catch that its ages give in {years}"
    remedy = "Check the weights in the catch, and that both include any discards."
    if apart(share, 1, _WIDEST_CATCH_GAP):
        raise _NoForecastError(f"{gap}. {remedy}")
    if apart(share, 1, _CATCH_GAP):
        said.append(f"The forecast of {stock} follows its ages, but {gap}. {remedy}")
    return unit


def _check_start(data: StockData, stock: str, forecast: AgeForecast) -> None:
    """Require that the first year of the forecast has the series' SSB, if that goes so far."""
    known = data.f[stock].loc[: forecast.year].dropna()
    ours, theirs = float(forecast.ssb(known.iloc[-1])), data.biomass[stock].get(forecast.year)
    if not (ours > 0 and forecast.catch(forecast.highest_f) > 0):
        raise _NoForecastError(
            "its last ages give no spawners or no catch. Check its n and weights."
        )
    if theirs is not None and apart(ours, theirs, _PROJECTED_GAP):
        raise _NoForecastError(
            f"its ages lead to an SSB of {short(ours)} in {forecast.year}, and its series has "
            f"{short(float(theirs))}. Give that year's ages too, from the same assessment."
        )


def _note_odd_recruits(stock: str, born: pd.Series, usual: float, said: list[str]) -> None:
    """Doubt a last recruitment that is far outside the earlier ones, as it rests on few data."""
    born = born[born > 0]
    last, earlier = born.iloc[-1], born.iloc[:-1]
    if last > _ODD_RECRUITS * earlier.max() or _ODD_RECRUITS * last < earlier.min():
        said.append(
            f"The recruitment of {stock} in {born.index[-1]} is {last / usual:.2g} times the recent "
            "mean, far outside all earlier years, and the forecast uses it. If the assessor replaced it, "
            "replace it in the ages."
        )
