"""Parameter draws, as arrays for the kernels and as one labelled dataset for users."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from ecobase.arrays import Floats

DIMENSIONS = {
    "intercept": ("stock",),
    "B": ("stock", "source"),
    "C": ("stock", "covariate"),
    "seasonal": ("stock", "term"),
    "D": ("stock",),
    "Sigma": ("stock", "other"),
    "observation_variance": ("stock",),
}


class Parameters(NamedTuple):
    """``x[t] = intercept + B x[t-1] + C u[t] + seasonal s[t] + D f[t-lag] + N(0, Sigma)``.

    Each has a leading axis of draws. ``D`` is the diagonal, with zero for an unfished stock.
    ``observation_variance`` is empty unless it is estimated.
    """

    intercept: Floats
    B: Floats
    C: Floats
    seasonal: Floats
    D: Floats
    Sigma: Floats
    observation_variance: Floats

    @classmethod
    def of(cls, draws: xr.Dataset) -> Self:
        absent = np.zeros((draws.sizes["draw"], draws.sizes["stock"], 0))
        return cls(
            *(
                draws[name].transpose("draw", *dims).to_numpy() if name in draws else absent
                for name, dims in DIMENSIONS.items()
            )
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.intercept)

    def take(self, draws: Any) -> Self:
        return type(self)(*(values[draws] for values in self))

    def thinned(self, most: int) -> Self:
        return self.take(np.linspace(0, self.size - 1, min(most, self.size)).round().astype(int))

    def mean(self) -> Self:
        return type(self)(*(values.mean(axis=0, keepdims=True) for values in self))

    def blocks(self, most: int) -> list[Self]:
        """The draws in order, so many at a time."""
        return [self.take(slice(start, start + most)) for start in range(0, self.size, most)]

    def labelled(
        self, stocks: Sequence[str], covariates: Sequence[str], terms: Sequence[str]
    ) -> xr.Dataset:
        """Blocks with no elements are left out."""
        variables = {
            name: (("draw", *DIMENSIONS[name]), values)
            for name, values in self._asdict().items()
            if values.size
        }
        labels = {
            "stock": stocks,
            "source": stocks,
            "other": stocks,
            "covariate": covariates,
            "term": terms,
        }
        coords = {dim: np.array(names, dtype=object) for dim, names in labels.items() if len(names)}
        return xr.Dataset(variables, {"draw": np.arange(self.size), **coords})
