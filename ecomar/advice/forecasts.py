"""The short-term forecasts that the advice starts from, for the stocks that have one."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import InputError, ModelWarning, Note, Notes
from ecobase.spelling import arg
from ecobase.tables import FileOptions
from ecobase.text import short
from ecomar.advice.conditioning import AdviceSetup, Calendar
from ecomar.advice.forecast_by_age import with_forecasts_by_age
from ecomar.advice.settings import AdviceSettings
from ecomar.data.catch_options import CatchOptions, ForecastSource, Shape
from ecomar.fitting.fitted import quietly
from ecomar.io.forecast_ages import Reading
from ecomar.io.forecasts import read_forecasts
from ecomar.io.option_rows import SAME, OptionRows
from ecomar.model.fishing_history import FishingHistory
from ecomar.model.specification import Specification

NO_FORECAST = "none"

_BEYOND = 1.1  # times the highest F of the options
_UNLIKE = 2.0  # times the last F


class GivenForecasts(NamedTuple):
    """The user's forecasts, read and checked against the series, which needs no fit.

    Attributes:
        year: The year of the advice, if the user or a table gives it.
        warnings: What reading them warned of, which is said once the advice is made.
        use_own: Whether stocks without a table may use a forecast that their data hold.
    """

    tables: Mapping[str, OptionRows]
    by_age: Mapping[str, Reading]
    year: int | None
    warnings: tuple[Note, ...] = ()
    use_own: bool = True

    @property
    def setting(self) -> str | None:
        """What `Advice.settings` records of the argument: ``given``, ``none``, or None without it."""
        if self.tables or self.by_age:
            return "given"
        return None if self.use_own else NO_FORECAST


def read_given(
    forecast: Any,
    spec: Specification,
    year: int | None,
    interim_f: Mapping[str, float] | None = None,
    interim_catch: Mapping[str, float] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> GivenForecasts:
    """Read the argument ``forecast`` of `advise`, and refuse one that contradicts the others."""
    if isinstance(forecast, GivenForecasts):
        return forecast
    if forecast is None or (isinstance(forecast, str) and names.key(forecast) == NO_FORECAST):
        return GivenForecasts({}, {}, year, use_own=forecast is None)
    FishingHistory(spec).require_fished_stock()
    if spec.fishing_lag != 1:
        raise InputError(
            "In a forecast, a year's fishing acts on the next year's SSB, but this model has a fishing "
            f"lag of {spec.fishing_lag}. Fit it with a lag of 1, or leave out {arg('forecast')}."
        )
    usual, notes = Calendar.of(spec, None, 1, False).year, Notes()
    year = None if year is None else Calendar.of(spec, year, 1, False).year
    with quietly():
        options = FileOptions(encoding, decimal, notes)
        read = read_forecasts(forecast, spec.data, year, usual, options)
        tables = {stock: own for stock, own in read.items() if isinstance(own, OptionRows)}
        by_age = {stock: own for stock, own in read.items() if isinstance(own, Reading)}
        year = _year_of(tables, spec, year, usual, notes)
        for name, amounts in (("interim_f", interim_f), ("interim_catch", interim_catch)):
            for k, amount in names.by_position(
                {} if amounts is None else amounts, spec.stocks, "stock"
            ).items():
                if spec.stocks[k] in tables:
                    _check_interim(tables[spec.stocks[k]], spec.stocks[k], name, amount, notes)
    return GivenForecasts(tables, by_age, year, tuple(notes))


def with_forecast_read(settings: AdviceSettings, spec: Specification) -> AdviceSettings:
    """Put the `GivenForecasts` in the settings, with the year of the advice that they lead to."""
    interim = settings.interim_f, settings.interim_catch
    given = read_given(settings.forecast, spec, settings.year, *interim)
    return replace(settings, forecast=given, year=given.year)


def _year_of(
    tables: Mapping[str, OptionRows],
    spec: Specification,
    year: int | None,
    usual: int,
    notes: Notes,
) -> int:
    """Settle the year of the advice. Tables change the usual one only where the series bears them out."""
    data, flag = spec.data, arg("year", cli="advice_year")
    stated = {stock: rows.year for stock, rows in tables.items() if rows.year is not None}
    if len(set(stated.values())) > 1:
        raise InputError(
            f"The catch options are for different years: "
            f"{names.listing(f'{stock} for {own}' for stock, own in stated.items())}. Give those of one."
        )
    own = next(iter(stated.values()), year or usual)
    for stock, rows in tables.items():
        last = int(data.biomass[stock].last_valid_index())
        in_year = rows.confirmed and own > data.f[stock].last_valid_index()
        may_be_interim = stock not in data.assessment_years and usual == last + 2
        if year is not None:
            if own != year:
                raise InputError(
                    f"The catch options are for {own}, but {flag} is {year}. Give the options for "
                    f"{year}, or leave out {flag}."
                )
        elif own == usual:
            if not stated and may_be_interim:
                notes.add(
                    f"{rows.table.name} does not say which year it is for, and was taken to be for "
                    f"{usual}. If it is for {last + 1}, add a column 'advice_year'.",
                    stocks=[stock],
                )
        elif own == usual - 1 and (in_year or (may_be_interim and own == last + 1)):
            notes.add(
                f"The advice is for {own}, as the catch options are. Without them it would be for {usual}."
            )
        elif stock in stated:
            raise rows.table.error(
                f"its options for {stock} are for {own}, but that series ends in {last} and leads to "
                f"advice for {usual}. Give the options of the same assessment, or set "
                f"{arg('year', own, cli='advice_year')} if both are right."
            )
    return own


def _check_interim(rows: OptionRows, stock: str, name: str, amount: Any, notes: Notes) -> None:
    """Refuse an interim F or catch that is not the table's own, and warn if the table states none."""
    assumed = rows.interim_f if name == "interim_f" else rows.interim_catch
    what = "an F" if name == "interim_f" else "a catch"
    if np.isnan(assumed):
        notes.add(
            f"{arg(name)} does not change next year's catch or SSB of {stock}, as its catch options "
            "already assume some fishing until then. Check that they assume the same.",
            stocks=[stock],
        )
    elif isinstance(amount, Real) and not np.isclose(float(amount), assumed, rtol=SAME):
        raise rows.table.error(
            f"its options for {stock} assume {what} of {short(assumed)} in the year before, but "
            f"{arg(name)} gives {short(float(amount))}. Leave that out, or make the options again with it."
        )


