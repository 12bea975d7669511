"""What the Bayesian estimators share: their target, and the way from chains to a `Fit`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ecobase import checks
from ecobase.arrays import Bools, Floats, dense
from ecobase.errors import ConvergenceWarning, InputError, ModelWarning, Notes
from ecomar.errors import NonStationaryError
from ecomar.estimators import arviz_compat
from ecomar.estimators.fit import Fit, all_warnings, note_signs
from ecomar.kernels.linear import normal_logpdf, spectral_radius
from ecomar.model import prior as priors
from ecomar.model.design import Design
from ecomar.model.identify import check_bounded
from ecomar.model.parameters import Parameters
from ecomar.model.state_space import StateSpace
from ecomar.model.structure import Structure

MAX_OVERSAMPLING = 50
"""Give up when fewer than one draw in this many is stationary."""

_LARGE_SHARE, _MAX_RHAT, _MIN_ESS = 0.2, 1.01, 400

Chain = dict[str, Floats]
"""Draws of ``coefficients``, ``Sigma`` and whatever else a sampler keeps, along a first axis."""

Stepper = Callable[[int], Chain]
"""Advances one chain by so many draws, and returns them."""


@dataclass(frozen=True)
class Target:
    """The posterior to sample."""

    model: Structure
    prior: priors.Prior | None
    design: Design
    hyper: priors.Hyperparameters

    @classmethod
    def of(cls, model: Structure, prior: priors.Prior | str | None) -> "Target":
        chosen, stocks = priors.as_prior(prior), model.data.stocks
        design = model._design(priors.level(chosen, model._design(), stocks))
        if chosen is None and model._latent:
            raise InputError(
                "A state-space model cannot honour the flat prior, which can make its posterior "
                "improper. Use the default."
            )
        if chosen is None:
            check_bounded(design, stocks, "The flat prior")
        return cls(model, chosen, design, priors.hyperparameters(chosen, design, stocks))

    def parameters(self, chains: Sequence[Chain]) -> Parameters:
        found = self.design.parameters(pooled(chains, "coefficients"), pooled(chains, "Sigma"))
        if "observation_variance" in chains[0]:
            return found._replace(observation_variance=pooled(chains, "observation_variance"))
        return found

    def stationary(self, coefficients: Floats) -> Bools:
        return spectral_radius(self.design.weights(coefficients)[..., self.design.blocks["B"]]) < 1


@dataclass(frozen=True)
class Sampling:
    """How long to sample. ``draws`` counts the stationary draws kept from each chain."""

    draws: int
    tune: int
    chains: int
    seed: int

    def __post_init__(self) -> None:
        checks.count("draws", self.draws, 10, 10**6)
        checks.count("tune", self.tune, 0, 10**6)
        checks.count("chains", self.chains, 2, 64)


def starting_point(target: Target, rng: np.random.Generator) -> np.ndarray:
    """Chains start apart: each stock with its own random persistence, and no other effect."""
    return dense(target.design.persisting(rng.uniform(0, 1, target.design.stock_count)))


def pooled(chains: Sequence[Chain], name: str) -> Floats:
    return np.concatenate([chain[name] for chain in chains])


def take(chain: Chain, rows: Any) -> Chain:
    return {name: values[rows] for name, values in chain.items()}


def mostly_nonstationary(share: float) -> NonStationaryError:
    return NonStationaryError(
        f"The fit is non-stationary: {share:.1%} of the posterior has no long-run distribution, "
        "which is too much to condition away. The series may trend or be too short. Use fewer "
        "stocks or links, a covariate that explains the trend, or other years."
    )


def assemble(
    target: Target,
    method: str,
    chains: Sequence[Chain],
    share: float,
    settings: Mapping[str, Any],
    divergences: int | None = None,
) -> Fit:
    """``chains`` are equally long and stationary; ``share`` is what that removed."""
    model, design, notes = target.model, target.design, Notes()
    shape = (len(chains), len(chains[0]["Sigma"]))
    parameters, coefficients = target.parameters(chains), pooled(chains, "coefficients")
    sigma = parameters.Sigma
    draws = model._label(parameters)
    observed = np.isfinite(design.response).any(axis=1)
    times, pointwise = _time_labels(model)[observed], _pointwise(target, parameters)[0][:, observed]
    groups = {
        "posterior": by_chain(draws, shape),
        "log_likelihood": by_chain(
            xr.Dataset({"log_biomass": (("draw", "time"), pointwise)}, {"time": times}), shape
        ),
        "observed_data": xr.Dataset(
            {"log_biomass": (("time", "stock"), design.response[observed] + design.level)},
            {"time": times, "stock": draws["stock"]},
        ),
    }
    if statistics := [
        name for name in chains[0] if name not in ("coefficients", *Parameters._fields)
    ]:
        groups["sample_stats"] = by_chain(
            xr.Dataset({name: ("draw", pooled(chains, name)) for name in statistics}), shape
        )
    lower = np.tril_indices(design.stock_count)
    watched = np.hstack(
        [coefficients, sigma[:, lower[0], lower[1]], parameters.observation_variance]
    ).reshape(*shape, -1)
    model._note_omissions(notes)
    note_signs(model, parameters, notes)
    _note_held_signs(target, sigma.mean(axis=0), notes)
    note_share(share, "posterior", notes)
    diagnostics = _diagnose(watched, divergences, notes)
    return Fit(
        model=model,
        method=method,
        draws=draws,
        standard_errors=draws.std("draw", ddof=1),
        loglik=float(_pointwise(target, parameters.mean())[1][0]),
        nonstationary_share=share,
        settings={"prior": priors.describe(target.prior), **settings},
        diagnostics=diagnostics,
        warnings=all_warnings(model, notes),
        _groups=groups,
    )


def _pointwise(target: Target, parameters: Parameters) -> tuple[Floats, Floats]:
    """By draw: the log density of each transition's observations given all before, and of all the data."""
    design = target.design
    if target.model._latent:
        space = StateSpace.of(target.model, design)
        terms = np.array([run.loglik for run in space.filter_draws(parameters)])
        return terms[:, ~space.restart], terms.sum(axis=1)
    blocks = (
        parameters.take(slice(start, start + 500)) for start in range(0, parameters.size, 500)
    )
    terms = np.concatenate(
        [normal_logpdf(design.residuals(design.coefficients(p)), p.Sigma) for p in blocks]
    )
    return terms, terms.sum(axis=1)


