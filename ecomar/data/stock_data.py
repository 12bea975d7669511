"""`StockData`, the time series of interacting stocks, and what they show of each stock's units."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
import pandas as pd

from ecobase import names, text
from ecobase.arrays import Bools
from ecobase.installation import bundled
from ecobase.results import ShownInNotebooks
from ecomar.data.age_forecast import AgeForecast
from ecomar.data.forecast_years import ForecastYears
from ecomar.data.meanings import CATCH_OVER_BIOMASS, BiomassKind, Kinds, classify
from ecomar.data.surveys import ON_ITS_SCALE, average_surveys, long_surveys, no_surveys

SERIES = ("biomass", "f", "catch", "log_sd", "covariates", "total_biomass")
SURVEYS = ("surveys", "survey_cv")
RELATIVE_BELOW = 20.0
"""No assessed stock weighs less than this many tonnes, so such a biomass is likely an index."""
HIGHEST_MORTALITY = 3.0  # an F above this is on another scale
_PLAUSIBLE = (0.01, 100)  # of catch over F x biomass, where both are in the same units
_PERCENT_ABOVE, _PERCENT_USUALLY_ABOVE = 10.0, 1.0


@cache
def example_digest() -> str:
    """Compute the SHA-256 by which the simulated example's series are known, wherever they are copied."""
    return hashlib.sha256(bundled("fishery", "simulated_stocks.csv").read_bytes()).hexdigest()


