"""The errors and warnings that users can catch or filter."""

from ecobase.errors import DataWarning as DataWarning
from ecobase.errors import EcoError as EcoError
from ecobase.errors import EcoWarning as EcoWarning
from ecobase.errors import InputError as InputError
from ecobase.errors import ModelWarning as ModelWarning


class CommunityError(EcoError):
    """The community has no equilibrium that can be analysed."""


class SingularError(CommunityError):
    """There is no single equilibrium."""


class InfeasibleError(CommunityError):
    """Some species is not positive at the equilibrium."""


class UnstableError(CommunityError):
    """The community does not return to its equilibrium."""


class SimulationError(EcoError):
    """The dynamics cannot be followed accurately."""


class GenerationError(EcoError):
    """No acceptable web or community was found in the attempts allowed."""
