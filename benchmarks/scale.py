"""The recommended model's sampler against the classic one and nutpie; and 30 stocks against 3.

Effective draws are the least bulk ESS over all parameters. Times are those of the whole fit, warm-up
and diagnostics included, once a first run has filled the compilers' caches.
"""

import logging
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from nuts_peer import by_nutpie
from timing import data_folder, finish, in_new_process, report, seconds, three_stocks

import ecomar
from ecomar.fitting.mar_base import specification
from ecomar.model.drift import DRIFT_AUTOCORRELATION, DRIFT_START_SD
from ecomar.model.hyperparameters import own_residual_sd


def plain_model(model: ecomar.MAR) -> Any:
    """The recommended model as one would first write it: each term a variable, and an LKJ prior.

    F acts directly, with no footprint, which leaves the peer less to sample.
    """
    spec, prior = specification(model), model.prior
    assert isinstance(prior, ecomar.Prior)
    x, change, count = spec.logs - spec.level, spec.usual_change, len(spec.stocks)
    noise, (u, _, f, _) = (
        own_residual_sd(spec.design, spec.stocks),
        spec.drivers.take(slice(2, None)),
    )
    steps = len(f)
    lag = np.subtract.outer(np.arange(steps), np.arange(steps))
    sizes = np.r_[DRIFT_START_SD, np.full(steps - 1, np.sqrt(1 - DRIFT_AUTOCORRELATION**2))]
    with pm.Model() as built:
        own = pm.TruncatedNormal("b", prior.self_mean, prior.self_sd, upper=1, shape=count)
        momentum = pm.TruncatedNormal(
            "M", prior.momentum_mean, prior.momentum_sd, upper=1, shape=count
        )
        fishing = pm.TruncatedNormal("D", 0, 1 / np.sqrt((f**2).mean(axis=0)), upper=0)
        link_sd = (1 - np.eye(count)) * noise[:, None] / x.std(axis=0) / np.sqrt(count - 1)
        links = (
            pm.HalfCauchy("size", prior.link_scale)
            * pm.Normal("links", shape=(count, count))
            * link_sd
        )
        weather = pm.Normal("C", 0, 2 * noise / u.std(axis=0)[:, None])
        drift_sd = pm.LogNormal(
            "drift_sd", np.log(np.asarray(prior.drift_sd) * change), prior.drift_spread
        )
        drift = drift_sd * pt.dot(
            np.tril(DRIFT_AUTOCORRELATION**lag) * sizes, pm.Normal("z", shape=f.shape)
        )
        mean = (
            pm.Normal("a", 0, np.asarray(prior.intercept_sd) * change)
            + drift
            + pt.dot(x[1:-1], links.T)
        )
        mean += own * x[1:-1] + momentum * np.diff(x, axis=0)[:-1]
        mean += fishing * (f - f.mean(axis=0)) + pt.dot(u - u.mean(axis=0), weather)
        spread = pm.LogNormal.dist(np.log(noise), 0.3)
        chol, _, _ = pm.LKJCholeskyCov("chol", n=count, eta=2, sd_dist=spread)
        pm.MvNormal("x", mean, chol=chol, observed=x[2:])
    return built


def plain_rate(model: ecomar.MAR) -> float:
    run = by_nutpie(plain_model(model), ("a", "b", "M", "D", "size", "C", "drift_sd", "chol"), 1000)
    print(f"nutpie compiles for {run.compiling:.1f} s, which is not counted")
    return run.rate


def our_rate(model: ecomar.MAR) -> float:
    return model.fit(seed=1).diagnostics["min_ess"] / seconds(lambda: model.fit(seed=1))


def simulated_table(count: int, years: int = 60) -> pd.DataFrame:
    """Stocks with a few links each, correlated shocks, and an F that wanders."""
    rng = np.random.default_rng(count)
    b = rng.normal(0, 0.1, (count, count)) * (rng.uniform(size=(count, count)) < 2 / count)
    np.fill_diagonal(b, rng.uniform(0.4, 0.8, count))
    logs, effort = np.zeros((2, years, count))
    for t in range(1, years):
        effort[t] = 0.7 * effort[t - 1] + rng.normal(0, 0.2, count)
        shocks = rng.normal(0, 0.12, count) + rng.normal(0, 0.05)
        logs[t] = b @ logs[t - 1] - 0.3 * np.expm1(effort[t - 1]) + shocks
    columns = {"ssb": 1e5 * np.exp(logs), "f": 0.3 * np.exp(effort)}
    index = pd.MultiIndex.from_product(
        [1961 + np.arange(years), [f"s{k}" for k in range(count)]], names=["year", "stock"]
    )
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).assign(
        blim=4e4
    )


def assess_cost(count: int, folder: Path, *flags: str) -> tuple[float, float]:
    simulated_table(count).to_csv(folder / f"{count}.csv")
    return in_new_process(["-m", "ecomar", "assess", str(folder / f"{count}.csv"), *flags])


def main() -> None:
    data = ecomar.read_stocks(**three_stocks(data_folder(__doc__)))
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    ours = our_rate(ecomar.recommended(data))
    peers = {
        "classic Gibbs": (our_rate(ecomar.MAR(data)), 0.2),
        "plain PyMC": (plain_rate(ecomar.recommended(data)), 30),
    }
    for name, (rate, target) in peers.items():
        detail = f"{ours:,.0f} against {rate:,.1f}"
        report(
            f"Effective draws a second, recommended over {name}", ours / rate, detail, least=target
        )
    with tempfile.TemporaryDirectory() as folder:
        for name, flags in (("classic", []), ("recommended", ["--recommended"])):
            assess_cost(4, Path(folder), *flags)
            (small, _), (large, megabytes) = (
                assess_cost(count, Path(folder), *flags) for count in (3, 30)
            )
            report(
                f"assess of 30 stocks over 3, {name}",
                large / small,
                f"{large:.1f} s against {small:.1f} s",
                most=15,
            )
            report("Its peak memory, MB", megabytes, "resident", most=1500)
    finish()


if __name__ == "__main__":
    main()
