"""The conjugate Gibbs sampler."""

from dataclasses import asdict

import numpy as np

from ecobase.arrays import dense
from ecobase.errors import InputError
from ecobase.progress import progress_bar
from ecobase.threads import map_threads
from ecomar.estimators.fit import Fit
from ecomar.estimators.latent_gibbs import latent_stepper
from ecomar.estimators.posterior import (
    MAX_OVERSAMPLING,
    Chain,
    Sampling,
    Stepper,
    Target,
    assemble,
    mostly_nonstationary,
    starting_point,
    take,
)
from ecomar.kernels.conjugate import gibbs_chain

_BATCH = 500


def fit_gibbs(target: Target, sampling: Sampling, progress: bool | None) -> Fit:
    if target.prior is not None and target.prior.distributions:
        raise InputError(
            "The Gibbs sampler cannot honour Prior.distributions, which are not conjugate. Use "
            "method='pymc', or state the prior through the other fields of Prior."
        )
    chains, share = run_chains(target, sampling, progress)
    return assemble(target, "gibbs", chains, share, asdict(sampling))


def stepper(target: Target, rng: np.random.Generator) -> Stepper:
    design, hyper = target.design, target.hyper
    y, z = design.response, design.regressors
    data = (dense(z.T @ z), dense(y.T @ z), dense(y.T @ y + hyper.scale), float(len(y) + hyper.df))
    state = starting_point(target, rng)

    def advance(steps: int) -> Chain:
        coefficients, sigma = gibbs_chain(state, *data, design.free, hyper.normal, steps, rng)
        return {"coefficients": coefficients, "Sigma": sigma}

    return advance


def run_chains(
    target: Target,
    sampling: Sampling,
    progress: bool | None,
) -> tuple[list[Chain], float]:
    """Run each chain until it has enough stationary draws. Also gives the share that was not.

    The chains move through the whole posterior, so the share is an estimate of its mass there.
    """

    make = latent_stepper if target.model._latent else stepper

    def run(rng: np.random.Generator) -> tuple[Chain, int, int]:
        advance, parts, kept, made = make(target, rng), [], 0, 0
        advance(sampling.tune)
        while kept < sampling.draws:
            batch = advance(min(_BATCH, sampling.draws))
            stationary = target.stationary(batch["coefficients"])
            parts.append(take(batch, stationary))
            report(min(int(stationary.sum()), sampling.draws - kept))
            kept, made = kept + int(stationary.sum()), made + len(stationary)
            if made >= 2000 and kept * MAX_OVERSAMPLING < made:
                raise mostly_nonstationary(1 - kept / made)
        joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return take(joined, slice(sampling.draws)), kept, made

    generators = np.random.default_rng(sampling.seed).spawn(sampling.chains)
    with progress_bar("Sampling", sampling.draws * sampling.chains, progress) as report:
        chains, kept, made = zip(*map_threads(run, generators), strict=True)
    return list(chains), 1 - sum(kept) / sum(made)
