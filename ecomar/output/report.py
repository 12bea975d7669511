"""The report of an assessment: one HTML file that works offline."""

import base64
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ecobase.arrays import Floats
from ecobase.errors import Notes
from ecobase.files import plain
from ecobase.page import render
from ecomar.analysis.assessment import CAVEAT, Assessment
from ecomar.analysis.limits import in_words
from ecomar.analysis.stability import stability
from ecomar.analysis.surface import RiskSurface
from ecomar.checking.residuals import one_step_residuals, residual_tests

_MAX_NUMBERS = 2_000_000  # for the sliders: about 10 MB of page


def report_page(assessment: Assessment, figures: dict[str, Figure]) -> str:
    fit, notes = assessment.fit, Notes()
    tests = residual_tests(one_step_residuals(fit), notes)
    recorded = fit.to_dict()
    return render(
        Path(__file__).parent / "templates" / "report.html",
        a=assessment,
        found=assessment.sustainable,
        fit=fit,
        stocks=fit.model.data.stocks,
        warnings=[*assessment.warnings, *notes],
        caveat=CAVEAT,
        figures=figures,
        in_words=in_words,
        tests=tests,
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


def _explorer(assessment: Assessment) -> dict[str, Any]:
    """What the page's script needs to work out the risk at any F: see `RiskSurface`."""
    whole, lower = assessment._surface, np.tril_indices(len(assessment._surface.stocks))

    def arrays(surface: RiskSurface) -> dict[str, Floats]:
        wobble = np.zeros(0) if surface.wobble is None else surface.wobble[:, lower[0], lower[1]]
        return {
            "offset": surface.offset,
            "slope": surface.slope,
            "correlation": surface.correlation[:, lower[0], lower[1]],
            "wobble": wobble,
        }

    surface = whole.thinned(
        max(
            100, _MAX_NUMBERS * whole.parameters.size // sum(v.size for v in arrays(whole).values())
        )
    )
    history = whole.history
    fleets = {
        "name": history.stocks,
        "mean": history.mean,
        "low": history.low,
        "high": history.high,
        "start": assessment.risk.f.to_numpy(),
    }
    fleets["top"] = np.maximum(history.search_limit, assessment.risk.f.to_numpy())
    fleets["safest"] = assessment.sustainable.safest.f.to_numpy()
    return {
        "alpha": assessment.sustainable.alpha,
        "draws": surface.parameters.size,
        "guarded": whole.stocks,
        "fleets": plain(
            [dict(zip(fleets, row, strict=True)) for row in zip(*fleets.values(), strict=True)]
        ),
        "posterior": {name: _packed(values) for name, values in arrays(surface).items()},
        "plugIn": {name: _packed(values) for name, values in arrays(whole.plug_in).items()},
    }