def gather_forecasts(
    setup: AdviceSetup, settings: AdviceSettings, notes: Notes
) -> dict[str, CatchOptions]:
    """Give the forecast of each fished stock that has one: the user's, or else that of its data."""
    spec, year, found = setup.fitted.spec, setup.calendar.year, {}
    given = read_given(settings.forecast, spec, year, settings.interim_f, settings.interim_catch)
    for note in given.warnings:
        notes.add(note, note.category)
    if not given.use_own:
        return {}
    for k, stock in enumerate(spec.data.fished):
        own = None
        if (rows := given.tables.get(stock)) is not None:
            own = CatchOptions.from_rows(
                rows.f,
                rows.catch,
                rows.ssb_after,
                rows.ssb_start,
                year=year,
                source=ForecastSource.TABLE,
                interim_f=rows.interim_f,
                interim_catch=rows.interim_catch,
                shape=_shape(setup, k),
            )
        elif stock in spec.data.forecast_years and stock not in given.by_age:
            own = _from_stock_synthesis(setup, settings, k, notes)
        if own is not None:
            found[stock] = own
    return with_forecasts_by_age(setup, found, given.by_age, notes)


def _shape(setup: AdviceSetup, k: int) -> Shape:
    """Borrow the fitted model's response to F for fished stock ``k``.

    A model without a footprint may find little or no effect of fishing, which its catches rule out.
    """
    fitted, saturation = setup.fitted, float(setup.catches.saturation[k])
    effect = -float(fitted.parameters.future_d[:, setup.fished[k]].mean())
    if not setup.catches.calibrated[k]:
        saturation = Shape().saturation * max(effect, 0)
    return Shape(saturation, max(effect, saturation / 2), max(float(fitted.same_year[k]), 0))


