"""Checks of the series: jumps in scale, false zeros, mismatched weights and outlying covariates.

A fishery that closes moves F and catch together. A slip moves one series, and with it catch over
F x biomass. So that ratio is the judge wherever it is known.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats
from ecomar.data.stock_data import StockData, spans
from ecomar.io.data_checks.findings import Finding, round_factor

_LATE = 6  # steps from the end
_LARGEST = np.log(1e300)
_FEWEST = 5  # values
_MOST = 0.6  # of a step: what another must match, to explain it or to undo it


class Threshold(NamedTuple):
    """A step passes it if it is over both: a factor, and a multiple of the ordinary step in logs."""

    factor: float
    ordinary: float


_LATE_OR_SINGLE = Threshold(4.5, 3.0)
_OLD_AND_LASTING = Threshold(8.0, 4.5)


class Jump(NamedTuple):
    """The position and size of a step, and the times that it sets apart from the rest."""

    at: int
    size: float
    times: Bools

    @property
    def factor(self) -> float:
        return float(np.exp(min(abs(self.size), _LARGEST)))

    @property
    def too_large(self) -> bool:
        return bool(self.times[self.at]) == (self.size > 0)


class LogChanges(NamedTuple):
    """By time, the change in log value since the last known one, and the time since; NaN for none."""

    known: Bools
    size: Floats
    gap: Floats
    ordinary: float

    @classmethod
    def of(cls, logs: Floats) -> Self:
        """The ordinary step is the 80th percentile, and never one of the two that a bad value makes."""
        known, (size, gap) = np.isfinite(logs), np.full((2, len(logs)), np.nan)
        at = np.flatnonzero(known)
        if len(at) < _FEWEST:
            return cls(known, size, gap, np.nan)
        size[at[1:]], gap[at[1:]] = np.diff(logs[at]), np.diff(at)
        ranked = np.sort(np.abs(size[at[1:]]))
        return cls(known, size, gap, float(ranked[min(int(0.8 * len(ranked)), len(ranked) - 3)]))

    def over(self, limit: Threshold) -> Bools:
        usual = limit.ordinary * self.ordinary * np.sqrt(self.gap)
        return np.asarray(np.abs(self.size) > np.maximum(np.log(limit.factor), usual))

    def odd(self) -> Bools:
        """Old and lasting changes are often real, as when discards were first counted."""
        odd, late = self.over(_OLD_AND_LASTING), np.flatnonzero(self.known)[-_LATE:]
        for at in np.flatnonzero(self.over(_LATE_OR_SINGLE)).tolist():
            odd[at] |= at in late or (self._undoes(at) & self._beside(at)).any()
        return odd

    def explains(self, other: Self) -> Bools:
        return np.asarray(self.size * np.sign(other.size) > _MOST * np.abs(other.size))

    def episodes(self, chosen: Bools) -> Iterator[Jump]:
        """Of each chosen step: the times up to the step that undoes it, or else its shorter side."""
        free, position = np.isfinite(self.size), np.arange(len(chosen))
        while (chosen & free).any():
            at = int((chosen & free).argmax())
            back = np.flatnonzero(free & self._undoes(at) & (chosen | self._beside(at)))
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
        return np.asarray(-self.size * np.sign(self.size[at]) > _MOST * abs(self.size[at]))

    def _beside(self, at: int) -> Bools:
        order = np.cumsum(self.known)
        return np.asarray(np.abs(order - order[at]) == 1)


_EVEN_IF_BORNE_OUT = Threshold(6.5, 4.5)
_UNEXPLAINED = Threshold(20.0, 3.0)
_IMPOSSIBLE = Threshold(50.0, 5.0)
_IMPOSSIBLE_FALL = Threshold(300.0, 5.0)
_BLOOM = Threshold(500.0, 8.0)  # for counts taken several times a year
_DEEPEST_CUT = 6.5  # in the F of a fishery that stays open
_F_OVER_EARLIER, _F_OVER_MEDIAN = 2.0, 4.0
_LABELS = {"biomass": "biomass", "f": "F", "catch": "catch", "total_biomass": "total biomass"}
_OTHERS = {"biomass": "catch and F", "f": "catch and biomass", "catch": "F and biomass"}


def find_jumps(data: StockData, stock: str) -> Iterator[Finding]:
    logs = {name: _log_series(data, name, stock) for name in _LABELS}
    ratio: Floats = logs["catch"] - logs["f"] - logs["biomass"]
    known = ratio[np.isfinite(ratio)]
    if made_from_catch := len(known) > 0 and np.allclose(known, 0, atol=1e-9):
        ratio = logs.pop("f")
    assessed = data.time.name == "year" and stock in data.f and not data.logged
    blamed = np.zeros(len(ratio), bool)
    for name, values in logs.items():
        own, judge = LogChanges.of(values), LogChanges.of(ratio if name == "catch" else -ratio)
        guilty = judge.odd() & own.explains(judge) & (name in _OTHERS)
        odd = guilty | _unusual_without_ratio(data, stock, name, own, judge)
        impossible = own.over(_IMPOSSIBLE) & judge.over(_IMPOSSIBLE)
        if name == "biomass":  # a stock can fall faster than it can grow
            impossible |= np.where(own.size > 0, own.over(_IMPOSSIBLE), own.over(_IMPOSSIBLE_FALL))
        # The ratio measures a slip without the series' real change.
        for found in own._replace(size=np.where(guilty, judge.size, own.size)).episodes(odd):
            may_be_closure = made_from_catch and name == "catch" and not found.too_large
            others = _OTHERS[name] if guilty[found.at] and not made_from_catch else ""
            refuse = assessed and impossible[found.at] and not may_be_closure
            yield Finding(_jump_message(data, stock, name, found, others), bool(refuse))
            blamed |= found.times
    yield from _find_ratio_jumps(data, stock, LogChanges.of(ratio), blamed)


def _log_series(data: StockData, name: str, stock: str) -> Floats:
    """Without a biomass that stands for zero: a lowest that recurs, or is half of the next."""
    table = getattr(data, name)
    values = (
        table[stock].to_numpy(dtype=float) if stock in table else np.full(len(data.time), np.nan)
    )
    lowest, floor = np.sort(values[values > 0])[:2], 0.0
    if name == "biomass" and len(lowest) == 2 and lowest[1] in (lowest[0], 2 * lowest[0]):
        floor = lowest[0]
    return np.log(np.where(values > floor, values, np.nan))


def _unusual_without_ratio(
    data: StockData, stock: str, name: str, own: LogChanges, judge: LogChanges
) -> Bools:
    """Where the ratio is not known, is too noisy to judge, or is held by a second slip."""
    unjudged = np.isnan(judge.size)
    if name == "catch":  # it leaps by nature, but a cap starts from one after the last F
        later = data.f[stock].bfill().isna().to_numpy() if stock in data.f else False
        return own.over(_IMPOSSIBLE) & later
    if name == "f":
        f = data.f[stock] if stock in data.f else data.biomass[stock] * np.nan
        record = np.maximum(_F_OVER_EARLIER * f.cummax().shift(), _F_OVER_MEDIAN * f.median())
        cut = (own.size < 0) & (own.size > -np.log(_DEEPEST_CUT))
        return own.odd() & ~cut & (unjudged | (f > record).to_numpy())
    if data.time.name != "year" and stock not in data.f:
        return own.over(_BLOOM)
    doubted = (unjudged | judge.explains(own)) & (name == "biomass")
    return (own.odd() & doubted) | own.over(_EVEN_IF_BORNE_OUT)


def _find_ratio_jumps(
    data: StockData, stock: str, ratio: LogChanges, blamed: Bools
) -> Iterator[Finding]:
    """A slip can hide behind a real change in its own series, as when a fishery closes."""
    for found in ratio.episodes(ratio.over(_UNEXPLAINED)):
        if not (found.times & blamed).any():
            yield Finding(
                f"The catch of {stock} over F x biomass changes about {round_factor(found.factor)}"
                f"-fold in {data.time[found.at]}. Check all three in {spans(data.time, found.times)}: the "
                "likely cause is a misplaced decimal point in one of them."
            )


def _jump_message(data: StockData, stock: str, name: str, found: Jump, others: str) -> str:
    """``others`` are the series that speak against it, if any do."""
    factor, cause = found.factor, "a misplaced decimal point"
    if name == "f" and round_factor(factor) == "100":
        cause = "a percentage among rates" if found.too_large else "a rate among percentages"
    elif name != "f" and factor > 300:
        cause = (
            f"another unit, such as {'kilograms' if found.too_large else 'kilotonnes'} for tonnes"
        )
    if name in ("f", "catch") and not others:
        cause += ", unless the fishery opened or closed"
    elif factor < _IMPOSSIBLE.factor:
        cause += ", unless the change is real"
    against = f", which its {others} do not bear out" if others else ""
    return (
        f"The {_LABELS[name]} of {stock} {'jumps' if found.size > 0 else 'drops'} about {round_factor(factor)}"
        f"-fold in {data.time[found.at]}{against}. Check {spans(data.time, found.times)}: the likely "
        f"cause is {cause}."
    )


_OPEN_FISHERY = 0.5  # of the median: the other series shows a fishery that is open


def find_false_zeros(data: StockData, stock: str) -> Iterator[Finding]:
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
