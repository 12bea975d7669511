"""The footprint that a removal, by fishing or by predators, leaves on log biomass.

It is ``y[t] = fading y[t-1] + effect input[t]``, and adds to log biomass ``x``. A stock's own persistence
and momentum act on ``x - y``, so they do not compound the removal; the other stocks respond to ``x``.
fishing.py and predation.py give the input and the prior of each kind.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from ecobase.arrays import Floats, Ints

Numbers = Mapping[str, float]
"""What was learned of footprints from age-structured assessments, by the names in the manual."""


class FootprintInput(NamedTuple):
    """What drives a footprint in the fit.

    Attributes:
        values: The pressure of fishing or the share eaten, less its mean, shape (times, stocks).
        rows: The position of each transition among the times.
    """

    values: Floats
    rows: Ints


class FootprintPrior(NamedTuple):
    """A truncated normal prior of the effect, and a logit-normal prior of the fading.

    Attributes:
        stocks: The positions of the stocks that have the footprint. The arrays have one value for each.
        mean: Of the effect, before truncation.
        precision: Of the effect, before truncation.
        ceiling: The most that the effect can be.
        fading_logit: The mean of the logit of the fading.
        fading_spread: Its standard deviation.
    """

    stocks: Ints
    inputs: FootprintInput
    mean: Floats
    precision: Floats
    ceiling: float
    fading_logit: Floats
    fading_spread: Floats


class Footprint(NamedTuple):
    """Draws of one footprint, as a part of the linear system.

    Attributes:
        part: Where it is in the state.
        stocks: The positions of the stocks that have it.
        effect: Shape (draws, those stocks).
        fading: Shape (draws, those stocks).
    """

    part: slice
    stocks: Ints
    effect: Floats
    fading: Floats

    @classmethod
    def of(cls, part: slice, stocks: list[int], effect: Floats, fading: Floats) -> Self:
        """Select these stocks from ``effect`` and ``fading``, which have shape (draws, all stocks)."""
        return cls(part, np.array(stocks), effect[:, stocks], fading[:, stocks])

    def add_to_transition(self, transition: Floats, lagged: slice) -> None:
        """Write the footprint into ``transition``, of shape (draws, state, state), which has B and M.

        ``lagged`` is where last step's log biomass is in the state; it is empty without momentum.
        """
        stocks, own = self.stocks, np.arange(self.part.start, self.part.stop)
        transition[:, stocks, own] = self.fading - transition[:, stocks, stocks]
        transition[:, own, own] = self.fading
        if lagged.stop > lagged.start:
            transition[:, lagged.start + stocks, own] = -1

    def loading(self, size: int) -> Floats:
        """Return what a unit of each input adds to a state of this size, shape (draws, state, inputs)."""
        own, each = np.arange(self.part.start, self.part.stop), np.arange(len(self.stocks))
        loading = np.zeros((len(self.effect), size, len(self.stocks)))
        loading[:, self.stocks, each] = loading[:, own, each] = self.effect
        return loading


def accumulate(inputs: Floats, fading: Floats) -> Floats:
    """Compute ``h[t] = fading h[t-1] + inputs[t]``, the footprint for an effect of 1.

    It starts as if the first input had always held.

    Args:
        inputs: Shape (times, stocks).
        fading: Shape (draws, stocks).

    Returns:
        Shape (draws, times + 1, stocks). Row 0 is the step before the first.
    """
    by_stock = np.ascontiguousarray(fading.T)
    h = np.empty((len(inputs) + 1, *by_stock.shape))
    h[0] = inputs[0, :, None] / (1 - by_stock)
    for step, added in enumerate(inputs):
        h[step + 1] = by_stock * h[step] + added[:, None]
    return np.moveaxis(h, -1, 0)


def effect_regressors(
    inputs: FootprintInput, fading: Floats, b: Floats, momentum: Floats
) -> Floats:
    """Compute what the effect multiplies: ``h[t] - b h[t-1] - M (h[t-1] - h[t-2])``, with `accumulate`.

    Args:
        fading: Shape (draws, stocks).
        b: B, of which the diagonal counts, shape (draws, stocks, stocks).
        momentum: Shape (draws, stocks), or (draws, 0) if there is none.

    Returns:
        Shape (draws, transitions, stocks).
    """
    h, rows = accumulate(inputs.values, fading), inputs.rows
    values = h[:, rows + 1] - np.diagonal(b, axis1=1, axis2=2)[:, None] * h[:, rows]
    return values - momentum[:, None] * (h[:, rows] - h[:, rows - 1]) if momentum.size else values
