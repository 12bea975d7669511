"""What an Ecopath model says of its fisheries, under Ecosim's dynamics."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from ecobase import checks, names, text
from ecobase.arrays import Floats
from ecobase.checkpoints import Arrays
from ecobase.ensemble import Executor
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.files import plain
from ecobase.results import Result
from ecolv.analysis.results import analyse_replicates, quantiles
from ecolv.analysis.thresholds import equilibrium_paths, first_lost, fleet_thresholds
from ecolv.ecopath.conversion import from_ecopath
from ecolv.ecopath.model import Ecopath
from ecolv.kernels.press_paths import PressPath
from ecolv.model.community import Community, system_of
from ecolv.model.replicates import dynamics_text
from ecolv.model.system import System
from ecolv.text import describe_floor, first_lost_label, format_table, with_interval

if TYPE_CHECKING:
    from ecolv.kernels.ecosim_growth import EcosimParameters, ForagingArena


_GROUPS = ("present_f", "f", "f_multiple", "first_lost", "fmsy", "msy", "fmsy_alone", "msy_alone")

_DOUBLINGS = 12


@dataclass(frozen=True, repr=False, eq=False)
class Fisheries(Result):
    """Each value is that of the model as it was given.

    Over the replicates, ``_lower`` and ``_upper`` are 5% and 95%, and ``_share`` is how often the same name
    or sign was found.

    Attributes:
        groups: By living group: its ``present_f``; the ``f`` on it that takes ``first_lost`` to the floor,
            and ``f_multiple``, the one over the other. If it is fished: ``fmsy`` and ``msy`` with all groups
            responding, and ``fmsy_alone`` and ``msy_alone`` with other species held at their biomass.
        fleets: By fleet: the ``multiple`` of its effort that takes ``first_lost`` to the floor.
        impacts: The mixed trophic ``impact`` by ``source`` and ``target``, of groups, detritus and fleets.
            ``by_fleet`` says whether the source is a fleet.
        community: The model as it was given, with its dynamics.
        settings: ``floor_fraction``, ``vulnerability``, ``replicates``, ``cv``, ``acceptance`` and ``seed``.
        warnings: What the analysis warned of.
    """

    groups: pd.DataFrame
    fleets: pd.DataFrame
    impacts: pd.DataFrame
    community: Community
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        tables = {
            "groups": self.groups.to_dict("index"),
            "fleets": self.fleets.to_dict("index"),
            "impacts": self.impacts.reset_index(),
        }
        return dict(plain({**self.settings, **tables, "warnings": self.warnings}))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"groups": self.groups, "fleets": self.fleets, "impacts": self.impacts}

    def __repr__(self) -> str:
        return fisheries_text(self.groups, self.fleets, self.impacts, self.settings)


def fisheries(
    model: Ecopath,
    replicates: int = 100,
    *,
    cv: float | str = "pedigree",
    vulnerability: Any = None,
    floor_fraction: float = 0.2,
    seed: int | None = None,
    executor: Executor | None = None,
) -> Fisheries:
    """Find thresholds for every group and fleet, each fished group's FMSY, and mixed trophic impacts.

    One group's F or one fleet's effort changes at a time, and every answer is at equilibrium.

    Args:
        model: From `read_ecopath`, with catches.
        replicates: The number of draws for the intervals, or 0 for none.
        cv: As in `from_ecopath`. By default the inputs vary by their pedigree, and vulnerability varies too.
        vulnerability: As in `from_ecopath`.
        floor_fraction: The share of its present biomass that no group should fall to.
        seed: The seed of the draws.
        executor: Where to run the replicates: in this process by default, or on Dask.

    Returns:
        Tables by group, by fleet and by pair.

    Examples:
        >>> import ecolv
        >>> found = ecolv.fisheries(ecolv.example_ecopath(), 0)
        >>> found.groups.loc["cod", "first_lost"]
        'cod'
    """
    floor = checks.number("floor_fraction", floor_fraction, 0, 1, strict=True)
    count = checks.count("replicates", replicates, 0, 100_000)
    given, notes = from_ecopath(model, vulnerability=vulnerability), Notes()
    system = system_of(given[0])
    ecopath = system.ecopath
    if ecopath is None or not ecopath.fishing.any():
        raise InputError("This Ecopath model has no catches. Add its landings, or use thresholds.")
    paths = _group_paths(floor, system)
    own, drawn, sampling = _fisheries_measures(floor, system, paths), None, given
    if count and cv != 0:
        sampling = from_ecopath(model, count, cv=cv, vulnerability=vulnerability, seed=seed)
        drawn = analyse_replicates(
            functools.partial(_replicate_measures, floor), sampling, executor, "Fisheries"
        )
    _warn_of_instability(system, paths, notes)
    if cv == "pedigree" and drawn is not None and model.pedigree is None:
        notes.add(
            "The model has no pedigree, so the intervals assume a CV of 0.2 for every input.",
            ModelWarning,
        )
    fleets = [*ecopath.fleets, "all fleets"][: len(own["fleet_multiple"])]
    every = [*system.species, *ecopath.pools, *ecopath.fleets]
    by_fleet = np.arange(len(every)) >= len(every) - len(ecopath.fleets)
    table = functools.partial(_table, own, drawn, np.array([*system.species, None], dtype=object))
    made = sampling.parameterisation
    return Fisheries(
        table({name: name for name in _GROUPS}, pd.Index(system.species, name="group")),
        table(
            {"multiple": "fleet_multiple", "first_lost": "fleet_lost"},
            pd.Index(fleets, name="fleet"),
        ),
        table(
            {"impact": "impact"},
            pd.MultiIndex.from_product([every, every], names=["source", "target"]),
        ).assign(by_fleet=np.repeat(by_fleet, len(every))),
        given[0],
        {
            "floor_fraction": floor,
            "replicates": 0 if drawn is None else count,
            **{name: made[name] for name in ("vulnerability", "cv", "acceptance", "seed")},
        },
        tuple(dict.fromkeys((*given.warnings, *sampling.warnings, *notes))),
    )


def _group_paths(fraction: float, system: System) -> list[PressPath]:
    """Follow the equilibrium under rising F on each group, until some group is at this ``fraction``."""
    return equilibrium_paths(system, np.eye(len(system.species)), fraction * system.equilibrium)


def _replicate_measures(fraction: float, system: System, _: int) -> dict[str, Any]:
    """Compute the fisheries measures of one replicate."""
    return _fisheries_measures(fraction, system, _group_paths(fraction, system))


def _fisheries_measures(fraction: float, system: System, paths: list[PressPath]) -> dict[str, Any]:
    """Compute thresholds, FMSY and MSY, shape (groups,), fleet thresholds, and flattened impacts."""
    from ecolv.kernels.ecosim_growth import ForagingArena

    arena, ecopath, n = system.growth, system.ecopath, system.equilibrium
    assert isinstance(arena, ForagingArena)
    assert ecopath is not None
    floor, presses = fraction * n, np.eye(len(n))
    found = fleet_thresholds(system, ecopath.fishing, floor)
    present = found["present_f"]
    f = present + [path.threshold for path in paths]
    peaks = np.full((4, len(n)), np.nan)
    for j in np.flatnonzero(present).tolist():
        peaks[:, j] = [
            value for alone in (False, True) for value in find_msy(arena, j, present[j], alone)
        ]
    return {
        **found,
        **dict(zip(_GROUPS[4:], peaks, strict=True)),
        "f": f,
        "f_multiple": f / np.where(present > 0, present, np.nan),
        "first_lost": np.array(
            [first_lost(system, *pair, floor) for pair in zip(paths, presses, strict=True)]
        ),
        "impact": trophic_impacts(arena.web, ecopath.fishing * n[:, None]).ravel(),
    }


def _warn_of_instability(system: System, paths: list[PressPath], notes: Notes) -> None:
    """Warn of the groups whose path turns unstable before its threshold."""
    from ecolv.kernels.ecosim_paths import ecosim_instability_onset

    pairs = zip(paths, np.eye(len(paths)), strict=True)
    if (
        turns := np.isfinite([ecosim_instability_onset(system.growth, *pair) for pair in pairs])
    ).any():
        notes.add(
            f"The equilibrium turns unstable before the threshold of {system.list_species(turns)}, so "
            "a group can reach its floor sooner. The analysis of thresholds says where.",
            ModelWarning,
        )


def _table(
    own: Mapping[str, Any],
    drawn: Arrays | None,
    labels: np.ndarray,
    keys: Mapping[str, str],
    rows: pd.Index,
) -> pd.DataFrame:
    """Tabulate the given model's measures, with intervals or shares from any replicates.

    Args:
        own: The measures of the model as it was given.
        drawn: The same with a first axis of replicates, or None.
        labels: The groups' names, and a last None for no group.
        keys: Each column's key among the measures.
    """
    columns = {}
    for name, key in keys.items():
        columns[name] = labels[own[key]] if name == "first_lost" else own[key]
        if drawn is None:
            continue
        if name == "first_lost":
            columns[f"{name}_share"] = (drawn[key] == own[key]).mean(axis=0)
        else:
            _, columns[f"{name}_lower"], columns[f"{name}_upper"] = quantiles(drawn[key])
        if name == "impact":
            columns["sign_share"] = (np.sign(drawn[key]) == np.sign(own[key])).mean(axis=0)
    return pd.DataFrame(columns, rows)


def find_msy(
    arena: "ForagingArena", group: int, present: float, alone: bool
) -> tuple[float, float]:
    """Find FMSY and MSY at the first peak of a group's equilibrium catch; NaN if there is none.

    Args:
        present: The group's present F, a year.
        alone: Whether only the group and its other stanzas respond.
    """
    from ecolv.kernels.ecosim_paths import shift_equilibrium

    web, size = arena.web, len(arena.rate_scale)
    free = np.flatnonzero(arena.species_id == arena.species_id[group]) if alone else arena.present
    own = np.eye(size)[group]
    known: dict[float, Floats] = {present: np.ones(size)}

    def catch(f: float) -> float:
        # Always away from the present F, as a group that has died out on the way does not return.
        start = min((g for g in known if (g - present) * (f - g) >= 0), key=lambda g: abs(f - g))
        y = shift_equilibrium(arena, known[start], free, (start - present) * own, (f - start) * own)
        if y is None:
            return 0.0
        known[f] = y
        return float(f * y[group] * web.biomass[group])

    f = web.efficiency[group] * web.intake[group] / web.biomass[group] / 2
    here, above = catch(f), catch(2 * f)
    way = 2.0 if above > here else 0.5
    f, here = (2 * f, above) if above > here else (f, here)
    for _ in range(_DOUBLINGS):
        if (there := catch(f * way)) <= here and here > 0:
            bounds = np.log([f / 2, 2 * f])
            best = minimize_scalar(
                lambda x: -catch(np.exp(x)),
                bounds=bounds,
                method="bounded",
                options={"xatol": 2e-3},
            )
            return float(np.exp(best.x)), float(-best.fun)
        f, here = f * way, there
    return np.nan, np.nan


def trophic_impacts(web: "EcosimParameters", catches: Floats) -> Floats:
    """Compute the mixed trophic impact of each row on each column (Ulanowicz and Puccia 1990).

    The direct impact of i on j is i's share of j's diet, less i's share of all that is taken of j.

    Args:
        catches: Biomass a year, shape (living groups, fleets).

    Returns:
        A square matrix over the living groups, then the pools, then the fleets.
    """
    from ecolv.kernels.ecosim_growth import OUTSIDE

    living, fleets = catches.shape
    size = living + len(web.supply) + fleets
    taken, inside = np.zeros((size, size)), web.prey != OUTSIDE
    predators = np.repeat(np.arange(living), np.diff(web.starts))
    taken[web.prey[inside], predators[inside]] = web.flow[inside]
    taken[:living, size - fleets :] = catches
    intake, lost = taken.sum(axis=0), taken.sum(axis=1)
    intake[:living] = web.intake
    direct = taken / np.where(intake > 0, intake, 1) - taken.T / np.where(lost > 0, lost, 1)
    return np.linalg.pinv(np.eye(size) - direct) - np.eye(size)


def fisheries_text(
    groups: pd.DataFrame, fleets: pd.DataFrame, impacts: pd.DataFrame, settings: Mapping[str, Any]
) -> str:
    """Word FMSY, the thresholds by group and fleet, and the fleets' largest impacts."""
    fished = groups[groups["present_f"] > 0]
    fished = fished.loc[(fished["present_f"] / fished["fmsy"]).sort_values(ascending=False).index]
    fished = fished.drop(columns=["present_f_lower", "present_f_upper"], errors="ignore")
    floor = describe_floor(settings["floor_fraction"], None)
    falls = first_lost_label(floor)
    over, harmful = fished["present_f"] > fished["fmsy"], fished["f"] < fished["fmsy"]
    return text.blocks(
        text.paragraph(_settings_text(settings)),
        text.paragraph(
            f"Fished above FMSY: {names.listing(fished.index[over])}. At FMSY, some group falls below "
            f"{floor} of its present biomass for: {names.listing(fished.index[harmful])}."
        ),
        "FMSY, with the most heavily fished first\n"
        + format_table(
            fished, {"present_f": "F now", "fmsy": "others respond", "fmsy_alone": "others held"}
        ),
        "Fishing one group harder\n"
        + format_table(
            fished.sort_values("f_multiple"),
            {"f_multiple": "multiple of F", "first_lost": falls},
            15,
        ),
        "Fishing harder with one fleet\n"
        + format_table(
            fleets.sort_values("multiple"), {"multiple": "multiple of effort", "first_lost": falls}
        ),
        "The largest mixed trophic impacts of fleets. They go by shares of predation and catch, not by F\n"
        + _largest_impacts(impacts, groups.index),
    )


def _settings_text(settings: Mapping[str, Any]) -> str:
    """Describe the dynamics, and what the intervals come from."""
    description = (
        f"Rates are yearly, at equilibrium, with {dynamics_text(settings['vulnerability'])}."
    )
    if not settings["replicates"]:
        return description
    varied = f"inputs with a CV of {settings['cv']}"
    if settings["cv"] == "pedigree":
        varied = "the inputs and the vulnerabilities"
    return (
        f"{description} Values are of the model as given. In brackets are 5% to 95% of "
        f"{settings['replicates']} draws of {varied}, or the share of them that agree."
    )


def _largest_impacts(impacts: pd.DataFrame, groups: pd.Index) -> str:
    """Lay out the ten largest impacts of fleets on living groups."""
    own = impacts[impacts["by_fleet"] & impacts.index.isin(groups, "target")]
    own = own.sort_values("impact", key=abs, ascending=False).head(10)
    rows = [[*pair, with_interval(row, "impact")] for pair, row in own.iterrows()]
    return text.grid(["fleet", "group", "impact"], rows)
