"""Catch options from a forecast by age, after the interim fishing that the advice assumes."""

from collections.abc import Mapping

import numpy as np

from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecobase.text import short
from ecomar.advice.conditioning import AdviceSetup
from ecomar.data.age_forecast import AgeForecast
from ecomar.data.catch_options import CatchOptions, ForecastSource
from ecomar.data.stock_data import last_whole_year
from ecomar.io.forecast_ages import Reading

_STEPS = np.linspace(0, 1, 81) ** 2  # shares of the highest F, closest where advice lies
_MUCH = 0.1  # of a catch


def with_forecasts_by_age(
    setup: AdviceSetup, found: dict[str, CatchOptions], given: Mapping[str, Reading], notes: Notes
) -> dict[str, CatchOptions]:
    """Add the ``given`` forecasts by age to those ``found``, and then the data's own for the rest."""
    data, found = setup.fitted.spec.data, dict(found)
    for stock in data.fished:
        if stock in found:
            continue
        own = data.age_forecasts.get(stock), data.age_remarks.get(stock, ())
        forecast, remarks = given.get(stock, own)
        for remark in remarks:
            notes.add(remark, stocks=[stock])
        if forecast is None:
            continue
        if setup.calendar.lag != 1:
            notes.add(
                f"The forecast by age of {stock} was not used, as the model's fishing lag is not 1.",
                stocks=[stock],
            )
            continue
        found[stock], usual = options_by_age(setup, stock, forecast), forecast.year + 1
        if forecast.year == last_whole_year(data, stock) and setup.calendar.year > usual:
            notes.add(
                f"The forecast of {stock} starts in {forecast.year}, as if for advice in {usual}, but its "
                f"series has that year's catch, so the advice is for {setup.calendar.year}. If that catch "
                f"is an assumption, set {arg('year', usual, cli='advice_year')}.",
                stocks=[stock],
            )
    return found


def options_by_age(setup: AdviceSetup, stock: str, forecast: AgeForecast) -> CatchOptions:
    """Carry a forecast to the year of the advice, and make its options.

    An SSB at spawning time in the year after bears the same F again.
    """
    data, calendar = setup.fitted.spec.data, setup.calendar
    k = data.fished.index(stock)
    if forecast.year > calendar.year:
        raise InputError(
            f"The forecast of {stock} starts in {forecast.year}, after the year of the advice. Set a "
            f"later {arg('year', cli='advice_year')}, or {arg('forecast', 'none')}."
        )
    f = catch = np.nan
    while forecast.year < calendar.year:
        f = _interim_f(setup, stock, forecast)
        catch, forecast = float(forecast.catch(f)), forecast.after(f)
    rows = forecast.highest_f * _STEPS
    share = forecast.assumed_share(setup.points["fmsy"].iloc[k])
    rests = (
        f", and {share:.0%} of the {calendar.year} catch rests on that" if share >= _MUCH else ""
    )
    return CatchOptions.from_rows(
        rows,
        forecast.catch(rows),
        forecast.after(rows).ssb(rows),
        forecast.ssb(rows),
        year=calendar.year,
        source=ForecastSource.AGES,
        assumption=f"Recruitment {forecast.recruitment}{rests}.",
        interim_f=f,
        interim_catch=catch,
    )


def _interim_f(setup: AdviceSetup, stock: str, forecast: AgeForecast) -> float:
    """Give the F of the forecast's year: the series' own, the user's, or else the status quo."""
    data, step = setup.fitted.spec.data, forecast.year - setup.calendar.start_year
    k = data.fished.index(stock)
    if step < 0:
        return float(data.f[stock].loc[: forecast.year].dropna().iloc[-1])
    if np.isnan(wanted := float(setup.interim_catch[step, k])):
        return float(setup.interim_f[step, k])
    if np.isnan(f := forecast.f_for_catch(wanted)):
        raise InputError(
            f"The interim catch of {stock}, {short(wanted)}, is more than its ages can give in "
            f"{forecast.year}. Check its units."
        )
    return f
