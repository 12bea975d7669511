"""Risk as a function of extra mortality, and the population size at which it reaches a level.

Each target is run in two models: the community, which gives the MEVP, and a model of that species
alone, which gives the MVP.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats, Ints
from ecobase.checkpoints import Arrays
from ecobase.ensemble import Executor, replicate_rng, run_ensemble, stack
from ecobase.errors import ModelWarning, Notes
from ecolv.analysis.results import quantiles
from ecolv.kernels.noisy_runs import Run, RunResult, run_all
from ecolv.kernels.single_species import NOISE_MEASURES, estimate_noise, run_single_species
from ecolv.stochastic.experiment import Experiment

POINTS = 16
_PILOT_RUNS = 32

MODELS = ("mevp", "mvp")
_RESAMPLES = 400


@dataclass(frozen=True)
class MortalityDesign:
    """The extra mortalities at which each target species is run, one target at a time.

    Attributes:
        targets: The positions of the species, shape (targets,).
        groups: The group that each target is pooled in, shape (targets,).
        grids: Extra mortality, shape (2, groups, points): for the community, and for the species
            alone.
    """

    experiment: Experiment
    targets: Ints
    groups: Ints
    grids: Floats

    def simulate(self, runs: int, executor: Executor | None, label: str) -> Arrays:
        """Simulate every target at every mortality, and return the outcomes of `_simulate_chunk`."""
        size = max(
            1,
            min(
                16,
                2048
                // (len(self.targets) * self.grids.shape[-1] * self.experiment.run(0).substeps),
            ),
        )
        return run_ensemble(
            functools.partial(_simulate_chunk, self), runs, executor, label, size, threads=True
        )

    def risks(self, outcomes: Arrays) -> Floats:
        """Compute the share of runs with an extinction, shape (2, groups, points)."""
        lost = np.array([outcomes["lost"] > 0, outcomes["single_decrease"] == 1]).mean(axis=1)
        return np.stack(
            [lost[:, self.groups == group].mean(axis=1) for group in range(self.grids.shape[1])],
            axis=1,
        )

    def with_pilot_grids(self, risk: float, executor: Executor | None) -> Self:
        """Choose the grids by two small pilots, which close in on where the risk rises."""
        system = self.experiment.system(0)
        reach = 1 / np.abs(system.inverse / system.equilibrium[:, None]).max(axis=0)
        alone = np.abs(np.diag(system.growth.matrix)) * system.equilibrium
        # Within the horizon a slow species needs more than its equilibrium can bear.
        enough = 2 * np.maximum(reach, alone) + 10 / self.experiment.run_settings.horizon
        ends = [
            (reach[own].min() / 30, 2 * enough[own].max())
            for own in (self.targets[self.groups == g] for g in range(self.grids.shape[1]))
        ]
        design = replace(
            self, grids=np.array([[np.r_[0, np.geomspace(*pair, POINTS - 1)] for pair in ends]] * 2)
        )
        for final in (False, True):
            risks = design.risks(design.simulate(_PILOT_RUNS, executor, "Choosing mortalities"))
            grids = [
                _refine_grid(design.grids[at], risks[at], risk, final)
                for at in np.ndindex(risks.shape[:2])
            ]
            design = replace(design, grids=np.reshape(grids, design.grids.shape))
        return design


def _refine_grid(grid: Floats, risks: Floats, level: float, final: bool) -> Floats:
    """Move most points to between where the risk starts to rise and where it is well above ``level``."""
    high = np.flatnonzero(risks[1:] >= max(0.5, (1 + level) / 2))
    top = high[0] + 1 if len(high) else len(grid) - 1
    calm = np.flatnonzero(risks[:top] <= max(level / 4, risks[0]))
    low = grid[calm[-1] - (final and calm[-1] > 0)]
    end = grid[top] if len(high) else 4 * grid[-1]
    if low == 0:
        return np.linspace(0, end, POINTS)
    return np.r_[np.linspace(0, low, 3, endpoint=False), np.linspace(low, end, POINTS - 3)]


def _simulate_chunk(design: MortalityDesign, chunk: range) -> Arrays:
    """Simulate a chunk of runs in both models.

    Returns:
        ``abundance``, shape (runs, targets), and ``single_noise``, shape (runs, targets, 4). With
        shape (runs, targets, points): the number of species ``lost``, the ``first`` of them or -1,
        and the target's proportional ``decrease`` and ``single_decrease``.
    """
    run_settings = design.experiment.run_settings
    bases = [design.experiment.run(number) for number in chunk]
    unit = np.eye(len(bases[0].start))
    grids = design.grids[0, design.groups]
    pressed = [
        base.with_mortality(m * unit[j])
        for base in bases
        for j, grid in zip(design.targets, grids, strict=True)
        for m in grid
    ]
    results = run_all(pressed, run_settings)
    shape = (len(bases), *grids.shape, -1)
    times = np.reshape([result.extinct_at for result in results], shape)
    relative = np.reshape(
        [e.late_mean / r.start for e, r in zip(results, pressed, strict=True)], shape
    )
    own = design.targets[None, :, None, None]
    left = np.take_along_axis(np.where(np.isinf(times), relative, 0), own, axis=3)[..., 0]
    lost = np.isfinite(times).sum(axis=3)
    undisturbed = run_all(bases, run_settings, record=True)
    return {
        "abundance": np.array([base.start[design.targets] for base in bases]),
        "lost": lost.astype(np.int16),
        "first": np.where(lost > 0, times.argmin(axis=3), -1).astype(np.int16),
        "decrease": (1 - left).astype(np.float32),
        **stack(
            [
                _simulate_single_species(design, *each)
                for each in zip(chunk, bases, undisturbed, strict=True)
            ]
        ),
    }


def _simulate_single_species(
    design: MortalityDesign, number: int, base: Run, undisturbed: RunResult
) -> Arrays:
    """Estimate each target's noise from the undisturbed run, and simulate that species alone."""
    assert undisturbed.record is not None
    n, _, growth = undisturbed.record
    grids = design.grids[1, design.groups]
    decrease = np.full(grids.shape, np.nan, np.float32)
    noises = np.full((len(grids), len(NOISE_MEASURES)), np.nan)
    for k, j in enumerate(design.targets.tolist()):
        if (alpha := base.growth.matrix[j, j]) < 0:
            noises[k] = noise = estimate_noise(n[:, j], growth[:, j], alpha, base.start[j])
            rng = replicate_rng(design.experiment.seed, number, 5, j)
            left = (
                run_single_species(
                    noise,
                    alpha,
                    base.start[j],
                    base.floor[j],
                    grids[k] * np.broadcast_to(base.rate_scale, n.shape[1])[j],
                    design.experiment.run_settings,
                    rng,
                )
                / base.start[j]
            )
            decrease[k] = np.where(left > 0, np.minimum(1 - left, 1 - 1e-7), 1)
    return {"single_decrease": decrease, "single_noise": noises}


