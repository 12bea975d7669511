"""The backtest in real time: each stock forecast from each year's own assessment.

    python validation/real_time.py DATA [--out results]

Each stock is corrected by the mean Mohn's rho of the other stocks. Two further ideas are tried on
the corrected forecasts, taken as normal: the assessment's own interval as the size of its error, and
recent recruitment as a sign of growth.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scripts
from scipy.stats import norm

import ecomar

SEED = 1
SCORES = ["score", "bias", "bias_se", "coverage", "low_tail", "high_tail", "fits"]


def last_years(vintages: pd.DataFrame) -> pd.DataFrame:
    """By stock and cut: the revision of the last log SSB, its stated sd, and recent log recruitment."""
    rows = {}
    for stock, own in vintages.query("ssb > 0 and year <= assessment_year").groupby("stock"):
        tables = {year: table.set_index("year") for year, table in own.groupby("assessment_year")}
        latest = max(tables)
        for year in (year for year in tables if year <= latest - 3):
            then, end = tables[year], tables[year].index.max()
            gap = np.log(then["ssb"] / tables[latest]["ssb"])
            recruits = np.log(then["recruitment"].where(then["recruitment"] > 0))
            rows[stock, latest - year] = {
                "revision": gap[end] - gap.loc[end - 19 : end - 5].mean(),
                "sd": np.log(then["high_ssb"] / then["low_ssb"])[end] / 3.92,
                "recruits": recruits.tail(3).mean() - recruits.tail(15).mean(),
            }
    return pd.DataFrame(rows).T.rename_axis(["stock", "cut"])


def mohns_rho(facts: pd.DataFrame) -> float:
    return float(np.expm1(facts["revision"].mean()))


def without_each(facts: pd.DataFrame) -> dict[str, float]:
    return {stock: mohns_rho(facts.drop(stock)) for stock in facts.index.unique("stock")}


def further_ideas(
    corrected: pd.DataFrame, certain: pd.DataFrame, facts: pd.DataFrame
) -> pd.DataFrame:
    """The change in score from each. ``certain`` has the forecasts without assessment error."""
    late, plain = (f.query("ahead == 2").set_index(["stock", "cut"]) for f in (corrected, certain))
    facts, errors = facts.reindex(late.index), late["observed"] - late["forecast"]
    sd, own = ((f["upper"] - f["lower"]) / (2 * norm.ppf(0.95)) for f in (late, plain))
    size = (facts["sd"] / facts["sd"].mean()).fillna(1)
    signal = facts["recruits"].fillna(0)
    sums = pd.DataFrame({"xy": signal * errors, "xx": signal**2})
    slopes = (sums.sum() - sums.groupby("stock").transform("sum")).eval("xy / xx")

    def crps(error: pd.Series, sd: pd.Series) -> pd.Series:
        z = error / sd
        each = sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
        return np.log(each.groupby("stock").sum())

    tried = {
        "neither": (errors, sd),
        "its own interval": (errors, np.sqrt(own**2 + (sd**2 - own**2).clip(0) * size**2)),
        "recruitment": (errors - slopes * signal, sd),
    }
    rows = {}
    for idea, (error, width) in tried.items():
        change = crps(error, width) - crps(errors, sd)
        low = (error < norm.ppf(0.05) * width).mean()
        rows[idea] = {"change": change.mean(), "change_se": change.sem(), "low_tail": low}
    return pd.DataFrame(rows).T.rename_axis("idea")


def study(folder: Path, **size: Any) -> dict[str, pd.DataFrame]:
    path = folder / "vintages" / "stocks.csv"
    facts = last_years(pd.read_csv(path))
    settings: dict[str, dict[str, Any]] = {
        "as advise does": {"mohns_rho": without_each(facts)},
        "without the correction": {"mohns_rho": 0},
        "without assessment error either": {"assessment_sd": 0},
    }
    found = {
        name: ecomar.backtest(path, ["recommended"], seed=SEED, **own, **size)
        for name, own in settings.items()
    }
    scores = pd.DataFrame({name: one.scores.iloc[0][SCORES] for name, one in found.items()}).T
    corrected, _, certain = (one.forecasts for one in found.values())
    print(f"Mohn's rho {mohns_rho(facts):.3f}; {corrected['stock'].nunique()} stocks")
    link = facts["sd"].corr(facts["revision"].abs(), "spearman")
    print(f"Rank correlation of an interval's width with the size of the revision: {link:.2f}")
    return {
        "real_time": scores.rename_axis("forecast"),
        "real_time_ideas": further_ideas(corrected, certain, facts),
    }


def main() -> None:
    given = scripts.with_results(__doc__).parse_args()
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    scripts.report(study(given.data), given.out)


if __name__ == "__main__":
    main()
