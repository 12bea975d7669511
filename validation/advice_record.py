"""Is the advice the same with another seed, steady from year to year, and near ICES's under ICES's rule?

python validation/advice_record.py DATA REFERENCE [--out results]
"""

import re
import warnings
from pathlib import Path

import age_model
import numpy as np
import pandas as pd
import scripts
from fishing_effect import assessment
from learn_prior import ecosystems

import ecomar

SEEDS, LAST_YEARS = range(1, 6), 4
OTHER_RULES = "escapement|management plan"


def by_seed(folder: Path) -> pd.DataFrame:
    """By stock, the standard deviation of the advice over its mean, with the fit made anew each time."""
    tables = [
        ecomar.advise(data, seed=seed, progress=False).advice
        for data in ecosystems(folder).values()
        for seed in SEEDS
    ]
    groups = pd.concat(tables)[["catch", "target_f", "target_se", "f"]].groupby("stock")
    mean, sd = groups.mean(), groups.std()
    columns = {
        name: (sd[name] / mean[name]).where(mean[name] != 0, 0) for name in ("catch", "target_f")
    }
    return pd.DataFrame({**columns, "stated": mean["target_se"] / mean["target_f"], "f": mean["f"]})


def by_year(folder: Path) -> pd.Series:
    """By stock, the largest change in its target on one more year of data, over FMSY."""
    changes = {}
    for name, stock in age_model.read(folder).items():
        data = ecomar.read_stocks(stock.summary(), trust_units=True)
        targets = [
            ecomar.advise(data.head(len(data.time) - cut), seed=1, progress=False)
            .advice["target_f"]
            .item()
            for cut in range(LAST_YEARS + 1)
        ]
        changes[name] = np.abs(np.diff(targets)).max() / stock.points["fmsy"]
    return pd.Series(changes)


def against_ices(folder: Path, reference: Path) -> pd.DataFrame:
    """The interim F is ICES's where the table or the assessment gives it."""
    rows, table = {}, pd.read_csv(reference / "ices_advice.csv").fillna({"note": ""})
    for _, row in table[~table["note"].str.contains(OTHER_RULES)].iterrows():
        data, stock = assessment(folder, row), row["stock"]
        stated = re.search(r"F\d{4}=([\d.]+)", row["note"])
        unknown = np.isnan(data.f[stock].get(row["assessment_year"], np.nan))
        interim = {stock: float(stated[1])} if stated and unknown else None
        found = ecomar.advise(
            data, year=row["advice_year"], interim_f=interim, seed=1, progress=False
        )
        rows[stock, row["advice_year"]] = {
            "ices": row["advice_t"],
            "ours": found.advice.loc[stock, "rule_catch"].round(),
            "risk_limited": found.advice.loc[stock, "catch"].round(),
        }
    found = pd.DataFrame(rows).T.rename_axis(["stock", "year"])
    return found.assign(
        ratio=(found["ours"] / found["ices"]).where(found["ours"] != found["ices"], 1)
    )


def main() -> None:
    given = scripts.with_results(__doc__, reference=True).parse_args()
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    out = scripts.results_folder(given.out)
    ices = against_ices(given.data, given.reference)
    print(
        ices.round(2).to_string(), f"\nWithin 25%: {ices['ratio'].between(0.75, 1.25).mean():.0%}"
    )
    years = by_year(given.data)
    print(
        "Largest changes of a target, over FMSY:", years.nlargest(5).round(2).to_dict(), flush=True
    )
    seeds = by_seed(given.data).dropna(subset="catch")
    seeds.to_csv(out / "advice_by_seed.csv")
    print(f"{len(seeds)} stocks; catch within 2%: {(seeds['catch'] <= 0.02).mean():.0%}")
    print(seeds.nlargest(12, "catch").round(3).to_string())
    limited = seeds[seeds["stated"] > 0]
    print(
        f"Targets' sd over their stated error: {(limited['target_f'] / limited['stated']).median():.2f}"
    )


if __name__ == "__main__":
    main()
