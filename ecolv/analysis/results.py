"""Running an analysis on each replicate, and the result by species that summarises them."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.checkpoints import Arrays
from ecobase.ensemble import Executor, run_ensemble, stack
from ecobase.files import plain
from ecobase.results import Result
from ecolv.model.community import system_of
from ecolv.model.replicates import Replicates
from ecolv.model.system import System
from ecolv.text import Overview

Analysis = Callable[[System, int], Mapping[str, Any]]
"""Takes a feasible, stable community and its replicate number."""


def analyse_replicates(
    analysis: Analysis, communities: Replicates, executor: Executor | None, label: str
) -> Arrays:
    """Run an analysis on every replicate, which must be feasible and stable.

    Returns:
        Its values, with ``abundance`` and ``resilience``, each with a first axis of replicates.
    """
    task = functools.partial(_analyse_chunk, analysis, communities)
    large = len(communities.species) >= 20  # their time is spent outside Python
    return run_ensemble(
        task, len(communities), executor, label, max(1, len(communities) // 25), threads=large
    )


def _analyse_chunk(analysis: Analysis, communities: Replicates, chunk: range) -> Arrays:
    """Analyse the replicates with these numbers, and stack their values."""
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
    """Compute the median, 5% and 95% over the first axis, shape (3, ...), passing over NaN.

    Infinite values stay infinite.
    """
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
    """Summarise columns of shape (replicates, rows) as a table with those rows.

    A number gets its median, ``_lower`` and ``_upper``. A name gets its mode and ``_share``. A
    column in ``flags`` gets the majority's answer, and the ``_share`` of yes.
    """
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
    """Count each label, with the commonest first. Ties go by name."""
    counts = pd.Series(labels).value_counts(dropna=False).sort_index()
    return counts.sort_values(ascending=False, kind="stable")


@dataclass(frozen=True, eq=False)
class Measures:
    """What an analysis found, in every replicate.

    Attributes:
        abundance: The equilibrium, shape (replicates, species).
        rows: The species, the fleets, or a single press on several species.
        columns: The measures by row, each of shape (replicates, rows).
        overall: The measures of the whole community, each of shape (replicates,).
        flags: The names of the columns that hold a yes or a no.
    """

    abundance: Floats
    rows: pd.Index
    columns: Arrays
    overall: Arrays
    flags: Sequence[str] = ()

    def table(self) -> pd.DataFrame:
        """Summarise the columns over the replicates."""
        return summarise(self.columns, self.rows, self.flags)


def species_index(communities: Replicates) -> pd.Index:
    """Make the index of a table by species."""
    return pd.Index(communities.species, name="species")


def pick_measures(
    communities: Replicates,
    values: Arrays,
    columns: Sequence[str],
    overall: Sequence[str],
    flags: Sequence[str] = (),
) -> Measures:
    """Pick these of the ``values`` from `analyse_replicates`, with abundance and resilience."""
    return Measures(
        values["abundance"],
        species_index(communities),
        {name: values[name] for name in ("abundance", *columns)},
        {name: values[name] for name in ("resilience", *overall)},
        flags,
    )


@dataclass(frozen=True, repr=False, eq=False)
class SpeciesResult(Result):
    """A result by species, for one community or summarised over replicates.

    Attributes:
        communities: What was analysed.
        warnings: What the analysis warned of.
    """

    communities: Replicates
    warnings: tuple[str, ...]
    _measures: Measures

    def __post_init__(self) -> None:
        every = dict.fromkeys((*self.communities.warnings, *self.warnings))
        object.__setattr__(self, "warnings", tuple(every))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each species.

        Over replicates a number is the median, with ``_lower`` and ``_upper`` for 5% and 95%; a
        name or a yes-or-no is the commonest, with ``_share`` for how often (or how often yes).
        """
        return self._measures.table()

    @property
    def by_replicate(self) -> pd.DataFrame:
        """The same columns before summarising, with a row for each replicate and species."""
        measures = self._measures
        index = pd.MultiIndex.from_product(
            [range(len(self.communities)), measures.rows], names=["replicate", measures.rows.name]
        )
        table = pd.DataFrame(
            {name: values.ravel() for name, values in measures.columns.items()}, index
        )
        return table.astype({flag: "boolean" for flag in measures.flags if flag in table})

    @property
    def overall(self) -> pd.DataFrame:
        """Measures of the whole community, with a row for each replicate."""
        return pd.DataFrame(self._measures.overall).rename_axis("replicate")

    def to_dict(self) -> dict[str, Any]:
        return as_dict(self, table_columns(self))

    def tables(self) -> dict[str, pd.DataFrame]:
        name = type(self).__name__.lower()
        tables = {name: self.table, "overall": self.overall}
        if len(self.communities) > 1:
            tables[f"{name}_by_replicate"] = self.by_replicate
        return tables


def measures_of(result: SpeciesResult) -> Measures:
    """Get a result's values in every replicate."""
    return result._measures


def table_columns(result: SpeciesResult) -> dict[str, Any]:
    """Get the table's columns for the JSON, without abundance, which is there as the equilibrium."""
    return {name: column for name, column in result.table.items() if name != "abundance"}


def as_dict(result: SpeciesResult, details: Mapping[str, Any]) -> dict[str, Any]:
    """Build a result's JSON: the keys that all results by species have, around its own ``details``."""
    communities = result.communities
    equilibrium = quantiles(result._measures.abundance)[0]
    answer = {
        "species": communities.species,
        "replicates": len(communities),
        "parameterisation": communities.parameterisation or None,
        "equilibrium": dict(zip(communities.species, equilibrium, strict=True)),
        **_overall_summary(result),
        **details,
        "warnings": result.warnings,
    }
    return dict(plain(answer))


def overview(result: SpeciesResult) -> Overview:
    """Gather the plain values from which a result's text is made."""
    communities = result.communities
    return Overview(repr(communities), len(communities), result.table, _overall_summary(result))


def _overall_summary(result: SpeciesResult) -> pd.Series:
    """Summarise the measures of the whole community over the replicates."""
    columns = {name: values[:, None] for name, values in result._measures.overall.items()}
    return summarise(columns, pd.RangeIndex(1)).iloc[0]
