"""Running communities and their twins over grids of extra mortality, and finding those grids."""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ecobase.arrays import Floats, Ints
from ecobase.checkpoints import Arrays
from ecobase.ensemble import Executor, replicate_rng, run_ensemble, stack
from ecolv.kernels.stochastic import Ending, Run, run_all
from ecolv.kernels.twin import NOISE_MEASURES, estimate_noise, run_twin
from ecolv.stochastic.experiment import Experiment

POINTS = 16
_PILOT_RUNS = 32


@dataclass(frozen=True)
class Plan:
    """Each target species is pressed alone, at each mortality of its group's grids."""

    experiment: Experiment
    targets: Ints
    groups: Ints
    """The group of each target."""
    grids: Floats
    """By model (community, twin), group and point."""

    def execute(self, runs: int, executor: Executor | None, label: str) -> Arrays:
        size = max(
            1,
            min(
                16,
                2048
                // (len(self.targets) * self.grids.shape[-1] * self.experiment.run(0).substeps),
            ),
        )
        return run_ensemble(
            functools.partial(_chunk, self), runs, executor, label, size, threads=True
        )

    def risks(self, outcomes: Arrays) -> Floats:
        """By model, group and point."""
        lost = np.array([outcomes["lost"] > 0, outcomes["twin_decrease"] == 1]).mean(axis=1)
        return np.stack(
            [lost[:, self.groups == group].mean(axis=1) for group in range(self.grids.shape[1])],
            axis=1,
        )

    def with_own_grids(self, risk: float, executor: Executor | None) -> Self:
        """Two pilots, of fixed size, close in on the mortalities over which the risk rises."""
        system = self.experiment.system(0)
        reach = 1 / np.abs(system.inverse / system.equilibrium[:, None]).max(axis=0)
        alone = np.abs(np.diag(system.growth.matrix)) * system.equilibrium
        # Within the horizon a slow species needs more than its equilibrium can bear.
        enough = 2 * np.maximum(reach, alone) + 10 / self.experiment.course.horizon
        ends = [
            (reach[own].min() / 30, 2 * enough[own].max())
            for own in (self.targets[self.groups == g] for g in range(self.grids.shape[1]))
        ]
        plan = replace(
            self, grids=np.array([[np.r_[0, np.geomspace(*pair, POINTS - 1)] for pair in ends]] * 2)
        )
        for final in (False, True):
            risks = plan.risks(plan.execute(_PILOT_RUNS, executor, "Choosing mortalities"))
            grids = [
                _zoom(plan.grids[at], risks[at], risk, final) for at in np.ndindex(risks.shape[:2])
            ]
            plan = replace(plan, grids=np.reshape(grids, plan.grids.shape))
        return plan


def _zoom(grid: Floats, risks: Floats, level: float, final: bool) -> Floats:
    """Most points between where the risk starts to rise and where it is well above ``level``."""
    high = np.flatnonzero(risks[1:] >= max(0.5, (1 + level) / 2))
    top = high[0] + 1 if len(high) else len(grid) - 1
    calm = np.flatnonzero(risks[:top] <= max(level / 4, risks[0]))
    low = grid[calm[-1] - (final and calm[-1] > 0)]
    end = grid[top] if len(high) else 4 * grid[-1]
    if low == 0:
        return np.linspace(0, end, POINTS)
    return np.r_[np.linspace(0, low, 3, endpoint=False), np.linspace(low, end, POINTS - 3)]


def _chunk(plan: Plan, chunk: range) -> Arrays:
    course = plan.experiment.course
    bases = [plan.experiment.run(number) for number in chunk]
    unit = np.eye(len(bases[0].start))
    grids = plan.grids[0, plan.groups]
    pressed = [
        base.with_mortality(m * unit[j])
        for base in bases
        for j, grid in zip(plan.targets, grids, strict=True)
        for m in grid
    ]
    endings = run_all(pressed, course)
    shape = (len(bases), *grids.shape, -1)
    times = np.reshape([ending.extinct_at for ending in endings], shape)
    relative = np.reshape(
        [e.late_mean / r.start for e, r in zip(endings, pressed, strict=True)], shape
    )
    own = plan.targets[None, :, None, None]
    left = np.take_along_axis(np.where(np.isinf(times), relative, 0), own, axis=3)[..., 0]
    lost = np.isfinite(times).sum(axis=3)
    undisturbed = run_all(bases, course, record=True)
    return {
        "abundance": np.array([base.start[plan.targets] for base in bases]),
        "lost": lost.astype(np.int16),
        "first": np.where(lost > 0, times.argmin(axis=3), -1).astype(np.int16),
        "decrease": (1 - left).astype(np.float32),
        **stack([_twins(plan, *each) for each in zip(chunk, bases, undisturbed, strict=True)]),
    }


def _twins(plan: Plan, number: int, base: Run, undisturbed: Ending) -> Arrays:
    assert undisturbed.record is not None
    n, _, growth = undisturbed.record
    grids = plan.grids[1, plan.groups]
    decrease = np.full(grids.shape, np.nan, np.float32)
    noises = np.full((len(grids), len(NOISE_MEASURES)), np.nan)
    for k, j in enumerate(plan.targets.tolist()):
        if (alpha := base.growth.matrix[j, j]) < 0:
            noises[k] = noise = estimate_noise(n[:, j], growth[:, j], alpha, base.start[j])
            rng = replicate_rng(plan.experiment.seed, number, 5, j)
            left = (
                run_twin(
                    noise,
                    alpha,
                    base.start[j],
                    base.floor[j],
                    grids[k] * np.broadcast_to(base.pace, n.shape[1])[j],
                    plan.experiment.course,
                    rng,
                )
                / base.start[j]
            )
            decrease[k] = np.where(left > 0, np.minimum(1 - left, 1 - 1e-7), 1)
    return {"twin_decrease": decrease, "twin_noise": noises}