def by_chain(draws: xr.Dataset, shape: tuple[int, int]) -> xr.Dataset:
    """Split the leading dimension ``draw`` into ``chain`` and ``draw``."""
    variables = {
        name: (("chain", *values.dims), values.to_numpy().reshape(*shape, *values.shape[1:]))
        for name, values in draws.data_vars.items()
    }
    coords = {**draws.coords, "chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    return xr.Dataset(variables, coords)


def _time_labels(model: Structure) -> np.ndarray:
    times = model.transitions
    return times.to_numpy() if times.dtype.kind == "i" else times.astype(str).to_numpy(dtype=object)


def _note_held_signs(target: Target, sigma: Floats, notes: Notes) -> None:
    """The constraint D <= 0 must not hide data that point the other way."""
    design, hyper = target.design, target.hyper
    whole = np.isfinite(design.response).all(axis=1) & np.isfinite(design.regressors).all(axis=1)
    design = replace(design, response=design.response[whole], regressors=design.regressors[whole])
    precision, linear = design.normal_equations(sigma)
    covariance = np.linalg.inv(precision + np.diag(hyper.precision))
    unconstrained = covariance @ (linear + hyper.precision * hyper.mean)
    for k in np.flatnonzero(hyper.nonpositive & (unconstrained > np.sqrt(np.diag(covariance)))):
        notes.add(
            f"The data give the fishing effect on {target.model.data.stocks[design.free[0][k]]} the "
            f"wrong sign (D = {unconstrained[k]:+.2g}); only the prior holds it below zero. Its F "
            "limits are not to be trusted. Try other links or another fishing lag.",
            ModelWarning,
        )


def note_share(share: float, what: str, notes: Notes) -> None:
    if share > _LARGE_SHARE:
        notes.add(
            f"{share:.0%} of the {what} is non-stationary and was conditioned away. The data do not "
            "show that these stocks have a long-run distribution, so long-run results rest on that "
            "assumption. Fewer stocks or links, or longer series, would help.",
            ModelWarning,
        )


def _diagnose(watched: Floats, divergences: int | None, notes: Notes) -> dict[str, float]:
    with np.errstate(all="ignore"):
        rhat, ess = arviz_compat.convergence(watched)
    worst, least = float(np.nan_to_num(rhat, nan=np.inf).max()), float(np.nan_to_num(ess).min())
    more = "Sample for longer (--draws), or simplify the model."
    if worst > _MAX_RHAT:
        notes.add(
            f"The chains disagree: R-hat reaches {worst:.3f}, above {_MAX_RHAT}. {more}",
            ConvergenceWarning,
        )
    if least < _MIN_ESS:
        notes.add(
            f"The effective sample size falls to {least:.0f}, below {_MIN_ESS}. {more}",
            ConvergenceWarning,
        )
    if divergences:
        notes.add(
            f"PyMC had {divergences} divergences, so the posterior may be biased. Use --method "
            "gibbs, or pymc_options={'target_accept': 0.95}.",
            ConvergenceWarning,
        )
    found = {"max_rhat": worst, "min_ess": least}
    return found if divergences is None else {**found, "divergences": divergences}
