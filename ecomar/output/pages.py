"""The advice sheet and the report: HTML files that work offline and print."""

import base64
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecobase.arrays import Floats
from ecobase.figures import render
from ecobase.files import plain
from ecobase.installation import package_versions
from ecobase.text import percent
from ecomar.advice.consequences import REBUILDING_YEARS
from ecomar.advice.result import Advice, outcome_year
from ecomar.dynamics.long_run import LongRun
from ecomar.fitting.diagnostics import residual_tests
from ecomar.fitting.fit import fit_description, unpack
from ecomar.fitting.mar import track_record
from ecomar.longrun.assessment import Assessment, meets_alpha, surface_of
from ecomar.longrun.stability import stability
from ecomar.longrun.surface import RiskSurface
from ecomar.output.advice_figures import highest_target_shown, own_target_curve
from ecomar.output.check_figures import forecasts_figure
from ecomar.text import advice as words
from ecomar.text import common, fits, longrun, mixed
from ecomar.text.common import scenario_line

TEMPLATES = Path(__file__).parent / "templates"
_ALL_EFFECTS = 12  # with more pairs than this, those without a clear verdict are folded away


def advice_sheet(found: Advice, figures: Mapping[str, Figure | Path]) -> str:
    """Render the advice sheet as HTML, with ``figures`` or their PNG files embedded."""
    fitted, backtest = unpack(found.fit), found.backtest
    if backtest is not None:
        figures = {**figures, "backtest": forecasts_figure(backtest)}
    effects = found.effects[found.effects["verdict"] != "not estimated"]
    shown = effects["verdict"].isin(["harms", "helps"]) | (
        len(effects) <= _ALL_EFFECTS or not fitted.uncertain
    )
    under_a_stock = {warning for own in found.advice["warnings"] for warning in own}
    return render(
        TEMPLATES / "advice.html",
        a=found,
        fit=found.fit,
        words=words,
        fits=fits,
        mixed=mixed,
        interactions=fitted.interactions,
        figures=figures,
        headline=fitted.headline,
        uncertain=fitted.uncertain,
        scenario=scenario_line(found.scenario),
        outcome_year=outcome_year(found),
        targets=words.target_rows(found.advice),
        options=words.option_columns(outcome_year(found), found.options),
        general=[warning for warning in found.warnings if warning not in under_a_stock],
        rebuilding=_rebuilding_rows(found.rebuilding),
        explorer=_advice_sliders(found),
        effects=words.effect_rows(effects[shown]),
        other_effects=words.effect_rows(effects[~shown]),
        backtest=backtest,
        track_record=track_record(fitted),
        call=_reproducing_call(found),
        fit_settings={"method": found.fit.method, **fit_description(found.fit)["settings"]},
        versions=package_versions(),
    )


def _rebuilding_rows(table: pd.DataFrame) -> list[list[str]]:
    """Word `Advice.rebuilding` as the cells of the sheet's table."""

    def when(year: Any) -> str:
        return f"not within {REBUILDING_YEARS} years" if pd.isna(year) else f"{year:.0f}"

    return [
        [
            stock if fishing == "no catch" else "",
            "as advised" if fishing == "rule" else fishing,
            percent(row["chance"]),
            when(row["likely_year"]),
            when(row["safe_year"]),
        ]
        for (stock, fishing), row in table.iterrows()
    ]


def _advice_sliders(found: Advice) -> dict[str, Any]:
    """Collect the curves that the sheet's sliders read. A missing risk, limit or fishery is None."""
    stocks = [
        {"name": stock, "risk": risk, "limit": None, "fishery": None}
        for stock, risk in found.status["risk"].items()
    ]
    history, alpha = unpack(found.fit).history, found.settings["alpha"]
    for k, (name, row) in enumerate(found.advice.iterrows()):
        own, curves = own_target_curve(found, name), found.curves[found.curves["fishery"] == name]
        risks = curves.groupby("stock")["risk"].agg(list)
        stock = stocks[history.positions[k]]
        stock["limit"] = row["risk_limit"]
        stock["fishery"] = {
            "target": row["target_f"],
            "yield": own.set_index("target_f").loc[row["target_f"], "yield"],
            "index": pd.isna(row["catch"]),
            "low": history.low[k],
            "high": history.high[k],
            "top": highest_target_shown(found, name),
            "grid": list(own["target_f"]),
            "yields": list(own["yield"]),
            "risks": list(risks[found.status.index]),
        }
    return dict(plain({"alpha": alpha, "stocks": stocks}))


def _reproducing_call(found: Advice) -> str:
    """Write the Python that gives this advice again from the saved fit."""
    settings = plain({"year": found.year, **found.settings})
    if found.mixed_fisheries is not None:
        others = set(found.mixed_fisheries.table["stock"]) - set(found.status.index)
        others = {name for name in others if name[0].isalnum()}  # CSV marks the rest as text
        settings |= {
            "fleets": "mixed_table.csv",
            "fleet_names": dict.fromkeys(sorted(others)) or None,
        }
    arguments = "".join(
        f"    {name}={_rule_source(value) if name == 'rule' else repr(value)},\n"
        for name, value in settings.items()
        if value is not None
    )
    return f'import ecomar\n\nadvice = ecomar.advise(\n    ecomar.load_fit("fit.nc"),\n{arguments})'


_MAX_NUMBERS = 2_000_000  # for the sliders: about 10 MB of page


def _rule_source(rule: str | Mapping[str, str]) -> str:
    """Write the setting ``rule`` as Python, with a placeholder for a function of the user's."""
    if isinstance(rule, str):
        return "your_function" if rule == "function" else repr(rule)
    return "{" + ", ".join(f"{stock!r}: {_rule_source(own)}" for stock, own in rule.items()) + "}"


def report_page(assessment: Assessment, figures: Mapping[str, Figure | Path]) -> str:
    """Render the report of an assessment as HTML, with ``figures`` or their PNG files embedded."""
    fit, fitted = assessment.fit, surface_of(assessment).fitted
    recorded = fit.to_dict()
    return render(
        TEMPLATES / "report.html",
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
        figures=figures,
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
