"""The term for fishing: ``D f[t-lag]``, or a footprint that the pressure of F drives.

The footprint's prior comes from assessments by age. fishing_scale.py finds how much a unit of a stock's F
kills, which that prior needs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ecobase import names
from ecobase.arrays import Bools, Floats
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecomar.data.stock_data import StockData
from ecomar.model.design import Regressors
from ecomar.model.fishing_scale import Ages, Scale, scale_of
from ecomar.model.footprint import Numbers
from ecomar.model.prior import Prior, values_by_stock

FOOTPRINT = {
    "ages_effect": 1.044,
    "ages_effect_change": 0.131,
    "ages_effect_spread": 0.084,
    "ages_fading_spread": 0.454,
    "bend": 0.283,
    "catch_effect": 0.955,
    "catch_effect_by_catch": -0.362,
    "catch_effect_change": 0.203,
    "catch_effect_spread": 0.277,
    "catch_fading": 0.689,
    "catch_fading_by_catch": -0.301,
    "catch_fading_spread": 0.790,
    "guess_effect": 0.399,
    "guess_effect_change": 0.274,
    "guess_effect_spread": 0.502,
    "guess_fading": 0.668,
    "guess_fading_spread": 0.811,
    "mortality_effect": 0.876,
    "mortality_effect_by_catch": 0.261,
    "mortality_effect_by_f": -0.128,
    "mortality_effect_change": 0.193,
    "mortality_effect_spread": 0.160,
    "mortality_fading": 0.689,
    "mortality_fading_by_catch": 0.532,
    "mortality_fading_by_f": -0.738,
    "mortality_fading_spread": 0.644,
}
"""The numbers behind the footprint's prior. validation/learn_footprint.py writes them."""

TYPICAL = 0.3
"""The F, or the share caught, about which the numbers are stated."""

_LEARNED_RANGE = (0.08, 1.2)  # of those two; beyond it the numbers are not extrapolated
_LEARNED_RATIOS = (0.5, 3.5)


def regressors(pressure: Floats, data: StockData) -> Regressors:
    """Build a column for each stock, from the `Pressure` on it, of shape (transitions, stocks)."""
    free = np.diag(np.isin(data.stocks, data.fished))
    return Regressors(pressure, free, [f"F of {stock}" for stock in data.stocks])


@dataclass(frozen=True, eq=False)
class Pressure:
    """The function of F through which fishing enters the dynamics.

    It is ``p[t] = s f[t] + (1 - s b) f[t-lag] - b (f - phi(f))[t-lag-1]``. A year's F acts in full on the
    next biomass, and by the share ``s`` on that of its own year. What it leaves in later years has
    diminishing returns: ``phi(f) = (bend + usual) log(1 + f / bend)``, whose slope is 1 at the usual F.
    With ``s`` and ``b`` at zero, the pressure is the lagged F itself.

    The attributes have shape (fished,), and the methods take and return shape (..., fished).

    Attributes:
        spawning: ``s``.
        fading: ``b``, the centre of the prior for the footprint's fading.
        usual: The usual F.
        bend: The F at which the slope of ``phi`` is half that at zero.
    """

    spawning: Floats
    fading: Floats
    usual: Floats
    bend: Floats

    @classmethod
    def plain(cls, count: int) -> Self:
        """Make the pressure that is just the lagged F, for ``count`` fished stocks."""
        return cls(np.zeros(count), np.zeros(count), np.ones(count), np.ones(count))

    def carried(self, acting: Floats, before: Floats) -> Floats:
        """Compute the part of the pressure that is due to the lagged F and the F before it."""
        if not self.fading.any():
            return acting
        saturated = (self.bend + self.usual) * np.log(1 + before / self.bend)  # quicker than log1p
        return (1 - self.spawning * self.fading) * acting - self.fading * (before - saturated)

    def by_step(self, f: pd.DataFrame, lag: int) -> Floats:
        """Compute the pressure at each time of ``f``. The first known F stands for earlier ones."""
        now, acting, before = (
            f.shift(steps).bfill().to_numpy(dtype=float) for steps in (0, lag, lag + 1)
        )
        return self.spawning * now + self.carried(acting, before)

    def lasting(self, f: Floats) -> Floats:
        """Compute the pressure of an F that is held for ever. It rises with F."""
        return self.spawning * f + self.carried(f, f)

    def slope(self, f: Floats) -> Floats:
        """Compute the derivative of `lasting` by F."""
        saturated = (self.bend + self.usual) / (self.bend + f)
        return 1 + self.spawning * (1 - self.fading) - self.fading * (1 - saturated)


class _PriorCentre(NamedTuple):
    """The centre of one stock's prior: -D, the fading, and the share of F before spawning."""

    effect: float
    fading: float
    spawning: float


