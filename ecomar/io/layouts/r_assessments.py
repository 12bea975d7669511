"""Assessments held as objects of R: FLR's FLStock, and the .rdat files of ASAP and BAM.

Each slot of an FLStock is an array by age, year, unit, season, area and iteration. ASAP is the Age
Structured Assessment Program, and BAM the Beaufort Assessment Model.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecobase.tables.numbers import parse
from ecobase.tables.r_data import RValue


class UnusableError(InputError):
    """Why one object gives no series or no ages, in words that follow its name."""


def _by_year_and_age(years: Floats, ages: Floats, columns: dict[str, Floats]) -> pd.DataFrame:
    """Make a table with a row for each year and age, from arrays of shape (years, ages)."""
    index = pd.MultiIndex.from_product([years, ages], names=["year", "age"])
    flat = {name: np.ravel(values) for name, values in columns.items()}
    return pd.DataFrame(flat, index).reset_index()


_FLSTOCK = "FLR's FLStock"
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


def _is_flstock(value: RValue) -> bool:
    return {"stock.n", "harvest", "mat"} <= value.attributes.keys()


def flstock_series(stock: RValue, name: str, notes: Notes) -> pd.DataFrame:
    """Tabulate an FLStock's SSB, Fbar and catch by year.

    They are medians over any iterations, whose spread then gives the interval of SSB.
    """
    years, ages = _axis_labels(stock, 1), _axis_labels(stock, 0)
    first, last = _fbar_ages(stock, ages)
    is_f = _is_f(stock)
    with np.errstate(all="ignore"):
        ssb = _ssb(stock, is_f)
        total = (_slot(stock, "stock.n") * _slot(stock, "stock.wt")).sum(axis=0)
        fbar = _slot(stock, "harvest")[(ages >= first) & (ages <= last)].mean(axis=0)
        catch, landings, discards = (
            _catch_total(stock, kind) for kind in ("catch", "landings", "discards")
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
        catch_units=_slot_units(stock, "catch") or None,
    )


def flstock_ages(stock: RValue, survivors: bool = False) -> pd.DataFrame:
    """Tabulate an FLStock by year and age, in the years without gaps.

    With ``survivors``, the year after those is kept too if it has numbers. Any recruits that it lacks
    are then 0, and its other gaps are filled from the year before.
    """
    if not _is_f(stock):
        raise UnusableError(
            "has harvest rates and no F at age, so it gives no table of ages. Use it without one."
        )
    columns = {column: _median(_slot(stock, slot)).T for column, slot in _AT_AGE.items()}
    # An age that is not caught may have no weight in the catch, nor may a year before the catches.
    weights = columns["catch_weight"]
    columns["catch_weight"] = np.where(np.isnan(weights) & (columns["f"] == 0), 0, weights)
    whole = np.asarray(np.isfinite(list(columns.values())).all(axis=(0, 2)))
    if not whole.any():
        empty = [_AT_AGE[column] for column, values in columns.items() if np.isnan(values).any()]
        raise UnusableError(f"has no year without gaps in {', '.join(empty)}. Fill them in.")
    after = int(np.flatnonzero(whole)[-1]) + 1
    if survivors and after < len(whole) and np.isfinite(columns["n"][after, 1:]).all():
        columns, whole[after] = {column: values.copy() for column, values in columns.items()}, True
        columns["n"][after] = np.nan_to_num(columns["n"][after])
        for values in columns.values():
            values[after] = np.where(np.isnan(values[after]), values[after - 1], values[after])
    kept = {column: values[whole] for column, values in columns.items()}
    return _by_year_and_age(_axis_labels(stock, 1)[whole], _axis_labels(stock, 0), kept)


def _ssb(stock: RValue, is_f: bool) -> Floats:
    """Compute SSB, shape (years, iterations).

    Gaps do not matter at immature ages, nor in F before it acts.
    """
    before, mature = _slot(stock, "harvest.spwn"), _slot(stock, "mat")
    fished = np.where(before == 0, 0, before * _slot(stock, "harvest"))
    alive = np.exp(-fished) if is_f else 1 - fished
    alive = alive * np.exp(-_slot(stock, "m") * _slot(stock, "m.spwn"))
    spawners = _slot(stock, "stock.n") * alive * _slot(stock, "stock.wt") * mature
    return np.asarray(np.where(mature == 0, 0, spawners).sum(axis=0))


def _catch_total(stock: RValue, kind: str) -> Floats:
    """Return the stored catch, landings or discards, or else numbers times weights; shape (years,)."""
    numbers = _slot(stock, f"{kind}.n")
    summed = np.where(numbers == 0, 0, numbers * _slot(stock, f"{kind}.wt")).sum(axis=0)
    stored = _median(_slot(stock, kind, by_age=False)[0])
    return stored if np.isfinite(stored).any() else _median(summed)


def _slot(stock: RValue, slot: str, by_age: bool = True) -> Floats:
    """Return a slot of an FLStock, shape (ages, years, iterations), with one age unless ``by_age``."""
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


def _axis_labels(stock: RValue, axis: int) -> Floats:
    """Read an FLStock's ages (axis 0) or years (axis 1)."""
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
    """Return the first and last age over which F is averaged."""
    limits = stock.attribute("range")
    named = dict(zip(limits.attribute("names").labels, limits.numbers.tolist(), strict=False))
    first, last = named.get("minfbar", np.nan), named.get("maxfbar", np.nan)
    if not (first in ages and last in ages and first <= last):
        raise UnusableError(
            f"has an Fbar range of {first:g}-{last:g}, and ages {ages[0]:g}-{ages[-1]:g}. In R, set "
            "minfbar and maxfbar with range()."
        )
    return first, last


