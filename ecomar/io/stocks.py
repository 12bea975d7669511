"""The table of stocks, and `read_stocks`, which puts it together with the tables that go with it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ecobase import checks, names
from ecobase.errors import InputError, Note, Notes
from ecobase.installation import bundled
from ecobase.spelling import arg
from ecobase.tables import FileOptions, Source, Table
from ecomar.data.meanings import (
    AN_INDEX,
    CATCH_OVER_BIOMASS,
    DESCRIBED,
    BiomassKind,
    FKind,
    Meanings,
    classify,
)
from ecomar.data.stock_data import SERIES, StockData, example_digest
from ecomar.data.surveys import average_surveys
from ecomar.io.at_age import check_spawning_times, open_ages, read_ages
from ecomar.io.catches import catch_units, open_catches, with_catches
from ecomar.io.covariates import (
    CovariateChoice,
    open_covariates,
    read_covariates,
)
from ecomar.io.data_checks import check_data, check_reference_points
from ecomar.io.forecast_ages import Reading, forecasts_from_ages
from ecomar.io.forecast_inputs import read_forecast_input
from ecomar.io.layouts.forecast_blocks import is_forecast_input
from ecomar.io.layouts.jabba import warn_of_surveys_as_stocks
from ecomar.io.layouts.recognition import read_plain_table
from ecomar.io.layouts.several_files import name_of_lone_series
from ecomar.io.layouts.stock_synthesis import forecasts_in
from ecomar.io.layouts.survey_tables import open_survey_names
from ecomar.io.parsing.assessments import (
    assessment_years,
    stock_code,
)
from ecomar.io.parsing.headings import (
    UNNAMED_STOCK,
    Columns,
    Request,
    checked_interval,
    heading_with_unit,
    names_an_index,
)
from ecomar.io.parsing.series import (
    StockTable,
    checked_biomass,
    checked_f,
    checked_zeros,
    choose_catch,
    choose_interval,
    harvest_rates,
    log_half_width,
    read_series,
)
from ecomar.io.parsing.time_columns import average_samples
from ecomar.io.reference_points import (
    lists_unnamed_stock,
    open_reference_points,
    points_from_table,
    read_reference_points,
)
from ecomar.io.surveys import check_scales, read_surveys


def read_stocks(
    source: "Source | pd.Series | Sequence[Source] | Mapping[str, Source]",
    *,
    covariates: "Source | None" = None,
    reference_points: "Source | Mapping[str, float | Mapping[str, float]] | None" = None,
    stocks: Sequence[str] | None = None,
    covariate_columns: Sequence[str] | None = None,
    years: tuple[int | None, int | None] | None = None,
    columns: Mapping[str, str] | None = None,
    assessment_year: int | str | None = None,
    zeros: str | float | None = None,
    logged: bool = False,
    trust_units: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    ecosystem: str | None = None,
    average: str | None = None,
    months: str | None = None,
    harvest_rate: bool = False,
    interval: str | float | None = None,
    at_age: "Source | None" = None,
    spawning_time: Mapping[str, float] | None = None,
    surveys: "Source | Mapping[str, str | Sequence[str]] | None" = None,
    catches: "Source | None" = None,
) -> StockData:
    """Read biomass, fishing mortality, covariates and reference points, aligned in time.

    Args:
        source: A path, DataFrame or Series, in any layout that the manual lists.
            Or a table for each stock: a list of files, a folder, or a dict by stock.
        covariates: A table with the time and a column for each covariate, or an index by year and month.
        reference_points: A table with ``stock`` and ``blim``, or Blim by stock. An index may have
            ``itrigger`` and ``hr_target`` too, as in ``{"cod": {"itrigger": 3.1}}``.
        stocks: The stocks to keep, in this order. All by default.
        covariate_columns: The covariates to keep; without ``covariates``, columns of ``source``.
        years: The first and last year (or step) to keep; ``None`` leaves an end open.
        columns: Your own column names, such as ``{"biomass": "TSB", "f": "Fbar2-4"}``.
        assessment_year: A year or ``"latest"``, where a table holds several assessments.
        zeros: What a biomass of zero means: ``"missing"``, ``"half-minimum"`` or a number to put
            in its place. Without it a zero is an error.
        logged: Biomass and its reference points are already natural logs, standardised or not.
        trust_units: Keep the numbers that are otherwise refused or set aside as impossible, such as a
            Blim or one year's catch that is orders of magnitude from the rest, and only warn of them.
        encoding: The encoding of files that are not Unicode, such as ``"cp1251"``.
        decimal: The decimal mark, ``"."`` or ``","``, where a file leaves doubt.
        ecosystem: The one to keep, from a table with a column ``ecosystem``.
        average: ``"month"``, ``"quarter"`` or ``"year"``, to average samples on irregular dates.
        months: The months of monthly covariates to average, such as ``"Dec-Mar"``. They count for the
            year in which they end.
        harvest_rate: Use catch over biomass as the F of the stocks that have none.
        interval: What the intervals of biomass are, such as ``"90%"`` or ``"se"``. By default what the
            table says, or else 95%.
        at_age: The assessments by year and age, for some or all of the stocks. The recommended model
            then takes their effect of fishing, catch at F and spawning time from there, and `advise`
            its short-term forecast. Or the input table of the assessor's own forecast by age.
        spawning_time: By stock, the share of a year's fishing that comes before its SSB is counted:
            about 0.3 for a spring spawner, and 0 by default.
        surveys: Which series are surveys of which stock: ``{"north": ["SJF", "SJI"]}``, the stock by
            series, a table with ``survey`` and ``stock``, or one stock's name for them all. A stock
            is on the scale of its first. A table with ``survey`` and ``index`` needs none of this.
        catches: A table of catches: with ``stock`` and ``catch``, or a column for each stock.

    Returns:
        The series on one time grid, with the ``layout`` that was recognised.

    Raises:
        InputError: With the file, row, column and remedy.

    Examples:
        >>> import ecomar
        >>> import pandas as pd
        >>> table = pd.DataFrame({"year": [2001, 2002], "cod_ssb": [90, 80], "cod_f": [0.5, 0.6]})
        >>> data = ecomar.read_stocks(table, reference_points={"cod": 50})
        >>> data.biomass["cod"].tolist(), data.blim.to_dict()
        ([90.0, 80.0], {'cod': 50.0})
    """
    options, roles = FileOptions(encoding, decimal), Columns(columns)
    notes, zeros = options.notes, checked_zeros(zeros)
    if logged and zeros is not None:
        raise InputError(
            f"{arg('zeros')} does not apply with {arg('logged', True)}, as 0 is an ordinary value "
            "of a log. Leave out one of them."
        )
    if months is not None and covariates is None:
        raise InputError(
            f"{arg('months')} chooses months of the covariates. Give {arg('covariates')} too."
        )
    stocks, covariate_columns = _as_list(stocks), _as_list(covariate_columns)
    listed = None
    if reference_points is not None:
        listed = open_reference_points(reference_points, roles, options)
    request = Request(
        roles,
        stocks,
        assessment_year,
        surveys=open_survey_names(surveys, options),
        name=UNNAMED_STOCK if lists_unnamed_stock(listed, roles) else name_of_lone_series(source),
        covariates=(covariate_columns or []) if covariates is None else [],
        interval=interval,
        logged=logged,
        index_is_survey=catches is not None,
        averaged=average is not None,
    )
    table = read_plain_table(source, request, options, ecosystem)
    tables = {"stocks": table if average is None else average_samples(table, roles, average)}
    series = read_series(
        tables["stocks"],
        roles,
        stocks=stocks,
        years=years,
        assessment_year=assessment_year,
        skip=request.covariates,
        name=request.name,
    )
    if catches is not None:
        tables["catches"] = open_catches(catches, roles, options)
        series = with_catches(series, tables["catches"], roles, years[1] if years else None)
    if series.groups is None and stocks is None:
        warn_of_surveys_as_stocks(table, list(series.cells))
    indices, cv = read_surveys(series, zeros, logged, notes)
    frames, units, catch_kinds = _frames_on_grid(
        series, average_surveys(indices), zeros, logged, "catch" in roles.named, notes
    )

    if covariates is not None:
        tables["covariates"] = open_covariates(covariates, roles, options)
    choice = CovariateChoice(covariate_columns, months, bool(average), years[1] if years else None)
    covariate_series, later = read_covariates(tables.get("covariates"), series, roles, choice)

    if listed is not None:
        tables["reference_points"] = listed
    points, described = read_reference_points(
        tables.get("reference_points"), series, roles, logged, assessment_year
    )
    roles.check_used(tables["stocks"])
    check_scales(series, indices, points)

    if table.digest == example_digest():
        units = {stock: {"biomass": "tonnes", "catch": "tonnes"} for stock in units}
    for stock, unit in (
        catch_units(series, tables["catches"]).items() if "catches" in tables else ()
    ):
        described.setdefault(stock, {})["catch"] = unit
    meanings = _merge_meanings(units, described, catch_kinds)
    _set_intervals(frames, meanings, interval, cv.notna().any(axis=None), notes)
    _describe_indices(series, meanings)
    _set_harvest_rates(frames, meanings, points, harvest_rate, list(series.surveys), notes)
    meanings = _meanings_of_present_series(meanings, frames)
    _warn_of_unusual_units(meanings, notes)

    ages = pd.DataFrame()
    if at_age is not None:
        tables["at_age"] = open_ages(at_age, options)
        if not is_forecast_input(tables["at_age"].header):
            ages = read_ages(tables["at_age"], frames["biomass"], frames["f"])
    data = StockData(
        **frames,
        covariates=covariate_series,
        reference_points=points,
        logged=bool(logged),
        left_out=series.left_out,
        sources={role: t.provenance for role, t in tables.items()},
        layout=table.layout or ("a wide table" if series.groups is None else "a long table"),
        meanings=meanings,
        assessment_years=assessment_years(series.table, series.groups or []),
        at_age=ages,
        spawning_time=check_spawning_times(spawning_time, frames["biomass"], frames["f"]),
        later_covariates=later,
        forecast_years=forecasts_in(series.table, series.groups or []),
        surveys=indices,
        survey_cv=cv,
    )
    data = check_data(data, notes, trust_units)
    data = _with_age_forecasts(data, forecasts_from_ages(data, source, at_age, options), tables)
    return replace(data, warnings=tuple(_with_stock_names(note, data) for note in notes))


def example_data() -> StockData:
    """Load a simulated fishery of three stocks, with a covariate, catches and reference points.

    Returns:
        The data, as `read_stocks` gives them.

    Examples:
        >>> import ecomar
        >>> list(ecomar.example_data().stocks)
        ['cod', 'herring', 'sprat']
    """
    return read_stocks(**example_files())


def example_table(name: str) -> pd.DataFrame:
    """Load a further table for the simulated fishery of `example_data`.

    Args:
        name: ``"predation"``, for `recommended`; or ``"fleets"``, for `advise`.

    Returns:
        The table, which is simulated too.

    Examples:
        >>> import ecomar
        >>> list(ecomar.example_table("fleets"))
        ['fleet', 'stock', 'catch', 'share', 'price', 'quota']
    """
    name = checks.choice("name", name, ("predation", "fleets"))
    return pd.read_csv(bundled("fishery", f"simulated_{name}.csv"))


def example_files() -> dict[str, Any]:
    """Return the paths of the simulated fishery's files, as arguments for `read_stocks`."""
    tables = {
        "source": "stocks",
        "covariates": "covariates",
        "reference_points": "reference_points",
    }
    return {role: bundled("fishery", f"simulated_{name}.csv") for role, name in tables.items()}


