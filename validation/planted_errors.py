"""Are errors planted in real stocks caught, and are the untouched stocks left in peace?

python validation/planted_errors.py DATA [--out results]
"""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import age_model
import numpy as np
import pandas as pd
import scripts

import ecomar

ERRORS, SEED = 600, 1
SERIES, POINTS = ["ssb", "f", "catch"], ["blim", "bpa", "btrigger", "fmsy"]
PLACES = ["one year", "the last year", "the last few years", "a reference point"]
MATTERS = 0.2  # change in an advised catch


class Planted(NamedTuple):
    """``years`` is empty for a reference point."""

    source: str
    clean: pd.DataFrame
    place: str
    column: str
    years: list[int]
    factor: float

    def table(self) -> pd.DataFrame:
        table = self.clean.astype({self.column: float})
        rows = table["year"].isin(self.years or table["year"])
        table.loc[rows, self.column] *= self.factor
        return table


def assessments(folder: Path) -> dict[str, dict[str, pd.DataFrame]]:
    """By collection, every table of one assessment of one stock."""

    def split(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
        groups = table.groupby(["stock", "assessment_year"])
        return {" ".join(map(str, key)): rows for key, rows in groups}

    vintages = pd.read_csv(folder / "vintages" / "stocks.csv")
    vintages["catch"] = vintages["catches"].fillna(vintages["landings"])
    return {
        "ecosystems": split(pd.read_csv(folder / "ecosystems" / "stocks.csv")),
        "by age": {name: stock.summary() for name, stock in age_model.read(folder).items()},
        "vintages": split(vintages.drop(columns=["catches", "landings", "discards"])),
        "without catches": split(pd.read_csv(folder / "ecosystems" / "ices_vintages.csv")),
    }


def verdict(table: pd.DataFrame) -> tuple[bool, list[str]]:
    """Whether it is refused, and what the data checks say."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            ecomar.read_stocks(table)
        except ecomar.InputError as error:
            return True, [str(error)]
    return False, [str(w.message) for w in caught if w.category is ecomar.PlausibilityWarning]


def untouched(collections: dict[str, dict[str, pd.DataFrame]]) -> pd.DataFrame:
    rows = {
        (collection, name): verdict(table)
        for collection, tables in collections.items()
        for name, table in tables.items()
    }
    return pd.DataFrame(rows, ["refused", "said"]).T.rename_axis(["collection", "assessment"])


def planted(collections: dict[str, dict[str, pd.DataFrame]], seed: int) -> Iterator[Planted]:
    """Without end, in each collection's last assessment of each stock that has F and catches."""
    last = {
        (collection, table["stock"].iloc[0]): table[
            table["year"] <= table.get("assessment_year", np.inf)
        ]
        for collection, tables in collections.items()
        for table in tables.values()
        if "catch" in table and (table[SERIES] > 0).all(axis=1).sum() >= 15
    }
    rng, keys = np.random.default_rng(seed), list(last)
    while True:
        key, place = keys[rng.integers(len(keys))], str(rng.choice(PLACES))
        table = last[key]
        column = str(rng.choice(POINTS if place == "a reference point" else SERIES))
        if not (known := table["year"][table[column] > 0].tolist()):
            continue
        years = {
            "one year": [int(rng.choice(known))],
            "the last year": known[-1:],
            "the last few years": known[-rng.integers(2, 6) :],
        }
        factor = 10.0 ** rng.choice([-3, -2, -1, 1, 2, 3])
        yield Planted(" ".join(key), table, place, column, years.get(place, []), factor)


def caught(error: Planted) -> bool:
    """A warning counts if it is new, and names the reference point or one of the years."""
    refused, said = verdict(error.table())
    new = " ".join(set(said) - set(verdict(error.clean)[1]))
    named = [error.column] if not error.years else [str(year) for year in error.years]
    return refused or bool(re.search("|".join(named), new, re.IGNORECASE))


def advised(table: pd.DataFrame) -> np.ndarray:
    """The catch within the limit on risk, and by the agreed rule. NaN if there is no advice."""
    try:
        data = ecomar.read_stocks(table, trust_units=True)
        fit = ecomar.recommended(data).fit(draws=300, chains=2, seed=1, progress=False)
        advice = ecomar.advise(fit, runs=1000, seed=1, progress=False).advice
    except ecomar.EcoError:
        return np.full(2, np.nan)
    return advice[["catch", "rule_catch"]].to_numpy(dtype=float)[0]


def matters(error: Planted, before: dict[str, np.ndarray]) -> bool:
    """``before`` keeps the advice on the untouched stocks."""
    if error.source not in before:
        before[error.source] = advised(error.clean)
    clean = before[error.source]
    return bool((np.abs(advised(error.table()) - clean) > MATTERS * clean).any())


def main() -> None:
    given = scripts.with_results(__doc__).parse_args()
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    collections, rows = assessments(given.data), []
    real = untouched(collections)
    real["warned"] = real["said"].map(bool)
    print(*(f"{key}: {' '.join(said)}" for key, said in real["said"].items() if said), sep="\n")
    before: dict[str, np.ndarray] = {}
    for _, error in zip(range(ERRORS), planted(collections, SEED), strict=False):
        rows.append(
            {"place": error.place, "caught": caught(error), "matters": matters(error, before)}
        )
        if rows[-1]["matters"] and not rows[-1]["caught"]:
            print("Missed:", error.source, error.column, error.years, error.factor, flush=True)
    found = pd.DataFrame(rows)
    found = pd.concat([found, found.assign(place="all")])
    moving = found[found["matters"]].groupby("place")["caught"]
    tables = {
        "data_checks_untouched": real[["refused", "warned"]]
        .astype(int)
        .groupby("collection")
        .agg(assessments=("warned", "size"), refused=("refused", "sum"), warned=("warned", "sum")),
        "data_checks_planted": pd.DataFrame(
            {
                "planted": found.groupby("place").size(),
                "move the catch": moving.size(),
                "of those caught": moving.sum(),
            }
        ),
    }
    scripts.report(tables, given.out)


if __name__ == "__main__":
    main()
