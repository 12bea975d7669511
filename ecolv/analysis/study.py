"""Running an analysis on each replicate, and summarising over them."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ecobase import text
from ecobase.arrays import Floats
from ecobase.checkpoints import Arrays
from ecobase.ensemble import Executor, run_ensemble, stack
from ecobase.files import plain
from ecobase.results import Result
from ecolv.model.community import Community
from ecolv.model.replicates import Replicates

Analysis = Callable[[Community, int], Mapping[str, Any]]
"""Takes a feasible, stable community and its replicate number."""


def for_each(
    analysis: Analysis, communities: Replicates, executor: Executor | None, label: str
) -> Arrays:
    task = functools.partial(_chunk, analysis, communities)
    return run_ensemble(task, len(communities), executor, label, max(1, len(communities) // 25))


def _chunk(analysis: Analysis, communities: Replicates, chunk: range) -> Arrays:
    rows = []
    for number in chunk:
        community = communities[number]
        community._require_stable()
        rows.append(
            {
                "abundance": community._n,
                "resilience": community.resilience,
                **analysis(community, number),
            }
        )
    return stack(rows)


def quantiles(values: Floats) -> Floats:
    """Median, 5% and 95% over the first axis, passing over NaN. Infinite values stay infinite."""
    if len(values) == 1:
        return np.repeat(values.astype(float), 3, axis=0)
    ordered, known = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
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
        if values.dtype == object:
            counts = (
                [
                    pd.Series(own)
                    .value_counts(dropna=False)
                    .sort_index()
                    .sort_values(ascending=False, kind="stable")
                    for own in values.T
                ]
                if many
                else []
            )
            summary[name] = pd.Series(
                [c.index[0] for c in counts] if many else values[0], index, dtype=object
            )
            extra = {"share": [c.iloc[0] / len(values) for c in counts]}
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


def with_interval(row: Mapping[str, Any], name: str) -> str:
    """A table cell: the value, and its interval or share over replicates if there is one."""
    value = text.short(None if pd.isna(row[name]) else plain(row[name]))
    if f"{name}_share" in row and value != "-":
        share = row[f"{name}_share"]
        return f"{share:.0%}" if value in ("yes", "no") else f"{value} ({share:.0%})"
    if f"{name}_lower" in row and value != "-" and row[f"{name}_lower"] < row[f"{name}_upper"]:
        return (
            f"{value} ({text.short(float(row[f'{name}_lower']))} to "
            f"{text.short(float(row[f'{name}_upper']))})"
        )
    return value


def show(table: pd.DataFrame, headings: Mapping[str, str], most: int = 30) -> str:
    headings = {column: heading for column, heading in headings.items() if column in table}
    rows = [
        [name, *(with_interval(row, column) for column in headings)]
        for name, row in table.head(most).iterrows()
    ]
    more = f"\n  ... and {len(table) - most} more, in --out, --json or .table" * (len(table) > most)
    return text.grid([str(table.index.name), *headings.values()], rows) + more


@dataclass(frozen=True, repr=False, eq=False)
class Study(Result):
    """A result by species, for one community or summarised over replicates.

    Attributes:
        communities: What was analysed.
        warnings: What the analysis warned of.
    """

    communities: Replicates
    warnings: tuple[str, ...]
    _values: Arrays

    _BY_SPECIES: ClassVar[tuple[str, ...]] = ()
    _OVERALL: ClassVar[tuple[str, ...]] = ()
    _FLAGS: ClassVar[tuple[str, ...]] = ()

    @property
    def _index(self) -> pd.Index:
        return pd.Index(self.communities.species, name="species")

    def _columns(self) -> dict[str, Any]:
        return {name: self._values[name] for name in ("abundance", *self._BY_SPECIES)}

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each species.

        Over replicates a number is the median, with ``_lower`` and ``_upper`` for 5% and 95%; a
        name or a yes-or-no is the commonest, with ``_share`` for how often (or how often yes).
        """
        return summarise(self._columns(), self._index, self._FLAGS)

    @property
    def by_replicate(self) -> pd.DataFrame:
        """The same columns before summarising, with a row for each replicate and species."""
        index = pd.MultiIndex.from_product(
            [range(len(self.communities)), self._index], names=["replicate", self._index.name]
        )
        table = pd.DataFrame(
            {name: values.ravel() for name, values in self._columns().items()}, index
        )
        return table.astype({flag: "boolean" for flag in self._FLAGS if flag in table})

    @property
    def overall(self) -> pd.DataFrame:
        """Measures of the whole community, with a row for each replicate."""
        return pd.DataFrame(
            {n: self._values[n] for n in ("resilience", *self._OVERALL)}
        ).rename_axis("replicate")

    @cached_property
    def _overall_row(self) -> pd.Series:
        return summarise(
            {n: v.to_numpy()[:, None] for n, v in self.overall.items()}, pd.RangeIndex(1)
        ).iloc[0]

    def _overall(self, name: str) -> str:
        return with_interval(self._overall_row, name)

    def _heading(self) -> str:
        many = "Values are medians over replicates, with 5% to 95% or the share of replicates in brackets."
        return "\n".join([repr(self.communities), *[many] * (len(self.communities) > 1)])

    def to_dict(self) -> dict[str, Any]:
        answer = {
            "species": self.communities.species,
            "replicates": len(self.communities),
            "parameterisation": self.communities.parameterisation or None,
            "equilibrium": dict(
                zip(self.communities.species, quantiles(self._values["abundance"])[0], strict=True)
            ),
            **self._overall_row,
            **self._details(),
            "warnings": self.warnings,
        }
        return dict(plain(answer))

    def _details(self) -> dict[str, Any]:
        return {name: column for name, column in self.table.items() if name != "abundance"}

    def tables(self) -> dict[str, pd.DataFrame]:
        name = type(self).__name__.lower()
        tables = {name: self.table, "overall": self.overall}
        if len(self.communities) > 1:
            tables[f"{name}_by_replicate"] = self.by_replicate
        return tables
