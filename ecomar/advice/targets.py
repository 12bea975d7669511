"""The highest targets, up to those of the agreed rule, that meet the limit on risk all at once."""

from typing import NamedTuple

import numpy as np

from ecobase.arrays import Floats
from ecomar.advice.limit import SLACK, allowed_joint_risk, allowed_risk, highest_within
from ecomar.advice.neighbours import Links, Neighbours
from ecomar.advice.trials import Trials, replaced

_ROUNDS = 6  # after these, targets only fall
_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)


class Targets(NamedTuple):
    """``own`` would meet each stock's own limit. ``safest`` is the least joint risk, if that is limited."""

    near: Neighbours
    own: Floats
    safest: float | None


def room(near: Neighbours, alpha: float) -> Floats:
    """The risk that each fishery may add; NaN for a stock without a Blim."""
    added = allowed_risk(near.closed_risk, alpha) - near.closed_risk
    return np.where(near.trials.guarded, added, np.nan)


def find_targets(
    trials: Trials, links: Links, ceilings: Floats, alpha: float, joint: bool
) -> Targets:
    near = _own_limits(Neighbours(trials, links, ceilings), ceilings, alpha)
    if not joint or np.isnan(trials.log_blim).all():
        return Targets(near, near.targets, None)
    own = near.targets
    safest, least = _safest(trials, links, own)
    allowed = allowed_joint_risk(least, alpha)
    for _ in range(_ROUNDS):
        if trials.joint_risk(near.runs) <= allowed:
            break
        targets = _between(trials, np.minimum(safest, near.targets), near.targets, least, allowed)
        near = _own_limits(Neighbours(trials, links, targets), targets, alpha)
    return Targets(near, own, least)


def _own_limits(near: Neighbours, ceilings: Floats, alpha: float) -> Neighbours:
    """Every stock takes its own limit, given the others' last targets, until all are at theirs."""
    rounds = 0
    while True:
        may, added = room(near, alpha), near.risk - near.closed_risk
        over = added > np.where(near.targets > 0, may, np.inf)
        under = (added < (1 - 3 * SLACK) * may) & (near.targets < ceilings) & (rounds < _ROUNDS)
        if not (over | under).any():
            return near
        top = np.where(over, near.targets, ceilings)
        found = highest_within(near.added, np.where(over | under, may, np.nan), top, near.targets)
        targets = np.where(over | under, found, near.targets)
        if not over.any() and (targets - near.targets <= SLACK * ceilings).all():
            return near
        near, rounds = Neighbours(near.trials, near.links, targets), rounds + 1


def all_closed(trials: Trials, targets: Floats) -> Floats:
    """With no fishery on any stock that has a Blim."""
    return np.where(trials.guarded, 0.0, targets)


def _safest(trials: Trials, links: Links, ceilings: Floats) -> tuple[Floats, float]:
    """The targets of least joint risk, and that risk. Closing a predator's fishery can raise it."""
    best = all_closed(trials, ceilings)
    least = trials.joint_risk(trials.run(best))
    searched = np.flatnonzero(links.reaches).tolist()
    for step in (None, None, 0.125, 0.06):
        for k in searched:
            values = (
                ceilings[k] * np.array(_SHARES)
                if step is None
                else best[k] + step * ceilings[k] * np.array([-1, 1])
            )
            for value in np.setdiff1d(np.clip(values, 0, ceilings[k]), best[k]):
                if (risk := trials.joint_risk(trials.run(replaced(best, k, value)))) < least:
                    best, least = replaced(best, k, value), risk
    return best, least


def _between(
    trials: Trials, safest: Floats, targets: Floats, least: float, allowed: float
) -> Floats:
    """As far from the safest targets towards these as the joint limit allows."""

    def added(share: Floats) -> Floats:
        return np.array(
            [trials.joint_risk(trials.run(safest + share * (targets - safest))) - least]
        )

    return safest + highest_within(added, np.array([allowed - least]), np.ones(1)) * (
        targets - safest
    )
