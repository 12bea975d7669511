"""FLR's FLStock. Each slot is an array by age, year, unit, season, area and iteration."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.errors import Notes
from ecobase.tables.numbers import parse
from ecobase.tables.r_data import RValue
from ecomar.io.r_objects.frames import UnusableError, by_year_and_age

NAME = "FLR's FLStock"
_AT_AGE = {
    "n": "stock.n",
    "f": "harvest",
    "m": "m",
    "maturity": "mat",
    "stock_weight": "stock.wt",
    "catch_weight": "catch.wt",
    "f_before_spawning": "harvest.spwn",
    "m_before_spawning": "m.spwn",
}
_COUNTS = {
    **dict.fromkeys(("1", "individuals"), 1.0),
    **dict.fromkeys(("1000", "1e3", "10^3", "thousands", "thousand"), 1e3),
    **dict.fromkeys(("1e6", "1e+06", "10^6", "millions", "million"), 1e6),
}
_GRAMS = {"g": 1.0, "kg": 1e3, "t": 1e6, "tonnes": 1e6}


def holds(value: RValue) -> bool:
    return {"stock.n", "harvest", "mat"} <= value.attributes.keys()


def series(stock: RValue, name: str, notes: Notes) -> pd.DataFrame:
    """Medians over any iterations, whose spread then gives the interval of SSB."""
    years, ages = _labels(stock, 1), _labels(stock, 0)
    first, last = _fbar_ages(stock, ages)
    is_f = _is_f(stock)
    with np.errstate(all="ignore"):
        ssb = _ssb(stock, is_f)
        total = (_slot(stock, "stock.n") * _slot(stock, "stock.wt")).sum(axis=0)
        fbar = _slot(stock, "harvest")[(ages >= first) & (ages <= last)].mean(axis=0)
        catch, landings, discards = (
            _caught(stock, kind) for kind in ("catch", "landings", "discards")
        )
    if np.isnan(ssb).all():
        raise UnusableError(
            "has no SSB, as its stock.n or its biology is empty. Save it with the assessment's results."
        )
    table = pd.DataFrame({"year": years, "ssb": _median(ssb), "f": _median(fbar)})
    table = table.assign(
        catch=catch, landings=landings, discards=discards, total_biomass=_median(total)
    )
    if ssb.shape[1] > 1:
        table["low_ssb"], table["high_ssb"] = _quantile(ssb, 0.025), _quantile(ssb, 0.975)
        table["confidence_interval_definition"] = "95%"
        notes.add(f"{name} has {ssb.shape[1]} iterations, whose medians were used.")
    caught = table["year"][table[["catch", "landings"]].notna().any(axis=1)]
    assumed = (table["year"] > caught.max()) & table["f"].notna()
    if assumed.any():
        table.loc[assumed, "f"] = np.nan
        notes.add(
            f"{name} has no catch after {caught.max():.0f}, so its later F was left out as an "
            "assumption. Check that its later SSB is an estimate."
        )
    span = f"age {first:g}" if first == last else f"ages {first:g}-{last:g}"
    known = table["year"][table["ssb"].notna()]
    return table[table["year"].between(known.min(), known.max())].assign(
        biomass_description="SSB",
        biomass_units=_biomass_units(stock),
        f_description=f"{'Fbar' if is_f else 'harvest rate'} at {span}",
        catch_units=_units(stock, "catch") or None,
    )


def ages(stock: RValue) -> pd.DataFrame:
    if not _is_f(stock):
        raise UnusableError(
            "has harvest rates and no F at age, so it gives no table of ages. Use it without one."
        )
    columns = {column: _median(_slot(stock, slot)).T for column, slot in _AT_AGE.items()}
    # An age that is not caught may have no weight in the catch, nor may a year before the catches.
    weights = columns["catch_weight"]
    columns["catch_weight"] = np.where(np.isnan(weights) & (columns["f"] == 0), 0, weights)
    whole = np.isfinite(list(columns.values())).all(axis=(0, 2))
    if not whole.any():
        empty = [_AT_AGE[column] for column, values in columns.items() if np.isnan(values).any()]
        raise UnusableError(f"has no year without gaps in {', '.join(empty)}. Fill them in.")
    kept = {column: values[whole] for column, values in columns.items()}
    return by_year_and_age(_labels(stock, 1)[whole], _labels(stock, 0), kept)


def _ssb(stock: RValue, is_f: bool) -> Floats:
    """By year and iteration. Gaps do not matter at immature ages, nor in F before it acts."""
    before, mature = _slot(stock, "harvest.spwn"), _slot(stock, "mat")
    fished = np.where(before == 0, 0, before * _slot(stock, "harvest"))
    alive = np.exp(-fished) if is_f else 1 - fished
    alive = alive * np.exp(-_slot(stock, "m") * _slot(stock, "m.spwn"))
    spawners = _slot(stock, "stock.n") * alive * _slot(stock, "stock.wt") * mature
    return np.asarray(np.where(mature == 0, 0, spawners).sum(axis=0))


def _caught(stock: RValue, kind: str) -> Floats:
    """The total that is stored, or else numbers times weights."""
    numbers = _slot(stock, f"{kind}.n")
    summed = np.where(numbers == 0, 0, numbers * _slot(stock, f"{kind}.wt")).sum(axis=0)
    stored = _median(_slot(stock, kind, by_age=False)[0])
    return stored if np.isfinite(stored).any() else _median(summed)


def _slot(stock: RValue, slot: str, by_age: bool = True) -> Floats:
    """By age, year and iteration."""
    quant, numbers = stock.attribute(slot), stock.attribute("stock.n")
    values, model = quant.array(6), numbers.array(6)
    for axis, what in ((2, "units"), (3, "seasons"), (4, "areas")):
        if values is not None and values.shape[axis] > 1:
            raise UnusableError(
                f"has {values.shape[axis]} {what}, whose F cannot simply be added. In R, merge them "
                "with FLCore's simplify(), and save the result."
            )
    iterations = {1, *(len(part.dimnames(5)) for part in stock.attributes.values())} - {0}
    if (
        values is None
        or model is None
        or values.shape[:2] != (model.shape[0] if by_age else 1, model.shape[1])
        or quant.dimnames(1) != numbers.dimnames(1)
        or len(iterations | {values.shape[5]}) > 2
        or values.shape[5] not in iterations
    ):
        raise UnusableError(
            f"has no {slot} with the dimensions of its stock.n. In R, check it with validObject()."
        )
    return values[:, :, 0, 0, 0]


def _labels(stock: RValue, axis: int) -> Floats:
    numbers = stock.attribute("stock.n")
    if numbers.attribute("dimnames").attribute("names").labels[:1] in (["len"], ["length"]):
        raise UnusableError("goes by length, and not by age. Give its SSB and F as a table.")
    labels = np.array([parse(label, ".") for label in numbers.dimnames(axis)], dtype=float)
    if len(labels) != _slot(stock, "stock.n").shape[axis] or np.isnan(labels).any():
        raise UnusableError(
            "has ages or years that are not numbers. Give its SSB and F as a table."
        )
    return labels


def _fbar_ages(stock: RValue, ages: Floats) -> tuple[float, float]:
    limits = stock.attribute("range")
    named = dict(zip(limits.attribute("names").labels, limits.numbers.tolist(), strict=False))
    first, last = named.get("minfbar", np.nan), named.get("maxfbar", np.nan)
    if not (first in ages and last in ages and first <= last):
        raise UnusableError(
            f"has an Fbar range of {first:g}-{last:g}, and ages {ages[0]:g}-{ages[-1]:g}. In R, set "
            "minfbar and maxfbar with range()."
        )
    return first, last


def _units(stock: RValue, slot: str) -> str:
    units = stock.attribute(slot).attribute("units").text.strip()
    return "" if units == "NA" else units


def _is_f(stock: RValue) -> bool:
    """As opposed to a harvest rate."""
    units = _units(stock, "harvest").lower()
    if units not in ("f", "hr"):
        raise UnusableError(
            f"has a harvest in '{units or 'NA'}', which is neither an F nor a harvest rate. In R, set "
            "units(harvest(x)) to 'f' or 'hr'."
        )
    return units == "f"


def _biomass_units(stock: RValue) -> str | None:
    count, weight = _units(stock, "stock.n"), _units(stock, "stock.wt")
    if count not in _COUNTS or weight not in _GRAMS:
        return f"{count} x {weight}" if count and weight else None
    tonnes = _COUNTS[count] * _GRAMS[weight] / 1e6
    return {1e-6: "g", 1e-3: "kg", 1: "tonnes", 1e3: "thousand tonnes", 1e6: "million tonnes"}[
        tonnes
    ]


def _quantile(values: Floats, level: float) -> Any:
    with warnings.catch_warnings(action="ignore"):  # of a year that is missing in every iteration
        return values[..., 0] if values.shape[-1] == 1 else np.nanquantile(values, level, axis=-1)


def _median(values: Floats) -> Floats:
    return np.asarray(_quantile(values, 0.5))
