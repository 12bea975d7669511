"""Functions of F that are tabulated for some stocks, such as those of an assessor's forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ecobase.arrays import Floats


@dataclass(frozen=True)
class Curves:
    """Rising functions of F, each standing in for a formula that the other stocks keep.

    The methods take and return shape (..., fished).

    Attributes:
        points: By position among the fished stocks, a rising F from zero and the values there.
    """

    points: Mapping[int, tuple[Floats, Floats]] = field(default_factory=dict)

    def at(self, f: Floats, otherwise: Floats) -> Floats:
        """Look up the value at this F. Stocks without a curve keep ``otherwise``."""
        if not self.points:
            return otherwise
        found, f = otherwise.copy("K"), np.broadcast_to(f, otherwise.shape)
        for k, (grid, values) in self.points.items():
            found[..., k] = np.interp(f[..., k], grid, values)
        return found

    def f_for(self, wanted: Floats, otherwise: Floats) -> Floats:
        """Find the F that gives these values: zero below a curve, and infinite above it."""
        if not self.points:
            return otherwise
        found, wanted = otherwise.copy("K"), np.broadcast_to(wanted, otherwise.shape)
        for k, (grid, values) in self.points.items():
            found[..., k] = np.interp(wanted[..., k], values, grid, left=0.0, right=np.inf)
        return found

    def times_exp(self, rates: Floats) -> "Curves":
        """Multiply each curve by ``exp(rate F)``, with ``rates`` of shape (fished,)."""
        return Curves({k: (f, y * np.exp(rates[k] * f)) for k, (f, y) in self.points.items()})
