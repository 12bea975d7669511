"""The data as a result that can be printed, written and drawn: what ``ecomar read`` gives."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ecobase.files import plain
from ecobase.results import Result
from ecomar.data.stock_data import StockData, with_time_columns
from ecomar.model.scenario import Scenario
from ecomar.text import fits as words
from ecomar.text.common import with_caveats


@dataclass(frozen=True, repr=False, eq=False)
class Reading(Result):
    """Stock data, with the text, JSON and tables of a result."""

    data: StockData

    def _by_stock(self) -> pd.DataFrame:
        """Tabulate the years that each stock's series cover, its gaps and its reference points."""
        data = self.data
        rows = {
            stock: {
                **{
                    name: words.years_with_values(getattr(data, name), stock)
                    for name in ("biomass", "f", "catch")
                },
                "gaps": words.gaps(data.biomass[stock]),
            }
            for stock in data.stocks
        }
        return pd.DataFrame(rows).T.rename_axis("stock").join(data.reference_points)

    def __repr__(self) -> str:
        return with_caveats(
            words.reading(self.data, self._by_stock()), Scenario(), self.data.warnings
        )

    def to_dict(self) -> dict[str, Any]:
        data = self.data
        record: dict[str, Any] = plain(
            {
                "layout": data.layout,
                "stocks": data.stocks,
                "covariates": list(data.covariates),
                "time": {
                    "unit": data.time.name,
                    "first": str(data.time[0]),
                    "last": str(data.time[-1]),
                },
                "by_stock": self._by_stock().to_dict("index"),
                "meanings": data.meanings,
                "left_out": data.left_out,
                "warnings": data.warnings,
            }
        )
        if data.surveyed:
            record["surveys"] = {stock: list(data.surveys[stock]) for stock in data.surveyed}
        return record

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"tidy_stocks": self.data.tidy()}
        if self.data.covariates.shape[1]:
            tables["tidy_covariates"] = with_time_columns(self.data.covariates)
        return tables
