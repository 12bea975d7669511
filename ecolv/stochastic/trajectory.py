"""One run under noise, at every time step."""

from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks
from ecolv.analysis.floors import Floor
from ecolv.analysis.simulation import Simulation, as_simulation, starting_abundances
from ecolv.kernels.noise import stream_key
from ecolv.kernels.stochastic import MAX_SUBSTEPS, Run, run_all, substeps_for
from ecolv.model.by_species import by_species
from ecolv.model.community import Community, system_of
from ecolv.model.environment import Environment
from ecolv.stochastic.experiment import as_course, require_continuous


def simulate_stochastic(
    community: Community,
    horizon: int = 5000,
    *,
    environment: Environment | None = None,
    initial: Any = None,
    mortality: Any = 0.0,
    ramp: int = 0,
    floor: Any = None,
    floor_fraction: float | None = None,
    substeps: int = 1,
    seed: int | None = None,
) -> Simulation:
    """One trajectory under environmental noise, at every whole time step, with its ``noise``.

    Extinction is checked at whole steps, and is final.

    Args:
        community: In continuous time.
        horizon: Time steps.
        environment: The noise.
        initial: Abundances by species; the equilibrium for the rest. Zero means absent.
        mortality: Extra mortality, by species.
        ramp: Steps over which that builds up; 0 is abrupt.
        floor: The abundance at which a species is lost, for all or by species.
        floor_fraction: The same as a share of the starting abundance; 1% by default.
        substeps: At least so many Runge-Kutta steps a time step. More are taken as needed.
        seed: The seed of the noise.

    Returns:
        The abundances and the noise by time and species, and when any species was lost.

    Examples:
        >>> import ecolv
        >>> ecolv.simulate_stochastic(ecolv.example_community(), 100, seed=1).abundances.shape
        (101, 7)
    """
    start = starting_abundances(community, initial)
    species = list(community.species)
    require_continuous(community)
    growth = system_of(community).growth
    steps = max(checks.count("substeps", substeps, 1, MAX_SUBSTEPS), substeps_for(growth, start))
    floors = Floor.of(community.species, floor, floor_fraction, 0.01).values(start)
    extra = by_species("mortality", mortality, species, 0.0)
    run = Run(
        growth,
        np.where(start > floors, start, 0.0),
        floors,
        extra,
        steps,
        stream_key((checks.seed(seed), 0, 4)),
    )
    course = as_course(environment, horizon, ramp, system_of(community))
    (ending,) = run_all([run], course, record=True)
    assert ending.record is not None
    abundances = pd.DataFrame(
        np.vstack([ending.record[0], ending.last]), columns=species
    ).rename_axis("time")
    return as_simulation(
        abundances,
        np.floor(ending.extinct_at),
        pd.DataFrame(
            ending.record[1] * (1 if course.additive is None else course.additive),
            abundances.index[:-1],
            species,
        ),
    )
