"""The productivity that the long run assumes.

A stock's productivity is read from ``z``: its log biomass less the footprints of fishing and predation.
Left to itself the drift wanders for ever, so a scenario holds ``z`` to the mean and the variance that it
had in a window of years. `dynamics.system.long_run_system` writes that into the linear system.
"""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ecobase import names
from ecobase.arrays import Bools, Floats
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecomar.model.footprint import accumulate
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Specification

Productivity = str | tuple[int, int]

KINDS = ("recent", "changing", "drifting")

RECENT_YEARS = 20

FORECAST_YEARS = 10
"""A projection follows the fitted drift for these, as that forecasts best, and then the scenario."""

CHANGE = {"mean": -0.15, "sd": 0.3, "relative_sd": 1.2}
"""The lasting shift of ``z`` under ``changing``. Its variance is ``sd^2 + (relative_sd x sd of z)^2``."""

AUTOCORRELATION = 0.7
"""Of the drift in the long run, where it supplies the variance that the yearly noise does not."""

_FEWEST_YEARS = 5
_HEADROOM = np.log(2)  # the most by which a projected log biomass exceeds the bend


def parse_productivity(given: Any) -> Productivity:
    """Check a productivity: one of `KINDS`, or a first and a last year, also written ``1990-2010``."""
    if isinstance(given, str):
        if given.strip().lower() in KINDS:
            return given.strip().lower()
        parts = [part.strip() for part in given.replace(":", "-").replace(",", "-").split("-")]
        years = [int(part) if part.isdecimal() else part for part in parts]
    else:
        years = list(given) if isinstance(given, tuple | list) else [given]
    if len(years) != 2 or not all(isinstance(year, Integral) for year in years):
        raise InputError(
            f"{arg('productivity')} must be {', '.join(KINDS)}, or a first and a last year; got "
            f"{given!r}."
        )
    first, last = map(int, years)
    if last - first + 1 < _FEWEST_YEARS:
        raise InputError(
            f"{arg('productivity')} needs a span of at least {_FEWEST_YEARS} years, with the first year "
            f"first; got {first} to {last}."
        )
    return first, last


def describe_productivity(productivity: Productivity) -> str:
    """Word a productivity, as in "productivity as in 1990 to 2010"."""
    if not isinstance(productivity, str):
        return f"productivity as in {productivity[0]} to {productivity[1]}"
    return {
        "recent": f"productivity as in the last {RECENT_YEARS} years",
        "changing": "productivity that changes as it has in other stocks",
        "drifting": "productivity that drifts as fitted",
    }[productivity]


def default_productivity(spec: Specification) -> str:
    """Choose a new fit's productivity: ``recent`` for the recommended model of yearly data."""
    return "recent" if spec.drift and spec.footprint is not None else "drifting"


def check_productivity(spec: Specification, productivity: Productivity) -> None:
    """Refuse a productivity that this model or its data cannot supply."""
    if productivity == "drifting":
        return
    if not spec.drift:
        raise InputError(
            "This model's productivity is constant, so it has none to choose. Fit the recommended "
            f"model, or leave out {arg('productivity')}."
        )
    if spec.data.time.name not in ("year", "step"):
        raise InputError(
            f"{arg('productivity')} is for yearly series, but these are recorded by "
            f"{spec.data.time.name}. Leave it out, or give yearly series."
        )
    window(spec, productivity)


def window(spec: Specification, productivity: Productivity) -> Bools:
    """Mark each stock's observed years that set its productivity, shape (times, stocks)."""
    seen, years = np.isfinite(spec.logs), spec.data.time.to_numpy()[:, None]
    if isinstance(productivity, str):
        return seen & (seen[::-1].cumsum(axis=0)[::-1] <= RECENT_YEARS)
    first, last = productivity
    chosen = seen & (years >= first) & (years <= last)
    if (lacking := chosen.sum(axis=0) < _FEWEST_YEARS).any():
        raise InputError(
            f"The biomass of {names.listing(np.array(spec.stocks)[lacking])} is known for fewer than "
            f"{_FEWEST_YEARS} of the years {first} to {last}. Choose other years for "
            f"{arg('productivity')}; the data run from {years.min()} to {years.max()}."
        )
    return chosen


def without_footprints(spec: Specification, p: Parameters) -> Floats:
    """Compute ``z``, log biomass less the footprints, shape (draws, times, stocks); NaN in gaps."""
    z = np.tile(spec.logs, (p.size, 1, 1))
    if spec.fishing_footprint:
        pressed = accumulate(np.nan_to_num(spec.pressures), p.fading[:, spec.fished])
        z[:, :, spec.fished] -= p.D[:, None, spec.fished] * pressed[:, 1:]
    if spec.predation:
        eaten = accumulate(np.nan_to_num(spec.drivers.eaten), p.predation_fading[:, spec.prey])
        z[:, :, spec.prey] -= p.G[:, None, spec.prey] * eaten[:, 1:]
    return z


