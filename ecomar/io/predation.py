"""The table of who eats whom."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.spelling import arg
from ecobase.tables import FileOptions, Table, read_table
from ecomar.data.stock_data import StockData
from ecomar.io.layouts import sms
from ecomar.io.parsing.side_tables import match_stock_names, read_amounts, read_years

LABELS = ("predator", "prey")
NUMBERS = ("year", "eaten", "prey_biomass", "cv")

_EATEN = ("eaten", "eatenW", "weight_eaten", "consumption", "consumed")
_PARTS_OF_PREY = ("area", "prey_age")
_PARTS = ("quarter", "month", "season", "predator_age", *_PARTS_OF_PREY)  # of one year's total
_HIGHEST_CV = 3.0
_OPTION = "predation_names"


def read_predation(
    source: Any, own_names: Any, data: StockData, options: FileOptions
) -> tuple[pd.DataFrame, Table]:
    """Read the weight that each predator eats of each stock, from a table or a key run of SMS.

    ``own_names`` matches the table's names of species to those of the data.

    Returns:
        A row for each predator, prey and year, with the columns `LABELS` and `NUMBERS`; and the
            table that they were read from. Weights are in the table's units.
    """
    folder = sms.key_run_folder(source)
    if folder is not None and not Path(source).name.startswith("who_eats_whom"):
        source = folder / sms.DIETS
    table = read_table(source, "predation", {*LABELS, *map(names.column_key, _EATEN)}, options)
    if data.time.name != "year":
        raise table.error(
            f"predation goes by year, but the stocks go by {data.time.name}. Give yearly series."
        )
    rows = _read_rows(table)
    if folder is not None:
        rows = _complete_key_run(rows, sms.read_total_biomass(folder, options))
    labels = [*rows["predator"], *rows["prey"]]
    found = match_stock_names(
        labels, own_names, data, table, _OPTION, options, list(data.covariates)
    )
    rows = _rename_species(rows, found)
    kept = rows[rows["prey"].isin(data.stocks)].reset_index(drop=True)
    if not (kept["eaten"] > 0)[kept["predator"] != kept["prey"]].any():
        example = {rows["prey"].iloc[0]: data.stocks[0]}
        raise table.error(
            f"no stock is eaten by another species. Its prey are {names.listing(rows['prey'].unique())}"
            f", and the stocks are {names.listing(data.stocks)}. If their names differ, match them, as "
            f"in {arg(_OPTION, example)}."
        )
    _warn_of_unmatched(rows, kept, data, table)
    return kept, table


def _read_rows(table: Table) -> pd.DataFrame:
    """Read and check the table, and add up any quarters, areas and ages to yearly totals."""
    rows = pd.DataFrame(
        {name: table.labels(table.require([name], f"the {name}")) for name in LABELS}
    )
    rows = rows.assign(
        year=read_years(table),
        eaten=read_amounts(table, _EATEN, required="the weight eaten in a year"),
        prey_biomass=read_amounts(table, ["prey_biomass", "total_biomass", "tsb"]),
        cv=read_amounts(table, ["cv", "eaten_cv"], _HIGHEST_CV),
    )
    rows["cv"] = rows["cv"].fillna(read_amounts(table, ["sd", "se", "eaten_sd"]) / rows["eaten"])
    rows["cv"] = rows["cv"].where(rows["eaten"] > 0)
    pairs, parts = rows.groupby(list(LABELS)), [table.find([name]) for name in _PARTS]
    cells = {column: table.columns[column] for column in parts if column is not None}
    faults = {
        "prey_biomass is zero. Correct it, or leave it blank": rows["prey_biomass"] == 0,
        f"the error is over {_HIGHEST_CV:g} times the weight eaten. Check its units": (
            rows["cv"] > _HIGHEST_CV
        ),
        "the year is missing, though other rows of this predator and prey have one. Fill it in": (
            rows["year"].isna() & (pairs["year"].transform("count") > 0)
        ),
        "this predator and prey are given twice. Give one row for each year": (
            rows[[*LABELS, "year"]].join(pd.DataFrame(cells, rows.index)).duplicated()
        ),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            raise table.error(f"{fault}.", int(wrong.argmax()))
    if (
        any(table.find([name]) is not None for name in _PARTS_OF_PREY)
        and rows["prey_biomass"].count()
    ):
        raise table.error(
            "with rows by area or by the prey's age, prey_biomass could be the part's or the whole's. Add "
            "the parts up first, or leave that column out."
        )
    return _sum_by_year(rows)


def _sum_by_year(rows: pd.DataFrame) -> pd.DataFrame:
    totals = {"eaten": "sum", "prey_biomass": "mean", "cv": "mean"}
    return rows.groupby([*LABELS, "year"], dropna=False, as_index=False).agg(totals)


def _complete_key_run(rows: pd.DataFrame, total: pd.Series | None) -> pd.DataFrame:
    """Add the years with nothing eaten, which SMS leaves out, and the prey's ``total`` biomass."""
    every = rows[list(LABELS)].drop_duplicates().merge(rows["year"].drop_duplicates(), how="cross")
    rows = every.merge(rows, how="left").fillna({"eaten": 0.0})
    if total is not None:
        at = pd.MultiIndex.from_frame(rows[["prey", "year"]])
        rows["prey_biomass"] = total.reindex(at).to_numpy()
    return rows


def _rename_species(rows: pd.DataFrame, found: dict[str, str]) -> pd.DataFrame:
    """Use the data's names. Species that become one stock have their weights and biomasses added up."""
    keys, new = ["prey", "year"], {name: rows[name].map(found) for name in LABELS}
    parts = rows.groupby(keys, dropna=False, as_index=False)["prey_biomass"].mean()
    parts["prey"] = parts["prey"].map(found)
    totals = parts.groupby(keys, dropna=False, as_index=False).agg(
        lambda own: np.sum(own.to_numpy())
    )
    merged = _sum_by_year(rows.assign(**new)).drop(columns="prey_biomass").merge(totals)
    return merged[[*LABELS, *NUMBERS]]


def _warn_of_unmatched(
    rows: pd.DataFrame, kept: pd.DataFrame, data: StockData, table: Table
) -> None:
    """Warn of predators, prey and stocks that have no counterpart, and of weights without a year."""
    known = {*data.stocks, *data.left_out, *data.covariates}
    if outside := [name for name in kept["predator"].unique() if name not in data.stocks]:
        table.notes.add(
            f"{table.name}: these predators are not among the stocks, and stay as they are now unless "
            f"a scenario changes them: {names.listing(outside, 30)}.",
            stocks=kept["prey"][kept["predator"].isin(outside)],
        )
    unknown = [name for name in pd.unique(rows[list(LABELS)].stack()) if name not in known]
    if absent := [s for s in data.stocks if s not in {*rows["predator"], *rows["prey"]}]:
        hint = f" If it is there under another name, use {arg(_OPTION)}." if unknown else ""
        table.notes.add(
            f"{table.name} has no predator or prey of {names.listing(absent)}.{hint}", stocks=absent
        )
    if unused := [name for name in rows["prey"].unique() if name not in known]:
        table.notes.add(
            f"{table.name}: these prey are not among the stocks, so their rows are not used: "
            f"{names.listing(unused, 30)}."
        )
    if kept["year"].isna().any():
        table.notes.add(
            f"{table.name}: a weight without a year is taken for the mean over the years of the series. "
            "If it is that of one year, add a column 'year'.",
            stocks=kept["prey"][kept["year"].isna()],
        )
