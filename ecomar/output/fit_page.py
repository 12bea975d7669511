"""The report of a fit: what was fitted, its figures, estimates and checks. It needs no F and no Blim."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecobase.pages import cut_figures, render
from ecobase.text import short
from ecomar.data.time import step_name
from ecomar.fitting.diagnostics import one_step_residuals, residual_tests
from ecomar.fitting.fit import Fit, unpack
from ecomar.output.check_figures import residuals_figure
from ecomar.text import fits

_ON_THE_REPORT = ("states", "data", "interactions")
_MEANINGS = {
    "D": "Effect of fishing",
    "G": "Effect of predation",
    "M": "Momentum",
    "Sigma": "Process variance",
    "drift_sd": "Sd of the drift",
    "drift": "Last drift",
    "fading": "Fading of the footprint",
    "link_size": "Size of the links",
    "survey_offset": "Log of its scale over the first survey's",
    "first_state": "First log biomass",
}
_OF_THE_FUTURE = ("noise_factor", "fishing_factor")  # drawn from their priors, and not estimated


def fit_page(fit: Fit, figures: Mapping[str, Figure], folder: Path) -> str:
    """Render the report of a fit as HTML, with the ``figures`` that were saved in ``folder``."""
    fitted = unpack(fit)
    spec, data = fitted.spec, fitted.spec.data
    panels = cut_figures(
        {name: figures[name] for name in _ON_THE_REPORT if name in figures}, folder
    )
    tests = None
    if not fitted.parameters.true_log_biomass.size:  # the user's own model saw the data, not ours
        tests = residual_tests(spec, fitted.point).drop(columns="ljung_box_p")
        errors = residuals_figure(one_step_residuals(spec, fitted.point))
        panels |= cut_figures({"residuals": errors}, None)
    return render(
        Path(__file__).parent / "templates" / "fit.html",
        fit=fit,
        data=data,
        headline=fitted.headline,
        uncertain=fitted.uncertain,
        warnings=list(dict.fromkeys(fit.warnings)),
        panels=panels,
        estimates=_estimate_rows(fit),
        has_cv=bool(data.survey_cv.notna().to_numpy().any()),
        interactions=fitted.interactions,
        fits=fits,
        tests=tests,
        has_prior="prior" in figures,
        settings={"method": fit.method, **{k: v for k, v in fit.settings.items() if k != "prior"}},
    )


def _estimate_rows(fit: Fit) -> dict[str, list[list[str]]]:
    """Word `Fit.summary` by stock: each parameter's meaning, its estimate and its interval."""
    fitted, table = unpack(fit), fit.summary().reset_index()
    table = table[~table["parameter"].isin(_OF_THE_FUTURE)]
    if not fitted.links_estimated:
        table = table.dropna(subset="se")
    rows: dict[str, list[list[str]]] = {stock: [] for stock in fitted.spec.stocks}
    for row in table.itertuples():
        interval = "-" if pd.isna(row.lower) else f"{short(row.lower)} to {short(row.upper)}"
        meaning = _meaning(fit, row.parameter, row.stock, row.source)
        rows.setdefault(row.stock, []).append([meaning, short(row.estimate), interval])
    return rows


def _meaning(fit: Fit, parameter: str, stock: str, source: str) -> str:
    """Say what a row of `Fit.summary` is, with the parameter's name if that is only a letter."""
    spec = unpack(fit).spec
    words = _MEANINGS.get(parameter, parameter.replace("_", " ").capitalize())
    if parameter == "B":
        words = "Own persistence" if source == stock else f"Effect of {source}"
    elif parameter == "C":
        words = f"Effect of {source}"
    elif parameter == "Sigma":
        words = words if source == stock else f"Process covariance with {source}"
    elif source:
        words = f"{source}: {words[0].lower()}{words[1:]}"
    elif parameter == "intercept" and _is_trend(fit, stock):
        words = f"Mean change in log size in a {step_name(spec.data.time)}"
    return f"{words} ({parameter})" if parameter[0].isupper() else words


def _is_trend(fit: Fit, stock: str) -> bool:
    """Tell whether a stock is a random walk that nothing but its intercept drives."""
    spec = unpack(fit).spec
    if spec.momentum or spec.drift or stock in spec.data.fished or spec.data.covariates.shape[1]:
        return False
    own = np.array(spec.stocks) == stock
    return bool((unpack(fit).parameters.B[:, own] == own).all())
