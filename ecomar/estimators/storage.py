"""Fits as netCDF files that ArviZ opens. The format is described in the manual."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecobase.errors import EcoWarning, InputError, Notes, warn
from ecobase.files import PathName, atomic, plain
from ecomar.data.reading import with_reference_points
from ecomar.data.stock_data import SERIES, StockData
from ecomar.estimators.fit import Fit
from ecomar.estimators.mar import MAR
from ecomar.estimators.posterior import by_chain
from ecomar.model.scenario import Scenario
from ecomar.readers.times import ticks_of, time_index

FORMAT_VERSION = 1
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_RECORDED = ("method", "loglik", "nonstationary_share", "settings", "diagnostics", "versions")


def is_saved_fit(path: PathName) -> bool:
    try:
        with Path(path).open("rb") as file:
            return file.read(len(_SIGNATURE)) == _SIGNATURE or Path(path).suffix.lower() == ".nc"
    except OSError:
        return False


def save_fit(fit: Fit, path: PathName) -> None:
    model, data = fit.model, fit.model.data
    record = {
        **{name: getattr(fit, name) for name in (*_RECORDED, "warnings")},
        "scenario": asdict(fit._scenario),
        "model": {
            "fishing_lag": model.fishing_lag,
            "seasonal": model.seasonal,
            "observation_variance": model.observation_variance,
            "links": model._status,
            "sources": model.sources,
            "warnings": model._read_warnings,
        },
        "data": {
            "time_unit": data.time.name,
            "logged": data.logged,
            "left_out": data.left_out,
            "sources": data.sources,
            "warnings": data.warnings,
        },
    }
    groups = {
        "/": xr.Dataset(
            attrs={"ecomar_format": FORMAT_VERSION, "ecomar": json.dumps(plain(record))}
        ),
        "posterior": by_chain(fit.draws, (1, fit.draws.sizes["draw"])),
        **fit._groups,
        "constant_data": _data_group(data),
        "standard_errors": fit.standard_errors,
    }
    with atomic(path) as scratch:
        xr.DataTree.from_dict(
            {name: _with_text_labels(group) for name, group in groups.items()}
        ).to_netcdf(scratch, engine="h5netcdf")


def _with_text_labels(group: xr.Dataset, kind: type = str) -> xr.Dataset:
    return group.assign_coords(
        {n: c.to_numpy().astype(kind) for n, c in group.coords.items() if c.dtype.kind not in "iuf"}
    )


def _data_group(data: StockData) -> xr.Dataset:
    tables = {name: getattr(data, name) for name in SERIES if getattr(data, name).shape[1]}
    variables = {
        name: (("tick", f"{name}_column"), table.to_numpy()) for name, table in tables.items()
    }
    variables["reference_points"] = (("biomass_column", "point"), data.reference_points.to_numpy())
    coords = {f"{name}_column": list(table) for name, table in tables.items()}
    return xr.Dataset(
        variables, {**coords, "tick": ticks_of(data.time), "point": list(data.reference_points)}
    )


def load_fit(path: PathName, *, reference_points: Any = None, **reading: Any) -> Fit:
    """Open a fit that `Fit.save` wrote, and repeat its warnings. No code in the file is run.

    Args:
        path: The netCDF file.
        reference_points: Other reference points than those saved, as for `read_stocks`. They do
            not enter the fit.
        **reading: ``trust_units``, ``encoding`` or ``decimal``, for those reference points.
    """
    name = Path(path).name
    if not Path(path).is_file():
        raise InputError(f"Cannot read '{path}': there is no such file. Check the path.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            attributes = dict(tree.attrs)
            groups = {
                key: _with_text_labels(node.to_dataset().load(), object)
                for key, node in tree.children.items()
            }
        if (version := attributes["ecomar_format"]) > FORMAT_VERSION:
            raise InputError(
                f"{name} has format version {version}, and this ecomar reads up to "
                f"{FORMAT_VERSION}. Upgrade ecomar."
            )
        fit = _restore(json.loads(attributes["ecomar"]), groups)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError):
        raise InputError(
            f"{name} is not a fit saved by ecomar, or is damaged. Copy it again, or refit."
        ) from None
    for message in fit.warnings:
        warn(message, EcoWarning)
    if reference_points is None:
        for option in reading:
            raise InputError(
                f"'{option}' applies to new reference points only. Drop it, or give them."
            )
        return fit
    notes = Notes()
    model = fit.model._with(
        with_reference_points(fit.model.data, reference_points, notes, **reading)
    )
    model.sources = {**model.sources, **model.data.sources}
    return replace(fit, model=model, warnings=(*fit.warnings, *notes))


def _restore(record: dict[str, Any], groups: dict[str, xr.Dataset]) -> Fit:
    stored, about, made = groups.pop("constant_data"), record["data"], record["model"]
    time = time_index(about["time_unit"], stored["tick"].to_numpy())

    def table(name: str) -> pd.DataFrame:
        if name not in stored:
            return pd.DataFrame(index=time)
        return pd.DataFrame(
            stored[name].to_numpy(), time, stored[f"{name}_column"].to_numpy().tolist()
        )

    stocks = pd.Index(stored["biomass_column"].to_numpy().tolist(), name="stock")
    data = StockData(
        **{name: table(name) for name in SERIES},
        reference_points=pd.DataFrame(
            stored["reference_points"].to_numpy(), stocks, stored["point"].to_numpy().tolist()
        ),
        logged=about["logged"],
        left_out=tuple(about["left_out"]),
        sources=about["sources"],
        warnings=tuple(about["warnings"]),
    )
    model = MAR(data, fishing_lag=made["fishing_lag"], seasonal=made["seasonal"])._with(
        status=np.array(made["links"])
    )
    model.observation_variance, model.sources = made["observation_variance"], made["sources"]
    model._read_warnings = tuple(made["warnings"])
    errors, chains = groups.pop("standard_errors"), groups["posterior"]
    pooled = {
        n: (v.dims[1:], v.to_numpy().reshape(-1, *v.shape[2:])) for n, v in chains.data_vars.items()
    }
    draws = xr.Dataset(
        pooled, {**errors.coords, "draw": np.arange(chains.sizes["chain"] * chains.sizes["draw"])}
    )
    return Fit(
        model=model,
        draws=draws,
        standard_errors=errors,
        warnings=tuple(record["warnings"]),
        _scenario=Scenario(**record["scenario"]),
        _groups=groups if "log_likelihood" in groups else {},
        **{name: record[name] for name in _RECORDED},
    )
