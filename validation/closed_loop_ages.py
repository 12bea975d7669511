"""The advice in closed loop, on 43 real stocks as their age-structured assessments describe them.

    python validation/closed_loop_ages.py DATA [--replicates 3] [--out results]

Each stock goes on for twenty years with its last five years' biology and selection. Recruitment is a
hockey stick that bends at Blim, with the last twenty years' residuals in blocks. Each year's assessment
has an error that fades into the past. Every third year ecomar is fitted anew to the SSB, F and catch
of that assessment, and its target and correction then hold. A quota is set from the assessed numbers
at age, and taken from the true ones. All procedures meet the same recruits and errors.
"""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import age_model
import numpy as np
import pandas as pd
import scripts
from scipy.optimize import brentq

import ecomar

YEARS, INTERVAL, BLOCK, ALPHA, SEED = 20, 3, 5, 0.05, 1
ERROR_SD, ERROR_MEMORY, CATCH_SD, HIGHEST_F = 0.25, 0.7, 0.05, 2.0
OPTIMISM = {"unbiased": 0.0, "optimistic": 0.2}


class Decision(NamedTuple):
    target: float
    rho: float = 0.0


Procedure = Callable[[pd.DataFrame, int], Decision]


@dataclass(frozen=True)
class Truth:
    stock: age_model.AgeStock
    biology: age_model.Biology
    selection: np.ndarray
    recruits: np.ndarray
    """Of each of the last twenty years, had the SSB of the year before been over Blim."""

    @classmethod
    def of(cls, stock: age_model.AgeStock) -> "Truth":
        selection = stock.f[-5:].sum(axis=0) / stock.mean_f[-5:].sum()
        limited = np.minimum(stock.ssb[:-1] / stock.points["blim"], 1)
        return cls(stock, stock.biology[-5:].mean(), selection, (stock.n[1:, 0] / limited)[-20:])

    def ssb(self, n: np.ndarray, f: float) -> float:
        return float(self.biology.ssb(n, f * self.selection))

    def catch(self, n: np.ndarray, f: float) -> float:
        return float(self.biology.catch(n, f * self.selection))

    def ices_f(self, n: np.ndarray, target: float) -> float:
        """With the zero-catch clause."""
        blim, trigger = self.stock.points[["blim", "btrigger"]]
        f = target * min(1, self.ssb(n, target) / trigger)

        def left(f: float) -> float:
            usual = np.exp(np.log(self.recruits).mean()) * min(1, self.ssb(n, f) / blim)
            return self.ssb(self.biology.next_year(n, f * self.selection, usual), f) - blim

        if f == target or left(f) >= 0:
            return f
        return 0.0 if left(0) <= 0 else brentq(left, 0, f)

    def f_taking(self, n: np.ndarray, quota: float) -> float:
        if self.catch(n, HIGHEST_F) <= quota:
            return HIGHEST_F
        return float(brentq(lambda f: self.catch(n, f) - quota, 0, HIGHEST_F))


def assessed(history: pd.DataFrame, error: float) -> pd.DataFrame:
    factor = np.exp(error * ERROR_MEMORY ** np.arange(len(history))[::-1])
    return history.assign(ssb=history["ssb"] * factor, f=history["f"] / factor)


