"""The tables of an EwE database: an Access file, or eiixml, which is the same as XML with rows of CSV."""

import csv
import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from ecobase.errors import InputError, Notes
from ecobase.tables import Document
from ecobase.tables.formats import parse_xml
from ecolv.ecopath.input_tables import EcopathTables, type_columns

Tables = Callable[[str], pd.DataFrame]
"""A table by name, with text in every cell. One that is not there is empty."""

_UNKNOWN = -9999
_PEDIGREE = {
    "BiomassAreaInput": "biomass",
    "PBInput": "pb",
    "QBInput": "qb",
    "DietComp": "diet",
    "TCatchInput": "catch",
}
_EXPORT = "open it in EwE, and export it as eiixml (File, Export model, To XML)."


def read_xml(document: Document, notes: Notes) -> EcopathTables:
    """Read a model from an eiixml file."""
    root = parse_xml(document.text or "", document.name)
    elements = {table.get("Name"): table for table in root.iter("Table")}

    def tables(name: str) -> pd.DataFrame:
        if name not in elements:
            return pd.DataFrame()
        columns = [
            column.partition(":")[0] for column in elements[name].attrib["Columns"].split(",")
        ]
        rows = list(csv.reader(row.text or "" for row in elements[name]))
        if any(len(row) != len(columns) for row in rows):
            raise ValueError(f"in the table {name}")
        return pd.DataFrame(rows, columns=columns)

    return _read_checked(tables, document.name, notes)


def read_access(path: Path, notes: Notes) -> EcopathTables:
    """Read a model from an Access database, which needs the optional access_parser."""
    try:
        from access_parser import AccessParser
    except ImportError:
        raise InputError(
            f"{path.name} is an EwE database. To read it, run pip install 'ecomar[formats]'. "
            f"Or {_EXPORT}"
        ) from None
    logging.getLogger("access_parser").setLevel(logging.CRITICAL)
    unreadable = InputError(
        f"{path.name} is an EwE database that cannot be read here. Instead, {_EXPORT}"
    )
    try:
        database = AccessParser(str(path))
    except Exception:  # the library raises whatever its parsing meets
        raise unreadable from None

    def tables(name: str) -> pd.DataFrame:
        try:
            columns = database.parse_table(name) if name in database.catalog else {}
            return pd.DataFrame(
                {key: ["" if v is None else str(v) for v in own] for key, own in columns.items()}
            )
        except Exception:
            raise unreadable from None

    return _read_checked(tables, path.name, notes)


def _read_checked(tables: Tables, name: str, notes: Notes) -> EcopathTables:
    """Read the model from its tables, and turn a missing or broken one into an `InputError`."""
    try:
        if tables("EcopathGroup").empty:
            raise InputError(f"{name} holds no Ecopath groups. Give a model that EwE 6 has saved.")
        return _model_tables(tables, name, notes)
    except InputError:
        raise
    except (KeyError, ValueError, IndexError, csv.Error, pd.errors.InvalidIndexError) as error:
        raise InputError(
            f"{name} lacks part of an Ecopath model, or has a broken row ({error}). Export it from EwE again."
        ) from None


def _numbers(table: pd.DataFrame, column: str) -> pd.Series:
    """Read a column as floats, with NaN for a blank or for EwE's -9999."""
    values = table[column].replace("", "nan").astype(float)
    return values.where(values != _UNKNOWN)


def _optional(table: pd.DataFrame, column: str, default: float = 0.0) -> pd.Series:
    """Read a column as floats, with ``default`` where it is blank or absent."""
    return (
        _numbers(table, column).fillna(default)
        if column in table
        else pd.Series(default, table.index)
    )


def _groups(table: pd.DataFrame) -> pd.DataFrame:
    """Convert EwE's table EcopathGroup to the ``groups`` of `Ecopath`."""
    rates = {"pb": "ProdBiom", "qb": "ConsBiom", "ee": "EcoEfficiency", "pq": "ProdCons"}
    groups = pd.DataFrame({name: _numbers(table, column) for name, column in rates.items()})
    other, accumulation, emigration = (
        _optional(table, name) for name in ("OtherMort", "BiomAcc", "Emigration")
    )
    rate, types = _optional(table, "BiomAccRate") * (accumulation == 0), _numbers(table, "Type")
    if not (types.between(0, 1) | (types == 2)).all():
        raise ValueError("a group's type is not from 0 to 1, or 2")
    return groups.assign(
        **type_columns(types.to_numpy()),
        pq=groups["pq"].where(groups["pq"] > 0),
        biomass=_numbers(table, "Biomass"),  # over the whole area, not the habitat's
        ee=groups["ee"].mask(other > 0, 1 - other),
        other_loss=accumulation + emigration - _optional(table, "Immigration"),
        other_loss_rate=rate + _optional(table, "EmigRate") * (emigration == 0),
        accumulation=accumulation,
        accumulation_rate=rate,
        unassimilated=_optional(table, "Unassim", 0.2).map(
            lambda share: share / 100 if share > 1 else share
        ),
        detritus_import=_optional(table, "DtImports"),
    )


