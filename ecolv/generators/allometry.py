"""Rates from body masses (Säterberg et al. 2019)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecobase.arrays import Bools, Floats
from ecobase.ensemble import replicate_rng
from ecobase.threads import map_threads
from ecolv.errors import CommunityError
from ecolv.kernels import topology
from ecolv.kernels.equilibria import linear_equilibria
from ecolv.kernels.link_updates import EFFICIENCY, Links, sweeps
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
                bool((linear_equilibria(matrix, self.rates) > 0).all())
                and self.community(matrix).stable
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


CHAINS = 4
MOST_R_HAT = 1.1
_CHECKED_SWEEPS = (60, 120, 240, 480)
_DRAWS_IN_CHECK = 5
_UNMIXED = 1.2


class State(NamedTuple):
    """``n`` is positive. Until the chain has arrived, it is the equilibrium of other rates than the web's."""

    attack: Floats
    efficiency: Floats
    n: Floats


class Sample(NamedTuple):
    """``r_hat`` is of the whole community's measures, and ``unmixed`` has the species that lag behind."""

    matrices: list[Floats]
    acceptance: float
    r_hat: float = np.nan
    unmixed: tuple[str, ...] = ()


class _Stretch(NamedTuple):
    """Of one chain. ``trace`` has a row for each sweep: two measures, and each log abundance."""

    last: State
    trace: Floats
    acceptance: float


