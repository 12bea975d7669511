"""Running an analysis on each replicate, and summarising over them."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.checkpoints import Arrays
from ecobase.ensemble import Executor, run_ensemble, stack
from ecolv.model.community import system_of
from ecolv.model.replicates import Replicates
from ecolv.model.system import System

Analysis = Callable[[System, int], Mapping[str, Any]]
"""Takes a feasible, stable community and its replicate number."""


def for_each(
    analysis: Analysis, communities: Replicates, executor: Executor | None, label: str
) -> Arrays:
    task = functools.partial(_chunk, analysis, communities)
    large = len(communities.species) >= 20  # their time is spent outside Python
    return run_ensemble(
        task, len(communities), executor, label, max(1, len(communities) // 25), threads=large
    )


def _chunk(analysis: Analysis, communities: Replicates, chunk: range) -> Arrays:
    rows = []
    for number in chunk:
        system = system_of(communities[number])
        system.require_stable()
        rows.append(
            {
                "abundance": system.equilibrium,
                "resilience": system.resilience,
                **analysis(system, number),
            }
        )
    return stack(rows)


def quantiles(values: Floats) -> Floats:
    """Median, 5% and 95% over the first axis, passing over NaN. Infinite values stay infinite."""
    if len(values) == 1:
        return np.repeat(values.astype(float), 3, axis=0)
    ordered = np.sort(values, axis=0)
    known = (~np.isnan(values)).sum(axis=0)
    position = np.multiply.outer([0.5, 0.05, 0.95], np.maximum(known - 1, 0))
    low, high = (
        np.take_along_axis(ordered, f(position).astype(int), axis=0) for f in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore"):
        return np.where(low == high, low, low + (high - low) * (position % 1))


def summarise(
    columns: Mapping[str, Any], index: pd.Index, flags: Sequence[str] = ()
) -> pd.DataFrame:
    """From replicates by rows, to rows: median and interval, majority and share, or mode and share."""
    summary: dict[str, Any] = {}
    for name, values in columns.items():
        many = len(values) > 1
        if values.dtype == object and not many:
            summary[name] = pd.Series(values[0], index, dtype=object)
        elif values.dtype == object:
            counts = [_commonest_first(own) for own in values.T]
            summary[name] = pd.Series([count.index[0] for count in counts], index, dtype=object)
            extra = {"share": [count.iloc[0] / len(values) for count in counts]}
        elif name in flags:
            share = pd.DataFrame(values.astype(float)).mean().to_numpy()
            summary[name] = pd.Series(share > 0.5, index, dtype="boolean").mask(np.isnan(share))
            extra = {"share": share}
        else:
            summary[name], lower, upper = quantiles(values)
            extra = {"lower": lower, "upper": upper}
        if many:
            summary.update({f"{name}_{suffix}": more for suffix, more in extra.items()})
    return pd.DataFrame(summary, index)


def _commonest_first(labels: np.ndarray) -> pd.Series:
    """How often each label occurs. Ties go by name."""
    counts = pd.Series(labels).value_counts(dropna=False).sort_index()
    return counts.sort_values(ascending=False, kind="stable")
