"""How much ICES later revised the biomass of an assessment's own year.

    python validation/assessment_error.py DATA

Each assessment is set against the stock's latest one, if that is at least two years newer. Benchmarks
change a stock's whole level, so both are first rescaled on their common early years.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import scripts

SETTLED = 5  # years before an assessment, by when its estimates have mostly stopped moving
NEWER = 2


def revisions(vintages: pd.DataFrame) -> pd.Series:
    """The log of the first estimate over the later one, by stock and assessment year."""
    found = {}
    for stock, rows in vintages[vintages["ssb"] > 0].groupby("stock"):
        logs = np.log(rows.pivot_table(index="year", columns="assessment_year", values="ssb"))
        for year in logs.columns[logs.columns <= logs.columns.max() - NEWER]:
            gap = (logs[year] - logs[logs.columns.max()]).loc[:year].dropna()
            early = gap.loc[: year - SETTLED]
            if len(early) >= 5:
                found[stock, year] = gap.iloc[-1] - early.mean()
    return pd.Series(found).rename_axis(["stock", "year"])


def summary(errors: pd.Series) -> pd.Series:
    by_year = errors.unstack("stock")
    by_year = by_year.reindex(range(by_year.index.min(), by_year.index.max() + 1))
    pairs = pd.DataFrame({"now": by_year.stack(), "before": by_year.shift().stack()}).dropna()
    figures = {
        "assessments": len(errors),
        "stocks": by_year.shape[1],
        "mean": errors.mean(),
        "sd": errors.std(),
        "autocorrelation": pairs["now"].corr(pairs["before"]),
    }
    return pd.Series(figures)


def study(folder: Path) -> pd.Series:
    return summary(revisions(pd.read_csv(folder / "ecosystems" / "ices_vintages.csv")))


if __name__ == "__main__":
    parser = scripts.on_real_data(__doc__)
    print(study(parser.parse_args().data).round(3).to_string())
