"""The years that a report of Stock Synthesis projects after its history."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd


@dataclass(frozen=True)
class ForecastYears:
    """One projection, in the units of the stock's series, with a value for each year from ``first_year``.

    Attributes:
        fault: Why it is no forecast of the stock, if the report shows that.
    """

    first_year: int
    biomass: tuple[float, ...]
    f: tuple[float, ...]
    catch: tuple[float, ...]
    fault: str = ""

    @classmethod
    def restore(cls, saved: Mapping[str, Any]) -> Self:
        """Rebuild one from its fields as JSON holds them."""
        biomass, f, catch = (tuple(saved[name]) for name in ("biomass", "f", "catch"))
        return cls(saved["first_year"], biomass, f, catch, saved["fault"])

    def table(self) -> pd.DataFrame:
        """Tabulate ``biomass``, ``f`` and ``catch`` by year."""
        years = range(self.first_year, self.first_year + len(self.f))
        return pd.DataFrame({"biomass": self.biomass, "f": self.f, "catch": self.catch}, years)
