"""Long series of real stocks, cut at earlier years, with the SSB and F that followed."""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import ecomar

SHORTEST, INTERVAL, LATE = 20, 5, range(16, 26)
COLUMNS = ["stock", "year", "ssb", "f", "catch", "blim", "bpa", "fmsy", "btrigger"]


class Future(NamedTuple):
    """A fit to a stock's early years. ``later`` has the SSB and F by step, from the last of those."""

    stock: str
    fit: ecomar.Fit
    later: pd.DataFrame

    def projected(self, productivity: str | tuple[int, int], runs: int = 1000) -> np.ndarray:
        """Log SSB by run and step, given the F that occurred."""
        path = self.later.set_index("year")[["f"]].rename(columns={"f": self.stock})
        fit = self.fit.under(productivity=productivity)
        seed = zlib.crc32(f"{self.stock} {path.index[0]}".encode())  # so that errors average out
        found = ecomar.project(fit, len(path) - 1, f=path, runs=runs, seed=seed)
        return np.log(found.runs["biomass"].to_numpy()[:, :, 0])


def longest_series(folder: Path) -> dict[str, pd.DataFrame]:
    """Of each stock, the assessment with the most years, without its forecasts."""
    vintages = pd.read_csv(folder / "vintages" / "stocks.csv").rename(columns={"catches": "catch"})
    tables = [pd.read_csv(folder / "ecosystems" / "stocks.csv"), vintages]
    found: dict[str, pd.DataFrame] = {}
    for table in tables:
        table = table[(table["year"] <= table["assessment_year"]) & (table["ssb"] > 0)]
        for (stock, _), rows in table.dropna(subset="f").groupby(["stock", "assessment_year"]):
            if rows["year"].diff().max() == 1 and len(rows) >= len(found.get(stock, ())):
                found[str(stock)] = rows[COLUMNS].reset_index(drop=True)
    return found


def futures(series: dict[str, pd.DataFrame], draws: int = 500) -> Iterator[Future]:
    """Every fifth year of each stock that has twenty years before it and sixteen after."""
    for stock, rows in series.items():
        for years in range(SHORTEST, len(rows) - LATE[0] + 1, INTERVAL):
            data = ecomar.read_stocks(rows.head(years), trust_units=True)
            fit = ecomar.recommended(data).fit(draws=draws, chains=2, seed=1, progress=False)
            yield Future(stock, fit, rows.iloc[years - 1 : years + LATE[-1]].reset_index(drop=True))
