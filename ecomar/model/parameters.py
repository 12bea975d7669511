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
    "M": ("stock",),
    "drift_sd": ("stock",),
    "drift": ("stock",),
    "link_size": (),
    "noise_factor": ("stock",),
    "fading": ("stock",),
    "fishing_factor": ("stock",),
    "G": ("stock",),
    "predation_fading": ("stock",),
    "predation_factor": ("stock", "predator"),
}


class Parameters(NamedTuple):
    """``x[t] = intercept + B x[t-1] + C u[t] + seasonal s[t] + D f[t-lag] + N(0, Sigma)``.

    Each has a leading axis of draws. ``D`` is the diagonal, with zero for an unfished stock.
    The rest have no elements in a model without them.

    Attributes:
        M: The diagonal of the momentum, which adds ``M (x[t-1] - x[t-2])``.
        drift_sd: The long-run standard deviation of the drift ``g[t]``, which is added too.
        drift: ``g`` at the last transition, where a sampler drew it.
        link_size: The overall size of shrunk links, with a second axis of length 1.
        noise_factor: What future shocks are multiplied by.
        fading: Of fishing's footprint ``y[t] = fading y[t-1] + D pressure[t]``, which then takes the
            place of ``D f``. A stock's own B and M act on ``x - y``. Zero for an unfished stock.
        fishing_factor: What the effect of future fishing is multiplied by, as selectivity changes.
        G: Of predation's footprint ``w[t] = predation_fading w[t-1] + G eaten[t-1]``, where ``eaten`` is
            the share of the stock that is eaten in a year, less its mean. Zero for one that is no prey.
        predation_factor: What the effect of a future change in each predator is multiplied by.
    """

    intercept: Floats
    B: Floats
    C: Floats
    seasonal: Floats
    D: Floats
    Sigma: Floats
    observation_variance: Floats
    M: Floats
    drift_sd: Floats
    drift: Floats
    link_size: Floats
    noise_factor: Floats
    fading: Floats
    fishing_factor: Floats
    G: Floats
    predation_fading: Floats
    predation_factor: Floats

    @classmethod
    def of(cls, draws: xr.Dataset) -> Self:
        count, stocks = draws.sizes["draw"], draws.sizes["stock"]

        def values(name: str, dims: tuple[str, ...]) -> Floats:
            if name not in draws:
                return np.zeros((count, stocks, 0) if len(dims) == 2 else (count, 0))
            found = draws[name].transpose("draw", *dims).to_numpy()
            return found if dims else found[:, None]

        return cls(*(values(name, dims) for name, dims in DIMENSIONS.items()))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.intercept)

    @property
    def future_d(self) -> Floats:
        return self.D * self.fishing_factor if self.fishing_factor.size else self.D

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
        self,
        stocks: Sequence[str],
        covariates: Sequence[str],
        terms: Sequence[str],
        predators: Sequence[str] = (),
    ) -> xr.Dataset:
        """Blocks with no elements are left out."""
        variables = {
            name: (("draw", *DIMENSIONS[name]), values if DIMENSIONS[name] else values[:, 0])
            for name, values in self._asdict().items()
            if values.size
        }
        labels = {
            "stock": stocks,
            "source": stocks,
            "other": stocks,
            "covariate": covariates,
            "term": terms,
            "predator": predators,
        }
        coords = {dim: np.array(names, dtype=object) for dim, names in labels.items() if len(names)}
        return xr.Dataset(variables, {"draw": np.arange(self.size), **coords})
