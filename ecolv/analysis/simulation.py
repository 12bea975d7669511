"""Deterministic simulation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.results import ShownInNotebooks
from ecolv.errors import SimulationError
from ecolv.kernels.equilibria import trajectory
from ecolv.model.by_species import by_species, labelled
from ecolv.model.community import Community, system_of
from ecolv.model.system import Floor
from ecolv.text import simulation_text

_MAX_STEPS = 2_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(ShownInNotebooks):
    """A trajectory.

    Attributes:
        abundances: By time and species.
        extinctions: When each lost species reached its floor, in order; 0 if it was absent.
        noise: For a stochastic run, the noise that held from each time to the next.
    """

    abundances: pd.DataFrame
    extinctions: pd.Series
    noise: pd.DataFrame | None

    def __repr__(self) -> str:
        return simulation_text(self.abundances, self.extinctions)


def as_simulation(
    abundances: pd.DataFrame, extinct_at: Floats, noise: pd.DataFrame | None = None
) -> Simulation:
    """Label a trajectory. ``extinct_at``, shape (species,), is infinite for survivors."""
    times = labelled(extinct_at, list(abundances), "time")
    return Simulation(abundances, times[np.isfinite(times)].sort_values(), noise)


def simulate(
    community: Community,
    times: Any,
    *,
    initial: Any = None,
    mortality: Any = 0.0,
    floor: Any = None,
    floor_fraction: float | None = None,
) -> Simulation:
    """Follow a community through time. Stiff systems are handled, and extinction is final.

    Args:
        community: It need not be feasible or stable if ``initial`` names every species.
        times: The end time, or the rising times to report.
        initial: Abundances by species; the equilibrium for the rest. Zero means absent.
        mortality: Extra mortality, by species.
        floor: The abundance at which a species is extinct, for all or by species. With 0, none is.
        floor_fraction: The same as a share of the starting abundance; a millionth by default.

    Returns:
        The abundances by time and species, and when any species was lost.

    Examples:
        >>> import ecolv
        >>> lake = ecolv.example_community()
        >>> run = ecolv.simulate(lake, [0, 50, 100], mortality={"pike": 0.01})
        >>> bool(run.abundances["pike"].iloc[-1] < lake.equilibrium["pike"])
        True
    """
    start = starting_abundances(community, initial)
    species = community.species
    system = system_of(community)
    moments = _report_times(times, system.discrete)
    floors = Floor.of(species, floor, floor_fraction, 1e-6).values(start)
    growth = system.growth.plus_mortality(by_species("mortality", mortality, species, 0.0))
    run = trajectory(growth, start, moments, floors, system.discrete, _MAX_STEPS)
    if len(run.abundances) < len(moments):
        raise SimulationError(
            f"The simulation needs over {_MAX_STEPS:,} steps. Use a shorter time."
        )
    abundances = pd.DataFrame(run.abundances, pd.Index(moments, name="time"), list(species))
    return as_simulation(abundances, run.extinct_at)


def starting_abundances(community: Community, initial: Any) -> Floats:
    """Check the user's ``initial`` abundances, and fill in the rest from the equilibrium."""
    if not isinstance(community, Community):
        raise InputError(f"A simulation takes one Community; got {type(community).__name__}.")
    start = by_species(
        "initial", {} if initial is None else initial, community.species, least=0, gaps=True
    )
    if not np.isnan(start).any():
        return start
    system = system_of(community)
    system.require_feasible()
    return np.where(np.isnan(start), system.equilibrium, start)


def _report_times(times: Any, discrete: bool) -> Floats:
    """Check the times to report, or spread them from 0 to a single end time."""
    if np.ndim(times) == 0:
        end = checks.positive("times", times)
        times = (
            np.r_[np.arange(0, end, max(1, end // 10_000)), end]
            if discrete
            else np.linspace(0, end, 201)
        )
    moments = np.asarray(times, dtype=float)
    rising = moments.ndim == 1 and len(moments) and (np.diff(moments) > 0).all()
    if (
        not rising
        or not 0 <= moments[0] <= moments[-1] < np.inf
        or (discrete and (moments % 1).any())
    ):
        raise InputError(
            "times must be rising and from 0 on, and whole generations for the Ricker model."
        )
    return moments
