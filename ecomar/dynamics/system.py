"""The one description of the dynamics: parameter draws as a linear system in a stacked state.

The long run, projections, forecasts, the Kalman filter and simulated data all read a `System`, and
know nothing of the model's terms. A new term is written here.

The state is ``x[t]``; then ``x[t-1]`` if there is momentum; then, if there is drift, the drift of the
next step in units of its long-run standard deviation; then, if there is one, fishing's footprint ``y[t]``
on each fished stock; then predation's, ``w[t]``, on each prey. With those, the second part is
``x[t-1] - y[t-1] - w[t-1]``.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ecobase.arrays import Bools, Floats, Ints
from ecobase.threads import map_threads
from ecomar.kernels.linear import apply, diagonals, root, spectral_radius, transposed
from ecomar.model.covariates import CovariateProcess
from ecomar.model.footprint import accumulate
from ecomar.model.parameters import Parameters
from ecomar.model.predation import Predators
from ecomar.model.scenario import Scenario, predation_factors
from ecomar.model.specification import Drivers, Specification


class ProcessNoise(NamedTuple):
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
    the ``stocks``, and ``f`` is the pressure on the fished ones. The ``sources`` of noise are
    independent of each other.

    In the past, a step also adds ``eaten`` times the shares eaten. In the future it adds ``predators``
    times the appetites in ``z[t-1]`` instead: see `Predators`.
    """

    stocks: int
    transition: Floats
    constant: Floats
    covariates: Floats
    seasons: Floats
    fishing: Floats
    eaten: Floats
    predators: Floats
    noise_sources: tuple[ProcessNoise, ...]

    @property
    def size(self) -> int:
        return self.transition.shape[-1]

    @cached_property
    def process_noise(self) -> Floats:
        """The covariance that one step adds."""
        total = np.zeros(self.transition.shape)
        for loading, covariance in self.noise_sources:
            total += loading @ covariance @ transposed(loading)
        return total

    @cached_property
    def noise_loading(self) -> Floats:
        """What independent standard normal shocks do to the state, source by source."""
        return np.concatenate(
            [source.loading @ root(source.covariance) for source in self.noise_sources], 2
        )

    def forcing(self, drivers: Drivers) -> Floats:
        """What is added to the state, by draw and by row of ``drivers``."""
        return (
            self.constant[:, None]
            + drivers.covariates @ transposed(self.covariates)
            + drivers.seasons @ transposed(self.seasons)
            + drivers.f @ transposed(self.fishing)
            + drivers.eaten @ transposed(self.eaten)
        )

    def predict(self, state: State, forcing: Floats) -> State:
        """One step on. Often much of a state is known exactly, and carries no variance."""
        unsure = np.flatnonzero(diagonals(state.covariance).any(axis=0))
        reach, covariance = self.transition[:, :, unsure], state.covariance[:, unsure][:, :, unsure]
        return State(
            apply(self.transition, state.mean) + forcing,
            reach @ covariance @ transposed(reach) + self.process_noise,
        )

    def predict_with_predation(self, predators: Predators, state: State, forcing: Floats) -> State:
        """Likewise, with what the predators eat. Their log biomass is carried along for that."""
        if not len(predators.places):
            return self.predict(state, forcing)
        size, count = self.size, len(predators.places)
        reach: Floats = np.pad(self.transition, ((0, 0), (0, count), (0, 0)))
        reach[:, size + np.arange(count), predators.places] = 1
        moved = apply(reach, state.mean), reach @ state.covariance @ transposed(reach)
        effects = np.pad(self.predators, ((0, 0), (0, count), (0, 0)))
        carried = predators._replace(places=size + np.arange(count))
        mean, covariance = carried.settled(*moved, effects)
        return State(mean[:, :size] + forcing, covariance[:, :size, :size] + self.process_noise)

    def linearised(self, predators: Predators) -> Floats:
        """The transition for small changes, while the predators are at their present size."""
        transition = self.transition.copy()
        transition[:, :, predators.places] += self.predators
        return transition

    def with_var_input(self, reach: Floats, memory: Floats, noise: Floats) -> Self:
        """With a VAR(1) stacked under the state, which moves it by ``reach`` times itself."""
        draws, _, extra = reach.shape
        loading = np.concatenate([reach, np.tile(np.eye(extra), (draws, 1, 1))], axis=1)

        def padded(values: Floats) -> Floats:
            return np.concatenate([values, np.zeros((draws, extra, *values.shape[2:]))], axis=1)

        earlier = (
            ProcessNoise(padded(source.loading), source.covariance) for source in self.noise_sources
        )
        return replace(
            self,
            transition=np.concatenate([padded(self.transition), loading @ memory], axis=2),
            constant=padded(self.constant),
            covariates=padded(self.covariates),
            seasons=padded(self.seasons),
            fishing=padded(self.fishing),
            eaten=padded(self.eaten),
            predators=padded(self.predators),
            noise_sources=(*earlier, ProcessNoise(loading, noise)),
        )

    def with_covariate_process(self, climate: CovariateProcess) -> Self:
        """For times whose covariates are not given: their anomalies end the state."""
        usual = replace(
            self,
            constant=self.constant + self.covariates @ climate.mean,
            seasons=self.seasons + self.covariates @ climate.seasonal,
            covariates=self.covariates[:, :, :0],
        )
        return usual.with_var_input(self.covariates * climate.scale, climate.memory, climate.noise)


