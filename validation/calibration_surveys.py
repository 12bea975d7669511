"""Simulation-based calibration of a stock with three surveys (Talts et al. 2018).

The first survey is short and ends early, the second has known CVs, and the third is made every second
year. The prior is written out here from the manual. The offsets' prior is so wide that it counts as flat.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from simulated import quietly

import ecomar

YEARS, NOISE_SD, SURVEY_SD, DIFFUSE = 30, 0.2, 0.15, 10.0
PRIOR = ecomar.Prior(
    self_mean=0.6,
    self_sd=0.2,
    intercept_sd=0.1,
    typical_biomass=1.0,
    residual_sd=NOISE_SD,
    residual_weight=4,
    survey_sd=SURVEY_SD,
)


def simulate(walk: bool, rng: np.random.Generator) -> tuple[dict[str, float], pd.DataFrame]:
    b = 1.0 if walk else stats.truncnorm(-8, 2, 0.6, 0.2).rvs(random_state=rng)
    growth, variance = rng.normal(0, 0.1), 2 * NOISE_SD**2 / rng.gamma(3)
    errors, offsets = SURVEY_SD**2 / rng.gamma(1, size=3), np.r_[0, rng.normal(0, 3, 2)]
    logs = [rng.normal(0, np.sqrt(DIFFUSE))]
    for _ in range(YEARS - 1):
        logs.append(rng.normal(growth + b * logs[-1], np.sqrt(variance)))
    tables = []
    for k, years in enumerate((np.arange(8), np.arange(4, YEARS), np.arange(1, YEARS, 2))):
        cv = rng.uniform(0.1, 0.4, len(years)) if k == 1 else np.full(len(years), np.nan)
        sd = np.sqrt(errors[k] + np.log1p(np.nan_to_num(cv) ** 2))
        index = np.exp(rng.normal(np.array(logs)[years] + offsets[k], sd))
        tables.append(
            pd.DataFrame({"year": 1990 + years, "survey": "xyz"[k], "index": index, "cv": cv})
        )
    truth = {
        "growth": growth,
        "persistence": b,
        "process variance": variance,
        "last state": logs[-1],
    }
    truth |= {f"variance of {name}": errors[k] for k, name in enumerate("xyz")}
    truth |= {f"offset of {name}": offsets[k] for k, name in enumerate("xyz") if k}
    return truth, pd.concat(tables).assign(stock="a")


def one_data_set(walk: bool, rng: np.random.Generator) -> dict[str, float]:
    truth, table = simulate(walk, rng)
    with quietly():
        data = ecomar.read_stocks(table, trust_units=True)
        model = ecomar.MAR(data, fixed_b="identity" if walk else None)
        seed = int(rng.integers(2**31))
        fit = model.fit(prior=PRIOR, draws=150, tune=50, chains=2, seed=seed, progress=False)
        last = ecomar.project(fit, 1, runs=300, seed=seed).runs["biomass"].isel(step=0)
    drawn = {
        "growth": fit.draws["intercept"],
        "process variance": fit.draws["Sigma"],
        "last state": np.log(last),
        **({} if walk else {"persistence": fit.draws["B"]}),
        **{f"variance of {n}": fit.draws["survey_variance"][:, k] for k, n in enumerate("xyz")},
        **{f"offset of {n}": fit.draws["survey_offset"][:, k] for k, n in enumerate("xyz") if k},
    }
    return {
        name: float(np.mean(np.asarray(values) < truth[name])) for name, values in drawn.items()
    }


def study(count: int, seed: int, walk: bool) -> pd.DataFrame:
    """For each quantity: how often its 90% interval covered the truth, and the p-value of uniform ranks."""
    ranks = pd.DataFrame(ecomar.run_replicates(partial(one_data_set, walk), count, seed=seed))
    covered = ranks.apply(lambda own: own.between(0.05, 0.95).mean())
    p = ranks.apply(lambda own: stats.kstest(own, "uniform").pvalue)
    return pd.DataFrame({"covered": covered, "p": p})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500, help="data sets to simulate")
    for walk in (False, True):
        print(study(parser.parse_args().count, 1, walk).round(3), flush=True)
