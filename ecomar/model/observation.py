"""Observation: the series that are seen of each stock, and their error about its true log biomass.

Series j sees its stock as ``log y[j, t] = offset[j] + x[t] + error``. A stock is its own only series,
unless it has surveys. The error makes true biomass a hidden state, so it has no regressors: the Kalman
filter takes each stock's series as their weighted mean, which holds all that they say of it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ecobase import checks, names
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecomar.data.stock_data import StockData
from ecomar.data.surveys import log_scales
from ecomar.kernels.observed_series import LEAST_VARIANCE
from ecomar.model.parameters import Parameters, as_pandas

ESTIMATED = ("estimated", "shared")
Setting = str | dict[str, float] | None
"""A keyword, a fixed variance by stock, or None where there is no state-space model."""

_AS_IN_MARSS = {"independent": "estimated", "equal": "shared"}
_NOISE_SHARE = 0.1  # the prior scale of an observation variance, as a share of residual_sd squared


def as_setting(given: Any, data: StockData, notes: Notes) -> Setting:
    """Check the user's ``observation_variance``, and give any numbers by the stocks' names."""
    if given is None:
        return None
    if isinstance(given, str):
        keywords = (*ESTIMATED, "intervals", *_AS_IN_MARSS)
        keyword = checks.choice("observation_variance (unless numbers)", given, keywords)
        keyword = _AS_IN_MARSS.get(keyword, keyword)
        if keyword == "intervals":
            _check_intervals(data, notes)
        return keyword
    stocks = data.stocks
    given = as_pandas(given)
    if hasattr(given, "items"):
        values = names.by_position(given, stocks, "stock")
    else:
        values = dict(enumerate([given] * len(stocks) if np.ndim(given) == 0 else given))
    if len(values) != len(stocks):
        raise InputError(
            f"{arg('observation_variance')} needs one number, or one for each of "
            f"{names.listing(stocks)}. Write 0 for a stock that is observed exactly."
        )
    return {
        stock: checks.number(f"observation_variance of {stock}", values[i], 0)
        for i, stock in enumerate(stocks)
    }


def _check_intervals(data: StockData, notes: Notes) -> None:
    """Refuse data without intervals, and warn of stocks that lack some or all."""
    sd = data.log_sd
    if sd.columns.empty:
        raise InputError(
            "No stock has intervals (columns low_SSB and high_SSB) to take an observation variance "
            "from. Give numbers, or use 'estimated' or 'shared'."
        )
    if exact := [stock for stock in data.stocks if stock not in [*sd, *data.surveyed]]:
        notes.add(
            f"No intervals are given for {names.listing(exact)}, so they count as observed exactly.",
            stocks=exact,
        )
    if patchy := [stock for stock in sd if (sd[stock].isna() & data.biomass[stock].notna()).any()]:
        notes.add(
            f"Some intervals are missing for {names.listing(patchy)}; their median width is used there.",
            stocks=patchy,
        )


def fixed_variances(setting: Setting, data: StockData) -> Floats:
    """Return the given variances, shape (times, stocks); zero where they are estimated."""
    if setting == "intervals":
        sd = data.log_sd.fillna(data.log_sd.median()).reindex(columns=data.stocks)
        return sd.fillna(0.0).to_numpy(dtype=float) ** 2
    values = [setting[stock] if isinstance(setting, dict) else 0.0 for stock in data.stocks]
    return np.tile(values, (len(data.time), 1))


class Pooled(NamedTuple):
    """Each stock's series as one observation.

    Attributes:
        logs: Their weighted mean, shape (..., times, stocks); zero where none is seen.
        noise: Its variance.
        loglik: The log density of the series about those means, shape (..., times).
        shares: Each series' weight in its mean, shape (..., times, series).
        pulls: Its distance from that mean, over its variance.
    """

    logs: Any
    noise: Any
    loglik: Any
    shares: Any
    pulls: Any


@dataclass(frozen=True, eq=False)
class Series:
    """All that is observed, in the order of the stocks. Arrays have shape (series,) unless stated.

    Attributes:
        logs: Shape (times, series), with NaN for gaps.
        fixed: The known part of each one's variance, same shape.
        stock: The position of each one's stock.
        groups: The number of the estimated variance that each has, or -1; empty if none is estimated.
        surveys: The position among the series of each column of the data's surveys.
        offset_means: A first estimate of each offset; NaN for a stock's first series, which has none.
    """

    logs: Floats
    fixed: Floats
    stock: Ints
    groups: Ints
    surveys: Ints
    offset_means: Floats

    @classmethod
    def of(cls, setting: Setting, data: StockData) -> Self:
        """Lay out the data's series. A survey's variance is estimated unless numbers are given."""
        given, parts = fixed_variances(setting, data), []
        for k, name in enumerate(data.stocks):
            own = data.surveys[name] if name in data.surveyed else data.biomass[[name]]
            logs = np.log(own.to_numpy(dtype=float))
            fixed = given[:, [k]] + np.zeros(logs.shape)
            if name in data.surveyed:
                fixed += _sampling_variances(data.survey_cv[name].where(own.notna()))
                _check_errors(name, logs, fixed, setting)
            parts.append((logs, fixed, [k] * own.shape[1], np.r_[np.nan, log_scales(logs)[1:]]))
        logs, fixed, stock, offsets = map(np.hstack, zip(*parts, strict=True))
        surveys = [np.flatnonzero(stock == data.stocks.index(name)) for name in data.surveyed]
        positions = np.concatenate([np.arange(0), *surveys])
        groups = _variance_groups(setting, np.isin(np.arange(len(stock)), positions))
        return cls(logs, fixed, stock, groups, positions, offsets)

    def take(self, rows: Any) -> Self:
        """Select these times."""
        return replace(self, logs=self.logs[rows], fixed=self.fixed[rows])

    @property
    def has_offset(self) -> Bools:
        return np.isfinite(self.offset_means)

    @property
    def variance_count(self) -> int:
        """The number of variances that are estimated."""
        return int(self.groups.max(initial=-1)) + 1

    @cached_property
    def membership(self) -> Floats:
        """One where a series is of a stock, shape (series, stocks)."""
        return np.eye(self.stock[-1] + 1)[self.stock]

    @cached_property
    def seen(self) -> Bools:
        """Whether any series of a stock is observed, shape (times, stocks)."""
        return np.isfinite(self.logs) @ self.membership > 0

    def by_series(self, by_group: Any) -> Any:
        """Spread the estimated variances, shape (..., groups), over the series."""
        if not len(self.groups):
            return np.zeros((*np.shape(by_group)[:-1], len(self.stock)))
        return by_group[..., self.groups] * (self.groups >= 0)

    def fields(self, variances: Any, offsets: Any) -> dict[str, Any]:
        """Turn variances and offsets, shape (..., series), into those `Parameters` that the model has."""
        first, found = np.flatnonzero(~self.has_offset), {}
        itself = ~np.isin(first, self.surveys)
        if len(self.groups) and (self.groups[first[itself]] >= 0).any():
            found["observation_variance"] = variances[..., first] * itself
        if len(self.groups) and len(self.surveys):
            found["survey_variance"] = variances[..., self.surveys]
        if self.has_offset.any():
            found["survey_offset"] = offsets[..., self.surveys]
        return found

    def values(self, p: Parameters) -> tuple[Floats, Floats]:
        """Read the estimated variances and the offsets from draws, each of shape (draws, series)."""
        variances, offsets = np.zeros((2, p.size, len(self.stock)))
        if p.observation_variance.size:
            variances[:] = p.observation_variance[:, self.stock]
        if p.survey_variance.size:
            variances[:, self.surveys] = p.survey_variance
        if p.survey_offset.size:
            offsets[:, self.surveys] = p.survey_offset
        return variances, offsets

    def pool(self, variances: Any, offsets: Any, log: Callable[[Any], Any] = np.log) -> Pooled:
        """Pool each stock's series, at variances and offsets of shape (..., series).

        These may be PyTensor's, with its ``log``.
        """
        seen, members = np.isfinite(self.logs) * 1.0, self.membership
        variance = variances[..., None, :] + self.fixed
        weights = seen / (variance + LEAST_VARIANCE)
        total = weights @ members + ~self.seen
        shares = weights / (total @ members.T)
        values = np.nan_to_num(self.logs) - offsets[..., None, :]
        logs = (shares * values) @ members
        distances = values - logs @ members.T
        alone = seen * log(2 * np.pi * (variance + LEAST_VARIANCE)) + weights * distances**2
        loglik = 0.5 * ((log(2 * np.pi / total) * self.seen).sum(axis=-1) - alone.sum(axis=-1))
        return Pooled(logs, (shares**2 * variance) @ members, loglik, shares, weights * distances)

    def observations(self, variances: Floats, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """Give the first three parts of `pool`, with NaN for gaps. Without surveys nothing is pooled."""
        if not len(self.surveys):
            noise = self.fixed + variances[..., None, :]
            return np.broadcast_to(self.logs, noise.shape), noise, np.zeros(noise.shape[:-1])
        pooled = self.pool(variances, offsets)
        return np.where(self.seen, pooled.logs, np.nan), pooled.noise, pooled.loglik

    def at(self, p: Parameters) -> tuple[Floats, Floats, Floats]:
        """Give the `observations` of each draw."""
        return self.observations(*self.values(p))


def _sampling_variances(cv: Any) -> Floats:
    """Turn a table of CVs into variances of logs. A survey that has some takes their median for the rest."""
    return np.log1p(cv.fillna(cv.median()).fillna(0.0).to_numpy(dtype=float) ** 2)


def _check_errors(stock: str, logs: Floats, fixed: Floats, setting: Setting) -> None:
    """Refuse several surveys of a stock, of which one is said to have no error."""
    if isinstance(setting, dict) and logs.shape[1] > 1 and (fixed[np.isfinite(logs)] == 0).any():
        raise InputError(
            f"The surveys of {stock} cannot be exact, as they differ. Give it an "
            f"{arg('observation_variance')} above 0, or leave that out to have it estimated."
        )


def _variance_groups(setting: Setting, is_survey: Bools) -> Ints:
    """Number the estimated variance of each series, with -1 for none; empty if none is estimated."""
    estimated = (setting in ESTIMATED) | (is_survey & (not isinstance(setting, dict)))
    if not estimated.any():
        return np.arange(0)
    return np.where(estimated, 0 if setting == "shared" else estimated.cumsum() - 1, -1)


def prior_scales(series: Series, residual_variance: Floats, survey_sd: float | None) -> Floats:
    """Return the scale of the inverse-gamma prior of each estimated variance, shape (groups,).

    Args:
        residual_variance: That of the prior, shape (stocks,).
        survey_sd: The root of a survey's scale. By default that follows from the survey's own changes.
    """
    scales = _NOISE_SHARE * residual_variance[series.stock]
    for j in series.surveys:
        changes = np.diff(series.logs[np.isfinite(series.logs[:, j]), j])
        if survey_sd is not None:
            scales[j] = survey_sd**2
        elif len(changes) > 2 and changes.any():
            scales[j] = _NOISE_SHARE * np.mean(changes**2)
    return np.array([scales[series.groups == k].min() for k in range(series.variance_count)])
