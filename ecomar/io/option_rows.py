"""One stock's catch options: their numbers, in the units of its series, and whether they agree with it."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ecobase import names
from ecobase.arrays import Bools, Floats
from ecobase.spelling import arg
from ecobase.tables import Table
from ecobase.text import short
from ecomar.data.meanings import BiomassKind
from ecomar.data.stock_data import StockData, catch_over_f, f_unit, is_index, is_weight, kinds_of
from ecomar.errors import PlausibilityWarning
from ecomar.io.parsing.option_columns import Heading, Measure, OptionColumns, find_option_columns

SAME = 0.02
"""Two statements of one number may differ by this share, as F is rounded to two digits."""

_OTHER_RUN = 0.05  # the gap in the SSB of one year beyond which a table is of another assessment
_EXACTLY = 2e-4
_ODD, _IMPOSSIBLE = 3.0, 8.0  # times what the series leads one to expect
_HIGH_CATCH = 2.0  # times the usual for its F and SSB, as with pounds for kilograms
_HALF_A_DIGIT = 0.005  # of F
_DISORDER = 1.15  # rows may differ in their mix of fleets, and in the F before the next spawning
_TRACE = 1e-4  # of the highest catch; some programs cannot take a catch of zero
_INTERIM_ROW = re.compile(r"(intermediate|interim)( year)?\W*(\d{4})?\W*")
_STATED_SSB = re.compile(r"(?i)\bSSB ?\((\d{4})\) ?= ?(\d+(?:\.\d+)?)(?![., ]?\d)")
_YES = ("true", "yes", "1", "1.0")


@dataclass(frozen=True, eq=False)
class OptionRows:
    """A stock's options. The arrays have shape (rows,), and NaN stands for what the table does not say.

    Attributes:
        year: The year of the advice, if the table says.
        confirmed: Whether the series has the very SSB that the table gives for the year of the advice,
            as where advice is given within the year.
    """

    table: Table
    f: Floats
    catch: Floats
    ssb_after: Floats
    ssb_start: Floats
    interim_f: float
    interim_catch: float
    year: int | None
    confirmed: bool = False


class _Interim(NamedTuple):
    f: float
    catch: float
    ssb: float


def read_option_rows(
    table: Table, title: str, data: StockData, stock: str, year: int | None, usual_year: int
) -> OptionRows:
    """Read and check the rows of one stock and assessment.

    Args:
        title: The text above the header, which may state an SSB.
        year: The year of the advice, if a column gives it.
        usual_year: That for a table which does not say.
    """
    columns = find_option_columns(table, kinds_of(data, stock))
    if None not in (year, columns.year) and year != columns.year:
        raise table.error(
            f"its headings are for advice on {columns.year}, but its column of years is for advice on "
            f"{year}. Correct either."
        )
    rows, interim_ssb = _read_numbers(table, columns, data, stock)
    rows = replace(rows, year=columns.year or year)
    advised = rows.year or usual_year
    stated = {int(when): float(ssb) for when, ssb in _STATED_SSB.findall(title)}
    for when, ssb in ((advised - 1, interim_ssb), (advised, _first(rows.ssb_start))):
        stated |= {when: ssb} if ssb > 0 else {}
    _check_order(rows, stock)
    if rows.year is not None and abs(rows.year - usual_year) > 1:
        return rows  # it is refused for its year, which is the clearer cause
    rows = _in_units_of_series(rows, columns, stated, data, stock)
    _note_spawning_time(rows, data, stock)
    series = data.biomass[stock].dropna()
    if series.index[-1] < advised and np.allclose(rows.ssb_start, series.iloc[-1], rtol=_EXACTLY):
        table.notes.add(
            f"{table.name}: its SSB of {stock} for {advised} is just that of {series.index[-1]} in the "
            f"series. Check that the options are for {advised}.",
            PlausibilityWarning,
        )
    return _take(rows, _beside_advised(rows))


def _first(values: Floats) -> float:
    return float(next(iter(values[np.isfinite(values)]), np.nan))


def _take(rows: OptionRows, kept: Bools) -> OptionRows:
    return replace(
        rows,
        table=rows.table.take(np.flatnonzero(kept).tolist()),
        f=rows.f[kept],
        catch=rows.catch[kept],
        ssb_after=rows.ssb_after[kept],
        ssb_start=rows.ssb_start[kept],
    )


def _read_numbers(
    table: Table, columns: OptionColumns, data: StockData, stock: str
) -> tuple[OptionRows, float]:
    """Read the whole options, and the SSB of the year before them. Ratios to MSY are undone."""

    def read(heading: Heading | None) -> Floats:
        if heading is None:
            return np.full(len(table), np.nan)
        values = table.numbers(heading.column)
        for row in np.flatnonzero(values < 0).tolist():
            raise table.error(f"{values[row]:g} is negative. Correct it.", row, heading.column)
        return values * _reference_point(table, heading, data, stock)

    parts = np.array([read(heading) for heading in columns.catch])
    catch = np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
    after, start = read(columns.ssb_after), read(columns.ssb_start)
    f = read(_choose_f(table, {h: read(h) for h in columns.f}, data, stock))
    before = _interim_rows(table)
    interim = _Interim(
        *(
            _first(np.r_[read(columns.interim.get(measure)), values[before]])
            for measure, values in ((Measure.F, f), (Measure.CATCH, catch), (Measure.SSB, start))
        )
    )
    whole = np.isfinite(f + catch) & (after > 0) & ~before
    if not (whole & (f > 0) & (catch > 0)).any():
        raise table.error(
            f"no option of {stock} has an F, a catch and an SSB that are all above zero. Add one."
        )
    if len(partial := np.flatnonzero(~whole & ~before & np.isfinite(np.fmax(f, catch)))):
        table.notes.add(
            f"{table.name}: these rows lack an F, a catch or an SSB, and were not used: "
            f"{names.listing(table.row_numbers[row] for row in partial)}."
        )
    catch = np.where((f == 0) & (catch < _TRACE * catch[whole].max()), 0, catch)
    start = np.where(start > 0, start, np.nan)
    rows = OptionRows(table, f, catch, after, start, interim.f, interim.catch, None)
    return _take(rows, whole), interim.ssb


def _interim_rows(table: Table) -> Bools:
    """Mark the rows that are labelled as the year before the advice, and so are no options."""
    return np.array(
        [
            any(isinstance(cell, str) and _INTERIM_ROW.fullmatch(names.key(cell)) for cell in cells)
            for cells in zip(*table.columns, strict=True)
        ]
    )


def _reference_point(table: Table, heading: Heading, data: StockData, stock: str) -> float:
    """Find what a column is to be multiplied by, if it is relative to FMSY or BMSY."""
    if not heading.relative:
        return 1.0
    kinds, point = kinds_of(data, stock), "bmsy" if heading.measure is Measure.SSB else "fmsy"
    if (value := data.reference_points.loc[stock].get(point, np.nan)) > 0:
        return float(value)
    relative_biomass = kinds.biomass is BiomassKind.RELATIVE or is_index(data, stock)
    if kinds.f_over_fmsy if point == "fmsy" else relative_biomass:
        return 1.0
    raise table.error(
        f"it is relative to {point.upper()}, which the series of {stock} is not. Give '{point}' with "
        f"{arg('reference_points')}, or give the options in the units of the series.",
        None,
        heading.column,
    )


def _choose_f(table: Table, found: dict[Heading, Floats], data: StockData, stock: str) -> Heading:
    """Choose among the F of several ranges of ages, if only one is of the size of the series' F."""
    if len(found) == 1:
        return next(iter(found))
    present, before = data.f[stock].dropna().tail(5).mean(), _interim_rows(table)
    sizes = {h: np.nanmedian(f[before] if before.any() else f[f > 0]) for h, f in found.items()}
    alike = [h for h, size in sizes.items() if present / _ODD < size < present * _ODD]
    listed = names.listing(f"'{table.header[h.column]}'" for h in found)
    if len(alike) != 1:
        raise table.error(f"each of {listed} may be the F of {stock}. Keep that of its series.")
    table.notes.add(
        f"{table.name}: of {listed}, only '{table.header[alike[0].column]}' is of the size of the F of "
        f"{stock}, so that was used."
    )
    return alike[0]


