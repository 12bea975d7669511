"""Both samplers, and the whole of ``ecomar assess``, against the textbook PyMC model.

Effective draws are the least bulk ESS over the coefficients and Sigma. Times are those of the
whole fit, warm-up included, once a first run has filled the compilers' caches. All keep 2,000
draws from each of four chains.
"""

import logging
import time
from typing import Any

import numpy as np
import pymc as pm
from threadpoolctl import threadpool_limits
from timing import as_flags, data_folder, finish, in_new_process, report, three_stocks

import ecomar
from ecomar.estimators import arviz_compat
from ecomar.kernels import mixing


def textbook(data: ecomar.StockData, draws: int) -> Any:
    """Raw coefficients, an LKJ prior and a multivariate normal likelihood, on centred data."""
    logs, f, u = (
        t.to_numpy() - t.to_numpy().mean(axis=0)
        for t in (np.log(data.biomass), data.f, data.covariates)
    )  # type: ignore[attr-defined]
    size = logs.shape[1]
    with pm.Model(), threadpool_limits(1):
        a, d = pm.Normal("a", 0, 1, shape=size), pm.Normal("D", 0, 2, shape=size)
        b, c = (
            pm.Normal("B", 0, 1, shape=(size, size)),
            pm.Normal("C", 0, 1, shape=(size, u.shape[1])),
        )
        chol, _, _ = pm.LKJCholeskyCov("chol", n=size, eta=2, sd_dist=pm.Exponential.dist(1.0))
        pm.MvNormal(
            "x", a + logs[:-1] @ b.T + u[1:] @ c.T + f[:-1] * d, chol=chol, observed=logs[1:]
        )
        return pm.sample(
            draws,
            tune=min(draws, 1000),
            chains=4,
            cores=2,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )


def main() -> None:
    files = three_stocks(data_folder(__doc__))
    data = ecomar.read_stocks(**files)
    logging.disable(logging.WARNING)
    textbook(data, 10)
    start = time.perf_counter()
    posterior = arviz_compat.group(textbook(data, 2000), "posterior")
    peer_seconds = time.perf_counter() - start
    values = np.concatenate(
        [posterior[n].to_numpy().reshape(4, 2000, -1) for n in ("a", "B", "C", "D", "chol")], axis=2
    )
    peer = mixing.convergence(values)[1].min() / peer_seconds

    for method, target in (("gibbs", 50), ("pymc", 5)):
        ecomar.MAR(data).fit(method, draws=200, seed=0, progress=False)
        start = time.perf_counter()
        fit = ecomar.MAR(data).fit(method, seed=1, progress=False)
        ours = fit.diagnostics["min_ess"] / (time.perf_counter() - start)
        report(
            f"Effective draws a second, {method} over textbook",
            ours / peer,
            f"{ours:,.0f} against {peer:,.0f}",
            least=target,
        )

    command = [
        "-m",
        "ecomar",
        "assess",
        *as_flags(files),
    ]
    in_new_process(command)
    elapsed, megabytes = in_new_process(command)
    start = time.perf_counter()
    textbook(data, 1000)  # PyMC's default length
    peer_seconds = time.perf_counter() - start
    report(
        "Whole assess over the textbook fit",
        elapsed / peer_seconds,
        f"{elapsed:.1f} s against {peer_seconds:.1f} s",
        most=1,
    )
    report("Peak memory of assess, MB", megabytes, "resident", most=500)
    finish()


if __name__ == "__main__":
    main()
