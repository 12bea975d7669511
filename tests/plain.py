"""Small models with known parameters, and a simulator that shares no code with the package."""

import numpy as np
import pandas as pd

import ecomar

B = np.array([[0.6, 0.2], [-0.3, 0.5]])
SIGMA = np.array([[0.02, 0.005], [0.005, 0.01]])
D = np.array([-1.0, -0.6])
LEVEL = np.log([1000.0, 4000.0])  # the long-run mean at an F of 0.4
INTERCEPT = LEVEL - B @ LEVEL - 0.4 * D
TRUTH = {"intercept": INTERCEPT, "B": B, "D": D, "Sigma": SIGMA}
POINTS = pd.DataFrame(
    {"stock": ["a", "b"], "blim": [700, 3200], "btrigger": [1100, 4200], "fmsy": [0.5, 0.3]}
)


def catch_rate(f):
    return 2 * (1 - np.exp(-0.5 * f)) / 0.5


def history(years=40, seed=0, lag=1):
    """A long table simulated from the truth, whose catches follow `catch_rate` exactly."""
    rng = np.random.default_rng(seed)
    f, logs = rng.uniform(0.1, 0.7, (years, 2)), np.tile(LEVEL, (years, 1))
    for t in range(max(lag, 1), years):
        logs[t] = (
            INTERCEPT + B @ logs[t - 1] + D * f[t - lag] + rng.multivariate_normal([0, 0], SIGMA)
        )
    columns = {"ssb": np.exp(logs), "f": f, "catch": catch_rate(f) * np.exp(logs)}
    return pd.DataFrame(
        {
            "year": np.tile(1981 + np.arange(years), 2),
            "stock": np.repeat(["a", "b"], years),
            **{name: values.T.ravel() for name, values in columns.items()},
        }
    )


def known(table=None, lag=1, points=POINTS, **changes):
    data = ecomar.read_stocks(history(lag=lag) if table is None else table, reference_points=points)
    return ecomar.MAR(data, fishing_lag=lag).given(**{**TRUTH, **changes})


def blanked(table, stock, column, years):
    return table.assign(
        **{column: table[column].mask((table["stock"] == stock) & table["year"].isin(years))}
    )


def futures(data, rule, steps, runs=40_000, lag=1, error=(0.0, 0.0), varying=(0.0, 0.0), seed=0):
    """Biomass and F by run, step from 1 and stock. `rule` takes the perceived biomass."""
    rng = np.random.default_rng(seed)

    def persistent(sd, memory):
        value = sd * rng.normal(size=(runs, 2))
        while True:
            yield value
            value = memory * value + sd * np.sqrt(1 - memory**2) * rng.normal(size=(runs, 2))

    errors, variations = persistent(*error), persistent(*varying)

    def fished(logs):
        factor = np.exp(next(errors) - error[0] ** 2 / 2)
        return rule(np.exp(logs) * factor) * factor * np.maximum(1 + next(variations), 0)

    logs = np.tile(np.log(data.biomass.iloc[-1]), (runs, 1))
    f, biomass = [np.tile(row, (runs, 1)) for row in data.f.to_numpy()[-3:]], []
    for _ in range(steps):
        if lag == 0:
            f.append(fished(logs))
        shocks = rng.multivariate_normal([0, 0], SIGMA, runs)
        logs = INTERCEPT + logs @ B.T + D * f[-max(lag, 1)] + shocks
        biomass.append(np.exp(logs))
        if lag:
            f.append(fished(logs))
    return np.stack(biomass, axis=1), np.stack(f[3:], axis=1)


def long_run(f):
    """The stationary mean and covariance, by the Kronecker product."""
    covariance = np.linalg.solve(np.eye(4) - np.kron(B, B), SIGMA.ravel()).reshape(2, 2)
    return (INTERCEPT + D * np.asarray(f)) @ np.linalg.inv(np.eye(2) - B).T, covariance


def stocks_warned_of(result, words):
    """The stocks of the one warning that has these words."""
    (warning,) = (warning for warning in result.warnings if words in warning)
    return warning.stocks


def said(result):
    return " ".join(result.warnings)
