"""Fits of a simulated stock with several surveys, against one with a single noisy series."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from timing import finish, one_core, report, seconds

import ecomar


def surveys(count: int, years: int) -> pd.DataFrame:
    rng, logs = np.random.default_rng(1), np.zeros(years)
    for t in range(1, years):
        logs[t] = 0.8 * logs[t - 1] + rng.normal(0, 0.2)
    indices = np.exp(8 + logs[:, None] + np.arange(count) / 4 + rng.normal(0, 0.25, (years, count)))
    wide = pd.DataFrame(indices, pd.RangeIndex(2025 - years, 2025, name="year"))
    return wide.add_prefix("survey ").melt(
        var_name="survey", value_name="index", ignore_index=False
    )


def cost(method: str, count: int, years: int) -> float:
    """The seconds of a fit. With a count of 0, the stock is its own single series."""
    table = surveys(max(count, 1), years).reset_index()
    if not count:
        table = table.drop(columns="survey").rename(columns={"index": "biomass"})
    data = ecomar.read_stocks(table)
    if method == "ml":
        return seconds(partial(ecomar.MAR(data, observation_variance="estimated").fit, "ml"))
    model = ecomar.recommended(data, observation_variance="estimated")
    return seconds(partial(model.fit, draws=500, chains=2, seed=1, progress=False))


def main() -> None:
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    one_core()
    for method in ("gibbs", "ml"):
        three = cost(method, 3, 40)
        others = {
            "three surveys over one noisy series": (three, cost(method, 0, 40), 2),
            "four times the surveys": (cost(method, 12, 40), three, 4),
            "four times the years": (cost(method, 3, 160), three, 4.4),
        }
        for what, (ours, peer, most) in others.items():
            report(
                f"{method}, {what}", ours / peer, f"{ours:.2f} s against {peer:.2f} s", most=most
            )
    finish()


if __name__ == "__main__":
    main()
