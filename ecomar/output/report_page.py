"""The report of `assess`: one HTML file that works offline and prints."""

import base64
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ecobase.arrays import Floats
from ecobase.files import plain
from ecobase.pages import cut_figures, render
from ecomar.dynamics.long_run import LongRun
from ecomar.fitting.diagnostics import residual_tests
from ecomar.fitting.recommended import track_record
from ecomar.longrun.assessment import Assessment, meets_alpha, surface_of
from ecomar.longrun.stability import stability
from ecomar.longrun.surface import RiskSurface
from ecomar.text import common, fits, longrun

_ON_THE_REPORT = ("risk", "states", "data", "interactions")
_MAX_NUMBERS = 2_000_000  # for the sliders: about 10 MB of page


def report_page(assessment: Assessment, figures: Mapping[str, Figure], folder: Path) -> str:
    """Render the report of an assessment as HTML, with the ``figures`` that were saved in ``folder``."""
    fit, fitted = assessment.fit, surface_of(assessment).fitted
    recorded = fit.to_dict()
    return render(
        Path(__file__).parent / "templates" / "report.html",
        a=assessment,
        found=assessment.sustainable,
        fit=fit,
        stocks=fit.model.data.stocks,
        warnings=assessment.warnings,
        headline=f"{fitted.headline} {common.scenario_line(fit.scenario)}",
        uncertain=fitted.uncertain,
        track_record=track_record(fitted),
        met=meets_alpha(assessment),
        reference_rows=longrun.reference_rows(assessment.reference_f),
        caveat=longrun.CORRELATIONAL,
        safest_meaning=longrun.safest_meaning(assessment.sustainable.pulled),
        for_decisions=longrun.FOR_DECISIONS,
        no_advice_rule=longrun.NO_ADVICE_RULE,
        panels=cut_figures(
            {name: figures[name] for name in _ON_THE_REPORT if name in figures}, folder
        ),
        fits=fits,
        interactions=fitted.interactions,
        in_words=longrun.ranges,
        tests=residual_tests(fitted.spec, fitted.point).drop(columns="ljung_box_p"),
        stability=stability(fit, steps=1),
        explorer=_report_sliders(assessment),
        settings={
            "method": fit.method,
            "alpha": assessment.sustainable.alpha,
            **recorded["settings"],
            **recorded["scenario"],
        },
    )


def _packed(values: Floats) -> str:
    """Encode an array as base64 of 32-bit floats, which ``unpack`` in risk.js reads."""
    return base64.b64encode(np.ascontiguousarray(values, "<f4").tobytes()).decode()


def _moments_before_predation(run: LongRun) -> dict[str, Floats]:
    """Collect the arrays from which the page's script works out the long run with predators."""
    return {
        "base": run.base,
        "fishingEffects": run.slope,
        "covariance": run.covariance,
        "covarianceFromF": np.zeros(0) if run.f_variation is None else run.f_variation,
        "predationEffects": run.predation_effects,
    }


def _surface_arrays(surface: RiskSurface) -> dict[str, Floats]:
    """Collect a surface's arrays for the page's script, with lower triangles for symmetric matrices."""
    rows, columns = np.tril_indices(len(surface.stocks))
    variation = surface.f_variation
    return {
        "offset": surface.offset,
        "slope": surface.slope,
        "correlation": surface.correlation[:, rows, columns],
        "fVariation": np.zeros(0) if variation is None else variation[:, rows, columns],
        **({} if surface.long_run.linear else _moments_before_predation(surface.long_run)),
    }


def _report_sliders(assessment: Assessment) -> dict[str, Any]:
    """Collect what risk.js needs to work out the risk at any F, as `RiskSurface` does."""
    whole = surface_of(assessment)
    numbers = sum(values.size for values in _surface_arrays(whole).values())
    surface = whole.thinned(max(100, _MAX_NUMBERS * whole.parameters.size // numbers))
    history, stocks = whole.history, whole.fitted.spec.stocks
    fisheries = {
        "name": history.stocks,
        "mean": history.mean,
        "low": history.low,
        "high": history.high,
        "start": assessment.risk.f.to_numpy(),
    }
    fisheries |= asdict(whole.long_run.pressure)
    fisheries["top"] = np.maximum(history.search_limit, assessment.risk.f.to_numpy())
    fisheries["safest"] = assessment.sustainable.safest.f.to_numpy()
    return {
        "alpha": assessment.sustainable.alpha,
        "draws": surface.parameters.size,
        "withBlim": whole.stocks,
        "predators": plain(
            {
                **whole.long_run.predators._asdict(),
                "count": len(stocks),
                "withBlim": [stocks.index(stock) for stock in whole.stocks],
                "logBlim": whole.log_blim,
            }
        ),
        "fisheries": plain(
            [
                dict(zip(fisheries, row, strict=True))
                for row in zip(*fisheries.values(), strict=True)
            ]
        ),
        "posterior": {name: _packed(values) for name, values in _surface_arrays(surface).items()},
        "plugIn": {
            name: _packed(values) for name, values in _surface_arrays(whole.plug_in).items()
        },
    }
