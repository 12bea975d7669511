"""ICES's multispecies key runs by quarter and age, and what more predation would have done in them.

It shares no code with the package.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

RUNS = {"Baltic": "baltic_2022", "North Sea": "north_sea_2023"}
YEARS = np.arange(1, 21)
STARTS = (1994, 1997, 2000, 2003, 2006, 2009, 2011)
_FIRST_QUARTER = 1


@dataclass(frozen=True)
class Prey:
    """``n`` and ``spawners`` are by year and age at the start of the year, ``m2`` and ``z`` for all of it."""

    sea: str
    name: str
    folder: Path
    n: pd.DataFrame
    spawners: pd.DataFrame
    m2: pd.DataFrame
    z: pd.DataFrame
    totals: pd.DataFrame

    def replay(self, start: int, factor: float) -> np.ndarray:
        """The change in log SSB in each of `YEARS`, had all predation been multiplied from then on.

        Recruits are kept. After the key run ends, its last year is repeated.
        """
        scale, found = np.ones(self.n.shape[1]), []
        for year in np.minimum(start + YEARS - 1, self.n.index[-2]):
            left = scale * np.exp((1 - factor) * self.m2.loc[year].to_numpy())
            oldest = (self.n.loc[year] * np.exp(-self.z.loc[year])).to_numpy()[-2:]
            scale = np.r_[1.0, left[:-2], np.average(left[-2:], weights=oldest)]
            found.append(np.log(np.average(scale, weights=self.spawners.loc[year + 1])))
        return np.array(found)


def read(shared: Path) -> list[Prey]:
    """Each stock of which, in a usual year, over a twentieth of the biomass is eaten."""
    found = []
    for sea, run in RUNS.items():
        folder = shared / "key_runs" / run
        names = [line.rstrip("_") for line in (folder / "species_names.in").read_text().split("\n")]
        ages = pd.read_csv(folder / "summary.out", sep=r"\s+").groupby("Species.n")
        totals = pd.read_csv(folder / "summary_table_raw.out", sep=r"\s+", index_col="Year")
        for number, own in totals.groupby("Species.n"):
            if (own["Eaten"] / own["TSB"]).median() < 0.05:
                continue
            rows = ages.get_group(number).clip(lower=0)  # -1 marks an age that is not yet born
            first = rows[rows["Quarter"] == _FIRST_QUARTER].set_index(["Year", "Age"])
            yearly = rows.groupby(["Year", "Age"])[["M2", "Z"]].sum().unstack()
            n, spawners = (
                first[name].unstack().reindex(columns=yearly["Z"].columns).fillna(0)
                for name in ("N", "SSB")
            )
            name = names[number - 1].strip().rstrip("_")
            found.append(Prey(sea, name, folder, n, spawners, yearly["M2"], yearly["Z"], own))
    return found
