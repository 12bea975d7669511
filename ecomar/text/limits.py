"""The wording of `limits`: one table, a few remarks on stocks, and what was assumed."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from rich.cells import cell_len, set_cell_size

from ecobase import names, text
from ecomar.model.productivity import describe_productivity

_OPTIONS = {
    "no fishing": "no fishing",
    "present_f": "present F",
    "fmsy": "FMSY",
    "f_upper": "top of range",
}
_TARGETS = {"bmsy": "BMSY", "btrigger": "Btrigger"}
_FP05_RISK = 0.05
_NEAR = 0.7  # the share of a limit on risk that a closed fishery must have for a remark
_NOTABLE, _MOST_EFFECTS = 0.1, 3  # the least change in a limit to remark on, and the most fisheries


class Line(NamedTuple):
    """One quantity of the table: its full label, its heading in a long table, and a stock's cell."""

    label: str
    heading: str = ""
    cell: Callable[[pd.Series], str] | None = None


def first_screen(
    limits: pd.DataFrame,
    rebuilding: pd.DataFrame,
    effects: pd.DataFrame,
    best: str,
    settings: Mapping[str, Any],
    drift: bool,
) -> str:
    """Write the printed answer. ``best`` is from `best_yield`; ``drift`` is whether the model has one."""
    remarks = [*stock_remarks(limits, settings["alpha"]), *effect_remarks(limits, effects), best]
    lacking = limits["basis"] == "no blim"
    if lacking.any() and not lacking.all():
        remarks.append(f"No Blim, and so no limits: {', '.join(limits.index[lacking])}.")
    return text.blocks(
        limits_table(limits if lacking.all() else limits[~lacking], settings["alpha"]),
        "\n".join(text.paragraph(remark, "  ") for remark in remarks if remark),
        rebuilding_table(limits, rebuilding, settings),
        text.paragraph(" ".join(assumptions(limits, settings, drift))),
    )


def share(value: float) -> str:
    """Write a risk to the precision that it has: a decimal only under 10%."""
    return f"{value:.0%}" if 0.0995 <= value < 0.995 else text.percent(value)


def f_text(value: float) -> str:
    """Write an F to two decimals, or to two digits if it is small."""
    if pd.isna(value):
        return "-"
    return f"{value:.2f}" if value >= 0.0995 else f"{value:#.2g}" if value else "0"


def _limit(row: pd.Series, name: str) -> str:
    """Write a limit on F, marked if its search ended there or it is outside the observed F."""
    if pd.isna(value := row[name]):
        return "-" if row["basis"] == "no blim" else "none"
    if row.get(f"{name}_is_edge"):
        return f"{f_text(value)}+"
    return f_text(value) + (
        "*" if value and not row["lowest_f"] <= value <= row["highest_f"] else ""
    )


def _range(row: pd.Series) -> str:
    return "-" if pd.isna(row["f_upper"]) else f"{_limit(row, 'f_lower')}-{_limit(row, 'f_upper')}"


def _with_risk(row: pd.Series, name: str) -> str:
    risk = row[f"risk_at_{name}"]
    return f_text(row[name]) + ("" if pd.isna(risk) else f" ({share(risk)})")


def _margin(row: pd.Series) -> str:
    return (
        "-" if pd.isna(row["margin"]) else f"{row['margin']:.0%}" if row["margin"] > 0 else "none"
    )


def table_lines(limits: pd.DataFrame, alpha: float) -> list[Line]:
    """List the lines of the table, without those that no stock has."""
    lines = [
        Line("Under the ICES rule, with advice error"),
        Line("Fp05: the target F with 5% risk", "Fp05", lambda row: _limit(row, "fp05")),
        Line("margin: lasting fall in SSB for 50% risk", "margin", _margin),
        Line(
            "its risk if productivity changes", "changes", lambda row: share(row["risk_changing"])
        ),
        Line("At a constant F, without rule or error"),
        Line(f"range of F within {100 * alpha:g}% risk", "range", _range),
        Line("Flim: the F with 50% risk", "Flim", lambda row: _limit(row, "flim")),
        Line("FMSY (its risk)", "FMSY", lambda row: _with_risk(row, "fmsy")),
        Line("present F (its risk)", "present F", lambda row: _with_risk(row, "present_f")),
    ]
    rows = [row for _, row in limits.iterrows()]
    lacking = {"FMSY", "changes", "margin"} - {
        line.heading for line in lines if line.cell and any(line.cell(row) != "-" for row in rows)
    }
    return [line for line in lines if line.heading not in lacking]


