"""The warnings of `limits`: about the model that was used, and limits that its assumptions do not support."""

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import ModelWarning, Notes
from ecobase.spelling import arg, either
from ecomar.fitting.fitted import Fitted
from ecomar.model.productivity import window, without_footprints
from ecomar.reference_points.constant_f import SafeRange

_LAST_YEARS = 5
_LARGE_FALL = 1 / 3


def note_model(fitted: Fitted, notes: Notes) -> None:
    """Say what to use instead of a long run that has done badly on real stocks."""
    if not fitted.spec.drift:
        instead = either("give the data in place of this fit", "give the table of stocks alone")
        notes.add(
            "This model holds productivity constant, and on real stocks understates the risk. For "
            f"decisions use the recommended model: {instead}.",
            ModelWarning,
        )
    elif fitted.scenario.productivity == "drifting":
        notes.add(
            "Productivity that drifts as fitted gives far lower limits than ICES's convention does. For "
            f"decisions use {arg('productivity', 'recent')}.",
            ModelWarning,
        )


def note_low_productivity(fitted: Fitted, notes: Notes) -> None:
    """Warn of each stock that has lately been far less productive than the long run assumes."""
    spec, productivity = fitted.spec, fitted.scenario.productivity
    if productivity == "drifting":
        return
    z, seen = without_footprints(spec, fitted.point)[0], np.isfinite(spec.logs)
    lately = seen & (seen[::-1].cumsum(axis=0)[::-1] <= _LAST_YEARS)
    now, assumed = (
        np.mean(z, axis=0, where=years) for years in (lately, window(spec, productivity))
    )
    falls = {spec.stocks[i]: -np.expm1(now[i] - assumed[i]) for i in spec.fished}
    if low := {stock: fall for stock, fall in falls.items() if fall > _LARGE_FALL}:
        last = int(spec.data.time[seen.any(axis=1)][-1])
        span = either(
            arg("productivity", (last - _LAST_YEARS + 1, last)),
            arg("productivity", f"{last - _LAST_YEARS + 1}-{last}"),
        )
        each = names.listing(f"{stock} ({fall:.0%} lower)" for stock, fall in low.items())
        notes.add(
            f"In the last {_LAST_YEARS} years, productivity was well below that assumed for {each}. If it "
            f"stays so, the limits are too high and any rebuilding too quick. Compare {span}.",
            ModelWarning,
            low,
        )


def note_untried_fp05(fitted: Fitted, fp05: pd.Series, notes: Notes) -> None:
    """Warn of each Fp05 that is above every F of the years that set the stock's productivity."""
    spec, productivity = fitted.spec, fitted.scenario.productivity
    if productivity == "drifting":
        return
    highest = spec.data.f.where(window(spec, productivity)[:, spec.fished]).max()
    if len(stocks := fp05.index[fp05 > highest[fp05.index]]):
        notes.add(
            f"The Fp05 of {names.listing(stocks)} is above any F of the years that set productivity. "
            "In ICES stocks' own models, half of such limits had a risk over 5%, so approach it with care.",
            ModelWarning,
            stocks,
        )


def note_conflicts(stocks: list[str], ranges: list[SafeRange], notes: Notes) -> None:
    """Warn of each fishery whose range cannot protect the stocks that it affects."""
    for stock, found in zip(stocks, ranges, strict=True):
        if found.conflicts:
            others = names.listing(found.conflicts)
            notes.add(
                f"No F on {stock} meets both its own limit on risk and that of {others}, with the other "
                f"fisheries as they are held. So the range for {stock} does not protect {others}.",
                ModelWarning,
                [stock, *found.conflicts],
            )
