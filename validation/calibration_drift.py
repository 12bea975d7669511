"""Simulation-based calibration with momentum, drift, shrunk links and a footprint (Talts et al. 2018).

As in calibration.py, the prior is written out here from the manual, with its data-based scales fixed.
Each study is run with and without the footprint, and with and without gaps and an observation error.
"""

import argparse
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logit
from simulated import STOCKS, YEARS, drivers, quietly

import ecomar

NOISE_SD = np.array([0.13, 0.05, 0.22])
PRIOR = ecomar.Prior(
    self_mean=0.7,
    self_sd=0.2,
    momentum_mean=0.3,
    momentum_sd=0.25,
    fishing_mean=-0.5,
    fishing_sd=0.3,
    interaction_sd=0.3,
    link_scale=0.1,
    drift_sd=(0.7 * NOISE_SD).tolist(),
    drift_spread=0.5,
    residual_sd=NOISE_SD.tolist(),
    residual_weight=4,
    typical_biomass=1.0,
    intercept_sd=0.03,
    stable=True,
)
POINTS = pd.DataFrame({"stock": STOCKS, "blim": np.exp(-6 * NOISE_SD), "fmsy": 0.3})
RANKED = {
    "persistence": ("B", (0, 0)),
    "link": ("B", (2, 0)),
    "momentum": ("M", (1,)),
    "fishing": ("D", (2,)),
    "noise": ("Sigma", (0, 0)),
    "covariance": ("Sigma", (1, 2)),
    "drift sd": ("drift_sd", (1,)),
    "last drift": ("drift", (0,)),
    "link size": ("link_size", ()),
    "observation variance": ("observation_variance", (2,)),
    "fading": ("fading", (0,)),
    "fading of a spring spawner": ("fading", (2,)),
}
SPAWNING, FADING, FADING_SPREAD, BEND = np.array([0, 0, 0.4]), 0.65, 0.7, 0.3
FOOTPRINT = {  # an effect of 1 and one fading, whatever the F
    "mortality_effect": 1.0,
    "mortality_effect_by_f": 0.0,
    "mortality_fading": FADING,
    "mortality_fading_by_f": 0.0,
    "mortality_fading_spread": FADING_SPREAD,
    "bend": BEND,
}


def pressures(f: np.ndarray) -> np.ndarray:
    """On each year. Before the first, F was the same."""
    usual = np.maximum(f[-10:].mean(axis=0), f.mean(axis=0) / 2)
    past = np.vstack([f[:1], f[:1], f])
    lost = past[:-2] - (BEND + usual) * np.log1p(past[:-2] / BEND)
    return SPAWNING * f + (1 - SPAWNING * FADING) * past[1:-1] - FADING * lost


def with_footprint(
    truth: dict[str, Any], f: np.ndarray, first: int, rng: np.random.Generator
) -> tuple[dict[str, Any], np.ndarray]:
    """The truth with a fading, and what its footprint adds to each step. The data start at ``first``."""
    fading = expit(rng.normal(logit(FADING), FADING_SPREAD, 3))
    d, b, pressed = truth["D"], np.diag(truth["B"]), pressures(f[first:])
    y = [d * pressed[0] / (1 - fading)] * (1 + first)
    for pressure in pressed[1:]:
        y.append(fading * y[-1] + d * pressure)
    now, last, before = (np.array(y[steps]) for steps in (np.s_[2:], np.s_[1:-1], np.s_[:-2]))
    growth = truth["intercept"] + d * f[1:-1].mean(axis=0)
    intercept = growth - d * pressed[2 - first :].mean(axis=0) * (1 - b) / (1 - fading)
    added = now - b * last - truth["M"] * (last - before)
    return {**truth, "intercept": intercept, "fading": fading}, added


