"""How fast a community returns after a pulse (Säterberg et al. 2019)."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecobase import checks
from ecobase.ensemble import Executor, replicate_rng
from ecolv.analysis.over_replicates import for_each
from ecolv.analysis.species_result import (
    SpeciesResult,
    as_dict,
    overview,
    pick_measures,
    table_columns,
)
from ecolv.kernels.half_life import half_lives
from ecolv.model.by_species import name_ranks
from ecolv.model.replicates import Subject, as_replicates
from ecolv.model.system import System
from ecolv.text.analyses import recovery_text

_BY_SPECIES = ("half_life", "initial_rate")
_OVERALL = ("initial_return_rate", "intermediate_return_rate", "generic_half_life", "reactivity")


@dataclass(frozen=True, repr=False, eq=False)
class Recovery(SpeciesResult):
    """Return rates and half-lives of small pulses.

    `table` has the ``half_life`` and ``initial_rate`` of a pulse on each species alone. `overall`
    has, for pulses in random directions, the ``initial_return_rate``, the median
    ``generic_half_life`` and the ``intermediate_return_rate`` that it implies. The asymptotic rate
    is the ``resilience``.

    Attributes:
        seed: The seed of the random pulses.
    """

    seed: int

    def to_dict(self) -> dict[str, Any]:
        return as_dict(self, {**table_columns(self), "seed": self.seed})

    def __repr__(self) -> str:
        return recovery_text(overview(self))


def recovery(
    community: Subject,
    *,
    pulses: int = 100,
    seed: int | None = None,
    executor: Executor | None = None,
) -> Recovery:
    """Return rates and half-lives, in the linearised community.

    A half-life is the last time that the displacement's length falls through one half, as it can
    grow first. Lengths add up species, so all species must be in one unit.

    Args:
        community: A feasible, stable community, or replicates of one.
        pulses: How many random directions to take the median over.
        seed: The seed of those directions.
        executor: Where to run the replicates: in this process by default, or on Dask.

    Returns:
        Half-lives by species, and the return rates of the whole community.

    Examples:
        >>> import ecolv
        >>> ecolv.recovery(ecolv.example_community(), seed=1).table["half_life"].idxmax()
        'pike'
    """
    communities = as_replicates(community)
    seed = checks.seed(seed)
    analysis = functools.partial(_recovery, checks.count("pulses", pulses, 1, 10_000), seed)
    values = for_each(analysis, communities, executor, "Recovery")
    return Recovery(
        communities, (), pick_measures(communities, values, _BY_SPECIES, _OVERALL), seed
    )


def _recovery(count: int, seed: int, system: System, number: int) -> dict[str, Any]:
    change = system.change
    size = len(system.species)
    pulses = replicate_rng(seed, number, 1).normal(size=(size, count))[name_ranks(system.species)]
    lives = half_lives(change, system.discrete, pulses / np.linalg.norm(pulses, axis=0))
    initial = -np.diag(change)
    mean_initial = initial.mean()
    if system.discrete:  # over the first generation
        squares = ((change + np.eye(size)) ** 2).sum(axis=0)
        with np.errstate(divide="ignore"):
            initial = -np.log(squares) / 2
            mean_initial = -np.log(squares.mean()) / 2
    generic = np.median(lives[size:])
    return {
        "half_life": lives[:size],
        "initial_rate": initial,
        "initial_return_rate": mean_initial,
        "intermediate_return_rate": np.log(2) / generic,
        "generic_half_life": generic,
        "reactivity": system.reactivity,
    }
