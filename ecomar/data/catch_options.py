"""One stock's short-term forecast: next year's catch and SSB at any F, from a few options."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator
from scipy.special import exprel

from ecobase.arrays import Floats

_SAME_F = 1e-6  # of the highest F
_BENDS = np.linspace(0, 3, 61)  # saturation times the highest F
_ROUNDING = 0.01  # the usual relative error of a row's F
_BEND_SD = 0.5  # of a stock's saturation about the borrowed one, as a share of that
_CONSTANT = 0.002  # SSB that differs less than this between rows does so by rounding or by chance
_END_SHARE = 0.7  # the slope beyond the rows is measured from this share of the highest F


class ForecastSource(StrEnum):
    """Where a forecast comes from. The values are those of `Advice.advice`."""

    TABLE = "table"
    STOCK_SYNTHESIS = "stock synthesis"
    AGES = "ages"


class Shape(NamedTuple):
    """How catch and SSB respond to F, for whatever the rows are too few to show.

    Attributes:
        saturation: Catch is in proportion to ``1 - exp(-saturation F)``.
        effect: The fall in log SSB after the year, for a unit of F.
        same_year: The fall in log SSB within the year, where that is counted at spawning time.
    """

    saturation: float = 0.9
    effect: float = 1.0
    same_year: float = 0.0


@dataclass(frozen=True, eq=False)
class _RisingCurve:
    """A monotone cubic through some points, and a straight line beyond them.

    Both are in ``(1 - exp(-saturation F)) / saturation``, against which a catch is almost straight.
    """

    saturation: float
    cubic: PchipInterpolator
    end_slope: float

    @classmethod
    def through(cls, f: Floats, values: Floats, saturation: float = 0.0) -> Self:
        """Join rising ``values`` at distinct F that rise from zero; both of shape (points,)."""
        x = f * exprel(-saturation * f)
        back = np.flatnonzero(f <= _END_SHARE * f[-1])[-1]
        slope = (values[-1] - values[back]) / (x[-1] - x[back])
        return cls(saturation, PchipInterpolator(x, values), float(slope))

    def __call__(self, f: ArrayLike) -> Floats:
        f, end = np.asarray(f, dtype=float), self.cubic.x[-1]
        x = -np.expm1(-self.saturation * f) / self.saturation if self.saturation else f
        return np.asarray(self.cubic(np.minimum(x, end)) + self.end_slope * np.maximum(x - end, 0))


@dataclass(frozen=True, eq=False)
class CatchOptions:
    """A stock's catch and SSB at any F in the year of the advice, in the units of its series.

    The methods take an F of any shape, and return that shape.

    Attributes:
        year: The year of the advice.
        assumption: One plain sentence on what the forecast assumed, or nothing.
        interim_f: The F that it assumed in the year before; NaN if it does not say.
        interim_catch: The catch that it assumed then, likewise.
        highest_f: That of its rows. Beyond it, the numbers are extrapolated.
    """

    year: int
    source: ForecastSource
    assumption: str
    interim_f: float
    interim_catch: float
    highest_f: float
    _catch: _RisingCurve
    _fall_after: _RisingCurve  # minus the log of SSB
    _fall_at_start: _RisingCurve | None

    @classmethod
    def from_rows(
        cls,
        f: ArrayLike,
        catch: ArrayLike,
        ssb_after: ArrayLike,
        ssb_start: ArrayLike = np.nan,
        *,
        year: int,
        source: ForecastSource,
        assumption: str = "",
        interim_f: float = np.nan,
        interim_catch: float = np.nan,
        shape: Shape | None = None,
    ) -> Self:
        """Join options of shape (rows,), in any order, of which at least one has an F above zero.

        The curves pass through every row, except that rows which share an F, or are out of order
        because it was rounded, are averaged. ``ssb_start`` may be one number, and may have NaN.
        """
        shape = shape or Shape()
        f, catch, after, start = (
            np.asarray(column, dtype=float)
            for column in np.broadcast_arrays(f, catch, ssb_after, ssb_start)
        )
        known, fall_at_start = np.isfinite(start), None
        if known.any():
            fall_at_start = _fall_curve(f[known], start[known], shape.same_year)
        return cls(
            year=year,
            source=source,
            assumption=assumption,
            interim_f=float(interim_f),
            interim_catch=float(interim_catch),
            highest_f=float(f.max()),
            _catch=_catch_curve(f, catch, shape.saturation),
            _fall_after=_fall_curve(f, after, shape.effect),
            _fall_at_start=fall_at_start,
        )

    def catch(self, f: ArrayLike) -> Floats:
        """Forecast the catch, which rises with F. At no F it may be a bycatch."""
        return self._catch(f)

    def ssb_after(self, f: ArrayLike) -> Floats:
        """Forecast the SSB of the year after the advice, which falls with F."""
        return np.exp(-self._fall_after(f))

    def ssb_start(self, f: ArrayLike) -> Floats:
        """Forecast the SSB of the year of the advice; NaN if unknown. At spawning time it falls with F."""
        if self._fall_at_start is None:
            return np.full(np.shape(f), np.nan)
        return np.exp(-self._fall_at_start(f))


def _pooled(f: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Sort rows by F, and average neighbours until both F and the values rise from each to the next.

    Of the rows whose F rounds to zero the lowest is exact, and is never averaged with others.
    """
    blocks: list[list[int]] = []
    for row in np.lexsort((values, f)).tolist():
        blocks.append([row])
        while len(blocks) > 1:
            low, high = blocks[-2:]
            same_f = f[high].min() - f[low].max() <= _SAME_F * f.max()
            if not same_f and values[high].mean() > values[low].mean():
                break
            blocks.pop()
            if f[low].any():
                low.extend(high)
    return np.array([f[b].mean() for b in blocks]), np.array([values[b].mean() for b in blocks])


