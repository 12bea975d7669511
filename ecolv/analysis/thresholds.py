"""How much extra mortality each species can take before some species is lost."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.checkpoints import Arrays
from ecobase.ensemble import Executor
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg, named
from ecolv.analysis.results import (
    Measures,
    SpeciesResult,
    analyse_replicates,
    as_dict,
    measures_of,
    overview,
    species_index,
)
from ecolv.errors import SimulationError
from ecolv.kernels import press_paths, topology
from ecolv.kernels.equilibria import settle
from ecolv.kernels.stability import Prover, resilience
from ecolv.model.by_species import by_species, name_ranks
from ecolv.model.community import system_of
from ecolv.model.replicates import CommunityOrReplicates, Replicates, as_replicates
from ecolv.model.system import Floor, System
from ecolv.text import fishing_text, thresholds_text

_SEARCH_UP_TO = 150  # species; the search costs a dozen eigendecompositions for each
_MEASURES = ("mortality", "first_lost", "functional", "links", "effective_abundance", "decrease")
_STABILITY = ("stable_before", "unstable_at", "stable_after")
_FLAGS = ("functional", "stable_before", "stable_after")
_FISHED_FLOOR = 0.2
_RAISED = 0
_LOWERED = 1


@dataclass(frozen=True, repr=False, eq=False)
class Thresholds(SpeciesResult):
    """Mortality thresholds. The columns of `table` and `lowered` are:

    - ``mortality``: the least change at which some species reaches its floor; infinite if none.
    - ``first_lost``: that species. ``functional``: whether it is not the one pressed.
    - ``links``: how many links away it is.
    - ``effective_abundance``: the pressed species' abundance there, its ecologically effective
      population size; ``decrease``: the share by which that is below its equilibrium.
    - ``stable_before``: whether the equilibrium is stable all the way; ``unstable_at``: the
      mortality at which it is not. ``stable_after``: whether it is stable at the threshold
      without the species lost.
    - For an Ecopath model with catches, in `table`: the ``present_f``, the ``f`` at the threshold, and
      ``f_multiple``, the one over the other.

    `overall` has ``resilience``, and the share of thresholds that are functional.
    """

    _lowered: Measures
    _floor: Floor
    _press: Floats | None
    _fleets: Measures | None = None

    @cached_property
    def fleets(self) -> pd.DataFrame:
        """For an Ecopath model with catches, by fleet and for all together; otherwise empty.

        At ``multiple`` times its present effort, a fleet takes ``first_lost`` to its floor. ``caught`` says
        whether that group is in the fleet's own catch.
        """
        return pd.DataFrame() if self._fleets is None else self._fleets.table()

    @cached_property
    def lowered(self) -> pd.DataFrame:
        """As `table`, for lowered mortality. ``mortality`` is the size of the cut."""
        return self._lowered.table()

    def path(
        self, species: str | None = None, *, replicate: int = 0, points: int = 50
    ) -> pd.DataFrame:
        """Trace the equilibrium as the extra mortality on ``species`` rises to its threshold.

        Args:
            species: The species that is pressed. Leave it out for a joint press.
            replicate: The number of the replicate, from 0.
            points: The number of mortalities.

        Returns:
            Abundances, by mortality and species.

        Examples:
            >>> import ecolv
            >>> path = ecolv.thresholds(ecolv.example_community()).path("roach")
            >>> path.iloc[-1].idxmin()
            'pike'
        """
        system = system_of(self.communities[replicate])
        press = self._press
        if press is None:
            press = np.eye(len(system.species))[names.position(species, system.species, "species")]
        (path,) = equilibrium_paths(system, press[:, None], self._floor.below_equilibrium(system))
        end = path.threshold if np.isfinite(path.threshold) else _mortality_scale(system, press)
        steps = pd.Index(np.linspace(0, end, points), name="mortality")
        return pd.DataFrame([path.at(m) for m in steps], steps, list(system.species))

    def to_dict(self) -> dict[str, Any]:
        details = {
            "thresholds": self.table.to_dict("index"),
            "lowered": self.lowered.to_dict("index"),
        }
        if self._fleets is not None:
            details |= {
                "fleets": self.fleets.to_dict("index"),
                "floor_fraction": self._floor.fraction or None,
            }
        return as_dict(self, details)

    def tables(self) -> dict[str, pd.DataFrame]:
        fleets = {} if self._fleets is None else {"fleets": self.fleets}
        return {**super().tables(), "thresholds_lowered": self.lowered, **fleets}

    def __repr__(self) -> str:
        fishing = ""
        if self._fleets is not None:
            fished = self.table[self.table["present_f"] > 0]
            fishing = fishing_text(fished, _first_fishery(self), self.fleets, self._floor.fraction)
        return thresholds_text(
            overview(self), self.lowered, self._turns_unstable, fishing, self._floor.floor_label
        )

    @property
    def _turns_unstable(self) -> bool:
        """Whether any path, in any replicate, is unstable before its threshold."""
        stable = measures_of(self).columns.get("stable_before")
        return stable is not None and bool((stable == 0).any())


def press_of(result: Thresholds) -> Floats | None:
    """Get each species' weight in a joint press, shape (species,); None if each was pressed alone."""
    return result._press


