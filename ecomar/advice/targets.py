"""The highest targets, up to those of the agreed rule, that meet the limit on risk all at once."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecomar.advice.evaluation import Links, Neighbours, Trials, replaced
from ecomar.simulate.operating_model import Runs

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


TRIGGERS = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
"""As multiples of the rule's own."""

_TARGETS = 10
_OUTCOMES = ["yield", "risk", "catch_change"]


def tune(near: Neighbours, alpha: float, joint: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every rule tried, and each stock's best, lowered if need be so that all of those hold at once."""
    trials, may, tables = near.trials, room(near, alpha), []
    stocks, rule = trials.points.index, trials.rule
    tunable = trials.guarded & (rule.upper > 0) & (np.array(rule.kinds) != "function")
    may = np.where(tunable, may, np.nan)
    for multiple in TRIGGERS:
        triggers = np.where(tunable, multiple * rule.upper, rule.upper)
        limits = highest_within(partial(near.added, triggers=triggers), may, trials.highest)
        for targets in (*np.linspace(0, trials.highest, _TARGETS + 1)[1:], limits):
            runs = near.each(np.where(tunable, targets, np.nan), triggers)
            table = _performance(trials, runs, triggers, targets)
            tables.append(table.assign(allowed=table["risk"] - near.closed_risk <= may)[tunable])
    keys = ["stock", "btrigger", "target_f"]
    tried = pd.concat(tables).reset_index().drop_duplicates(keys).sort_values(keys[1:])
    tried = tried.set_index("stock").loc[stocks[tunable]].reset_index()
    best = (
        tried[tried["allowed"]]
        .sort_values(["yield", "target_f"], ascending=[True, False], kind="stable")
        .groupby("stock")
        .last()
        .reindex(stocks)
    )
    triggers = np.where(best["btrigger"].isna(), rule.upper, best["btrigger"])
    ceilings = np.where(best["target_f"].isna(), near.targets, best["target_f"]).astype(float)
    together = find_targets(trials.with_triggers(triggers), near.links, ceilings, alpha, joint).near
    advised = _performance(trials, near.runs, rule.upper, near.targets)[_OUTCOMES]
    tuned = _performance(trials, together.runs, triggers, together.targets)
    return tried, tuned.join(advised.add_prefix("advised_"))[tunable]


def _performance(trials: Trials, runs: Runs, triggers: Floats, targets: Floats) -> pd.DataFrame:
    """``catch_change`` is the median over runs of the summed yearly changes over the summed catch."""
    catch = trials.yields(runs)[:, trials.calendar.fished_years]
    change = np.abs(np.diff(catch, axis=1)).sum(axis=1) / np.maximum(
        catch[:, 1:].sum(axis=1), 1e-300
    )
    columns = {
        "btrigger": triggers,
        "target_f": targets,
        "yield": np.median(catch.mean(axis=1), axis=0),
        "risk": trials.own_risks(runs),
        "catch_change": np.median(np.minimum(change, 10), axis=0) if catch.shape[1] > 1 else np.nan,
    }
    return pd.DataFrame(columns, trials.points.index)
