"""Whether small and large perturbations pick out the same species."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecobase.ensemble import Executor
from ecolv.analysis.removal import Removal, removal
from ecolv.analysis.results import Measures, SpeciesResult, as_dict, measures_of
from ecolv.analysis.sensitivity import sensitivity
from ecolv.analysis.thresholds import thresholds
from ecolv.model.replicates import CommunityOrReplicates
from ecolv.text import keystones_text


@dataclass(frozen=True, repr=False, eq=False)
class Keystones(SpeciesResult):
    """Each species' rank by each method, 1 for the most important. Ties share a rank.

    The methods are ``removal`` and ``topological_removal`` (most secondary extinctions),
    ``resilience`` and ``equilibrium`` (greatest absolute sensitivity to the growth rate), ``press``
    (greatest total press effect) and ``threshold`` (least extra mortality that loses a species).

    Attributes:
        removal: The removals that the first two ranks come from.
    """

    removal: Removal

    @property
    def agreement(self) -> pd.DataFrame:
        """Spearman's correlation between methods; the median over replicates. NaN if all species tie."""
        each = self.by_replicate.groupby("replicate").corr()
        return each.groupby(level=1, sort=False).median().rename_axis("method")

    def to_dict(self) -> dict[str, Any]:
        ranks = {
            "keystone_ranks": self.table.to_dict("index"),
            "keystone_agreement": self.agreement.to_dict(),
        }
        return as_dict(self, {**self.removal.to_dict(), **ranks})

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            **self.removal.tables(),
            "keystone_ranks": self.table,
            "keystone_agreement": self.agreement,
        }

    def __repr__(self) -> str:
        methods = list(measures_of(self).columns)
        return keystones_text(repr(self.removal), self.table[methods], self.agreement)


def keystones(
    community: CommunityOrReplicates | Removal, *, executor: Executor | None = None
) -> Keystones:
    """Rank the species by removal, by sensitivity and by threshold, and compare the rankings.

    Args:
        community: A feasible, stable community or replicates of one, or their `removal`.
        executor: Where to run the replicates: in this process by default, or on Dask.

    Returns:
        Each species' rank by each method, and the agreement between the methods.

    Examples:
        >>> import ecolv
        >>> list(ecolv.keystones(ecolv.example_community()).table)
        ['removal', 'topological_removal', 'resilience', 'equilibrium', 'press', 'threshold']
    """
    if isinstance(community, Removal):
        removed = community
    else:
        removed = removal(community, orders=[], seed=0, executor=executor)
    small = sensitivity(removed.communities, executor=executor)
    limits = thresholds(
        removed.communities, floor_fraction=0, check_stability=False, executor=executor
    )
    removals = measures_of(removed)
    derivatives = measures_of(small).columns
    scores = {
        "removal": removals.columns["secondary_extinctions"],
        "topological_removal": removals.columns["topological_extinctions"],
        "resilience": np.abs(derivatives["resilience_to_growth_rate"]),
        "equilibrium": derivatives["equilibrium_to_growth_rate"],
        "press": derivatives["total_press_effect"],
        "threshold": -measures_of(limits).columns["mortality"],
    }
    ranks = {
        method: pd.DataFrame(score.astype(np.float32)).rank(axis=1, ascending=False).to_numpy()
        for method, score in scores.items()
    }
    overall = {"resilience": removals.overall["resilience"]}
    measures = Measures(removals.abundance, removals.rows, ranks, overall)
    return Keystones(removed.communities, (*removed.warnings, *small.warnings), measures, removed)
