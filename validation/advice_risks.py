"""Advice for every real ecosystem, with each stated risk checked by a simulator written from the manual.

    python validation/advice_risks.py DATA [--out results]

It takes only the parameter draws, the data and the targets from ecomar, and has its own random numbers.
"""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import scripts
from learn_prior import ecosystems

import ecomar

DRIFT_MEMORY, ERROR_SD, ERROR_MEMORY = 0.97, 0.39, 0.7
MOHNS_RHO, LASTING = 0.2, 0.5


def diminishing(fit: ecomar.Fit) -> Callable[[np.ndarray], np.ndarray]:
    """What an F takes from the next year's pressure. A fit without spread shows the prior's centre."""
    model = ecomar.recommended(fit.model.data)
    assert isinstance(model.footprint, dict)
    bend = model.footprint["bend"]
    model.footprint = {
        name: 1e-6 for name in model.footprint if name.endswith(("spread", "change"))
    }
    centre = model.fit(draws=10, tune=5, chains=2, seed=1, progress=False).fishing_effect
    usual = [max(f.dropna().tail(10).mean(), f.mean() / 2) for _, f in model.data.f.items()]
    bend, fading = bend / centre["effect"].to_numpy(), centre["fading"].to_numpy()
    return lambda f: fading * (f - (bend + usual) * np.log1p(f / bend))


def share_below(advice: ecomar.Advice, targets: np.ndarray, runs: int, seed: int) -> np.ndarray:
    """Of the period's years, by run and stock. Every stock is fished, and has all of the last year."""
    rng, data, draws = np.random.default_rng(seed), advice.fit.model.data, advice.fit.draws
    chosen = rng.integers(draws.sizes["draw"], size=runs)
    p = {name: values.to_numpy()[chosen] for name, values in draws.items()}
    blim, trigger = (advice.advice[name].to_numpy(dtype=float) for name in ("blim", "btrigger"))
    root, shape = np.linalg.cholesky(p["Sigma"]), p["D"].shape
    wrong = ERROR_SD * rng.normal(size=shape)
    too_high = wrong + np.log(1 + MOHNS_RHO)
    before, logs = np.log(data.biomass.to_numpy()[-2:, None]) - too_high
    lasting = LASTING * (too_high - np.einsum("rij,rj->ri", p["B"], too_high))
    drift, below, lost = p["drift"] - lasting / DRIFT_MEMORY, [], diminishing(advice.fit)
    past = data.f.bfill().ffill().to_numpy()
    y = earlier = p["D"] * (past[0] - lost(past[0])) / (1 - p["fading"])
    for last_f, f in zip(np.vstack([past[:1], past[:-2]]), past[:-1], strict=True):
        earlier, y = y, p["fading"] * y + p["D"] * (f - lost(last_f))
    d, own = p["D"] * p["fishing_factor"], np.diagonal(p["B"], axis1=1, axis2=2)
    for year in range(int(data.time[-1]), advice.period[1]):
        drift, fading = DRIFT_MEMORY * drift, p["fading"] * y - d * lost(f)
        unfished = p["intercept"] + drift + np.einsum("rij,rj->ri", p["B"], logs) - own * y + fading
        unfished += p["M"] * (logs - y - before + earlier)
        f = past[-1]
        if year >= advice.year:
            factor = np.exp(wrong - ERROR_SD**2 / 2)
            seen = np.exp(logs) * factor
            leaves_blim = np.maximum(np.log(np.exp(unfished) * factor / blim), 0) / -d
            cut = np.fmin(targets * seen / trigger, leaves_blim)
            f = factor * np.where(seen < trigger, cut, targets)
        shocks = p["noise_factor"] * np.einsum("rij,rj->ri", root, rng.normal(size=shape))
        moved = p["drift_sd"] * np.sqrt(1 - DRIFT_MEMORY**2) * rng.normal(size=shape)
        if year > data.time[-1]:  # the drift's first step is part of the present state
            moved *= p["noise_factor"]
        before, logs, drift = logs, unfished + d * f + shocks + moved, drift + moved
        earlier, y = y, fading + d * f
        wrong = ERROR_MEMORY * wrong + ERROR_SD * np.sqrt(1 - ERROR_MEMORY**2) * rng.normal(
            size=shape
        )
        if year + 1 >= advice.period[0]:
            below.append(logs < np.log(blim))
    return np.mean(below, axis=0)


def checked(advice: ecomar.Advice, runs: int = 40_000) -> pd.DataFrame:
    """For each stock with a Blim, at the targets and with its own fishery closed."""
    table, rows = advice.advice, []
    targets = table["target_f"].to_numpy()
    seed = 1000 * (1 + advice.settings["seed"])
    fished = share_below(advice, targets, runs, seed)
    for k in np.flatnonzero(table["blim"].notna()).tolist():
        closed = share_below(
            advice, np.where(np.arange(len(table)) == k, 0, targets), runs, seed + 1 + k
        )
        for name, shares in (("risk", fished[:, k]), ("risk_closed", closed[:, k])):
            error = shares.std() * np.sqrt(1 / runs + 1 / advice.settings["runs"])
            stated = table[name].iloc[k]
            z = (stated - shares.mean()) / max(error, 1 / advice.settings["runs"])
            rows.append((table.index[k], table["basis"].iloc[k], name, stated, shares.mean(), z))
    return pd.DataFrame(rows, columns=["stock", "basis", "what", "stated", "simulated", "z"])


def main(folder: Path, out: Path) -> None:
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    seas = ecosystems(folder)
    tables = [checked(ecomar.advise(data, seed=k)) for k, data in enumerate(seas.values())]
    found = pd.concat(table for table in tables if len(table))
    found.to_csv(scripts.results_folder(out) / "advice_risks.csv", index=False)
    print(found[found["what"] == "risk"]["basis"].value_counts().to_string())
    gap = (found["stated"] - found["simulated"]).abs()
    print(f"{len(seas)} ecosystems, {len(found)} risks; the largest difference is {gap.max():.4f}")
    print(found["z"].describe().round(2).to_string())


if __name__ == "__main__":
    given = scripts.with_results(__doc__).parse_args()
    main(given.data, given.out)
