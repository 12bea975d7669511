"""The hidden parts of the PyMC model: true biomass, and the drift.

Each is a flat variable that is shifted and scaled to about its conditional posterior, with the prior
and the Jacobian as potentials. That spares NUTS the funnel between a variance and what it scales.
"""

from typing import Any

import numpy as np

from ecobase.arrays import Floats
from ecomar.dynamics.filtering import Observations, smoothed_states
from ecomar.inference.latent_gibbs import noise_scales
from ecomar.inference.posterior import Chain, Target
from ecomar.inference.pymc_import import pm, pt
from ecomar.inference.stockwise import PaddedSeries
from ecomar.kernels.joint_gibbs import NOISE_PRIOR_SHAPE
from ecomar.kernels.kalman import DIFFUSE
from ecomar.model.specification import DRIFT_START


def hidden_series(target: Target, pilot: Chain) -> tuple[Any, Any]:
    """The design's response and regressors, made of true log biomass."""
    design, padded = target.design, PaddedSeries.of(target)
    logs = _true_logs(target, padded, pilot)
    first, change = logs[padded.firsts], logs[padded.firsts] - logs[padded.firsts - 1]
    pm.Potential("first_state", -0.5 * (first**2).sum() / DIFFUSE)
    lagged = [logs[padded.steps - 1]]
    if design.momentum:
        pm.Potential("first_change", -0.5 * ((change / target.spec.usual_change) ** 2).sum())
        lagged.append(logs[padded.steps - 1] - logs[padded.steps - 2])
    constant, drivers = design.regressors[:, :1], design.regressors[:, design.blocks["M"].stop :]
    return logs[padded.steps], pt.concatenate([constant, *lagged, drivers], axis=1)


def _true_logs(target: Target, padded: PaddedSeries, pilot: Chain) -> Any:
    spec, count = target.spec, len(target.spec.stocks)
    logs, seen = pt.as_tensor(np.nan_to_num(padded.observed)), np.isfinite(padded.observed)
    missing, noisy = np.nonzero(padded.unknown & ~seen), np.nonzero(padded.unknown & seen)
    if len(missing[0]):
        restarts = np.flatnonzero(Observations.of(spec).restart)
        typical = target.parameters([pilot], 0).mean()
        mean, sd = (values[:, :count] for values in smoothed_states(spec, typical))
        mean = np.insert(mean, restarts, mean[restarts], axis=0) - target.design.level
        sd = np.insert(sd, restarts, spec.usual_change, axis=0)
        raw = pm.Flat("missing_raw", shape=len(missing[0]))
        logs = logs[missing].set(mean[missing] + sd[missing] * raw)
    if len(noisy[0]):
        variance = pt.as_tensor(padded.fixed_noise[noisy]) + _estimated_variance(target)[noisy[1]]
        process = np.diag(pilot["Sigma"].mean(axis=0))[noisy[1]]
        share = process / (process + variance)
        raw = pm.Flat("error_raw", shape=len(noisy[0]))
        pm.Potential("observations", 0.5 * (pt.log(share) - share * raw**2).sum())
        logs = logs[noisy].set(padded.observed[noisy] + pt.sqrt(share * variance) * raw)
    return logs


def _estimated_variance(target: Target) -> Any:
    groups, scales = Observations.of(target.spec).groups, noise_scales(target)
    if not len(groups):
        return np.zeros(len(target.spec.stocks))
    by_group = pm.InverseGamma("variance", NOISE_PRIOR_SHAPE, scales, initval=scales)
    return pm.Deterministic("observation_variance", by_group[groups], dims="stock")


def without_drift(target: Target, residuals: Any, noise: Floats) -> Any:
    """The shocks, rotated in time to where the drift's terms are independent. That changes no scatter."""
    assert target.prior is not None
    reach = drift_root(target.memory)
    spreads, basis = np.linalg.eigh(reach @ reach.T)
    sd = pm.LogNormal(
        "drift_sd", np.log(target.hyper.drift), target.prior.drift_spread, dims="stock"
    )
    rotated, variance = pt.dot(basis.T, residuals), spreads[:, None] * sd**2
    share = variance / (variance + noise)
    drift = share * rotated + pt.sqrt(share * noise) * pm.Flat(
        "drift_raw", shape=(len(basis), len(noise))
    )
    pm.Potential("drift_prior", 0.5 * (pt.log(1 - share) - drift**2 / variance).sum())
    pm.Deterministic("drift", pt.dot(basis[-1], drift), dims="stock")
    return rotated - drift


def drift_root(memory: Floats) -> Floats:
    """The drift by transition, from independent shocks, for a long-run standard deviation of 1."""
    reach = np.zeros((len(memory), len(memory)))
    for t, carried in enumerate(memory):
        if np.isnan(carried):
            reach[t, t] = DRIFT_START
        else:
            reach[t] = carried * reach[t - 1]
            reach[t, t] = np.sqrt(1 - carried**2)
    return reach
