"""Minimum ecologically viable populations (MEVP), beside the single-species answer (MVP)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.ensemble import Executor
from ecobase.errors import InputError, ModelWarning, Notes, warn
from ecobase.files import plain
from ecobase.results import Result
from ecobase.spelling import arg
from ecolv.model.replicates import Replicates
from ecolv.stochastic import risk_curves
from ecolv.stochastic.experiment import CommunitySource, Environment, Experiment
from ecolv.stochastic.risk_curves import POINTS, MortalityDesign
from ecolv.text import viability_text

_LONG_WORK = 1e12  # multiplications, roughly; a few minutes on one core


@dataclass(frozen=True, repr=False, eq=False)
class Viability(Result):
    """How far each target can be reduced at the chosen risk.

    Attributes:
        risk: The chosen risk.
        table: By target. ``mevp_mortality`` is the extra mortality at which the risk of losing any
            species reaches ``risk``, and ``mevp`` the target's final abundance there, in the runs in
            which it persists. ``mevp_decrease`` is the mean share by which it falls in all runs, an
            extinct target counting as 1. ``mvp`` likewise, for
            the species alone. ``_lower`` and ``_upper`` give 90% Monte Carlo intervals. Of the runs that
            lose a species there: ``non_target_share`` lose another first, ``secondary_share`` lose more
            than one, and ``secondary_extinctions`` is the mean number beyond the first.
        curves: ``risk`` and ``decrease`` by ``target``, ``model`` and ``mortality``.
        first_lost: By target, each species' share of first extinctions at the MEVP.
        twin_noise: By target, the single-species models' median noise, and the share that passes
            Lilliefors' test of normality at the 5% level.
        warnings: What the analysis warned of.
    """

    risk: float
    table: pd.DataFrame
    curves: pd.DataFrame
    first_lost: pd.DataFrame
    twin_noise: pd.DataFrame
    warnings: tuple[str, ...]
    _experiment: Experiment
    _runs: int

    def to_dict(self) -> dict[str, Any]:
        answer = {
            "risk": self.risk,
            "settings": self._experiment.settings(self._runs),
            "targets": self.table.to_dict("index"),
            "first_lost": self.first_lost.to_dict("index"),
            "twin_noise": self.twin_noise.to_dict("index"),
            "curves": self.curves,
            "warnings": self.warnings,
        }
        return dict(plain(answer))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "mevp": self.table,
            "risk_curves": self.curves,
            "first_lost": self.first_lost,
            "twin_noise": self.twin_noise,
        }

    def __repr__(self) -> str:
        settings = self._experiment.settings(self._runs)
        return viability_text(self._experiment.subject, settings, self.risk, self.table)


def mevp(
    community: CommunitySource,
    runs: int = 200,
    *,
    targets: Sequence[str] | Mapping[str, Sequence[str]] | None = None,
    risk: float = 0.1,
    horizon: int = 5000,
    environment: Environment | None = None,
    ramp: int = 0,
    floor: Any = None,
    floor_fraction: float | None = None,
    mortalities: Sequence[float] | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
) -> Viability:
    """Find how far each species can be reduced before it, or any other species, is at risk.

    Each target in turn gets a grid of extra mortalities under environmental noise, in the
    community and in a single-species model with the same fluctuations.

    Args:
        community: A feasible, stable community; replicates, taken in turn; or a generator that is
            called with ``seed=`` for each run, as ``partial(triangular_community, 6, 0.11)``.
        runs: The runs for each target and mortality. All mortalities share their noise.
        targets: The species to press; all by default. A mapping pools the species under each label.
        risk: The acceptable risk within the horizon.
        horizon: Time steps. For an Ecopath model they are years, so give fewer.
        environment: The noise.
        ramp: Steps over which the extra mortality builds up; 0 is abrupt.
        floor: The abundance at which a species is lost, for all or by species.
        floor_fraction: The same as a share of the starting abundance; 1% by default.
        mortalities: One grid for all targets. By default short pilot runs choose one for each.
        seed: The seed of the noise, and of generated communities.
        executor: Where to do the work: in this process by default, or on Dask.

    Returns:
        Each target's MEVP and MVP with intervals, and the curves of risk behind them.

    Examples:
        >>> import ecolv
        >>> lake = ecolv.example_community()
        >>> found = ecolv.mevp(lake, 50, targets=["roach"], horizon=300, seed=1)
        >>> bool(found.table.loc["roach", "mevp"] < lake.equilibrium["roach"])
        True
    """
    experiment = Experiment.of(
        community,
        environment=environment,
        horizon=horizon,
        ramp=ramp,
        floor=floor,
        floor_fraction=floor_fraction,
        seed=seed,
    )
    notes = Notes()
    checks.count("runs", runs, 2)
    checks.probability("risk", risk)
    species = experiment.system(0).species
    members = _target_groups(targets, species)
    grid = (
        np.zeros(POINTS)
        if mortalities is None
        else np.unique([0, *(checks.number("A mortality", m, 0) for m in mortalities)])
    )
    sizes = [len(own) for own in members.values()]
    design = MortalityDesign(
        experiment,
        np.concatenate(list(members.values())),
        np.repeat(range(len(sizes)), sizes),
        np.tile(grid.astype(float), (2, len(sizes), 1)),
    )
    _warn_if_long(design, runs)
    if mortalities is None:
        design = design.with_pilot_grids(risk, executor)
    outcomes = design.simulate(runs, executor, "Runs")
    found = risk_curves.viability_tables(design, outcomes, list(members), species, risk, notes)
    earlier = experiment.source.warnings if isinstance(experiment.source, Replicates) else ()
    return Viability(risk, *found, (*earlier, *notes), experiment, runs)


def _target_groups(targets: Any, species: Sequence[str]) -> dict[str, list[int]]:
    """Map each target's label to the positions of the species pooled under it."""
    if isinstance(targets, Mapping):
        groups = {
            str(label): names.positions(own, species, "species") for label, own in targets.items()
        }
    else:
        groups = {
            species[k]: [k]
            for k in names.positions(species if targets is None else targets, species, "species")
        }
    if not groups or not all(groups.values()):
        raise InputError("targets must name at least one species, in every group.")
    return groups


def _warn_if_long(design: MortalityDesign, runs: int) -> None:
    """Warn if the study will take more than a few minutes."""
    run = design.experiment.run(0)
    cases = len(design.targets) * design.grids.shape[-1]
    work = (
        4.0
        * run.substeps
        * design.experiment.run_settings.horizon
        * runs
        * cases
        * (
            np.count_nonzero(run.growth.matrix)
            if run.growth.lotka_volterra
            else 10 * run.growth.matrix.size
        )
    )
    if work > _LONG_WORK:
        warn(
            f"This is a long study: {runs * cases:,} runs with {run.substeps} substeps in each "
            f"time step. To speed it up, name fewer species in {arg('targets', cli='species')}, "
            f"lower {arg('runs')} or {arg('horizon')}, or use a Dask scheduler.",
            ModelWarning,
        )


def communities_of(result: Viability) -> Replicates | None:
    """Get the replicates that were run; None where each run had a community of its own."""
    source = result._experiment.source
    return source if isinstance(source, Replicates) else None
