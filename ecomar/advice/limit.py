"""The limit on risk, and the search for the highest values that meet it."""

from collections.abc import Callable

import numpy as np

from ecobase.arrays import Floats

ICES_LIMIT = 0.05
"""Of Prob3 in ICES's test of a rule, and of the risk at Fp05."""

SLACK = 0.004
"""A search ends within this share of the risk that may be added, or of the highest value."""

_MOST_TRIALS = 40


def allowed_risk(closed: Floats, alpha: float) -> Floats:
    """Fishing may spoil a share alpha of the futures that a closure would leave safe."""
    return closed + alpha * (1 - closed)


def allowed_joint_risk(safest: float, alpha: float) -> float:
    """Alpha wherever that can be met. Beyond, it moves without a jump to the limit for one stock."""
    return max(alpha, min(2 * safest - alpha, safest + alpha * (1 - safest)))


def highest_within(
    added: Callable[[Floats], Floats], room: Floats, top: Floats, guess: Floats | None = None
) -> Floats:
    """For several searches at once, the highest value up to ``top`` that adds at most ``room`` to a risk.

    Zero adds nothing. ``added`` is given NaN for a search that has ended. An answer has always been
    tried. Steps take the added risk for a power of the value, and bisect where that fails.
    """
    low, high = np.zeros(len(top)), np.full(len(top), np.inf)
    trial = np.where(
        (room > 0) & (top > 0), top if guess is None else np.where(guess > 0, guess, top), np.nan
    )
    last = last_found = np.full(len(top), np.nan)
    for count in range(_MOST_TRIALS):
        if np.isnan(trial).all():
            break
        found = added(trial)
        within = np.isfinite(trial) & (found <= room)
        low, high = np.where(within, trial, low), np.where(within, high, np.fmin(high, trial))
        ended = (
            (low >= top)
            | (within & (found >= (1 - SLACK) * room))
            | (high - low <= SLACK * top / 4)
        )
        with np.errstate(all="ignore"):
            power = np.log(found / last_found) / np.log(trial / last)
            power = np.where(power > 0.1, power, 1.0)
            step = np.minimum(trial * ((1 - SLACK / 2) * room / found) ** (1 / power), top)
        usable = (step > low) & (step < high) & (count % 4 < 3)
        fallback = np.where(np.isinf(high), top, (low + high) / 2)
        last, last_found = trial, found
        trial = np.where(ended | np.isnan(trial), np.nan, np.where(usable, step, fallback))
    return low
