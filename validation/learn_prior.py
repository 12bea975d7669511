"""Learn the recommended prior from real stocks, by maximising their marginal likelihood.

    python validation/learn_prior.py DATA [--write]

Each round fits every ecosystem under a slightly wider prior, and reweights those draws to find the
prior under which the stocks' data are most likely. ``--write`` stores the numbers in the package.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import scripts
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import norm

import ecomar

Numbers = dict[str, float]

START = {"self_mean": 0.8, "self_sd": 0.18, "momentum_mean": 0.5, "momentum_sd": 0.35}
WIDER = 1.15
TARGET = Path(__file__).parent.parent / "ecomar" / "model" / "prior.py"


def ecosystems(folder: Path) -> dict[str, ecomar.StockData]:
    table = pd.read_csv(folder / "ecosystems" / "stocks.csv")
    return {str(name): ecomar.read_stocks(rows) for name, rows in table.groupby("ecosystem")}


def completed(numbers: Numbers, wider: float = 1.0) -> Numbers:
    """As fields of a Prior."""
    spreads = {name: wider * numbers[name] for name in ("self_sd", "momentum_sd")}
    return {**numbers, **spreads}


def with_numbers(model: ecomar.MAR, numbers: Numbers) -> ecomar.MAR:
    assert isinstance(model.prior, ecomar.Prior)
    model.prior = replace(model.prior, **numbers)  # type: ignore[arg-type]
    return model


def own_draws(model: ecomar.MAR, draws: int, seed: int) -> np.ndarray:
    """Persistence and momentum, by stock and draw."""
    found = model.fit(draws=draws, chains=2, seed=seed, progress=False).draws
    return np.array([np.diagonal(found["B"], axis1=1, axis2=2), found["M"]]).swapaxes(1, 2)


def log_prior(draws: np.ndarray, fields: Numbers) -> np.ndarray:
    """With the share of the normal prior that is stable."""
    b, m = (norm(fields[f"{name}_mean"], fields[f"{name}_sd"]) for name in ("self", "momentum"))
    grid = np.linspace(-0.995, 0.995, 200)
    allowed = m.pdf(grid) @ (b.cdf(1) - b.cdf(-1 - 2 * grid))
    means = np.array([b.mean(), m.mean()])
    sds = np.array([b.std(), m.std()])
    squares = (((draws.T - means) / sds) ** 2).sum(axis=-1).T
    return -squares / 2 - np.log(sds.prod() * allowed)


def most_likely(draws: np.ndarray, numbers: Numbers) -> Numbers:
    """Within a factor of 1.5 of the numbers that the draws were made under, where reweighting holds."""
    proposal = log_prior(draws, completed(numbers, WIDER))

    def moved(logs: np.ndarray) -> Numbers:
        return {
            name: float(value * np.exp(x))
            for (name, value), x in zip(numbers.items(), logs, strict=True)
        }

    def loss(logs: np.ndarray) -> float:
        weights = log_prior(draws, completed(moved(logs))) - proposal
        return -float(logsumexp(weights, axis=1).sum())

    bounds = [(-0.4, 0.4)] * len(numbers)
    return moved(minimize(loss, np.zeros(len(numbers)), bounds=bounds, options={"ftol": 1e-7}).x)


def learn(
    seas: dict[str, ecomar.StockData], leave_out: bool = False, rounds: int = 3, draws: int = 1000
) -> dict[str | None, Numbers]:
    """The prior's fields from all ecosystems, under None, and from all but each one, under its name."""
    numbers = START
    for seed in range(rounds):
        models = [
            with_numbers(ecomar.recommended(data), completed(numbers, WIDER))
            for data in seas.values()
        ]
        proposed = numbers
        found = np.concatenate([own_draws(model, draws, seed) for model in models], axis=1)
        numbers = most_likely(found, proposed)
    learned: dict[str | None, Numbers] = {None: completed(numbers)}
    owners = np.array([name for name, data in seas.items() for _ in data.stocks])
    for name in seas if leave_out else ():
        learned[name] = completed(most_likely(found[:, owners != name], proposed))
    return learned


def main() -> None:
    given = scripts.learning(__doc__, TARGET)
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    numbers = learn(ecosystems(given.data))[None]
    scripts.report_numbers(numbers, "LEARNED", TARGET if given.write else None)


if __name__ == "__main__":
    main()
