"""The short-term forecasts that the advice starts from, for the stocks that have one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ecobase.errors import Notes
from ecobase.tables import FileOptions
from ecomar.advice.forecast_by_age import split_by_age, with_forecasts_by_age
from ecomar.advice.settings import AdviceSettings
from ecomar.data.catch_options import CatchOptions, ForecastSource
from ecomar.io.forecasts import read_forecasts

if TYPE_CHECKING:
    from ecomar.advice.conditioning import AdviceSetup

NO_FORECAST = "none"


def gather_forecasts(
    setup: AdviceSetup, settings: AdviceSettings, notes: Notes
) -> dict[str, CatchOptions]:
    """Give the forecast of each fished stock that has one."""
    if isinstance(settings.forecast, str) and settings.forecast == NO_FORECAST:
        return {}
    given, by_age = split_by_age(settings.forecast, setup.fitted.spec.data, notes)
    return with_forecasts_by_age(setup, _from_tables(setup, given, notes), by_age, notes)


def _from_tables(setup: AdviceSetup, given: Any, notes: Notes) -> dict[str, CatchOptions]:
    """Give the forecasts that are tables of catch options."""
    if given is None:
        return {}
    tables = read_forecasts(given, setup.fitted.spec.data, FileOptions(notes=notes))
    return {
        stock: CatchOptions.from_rows(
            *rows.to_numpy().T, year=setup.calendar.year, source=ForecastSource.TABLE
        )
        for stock, rows in tables.items()
    }
