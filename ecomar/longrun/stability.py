"""The stability measures of Ives et al. (2003), and the responses to pulses and presses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Floats
from ecomar.dynamics.long_run import press_effects
from ecomar.dynamics.system import draws_per_block, feedback, future_system, radius
from ecomar.fitting.findings import Caveats, Findings, spread
from ecomar.fitting.fit import Fit, unpack
from ecomar.kernels.linear import diagonals, lyapunov
from ecomar.model.parameters import Parameters
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Specification
from ecomar.text import longrun as words

_MEASURES = (
    "return_rate_mean",
    "return_rate_variance",
    "variance_from_interactions",
    "reactivity",
    "worst_reactivity",
)


@dataclass(frozen=True, repr=False, eq=False)
class Stability(Findings):
    """Measures of stability, each with a ``median`` and a 90% interval (``lower``, ``upper``).

    Effects count any predation, at the predators' present size; the ``measures`` are those of B alone.
    An effect that rests on shrunk links alone has ``estimated`` False: its interval is narrow because
    of the prior, and is no evidence that the effect is small.

    Attributes:
        measures: With V the stationary covariance that Sigma alone gives, and less meaning more
            stable: ``return_rate_mean`` (spectral radius of B), ``return_rate_variance`` (its
            square), ``variance_from_interactions`` (``det(B)^(2/S)``), ``reactivity``
            (``-tr(Sigma) / tr(V)``) and ``worst_reactivity`` (largest eigenvalue of B'B, less 1).
        long_run_effects: The lasting change in each ``stock``'s log biomass for one more unit of
            each ``source``, whose ``kind`` is ``F`` or ``covariate``.
        impulse_responses: Log biomass of each ``stock`` at each ``step`` after a unit pulse in the
            log biomass of ``source``.
    """

    measures: pd.DataFrame
    long_run_effects: pd.DataFrame
    impulse_responses: pd.DataFrame

    def _text(self) -> str:
        return words.stability(self.measures, self.long_run_effects)


def stability(fit: Fit, *, steps: int = 15) -> Stability:
    """Compute return rates, reactivity, impulse responses and long-run effects.

    These are properties of the fitted model, which no scenario changes.

    Args:
        fit: A fitted model.
        steps: The number of time steps over which to follow an impulse.

    Returns:
        The measures of stability, with intervals if the fit has many draws.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> list(ecomar.stability(fit).tables())
        ['measures', 'long_run_effects', 'impulse_responses', 'caveats']
    """
    fitted, steps = unpack(fit), checks.count("steps", steps, 1, 1000)
    spec, draws = fitted.spec, fitted.stationary
    blocks = draws.blocks(draws_per_block(spec))
    measures = np.concatenate([_measures(p) for p in blocks])
    effects = press_effects(spec, draws)
    sources = [("F", stock) for stock in spec.data.fished]
    sources += [("covariate", name) for name in spec.data.covariates]
    pairs = pd.DataFrame(
        [(*source, stock) for source in sources for stock in spec.stocks],
        columns=["kind", "source", "stock"],
    )
    lasting = spread(effects, pd.MultiIndex.from_frame(pairs))
    pulses = _impulse_responses(spec, draws, steps)
    known, covariates = fitted.known_effects, spec.links.to_numpy()[:, len(spec.stocks) :]
    reached = np.hstack([known[:, spec.fished], known @ covariates]) | fitted.links_estimated
    lasting["estimated"] = reached.T.ravel()
    pulses["estimated"] = np.tile(known.ravel(), steps + 1)
    return Stability(
        measures=spread(measures, pd.Index(_MEASURES, name="measure")),
        long_run_effects=lasting,
        impulse_responses=pulses,
        **Caveats(fitted).kept(),
    )


def _measures(p: Parameters) -> Floats:
    """Compute the measures of `Stability`, shape (draws, measures)."""
    transition, count, largest = feedback(p), p.B.shape[1], radius(p)
    extra = transition.shape[1] - count
    covariance = lyapunov(transition, np.pad(p.Sigma, ((0, 0), (0, extra), (0, extra))))
    one_step = transition[:, :count, :count]
    columns = [
        largest,
        largest**2,
        np.abs(np.linalg.det(one_step)) ** (2 / count),
        -diagonals(p.Sigma).sum(axis=1) / diagonals(covariance)[:, :count].sum(axis=1),
        np.linalg.norm(one_step, 2, axis=(1, 2)) ** 2 - 1,
    ]
    return np.column_stack(columns)


def _impulse_responses(spec: Specification, draws: Parameters, steps: int) -> pd.DataFrame:
    """Follow a unit pulse in each stock's log biomass, and tabulate its quantiles over the draws."""
    transition, count, tables = feedback(draws), len(spec.stocks), []
    if spec.predation:
        systems = (future_system(spec, p, Scenario()) for p in draws.thinned(1000).blocks(100))
        transition = np.concatenate([system.linearised(spec.predators) for system in systems])
    response = np.tile(np.eye(transition.shape[1], count), (len(transition), 1, 1))
    for step in range(steps + 1):
        index = pd.MultiIndex.from_product(
            [[step], spec.stocks, spec.stocks], names=["step", "stock", "source"]
        )
        tables.append(spread(response[:, :count], index))
        response = transition @ response
    return pd.concat(tables)
