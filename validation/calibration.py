"""Simulation-based calibration of the posterior risk (Talts et al. 2018).

Parameters are drawn from the prior, 40 years are simulated from them, and the true risk is ranked
among the posterior's draws. If the whole chain from table to risk is right, that rank is uniform.
The prior has the default's form, with the two scales that the default takes from the data fixed.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats
from simulated import STOCKS, command_line, drivers, quietly, simulate

import ecomar

NOISE_SD = np.array([0.13, 0.05, 0.22])
# Growth near zero at the typical biomass keeps the true risk away from exactly 0 and 1.
PRIOR = ecomar.Prior(residual_sd=NOISE_SD.tolist(), typical_biomass=1.0, intercept_sd=0.03)
BLIM = dict(zip(STOCKS, np.exp(-4 * NOISE_SD), strict=True))


def from_prior(f: np.ndarray, u: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Written out from the manual's description of the prior, not with the package's code."""
    own = np.eye(3, dtype=bool)
    b = next(
        b
        for b in (
            np.where(own, rng.normal(0.6, 0.4, (3, 3)), rng.normal(0, 0.5 / np.sqrt(2), (3, 3)))
            for _ in range(1000)
        )
        if np.abs(np.linalg.eigvals(b)).max() < 1
    )
    c = rng.normal(0, 2 * NOISE_SD / u[1:].std())
    d = -np.abs(rng.normal(0, 1 / np.sqrt(np.mean(f[:-1] ** 2, axis=0))))
    intercept = rng.normal(0, 0.03, 3) - c * u[1:].mean() - d * f[:-1].mean(axis=0)
    return {
        "intercept": intercept,
        "B": b,
        "C": c[:, None],
        "D": d,
        "Sigma": stats.invwishart(5, np.diag(NOISE_SD**2)).rvs(random_state=rng),
    }


def one_data_set(rng: np.random.Generator) -> dict[str, Any]:
    f, u = drivers(rng)
    truth = from_prior(f, u, rng)
    with quietly():
        model = simulate(truth, np.zeros(3), f, u, BLIM, rng)
        try:
            fit = model.fit(
                prior=PRIOR, draws=250, tune=50, seed=int(rng.integers(2**31)), progress=False
            )
        except ecomar.NonStationaryError:  # this depends on the data alone, so it biases nothing
            return dict.fromkeys(("rank", "covered", "true", "posterior"), np.nan)
        found = ecomar.risk(fit)
        true = ecomar.risk(model.given(**truth)).any
    assert found.interval is not None
    rank = np.mean(found.draws < true) + rng.uniform() * np.mean(found.draws == true)
    return {
        "rank": rank,
        "covered": found.interval[0] <= true <= found.interval[1],
        "true": true,
        "posterior": found.any,
    }


def study(count: int, seed: int) -> pd.DataFrame:
    return pd.DataFrame(ecomar.run_replicates(one_data_set, count, seed=seed)).dropna()


def draw(found: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    ranks, means = figure.subplots(1, 2)
    ranks.axhspan(
        *stats.binom(len(found), 0.05).interval(0.95),
        color="0.88",
        label="95% of bars, if calibrated",
    )
    ranks.hist(
        found["rank"], np.linspace(0, 1, 21), color="#0072B2", rwidth=0.85, zorder=2, alpha=0.8
    )
    ranks.set(
        xlabel="Rank of the true risk among the draws",
        ylabel="Data sets",
        ylim=(0, len(found) / 11),
    )
    ranks.legend(frameon=False, loc="upper center")
    groups = found.groupby(pd.qcut(found["posterior"], 10), observed=True)
    means.plot([0, 1], [0, 1], color="0.7")
    means.errorbar(
        groups["posterior"].mean(),
        groups["true"].mean(),
        2 * groups["true"].sem(),
        fmt="o",
        color="#0072B2",
    )
    means.set(xlabel="Posterior risk, by tenths of the data sets", ylabel="Mean true risk (2 SE)")
    return figure


if __name__ == "__main__":
    arguments = command_line(__doc__, 1000, "calibration.png")
    results = study(arguments.count, seed=1)
    print(
        f"{len(results)} of {arguments.count} data sets were fitted; the rest were refused as "
        "non-stationary."
    )
    print(
        f"Coverage of the 90% interval: {results['covered'].mean():.3f} (standard error "
        f"{np.sqrt(0.09 / len(results)):.3f})"
    )
    print(
        "Kolmogorov-Smirnov test of uniform ranks: p = "
        f"{stats.kstest(results['rank'], 'uniform').pvalue:.2f}"
    )
    draw(results).savefig(arguments.figure, dpi=110)
