"""EwE's eiixml: a database as XML, whose rows are CSV."""

import csv
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from ecobase.errors import InputError
from ecobase.tables import Document
from ecolv.model.ecopath import TYPES
from ecolv.readers.ecopath.common import Parts
from ecolv.readers.xml import parse_xml

_UNKNOWN = -9999


def read(document: Document) -> Parts:
    root = parse_xml(document)
    try:
        return _parts(root)
    except (KeyError, ValueError, IndexError, csv.Error) as error:
        raise InputError(
            f"{document.name} lacks part of an Ecopath model, or has a broken row ({error}). "
            "Export it from EwE again."
        ) from None


def _table(root: Element, name: str) -> pd.DataFrame:
    (table,) = (table for table in root.iter("Table") if table.get("Name") == name)
    columns = [column.partition(":")[0] for column in table.attrib["Columns"].split(",")]
    rows = list(csv.reader(row.text or "" for row in table))
    if any(len(row) != len(columns) for row in rows):
        raise ValueError(f"in the table {name}")
    return pd.DataFrame(rows, columns=columns)


def _numbers(table: pd.DataFrame, column: str) -> pd.Series:
    values = table[column].replace("", "nan").astype(float)
    return values.where(values != _UNKNOWN)


def _parts(root: Element) -> Parts:
    table = _table(root, "EcopathGroup").sort_values(
        "Sequence", key=lambda numbers: numbers.astype(int)
    )
    name_of, table = dict(table[["GroupID", "GroupName"]].to_numpy()), table.set_index("GroupName")

    def flow(column: str) -> pd.Series:
        return _numbers(table, column).fillna(0) if column in table else pd.Series(0.0, table.index)

    rates = {"pb": "ProdBiom", "qb": "ConsBiom", "ee": "EcoEfficiency", "pq": "ProdCons"}
    groups = pd.DataFrame({name: _numbers(table, column) for name, column in rates.items()})
    groups["pq"] = groups["pq"].where(groups["pq"] > 0)
    groups["type"] = np.array(TYPES)[_numbers(table, "Type").astype(int)]
    groups["biomass"] = _numbers(table, "Biomass")  # over the whole area, not the habitat's
    groups["ee"] = groups["ee"].mask(flow("OtherMort") > 0, 1 - flow("OtherMort"))
    groups["other_loss"] = flow("BiomAcc") + flow("Emigration") - flow("Immigration")
    groups["other_loss_rate"] = flow("BiomAccRate") * (flow("BiomAcc") == 0) + flow("EmigRate") * (
        flow("Emigration") == 0
    )
    diets = _table(root, "EcopathDietComp")
    diet = _crossed(
        diets["PreyID"].map(name_of), diets["PredID"].map(name_of), _numbers(diets, "Diet")
    )
    diet.loc["Import"] = flow("ImpVar").where(groups["type"] == "consumer", 0.0)
    caught, fleets = (
        _table(root, "EcopathCatch"),
        _table(root, "EcopathFleet").set_index("FleetID")["FleetName"],
    )
    dead = _numbers(caught, "Discards").fillna(0)
    if "DiscardMortality" in caught:
        dead *= _numbers(caught, "DiscardMortality").fillna(1)
    taken = _numbers(caught, "Landing").fillna(0) + dead
    return Parts(
        groups, diet, _crossed(caught["GroupID"].map(name_of), caught["FleetID"].map(fleets), taken)
    )


def _crossed(rows: pd.Series, columns: pd.Series, values: pd.Series) -> pd.DataFrame:
    return (
        values.groupby([rows, columns]).sum().unstack(fill_value=0.0)
        if len(values)
        else pd.DataFrame()
    )
