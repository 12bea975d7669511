"""One `Advice` from that for assessed stocks and that for stocks that are only an index."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecomar.advice.index_inputs import IndexQuestion
from ecomar.advice.index_rule import IndexAdvice
from ecomar.advice.notes import warnings_by_stock
from ecomar.advice.result import Advice
from ecomar.advice.stock_table import last_status, units_table
from ecomar.fitting.fit import Fit, unpack
from ecomar.text import index_advice as words
from ecomar.text.terms import terms_of

_COLUMNS = (
    *("status", "basis", "target_f", "target_se", "risk", "risk_closed", "risk_added", "risk_se"),
    *("risk_limit", "limit_f", "fp05", "limit_is_edge", "cut_for_risk", "cut_for_joint_risk"),
    *("blim", "fmsy", "btrigger", "fmsy_source", "f", "f_lower", "f_upper", "catch", "f_set_by"),
    *("rule", "rule_description", "rule_agreed", "rule_target", "rule_f", "rule_catch"),
    *("rule_f_set_by", "rule_risk", "rule_prob3", "rule_precautionary", "catch_units"),
    *("biomass_units", "f_assessed", "corrected_rule_catch", "held_by_cap", "last_advice"),
    *("forecast", "forecast_assumption", "catch_lower", "catch_upper", "explanation", "warnings"),
)
"""Those of `Advice.advice`, which it has whatever the stocks are."""


def no_assessed_stocks(fit: Fit, year: int, settings: Mapping[str, Any]) -> Advice:
    """Make the advice for assessed stocks where there are none."""
    data = unpack(fit).spec.data
    empty = ("options", "rebuilding", "effects", "tuning", "tuned", "quantiles", "interim")
    tables: dict[str, Any] = {name: pd.DataFrame() for name in empty}
    return Advice(
        fit=fit,
        year=year,
        period=(year + 1, year + settings["period"]),
        settings=settings,
        advice=pd.DataFrame(columns=_COLUMNS, index=pd.Index([], name="stock")),
        status=last_status(unpack(fit), data.reference_points["btrigger"]).assign(risk=np.nan),
        joint={"risk": np.nan, "risk_closed": np.nan},
        assumptions=(),
        _baseline=None,
        **tables,
    )


def with_indices(
    assessed: Advice, found: IndexAdvice, question: IndexQuestion, caveats: Mapping[str, Any]
) -> Advice:
    """Add the stocks that are only an index. ``caveats`` are those of both parts, from `Caveats.kept`."""
    data, table = unpack(assessed.fit).spec.data, found.table
    terms = terms_of(assessed.settings)
    last_advice = (assessed.settings["last_advice"] or {}) | question.last_advice
    assessed = replace(
        assessed,
        settings={**assessed.settings, "last_advice": last_advice or None},
        indices=table,
        _index_advice=found,
        **caveats,
    )
    shared = pd.DataFrame(
        {
            "status": table.apply(words.status, axis=1),
            "blim": data.reference_points.loc[table.index, "blim"],
            "btrigger": np.nan,
            "risk": table["risk"],
        },
        table.index,
    )
    rows = shared.join(units_table(data, question.stocks)).assign(
        basis="index",
        catch=table["catch"],
        rule="chr",
        rule_description=table.apply(words.rule_description, axis=1),
        rule_agreed=table["hr_target_source"] == "given",
        rule_catch=table["rule_catch"],
        last_advice=pd.Series(question.last_advice, dtype=float),
        forecast="none",
        forecast_assumption="",
        explanation=table.apply(words.explanation, axis=1, args=(terms,)),
    )
    advice = _stacked(assessed.advice, rows).reindex(columns=assessed.advice.columns)
    advice = advice.loc[[stock for stock in data.stocks if stock in advice.index]]
    advice["warnings"] = pd.Series(warnings_by_stock(assessed.warnings, data.stocks))
    status = assessed.status.copy()
    status.loc[table.index, list(shared)] = shared
    quantiles = assessed.quantiles
    if len(quantiles):
        quantiles = quantiles.drop(index=table.index, level="stock")
    return replace(
        assessed,
        advice=advice,
        status=status,
        quantiles=_stacked(quantiles, found.quantiles).sort_index(level=0, sort_remaining=False),
        assumptions=(*assessed.assumptions, *words.assumptions(table, found.stability, terms)),
        _assessed=assessed,
    )


def _stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([first, second.dropna(axis=1, how="all")]) if len(first) else second
