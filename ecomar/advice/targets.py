"""The limit on risk, and the search for the target F, and the triggers, that meet it.

Targets, risks and the like have shape (fished,) throughout.
"""

from collections.abc import Callable
from decimal import ROUND_DOWN, Context, Decimal
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import ModelWarning, Notes
from ecobase.text import percent
from ecomar.advice.evaluation import Baseline, Coupling, Evaluation, with_value
from ecomar.simulate.operating_model import Runs
from ecomar.text.terms import Terms

ICES_LIMIT = 0.05
"""Of Prob3 in ICES's test of a rule, and of the risk at the target that is kept as ``fp05``."""

TOLERANCE = 0.004
"""A search ends within this share of the risk that may be added, or of the highest value."""

TRIGGERS = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
"""Those that tuning tries, as multiples of the rule's own."""

_FIRST_RUNG = Decimal("0.05")
_ALPHA_DIGITS = 3  # significant ones; more would be lost in the tolerance
_MOST_TRIALS = 40
_NOTICEABLE = 0.03  # a share of a target, or of the risk that it may add
_ROUNDS = 6  # after these, targets only fall
_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)  # of a target, in the search for the safest
_TUNED_TARGETS = 10


def allowed_risk(closed: Floats, alpha: float) -> Floats:
    """Compute the limit on risk: fishing may spoil a share alpha of what a closure leaves safe."""
    return closed + alpha * (1 - closed)


def allowed_joint_risk(safest: float, alpha: float) -> float:
    """Compute the limit on joint risk from the least that any targets give.

    It is alpha where that least is under half of it, and the limit for one stock where it is over alpha.
    It has no jump, and never rises as alpha falls.
    """
    return max(alpha, min(2 * safest, safest + alpha * (1 - safest)))


def risk_allowance(baseline: Baseline, alpha: float) -> Floats:
    """Compute the risk that each fishery may add to its stock's; NaN without a Blim."""
    added = allowed_risk(baseline.closed_risk, alpha) - baseline.closed_risk
    return np.where(baseline.evaluation.has_blim, added, np.nan)


def highest_within(
    added_risk: Callable[[Floats], Floats],
    allowance: Floats,
    top: Floats,
    guess: Floats | None = None,
) -> Floats:
    """Search for the highest values, from zero to ``top``, that add at most an ``allowance`` of risk.

    Several searches run at once. A step takes the added risk for a power of the value, and bisects
    where that fails. An answer other than zero has always been tried.

    Args:
        added_risk: Gives what each value adds. It is given NaN for a search that has ended.
        guess: The first value to try; ``top`` by default.
    """
    low, high = np.zeros(len(top)), np.full(len(top), np.inf)
    first = top if guess is None else np.where(guess > 0, guess, top)
    trial = np.where((allowance > 0) & (top > 0), first, np.nan)
    last = last_added = np.full(len(top), np.nan)
    for count in range(_MOST_TRIALS):
        if np.isnan(trial).all():
            break
        added = added_risk(trial)
        within = np.isfinite(trial) & (added <= allowance)
        low, high = np.where(within, trial, low), np.where(within, high, np.fmin(high, trial))
        ended = (
            (low >= top)
            | (within & (added >= (1 - TOLERANCE) * allowance))
            | (high - low <= TOLERANCE * top / 4)
        )
        with np.errstate(all="ignore"):
            power = np.log(added / last_added) / np.log(trial / last)
            power = np.where(power > 0.1, power, 1.0)
            step = np.minimum(trial * ((1 - TOLERANCE / 2) * allowance / added) ** (1 / power), top)
        usable = (step > low) & (step < high) & (count % 4 < 3)
        fallback = np.where(np.isinf(high), top, (low + high) / 2)
        last, last_added = trial, added
        trial = np.where(ended | np.isnan(trial), np.nan, np.where(usable, step, fallback))
    return low


class RiskLimitedTargets(NamedTuple):
    """The outcome of `find_targets`.

    Attributes:
        baseline: At the targets that were found.
        before_joint_limit: The targets that meet each stock's own limit.
        least_joint_risk: The least that any targets gave; None unless joint risk is limited.
        before_ordering: The targets that this alpha alone would give.
    """

    baseline: Baseline
    before_joint_limit: Floats
    least_joint_risk: float | None
    before_ordering: Floats


def find_targets(
    evaluation: Evaluation, coupling: Coupling, ceilings: Floats, alpha: float, joint: bool
) -> RiskLimitedTargets:
    """Find targets, up to the ``ceilings``, that meet the limits on risk and never rise as alpha falls.

    A search alone cannot promise that order: it has a tolerance, and less fishing of a predator can
    loosen the limit of its prey. So each rung on the way to alpha is searched, and is kept between the
    answers of the nearest rungs before it. Any two alphas part at a rung that lies between them, whose
    answer is then a ceiling for the one and a floor for the other.
    """
    start, low, high = Baseline(evaluation, coupling, ceilings), 0 * ceilings, ceilings
    *earlier, last = rungs_to(alpha)
    for rung in earlier:
        if (low == high).all():
            break
        targets = _search_between(start, low, high, rung, joint).baseline.targets
        low, high = (targets, high) if rung < last else (low, targets)
    return _search_between(start, low, high, last, joint)


