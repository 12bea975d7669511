"""The regressions laid out for the Kalman filter, for the estimators that work on a hidden state."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ecobase.arrays import Floats, dense
from ecomar.dynamics.filtering import Observations
from ecomar.dynamics.states import first_state, observed_states
from ecomar.dynamics.system import system_of, transition_of
from ecomar.kernels.kalman import Filtered, run_filter
from ecomar.model.design import Design
from ecomar.model.specification import Specification


@dataclass(frozen=True, eq=False)
class StateSpace:
    """Arrays over the time steps in the fit, centred as the design is.

    Attributes:
        y: What is observed of the stacked state, with NaN for the rest.
        drivers: The design's regressors, with zeros for those from biomass and at restarts.
        initial: The state's covariance at a restart.
        other_noise: The covariance that a step adds to the state, but for Sigma.
    """

    spec: Specification
    design: Design
    seen: Observations
    y: Floats
    drivers: Floats
    initial: Floats
    other_noise: Floats

    @classmethod
    def of(cls, spec: Specification, design: Design) -> Self:
        seen, count = Observations.of(spec), design.stock_count
        drivers = np.zeros((len(seen.logs), design.mask.shape[1]))
        drivers[seen.steps] = design.regressors
        drivers[:, design.blocks["B"].start : design.blocks["M"].stop] = 0
        y = observed_states(spec)
        y -= np.resize(design.level, y.shape[1])
        blank = design.parameters(np.zeros((1, design.mask.sum())), np.zeros((1, count, count)))
        noise = system_of(spec, blank._replace(drift_sd=np.zeros((1, count)))).noise[0]
        return cls(spec, design, seen, dense(y), drivers, first_state(spec).covariance, noise)

    def with_logs(self, logs: Floats) -> Self:
        y = self.y.copy()
        y[:, : logs.shape[1]] = logs - self.design.level
        return replace(self, design=self.design.with_logs(logs, self.seen.steps), y=y)

    def transition(self, weights: Floats, drift_sd: Floats) -> Floats:
        b, momentum = (weights[:, self.design.blocks[name]] for name in ("B", "M"))
        return transition_of(self.spec, b[None], np.diag(momentum)[None], drift_sd[None])[0]

    def filter(
        self, transition: Floats, weights: Floats, sigma: Floats, estimated_noise: Floats
    ) -> Filtered:
        count, forcing, noise = len(sigma), np.zeros(self.y.shape), self.other_noise.copy()
        forcing[:, :count] = self.drivers @ weights.T
        noise[:count, :count] = sigma
        errors = self.seen.state_noise(estimated_noise, len(noise))
        return run_filter(
            self.y, errors, self.seen.restart, forcing, transition, noise, self.initial
        )
