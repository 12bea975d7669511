"""Writing a fit as a netCDF file that ArviZ opens. The format is described in the manual."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ecobase.errors import EcoWarning, Note
from ecobase.files import PathName, atomic, plain
from ecomar.data.stock_data import SERIES, SURVEYS, StockData
from ecomar.data.time import ticks_of
from ecomar.fitting.fitted import Fitted
from ecomar.fitting.summary import model_settings
from ecomar.inference.posterior import by_chain
from ecomar.io.predation import LABELS, NUMBERS
from ecomar.model.prior import describe

FORMAT_VERSION = 5
RECORDED = ("method", "loglik", "nonstationary_share", "settings", "diagnostics", "versions")
"""The attributes of a fit that are stored as they are."""

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_saved_fit(path: PathName) -> bool:
    """Tell, by its first bytes or its suffix, whether a file is meant as a saved fit."""
    try:
        with Path(path).open("rb") as file:
            return file.read(len(_SIGNATURE)) == _SIGNATURE or Path(path).suffix.lower() == ".nc"
    except OSError:
        return False


def save_fit(
    path: PathName, fitted: Fitted, errors: xr.Dataset, recorded: Mapping[str, Any]
) -> None:
    """Write a fit whole or not at all. ``recorded`` has the attributes that `RECORDED` names."""
    spec, data = fitted.spec, fitted.spec.data
    record = {
        **recorded,
        "warnings": _note_records(fitted.warnings),
        "scenario": asdict(fitted.scenario),
        "model": {
            **model_settings(spec),
            "footprint": spec.footprint,
            "prior": describe(spec.prior),
            "links": spec.status,
            "sources": spec.sources,
            "warnings": _note_records(spec.warnings),
        },
        "data": {
            "time_unit": data.time.name,
            "logged": data.logged,
            "left_out": data.left_out,
            "sources": data.sources,
            "warnings": _note_records(data.warnings),
            "layout": data.layout,
            "meanings": data.meanings,
            "assessment_years": data.assessment_years,
            "age_forecasts": {stock: asdict(own) for stock, own in data.age_forecasts.items()},
            "age_remarks": data.age_remarks,
            "forecast_years": {stock: asdict(own) for stock, own in data.forecast_years.items()},
            "spawning_time": data.spawning_time,
        },
    }
    attributes = {"ecomar_format": FORMAT_VERSION, "ecomar": json.dumps(plain(record))}
    groups = {
        "/": xr.Dataset(attrs=attributes),
        "posterior": by_chain(spec.label(fitted.parameters), (1, fitted.parameters.size)),
        **fitted.groups,
        "constant_data": _data_group(data),
        **_further_data(data),
        **({} if spec.diets is None else {"predation": _diets_group(spec.diets)}),
        "standard_errors": errors,
    }
    tree = xr.DataTree.from_dict({name: with_text_labels(group) for name, group in groups.items()})
    with atomic(path) as scratch:
        _write_groups(scratch, tree)


def _write_groups(path: Path, tree: xr.DataTree) -> None:
    """Write as ``tree.to_netcdf`` does, but without importing Dask's scheduler, which is slow."""
    import h5netcdf

    with h5netcdf.File(path, "w", decode_vlen_strings=True) as file:
        for node in tree.subtree:
            store = xr.backends.H5NetCDFStore(file, group=node.path, mode="w")
            node.to_dataset(inherit=False).dump_to_store(store)


def as_note(warning: str) -> Note:
    """Return a warning as a `Note`. Plain text becomes one that is about no stock in particular."""
    return warning if isinstance(warning, Note) else Note(warning, EcoWarning)


def _note_records(warnings: Iterable[str]) -> list[dict[str, Any]]:
    return [
        {
            "message": str(note),
            "category": note.category.__name__,
            "stocks": note.stocks,
            "brief": note.brief,
        }
        for note in map(as_note, warnings)
    ]


def with_text_labels(group: xr.Dataset, kind: type = str) -> xr.Dataset:
    """Convert a group's labels that are not numbers: to ``str`` for netCDF, or back to ``object``."""
    return group.assign_coords(
        {
            name: (labels.dims, labels.to_numpy().astype(kind))
            for name, labels in group.coords.items()
            if labels.dtype.kind not in "iuf"
        }
    )


def _further_data(data: StockData) -> dict[str, xr.Dataset]:
    """Make groups of the tables that do not have the time steps and stocks of the others."""
    groups, later = {}, data.later_covariates
    if len(data.at_age):
        rows = data.at_age.reset_index()
        variables = {name: ("row", rows[name].to_numpy()) for name in data.at_age}
        labels = {name: ("row", rows[name].to_numpy()) for name in data.at_age.index.names}
        groups["at_age"] = xr.Dataset(variables, labels)
    if data.surveyed:
        columns = data.surveys.columns
        groups["surveys"] = xr.Dataset(
            {name: (("tick", "column"), getattr(data, name).to_numpy()) for name in SURVEYS},
            {name: ("column", columns.get_level_values(name).to_numpy()) for name in columns.names},
        )
    if len(later):
        groups["later_covariates"] = xr.Dataset(
            {"values": (("tick", "covariate"), later.to_numpy())},
            {"tick": ticks_of(later.index), "covariate": list(later)},
        )
    return groups


def _diets_group(diets: pd.DataFrame) -> xr.Dataset:
    variables, labels = (
        {n: ("row", diets[n].to_numpy()) for n in own} for own in (NUMBERS, LABELS)
    )
    return xr.Dataset(variables, labels)


def _data_group(data: StockData) -> xr.Dataset:
    """Lay out the series, covariates and reference points as one dataset for the file."""
    tables = {name: getattr(data, name) for name in SERIES if getattr(data, name).shape[1]}
    variables = {
        name: (("tick", f"{name}_column"), table.to_numpy()) for name, table in tables.items()
    }
    variables["reference_points"] = (("biomass_column", "point"), data.reference_points.to_numpy())
    coords = {f"{name}_column": list(table) for name, table in tables.items()}
    return xr.Dataset(
        variables, {**coords, "tick": ticks_of(data.time), "point": list(data.reference_points)}
    )
