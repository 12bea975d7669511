"""The effort by fleet that gives the most catch or value, with every stock within its limit."""

from typing import NamedTuple

import numpy as np

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import ModelWarning, Notes
from ecomar.advice.limit import allowed_risk, highest_within
from ecomar.advice.mixed.fishery import Fishery
from ecomar.advice.mixed.scenarios import NO_STOCK, Plan
from ecomar.advice.neighbours import Neighbours
from ecomar.advice.targets import room

_ROUNDS, _FREE_ROUNDS = 8, 3  # after the free ones, ceilings only fall
_MARGIN = 0.97  # of the risk that may be added, so that a search does not creep up on it
_BINDING = 1 - 1e-4
_NOTICED = 0.005  # of risk
_STEP = 1e-6


class Aim(NamedTuple):
    """What a unit of catch is worth, by named fleet and stock; and the bounds on each fleet's effort."""

    worth: Floats
    low: Floats
    high: Floats


def best_plan(
    fishery: Fishery, aim: Aim, advised: Neighbours, highest: Floats, alpha: float, notes: Notes
) -> Plan:
    """No stock's F is above that which its rule makes of the ``highest`` target.

    To go on so, each target is scaled as its F is. Sparing a predator can then put its prey over the
    limit, in which case the prey's ceiling is lowered and the search made again.
    """
    usual = fishery.forecast.decision(advised.targets)["f"].to_numpy(dtype=float)
    top = highest
    for rounds in range(_ROUNDS):
        ceilings = fishery.forecast.decision(highest)["f"].to_numpy(dtype=float)
        others = fishery.as_advised(fishery.within(np.minimum(usual, ceilings)))
        plan, relaxed = most_within(fishery, aim, fishery.within(ceilings), others)
        shares = np.minimum(fishery.f(plan.effort) / np.where(ceilings > 0, ceilings, 1), 1)
        targets = np.where(ceilings > 0, shares * highest, np.minimum(advised.targets, highest))
        near = Neighbours(advised.trials, advised.links, targets)
        may = room(near, alpha)
        over = near.risk - near.closed_risk > may
        again = over | ((highest < top) & (rounds < _FREE_ROUNDS))
        tried = np.where(over, targets, top)
        found = highest_within(
            near.added, np.where(again, _MARGIN * may, np.nan), tried, highest / 2
        )
        if not over.any() and (found <= highest / _MARGIN).all():
            break
        highest = np.where(again, found, highest)
    else:
        notes.add(
            f"The best effort that was found leaves {names.listing(near.trials.points.index[over])} a "
            "little over the limit on risk.",
            ModelWarning,
        )
    if relaxed:
        notes.add(
            f"Even the lowest effort allowed takes too much of {names.listing(relaxed)}, so in the best "
            "efforts the fleets that catch it have no lower bound.",
            ModelWarning,
        )
    was = allowed_risk(advised.closed_risk, alpha)
    if (spared := near.trials.guarded & (near.risk > was + _NOTICED)).any():
        notes.add(
            f"At a best effort the risk to {names.listing(near.trials.points.index[spared])} is above the "
            "limit of the advice. Its predators are fished less there, which raises its risk with no catch, "
            "and so its limit.",
            ModelWarning,
        )
    risk, limit = np.where(
        near.trials.guarded, [near.risk, allowed_risk(near.closed_risk, alpha)], np.nan
    )
    return plan._replace(risk=risk, limit=limit)


def most_within(
    fishery: Fishery, aim: Aim, ceilings: Floats, others: Floats
) -> tuple[Plan, list[str]]:
    """With the stocks for which lower bounds gave way. ``others`` is the effort outside the table."""
    from scipy.optimize import minimize

    pressure = fishery.pressure[fishery.named]
    taken = others @ fishery.pressure[len(fishery.fleets) :]
    limits = np.where(fishery.limiting.any(axis=0), np.nansum(fishery.quotas, axis=0), np.inf)
    limits[fishery.fished] = np.maximum(ceilings - taken[fishery.fished], 0)
    broken = aim.low @ pressure > limits
    low = np.where(pressure[:, broken].any(axis=1), 0.0, aim.low)
    high = np.where((pressure[:, limits == 0] > 0).any(axis=1), 0.0, aim.high)
    held = np.flatnonzero(np.isfinite(limits) & (limits > 0) & pressure.any(axis=0))
    use, worth = pressure[:, held] / limits[held], aim.worth * pressure
    worth /= max(float(worth.sum(axis=0) @ fishery.per_pressure(pressure.sum(axis=0))), 1e-300)

    def loss(effort: Floats) -> tuple[float, Floats]:
        totals, by_stock = effort @ pressure + taken, effort @ worth
        each = fishery.per_pressure(totals)
        slope = (fishery.per_pressure(totals + _STEP) - each) / _STEP
        return -float(by_stock @ each), -(worth @ each + pressure @ (by_stock * slope))

    within = {"type": "ineq", "fun": lambda effort: 1 - effort @ use, "jac": lambda _: -use.T}
    effort = low
    if (high > low).any():
        options = {"ftol": 1e-12, "maxiter": 1000}
        bounds = np.c_[low, high]
        found = minimize(loss, low, jac=True, bounds=bounds, constraints=within, options=options)
        effort = np.clip(found.x, low, high)
        effort /= max((effort @ use).max(initial=0), 1)
    reached = np.where(effort @ pressure >= _BINDING * limits, 1 / np.maximum(limits, 1e-300), 0)
    tightest = (pressure * reached).argmax(axis=1)
    stopped = (pressure * reached).any(axis=1) & (effort < _BINDING * aim.high)
    stopped_by = np.r_[np.where(stopped, tightest, NO_STOCK), np.full(len(others), NO_STOCK)]
    return Plan(np.r_[effort, others], stopped_by), list(np.array(fishery.stocks)[broken])
