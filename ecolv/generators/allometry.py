"""Rates from body masses (Säterberg et al. 2019)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecobase.arrays import Bools, Floats
from ecolv.errors import CommunityError
from ecolv.generators.rejection import equilibria
from ecolv.kernels import topology
from ecolv.model.by_species import name_ranks
from ecolv.model.community import Community, Response, community_on_web
from ecolv.model.web import FoodWeb, feeding_of, has_diet

PRODUCER_RATE = 2.1677
CONSUMER_RATE = -0.001


def allometric_rates(
    feeding: Bools,
    producers: Bools,
    mass: Floats,
    self_limitation: float,
    attack: Floats,
    efficiency: Floats,
    preference: Floats | None = None,
) -> tuple[Floats, Floats]:
    """A and r. By default a consumer splits its preference equally among its prey."""
    speed = mass**-0.25
    loss = feeding * attack * speed / np.maximum(feeding.sum(axis=0), 1)
    if preference is not None:
        loss = preference * attack * speed
    matrix = (
        np.swapaxes(efficiency * loss, -1, -2)
        - loss
        + np.diag(np.where(producers, -1.0, self_limitation))
    )
    return matrix, np.where(producers, PRODUCER_RATE, CONSUMER_RATE) * speed


def draw_strengths(rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
    return rng.uniform(0, 1, (size, size)), rng.uniform(0.05, 0.2, (size, size))


@dataclass(frozen=True, eq=False)
class Recipe:
    """A web that is ready for rates, with its masses in the ``unit`` in which they enter them."""

    web: FoodWeb
    unit: str
    mass: Floats
    response: Response

    @cached_property
    def producers(self) -> Bools:
        return topology.basal(feeding_of(self.web))

    @cached_property
    def preference(self) -> Floats:
        return self.web.diet.to_numpy()

    @cached_property
    def rates(self) -> Floats:
        return np.where(self.producers, PRODUCER_RATE, CONSUMER_RATE) * self.mass**-0.25

    def community(self, matrix: Floats) -> Community:
        return community_on_web(self.web, matrix, self.rates, self.response)

    def accepts(self, matrix: Floats) -> bool:
        """Whether it is feasible with a type I response, and feasible and stable with its own."""
        try:
            return (
                bool((equilibria(matrix, self.rates) > 0).all()) and self.community(matrix).stable
            )
        except CommunityError:
            return False

    def draw(self, strength: float, rng: np.random.Generator) -> Floats | None:
        """One matrix from the prior; None if it is rejected."""
        rank = name_ranks(self.web.species)
        attack, efficiency = (values[rank][:, rank] for values in draw_strengths(rng, len(rank)))
        preference = self.preference if has_diet(self.web) else None
        matrix, _ = allometric_rates(
            feeding_of(self.web),
            self.producers,
            self.mass,
            strength,
            attack,
            efficiency,
            preference,
        )
        return matrix if self.accepts(matrix) else None
