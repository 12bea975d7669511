"""The errors and warnings that users can catch or filter."""

from ecobase.errors import ConvergenceWarning as ConvergenceWarning
from ecobase.errors import DataWarning as DataWarning
from ecobase.errors import EcoError as EcoError
from ecobase.errors import EcoWarning as EcoWarning
from ecobase.errors import FitError as FitError
from ecobase.errors import InputError as InputError
from ecobase.errors import ModelWarning as ModelWarning
from ecobase.spelling import arg


class PlausibilityWarning(DataWarning):
    """A number in the input is far from what the others imply, and may be mistyped or in another unit."""


class NonStationaryError(FitError):
    """The fitted model has no long-run distribution."""


def nonstationary_message(radius: float) -> str:
    return (
        f"The fit is non-stationary: the spectral radius of B is {radius:.4f}, and long-run "
        "results need it below 1. The series may trend or be too short. Use the Bayesian fit "
        f"({arg('method', 'gibbs')}), which conditions on stationarity, fewer links, a covariate "
        "that explains the trend, or other years."
    )
