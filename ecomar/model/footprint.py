"""The prior of fishing's footprint, ``y[t] = fading y[t-1] + D pressure[t]``, stock by stock."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, logit

from ecobase.arrays import Floats
from ecomar.data.stock_data import StockData
from ecomar.model.ages import Ages
from ecomar.model.fishing_scale import Scale, scale_of
from ecomar.model.pressure import Pressure

Numbers = Mapping[str, float]
"""What was learned from age-structured assessments, by the names in the manual."""

TYPICAL = 0.3
"""The F, or the share caught, about which the numbers are stated."""

_LEARNED_RANGE = (0.08, 1.2)  # of those two; beyond it the numbers are not extrapolated
_LEARNED_RATIOS = (0.5, 3.5)


class _Centre(NamedTuple):
    effect: float
    fading: float
    spawning: float


@dataclass(frozen=True, eq=False)
class Footprints:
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