def rungs_to(alpha: float) -> list[float]:
    """List the values of alpha that a bisection on round numbers visits, from 0.05 to this one.

    The last is alpha, rounded down to three significant digits.
    """
    goal = Context(_ALPHA_DIGITS, ROUND_DOWN).create_decimal(f"{min(alpha, 0.999):.12g}")
    low, high, rungs = Decimal(0), Decimal(1), [_FIRST_RUNG]
    while rungs[-1] != goal:
        low, high = (rungs[-1], high) if rungs[-1] < goal else (low, rungs[-1])
        middle = min((low + high) / 2, 2 * low) if low else high / 2
        rounded = (Context(digits).create_decimal(middle) for digits in range(1, _ALPHA_DIGITS + 1))
        rungs.append(next(value for value in rounded if low < value < high))
    return [float(rung) for rung in rungs]


def _search_between(
    start: Baseline, low: Floats, high: Floats, alpha: float, joint: bool
) -> RiskLimitedTargets:
    """Search at one alpha, and then keep each target between ``low`` and ``high``."""
    found = _search(start, alpha, joint)
    baseline, free = found.baseline, found.baseline.targets
    if (free > high).any():
        lowered = np.minimum(free, high)
        baseline = _meet_own_limits(baseline.at(lowered), lowered, alpha)
    if (baseline.targets < low).any():
        baseline = baseline.at(np.maximum(baseline.targets, low))
    own = np.where(free < found.before_joint_limit, found.before_joint_limit, baseline.targets)
    return found._replace(baseline=baseline, before_joint_limit=own)


def _search(start: Baseline, alpha: float, joint: bool) -> RiskLimitedTargets:
    """Find the highest targets, up to those of ``start``, that meet every stock's limit at once.

    With ``joint``, they also meet the limit on the risk that any stock is below Blim.
    """
    evaluation, coupling = start.evaluation, start.coupling
    baseline = _meet_own_limits(start, start.targets, alpha)
    own = baseline.targets
    if not joint or np.isnan(evaluation.log_blim).all():
        return RiskLimitedTargets(baseline, own, None, own)
    safest, least = _safest_targets(evaluation, coupling, own)
    allowed = allowed_joint_risk(least, alpha)
    for _ in range(_ROUNDS):
        if evaluation.joint_risk(baseline.runs) <= allowed:
            break
        lowest = np.minimum(safest, baseline.targets)
        targets = _meet_joint_limit(evaluation, lowest, baseline.targets, least, allowed)
        baseline = _meet_own_limits(baseline.at(targets), targets, alpha)
    return RiskLimitedTargets(baseline, own, least, baseline.targets)


def note_held_targets(found: RiskLimitedTargets, alpha: float, terms: Terms, notes: Notes) -> None:
    """Warn where keeping the answers in the order of alpha moved a target, or broke a limit."""
    baseline, evaluation = found.baseline, found.baseline.evaluation
    stocks, reason = evaluation.points.index, "so that a stricter alpha never gives more catch"
    if len(under := stocks[baseline.targets < (1 - _NOTICEABLE) * found.before_ordering]):
        notes.add(
            f"The cautious catch of {names.listing(under)} is held below what the limit on risk allows, "
            f"{reason}.",
            ModelWarning,
            under,
        )
    added = baseline.risk - baseline.closed_risk
    if len(over := stocks[added > (1 + _NOTICEABLE) * risk_allowance(baseline, alpha)]):
        notes.add(
            f"The cautious catch of {names.listing(over)} is over the limit on risk. It is held up, "
            f"{reason}.",
            ModelWarning,
            over,
        )
    least, moved = found.least_joint_risk, (baseline.targets != found.before_ordering).any()
    if least is not None and moved:
        risk, allowed = evaluation.joint_risk(baseline.runs), allowed_joint_risk(least, alpha)
        if risk > allowed + _NOTICEABLE * alpha:
            notes.add(
                f"The risk that any stock is below {terms.blim} is {percent(risk)}, over its limit of "
                f"{percent(allowed)}. The targets are held there, {reason}.",
                ModelWarning,
            )