def manage(truth: Truth, decide: Procedure, optimism: float, seed: list[int]) -> pd.DataFrame:
    """By year: SSB, catch and the target."""
    rng, stock, blim = np.random.default_rng(seed), truth.stock, truth.stock.points["blim"]
    starts = rng.integers(len(truth.recruits), size=YEARS // BLOCK + 1)
    recruits = truth.recruits.take(np.add.outer(starts, np.arange(BLOCK)).ravel(), mode="wrap")
    history, error, rows = stock.summary(), rng.normal(0, ERROR_SD), []
    n, f, ssb = stock.n[-1], stock.mean_f[-1], stock.ssb[-1]
    for year in range(YEARS):
        n = truth.biology.next_year(n, f * truth.selection, recruits[year] * min(1, ssb / blim))
        too_high, of_fit = error + np.log1p(optimism), int(rng.integers(2**31))
        if year % INTERVAL == 0:
            decision = decide(assessed(history, too_high), of_fit)
        error = ERROR_MEMORY * error + rng.normal(0, ERROR_SD * np.sqrt(1 - ERROR_MEMORY**2))
        seen = n * np.exp(error) * (1 + optimism) / (1 + decision.rho)
        f = truth.f_taking(n, truth.catch(seen, truth.ices_f(seen, decision.target)))
        ssb, catch = truth.ssb(n, f), truth.catch(n, f)
        rows.append({"ssb": ssb, "catch": catch, "target": decision.target})
        new = {"ssb": ssb, "f": f, "catch": catch * rng.lognormal(0, CATCH_SD)}
        last = history.tail(1)
        history = pd.concat([history, last.assign(year=last["year"] + 1, **new)], ignore_index=True)
    return pd.DataFrame(rows)


def ices_rule(table: pd.DataFrame, seed: int) -> Decision:
    return Decision(table["fmsy"].iloc[0])


def advice(
    table: pd.DataFrame, seed: int, stricter: bool = False, rho: float | None = None
) -> Decision:
    """The stricter limit on risk is ``max(alpha, closed + alpha (1 - closed) / 2)``."""
    data = ecomar.read_stocks(table, trust_units=True)
    fit = ecomar.recommended(data).fit(draws=250, tune=100, chains=2, seed=seed, progress=False)
    advise = partial(ecomar.advise, fit, runs=1000, seed=seed, mohns_rho=rho, progress=False)
    found = advise(ALPHA)
    if stricter and (closed := found.advice["risk_closed"].item()) < 1:
        found = advise(max((ALPHA - closed) / (1 - closed), ALPHA / 2))
    return Decision(found.advice["target_f"].item(), found.settings["mohns_rho"][data.stocks[0]])


PROCEDURES: dict[str, Procedure] = {
    "ICES rule": ices_rule,
    "advice": advice,
    "advice with a rho of 0": partial(advice, rho=0.0),
    "advice with the stricter limit": partial(advice, stricter=True),
}
CASES = [
    ("optimistic", "ICES rule"),
    ("optimistic", "advice"),
    *(("unbiased", p) for p in PROCEDURES),
]


def outcomes(replicates: int, stock: age_model.AgeStock) -> pd.DataFrame:
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    truth, blim, rows = Truth.of(stock), stock.points["blim"], []
    for assessments, name in CASES:
        seeds = ([SEED, number, *stock.name.encode()] for number in range(replicates))
        years = pd.concat(manage(truth, PROCEDURES[name], OPTIMISM[assessments], s) for s in seeds)
        means = {
            "risk": (years["ssb"] < blim).mean(),
            "yield": years["catch"].mean(),
            "target": years["target"].mean() / stock.points["fmsy"],
        }
        rows.append({"assessments": assessments, "procedure": name, **means})
    return pd.DataFrame(rows).assign(stock=stock.name, healthy=stock.ssb[-1] > 2 * blim)


def summary(found: pd.DataFrame) -> pd.DataFrame:
    """Means over the stocks. Yield is over that of the ICES rule, and errors are between stocks."""
    keys = ["assessments", "stock"]
    ices = found[found["procedure"] == "ICES rule"].set_index(keys)[["risk", "yield"]]
    table = found.join(ices.add_suffix("_ices"), keys)
    table["less_risk"], table["yield"] = (
        table["risk_ices"] - table["risk"],
        table["yield"] / table["yield_ices"],
    )
    table["least_healthy"] = table["yield"].where(table["healthy"])
    return table.groupby(["assessments", "procedure"], sort=False).agg(
        target=("target", "mean"),
        risk=("risk", "mean"),
        less_risk=("less_risk", "mean"),
        less_risk_se=("less_risk", "sem"),
        **{"yield": ("yield", "mean"), "yield_se": ("yield", "sem")},
        least_over_twice_blim=("least_healthy", "min"),
    )


def main() -> None:
    parser = scripts.with_results(__doc__)
    parser.add_argument("--replicates", type=int, default=3)
    given = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        stocks = age_model.read(given.data).values()
        found = pd.concat(pool.map(partial(outcomes, given.replicates), stocks), ignore_index=True)
    out = scripts.results_folder(given.out)
    found.to_csv(out / "closed_loop_by_stock.csv", index=False)
    summary(found).to_csv(out / "closed_loop_ages.csv")
    print(summary(found).round(3).to_string())


if __name__ == "__main__":
    main()
