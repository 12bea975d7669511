"""What the Bayesian estimators share: their target, and the way from chains to an `Estimate`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ecobase.arrays import Bools, Floats, dense
from ecobase.errors import InputError
from ecomar.dynamics.filtering import Observations, log_likelihoods
from ecomar.dynamics.system import is_stationary
from ecomar.errors import NonStationaryError
from ecomar.estimators.base import Estimate
from ecomar.kernels.linear import normal_logpdf
from ecomar.model import prior as priors
from ecomar.model.design import Design
from ecomar.model.identify import check_bounded
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Specification

MAX_OVERSAMPLING = 50
"""Give up when fewer than one draw in this many is stationary."""

Chain = dict[str, Floats]
"""Draws of ``coefficients``, ``Sigma`` and whatever else a sampler keeps, along a first axis."""

Stepper = Callable[[int], Chain]
"""Advances one chain by so many draws, and returns them."""


@dataclass(frozen=True)
class Target:
    """The posterior to sample."""

    spec: Specification
    prior: priors.Prior | None
    design: Design
    hyper: priors.Hyperparameters

    @classmethod
    def of(cls, spec: Specification, prior: priors.Prior | None) -> "Target":
        level = priors.level(prior, spec.design, spec.stocks)
        design = spec.design if level is None else spec.design_about(level)
        if prior is None and spec.latent:
            raise InputError(
                "The flat prior can make the posterior of a state-space model improper. Use the "
                "default prior."
            )
        if prior is None:
            check_bounded(design, spec.stocks, "The flat prior")
        return cls(spec, prior, design, priors.hyperparameters(prior, design, spec.stocks))

    def parameters(self, chains: Sequence[Chain]) -> Parameters:
        found = self.design.parameters(pooled(chains, "coefficients"), pooled(chains, "Sigma"))
        if "observation_variance" in chains[0]:
            return found._replace(observation_variance=pooled(chains, "observation_variance"))
        return found

    def stationary(self, coefficients: Floats) -> Bools:
        flat = coefficients.reshape(-1, coefficients.shape[-1])
        draws = self.design.parameters(flat, np.zeros((len(flat), 0)))
        return is_stationary(draws).reshape(coefficients.shape[:-1])


def starting_point(target: Target, rng: np.random.Generator) -> np.ndarray:
    """Chains start apart: each stock with its own random persistence, and no other effect."""
    return dense(target.design.persisting(rng.uniform(0, 1, target.design.stock_count)))


def pooled(chains: Sequence[Chain], name: str) -> Floats:
    return np.concatenate([chain[name] for chain in chains])


def take(chain: Chain, rows: Any) -> Chain:
    return {name: values[rows] for name, values in chain.items()}


def mostly_nonstationary(share: float) -> NonStationaryError:
    return NonStationaryError(
        f"The fit is non-stationary: {share:.1%} of the posterior has no long-run distribution, "
        "which is too much to condition away. The series may trend or be too short. Use fewer "
        "stocks or links, a covariate that explains the trend, or other years."
    )


def assemble(target: Target, chains: Sequence[Chain], share: float) -> Estimate:
    """``chains`` are equally long; ``share`` of the posterior is not stationary."""
    parameters = target.parameters(chains)
    shape = (len(chains), len(chains[0]["Sigma"]))
    lower = np.tril_indices(target.design.stock_count)
    watched = [
        pooled(chains, "coefficients"),
        parameters.Sigma[:, lower[0], lower[1]],
        parameters.observation_variance,
    ]
    return Estimate(
        parameters,
        loglik=float(_pointwise(target, parameters.mean())[1][0]),
        nonstationary_share=share,
        groups=_groups(target, chains, parameters, shape),
        watched=np.hstack(watched).reshape(*shape, -1),
        free_fishing=free_fishing(target, parameters),
    )


def _groups(
    target: Target, chains: Sequence[Chain], parameters: Parameters, shape: tuple[int, int]
) -> dict[str, xr.Dataset]:
    design, draws = target.design, target.spec.label(parameters)
    observed = np.isfinite(design.response).any(axis=1)
    times = _time_labels(target.spec)[observed]
    pointwise = _pointwise(target, parameters)[0][:, observed]
    groups = {
        "posterior": by_chain(draws, shape),
        "log_likelihood": by_chain(
            xr.Dataset({"log_biomass": (("draw", "time"), pointwise)}, {"time": times}), shape
        ),
        "observed_data": xr.Dataset(
            {"log_biomass": (("time", "stock"), design.response[observed] + design.level)},
            {"time": times, "stock": draws["stock"]},
        ),
    }
    statistics = [name for name in chains[0] if name not in ("coefficients", *Parameters._fields)]
    if statistics:
        groups["sample_stats"] = by_chain(
            xr.Dataset({name: ("draw", pooled(chains, name)) for name in statistics}), shape
        )
    return groups


def _pointwise(target: Target, parameters: Parameters) -> tuple[Floats, Floats]:
    """By draw: the log density of each transition's observations given all before, and of all the data."""
    spec, design = target.spec, target.design
    if spec.latent:
        terms = log_likelihoods(spec, parameters)
        return terms[:, Observations.of(spec).steps], terms.sum(axis=1)
    blocks = parameters.blocks(500)
    terms = np.concatenate(
        [normal_logpdf(design.residuals(design.coefficients(p)), p.Sigma) for p in blocks]
    )
    return terms, terms.sum(axis=1)


def by_chain(draws: xr.Dataset, shape: tuple[int, int]) -> xr.Dataset:
    """Split the leading dimension ``draw`` into ``chain`` and ``draw``."""
    variables = {
        name: (("chain", *values.dims), values.to_numpy().reshape(*shape, *values.shape[1:]))
        for name, values in draws.data_vars.items()
    }
    coords = {**draws.coords, "chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    return xr.Dataset(variables, coords)


def _time_labels(spec: Specification) -> np.ndarray:
    times = spec.timeline.transitions
    return times.to_numpy() if times.dtype.kind == "i" else times.astype(str).to_numpy(dtype=object)


def free_fishing(target: Target, parameters: Parameters) -> Floats:
    """Mean and standard deviation of each D that the prior holds below zero, had it not; else 0."""
    design, hyper = target.design, target.hyper
    whole = np.isfinite(design.response).all(axis=1) & np.isfinite(design.regressors).all(axis=1)
    design = replace(design, response=design.response[whole], regressors=design.regressors[whole])
    precision, linear = design.normal_equations(parameters.Sigma.mean(axis=0))
    covariance = np.linalg.inv(precision + np.diag(hyper.precision))
    mean = covariance @ (linear + hyper.precision * hyper.mean)
    moments = np.zeros((2, design.stock_count))
    held = hyper.nonpositive
    moments[:, design.free[0][held]] = mean[held], np.sqrt(np.diag(covariance))[held]
    return moments