def interpolate_at_risk(risks: Floats, level: float, values: Floats) -> Any:
    """Interpolate ``values``, shape (points, ...), where ``risks`` first exceeds ``level``.

    The result is NaN if that happens at the first point, or never.
    """
    k = int((risks > level).argmax())
    if k == 0:
        return values[0] * np.nan
    return values[k - 1] + (level - risks[k - 1]) / (risks[k] - risks[k - 1]) * (
        values[k] - values[k - 1]
    )


def viability_tables(
    design: MortalityDesign,
    outcomes: Arrays,
    labels: list[str],
    species: Sequence[str],
    level: float,
    notes: Notes,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Make the four tables of a `Viability`: by target, curves, first losses, and noise."""
    rows = []
    curves = []
    firsts = []
    noises = []
    for group, label in enumerate(labels):
        own = {name: values[:, design.groups == group] for name, values in outcomes.items()}
        row: dict[str, Any] = {"abundance": own["abundance"].mean()}
        results = (
            (own["lost"] > 0, own["decrease"]),
            (own["single_decrease"] == 1, own["single_decrease"]),
        )
        for model, grid, (lost, decrease) in zip(
            MODELS, design.grids[:, group], results, strict=True
        ):
            measures, curve = _bootstrap_curve(
                design,
                model,
                grid,
                lost,
                decrease,
                row["abundance"],
                level,
            )
            row |= measures
            curves.append(pd.DataFrame({"target": label, "model": model, **curve}))
        shares, losses = _loss_shares(
            own, design.targets[design.groups == group], len(species), level
        )
        likeliest = species[int(shares.argmax())] if np.isfinite(shares).all() else None
        rows.append({**row, "first_lost": likeliest, **losses})
        firsts.append(shares)
        noise = pd.DataFrame(
            own["single_noise"].reshape(-1, len(NOISE_MEASURES)), columns=NOISE_MEASURES
        )
        noises.append(
            {
                **noise.iloc[:, :-1].median(),
                "normal_share": (noise["normality_p"].dropna() > 0.05).mean(),
            }
        )
    index = pd.Index(labels, name="target")
    found = (
        pd.DataFrame(rows, index),
        pd.concat(curves, ignore_index=True),
        pd.DataFrame(firsts, index, list(species)),
        pd.DataFrame(noises, index),
    )
    _warn_of_unreliable_estimates(found[0], found[1], found[3], level, len(outcomes["lost"]), notes)
    return found


def _bootstrap_curve(
    design: MortalityDesign,
    model: str,
    grid: Floats,
    lost: np.ndarray,
    decrease: Floats,
    abundance: float,
    level: float,
) -> tuple[dict[str, float], dict[str, Floats]]:
    """Estimate one model's viable population and risk curve, with bootstrap intervals.

    Runs are resampled, or whole replicates where runs share them.

    Args:
        grid: The mortalities, shape (points,).
        lost: Whether any species was lost, shape (runs, targets, points).
        decrease: The target's proportional decrease, likewise.
    """
    runs = len(lost)
    rng = replicate_rng(design.experiment.seed, 0, 6)
    clusters = design.experiment.clusters(len(lost))
    by_run = np.array([np.where(np.isnan(decrease), np.nan, lost), decrease, decrease < 1]).mean(
        axis=2
    )
    curves = [by_run.mean(axis=1)]
    for _ in range(_RESAMPLES):
        weights = np.resize(
            np.bincount(rng.integers(clusters, size=clusters), minlength=clusters), runs
        )
        curves.append(weights @ by_run / weights.sum())
    crossed = np.array([_viable_population(curve, grid, abundance, level) for curve in curves])
    # A resample that starts above the level tolerates no decrease; one that never gets there, any.
    edges = np.array(
        [[abundance, 0, 0] if curve[0, 0] > level else [0, 1, np.inf] for curve in curves]
    )
    _, lower, upper = quantiles(np.where(np.isnan(crossed), edges, crossed)[1:]) + 0 * crossed[0]
    measures: dict[str, float] = {}
    for k, name in enumerate((model, f"{model}_decrease", f"{model}_mortality")):
        measures |= {name: crossed[0, k], f"{name}_lower": lower[k], f"{name}_upper": upper[k]}
    _, low, high = quantiles(np.array(curves[1:])[:, 0])
    return measures, {
        "mortality": grid,
        "decrease": curves[0][1],
        "risk": curves[0][0],
        "risk_lower": low,
        "risk_upper": high,
    }


def _viable_population(
    curve: Floats, grid: Floats, abundance: float, level: float
) -> tuple[float, float, float]:
    """Read off, at the risk ``level``, the surviving target's abundance, its decrease and the mortality.

    Args:
        curve: The risk, mean decrease and share of targets that persist, shape (3, points).
    """
    risks, decrease, persists = curve
    decrease, persists, mortality = interpolate_at_risk(
        risks, level, np.column_stack([decrease, persists, grid])
    )
    return abundance * (1 - decrease) / persists, decrease, mortality


def _loss_shares(
    own: Arrays, targets: np.ndarray, size: int, level: float
) -> tuple[Floats, dict[str, float]]:
    """Describe the runs that lose a species, at the mortality where ``level`` of all runs do.

    Returns:
        Each species' share of first extinctions, shape (species,), and the measures of non-target
        and secondary extinctions.
    """
    first = own["first"]
    lost = own["lost"]
    risks = (lost > 0).mean(axis=(0, 1))
    by_species = np.array([(first == k).mean(axis=(0, 1)) for k in range(size)]).T
    counted = {
        "non_target_share": (first >= 0) & (first != targets[:, None]),
        "secondary_share": lost > 1,
        "secondary_extinctions": np.maximum(lost - 1, 0),
    }
    return interpolate_at_risk(risks, level, by_species) / level, {
        n: interpolate_at_risk(risks, level, v.mean(axis=(0, 1))) / level
        for n, v in counted.items()
    }


def _jumps_past_level(curve: pd.DataFrame, level: float) -> bool:
    """Test whether the risk leaps past ``level`` between two mortalities that are far apart."""
    risks = curve["risk"].to_numpy()
    grid = curve["mortality"].to_numpy()
    k = int((risks > level).argmax())
    return bool(k > 0 and risks[k] - risks[k - 1] > 0.5 and grid[k - 1] < 0.9 * grid[k])


def _warn_of_unreliable_estimates(
    table: pd.DataFrame,
    curves: pd.DataFrame,
    noise: pd.DataFrame,
    level: float,
    runs: int,
    notes: Notes,
) -> None:
    """Warn of each target whose MEVP or MVP is missing or rough, and of too few runs."""

    def note(targets: Any, message: str) -> None:
        if len(targets):
            notes.add(message.replace("TARGETS", names.listing(targets)), ModelWarning)

    for model in MODELS:
        start = curves[curves["model"] == model].groupby("target", sort=False)["risk"].first()
        name = model.upper()
        note(
            start.index[start > level],
            f"There is no {name} for TARGETS: the risk is above {level:g} with no extra "
            f"mortality (up to {start.max():.2f}). Accept a higher risk, or use a shorter "
            "horizon or less noise.",
        )
        note(
            start.index[(start <= level) & table[model].isna()],
            f"No {name} was found for TARGETS: the risk stays at or below {level:g} at every "
            "mortality tried. Give higher mortalities.",
        )
    note(
        noise.index[noise["mean"].isna()],
        "There is no MVP for TARGETS: a single-species model needs self-limitation (a negative "
        "diagonal entry).",
    )
    note(
        noise.index[noise["normal_share"] < 0.5],
        "The single-species model's noise mostly fails the test of normality for TARGETS, so the "
        "MVP is rough there. The MEVP is not affected.",
    )
    coarse = [
        target
        for (target, _), curve in curves.groupby(["target", "model"], sort=False)
        if _jumps_past_level(curve, level)
    ]
    note(
        list(dict.fromkeys(coarse)),
        "For TARGETS the risk jumps past the chosen one between two mortalities that are far apart, so "
        "the answer can be far off, whatever its interval. Give closer mortalities, or let them "
        "be chosen.",
    )
    if runs * min(level, 1 - level) < 10:
        notes.add(
            f"{runs} runs are few for a risk of {level:g}. Use at least "
            f"{np.ceil(10 / min(level, 1 - level)):.0f}.",
            ModelWarning,
        )
