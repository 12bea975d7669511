"""The fishing term."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecomar.data.stock_data import StockData
from ecomar.model.fishing_scale import Ages, Scale, scale_of
from ecomar.model.footprint import Numbers


@dataclass(frozen=True, eq=False)
class Pressure:
    """``p[t] = s f[t] + (1 - s b) f[t-lag] - b (f - phi(f))[t-lag-1]``, by fished stock.

    A year's F acts in full on the next biomass, and by the share ``s`` on that of its own year. What it
    leaves in later years has diminishing returns: ``phi(f) = (bend + usual) log(1 + f / bend)``, whose
    slope is 1 at the usual F. With ``s`` and ``b`` at zero, the pressure is the lagged F itself.

    Attributes:
        spawning: ``s``.
        fading: ``b``, the centre of the prior for the footprint's fading.
    """

    spawning: Floats
    fading: Floats
    usual: Floats
    bend: Floats

    @classmethod
    def plain(cls, count: int) -> Self:
        return cls(np.zeros(count), np.zeros(count), np.ones(count), np.ones(count))

    def carried(self, acting: Floats, before: Floats) -> Floats:
        """The part that earlier years settle, from the lagged F and the one before it."""
        if not self.fading.any():
            return acting
        kept = (self.bend + self.usual) * np.log(1 + before / self.bend)  # quicker than log1p
        return (1 - self.spawning * self.fading) * acting - self.fading * (before - kept)

    def by_step(self, f: pd.DataFrame, lag: int) -> Floats:
        """From F by time step. Before it is first known, F is taken to have been the same."""
        now, acting, before = (
            f.shift(steps).bfill().to_numpy(dtype=float) for steps in (0, lag, lag + 1)
        )
        return self.spawning * now + self.carried(acting, before)

    def lasting(self, f: Floats) -> Floats:
        """Of an F that is held for ever. It rises with F."""
        return self.spawning * f + self.carried(f, f)

    def slope(self, f: Floats) -> Floats:
        """The derivative of `lasting`."""
        kept = (self.bend + self.usual) / (self.bend + f)
        return 1 + self.spawning * (1 - self.fading) - self.fading * (1 - kept)


TYPICAL = 0.3
"""The F, or the share caught, about which the numbers are stated."""


_LEARNED_RANGE = (0.08, 1.2)  # of those two; beyond it the numbers are not extrapolated


_LEARNED_RATIOS = (0.5, 3.5)


class _Centre(NamedTuple):
    effect: float
    fading: float
    spawning: float


@dataclass(frozen=True, eq=False)
class FishingFootprint:
    """By fished stock.

    Attributes:
        sources: ``"ages"``, or the source of its `Scale`.
        effect: The mean of -D, in the units of its F.
        effect_spread: The standard deviation of D over that.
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
        scales = tuple(scale_of(data, stock) for stock in data.fished)
        ages = tuple(Ages.of(data, stock) for stock in data.fished)
        sources, centres = [], []
        for stock, scale, own in zip(data.fished, scales, ages, strict=True):
            sources.append(scale.source if own is None else "ages")
            if own is None:
                centres.append(_learned(scale, numbers, data.spawning_time.get(stock, 0.0)))
            else:
                same_year, effect, fading = own.effect(scale.usual)
                centres.append(_Centre(numbers["ages_effect"] * effect, fading, same_year / effect))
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
        return logit(self.pressure.fading)


def _learned(scale: Scale, numbers: Numbers, spawning: float) -> _Centre:
    """Log effect and logit fading are linear in the logs of whatever the source knows."""
    known, unit = {}, 1 / scale.usual
    if scale.source == "mortality":
        ratio = np.clip(np.nan_to_num(scale.caught / scale.usual, nan=1.0), *_LEARNED_RATIOS)
        known, unit = {"f": _relative(scale.usual), "catch": ratio}, 1.0
    elif scale.source == "catch":
        known, unit = {"catch": _relative(scale.caught)}, scale.caught / scale.usual

    def linear(name: str) -> float:
        key = f"{scale.source}_{name}"
        return sum(numbers[f"{key}_by_{what}"] * np.log(value) for what, value in known.items())

    effect = unit * numbers[f"{scale.source}_effect"] * np.exp(linear("effect"))
    fading = expit(logit(numbers[f"{scale.source}_fading"]) + linear("fading"))
    return _Centre(float(effect), float(fading), spawning)


def _relative(level: float) -> float:
    return float(np.clip(level, *_LEARNED_RANGE)) / TYPICAL


def check_footprint(data: StockData, fishing_lag: int) -> None:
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
