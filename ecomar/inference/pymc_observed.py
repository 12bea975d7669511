"""The same model in PyMC's generative form, with the data as an observed variable.

It has no potentials, so PyMC can simulate from it. NUTS finds it harder than the form that a fit samples.
A variant leaves out the data, so that users can put their own likelihood on true biomass.
"""

from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecomar.dynamics.filtering import Observations
from ecomar.inference.estimator import state_times
from ecomar.inference.posterior import Posterior, time_labels
from ecomar.inference.predictive import bounded_normals, ceilings
from ecomar.inference.pymc_model import (
    coefficient_blocks,
    coordinates,
    fading_of,
    footprint_terms,
    name_parameters,
    pm,
    pt,
    series_parameters,
    weights_of,
)
from ecomar.inference.stockwise import PaddedSeries
from ecomar.kernels.kalman import DIFFUSE
from ecomar.model.drift import drift_root
from ecomar.model.restrictions import variance_shape


def build_observed(posterior: Posterior, likelihood: bool = True) -> Any:
    """Build the PyMC model in which every parameter is a random variable.

    Without ``likelihood`` it has ``true_log_biomass``, which nothing observes.
    """
    if posterior.prior is None:
        raise InputError(
            "The flat prior cannot be drawn from. With observed=True or likelihood=False, use a "
            "proper prior."
        )
    design, steps = posterior.design, "time" if likelihood else "transition"
    with pm.Model(coords={**coordinates(posterior), steps: time_labels(posterior.spec)}) as model:
        weights = weights_of(posterior, _coefficients(posterior))
        fading = fading_of(posterior)
        name_parameters(posterior, weights, fading)
        factor = _sigma_factor(posterior)
        drift = _drift(posterior, steps) if posterior.spec.drift else 0.0
        added = drift + footprint_terms(posterior, weights, fading)
        if not likelihood:
            model.add_coord("time", state_times(posterior.spec))
            _true_states(posterior, weights, factor, added)
        elif posterior.spec.latent:
            _observe_states(posterior, weights, factor, added)
        else:
            mean = design.level + pt.dot(design.filled().regressors, weights.T) + added
            mean = pm.Deterministic("expected_log_biomass", mean, dims=("time", "stock"))
            logs = design.response + design.level
            if posterior.spec.timeline.uneven:
                own = np.flatnonzero(posterior.spec.timeline.own)
                root = pt.linalg.kron(np.eye(len(logs)), factor)[own]
                _observe_together(mean.ravel()[own], root, logs.ravel()[own])
            else:
                pm.MvNormal("log_biomass", mean, chol=factor, observed=logs, dims=("time", "stock"))
    return model


def _coefficients(posterior: Posterior) -> Any:
    """Build the vector of coefficients from a variable for each block."""
    assert posterior.prior is not None
    prior, hyper, design = posterior.prior, posterior.hyper, posterior.design
    mean, sd, top = hyper.mean, hyper.precision**-0.5, ceilings(posterior)
    blocks = {"level": design.in_block("intercept"), "season": design.in_block("seasonal")}
    blocks |= coefficient_blocks(posterior)
    if prior.stable and {"self", "momentum"} & set(prior.distributions):
        raise InputError(
            "With observed=True, stable=True cannot be put on your own distribution of 'self' or "
            "'momentum'. Bound that distribution, and set stable=False."
        )
    vector, momentum = pt.zeros(len(mean)), 0.0
    for name in sorted(blocks, key=lambda name: name != "momentum"):  # it bounds the persistence
        at, label = np.flatnonzero(blocks[name]), f"{name}_effect"
        if not len(at):
            continue
        if name in prior.distributions:
            effects = prior.distributions[name](label, (len(at),))
        elif hyper.shrunk[at].any():
            size = pm.HalfCauchy("link_size", prior.link_scale)
            effects = mean[at] + size * sd[at] * pm.Normal("link_ratio", shape=len(at))
        elif name == "momentum" and prior.stable:
            effects = momentum = _stable_momentum(posterior, at, np.flatnonzero(blocks["self"]))
        elif name == "self" and prior.stable:
            effects = pm.TruncatedNormal(label, mean[at], sd[at], lower=-1 - 2 * momentum, upper=1)
        elif np.isfinite(top[at]).any():
            effects = pm.TruncatedNormal(label, mean[at], sd[at], upper=top[at])
        else:
            effects = pm.Normal(label, mean[at], sd[at])
        vector = vector[at].set(effects)
    return vector


