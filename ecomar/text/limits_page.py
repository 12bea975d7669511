"""The wording that only the page of `limits` has: what its sections and figures show."""

import numpy as np
import pandas as pd

from ecobase.text import short
from ecomar.model.productivity import Productivity, describe_productivity
from ecomar.text.common import with_interval
from ecomar.text.limits import f_text, share

CURVES = (
    "Each F is constant and exact, with the other fisheries held. Fp05 is a target of the ICES rule, which "
    "cuts F when the stock is low, so a constant F of that size has another risk. Outside the observed F, "
    "the curves are extrapolations. The peak of a yield curve is not an estimate of FMSY."
)
NO_EFFECTS = (
    "These stocks are not known to interact, so there is no joint region or best total yield. A table of "
    "who eats whom can add them."
)


def effects_note(shown: int, pairs: int) -> str:
    """Introduce the figures of one fishery's effect on another stock, which are ``shown`` of ``pairs``."""
    if not shown:
        return "No fishery moves another stock's SSB by a tenth. The effects are in effects.csv."
    rest = f" These are the {shown} greatest of {pairs} effects; all are in effects.csv."
    return (
        "As one fishery's F changes, these show another stock's range of F within alpha, and "
        "its yield with its own F held. Unlike the table above, they allow no added risk, so a stock that "
        f"is over alpha even when closed has no range.{rest if shown < pairs else ''}"
    )


def region_note(alpha: float) -> str:
    """Introduce the maps of the joint region."""
    return (
        f"In the joint region, the risk that any stock is below Blim is at most {100 * alpha:g}%, which is "
        "stricter than each stock's own limit. The single-species region is what a fit without "
        "interactions allows each stock. A map holds the other fisheries, and draws a region only where "
        "there is one."
    )


def rebuilding_note(productivity: Productivity, drift: bool) -> str:
    """Explain the table of rebuilding, and say which productivity it assumes."""
    assumed = describe_productivity(productivity) if drift else "constant productivity"
    return (
        "The first year with no fishing is Tmin. Each stock keeps its present course for ten years, "
        f"and then has {assumed}."
    )


def best_rows(yields: pd.DataFrame, risks: pd.Series) -> list[list[str]]:
    """Word `Optimum.yields` and each stock's own risk as the cells of a table."""
    rows = []
    for stock, row in yields.iterrows():
        ends = {"yield": "median", "yield_lower": "lower", "yield_upper": "upper"}
        amount = with_interval(row[list(ends.values())].set_axis(list(ends)), "yield")
        kind = "" if row["calibrated"] else ", as F x SSB"
        rows.append([str(stock), f_text(row["f"]), amount + kind, share(risks.get(stock, np.nan))])
    return rows


def quantity(limits: pd.DataFrame, stock: str, column: str) -> str:
    """Name a stock's ``risk``, ``ssb`` or ``yield``. Without catches, its yield is only an index."""
    if column == "yield":
        return "Mean yield" if limits.loc[stock, "calibrated"] else "Mean F x SSB"
    return {"risk": "Risk of Blim", "ssb": "Median SSB"}[column]


def curve_caption(limits: pd.DataFrame, curve: pd.DataFrame, column: str) -> str:
    """State what one stock's curve of ``risk``, ``ssb`` or ``yield`` shows."""
    stock = curve["stock"].iloc[0]
    row = limits.loc[stock]
    present = f"the present F of {f_text(row['present_f'])}"
    if column == "risk":
        return (
            f"The risk to {stock} is {share(row['risk_closed'])} with no fishing, and "
            f"{share(row['risk_at_present_f'])} at {present}."
        )
    value, low, high = (
        short(float(np.interp(row["present_f"], curve["f"], curve[column + end])))
        for end in ("", "_lower", "_upper")
    )
    what = quantity(limits, stock, column)
    return f"{what} of {stock} is {value} at {present} (90% of years: {low} to {high})."


def cost_column(rows: pd.DataFrame) -> str:
    """Choose what one pair's rows of `Limits.effects` are shown by: yield, or SSB if there is none."""
    return "yield" if rows["yield"].max() > 0 else "ssb"


def _along(limits: pd.DataFrame, rows: pd.DataFrame, values: list[str]) -> str:
    """Give the ``values`` of one pair's rows with the fishery closed, held, and at its highest F."""
    fishery, f = rows["fishery"].iloc[0], rows["f"].to_numpy()
    held = int(np.abs(f - limits.loc[fishery, "held_f"]).argmin())
    rest = (f"{values[k]} at {f_text(f[k])}" for k in sorted({held, len(f) - 1} - {0}))
    return f"{values[0]} with no F on {fishery}, {', and '.join(rest)}"


def range_caption(limits: pd.DataFrame, rows: pd.DataFrame) -> str:
    """State how a stock's highest F moves with another fishery's F."""
    values = ["none" if pd.isna(f) else f_text(f) for f in rows["f_upper"]]
    return f"The highest safe F on {rows['stock'].iloc[0]} is {_along(limits, rows, values)}."


def cost_caption(limits: pd.DataFrame, rows: pd.DataFrame) -> str:
    """State how a stock's yield or SSB moves with another fishery's F."""
    stock, column = rows["stock"].iloc[0], cost_column(rows)
    values = [short(float(value)) for value in rows[column]]
    return f"{quantity(limits, stock, column)} of {stock} is {_along(limits, rows, values)}."


def map_caption(cells: pd.DataFrame, alpha: float) -> str:
    """State how much of a map is in the joint region, or else its least risk."""
    safest = cells.iloc[cells["risk"].argmin()]
    x, y = safest["x"], safest["y"]
    if safest["risk"] <= alpha:
        inside = share(float((cells["risk"] <= alpha).mean()))
        return f"Of this map of the F on {x} and {y}, {inside} is in the joint region."
    return (
        f"None of this map is in the joint region. The least risk is {share(safest['risk'])}, at an F "
        f"of {f_text(safest['f_x'])} on {x} and {f_text(safest['f_y'])} on {y}."
    )