def _from_stock_synthesis(
    setup: AdviceSetup, settings: AdviceSettings, k: int, notes: Notes
) -> CatchOptions | None:
    """Take a report's own forecast as a single option, or say why it cannot be used."""
    data, year = setup.fitted.spec.data, setup.calendar.year
    stock = data.fished[k]
    years = data.forecast_years[stock].table()
    before, last_f = years.loc[: year - 1], float(data.f[stock].dropna().iloc[-1])
    if reason := data.forecast_years[stock].fault or _why_unusable(years, setup, settings, k):
        notes.add(
            f"The forecast of {stock} by Stock Synthesis was not used, as {reason}.", stocks=[stock]
        )
        return None
    catches = " and ".join(f"{short(catch)} in {when}" for when, catch in before["catch"].items())
    for when, f in before["f"].items():
        if not last_f / _UNLIKE <= f <= last_f * _UNLIKE:
            notes.add(
                f"The forecast of {stock} by Stock Synthesis has an F of {f:.3g} in {when}, against "
                f"{last_f:.3g} in its last year. Unless that is expected, fix that year's catch in "
                f"forecast.ss, or set {arg('forecast', NO_FORECAST)}.",
                ModelWarning,
                [stock],
            )
            break
    assumed = f"a catch of {catches}, and " if catches else ""
    return CatchOptions.from_rows(
        [years.loc[year, "f"]],
        years.loc[year, "catch"],
        years.loc[year + 1, "biomass"],
        years.loc[year, "biomass"],
        year=year,
        source=ForecastSource.STOCK_SYNTHESIS,
        assumption=f"The report assumes {assumed}its own recruitment.",
        interim_f=years["f"].get(year - 1, np.nan),
        interim_catch=years["catch"].get(year - 1, np.nan),
        shape=_shape(setup, k),
    )


def _why_unusable(
    years: pd.DataFrame, setup: AdviceSetup, settings: AdviceSettings, k: int
) -> str | None:
    """Word the reason why a report's forecast ``years`` do not serve this advice; None if they do."""
    year, fitted = setup.calendar.year, setup.fitted
    before = years.loc[: year - 1]
    if setup.calendar.lag != 1:
        return "the model's fishing lag is not 1"
    if year < years.index[0]:
        return f"it starts after {year}"
    if year + 1 not in years.index:
        return (
            f"it ends in {years.index[-1]}, and advice for {year} needs the SSB of {year + 1}. Run it "
            "with more forecast years"
        )
    if not ((years.loc[year] > 0).all() and years.loc[year + 1, "biomass"] > 0):
        return f"it has no fishing or no SSB in {year}. Run it with a target F"
    if not (before["catch"] > 0).all() and setup.calendar.status_quo_f[k] > 0:
        return (
            f"it has no catch in {before['catch'].idxmin()}. Fix that year's catch in forecast.ss"
        )
    for name, column in (("interim_f", "f"), ("interim_catch", "catch")):
        amount = settings.amounts(name, fitted)[k]
        if np.isfinite(amount) and not np.allclose(before[column], amount, rtol=SAME):
            return f"it assumes other fishing before {year} than {arg(name)} does"
    return None


def note_gaps_in_options(
    forecasts: Mapping[str, CatchOptions], advice: pd.DataFrame, notes: Notes
) -> None:
    """Warn where the advice rests on an F above a stock's options, or on an SSB that they lack."""
    for stock, own in forecasts.items():
        row = advice.loc[stock]
        f = float(np.fmax(row["rule_f"], row["f_assessed"]))
        if np.isnan(own.ssb_start(0.0)) and row["rule_f"] < (1 - SAME) * row["rule_target"]:
            notes.add(
                f"The rule cuts the F of {stock}, whose SSB in {own.year} is not in its catch options and "
                "was estimated. Give that as 'ssb_start'.",
                ModelWarning,
                [stock],
            )
        if f > _BEYOND * own.highest_f:
            notes.add(
                f"The catch of {stock} at an F of {f:.3g} is extrapolated from a forecast that ends at "
                f"{own.highest_f:.3g}. Give catch options up to that F, with {arg('forecast')}.",
                ModelWarning,
                [stock],
                brief="a catch is extrapolated beyond the options of its forecast",
            )
