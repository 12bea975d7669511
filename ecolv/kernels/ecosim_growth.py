"""The stanzas of one species, linked through the ages that its present mortality and food would give.

Ecosim follows every month of age. Here each stanza moves towards the biomass that the one before it would
leave at those rates, and the first towards that of the eggs. The two have nearly the same equilibria.

Detritus turns over quickly, so it is taken to be in balance with the living groups at every moment.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ecobase.arrays import Bools, Floats, Ints
from ecobase.compiling import compiler
from ecolv.kernels.growth import Growth

kernel = compiler(error_model="numpy", fastmath={"contract", "reassoc"})

BIOMASS, APPETITE, EGGS = 0, 1, 2


class Stanzas(NamedTuple):
    """By stanza, with those of each species in order of age. Ages are lumped into nodes.

    Attributes:
        group: Its position among the living groups.
        first: The first stanza of its species.
        span: Its length in years.
        exponent: Of weight in consumption.
        maturity: The weight from which eggs are made, over the greatest.
        power: Of eggs in recruitment.
        pace: The rate at which it moves towards its balance.
        nodes: Where its nodes start, and where the last ones end.
        age: By node, in years from the start of its stanza.
        months: By node, how many it stands for.
        weight: By node and stanza of the species, the weight that was gained in that stanza.
        usual: By stanza, `per_recruit` in Ecopath.
    """

    group: Ints
    first: Ints
    span: Floats
    exponent: Floats
    maturity: Floats
    power: Floats
    relaxation: Floats
    nodes: Ints
    age: Floats
    months: Floats
    weight: Floats
    usual: Floats


@kernel
def per_recruit(stanzas: Stanzas, food: Floats, deaths: Floats, with_appetite: bool) -> Floats:
    """By stanza: `BIOMASS`, `APPETITE` and `EGGS`. ``food`` is by group, for each unit of appetite."""
    sums, before = np.zeros((len(stanzas.group), 3)), 0.0
    for s, group in enumerate(stanzas.group):
        first = stanzas.first[s]
        if s == first:
            before = 0.0
        for node in range(stanzas.nodes[s], stanzas.nodes[s + 1]):
            weight = 0.0
            for k in range(first, s + 1):
                weight += stanzas.weight[node, k - first] * max(food[stanzas.group[k]], 1e-12)
            died = before + deaths[group] * stanzas.age[node]
            number = stanzas.months[node] * np.exp(-min(max(died, -200.0), 200.0))
            sums[s, BIOMASS] += number * weight
            sums[s, EGGS] += number * max(weight - stanzas.maturity[s], 0.0)
            if with_appetite:
                sums[s, APPETITE] += number * weight ** stanzas.exponent[s]
        before += deaths[group] * stanzas.span[s]
    return sums


@kernel
def appetites(stanzas: Stanzas, y: Floats, food: Floats, deaths: Floats) -> Floats:
    """By group. A biomass of smaller fish eats more."""
    sums, usual, found = per_recruit(stanzas, food, deaths, True), stanzas.usual, y.copy()
    for s, group in enumerate(stanzas.group):
        found[group] *= (
            sums[s, APPETITE] / usual[s, APPETITE] * usual[s, BIOMASS] / sums[s, BIOMASS]
        )
    return found


@kernel
def link_stanzas(stanzas: Stanzas, y: Floats, food: Floats, deaths: Floats, growth: Floats) -> None:
    """Replace the stanzas' ``growth``."""
    sums, usual = per_recruit(stanzas, food, deaths, False), stanzas.usual
    count = len(stanzas.group)
    recruits, eggs, usual_eggs = np.empty(count), np.zeros(count), np.zeros(count)
    for s, group in enumerate(stanzas.group):
        recruits[s] = max(y[group], 0.0) * usual[s, BIOMASS] / sums[s, BIOMASS]
        eggs[stanzas.first[s]] += recruits[s] * sums[s, EGGS]
        usual_eggs[stanzas.first[s]] += usual[s, EGGS]
    for s, group in enumerate(stanzas.group):
        first = s == stanzas.first[s]
        coming = (eggs[s] / usual_eggs[s]) ** stanzas.power[s] if first else recruits[s - 1]
        growth[group] = stanzas.relaxation[s] * (coming / max(recruits[s], 1e-300) - 1)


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


_STEP = 1e-4  # relative, for the second derivative


@dataclass(frozen=True, eq=False, kw_only=True)
class Arena(Growth):
    """``rates`` and ``matrix`` are those of the Lotka-Volterra model with the same Jacobian at rest.

    Attributes:
        present: The groups of ``web`` that are left.
        mortality: By group of ``web``, on top of Ecopath's.
        pace: By group of ``web``, what its growth is multiplied by.
    """

    web: Flows
    present: Ints
    mortality: Floats
    pace: Floats

    plain: ClassVar[bool] = False

    @classmethod
    def of(cls, web: Flows) -> Self:
        size = len(web.biomass)
        none, every = np.zeros(size), np.arange(size)
        matrix = by_biomass(web, none + 1, none, 0 * web.dead, every) / web.biomass
        linear = -matrix @ web.biomass, matrix, none, none
        return cls(*linear, web=web, present=every, mortality=none, pace=none + 1)

    @cached_property
    def linear(self) -> bool:
        return False

    @cached_property
    def no_spill(self) -> Floats:
        return np.zeros(self.web.dead.shape)

    @cached_property
    def kind(self) -> Ints:
        """By group of ``web``, a number that the stanzas of a species share."""
        found, stanzas = np.arange(len(self.pace)), self.web.stanzas
        found[stanzas.group] = stanzas.group[stanzas.first]
        return found

    def relative(self, n: Floats) -> Floats:
        """By group of ``web``."""
        return self.whole(n) / self.web.biomass

    def whole(self, values: Floats) -> Floats:
        found = np.zeros(len(self.pace))
        found[self.present] = values
        return found

    def direct(self, feeding: Bools) -> Bools:
        """The Jacobian also has what passes through detritus."""
        kind = self.kind[self.present]
        return feeding | (kind[:, None] == kind)

    def subset(self, kept: Any) -> Self:
        none = self.handling[kept]
        linear = {"rates": self.rates[kept], "matrix": self.matrix[np.ix_(kept, kept)]}
        return replace(self, **linear, handling=none, interference=none, present=self.present[kept])

    def pressed(self, mortality: Floats) -> Self:
        return replace(self, mortality=self.mortality + self.whole(mortality) / self.pace)

    def slowed(self, pace: Floats) -> Self:
        return replace(super().slowed(pace), pace=self.pace * self.whole(pace))

    def partly_linear(self, share: float) -> Self:
        return self

    def effects(self, n: Floats) -> Floats:
        return self.matrix

    def __call__(self, n: Floats) -> Floats:
        growth = np.empty(len(self.pace))
        per_capita(self.web, self.relative(n), self.mortality, self.no_spill, growth)
        return (growth * self.pace)[self.present]

    def gradient(self, n: Floats) -> Floats:
        """The kernels are real, so a complex step is answered by differences along it."""
        if np.iscomplexobj(n):
            reach = np.abs(n.imag / n.real).max() / _STEP or 1.0
            above, below = (self.gradient(n.real + way * n.imag / reach) for way in (1, -1))
            return (above + below) / 2 + 0.5j * reach * (above - below)
        found = by_biomass(self.web, self.relative(n), self.mortality, self.no_spill, self.present)
        return found * self.pace[self.present, None] / self.web.biomass[self.present]

    def by_interaction(self, weights: Floats, n: Floats) -> Floats:
        """For a linear effect that is added to the arena's."""
        return np.outer(weights, n)
