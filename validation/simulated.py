"""Simulated three-stock fisheries of 40 years, for both validation studies."""

import argparse
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import ecomar

STOCKS = ["cod", "herring", "sprat"]
YEARS = 40
MEAN_F = np.array([0.85, 0.25, 0.29])


@contextmanager
def quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ecomar.EcoWarning)
        yield


def drivers(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """F that wanders about as it has in the Baltic (CV 0.3, autocorrelation 0.8), and a white covariate."""
    logs = rng.normal(0, 0.3, (YEARS, 3))
    for t in range(1, YEARS):
        logs[t] = 0.8 * logs[t - 1] + 0.6 * logs[t]
    return MEAN_F * np.exp(logs - 0.045), rng.normal(0.3, 0.65, YEARS)


def simulate(
    truth: Mapping[str, np.ndarray],
    start: np.ndarray,
    f: np.ndarray,
    u: np.ndarray,
    blim: Mapping[str, float],
    rng: np.random.Generator,
) -> ecomar.MAR:
    logs = rng.multivariate_normal(np.zeros(3), truth["Sigma"], YEARS, method="cholesky")
    logs[0] = start
    for t in range(1, YEARS):
        logs[t] += (
            truth["intercept"]
            + truth["B"] @ logs[t - 1]
            + truth["C"][:, 0] * u[t]
            + truth["D"] * f[t - 1]
        )
    table = pd.DataFrame(
        np.c_[np.exp(logs), f, u], columns=[*STOCKS, *(f"{stock}_f" for stock in STOCKS), "index"]
    )
    data = ecomar.read_stocks(
        table.rename_axis("year"),
        covariate_columns=["index"],
        reference_points=blim,
        trust_units=True,
    )
    return ecomar.MAR(data)


def command_line(description: str | None, count: int, figure: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--count", type=int, default=count, help="data sets to simulate")
    parser.add_argument("--figure", type=Path, default=Path("docs/figures") / figure)
    return parser.parse_args()