def _check_order(rows: OptionRows, stock: str) -> None:
    """Refuse a catch that falls with F, or an SSB that does not, by more than rounding explains."""
    f, catch, after, table = rows.f, rows.catch, rows.ssb_after, rows.table
    lower, higher, ends = f[:, None], f[None, :], (f.argmin(), f.argmax())
    spread = f.max() > 1.5 * f.min() + _HALF_A_DIGIT
    least = np.minimum((higher - _HALF_A_DIGIT) / (lower + _HALF_A_DIGIT), 1) / _DISORDER
    falls = catch[None, :] < least * catch[:, None]
    falls[ends] |= spread and catch[ends[1]] <= catch[ends[0]]
    rises = after[None, :] > _DISORDER * after[:, None]
    for words, values, wrong in (("catch falls", catch, falls), ("SSB rises", after, rises)):
        for low, high in np.argwhere(wrong & (higher >= lower)).tolist():
            raise table.error(
                f"for {stock}, {words} with F: it is {short(values[high])} at an F of {f[high]:.3g}, but "
                f"{short(values[low])} at {f[low]:.3g} in row {table.row_numbers[low]}. Correct "
                "these rows, and keep only the options of one forecast.",
                high,
            )
    if spread and after[ends[1]] >= after[ends[0]]:
        raise table.error(
            f"the SSB of {stock} does not fall with F, so it cannot be that of the year after the advice. "
            "Give that as 'ssb_after', and the SSB of the year of the advice as 'ssb_start'."
        )


