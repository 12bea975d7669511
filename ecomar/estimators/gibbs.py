"""The conjugate Gibbs sampler."""

from dataclasses import dataclass

import numpy as np

from ecobase.arrays import dense
from ecobase.ensemble import Executor
from ecobase.errors import InputError, Notes
from ecobase.progress import progress_bar
from ecobase.threads import map_threads
from ecomar.estimators.base import Estimate
from ecomar.estimators.latent_gibbs import latent_stepper
from ecomar.estimators.posterior import (
    MAX_OVERSAMPLING,
    Chain,
    Stepper,
    Target,
    assemble,
    mostly_nonstationary,
    starting_point,
    take,
)
from ecomar.estimators.sampler import Sampler
from ecomar.kernels.conjugate import gibbs_chain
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
        return assemble(target, *self.run_chains(target, executor.progress))

    def run_chains(self, target: Target, progress: bool | None) -> tuple[list[Chain], float]:
        """Run each chain until it has enough stationary draws. Also gives the share that was not.

        The chains move through the whole posterior, so the share is an estimate of its mass there.
        """
        make = latent_stepper if target.spec.latent else stepper

        def run(rng: np.random.Generator) -> tuple[Chain, int, int]:
            advance = make(target, rng)
            advance(self.tune)
            parts, kept, made = [], 0, 0
            while kept < self.draws:
                batch = advance(min(_BATCH, self.draws))
                stationary = target.stationary(batch["coefficients"])
                parts.append(take(batch, stationary))
                report(min(int(stationary.sum()), self.draws - kept))
                kept += int(stationary.sum())
                made += len(stationary)
                if made >= 2000 and kept * MAX_OVERSAMPLING < made:
                    raise mostly_nonstationary(1 - kept / made)
            joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
            return take(joined, slice(self.draws)), kept, made

        generators = np.random.default_rng(self.seed).spawn(self.chains)
        with progress_bar("Sampling", self.draws * self.chains, progress) as report:
            chains, kept, made = zip(*map_threads(run, generators), strict=True)
        return list(chains), 1 - sum(kept) / sum(made)


def stepper(target: Target, rng: np.random.Generator) -> Stepper:
    design, hyper = target.design, target.hyper
    y, z = design.response, design.regressors
    data = (dense(z.T @ z), dense(y.T @ z), dense(y.T @ y + hyper.scale), float(len(y) + hyper.df))
    state = starting_point(target, rng)

    def advance(steps: int) -> Chain:
        coefficients, sigma = gibbs_chain(state, *data, design.free, hyper.normal, steps, rng)
        return {"coefficients": coefficients, "Sigma": sigma}

    return advance
