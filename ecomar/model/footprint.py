"""The prior of fishing's footprint, ``y[t] = fading y[t-1] + D pressure[t]``, stock by stock."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ecobase.arrays import Floats, Ints

Numbers = Mapping[str, float]
"""What was learned from age-structured assessments, by the names in the manual."""


def accumulate(pressure: Floats, fading: Floats) -> Floats:
    """``h[t] = fading h[t-1] + pressure[t]``, which a footprint is D times, by draw, step and stock.

    It starts as if the first pressure had always held, and has a first row for the step before.
    """
    kept = np.ascontiguousarray(fading.T)
    found = np.empty((len(pressure) + 1, *kept.shape))
    found[0] = pressure[0, :, None] / (1 - kept)
    for step, push in enumerate(pressure):
        found[step + 1] = kept * found[step] + push[:, None]
    return np.moveaxis(found, -1, 0)


class FootprintInput(NamedTuple):
    """For a footprint: the centred pressure by time step and stock, and the steps of the responses."""

    values: Floats
    rows: Ints
