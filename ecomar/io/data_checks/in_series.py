"""Checks of the series: jumps in scale, false zeros, mismatched weights and outlying covariates.

A fishery that closes moves F and catch together. A typing error moves one series, and with it the
ratio of catch to F x biomass. So that ratio tells the two apart wherever it is known.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats
from ecomar.data.stock_data import StockData, spans
from ecomar.io.data_checks.findings import Finding, round_factor

_RECENT_STEPS = 6
_LARGEST_LOG = np.log(1e300)
_FEWEST_VALUES = 5  # values
_MATCHING_SHARE = 0.6  # of a change: what another must match, to explain it or to undo it


class Threshold(NamedTuple):
    """How large a change must be: over ``factor``, and in logs over ``ordinary`` usual changes."""

    factor: float
    ordinary: float


_RECENT_OR_SINGLE = Threshold(4.5, 3.0)
_OLD_AND_LASTING = Threshold(8.0, 4.5)


class Jump(NamedTuple):
    """A sudden change of scale.

    Attributes:
        at: The position of the first value after the change.
        size: The change in log value.
        times: The values that are in doubt, shape (times,).
    """

    at: int
    size: float
    times: Bools

    @property
    def factor(self) -> float:
        """The size as a factor above 1."""
        return float(np.exp(min(abs(self.size), _LARGEST_LOG)))

    @property
    def too_large(self) -> bool:
        """Whether the values in doubt are above the rest."""
        return bool(self.times[self.at]) == (self.size > 0)


class LogChanges(NamedTuple):
    """The changes of a series from one known value to the next. Each array has shape (times,).

    Attributes:
        known: Where the series has a value.
        size: The change in log value since the last known one; NaN if there is none.
        gap: The time steps since that value.
        ordinary: The usual size of a change: the 80th percentile, and never one of the two largest,
            which one bad value would make.
    """

    known: Bools
    size: Floats
    gap: Floats
    ordinary: float

    @classmethod
    def of(cls, logs: Floats) -> Self:
        """Take the changes of a log series, shape (times,), with NaN where it is missing."""
        known, (size, gap) = np.isfinite(logs), np.full((2, len(logs)), np.nan)
        at = np.flatnonzero(known)
        if len(at) < _FEWEST_VALUES:
            return cls(known, size, gap, np.nan)
        size[at[1:]], gap[at[1:]] = np.diff(logs[at]), np.diff(at)
        ranked = np.sort(np.abs(size[at[1:]]))
        return cls(known, size, gap, float(ranked[min(int(0.8 * len(ranked)), len(ranked) - 3)]))

    def over(self, threshold: Threshold) -> Bools:
        """Mark the changes that are over a threshold, allowing more across a gap."""
        usual = threshold.ordinary * self.ordinary * np.sqrt(self.gap)
        return np.asarray(np.abs(self.size) > np.maximum(np.log(threshold.factor), usual))

    def unusual(self) -> Bools:
        """Mark the changes that are worth a warning.

        Old and lasting ones must be larger, as they are often real, as when discards were first
        counted.
        """
        odd, late = self.over(_OLD_AND_LASTING), np.flatnonzero(self.known)[-_RECENT_STEPS:]
        for at in np.flatnonzero(self.over(_RECENT_OR_SINGLE)).tolist():
            odd[at] |= at in late or (self._undoes(at) & self._adjacent_to(at)).any()
        return odd

    def explains(self, other: Self) -> Bools:
        """Mark where this series' change accounts for most of the other's."""
        return np.asarray(self.size * np.sign(other.size) > _MATCHING_SHARE * np.abs(other.size))

    def jumps(self, chosen: Bools) -> Iterator[Jump]:
        """Turn the ``chosen`` changes into jumps.

        The values in doubt run up to the change that undoes the jump, or else are its shorter side.
        """
        free, position = np.isfinite(self.size), np.arange(len(chosen))
        while (chosen & free).any():
            at = int((chosen & free).argmax())
            back = np.flatnonzero(free & self._undoes(at) & (chosen | self._adjacent_to(at)))
            free[at] = False
            if len(back):
                end = int(back[np.abs(back - at).argmin()])
                free[end] = False
                times = self.known & (position >= min(at, end)) & (position < max(at, end))
            else:
                before, after = self.known & (position < at), self.known & (position >= at)
                times = before if before.sum() < after.sum() else after
            yield Jump(at, float(self.size[at]), times)

    def _undoes(self, at: int) -> Bools:
        """Mark the changes that take back most of the one at position ``at``."""
        return np.asarray(
            -self.size * np.sign(self.size[at]) > _MATCHING_SHARE * abs(self.size[at])
        )

    def _adjacent_to(self, at: int) -> Bools:
        """Mark the changes just before and after the one at position ``at``."""
        order = np.cumsum(self.known)
        return np.asarray(np.abs(order - order[at]) == 1)


_EVEN_IF_CONSISTENT = Threshold(6.5, 4.5)
_UNEXPLAINED = Threshold(20.0, 3.0)
_IMPOSSIBLE = Threshold(50.0, 5.0)
_IMPOSSIBLE_FALL = Threshold(300.0, 5.0)
_BEYOND_A_BLOOM = Threshold(500.0, 8.0)  # for counts taken several times a year
_DEEPEST_CUT = 6.5  # in the F of a fishery that stays open
_F_OVER_EARLIER, _F_OVER_MEDIAN = 2.0, 4.0
_RECENT_CATCHES = 3  # those that scale the advised catch
_LABELS = {"biomass": "biomass", "f": "F", "catch": "catch", "total_biomass": "total biomass"}
_OTHERS = {"biomass": "catch and F", "f": "catch and biomass", "catch": "F and biomass"}


def find_jumps(data: StockData, stock: str) -> Iterator[Finding]:
    """Find sudden changes of scale in a stock's biomass, F, catch and total biomass."""
    if stock in data.surveyed:  # `find_survey_jumps` looks at each survey
        return
    logs = {name: _log_series(data, name, stock) for name in _LABELS}
    log_ratio: Floats = logs["catch"] - logs["f"] - logs["biomass"]
    known = np.isfinite(log_ratio)
    if f_from_catch := bool(known.any() and np.allclose(log_ratio[known], 0, atol=1e-9)):
        log_ratio = logs.pop("f")
    assessed = data.time.name == "year" and stock in data.f and not data.logged
    reported = np.zeros(len(log_ratio), bool)
    for name, values in logs.items():
        # The ratio's sign is chosen so that an error in this series moves both the same way.
        own, ratio = (
            LogChanges.of(values),
            LogChanges.of(log_ratio if name == "catch" else -log_ratio),
        )
        contradicted = ratio.unusual() & own.explains(ratio) & (name in _OTHERS)
        unusual = contradicted | _unusual_without_ratio(data, stock, name, own, ratio)
        impossible = _impossible_changes(name, own, ratio) & assessed
        # The ratio measures an error without the series' real change.
        for jump in own._replace(size=np.where(contradicted, ratio.size, own.size)).jumps(unusual):
            may_be_closure = f_from_catch and name == "catch" and not jump.too_large
            others = _OTHERS[name] if contradicted[jump.at] and not f_from_catch else ""
            finding = Finding(
                _jump_message(data, stock, name, jump, others),
                bool(impossible[jump.at] and not may_be_closure),
                brief=f"the {_LABELS[name]} changes about {round_factor(jump.factor)}-fold in "
                f"{data.time[jump.at]}, which may be a mistake",
            )
            if name == "catch" and not f_from_catch and _is_before_recent_catches(jump, known):
                finding = finding._replace(set_aside=partial(_without_catches, stock, jump.times))
            yield finding
            reported |= jump.times
    yield from _find_ratio_jumps(data, stock, LogChanges.of(log_ratio), reported)


