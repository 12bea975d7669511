"""Checks and labels for the values that users give by species."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats, Ints, frozen
from ecobase.errors import InputError


def by_species(
    what: str,
    given: Any,
    species: Sequence[str],
    default: Any = None,
    *,
    least: float = -np.inf,
    gaps: bool = False,
) -> Floats:
    """Convert one number, a sequence or a mapping by name to a checked array, shape (species,).

    Args:
        what: The argument's name, for messages.
        default: The value for species that a mapping leaves out.
        least: The lowest value allowed.
        gaps: Whether NaN is allowed.
    """
    try:
        if hasattr(given, "items") and not _is_unlabelled(given, species):
            values = np.broadcast_to(np.nan if default is None else default, len(species)).astype(
                float
            )
            for index, value in names.by_position(given, species, "species").items():
                values[index] = value
        else:
            values = np.asarray(given, dtype=float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers; got {given!r}.") from None
    if values.shape not in ((), (len(species),)):
        raise InputError(
            f"{what} needs one value for each of the {len(species)} species; got shape {values.shape}."
        )
    values = np.broadcast_to(values, len(species))
    wrong = ~(np.isfinite(values) & (values >= least)) & ~(gaps & np.isnan(values))
    if wrong.any():
        bound = f", {least:g} or more" if np.isfinite(least) else ""
        raise InputError(
            f"{what} must be a finite number{bound} for every species, and is not for "
            f"{names.listing(np.array(species)[wrong])}."
        )
    return frozen(values)


def _is_unlabelled(given: Any, species: Sequence[str]) -> bool:
    """Tell whether a Series has only pandas' default index, and so goes by position."""
    return (
        isinstance(given, pd.Series)
        and isinstance(given.index, pd.RangeIndex)
        and "0" not in species
    )


def body_masses(given: Any, species: Sequence[str]) -> Floats:
    """Check body masses, shape (species,), and turn a zero or a missing one into NaN."""
    masses = by_species(
        "body_mass", np.nan if given is None else given, species, least=0, gaps=True
    )
    return frozen(np.where(masses > 0, masses, np.nan))


def name_ranks(species: Sequence[str]) -> Ints:
    """Rank the names alphabetically, for choices that must not depend on the order in a file."""
    return np.argsort(np.argsort(species))


def default_names(count: int) -> list[str]:
    """Name species sp1, sp2 and so on, with zeros in front so that they sort."""
    return [f"sp{k + 1:0{len(str(count))}}" for k in range(count)]


def labelled(values: Any, species: Sequence[str], name: str | None = None) -> Any:
    """Label a vector as a Series by species, or a matrix as a DataFrame with species on both axes."""
    index = pd.Index(species, name="species")
    if np.ndim(values) == 1:
        return pd.Series(values, index, name=name, copy=True)
    return pd.DataFrame(values, index, index.rename(None), copy=True)


def square_matrix(
    interactions: Any, species: Sequence[str] | None, rates: Any
) -> tuple[Floats, tuple[str, ...]]:
    """Check an interaction matrix, and take its species from whichever argument names them."""
    axes = interactions.axes if isinstance(interactions, pd.DataFrame) else []
    labels = [names.unique(axis, "species") for axis in axes if not isinstance(axis, pd.RangeIndex)]
    if labels:  # an axis without labels is in the order of the other
        frame = interactions
        rows = labels[0]
        columns = labels[-1]
        odd = [
            n
            for n in (*rows, *columns)
            if names.key(n) in set(map(names.key, rows)) ^ set(map(names.key, columns))
        ]
        if odd or frame.shape != (len(rows), len(rows)):
            raise InputError(
                f"The interaction matrix is not square: it has {len(frame)} rows and {frame.shape[1]} "
                f"columns. Species with only one of the two: {names.listing(odd)}."
            )
        species = rows if species is None else species
        interactions = frame.to_numpy()[
            np.ix_(*(names.positions(species, n, "species") for n in (rows, columns)))
        ]
    try:
        matrix = frozen(interactions)
    except (TypeError, ValueError):
        raise InputError(
            "The interaction matrix is not square, or holds more than numbers."
        ) from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(
            f"The interaction matrix is not square: its shape is {matrix.shape}. Give each "
            "species a row and a column."
        )
    if species is None:
        named = hasattr(rates, "keys") and not isinstance(rates.keys(), pd.RangeIndex)
        species = list(rates.keys()) if named else default_names(len(matrix))
    species = names.unique(species, "species")
    if len(species) != len(matrix):
        raise InputError(
            f"There are {len(species)} species ({names.listing(species)}) for a matrix of "
            f"{len(matrix)} rows."
        )
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"The effect of {species[j]} on {species[i]} is {matrix[i, j]}. Write 0 for no effect."
        )
    return matrix, species
