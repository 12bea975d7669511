"""Catch as a function of F and biomass, and the check that a stock can supply a catch."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import exprel

from ecobase import names
from ecobase.arrays import Bools, Floats
from ecobase.errors import ModelWarning, Notes
from ecobase.text import short
from ecomar.data.meanings import CatchKind
from ecomar.data.stock_data import (
    StockData,
    catch_over_f,
    f_unit,
    in_one_unit,
    is_index,
    kinds_of,
    of_like_size,
)
from ecomar.model.curves import Curves
from ecomar.model.specification import Specification

_SATURATIONS = np.linspace(0, 3, 61)
_USUAL_SATURATION, _SATURATION_SD = 0.9, 0.3  # over the effect of F, as in assessments by age
_CATCHES_PER_OBSERVATION = 10  # age structure changes slowly, so this many catches count as one
_RECENT, _FEWEST = 3, 5  # years
_RECENT_OUTLIER = 2.0  # times the median of five years
_OUTLIER = 4.0  # wider, as saturation is not yet allowed for
_NEWTON_STEPS = 12

_TRUSTED_RATIO = 5.0  # times the median of catch over F x biomass, beyond which a year is ignored
_OVER_SHARE = 4.0  # times the largest share caught, where catch and biomass differ in units
_OVER_RECORD = 5.0  # times the largest catch


@dataclass(frozen=True)
class CatchModel:
    """Catch as ``scale x biomass x (1 - exp(-saturation F)) / saturation``.

    That is the shape of Baranov's equation, and ``scale x F x biomass`` at no saturation. The
    catches fix ``scale``, so yield is in their units whatever those of biomass and F. Without
    catches or ages to calibrate against, it is the index ``F x biomass``.

    The attributes have shape (fished,), and the methods take and return shape (..., fished).

    Attributes:
        calibrated: False where the yield is only that index.
        same_year: The fall in log biomass that a unit of F makes before spawning. The catch is taken from
            the biomass before that, which is the spawning biomass times ``exp(same_year F)``.
        tabulated: For some stocks, the catch over that biomass, in place of the formula.
    """

    scale: Floats
    saturation: Floats
    calibrated: Bools
    same_year: Floats
    tabulated: Curves = field(default_factory=Curves)

    @classmethod
    def of(cls, spec: Specification, notes: Notes, same_year: Floats | float = 0.0) -> Self:
        """Calibrate each fished stock against its catches or its ages, and warn where neither serves."""
        data, early = spec.data, same_year + np.zeros(len(spec.fished))
        fitted = np.array([_calibrate(spec, k, own, notes) for k, own in enumerate(early)])
        fitted = fitted.reshape(-1, 3)
        calibrated = fitted[:, 2] > 0
        if not calibrated.all():
            lacking = np.array(data.fished)[~calibrated]
            notes.add(
                f"Without usable catches, the yield of {names.listing(lacking)} is the index "
                "F x biomass, and not a catch.",
                stocks=lacking,
                brief="no usable catches in the series",
            )
        _note_kinds(data, np.array(data.fished)[calibrated].tolist(), notes)
        return cls(fitted[:, 0], fitted[:, 1], calibrated, early * calibrated)

    def before_spawning(self) -> Self:
        """Return the model that takes the biomass before any of the year's fishing, not the SSB."""
        return replace(self, same_year=0 * self.same_year)

    def rate(self, f: Floats) -> Floats:
        """Compute catch over biomass at this F."""
        formula = self.scale * f * exprel(-self.saturation * f)
        return self.tabulated.at(f, formula) * np.exp(self.same_year * f)

    def f_for(self, rate: Floats) -> Floats:
        """Find the F that gives this `rate`; infinite where no F takes that much."""
        formula = self._solve_f(rate) if self.same_year.any() else self._invert_formula(rate)
        return self.tabulated.times_exp(self.same_year).f_for(rate, formula)

    def _invert_formula(self, rate: Floats) -> Floats:
        """Invert `rate` where no fishing comes before spawning."""
        linear = rate / self.scale
        taken = self.saturation * linear
        with np.errstate(divide="ignore", invalid="ignore"):
            f = np.where(taken > 0, -np.log1p(-np.minimum(taken, 1)) / self.saturation, linear)
        return np.asarray(f)

    def _solve_f(self, rate: Floats) -> Floats:
        """Invert `rate` by Newton's method on the logs. With fishing before spawning, it has no ceiling."""
        plain = self._invert_formula(rate)
        early = (self.same_year > 0) & (rate > 0)
        wanted, same_year = np.where(early, rate, 1.0), np.where(early, self.same_year, 1.0)
        f = np.log1p(wanted * same_year / self.scale) / same_year
        for _ in range(_NEWTON_STEPS):
            gap = np.log(f * exprel(-self.saturation * f) * self.scale / wanted) + same_year * f
            f = f * np.exp(-gap / (1 / exprel(self.saturation * f) + same_year * f))
        return np.where(early, f, plain)

    def recent(self, data: StockData, notes: Notes) -> tuple[Self, Floats]:
        """Rescale the model to the last three years' catches, as selectivity changes.

        Returns:
            That model; and the sd of the log error that this has made two years on, shape (fished,).
        """
        rates = self.rate(data.f.to_numpy(dtype=float)) * data.biomass[data.fished]
        ratios = data.catch.reindex(columns=data.fished) / rates
        shift, sd = np.zeros((2, len(data.fished)))
        for k in np.flatnonzero(self.calibrated):
            own = ratios.iloc[:, k]
            own = own[np.isfinite(own) & (own > 0)]
            if len(own) < _FEWEST:  # its ages gave the scale
                continue
            if own.index[-1] not in data.f[own.name].dropna().index[-_RECENT:]:
                notes.add(
                    f"The last usable catch of {own.name} is that of {own.index[-1]}. Its advised "
                    "catch is wrong if the relation of catch to F and biomass has changed since.",
                    ModelWarning,
                    stocks=[data.fished[k]],
                )
            shift[k] = np.log(_without_outliers(own, _RECENT_OUTLIER)).tail(_RECENT).mean()
            logs = np.log(_without_outliers(own, _OUTLIER))
            usual = logs.rolling(_RECENT, min_periods=min(len(logs) - 2, _RECENT)).mean()
            sd[k] = np.sqrt(((logs - usual.shift(2)).tail(20) ** 2).mean())
        return replace(self, scale=self.scale * np.exp(shift)), sd