@dataclass(frozen=True, repr=False, eq=False)
class StockData(ShownInNotebooks):
    """Aligned series, as `read_stocks` returns them.

    The series have shape (times, stocks), on one regular time index, with NaN for whatever is missing.
    They are in the input's units.

    Attributes:
        biomass: A column for each stock.
        f: Fishing mortality, a column for each fished stock.
        catch: A column for each stock with catches.
        log_sd: Standard deviation of log biomass, for each stock given with intervals.
        covariates: A column for each covariate.
        reference_points: ``blim``, ``bpa``, ``fmsy`` and ``btrigger`` by stock; and any of ``flower``,
            ``fupper``, ``fpa``, ``flim``, ``fcap``, ``fspr``, ``bmsy`` and ``b0`` that the input has.
            An index may have ``itrigger``, and ``hr_target`` as catch per unit of it.
        logged: Whether the input held logs. ``biomass`` is their exponential.
        left_out: Stocks in the input that were not chosen.
        sources: File name and SHA-256 of each input.
        warnings: What reading the input warned of. Each has the ``stocks`` that it concerns, if any.
        layout: The layout that was recognised.
        meanings: By stock, what the input says that its ``biomass``, ``f``, ``catch`` and ``interval`` are.
        assessment_years: By stock, the year of its assessment, where the input gives it.
        at_age: The assessments by age, by ``stock``, ``year`` and ``age``; empty if there are none.
        age_forecasts: By stock, what a short-term forecast by age starts from, where the ages give one.
        age_remarks: By stock, what advice will say of that forecast, or of why there is none.
        forecast_years: By stock, the projection in its report of Stock Synthesis.
        spawning_time: By stock, the share of a year's fishing that comes before its biomass is counted.
        later_covariates: The covariates that are known after the last time step.
        total_biomass: A column for each stock that has it beside its ``biomass``. Only predation uses it.
        surveys: The indices of stocks that are known by surveys, in a column for each ``(stock, survey)``.
            The ``biomass`` of such a stock is their plain average, on the scale of its first.
        survey_cv: The same columns, with the CV of each index where it is known.
    """

    biomass: pd.DataFrame
    f: pd.DataFrame
    catch: pd.DataFrame
    log_sd: pd.DataFrame
    covariates: pd.DataFrame
    reference_points: pd.DataFrame
    logged: bool = False
    left_out: tuple[str, ...] = ()
    sources: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    layout: str = ""
    meanings: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    assessment_years: Mapping[str, int] = field(default_factory=dict)
    at_age: pd.DataFrame = field(default_factory=pd.DataFrame)
    spawning_time: Mapping[str, float] = field(default_factory=dict)
    later_covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    total_biomass: pd.DataFrame = field(default_factory=pd.DataFrame)
    age_forecasts: Mapping[str, AgeForecast] = field(default_factory=dict)
    age_remarks: Mapping[str, Sequence[str]] = field(default_factory=dict)
    forecast_years: Mapping[str, ForecastYears] = field(default_factory=dict)
    surveys: pd.DataFrame = field(default_factory=no_surveys)
    survey_cv: pd.DataFrame = field(default_factory=no_surveys)

    @property
    def stocks(self) -> list[str]:
        """Names of the stocks, in the order of every matrix."""
        return list(self.biomass.columns)

    @property
    def fished(self) -> list[str]:
        """The stocks that have an F."""
        return list(self.f.columns)

    @property
    def surveyed(self) -> list[str]:
        """The stocks that are known by surveys."""
        return list(self.surveys.columns.unique("stock"))

    @property
    def unscaled(self) -> list[str]:
        """The stocks that are only an index, so that their size and their F are not known.

        They are those with surveys, and those with a relative biomass and no F but catch over that.
        """
        surveyed = self.surveyed
        return [
            stock
            for stock in self.stocks
            if stock in surveyed
            or (
                self._kinds[stock].biomass is BiomassKind.RELATIVE
                and (stock not in self.f or self.meanings[stock].get("f") == CATCH_OVER_BIOMASS)
            )
        ]

    @property
    def blim(self) -> pd.Series:
        """Blim of the stocks that have one."""
        return self.reference_points["blim"].dropna()

    @property
    def time(self) -> pd.Index:
        """Every time step. Its name is the unit: year, month, quarter, date or step."""
        return self.biomass.index

    @property
    def simulated(self) -> bool:
        """Whether these are the series of the bundled example, which are simulated."""
        return self.sources.get("stocks", {}).get("sha256") == example_digest()

    @cached_property
    def _kinds(self) -> dict[str, Kinds]:
        return {stock: classify(self.meanings.get(stock, {})) for stock in self.stocks}

    def select(self, stocks: Sequence[str]) -> Self:
        """Keep some of the stocks.

        Args:
            stocks: The names of the stocks to keep.

        Returns:
            The data of those stocks, with all the covariates.

        Examples:
            >>> import ecomar
            >>> list(ecomar.example_data().select(["cod", "sprat"]).stocks)
            ['cod', 'sprat']
        """
        kept = [self.stocks[i] for i in names.positions(stocks, self.stocks, "stock")]
        tables = {name: getattr(self, name) for name in SERIES if name != "covariates"}
        chosen = {name: table[[s for s in kept if s in table]] for name, table in tables.items()}
        return replace(
            self,
            reference_points=self.reference_points.loc[kept],
            left_out=(*self.left_out, *(s for s in self.stocks if s not in kept)),
            meanings={stock: own for stock, own in self.meanings.items() if stock in kept},
            assessment_years={s: year for s, year in self.assessment_years.items() if s in kept},
            at_age=_ages_where(self.at_age, "stock", kept),
            age_forecasts={s: own for s, own in self.age_forecasts.items() if s in kept},
            age_remarks={s: own for s, own in self.age_remarks.items() if s in kept},
            forecast_years={s: own for s, own in self.forecast_years.items() if s in kept},
            spawning_time={s: share for s, share in self.spawning_time.items() if s in kept},
            **chosen,
            **{
                name: getattr(self, name)[[s for s in kept if s in self.surveyed]]
                for name in SURVEYS
            },
        )

    def head(self, steps: int) -> Self:
        """Keep the first ``steps`` time steps; a negative number drops that many from the end.

        Args:
            steps: The number of time steps to keep.

        Returns:
            The shorter data.

        Examples:
            >>> import ecomar
            >>> len(ecomar.example_data().head(20).time)
            20
        """
        tables = {name: getattr(self, name).iloc[:steps] for name in (*SERIES, *SURVEYS)}
        if self.surveyed:  # later years must not set the surveys' scales
            begun = tables["surveys"].dropna(axis=1, how="all").columns
            tables |= {name: tables[name][begun] for name in SURVEYS}
            tables["biomass"] = tables["biomass"].copy()
            tables["biomass"].update(average_surveys(tables["surveys"]))
            tables["reference_points"] = points = self.reference_points.copy()
            first = self.surveys.columns[~self.surveys.columns.get_level_values(0).duplicated()]
            rescaled = [stock for stock, _ in first.difference(begun)]
            points.loc[rescaled, points.columns.intersection(ON_ITS_SCALE)] = np.nan
        return replace(
            self,
            at_age=_ages_where(self.at_age, "year", self.time[:steps]),
            age_forecasts={},
            age_remarks={},
            forecast_years={},
            later_covariates=pd.DataFrame(),
            **tables,
        )

    def tidy(self) -> pd.DataFrame:
        """Make a table with a row for each stock and time, which `read_stocks` reads back.

        Returns:
            A long table of the series and reference points, without the covariates. Intervals are 95% ones.
            A stock with surveys has a row for each survey, with ``index`` and ``cv`` in place of biomass.

        Examples:
            >>> import ecomar
            >>> data = ecomar.example_data()
            >>> list(ecomar.read_stocks(data.tidy()).stocks)
            ['cod', 'herring', 'sprat']
        """
        tables, unit = [], str(self.time.name)
        for stock in self.stocks:
            biomass, spread = self.biomass[stock], np.exp(1.959964 * self.log_sd.get(stock, np.nan))
            words = {
                f"{m}_description": w
                for m, w in self.meanings.get(stock, {}).items()
                if m != "interval"
            }
            series = {
                "biomass": biomass,
                "f": self.f.get(stock, np.nan),
                "catch": self.catch.get(stock, np.nan),
                "total_biomass": self.total_biomass.get(stock, np.nan),
                "low_biomass": biomass / spread,
                "high_biomass": biomass * spread,
            }
            table = pd.DataFrame(series).dropna(how="all")
            if stock in self.surveyed:
                table = long_surveys(self.surveys[stock], self.survey_cv[stock], table)
            if len(self.assessment_years) == len(self.stocks):
                table["assessment_year"] = self.assessment_years[stock]
            tables.append(table.assign(**self.reference_points.loc[stock], **words))
        whole = pd.concat(tables, keys=self.stocks, names=["stock", unit]).dropna(axis=1, how="all")
        return with_time_columns(whole)

    def __repr__(self) -> str:
        rows = [
            [
                stock,
                spans(self.time, self.biomass[stock].notna().to_numpy()),
                spans(self.time, self.f[stock].notna().to_numpy()) if stock in self.f else None,
                float(self.reference_points.loc[stock, "blim"]),
            ]
            for stock in self.stocks
        ]
        title = f"StockData by {self.time.name}; covariates: {names.listing(self.covariates)}"
        if self.simulated:
            title = f"Simulated {title}"
        if self.layout:
            title += f"\nRead as {self.layout}"
        stocks = text.grid(["stock", "biomass", "F", "Blim"], rows)
        return text.blocks(f"{title}\n{stocks}", survey_table(self))


