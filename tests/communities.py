"""Seeded random communities of every kind."""

import numpy as np

import ecolv
from ecolv.model.community import system_of

KINDS = ["type I", "type II", "ricker", "type III", "interference"]
OPTIONS = {
    "type II": {"handling_time": 0.3},
    "ricker": {"dynamics": "ricker"},
    "type III": {"handling_time": 0.3, "hill_exponent": 1.7},
    "interference": {"handling_time": 0.2, "interference": 0.6},
}


def random_community(kind, seed, size=5):
    """Feasible and stable, with predation, competition and mutualism."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    for _ in range(1000):
        matrix = rng.normal(0, 0.35, (size, size)) * (rng.uniform(size=(size, size)) < 0.7)
        np.fill_diagonal(matrix, -rng.uniform(0.5, 1.2, size))
        matrix[0, 1], matrix[1, 0] = -0.8, 0.3
        options = OPTIONS.get(kind, {})
        community = ecolv.Community(matrix, -matrix @ rng.uniform(0.3, 1.2, size), **options)
        try:
            if community.stable and community.resilience > 0.05:
                return community
        except ecolv.CommunityError:
            continue
    raise AssertionError("no community")


def like(community, matrix=None, rates=None):
    return ecolv.Community(
        community.interactions if matrix is None else matrix,
        community.growth_rates if rates is None else rates,
        species=community.species,
        dynamics=community.dynamics,
        handling_time=system_of(community).growth.handling,
        hill_exponent=system_of(community).growth.exponent,
        interference=system_of(community).growth.interference,
        near=community.equilibrium,
    )


def per_capita_growth(community, n):
    """The model's equations written out link by link, apart from the product's arrays."""
    a, given = community.interactions.to_numpy(), system_of(community).growth
    size, growth, q = len(n), community.growth_rates.to_numpy().copy(), given.exponent
    prey = [[i for i in range(size) if a[i, j] < 0 < a[j, i]] for j in range(size)]
    saturation = [
        1
        + given.handling[j] * sum(-a[i, j] * abs(n[i]) ** (q - 1) * n[i] for i in prey[j])
        + given.interference[j] * n[j]
        for j in range(size)
    ]
    for i, j in np.ndindex(size, size):
        if i in prey[j]:
            growth[i] += a[i, j] * abs(n[i]) ** (q - 1) * n[j] / saturation[j]
        elif j in prey[i]:
            growth[i] += a[i, j] * abs(n[j]) ** (q - 1) * n[j] / saturation[i]
        else:
            growth[i] += a[i, j] * n[j]
    return growth
