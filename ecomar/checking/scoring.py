"""Forecast distributions, and their scores against what happened."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ecobase.arrays import Floats, Ints
from ecobase.ensemble import replicate_rng
from ecomar.dynamics.assessment_error import AssessmentError
from ecomar.dynamics.forecast import forecast
from ecomar.fitting.fitted import Fitted
from ecomar.model.specification import Specification, changes_by_step

_PAIRINGS = 16


class Forecast(NamedTuple):
    """Log biomass as a mixture of normals. Both fields have shape (draws, steps, stocks)."""

    mean: Floats
    variance: Floats

    def probability_below(self, logs: Floats) -> Floats:
        """Compute the chance that log biomass is below ``logs``; shape (steps, stocks)."""
        return ndtr((logs - self.mean) / np.sqrt(self.variance)).mean(axis=0)

    def quantile(self, level: float) -> Floats:
        """Find a quantile of log biomass by bisection; shape (steps, stocks)."""
        points = self.mean + ndtri(level) * np.sqrt(self.variance)
        low, high = points.min(axis=0), points.max(axis=0)
        for _ in range(24):
            middle = (low + high) / 2
            under = self.probability_below(middle) < level
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return (low + high) / 2

    def crps(self, logs: Floats) -> Floats:
        """Compute the continuous ranked probability score of observed ``logs`` (steps, stocks).

        It is ``E|X - y| - E|X - X'| / 2``. For the second term, each draw is paired with a few others
        far along the chain.
        """
        count = len(self.mean)
        shifts = np.unique(np.linspace(0, count, _PAIRINGS + 2).astype(int)[1:-1].clip(1))
        between = [
            _mean_absolute(
                self.mean - np.roll(self.mean, k, 0), self.variance + np.roll(self.variance, k, 0)
            )
            for k in shifts
        ]
        return _mean_absolute(self.mean - logs, self.variance) - np.mean(between, axis=0) / 2


def _mean_absolute(mean: Floats, variance: Floats) -> Floats:
    """Average over the draws (axis 0) the mean absolute value of a normal variable."""
    z = mean / np.sqrt(variance)
    return (mean * (2 * ndtr(z) - 1) + np.sqrt(2 * variance / np.pi) * np.exp(-(z**2) / 2)).mean(
        axis=0
    )


def steps_after(spec: Specification, origin: int, ahead: int) -> Ints:
    """List the positions after ``origin`` that can be forecast: while F and covariates are known."""
    steps = np.arange(origin + 1, origin + 1 + ahead)
    return steps[: int(np.isin(steps, spec.timeline.rows).cumprod().sum())]


def model_forecast(
    past: Fitted,
    whole: Specification,
    steps: Ints,
    most: int = 1000,
    error: AssessmentError | None = None,
) -> Forecast:
    """Forecast log biomass from a fit, given the F and covariates that followed it.

    Args:
        past: The fit to the data up to the origin.
        whole: The model with all the data.
        steps: The positions of the time steps to forecast, shape (steps,).
        most: The most draws to use.
        error: That of the last assessed biomass, if it counts.
    """
    draws = past.parameters.thinned(most)
    drivers = whole.drivers_under(past.spec.pressure).take(steps)
    if whole.all_years:  # one stock's missing F must not spoil the others' forecasts
        pressures = past.spec.pressure.by_step(whole.known_f, whole.fishing_lag)
        drivers = drivers._replace(f=pressures[steps])
    return Forecast(*forecast(past.spec, draws, drivers, error))


def random_walk(past: Floats, ahead: int) -> Forecast:
    """Forecast that log biomass (time, stocks) stays as last seen, with the variance of its changes."""
    mean, variance = np.zeros((2, 1, ahead, past.shape[1]))
    for i, series in enumerate(past.T):
        last = np.flatnonzero(np.isfinite(series))[-1]
        mean[0, :, i] = series[last]
        steps_since = len(series) - last + np.arange(ahead)
        variance[0, :, i] = steps_since * np.mean(changes_by_step(series) ** 2)
    return Forecast(mean, variance)


RARE = 0.05
RISK_BINS = (0.0, 0.01, 0.05, 0.2, 0.5, 0.8, 1.0)
_RESAMPLES = 2000

Resampled = Floats
"""A statistic, followed by its value in each resample; shape (1 + resamples,)."""


class Resampling:
    """A bootstrap of whole ecosystems, as the stocks of one share their years and shocks."""

    def __init__(self, ecosystems: Sequence[str], seed: int) -> None:
        count = len(ecosystems)
        counts = replicate_rng(seed).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
        self._weights = np.vstack([np.ones(count), counts])
        self._ecosystems = list(ecosystems)

    def mean(self, values: pd.Series, ecosystem: pd.Series | pd.Index) -> Resampled:
        """Average ``values``, each of the ``ecosystem`` beside it, in the data and in each resample."""
        groups = values.astype(float).groupby(np.asarray(ecosystem))
        sums, counts = (
            t.reindex(self._ecosystems, fill_value=0) for t in (groups.sum(), groups.count())
        )
        total = self._weights @ counts.to_numpy(dtype=float)
        return self._weights @ sums.to_numpy(dtype=float) / np.where(total > 0, total, np.nan)

    def with_error(self, name: str, estimate: Resampled) -> dict[str, float]:
        """Give a statistic as ``name``, and its bootstrap standard error as ``name_se``."""
        resampled = estimate[1:][np.isfinite(estimate[1:])]
        error = (
            resampled.std(ddof=1) if len(self._ecosystems) > 1 and len(resampled) > 1 else np.nan
        )
        return {name: float(estimate[0]), f"{name}_se": float(error)}


def _log_ratios(rows: pd.DataFrame) -> pd.Series:
    """Take by stock the log of its mean CRPS over that of a random walk."""
    totals = rows.groupby(["ecosystem", "stock"])[["crps", "random_walk_crps"]].sum()
    return np.log(totals["crps"] / totals["random_walk_crps"])


def _score(rows: pd.DataFrame, resampling: Resampling) -> Resampled:
    """Take the geometric mean over stocks of the CRPS over that of a random walk."""
    ratios = _log_ratios(rows)
    return np.exp(resampling.mean(ratios, ratios.index.get_level_values("ecosystem")))


def _calibration(rows: pd.DataFrame, resampling: Resampling) -> dict[str, float]:
    """Find the shares of outcomes inside, under and over the 90% interval."""
    low, high = rows["quantile"] < 0.05, rows["quantile"] > 0.95
    shares: dict[str, float] = {}
    for name, happened in {"coverage": ~low & ~high, "low_tail": low, "high_tail": high}.items():
        shares |= resampling.with_error(name, resampling.mean(happened, rows["ecosystem"]))
    return shares


def _reliability(rows: pd.DataFrame, resampling: Resampling, prefix: str = "") -> dict[str, float]:
    """Set the mean stated chance of being below Blim against the share of outcomes that were."""
    given = resampling.mean(rows["risk"], rows["ecosystem"])
    happened = resampling.mean(rows["below_blim"], rows["ecosystem"])
    return {
        f"{prefix}given": float(given[0]),
        **resampling.with_error(f"{prefix}happened", happened),
    }


def _grouped(
    forecasts: pd.DataFrame, keys: list[str], row: Callable[[pd.DataFrame], dict[str, float]]
) -> pd.DataFrame:
    """Make a table with one ``row`` for each group of forecasts that share the ``keys``."""
    groups = forecasts.groupby(keys, sort=False, observed=True)
    index = pd.MultiIndex.from_tuples([key for key, _ in groups], names=keys)
    table = pd.DataFrame([row(rows) for _, rows in groups], index)
    return table if len(keys) > 1 else table.set_axis(index.get_level_values(0))


def scores(forecasts: pd.DataFrame, ahead: int, resampling: Resampling) -> pd.DataFrame:
    """Make `Backtest.scores`. Calibration is over the later half of the horizon, where it is hardest."""
    first = forecasts[forecasts["model"] == forecasts["model"].iloc[0]]
    fit = ["ecosystem", "cut"]

    def row(rows: pd.DataFrame) -> dict[str, float]:
        own, other = (a.merge(b[fit].drop_duplicates()) for a, b in ((rows, first), (first, rows)))
        late = rows[rows["ahead"] > ahead // 2]
        errors = late["forecast"] - late["observed"]
        return {
            **resampling.with_error("score", _score(rows, resampling)),
            **resampling.with_error(
                "difference", _score(own, resampling) - _score(other, resampling)
            ),
            **_calibration(late, resampling),
            **_reliability(rows[rows["risk"] < RARE], resampling, "rare_"),
            **resampling.with_error("bias", resampling.mean(errors, late["ecosystem"])),
        }

    return _grouped(forecasts, ["model"], row)


def by_step(forecasts: pd.DataFrame, resampling: Resampling) -> pd.DataFrame:
    """Make `Backtest.by_step`: the score and calibration by model and step ahead."""

    def row(rows: pd.DataFrame) -> dict[str, float]:
        return {
            **resampling.with_error("score", _score(rows, resampling)),
            **_calibration(rows, resampling),
        }

    return _grouped(forecasts, ["model", "ahead"], row)


def by_stock(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Make `Backtest.by_stock`: the score and coverage by model, ecosystem and stock."""

    def row(rows: pd.DataFrame) -> dict[str, float]:
        score = rows["crps"].sum() / rows["random_walk_crps"].sum()
        return {"score": score, "coverage": rows["quantile"].between(0.05, 0.95).mean()}

    return _grouped(forecasts, ["model", "ecosystem", "stock"], row)


def reliability(forecasts: pd.DataFrame, resampling: Resampling) -> pd.DataFrame:
    """Make `Backtest.reliability`, by model and band of stated risk; empty if no stock has a Blim."""
    rows = []
    for model, own in forecasts.dropna(subset="risk").groupby("model", sort=False):
        bands = np.searchsorted(RISK_BINS[1:-1], own["risk"], side="right")
        for band, inside in own.groupby(bands):
            ends = {"risk_from": RISK_BINS[band], "risk_to": RISK_BINS[band + 1]}
            rows.append(
                {
                    "model": model,
                    **ends,
                    "forecasts": len(inside),
                    **_reliability(inside, resampling),
                }
            )
    columns = ["model", "risk_from", "risk_to", "forecasts", "given", "happened", "happened_se"]
    return pd.DataFrame(rows, columns=columns)
