"""The stability measures of Ives et al. (2003), and the responses to pulses and presses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecobase import checks, text
from ecomar.analysis.findings import Findings, shown, spread
from ecomar.analysis.fishing import FishingHistory
from ecomar.estimators.fit import Fit, require_fit
from ecomar.kernels.linear import lyapunov, spectral_radius


@dataclass(frozen=True, repr=False, eq=False)
class Stability(Findings):
    """Each table has a ``median`` and a 90% interval (``lower``, ``upper``) over the draws.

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

    def __repr__(self) -> str:
        effects = f"Long-run effect on log biomass of one more unit\n{shown(self.long_run_effects)}"
        return text.blocks(
            f"Stability (Ives et al. 2003); less is more stable\n{shown(self.measures)}",
            effects * bool(len(self.long_run_effects)),
            "Intervals need draws: use --method gibbs or bootstrap."
            * bool(self.measures["lower"].isna().all()),
        )


def stability(fit: Fit, *, steps: int = 15) -> Stability:
    """Return rates, reactivity, impulse responses over ``steps``, and long-run effects."""
    require_fit(fit)._require_stationary()
    p, data = fit._parameters, fit.model.data
    count, radius = len(data.stocks), spectral_radius(p.B)
    measures = {
        "return_rate_mean": radius,
        "return_rate_variance": radius**2,
        "variance_from_interactions": np.abs(np.linalg.det(p.B)) ** (2 / count),
        "reactivity": -np.einsum("dii->d", p.Sigma) / np.einsum("dii->d", lyapunov(p.B, p.Sigma)),
        "worst_reactivity": np.linalg.norm(p.B, 2, axis=(1, 2)) ** 2 - 1,
    }
    pushes = np.concatenate([p.fishing_effects(FishingHistory(fit.model).positions), p.C], axis=2)
    sources = [
        *(("F", stock) for stock in data.fished),
        *(("covariate", name) for name in data.covariates),
    ]
    pairs = pd.DataFrame(
        [(*source, stock) for source in sources for stock in data.stocks],
        columns=["kind", "source", "stock"],
    )
    responses, power = [], np.broadcast_to(np.eye(count), p.B.shape)
    for step in range(checks.count("steps", steps, 1, 1000) + 1):
        index = pd.MultiIndex.from_product(
            [[step], data.stocks, data.stocks], names=["step", "stock", "source"]
        )
        responses.append(spread(power, index))
        power = power @ p.B
    return Stability(
        measures=spread(
            np.column_stack(list(measures.values())), pd.Index(list(measures), name="measure")
        ),
        long_run_effects=spread(
            np.linalg.solve(np.eye(count) - p.B, pushes).swapaxes(1, 2),
            pd.MultiIndex.from_frame(pairs),
        ),
        impulse_responses=pd.concat(responses),
        warnings=fit.warnings,
    )
