"""What F presses on a stock with: the one way in which fishing enters the dynamics."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ecobase.arrays import Floats


@dataclass(frozen=True, eq=False)
class Pressure:
    """``p[t] = s f[t] + (1 - s b) f[t-lag] - b (f - phi(f))[t-lag-1]``, by fished stock.

    A year's F acts in full on the next biomass, and by the share ``s`` on that of its own year. What it
    leaves in later years has diminishing returns: ``phi(f) = (bend + usual) log(1 + f / bend)``, whose
    slope is 1 at the usual F. With ``s`` and ``b`` at zero, the pressure is the lagged F itself.

    Attributes:
        spawning: ``s``.
        fading: ``b``, the centre of the prior for the footprint's fading.
    """

    spawning: Floats
    fading: Floats
    usual: Floats
    bend: Floats

    @classmethod
    def plain(cls, count: int) -> Self:
        return cls(np.zeros(count), np.zeros(count), np.ones(count), np.ones(count))

    def carried(self, acting: Floats, before: Floats) -> Floats:
        """The part that earlier years settle, from the lagged F and the one before it."""
        if not self.fading.any():
            return acting
        kept = (self.bend + self.usual) * np.log(1 + before / self.bend)  # quicker than log1p
        return (1 - self.spawning * self.fading) * acting - self.fading * (before - kept)

    def by_step(self, f: pd.DataFrame, lag: int) -> Floats:
        """From F by time step. Before it is first known, F is taken to have been the same."""
        now, acting, before = (
            f.shift(steps).bfill().to_numpy(dtype=float) for steps in (0, lag, lag + 1)
        )
        return self.spawning * now + self.carried(acting, before)

    def lasting(self, f: Floats) -> Floats:
        """Of an F that is held for ever. It rises with F."""
        return self.spawning * f + self.carried(f, f)

    def slope(self, f: Floats) -> Floats:
        """The derivative of `lasting`."""
        kept = (self.bend + self.usual) / (self.bend + f)
        return 1 + self.spawning * (1 - self.fading) - self.fading * (1 - kept)


def tracks(pressure: Floats, fading: Floats) -> Floats:
    """``h[t] = fading h[t-1] + pressure[t]``, which a footprint is D times, by draw, step and stock.

    It starts as if the first pressure had always held, and has a first row for the step before.
    """
    kept = np.ascontiguousarray(fading.T)
    found = np.empty((len(pressure) + 1, *kept.shape))
    found[0] = pressure[0, :, None] / (1 - kept)
    for step, push in enumerate(pressure):
        found[step + 1] = kept * found[step] + push[:, None]
    return np.moveaxis(found, -1, 0)