def limits_table(limits: pd.DataFrame, alpha: float) -> str:
    """Write the limits with a column for each stock, or with a row for each if those do not fit."""
    lines, rows = table_lines(limits, alpha), [row for _, row in limits.iterrows()]
    stocks = [marked_name(row, alpha) for row in rows]
    cells = [["Long-run limits on F", *stocks]]
    for label, _, cell in lines:
        cells.append([f"  {label}", *map(cell, rows)] if cell else [label, *[""] * len(rows)])
    widths = [max(map(cell_len, column)) + 2 for column in zip(*cells, strict=True)]
    if sum(widths) - 2 <= text.TABLE_WIDTH:
        table = "\n".join("".join(map(set_cell_size, row, widths)).rstrip() for row in cells)
    else:
        by_stock = zip(stocks, *(row[1:] for row in cells[1:] if row[1]), strict=True)
        headings = ["stock", *(line.heading for line in lines if line.cell)]
        table = f"Long-run limits on F\n{text.grid(headings, by_stock)}\n{_legend(alpha)}"
    shown = "".join(cell for row in cells[1:] for cell in row[1:])
    return f"{table}\n{key_to_marks(shown)}".rstrip()


def marked_name(row: pd.Series, alpha: float) -> str:
    """Write a stock's name, with a mark if a closed fishery is over a limit."""
    return f"{row.name}{' (!)' if _over_closed(row, alpha) else ''}"


def key_to_marks(shown: str) -> str:
    """Explain the marks that the text of these cells has."""
    marks = {"*": "* Outside the F observed.", "+": "+ The search ended here; the limit is higher."}
    return " ".join(words for mark, words in marks.items() if mark in shown)


def _legend(alpha: float) -> str:
    """Explain the headings of a long table."""
    return text.paragraph(
        "Fp05 is the target with 5% risk under the ICES rule, with advice error. The margin is the lasting "
        "fall in SSB that would make that risk 50%, and 'changes' is the risk if productivity changes. The "
        f"rest is for a constant F, without rule or error: the range within {100 * alpha:g}% risk, Flim "
        "with 50%, and other risks in brackets."
    )


def _over_closed(row: pd.Series, alpha: float) -> bool:
    """Tell whether a closed fishery is over the limit of the range, or that of Fp05."""
    return bool(row["risk_closed"] > min(alpha, _FP05_RISK))


def stock_remarks(limits: pd.DataFrame, alpha: float) -> list[str]:
    """Say what a reader must know of single stocks' limits, in a sentence or two for each matter."""
    remarks = _closure_remarks(limits, alpha)
    if len(above := limits[limits["fp05"] > limits["flim"]]):
        means = names.listing(f"{stock} {f_text(f)}" for stock, f in above["fp05_mean_f"].items())
        remarks.append(
            f"Fp05 is over Flim only as the rule often cuts F. The mean F is then: {means}."
        )
    for end, side in (("lower", "under"), ("upper", "over")):
        bound = limits[limits[f"{end}_set_by"].notna()]
        cases = [
            f"{side} {f_text(row[f'f_{end}'])} on {stock} would put {row[f'{end}_set_by']}"
            for stock, row in bound.iterrows()
        ]
        remarks += [f"An F {case} over its limit on risk." for case in cases]
    if (limits["basis"] == "no blim").all():
        remarks.append(
            "A limit needs a Blim. Without one there are only the curves of SSB and yield."
        )
    return remarks


def _closure_remarks(limits: pd.DataFrame, alpha: float) -> list[str]:
    """Say where a closed fishery is over a limit on risk, or so near it that little is left."""
    closed, remarks = limits["risk_closed"], []
    levels = {_FP05_RISK: "Fp05 and the range allow"}
    if alpha != _FP05_RISK:
        levels = {_FP05_RISK: "Fp05 allows", alpha: "the range allows"}

    def listed(risks: pd.Series) -> str:
        return names.listing(
            (f"{stock} {share(risk)}" for stock, risk in risks.items()), len(risks)
        )

    for level, what in levels.items():
        if len(over := closed[closed > level]):
            remarks.append(
                f"(!) Even with no fishing the risk is over {100 * level:g}%: {listed(over)}. So {what} "
                f"added risk instead: fishing may spoil {100 * level:g}% of the years that a closure "
                "leaves safe."
            )
    if len(near := closed[sum(closed.between(_NEAR * level, level) for level in levels) > 0]):
        remarks.append(
            f"Most of the risk allowed is there with no fishing, so these limits are low and unsteady: "
            f"{listed(near)}."
        )
    return remarks