def _impossible_changes(name: str, own: LogChanges, ratio: LogChanges) -> Bools:
    """Mark the changes of a series that no assessed stock can have, shape (times,)."""
    impossible = own.over(_IMPOSSIBLE) & ratio.over(_IMPOSSIBLE) & (name in _OTHERS)
    if name == "biomass":  # a stock can fall faster than it can grow
        impossible |= np.where(own.size > 0, own.over(_IMPOSSIBLE), own.over(_IMPOSSIBLE_FALL))
    return np.asarray(impossible)


def _is_before_recent_catches(jump: Jump, usable: Bools) -> bool:
    """Tell whether the last three ``usable`` catches all come after the doubtful ones.

    Catches do not enter the fit, and the advised catch is scaled to the last three.
    """
    return bool(usable[np.flatnonzero(jump.times)[-1] + 1 :].sum() >= _RECENT_CATCHES)


def _without_catches(stock: str, times: Bools, data: StockData) -> StockData:
    catch = data.catch.copy()
    catch.loc[times, stock] = np.nan
    return replace(data, catch=catch)


def _log_series(data: StockData, name: str, stock: str) -> Floats:
    """Take the log of a stock's series, shape (times,), with NaN where it is missing or zero.

    A lowest biomass that recurs, or is half of the next, stands for a zero too.
    """
    table = getattr(data, name)
    values = (
        table[stock].to_numpy(dtype=float) if stock in table else np.full(len(data.time), np.nan)
    )
    lowest, floor = np.sort(values[values > 0])[:2], 0.0
    if name == "biomass" and len(lowest) == 2 and lowest[1] in (lowest[0], 2 * lowest[0]):
        floor = lowest[0]
    return np.log(np.where(values > floor, values, np.nan))


