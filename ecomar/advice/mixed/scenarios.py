"""ICES's scenarios: the effort at which each fleet stops."""

from typing import NamedTuple

import numpy as np

from ecobase.arrays import Bools, Floats, Ints
from ecomar.advice.mixed.fishery import Fishery

HIGHEST_EFFORT = 3.0
"""Times the present. A small bycatch would otherwise send a fleet after its quota at any effort."""

NO_STOCK, AT_HIGHEST = -1, -2
"""In place of the stock that stops a fleet."""

_MOST_PASSES = 500


class Plan(NamedTuple):
    """By fleet. Only the best efforts have the ``risk`` of going on so and its ``limit``, by fished stock."""

    effort: Floats
    stopped_by: Ints
    risk: Floats | None = None
    limit: Floats | None = None


def own_scenario(stock: str) -> str:
    return f"{stock} quota"


def usual_plans(fishery: Fishery, advised_f: Floats) -> dict[str, Plan]:
    limiting, count = fishery.limiting, len(fishery.pressure)
    present = np.ones(count)
    absent = np.setdiff1d(np.arange(len(advised_f)), fishery.listed)
    present[len(fishery.fleets) + absent] = fishery.as_advised(advised_f)[absent]
    plans = {
        "min": _until(fishery, limiting, present, last=False),
        "max": _until(fishery, limiting, present, last=True),
        "status quo": Plan(present, np.full(count, NO_STOCK)),
    }
    for k in np.flatnonzero(limiting[fishery.named].any(axis=0)).tolist():
        only = limiting.copy()
        only[fishery.named] &= np.arange(len(fishery.stocks)) == k
        plans[own_scenario(fishery.stocks[k])] = _until(fishery, only, present, last=False)
    return plans


def _until(fishery: Fishery, limiting: Bools, present: Floats, last: bool) -> Plan:
    """Each fleet stops at its first or last quota. One that has none keeps its effort.

    What a unit of effort catches depends on the other fleets, so the efforts rise until they settle.
    """
    named = np.arange(len(present)) < len(fishery.fleets)
    absent = ~named & ~fishery.pressure[:, fishery.listed].any(axis=1)
    bound, effort = limiting.any(axis=1) & ~absent, 0 * present
    quotas = np.where(limiting, fishery.quotas, -np.inf if last else np.inf)
    for _ in range(_MOST_PASSES):
        catches = fishery.pressure * fishery.per_pressure(effort @ fishery.pressure)
        needed = quotas / np.where(limiting, catches, 1)
        stock = needed.argmax(axis=1) if last else needed.argmin(axis=1)
        wanted = needed[np.arange(len(stock)), stock]
        before, effort = effort, np.where(bound, np.minimum(wanted, HIGHEST_EFFORT), present)
        if np.allclose(effort, before, rtol=1e-9, atol=0):
            break
    return Plan(effort, np.select([~bound, wanted > HIGHEST_EFFORT], [NO_STOCK, AT_HIGHEST], stock))