def _model_tables(tables: Tables, name: str, notes: Notes) -> EcopathTables:
    """Convert the database's tables to the arguments of `Ecopath`."""
    table = tables("EcopathGroup").sort_values("Sequence", key=lambda numbers: numbers.astype(int))
    name_of, table = dict(table[["GroupID", "GroupName"]].to_numpy()), table.set_index("GroupName")
    groups, diets = _groups(table), tables("EcopathDietComp")
    pools = groups.index[groups["type"] == "detritus"]
    prey, predators = diets["PreyID"].map(name_of), diets["PredID"].map(name_of)
    # EwE stores what flows into a pool as its diet, and drops that when it loads the model.
    diet = _pivot(prey, predators, _numbers(diets, "Diet") * ~predators.isin(pools))
    diet.loc["Import"] = _optional(table, "ImpVar").where(groups["type"] == "consumer", 0.0)
    caught = tables("EcopathCatch")
    fleets = dict(tables("EcopathFleet")[["FleetID", "FleetName"]].to_numpy())
    dead = _optional(caught, "Discards") * _optional(caught, "DiscardMortality", 1.0)
    catches, discards = (
        _pivot(caught["GroupID"].map(name_of), caught["FleetID"].map(fleets), values)
        for values in (_optional(caught, "Landing") + dead, dead)
    )
    fate = _pivot(predators, prey, _optional(diets, "DetritusFate"))
    fate = fate.reindex(columns=pools, fill_value=0.0)
    fate = fate if fate.any(axis=None) else fate[:0]
    if len(discard_fates := tables("EcopathDiscardFate")):
        own = _pivot(
            discard_fates["FleetID"].map(fleets),
            discard_fates["GroupID"].map(name_of),
            _numbers(discard_fates, "DiscardFate"),
        )
        own = own[own.index.isin(catches.columns)].reindex(columns=pools, fill_value=0.0)
        fate = pd.concat([fate, own])
    stanzas = _stanzas(tables, table, name_of)
    more = stanzas, _pedigree(tables, name_of), _vulnerability(tables, name_of, name, notes)
    return EcopathTables(groups, diet, catches, discards, fate, *more)


def _stanzas(tables: Tables, groups: pd.DataFrame, name_of: dict[str, str]) -> pd.DataFrame | None:
    """Read any stanzas. EwE has stored each one's biomass and Q/B, so none is marked as leading."""
    if (rows := tables("StanzaLifeStage")).empty:
        return None
    species = tables("Stanza").drop(columns="vbK", errors="ignore")
    rows = rows.merge(species, on="StanzaID").set_index("GroupID").rename(index=name_of)
    own, k = _optional(groups, "vbK").reindex(rows.index), _optional(rows, "vbK")
    columns = {
        "species": rows["StanzaName"],
        "first": _numbers(rows, "AgeStart"),
        "k": own.where(own > 0, k),
        "z": _optional(rows, "Mortality").where(_numbers(groups, "ProdBiom")[rows.index].isna()),
        "maturity": _numbers(rows, "WmatWinf"),
        "power": _numbers(rows, "RecPower"),
        "accumulation_rate": _optional(rows, "BABsplit"),
    }
    return pd.DataFrame(columns)


def _pedigree(tables: Tables, name_of: dict[str, str]) -> pd.DataFrame | None:
    """Read any pedigree as CVs. EwE's confidence is half the width of a 95% interval, in per cent."""
    if (rows := tables("EcopathGroupPedigree")).empty:
        return None
    levels = _numbers(tables("Pedigree").set_index("LevelID"), "Confidence")
    confidence = _optional(rows, "Confidence", np.nan).where(
        lambda own: own > 0, rows["LevelID"].map(levels)
    )
    keys = [rows["GroupID"].map(name_of), rows["VarName"].map(_PEDIGREE)]
    return confidence.groupby(keys).max().unstack().rename_axis(columns=None) / 200


def _vulnerability(
    tables: Tables, name_of: dict[str, str], name: str, notes: Notes
) -> pd.DataFrame | None:
    """Read the vulnerabilities of the first Ecosim scenario, which numbers the groups its own way."""
    if (links := tables("EcosimScenarioForcingMatrix")).empty:
        return None
    scenarios, groups = tables("EcosimScenario"), tables("EcosimScenarioGroup")
    chosen = scenarios.iloc[0]
    links, groups = (own[own["ScenarioID"] == chosen["ScenarioID"]] for own in (links, groups))
    notes.add(
        f"{name}: of the Ecosim scenario '{chosen['ScenarioName']}', only the vulnerabilities are used. "
        "Foraging time, handling time, mediation and forcing are not."
    )
    label = groups.set_index("GroupID")["EcopathGroupID"].map(name_of)
    keys = [links["PreyID"].map(label), links["PredID"].map(label)]
    return _numbers(links, "vulnerability").where(lambda v: v >= 1).groupby(keys).max().unstack()


def _pivot(rows: pd.Series, columns: pd.Series, values: pd.Series) -> pd.DataFrame:
    """Sum ``values`` into a table by ``rows`` and ``columns``, with 0 where there are none."""
    return (
        values.groupby([rows, columns]).sum().unstack(fill_value=0.0)
        if len(values)
        else pd.DataFrame()
    )
