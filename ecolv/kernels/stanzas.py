"""The stanzas of one species, linked through the ages that its present mortality and food would give.

Ecosim follows every month of age. Here each stanza moves towards the biomass that the one before it would
leave at those rates, and the first towards that of the eggs. The two have nearly the same equilibria.
"""

from typing import NamedTuple

import numpy as np

from ecobase.arrays import Floats, Ints
from ecobase.compiling import compiler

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
    pace: Floats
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
        growth[group] = stanzas.pace[s] * (coming / max(recruits[s], 1e-300) - 1)
