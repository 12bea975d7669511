"""Values that users give by stock or by pair: labels decide where there are any, and else order."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import DataWarning, InputError, warn


class Axis(NamedTuple):
    what: str
    labels: Sequence[str]


def as_pandas(value: Any) -> Any:
    """A labelled xarray as a Series or DataFrame, with the stock affected down the rows."""
    if not isinstance(value, xr.DataArray):
        return value
    if value.ndim not in (1, 2) or not value.indexes:
        return value.to_numpy()
    return value.transpose("stock", ..., missing_dims="ignore").to_pandas()


def arranged(name: str, value: Any, axes: Sequence[Axis], default: Floats | None = None) -> Floats:
    """``value`` in the order of ``axes``. What its labels leave out comes from ``default``."""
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
    rows = names.by_position(value, axes[0].labels, axes[0].what)
    shape = tuple(len(axis.labels) for axis in axes)
    if default is None and len(rows) < shape[0]:
        raise _wrong_shape(name, list(value), axes)
    result = np.zeros(shape) if default is None else np.broadcast_to(default, shape).astype(float)
    for row, item in rows.items():
        result[row] = arranged(name, item, axes[1:], None if default is None else result[row])
    return result


def _places(name: str, given: pd.Index, axis: Axis) -> list[int] | None:
    """Where each given label belongs; None if unlabelled values are too few or too many."""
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
