"""Removals from a food web that has no rates, and so only a topology."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecobase.ensemble import replicate_rng
from ecobase.errors import ModelWarning, Notes
from ecobase.files import plain
from ecobase.results import Result
from ecobase.spelling import arg
from ecolv.analysis.cascades import Topological
from ecolv.analysis.removal_orders import Orders, web_traits
from ecolv.analysis.sequences import collapse_table, r50_table, robustness_table
from ecolv.kernels import topology
from ecolv.model.by_species import labelled
from ecolv.model.web import FoodWeb, feeding_of, masses_of
from ecolv.text.analyses import web_removal_text

_METHODS = ("topological",)


@dataclass(frozen=True, repr=False, eq=False)
class WebRemoval(Result):
    """The topological part of a `Removal`, for a food web without rates.

    Attributes:
        web: What was analysed.
        table: The ``topological_extinctions`` after each species is removed alone.
        lost: 1 where a row is lost when a column is removed.
        r50: By order, the share of the species that was removed when half were gone.
        robustness: The species ``left``, by ``order`` and number ``removed``.
        quasi_collapse: The risk that one random removal leaves at most so many species.
        seed: The seed of the random orders.
        warnings: What reading and analysing the web warned of.
    """

    web: FoodWeb
    table: pd.DataFrame
    lost: pd.DataFrame
    r50: pd.DataFrame
    robustness: pd.DataFrame
    quasi_collapse: pd.DataFrame
    seed: int
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        answer = {
            "species": self.web.species,
            "topological_extinctions": self.table["topological_extinctions"],
            "lost": {name: shares[shares > 0] for name, shares in self.lost.items()},
            "r50": self.r50.to_dict("index"),
            "quasi_collapse": self.quasi_collapse.reset_index(),
            "seed": self.seed,
            "warnings": self.warnings,
        }
        return dict(plain(answer))

    def tables(self) -> dict[str, pd.DataFrame]:
        extra = ("lost", "r50", "robustness", "quasi_collapse")
        return {"removal": self.table, **{name: getattr(self, name) for name in extra}}

    def __repr__(self) -> str:
        return web_removal_text(repr(self.web), self.table, self.lost, self.r50)


def web_removal(web: FoodWeb, wanted: Any, shuffles: int, seed: int) -> WebRemoval:
    feeding, notes = topology.without_cannibalism(feeding_of(web)), Notes()
    traits = web_traits(feeding, feeding | feeding.T, masses_of(web))
    orders, rule = (
        Orders.of(wanted, web.species, traits, shuffles),
        Topological(feeding, topology.basal(feeding)),
    )
    notes.add(
        "These results are topological only: a species is lost when it has no food chain left. "
        f"Dynamics usually lose more, and need body masses, from {arg('masses')} or column M of "
        "nodes.csv, and then rates.",
        ModelWarning,
    )
    lost, rng = rule.secondary(), replicate_rng(seed, 0, 2)
    left = {
        label: np.array([[rule.sequence(run) for run in orders.runs(label, traits, rng)]])
        for label in orders.labels
    }
    return WebRemoval(
        web,
        labelled(lost.sum(axis=1), web.species, "topological_extinctions").to_frame(),
        labelled(lost.T.astype(float), web.species),
        r50_table(left, _METHODS),
        robustness_table(left, _METHODS, orders),
        collapse_table({"topological": lost.sum(axis=1, dtype=float)}, len(lost)),
        seed,
        (*web.warnings, *notes),
    )
