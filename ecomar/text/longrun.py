"""Long-run risk, limits, the region, the box, the best yield and stability."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecobase import names, text
from ecobase.spelling import arg
from ecomar.text.common import as_text, starred, titled

CORRELATIONAL = (
    "These are correlational fits, usually to the output of stock assessments. They describe how "
    "the series have moved together, and do not prove what a change in fishing would cause."
)
NO_ADVICE_RULE = (
    "These are for a constant F, with no advice rule. ICES's Fp05, which 'ecomar limits' gives, is found "
    "under a rule that cuts F below Btrigger, and usually allows more."
)
FOR_DECISIONS = "This is the analysis of Säterberg's thesis. For decisions, use 'ecomar limits'."
Limits = Mapping[str, Sequence[object]]


def risk(
    table: pd.DataFrame,
    extrapolated: Sequence[str],
    interval: tuple[float, float] | None,
    level: float,
) -> str:
    """Write the table of risk by stock, with the ``interval`` that holds ``level`` of the draws."""
    rows = []
    for stock, row in table.iterrows():
        f = f"{row.f:.3g}" if np.isfinite(row.f) else ""
        if stock in extrapolated:
            f += " *"
        rows.append([stock, f, text.percent(row.risk), text.percent(row.plug_in)])
    if interval is None:
        lines = [text.grid(["stock", "F", "risk"], (row[:3] for row in rows))]
    else:
        low, high = map(text.percent, interval)
        lines = [
            text.grid(["stock", "F", "risk", "plug-in"], rows),
            f"  {level:.0%} of the draws put the risk to any stock between {low} and {high}.",
        ]
    if extrapolated:
        lines.append("  * outside the observed range of F")
    return "\n".join(lines)


def ranges(found: Sequence[object]) -> str:
    """List one stock's ranges of F, or say "none"."""
    return ", ".join(map(str, found)) or "none"


def limits_verdict(
    alpha: float, limits: Limits, lowest: float, binding_stock: str, uncertain: bool
) -> str:
    """Say for which stocks some F meets alpha, or else what the ``lowest`` attainable risk is."""
    level = f"alpha = {alpha:g}"
    if able := [stock for stock, found in limits.items() if found]:
        opening = "Counting parameter uncertainty" if uncertain else "Taking the estimates as known"
        return (
            f"{opening}, there is a range of F that meets {level} for {names.listing(able)}. Each "
            "range holds while the other stocks' F stays fixed."
        )
    if uncertain:
        level += " once parameter uncertainty counts"
    if lowest <= alpha:
        return (
            f"No change to one stock's F alone meets {level}, but changing several does: "
            f"the risk can be brought to {text.percent(lowest)}."
        )
    return (
        f"No F meets {level}. The lowest attainable risk is {text.percent(lowest)}, and the stock "
        f"most at risk there is {binding_stock}."
    )


def limits(at: pd.Series, observed: pd.DataFrame, columns: Mapping[str, Limits]) -> str:
    """Write the table of sustainable F, with a column for each set of limits in ``columns``."""
    rows = (
        [stock, at[stock], f"{seen.lowest:.3g} to {seen.highest:.3g}"]
        + [ranges(found[str(stock)]) for found in columns.values()]
        for stock, seen in observed.iterrows()
    )
    title = "Sustainable F for each stock, with the others at the F shown"
    return f"{title}\n{text.grid(['stock', 'F', 'observed', *columns], rows)}"


def safest(
    f: pd.Series, lowest: float, extrapolated: Sequence[str], attainable: Mapping[float, Limits]
) -> str:
    """Write the table of the safest F, with a column of limits for each ``attainable`` alpha."""
    rows = (
        [stock, starred(value, stock in extrapolated)]
        + [ranges(found[str(stock)]) for found in attainable.values()]
        for stock, value in f.items()
    )
    title = f"The safest F (risk {text.percent(lowest)})"
    if attainable:
        title += ", and what can be met with the others there"
    header = ["stock", "safest F", *(f"alpha = {alpha:g}" for alpha in attainable)]
    key = "  * outside the observed range of F   + the search ended here"
    return f"{title}\n{text.grid(header, rows)}\n{key}"


def safest_meaning(pulled: Mapping[str, float]) -> str:
    """Explain the safest F, and name the stocks whose own is ``pulled`` toward their mean F."""
    meaning = (
        "The safest F is the constant F with the lowest long-run risk in this model. It is not "
        "advice, and need not be safe: for advice, use 'ecomar advise'."
    )
    if not pulled:
        return meaning
    known = names.listing(f"{stock} {f:.3g}" for stock, f in pulled.items())
    return (
        f"{meaning} For {names.listing(pulled)}, uncertainty alone pulls it toward the historical mean, "
        "so it marks where the data are, and not what is good for the stocks. If the estimates were "
        f"known it would be: {known}."
    )


