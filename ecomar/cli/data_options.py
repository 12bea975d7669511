"""The options that say which data to read."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ecobase.cli import (
    Decimal,
    Encoding,
    Example,
    given_options,
    option,
    split_list,
    split_numbers,
    split_pairs,
    to_number,
)
from ecobase.errors import InputError

if TYPE_CHECKING:
    from ecomar import StockData

_DATA, _FILES = "Data", "Reading files"
_AS_GIVEN = (
    "logged",
    "trust_units",
    "encoding",
    "decimal",
    "ecosystem",
    "average",
    "months",
    "harvest_rate",
    "interval",
    "at_age",
    "catches",
)


@dataclass(frozen=True)
class DataOptions:
    """The options that say which data to read. None stands for one that was not given."""

    source: Annotated[
        str | None,
        typer.Argument(
            metavar="STOCKS",
            help="Table of biomass and F, or of surveys; or a saved fit.",
            show_default=False,
        ),
    ] = None
    more: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="MORE", help="Further tables, if each stock has its own.", show_default=False
        ),
    ] = None
    example: Example = False
    reference_points: Annotated[
        str | None, option("Table with stock and blim.", _DATA, metavar="FILE")
    ] = None
    covariates: Annotated[
        str | None, option("Table of covariates by year.", _DATA, metavar="FILE")
    ] = None
    surveys: Annotated[
        str | None,
        option(
            "Which columns are surveys of which stock: one name for all, pairs as SJF=north,SJI=north, "
            "or a table with survey and stock. A stock is on the scale of its first.",
            _DATA,
            metavar="STOCK|COLUMN=STOCK,...|FILE",
        ),
    ] = None
    catches: Annotated[
        str | None,
        option(
            "Table of catches by year: with stock and catch, or a column for each stock.",
            _DATA,
            metavar="FILE",
        ),
    ] = None
    at_age: Annotated[
        str | None,
        option(
            "The assessment by age, for a stock's forecast and effect of fishing.",
            _DATA,
            metavar="FILE",
        ),
    ] = None
    spawning_time: Annotated[
        str | None,
        option(
            "The share of a year's fishing that comes before spawning, as herring=0.3.",
            _DATA,
            metavar="STOCK=SHARE,...",
        ),
    ] = None
    stocks: Annotated[str | None, option("The stocks to keep.", _DATA, metavar="A,B,C")] = None
    ecosystem: Annotated[
        str | None, option("The ecosystem to keep, from a table of several.", _DATA, metavar="NAME")
    ] = None
    covariate_columns: Annotated[
        str | None,
        option(
            "The covariates to keep, from --covariates or else from STOCKS.", _DATA, metavar="A,B"
        ),
    ] = None
    years: Annotated[str | None, option("The years to keep.", _DATA, metavar="FIRST-LAST")] = None
    assessment_year: Annotated[
        str | None, option("Which assessment, if there are several.", _DATA, metavar="YEAR|latest")
    ] = None
    zeros: Annotated[
        str | None,
        option(
            "What a biomass of 0 means: missing, half-minimum or a number.", _DATA, metavar="POLICY"
        ),
    ] = None
    average: Annotated[
        str | None,
        option("Average samples on irregular dates.", _DATA, metavar="month|quarter|year"),
    ] = None
    months: Annotated[
        str | None,
        option("The months of a monthly covariate to average.", _DATA, metavar="Dec-Mar"),
    ] = None
    harvest_rate: Annotated[
        bool, option("Where there is no F, use catch over biomass.", _DATA, "--harvest-rate")
    ] = False
    interval: Annotated[
        str | None, option("What the intervals of biomass are.", _DATA, metavar="90%|se")
    ] = None
    logged: Annotated[
        bool, option("Biomass and Blim are already natural logs.", _DATA, "--logged")
    ] = False
    trust_units: Annotated[
        bool, option("Only warn of numbers that cannot be right.", _DATA, "--trust-units")
    ] = False
    columns: Annotated[
        str | None,
        option("Your column names, as biomass=TSB,f=Fbar.", _FILES, metavar="ROLE=NAME,..."),
    ] = None
    encoding: Encoding = None
    decimal: Decimal = None

    def data(self) -> StockData:
        """Read the stocks."""
        import ecomar

        return ecomar.read_stocks(**self.read_arguments())

    def read_arguments(self) -> dict[str, Any]:
        """Turn the options into the arguments of ``read_stocks``."""
        from ecomar.io.stocks import example_files

        files = given_options(self, "source", "covariates", "reference_points")
        if self.example and self.source is None:
            files = {**example_files(), **files}
        elif self.example or self.source is None:
            raise InputError("Give either a table of stocks or --example. See --help.")
        if self.more:
            files["source"] = [self.source, *self.more]
        year, zeros = self.assessment_year, self.zeros
        return dict(
            **files,
            stocks=split_list(self.stocks),
            covariate_columns=split_list(self.covariate_columns),
            years=_parse_years(self.years),
            columns=split_pairs(self.columns, "--columns"),
            surveys=_parse_surveys(self.surveys),
            spawning_time=split_numbers(self.spawning_time, "--spawning-time"),
            assessment_year=int(year) if year and year.isdecimal() else year,
            zeros=zeros if zeros is None or zeros[:1].isalpha() else to_number(zeros, "--zeros"),
            **given_options(self, *_AS_GIVEN),
        )


def _parse_surveys(text: str | None) -> dict[str, Any] | str | None:
    """Parse --surveys: a name or a file as it is, and pairs as ``SJF=north`` or ``north=SJF+SJI``."""
    if text is None or "=" not in text:
        return text
    pairs = split_pairs(text, "--surveys") or {}
    if not any("+" in value for value in pairs.values()):
        return pairs
    return {stock: value.split("+") for stock, value in pairs.items()}


def _parse_years(text: str | None) -> tuple[int | None, int | None] | None:
    """Parse --years into the first and the last year, with None for an open end."""
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d*)\s*[-:]\s*(\d*)\s*", text)
    if match is None:
        raise InputError(f"--years takes a range such as 1974-2012 or 1990-; got '{text}'.")
    return int(match[1]) if match[1] else None, int(match[2]) if match[2] else None