class LongRunTerms(NamedTuple):
    """What replaces the fitted intercept and drift. Each has shape (draws, stocks), in log biomass.

    Attributes:
        intercept: Gives ``z`` its mean in the window.
        noise_scale: A factor, at most 1, on the yearly noise.
        drift_sd: Of a drift with `AUTOCORRELATION`. These two give ``z`` its variance in the window.
        shift_sd: Of an unknown lasting change in the intercept: the error of that mean, and any change.
    """

    intercept: Floats
    noise_scale: Floats
    drift_sd: Floats
    shift_sd: Floats


def long_run_terms(spec: Specification, p: Parameters, productivity: Productivity) -> LongRunTerms:
    """Find, for each draw, the terms that keep every stock's ``z`` as it was in the window."""
    chosen = window(spec, productivity)
    count = chosen.sum(axis=0)

    def window_mean(values: Floats) -> Floats:
        return np.where(chosen, values, 0).sum(axis=-2) / count

    z = without_footprints(spec, p)
    anomalies = np.where(chosen, z - window_mean(z)[:, None], 0)
    squares = (anomalies**2).sum(axis=1) + 1e-12
    variance = squares / (count - 1)
    correlation = np.clip((anomalies[:, 1:] * anomalies[:, :-1]).sum(axis=1) / squares, 0, 0.95)
    shift_variance = variance * np.minimum((1 + correlation) / (1 - correlation) / count, 1)

    # With the future's own effect of F, so that the F of the window leads to its biomass.
    level = window_mean(without_footprints(spec, p._replace(D=p.future_d)))
    if productivity == "changing":
        level = level + CHANGE["mean"]
        shift_variance = CHANGE["sd"] ** 2 + CHANGE["relative_sd"] ** 2 * variance
    persistence = np.diagonal(p.B, axis1=1, axis2=2)
    links = p.B * (1 - np.eye(len(spec.stocks)))
    others = window_mean(spec.logs) + (CHANGE["mean"] if productivity == "changing" else 0)
    covariates = spec.drivers.covariates[spec.timeline.rows]
    intercept = (1 - persistence) * level - links @ others - p.C @ covariates.mean(axis=0)
    if not spec.fishing_footprint:
        intercept -= p.future_d * window_mean(spec.by_stock(np.nan_to_num(spec.pressures)))

    from_noise, from_drift = _variance_gains(persistence, p.M if spec.momentum else 0 * persistence)
    noise = from_noise * np.diagonal(p.Sigma, axis1=1, axis2=2)
    anomalous = (covariates - covariates.mean(axis=0)) @ p.C.swapaxes(1, 2)
    wanted = np.maximum(variance - from_noise * (anomalous**2).mean(axis=1), variance / 4)
    return LongRunTerms(
        intercept=intercept,
        noise_scale=np.sqrt(np.minimum(wanted / np.maximum(noise, 1e-300), 1)),
        drift_sd=np.sqrt(np.maximum(wanted - noise, 0) / from_drift),
        shift_sd=np.abs(1 - persistence) * np.sqrt(shift_variance),
    )


def _variance_gains(persistence: Floats, momentum: Floats) -> tuple[Floats, Floats]:
    """Compute the variance of a stock's ``z`` for a unit variance of white noise, and of drift.

    They are those of an AR(2). A draw that is not stable is taken as only just so.
    """
    first, second, rho = persistence + momentum, np.clip(-momentum, -0.999, 0.999), AUTOCORRELATION
    lag_one = np.clip(first / (1 - second), -0.9999, 0.9999)
    first = lag_one * (1 - second)
    white = 1 / ((1 - second**2) * (1 - lag_one**2))
    discounted = (1 + (lag_one - first) * rho) / (1 - first * rho - second * rho**2)
    return white, white * (2 * discounted - 1)


def with_ceiling(spec: Specification, p: Parameters, log_biomass: Floats, f: Floats) -> Floats:
    """Bend down the top of projected log biomass, so that it stays under twice a stock's best.

    That best is its record, or, if higher, what its most productive year would give at this F. Nothing
    below it changes, and the order is kept, so no risk of Blim does.

    Args:
        p: The draws, of which the mean is used.
        log_biomass: Shape (..., stocks).
        f: The F that it has lived under, which broadcasts to shape (..., fished).
    """
    mean = p.mean()
    best = np.fmax(
        np.nanmax(spec.logs, axis=0), np.log(spec.data.blim.reindex(spec.stocks).to_numpy(float))
    )
    if spec.fishing_footprint:
        lasting_effect = (mean.D / (1 - mean.fading))[0, spec.fished]
        footprint = spec.by_stock(lasting_effect * spec.pressure.lasting(f))
        best = np.maximum(best, np.nanmax(without_footprints(spec, mean)[0], axis=0) + footprint)
    excess = log_biomass - best
    return np.where(excess > 0, best + _HEADROOM * np.tanh(excess / _HEADROOM), log_biomass)
