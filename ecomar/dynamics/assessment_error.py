"""How far an assessment is from what later ones will say."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecomar.arguments import checked_rho
from ecomar.dynamics.forecast import revise_last_biomass
from ecomar.dynamics.system import State
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Specification

Rho = float | Mapping[str, float] | None

ASSESSMENT_SD, ASSESSMENT_AUTOCORRELATION = 0.39, 0.7
"""As validation/assessment_error.py measures them in ICES's own revisions."""

MOHNS_RHO = 0.2
"""As validation/real_time.py measures it in them."""


class AssessmentError(NamedTuple):
    """The error in assessed log biomass.

    Attributes:
        sd: Of the error in every later assessment, whose ``autocorrelation`` is from step to step.
        at_start: Whether the last observed biomass has that error too.
        mohns_rho: The share by which the last observed biomass is too high, for all or by stock.
    """

    sd: float = 0.0
    autocorrelation: float = 0.0
    at_start: bool = False
    mohns_rho: Floats | float = 0.0

    def true_start(
        self, spec: Specification, p: Parameters, states: Floats, errors: Floats
    ) -> Floats:
        """Correct assessed states (runs, state) for optimism, and for log ``errors`` (runs, stocks)."""
        too_high = errors * self.at_start + np.log1p(self.mohns_rho)
        return revise_last_biomass(spec, p, states, -too_high)

    def start(self, spec: Specification, p: Parameters, assessed: State) -> State:
        """Turn the normal distribution of the assessed state into that of the true one."""
        count, none = len(spec.stocks), np.zeros(assessed.mean.shape)
        each = [
            revise_last_biomass(spec, p, none, error)
            for error in self.sd * self.at_start * np.eye(count)
        ]
        return State(
            self.true_start(spec, p, assessed.mean, np.zeros(count)),
            assessed.covariance + np.einsum("kdi,kdj->dij", each, each),
        )


def rho_by_stock(given: Rho, spec: Specification, usual: bool) -> Floats:
    """Lay out Mohn's rho by stock, shape (stocks,). A single number is for the fished stocks.

    If ``usual``, those that have none get the usual one, under the model that it was measured for.
    """
    measured = usual and spec.fishing_footprint is not None and spec.drift
    rho = spec.by_stock(np.full(len(spec.fished), MOHNS_RHO if measured else 0.0))
    if isinstance(given, Mapping | pd.Series):
        for k, value in names.by_position(given, spec.stocks, "stock").items():
            rho[k] = checked_rho(f"mohns_rho of {spec.stocks[k]}", value)
    elif given is not None:
        rho[spec.fished] = checked_rho("mohns_rho", given)
    return rho