def floor_of(result: Thresholds) -> Floor:
    """Get the floor that the thresholds refer to."""
    return result._floor


def _first_fishery(result: Thresholds) -> pd.Series | None:
    """Find the row of the fishery that takes another group to its floor at the least multiple of F."""
    table = result.table
    others = table[(table["present_f"] > 0) & table["functional"].fillna(False)]
    return others.sort_values("f_multiple").iloc[0] if len(others) else None


def leading_threshold(result: Thresholds) -> dict[str, Any]:
    """Pick what a sweep shows: the threshold of a joint press or of the first harmful fishery."""
    if result._press is not None:
        row, measure, labels = result.table.iloc[0], "mortality", {}
    elif result._fleets is None:
        return {}
    elif (row := _first_fishery(result)) is None:
        return {"f_multiple": np.nan, "fishery": None, "first_lost": None}
    else:
        measure, labels = "f_multiple", {"fishery": row.name}
    return {**row.filter(regex=f"^{measure}"), **labels, "first_lost": row["first_lost"]}


def thresholds(
    community: CommunityOrReplicates,
    *,
    floor: Any = None,
    floor_fraction: float | None = None,
    press: Mapping[str, float] | None = None,
    check_stability: bool | None = None,
    executor: Executor | None = None,
) -> Thresholds:
    """Find, for every species, the least change in its mortality that takes some species to its floor.

    Extra mortality m on j moves a type I equilibrium to ``N* + m A^-1[:, j]``. A type II
    equilibrium is followed numerically. These are thresholds for mortality that rises slowly: a
    sudden rise can overshoot, and lose a species sooner.

    Args:
        community: A feasible, stable community, or replicates of one.
        floor: The abundance at which a species is lost, for all or by species; 0 by default.
        floor_fraction: The same as a share of each species' equilibrium. For an Ecopath model with
            catches it is 0.2 by default.
        press: Press several species together: each gets m times its weight here.
        check_stability: Search for a loss of stability on the way. By default, up to 150 species.
        executor: Where to run the replicates: in this process by default, or on Dask.

    Returns:
        By species, the threshold and the species that is lost first there.

    Examples:
        >>> import ecolv
        >>> table = ecolv.thresholds(ecolv.example_community()).table
        >>> table.loc["roach", "first_lost"], round(float(table.loc["roach", "mortality"]), 3)
        ('pike', 0.151)
    """
    communities = as_replicates(community)
    notes = Notes()
    species = communities.species
    ecopath = system_of(communities[0]).ecopath
    fleets = () if ecopath is None else ecopath.fleets
    limit = Floor.of(species, floor, floor_fraction, _FISHED_FLOOR if fleets else 0.0)
    weights = None if press is None else by_species("press", press, species, 0.0)
    if weights is not None and not weights.any():
        raise InputError(f"{named('press')} must give some species a weight other than zero.")
    search = len(species) <= _SEARCH_UP_TO if check_stability is None else check_stability
    values = analyse_replicates(
        functools.partial(_replicate_thresholds, limit, weights, search),
        communities,
        executor,
        "Thresholds",
    )
    if check_stability is None and not search:
        notes.add(
            f"With over {_SEARCH_UP_TO} species, stability on the way to each threshold was not "
            f"checked. Set {arg('check_stability', True)} to check it.",
            ModelWarning,
        )
    if search and (unstable := (values["stable_before"] == 0).sum(axis=(0, 2))).any():
        notes.add(
            f"The equilibrium turns unstable before {unstable[0]} of "
            f"{values['mortality'][:, 0].size} thresholds "
            f"for raised mortality, and {unstable[1]} for lowered. Beyond 'unstable_at', a "
            "species can be lost sooner, or another one first.",
            ModelWarning,
        )
    raised = _direction_measures(communities, values, weights, _RAISED)
    lowered = _direction_measures(communities, values, weights, _LOWERED)
    if not fleets or press is not None:
        return Thresholds(communities, tuple(notes), raised, lowered, limit, weights)
    return Thresholds(
        communities,
        tuple(notes),
        _with_f_columns(raised, values),
        lowered,
        limit,
        None,
        _fleet_measures(communities, fleets, values),
    )


