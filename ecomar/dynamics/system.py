"""The one description of the dynamics: parameter draws as a linear system in a stacked state.

The long run, projections, forecasts, the Kalman filter and simulated data all read a `System`, and
know nothing of the model's terms. A new term is written here.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ecobase.arrays import Bools, Floats
from ecomar.dynamics.climate import Climate
from ecomar.kernels.kalman import DIFFUSE
from ecomar.kernels.linear import apply, root, spectral_radius, transposed
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Drivers, Specification


class Noise(NamedTuple):
    """Shocks ``N(0, covariance)``, which move the state by ``loading`` times themselves."""

    loading: Floats
    covariance: Floats


class State(NamedTuple):
    """A normal distribution of the stacked state, by draw."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class System:
    """``z[t] = transition z[t-1] + constant + covariates u[t] + seasons s[t] + fishing f + noise``.

    Every array has a leading axis of draws. The state ``z`` starts with the log biomass of each of
    the ``stocks``, and ``f`` is the lagged F of the fished ones. The ``sources`` of noise are
    independent of each other.
    """

    stocks: int
    transition: Floats
    constant: Floats
    covariates: Floats
    seasons: Floats
    fishing: Floats
    sources: tuple[Noise, ...]

    @property
    def size(self) -> int:
        return self.transition.shape[-1]

    @cached_property
    def noise(self) -> Floats:
        """The covariance that one step adds."""
        total = np.zeros(self.transition.shape)
        for loading, covariance in self.sources:
            total += loading @ covariance @ transposed(loading)
        return total

    @cached_property
    def shocks(self) -> Floats:
        """What independent standard normal shocks do to the state, source by source."""
        return np.concatenate(
            [source.loading @ root(source.covariance) for source in self.sources], 2
        )

    def forcing(self, drivers: Drivers) -> Floats:
        """What is added to the state, by draw and by row of ``drivers``."""
        return (
            self.constant[:, None]
            + drivers.covariates @ transposed(self.covariates)
            + drivers.seasons @ transposed(self.seasons)
            + drivers.f @ transposed(self.fishing)
        )

    def predict(self, state: State, forcing: Floats) -> State:
        """One step on."""
        return State(
            apply(self.transition, state.mean) + forcing,
            self.transition @ state.covariance @ transposed(self.transition) + self.noise,
        )

    def driven_by(self, reach: Floats, memory: Floats, noise: Floats) -> Self:
        """With a VAR(1) stacked under the state, which moves it by ``reach`` times itself."""
        draws, _, extra = reach.shape
        loading = np.concatenate([reach, np.tile(np.eye(extra), (draws, 1, 1))], axis=1)

        def padded(values: Floats) -> Floats:
            return np.concatenate([values, np.zeros((draws, extra, *values.shape[2:]))], axis=1)

        earlier = (Noise(padded(source.loading), source.covariance) for source in self.sources)
        return replace(
            self,
            transition=np.concatenate([padded(self.transition), loading @ memory], axis=2),
            constant=padded(self.constant),
            covariates=padded(self.covariates),
            seasons=padded(self.seasons),
            fishing=padded(self.fishing),
            sources=(*earlier, Noise(loading, noise)),
        )

    def under(self, climate: Climate) -> Self:
        """For times whose covariates are not given: their anomalies end the state."""
        usual = replace(
            self,
            constant=self.constant + self.covariates @ climate.mean,
            seasons=self.seasons + self.covariates @ climate.seasonal,
            covariates=self.covariates[:, :, :0],
        )
        return usual.driven_by(self.covariates * climate.scale, climate.memory, climate.noise)


def system_of(spec: Specification, p: Parameters) -> System:
    """The stocks' dynamics, given the covariates and F."""
    count = len(spec.stocks)
    identity = np.broadcast_to(np.eye(count), p.B.shape)
    return System(
        stocks=count,
        transition=feedback(p),
        constant=p.intercept,
        covariates=p.C,
        seasons=p.seasonal,
        fishing=(p.D[:, :, None] * identity)[:, :, spec.fished],
        sources=(Noise(identity, p.Sigma),),
    )


def feedback(p: Parameters) -> Floats:
    """The part of the transition that carries biomass forward, and so decides stability."""
    return p.B


def radius(p: Parameters) -> Floats:
    return spectral_radius(feedback(p))


def is_stationary(p: Parameters) -> Bools:
    return radius(p) < 1


def first_state(spec: Specification, p: Parameters) -> State:
    """The state where a series starts, before anything is observed."""
    count = len(spec.stocks)
    return State(np.tile(spec.level, (p.size, 1)), np.tile(DIFFUSE * np.eye(count), (p.size, 1, 1)))


def observed_state(spec: Specification, p: Parameters) -> State | None:
    """The state after the last transition in the fit, if it is known without a filter."""
    if spec.latent:
        return None
    return State(np.tile(spec.logs[spec.timeline.rows[-1]], (p.size, 1)), np.zeros(p.B.shape))


def draws_per_block(spec: Specification) -> int:
    """How many draws' systems to hold at once, so that memory does not grow with the draws."""
    size = len(spec.stocks) + spec.data.covariates.shape[1]
    return max(1, 500_000 // size**2)