@dataclass(frozen=True, eq=False)
class Walk:
    recipe: Recipe
    strength: float

    @cached_property
    def _links(self) -> Links:
        """In the order of the names, so that the order in a file changes nothing."""
        prey, consumer = np.nonzero(feeding_of(self.recipe.web))
        rank = name_ranks(self.recipe.web.species)
        order = np.lexsort((rank[consumer], rank[prey]))
        scale = self.recipe.preference * self.recipe.mass**-0.25
        return Links(prey[order], consumer[order], scale[prey, consumer][order])

    @property
    def _block(self) -> int:
        """Sweeps between tests of stability, which cost more in a large web."""
        return (3, 6, 6, 12)[min(len(self.recipe.mass) // 30, 3)]

    def matrix(self, state: State) -> Floats:
        diagonal = np.where(self.recipe.producers, -1.0, self.strength)
        return self._links.matrix(diagonal, state.attack, state.efficiency)

    def _stable(self, state: State) -> bool:
        return bool(np.linalg.eigvals(self.matrix(state) * state.n).real.max() < 0)

    def _accepts(self, state: State) -> bool:
        if self.recipe.response == Response():
            return self._stable(state)
        return self.recipe.accepts(self.matrix(state))

    def _swept(self, state: State, count: int, rng: np.random.Generator) -> tuple[_Stretch, Floats]:
        """With the equilibrium under the web's own rates.

        A random order of the links makes the sweeps reversible, so that they can be rejected as a whole.
        """
        state, shifts = State(*map(np.copy, state)), np.linalg.inv(self.matrix(state).T)
        size, trace = len(state.attack), np.empty((count, 2 + len(state.n)))
        orders, uniform = rng.random((count, size)).argsort(axis=1), rng.random((count, size, 2))
        kept = sweeps(
            self._links, state.attack, state.efficiency, shifts, state.n, orders, uniform, trace
        )
        return _Stretch(state, trace, kept / orders.size), -self.recipe.rates @ shifts

    def fresh(self, rng: np.random.Generator) -> State:
        size = len(self._links.prey)
        state = State(rng.random(size), rng.uniform(*EFFICIENCY, size), np.empty(0))
        n = np.abs(np.linalg.solve(self.matrix(state), -self.recipe.rates))
        return state._replace(n=n + 1e-9 * n.max())

    def arrive(self, state: State, length: int, rng: np.random.Generator) -> State | None:
        """From any positive ``n``: after each sweep the rates move toward the web's, halfway to the edge."""
        for _ in range(60):
            if self._stable(state):
                break
            state = state._replace(attack=state.attack / 2)
        stable = state
        for number in range(1, length + 1):
            (state, _, _), goal = self._swept(state, 1, rng)
            if (goal > 0).all():
                state = state._replace(n=goal)
                if self._accepts(state):
                    return state
            else:
                edge = (state.n / (state.n - np.minimum(goal, 0)))[goal <= 0].min()
                state = state._replace(n=state.n + 0.5 * edge * (goal - state.n))
            if number % self._block == 0:
                state = stable = state if self._stable(state) else stable
        return None

    def _run(self, state: State, length: int, rng: np.random.Generator) -> _Stretch:
        traces: list[Floats] = []
        kept, blocks = 0.0, -(-length // self._block)
        for _ in range(blocks):
            (proposed, trace, share), n = self._swept(state, self._block, rng)
            if (n > 0).all() and self._accepts(proposed := proposed._replace(n=n)):
                state, kept = proposed, kept + share
            elif traces:
                trace[:] = traces[-1][-1]
            traces.append(trace)
        return _Stretch(state, np.vstack(traces), kept / blocks)

    def _run_all(
        self, states: list[State], length: int, rngs: list[np.random.Generator]
    ) -> list[_Stretch]:
        return list(
            map_threads(lambda k: self._run(states[k], length, rngs[k]), range(len(states)))
        )

    def moves(self, starts: list[State]) -> bool:
        """Whether, in a short pilot with fixed seeds, the chains keep many proposals and roughly agree."""
        rngs = [replicate_rng(0, chain, 8) for chain in range(CHAINS)]
        runs = self._run_all(starts, _CHECKED_SWEEPS[0], rngs)
        r_hat = _r_hat(np.array([run.trace[:, :2] for run in runs])).max()
        return bool(np.mean([run.acceptance for run in runs]) >= 0.3 and r_hat <= 1.3)

    def sample(self, starts: list[State], count: int, seed: int, rough: bool = False) -> Sample:
        """The chains run until they agree, and are then thinned in proportion to the time that took."""
        rngs = [replicate_rng(seed, chain, 6) for chain in range(CHAINS)]
        for length in _CHECKED_SWEEPS[: 1 if rough else None]:
            runs = self._run_all(starts, length, rngs)
            starts, r_hats = (
                [run.last for run in runs],
                _r_hat(np.array([run.trace for run in runs])),
            )
            if r_hats[:2].max() <= MOST_R_HAT:
                break
        drawn = list(starts)
        while len(drawn) < count:
            drawn += [
                run.last for run in self._run_all(drawn[-CHAINS:], length // _DRAWS_IN_CHECK, rngs)
            ]
        return Sample(
            [self.matrix(state) for state in drawn[:count]],
            float(np.mean([run.acceptance for run in runs])),
            float(r_hats[:2].max()),
            tuple(np.array(self.recipe.web.species)[r_hats[2:] > _UNMIXED].tolist()),
        )

    def starts(self, earlier: list[State] | None, length: int) -> list[State] | None:
        """Where every chain arrives, if all do. The seeds are fixed, so that depends on the web alone."""

        def arrive(chain: int) -> State | None:
            rng = replicate_rng(0, chain, 7)
            return self.arrive(self.fresh(rng) if earlier is None else earlier[chain], length, rng)

        arrived = []
        for state in map_threads(arrive, range(CHAINS)):
            if state is None:
                return None
            arrived.append(state)
        return arrived


def _r_hat(traces: Floats) -> Floats:
    """Of Gelman and Rubin, from values by chain, sweep and measure."""
    within, between = (
        traces.var(axis=1, ddof=1).mean(axis=0),
        traces.mean(axis=1).var(axis=0, ddof=1),
    )
    return np.sqrt(1 - 1 / traces.shape[1] + between / np.maximum(within, 1e-20))
