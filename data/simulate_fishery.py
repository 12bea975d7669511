"""Simulate the example fishery from known parameters: ``python data/simulate_fishery.py``.

A predator eats two forage fish, which compete. All three respond to temperature, and each has a
fishery whose F rises, peaks and is then cut back. Nothing here is an observation.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

STOCKS = ["cod", "herring", "sprat"]
YEARS = np.arange(1965, 2025)
B = np.array([[0.62, 0.12, 0.08], [-0.12, 0.66, -0.06], [-0.26, -0.08, 0.55]])
C = np.array([-0.05, 0.02, 0.09])  # per degree
D = np.array([-0.85, -1.0, -0.9])
NOISE_SD = np.array([0.11, 0.07, 0.15])
NOISE_CORRELATION = np.array([[1.0, 0.2, -0.1], [0.2, 1.0, 0.3], [-0.1, 0.3, 1.0]])
TYPICAL_F = np.array([0.55, 0.25, 0.32])
TYPICAL_BIOMASS = np.array([200_000.0, 800_000.0, 1_000_000.0])  # tonnes, at the typical F
TEMPERATURE_MEAN, TEMPERATURE_SD = 8.0, 0.7
REFERENCE_POINTS = {
    "blim": [110_000, 520_000, 500_000],
    "bpa": [154_000, 700_000, 700_000],
    "fmsy": [0.45, 0.24, 0.34],
    "btrigger": [154_000, 700_000, 700_000],
}
TOTAL_OVER_SPAWNERS = 1.4
EATEN_BY_COD = {
    "herring": 0.12,
    "sprat": 0.26,
}  # of the prey in a year, at the typical cod; as in B
EATEN_BY_SEALS = {"cod": 0.04, "herring": 0.02}  # in the last year; they double in 20 years
FLEETS = {  # each one's share of the catch
    "demersal trawl": {"cod": 0.62, "herring": 0.02, "plaice": 0.7},
    "gillnet": {"cod": 0.3, "herring": 0.05, "plaice": 0.3},
    "pelagic trawl": {"cod": 0.02, "herring": 0.55, "sprat": 0.4},
    "industrial trawl": {"cod": 0.06, "herring": 0.38, "sprat": 0.6},
}
SHARES = {  # of the advice; those of sprat follow the catch
    "cod": {
        "demersal trawl": 0.6,
        "gillnet": 0.34,
        "pelagic trawl": 0.02,
        "industrial trawl": 0.04,
    },
    "herring": {
        "demersal trawl": 0.12,
        "gillnet": 0.2,
        "pelagic trawl": 0.48,
        "industrial trawl": 0.2,
    },
}
PRICES = {"cod": 2400, "herring": 450, "sprat": 280, "plaice": 1500}  # a tonne
PLAICE_CATCH, PLAICE_QUOTAS = 9000, {"demersal trawl": 7000, "gillnet": 1900}  # it has no series
SEED = 1965


def predation(biomass: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """As a multispecies model would estimate it, with an error of a fifth in each year."""
    sizes = {"cod": biomass["cod"] / TYPICAL_BIOMASS[0], "seal": 2 ** ((YEARS - YEARS[-1]) / 20)}
    tables = []
    for predator, shares in (("cod", EATEN_BY_COD), ("seal", EATEN_BY_SEALS)):
        for prey, share in shares.items():
            total = TOTAL_OVER_SPAWNERS * biomass[prey]
            eaten = share * sizes[predator] * total * rng.lognormal(0, 0.2, len(YEARS))
            weights = pd.DataFrame({"eaten": eaten, "prey_biomass": total}).round(-1).astype(int)
            labels = pd.DataFrame({"predator": predator, "prey": prey, "year": YEARS})
            tables.append(labels.join(weights).assign(cv=0.2 if predator == "cod" else 0.5))
    return pd.concat(tables)


def fleets(last_catch: dict[str, float]) -> pd.DataFrame:
    totals = {**last_catch, "plaice": PLAICE_CATCH}
    rows = [
        (
            fleet,
            stock,
            round(share * totals[stock]),
            SHARES.get(stock, {}).get(fleet),
            PRICES[stock],
        )
        for fleet, shares in FLEETS.items()
        for stock, share in shares.items()
    ]
    table = pd.DataFrame(rows, columns=["fleet", "stock", "catch", "share", "price"])
    quotas = table["fleet"].map(PLAICE_QUOTAS).where(table["stock"] == "plaice")
    return table.assign(quota=quotas.astype("Int64"))


def simulate(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    sigma = NOISE_CORRELATION * np.outer(NOISE_SD, NOISE_SD)
    level = np.log(TYPICAL_BIOMASS)
    intercept = level - B @ level - C * TEMPERATURE_MEAN - D * TYPICAL_F
    temperature = rng.normal(TEMPERATURE_MEAN, TEMPERATURE_SD, len(YEARS)).round(2)
    phase = 2 * np.pi * (YEARS[:, None] - [1992, 1982, 2003]) / [58, 41, 47]
    f = (TYPICAL_F * np.exp(0.35 * np.cos(phase) + rng.normal(0, 0.18, phase.shape))).round(3)
    logs = np.tile(level, (len(YEARS), 1))
    for t in range(1, len(YEARS)):
        noise = np.linalg.cholesky(sigma) @ rng.normal(size=3)
        logs[t] = intercept + B @ logs[t - 1] + C * temperature[t] + D * f[t - 1] + noise
    catch = 1.2 * -np.expm1(-f) * np.exp(logs + rng.normal(0, 0.05, logs.shape))

    stocks = {
        "year": np.tile(YEARS, 3),
        "stock": np.repeat(STOCKS, len(YEARS)),
        "ssb": np.exp(logs).T.ravel().round().astype(int),
        "f": f.T.ravel(),
        "catch": catch.T.ravel().round().astype(int),
    }
    tables = {
        "stocks": pd.DataFrame(stocks),
        "covariates": pd.DataFrame({"year": YEARS, "temperature": temperature}),
        "reference_points": pd.DataFrame({"stock": STOCKS, **REFERENCE_POINTS}),
        "predation": predation(pd.DataFrame(np.exp(logs), columns=STOCKS), rng),
        "fleets": fleets(dict(zip(STOCKS, catch[-1], strict=True))),
    }
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"simulated_{name}.csv", index=False, lineterminator="\n")
    truth = {"intercept": intercept, "B": B, "C": C[:, None], "D": D, "Sigma": sigma}
    record = {"stocks": STOCKS, **{name: v.round(8).tolist() for name, v in truth.items()}}
    (folder / "true_parameters.json").write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    simulate(Path(__file__).parent / "fishery")
