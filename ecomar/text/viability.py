"""The chance of a decline, or of a fall below a threshold."""

import numpy as np
import pandas as pd

from ecobase import text
from ecobase.spelling import arg

_MOST_TIMES = 5
_STRIDES = np.outer(10 ** np.arange(6), [1, 2, 5]).ravel()


def event(decline: float | None) -> str:
    """Word what the chances are of."""
    return "being below the threshold" if decline is None else f"a decline of {100 * decline:.10g}%"


def viability(
    table: pd.DataFrame, start: object, decline: float | None, threshold: pd.Series | None
) -> str:
    """Write `Projection.viability` at a few round times, with the meaning of its columns."""
    times, uncertain = table.index.unique(0), table["below_lower"].notna().any()
    stride = _STRIDES[len(times) <= _STRIDES * _MOST_TIMES][0]
    shown, unit = [*times[stride - 1 : -1 : stride], times[-1]], str(times.name)
    rows = [
        [
            stock,
            *([] if threshold is None else [f"{threshold[stock]:,.10g}"]),
            str(time),
            *(_chance(table.loc[(time, stock)], name) for name in ("below", "fallen")),
        ]
        for stock in table.index.unique("stock")
        for time in shown
    ]
    header = ["stock", *([] if threshold is None else ["threshold"]), unit]
    since = f" from the level of {start}" if threshold is None else ""
    intervals = (
        "In brackets are 90% intervals over the parameters: what the data leave open."
        if uncertain
        else f"A single estimate gives no interval. For one, fit with {arg('method', 'gibbs')} or "
        f"{arg('method', 'bootstrap')}."
    )
    return text.blocks(
        f"Chance of {event(decline)}{since}\n"
        + text.grid([*header, "at that time", "at any time by then"], rows),
        text.paragraph(f"These are for the true level, without observation error. {intervals}"),
    )


def _chance(row: pd.Series, name: str) -> str:
    """Write the column ``name`` as a percentage, with any interval."""
    value, low, high = (text.percent(row[name + end]) for end in ("", "_lower", "_upper"))
    return value if np.isnan(row[f"{name}_lower"]) else f"{value} ({low} to {high})"
