"""The short-term forecasts that the advice starts from, for the stocks that have one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ecobase.errors import Notes
from ecobase.tables import FileOptions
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
    given = settings.forecast
    if given is None or (isinstance(given, str) and given == NO_FORECAST):
        return {}
    tables = read_forecasts(given, setup.fitted.spec.data, FileOptions(notes=notes))
    return {
        stock: CatchOptions.from_rows(
            *rows.to_numpy().T, year=setup.calendar.year, source=ForecastSource.TABLE
        )
        for stock, rows in tables.items()
    }