def survey_table(data: StockData) -> str:
    """Write each survey's times and usual CV; nothing if there are no surveys."""
    if not data.surveyed:
        return ""
    rows = [
        [stock, survey, spans(data.time, own.notna().to_numpy()), None if cv.empty else cv.median()]
        for (stock, survey), own in data.surveys.items()
        for cv in [data.survey_cv[stock, survey].dropna()]
    ]
    table = text.grid(["stock", "survey", "index", "usual CV"], rows)
    return f"{table}\nA stock and its reference points are on the scale of its first survey."


def kinds_of(data: StockData, stock: str) -> Kinds:
    """Return the kinds and units of a stock's biomass, F and catch, as the input stated them."""
    return data._kinds[stock]


def catch_over_f(data: StockData, stock: str) -> pd.Series:
    """Divide a stock's catch by F x biomass, at the times when all three are known and above zero."""
    ratio = data.catch.get(stock, np.nan) / data.biomass[stock] / data.f[stock]
    return ratio[np.isfinite(ratio) & (ratio > 0)]


def last_whole_year(data: StockData, stock: str) -> int | None:
    """Find a stock's last year with an F, leaving out that of the assessment, whose fishing was not over.

    That year is also known by having an F but, unlike the year before, no catch.
    """
    if (last := data.f[stock].last_valid_index()) is None:
        return None
    caught = data.catch[stock].last_valid_index() if stock in data.catch else None
    return int(last - (last == data.assessment_years.get(stock) or caught == last - 1))


def _ages_where(at_age: pd.DataFrame, level: str, kept: Iterable[object]) -> pd.DataFrame:
    """Keep the rows by age whose stock or year, as ``level`` says, is among those ``kept``."""
    return at_age if at_age.empty else at_age[at_age.index.isin(list(kept), level)]


def with_time_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Turn a table's index into columns, with a month or quarter as a year and a number."""
    flat, time = table.reset_index(), table.index.get_level_values(-1)
    if time.name in ("month", "quarter"):
        flat[time.name] = getattr(time, time.name)
        flat.insert(list(flat).index(time.name), "year", time.year)
    return flat


def spans(time: pd.Index, chosen: Bools, most: int = 4) -> str:
    """Write the ``chosen`` times as at most ``most`` ranges, such as ``1974-1990, 1992-2012``."""
    edges = np.flatnonzero(np.diff(np.r_[False, chosen, False])).reshape(-1, 2)
    dash = " to " if isinstance(time, pd.PeriodIndex) else "-"
    ranges = (f"{time[a]}" if b == a + 1 else f"{time[a]}{dash}{time[b - 1]}" for a, b in edges)
    return names.listing(ranges, most)


def f_unit(data: StockData, stock: str) -> int:
    """Return 100 if a stock's F is a percentage, and otherwise 1. A few high values do not make it one."""
    f = data.f[stock]
    return 100 if f.max() > _PERCENT_ABOVE and f[f > 0].median() > _PERCENT_USUALLY_ABOVE else 1


def is_weight(data: StockData, stock: str) -> bool:
    """Tell whether a stock's biomass is a weight, going by what the input says of it."""
    return kinds_of(data, stock).biomass is BiomassKind.WEIGHT and stock not in data.surveyed


def is_index(data: StockData, stock: str) -> bool:
    """Tell whether a stock's biomass is so small that it must be an index, and not tonnes."""
    return bool(data.biomass[stock].median() < RELATIVE_BELOW)


def of_like_size(data: StockData, stock: str) -> bool:
    """Tell whether a stock's catch is usually within a factor of 100 of F x biomass."""
    return bool(
        _PLAUSIBLE[0] < catch_over_f(data, stock).median() * f_unit(data, stock) < _PLAUSIBLE[1]
    )


def in_one_unit(data: StockData, stock: str) -> bool:
    """Tell whether a stock's catch and biomass seem to be weights in the same unit.

    Units differ by a thousand, so a tenfold gap is more likely a typing error.
    """
    return is_weight(data, stock) and not is_index(data, stock) and of_like_size(data, stock)
