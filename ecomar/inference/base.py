"""What every estimator is, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import xarray as xr

from ecobase.arrays import Floats
from ecobase.ensemble import Executor
from ecobase.errors import InputError, Notes
from ecomar.model.parameters import Parameters
from ecomar.model.prior import Prior
from ecomar.model.specification import Specification


@dataclass(frozen=True)
class Estimate:
    """Parameter draws, with what the diagnostics need.

    Attributes:
        errors: Standard errors, as one draw; None where the spread of the draws gives them.
        nonstationary_share: Of the posterior or the bootstrap.
        groups: The chains and likelihoods, as ArviZ has them.
        watched: By chain, draw and quantity, what must have converged.
        free_fishing: Mean and standard deviation of D by stock, had the prior not held its sign.
        settings: Those that came out otherwise than the estimator asked.
    """

    parameters: Parameters
    loglik: float
    errors: Parameters | None = None
    nonstationary_share: float | None = None
    groups: Mapping[str, xr.Dataset] = field(default_factory=dict)
    watched: Floats | None = None
    divergences: int | None = None
    free_fishing: Floats | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)


class Estimator(ABC):
    """A method with its prior, settings and seed, so that it gives the same draws every time."""

    name: ClassVar[str]
    title: ClassVar[str]
    bayesian: ClassVar[bool] = False

    @abstractmethod
    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        """``notes`` is for what only this method can know; the diagnostics add the rest."""

    def prepare(self, spec: Specification) -> Specification:
        """The model as this method fits it. A footprint rests on its prior."""
        return spec if self.bayesian else spec.without_footprint()

    def settings(self) -> dict[str, Any]:
        """As they are recorded in a fit."""
        return {}

    def for_refits(self, draws: int | None = None) -> "Estimator":
        """The estimator for changed data or links, with so many draws if it makes any."""
        return self

    def own_prior(self) -> Prior | None:
        """None stands for the flat prior, or for a method that has none."""
        return None

    @classmethod
    def restored(cls, settings: Mapping[str, Any]) -> Self:
        """From the record in a saved fit."""
        return cls()


def cannot_refit() -> InputError:
    return InputError("This analysis refits one model, so it needs a fit made by MAR.fit.")
