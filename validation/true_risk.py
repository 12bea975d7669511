"""What is the true risk at the F that each method calls sustainable?

The truth is the GLS fit to the Baltic stocks, rounded. For each simulated data set and method, each
stock in turn is fished at the upper end of its sustainable range, and the true risk there is noted.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from simulated import MEAN_F, STOCKS, command_line, drivers, quietly, simulate

import ecomar

ALPHA = 0.05
B = np.array([[0.770, 0.280, -0.026], [0.036, 0.761, -0.018], [-0.120, -0.082, 0.746]])
C, D = np.array([[-0.001], [-0.028], [0.007]]), np.array([-0.552, -1.127, -0.392])
SIGMA = np.array([[0.0168, 0.0017, -0.0072], [0.0017, 0.0026, 0.0011], [-0.0072, 0.0011, 0.0490]])
LEVEL = np.array([11.94, 13.55, 13.76])
TRUTH = {
    "intercept": LEVEL - B @ LEVEL - 0.3 * C[:, 0] - D * MEAN_F,
    "B": B,
    "C": C,
    "D": D,
    "Sigma": SIGMA,
}
BLIM = dict(zip(STOCKS, np.exp(LEVEL) * [0.41, 0.56, 0.43], strict=True))  # Baltic-like margins
METHODS: dict[str, dict[str, Any]] = {
    "plug-in": {"method": "gls"},
    "bootstrap": {"method": "bootstrap", "draws": 200},
    "posterior": {"method": "gibbs", "draws": 150, "tune": 50},
}


def one_data_set(rng: np.random.Generator) -> dict[str, np.ndarray]:
    """By method and stock; NaN where the method calls no F sustainable, or gives no answer."""
    risks = {name: np.full(3, np.nan) for name in METHODS}
    with quietly():
        model = simulate(TRUTH, LEVEL, *drivers(rng), BLIM, rng)
        # The covariate's true mean is known, and need not be its sample mean.
        truth = model.given(**TRUTH).under(
            covariate_shift={"index": 0.3 - model.covariates["index"].mean()}
        )
        for name, options in METHODS.items():
            try:
                limits = ecomar.sustainable_f(
                    model.fit(**options, seed=int(rng.integers(2**31)), progress=False), ALPHA
                ).limits
            except ecomar.FitError:
                continue
            for k, stock in enumerate(STOCKS):
                if limits[stock]:
                    risks[name][k] = ecomar.risk(truth, {stock: limits[stock][-1].upper}).any
    return risks


def study(count: int, seed: int) -> dict[str, np.ndarray]:
    return ecomar.run_replicates(one_data_set, count, seed=seed)


def summarise(risks: dict[str, np.ndarray]) -> pd.DataFrame:
    rows = {}
    for name, values in risks.items():
        advised, by_set = (
            pd.Series(values.ravel()).dropna(),
            pd.DataFrame(values).mean(axis=1).dropna(),
        )
        rows[name] = {
            "gives a limit": len(advised) / values.size,
            "mean true risk": by_set.mean(),
            "its standard error": by_set.sem(),
            "median": advised.median(),
            "above alpha": (advised > ALPHA).mean(),
            "above 0.2": (advised > 0.2).mean(),
        }
    return pd.DataFrame(rows).T


def draw(risks: dict[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(6.5, 3.6), layout="constrained")
    axis = figure.subplots()
    for (name, values), colour in zip(
        risks.items(), ("#E69F00", "#009E73", "#0072B2"), strict=True
    ):
        axis.ecdf(values[np.isfinite(values)], complementary=True, color=colour, label=name)
    axis.axvline(ALPHA, color="#D55E00", ls="--", lw=1, label="alpha")
    axis.set(
        xscale="log",
        xlim=(1e-3, 1),
        xlabel="True risk at the upper limit",
        ylabel="Share of limits with a higher risk",
    )
    axis.legend(frameon=False)
    return figure


if __name__ == "__main__":
    arguments = command_line(__doc__, 300, "true_risk.png")
    results = study(arguments.count, seed=1)
    print(summarise(results).round(3).to_string())
    draw(results).savefig(arguments.figure, dpi=110)
