"""The mixed-fisheries scenarios against ICES's own for the North Sea in 2022, given its quotas.

    python validation/mixed_fisheries.py DATA [--out DIR]

The fleets' catches are either ICES's forecast for 2022 at the present effort, or their last real ones, of
2020. The second also tests our forecast of each stock. As at ICES, Norway lobster stops no fleet.
"""

import warnings
from pathlib import Path

import pandas as pd
import scripts

import ecomar

YEAR, LAST_REAL = 2022, 2020


def fish_names(folder: Path) -> dict[str, str]:
    table = pd.read_csv(folder / "mixed_fisheries" / "stock_names.csv")
    fish = table[~table["stock"].str.lower().str.startswith("nep")]
    return dict(zip(fish["stock_short"], fish["stock"], strict=True))


def stocks(folder: Path) -> ecomar.StockData:
    """The latest assessment of each that ICES had then, or else the next one cut back."""
    table = pd.read_csv(folder / "vintages" / "stocks.csv")
    table = table[table["stock"].isin(fish_names(folder).values())]
    gap = (table["assessment_year"] - (YEAR - 1)).abs() - 0.1 * (table["assessment_year"] < YEAR)
    table = table[(gap == gap.groupby(table["stock"]).transform("min")) & (table["year"] < YEAR)]
    table.loc[table["year"] > LAST_REAL, ["f", "catches", "landings"]] = None
    return ecomar.read_stocks(table.drop(columns=["low_ssb", "high_ssb"]), years=(1982, None))


def scenario(folder: Path, name: str, year: int = YEAR) -> pd.DataFrame:
    table = pd.read_csv(folder / "mixed_fisheries" / "fleet_scenarios.csv")
    table["stock"] = table["stock"].replace(fish_names(folder))
    return table[(table["scenario"] == name) & (table["year"] == year)].set_index(
        ["fleet", "stock"]
    )


def fleets(folder: Path, year: int) -> pd.DataFrame:
    table = scenario(folder, "sq_E", year)[["year", "catch", "price"]]
    table = table.join(scenario(folder, "min")["quota"]).reset_index()
    return table.assign(limiting=table["stock"].isin(fish_names(folder).values()))


def compared(folder: Path, fit: ecomar.Fit, year: int, runs: int = 8000) -> pd.Series:
    """Our catch of each fish stock over ICES's in ``min``, and the share of fleets with their choke stock."""
    found = ecomar.advise(
        fit, fleets=fleets(folder, year), year=YEAR, runs=runs, seed=1
    ).mixed_fisheries
    assert found is not None
    theirs = scenario(folder, "min")
    ratios = found.scenarios.loc["min", "catch"] / theirs["catch"].groupby("stock").sum()
    agreed = theirs["choke"].reindex(
        list(found.fleets.loc["min", "choke"].items()), fill_value=False
    )
    ratios = ratios[list(fish_names(folder).values())]
    return pd.concat([ratios, pd.Series({"share of fleets with the same choke": agreed.mean()})])


def main() -> None:
    given = scripts.with_results(__doc__).parse_args()
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    fit = ecomar.recommended(stocks(given.data)).fit(seed=1)
    years = {
        f"from ICES's forecast for {YEAR}": YEAR,
        f"from the catches of {LAST_REAL}": LAST_REAL,
    }
    table = pd.DataFrame({name: compared(given.data, fit, year) for name, year in years.items()})
    scripts.report({"mixed_fisheries": table.rename_axis("our catch over ICES's")}, given.out)


if __name__ == "__main__":
    main()