def _without_outliers(ratios: pd.Series, times: float) -> pd.Series:
    """Drop the years that are this many times off the median of the nearest five, unless few remain."""
    middle = ratios.rolling(_FEWEST, center=True).median().ffill().bfill()
    kept = ratios[np.abs(np.log(ratios / middle)) < np.log(times)]
    return kept if len(kept) >= _RECENT else ratios


def _note_kinds(data: StockData, stocks: list[str], notes: Notes) -> None:
    """Warn of stocks whose catches are landings only, or are in an unusual unit."""
    kinds: dict[str, list[str]] = {}
    for stock in stocks:
        stated = kinds_of(data, stock)
        if stated.catch is CatchKind.LANDINGS or stated.catch_unit.is_unusual:
            words = data.meanings[stock]["catch"]
            kinds.setdefault(words, []).append(stock)
    for words, own in kinds.items():
        notes.add(
            f"For {names.listing(own)}, every catch and yield is {words}, as in the data.",
            stocks=own,
            brief=f"catch is {words}",
        )


def _calibrate(
    spec: Specification, k: int, same_year: float, notes: Notes
) -> tuple[float, float, bool]:
    """Estimate the scale and saturation of fished stock ``k``, and say whether that was possible.

    Its ages give the saturation, and else its catches. Catches confuse saturation with changes in age
    structure, so a footprint's effect of F guides them.
    """
    data, stock, footprint = spec.data, spec.data.fished[k], spec.fishing_footprint
    ratio, found = catch_over_f(data, stock), None
    saturations = _SATURATIONS / f_unit(data, stock)
    if footprint is not None and (ages := footprint.ages[k]) is not None:
        f = footprint.scales[k].usual * np.linspace(0.1, 2, 20)
        ratios = np.array([ages.catch_rate(one) for one in f]) / f
        found = _fit_scale_and_saturation(ratios, f, _SATURATIONS * footprint.effect[k], same_year)
        saturations = np.array([found[1]])
    if len(ratio) >= _FEWEST and _catches_are_usable(data, stock, notes):
        ratio = _without_outliers(ratio, _OUTLIER)
        f = data.f[stock][ratio.index].to_numpy()
        relative = _USUAL_SATURATION if footprint is None else saturations / footprint.effect[k]
        penalty = ((relative - _USUAL_SATURATION) / _SATURATION_SD) ** 2
        found = _fit_scale_and_saturation(ratio.to_numpy(), f, saturations, same_year, penalty)
    return (1.0, 0.0, False) if found is None else (*found, True)


