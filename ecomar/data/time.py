"""Time steps as whole numbers (ticks), and as the index that users see."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecobase.arrays import Ints

PER_YEAR = {"month": 12, "quarter": 4}
FREQUENCY = {"month": "M", "quarter": "Q", "date": "D"}


def time_index(unit: str, ticks: Sequence[int] | Ints) -> pd.Index:
    """Make the index that users see: integers for years and steps, and periods for the other units.

    Months, quarters and dates are given as ticks counted from 1970.
    """
    values = np.asarray(ticks, dtype=np.int64)
    if unit in FREQUENCY:
        return pd.PeriodIndex.from_ordinals(values, freq=FREQUENCY[unit], name=unit)
    return pd.Index(values, name=unit)


def ticks_of(index: pd.Index) -> Ints:
    """Turn a time index into whole numbers, shape (times,). This is the inverse of `time_index`."""
    return np.asarray(index.asi8 if isinstance(index, pd.PeriodIndex) else index, dtype=np.int64)


def ticks_from(index: pd.Index, start: int, steps: int) -> Ints:
    """Return the tick at position ``start`` and those of the next ``steps`` steps, shape (steps + 1,)."""
    ticks = ticks_of(index)
    return ticks[start] + (ticks[1] - ticks[0]) * np.arange(steps + 1)


def year_of(index: pd.Index) -> Ints:
    """Return the calendar year of each time, shape (times,). Steps count as years."""
    return np.asarray(index.year if isinstance(index, pd.PeriodIndex) else index)


def step_name(index: pd.Index) -> str:
    """Return what one time step is called in a sentence, such as ``year``."""
    return "step" if index.name == "date" else str(index.name)
