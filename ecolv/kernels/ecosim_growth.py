"""Per-capita growth in Ecosim's foraging arena (Walters et al. 1997).

``y`` is each living group's biomass relative to Ecopath's, shape (groups,), and rates are yearly.
Detritus turns over quickly, so its pools are taken to be in balance with the living groups at every
moment.

Ecosim follows every month of age of a species with stanzas. Here each stanza moves towards the
biomass that the one before it would leave at the present mortality and food, and the first towards
that of the eggs. The two have nearly the same equilibria.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ecobase.arrays import Bools, Floats, Ints
from ecobase.compiling import compiler
from ecolv.kernels.growth import Growth

kernel = compiler(error_model="numpy", fastmath={"contract", "reassoc"})

BIOMASS, CONSUMPTION, EGGS = 0, 1, 2

OUTSIDE = -1
"""The index that stands in for a prey: light, or food from outside the model."""

_STEP = 1e-4  # relative, for the second derivative


class Stanzas(NamedTuple):
    """The age structure of all species with stanzas. Months of age are lumped into nodes.

    Shapes are (stanzas,) unless given, and the stanzas of a species are in order of age.

    Attributes:
        group: Its position among the living groups.
        first: The first stanza of its species.
        span: Its length in years.
        exponent: The power of weight in consumption.
        maturity: The weight at maturity over the asymptotic weight.
        power: The power of eggs in recruitment.
        relaxation: The yearly rate at which it moves towards its balance.
        nodes: Where its nodes start, and where the last ones end, shape (stanzas + 1,).
        age: Years from the start of the stanza, shape (nodes,).
        months: How many months each node stands for, shape (nodes,).
        weight: The weight that was gained in each stanza of the species, shape (nodes, most
            stanzas).
        baseline: `per_recruit` in Ecopath, shape (stanzas, 3).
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
    baseline: Floats


@kernel
def per_recruit(stanzas: Stanzas, food: Floats, deaths: Floats, with_consumption: bool) -> Floats:
    """Compute each stanza's biomass, consumption and eggs per recruit.

    Args:
        food: The feeding rate relative to Ecopath's, shape (groups,).
        deaths: Total mortality Z, shape (groups,).

    Returns:
        Shape (stanzas, 3), with the columns `BIOMASS`, `CONSUMPTION` and `EGGS`.
    """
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
            if with_consumption:
                sums[s, CONSUMPTION] += number * weight ** stanzas.exponent[s]
        before += deaths[group] * stanzas.span[s]
    return sums


@kernel
def effective_predators(stanzas: Stanzas, y: Floats, food: Floats, deaths: Floats) -> Floats:
    """Weight ``y`` by consumption per biomass, as a biomass of smaller fish eats more."""
    sums, baseline, found = per_recruit(stanzas, food, deaths, True), stanzas.baseline, y.copy()
    for s, group in enumerate(stanzas.group):
        found[group] *= (
            sums[s, CONSUMPTION]
            / baseline[s, CONSUMPTION]
            * baseline[s, BIOMASS]
            / sums[s, BIOMASS]
        )
    return found


@kernel
def link_stanzas(stanzas: Stanzas, y: Floats, food: Floats, deaths: Floats, growth: Floats) -> None:
    """Overwrite the stanzas' ``growth`` with their movement towards the recruits that reach them."""
    sums, baseline = per_recruit(stanzas, food, deaths, False), stanzas.baseline
    count = len(stanzas.group)
    recruits, eggs, baseline_eggs = np.empty(count), np.zeros(count), np.zeros(count)
    for s, group in enumerate(stanzas.group):
        recruits[s] = max(y[group], 0.0) * baseline[s, BIOMASS] / sums[s, BIOMASS]
        eggs[stanzas.first[s]] += recruits[s] * sums[s, EGGS]
        baseline_eggs[stanzas.first[s]] += baseline[s, EGGS]
    for s, group in enumerate(stanzas.group):
        first = s == stanzas.first[s]
        coming = (eggs[s] / baseline_eggs[s]) ** stanzas.power[s] if first else recruits[s - 1]
        growth[group] = stanzas.relaxation[s] * (coming / max(recruits[s], 1e-300) - 1)


