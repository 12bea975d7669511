"""The conjugate Gibbs sampler."""

from dataclasses import dataclass, replace

import numpy as np

from ecobase.arrays import dense
from ecobase.ensemble import Executor
from ecobase.errors import InputError, Notes
from ecobase.progress import progress_bar
from ecobase.threads import map_threads
from ecomar.inference.base import Estimate
from ecomar.inference.free_fishing import free_fishing
from ecomar.inference.latent_gibbs import latent_stepper
from ecomar.inference.posterior import (
    MAX_OVERSAMPLING,
    Chain,
    Stepper,
    Target,
    assemble,
    mostly_nonstationary,
    starting_point,
)
from ecomar.inference.sampler import Sampler
from ecomar.inference.stockwise import stockwise_stepper
from ecomar.kernels.joint_gibbs import gibbs_chain
from ecomar.model.specification import Specification

_BATCH = 500


@dataclass(frozen=True, kw_only=True)
class Gibbs(Sampler):
    name = "gibbs"
    title = "Bayesian, Gibbs"

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        if self.prior is not None and self.prior.distributions:
            raise InputError(
                "The Gibbs sampler needs a conjugate prior, and Prior.distributions is not one. Use "
                "method='pymc', or state the prior through the other fields of Prior."
            )
        target = Target.of(spec, self.prior)
        estimate = assemble(target, *self.run_chains(target, executor.progress), self.seed)
        return replace(estimate, free_fishing=free_fishing(target, estimate.parameters))

    def run_chains(self, target: Target, progress: bool | None) -> tuple[list[Chain], float]:
        """Run each chain until it has enough draws. Also gives the share that was not stationary.

        The chains move through the whole posterior, so the share is an estimate of its mass there.
        The classic model keeps only its stationary draws.
        """

        def run(rng: np.random.Generator) -> tuple[Chain, int, int]:
            advance = stepper(target, rng)
            advance(self.tune)
            chain: Chain = {}
            kept, stable, made = 0, 0, 0
            while kept < self.draws:
                batch = advance(min(_BATCH, self.draws))
                stationary = target.stationary(batch["coefficients"])
                usable = np.flatnonzero(stationary | (not target.spec.classic))
                rows = usable[: self.draws - kept]
                for name, values in batch.items():
                    room = chain.setdefault(name, np.empty((self.draws, *values.shape[1:])))
                    room[kept : kept + len(rows)] = values[rows]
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


def stepper(target: Target, rng: np.random.Generator) -> Stepper:
    if target.stockwise:
        return stockwise_stepper(target, rng)
    return latent_stepper(target, rng) if target.spec.latent else _joint_stepper(target, rng)


def _joint_stepper(target: Target, rng: np.random.Generator) -> Stepper:
    design, hyper = target.design, target.hyper
    y, z = design.response, design.regressors
    data = (dense(z.T @ z), dense(y.T @ z), dense(y.T @ y + hyper.scale), float(len(y) + hyper.df))
    state = starting_point(target, rng)

    def advance(steps: int) -> Chain:
        coefficients, sigma = gibbs_chain(state, *data, design.free, hyper.normal, steps, rng)
        return {"coefficients": coefficients, "Sigma": sigma}

    return advance