def _meet_own_limits(baseline: Baseline, ceilings: Floats, alpha: float) -> Baseline:
    """Move every target to its stock's limit, given the others' last targets, until all are there."""
    rounds = 0
    while True:
        last, allowance = baseline.targets, risk_allowance(baseline, alpha)
        added = baseline.risk - baseline.closed_risk
        over = added > np.where(last > 0, allowance, np.inf)
        under = (added < (1 - 3 * TOLERANCE) * allowance) & (last < ceilings) & (rounds < _ROUNDS)
        if not (moving := over | under).any():
            return baseline
        top = np.where(over, last, ceilings)
        found = highest_within(baseline.added_risk, np.where(moving, allowance, np.nan), top, last)
        targets = np.where(moving, found, last)
        if not over.any() and (targets - last <= TOLERANCE * ceilings).all():
            return baseline
        baseline, rounds = baseline.at(targets), rounds + 1


def close_fisheries(evaluation: Evaluation, targets: Floats) -> Floats:
    """Set to zero the target of every stock that has a Blim."""
    return np.where(evaluation.has_blim, 0.0, targets)


def _safest_targets(
    evaluation: Evaluation, coupling: Coupling, ceilings: Floats
) -> tuple[Floats, float]:
    """Find the targets of least joint risk, and that risk. Closing a predator's fishery can raise it."""
    best = close_fisheries(evaluation, ceilings)
    least = evaluation.joint_risk(evaluation.run(best))
    for step in (None, None, 0.125, 0.06):  # twice over the whole range, then near the best
        for k in np.flatnonzero(coupling.affects_others).tolist():
            if step is None:
                values = ceilings[k] * np.array(_SHARES)
            else:
                values = best[k] + step * ceilings[k] * np.array([-1, 1])
            for value in np.setdiff1d(np.clip(values, 0, ceilings[k]), best[k]):
                tried = with_value(best, k, value)
                if (risk := evaluation.joint_risk(evaluation.run(tried))) < least:
                    best, least = tried, risk
    return best, least


def _meet_joint_limit(
    evaluation: Evaluation, safest: Floats, targets: Floats, least: float, allowed: float
) -> Floats:
    """Go as far from the safest targets towards these as the limit on joint risk allows."""

    def added_risk(share: Floats) -> Floats:
        runs = evaluation.run(safest + share * (targets - safest))
        return np.array([evaluation.joint_risk(runs) - least])

    share = highest_within(added_risk, np.array([allowed - least]), np.ones(1))
    return safest + share * (targets - safest)


def tune_rules(baseline: Baseline, alpha: float, joint: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Search each stock's target and trigger for the most yield within the limit on risk.

    Returns:
        `Advice.tuning`, with every rule tried; and `Advice.tuned`, with each stock's best, lowered if
        need be so that all of those hold at once.
    """
    evaluation, rule, tables = baseline.evaluation, baseline.evaluation.rule, []
    stocks, max_f = evaluation.points.index, evaluation.max_f
    tunable = evaluation.has_blim & (rule.upper > 0) & (np.array(rule.kinds) != "function")
    allowance = np.where(tunable, risk_allowance(baseline, alpha), np.nan)
    for multiple in TRIGGERS:
        triggers = np.where(tunable, multiple * rule.upper, rule.upper)
        limits = highest_within(partial(baseline.added_risk, triggers=triggers), allowance, max_f)
        for targets in (*np.linspace(0, max_f, _TUNED_TARGETS + 1)[1:], limits):
            runs = baseline.vary_each(np.where(tunable, targets, np.nan), triggers)
            table = performance_table(evaluation, runs, triggers, targets)
            allowed = table["risk"] - baseline.closed_risk <= allowance
            tables.append(table.assign(allowed=allowed)[tunable])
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
    ceilings = np.where(best["target_f"].isna(), baseline.targets, best["target_f"]).astype(float)
    retuned = evaluation.with_triggers(triggers)
    together = _search(Baseline(retuned, baseline.coupling, ceilings), alpha, joint).baseline
    advised = performance_table(evaluation, baseline.runs, rule.upper, baseline.targets)
    tuned = performance_table(evaluation, together.runs, triggers, together.targets)
    beside = advised[["yield", "risk", "catch_change"]].add_prefix("advised_")
    return tried, tuned.join(beside)[tunable]


def performance_table(
    evaluation: Evaluation, runs: Runs, triggers: Floats, targets: Floats
) -> pd.DataFrame:
    """Tabulate each fished stock's yield, risk and variation in catch in these runs.

    ``catch_change`` is the median over the runs of the summed yearly changes over the summed catch.
    """
    catch = evaluation.yields(runs)
    total = np.maximum(catch[:, 1:].sum(axis=1), 1e-300)
    change = np.abs(np.diff(catch, axis=1)).sum(axis=1) / total
    columns = {
        "btrigger": triggers,
        "target_f": targets,
        "yield": np.median(catch.mean(axis=1), axis=0),
        "risk": evaluation.fished_risks(runs),
        "catch_change": np.median(np.minimum(change, 10), axis=0) if catch.shape[1] > 1 else np.nan,
    }
    return pd.DataFrame(columns, evaluation.points.index)
