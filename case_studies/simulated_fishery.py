"""A simulated Lotka-Volterra fishery of a predator and two prey: the truth of the closed-loop study."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import ecolv
import ecomar

Floats = NDArray[np.float64]
Rule = Callable[[Floats], Floats]
"""From the assessed biomass to the intended F."""

STOCKS = ["predator", "large prey", "small prey"]
UNFISHED = np.array([400.0, 1000.0, 1000.0])
# The effect on each row's growth rate of each column's whole unfished biomass.
EFFECTS = np.array([[-0.45, 0.15, 0.15], [-0.25, -0.6, -0.1], [-0.4, -0.1, -0.8]])
COMMUNITY = ecolv.Community(EFFECTS / UNFISHED, -EFFECTS.sum(axis=1), species=STOCKS)

NOISE_SD, NOISE_AUTOCORRELATION = np.array([0.15, 0.2, 0.25]), 0.5
ERROR_SD, ERROR_AUTOCORRELATION = 0.2, 0.7

# Each stock's FMSY gives it the most equilibrium yield while the others are fished at theirs.
_PRESS = np.linalg.inv(COMMUNITY.interactions.to_numpy())
FMSY = -np.linalg.solve(_PRESS + np.diag(np.diag(_PRESS)), UNFISHED)
BMSY = UNFISHED + _PRESS @ FMSY
MSY, BLIM = FMSY * BMSY, 0.6 * BMSY
BTRIGGER = 1.4 * BLIM
POINTS = pd.DataFrame({"stock": STOCKS, "fmsy": FMSY, "blim": BLIM, "btrigger": BTRIGGER})


@dataclass(frozen=True)
class Year:
    """The true ``biomass`` at its start, the ``noise`` in growth, and the assessment's log ``error``."""

    biomass: Floats
    noise: Floats
    error: Floats

    @property
    def assessed(self) -> Floats:
        return self.biomass * np.exp(self.error)


@dataclass
class Fishery:
    """``years`` runs one year beyond the true ``f`` and the ``catch``."""

    years: list[Year]
    f: list[Floats] = field(default_factory=list)
    catch: list[Floats] = field(default_factory=list)

    def copy(self) -> "Fishery":
        return Fishery(list(self.years), list(self.f), list(self.catch))

    def fish(self, f: Floats, rng: np.random.Generator) -> None:
        """One year at this true F. It takes the same random numbers whatever the F."""
        now = self.years[-1]
        path = ecolv.simulate(
            COMMUNITY, [0.5, 1], initial=now.biomass, mortality=f - now.noise, floor=0
        )
        middle, end = path.abundances.to_numpy()
        self.f.append(f)
        self.catch.append(f * (now.biomass + 4 * middle + end) / 6)
        noise = _next(now.noise, NOISE_SD, NOISE_AUTOCORRELATION, rng)
        self.years.append(Year(end, noise, _next(now.error, ERROR_SD, ERROR_AUTOCORRELATION, rng)))

    def manage(self, rule: Rule, years: int, rng: np.random.Generator) -> None:
        """A stock that is overestimated is fished harder than intended, in proportion."""
        for _ in range(years):
            now = self.years[-1]
            self.fish(rule(now.assessed) * np.exp(now.error), rng)

    def biomass(self, last: int) -> Floats:
        return np.array([year.biomass for year in self.years[-last:]])

    def observed(self) -> ecomar.StockData:
        """Catches are exact, so the error in F mirrors that in biomass."""
        unknown = np.full(len(STOCKS), np.nan)
        series = {
            "ssb": [year.assessed for year in self.years],
            "f": np.array([*self.f, unknown]) / np.exp([year.error for year in self.years]),
            "catch": [*self.catch, unknown],
        }
        rows = pd.MultiIndex.from_product(
            [2000 + np.arange(len(self.years)), STOCKS], names=["year", "stock"]
        )
        table = pd.DataFrame({name: np.ravel(values) for name, values in series.items()}, rows)
        return ecomar.read_stocks(table.reset_index(), reference_points=POINTS)


def _next(
    now: Floats, sd: Floats | float, autocorrelation: float, rng: np.random.Generator
) -> Floats:
    shock = sd * np.sqrt(1 - autocorrelation**2) * rng.standard_normal(len(now))
    return autocorrelation * now + shock


def history(years: int, rng: np.random.Generator) -> Fishery:
    """Each F rises from 0.2 to 1.5 times FMSY, peaks in a year of its own, and falls back to FMSY."""
    noise, error = rng.standard_normal((2, len(STOCKS)))
    fishery = Fishery([Year(UNFISHED, NOISE_SD * noise, ERROR_SD * error)])
    peaks = rng.uniform(0.3, 0.85, len(STOCKS)) * years
    for year in range(years):
        multiple = np.array([np.interp(year, [0, peak, years], [0.2, 1.5, 1]) for peak in peaks])
        fishery.fish(FMSY * multiple * rng.lognormal(0, 0.15, len(STOCKS)), rng)
    return fishery


def constant(target: Floats) -> Rule:
    return lambda assessed: target


def ices_rule(target: Floats) -> Rule:
    """No catch below Blim stands in for the zero-catch clause, which needs a forecast every year."""
    return lambda assessed: target * np.minimum(1, assessed / BTRIGGER) * (assessed >= BLIM)
