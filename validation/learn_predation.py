"""Learn the numbers of predation's footprint from ICES's key runs, replayed with a tenth more predation.

    python validation/learn_predation.py DATA [--write]

The footprint is driven by the share of each prey that the key run has eaten, and fitted to all replays at
once. Each prey's own best footprint then gives the spread. ``--write`` stores the numbers in the package.
"""

from collections.abc import Callable
from pathlib import Path

import key_run
import numpy as np
import pandas as pd
import scripts
from key_run import STARTS, YEARS, Prey
from scipy.optimize import least_squares
from scipy.special import expit

TARGET = Path(__file__).parent.parent / "ecomar" / "model" / "predation.py"
FITTED_YEARS = np.array([1, 3, 5, 10, 20]) - 1
TYPICAL_CHANGE = 0.3
WINDOW = 5


def errors(prey: Prey) -> Callable[[np.ndarray], np.ndarray]:
    """The log of a footprint over the replays, as a function of its log effect and three of fading."""
    totals = prey.totals[["Eaten", "TSB"]].dropna()
    sums = totals.rolling(WINDOW, center=True, min_periods=1).sum()
    shares = np.array(
        [(sums["Eaten"] / sums["TSB"]).reindex(s + YEARS - 1).ffill() for s in STARTS]
    )
    before = [totals.loc[start - WINDOW : start - 1].sum() for start in STARTS]
    changes = [np.diff(np.log(prey.totals["SSB"].loc[:start])) for start in STARTS]
    known = np.array(
        [
            [1, (own["Eaten"] / own["TSB"]) ** 2, np.log(np.mean(c**2) ** 0.5 / TYPICAL_CHANGE)]
            for own, c in zip(before, changes, strict=True)
        ]
    )
    truth = np.array([-prey.replay(start, 1.1) / 0.1 for start in STARTS])
    lags = np.subtract.outer(YEARS, YEARS)

    def found(x: np.ndarray) -> np.ndarray:
        kept = np.tril(expit(known @ x[1:])[:, None, None] ** np.abs(lags))
        return (x[0] + np.log((kept * shares[:, None]).sum(axis=2) / truth))[
            :, FITTED_YEARS
        ].ravel()

    return found


def numbers_from(prey: list[Prey]) -> dict[str, float]:
    each = [errors(one) for one in prey]
    x = least_squares(lambda x: np.concatenate([own(x) for own in each]), np.zeros(4)).x
    shifts = np.array(
        [least_squares(lambda s, own=own: own(x + np.r_[s, 0, 0]), [0, 0]).x for own in each]
    )
    ratios = np.log(pd.Series([(p.totals["TSB"] / p.totals["SSB"]).median() for p in prey]))
    effect_spread, fading_spread = np.sqrt((shifts**2).mean(axis=0))
    numbers = {
        "effect": np.exp(x[0]),
        "effect_spread": effect_spread,
        "fading": expit(x[1]),
        "fading_by_eaten": x[2],
        "fading_by_change": x[3],
        "fading_spread": fading_spread,
        "total": np.exp(ratios.mean()),
        "total_spread": ratios.std(),
    }
    return {f"predation_{name}": float(value) for name, value in numbers.items()}


def main() -> None:
    given = scripts.learning(__doc__, TARGET)
    numbers = numbers_from(key_run.read(given.data))
    scripts.report_numbers(numbers, "PREDATION", TARGET if given.write else None)


if __name__ == "__main__":
    main()