def _unusual_without_ratio(
    data: StockData, stock: str, name: str, own: LogChanges, ratio: LogChanges
) -> Bools:
    """Mark the changes that are unusual on their own, shape (times,).

    This serves where the ratio is not known, is too noisy, or is held steady by a second error.
    """
    no_ratio = np.isnan(ratio.size)
    if name == "catch":  # it leaps by nature, but a cap starts from one after the last F
        later = data.f[stock].bfill().isna().to_numpy() if stock in data.f else False
        return own.over(_IMPOSSIBLE) & later
    if name == "f":
        f = data.f[stock] if stock in data.f else data.biomass[stock] * np.nan
        record = np.maximum(_F_OVER_EARLIER * f.cummax().shift(), _F_OVER_MEDIAN * f.median())
        cut = (own.size < 0) & (own.size > -np.log(_DEEPEST_CUT))
        return own.unusual() & ~cut & (no_ratio | (f > record).to_numpy())
    if data.time.name != "year" and stock not in data.f:
        return own.over(_BEYOND_A_BLOOM)
    unconfirmed = (no_ratio | ratio.explains(own)) & (name == "biomass")
    return (own.unusual() & unconfirmed) | own.over(_EVEN_IF_CONSISTENT)


def _find_ratio_jumps(
    data: StockData, stock: str, ratio: LogChanges, reported: Bools
) -> Iterator[Finding]:
    """Find jumps in catch over F x biomass at times that are not ``reported`` for one series.

    An error can hide behind a real change in its own series, as when a fishery closes.
    """
    for jump in ratio.jumps(ratio.over(_UNEXPLAINED)):
        if not (jump.times & reported).any():
            yield Finding(
                f"The catch of {stock} over F x biomass changes about {round_factor(jump.factor)}"
                f"-fold in {data.time[jump.at]}. Check all three in {spans(data.time, jump.times)}: "
                "the likely cause is a misplaced decimal point in one of them."
            )


