"""What the analyses need of a fit. `Fit` is its public face."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from ecomar.dynamics.system import is_stationary, radius
from ecomar.errors import NonStationaryError, nonstationary_message
from ecomar.estimators.base import Estimator
from ecomar.model.fishing import FishingHistory
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Specification
from ecomar.text import fits


@dataclass(frozen=True, eq=False)
class Fitted:
    """``groups`` are the chains and likelihoods, as ArviZ has them."""

    spec: Specification
    estimator: Estimator
    parameters: Parameters
    scenario: Scenario
    warnings: tuple[str, ...]
    groups: Mapping[str, xr.Dataset] = field(default_factory=dict)

    @property
    def uncertain(self) -> bool:
        return self.parameters.size > 1

    @cached_property
    def point(self) -> Parameters:
        return plug_in(self.parameters)

    @cached_property
    def history(self) -> FishingHistory:
        return FishingHistory(self.spec)

    @property
    def stationary(self) -> Parameters:
        """The draws that have a long run."""
        if not is_stationary(self.point)[0]:
            raise NonStationaryError(nonstationary_message(radius(self.point)[0]))
        return self.parameters

    @property
    def headline(self) -> str:
        return fits.headline(self.spec, self.estimator.title, self.parameters.size)


def plug_in(parameters: Parameters) -> Parameters:
    """The mean draw. A mean of stable matrices can be unstable; the nearest draw is not."""
    mean = parameters.mean()
    if parameters.size == 1 or is_stationary(mean)[0]:
        return mean
    return parameters.take([np.square(parameters.B - mean.B).sum(axis=(1, 2)).argmin()])
