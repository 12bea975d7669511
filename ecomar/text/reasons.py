"""Why each stock's advice is what it is. The decisions are made elsewhere, and only worded here."""

import pandas as pd

from ecobase.text import percent, short

_OURS = "ecomar's criterion, not that of ICES"


def explanation(row: pd.Series, rho: float, rebuilding: pd.DataFrame, end: int) -> str:
    parts = [f"Agreed: {row['rule_description']}.", _range(row), _target(row), _next_f(row)]
    if row["basis"] == "rebuild":
        parts.insert(0, f"The stock is below Blim. {_rebuilding(rebuilding.loc[row.name], end)}")
    if rho and row["rule_f"] > 0:
        parts.append(
            f"The advice, unlike the rule, corrects the assessment by a Mohn's rho of {rho:g}."
        )
    return " ".join(filter(None, parts))


def _range(row: pd.Series) -> str:
    ends = [row.get(f"rule_catch_{end}") for end in ("flower", "fupper")]
    if pd.isna(ends).any():
        return ""
    return f"Over the range of FMSY it gives {short(ends[0])} to {short(ends[1])}."


def _target(row: pd.Series) -> str:
    if row["basis"] == "no blim" and not row["cut_for_joint_risk"]:
        return "There is no Blim, so there is no limit on risk."
    cut = f"The advice cuts its target from {short(row['rule_target'])} to {short(row['target_f'])}"
    if row["rule"] == "function":
        cut = f"The advice takes {row['target_f'] / row['rule_target']:.0%} of its F"
    if row["cut_for_joint_risk"]:
        return f"{cut}, to limit the risk that any stock is below Blim."
    limit = f"the limit of {percent(row['risk_limit'])}"
    closed = f"With no catch the risk is {percent(row['risk_closed'])}"
    if row["basis"] in ("added risk", "rebuild"):
        closed += f", so the limit is on what fishing adds, which is {_OURS}"
    if row["cut_for_risk"]:
        return f"{cut}, the highest within {limit}. {closed}."
    return f"The advice keeps its target, whose risk is within {limit}. {closed}."


def _next_f(row: pd.Series) -> str:
    f = short(row["f"])
    verb = "sets the advised F at" if row["rule"] == "function" else "cuts the advised F to"
    if row["f"] == 0 and row["f_set_by"] == "floor":
        return "No catch is advised, as even then the next biomass is expected to be too low."
    return {
        "cap": f"The cap on the change in catch holds the advised F at {f}.",
        "floor": f"The rule cuts the advised F to {f}, to leave enough of the next biomass.",
        "biomass": f"The rule {verb} {f}.",
        "target": "",
    }[row["f_set_by"]]


def _rebuilding(rows: pd.DataFrame, end: int) -> str:
    def outlook(row: pd.Series) -> str:
        when = (
            "under 50% for the next 30 years"
            if pd.isna(row["likely_year"])
            else f"more likely than not from {row['likely_year']:.0f}"
        )
        return f"{percent(row['chance'])} ({when})"

    return (
        f"Its chance of being above Blim in {end} is {outlook(rows.loc['no catch'])} with no catch, and "
        f"{outlook(rows.loc['rule'])} under the advice."
    )
