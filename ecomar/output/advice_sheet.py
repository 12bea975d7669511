"""The advice sheet: one HTML file that works offline and prints."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ecobase.figures import render
from ecobase.files import plain
from ecobase.installation import package_versions
from ecobase.text import percent
from ecomar.advice.consequences import REBUILDING_YEARS
from ecomar.advice.result import Advice, outcome_year
from ecomar.fitting.fit import unpack
from ecomar.fitting.recommended import track_record
from ecomar.output.advice_figures import highest_shown, own_curve
from ecomar.output.backtest_figures import forecasts_figure
from ecomar.text import advice as words
from ecomar.text import fishing, mixed, predation
from ecomar.text.common import scenario_line

_ALL_EFFECTS = 12  # with more pairs than this, those without a clear verdict are folded away


def advice_sheet(found: Advice, figures: dict[str, Figure | Path]) -> str:
    fitted, backtest = unpack(found.fit), found.backtest
    if backtest is not None:
        figures = {**figures, "backtest": forecasts_figure(backtest)}
    effects = found.effects[found.effects["verdict"] != "not estimated"]
    shown = effects["verdict"].isin(["harms", "helps"]) | (
        len(effects) <= _ALL_EFFECTS or not fitted.uncertain
    )
    return render(
        Path(__file__).parent / "templates" / "advice.html",
        a=found,
        fit=found.fit,
        words=words,
        fishing=fishing,
        predation=predation,
        mixed=mixed,
        interactions=fitted.interactions,
        figures=figures,
        headline=fitted.headline,
        uncertain=fitted.uncertain,
        scenario=scenario_line(found.scenario),
        outcome_year=outcome_year(found),
        targets=words.target_rows(found.advice),
        options=words.option_columns(outcome_year(found), found.options),
        general=[
            w for w in found.warnings if not any(w in own for own in found.advice["warnings"])
        ],
        rebuilding=_rebuilding_rows(found.rebuilding),
        explorer=_explorer(found),
        effects=words.effect_rows(effects[shown]),
        other_effects=words.effect_rows(effects[~shown]),
        backtest=backtest,
        track_record=track_record(fitted),
        call=_call(found),
        fit_settings={"method": found.fit.method, **found.fit.to_dict()["settings"]},
        versions=package_versions(),
    )


def _rebuilding_rows(table: pd.DataFrame) -> list[list[str]]:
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


def _explorer(found: Advice) -> dict[str, Any]:
    """What the page's script needs, by stock. A missing risk, limit or fishery is None."""
    stocks = [
        {"name": stock, "risk": risk, "limit": None, "fishery": None}
        for stock, risk in found.status["risk"].items()
    ]
    history, alpha = unpack(found.fit).history, found.settings["alpha"]
    for k, (name, row) in enumerate(found.advice.iterrows()):
        own, curves = own_curve(found, name), found.curves[found.curves["fishery"] == name]
        stock = stocks[history.positions[k]]
        stock["limit"] = row["risk_limit"]
        stock["fishery"] = {
            "target": row["target_f"],
            "yield": own.set_index("target_f").loc[row["target_f"], "yield"],
            "index": pd.isna(row["catch"]),
            "low": history.low[k],
            "high": history.high[k],
            "top": highest_shown(found, name),
            "grid": list(own["target_f"]),
            "yields": list(own["yield"]),
            "risks": [list(curves["risk"][curves["stock"] == s]) for s in found.status.index],
        }
    return dict(plain({"alpha": alpha, "stocks": stocks}))


def _call(found: Advice) -> str:
    """Python that gives this advice again from the saved fit."""
    settings = plain({"year": found.year, **found.settings})
    if found.mixed_fisheries is not None:
        others = set(found.mixed_fisheries.table["stock"]) - set(found.status.index)
        others = {name for name in others if name[0].isalnum()}  # CSV marks the rest as text
        settings |= {
            "fleets": "mixed_table.csv",
            "fleet_names": dict.fromkeys(sorted(others)) or None,
        }
    arguments = "".join(
        f"    {name}={value!r},\n" for name, value in settings.items() if value is not None
    )
    arguments = re.sub(r"(rule=|: )'function'", r"\1your_function", arguments)
    return f'import ecomar\n\nadvice = ecomar.advise(\n    ecomar.load_fit("fit.nc"),\n{arguments})'