class EcosimParameters(NamedTuple):
    """The parameters of Ecosim's equations. Flows are biomass a year, at Ecopath's balance.

    Links are sorted by predator. Prey are numbered with the living groups first, and then the pools
    of detritus.

    Attributes:
        starts: Where each predator's links start, and where the last ones end, shape (groups + 1,).
        prey: Each link's prey, or `OUTSIDE`, shape (links,).
        flow: The consumption along each link, shape (links,).
        vulnerability: Shape (links,).
        biomass: Shape (groups,).
        efficiency: Production over intake, shape (groups,).
        intake: Total consumption, or a producer's production, shape (groups,).
        loss: The mortality that is not predation, with the present F, shape (groups,).
        dead: The flow of deaths and discards to detritus, shape (groups, pools).
        wasted: The share of intake that goes to detritus, shape (groups, pools).
        supply: The flow of detritus from outside, shape (pools,).
        surplus: The flow of detritus that is not eaten, shape (pools,).
        passed: The share of each row's surplus that goes to each column, shape (pools, pools).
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
    web: EcosimParameters,
    y: Floats,
    predators: Floats,
    extra_discards: Floats,
    food: Floats,
    eaten: Floats,
) -> None:
    """Write intake per unit of ``predators`` to ``food``, and predation mortality to ``eaten``."""
    size, pools = len(y), len(web.supply)
    scavenged = np.zeros((size, pools))
    for i in range(size):
        eaten[i] = 0.0
    for j in range(size):
        total, predator, last, share = 0.0, predators[j], 0.0, 0.0
        for link in range(web.starts[j], web.starts[j + 1]):
            i, v = web.prey[link], web.vulnerability[link]
            if v != last:
                last, share = v, v / (v - 1 + predator)
            rate = web.flow[link] * share
            if i == OUTSIDE:
                total += rate
            elif i < size:
                total += rate * y[i]
                eaten[i] += rate * predator
            else:
                scavenged[j, i - size] = rate
        food[j] = total
    for i in range(size):
        eaten[i] /= web.biomass[i]
    if pools:
        levels = _detritus(web, y, predators, extra_discards, food, scavenged)
        for j in range(size):
            for d in range(pools):
                food[j] += scavenged[j, d] * levels[d]


@kernel
def _detritus(
    web: EcosimParameters,
    y: Floats,
    predators: Floats,
    extra_discards: Floats,
    food: Floats,
    scavenged: Floats,
) -> Floats:
    """Solve for each pool's size relative to Ecopath's, shape (pools,).

    The equations have a dominant diagonal, and need no pivoting.
    """
    pools = len(web.supply)
    system = np.zeros((pools, pools + 1))
    for d in range(pools):
        system[d, d], system[d, pools] = web.surplus[d] + 1e-300, web.supply[d]
        for e in range(pools):
            system[d, e] -= web.surplus[e] * web.passed[e, d]
        for j in range(len(y)):
            wasted = web.wasted[j, d] * predators[j]
            system[d, pools] += (web.dead[j, d] + extra_discards[j, d]) * y[j] + wasted * food[j]
            system[d, d] += scavenged[j, d] * predators[j]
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
def per_capita(
    web: EcosimParameters, y: Floats, mortality: Floats, extra_discards: Floats, growth: Floats
) -> None:
    """Write each group's per-capita growth to ``growth``, shape (groups,).

    Args:
        mortality: On top of Ecopath's, shape (groups,).
        extra_discards: The flow to detritus on top of Ecopath's, per unit of ``y``, shape (groups,
            pools).
    """
    size = len(y)
    food, deaths = np.empty(size), np.empty(size)
    predators = y
    for again in range(2 if len(web.stanzas.group) else 1):
        if again:
            predators = effective_predators(web.stanzas, y, food, deaths)
        _feed(web, y, predators, extra_discards, food, deaths)
        for j in range(size):
            deaths[j] += web.loss[j] + mortality[j]
            growth[j] = web.efficiency[j] * food[j] / web.biomass[j] - deaths[j]
            food[j] /= web.intake[j]
    if len(web.stanzas.group):
        link_stanzas(web.stanzas, y, food, deaths, growth)


@kernel
def growth_gradient(
    web: EcosimParameters, y: Floats, mortality: Floats, extra_discards: Floats, chosen: Ints
) -> Floats:
    """Differentiate the ``chosen`` groups' growth by their ``y``, by central differences."""
    found, moved = np.empty((len(chosen), len(chosen))), y.copy()
    above, below = np.empty(len(y)), np.empty(len(y))
    for column, j in enumerate(chosen):
        step = 1e-5 * (abs(y[j]) + 1e-9)
        moved[j] = y[j] + step
        per_capita(web, moved, mortality, extra_discards, above)
        moved[j] = y[j] - step
        per_capita(web, moved, mortality, extra_discards, below)
        moved[j] = y[j]
        for row, i in enumerate(chosen):
            found[row, column] = (above[i] - below[i]) / (2 * step)
    return found