def _catch_curve(f: Floats, catch: Floats, borrowed: float) -> _RisingCurve:
    """Join the catches, with the saturation that fits them best, or near the ``borrowed`` one."""
    if f.min() > 0:
        f, catch = np.r_[0, f], np.r_[0, catch]
    f, catch = _pooled(f, catch)
    usual = max(borrowed, 0.1 / f[-1])
    saturations = np.r_[min(borrowed, _BENDS[-1] / f[-1]), _BENDS / f[-1]]
    logs = np.log((catch[1:] - catch[0]) / f[1:] / exprel(-np.outer(saturations, f[1:])))
    misfit = logs.var(axis=1) * (len(f) - 1) / _ROUNDING**2
    penalty = ((saturations - borrowed) / (_BEND_SD * usual)) ** 2
    return _RisingCurve.through(f, catch, float(saturations[(misfit + penalty).argmin()]))


def _fall_curve(f: Floats, ssb: Floats, borrowed: float) -> _RisingCurve:
    """Join minus the logs of SSB. Rows that are too close to show their slope take the ``borrowed``."""
    spread = f.min() < _END_SHARE * f.max()
    if spread and np.ptp(ssb) <= _CONSTANT * ssb.max():
        return _RisingCurve.through(np.arange(2.0), np.full(2, -np.log(np.median(ssb))))
    f, fall = _pooled(f, -np.log(ssb))
    slope = borrowed
    if spread:
        far = min(np.searchsorted(f, f[0] / _END_SHARE, side="right"), len(f) - 1)
        slope = (fall[far] - fall[0]) / (f[far] - f[0]) if far else 0.0
    if f[0] > 0:
        f, fall = np.r_[0, f], np.r_[fall[0] - slope * f[0], fall]
    if len(f) == 1:
        f, fall = np.r_[0, 1], np.r_[fall, fall + slope]
    return _RisingCurve.through(f, fall)