class Layout(NamedTuple):
    """Where each part of the state is. A part that the model lacks is empty."""

    now: slice
    before: slice
    drift: slice
    footprint: slice
    eaten: slice
    size: int

    @classmethod
    def of(cls, spec: Specification) -> Self:
        count = len(spec.stocks)
        lagged = 2 * count if spec.momentum else count
        hidden = lagged + count if spec.drift else lagged
        fished = hidden + len(spec.fished) if spec.fishing_footprint else hidden
        edges = (0, count, lagged, hidden, fished, fished + len(spec.prey))
        now, before, drift, footprint, eaten = map(slice, edges, edges[1:])
        return cls(now, before, drift, footprint, eaten, edges[-1])


class _Removal(NamedTuple):
    """A footprint: its ``part`` of the state, the ``stocks`` that have it, and their parameters."""

    part: slice
    stocks: Ints
    effect: Floats
    fading: Floats

    @classmethod
    def of(cls, part: slice, stocks: list[int], effect: Floats, fading: Floats) -> Self:
        return cls(part, np.array(stocks), effect[:, stocks], fading[:, stocks])


def system_of(spec: Specification, p: Parameters) -> System:
    """The stocks' dynamics in the years of the data, given the covariates and F."""
    at, count = Layout.of(spec), len(spec.stocks)

    def placed(values: Floats, part: slice = at.now) -> Floats:
        whole = np.zeros((p.size, at.size, *values.shape[2:]))
        whole[:, part] = values
        return whole

    identity = np.eye(count)[None]
    sources = [ProcessNoise(placed(identity), p.Sigma)]
    if spec.drift:
        sources.append(
            ProcessNoise(placed(identity, at.drift), (1 - spec.drift_autocorrelation**2) * identity)
        )
    transition = transition_of(spec, p.B, p.M, p.drift_sd)
    fishing = placed(_diagonal(p.D)[:, :, spec.fished])
    none: Floats = np.zeros((p.size, at.size, 0))
    eaten = none
    if spec.fishing_footprint:
        fishing = _add_footprint(spec, _fishing(spec, p), transition)
    if spec.predation:
        eaten = _add_footprint(spec, _predation(spec, p), transition)
    return System(
        stocks=count,
        transition=transition,
        constant=placed(p.intercept),
        covariates=placed(p.C),
        seasons=placed(p.seasonal),
        fishing=fishing,
        eaten=eaten,
        predators=none,
        noise_sources=tuple(sources),
    )


def _fishing(spec: Specification, p: Parameters) -> _Removal:
    return _Removal.of(Layout.of(spec).footprint, spec.fished, p.D, p.fading)


def _predation(spec: Specification, p: Parameters) -> _Removal:
    return _Removal.of(Layout.of(spec).eaten, spec.prey, p.G, p.predation_fading)


def _add_footprint(spec: Specification, removal: _Removal, transition: Floats) -> Floats:
    """A stock's own persistence and momentum act on ``x`` less its footprints. The others feel ``x``.

    It gives what each stock's pressure does to the state.
    """
    at, stocks = Layout.of(spec), removal.stocks
    prints, each = np.arange(at.size)[removal.part], np.arange(len(stocks))
    transition[:, stocks, prints] = removal.fading - transition[:, stocks, stocks]
    transition[:, prints, prints] = removal.fading
    if spec.momentum:
        transition[:, at.before.start + stocks, prints] = -1
    reach = np.zeros((len(transition), at.size, len(stocks)))
    reach[:, stocks, each] = reach[:, prints, each] = removal.effect
    return reach


