"""What follows the removal of species from a community or a web, singly or in sequence."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Bools, Ints
from ecobase.ensemble import Executor, replicate_rng
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.files import plain
from ecobase.results import Result
from ecobase.spelling import arg
from ecolv.analysis.cascades import (
    Cascade,
    Dynamical,
    Orders,
    SpeciesLeft,
    Topological,
    collapse_table,
    competitive_measures,
    r50_table,
    robustness_table,
    system_traits,
    web_traits,
)
from ecolv.analysis.results import (
    SpeciesResult,
    analyse_replicates,
    as_dict,
    measures_of,
    overview,
    pick_measures,
    table_columns,
)
from ecolv.errors import SimulationError
from ecolv.kernels import topology
from ecolv.model.by_species import labelled
from ecolv.model.community import Community, system_of
from ecolv.model.replicates import CommunityOrReplicates, as_replicates
from ecolv.model.system import Floor, System
from ecolv.model.web import FoodWeb, feeding_of, masses_of
from ecolv.text import removal_text, web_removal_text

_WEB_METHODS = ("topological",)

METHODS = ("dynamical", "topological")
_EXTINCTIONS = ("secondary_extinctions", "topological_extinctions")
_COMPETITIVE = ("competitive_effect", "competitive_response", "competitive_balance")
_BY_SPECIES = (*_EXTINCTIONS, "cascade", *_COMPETITIVE)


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
    """Remove species from a web that has no rates, singly and in the orders ``wanted``."""
    feeding, notes = topology.without_cannibalism(feeding_of(web)), Notes()
    traits = web_traits(feeding, feeding | feeding.T, masses_of(web))
    orders = Orders.of(wanted, web.species, traits, shuffles)
    rule = Topological(feeding, topology.basal(feeding))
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
        r50_table(left, _WEB_METHODS),
        robustness_table(left, _WEB_METHODS, orders),
        collapse_table({"topological": lost.sum(axis=1, dtype=float)}, len(lost)),
        seed,
        (*web.warnings, *notes),
    )


@dataclass(frozen=True, repr=False, eq=False)
class Removal(SpeciesResult):
    """The outcomes of removals.

    `table` has, for each species removed alone, its dynamical ``secondary_extinctions``, its
    ``topological_extinctions``, whether there is a ``cascade``, and Fowler's (2005) measures:
    ``competitive_effect`` on others, ``competitive_response`` to them, and their difference,
    ``competitive_balance``. `overall` has the ``cascade_probability`` of a random removal.

    Attributes:
        orders: The orders of sequential removal.
        seed: The seed of the random orders.
    """

    orders: tuple[str, ...]
    seed: int
    _lost: Bools
    _left_by_order: dict[str, Ints]
    _orders: Orders
    _floor_label: str | None = None

    @property
    def lost(self) -> pd.DataFrame:
        """The share of replicates in which each row is lost when each column is removed."""
        return labelled(self._lost.mean(axis=0).T, self.communities.species)

    @property
    def ranks(self) -> pd.DataFrame:
        """Ranks by abundance and by each competitive measure, 1 for the lowest; mean over replicates."""
        measures = self.by_replicate[["abundance", *_COMPETITIVE]]
        return measures.groupby("replicate").rank().groupby("species", sort=False).mean()

    @property
    def _left(self) -> SpeciesLeft:
        """For each order, the species left, shape (methods, runs of all replicates, species + 1)."""
        by_method = {order: left.swapaxes(0, 1) for order, left in self._left_by_order.items()}
        return {
            order: left.reshape(len(METHODS), -1, left.shape[-1])
            for order, left in by_method.items()
        }

    @cached_property
    def r50(self) -> pd.DataFrame:
        """By order and method: the share of the species that was removed when half were gone."""
        return r50_table(self._left, METHODS)

    @property
    def robustness(self) -> pd.DataFrame:
        """The species ``left``, with an interval, by ``order``, ``method`` and number ``removed``."""
        return robustness_table(self._left, METHODS, self._orders)

    @property
    def quasi_collapse(self) -> pd.DataFrame:
        """The risk that one random removal leaves at most so many species (Ebenman et al. 2004)."""
        counts = (measures_of(self).columns[name] for name in _EXTINCTIONS)
        return collapse_table(
            dict(zip(METHODS, counts, strict=True)), len(self.communities.species)
        )

    def to_dict(self) -> dict[str, Any]:
        details = {
            **table_columns(self),
            "lost": {name: shares[shares > 0] for name, shares in self.lost.items()},
            "ranks": self.ranks.to_dict(),
            "r50": self.r50.to_dict("index"),
            "quasi_collapse": self.quasi_collapse.reset_index(),
            "seed": self.seed,
        }
        return as_dict(self, details)

    def tables(self) -> dict[str, pd.DataFrame]:
        extra = ("lost", "ranks", "r50", "robustness", "quasi_collapse")
        return {**super().tables(), **{name: getattr(self, name) for name in extra}}

    def __repr__(self) -> str:
        return removal_text(overview(self), self.lost, self.r50, self._floor_label)


def removal_floor_label(result: Removal) -> str | None:
    """Get the floor in words, if the user gave one."""
    return result._floor_label


@overload
def removal(community: CommunityOrReplicates, **options: Any) -> Removal: ...
@overload
def removal(community: FoodWeb, **options: Any) -> WebRemoval: ...
def removal(  # type: ignore[misc]
    community: CommunityOrReplicates | FoodWeb,
    *,
    orders: Sequence[str | Sequence[str]] | None = None,
    random_orders: int | None = None,
    floor: Any = None,
    floor_fraction: float | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
) -> Removal | WebRemoval:
    """Remove each species alone, and then all in sequence, topologically and dynamically.

    By default a species is lost for good when it falls to a millionth of its equilibrium, and a
    removal that provably ends at a nearby equilibrium is not simulated. Giving a floor makes every
    removal a simulation.

    Args:
        community: A feasible, stable community, or replicates of one. A food web without rates gets the
            topological results alone.
        orders: Any of ``"random"`` and ``"high_"`` or ``"low_"`` with ``mass``, ``abundance``,
            ``trophic_level`` or ``links``: who goes first, by the intact community's traits. All
            that the community allows by default; ``[]`` for single removals only. A list of species is
            an order of your own, and need not name them all.
        random_orders: How many for each replicate; by default enough for 20 in all.
        floor: The abundance at which a species is lost, for all or by species.
        floor_fraction: The same as a share of each species' equilibrium.
        seed: The seed of the random orders.
        executor: Where to run the replicates: in this process by default, or on Dask.

    Returns:
        The secondary extinctions, and the robustness to each order of removal. For a web without rates
        they are topological only.

    Examples:
        >>> import ecolv
        >>> found = ecolv.removal(ecolv.example_community(), orders=["high_mass"], seed=1)
        >>> found.table["secondary_extinctions"].idxmax()
        'algae'
    """
    seed, notes = checks.seed(seed), Notes()
    if random_orders is not None:
        checks.count("random_orders", random_orders, 1, 10_000)
    if isinstance(community, FoodWeb):
        if floor is not None or floor_fraction is not None:
            raise InputError(
                "A food web without rates has no abundances, and so no floor. Leave it out."
            )
        return web_removal(community, orders, random_orders or 20, seed)
    communities = as_replicates(community)
    shuffles = random_orders or math.ceil(20 / len(communities))
    chosen = Orders.of(
        orders, communities.species, system_traits(system_of(communities[0])), shuffles
    )
    _warn_of_growth_without_food(system_of(communities[0]), notes)
    limit = Floor.of(communities.species, floor, floor_fraction, 1e-6).require_positive()
    usual = floor is None and floor_fraction is None
    analysis = functools.partial(_replicate_removals, limit, usual, chosen, seed)
    values = analyse_replicates(analysis, communities, executor, "Removals")
    _warn_of_unsettled(int(values["unsettled"].sum()), notes)
    if exploded := int(values["exploded"].sum()):
        notes.add(
            f"After {exploded} of the removals, abundances grow without bound, so the model cannot "
            "say which species are lost. They count as losing no species, and the results "
            "understate the losses. Stronger self-limitation would bound them.",
            ModelWarning,
        )
    measures = pick_measures(
        communities, values, _BY_SPECIES, ["cascade_probability"], flags=["cascade"]
    )
    left = {order: values[f"left_{order}"] for order in chosen.labels}
    floor_label = None if usual else limit.floor_label
    return Removal(
        communities,
        tuple(notes),
        measures,
        chosen.labels,
        seed,
        values["lost"],
        left,
        chosen,
        floor_label,
    )


def remove(
    community: Community | FoodWeb, species: str | Sequence[str], *, method: str | None = None
) -> pd.Series:
    """Remove these species together, and return what is left. Zero marks a species that is lost.

    Args:
        community: A feasible, stable community, or for the topological method a food web.
        species: One name or several.
        method: ``"dynamical"`` (a community's default) gives the abundances that the others settle
            at; ``"topological"`` gives 1 for each species that still has a food chain.

    Returns:
        A value for each species.

    Examples:
        >>> import ecolv
        >>> left = ecolv.remove(ecolv.example_community(), "algae")
        >>> list(left.index[left == 0])
        ['algae', 'daphnia', 'roach', 'perch', 'pike']
    """
    if not isinstance(community, Community | FoodWeb):
        raise InputError(
            f"remove takes one Community or FoodWeb; got {type(community).__name__}. For "
            "replicates, use removal."
        )
    default = "topological" if isinstance(community, FoodWeb) else "dynamical"
    rule: Cascade
    if checks.choice("method", method or default, METHODS) == "topological":
        if isinstance(community, FoodWeb):
            rule = Topological(feeding_of(community), topology.basal(feeding_of(community)))
        else:
            rule = Topological(system_of(community).feeding, system_of(community).self_supporting)
    else:
        (one,) = as_replicates(community)  # type: ignore[arg-type]
        system = system_of(one)
        system.require_stable()
        rule = Dynamical(system, 1e-6 * system.equilibrium, shortcut=True)
    state = rule.without(rule.intact, names.positions(species, community.species, "species"))
    if rule.exploded:
        raise SimulationError(
            "After this removal, abundances grow without bound. Some species lacks the "
            "self-limitation to offset its gains."
        )
    _warn_of_unsettled(rule.unsettled, Notes())
    return labelled(state, community.species, "abundance")


def _warn_of_growth_without_food(system: System, notes: Notes) -> None:
    """Warn of Ecopath consumers whose Lotka-Volterra growth rate is positive without any prey."""
    if system.ecopath is None or not system.growth.lotka_volterra:
        return
    alone = (system.growth.rates > 0.01 * system.ecopath.production) & ~system.self_supporting
    if alone.any():
        notes.add(
            f"At this self-limitation {system.list_species(alone)} would grow without any food, so "
            "the dynamical results understate the losses. A self-limitation below their other "
            "mortality avoids that.",
            ModelWarning,
        )


def _warn_of_unsettled(count: int, notes: Notes) -> None:
    """Warn if any simulations ended before the survivors settled."""
    if count:
        notes.add(
            f"After {count} of the removals the survivors were still cycling or drifting when the "
            "simulation ended. They count as present, though more could be lost later.",
            ModelWarning,
        )


def _replicate_removals(
    limit: Floor,
    shortcut: bool,
    orders: Orders,
    seed: int,
    system: System,
    number: int,
) -> dict[str, Any]:
    """Run the single and sequential removals of one replicate, by both methods."""
    rules = (
        Dynamical(system, limit.below_equilibrium(system), shortcut),
        Topological(system.feeding, system.self_supporting),
    )
    lost, starved = (rule.secondary() for rule in rules)
    found: dict[str, Any] = {
        "lost": lost,
        "secondary_extinctions": lost.sum(axis=1),
        "topological_extinctions": starved.sum(axis=1),
        "cascade": lost.any(axis=1),
        "cascade_probability": lost.any(axis=1).mean(),
        **competitive_measures(system),
    }
    rng, traits = replicate_rng(seed, number, 2), system_traits(system)
    for order in orders.labels:
        runs = orders.runs(order, traits, rng)
        found[f"left_{order}"] = [[rule.sequence(run) for run in runs] for rule in rules]
    return {**found, "unsettled": rules[0].unsettled, "exploded": rules[0].exploded}
