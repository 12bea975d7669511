"""Opening a saved fit, of this or any earlier format."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ecobase.errors import EcoWarning, InputError, ModelWarning, Note, Notes, warn
from ecobase.files import PathName
from ecomar import errors
from ecomar.data.age_forecast import AgeForecast
from ecomar.data.forecast_years import ForecastYears
from ecomar.data.stock_data import SERIES, SURVEYS, StockData
from ecomar.data.surveys import LEVELS
from ecomar.data.time import time_index
from ecomar.fitting.diagnostics import note_residuals, note_signs, residual_tests
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.fitted import quietly
from ecomar.fitting.mar import MAR
from ecomar.fitting.mar_base import snapshot, wrap_specification
from ecomar.fitting.saving import FORMAT_VERSION, RECORDED, as_note, with_text_labels
from ecomar.io.at_age import COLUMNS, INDEX
from ecomar.io.data_checks import new_warnings
from ecomar.io.predation import LABELS, NUMBERS
from ecomar.io.stocks import with_reference_points
from ecomar.model.prior import restored_prior
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Specification


def load_fit(path: PathName, *, reference_points: Any = None, **reading: Any) -> Fit:
    """Open a fit that `Fit.save` wrote, and repeat its warnings. No code in the file is run.

    Args:
        path: The netCDF file.
        reference_points: Other reference points than those saved, as for `read_stocks`. They do
            not enter the fit.
        **reading: ``trust_units``, ``encoding`` or ``decimal``, for those reference points.

    Returns:
        The fit, with its data, prior and scenario.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> fit.save("fit.nc")
        >>> ecomar.risk(ecomar.load_fit("fit.nc")).any == ecomar.risk(fit).any
        True
    """
    name = Path(path).name
    if not Path(path).is_file():
        raise InputError(f"Cannot read '{path}': there is no such file. Check the path.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            attributes = dict(tree.attrs)
            groups = {
                key: with_text_labels(node.to_dataset().load(), object)
                for key, node in tree.children.items()
            }
        if (version := attributes["ecomar_format"]) > FORMAT_VERSION:
            raise InputError(
                f"{name} has format version {version}, and this ecomar reads up to "
                f"{FORMAT_VERSION}. Upgrade ecomar."
            )
        record = json.loads(attributes["ecomar"])
        _restore_notes(record, version, groups["constant_data"])
        fit = _restore(record, groups)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError):
        raise InputError(
            f"{name} is not a fit saved by ecomar, or is damaged. Copy it again, or refit."
        ) from None
    if fit.versions.get("ecomar") == "0.1.0":
        fit = _with_later_caveats(fit)
    if fit.versions.get("ecomar") == "0.2.0":
        fit = _with_halved_effect_warning(fit)
    if fit.versions.get("ecomar") in ("0.1.0", "0.2.0"):
        fit = replace(fit, warnings=(*fit.warnings, *new_warnings(fit.model.data, fit.warnings)))
    for message in fit.warnings:
        warn(str(message), as_note(message).category)
    if reference_points is None:
        for option in reading:
            raise InputError(
                f"'{option}' applies to new reference points only. Drop it, or give them."
            )
        return fit
    notes = Notes()
    spec = snapshot(fit.model)
    data = with_reference_points(spec.data, reference_points, notes, **reading)
    model = wrap_specification(
        MAR, replace(spec, data=data, sources={**spec.sources, **data.sources})
    )
    return replace(fit, model=model, warnings=(*fit.warnings, *notes))


def _restore_notes(record: dict[str, Any], version: int, series: xr.Dataset) -> None:
    """Turn the record's three lists of warnings into notes, in place."""
    stocks = series["biomass_column"].to_numpy().tolist()
    others = [*record["data"]["left_out"], *np.array(series.coords.get("covariates_column", []))]
    for part in (record, record["model"], record["data"]):
        if version >= 5:
            part["warnings"] = [_note(saved) for saved in part["warnings"]]
        else:
            part["warnings"] = [
                Note(message, EcoWarning, _stocks_named(message, stocks, others))
                for message in part["warnings"]
            ]


def _note(saved: dict[str, Any]) -> Note:
    """Rebuild a saved warning. A category that this version lacks becomes `EcoWarning`."""
    category = vars(errors).get(saved["category"])
    if not (isinstance(category, type) and issubclass(category, EcoWarning)):
        category = EcoWarning
    return Note(saved["message"], category, saved["stocks"], saved.get("brief", ""))


def _stocks_named(message: str, stocks: Sequence[str], others: Sequence[str]) -> list[str]:
    """Find the stocks that a warning names. Formats 1 to 4 kept only its text.

    The longest name is tried first, so that ``cod`` is not found in ``cod north``. ``others`` are
    names that may hold a stock's in that way: the covariates, and the stocks that were left out.
    """
    longest_first = sorted([*stocks, *others], key=len, reverse=True)
    pattern = "|".join(map(re.escape, longest_first))
    named = re.findall(rf"(?:^|\b(?:of|for|on|to|and) |, )({pattern})(?![\w/-]|\.\w)", message)
    return [stock for stock in stocks if stock in named]


