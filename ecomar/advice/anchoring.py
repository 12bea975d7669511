"""Starting the operating model from the assessor's own short-term forecasts.

A forecast by age knows the year classes, and the fitted model adds nothing to it but the risk. So the
runs are moved until, before any correction for optimism, their centre is the assessor's SSB.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ecobase.arrays import Floats
from ecomar.advice.conditioning import AdviceSetup
from ecomar.data.catch_options import CatchOptions
from ecomar.model.catch import CatchModel
from ecomar.model.curves import Curves
from ecomar.simulate.initial_state import AssessorForecast

_GRID = 10 * np.linspace(0, 1, 2001) ** 2  # of the highest target F


def start_from_forecasts(setup: AdviceSetup, forecasts: Mapping[str, CatchOptions]) -> AdviceSetup:
    """Give the stocks that have a forecast its catch and SSB, in the year of the advice and the next."""
    if not forecasts:
        return setup
    own = {k: forecasts[name] for k, name in enumerate(setup.points.index) if name in forecasts}
    grids = {k: _GRID * max(setup.max_f[k], one.highest_f / 5) for k, one in own.items()}
    levels, same_year = _unfished_levels(setup, own), _same_year(setup, own)
    start, start_falls = np.exp(levels[setup.calendar.advice_step]), {}
    for k, f in grids.items():
        fall = np.log(own[k].ssb_start(0.0) / own[k].ssb_start(f))
        start_falls[k] = f, np.where(np.isnan(fall), same_year[k] * f, fall)
    rates = Curves({k: (f, own[k].catch(f) / start[k]) for k, f in grids.items()})
    falls = {k: (f, np.log(own[k].ssb_after(0.0) / own[k].ssb_after(f))) for k, f in grids.items()}
    forecast = AssessorForecast(
        step=setup.calendar.advice_step,
        shifts=np.zeros((len(levels), len(setup.log_blim))),
        start_falls=Curves(start_falls),
        falls=Curves(falls),
        catches=_with_rates(setup.catches, rates, same_year),
    )
    return _shifted_to(replace(setup, forecasts=forecasts), forecast, levels)


def _centre(setup: AdviceSetup, f: Floats) -> Floats:
    """Average the log biomass, uncorrected for optimism, at this F; shape (steps + 1, fished)."""
    return setup.as_assessed().run_advice_year(f).log_biomass.mean(axis=0)[:, setup.fished]


def _unfished_levels(setup: AdviceSetup, own: Mapping[int, CatchOptions]) -> Floats:
    """Choose the log biomass of each step, with no F in the year of the advice; (steps + 1, fished).

    In a year whose SSB a forecast does not give, its gap from the model is taken to grow evenly.
    """
    calendar = setup.calendar
    step, outcome, usual = calendar.advice_step, calendar.outcome_step, calendar.status_quo_f
    levels, fished = _centre(setup, 0 * usual), _centre(setup, usual)
    for k, one in own.items():
        gap = np.log(one.ssb_start(0.0)) - levels[step, k]
        if np.isnan(gap):
            gap = (np.log(one.ssb_after(usual[k])) - fished[outcome, k]) * step / outcome
        levels[:outcome, k] += np.linspace(0, gap, outcome)
        levels[outcome, k] = np.log(one.ssb_after(0.0))
    return levels


def _same_year(setup: AdviceSetup, own: Mapping[int, CatchOptions]) -> Floats:
    """Find the fall in log SSB that a unit of F makes before spawning, shape (fished,)."""
    found = setup.catches.same_year.copy()
    for k, one in own.items():
        f = setup.points["fmsy"].iloc[k]
        slope = np.log(one.ssb_start(0.0) / one.ssb_start(f)) / f
        found[k] = setup.fitted.same_year[k] if np.isnan(slope) else slope
    return found


def _with_rates(catches: CatchModel, rates: Curves, same_year: Floats) -> CatchModel:
    """Make the catch model of the year of the advice. A forecast's catches are always usable."""
    calibrated = catches.calibrated.copy()
    calibrated[list(rates.points)] = True
    return replace(catches, tabulated=rates, calibrated=calibrated, same_year=same_year)


def _shifted_to(setup: AdviceSetup, forecast: AssessorForecast, levels: Floats) -> AdviceSetup:
    """Put the forecast in the model, and find its shifts. Each depends on those before it."""

    def with_shifts(shifts: Floats) -> AdviceSetup:
        settings = replace(setup.model.settings, forecast=forecast._replace(shifts=shifts))
        return setup.with_model(replace(setup.model, settings=settings))

    shifts, none = forecast.shifts.copy(), np.zeros(len(setup.fished))
    for step in range(1, len(levels)):
        gaps = levels[step] - _centre(with_shifts(shifts), none)[step]
        shifts[step, setup.fished] = np.where(forecast.covers, gaps, 0)
    return with_shifts(shifts)
