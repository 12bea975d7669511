"""Sampling the PyMC model with NUTS."""

import logging
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ecobase.arrays import dense
from ecobase.progress import wanted
from ecobase.threads import thread_count
from ecomar.inference import arviz_compat
from ecomar.inference.base import Estimate
from ecomar.inference.free_fishing import free_fishing
from ecomar.inference.posterior import (
    MAX_OVERSAMPLING,
    Chain,
    Target,
    assemble,
    mostly_nonstationary,
    take,
)
from ecomar.inference.pymc_import import pm
from ecomar.inference.pymc_model import RECORDED, build, pilot_run
from ecomar.inference.sampler import Sampler
from ecomar.kernels.joint_gibbs import draw_sigma

_STATISTICS = ("diverging", "energy", "lp", "tree_depth", "step_size", "acceptance_rate")


def sample(
    target: Target, sampling: Sampler, progress: bool | None, options: Mapping[str, Any]
) -> Estimate:
    with threadpool_limits(1):  # on matrices this small, BLAS threads only get in the way
        pilot = pilot_run(target)
        stationary = target.stationary(pilot["coefficients"]).mean() if target.spec.classic else 1.0
        if stationary * MAX_OVERSAMPLING < 1:
            raise mostly_nonstationary(1 - stationary)
        model = build(target, pilot)
        spare = 1.05 if target.spec.classic else 1.0
        cores = min(sampling.chains, thread_count())
        defaults = {
            "cores": cores,
            "blas_cores": cores,
            "nuts_sampler": "pymc",
            "progressbar": wanted(progress),
        }
        if (target.spec.latent or target.stockwise) and "nuts" not in options:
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
    lasting = target.stationary(arrays["coefficients"])
    keep = lasting | (not target.spec.classic)
    length = min(sampling.draws, int(keep.sum(axis=1).min()))
    if length < 10:
        raise mostly_nonstationary(1 - keep.mean())
    rng = np.random.default_rng(sampling.seed)
    chains = [
        _with_sigma(target, take(arrays, (chain, np.flatnonzero(kept)[:length])), rng)
        for chain, kept in enumerate(keep)
    ]
    estimate = assemble(target, chains, float(1 - lasting.mean()), sampling.seed)
    return replace(
        estimate,
        free_fishing=free_fishing(target, estimate.parameters),
        divergences=int(arrays["diverging"].sum()),
        settings={"draws": length},
    )


def _with_sigma(target: Target, chain: Chain, rng: np.random.Generator) -> Chain:
    """Sigma was integrated out, so draw it from its exact conditional."""
    if "Sigma" in chain:
        return chain
    df = float(len(target.design.response) + target.hyper.df)
    sigmas = [draw_sigma(dense(scatter), df, rng)[0] for scatter in chain.pop("scatter")]
    return {**chain, "Sigma": np.array(sigmas)}


@contextmanager
def _quiet() -> Iterator[None]:
    """Without PyMC's running commentary, nor advice on a BLAS that these small matrices do not need."""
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
