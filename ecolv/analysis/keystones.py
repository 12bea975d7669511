"""Whether small and large perturbations pick out the same species."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecobase import text
from ecobase.ensemble import Executor
from ecolv.analysis.removal import Removal, removal
from ecolv.analysis.sensitivity import sensitivity
from ecolv.analysis.study import Study
from ecolv.analysis.thresholds import thresholds
from ecolv.model.replicates import Subject


@dataclass(frozen=True, repr=False, eq=False)
class Keystones(Study):
    """Each species' rank by each method, 1 for the most important. Ties share a rank.

    The methods are ``removal`` and ``topological_removal`` (most secondary extinctions),
    ``resilience`` and ``equilibrium`` (greatest absolute sensitivity to the growth rate), ``press``
    (greatest total press effect) and ``threshold`` (least extra mortality that loses a species).

    Attributes:
        removal: The removals that the first two ranks come from.
    """

    removal: Removal
    _BY_SPECIES = (
        "removal",
        "topological_removal",
        "resilience_rank",
        "equilibrium_rank",
        "press",
        "threshold",
    )

    def _columns(self) -> dict[str, Any]:
        return {name.removesuffix("_rank"): self._values[name] for name in self._BY_SPECIES}

    @property
    def agreement(self) -> pd.DataFrame:
        """Spearman's correlation between methods; the median over replicates. NaN if all species tie."""
        each = self.by_replicate.groupby("replicate").corr()
        return each.groupby(level=1, sort=False).median().rename_axis("method")

    def _details(self) -> dict[str, Any]:
        ranks = {
            "keystone_ranks": self.table.to_dict("index"),
            "keystone_agreement": self.agreement.to_dict(),
        }
        return {**self.removal.to_dict(), **ranks}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            **self.removal.tables(),
            "keystone_ranks": self.table,
            "keystone_agreement": self.agreement,
        }

    def __repr__(self) -> str:
        methods = list(self._columns())
        top = self.table[methods].loc[
            self.table[methods].mean(axis=1).sort_values(kind="stable").index[:10]
        ]
        header = [method.replace("_removal", "") for method in methods]
        return text.blocks(
            repr(self.removal),
            "Keystone ranks, 1 for the most important\n"
            + text.grid(["species", *header], top.itertuples()),
            "Rank correlation between methods\n"
            + text.grid(["", *header], self.agreement.round(2).itertuples()),
        )


def keystones(community: "Subject | Removal", *, executor: Executor | None = None) -> Keystones:
    """Rank the species by removal, by sensitivity and by threshold, and compare the rankings.

    Args:
        community: A feasible, stable community or replicates of one, or their `removal`.
        executor: Where to run replicates.
    """
    removed = (
        community
        if isinstance(community, Removal)
        else removal(community, orders=[], seed=0, executor=executor)
    )
    small = sensitivity(removed.communities, executor=executor)
    limits = thresholds(removed.communities, check_stability=False, executor=executor)
    scores = (
        removed._values["secondary_extinctions"],
        removed._values["topological_extinctions"],
        np.abs(small._values["resilience_to_growth_rate"]),
        small._values["equilibrium_to_growth_rate"],
        small._values["total_press_effect"],
        -limits._values["mortality"][:, 0],
    )
    ranks = (
        pd.DataFrame(score.astype(np.float32)).rank(axis=1, ascending=False).to_numpy()
        for score in scores
    )
    values = {**removed._values, **dict(zip(Keystones._BY_SPECIES, ranks, strict=True))}
    return Keystones(removed.communities, (*removed.warnings, *small.warnings), values, removed)
