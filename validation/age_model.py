"""An age-structured stock, as the assessments that judge ecomar's effect of fishing describe it.

It shares no code with the package. Arrays end with an axis of ages, whose last is a plus group.
"""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Biology:
    """By age, or by year and age."""

    m: np.ndarray
    maturity: np.ndarray
    stock_weight: np.ndarray
    catch_weight: np.ndarray
    f_before_spawning: np.ndarray
    m_before_spawning: np.ndarray

    def __getitem__(self, years: Any) -> Self:
        return type(self)(*(getattr(self, item.name)[years] for item in fields(self)))

    def mean(self) -> Self:
        """Over the years."""
        return type(self)(*(getattr(self, item.name).mean(axis=0) for item in fields(self)))

    def spawners(self, n: np.ndarray, f: np.ndarray) -> np.ndarray:
        """Biomass by age at spawning time."""
        alive = np.exp(-self.f_before_spawning * f - self.m_before_spawning * self.m)
        return n * alive * self.maturity * self.stock_weight

    def ssb(self, n: np.ndarray, f: np.ndarray) -> np.ndarray:
        return self.spawners(n, f).sum(axis=-1)

    def catch(self, n: np.ndarray, f: np.ndarray) -> np.ndarray:
        """Baranov's equation, in weight."""
        z = f + self.m
        return (n * f / z * -np.expm1(-z) * self.catch_weight).sum(axis=-1)

    def next_year(self, n: np.ndarray, f: np.ndarray, recruits: Any) -> np.ndarray:
        survivors = n * np.exp(-f - self.m)
        older = np.roll(survivors, 1, axis=-1)
        older[..., -1] += survivors[..., -1]
        older[..., 0] = recruits
        return older


@dataclass(frozen=True)
class AgeStock:
    """One assessment. ``n`` and ``f`` are by year and age, and ``in_mean_f`` marks the ages of Fbar."""

    name: str
    years: np.ndarray
    n: np.ndarray
    f: np.ndarray
    biology: Biology
    in_mean_f: np.ndarray
    catch: np.ndarray
    points: pd.Series

    @property
    def mean_f(self) -> np.ndarray:
        return self.f[:, self.in_mean_f].mean(axis=1)

    @property
    def ssb(self) -> np.ndarray:
        return self.biology.ssb(self.n, self.f)

    def spawning_time(self, year: int) -> float:
        """The share of the spawners' F that comes before spawning, at this position."""
        biology, f = self.biology[year], self.f[year]
        weights = biology.spawners(self.n[year], f) * f
        return float(np.average(biology.f_before_spawning, weights=weights))

    def summary(self) -> pd.DataFrame:
        """The table that an assessor would give to ecomar."""
        series = {"year": self.years, "ssb": self.ssb, "f": self.mean_f, "catch": self.catch}
        points = self.points[["blim", "bpa", "btrigger", "fmsy"]]
        return pd.DataFrame({"stock": self.name, **series, **points})

    def replay(self, start: int, factor: float) -> np.ndarray:
        """The change in log SSB by year, had every F been multiplied from this position on.

        Recruits and biology are kept. So are the assessment's own departures from exponential decay,
        as each cohort is only scaled by its extra survival.
        """
        f, scale = self.f.copy(), np.ones(self.n.shape)
        f[start:] *= factor
        for year in range(start, len(self.years) - 1):
            biology, n = self.biology[year], self.n[year]
            was = biology.next_year(n, self.f[year], 1.0)
            now = biology.next_year(n * scale[year], f[year], 1.0)
            np.divide(now, was, out=scale[year + 1], where=was > 0)
        return np.log(self.biology.ssb(self.n * scale, f) / self.ssb)


def from_tables(rows: pd.DataFrame, points: pd.Series) -> AgeStock:
    wide = rows.drop(columns="stock").pivot(index="year", columns="age")
    ages = wide["n"].columns.to_numpy()
    catch = (wide["catch_n"] * wide["catch_weight"]).sum(axis=1, min_count=1)
    return AgeStock(
        name=str(points.name),
        years=wide.index.to_numpy(),
        n=wide["n"].to_numpy(),
        f=wide["f"].to_numpy(),
        biology=Biology(*(wide[item.name].to_numpy() for item in fields(Biology))),
        in_mean_f=(ages >= points["min_f_age"]) & (ages <= points["max_f_age"]),
        catch=catch.to_numpy(),
        points=points,
    )


def read(folder: Path) -> dict[str, AgeStock]:
    """From the folder of real data."""
    at_age = pd.read_csv(folder / "age_structured" / "at_age.csv")
    points = pd.read_csv(folder / "age_structured" / "stocks.csv", index_col="stock")
    return {
        str(name): from_tables(rows, points.loc[name]) for name, rows in at_age.groupby("stock")
    }