def _with_f_columns(raised: Measures, values: Arrays) -> Measures:
    """Add the present F, the F at the threshold, and their ratio."""
    present = values["present_f"]
    f = present + raised.columns["mortality"]
    more = {"present_f": present, "f": f, "f_multiple": f / np.where(present > 0, present, np.nan)}
    return replace(raised, columns={**raised.columns, **more})


def _fleet_measures(communities: Replicates, fleets: tuple[str, ...], values: Arrays) -> Measures:
    """Gather the thresholds of each fleet, and of all together if there are several."""
    columns = {
        "multiple": values["fleet_multiple"],
        "first_lost": np.array([*communities.species, None], dtype=object)[values["fleet_lost"]],
        "caught": values["fleet_caught"],
    }
    rows = pd.Index([*fleets, "all fleets"][: len(fleets) + (len(fleets) > 1)], name="fleet")
    return Measures(values["abundance"], rows, columns, {}, ["caught"])


def _direction_measures(
    communities: Replicates, values: Arrays, press: Floats | None, side: int
) -> Measures:
    """Gather the measures for raised mortality, or for lowered, as ``side`` says."""
    columns = {name: values[name][:, side] for name in (*_MEASURES, *_STABILITY) if name in values}
    columns["first_lost"] = np.array([*communities.species, None], dtype=object)[
        columns["first_lost"]
    ]
    if press is None:
        rows = species_index(communities)
        columns = {"abundance": values["abundance"], **columns}
    else:
        rows = pd.Index([" + ".join(np.array(communities.species)[press != 0])], name="press")
    overall = {
        "resilience": values["resilience"],
        "functional_share": pd.DataFrame(columns["functional"]).mean(axis=1).to_numpy(),
    }
    return Measures(values["abundance"], rows, columns, overall, _FLAGS)


def _mortality_scale(system: System, press: Floats) -> float:
    """Estimate the mortality that would double or remove the most responsive species."""
    return float(1 / np.abs(system.inverse @ press / system.equilibrium).max())


def _replicate_thresholds(
    limit: Floor, press: Floats | None, search: bool, system: System, _: int
) -> dict[str, Any]:
    """Find the thresholds of one replicate, and with ``search`` any loss of stability.

    Returns:
        Measures of shape (2, presses), for raised and lowered mortality, and any
        `fleet_thresholds`.
    """
    n = system.equilibrium
    floor = limit.below_equilibrium(system)
    one_way = np.eye(len(n)) if press is None else press[:, None]
    presses = np.hstack([one_way, -one_way])
    paths = equilibrium_paths(system, presses, floor)
    mortality = np.array([path.threshold for path in paths])
    lost = np.array(
        [first_lost(system, path, p, floor) for path, p in zip(paths, presses.T, strict=True)]
    )
    targets, which = np.nonzero((presses != 0) & (lost >= 0))
    links = np.full(len(paths), np.nan)
    np.fmin.at(links, which, topology.distances(system.linked, targets, lost[which]))
    found: dict[str, Any] = {"mortality": mortality, "first_lost": lost, "links": links}
    found["functional"] = np.where(lost >= 0, links > 0, np.nan)
    if press is None:
        own = np.tile(np.arange(len(n)), 2)
        size = np.array(
            [
                p.at(p.threshold)[j] if p.lost != press_paths.NONE else np.nan
                for p, j in zip(paths, own, strict=True)
            ]
        )
        size = np.where(
            [path.lost == j for path, j in zip(paths, own, strict=True)], floor[own], size
        )
        found |= {"effective_abundance": size, "decrease": 1 - size / n[own]}
    if search:
        prover = None if system.globally_stable else Prover.of(system.growth, n, system.discrete)
        checked = np.array(
            [
                _path_stability(system, path, p, prover)
                for path, p in zip(paths, presses.T, strict=True)
            ]
        )
        found |= dict(zip(_STABILITY, checked.T, strict=True))
    found = {name: values.reshape(2, -1) for name, values in found.items()}
    if system.ecopath is not None and system.ecopath.fleets:
        found |= fleet_thresholds(system, system.ecopath.fishing, floor)
    return found


