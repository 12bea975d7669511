"""What every estimator is and returns, and the simplest one, which takes given parameters."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from ecobase import names
from ecobase.arrays import Floats
from ecobase.ensemble import Executor
from ecobase.errors import InputError, Notes
from ecomar.data.surveys import survey_labels
from ecomar.dynamics.filtering import log_likelihoods
from ecomar.model.parameters import DIMENSIONS, Axis, Parameters, arranged
from ecomar.model.prior import Prior
from ecomar.model.restrictions import restrict_sigma
from ecomar.model.specification import Specification


@dataclass(frozen=True)
class Estimate:
    """Parameter draws, with what the diagnostics need.

    Attributes:
        errors: Standard errors, as one draw; None where the spread of the draws gives them.
        nonstationary_share: Of the posterior or the bootstrap.
        groups: The chains and likelihoods, as ArviZ has them.
        monitored: What must have converged, shape (chains, draws, quantities).
        unconstrained_fishing: Mean and sd of D had the prior not fixed its sign, shape (2, stocks).
        settings: Those that came out otherwise than the estimator asked.
    """

    parameters: Parameters
    loglik: float
    errors: Parameters | None = None
    nonstationary_share: float | None = None
    groups: Mapping[str, xr.Dataset] = field(default_factory=dict)
    monitored: Floats | None = None
    divergences: int | None = None
    unconstrained_fishing: Floats | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)


class Estimator(ABC):
    """A method with its prior, settings and seed, so that it gives the same draws every time."""

    name: ClassVar[str]
    title: ClassVar[str]
    bayesian: ClassVar[bool] = False

    @abstractmethod
    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        """Estimate the model. Warn only of what this method alone can know: the diagnostics add the rest."""

    def prepare(self, spec: Specification) -> Specification:
        """Return the model as this method fits it: without footprints, unless it has a prior."""
        return spec if self.bayesian else spec.without_footprint()

    def settings(self) -> dict[str, Any]:
        """Return the options as a fit records them."""
        return {}

    def for_refits(self, draws: int | None = None) -> "Estimator":
        """Return the estimator to use on changed data or links, with so many draws if it makes any."""
        return self

    def own_prior(self) -> Prior | None:
        """Return the prior in use; None for the flat prior, or for a method that has none."""
        return None

    @classmethod
    def restored(cls, settings: Mapping[str, Any]) -> Self:
        """Rebuild the estimator from the `settings` in a saved fit."""
        return cls()


def state_times(spec: Specification) -> list[Any]:
    """Label every time step in the fit, the first too, with a whole number or with text."""
    times = spec.data.time[spec.timeline.used]
    return list(times if times.dtype.kind == "i" else times.astype(str))


def cannot_refit() -> InputError:
    """Make the error for a fit that no single estimator can repeat."""
    return InputError("This analysis refits one model, so it needs a fit made by MAR.fit.")


@dataclass(frozen=True)
class Given(Estimator):
    """Known parameters in place of estimates, for `MAR.given`. ``estimate`` only checks them."""

    name = "given"
    title = "given parameters"

    values: Mapping[str, Any] = field(default_factory=dict)

    def for_refits(self, draws: int | None = None) -> Estimator:
        raise cannot_refit()

    def prepare(self, spec: Specification) -> Specification:
        return spec if self.values.keys() & {"fading", "G"} else spec.without_footprint()

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        parameters = self._parameters(spec)
        check_parameters(spec, parameters)
        no_errors = Parameters(*(0 * values for values in parameters))
        return Estimate(parameters, float(log_likelihoods(spec, parameters).sum()), no_errors)

    def _parameters(self, spec: Specification) -> Parameters:
        """Arrange the values as one draw, and refuse any that the model lacks or has no use for."""
        axes, needed, count = parameter_axes(spec), parameter_shapes(spec), len(spec.stocks)
        if self.values.keys() != needed.keys():
            raise InputError(
                f"This model needs parameters with exactly these names and shapes: {needed}; got "
                f"{names.listing(self.values)}."
            )
        arrays: dict[str, Floats] = {
            name: np.zeros((count, 0) if len(dims) == 2 else 0) for name, dims in DIMENSIONS.items()
        }
        arrays["D"] = np.zeros(count)
        for name, value in self.values.items():
            arrays[name] = arranged(name, value, [axes[dim] for dim in DIMENSIONS[name]])
            if not np.isfinite(arrays[name]).all():
                raise InputError(f"{name} must be finite. Write 0 for an effect that is absent.")
        return Parameters(**{name: values[None] for name, values in arrays.items()})


def parameter_axes(spec: Specification) -> dict[str, Axis]:
    """Return the labels of each dimension that a parameter can have."""
    return {
        **dict.fromkeys(("stock", "source", "other"), Axis("stock", spec.stocks)),
        "covariate": Axis("covariate", list(spec.data.covariates)),
        "term": Axis("seasonal term", spec.seasons.terms),
        "predator": Axis("predator", [] if spec.predation is None else spec.predation.predators),
        "survey": Axis("survey", survey_labels(spec.data.surveys)),
        "time": Axis("time", state_times(spec)),
    }


def parameter_shapes(spec: Specification) -> dict[str, tuple[int, ...]]:
    """Return the shape of each parameter that a user must give for this model."""
    has = {
        **dict.fromkeys(("intercept", "B", "Sigma"), True),
        **dict.fromkeys(spec.series.fields(*np.zeros((2, len(spec.series.stock)))), True),
        "C": spec.data.covariates.shape[1],
        "seasonal": spec.seasonal,
        "D": spec.fished,
        "M": spec.momentum,
        "drift_sd": spec.drift,
        "fading": spec.fishing_footprint,
        "G": spec.predation,
        "predation_fading": spec.predation,
        "first_state": spec.initial_state == "estimated",
    }
    axes = parameter_axes(spec)
    return {
        name: tuple(len(axes[dim].labels) for dim in dims)
        for name, dims in DIMENSIONS.items()
        if has.get(name)
    }


def check_parameters(spec: Specification, parameters: Parameters) -> None:
    """Refuse a user's values if any draw of them is impossible in this model."""
    sigma, design, structure = parameters.Sigma, spec.design, spec.process_variance
    if not np.allclose(sigma, sigma.swapaxes(1, 2)) or np.linalg.eigvalsh(sigma).min() <= 0:
        raise InputError("Sigma must be symmetric and positive definite.")
    if not np.allclose(sigma, [restrict_sigma(one, structure) for one in sigma]):
        raise InputError(f"Sigma must be {structure}, as the model says that it is.")
    for name in ("observation_variance", "survey_variance", "drift_sd"):
        if (getattr(parameters, name) < 0).any():
            raise InputError(f"{name} must be at least 0.")
    for name in ("fading", "predation_fading"):
        if ((getattr(parameters, name) < 0) | (getattr(parameters, name) >= 1)).any():
            raise InputError(f"{name} must be at least 0, and below 1.")
    allowed = design.parameters(design.coefficients(parameters), sigma)
    for name in ("B", "C", "D"):
        if (getattr(allowed, name) != getattr(parameters, name)).any():
            raise InputError(
                f"Some effect in {name} that the model fixes at zero is not zero. Allow it in "
                "links, or set it to 0, or to its value in fixed_b."
            )
