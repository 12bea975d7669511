"""Panels and axes that the figures share."""

from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.ticker import MaxNLocator

from ecobase.figures import panels


def time_axis(index: pd.Index) -> np.ndarray:
    return np.asarray(index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index)


def label_time(axis: Axes, time: np.ndarray) -> None:
    if time.dtype.kind == "i":
        axis.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    else:
        axis.tick_params(axis="x", labelrotation=30)


def stock_panels(count: int) -> tuple[Figure, list[Axes]]:
    """For a printed page, where few columns keep the text legible."""
    columns = 2 if count <= 4 else 3 if count <= 15 else 5
    figure, axes = panels(count, columns=columns, size=(4.4 if count <= 4 else 3.3, 2.5))
    space_rows(axes)
    return figure, axes


def space_rows(axes: list[Axes]) -> None:
    """So that a title is not read with the panel above it."""
    cast("GridSpec", axes[0].get_gridspec()).update(hspace=0.08)