def _stable_momentum(posterior: Posterior, at: Any, own: Any) -> Any:
    """Make the momentum: its normal prior, weighted by the chance that persistence is then stable."""
    mean, sd = posterior.hyper.mean, posterior.hyper.precision**-0.5

    def logp(m: Any) -> Any:
        lower, upper = ((bound - mean[own]) / sd[own] for bound in (-1 - 2 * m, 1.0))
        stable = pm.math.invprobit(upper) - pm.math.invprobit(lower)
        return pt.log(stable) - 0.5 * ((m - mean[at]) / sd[at]) ** 2

    def random(rng: np.random.Generator, size: Any) -> Floats:
        return bounded_normals(posterior, 1, rng)[0, at]

    within = pm.distributions.transforms.Interval(-1, 1)
    return pm.CustomDist(
        "momentum_effect", logp=logp, random=random, shape=len(at), transform=within
    )


def _sigma_factor(posterior: Posterior) -> Any:
    """Make Sigma's lower Cholesky factor, from the Bartlett decomposition of its inverse-Wishart."""
    assert posterior.prior is not None
    hyper, count = posterior.hyper, posterior.design.stock_count
    if "Sigma" in posterior.prior.distributions:
        sigma = posterior.prior.distributions["Sigma"]("Sigma_prior", (count, count))
        return pt.linalg.cholesky(pm.Deterministic("Sigma", sigma))
    if (structure := posterior.spec.process_variance) != "unconstrained":
        scale = np.diag(hyper.scale) if structure == "independent" else np.trace(hyper.scale)
        shape = variance_shape(structure, hyper.df, count)
        sigma = pm.InverseGamma("process_variance", shape, scale / 2) * np.eye(count)
        return pt.diag(pt.sqrt(pt.diag(pm.Deterministic("Sigma", sigma, dims=("stock", "other")))))
    freedom = hyper.df - np.arange(count)[::-1]
    inverse = pt.diag(pt.sqrt(pm.ChiSquared("Sigma_diagonal", freedom, shape=count)))
    if count > 1:
        below = np.tril_indices(count, -1)
        inverse = inverse[below].set(pm.Normal("Sigma_below", shape=len(below[0])))
    unit = pt.linalg.solve_triangular(inverse, np.eye(count), lower=True)
    factor = np.sqrt(np.diag(hyper.scale))[:, None] * unit
    pm.Deterministic("Sigma", pt.dot(factor, factor.T), dims=("stock", "other"))
    return factor


def _drift(posterior: Posterior, steps: str) -> Any:
    """Make the drift, shape (transitions, stocks). ``steps`` names the first of those dimensions."""
    assert posterior.prior is not None
    median, spread = posterior.hyper.drift, posterior.prior.drift_spread
    sd = pm.LogNormal("drift_sd", np.log(median), spread, dims="stock")
    shocks = pm.Normal("drift_shocks", dims=(steps, "stock"))
    if not posterior.spec.timeline.uneven:
        return sd * pt.dot(drift_root(posterior.drift_autocorrelation), shocks)
    roots = np.array([drift_root(memory) for memory in posterior.memory])
    return sd * (roots * shocks.T[:, None]).sum(axis=2).T


def _true_states(posterior: Posterior, weights: Any, factor: Any, added: Any) -> None:
    """Make true log biomass, with the dynamics as its prior. The data only say where sampling starts."""
    spec, design, seen = posterior.spec, posterior.design, Observations.of(posterior.spec)
    steps, dims, own = seen.steps, ("time", "stock"), spec.timeline.own
    firsts = np.flatnonzero(seen.own_restart.any(axis=1))
    start = pd.DataFrame(seen.logs).interpolate(limit_direction="both").to_numpy()
    raw = pm.Flat("true_raw", dims=dims)
    true = pm.Deterministic("true_log_biomass", start + spec.usual_change * raw, dims=dims)
    logs = pt.where(seen.absent, spec.level, true) - design.level
    lagged = [logs[steps - 1]]
    if design.momentum:
        first = pm.Normal("first_change", 0, spec.usual_change, shape=start[firsts].shape)
        changes = logs - logs[np.arange(len(start)) - 1]
        first = pt.where(seen.own_restart[firsts], first, changes[firsts])
        lagged.append(changes[firsts].set(first)[steps - 1])
    constant, drivers = design.regressors[:, :1], design.regressors[:, design.blocks["M"].stop :]
    regressors = pt.concatenate([constant, *lagged, drivers], axis=1)
    mean = design.level + pt.dot(regressors, weights.T) + added
    mean = pm.Deterministic("expected_log_biomass", mean, dims=("transition", "stock"))
    pm.Potential("start", -0.5 * ((true - design.level) ** 2 * seen.own_restart).sum() / DIFFUSE)
    density, sigma = 0.0, pt.dot(factor, factor.T)
    for stocks in np.unique(own, axis=0):  # each set of stocks that has transitions together
        at = np.ix_((own == stocks).all(axis=1), stocks)
        root = factor if stocks.all() else pt.linalg.cholesky(sigma[np.ix_(stocks, stocks)])
        density += pm.logp(pm.MvNormal.dist(mean[at], chol=root), true[steps][at]).sum()
    pm.Potential("dynamics", density)