def _slot_units(stock: RValue, slot: str) -> str:
    units = stock.attribute(slot).attribute("units").text.strip()
    return "" if units == "NA" else units


def _is_f(stock: RValue) -> bool:
    """Tell whether an FLStock's harvest is an F, and not a harvest rate."""
    units = _slot_units(stock, "harvest").lower()
    if units not in ("f", "hr"):
        raise UnusableError(
            f"has a harvest in '{units or 'NA'}', which is neither an F nor a harvest rate. In R, set "
            "units(harvest(x)) to 'f' or 'hr'."
        )
    return units == "f"


def _biomass_units(stock: RValue) -> str | None:
    """Name the unit of an FLStock's numbers times its weights, if both are stated."""
    count, weight = _slot_units(stock, "stock.n"), _slot_units(stock, "stock.wt")
    if count not in _COUNTS or weight not in _GRAMS:
        return f"{count} x {weight}" if count and weight else None
    tonnes = _COUNTS[count] * _GRAMS[weight] / 1e6
    return {1e-6: "g", 1e-3: "kg", 1: "tonnes", 1e3: "thousand tonnes", 1e6: "million tonnes"}[
        tonnes
    ]


def _quantile(values: Floats, level: float) -> Any:
    """Take a quantile over the last axis, which holds the iterations."""
    with warnings.catch_warnings(action="ignore"):  # of a year that is missing in every iteration
        return values[..., 0] if values.shape[-1] == 1 else np.nanquantile(values, level, axis=-1)


def _median(values: Floats) -> Floats:
    return np.asarray(_quantile(values, 0.5))


_ASAP = "ASAP's results"
_WEIGHTING = {1: "", 2: ", weighted by numbers", 3: ", weighted by biomass"}
_AGAIN = "Run the model again, and give the .rdat file that it writes."


def _is_asap(value: RValue) -> bool:
    return {"parms", "F.report"} <= value.members.keys()


def _asap_series(run: RValue, name: str, notes: Notes) -> pd.DataFrame:
    """Tabulate ASAP's SSB, F and catch by year."""
    years, options = _asap_years(run), run.member("options")
    first, last, weighting = (
        options.member(f"Freport.{part}").number for part in ("agemin", "agemax", "wtopt")
    )
    eggs = options.member("isfecund").number == 1
    table = {
        "year": years,
        "ssb": _asap_yearly(run, "SSB"),
        "f": _asap_yearly(run, "F.report"),
        "catch": _asap_sum_fleets(run, "catch.obs") + _asap_sum_fleets(run, "discard.obs"),
        "biomass_description": "spawning output, as eggs" if eggs else "SSB",
        "f_description": f"F at ages {first:g}-{last:g}{_WEIGHTING.get(weighting, '')}",  # type: ignore[call-overload]
        "catch_description": "landings plus discards",
    }
    if "tot.jan1.B" in run.members:
        table["total_biomass"] = _asap_yearly(run, "tot.jan1.B")
    return pd.DataFrame(table)


def _asap_ages(run: RValue) -> pd.DataFrame:
    """Tabulate ASAP's results by year and age. It numbers its ages from 1."""
    years, options, weights = _asap_years(run), run.member("options"), run.member("WAA.mats")
    if options.member("isfecund").number == 1:
        raise UnusableError("counts its spawners in eggs. Give the ages as a table of their own.")
    matrices = {
        "n": (run, "N.age"),
        "f": (run, "F.age"),
        "m": (run, "M.age"),
        "maturity": (run, "maturity"),
        "stock_weight": (weights, "WAA.ssb"),
        "catch_weight": (weights, "WAA.catch.all"),
    }
    columns, shape = {}, (len(years), run.member("parms").member("nages").number)
    for column, (holder, member) in matrices.items():
        values = holder.member(member).array(2)
        if values is None or values.shape != shape:
            raise UnusableError(f"has no {member} for each year and age. {_AGAIN}")
        columns[column] = values
    spawning = np.full_like(columns["n"], options.member("frac.yr.spawn").number)
    columns |= {"f_before_spawning": spawning, "m_before_spawning": spawning}
    return _by_year_and_age(years, np.arange(1.0, shape[1] + 1), columns)


