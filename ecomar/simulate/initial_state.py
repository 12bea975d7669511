"""Where the runs start: the true state in the last observed year, and any assessor's forecast."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ecobase.arrays import Bools, Floats, Ints
from ecomar.dynamics.assessment_error import AssessmentError
from ecomar.dynamics.forecast import current_state, revise_last_biomass
from ecomar.kernels.linear import apply, root
from ecomar.model.catch import CatchModel
from ecomar.model.curves import Curves
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Specification


class InitialState(NamedTuple):
    """The true state of each run at step 0.

    Its parts are those of `dynamics.system.Layout`: log biomass, that of the year before, the drift in
    productivity, and the footprints of fishing and predation. Any covariates follow.

    Attributes:
        state: Corrected for the optimism of the last assessment, shape (runs, state).
        rho_correction: What that correction (Mohn's rho) took from the state, same shape.
    """

    state: Floats
    rho_correction: Floats

    def without_rho_correction(self) -> "InitialState":
        """Return the state without the correction for optimism. It keeps its random error."""
        return InitialState(self.state + self.rho_correction, np.zeros_like(self.rho_correction))


class AssessorForecast(NamedTuple):
    """What the assessor's short-term forecasts put in place of the model's, for some fished stocks.

    Attributes:
        step: That of the advice, whose F the forecasts vary.
        shifts: Added to log biomass, shape (step + 2, stocks).
        start_falls: The fall in that step's log biomass that its F makes before spawning.
        falls: The fall in the next step's.
        catches: The catch model of that step, for all fished stocks.
    """

    step: int
    shifts: Floats
    start_falls: Curves
    falls: Curves
    catches: CatchModel

    @property
    def covers(self) -> Bools:
        """Whether each fished stock has a forecast."""
        return np.isin(np.arange(len(self.catches.scale)), list(self.falls.points))


@dataclass(frozen=True, eq=False)
class AssessedState:
    """The normal distribution of the state that the data give, for each parameter draw.

    Attributes:
        mean: Shape (draws, state).
        root: A square root of the covariance, shape (draws, state, state).
    """

    spec: Specification
    parameters: Parameters
    mean: Floats
    root: Floats

    @classmethod
    def of(cls, spec: Specification, parameters: Parameters, scenario: Scenario) -> Self:
        """Filter the data up to the last observed biomass."""
        state = current_state(spec, parameters, scenario)
        return cls(spec, parameters, state.mean, root(state.covariance))

    def draw(
        self, draws: Ints, normals: Floats, error: AssessmentError, log_errors: Floats
    ) -> InitialState:
        """Draw each run's assessed state, and turn it into a true one.

        Args:
            draws: The parameter draw of each run, shape (runs,).
            normals: Standard normal numbers, shape (runs, state).
            error: Whether the last assessment has an error, and how optimistic it is.
            log_errors: Log of assessed over true biomass, shape (runs, stocks).
        """
        spec, parameters = self.spec, self.parameters.take(draws)
        assessed = self.mean[draws] + apply(self.root[draws], normals)
        log_optimism = np.log1p(error.mohns_rho) + np.zeros(len(spec.stocks))
        return InitialState(
            state=error.true_start(spec, parameters, assessed, log_errors),
            rho_correction=revise_last_biomass(spec, parameters, 0 * assessed, log_optimism),
        )
