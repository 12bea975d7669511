"""A web's rates from its body masses (Säterberg et al. 2019), and two ways to sample them.

Attack rates and efficiencies have uniform priors, conditional on a feasible and stable community.
They are drawn by rejection, or by a random walk (MCMC) over the links. ``strength`` is the
consumers' self-limitation: their diagonal entry of A, below zero.
"""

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
from ecolv.kernels.link_updates import EFFICIENCY, Links, run_sweeps
from ecolv.model.by_species import name_ranks
from ecolv.model.community import Community, FunctionalResponse, community_on_web
from ecolv.model.web import FoodWeb, feeding_of, has_diet

PRODUCER_RATE = 2.1677
CONSUMER_RATE = -0.001

CHAINS = 4
MOST_R_HAT = 1.1
_CHECKED_SWEEPS = (60, 120, 240, 480)
_DRAWS_IN_CHECK = 5
_UNMIXED = 1.2


def allometric_rates(
    feeding: Bools,
    producers: Bools,
    mass: Floats,
    self_limitation: float,
    attack: Floats,
    efficiency: Floats,
    preference: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Compute A and r from body masses, with rates proportional to ``mass ** -0.25``.

    ``producers`` and ``mass`` have shape (species,), and the other arrays (prey, consumers). By
    default a consumer splits its ``preference`` equally among its prey.
    """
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
    """Draw attack rates and efficiencies from their priors, each of shape (size, size)."""
    return rng.uniform(0, 1, (size, size)), rng.uniform(0.05, 0.2, (size, size))


@dataclass(frozen=True, eq=False)
class AllometricWeb:
    """A web that is ready for rates, with ``mass``, shape (species,), in the ``unit`` they use."""

    web: FoodWeb
    unit: str
    mass: Floats
    response: FunctionalResponse

    @cached_property
    def producers(self) -> Bools:
        """The mask of the species that have no prey, shape (species,)."""
        return topology.basal(feeding_of(self.web))

    @cached_property
    def preference(self) -> Floats:
        """The share of each row in each column's diet, shape (species, species)."""
        return self.web.diet.to_numpy()

    @cached_property
    def rates(self) -> Floats:
        """The intrinsic growth rates r, shape (species,)."""
        return np.where(self.producers, PRODUCER_RATE, CONSUMER_RATE) * self.mass**-0.25

    def community(self, matrix: Floats) -> Community:
        """Make the community that has this interaction matrix."""
        return community_on_web(self.web, matrix, self.rates, self.response)

    def accepts(self, matrix: Floats) -> bool:
        """Test that a matrix is feasible under type I, and feasible and stable under its own response."""
        try:
            return (
                bool((linear_equilibria(matrix, self.rates) > 0).all())
                and self.community(matrix).stable
            )
        except CommunityError:
            return False

    def draw(self, strength: float, rng: np.random.Generator) -> Floats | None:
        """Draw one interaction matrix from the prior; None if it is rejected."""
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


class ChainState(NamedTuple):
    """The state of one chain: ``attack`` and ``efficiency``, shape (links,), and ``n``.

    ``n``, shape (species,), is always positive. Until the chain has found a feasible start, it is
    the equilibrium of other growth rates than the web's.
    """

    attack: Floats
    efficiency: Floats
    n: Floats


class Sample(NamedTuple):
    """Sampled interaction matrices, with the sampler's diagnostics.

    Attributes:
        acceptance: The share of the draws or proposals that were kept.
        r_hat: The larger R-hat of the two measures of the whole community; NaN for rejection.
        unmixed: The species on whose abundance the chains disagree.
    """

    matrices: list[Floats]
    acceptance: float
    r_hat: float = np.nan
    unmixed: tuple[str, ...] = ()


class _ChainSegment(NamedTuple):
    """Some sweeps of one chain. ``trace`` is that of `run_sweeps`, shape (sweeps, 2 + species)."""

    last: ChainState
    trace: Floats
    acceptance: float


@dataclass(frozen=True, eq=False)
class LinkSampler:
    """The random walk over a web's links, at one strength of self-limitation."""

    web_model: AllometricWeb
    strength: float

    @cached_property
    def _links(self) -> Links:
        """The links in the order of the species' names, so that the order in a file changes nothing."""
        prey, consumer = np.nonzero(feeding_of(self.web_model.web))
        rank = name_ranks(self.web_model.web.species)
        order = np.lexsort((rank[consumer], rank[prey]))
        scale = self.web_model.preference * self.web_model.mass**-0.25
        return Links(prey[order], consumer[order], scale[prey, consumer][order])

    @property
    def _block_length(self) -> int:
        """The sweeps between tests of stability, which cost more in a large web."""
        return (3, 6, 6, 12)[min(len(self.web_model.mass) // 30, 3)]

    def matrix(self, state: ChainState) -> Floats:
        """Build the interaction matrix of a state."""
        diagonal = np.where(self.web_model.producers, -1.0, self.strength)
        return self._links.matrix(diagonal, state.attack, state.efficiency)

    def _stable(self, state: ChainState) -> bool:
        """Test the state for local stability under a type I response."""
        return bool(np.linalg.eigvals(self.matrix(state) * state.n).real.max() < 0)

    def _accepts(self, state: ChainState) -> bool:
        """Test the state for stability under the web's own functional response."""
        if self.web_model.response == FunctionalResponse():
            return self._stable(state)
        return self.web_model.accepts(self.matrix(state))

    def _propose(
        self, state: ChainState, count: int, rng: np.random.Generator
    ) -> tuple[_ChainSegment, Floats]:
        """Propose ``count`` sweeps, and give the new equilibrium under the web's own growth rates.

        A random order of the links makes the sweeps reversible, so that they can be rejected as a whole.
        """
        state, shifts = ChainState(*map(np.copy, state)), np.linalg.inv(self.matrix(state).T)
        size, trace = len(state.attack), np.empty((count, 2 + len(state.n)))
        orders, uniform = rng.random((count, size)).argsort(axis=1), rng.random((count, size, 2))
        kept = run_sweeps(
            self._links, state.attack, state.efficiency, shifts, state.n, orders, uniform, trace
        )
        return _ChainSegment(state, trace, kept / orders.size), -self.web_model.rates @ shifts

    def draw_from_prior(self, rng: np.random.Generator) -> ChainState:
        """Draw a state from the prior, with a positive ``n`` that need not be its equilibrium."""
        size = len(self._links.prey)
        state = ChainState(rng.random(size), rng.uniform(*EFFICIENCY, size), np.empty(0))
        n = np.abs(np.linalg.solve(self.matrix(state), -self.web_model.rates))
        return state._replace(n=n + 1e-9 * n.max())

    def find_feasible(
        self, state: ChainState, length: int, rng: np.random.Generator
    ) -> ChainState | None:
        """Walk from any state to a feasible, stable one in at most ``length`` sweeps, or return None.

        After each sweep ``n`` moves towards the web's own equilibrium, half of the way to where a
        species would be zero.
        """
        for _ in range(60):
            if self._stable(state):
                break
            state = state._replace(attack=state.attack / 2)
        stable = state
        for number in range(1, length + 1):
            (state, _, _), goal = self._propose(state, 1, rng)
            if (goal > 0).all():
                state = state._replace(n=goal)
                if self._accepts(state):
                    return state
            else:
                edge = (state.n / (state.n - np.minimum(goal, 0)))[goal <= 0].min()
                state = state._replace(n=state.n + 0.5 * edge * (goal - state.n))
            if number % self._block_length == 0:
                state = stable = state if self._stable(state) else stable
        return None

    def _run(self, state: ChainState, length: int, rng: np.random.Generator) -> _ChainSegment:
        """Run one chain for at least ``length`` sweeps, rejecting each block that ends unstable."""
        traces: list[Floats] = []
        kept, blocks = 0.0, -(-length // self._block_length)
        for _ in range(blocks):
            (proposed, trace, share), n = self._propose(state, self._block_length, rng)
            if (n > 0).all() and self._accepts(proposed := proposed._replace(n=n)):
                state, kept = proposed, kept + share
            elif traces:
                trace[:] = traces[-1][-1]
            traces.append(trace)
        return _ChainSegment(state, np.vstack(traces), kept / blocks)

    def _run_all(
        self, states: list[ChainState], length: int, rngs: list[np.random.Generator]
    ) -> list[_ChainSegment]:
        """Run every chain, each on a thread."""
        return list(
            map_threads(lambda k: self._run(states[k], length, rngs[k]), range(len(states)))
        )

    def mixes_well(self, starts: list[ChainState]) -> bool:
        """Test in a short pilot, with fixed seeds, that the chains keep many proposals and agree."""
        rngs = [replicate_rng(0, chain, 8) for chain in range(CHAINS)]
        runs = self._run_all(starts, _CHECKED_SWEEPS[0], rngs)
        r_hat = _r_hat(np.array([run.trace[:, :2] for run in runs])).max()
        return bool(np.mean([run.acceptance for run in runs]) >= 0.3 and r_hat <= 1.3)

    def sample(
        self, starts: list[ChainState], count: int, seed: int, rough: bool = False
    ) -> Sample:
        """Run the chains until they agree, then draw ``count`` matrices, thinned to match that time."""
        rngs = [replicate_rng(seed, chain, 6) for chain in range(CHAINS)]
        for length in _CHECKED_SWEEPS[: 1 if rough else None]:
            runs = self._run_all(starts, length, rngs)
            starts = [run.last for run in runs]
            r_hats = _r_hat(np.array([run.trace for run in runs]))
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
            tuple(np.array(self.web_model.web.species)[r_hats[2:] > _UNMIXED].tolist()),
        )

    def starts(self, earlier: list[ChainState] | None, length: int) -> list[ChainState] | None:
        """Find a feasible start for every chain, from ``earlier`` states if given; None if one fails.

        The seeds are fixed, so the answer depends on the web alone.
        """

        def find_feasible(chain: int) -> ChainState | None:
            rng = replicate_rng(0, chain, 7)
            return self.find_feasible(
                self.draw_from_prior(rng) if earlier is None else earlier[chain], length, rng
            )

        feasible_starts = []
        for state in map_threads(find_feasible, range(CHAINS)):
            if state is None:
                return None
            feasible_starts.append(state)
        return feasible_starts


def _r_hat(traces: Floats) -> Floats:
    """Compute Gelman and Rubin's R-hat of each measure, from shape (chains, sweeps, measures)."""
    within = traces.var(axis=1, ddof=1).mean(axis=0)
    between = traces.mean(axis=1).var(axis=0, ddof=1)
    return np.sqrt(1 - 1 / traces.shape[1] + between / np.maximum(within, 1e-20))
