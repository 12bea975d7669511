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
from ecomar.kernels.linear import apply
from ecomar.model.footprint import accumulate
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Specification, last_observed

Productivity = str | tuple[int, int]

KINDS = ("recent", "changing", "drifting")

RECENT_YEARS = 20

FORECAST_YEARS = 10
"""A projection follows the fitted drift for these, as that forecasts best, and then the scenario."""

CHANGE = {
    "mean": -0.140,
    "relative_sd": 1.706,
    "sd": 0.258,
}
"""The lasting shift of ``z`` under ``changing``. Its variance is ``sd^2 + (relative_sd x sd of z)^2``.
validation/learn_change.py writes these numbers."""

AUTOCORRELATION = 0.7
"""That of ``z`` in a usual stock's window. It sets the error of the window's mean, and the memory of the
long run's drift, which supplies the variance that the yearly noise does not."""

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
    recommended = spec.drift and spec.footprint is not None
    return "recent" if recommended and not spec.random_walks else "drifting"


def check_productivity(spec: Specification, productivity: Productivity) -> None:
    """Refuse a productivity that this model or its data cannot supply."""
    if productivity == "drifting":
        return
    if walks := spec.random_walks:
        raise InputError(
            f"{names.listing(walks)} follows a random walk, which has no level for a productivity to "
            f"set. Leave out {arg('productivity')}, or {arg('fixed_b')}."
        )
    if not spec.drift:
        raise InputError(
            "This model's productivity is constant, so it has none to choose. Fit the recommended "
            f"model, or leave out {arg('productivity')}."
        )
    if not spec.yearly:
        raise InputError(
            f"{arg('productivity')} is for yearly series, but these are recorded by "
            f"{spec.data.time.name}. Leave it out, or give yearly series."
        )
    window(spec, productivity)


def window(spec: Specification, productivity: Productivity) -> Bools:
    """Mark the years that set each stock's productivity, shape (times, stocks).

    They need its biomass and any F. Its recent years end with the last of those, and hold at least five.
    """
    seen, years = np.isfinite(spec.logs), spec.data.time.to_numpy()[:, None]
    seen[:, spec.fished] &= spec.data.f.notna().to_numpy(bool) | np.isfinite(spec.lagged_f)
    if isinstance(productivity, str):
        from_last = seen[::-1].cumsum(axis=0)[::-1]
        in_time = (from_last > 0)[::-1].cumsum(axis=0)[::-1] <= RECENT_YEARS
        return seen & (in_time | (from_last <= _FEWEST_YEARS))
    first, last = productivity
    chosen = seen & (years >= first) & (years <= last)
    if (lacking := chosen.sum(axis=0) < _FEWEST_YEARS).any():
        raise InputError(
            f"The series of {names.listing(np.array(spec.stocks)[lacking])} cover fewer than "
            f"{_FEWEST_YEARS} of the years {first} to {last}. Choose other years for "
            f"{arg('productivity')}; the data run from {years.min()} to {years.max()}."
        )
    return chosen


def _log_biomass(spec: Specification, p: Parameters) -> Floats:
    """Return the data's log biomass, or the draws' own where they have it; (draws, times, stocks)."""
    logs = np.tile(spec.logs, (p.size, 1, 1))
    if p.true_log_biomass.size:
        used = spec.timeline.used
        logs[:, used] = np.where(np.isnan(spec.logs[used]), np.nan, p.true_log_biomass)
    return logs