@dataclass(frozen=True, eq=False, kw_only=True)
class ForagingArena(Growth):
    """Ecosim's dynamics as a `Growth`, so that every analysis takes them.

    ``rates`` and ``matrix`` are those of the Lotka-Volterra model with the same Jacobian at
    Ecopath's balance. Methods take arrays of shape (species,), for the groups that are present.

    Attributes:
        web: The parameters of all groups, present or not.
        present: The positions of the groups that are left, shape (species,).
        mortality: On top of Ecopath's, shape (groups,).
        rate_scale: What each group's growth is multiplied by, shape (groups,).
    """

    web: EcosimParameters
    present: Ints
    mortality: Floats
    rate_scale: Floats

    lotka_volterra: ClassVar[bool] = False

    @classmethod
    def of(cls, web: EcosimParameters) -> Self:
        """Make the dynamics with every group present and no extra mortality."""
        size = len(web.biomass)
        none, every = np.zeros(size), np.arange(size)
        matrix = growth_gradient(web, none + 1, none, 0 * web.dead, every) / web.biomass
        linear = -matrix @ web.biomass, matrix, none, none
        return cls(*linear, web=web, present=every, mortality=none, rate_scale=none + 1)

    @cached_property
    def linear(self) -> bool:
        return False

    @cached_property
    def no_discards(self) -> Floats:
        """Extra discards of zero, shape (groups, pools)."""
        return np.zeros(self.web.dead.shape)

    @cached_property
    def species_id(self) -> Ints:
        """A number for each group, shape (groups,), which the stanzas of one species share."""
        found, stanzas = np.arange(len(self.rate_scale)), self.web.stanzas
        found[stanzas.group] = stanzas.group[stanzas.first]
        return found

    def relative(self, n: Floats) -> Floats:
        """Convert biomass, shape (species,), to ``y``, shape (groups,)."""
        return self.expand(n) / self.web.biomass

    def expand(self, values: Floats) -> Floats:
        """Expand values of shape (species,) to shape (groups,), with zero for absent groups."""
        found = np.zeros(len(self.rate_scale))
        found[self.present] = values
        return found

    def direct_links(self, feeding: Bools) -> Bools:
        """Mark feeding links and stanzas of one species, but not effects that pass through detritus."""
        kind = self.species_id[self.present]
        return feeding | (kind[:, None] == kind)

    def subset(self, kept: Any) -> Self:
        none = self.handling[kept]
        linear = {"rates": self.rates[kept], "matrix": self.matrix[np.ix_(kept, kept)]}
        return replace(self, **linear, handling=none, interference=none, present=self.present[kept])

    def plus_mortality(self, mortality: Floats) -> Self:
        return replace(self, mortality=self.mortality + self.expand(mortality) / self.rate_scale)

    def slowed(self, rate_scale: Floats) -> Self:
        return replace(
            super().slowed(rate_scale), rate_scale=self.rate_scale * self.expand(rate_scale)
        )

    def blend_from_type_one(self, share: float) -> Self:
        return self

    def effects(self, n: Floats) -> Floats:
        return self.matrix

    def __call__(self, n: Floats) -> Floats:
        growth = np.empty(len(self.rate_scale))
        per_capita(self.web, self.relative(n), self.mortality, self.no_discards, growth)
        return (growth * self.rate_scale)[self.present]

    def gradient(self, n: Floats) -> Floats:
        """Compute ``dg[i] / dN[j]``. The kernels are real, so a complex step uses differences."""
        if np.iscomplexobj(n):
            reach = np.abs(n.imag / n.real).max() / _STEP or 1.0
            above, below = (self.gradient(n.real + way * n.imag / reach) for way in (1, -1))
            return (above + below) / 2 + 0.5j * reach * (above - below)
        found = growth_gradient(
            self.web, self.relative(n), self.mortality, self.no_discards, self.present
        )
        return found * self.rate_scale[self.present, None] / self.web.biomass[self.present]

    def interaction_derivative(self, weights: Floats, n: Floats) -> Floats:
        """Compute the derivative for a linear effect that is added to Ecosim's."""
        return np.outer(weights, n)