def _asap_years(run: RValue) -> Floats:
    first, last = (run.member("parms").member(end).number for end in ("styr", "endyr"))
    if last - first + 1 != len(run.member("F.report").numbers):
        raise UnusableError(f"has no F.report for each year from styr to endyr. {_AGAIN}")
    return first + np.arange(last - first + 1)


def _asap_yearly(run: RValue, member: str) -> Floats:
    """Return a member of ASAP's results that has a value for each year."""
    values = run.member(member).numbers
    if len(values) != len(_asap_years(run)):
        raise UnusableError(f"has no {member} for each year. {_AGAIN}")
    return values


def _asap_sum_fleets(run: RValue, member: str) -> Floats:
    """Sum a member of ASAP's results over the fleets, shape (years,)."""
    values, count = run.member(member).array(2), len(_asap_years(run))
    if values is None and len(run.member(member).numbers) == count:
        return run.member(member).numbers
    if values is None or values.shape[1] != count:
        raise UnusableError(f"has no {member} for each fleet and year. {_AGAIN}")
    return np.asarray(values.sum(axis=0))


_BAM = "BAM's results"
_BAM_MISSING = -99999
_TONNES = {"klb": 0.45359237, "mt": 1.0}
_BAM_POINTS = {"fmsy": "Fmsy", "bmsy": "SSBmsy", "blim": "msst"}  # its Bmsy is of total biomass


def _is_bam(value: RValue) -> bool:
    return {"parms", "t.series"} <= value.members.keys()


def _bam_series(run: RValue, name: str, notes: Notes) -> pd.DataFrame:
    """Tabulate BAM's SSB, apical F and catch by year, with its reference points."""
    parms, info, held = run.member("parms"), run.member("info"), run.member("t.series").members
    table: dict[str, Any] = {
        "year": _bam_yearly(run, "year"),
        "ssb": _bam_yearly(run, "SSB"),
        "f": _bam_yearly(run, "F.full"),
        "biomass_description": "SSB",
        "biomass_units": info.member("units.ssb").text or None,
        "f_description": "apical F",
        **_bam_catch(run, name, notes),
    }
    if "B" in held and info.member("units.biomass").text in ("metric tons", "mt"):
        table["total_biomass"] = _bam_yearly(run, "B")
    for point, member in _BAM_POINTS.items():
        if (value := parms.member(member).number) > 0:
            table[point] = value
    if "blim" in table:
        notes.add(
            f"{name}: its minimum stock size threshold (msst, {table['blim']:.4g}) stands for Blim."
        )
    frame = pd.DataFrame(table)
    return frame[~(frame["year"] > parms.member("endyr").number)]  # a projected year may follow


def _bam_ages(run: RValue) -> pd.DataFrame:
    """Refuse, as BAM's results by age are not read."""
    raise UnusableError("is from BAM, whose ages are not read. Give them as a table of their own.")


def _bam_catch(run: RValue, name: str, notes: Notes) -> dict[str, Any]:
    """Make the columns of catch in tonnes, from BAM's landings and any dead discards."""
    held = run.member("t.series").members
    unit = next((unit for unit in _TONNES if f"total.L.{unit}" in held), None)
    if unit is None:
        notes.add(f"{name} has no total landings by weight (total.L.klb), so no catch was read.")
        return {}
    catch, words = _bam_yearly(run, f"total.L.{unit}"), "landings"
    if f"total.D.{unit}" in held:
        catch, words = catch + _bam_yearly(run, f"total.D.{unit}"), "landings plus dead discards"
    elif any(column.startswith(("total.D", "D.")) for column in held):
        notes.add(f"{name} has no total of its discards by weight, so its catch is only landings.")
    if unit == "klb":
        notes.add(f"{name}: its catches were turned from thousands of pounds into tonnes.")
    return {"catch": catch * _TONNES[unit], "catch_description": words, "catch_units": "tonnes"}


def _bam_yearly(run: RValue, member: str) -> Floats:
    """Return a column of BAM's time series, with NaN for its code of a missing value."""
    table = run.member("t.series")
    values = table.member(member).numbers
    if not len(values) or len(values) != len(table.member("year").numbers):
        raise UnusableError(
            f"has no {member} for each year of its t.series. Run the model again, and give the "
            ".rdat file that it writes."
        )
    return np.where(values == _BAM_MISSING, np.nan, values)


class Program(NamedTuple):
    """How to recognise the results of one assessment program, and read its series and its ages."""

    name: str
    holds: Callable[[RValue], bool]
    series: Callable[[RValue, str, Notes], pd.DataFrame]
    ages: Callable[[RValue], pd.DataFrame]


PROGRAMS = (
    Program(_FLSTOCK, _is_flstock, flstock_series, flstock_ages),
    Program(_ASAP, _is_asap, _asap_series, _asap_ages),
    Program(_BAM, _is_bam, _bam_series, _bam_ages),
)
