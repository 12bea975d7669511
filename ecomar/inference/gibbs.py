"""The Gibbs sampler, and the average of its posteriors over structures of links."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ecobase.arrays import Ints, dense
from ecobase.ensemble import Executor, replicate_rng
from ecobase.errors import InputError, Notes
from ecobase.progress import progress_bar
from ecobase.threads import map_threads
from ecomar.dynamics.filtering import StateSpace, log_likelihoods
from ecomar.inference.estimator import Estimate, Estimator, cannot_refit
from ecomar.inference.posterior import (
    MAX_OVERSAMPLING,
    SWEEPS_PER_DRAW,
    Chain,
    Posterior,
    Sampler,
    Stepper,
    assemble,
    mostly_nonstationary,
    noise_scales,
    starting_point,
    unconstrained_fishing,
)
from ecomar.inference.stockwise import stockwise_stepper
from ecomar.kernels.joint_gibbs import gibbs_chain, latent_chain
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Specification

_BATCH = 500

_SLOTS = 200  # weights are rounded to this many parts, which bounds the number of fits


@dataclass(frozen=True, kw_only=True)
class Gibbs(Sampler):
    """The default estimator. Every conditional is conjugate or nearly so."""

    name = "gibbs"
    title = "Bayesian, Gibbs"

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        if self.prior is not None and self.prior.distributions:
            raise InputError(
                "The Gibbs sampler needs a conjugate prior, and Prior.distributions is not one. Use "
                "method='pymc', or state the prior through the other fields of Prior."
            )
        posterior = Posterior.of(spec, self.prior)
        estimate = assemble(posterior, *self.run_chains(posterior, executor.progress), self.seed)
        return replace(
            estimate, unconstrained_fishing=unconstrained_fishing(posterior, estimate.parameters)
        )

    def run_chains(self, posterior: Posterior, progress: bool | None) -> tuple[list[Chain], float]:
        """Run each chain until it has enough draws, and return them with the share not stationary.

        The chains move through the whole posterior, so the share is an estimate of its mass there.
        The classic model keeps only its stationary draws.
        """

        def run(rng: np.random.Generator) -> tuple[Chain, int, int]:
            advance = stepper(posterior, rng)
            advance(self.tune)
            chain: Chain = {}
            kept, stable, made = 0, 0, 0
            while kept < self.draws:
                batch = advance(min(_BATCH, self.draws))
                stationary = posterior.stationary(batch["coefficients"])
                usable = np.flatnonzero(stationary | (not posterior.spec.classic))
                rows = usable[: self.draws - kept]
                for name, values in batch.items():
                    store = chain.setdefault(name, np.empty((self.draws, *values.shape[1:])))
                    store[kept : kept + len(rows)] = values[rows]
                report(len(rows))
                kept += len(usable)
                stable += int(stationary.sum())
                made += len(stationary)
                if made >= 2000 and kept * MAX_OVERSAMPLING < made:
                    raise mostly_nonstationary(1 - kept / made)
            return chain, stable, made

        generators = np.random.default_rng(self.seed).spawn(self.chains)
        with progress_bar("Sampling", self.draws * self.chains, progress) as report:
            chains, stable, made = zip(*map_threads(run, generators), strict=True)
        return list(chains), 1 - sum(stable) / sum(made)


def stepper(posterior: Posterior, rng: np.random.Generator) -> Stepper:
    """Start a chain of the kind that suits this posterior, and return the function that advances it."""
    if posterior.stockwise:
        return stockwise_stepper(posterior, rng)
    return (
        latent_stepper(posterior, rng) if posterior.spec.latent else _joint_stepper(posterior, rng)
    )


def _joint_stepper(posterior: Posterior, rng: np.random.Generator) -> Stepper:
    """Start a chain that draws all the coefficients at once, for a model without hidden parts."""
    design, hyper = posterior.design, posterior.hyper
    y, z = design.response, design.regressors
    data = (dense(z.T @ z), dense(y.T @ z), dense(y.T @ y + hyper.scale), float(len(y) + hyper.df))
    state = starting_point(posterior, rng)

    def advance(steps: int) -> Chain:
        coefficients, sigma = gibbs_chain(state, *data, design.free, hyper.normal, steps, rng)
        return {"coefficients": coefficients, "Sigma": sigma}

    return advance


def latent_stepper(posterior: Posterior, rng: np.random.Generator) -> Stepper:
    """Start a chain that also draws true biomass, for a small state-space model."""
    assert posterior.prior is not None
    design, hyper, space = (
        posterior.design,
        posterior.hyper,
        StateSpace.of(posterior.spec, posterior.design),
    )
    variance, scales = (
        np.diag(hyper.scale) / posterior.prior.residual_weight,
        noise_scales(posterior),
    )
    groups = space.seen.series.groups
    noise = dense(
        space.seen.series.fixed + space.seen.series.by_series(scales * rng.uniform(0.5, 5))
    )
    state = (starting_point(posterior, rng), np.diag(variance), noise)
    priors = (
        hyper.normal,
        (dense(hyper.scale), len(design.response) + hyper.df),
        (groups, scales),
    )

    def advance(steps: int) -> Chain:
        series = (space.y, space.seen.restart, space.drivers)
        coefficients, sigma, noises = latent_chain(
            *state, series, design.free, *priors, steps, SWEEPS_PER_DRAW, rng
        )
        return {
            "coefficients": coefficients,
            "Sigma": sigma,
            "observation_variance": noises[:, : len(groups)],
        }

    return advance


@dataclass(frozen=True)
class Average(Estimator):
    """Pools the posteriors of several structures of links, by systematic sampling of their weights.

    Attributes:
        criterion: What the weights came from, for the record.
        structures: Each is a `Specification.status`.
    """

    name = "average"
    title = "Bayesian, averaged over structures"
    bayesian = True

    criterion: str
    draws: int
    seed: int
    structures: Sequence[Ints] = ()
    weights: Sequence[float] = ()

    def settings(self) -> dict[str, Any]:
        return {"criterion": self.criterion, "draws": self.draws, "seed": self.seed}

    def prepare(self, spec: Specification) -> Specification:
        return spec.without_prior() if spec.prior is None else spec

    def for_refits(self, draws: int | None = None) -> Estimator:
        raise cannot_refit()

    @classmethod
    def restored(cls, settings: Mapping[str, Any]) -> Self:
        return cls(settings["criterion"], settings["draws"], settings["seed"])

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        slots = min(_SLOTS, self.draws)
        places = (np.arange(slots) + 0.5) / slots
        chosen = np.bincount(np.searchsorted(np.cumsum(self.weights), places))
        counts = np.diff(np.r_[0, chosen.cumsum()] * self.draws // slots)
        parts, share, fishing = [], 0.0, np.zeros((2, len(spec.stocks)))
        for k in np.flatnonzero(chosen).tolist():
            wanted, weight = int(counts[k]), chosen[k] / slots
            seed = int(replicate_rng(self.seed, k).integers(2**62))
            sampler = Gibbs(
                prior=spec.prior, seed=seed, draws=max(10, -(-wanted // 2)), tune=100, chains=2
            )
            posterior = Posterior.of(replace(spec, status=self.structures[k]), sampler.prior)
            chains, removed = sampler.run_chains(posterior, progress=False)
            part = posterior.parameters(chains, seed).thinned(wanted)
            parts.append(part._replace(link_size=part.link_size[:, :0]))  # some have no links
            share += weight * removed
            fishing += weight * unconstrained_fishing(posterior, part)
        pooled = Parameters.joined(parts)
        pooled = pooled.take(replicate_rng(self.seed).permutation(pooled.size))
        loglik = float(log_likelihoods(spec, pooled.mean()).sum())
        return Estimate(
            pooled, loglik, nonstationary_share=float(share), unconstrained_fishing=fishing
        )
