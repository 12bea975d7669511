"""The regressions laid out for the Kalman filter, for the estimators of a state-space model."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ecobase.arrays import Floats, dense
from ecomar.dynamics.filtering import Observations
from ecomar.kernels.kalman import DIFFUSE, Filtered, Smoothed, run_filter, smooth
from ecomar.model.design import Design
from ecomar.model.specification import Specification


@dataclass(frozen=True, eq=False)
class StateSpace:
    """Arrays over the time steps in the fit, centred as the design is.

    Attributes:
        y: Observed log biomass, with NaN for gaps.
        drivers: The design's regressors, with zeros for lagged biomass and at restarts.
    """

    design: Design
    seen: Observations
    y: Floats
    drivers: Floats

    @classmethod
    def of(cls, spec: Specification, design: Design) -> Self:
        seen = Observations.of(spec)
        drivers = np.zeros((len(seen.logs), design.mask.shape[1]))
        drivers[seen.steps] = design.regressors
        drivers[:, design.blocks["B"]] = 0
        return cls(design, seen, dense(seen.logs - design.level), drivers)

    def with_logs(self, logs: Floats) -> Self:
        design = self.design.with_logs(logs, self.seen.steps)
        return replace(self, design=design, y=dense(logs - design.level))

    def filter(self, weights: Floats, sigma: Floats, estimated_noise: Floats) -> Filtered:
        return run_filter(
            self.y,
            self.seen.noise(estimated_noise),
            self.seen.restart,
            self.drivers @ weights.T,
            dense(weights[:, self.design.blocks["B"]]),
            dense(sigma),
            DIFFUSE * np.eye(len(sigma)),
        )

    def smooth(self, filtered: Filtered, weights: Floats) -> Smoothed:
        return smooth(filtered, self.seen.restart, dense(weights[:, self.design.blocks["B"]]))