def from_prior(f: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
    b, m = rng.normal([[0.7], [0.3]], [[0.2], [0.25]], (2, 200))
    stable = np.flatnonzero((b < 1) & (abs(m) < 1) & (b + 2 * m > -1))[:3]
    size = 0.1 * abs(rng.standard_cauchy())
    d = stats.truncnorm(-np.inf, 0.5 / 0.3, -0.5, 0.3).rvs(3, rng)
    return {
        "intercept": rng.normal(0, 0.03, 3) - d * f.mean(axis=0),
        "B": np.where(np.eye(3), b[stable], rng.normal(0, 0.3 * size, (3, 3))),
        "M": m[stable],
        "D": d,
        "Sigma": stats.invwishart(8, 4 * np.diag(NOISE_SD**2)).rvs(random_state=rng),
        "drift_sd": rng.lognormal(np.log(0.7 * NOISE_SD), 0.5),
        "link_size": np.array(size),
    }


def simulate(
    truth: dict[str, Any], fishing: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Log biomass for two steps of zeros and then one for each effect of fishing, and the last drift."""
    logs, drift = [np.zeros(3), np.zeros(3)], 3 * truth["drift_sd"] * rng.normal(size=3)
    for step, effect in enumerate(fishing):
        if step:
            drift = 0.97 * drift + np.sqrt(1 - 0.97**2) * truth["drift_sd"] * rng.normal(size=3)
        mean = (
            truth["intercept"] + drift + truth["B"] @ logs[-1] + truth["M"] * (logs[-1] - logs[-2])
        )
        logs.append(rng.multivariate_normal(mean + effect, truth["Sigma"]))
    return np.array(logs), drift


def one_data_set(hidden: bool, footprint: bool, rng: np.random.Generator) -> dict[str, float]:
    f, ranks = drivers(rng)[0], dict.fromkeys([*RANKED, "risk"], np.nan)
    first = 1 if hidden else 0  # a state-space model predicts its second year too
    truth = from_prior(f[1:-1], rng)
    fishing = truth["D"] * f[1:-1]
    if footprint:
        truth, fishing = with_footprint(truth, f, first, rng)
    logs, last_drift = simulate(truth, fishing, rng)
    if hidden:
        truth["observation_variance"] = 0.1 * NOISE_SD**2 / rng.gamma(1, size=3)
        logs = logs + rng.normal(0, np.sqrt(truth["observation_variance"]), logs.shape)
        logs[5:-1][rng.uniform(size=(YEARS - 6, 3)) < 0.15] = np.nan
    if np.nanmax(abs(logs)) > 30:  # this depends on the data alone, so it biases nothing
        return ranks
    table = pd.DataFrame(np.c_[np.exp(logs), f], columns=[*STOCKS, *(f"{s}_f" for s in STOCKS)])
    with quietly():
        data = ecomar.read_stocks(
            table.rename_axis("year")[first:],
            reference_points=POINTS,
            trust_units=True,
            spawning_time=dict(zip(STOCKS, SPAWNING, strict=True)) if footprint else None,
        )
        model = ecomar.MAR(
            data,
            momentum=True,
            drift=True,
            observation_variance="estimated" if hidden else None,
            footprint=footprint and FOOTPRINT,
        )
        fit = model.fit(
            prior=PRIOR, draws=150, tune=50, chains=2, seed=int(rng.integers(2**31)), progress=False
        )
        values = {**truth, "drift": last_drift}
        for label, (name, at) in RANKED.items():
            if name in values:
                drawn = np.moveaxis(fit.draws[name].to_numpy(), 0, -1)
                ranks[label] = float(np.mean(drawn[at] < values[name][at]))
        try:
            del truth["link_size"]
            known = model.given(**truth).under(productivity=fit.scenario.productivity)
            true, found = ecomar.risk(known).any, ecomar.risk(fit).draws
            ranks["risk"] = np.mean(found < true) + rng.uniform() * np.mean(found == true)
        except ecomar.NonStationaryError:  # risk is ranked among the stationary draws only
            pass
    return ranks


def study(count: int, seed: int, hidden: bool = False, footprint: bool = False) -> pd.DataFrame:
    """For each quantity: how often its 90% interval covered the truth, and the p-value of uniform ranks."""
    ranks = pd.DataFrame(
        ecomar.run_replicates(partial(one_data_set, hidden, footprint), count, seed=seed)
    )
    rows = {
        name: {
            "data sets": len(own),
            "covered": own.between(0.05, 0.95).mean(),
            "p": stats.kstest(own, "uniform").pvalue,
        }
        for name in ranks
        if len(own := ranks[name].dropna())
    }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="data sets to simulate")
    count = parser.parse_args().count
    for footprint, shares in ((False, (1, 0.3)), (True, (0.4, 0.15))):
        for hidden, share in zip((False, True), shares, strict=True):
            print(study(int(share * count), 1, hidden, footprint).round(3), flush=True)
