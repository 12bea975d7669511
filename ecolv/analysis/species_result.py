"""What the results that have a row for each species share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ecobase.arrays import Floats
from ecobase.checkpoints import Arrays
from ecobase.files import plain
from ecobase.results import Result
from ecolv.analysis.over_replicates import quantiles, summarise
from ecolv.model.replicates import Replicates
from ecolv.text.analyses import Overview


@dataclass(frozen=True, eq=False)
class Measures:
    """What an analysis found. Every array has a first axis of replicates.

    Attributes:
        abundance: The equilibrium.
        rows: The species, or a single press on several.
        columns: The measures that have a value for each row.
        overall: The measures of the whole community.
        flags: The columns that hold a yes or a no.
    """

    abundance: Floats
    rows: pd.Index
    columns: Arrays
    overall: Arrays
    flags: Sequence[str] = ()

    def table(self) -> pd.DataFrame:
        return summarise(self.columns, self.rows, self.flags)


def species_index(communities: Replicates) -> pd.Index:
    return pd.Index(communities.species, name="species")


def pick_measures(
    communities: Replicates,
    values: Arrays,
    columns: Sequence[str],
    overall: Sequence[str],
    flags: Sequence[str] = (),
) -> Measures:
    """These of the ``values`` that `for_each` returned, after abundance and resilience."""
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
    return result._measures


def table_columns(result: SpeciesResult) -> dict[str, Any]:
    """All but abundance, which `as_dict` gives as the equilibrium."""
    return {name: column for name, column in result.table.items() if name != "abundance"}


def as_dict(result: SpeciesResult, details: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that every such result has, around its own ``details``."""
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
    communities = result.communities
    return Overview(repr(communities), len(communities), result.table, _overall_summary(result))


def _overall_summary(result: SpeciesResult) -> pd.Series:
    columns = {name: values[:, None] for name, values in result._measures.overall.items()}
    return summarise(columns, pd.RangeIndex(1)).iloc[0]