def without_footprints(spec: Specification, p: Parameters) -> Floats:
    """Compute ``z``, log biomass less the footprints, shape (draws, times, stocks); NaN in gaps."""
    z = _log_biomass(spec, p)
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
    """Find, for each draw, the terms that keep every stock's ``z`` as it was in the window.

    Covariates take their share of its variance, and observation error is no part of it; together they
    leave at least a quarter. What links pass on from other stocks comes on top.
    """
    chosen = window(spec, productivity)
    count = chosen.sum(axis=0)

    def window_mean(values: Floats) -> Floats:
        return np.where(chosen, values, 0).sum(axis=-2) / count

    z = without_footprints(spec, p)
    anomalies = np.where(chosen, z - window_mean(z)[:, None], 0)
    variance = (anomalies**2).sum(axis=1) / (count - 1) + 1e-12
    # A stock's own autocorrelation is too noisy in so few years: its limits would jump with each one.
    lags = np.abs(np.subtract.outer(*2 * [np.arange(len(chosen))]))
    shift_variance = variance * window_mean(AUTOCORRELATION**lags @ chosen) / count

    # With the future's own effect of F, so that the F of the window leads to its biomass.
    level = window_mean(without_footprints(spec, p._replace(D=p.future_d)))
    if productivity == "changing":
        level = level + CHANGE["mean"]
        shift_variance = CHANGE["sd"] ** 2 + CHANGE["relative_sd"] ** 2 * variance
    persistence = np.diagonal(p.B, axis1=1, axis2=2)
    links = p.B * (1 - np.eye(len(spec.stocks)))
    others = window_mean(_log_biomass(spec, p)) + (
        CHANGE["mean"] if productivity == "changing" else 0
    )
    covariates = spec.drivers.covariates[spec.timeline.rows]
    intercept = (1 - persistence) * level - apply(links, others) - p.C @ covariates.mean(axis=0)
    if not spec.fishing_footprint:
        intercept -= p.future_d * window_mean(spec.by_stock(np.nan_to_num(spec.pressures)))

    from_noise, from_drift = _variance_gains(persistence, p.M if spec.momentum else 0 * persistence)
    noise = from_noise * np.diagonal(p.Sigma, axis1=1, axis2=2)
    explained = from_noise * (covariates @ p.C.swapaxes(1, 2)).var(axis=1, ddof=1)
    if spec.latent and not p.true_log_biomass.size:
        explained += window_mean(spec.series.at(p)[1])
    wanted = np.maximum(variance - explained, variance / 4)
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


def with_ceiling(
    spec: Specification, p: Parameters, log_biomass: Floats, f: Floats, by_step: bool = False
) -> Floats:
    """Bend down the top of future log biomass, so that it stays under twice a stock's best.

    That best is the highest of its record, Blim, what its most productive year would give at this F, and
    the median future, which fewer predators or another climate can raise. Nothing below it changes and
    the order is kept, so no median or risk of Blim does.

    Args:
        p: The draws, of which the mean is used.
        log_biomass: Shape (futures, ..., stocks): runs, or the median with quantiles on either side.
        f: A lasting F, which broadcasts to shape (futures, ..., fished).
        by_step: Take ``f`` for paths from the last observed year, shape (runs, steps + 1, fished).
    """
    best = np.fmax(
        np.fmax(np.nanmax(spec.logs, axis=0), spec.log_blim), np.median(log_biomass, axis=0)
    )
    if spec.fishing_footprint:
        mean = p.mean()
        effect, fading = mean.D[0, spec.fished], mean.fading[0, spec.fished]
        pressed = _pressed(spec, fading, f) if by_step else spec.pressure.lasting(f) / (1 - fading)
        most_productive = np.nanmax(without_footprints(spec, mean)[0], axis=0)
        best = np.maximum(best, most_productive + spec.by_stock(effect * pressed))
    excess = log_biomass - best
    return np.where(excess > 0, best + _HEADROOM * np.tanh(excess / _HEADROOM), log_biomass)


def _pressed(spec: Specification, fading: Floats, f: Floats) -> Floats:
    """Carry `accumulate` on from the data under each run's F, shape (runs, steps + 1, fished)."""
    last = last_observed(spec)
    past, lag = spec.known_f.to_numpy(float), spec.fishing_lag

    def f_at(step: int) -> Floats:
        return f[:, step] if step >= (0 if lag else 1) else past[last + step]

    pressed = np.empty(f.shape)
    pressed[:, 0] = accumulate(spec.pressures, fading[None])[0, last + 1]
    for step in range(1, f.shape[1]):
        carried = spec.pressure.carried(f_at(step - lag), f_at(step - lag - 1))
        pressed[:, step] = (
            fading * pressed[:, step - 1] + spec.pressure.spawning * f[:, step] + carried
        )
    return pressed