def reference_rows(table: pd.DataFrame) -> list[list[str]]:
    """Word each stock's constant F at 5% and 50% risk, and its FMSY, as the cells of a table."""

    def cell(value: float, status: str) -> str:
        words = {"unreachable": "none", "beyond search": "beyond search"}
        return words.get(status) or starred(value, status == "extrapolated")

    return [
        [r.Index, cell(r.fp05, r.fp05_status), cell(r.flim, r.flim_status), text.short(r.fmsy)]
        for r in table.itertuples()
    ]


def risk_here(risk: float, at_mean: bool) -> str:
    """State the risk at the F that was asked for."""
    where = "the historical mean F" if at_mean else "the given F"
    return f"At {where}, the long-run risk that any stock is below Blim is {text.percent(risk)}."


def risk_at_fmsy(risk: float, lacking: Sequence[str], extrapolated: bool) -> str:
    """State the risk at FMSY, and name the stocks ``lacking`` one."""
    where = "At FMSY"
    if lacking:
        where += f", with no change for {names.listing(lacking)} (no FMSY given),"
    ending = ", an extrapolation." if extrapolated else "."
    return f"{where} it is {text.percent(risk)}{ending}"


def assessment(
    *,
    opening: str,
    verdict: str,
    risks: str,
    evidence: str,
    reference_f: pd.DataFrame,
    nonstationary_share: float | None,
    track_record: str,
) -> str:
    """Put together the printed assessment from its parts."""
    own, closing = "", CORRELATIONAL
    if len(reference_f):
        grid = text.grid(
            ["stock", "at 5% risk", "at 50% risk", "FMSY"], reference_rows(reference_f)
        )
        title = "Constant F with a 5% and a 50% risk to the stock itself"
        own = f"{title}\n{grid}\n{text.paragraph(NO_ADVICE_RULE)}"
    if nonstationary_share is not None:
        closing = (
            f"Plug-in values take the mean estimates as known. {text.percent(nonstationary_share)} "
            f"of the draws were non-stationary and do not count. {closing}"
        )
    return text.blocks(
        opening,
        FOR_DECISIONS,
        text.paragraph(verdict),
        text.paragraph(track_record),
        f"Long-run risk of being below Blim\n{risks}",
        evidence,
        own,
        text.paragraph(closing),
    )


def region(
    alpha: float, joint: float, plug_in: float, single: float | None, single_safe: float | None
) -> str:
    """Write the shares of the searched box of F that are sustainable."""
    shares = {
        "joint region": joint,
        "joint region, plug-in": plug_in,
        "single-species region": single,
        "part of that which is in the joint region": single_safe,
    }
    rows = [[name, "-" if share is None else f"{share:.2%}"] for name, share in shares.items()]
    answer = f"The share of the searched box of F that meets alpha = {alpha:g}\n"
    answer += text.grid(["", "share"], rows)
    if joint == 0:
        answer += (
            "\n\nNo point that was tried is sustainable. 'ecomar assess' gives the lowest "
            "attainable risk."
        )
    return answer


def box(alpha: float, table: pd.DataFrame, share: float, worst: float) -> str:
    """Write the safe box, or say that there is none. ``worst`` is the highest risk in it."""
    if table.empty:
        return (
            f"No F meets alpha = {alpha:g}, so no box is safe. The lowest attainable risk is "
            f"{text.percent(worst)}."
        )
    return text.blocks(
        f"Any combination of F within these ranges has a risk of at most {text.percent(worst)}\n"
        + as_text(table.round(4)),
        f"That is {100 * share:.3g}% of the searched box.",
    )


def optimum(
    alpha: float, feasible: bool, value: float, risk: float, yields: pd.DataFrame, risks: str
) -> str:
    """Write the best F with its yields, and then the table ``risks``."""
    outcome = f"a total of {text.short(value)}, at a risk of {text.percent(risk)}"
    opening = f"The best F that meets alpha = {alpha:g} gives {outcome}."
    if not feasible:
        opening = f"No F meets alpha = {alpha:g}. The safest F gives {outcome}."
    return text.blocks(text.paragraph(opening), titled("Long-run yield", yields), f"Risk\n{risks}")


def stability(measures: pd.DataFrame, effects: pd.DataFrame) -> str:
    """Write the measures of stability and the long-run effects, marking those that rest on the prior."""
    note = ""
    if measures["lower"].isna().all():
        note = f"A point estimate gives no intervals. For those, fit with {arg('method', 'gibbs')}."
    if effects["estimated"].all():
        effects = effects.drop(columns="estimated")
    else:
        effects = effects.assign(estimated=np.where(effects["estimated"], "yes", "no"))
        note = text.paragraph(
            "An effect that was not estimated rests on links that the prior shrinks toward zero. Its "
            "interval shows that shrinkage, and is no evidence that the effect is small."
        )
    return text.blocks(
        titled("Stability (Ives et al. 2003); lower values are more stable", measures),
        titled("Long-run effect on log biomass of one more unit", effects),
        note,
    )