def _jump_message(data: StockData, stock: str, name: str, jump: Jump, others: str) -> str:
    """Describe a jump and its likely cause. ``others`` names the series that contradict it, if any."""
    factor, cause = jump.factor, "a misplaced decimal point"
    if name == "f" and round_factor(factor) == "100":
        cause = "a percentage among rates" if jump.too_large else "a rate among percentages"
    elif name != "f" and factor > 300:
        cause = (
            f"another unit, such as {'kilograms' if jump.too_large else 'kilotonnes'} for tonnes"
        )
    if name in ("f", "catch") and not others:
        cause += ", unless the fishery opened or closed"
    elif factor < _IMPOSSIBLE.factor:
        cause += ", unless the change is real"
    against = f", which its {others} do not bear out" if others else ""
    return (
        f"The {_LABELS[name]} of {stock} {'jumps' if jump.size > 0 else 'drops'} about "
        f"{round_factor(factor)}-fold in {data.time[jump.at]}{against}. Check "
        f"{spans(data.time, jump.times)}: the likely cause is {cause}."
    )


_OPEN_FISHERY = 0.5  # of the median: the other series shows a fishery that is open


def find_false_zeros(data: StockData, stock: str) -> Iterator[Finding]:
    """Find years with a catch and an F of zero, or an F and a catch of zero."""
    if stock not in data.f or stock not in data.catch:
        return
    series = {"F": data.f[stock], "catch": data.catch[stock] / data.biomass[stock]}
    for name, other in (("F", "catch"), ("catch", "F")):
        zero, values = (series[name] == 0).to_numpy(), series[other].to_numpy(dtype=float)
        if zero.any() and (values > 0).any():
            wrong = zero & (values > _OPEN_FISHERY * np.median(values[values > 0]))
            if wrong.any():
                yield Finding(
                    f"The {name} of {stock} is 0 in {spans(data.time, wrong)}, though its {other} shows "
                    "an open fishery. The likely cause is a 0 for a value that is not known: leave "
                    "that blank."
                )


_WEIGHT_RATIO, _IMPOSSIBLE_WEIGHT_RATIO = 4.0, 50.0
_RECENT_WEIGHTS = 3  # the years that advice takes its weights from


def find_mismatched_weights(data: StockData, stock: str) -> Iterator[Finding]:
    """Find recent weights at age in the catch and in the stock that are not in one unit."""
    if data.at_age.empty or stock not in data.at_age.index.unique("stock"):
        return
    ages = data.at_age.loc[stock]
    ages = ages[(ages["catch_weight"] > 0) & (ages["stock_weight"] > 0)]
    by_year = (
        (ages["catch_weight"] / ages["stock_weight"]).groupby("year").median().tail(_RECENT_WEIGHTS)
    )
    apart = np.maximum(by_year, 1 / by_year)
    if apart.max() > _WEIGHT_RATIO:
        yield Finding(
            f"The weights at age of {stock} in the catch and in the stock differ about "
            f"{round_factor(apart.max())}-fold in {apart.idxmax()}. Give both in the same unit.",
            bool(apart.max() > _IMPOSSIBLE_WEIGHT_RATIO),
        )


_OUTLIER_GAP = 4.0  # times the range of the other values
_FEWEST_DISTINCT = 10  # different values; with fewer, it may mark events


def find_covariate_outliers(data: StockData, covariate: str) -> Iterator[Finding]:
    """Find values of a covariate that lie far from all the rest."""
    series = data.covariates[covariate]
    if covariate in data.later_covariates:
        series = pd.concat([series, data.later_covariates[covariate]])
    values = series.to_numpy(dtype=float)
    ranked = np.unique(values[np.isfinite(values)])
    if len(ranked) < _FEWEST_DISTINCT:
        return
    widest = int(np.diff(ranked).argmax())
    below, above = ranked[: widest + 1], ranked[widest + 1 :]
    rest, far = (below, above) if len(below) >= len(above) else (above, below)
    if above[0] - below[-1] > _OUTLIER_GAP * np.ptp(rest):
        yield Finding(
            f"The covariate {covariate} reaches {far[np.abs(far - rest[0]).argmax()]:g} in "
            f"{spans(series.index, np.isin(values, far))}, and otherwise runs from {rest[0]:g} to "
            f"{rest[-1]:g}. The likely cause is another unit, or a code for a missing value."
        )