def with_reference_points(
    data: StockData,
    source: Any,
    notes: Notes,
    *,
    trust_units: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> StockData:
    """Return the data with reference points from another table, checked as `read_stocks` does."""
    roles = Columns()
    table = open_reference_points(source, roles, FileOptions(encoding, decimal, notes))
    points, _ = points_from_table(table, roles, data.reference_points, data.logged)
    sources = {**data.sources, "reference_points": table.provenance}
    data = replace(data, reference_points=points, sources=sources)
    return check_reference_points(data, notes, trust_units)


def _with_age_forecasts(
    data: StockData, found: dict[str, Reading], tables: dict[str, Table]
) -> StockData:
    """Add the forecasts by age: that of a forecast's input, or else the one ``found`` from the ages."""
    if "at_age" in tables and is_forecast_input(tables["at_age"].header):
        found |= read_forecast_input(tables["at_age"], data)
    return replace(
        data,
        age_forecasts={stock: own.forecast for stock, own in found.items() if own.forecast},
        age_remarks={stock: own.remarks for stock, own in found.items() if own.remarks},
    )


def _as_list(given: Sequence[str] | None) -> list[str] | None:
    return None if given is None else [given] if isinstance(given, str) else list(given)


def _frames_on_grid(
    series: StockTable,
    surveyed: pd.DataFrame,
    zeros: str | float | None,
    logged: bool,
    named_catch: bool,
    notes: Notes,
) -> tuple[dict[str, pd.DataFrame], Meanings, dict[str, str]]:
    """Check each stock's series, and lay them on the time grid.

    ``surveyed`` has the biomass of the stocks that are known by surveys.

    Returns:
        The tables of `StockData` by field name, each of shape (times, stocks); the units that the
            headings give; and by stock, what stands in for its catch, such as landings. ``log_sd``
            holds half of each interval's width, until `_set_intervals` scales it.
    """
    grid = series.grid
    found: dict[str, dict[str, pd.Series]] = {name: {} for name in SERIES if name != "covariates"}
    headings: Meanings = {stock: {} for stock in series.cells}
    kinds = {}
    for stock, own in series.cells.items():
        if stock in surveyed:
            biomass, found["biomass"][stock] = None, surveyed[stock]
        else:
            biomass = checked_biomass(stock, own["biomass"], zeros, logged, notes)
        f = checked_f(stock, own.get("f"), notes)
        catch, kind = choose_catch(stock, own, named_catch)
        for name, cells in zip(DESCRIBED, (biomass, f, catch), strict=True):
            if cells is not None:
                found[name][stock] = cells.on(grid)
                if words := heading_with_unit(cells.table.header[cells.column]):
                    headings[stock][name] = words
        if kind:
            kinds[stock] = kind
        if stock in surveyed:
            continue
        if (width := log_half_width(stock, own, logged, grid)) is not None:
            found["log_sd"][stock] = width
        if "total" in own and not logged and (own["total"].values > 0).any():
            found["total_biomass"][stock] = own["total"].on(grid).where(lambda total: total > 0)
    frames = {name: pd.DataFrame(table, index=grid, dtype=float) for name, table in found.items()}
    return frames, headings, kinds


def _set_intervals(
    frames: dict[str, pd.DataFrame],
    meanings: Meanings,
    given: str | float | None,
    has_cv: bool,
    notes: Notes,
) -> None:
    """Turn the half-widths in ``frames["log_sd"]`` into standard deviations, in place."""
    if given is not None and frames["log_sd"].empty and not has_cv:
        checked_interval(given)
        notes.add(f"{arg('interval')} has no effect, as the table has no intervals of biomass.")
    for stock in frames["log_sd"]:
        own = meanings.setdefault(stock, {})
        own["interval"], width = choose_interval(stock, own.get("interval"), given, notes)
        frames["log_sd"][stock] /= width


def _describe_indices(series: StockTable, meanings: Meanings) -> None:
    """Describe a biomass that is headed ``index`` or ``cpue`` as an index, in place."""
    for stock, own in series.cells.items():
        if stock in series.surveys:
            continue
        heading = own["biomass"].table.header[own["biomass"].column]
        said = meanings.setdefault(stock, {})
        unsaid = classify(said).biomass is not BiomassKind.RELATIVE
        if unsaid and names_an_index(heading) and "f" not in own:
            said["biomass"] = ", ".join(filter(None, [AN_INDEX, said.get("biomass")]))


def _set_harvest_rates(
    frames: dict[str, pd.DataFrame],
    meanings: Meanings,
    points: pd.DataFrame,
    asked: bool,
    surveyed: list[str],
    notes: Notes,
) -> None:
    """Use catch over biomass as F for stocks without one, in place; or warn that this can be asked for."""
    catch = frames["catch"].drop(columns=[*frames["f"], *surveyed], errors="ignore")
    rates = harvest_rates(frames["biomass"], catch, notes if asked else None)
    if not asked:
        kinds = {stock: classify(meanings.get(stock, {})).biomass for stock in rates}
        if idle := [stock for stock in rates if kinds[stock] is not BiomassKind.RELATIVE]:
            notes.add(
                f"{names.listing(idle)} has catches but no F, and so counts as not fished. To use "
                f"catch over biomass as its F, set {arg('harvest_rate', True)}.",
                stocks=idle,
            )
        return
    if surveyed:
        notes.add(
            f"{arg('harvest_rate', True)} is not needed for {names.listing(surveyed)}: advice from "
            "surveys always compares the catch with the index.",
            stocks=surveyed,
        )
    elif not len(rates.columns):
        notes.add(f"{arg('harvest_rate', True)} has no effect, as no stock has catches but no F.")
    both = frames["f"].join(rates)
    frames["f"] = both[[stock for stock in frames["biomass"] if stock in both]]
    for stock in rates:
        meanings.setdefault(stock, {})["f"] = CATCH_OVER_BIOMASS
        if pd.notna(points.loc[stock, "fmsy"]):
            notes.add(
                f"Check that the FMSY of {stock} is a harvest rate too, as its F now is.",
                stocks=[stock],
            )


def _merge_meanings(units: Meanings, described: Meanings, catch_kinds: dict[str, str]) -> Meanings:
    """Combine what the headings and the describing columns say, with what stands in for a catch."""
    meanings = {stock: {**own, **described.get(stock, {})} for stock, own in units.items()}
    for stock, kind in catch_kinds.items():
        meanings[stock]["catch"] = ", ".join(filter(None, [kind, meanings[stock].get("catch")]))
    return meanings


def _meanings_of_present_series(meanings: Meanings, frames: dict[str, pd.DataFrame]) -> Meanings:
    """Drop the descriptions of series that a stock does not have."""
    present = {**frames, "interval": frames["log_sd"]}
    kept = {
        stock: {measure: words for measure, words in own.items() if stock in present[measure]}
        for stock, own in meanings.items()
    }
    return {stock: own for stock, own in kept.items() if own}


def _warn_of_unusual_units(meanings: Meanings, notes: Notes) -> None:
    """Warn of a biomass that is not in tonnes, or an F that is no mortality, so that results say so."""
    stocks_of: dict[str, list[str]] = {}
    for stock, own in meanings.items():
        kinds = classify(own)
        if kinds.biomass is BiomassKind.RELATIVE or kinds.biomass_unit.is_unusual:
            stocks_of.setdefault(f"biomass and Blim are {own['biomass']}", []).append(stock)
        if kinds.f not in (FKind.UNSTATED, FKind.MORTALITY) or kinds.f_unit.is_unusual:
            stocks_of.setdefault(f"every F is {own['f']}", []).append(stock)
    for words, stocks in stocks_of.items():
        notes.add(f"For {names.listing(stocks)}, {words}.", stocks=stocks)


def _with_stock_names(note: Note, data: StockData) -> Note:
    """Respell a warning's stocks as the data spell them. An ICES code stands for its substocks."""
    known = [*data.stocks, *data.left_out]
    named = set(map(names.key, note.stocks))
    codes = named - set(map(names.key, known))
    stocks = [stock for stock in known if names.key(stock) in named or stock_code(stock) in codes]
    return Note(note, note.category, stocks)