def _in_units_of_series(
    rows: OptionRows, columns: OptionColumns, stated: dict[int, float], data: StockData, stock: str
) -> OptionRows:
    """Turn thousands of tonnes into tonnes or the reverse, and refuse numbers of another size.

    A unit is changed only if a heading gives it, or if an SSB that both have proves it. ``stated`` has
    the table's SSB by year.
    """
    table, series, kinds = rows.table, data.biomass[stock].dropna(), kinds_of(data, stock)
    near = int(
        np.abs(np.where(rows.f > 0, rows.f, np.inf) - data.f[stock].dropna().iloc[-1]).argmin()
    )
    ssb = _first(np.r_[rows.ssb_start[near], rows.ssb_after[near]])
    shared = {year: value for year, value in stated.items() if year in series.index}
    factor = _thousands(series.iloc[-1] / ssb)
    gaps = {year: abs(factor * value / series[year] - 1) for year, value in shared.items()}
    proven = bool(gaps) and max(gaps.values()) <= _OTHER_RUN
    if not (proven or _is_stated(factor, columns.ssb_after, kinds.biomass_unit.is_unusual)):
        factor = 1.0
    if not series.min() < factor * ssb < series.max() or factor * ssb < series.iloc[-1] / 100:
        words = f"the SSB of {stock} is {short(factor * ssb)}, and was {short(series.iloc[-1])}"
        _judge(table, factor * ssb / series.iloc[-1], f"{words} in {series.index[-1]}")
    if not 1 / 30 < rows.ssb_after[near] / ssb < 30:
        raise table.error(
            f"the SSB of {stock} is {short(ssb)} in the year of the advice, but "
            f"{short(rows.ssb_after[near])} in the year after the advice. Give both in one unit."
        )
    for year, value in shared.items():
        _compare_ssb(rows, stock, year, factor * value, float(series[year]))

    usual = float(catch_over_f(data, stock).tail(5).median())
    ratio = rows.catch[near] / rows.f[near] / (factor * ssb)
    if np.isnan(usual) and is_weight(data, stock) and not is_index(data, stock):
        usual = float(np.clip(ratio, 0.02 / f_unit(data, stock), 2 / f_unit(data, stock)))
    catch_factor = 1.0 if np.isnan(usual) else _thousands(usual / ratio)
    unit = columns.catch[0], kinds.catch_unit.is_unusual
    if catch_factor != factor and not _is_stated(catch_factor, *unit):
        catch_factor = 1.0
    _judge(
        table,
        catch_factor * ratio / usual,
        f"the catch of {stock} at an F of {rows.f[near]:.3g} is {short(catch_factor * rows.catch[near])}, "
        f"where its series suggests {short(usual * rows.f[near] * factor * ssb)}",
        _HIGH_CATCH,
    )
    for what, times in (("SSB", factor), ("catch", catch_factor)):
        if times != 1:
            what = "catch and SSB were" if factor == catch_factor else f"{what} was"
            table.notes.add(
                f"{table.name}: its {what} {'multiplied' if times > 1 else 'divided'} by 1,000, to be "
                "in the units of the series."
            )
    return replace(
        rows,
        catch=catch_factor * rows.catch,
        interim_catch=catch_factor * rows.interim_catch,
        ssb_after=factor * rows.ssb_after,
        ssb_start=factor * rows.ssb_start,
        confirmed=rows.year in gaps and max(gaps.values()) < SAME / 4,
    )


