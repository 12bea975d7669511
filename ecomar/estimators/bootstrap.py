"""The parametric bootstrap: refits to data simulated from the maximum-likelihood estimate."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.ensemble import Executor, run_replicates
from ecobase.errors import ConvergenceWarning, FitError, Notes
from ecomar.estimators import gls, kalman_ml
from ecomar.estimators.fit import Fit
from ecomar.estimators.posterior import note_share
from ecomar.kernels.linear import spectral_radius
from ecomar.model.parameters import Parameters
from ecomar.model.prior import own_residual_sd
from ecomar.model.replication import replicate, starting_states
from ecomar.model.state_space import StateSpace
from ecomar.model.structure import Structure


def fit_bootstrap(model: Structure, draws: int, seed: int, executor: Executor) -> Fit:
    checks.count("draws", draws, 10, 10**6)
    base, notes = kalman_ml.fit_ml(model) if model._latent else gls.fit_gls(model), Notes()
    base._require_stationary()
    space = StateSpace.of(model, model._design())
    scale = own_residual_sd(space.design, model.data.stocks) if model._latent else None
    task = functools.partial(_refit, space, base._point, starting_states(space, base._point), scale)
    found = run_replicates(task, draws, seed=seed, executor=executor, label="Bootstrap")
    refits = Parameters(*(found[name] for name in Parameters._fields)).take(found["converged"])
    if failed := draws - refits.size:
        notes.add(
            f"{failed} of {draws} bootstrap refits did not converge and were left out.",
            ConvergenceWarning,
        )
    kept = refits.take(spectral_radius(refits.B) < 1)
    if kept.size < 10:
        raise FitError(
            "Fewer than 10 bootstrap refits converged and were stationary. Use more draws, or "
            "the Bayesian fit."
        )
    share, labelled = 1 - kept.size / refits.size, model._label(kept)
    note_share(share, "bootstrap", notes)
    return replace(
        base,
        method="bootstrap",
        draws=labelled,
        standard_errors=labelled.std("draw", ddof=1),
        nonstationary_share=share,
        settings={"draws": draws, "seed": seed},
        warnings=(*base.warnings, *notes),
    )


def _refit(
    space: StateSpace,
    truth: Parameters,
    start: Floats,
    scale: Floats | None,
    rng: np.random.Generator,
) -> dict[str, Any]:
    again = replicate(space, truth, start, rng)
    if scale is not None:
        likelihood = kalman_ml.Likelihood(again, scale)
        optimum = kalman_ml.maximise(likelihood, [likelihood.start(0.5, 0.2)])
        refit, converged = likelihood.parameters(optimum.x), optimum.converged
    else:
        try:
            solution = gls.solve(again.design)
            refit, converged = (
                again.design.parameters(solution.coefficients[None], solution.sigma[None]),
                True,
            )
        except FitError:
            refit, converged = truth, False
    return {"converged": converged, **{name: values[0] for name, values in refit._asdict().items()}}