def _restore(record: dict[str, Any], groups: dict[str, xr.Dataset]) -> Fit:
    """Rebuild a fit from a file's JSON record and its groups."""
    settings = dict(record["model"])
    fixed_b = settings.pop("fixed_b", None)
    spec = Specification(
        _restore_data(groups, record["data"]),
        np.array(settings.pop("links")),
        warnings=tuple(settings.pop("warnings")),
        prior=restored_prior(settings.pop("prior", "default")),  # format 1 has none
        diets=_restore_diets(groups.pop("predation", None)),
        fixed_b=None if fixed_b is None else np.array(fixed_b, dtype=float),
        **settings,
    )
    standard_errors, chains = groups.pop("standard_errors"), groups["posterior"]
    pooled = {
        name: (values.dims[1:], values.to_numpy().reshape(-1, *values.shape[2:]))
        for name, values in chains.data_vars.items()
    }
    count = chains.sizes["chain"] * chains.sizes["draw"]
    return Fit(
        model=wrap_specification(MAR, spec),
        draws=xr.Dataset(pooled, {**standard_errors.coords, "draw": np.arange(count)}),
        standard_errors=standard_errors,
        warnings=tuple(record["warnings"]),
        scenario=Scenario(**record["scenario"]),
        _groups=groups if "log_likelihood" in groups else {},
        **{name: record[name] for name in RECORDED},
    )


def _restore_diets(rows: xr.Dataset | None) -> pd.DataFrame | None:
    if rows is None:
        return None
    return pd.DataFrame({name: rows[name].to_numpy().tolist() for name in (*LABELS, *NUMBERS)})


def _restore_data(groups: dict[str, xr.Dataset], about: dict[str, Any]) -> StockData:
    """Rebuild the data, and remove their groups from ``groups``.

    Formats 1 and 2 have no ages, spawning times or later covariates.
    """
    stored, at_age, later = groups.pop("constant_data"), pd.DataFrame(), pd.DataFrame()
    if (rows := groups.pop("at_age", None)) is not None:
        columns = {name: rows[name].to_numpy().tolist() for name in (*INDEX, *COLUMNS)}
        at_age = pd.DataFrame(columns).set_index(list(INDEX))
    if (rows := groups.pop("later_covariates", None)) is not None:
        after = time_index(about["time_unit"], rows["tick"].to_numpy())
        later = pd.DataFrame(
            rows["values"].to_numpy(), after, rows["covariate"].to_numpy().tolist()
        )
    time = time_index(about["time_unit"], stored["tick"].to_numpy())

    def table(name: str) -> pd.DataFrame:
        if name not in stored:
            return pd.DataFrame(index=time)
        columns = stored[f"{name}_column"].to_numpy().tolist()
        return pd.DataFrame(stored[name].to_numpy(), time, columns)

    surveys = {}
    if (rows := groups.pop("surveys", None)) is not None:
        labels = pd.MultiIndex.from_arrays(
            [rows[n].to_numpy().tolist() for n in LEVELS], names=LEVELS
        )
        surveys = {name: pd.DataFrame(rows[name].to_numpy(), time, labels) for name in SURVEYS}
    stocks = pd.Index(stored["biomass_column"].to_numpy().tolist(), name="stock")
    return StockData(
        **{name: table(name) for name in SERIES},
        reference_points=pd.DataFrame(
            stored["reference_points"].to_numpy(), stocks, stored["point"].to_numpy().tolist()
        ),
        logged=about["logged"],
        left_out=tuple(about["left_out"]),
        sources=about["sources"],
        warnings=tuple(about["warnings"]),
        layout=about.get("layout", ""),
        meanings=about.get("meanings", {}),
        assessment_years=about.get("assessment_years", {}),
        at_age=at_age,
        age_forecasts={
            stock: AgeForecast.restore(own) for stock, own in about.get("age_forecasts", {}).items()
        },
        age_remarks=about.get("age_remarks", {}),
        forecast_years={
            stock: ForecastYears.restore(own)
            for stock, own in about.get("forecast_years", {}).items()
        },
        spawning_time=about.get("spawning_time", {}),
        later_covariates=later,
        **surveys,
    )


def _with_halved_effect_warning(fit: Fit) -> Fit:
    """Add a warning to a recommended fit of version 0.2.0, which had no footprint."""
    fitted = unpack(fit)
    prior = fitted.estimator.own_prior()
    if prior is None or not prior.relative or not fitted.spec.fished:
        return fit
    message = (
        "This fit is of the recommended model of ecomar 0.2.0, which gives fishing about half of its true "
        "effect. Its estimates are as they were. For advice, fit again from the data."
    )
    return replace(fit, warnings=(*fit.warnings, Note(message, ModelWarning)))


def _with_later_caveats(fit: Fit) -> Fit:
    """Add the warnings that version 0.1.0 did not keep with a fit."""
    fitted, notes = unpack(fit), Notes()
    with quietly():
        note_signs(fitted.spec, fitted.parameters, notes)
        if fit.method != "given":
            note_residuals(residual_tests(fitted.spec, fitted.point), notes)
        prior = fit.settings.get("prior")
        for name, rows in prior.items() if isinstance(prior, dict) else ():
            table = isinstance(rows, list) and rows and isinstance(rows[0], dict)
            if table and list(rows[0]) != fitted.spec.stocks:
                notes.add(
                    f"This fit took the table in Prior.{name} by position, though its labels are not "
                    "in the order of the stocks. Fit again to have the labels count.",
                    ModelWarning,
                )
    return replace(fit, warnings=tuple(dict.fromkeys((*fit.warnings, *notes))))