def _observe_states(posterior: Posterior, weights: Any, factor: Any, added: Any) -> None:
    """Observe all the data as one normal vector, with true biomass integrated out.

    With the states ``x`` stacked by time, ``(I - lags) x = forcing + shocks z`` for standard normal ``z``.
    """
    design, padded, kron = posterior.design, PaddedSeries.of(posterior), pt.linalg.kron
    (length, count), identity = padded.observed.shape, np.eye(design.stock_count)

    def selector(rows: Any, back: int = 0) -> Floats:
        matrix = np.zeros((length, length))
        matrix[rows, rows - back] = 1
        return matrix

    own, opens = np.zeros((2, length, count))
    own[padded.steps], opens[padded.steps, : len(padded.opens)] = (
        posterior.spec.timeline.own,
        padded.opens.T,
    )
    own, opens, usual = own.reshape(-1, 1), opens.reshape(-1, 1), posterior.spec.usual_change
    lags = kron(selector(padded.steps, 1), weights[:, design.blocks["B"]])
    if design.momentum:
        change = selector(padded.steps, 1) - selector(padded.steps, 2)
        lags += (1 - opens) * kron(change, weights[:, design.blocks["M"]])
    # A stretch starts diffuse, and the step before it is that less a usual change.
    absent = np.insert(Observations.of(posterior.spec).absent, padded.pads, False, axis=0)
    before = padded.pads + np.arange(len(padded.pads))
    start = np.diag((padded.firsts & ~absent).ravel()) + np.kron(selector(before, -1), identity)
    start = np.sqrt(DIFFUSE) * start + np.kron(selector(before), np.diag(usual))
    shocks = [start, own * kron(selector(padded.steps), factor)]
    if opens.any():
        carried = kron(np.eye(length), weights[:, design.blocks["M"]] * usual)
        shocks.append(carried[:, np.flatnonzero(opens)])
    if not posterior.spec.timeline.uneven:  # no row has both, so they can share normals
        shocks = [sum(shocks)]
    drivers = design.regressors.copy()
    drivers[:, design.blocks["B"].start : design.blocks["M"].stop] = 0
    forcing = pt.zeros((length, count))[padded.steps].set(pt.dot(drivers, weights.T) + added)
    forcing = own * forcing.reshape((-1, 1)) + np.where(absent, padded.observed, 0).reshape(-1, 1)
    stacked = pt.concatenate([forcing, *shocks], axis=1)
    series, (variances, offsets) = padded.series, series_parameters(posterior)
    rows, columns = np.nonzero(np.isfinite(series.logs))
    solved = pt.linalg.solve_triangular(np.eye(length * count) - own * lags, stacked, lower=True)
    solved, level = (
        solved[rows * count + series.stock[columns]],
        design.level[series.stock[columns]],
    )
    variance = variances[columns] + series.fixed[rows, columns]
    _observe_together(
        pm.Deterministic("expected_log_biomass", level + offsets[columns] + solved[:, 0]),
        pt.concatenate([solved[:, 1:], pt.diag(pt.sqrt(variance))], axis=1),
        level + series.logs[rows, columns],
    )


def _observe_together(mean: Any, root: Any, observed: Floats) -> None:
    """Observe one normal vector, whose covariance is ``root`` times its transpose."""
    pm.CustomDist(
        "log_biomass",
        mean,
        root,
        logp=lambda y, mean, root: pm.logp(pm.MvNormal.dist(mean, cov=pt.dot(root, root.T)), y),
        random=lambda mean, root, rng, size: mean + root @ rng.standard_normal(root.shape[-1]),
        signature="(n),(n,m)->(n)",
        observed=observed,
    )
