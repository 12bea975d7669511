"""Whether an unrelated stock in the file moves the advice and the limits of real stocks.

    python validation/company.py DATA [--out results] [--seeds 3]

Each group of stocks is advised alone and with one stock from another sea, whose years are shifted so that
it is shorter, is longer, or ends earlier or later; or with one that is known only by surveys. All get
advice for the same year. The effect of company is the change in the mean over seeds, and the error of
simulation is what the seeds alone would make of that change.
"""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scripts

import ecomar

ANSWERS = ["catch", "rule_catch", "fp05"]
COMPANIES = ("shorter", "longer", "ends earlier", "ends later", "surveys")
_LONGEST = 45  # years, so that the companion can be longer


def groups(folder: Path) -> dict[str, pd.DataFrame]:
    """The stocks that are advised, as long tables."""
    baltic = ecomar.read_stocks(
        folder / "baltic" / "stocks.csv",
        reference_points=folder / "baltic" / "reference_points.csv",
    )
    found = {"Baltic": baltic.tidy()}
    north_sea = _north_sea(folder)
    for stock in ("cod.27.47d20", "whg.27.47d"):
        found[stock] = north_sea[north_sea["stock"] == stock].tail(_LONGEST)
    others = pd.read_csv(folder / "ecosystems" / "stocks.csv").rename(columns={"ssb": "biomass"})
    for stock in ("had.27.1-2", "sol.27.8ab"):
        found[stock] = others[others["stock"] == stock].tail(_LONGEST)
    columns = ["stock", "year", "biomass", "f", "catch", "blim", "bpa", "fmsy", "btrigger"]
    return {name: table.reindex(columns=columns) for name, table in found.items()}


def _north_sea(folder: Path) -> pd.DataFrame:
    files = (
        folder / "north_sea" / "sag_summary.csv",
        folder / "north_sea" / "sag_reference_points.csv",
    )
    return ecomar.read_stocks(files[0], reference_points=files[1]).tidy()


def companion(folder: Path, group: pd.DataFrame, company: str) -> pd.DataFrame:
    """North Sea plaice for the Baltic and Baltic cod for the rest, or the surveys of an Alaskan stock."""
    end = int(group.dropna(subset="biomass")["year"].max())
    if company == "surveys":
        table = pd.read_csv(folder / "surveys" / "indices.csv")
        table = table[table["stock"] == table["stock"].iloc[0]]
        return table.assign(year=table["year"] - table["year"].max() + end)
    if group["stock"].nunique() > 1:
        table = _north_sea(folder).query("stock == 'ple.27.420'").dropna(subset="f")
    else:
        table = pd.read_csv(folder / "ecosystems" / "stocks.csv").query("stock == 'cod.27.24-32'")
        table = table.rename(columns={"ssb": "biomass"})
    years, later = {
        "shorter": (18, 0),
        "longer": (len(table), 0),
        "ends earlier": (25, -8),
        "ends later": (25, 1),
    }[company]
    table = table.tail(years).reindex(columns=group.columns)
    return table.assign(stock="companion", year=table["year"] - table["year"].max() + end + later)


def answers(table: pd.DataFrame, year: int, seed: int) -> pd.DataFrame:
    """The cautious catch, the rule's catch and Fp05 by stock, at the default numbers of draws and runs.

    The Baltic has no catches, so its F stands in for them.
    """
    data = ecomar.read_stocks(table, trust_units=True)
    fit = ecomar.recommended(data).fit(seed=seed, progress=False)
    advice = ecomar.advise(fit, year=year, seed=seed, progress=False).advice
    limits = ecomar.limits(fit, seed=seed, progress=False).limits
    rates = advice[["f_assessed", "rule_f"]].set_axis(ANSWERS[:2], axis=1)
    return advice[ANSWERS[:2]].fillna(rates).join(limits["fp05"])


def trials(
    folder: Path, group: pd.DataFrame, companies: Sequence[str], seed: int
) -> Iterator[dict[str, Any]]:
    year, stocks = int(group.dropna(subset="biomass")["year"].max()) + 2, group["stock"].unique()
    for company in ("alone", *companies):
        others = [] if company == "alone" else [companion(folder, group, company)]
        found = answers(pd.concat([group, *others]), year, seed)
        for stock in stocks:
            yield {"stock": stock, "company": company, "seed": seed, **found.loc[stock]}


def changes(found: pd.DataFrame) -> pd.DataFrame:
    """The change that each company makes, as a share of the answer alone, and its simulation error."""
    by_case = found.groupby(["stock", "company"], sort=False)[ANSWERS]
    mean, variance = by_case.mean(), by_case.var() / by_case.count()
    alone, its_variance = (table.xs("alone", level="company") for table in (mean, variance))
    change = mean.div(alone, level="stock") - 1
    error = np.sqrt(variance.add(its_variance, level="stock")).div(alone, level="stock")
    return change.join(error, rsuffix=" error").drop(index="alone", level="company")


def main() -> None:
    parser = scripts.with_results(__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    rows = [
        row
        for group in groups(args.data).values()
        for seed in range(1, args.seeds + 1)
        for row in trials(args.data, group, COMPANIES, seed)
    ]
    scripts.report({"company": changes(pd.DataFrame(rows))}, args.out)


if __name__ == "__main__":
    main()
