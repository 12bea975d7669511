"""The advice sheet: one HTML file that works offline and prints."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecobase.files import plain
from ecobase.installation import package_versions
from ecobase.pages import Panel, cut_figures, render
from ecomar.advice.result import Advice, assessed_part, first_screen, outcome_year
from ecomar.fitting.fit import fit_description, unpack
from ecomar.fitting.recommended import track_record
from ecomar.output.advice_figures import highest_target_shown, own_target_curve
from ecomar.text import advice as words
from ecomar.text import details, fits, index_advice, mixed
from ecomar.text.terms import terms_of

_ANSWER = ("biomass", "status", "rule", "cautious", "closed", "limit")
_MOST_COLUMNS = 10  # with more, the summary's other rows get a table of their own


def advice_sheet(found: Advice, figures: Mapping[str, Figure], folder: Path | None = None) -> str:
    """Render the advice sheet as HTML, with ``figures`` embedded; ``folder`` is where they were saved."""
    fitted, panels = unpack(found.fit), cut_figures(figures, folder)
    summary = first_screen(found)
    terms, rows = terms_of(found.settings), summary.rows
    further = [row for row in rows if row.key.partition(":")[0] not in _ANSWER]
    further = further if len(rows) > _MOST_COLUMNS else []
    return render(
        Path(__file__).parent / "templates" / "advice.html",
        a=assessed_part(found),
        whole=found,
        index_words=index_advice,
        summary=summary,
        answer_rows=[row for row in rows if row not in further],
        further_rows=further,
        shortened=[check for check in summary.checks if getattr(check, "brief", "")],
        terms=terms,
        fit=found.fit,
        words=words,
        details=details,
        fits=fits,
        mixed=mixed,
        headline=fitted.headline,
        outcome_year=outcome_year(found),
        panels=panels,
        stock_panels=_panels_by_stock(found, panels),
        track_record=track_record(fitted),
        call=_reproducing_call(found),
        fit_settings={"method": found.fit.method, **fit_description(found.fit)["settings"]},
        versions=package_versions(),
        **_about_fishing(assessed_part(found)),
    )


def _about_fishing(found: Advice) -> dict[str, Any]:
    """Collect the options, sliders and effects, which only stocks with an F have."""
    if found.advice.empty:
        return {"options": {}, "explorer": None, "effects": []}
    options = words.option_columns(outcome_year(found), found.options, terms_of(found.settings))
    clear = found.effects[found.effects["verdict"].isin(["harms", "helps"])]
    return {
        "options": {stock: _filled(options.loc[stock]) for stock in found.advice.index},
        "explorer": _sliders(found),
        "effects": words.effect_rows(clear),
    }


def _filled(cells: pd.DataFrame) -> pd.DataFrame:
    """Drop the columns that hold only dashes."""
    return cells.loc[:, (cells != "-").any()]


def _panels_by_stock(found: Advice, panels: Mapping[str, list[Panel]]) -> dict[str, list[Panel]]:
    """Pick each stock's catch and F from the figure of history, and its biomass with the future."""
    history, biomass = panels.get("history", []), panels.get("biomass", [])
    assessed = {
        stock: [*history[3 * k : 3 * k + 2], *biomass[k : k + 1]]
        for k, stock in enumerate(words.assessed_rows(found).index)
    }
    indices = panels.get("indices", [])
    return assessed | {s: indices[2 * k : 2 * k + 2] for k, s in enumerate(found.indices.index)}


def _sliders(found: Advice) -> dict[str, Any]:
    """Collect the curves that the sheet's sliders read. A missing risk is None.

    As in the summary, a stock without catches has its F as next year's ``amount``.
    """
    history, fisheries, interacting = unpack(found.fit).history, [], False
    for k, (name, row) in enumerate(found.advice.iterrows()):
        own, curves = own_target_curve(found, name), found.curves[found.curves["fishery"] == name]
        risks = curves.groupby("stock")["risk"].agg(list)
        interacting |= any(np.ptp(values) > 0 for values in risks.drop(name))
        amount = "catch" if pd.notna(row["catch"]) else "f_assessed"
        fisheries.append(
            {
                "stock": history.positions[k],
                "start": row["target_f"],
                "in_f": amount != "catch",
                "amount": row[amount],
                "limit": row["risk_limit"],
                "low": history.low[k],
                "high": history.high[k],
                "top": highest_target_shown(found, name),
                "grid": list(own["target_f"]),
                "amounts": list(own[amount]),
                "risks": list(risks[found.status.index]),
            }
        )
    data = {
        "alpha": found.settings["alpha"],
        "stocks": [{"risk": risk} for risk in found.status["risk"]],
        "fisheries": fisheries,
        "interacting": interacting,
    }
    return dict(plain(data))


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
        f"    {name}={_source(name, value)},\n"
        for name, value in settings.items()
        if value is not None
    )
    return f'import ecomar\n\nadvice = ecomar.advise(\n    ecomar.load_fit("fit.nc"),\n{arguments})'


def _source(name: str, value: Any) -> str:
    """Write a setting as Python, with a placeholder for a forecast, which the folder does not hold."""
    if name == "forecast" and value == "given":
        return "your_forecast"
    return _rule_source(value) if name == "rule" else repr(value)


def _rule_source(rule: str | Mapping[str, str]) -> str:
    """Write the setting ``rule`` as Python, with a placeholder for a function of the user's."""
    if isinstance(rule, str):
        return "your_function" if rule == "function" else repr(rule)
    return "{" + ", ".join(f"{stock!r}: {_rule_source(own)}" for stock, own in rule.items()) + "}"
