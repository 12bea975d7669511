"""Parameter draws as arrays and as a labelled dataset, and the arranging of values that users give."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import DataWarning, InputError, warn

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
    "survey_variance": ("survey",),
    "survey_offset": ("survey",),
    "first_state": ("stock",),
    "true_log_biomass": ("time", "stock"),
}


class Parameters(NamedTuple):
    """Draws of ``x[t] = intercept + B x[t-1] + C u[t] + seasonal s[t] + D f[t-lag] + N(0, Sigma)``.

    Each has a leading axis of draws, and then the axes in `DIMENSIONS`. ``D`` is the diagonal, with zero
    for an unfished stock. Those below have no elements in a model without them.

    Attributes:
        observation_variance: Of observed about true log biomass, where it is estimated.
        M: The diagonal of the momentum, which adds ``M (x[t-1] - x[t-2])``.
        drift_sd: The long-run standard deviation of the drift ``g[t]``, which is added too.
        drift: ``g`` at the last transition, where a sampler drew it.
        link_size: The overall size of shrunk links, shape (draws, 1).
        noise_factor: What future process noise is multiplied by.
        fading: Of fishing's footprint ``y[t] = fading y[t-1] + D pressure[t]``, which then takes the
            place of ``D f``. A stock's own B and M act on ``x - y``. Zero for an unfished stock.
        fishing_factor: What the effect of future fishing is multiplied by, as selectivity changes.
        G: Of predation's footprint ``w[t] = predation_fading w[t-1] + G eaten[t-1]``, where ``eaten`` is
            the share of the stock that is eaten in a year, less its mean. Zero for one that is no prey.
        predation_factor: What the effect of a future change in each predator is multiplied by.
        survey_variance: Of each log survey about its stock, beyond what its CV states.
        survey_offset: How far each log survey lies above its stock's first.
        first_state: The expected log biomass of the first step, where that is estimated.
        true_log_biomass: At each time step in the fit, from a user's own model of the observations. It
            takes the place of the data wherever the state is needed.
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
    survey_variance: Floats
    survey_offset: Floats
    first_state: Floats
    true_log_biomass: Floats

    @classmethod
    def of(cls, draws: xr.Dataset) -> Self:
        """Read the arrays from a dataset that `labelled` made."""
        count, stocks = draws.sizes["draw"], draws.sizes["stock"]

        def values(name: str, dims: tuple[str, ...]) -> Floats:
            if name not in draws:
                return np.zeros((count, stocks, 0) if len(dims) == 2 else (count, 0))
            found = draws[name].transpose("draw", *dims).to_numpy()
            return found if dims else found[:, None]

        return cls(*(values(name, dims) for name, dims in DIMENSIONS.items()))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Concatenate sets of draws."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        """The number of draws."""
        return len(self.intercept)

    @property
    def future_d(self) -> Floats:
        """D in the years to come, shape (draws, stocks)."""
        return self.D * self.fishing_factor if self.fishing_factor.size else self.D

    def take(self, draws: Any) -> Self:
        """Select draws by positions, a mask or a slice."""
        return type(self)(*(values[draws] for values in self))

    def thinned(self, most: int) -> Self:
        """Keep at most so many draws, evenly spaced."""
        return self.take(np.linspace(0, self.size - 1, min(most, self.size)).round().astype(int))

    def mean(self) -> Self:
        """Average the draws into one."""
        return type(self)(*(values.mean(axis=0, keepdims=True) for values in self))

    def blocks(self, most: int) -> list[Self]:
        """Split the draws, in order, into blocks of at most this size."""
        return [self.take(slice(start, start + most)) for start in range(0, self.size, most)]

    def labelled(
        self,
        stocks: Sequence[str],
        covariates: Sequence[str],
        terms: Sequence[str],
        predators: Sequence[str] = (),
        surveys: Sequence[str] = (),
    ) -> xr.Dataset:
        """Make a dataset with these labels, leaving out the parameters that have no elements."""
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
            "survey": surveys,
        }
        coords = {dim: np.array(names, dtype=object) for dim, names in labels.items() if len(names)}
        return xr.Dataset(variables, {"draw": np.arange(self.size), **coords})


class Axis(NamedTuple):
    """The labels along one axis of a user's array, and ``what`` they are, such as "stock"."""

    what: str
    labels: Sequence[str]


def as_pandas(value: Any) -> Any:
    """Convert a labelled xarray to a Series or DataFrame, with the stock affected down the rows.

    Anything else is returned as it is.
    """
    if not isinstance(value, xr.DataArray):
        return value
    if value.ndim not in (1, 2) or not value.indexes:
        return value.to_numpy()
    return value.transpose("stock", ..., missing_dims="ignore").to_pandas()


def arranged(name: str, value: Any, axes: Sequence[Axis], default: Floats | None = None) -> Floats:
    """Arrange a user's values as an array along ``axes``: by their labels if any, and else in order.

    What the labels leave out comes from ``default``. ``name`` is for messages.
    """
    value, shape = as_pandas(value), tuple(len(axis.labels) for axis in axes)
    if isinstance(value, Mapping):
        value = _from_mapping(name, value, axes, default)
    if np.ndim(value) != len(axes):
        raise _wrong_shape(name, value, axes)
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only; got {value!r}.") from None
    given = getattr(value, "axes", [pd.RangeIndex(size) for size in numbers.shape])
    places = [_places(name, labels, axis) for labels, axis in zip(given, axes, strict=True)]
    if any(place is None for place in places) or (default is None and numbers.shape != shape):
        raise _wrong_shape(name, value, axes)
    result = np.zeros(shape) if default is None else np.broadcast_to(default, shape).astype(float)
    result[np.ix_(*places)] = numbers  # type: ignore[arg-type]
    return result


def _from_mapping(
    name: str, value: Mapping[str, Any], axes: Sequence[Axis], default: Floats | None
) -> Floats:
    """Arrange a mapping by name, whose values may be mappings again, as `arranged` does."""
    rows = names.by_position(value, axes[0].labels, axes[0].what)
    shape = tuple(len(axis.labels) for axis in axes)
    if default is None and len(rows) < shape[0]:
        raise _wrong_shape(name, list(value), axes)
    result = np.zeros(shape) if default is None else np.broadcast_to(default, shape).astype(float)
    for row, item in rows.items():
        result[row] = arranged(name, item, axes[1:], None if default is None else result[row])
    return result


def _places(name: str, given: pd.Index, axis: Axis) -> list[int] | None:
    """Find where each given label belongs; None if unlabelled values are too few or too many."""
    known = set(map(names.key, axis.labels))
    if known & set(map(names.key, given)):
        return names.positions(given, axis.labels, axis.what)
    if len(given) != len(axis.labels):
        return None
    if not given.equals(pd.RangeIndex(len(given))):
        warn(
            f"The labels of {name} ({names.listing(given)}) name no {axis.what}, so its values are "
            f"taken in this order: {names.listing(axis.labels)}.",
            DataWarning,
        )
    return list(range(len(given)))


def _wrong_shape(name: str, value: Any, axes: Sequence[Axis]) -> InputError:
    if not axes:
        return InputError(f"{name} needs one number for each label; got {value!r}.")
    wanted = f"one for each of {names.listing(axes[0].labels)}"
    if len(axes) == 2:
        wanted = f"rows, {wanted}, and columns for {names.listing(axes[1].labels)}"
    else:
        wanted = f"numbers, {wanted}"
    return InputError(f"{name} needs {wanted}; got shape {np.shape(value)}.")
