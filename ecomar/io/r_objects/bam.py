"""The .rdat file of BAM, the Beaufort Assessment Model."""

from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.errors import Notes
from ecobase.tables.r_data import RValue
from ecomar.io.r_objects.frames import UnusableError

NAME = "BAM's results"
_MISSING = -99999
_TONNES = {"klb": 0.45359237, "mt": 1.0}
_POINTS = {"fmsy": "Fmsy", "bmsy": "SSBmsy", "blim": "msst"}  # its Bmsy is of total biomass


def holds(value: RValue) -> bool:
    return {"parms", "t.series"} <= value.members.keys()


def series(run: RValue, name: str, notes: Notes) -> pd.DataFrame:
    parms, info, held = run.member("parms"), run.member("info"), run.member("t.series").members
    table: dict[str, Any] = {
        "year": _yearly(run, "year"),
        "ssb": _yearly(run, "SSB"),
        "f": _yearly(run, "F.full"),
        "biomass_description": "SSB",
        "biomass_units": info.member("units.ssb").text or None,
        "f_description": "apical F",
        **_catch(run, name, notes),
    }
    if "B" in held and info.member("units.biomass").text in ("metric tons", "mt"):
        table["total_biomass"] = _yearly(run, "B")
    for point, member in _POINTS.items():
        if (value := parms.member(member).number) > 0:
            table[point] = value
    if "blim" in table:
        notes.add(
            f"{name}: its minimum stock size threshold (msst, {table['blim']:.4g}) stands for Blim."
        )
    frame = pd.DataFrame(table)
    return frame[~(frame["year"] > parms.member("endyr").number)]  # a projected year may follow


def ages(run: RValue) -> pd.DataFrame:
    raise UnusableError("is from BAM, whose ages are not read. Give them as a table of their own.")


def _catch(run: RValue, name: str, notes: Notes) -> dict[str, Any]:
    held = run.member("t.series").members
    unit = next((unit for unit in _TONNES if f"total.L.{unit}" in held), None)
    if unit is None:
        notes.add(f"{name} has no total landings by weight (total.L.klb), so no catch was read.")
        return {}
    catch, words = _yearly(run, f"total.L.{unit}"), "landings"
    if f"total.D.{unit}" in held:
        catch, words = catch + _yearly(run, f"total.D.{unit}"), "landings plus dead discards"
    elif any(column.startswith(("total.D", "D.")) for column in held):
        notes.add(f"{name} has no total of its discards by weight, so its catch is only landings.")
    if unit == "klb":
        notes.add(f"{name}: its catches were turned from thousands of pounds into tonnes.")
    return {"catch": catch * _TONNES[unit], "catch_description": words, "catch_units": "tonnes"}


def _yearly(run: RValue, member: str) -> Floats:
    table = run.member("t.series")
    values = table.member(member).numbers
    if not len(values) or len(values) != len(table.member("year").numbers):
        raise UnusableError(
            f"has no {member} for each year of its t.series. Run the model again, and give the "
            ".rdat file that it writes."
        )
    return np.where(values == _MISSING, np.nan, values)
