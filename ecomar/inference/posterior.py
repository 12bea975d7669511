"""What the Bayesian estimators share: their target, and the way from chains to an `Estimate`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ecobase.arrays import Bools, Floats, Ints, dense
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError
from ecobase.threads import map_threads
from ecomar.dynamics.filtering import Observations, log_likelihoods
from ecomar.dynamics.system import is_stationary
from ecomar.errors import NonStationaryError
from ecomar.inference.base import Estimate
from ecomar.kernels.drift import drifting_logpdf
from ecomar.kernels.linear import normal_logpdf
from ecomar.model.design import Design, Pressed
from ecomar.model.hyperparameters import (
    Hyperparameters,
    centred_design,
    hyperparameters,
    stated_fishing,
)
from ecomar.model.identify import check_bounded
from ecomar.model.parameters import Parameters
from ecomar.model.prior import Prior
from ecomar.model.specification import DRIFT_START, Specification

MAX_OVERSAMPLING = 50
"""Give up when fewer than one draw in this many is stationary."""

EXTRAS = ("observation_variance", "drift_sd", "drift", "link_size")
"""The parameters that only some chains have."""

OF_PREY = ("G", "predation_fading")

_MOST_JOINT = 300  # coefficients; the joint sampler's cost grows with their cube
_NOISE_STREAM = 1000  # apart from the streams of the chains

Chain = dict[str, Floats]
"""Draws of ``coefficients``, ``Sigma`` and whatever else a sampler keeps, along a first axis."""

Stepper = Callable[[int], Chain]
"""Advances one chain by so many draws, and returns them."""


class FootprintPrior(NamedTuple):
    """For the ``stocks`` that have it: a normal effect up to the ``ceiling``, and a logit-normal fading."""

    stocks: Ints
    pressed: Pressed
    mean: Floats
    precision: Floats
    ceiling: float
    fading_logit: Floats
    fading_spread: Floats


@dataclass(frozen=True)
class Target:
    """The posterior to sample."""

    spec: Specification
    prior: Prior | None
    design: Design
    hyper: Hyperparameters

    @classmethod
    def of(cls, spec: Specification, prior: Prior | None) -> "Target":
        spec = spec.without_footprint() if prior is None else spec
        design = centred_design(prior, spec)
        if prior is None and (spec.latent or spec.drift):
            raise InputError(
                "The flat prior can make the posterior of a state-space model, or of one with drift, "
                "improper. Use the default prior."
            )
        if prior is None:
            check_bounded(design, spec.stocks, "The flat prior")
        return cls(spec, prior, design, hyperparameters(prior, spec, design))

    @property
    def stockwise(self) -> bool:
        """Whether the Gibbs sampler takes one stock at a time. The joint one is for small, plain cases."""
        special = self.prior is not None and (self.prior.stable or self.hyper.shrunk.any())
        plain = not self.spec.drift and not (self.spec.momentum and self.spec.latent)
        removals = self.spec.footprints or self.spec.predation
        return bool(special or removals or not plain or len(self.hyper.mean) > _MOST_JOINT)

    @property
    def fishing(self) -> FootprintPrior | None:
        prints, pressed, hyper = self.spec.footprints, self.design.pressed, self.hyper
        if prints is None or pressed is None:
            return None
        own, ceiling = self.design.in_block("D"), 0.0 if hyper.nonpositive.any() else np.inf
        effect = hyper.mean[own], hyper.precision[own], ceiling
        fading = prints.fading_logit, prints.fading_spread
        return FootprintPrior(np.array(self.spec.fished), pressed, *effect, *fading)

    @property
    def predation(self) -> FootprintPrior | None:
        known, eaten = self.spec.predation, self.design.eaten
        if known is None or eaten is None:
            return None
        effect = -known.effect, (known.effect * known.effect_spread) ** -2, 0.0
        fading = known.fading_logit, known.fading_spread
        return FootprintPrior(np.array(known.prey), eaten, *effect, *fading)

    @property
    def memory(self) -> Floats:
        """The drift's autocorrelation into each transition; NaN where it starts afresh."""
        follows = np.diff(self.spec.timeline.rows, prepend=-2) == 1
        return np.where(follows, self.spec.drift_memory, np.nan)

    def parameters(self, chains: Sequence[Chain], seed: int) -> Parameters:
        found = Parameters.joined(
            [self.design.parameters(c["coefficients"], c["Sigma"], c.get("fading")) for c in chains]
        )
        found = found._replace(
            **{name: pooled(chains, name) for name in (*EXTRAS, *OF_PREY) if name in chains[0]}
        )
        if self.prior is None:
            return found
        rng, prints = replicate_rng(seed, _NOISE_STREAM), self.spec.footprints
        if self.prior.noise_change:
            logs = rng.normal(0, self.prior.noise_change, found.D.shape)
            found = found._replace(noise_factor=np.exp(logs))
        if prints is not None:
            sd = self.spec.by_stock(prints.effect_change) * ~stated_fishing(self.prior, self.spec)
            found = found._replace(fishing_factor=np.exp(rng.normal(0, sd, found.D.shape)))
        if (known := self.spec.predation) is not None:
            sd = self.spec.by_prey(known.own_sd.T).T
            logs = rng.normal(0, sd, (found.size, *sd.shape))
            found = found._replace(predation_factor=np.exp(logs))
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


def assemble(target: Target, chains: Sequence[Chain], share: float, seed: int) -> Estimate:
    """``chains`` are equally long; ``share`` of the posterior is not stationary."""
    parameters = target.parameters(chains, seed)
    shape = (len(chains), len(chains[0]["Sigma"]))
    lower = np.tril_indices(target.design.stock_count)
    watched = [
        pooled(chains, "coefficients"),
        parameters.Sigma[:, lower[0], lower[1]],
        *(getattr(parameters, name) for name in EXTRAS),
        *(getattr(parameters, name)[:, target.spec.prey] for name in OF_PREY),
    ]
    if parameters.fading.size:
        watched.append(parameters.fading[:, target.spec.fished])
    return Estimate(
        parameters,
        loglik=float(_pointwise(target, parameters.mean())[1][0]),
        nonstationary_share=share,
        groups=_groups(target, chains, parameters, shape),
        watched=np.hstack(watched).reshape(*shape, -1),
    )


def _groups(
    target: Target, chains: Sequence[Chain], parameters: Parameters, shape: tuple[int, int]
) -> dict[str, xr.Dataset]:
    design, draws = target.design, target.spec.label(parameters)
    observed = np.isfinite(design.response).any(axis=1)
    times = time_labels(target.spec)[observed]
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

    def densities(p: Parameters) -> Floats:
        residuals = design.residuals_at(p)
        if spec.drift:
            return drifting_logpdf(residuals, p.Sigma, p.drift_sd, target.memory, DRIFT_START)
        return normal_logpdf(residuals, p.Sigma)

    terms = np.concatenate(
        list(map_threads(densities, parameters.blocks(max(1, 200_000 // design.response.size))))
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


def time_labels(spec: Specification) -> np.ndarray:
    times = spec.timeline.transitions
    return times.to_numpy() if times.dtype.kind == "i" else times.astype(str).to_numpy(dtype=object)