@dataclass(frozen=True, eq=False)
class FishingFootprint:
    """The prior of fishing's footprint. Each attribute has one value for each fished stock.

    Attributes:
        sources: What the prior rests on: ``"ages"``, or the source of the stock's `Scale`.
        ages: None for a stock without an assessment by age.
        effect: The mean of -D: the fall in log biomass for a unit of the stock's F.
        effect_spread: The standard deviation of D over that mean.
        effect_change: The standard deviation of the log of the future effect over D.
        fading_spread: The standard deviation of the logit of the fading.
    """

    sources: tuple[str, ...]
    scales: tuple[Scale, ...]
    ages: tuple[Ages | None, ...]
    effect: Floats
    effect_spread: Floats
    effect_change: Floats
    fading_spread: Floats
    pressure: Pressure

    @classmethod
    def of(cls, data: StockData, numbers: Numbers) -> Self:
        """Derive each stock's prior from its ages, or else from the scale of its F."""
        scales = tuple(scale_of(data, stock) for stock in data.fished)
        ages = tuple(Ages.of(data, stock) for stock in data.fished)
        sources, centres = [], []
        for stock, scale, own in zip(data.fished, scales, ages, strict=True):
            sources.append(scale.source if own is None else "ages")
            if own is None:
                centres.append(_learned_centre(scale, numbers, data.spawning_time.get(stock, 0.0)))
            else:
                same_year, effect, fading = own.effect(scale.usual)
                centres.append(
                    _PriorCentre(numbers["ages_effect"] * effect, fading, same_year / effect)
                )
        effects, fadings, spawning = np.array(centres).T
        usual = np.array([scale.usual for scale in scales])
        spreads = {
            name: np.array([numbers[f"{source}_{name}"] for source in sources])
            for name in ("effect_spread", "effect_change", "fading_spread")
        }
        pressure = Pressure(spawning, fadings, usual, numbers["bend"] / effects)
        return cls(tuple(sources), scales, ages, effects, pressure=pressure, **spreads)

    @property
    def fading_logit(self) -> Floats:
        """The prior mean of the logit of the fading, shape (fished,)."""
        return logit(self.pressure.fading)


def _learned_centre(scale: Scale, numbers: Numbers, spawning: float) -> _PriorCentre:
    """Predict a stock's log effect and logit fading from the logs of its usual F and catch."""
    known, unit = {}, 1 / scale.usual
    if scale.source == "mortality":
        ratio = np.clip(np.nan_to_num(scale.caught / scale.usual, nan=1.0), *_LEARNED_RATIOS)
        known, unit = {"f": _over_typical(scale.usual), "catch": ratio}, 1.0
    elif scale.source == "catch":
        known, unit = {"catch": _over_typical(scale.caught)}, scale.caught / scale.usual

    def linear(name: str) -> float:
        key = f"{scale.source}_{name}"
        return sum(numbers[f"{key}_by_{what}"] * np.log(value) for what, value in known.items())

    effect = unit * numbers[f"{scale.source}_effect"] * np.exp(linear("effect"))
    fading = expit(logit(numbers[f"{scale.source}_fading"]) + linear("fading"))
    return _PriorCentre(float(effect), float(fading), spawning)


def _over_typical(level: float) -> float:
    """Divide an F or a share caught by `TYPICAL`, after clipping it to the learned range."""
    return float(np.clip(level, *_LEARNED_RANGE)) / TYPICAL


def check_footprint(data: StockData, fishing_lag: int) -> None:
    """Refuse data and settings under which fishing can have no footprint."""
    if data.time.name != "year":
        raise InputError(
            "The footprint of fishing was learned from yearly assessments, but these data are "
            f"recorded by {data.time.name}. Set footprint=False."
        )
    if len(idle := data.f.columns[~(data.f > 0).any()]):
        raise InputError(
            f"F of {names.listing(idle)} is never above zero, so its effect has no scale. Leave that "
            "F blank to fit the stock as unfished."
        )
    if fishing_lag != 1 and (data.spawning_time or len(data.at_age)):
        raise InputError(
            "Ages and spawning times say when F acts on the biomass, so they need a fishing lag of 1. "
            f"Leave out {arg('fishing_lag')}."
        )


def normal_prior(
    prior: Prior, data: StockData, footprint: FishingFootprint | None, rms_f: Floats, unit: Floats
) -> tuple[Floats, Floats]:
    """Return the prior mean and sd of D before truncation, each of shape (stocks,).

    What the user's prior does not state comes from the footprint, if there is one.

    Args:
        rms_f: The root mean square of each stock's F, shape (stocks,).
        unit: The unit of D in which the prior is stated and returned, shape (stocks,).
    """
    mean, default_sd = values_by_stock(prior, "fishing_mean", data.stocks), 1 / rms_f / unit
    if footprint is not None:
        fished, effect = [data.stocks.index(stock) for stock in data.fished], np.zeros(len(mean))
        effect[fished] = footprint.effect
        mean = np.where(has_stated_mean(prior, data.stocks), mean, -effect / unit)
        default_sd[fished] = footprint.effect_spread * np.abs(mean)[fished]
    return mean, values_by_stock(prior, "fishing_sd", data.stocks, default_sd)


def has_stated_mean(prior: Prior, stocks: Sequence[str]) -> Bools:
    """Mark the stocks whose mean of D the prior states, in place of a footprint's; shape (stocks,)."""
    return values_by_stock(prior, "fishing_mean", stocks) != 0


def direct_loading(d: Floats, fished: list[int]) -> Floats:
    """Return what a unit of each F adds to log biomass where there is no footprint.

    ``d`` is the diagonal of D, shape (draws, stocks). The result has shape (draws, stocks, fished).
    """
    return (d[:, :, None] * np.eye(d.shape[1]))[:, :, fished]
