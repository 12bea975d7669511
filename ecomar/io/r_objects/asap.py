"""The .rdat file of ASAP, the Age Structured Assessment Program."""

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.errors import Notes
from ecobase.tables.r_data import RValue
from ecomar.io.r_objects.frames import UnusableError, by_year_and_age

NAME = "ASAP's results"
_WEIGHTING = {1: "", 2: ", weighted by numbers", 3: ", weighted by biomass"}
_AGAIN = "Run the model again, and give the .rdat file that it writes."


def holds(value: RValue) -> bool:
    return {"parms", "F.report"} <= value.members.keys()


def series(run: RValue, name: str, notes: Notes) -> pd.DataFrame:
    years, options = _years(run), run.member("options")
    first, last, weighting = (
        options.member(f"Freport.{part}").number for part in ("agemin", "agemax", "wtopt")
    )
    eggs = options.member("isfecund").number == 1
    table = {
        "year": years,
        "ssb": _yearly(run, "SSB"),
        "f": _yearly(run, "F.report"),
        "catch": _over_fleets(run, "catch.obs") + _over_fleets(run, "discard.obs"),
        "biomass_description": "spawning output, as eggs" if eggs else "SSB",
        "f_description": f"F at ages {first:g}-{last:g}{_WEIGHTING.get(weighting, '')}",  # type: ignore[call-overload]
        "catch_description": "landings plus discards",
    }
    if "tot.jan1.B" in run.members:
        table["total_biomass"] = _yearly(run, "tot.jan1.B")
    return pd.DataFrame(table)


def ages(run: RValue) -> pd.DataFrame:
    """ASAP numbers its ages from 1."""
    years, options, weights = _years(run), run.member("options"), run.member("WAA.mats")
    if options.member("isfecund").number == 1:
        raise UnusableError("counts its spawners in eggs. Give the ages as a table of their own.")
    matrices = {
        "n": (run, "N.age"),
        "f": (run, "F.age"),
        "m": (run, "M.age"),
        "maturity": (run, "maturity"),
        "stock_weight": (weights, "WAA.ssb"),
        "catch_weight": (weights, "WAA.catch.all"),
    }
    columns, shape = {}, (len(years), run.member("parms").member("nages").number)
    for column, (holder, member) in matrices.items():
        values = holder.member(member).array(2)
        if values is None or values.shape != shape:
            raise UnusableError(f"has no {member} for each year and age. {_AGAIN}")
        columns[column] = values
    spawning = np.full_like(columns["n"], options.member("frac.yr.spawn").number)
    columns |= {"f_before_spawning": spawning, "m_before_spawning": spawning}
    return by_year_and_age(years, np.arange(1.0, shape[1] + 1), columns)


def _years(run: RValue) -> Floats:
    first, last = (run.member("parms").member(end).number for end in ("styr", "endyr"))
    if last - first + 1 != len(run.member("F.report").numbers):
        raise UnusableError(f"has no F.report for each year from styr to endyr. {_AGAIN}")
    return first + np.arange(last - first + 1)


def _yearly(run: RValue, member: str) -> Floats:
    values = run.member(member).numbers
    if len(values) != len(_years(run)):
        raise UnusableError(f"has no {member} for each year. {_AGAIN}")
    return values


def _over_fleets(run: RValue, member: str) -> Floats:
    values, count = run.member(member).array(2), len(_years(run))
    if values is None and len(run.member(member).numbers) == count:
        return run.member(member).numbers
    if values is None or values.shape[1] != count:
        raise UnusableError(f"has no {member} for each fleet and year. {_AGAIN}")
    return np.asarray(values.sum(axis=0))
