"""A user's draws, in whichever container they come, as arrays in the model's order."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecomar.inference import arviz_compat
from ecomar.model.parameters import Axis

_SAMPLE = ("chain", "draw", "sample")


@dataclass(frozen=True, eq=False)
class Trace:
    """Draws of any variables, by name.

    Attributes:
        variables: Each has its draws along the first dimensions.
        shape: That of those dimensions: (chains, draws), or (draws,) without chains.
        constants: The group ``constant_data``, if there is one.
    """

    variables: Mapping[str, xr.DataArray]
    shape: tuple[int, ...]
    constants: Mapping[Any, xr.DataArray] = field(default_factory=dict)
    divergences: int | None = None

    @classmethod
    def of(cls, given: Any) -> Self:
        """Read an ``InferenceData``, a ``DataTree``, a dataset, a mapping of arrays or a netCDF file."""
        groups = _groups(_opened(Path(given)) if isinstance(given, str | os.PathLike) else given)
        variables = {str(name): _draws_first(name, v) for name, v in groups["posterior"].items()}
        if "B" not in variables or variables["B"].ndim not in (3, 4):
            raise InputError(
                "The draws need B, with the shape (chains, draws, stocks, stocks) or (draws, stocks, "
                f"stocks). They have {names.listing(variables)}. If you gave PyMC var_names, leave that out."
            )
        diverging = groups.get("sample_stats", {}).get("diverging")
        return cls(
            variables,
            variables["B"].shape[:-2],
            groups.get("constant_data", {}),
            None if diverging is None else int(diverging.sum()),
        )

    def values(self, name: str, axes: Mapping[str, Axis]) -> Floats:
        """Arrange a variable along these axes, which go by dimension; shape (draws, ...).

        The names of its dimensions and their labels decide the order, where it has them.
        """
        found, lead = self.variables[name], len(self.shape)
        if not axes and found.shape == (*self.shape, 1):
            found = found[..., 0]
        if found.shape[:lead] != self.shape or found.ndim != lead + len(axes):
            raise self._wrong_shape(name, axes)
        others = iter(dim for dim in found.dims[lead:] if dim not in axes)
        order = [dim if dim in found.dims else next(others) for dim in axes]
        found = found.transpose(..., *order)
        for dim, axis in zip(order, axes.values(), strict=True):
            places = _places(name, found[dim].to_numpy(), axis)
            if len(places) != len(axis.labels):
                raise self._wrong_shape(name, axes)
            found = found.isel({dim: places})
        if found.dtype.kind not in "iuf" or not np.isfinite(found).all():
            raise InputError(f"{name} must hold finite numbers only, in every draw.")
        return np.array(found, dtype=float, order="C").reshape(-1, *found.shape[lead:])

    def _wrong_shape(self, name: str, axes: Mapping[str, Axis]) -> InputError:
        shape = (*self.shape, *(len(axis.labels) for axis in axes.values()))
        along = "".join(f", then {dim} ({names.listing(a.labels, 4)})" for dim, a in axes.items())
        return InputError(
            f"{name} needs the shape {shape}: the draws{along}. It has {self.variables[name].shape}."
        )


def _opened(path: Path) -> xr.DataTree:
    if not path.is_file():
        raise InputError(f"Cannot read '{path}': there is no such file. Check the path.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return tree.load()
    except (OSError, ValueError):
        raise InputError(
            f"{path.name} is not a netCDF-4 file, or is damaged. Write it with to_netcdf."
        ) from None


def _groups(given: Any) -> dict[str, Any]:
    """Split a container into its groups. One that has none is taken for the posterior."""
    if not isinstance(given, Mapping):
        raise InputError(
            "The draws must be an InferenceData, a DataTree, a Dataset, arrays by name or a netCDF "
            f"file; got {type(given).__name__}."
        )
    if "posterior" in given:
        return {name: arviz_compat.group(given, name) for name in given}
    if "prior" in given:
        raise InputError("These draws have a prior but no posterior. Give those of pymc.sample.")
    return {"posterior": given.to_dataset() if isinstance(given, xr.DataTree) else given}


def _draws_first(name: str, values: Any) -> xr.DataArray:
    if isinstance(values, xr.DataArray):
        return values.transpose(*_SAMPLE, ..., missing_dims="ignore")
    try:
        return xr.DataArray(np.asarray(values))
    except ValueError:
        raise InputError(f"{name} must be an array, with the same shape in every draw.") from None


def _places(name: str, given: np.ndarray, axis: Axis) -> Sequence[int]:
    """Find where each of the axis's labels is among those given. A count from 0 is no label."""
    wanted, keys = ([names.key(label) for label in own] for own in (axis.labels, given))
    if set(wanted) != set(keys) and np.array_equal(given, np.arange(len(given))):
        return range(len(given))
    if sorted(keys) != sorted(wanted):
        raise InputError(
            f"{name} is labelled {names.listing(given)}, where the model's {axis.what}s are "
            f"{names.listing(axis.labels)}. Use the model's labels, in any order."
        )
    return [keys.index(key) for key in wanted]
