"""One community under extra mortality: the paths of its equilibrium, and what is lost at their ends."""

from typing import Any

import numpy as np

from ecobase.arrays import Floats
from ecolv.errors import SimulationError
from ecolv.kernels import pressing
from ecolv.kernels.settling import settle
from ecolv.model.by_species import name_ranks
from ecolv.model.system import System


def paths_of(
    system: System, presses: Floats, floor: Floats, spills: Floats | None = None
) -> list[pressing.Path]:
    """``spills`` has the discards that go with each press, in the foraging arena."""
    growth = system.growth
    n = system.equilibrium
    if not growth.plain:
        from ecolv.kernels.arena_paths import arena_paths

        return arena_paths(growth, presses, spills, n, floor)
    if not growth.linear:
        return [pressing.curved_path(growth, press, n, floor) for press in presses.T]
    # In a tie, a pressed species is lost before any other, and then the names decide.
    preference = name_ranks(system.species)[:, None] + len(n) * (presses == 0)
    return pressing.linear_paths(system.inverse @ presses, n, floor, preference)


def first_lost(system: System, path: pressing.Path, press: Floats, floor: Floats) -> int:
    """Where the equilibrium vanishes with every species still present, simulate what follows."""
    if path.lost != pressing.FOLD:
        return int(path.lost)
    beyond = system.growth.pressed(1.01 * path.threshold * press)
    try:
        outcome = settle(
            beyond, path.at(path.threshold), np.maximum(floor, 1e-9 * system.equilibrium), False
        )
    except SimulationError:  # some species grows without bound before any is lost
        return pressing.NONE
    return (
        int(outcome.extinct_at.argmin()) if np.isfinite(outcome.extinct_at).any() else pressing.NONE
    )


def fleet_thresholds(system: System, fishing: Floats, floor: Floats) -> dict[str, Any]:
    """``fishing`` is F by species and fleet."""
    total = fishing.sum(axis=1)
    presses = np.column_stack([fishing, total]) if fishing.shape[1] > 1 else fishing
    spills = None if system.budget is None else system.budget.discards
    if spills is not None:
        spills = np.concatenate([spills, spills.sum(axis=1, keepdims=True)], axis=1)
    paths = paths_of(system, presses, floor, spills)
    lost = np.array(
        [first_lost(system, path, p, floor) for path, p in zip(paths, presses.T, strict=True)]
    )
    return {
        "present_f": total,
        "fleet_multiple": np.array([1 + path.threshold for path in paths]),
        "fleet_lost": lost,
        "fleet_caught": np.where(lost >= 0, presses[lost, np.arange(len(lost))] > 0, np.nan),
    }
