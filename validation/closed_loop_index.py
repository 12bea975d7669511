"""Advice from simulated surveys in closed loop, on the 43 age-structured stocks of closed_loop_ages.py.

    python validation/closed_loop_index.py DATA [--replicates 3] [--out results]

Two surveys see each stock for its last 25 years and 20 more: one its SSB, and one its fishable biomass.
Each has its own scale and lognormal error. A catch is set every second year, from data that end two years
before, and is taken from the true numbers at age. The plain rule is coded here, apart from the package.
All procedures meet the same recruits and errors.
"""

import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import age_model
import numpy as np
import pandas as pd
import scripts
from closed_loop_ages import BLOCK, CATCH_SD, YEARS, Truth

import ecomar

PAST, INTERVAL, SEED = 25, 2, 1
SCALES, SURVEY_SD = np.array([0.001, 0.3]), np.array([0.3, 0.4])
PLAIN = "the plain rule"

Procedure = Callable[[pd.DataFrame, float, int], float]
"""From the columns ``a``, ``b`` and ``catch`` by year, the last advice and a seed, to a catch."""


def plain_rule(seen: pd.DataFrame, last: float, seed: int, years: int | None = None) -> float:
    """The target and trigger are from the first ``years``, or else from all."""
    index = np.sqrt(seen["a"] * seen["b"])
    target, trigger = (
        0.5 * (seen["catch"] / index).iloc[:years].mean(),
        1.4 * index.iloc[:years].min(),
    )
    now = index.iloc[-1]
    if now < trigger:
        return float(target * now**2 / trigger)
    return float(np.clip(target * now, 0.7 * last, 1.2 * last))


def cautious_catch(seen: pd.DataFrame, last: float, seed: int) -> float:
    table = seen.rename_axis("year").reset_index().assign(stock="s")
    surveys = table.melt(["stock", "year"], ["a", "b"], "survey", "index")
    data = ecomar.read_stocks(surveys, catches=table[["stock", "year", "catch"]], trust_units=True)
    fit = ecomar.recommended(data).fit(draws=50, tune=50, chains=2, seed=seed, progress=False)
    found = ecomar.advise(fit, last_advice={"s": last}, period=1, runs=100, seed=seed)
    return float(found.advice["catch"].item())


PROCEDURES: dict[str, Procedure] = {
    "the recent catch, unchanged": lambda seen, last, seed: last,
    PLAIN: plain_rule,
    "the plain rule, with its first target and trigger": partial(plain_rule, years=PAST),
    "the cautious catch": cautious_catch,
}


def manage(truth: Truth, decide: Procedure, seed: list[int]) -> pd.DataFrame:
    """By managed year: the true SSB and catch."""
    rng, stock, blim = np.random.default_rng(seed), truth.stock, truth.stock.points["blim"]
    starts = rng.integers(len(truth.recruits), size=YEARS // BLOCK + 1)
    recruits = truth.recruits.take(np.add.outer(starts, np.arange(BLOCK)).ravel(), mode="wrap")
    errors = SCALES * rng.lognormal(0, SURVEY_SD, (PAST + YEARS + 1, 2))
    fishable = (stock.n * truth.selection * stock.biology.catch_weight).sum(axis=1)
    past = np.c_[stock.ssb, fishable, stock.biology.catch(stock.n, stock.f)][-PAST:]
    seen = [(*(row[:2] * errors[k]), row[2]) for k, row in enumerate(past)]
    n, f, ssb, quota, rows = stock.n[-1], stock.mean_f[-1], stock.ssb[-1], past[-3:, 2].mean(), []
    for year in range(YEARS + 1):  # the first is fished at the recent catch
        n = truth.biology.next_year(n, f * truth.selection, recruits[year] * min(1, ssb / blim))
        of_fit = int(rng.integers(2**31))
        if year % INTERVAL == 1:
            table = pd.DataFrame(seen[:-1], columns=["a", "b", "catch"])
            quota = decide(table.set_axis(table.index + 2000), quota, of_fit)
        f = truth.f_taking(n, quota)
        ssb, catch = truth.ssb(n, f), truth.catch(n, f)
        rows.append({"ssb": ssb, "catch": catch})
        true = np.array([ssb, (n * truth.selection * truth.biology.catch_weight).sum()])
        seen.append((*(true * errors[PAST + year]), catch * rng.lognormal(0, CATCH_SD)))
    return pd.DataFrame(rows[1:])


def outcomes(replicates: int, stock: age_model.AgeStock) -> pd.DataFrame:
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    truth, rows = Truth.of(stock), []
    for name, decide in PROCEDURES.items():
        seeds = ([SEED, number, *stock.name.encode()] for number in range(replicates))
        years = pd.concat(manage(truth, decide, seed) for seed in seeds)
        risk = (years["ssb"] < stock.points["blim"]).mean()
        rows.append({"procedure": name, "risk": risk, "yield": years["catch"].mean()})
    return pd.DataFrame(rows).assign(stock=stock.name)


def summary(found: pd.DataFrame) -> pd.DataFrame:
    """Means over the stocks. Yield is over that of the plain rule, and errors are between stocks."""
    plain = found[found["procedure"] == PLAIN].set_index("stock")[["risk", "yield"]]
    table = found.join(plain.add_suffix("_plain"), "stock")
    table["less_risk"] = table["risk_plain"] - table["risk"]
    table["yield"] /= table["yield_plain"]
    return table.groupby("procedure", sort=False).agg(
        risk=("risk", "mean"),
        less_risk=("less_risk", "mean"),
        less_risk_se=("less_risk", "sem"),
        **{"yield": ("yield", "mean"), "yield_se": ("yield", "sem")},
        stocks_over_5_percent=("risk", lambda risk: (risk > 0.05).sum()),
    )


def main() -> None:
    parser = scripts.with_results(__doc__)
    parser.add_argument("--replicates", type=int, default=3)
    given = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        stocks = age_model.read(given.data).values()
        found = pd.concat(pool.map(partial(outcomes, given.replicates), stocks), ignore_index=True)
    found.to_csv(scripts.results_folder(given.out) / "closed_loop_index_by_stock.csv", index=False)
    scripts.report({"closed_loop_index": summary(found)}, given.out)


if __name__ == "__main__":
    main()
