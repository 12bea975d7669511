"""Sudden changes of scale in a series, and years whose catch disagrees with F and biomass.

A fishery that closes moves F and catch together. A slip moves one series, and with it catch over
F x biomass. So that ratio is the judge wherever it is known.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecobase.arrays import Bools, Floats
from ecomar.data.stock_data import StockData, spans
from ecomar.readers.slips.slip import Slip, rounded

# A step is odd if it is over both a factor, and a multiple of the series' ordinary log step.
_LATE_OR_SINGLE = (np.log(4.5), 3.0)
_OLD_AND_LASTING = (np.log(8.0), 4.5)
_UNEXPLAINED = (np.log(20.0), 3.0)
_IMPOSSIBLE = (np.log(50.0), 5.0)
_LATE = 6  # steps from the end
_FEWEST = 4  # steps
_MOST = 0.6  # of a step: what another must match, to explain it or to undo it
_LABELS = {"biomass": "biomass", "f": "F", "catch": "catch", "total_biomass": "total biomass"}
_OTHERS = {"biomass": "catch and F", "f": "catch and biomass", "catch": "F and biomass"}


class _Steps(NamedTuple):
    """The change in log value since the last known one, by time; NaN where there is none."""

    size: Floats
    gap: Floats
    ordinary: float

    def over(self, limit: tuple[float, float]) -> Bools:
        return np.abs(self.size) > np.maximum(
            limit[0], limit[1] * self.ordinary * np.sqrt(self.gap)
        )

    def matches(self, other: "_Steps") -> Bools:
        return np.asarray(self.size * np.sign(other.size) > _MOST * np.abs(other.size))

    def undone_by(self, at: int) -> Bools:
        return -self.size * np.sign(self.size[at]) > _MOST * abs(self.size[at])

    def neighbours(self, at: int) -> Bools:
        order = np.cumsum(np.isfinite(self.size))
        return np.asarray(np.abs(order - order[at]) == 1)

    def odd(self) -> Bools:
        known, odd = np.flatnonzero(np.isfinite(self.size)), self.over(_OLD_AND_LASTING)
        for at in np.flatnonzero(self.over(_LATE_OR_SINGLE)):
            odd[at] |= at in known[-_LATE:] or (self.undone_by(at) & self.neighbours(at)).any()
        return odd


def _steps(logs: Floats) -> _Steps:
    """The ordinary step is the 80th percentile, and never one of the two that a bad value makes."""
    known, (size, gap) = np.flatnonzero(np.isfinite(logs)), np.full((2, len(logs)), np.nan)
    if len(known) <= _FEWEST:
        return _Steps(size, gap, np.nan)
    size[known[1:]], gap[known[1:]] = np.diff(logs[known]), np.diff(known)
    ranked = np.sort(np.abs(size[known[1:]]))
    return _Steps(size, gap, float(ranked[min(int(0.8 * len(ranked)), len(ranked) - 3)]))


def _logs(table: pd.DataFrame, stock: str, steps: int) -> Floats:
    values = table[stock].to_numpy(dtype=float) if stock in table else np.full(steps, np.nan)
    return np.log(np.where(values > 0, values, np.nan))


def jumps(data: StockData, stock: str) -> Iterator[Slip]:
    logs = {name: _logs(getattr(data, name), stock, len(data.time)) for name in _LABELS}
    ratio = logs["catch"] - logs["f"] - logs["biomass"]
    if np.ptp(ratio[np.isfinite(ratio)].tolist() or [0]) < 1e-9:  # F was worked out from the catch
        ratio = ratio * np.nan
    assessed = data.time.name == "year" and stock in data.f and not data.logged
    blamed = np.zeros(len(ratio), bool)
    for name, values in logs.items():
        own, joint = _steps(values), _steps(ratio if name == "catch" else -ratio)
        jointly = joint.odd() & own.matches(joint) & (name in _OTHERS)
        odd = jointly | _odd_alone(data, stock, name, own, joint)
        impossible = own.over(_IMPOSSIBLE) & (joint.over(_IMPOSSIBLE) | (name == "biomass"))
        best = own._replace(size=np.where(jointly, joint.size, own.size))
        for at, wrong in _episodes(best, odd, np.isfinite(values)):
            message = _worded(data, stock, name, best.size[at], at, wrong, bool(jointly[at]))
            yield Slip(message, assessed and bool(impossible[at]))
            blamed |= wrong
    yield from _unexplained(data, stock, ratio, blamed)


def _unexplained(data: StockData, stock: str, ratio: Floats, blamed: Bools) -> Iterator[Slip]:
    """A slip can hide behind a real change in its own series, as when a fishery closes."""
    joint = _steps(ratio)
    for at, wrong in _episodes(joint, joint.over(_UNEXPLAINED), np.isfinite(ratio)):
        if not (wrong & blamed).any():
            yield Slip(
                f"The catch of {stock} over F x biomass changes about {rounded(np.exp(abs(joint.size[at])))}"
                f"-fold in {data.time[at]}. Check all three in {spans(data.time, wrong)}: the likely cause "
                "is a misplaced decimal point in one of them."
            )


def _odd_alone(data: StockData, stock: str, name: str, own: _Steps, joint: _Steps) -> Bools:
    """Where the ratio is not known, or is too noisy to judge."""
    unjudged = np.isnan(joint.size)
    if name == "biomass":
        return (own.odd() & (unjudged | joint.matches(own))) | own.over(_IMPOSSIBLE)
    if name == "f":
        return own.odd() & unjudged
    if name == "total_biomass":
        return own.over(_OLD_AND_LASTING)
    # Catches leap by nature. Those after the last F still count, as a cap starts from them.
    later = data.f[stock].bfill().isna().to_numpy() if stock in data.f else False
    return own.over(_IMPOSSIBLE) & later


def _episodes(steps: _Steps, odd: Bools, known: Bools) -> Iterator[tuple[int, Bools]]:
    """Each odd step, with the times up to the step that undoes it, or else those on its shorter side."""
    left, positions = odd.copy(), np.arange(len(odd))
    while left.any():
        at = int(left.argmax())
        back = np.flatnonzero(steps.undone_by(at) & (left | steps.neighbours(at)))
        left[at] = False
        if len(back):
            end = int(back[np.abs(back - at).argmin()])
            left[end] = False
            yield at, known & (positions >= min(at, end)) & (positions < max(at, end))
        else:
            yield at, min(known & (positions >= at), known & (positions < at), key=np.sum)


def _worded(
    data: StockData, stock: str, name: str, size: float, at: int, wrong: Bools, jointly: bool
) -> str:
    factor, too_large = rounded(np.exp(abs(size))), bool(wrong[at]) == (size > 0)
    cause = "a misplaced decimal point"
    if factor == "100" and name == "f":
        cause = "a percentage among rates" if too_large else "a rate among percentages"
    elif abs(size) > np.log(300) and name != "f":
        cause = f"another unit, such as {'kilograms' if too_large else 'kilotonnes'} for tonnes"
    elif name == "f" and not jointly:
        cause += ", unless the fishery opened or closed"
    elif abs(size) < _IMPOSSIBLE[0]:
        cause += ", unless the change is real"
    against = f", which its {_OTHERS[name]} do not bear out" if jointly else ""
    return (
        f"The {_LABELS[name]} of {stock} {'jumps' if size > 0 else 'drops'} about {factor}-fold in "
        f"{data.time[at]}{against}. Check {spans(data.time, wrong)}: the likely cause is {cause}."
    )