def _thousands(ratio: float) -> float:
    """Choose which of a thousandth, one and a thousand is nearest to a ratio."""
    return float(1000 ** np.clip(np.round(np.log10(ratio) / 3), -1, 1))


def _is_stated(factor: float, heading: Heading, series_in_other_unit: bool) -> bool:
    """Tell whether a heading's unit, or that of the series, accounts for this factor."""
    if factor > 1:
        return heading.tonnes == factor
    return heading.tonnes == 1 or (heading.tonnes is None and series_in_other_unit)


def _judge(table: Table, ratio: float, facts: str, high: float = _ODD) -> None:
    """Refuse a number that is far from what the series leads one to expect, and warn of an odd one."""
    if (times := max(ratio, 1 / ratio)) > _IMPOSSIBLE:
        raise table.error(
            f"{facts}. Give the options of that stock in the units of its series; if they are in "
            "thousands of tonnes, put '(kt)' in their headings."
        )
    if times > _ODD or ratio > high:
        table.notes.add(
            f"{table.name}: {facts}. Check that the options are of that stock, and in the units of its "
            "series.",
            PlausibilityWarning,
        )


def _compare_ssb(rows: OptionRows, stock: str, year: int, theirs: float, ours: float) -> None:
    """Refuse, or warn of, a table whose SSB in a year of the series is not that of the series."""
    facts = f"its SSB of {stock} in {year} is {short(theirs)}, and that of the series {short(ours)}"
    table = rows.table
    if (gap := abs(theirs / ours - 1)) > _OTHER_RUN:
        facts = f"its options are for {year}, and {facts}" if year == rows.year else facts
        raise table.error(
            f"{facts}, so they are not from one assessment. Give the options and the series of the "
            "same run."
        )
    if gap > SAME:
        table.notes.add(
            f"{table.name}: {facts}. Check that both are from the same run.", PlausibilityWarning
        )


def _marked(table: Table, name: str) -> Bools:
    """Read a column of yes and no, shape (rows,). Without it, no row is marked."""
    column = table.find([name])
    cells = [""] * len(table) if column is None else table.columns[column]
    return np.array([names.key(cell) in _YES for cell in cells])


def _note_spawning_time(rows: OptionRows, data: StockData, stock: str) -> None:
    """Warn if the options count SSB after some of the year's fishing, and the series does not say so."""
    start = rows.ssb_start[np.isfinite(rows.ssb_start)]
    varies = len(start) and np.ptp(start) > SAME * start.max()
    if varies and np.corrcoef(rows.f[np.isfinite(rows.ssb_start)], start)[0, 1] > 0:
        raise rows.table.error(
            f"the SSB of {stock} in the year of the advice rises with F. Correct it, and keep only the "
            "options of one forecast."
        )
    known = stock in data.spawning_time or (len(data.at_age) and stock in data.at_age.index)
    if (varies or _marked(rows.table, "ssb_at_spawning").any()) and not known:
        rows.table.notes.add(
            f"The catch options of {stock} count SSB at spawning time, but the later years count it "
            f"before any fishing. Give the share of fishing before spawning with {arg('spawning_time')}.",
            brief="its forecast counts SSB at spawning time, but later years do not",
        )


def _beside_advised(rows: OptionRows) -> Bools:
    """Mark the rows to keep: where several round to the F of the one marked as advised, only that."""
    advised = _marked(rows.table, "advised")
    return advised | ~np.isin(rows.f, rows.f[advised])
