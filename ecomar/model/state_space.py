"""The model laid out for the Kalman filter."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ecobase.arrays import Bools, Floats, Ints, dense
from ecomar.kernels.kalman import Filtered, Smoothed, run_filter, smooth
from ecomar.kernels.linear import transposed
from ecomar.model import observation
from ecomar.model.design import Design
from ecomar.model.parameters import Parameters
from ecomar.model.structure import Structure


@dataclass(frozen=True, eq=False)
class StateSpace:
    """Arrays over the time steps in the fit, centred as the design is.

    Attributes:
        y: Observed log biomass, with NaN for gaps.
        restart: Steps that no transition leads into.
        drivers: The design's regressors, with zeros for lagged biomass and at restarts.
        fixed_noise: Observation variances that are given.
        groups: For each stock, which estimated observation variance is its own; empty if none is.
    """

    design: Design
    y: Floats
    restart: Bools
    drivers: Floats
    fixed_noise: Floats
    groups: Ints

    @classmethod
    def of(cls, model: Structure, design: Design) -> Self:
        used, count = model._used, design.stock_count
        restart = ~np.isin(np.flatnonzero(used), model._rows)
        drivers = np.zeros((len(restart), design.mask.shape[1]))
        drivers[~restart] = design.regressors
        drivers[:, design.blocks["B"]] = 0
        setting = model.observation_variance
        groups = np.arange(count if setting in observation.ESTIMATED else 0) * (
            setting == "estimated"
        )
        y = np.log(model.data.biomass.to_numpy()[used]) - design.level
        return cls(
            design,
            dense(y),
            restart,
            drivers,
            dense(observation.fixed_variances(setting, model.data)[used]),
            groups,
        )

    @property
    def noise_count(self) -> int:
        return len(set(self.groups))

    def noise(self, by_stock: Floats) -> Floats:
        """Each observation's variance, given the estimated ones (empty if there are none)."""
        return self.fixed_noise + by_stock if by_stock.size else self.fixed_noise

    def filter(self, weights: Floats, sigma: Floats, estimated_noise: Floats) -> Filtered:
        transition = dense(weights[:, self.design.blocks["B"]])
        return run_filter(
            self.y,
            self.noise(estimated_noise),
            self.restart,
            self.drivers @ weights.T,
            transition,
            dense(sigma),
        )

    def filter_draws(self, parameters: Parameters) -> Iterator[Filtered]:
        weights = self.design.weights(self.design.coefficients(parameters))
        return map(self.filter, weights, parameters.Sigma, parameters.observation_variance)

    def smooth(self, filtered: Filtered, transition: Floats) -> Smoothed:
        return smooth(filtered, self.restart, dense(transition))

    def states(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """Mean and standard deviation of true log biomass given all data, over the draws."""
        runs = [
            self.smooth(*pair)
            for pair in zip(self.filter_draws(parameters), parameters.B, strict=True)
        ]
        means, variances = (
            np.array([run.mean for run in runs]),
            np.array([run.variance for run in runs]),
        )
        return means.mean(axis=0) + self.design.level, np.sqrt(
            np.maximum(variances.mean(axis=0), 0) + means.var(axis=0)
        )


def last_state(model: Structure, parameters: Parameters) -> tuple[int, Floats, Floats]:
    """The last time at which log biomass is known, and its mean and covariance there by draw."""
    if model._latent:
        space = StateSpace.of(model, model._design())
        means, covariances = zip(
            *(
                (run.mean[-1].copy(), run.covariance[-1].copy())
                for run in space.filter_draws(parameters)
            ),
            strict=True,
        )
        return int(model._rows[-1]), np.array(means) + space.design.level, np.array(covariances)
    logs = np.log(model.data.biomass.to_numpy())
    now = int(np.flatnonzero(np.isfinite(logs.sum(axis=1)))[-1])
    return now, np.tile(logs[now], (parameters.size, 1)), np.zeros(parameters.B.shape)


def predict(
    p: Parameters, blocks: dict[str, slice], regressors: Floats, mean: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """One step on, by draw, with that step's uncentred regressors."""
    covariates, seasons, f = (regressors[blocks[name]] for name in ("C", "seasonal", "D"))
    mean = (
        p.intercept
        + np.einsum("dij,dj->di", p.B, mean)
        + p.C @ covariates
        + p.seasonal @ seasons
        + p.D * f
    )
    return mean, p.B @ covariance @ transposed(p.B) + p.Sigma
