"""The PyMC estimator. PyMC takes seconds to import, so it loads only when this samples."""

import logging
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ecobase.arrays import dense
from ecobase.ensemble import Executor
from ecobase.errors import InputError, Notes
from ecobase.progress import wanted
from ecobase.threads import thread_count
from ecomar.inference import arviz_compat
from ecomar.inference.estimator import Estimate
from ecomar.inference.gibbs import Gibbs
from ecomar.inference.posterior import (
    MAX_OVERSAMPLING,
    Chain,
    Posterior,
    Sampler,
    assemble,
    mostly_nonstationary,
    take,
    unconstrained_fishing,
)
from ecomar.kernels.stockwise import draw_restricted_sigma
from ecomar.model.restrictions import PROCESS_VARIANCES
from ecomar.model.specification import Specification

_OWN_ARGUMENTS = {"draws": "draws", "tune": "tune", "chains": "chains", "random_seed": "seed"}
_FIXED_ARGUMENTS = ("var_names", "compute_convergence_checks")

_STATISTICS = ("diverging", "energy", "lp", "tree_depth", "step_size", "acceptance_rate")


@dataclass(frozen=True, kw_only=True)
class Nuts(Sampler):
    """The posterior by PyMC's No-U-Turn sampler, which takes any prior."""

    name = "pymc"
    title = "Bayesian, PyMC"

    tune: int = 300
    pymc_options: Mapping[str, Any] = field(default_factory=dict)

    def for_refits(self, draws: int | None = None) -> Sampler:
        """Use Gibbs, which samples the same posterior far faster, unless the prior is not conjugate."""
        if self.prior is not None and self.prior.distributions:
            return super().for_refits(draws)
        return Gibbs(seed=self.seed, prior=self.prior).for_refits(draws)

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        for name in self.pymc_options:
            if name in (*_OWN_ARGUMENTS, *_FIXED_ARGUMENTS):
                own = _OWN_ARGUMENTS.get(name)
                remedy = f"Give `{own}=` to fit instead" if own else "Leave it out"
                raise InputError(f"`pymc_options=` cannot set '{name}'. {remedy}.")
        posterior = Posterior.of(spec, self.prior)
        return sample(posterior, self, executor.progress, self.pymc_options)


def sample(
    posterior: Posterior, sampling: Sampler, progress: bool | None, options: Mapping[str, Any]
) -> Estimate:
    """Run NUTS, with enough spare draws for those that the classic model drops as not stationary."""
    from ecomar.inference.pymc_model import RECORDED, build, pilot_run, pm

    with threadpool_limits(1):  # on matrices this small, BLAS threads only get in the way
        pilot = pilot_run(posterior)
        stationary = (
            posterior.stationary(pilot["coefficients"]).mean() if posterior.spec.classic else 1.0
        )
        if stationary * MAX_OVERSAMPLING < 1:
            raise mostly_nonstationary(1 - stationary)
        model = build(posterior, pilot)
        spare = 1.05 if posterior.spec.classic else 1.0
        cores = min(sampling.chains, thread_count())
        defaults = {
            "cores": cores,
            "blas_cores": cores,
            "nuts_sampler": "pymc",
            "progressbar": wanted(progress),
        }
        if (posterior.spec.latent or posterior.stockwise) and "nuts" not in options:
            defaults["target_accept"] = 0.9
        with model, _quiet():
            trace = pm.sample(
                draws=math.ceil(spare * sampling.draws / stationary),
                tune=sampling.tune,
                chains=sampling.chains,
                random_seed=sampling.seed,
                var_names=[name for name in RECORDED if name in model.named_vars],
                compute_convergence_checks=False,
                **{**defaults, **options},
            )
    raw = {**arviz_compat.group(trace, "posterior"), **arviz_compat.group(trace, "sample_stats")}
    arrays = {n: raw[n].to_numpy() for n in (*RECORDED, *_STATISTICS) if n in raw}
    is_stationary = posterior.stationary(arrays["coefficients"])
    keep = is_stationary | (not posterior.spec.classic)
    length = min(sampling.draws, int(keep.sum(axis=1).min()))
    if length < 10:
        raise mostly_nonstationary(1 - keep.mean())
    rng = np.random.default_rng(sampling.seed)
    chains = [
        with_sigma(posterior, take(arrays, (chain, np.flatnonzero(kept)[:length])), rng)
        for chain, kept in enumerate(keep)
    ]
    estimate = assemble(posterior, chains, float(1 - is_stationary.mean()), sampling.seed)
    return replace(
        estimate,
        unconstrained_fishing=unconstrained_fishing(posterior, estimate.parameters),
        divergences=int(arrays["diverging"].sum()),
        settings={"draws": length},
    )


def with_sigma(posterior: Posterior, chain: Chain, rng: np.random.Generator) -> Chain:
    """Draw Sigma from its exact conditional, where it was integrated out."""
    if "Sigma" in chain:
        return chain
    df = float(len(posterior.design.response) + posterior.hyper.df)
    structure = PROCESS_VARIANCES.index(posterior.spec.process_variance)
    sigmas = [
        draw_restricted_sigma(dense(scatter), df, structure, rng)[0]
        for scatter in chain.pop("scatter")
    ]
    return {**chain, "Sigma": np.array(sigmas)}


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence PyMC's running commentary, and its advice on a BLAS that these small matrices do not need."""
    levels = {log: log.level for log in map(logging.getLogger, ("pymc", "pytensor.tensor.blas"))}
    for logger in levels:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
            yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