def _fit_scale_and_saturation(
    ratios: Floats, f: Floats, saturations: Floats, same_year: float, penalty: Floats | float = 0.0
) -> tuple[float, float]:
    """Fit ``ratios`` of catch to F x biomass by least squares on the log scale, over a grid."""
    logs = np.log(ratios / exprel(-np.outer(saturations, f))) - same_year * f
    best = (len(f) / _CATCHES_PER_OBSERVATION * np.log(logs.var(axis=1) + 1e-30) + penalty).argmin()
    return float(np.exp(logs[best].mean())), float(saturations[best])


def _catches_are_usable(data: StockData, stock: str, notes: Notes) -> bool:
    """Decide whether to use a stock's catches, and warn if their units differ from its biomass's.

    The other stocks' catches then tell which of the two is the odd one.
    """
    if of_like_size(data, stock) or is_index(data, stock):
        return True
    times, catch = catch_over_f(data, stock).median(), data.catch[stock].median()
    facts = f"The catches of {stock} are {times:.3g} times F x biomass"
    peers = [data.catch[other].median() for other in data.fished if of_like_size(data, other)]
    if peers and abs(np.log(catch / times / np.median(peers))) < abs(
        np.log(catch / np.median(peers))
    ):
        notes.add(
            f"{facts}, and far from those of the other stocks, so they seem to be in other units "
            "and were not used.",
            stocks=[stock],
            brief="catches seem to be in other units",
        )
        return False
    notes.add(
        f"{facts}, so the two are in different units. Its yield is in the units of its catches; a "
        "total is right only if all stocks' catches share one unit.",
        stocks=[stock],
        brief="catch and SSB are in different units",
    )
    return True


def note_supply(data: StockData, catch: pd.Series, biomass: pd.Series, notes: Notes) -> None:
    """Warn of each catch that is more than the stock's ``biomass`` can plausibly supply."""
    for stock, wanted in catch.dropna().items():
        if reason := _why_implausible(data, str(stock), float(wanted), float(biomass[stock])):
            notes.add(
                f"The catch of {stock}, {short(float(wanted))}, {reason}. Check the units of its series, "
                "their last years, and its target F.",
                ModelWarning,
                stocks=[str(stock)],
                brief="the catch seems more than the stock can supply, so check its units",
            )


def _why_implausible(data: StockData, stock: str, catch: float, biomass: float) -> str | None:
    """Word the reason why this biomass cannot supply this catch; None if it can.

    Without catches in the data, the stock's ages gave this one, in the units of its biomass.
    """
    ratio = catch_over_f(data, stock)
    years = ratio.index[np.abs(np.log(ratio / ratio.median())) < np.log(_TRUSTED_RATIO)]
    past = (ratio * data.f[stock] * data.biomass[stock])[years]
    if ratio.empty or in_one_unit(data, stock):
        if catch > biomass:
            return (
                f"is more than its biomass of {short(biomass)} can supply, unless much of it is fish "
                "which that biomass leaves out"
            )
    elif catch / biomass > _OVER_SHARE * (past / data.biomass[stock]).max():
        return f"is far more than a biomass of {short(biomass)} has ever been seen to supply"
    if catch > _OVER_RECORD * past.max():
        return f"is {catch / past.max():.0f} times its highest on record"
    return None
