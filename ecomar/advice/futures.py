"""Simulating futures under a harvest rule."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.checkpoints import Arrays
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError
from ecomar.kernels.linear import root
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Climate, Scenario

Rule = Callable[[pd.DataFrame, int], Any]


@dataclass(frozen=True)
class Harvest:
    """``F = target x min(1, biomass / trigger)``, or whatever the user's rule says."""

    stocks: list[str]
    fished: list[int]
    target: Floats
    trigger: Floats
    rule: Rule | None

    def intended(self, biomass: Floats, step: int) -> Floats:
        if self.rule is None:
            return self.target * np.minimum(1, biomass[:, self.fished] / self.trigger)
        labels, f = [self.stocks[k] for k in self.fished], np.tile(self.target, (len(biomass), 1))
        answer = self.rule(pd.DataFrame(biomass, columns=self.stocks), step)
        try:
            for stock, values in answer.items():
                by_run = isinstance(values, pd.Series)
                f[:, labels.index(stock)] = values.reindex(range(len(f))) if by_run else values
        except (AttributeError, ValueError, TypeError):
            raise InputError(
                "The rule must return F by stock, as a dict or DataFrame with keys among "
                f"{labels}, each a number or one a run."
            ) from None
        if not (np.isfinite(f) & (f >= 0)).all():
            raise InputError(
                f"The rule returned an F that is negative or not finite at step {step}."
            )
        return f


@dataclass(frozen=True)
class Future:
    """Step 0 is the last observed time. Run k takes draw k, starting again when they run out."""

    parameters: Parameters
    start: Floats
    start_root: Floats
    past_f: Floats
    """F at steps ``1 - lag`` to 0, with NaN where it was not observed."""
    last_anomaly: Floats
    seasons: Floats
    climate: Climate
    scenario: Scenario
    harvest: Harvest
    error: tuple[float, float]
    """The assessment error's standard deviation and autocorrelation."""
    seed: int


def _persistent(shocks: Floats, sd: float, memory: float) -> Floats:
    """A stationary AR(1) along the second axis."""
    series = shocks.copy()
    for step in range(1, series.shape[1]):
        series[:, step] = memory * series[:, step - 1] + np.sqrt(1 - memory**2) * shocks[:, step]
    return sd * series


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices * vectors[:, None, :]).sum(axis=-1)


def simulate_futures(future: Future, chunk: range) -> Arrays:
    """Log biomass and realised F at steps 0 to the horizon."""
    draw, harvest, climate = (
        np.array(chunk) % future.parameters.size,
        future.harvest,
        future.climate,
    )
    p, steps, lag = future.parameters.take(draw), len(future.seasons), len(future.past_f)
    sizes = [len(harvest.stocks), len(harvest.stocks), len(harvest.fished), len(climate.mean)]
    shocks = np.array(
        [replicate_rng(future.seed, run).standard_normal((steps + 1, sum(sizes))) for run in chunk]
    )
    process, assessment, effort, weather = np.split(shocks, np.cumsum(sizes)[:-1], axis=2)
    misjudged = np.exp(_persistent(assessment, *future.error) - future.error[0] ** 2 / 2)
    # A quota set from an overestimate takes a larger share of the stock than was meant.
    realised = misjudged[:, :, harvest.fished] * np.maximum(
        1 + _persistent(effort, future.scenario.f_cv, future.scenario.f_autocorrelation), 0
    )
    logs, f = np.zeros(process.shape), np.zeros(effort.shape)
    logs[:, 0] = future.start[draw] + _apply(future.start_root[draw], process[:, 0])
    noise, drift, anomaly = (
        root(p.Sigma),
        root(climate.noise),
        np.tile(future.last_anomaly, (len(draw), 1)),
    )

    seasonal = p.seasonal + p.C @ climate.seasonal

    def decide(step: int, known: int) -> Floats:
        return (
            harvest.intended(np.exp(logs[:, known]) * misjudged[:, step], step) * realised[:, step]
        )

    f[:, 0] = decide(0, 0)
    history = [np.where(np.isnan(row), f[:, 0], row) for row in future.past_f]
    f[:, 0] = history[-1] if lag else np.nan
    for step in range(1, steps + 1):
        if not lag:  # F acts on the same step's biomass, so it is set from the one before
            f[:, step] = decide(step, step - 1)
        anomaly = _apply(climate.transition, anomaly) + _apply(drift, weather[:, step])
        logs[:, step] = (
            p.intercept + _apply(p.B, logs[:, step - 1]) + _apply(p.C, climate.mean + anomaly)
        )
        logs[:, step] += _apply(seasonal, future.seasons[None, step - 1]) + _apply(
            noise, process[:, step]
        )
        logs[:, step, harvest.fished] += p.D[:, harvest.fished] * (
            history[step - 1] if step <= lag else f[:, step - lag]
        )
        logs[:, step] = np.clip(logs[:, step], -300, 300)
        if lag:
            f[:, step] = decide(step, step)
    return {"logs": logs, "f": f}
