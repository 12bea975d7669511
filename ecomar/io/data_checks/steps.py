"""The changes of a series from one known value to the next, and which of them are out of the ordinary."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from ecobase.arrays import Bools, Floats

_LATE = 6  # steps from the end
_LARGEST = np.log(1e300)
_FEWEST = 5  # values
_MOST = 0.6  # of a step: what another must match, to explain it or to undo it


class Limit(NamedTuple):
    """A step passes it if it is over both: a factor, and a multiple of the ordinary step in logs."""

    factor: float
    ordinary: float


_LATE_OR_SINGLE = Limit(4.5, 3.0)
_OLD_AND_LASTING = Limit(8.0, 4.5)


class Episode(NamedTuple):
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


class Steps(NamedTuple):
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

    def over(self, limit: Limit) -> Bools:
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

    def episodes(self, chosen: Bools) -> Iterator[Episode]:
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
            yield Episode(at, float(self.size[at]), times)

    def _undoes(self, at: int) -> Bools:
        return np.asarray(-self.size * np.sign(self.size[at]) > _MOST * abs(self.size[at]))

    def _beside(self, at: int) -> Bools:
        order = np.cumsum(self.known)
        return np.asarray(np.abs(order - order[at]) == 1)
