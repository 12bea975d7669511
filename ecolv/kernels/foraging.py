"""Per-capita growth in Ecosim's foraging arena (Walters et al. 1997), for biomass ``y`` over Ecopath's.

Detritus turns over quickly, so it is taken to be in balance with the living groups at every moment.
"""

from typing import NamedTuple

import numpy as np

from ecobase.arrays import Floats, Ints
from ecolv.kernels.stanzas import Stanzas, appetites, kernel, link_stanzas

OUTSIDE = -1
"""In place of a prey: light, or food from outside the model."""


class Flows(NamedTuple):
    """Links are sorted by predator. Prey are numbered with the living groups first, and then the pools.

    Attributes:
        starts: Where each predator's links start, and where the last ones end.
        flow: Of each link in Ecopath.
        efficiency: Production over intake.
        intake: In Ecopath.
        loss: The mortality that is not predation, with the present F.
        dead: By group and pool, what its deaths and discards add in Ecopath.
        wasted: Likewise, the share of its intake that is added.
        supply: By pool, from outside.
        surplus: By pool, what is not eaten in Ecopath.
        passed: By pool and pool, the share of the first's surplus that goes to the second.
    """

    starts: Ints
    prey: Ints
    flow: Floats
    vulnerability: Floats
    biomass: Floats
    efficiency: Floats
    intake: Floats
    loss: Floats
    dead: Floats
    wasted: Floats
    supply: Floats
    surplus: Floats
    passed: Floats
    stanzas: Stanzas


@kernel
def _feed(
    web: Flows, y: Floats, hunters: Floats, spill: Floats, food: Floats, eaten: Floats
) -> None:
    """``food`` for each unit of ``hunters``, and the mortality of each group from being ``eaten``."""
    size, pools = len(y), len(web.supply)
    scavenged = np.zeros((size, pools))
    for i in range(size):
        eaten[i] = 0.0
    for j in range(size):
        total, hunter, last, share = 0.0, hunters[j], 0.0, 0.0
        for link in range(web.starts[j], web.starts[j + 1]):
            i, v = web.prey[link], web.vulnerability[link]
            if v != last:
                last, share = v, v / (v - 1 + hunter)
            rate = web.flow[link] * share
            if i == OUTSIDE:
                total += rate
            elif i < size:
                total += rate * y[i]
                eaten[i] += rate * hunter
            else:
                scavenged[j, i - size] = rate
        food[j] = total
    for i in range(size):
        eaten[i] /= web.biomass[i]
    if pools:
        levels = _detritus(web, y, hunters, spill, food, scavenged)
        for j in range(size):
            for d in range(pools):
                food[j] += scavenged[j, d] * levels[d]


@kernel
def _detritus(
    web: Flows, y: Floats, hunters: Floats, spill: Floats, food: Floats, scavenged: Floats
) -> Floats:
    """Each pool's size over Ecopath's. Its equations have a dominant diagonal, and need no pivoting."""
    pools = len(web.supply)
    system = np.zeros((pools, pools + 1))
    for d in range(pools):
        system[d, d], system[d, pools] = web.surplus[d] + 1e-300, web.supply[d]
        for e in range(pools):
            system[d, e] -= web.surplus[e] * web.passed[e, d]
        for j in range(len(y)):
            wasted = web.wasted[j, d] * hunters[j]
            system[d, pools] += (web.dead[j, d] + spill[j, d]) * y[j] + wasted * food[j]
            system[d, d] += scavenged[j, d] * hunters[j]
            for e in range(pools):
                system[d, e] -= wasted * scavenged[j, e]
    for d in range(pools):
        for other in range(pools):
            factor = system[other, d] / system[d, d] if other != d else 0.0
            for e in range(pools + 1):
                system[other, e] -= factor * system[d, e]
    levels = np.empty(pools)
    for d in range(pools):
        levels[d] = max(system[d, pools] / system[d, d], 0.0)
    return levels


@kernel
def per_capita(web: Flows, y: Floats, mortality: Floats, spill: Floats, growth: Floats) -> None:
    """Into ``growth``. ``mortality`` and the discards that are ``spill`` are extra to Ecopath's."""
    size = len(y)
    food, deaths = np.empty(size), np.empty(size)
    hunters = y
    for again in range(2 if len(web.stanzas.group) else 1):
        if again:
            hunters = appetites(web.stanzas, y, food, deaths)
        _feed(web, y, hunters, spill, food, deaths)
        for j in range(size):
            deaths[j] += web.loss[j] + mortality[j]
            growth[j] = web.efficiency[j] * food[j] / web.biomass[j] - deaths[j]
            food[j] /= web.intake[j]
    if len(web.stanzas.group):
        link_stanzas(web.stanzas, y, food, deaths, growth)


@kernel
def by_biomass(web: Flows, y: Floats, mortality: Floats, spill: Floats, chosen: Ints) -> Floats:
    """The derivatives of the chosen groups' growth by their ``y``, by central differences."""
    found, moved = np.empty((len(chosen), len(chosen))), y.copy()
    above, below = np.empty(len(y)), np.empty(len(y))
    for column, j in enumerate(chosen):
        step = 1e-5 * (abs(y[j]) + 1e-9)
        moved[j] = y[j] + step
        per_capita(web, moved, mortality, spill, above)
        moved[j] = y[j] - step
        per_capita(web, moved, mortality, spill, below)
        moved[j] = y[j]
        for row, i in enumerate(chosen):
            found[row, column] = (above[i] - below[i]) / (2 * step)
    return found