def effect_remarks(limits: pd.DataFrame, effects: pd.DataFrame) -> list[str]:
    """Say how other stocks' ranges move over a fishery's observed F, for the fisheries that matter most."""
    found = []
    for fishery, rows in effects.groupby("fishery", sort=False):
        seen = rows[rows["f"].between(*limits.loc[fishery, ["lowest_f", "highest_f"]])]
        low, high = (
            seen[seen["f"] == f].set_index("stock")["f_upper"]
            for f in seen["f"].agg(["min", "max"])
        )
        change = (high.fillna(0) - low.fillna(0)).abs() / np.fmax(low, high)
        if len(moved := change.index[change > _NOTABLE]):
            each = names.listing(
                f"{stock} {_safe_f(low[stock])} to {_safe_f(high[stock])}" for stock in moved
            )
            span = f"{f_text(seen['f'].min())} to {f_text(seen['f'].max())}"
            remark = f"As F on {fishery} goes from {span}, the highest safe F moves: {each}."
            found.append((change.max(), remark))
    return [remark for _, remark in sorted(found, reverse=True)[:_MOST_EFFECTS]]


def _safe_f(f: float) -> str:
    return "none" if pd.isna(f) else f_text(f)


def best_yield(feasible: bool, risk: float, yields: pd.DataFrame) -> str:
    """State the F of the best total yield, or that no F keeps all stocks within alpha at once."""
    if not feasible:
        return f"The risk that any stock is below Blim is at least {share(risk)}, whatever the F."
    each = ", ".join(f"{stock} {f_text(f)}" for stock, f in yields["f"].items())
    return (
        f"F for the most total yield, with {share(risk)} risk that any stock is below Blim: {each}."
    )


def rebuilding_table(
    limits: pd.DataFrame, rebuilding: pd.DataFrame, settings: Mapping[str, Any]
) -> str:
    """Write the years in which each stock below its target reaches it."""
    if rebuilding.empty:
        return ""
    title, header, rows = rebuilding_cells(limits, rebuilding, settings)
    return f"{title}\n{text.grid(header, rows)}"


def rebuilding_cells(
    limits: pd.DataFrame, rebuilding: pd.DataFrame, settings: Mapping[str, Any]
) -> tuple[str, list[str], list[list[str]]]:
    """Word the title, the header and the rows of that table."""
    options = [name for name in _OPTIONS if name in rebuilding.index.unique("option")]
    by, rows = settings["rebuild_by"], []
    for stock in rebuilding.index.unique("stock"):
        own, row = rebuilding.loc[stock], limits.loc[stock]
        cells = [_years(own.loc[name]) if name in own.index else "-" for name in options]
        if by is not None:
            cells.append(f"F {_limit(row, 'rebuild_f')}" if pd.notna(row["rebuild_f"]) else "none")
        target = f"{_TARGETS[row['rebuild_basis']]} {text.short(float(row['rebuild_target']))}"
        rows.append([stock, target, *cells])
    header = ["stock", "target", *(_OPTIONS[name] for name in options)]
    title = (
        f"Rebuilding at a constant F from {settings['rebuild_from']}: year of a 50% (95%) chance"
    )
    if rebuilding[["likely_year", "safe_year"]].isna().any(axis=None):
        title += f"; no = not by {settings['rebuild_until']}"
    return title, header + ([] if by is None else [f"by {by}"]), rows


def _years(row: pd.Series) -> str:
    likely, safe = (
        "no" if pd.isna(year) else str(int(year)) for year in row[["likely_year", "safe_year"]]
    )
    return likely if likely == "no" else f"{likely} ({safe})"


def assumptions(limits: pd.DataFrame, settings: Mapping[str, Any], drift: bool) -> list[str]:
    """List what the figures assume, in sentences."""
    productivity = (
        describe_productivity(settings["productivity"]) if drift else "constant productivity"
    )
    sentences = [
        f"Risk is the long-run share of years below Blim, under {productivity}. That is a convention, "
        "and no forecast."
    ]
    if limits["rebuild_target"].notna().any():
        sentences.append(
            "Rebuilding follows each stock's present course for ten years, and then that productivity."
        )
        if by := settings["rebuild_by"]:
            sentences.append(f"The F by {by} is the highest with a 50% chance of the target then.")
    if at := settings["at"]:
        given = names.listing(f"{stock} {f_text(f)}" for stock, f in at.items())
        sentences.append(
            f"Other stocks are held at the F given ({given}), or else their present F."
        )
    elif len(limits) > 1:
        sentences.append("Other stocks are held at their present F.")
    return sentences
