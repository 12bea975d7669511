"""From the outcomes of runs to risk curves, and to where those cross the chosen risk."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.checkpoints import Arrays
from ecobase.ensemble import replicate_rng
from ecobase.errors import ModelWarning, Notes
from ecolv.analysis.over_replicates import quantiles
from ecolv.kernels.twin import NOISE_MEASURES
from ecolv.stochastic.mortality_grids import Plan

MODELS = ("mevp", "mvp")
_RESAMPLES = 400


def at_risk(risks: Floats, level: float, values: Floats) -> Any:
    """``values`` (by grid point) where ``risks`` first exceeds ``level``; NaN if at once or never."""
    k = int((risks > level).argmax())
    if k == 0:
        return values[0] * np.nan
    return values[k - 1] + (level - risks[k - 1]) / (risks[k] - risks[k - 1]) * (
        values[k] - values[k - 1]
    )


def summarise(
    plan: Plan,
    outcomes: Arrays,
    labels: list[str],
    species: Sequence[str],
    level: float,
    notes: Notes,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The table, curves, first losses and twin noise of a `Viability`."""
    rows = []
    curves = []
    firsts = []
    noises = []
    for group, label in enumerate(labels):
        own = {name: values[:, plan.groups == group] for name, values in outcomes.items()}
        row: dict[str, Any] = {"abundance": own["abundance"].mean()}
        results = (
            (own["lost"] > 0, own["decrease"]),
            (own["twin_decrease"] == 1, own["twin_decrease"]),
        )
        for model, grid, (lost, decrease) in zip(
            MODELS, plan.grids[:, group], results, strict=True
        ):
            measures, curve = _model(
                plan,
                model,
                grid,
                lost,
                decrease,
                row["abundance"],
                level,
            )
            row |= measures
            curves.append(pd.DataFrame({"target": label, "model": model, **curve}))
        shares, losses = _losses(own, plan.targets[plan.groups == group], len(species), level)
        likeliest = species[int(shares.argmax())] if np.isfinite(shares).all() else None
        rows.append({**row, "first_lost": likeliest, **losses})
        firsts.append(shares)
        noise = pd.DataFrame(
            own["twin_noise"].reshape(-1, len(NOISE_MEASURES)), columns=NOISE_MEASURES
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
    _note_doubts(found[0], found[1], found[3], level, len(outcomes["lost"]), notes)
    return found


def _model(
    plan: Plan,
    model: str,
    grid: Floats,
    lost: np.ndarray,
    decrease: Floats,
    abundance: float,
    level: float,
) -> tuple[dict[str, float], dict[str, Floats]]:
    """``lost`` and ``decrease`` go by run, target and mortality.

    Intervals come from resampling runs, or whole replicates where runs share them.
    """
    runs = len(lost)
    rng = replicate_rng(plan.experiment.seed, 0, 6)
    clusters = plan.experiment.clusters(len(lost))
    by_run = np.array([np.where(np.isnan(decrease), np.nan, lost), decrease, decrease < 1]).mean(
        axis=2
    )
    curves = [by_run.mean(axis=1)]
    for _ in range(_RESAMPLES):
        weights = np.resize(
            np.bincount(rng.integers(clusters, size=clusters), minlength=clusters), runs
        )
        curves.append(weights @ by_run / weights.sum())
    crossed = np.array([_measures(curve, grid, abundance, level) for curve in curves])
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


def _measures(
    curve: Floats, grid: Floats, abundance: float, level: float
) -> tuple[float, float, float]:
    """At the chosen risk: the target's abundance where it persists, its decrease, and the mortality."""
    risks, decrease, persists = curve
    decrease, persists, mortality = at_risk(
        risks, level, np.column_stack([decrease, persists, grid])
    )
    return abundance * (1 - decrease) / persists, decrease, mortality


def _losses(
    own: Arrays, targets: np.ndarray, size: int, level: float
) -> tuple[Floats, dict[str, float]]:
    """Shares among the runs that lose a species, at the mortality where ``level`` of all runs do."""
    first = own["first"]
    lost = own["lost"]
    risks = (lost > 0).mean(axis=(0, 1))
    by_species = np.array([(first == k).mean(axis=(0, 1)) for k in range(size)]).T
    counted = {
        "non_target_share": (first >= 0) & (first != targets[:, None]),
        "secondary_share": lost > 1,
        "secondary_extinctions": np.maximum(lost - 1, 0),
    }
    return at_risk(risks, level, by_species) / level, {
        n: at_risk(risks, level, v.mean(axis=(0, 1))) / level for n, v in counted.items()
    }


def _jumps(curve: pd.DataFrame, level: float) -> bool:
    risks = curve["risk"].to_numpy()
    grid = curve["mortality"].to_numpy()
    k = int((risks > level).argmax())
    return bool(k > 0 and risks[k] - risks[k - 1] > 0.5 and grid[k - 1] < 0.9 * grid[k])


def _note_doubts(
    table: pd.DataFrame,
    curves: pd.DataFrame,
    noise: pd.DataFrame,
    level: float,
    runs: int,
    notes: Notes,
) -> None:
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
        "There is no MVP for TARGETS: a single-species twin needs self-limitation (a negative "
        "diagonal entry).",
    )
    note(
        noise.index[noise["normal_share"] < 0.5],
        "The twin's noise mostly fails the test of normality for TARGETS, so the MVP is rough "
        "there. The MEVP is not affected.",
    )
    coarse = [
        target
        for (target, _), curve in curves.groupby(["target", "model"], sort=False)
        if _jumps(curve, level)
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
