"""The highest targets, up to FMSY, that meet the limit on risk all at once."""

from collections.abc import Callable

import numpy as np

from ecobase.arrays import Floats
from ecomar.advice.trials import Trials, replaced

_ROUNDS = 5
_PRECISION = 0.004  # of the highest value searched


def allowed_risk(closed: float, alpha: float) -> float:
    """Where a closed fishery is already over alpha, it is the added risk that is held to it."""
    return alpha if closed <= alpha else closed + alpha


def highest_within(
    risk: Callable[[float], float], allowed: float, top: float, at_zero: float
) -> float:
    """The highest value up to ``top`` whose risk is allowed, given that of zero is.

    The answer has always been tried. Steps are by interpolation, but never creep along one side.
    """
    low, high, at_low, at_high = 0.0, top, at_zero, risk(top)
    if at_high <= allowed:
        return top
    while high - low > _PRECISION * top:
        share = np.clip((allowed - at_low) / (at_high - at_low), 0.15, 0.85)
        middle = low + share * (high - low)
        if (found := risk(middle)) <= allowed:
            low, at_low = middle, found
        else:
            high, at_high = middle, found
    return float(low)


def closed_risk(trials: Trials, targets: Floats, k: int) -> float:
    """Of fished stock k with its own fishery closed, and the others at their targets."""
    return float(trials.risks(replaced(targets, k, 0.0))[trials.fitted.spec.fished[k]])


def own_limit(trials: Trials, targets: Floats, k: int, top: float, alpha: float) -> float:
    """Of fished stock k, with the others at their targets."""
    stock, closed = trials.fitted.spec.fished[k], closed_risk(trials, targets, k)

    def risk(target: float) -> float:
        return float(trials.risks(replaced(targets, k, target))[stock])

    return highest_within(risk, allowed_risk(closed, alpha), top, closed)


def find_targets(trials: Trials, ceilings: Floats, alpha: float, joint: bool) -> Floats:
    """Each stock in turn takes its own limit, until none moves. Any that is then over is lowered."""
    targets, guarded = ceilings.copy(), np.flatnonzero(trials.points["blim"].notna()).tolist()
    for _ in range(_ROUNDS):
        before = targets.copy()
        for k in guarded:
            targets[k] = own_limit(trials, targets, k, ceilings[k], alpha)
        if (np.abs(targets - before) <= 3 * _PRECISION * ceilings).all():
            break
    while True:
        before = targets.copy()
        if joint:
            targets = _within_joint_limit(trials, targets, alpha)
        for k in guarded:
            targets[k] = own_limit(trials, targets, k, targets[k], alpha)
        if np.array_equal(targets, before):
            return targets


def all_closed(trials: Trials, targets: Floats) -> Floats:
    """With no fishery on any stock that has a Blim."""
    return np.where(trials.points["blim"].notna(), 0.0, targets)


def _within_joint_limit(trials: Trials, targets: Floats, alpha: float) -> Floats:
    """The targets of the stocks with a Blim, all cut in the same proportion."""
    floor = all_closed(trials, targets)

    def scaled(share: float) -> Floats:
        return targets if share == 1 else floor + share * (targets - floor)

    closed = float(trials.risks(floor)[-1])
    return scaled(
        highest_within(
            lambda s: float(trials.risks(scaled(s))[-1]), allowed_risk(closed, alpha), 1.0, closed
        )
    )
