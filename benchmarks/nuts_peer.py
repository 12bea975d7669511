"""A PyMC model under nutpie, the quickest sampler that pip installs, with compiling timed apart."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import nutpie
from threadpoolctl import threadpool_limits

from ecobase.threads import thread_count
from ecomar.inference import arviz_compat
from ecomar.kernels import mixing


class Run(NamedTuple):
    """``rate`` is effective draws for each second of sampling, warm-up included."""

    rate: float
    sampling: float
    compiling: float


def by_nutpie(model: Any, names: Sequence[str], draws: int) -> Run:
    with threadpool_limits(1):
        start = time.perf_counter()
        compiled = nutpie.compile_pymc_model(model)
        ready = time.perf_counter()
        trace = nutpie.sample(
            compiled, draws=draws, chains=4, cores=thread_count(), seed=1, progress_bar=False
        )
        sampling = time.perf_counter() - ready
    posterior = arviz_compat.group(trace, "posterior")
    values = np.concatenate(
        [posterior[name].to_numpy().reshape(4, draws, -1) for name in names], axis=2
    )
    return Run(float(mixing.convergence(values)[1].min() / sampling), sampling, ready - start)
