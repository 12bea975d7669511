"""The long run on real stocks: Fp05 against EqSim and their own ages, real futures, the top, and yield.

    python validation/long_run.py DATA [--out results]

In its own ages a stock is as in closed_loop_ages.py, under the ICES rule with EqSim's advice error.
"""

import warnings
from collections.abc import Iterable

import age_model
import numpy as np
import pandas as pd
import scripts
from closed_loop_ages import BLOCK, Truth
from learn_prior import ecosystems
from real_futures import LATE, Future, futures, longest_series

import ecomar

SEED, ADVICE_SD, ADVICE_MEMORY = 1, 0.212, 0.423
KINDS = ("recent", "changing", "drifting")


def fitted(data: ecomar.StockData) -> ecomar.Fit:
    return ecomar.recommended(data).fit(draws=1000, chains=2, seed=SEED, progress=False)


def true_risk(stock: age_model.AgeStock, target: float, runs: int = 1000) -> float:
    """The share of years 51 to 100 below Blim."""
    truth, rng = Truth.of(stock), np.random.default_rng(SEED)
    biology, (blim, trigger) = truth.biology, stock.points[["blim", "btrigger"]]
    starts = rng.integers(len(truth.recruits), size=(100 // BLOCK, 1, runs))
    recruits = truth.recruits.take(starts + np.arange(BLOCK)[:, None], mode="wrap")
    n, f, ssb = np.tile(stock.n[-1], (runs, 1)), stock.f[-1], stock.ssb[-1]
    error, innovation = rng.normal(0, ADVICE_SD / np.sqrt(1 - ADVICE_MEMORY**2), runs), ADVICE_SD
    below = []
    for young in recruits.reshape(-1, runs):
        n = biology.next_year(n, f, young * np.minimum(ssb / blim, 1))
        error = ADVICE_MEMORY * error + rng.normal(0, innovation, runs)
        advised = target * np.minimum(biology.ssb(n, target * truth.selection) / trigger, 1)
        f = np.outer(advised * np.exp(error), truth.selection)
        ssb = biology.ssb(n, f)
        below.append(ssb < blim)
    return float(np.mean(below[50:]))


def limits_of(stock: age_model.AgeStock, fewer_years: int = 0, runs: int = 4000) -> pd.Series:
    table = stock.summary().head(len(stock.years) - fewer_years)
    early = {stock.name: stock.spawning_time(-1)}
    fit = fitted(ecomar.read_stocks(table, spawning_time=early, trust_units=True))
    return ecomar.limits(fit, runs=runs, seed=SEED, progress=False).limits.iloc[0]


def fp05_by_stock(stocks: Iterable[age_model.AgeStock]) -> pd.DataFrame:
    rows = {}
    for stock in stocks:
        if (eqsim := stock.points["eqsim_fp05"]) > 0:
            own, official = limits_of(stock), stock.points["fpa"]
            targets = {"ecomar": own["fp05"], "EqSim": eqsim, "ICES's Fpa": official}
            rows[stock.name] = {
                "basis": own["basis"],
                "beyond recent F": own["fp05"] > stock.mean_f[-20:].max(),
                "year before": limits_of(stock, 1)["fp05"],
                **targets,
                **{f"risk of {name}": true_risk(stock, f) for name, f in targets.items()},
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("stock")


def fp05_summary(by_stock: pd.DataFrame) -> pd.DataFrame:
    """Of the stocks for which ours meets the 5% criterion. The factors are from absolute log ratios."""
    table, rows = by_stock[by_stock["basis"] == "risk"], {}
    for name in ("ecomar", "EqSim", "ICES's Fpa"):
        logs, risk = np.log(table[name] / table["EqSim"]), table[f"risk of {name}"]
        rows[name] = {
            "stocks": len(table),
            "over EqSim": np.exp(logs.median()),
            "typical factor": np.exp(logs.abs().median()),
            "mean factor": np.exp(logs.abs().mean()),
            "median risk": risk.median(),
            **{f"{level:.0%} point": risk.quantile(level) for level in (0.25, 0.75, 0.9)},
            "highest risk": risk.max(),
            "over 5%": (risk > 0.05).sum(),
        }
    rows["ecomar"]["steady"] = ((table["ecomar"] / table["year before"] - 1).abs() < 0.1).sum()
    return pd.DataFrame(rows).T.rename_axis("F")


def scored(future: Future, runs: int = 1000) -> pd.DataFrame:
    """By productivity and step: the CRPS of log SSB, the 90% interval's record, and its log width."""
    real, end, tables = np.log(future.later["ssb"].to_numpy()), int(future.later["year"][0]), []
    kinds: dict[str, str | tuple[int, int]] = {kind: kind for kind in KINDS}
    kinds["last 10 years"] = end - 9, end
    for name, productivity in kinds.items():
        logs = np.sort(future.projected(productivity, runs), axis=0)
        low, high = np.quantile(logs, [0.05, 0.95], axis=0)
        half_spread = (2 * np.arange(runs) - runs + 1) @ logs / runs**2
        columns = {
            "stock": future.stock,
            "productivity": name,
            "step": np.arange(len(real)),
            "score": np.abs(logs - real).mean(axis=0) - half_spread,
            "coverage": (low <= real) & (real <= high),
            "low_tail": real < low,
            "span": high - low,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def future_summary(found: pd.DataFrame) -> pd.DataFrame:
    """Every stock has the same weight. In the first ten years only the ceiling differs."""
    late = found[found["step"] >= LATE[0]]
    parts = {
        "1 to 10": found[found["step"].between(1, 10)],
        "16 to 25": late,
        "16 to 25 in ICES": late[late["stock"].str.contains(".", regex=False)],
    }
    means = {
        name: rows.drop(columns="step").groupby(["productivity", "stock"], sort=False).mean()
        for name, rows in parts.items()
    }
    grouped = pd.concat(means, names=["years"]).groupby(["years", "productivity"], sort=False)
    table = grouped.mean().join(grouped.sem().add_suffix("_se")).assign(stocks=grouped.size())
    return table.assign(span=np.exp(table["span"])).drop(columns="span_se")


def tops(fit: ecomar.Fit) -> pd.DataFrame:
    """Upper points of SSB over the record, 25 years on at the historical mean F."""
    record, found = fit.model.data.biomass.max(), {}
    for kind in KINDS:
        runs = ecomar.project(fit.under(productivity=kind), 25, seed=SEED).runs["biomass"]
        found[kind] = (runs.isel(step=25).to_pandas().quantile([0.95, 0.99]) / record).T
    return pd.concat(found, names=["productivity", "stock"])


def top_summary(found: pd.DataFrame) -> pd.DataFrame:
    grouped = found.groupby("productivity", sort=False)
    columns = {
        "median 99% point": grouped[0.99].median(),
        "95% point under 3": grouped[0.95].agg(lambda ratios: (ratios < 3).mean()),
        "highest 95% point": grouped[0.95].max(),
    }
    return pd.DataFrame(columns)


def yields(fit: ecomar.Fit, alpha: float) -> pd.DataFrame:
    """By stock, at the F of the optimum. A run's yield is its mean over the years 51 to 150."""
    best = ecomar.optimal_f(fit, alpha).yields
    f = best["f"].to_dict()
    runs = ecomar.project(fit, 150, f=f, runs=2000, seed=SEED).runs["yield"]
    curves = ecomar.limits(fit, at=f, runs=100, seed=SEED, progress=False).curves.groupby("stock")
    columns = {
        "f": best["f"],
        "optimum": best["median"],
        "optimum upper": best["upper"],
        "limits": {name: np.interp(f[str(name)], own["f"], own["yield"]) for name, own in curves},
        "project": runs.isel(step=slice(51, None)).mean("step").to_pandas().median(),
    }
    return pd.DataFrame(columns).rename_axis("stock")


def main() -> None:
    given = scripts.with_results(__doc__).parse_args()
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    by_stock = fp05_by_stock(age_model.read(given.data).values())
    fits = {name: fitted(data) for name, data in ecosystems(given.data).items()}
    later = pd.concat(map(scored, futures(longest_series(given.data))))
    north_sea = fits["north_sea_roundfish"]
    tables = {
        "fp05_by_stock": by_stock,
        "fp05": fp05_summary(by_stock),
        "futures": future_summary(later),
        "tops": top_summary(pd.concat(map(tops, fits.values()))),
        "yields": pd.concat({a: yields(north_sea, a) for a in (0.05, 0.5)}, names=["alpha"]),
    }
    scripts.report(tables, given.out)


if __name__ == "__main__":
    main()