def _path_stability(
    system: System, path: press_paths.PressPath, press: Floats, prover: Prover | None
) -> tuple[float, float, float]:
    """Compute ``stable_before``, ``unstable_at`` and ``stable_after`` for one press."""
    growth = system.growth
    discrete = system.discrete
    if system.globally_stable:
        return 1.0, np.nan, 1.0 if path.lost >= 0 else np.nan
    if growth.lotka_volterra:
        onset = press_paths.instability_onset(
            growth, path, discrete, _mortality_scale(system, press), prover
        )
    else:
        from ecolv.kernels.ecosim_paths import ecosim_instability_onset

        onset = ecosim_instability_onset(growth, path, press)
        growth = growth.plus_mortality(press * (path.threshold if path.lost >= 0 else 0.0))
    after = np.nan
    if path.lost >= 0:
        rest = np.flatnonzero(np.arange(len(press)) != path.lost)
        after = (
            not len(rest)
            or (prover is not None and prover.stable_among(path.at(path.threshold), rest))
            or resilience(growth.subset(rest), path.at(path.threshold)[rest], discrete) > 0
        )
    return float(np.isinf(onset)), onset if np.isfinite(onset) else np.nan, float(after)


def equilibrium_paths(
    system: System, presses: Floats, floor: Floats, discards: Floats | None = None
) -> list[press_paths.PressPath]:
    """Follow the equilibrium under each press, by the method that suits the dynamics.

    Args:
        presses: Extra mortality per unit of strength, shape (species, presses).
        floor: Shape (species,).
        discards: For Ecosim, what each press adds to detritus, shape (species, presses, pools).
    """
    growth = system.growth
    n = system.equilibrium
    if not growth.lotka_volterra:
        from ecolv.kernels.ecosim_paths import ecosim_press_paths

        return ecosim_press_paths(growth, presses, discards, n, floor)
    if not growth.linear:
        return [press_paths.nonlinear_path(growth, press, n, floor) for press in presses.T]
    # In a tie, a pressed species is lost before any other, and then the names decide.
    preference = name_ranks(system.species)[:, None] + len(n) * (presses == 0)
    return press_paths.linear_paths(system.inverse @ presses, n, floor, preference)


def first_lost(system: System, path: press_paths.PressPath, press: Floats, floor: Floats) -> int:
    """Find the position of the species that is lost at the end of a path, or `NONE`.

    Where the equilibrium vanishes with every species still present, what follows is simulated.
    """
    if path.lost != press_paths.FOLD:
        return int(path.lost)
    beyond = system.growth.plus_mortality(1.01 * path.threshold * press)
    try:
        outcome = settle(
            beyond, path.at(path.threshold), np.maximum(floor, 1e-9 * system.equilibrium), False
        )
    except SimulationError:  # some species grows without bound before any is lost
        return press_paths.NONE
    return (
        int(outcome.extinct_at.argmin())
        if np.isfinite(outcome.extinct_at).any()
        else press_paths.NONE
    )


def fleet_thresholds(system: System, fishing: Floats, floor: Floats) -> dict[str, Any]:
    """Find the multiple of each fleet's effort that takes some group to its floor.

    Args:
        fishing: F a year, shape (species, fleets).

    Returns:
        ``present_f``, shape (species,). For each fleet, and then all together if there are several:
        that multiple, the group lost, and whether the fleet catches it.
    """
    total = fishing.sum(axis=1)
    presses = np.column_stack([fishing, total]) if fishing.shape[1] > 1 else fishing
    discards = None if system.ecopath is None else system.ecopath.discards
    if discards is not None:
        discards = np.concatenate([discards, discards.sum(axis=1, keepdims=True)], axis=1)
    paths = equilibrium_paths(system, presses, floor, discards)
    lost = np.array(
        [first_lost(system, path, p, floor) for path, p in zip(paths, presses.T, strict=True)]
    )
    return {
        "present_f": total,
        "fleet_multiple": np.array([1 + path.threshold for path in paths]),
        "fleet_lost": lost,
        "fleet_caught": np.where(lost >= 0, presses[lost, np.arange(len(lost))] > 0, np.nan),
    }
