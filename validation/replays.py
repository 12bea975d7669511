"""What another F would have done to real stocks, and the same stocks as an assessor would give them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import age_model
import numpy as np
import pandas as pd

import ecomar

FACTORS, YEARS = (0.5, 1.5), np.arange(1, 11)
CUTS, SHORTEST = (10, 13, 16, 20), 20


@dataclass(frozen=True)
class Replay:
    """F changes at the position ``start``, and a model sees the years before that.

    If ``told``, it is also given the stock's spawning time.
    """

    stock: age_model.AgeStock
    ages: pd.DataFrame
    start: int
    told: bool = False

    @property
    def spawning(self) -> float:
        return self.stock.spawning_time(self.start - 1) if self.told else 0.0

    @property
    def seen(self) -> pd.DataFrame:
        return self.stock.summary().iloc[: self.start]

    @property
    def truth(self) -> np.ndarray:
        """The change in log SSB, by factor and year."""
        return np.array([self.stock.replay(self.start, k)[self.start + YEARS] for k in FACTORS])

    def unit(self, source: str) -> float:
        """Of F. Where a stock has no FMSY, its mean F stands in."""
        if source in ("mortality", "ages"):
            return 1.0
        return float(np.nan_to_num(self.stock.points["fmsy"], nan=self.seen["f"].mean()))

    def data(self, source: str) -> ecomar.StockData:
        """With a true F (``mortality``), with ``ages`` too, or with F over FMSY.

        That is with catches (``catch``), or without them (``guess``).
        """
        table = self.seen.copy()
        table[["f", "fmsy"]] /= self.unit(source)
        options: dict[str, Any] = {}
        if source == "ages":
            options["at_age"] = self.ages[self.ages["year"].isin(table["year"])]
        elif self.told:
            options["spawning_time"] = {self.stock.name: self.spawning}
        if source == "guess":
            table = table.drop(columns="catch").assign(f_description="F/FMSY")
        return ecomar.read_stocks(table, trust_units=True, **options)

    def path(self, source: str, factor: float) -> pd.DataFrame:
        steps = slice(self.start, self.start + YEARS[-1] + 1)
        f = factor * self.stock.mean_f[steps] / self.unit(source)
        return pd.DataFrame({"year": self.stock.years[steps], self.stock.name: f})


def replays(folder: Path, cuts: tuple[int, ...] = CUTS, told: bool = False) -> list[Replay]:
    """F changes ``cut`` years before each assessment ends, if that leaves enough years to fit."""
    ages = pd.read_csv(folder / "age_structured" / "at_age.csv").groupby("stock")
    return [
        Replay(stock, ages.get_group(name), len(stock.years) - 1 - cut, told)
        for name, stock in age_model.read(folder).items()
        for cut in cuts
        if len(stock.years) - 1 - cut >= SHORTEST
    ]
