"""Both samplers, and the whole of ``ecomar assess``, against the textbook PyMC model under nutpie.

Effective draws are the least bulk ESS over the coefficients and Sigma. Times include warm-up, and
leave out compiling, which is printed apart. All keep 2,000 draws from each of four chains.
"""

import logging
import os
import tempfile
import time
import warnings
from typing import Any

import numpy as np
import pymc as pm
from nuts_peer import by_nutpie
from timing import as_flags, data_folder, finish, in_new_process, report, seconds, three_stocks

import ecomar


def textbook(data: ecomar.StockData) -> Any:
    """Raw coefficients, an LKJ prior and a multivariate normal likelihood, on centred data."""
    logs, f, u = (
        t.to_numpy() - t.to_numpy().mean(axis=0)
        for t in (np.log(data.biomass), data.f, data.covariates)
    )  # type: ignore[attr-defined]
    size = logs.shape[1]
    with pm.Model() as model:
        a, d = pm.Normal("a", 0, 1, shape=size), pm.Normal("D", 0, 2, shape=size)
        b, c = (
            pm.Normal("B", 0, 1, shape=(size, size)),
            pm.Normal("C", 0, 1, shape=(size, u.shape[1])),
        )
        chol, _, _ = pm.LKJCholeskyCov("chol", n=size, eta=2, sd_dist=pm.Exponential.dist(1.0))
        pm.MvNormal(
            "x", a + logs[:-1] @ b.T + u[1:] @ c.T + f[:-1] * d, chol=chol, observed=logs[1:]
        )
    return model


def our_fit(data: ecomar.StockData, method: str) -> tuple[float, float]:
    """Effective draws a second; and the seconds that a fit takes before it samples, with full caches."""
    model = ecomar.MAR(data)
    fixed = seconds(lambda: model.fit(method, draws=20, tune=0, seed=0, progress=False), 1)
    start = time.perf_counter()
    fit = model.fit(method, seed=1, progress=False)
    return fit.diagnostics["min_ess"] / (time.perf_counter() - start), fixed


def first_compile(command: list[str], warm: float) -> float:
    """The seconds that the very first run adds."""
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        cold = in_new_process(command)[0]
        del os.environ["NUMBA_CACHE_DIR"]
    return cold - warm


def main() -> None:
    files = three_stocks(data_folder(__doc__))
    data = ecomar.read_stocks(**files)
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    peer = by_nutpie(textbook(data), ("a", "B", "C", "D", "chol"), 2000)
    print(f"nutpie compiles for {peer.compiling:.1f} s, and samples for {peer.sampling:.1f} s")
    for method, target in (("gibbs", 10), ("pymc", 1)):
        ours, fixed = our_fit(data, method)
        report(
            f"Effective draws a second, {method} over nutpie",
            ours / peer.rate,
            f"{ours:,.0f} against {peer.rate:,.0f}; ours includes {fixed:.1f} s of setting up",
            least=target,
        )
    tuned = by_nutpie(ecomar.MAR(data).pymc_model(), ("coefficients",), 2000)
    print(f"Our PyMC model under nutpie: {tuned.rate:,.0f} a second, after {tuned.compiling:.1f} s")

    command = ["-m", "ecomar", "assess", *as_flags(files)]
    elapsed, megabytes = min(in_new_process(command) for _ in range(2))
    print(f"The first assess also compiles for {first_compile(command, elapsed):.0f} s")
    whole = peer.compiling + peer.sampling
    report(
        "Whole assess over nutpie's whole fit",
        elapsed / whole,
        f"{elapsed:.1f} s against {whole:.1f} s",
        most=1,
    )
    report("Peak memory of assess, MB", megabytes, "resident", most=500)
    finish()


if __name__ == "__main__":
    main()
