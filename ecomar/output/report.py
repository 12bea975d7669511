"""The report of an assessment: one HTML file that works offline."""

import base64
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ecobase.arrays import Floats
from ecobase.figures import render
from ecobase.files import plain
from ecomar.dynamics.long_run import LongRun
from ecomar.fitting.recommended import track_record
from ecomar.fitting.residuals import residual_tests
from ecomar.longrun.assessment import Assessment, meets_alpha, surface_of
from ecomar.longrun.stability import stability
from ecomar.longrun.surface import RiskSurface
from ecomar.text import common, fishing, longrun, predation

_MAX_NUMBERS = 2_000_000  # for the sliders: about 10 MB of page


def report_page(assessment: Assessment, figures: dict[str, Figure]) -> str:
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
        no_advice_rule=longrun.NO_ADVICE_RULE,
        figures=figures,
        fishing=fishing,
        predation=predation,
        interactions=fitted.interactions,
        in_words=longrun.ranges,
        tests=residual_tests(fitted.spec, fitted.point).drop(columns="ljung_box_p"),
        stability=stability(fit, steps=1),
        explorer=_explorer(assessment),
        settings={
            "method": fit.method,
            "alpha": assessment.sustainable.alpha,
            **recorded["settings"],
            **recorded["scenario"],
        },
    )


def _packed(values: Floats) -> str:
    return base64.b64encode(np.ascontiguousarray(values, "<f4").tobytes()).decode()


def _before_predation(run: LongRun) -> dict[str, Floats]:
    varying = np.zeros(0) if run.wobble is None else run.wobble
    arrays = {"base": run.base, "pushes": run.slope, "covariance": run.covariance}
    return {**arrays, "varying": varying, "hunting": run.hunting}


def _explorer(assessment: Assessment) -> dict[str, Any]:
    """What the page's script needs to work out the risk at any F: see `RiskSurface`."""
    whole = surface_of(assessment)
    lower = np.tril_indices(len(whole.stocks))

    def arrays(surface: RiskSurface) -> dict[str, Floats]:
        wobble = np.zeros(0) if surface.wobble is None else surface.wobble[:, lower[0], lower[1]]
        return {
            "offset": surface.offset,
            "slope": surface.slope,
            "correlation": surface.correlation[:, lower[0], lower[1]],
            "wobble": wobble,
            **({} if surface.long_run.linear else _before_predation(surface.long_run)),
        }

    surface = whole.thinned(
        max(
            100, _MAX_NUMBERS * whole.parameters.size // sum(v.size for v in arrays(whole).values())
        )
    )
    history, stocks = whole.history, whole.fitted.spec.stocks
    fleets = {
        "name": history.stocks,
        "mean": history.mean,
        "low": history.low,
        "high": history.high,
        "start": assessment.risk.f.to_numpy(),
    }
    fleets |= asdict(whole.long_run.pressure)
    fleets["top"] = np.maximum(history.search_limit, assessment.risk.f.to_numpy())
    fleets["safest"] = assessment.sustainable.safest.f.to_numpy()
    return {
        "alpha": assessment.sustainable.alpha,
        "draws": surface.parameters.size,
        "guarded": whole.stocks,
        "predators": plain(
            {
                **whole.long_run.predators._asdict(),
                "count": len(stocks),
                "guarded": [stocks.index(stock) for stock in whole.stocks],
                "logBlim": whole.log_blim,
            }
        ),
        "fleets": plain(
            [dict(zip(fleets, row, strict=True)) for row in zip(*fleets.values(), strict=True)]
        ),
        "posterior": {name: _packed(values) for name, values in arrays(surface).items()},
        "plugIn": {name: _packed(values) for name, values in arrays(whole.plug_in).items()},
    }
