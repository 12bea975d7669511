"""Learn how much productivity changes, from real stocks 16 to 25 years after an earlier fit.

    python validation/learn_change.py DATA [--write]

Productivity is log SSB less fishing's footprint. Its later departure from the mean of the last twenty
years is taken as normal, and the numbers are those with the best CRPS. Every stock has the same weight,
and is scored under the numbers of the others. ``--write`` stores the numbers in the package.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scripts
from real_futures import LATE, Future, futures, longest_series
from scipy.optimize import minimize
from scipy.stats import norm

import ecomar

Numbers = dict[str, float]

WINDOW = 20
START = {"mean": 0.0, "sd": 0.3, "relative_sd": 1.0}
TARGET = Path(__file__).parent.parent / "ecomar" / "model" / "productivity.py"


def productivity(future: Future) -> np.ndarray:
    """By draw and year, before and after the fit's end. The footprint is that of the manual."""
    data, draws = future.fit.model.data, future.fit.draws.isel(stock=0)
    known = data.f.iloc[:, 0]
    f = np.r_[known.iloc[0], known.iloc[0], known, future.later["f"][1:]]
    effect = (draws["D"] * draws["fishing_factor"]).to_numpy()
    fading, usual = draws["fading"].to_numpy(), max(known.tail(10).mean(), known.mean() / 2)
    numbers = future.fit.model.footprint
    assert not isinstance(numbers, bool)
    bend = numbers["bend"] / -np.median(effect)
    kept = (bend + usual) * np.log1p(f[:-2] / bend)
    pressure = f[1:-1] - np.median(fading) * (f[:-2] - kept)
    pressed = [pressure[0] / (1 - fading)]
    for value in pressure[1:]:
        pressed.append(fading * pressed[-1] + value)
    logs = np.log(np.r_[data.biomass.iloc[:, 0], future.later["ssb"][1:]])
    return logs - (effect * pressed).T


def departures(future: Future) -> pd.DataFrame:
    """By later year: the departure, its variance over the draws, and the window's own statistics."""
    z, end = productivity(future), len(future.fit.model.data.time)
    window = z[:, end - WINDOW : end]
    level = window.mean(axis=1, keepdims=True)
    later, anomalies = z[:, end - 1 + LATE[0] :] - level, (window - level).mean(axis=0)
    columns = {
        "stock": future.stock,
        "departure": later.mean(axis=0),
        "doubt": later.var(axis=0),
        "variance": window.var(axis=1, ddof=1).mean(),
        "autocorrelation": anomalies[1:] @ anomalies[:-1] / (anomalies @ anomalies),
    }
    return pd.DataFrame(columns)


def scores(table: pd.DataFrame, numbers: Numbers) -> pd.DataFrame:
    """By stock."""
    shift = numbers["sd"] ** 2 + numbers["relative_sd"] ** 2 * table["variance"]
    sd = np.sqrt(table["doubt"] + table["variance"] + shift)
    u = (table["departure"] - numbers["mean"]) / sd
    crps = sd * (u * (2 * norm.cdf(u) - 1) + 2 * norm.pdf(u) - np.pi**-0.5)
    found = {"score": crps, "coverage": u.abs() <= norm.isf(0.05), "low_tail": u < norm.ppf(0.05)}
    return pd.DataFrame(found).groupby(table["stock"]).mean()


def learn(table: pd.DataFrame, start: Numbers = START) -> Numbers:
    def named(x: np.ndarray) -> Numbers:
        return dict(zip(start, map(float, x), strict=True))

    def loss(x: np.ndarray) -> float:
        return float(scores(table, named(x))["score"].mean())

    bounds = [(None, None), (0, None), (0, None)]
    return named(minimize(loss, list(start.values()), bounds=bounds, tol=1e-9).x)


def without_each(table: pd.DataFrame) -> dict[str, Numbers]:
    start = learn(table)
    return {name: learn(table[table["stock"] != name], start) for name in table["stock"].unique()}


def main() -> None:
    given = scripts.learning(__doc__, TARGET)
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    table = pd.concat(map(departures, futures(longest_series(given.data))), ignore_index=True)
    others = without_each(table)
    held_out = pd.concat(scores(rows, others[str(name)]) for name, rows in table.groupby("stock"))
    print(f"With each stock left out:\n{held_out.agg(['mean', 'sem']).round(3)}")
    print(pd.DataFrame(others).T.agg(["min", "max"]).round(3))
    print(f"Autocorrelation: {table.groupby('stock')['autocorrelation'].mean().mean():.2f}")
    scripts.report_numbers(learn(table), "CHANGE", TARGET if given.write else None)


if __name__ == "__main__":
    main()