def footprint_states(spec: Specification, p: Parameters, first: int = 0) -> Floats:
    """What the footprints add to the state, by draw and time step in the fit from ``first`` on."""
    at, used = Layout.of(spec), np.flatnonzero(spec.timeline.used)[first:]
    states = np.zeros((p.size, len(used), at.size))
    removals = [(_fishing(spec, p), spec.pressures)] if spec.fishing_footprint else []
    if spec.predation:
        removals.append((_predation(spec, p), spec.drivers.eaten))
    for (part, stocks, effect, fading), pressures in removals:
        prints = effect[:, None] * accumulate(pressures, fading)
        states[:, :, part] = prints[:, used + 1]
        if spec.momentum:
            states[:, :, at.before.start + stocks] -= prints[:, used]
    return states


def _with_predators(
    spec: Specification, p: Parameters, system: System, scenario: Scenario
) -> System:
    """Each link is as sure as its factor in what changes from now, so the present is kept."""
    if (known := spec.predation) is None:
        return system
    links = known.present * (p.predation_factor[:, spec.prey] if p.predation_factor.size else 1)
    links = np.broadcast_to(links, (p.size, *known.present.shape))
    asked, count = links * predation_factors(spec, scenario), len(known.assessed)
    steady = (known.present - links).sum(axis=2) + asked[:, :, count:].sum(axis=2)
    return replace(
        system,
        constant=system.constant + apply(system.eaten, steady - spec.usually_eaten),
        eaten=system.predators,
        predators=system.eaten @ asked[:, :, :count],
    )


def future_system(spec: Specification, p: Parameters, scenario: Scenario) -> System:
    """The same in the years to come, whose shocks and effects may be larger or smaller."""
    system = _with_predators(spec, p, system_of(spec, p._replace(D=p.future_d)), scenario)
    if not p.noise_factor.size:
        return system
    factor = p.noise_factor[:, None, :]
    return replace(
        system,
        noise_sources=tuple(
            ProcessNoise(s.loading * factor, s.covariance) for s in system.noise_sources
        ),
    )


def transition_of(spec: Specification, b: Floats, momentum: Floats, drift_sd: Floats) -> Floats:
    at = Layout.of(spec)
    transition = np.zeros((len(b), at.size, at.size))
    transition[:, : at.before.stop, : at.before.stop] = _feedback(b, momentum)
    if spec.drift:
        transition[:, at.now, at.drift] = _diagonal(drift_sd)
        transition[:, at.drift, at.drift] = spec.drift_autocorrelation * np.eye(len(spec.stocks))
    return transition


def transition_gradient(
    spec: Specification, by_transition: Floats
) -> tuple[Floats, Floats, Floats]:
    """Derivatives by B, M and the drift's sd, from those by the transition of one draw."""
    at = Layout.of(spec)
    by_b = by_transition[at.now, at.now]
    by_before = np.diag(by_transition[at.now, at.before])
    by_momentum = np.diag(by_b) - by_before if spec.momentum else by_before
    return by_b, by_momentum, np.diag(by_transition[at.now, at.drift])


def feedback(p: Parameters) -> Floats:
    """The part of the transition that carries biomass forward, and so decides stability."""
    return _feedback(p.B, p.M)


def _feedback(b: Floats, momentum: Floats) -> Floats:
    if not momentum.size:
        return b
    m, identity = _diagonal(momentum), np.broadcast_to(np.eye(b.shape[1]), b.shape)
    return np.block([[b + m, -m], [identity, 0 * m]])


def _diagonal(values: Floats) -> Floats:
    return values[:, :, None] * np.eye(values.shape[1])


def radius(p: Parameters) -> Floats:
    blocks = p.blocks(max(1, 20_000 // p.B[0].size))
    return np.concatenate(list(map_threads(lambda part: spectral_radius(feedback(part)), blocks)))


def is_stationary(p: Parameters) -> Bools:
    return radius(p) < 1


def draws_per_block(spec: Specification) -> int:
    """How many draws' systems to hold at once, so that memory does not grow with the draws."""
    size = Layout.of(spec).size + spec.data.covariates.shape[1]
    return max(1, 200_000 // size**2)


def plug_in(parameters: Parameters) -> Parameters:
    """The mean draw. A mean of stable matrices can be unstable; the nearest stable draw is then taken."""
    mean = parameters.mean()
    if parameters.size == 1 or is_stationary(mean)[0]:
        return mean
    distance = np.square(parameters.B - mean.B).sum(axis=(1, 2))
    return parameters.take([np.where(is_stationary(parameters), distance, np.inf).argmin()])
