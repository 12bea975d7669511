"""The posterior as a PyMC model that NUTS finds easy.

Sigma is integrated out, and the coefficients are sampled in coordinates in which the posterior
is close to a standard normal. A short Gibbs run finds those coordinates; they change the speed of
sampling, and not what is sampled.

True biomass and the drift are flat variables that are shifted and scaled to about their conditional
posterior, with the prior and the Jacobian as potentials. That spares NUTS the funnel between a variance
and what it scales.
"""

from typing import Any

import numpy as np
from scipy.linalg import toeplitz

from ecobase.arrays import Bools, Floats
from ecobase.errors import InputError
from ecomar.data.surveys import survey_labels
from ecomar.dynamics.filtering import smoothed_states
from ecomar.inference import arviz_compat
from ecomar.inference.gibbs import stepper
from ecomar.inference.posterior import OF_PREY, Chain, Posterior, noise_scales, take
from ecomar.inference.stockwise import PaddedSeries, bounds
from ecomar.kernels import stockwise
from ecomar.kernels.joint_gibbs import NOISE_PRIOR_SHAPE
from ecomar.kernels.kalman import DIFFUSE
from ecomar.model.drift import drift_root
from ecomar.model.footprint import FootprintPrior
from ecomar.model.parameters import DIMENSIONS
from ecomar.model.restrictions import variance_shape

arviz_compat.arviz()  # before PyMC imports it, so that ArviZ prints no notice

import pymc as pm  # noqa: E402
import pytensor.tensor as pt  # noqa: E402

RECORDED = (
    "coefficients",
    "Sigma",
    "scatter",
    "observation_variance",
    "survey_variance",
    "survey_offset",
    "drift_sd",
    "drift",
    "link_size",
    "fading",
    *OF_PREY,
)
"""The variables that a fit is made from, where the model has them."""


def pilot_run(posterior: Posterior) -> Chain:
    """Run the short Gibbs chain that finds good coordinates for NUTS."""
    count = max(2000, 20 * len(posterior.hyper.mean))
    return take(stepper(posterior, np.random.default_rng(0))(count + 100), slice(100, None))


def build(posterior: Posterior, pilot: Chain) -> Any:
    """Build the PyMC model, in the coordinates that the `pilot_run` suggests."""
    spec, design, hyper = posterior.spec, posterior.design, posterior.hyper
    custom = dict(posterior.prior.distributions) if posterior.prior else {}
    noise = np.diag(pilot["Sigma"].mean(axis=0))
    with pm.Model(coords=coordinates(posterior)) as model:
        coefficients = _coefficients(posterior, pilot["coefficients"], custom)
        weights = weights_of(posterior, coefficients)
        response, regressors = design.filled().response, design.filled().regressors
        if spec.latent:
            response, regressors = hidden_series(posterior, pilot)
        fading = fading_of(posterior)
        shocks = (
            response - pt.dot(regressors, weights.T) - footprint_terms(posterior, weights, fading)
        )
        if spec.drift:
            shocks = without_drift(posterior, shocks, noise)
        if len((lacking := np.nonzero(~spec.timeline.own))[0]):
            raw = pm.Flat("absent_raw", shape=len(lacking[0]))
            shocks = shocks[lacking].set(np.sqrt(noise)[lacking[1]] * raw)
        if "Sigma" in custom:
            sigma = pm.Deterministic("Sigma", custom["Sigma"]("Sigma_prior", (len(noise),) * 2))
            pm.Potential(
                "likelihood", pm.logp(pm.MvNormal.dist(0 * noise, cov=sigma), shocks).sum()
            )
        else:
            scatter = pm.Deterministic("scatter", pt.dot(shocks.T, shocks) + hyper.scale)
            pm.Potential("likelihood", _without_sigma(posterior, scatter, noise))
        pm.Deterministic("coefficients", coefficients)
        name_parameters(posterior, weights, fading)
    return model


def weights_of(posterior: Posterior, coefficients: Any) -> Any:
    """Repeat `Design.weights` in PyTensor, shape (stocks, columns)."""
    design = posterior.design
    return pt.as_tensor(design.weights(np.zeros(len(design.free[0]))))[design.free].set(
        coefficients
    )


def _without_sigma(posterior: Posterior, scatter: Any, noise: Floats) -> Any:
    """Compute the shocks' log likelihood with Sigma integrated out. ``noise`` only keeps it near zero."""
    steps, structure = len(posterior.design.response), posterior.spec.process_variance
    df = steps + posterior.hyper.df
    if structure == "unconstrained":
        return -df / 2 * pt.log(pt.linalg.det(scatter / steps / np.sqrt(np.outer(noise, noise))))
    squares = pt.diag(scatter) / steps / noise
    total = pt.log(squares).sum() if structure == "independent" else pt.log(squares.mean())
    return -variance_shape(structure, df, len(noise)) * total


def coordinates(posterior: Posterior) -> dict[str, list[str]]:
    """Return the labels of the PyMC model's dimensions."""
    coords = {name: list(posterior.spec.stocks) for name in ("stock", "source", "other")}
    if posterior.design.covariate_count:
        coords["covariate"] = list(posterior.spec.data.covariates)
    if posterior.spec.seasonal:
        coords["term"] = list(posterior.spec.seasons.terms)
    if posterior.spec.data.surveyed:
        coords["survey"] = survey_labels(posterior.spec.data.surveys)
    return coords


def name_parameters(posterior: Posterior, weights: Any, fading: Any) -> None:
    """Add ``intercept``, ``B``, ``D`` and any ``M`` and ``C`` to the model, from the design's ``W``."""
    design = posterior.design
    intercept = weights[:, 0] + design.level - pt.dot(weights, design.centre)
    if fading is not None:
        b, d = (pt.diag(weights[:, design.blocks[name]]) for name in "BD")
        intercept -= d * design.centre[design.blocks["D"]] * (fading - b) / (1 - fading)
    pm.Deterministic("intercept", intercept, dims="stock")
    pm.Deterministic("B", weights[:, design.blocks["B"]], dims=("stock", "source"))
    pm.Deterministic("D", pt.diag(weights[:, design.blocks["D"]]), dims="stock")
    if design.momentum:
        pm.Deterministic("M", pt.diag(weights[:, design.blocks["M"]]), dims="stock")
    if design.covariate_count:
        pm.Deterministic("C", weights[:, design.blocks["C"]], dims=("stock", "covariate"))
    if posterior.spec.seasonal:
        pm.Deterministic("seasonal", weights[:, design.blocks["seasonal"]], dims=("stock", "term"))


def coefficient_blocks(posterior: Posterior) -> dict[str, Bools]:
    """Mark the free coefficients in each block that a user can give a distribution."""
    design = posterior.design
    blocks = {
        "self": design.in_block("B") & ~design.is_link,
        "interaction": design.is_link,
        "covariate": design.in_block("C"),
        "fishing": design.in_block("D"),
        "momentum": design.in_block("M"),
    }
    for name in posterior.prior.distributions if posterior.prior else ():
        if name in blocks and not blocks[name].any():
            raise InputError(
                f"The model has no '{name}' coefficients. Remove that distribution from the prior."
            )
    return blocks


def _coefficients(posterior: Posterior, pilot: Floats, custom: dict[str, Any]) -> Any:
    """Build the vector of coefficients, with its prior.

    Those with a user's prior, a bound or a learned size are variables of their own. The others are
    whitened given those, which is a shift and a fixed scaling, and so needs no Jacobian.
    """
    hyper, kinds = posterior.hyper, bounds(posterior)
    vector, custom_prior = pt.zeros(len(kinds)), np.zeros(len(kinds), dtype=bool)
    for name, block in coefficient_blocks(posterior).items():
        if name in custom:
            effects = custom[name](f"{name}_effect", (int(block.sum()),))
            vector = vector[np.flatnonzero(block)].set(effects)
            custom_prior |= block
    shrunk, bounded = hyper.shrunk & ~custom_prior, (kinds != stockwise.FREE) & ~custom_prior
    if shrunk.any():
        vector = vector[np.flatnonzero(shrunk)].set(_shrunk_links(posterior, shrunk))
    if bounded.any():
        ceiling = np.where(kinds[bounded] == stockwise.NONPOSITIVE, 0.0, 1.0)
        vector = vector[np.flatnonzero(bounded)].set(_below(ceiling, pilot[:, bounded]))
    vector = _with_the_rest(vector, custom_prior | shrunk | bounded, pilot)
    deviations = (vector - hyper.mean) ** 2 * (hyper.precision * ~(custom_prior | shrunk))
    pm.Potential("normal_prior", -0.5 * deviations.sum())
    if posterior.prior is not None and posterior.prior.stable:
        _rule_out_oscillation(posterior, vector)
    return vector


def _shrunk_links(posterior: Posterior, shrunk: Bools) -> Any:
    """Make the links as standard normals times an overall size, which is half-Cauchy."""
    assert posterior.prior is not None
    size = pm.HalfCauchy("link_size", posterior.prior.link_scale, shape=1)
    ratios = pm.Normal("link_ratio", shape=int(shrunk.sum()))
    return posterior.hyper.mean[shrunk] + size * ratios / np.sqrt(posterior.hyper.precision[shrunk])


def _below(ceiling: Floats, pilot: Floats) -> Any:
    """Make variables that are flat below a ceiling, in coordinates that are nearly linear away from it."""
    sd = pilot.std(axis=0, ddof=1)
    distance = (ceiling - pilot.mean(axis=0)) / sd
    argument = pm.Flat("bounded_raw", shape=len(sd)) + distance + np.log(-np.expm1(-distance))
    pm.Potential("bounded_jacobian", -pt.softplus(-argument).sum())
    return ceiling - sd * pt.softplus(argument)


def _rule_out_oscillation(posterior: Posterior, vector: Any) -> None:
    """Impose the lower bound of a stable stock, ``b + 2 m > -1``, which is seldom near."""
    weights = weights_of(posterior, vector)
    margin = 1 + pt.diag(weights[:, posterior.design.blocks["B"]])
    if posterior.design.momentum:
        margin += 2 * pt.diag(weights[:, posterior.design.blocks["M"]])
    pm.Potential("stable", pt.switch(margin > 0, 0.0, -np.inf).sum())


def _with_the_rest(vector: Any, known: Bools, pilot: Floats) -> Any:
    """Fill in the coefficients that are not ``known``, whitened by the pilot's covariance given those."""
    mean, covariance = pilot.mean(axis=0), np.atleast_2d(np.cov(pilot.T))
    given, rest, split = np.flatnonzero(known), np.flatnonzero(~known), int(known.sum())
    order = np.r_[given, rest]
    factor = np.linalg.cholesky(covariance[np.ix_(order, order)])
    values = mean[rest] + pt.dot(factor[split:, split:], pm.Flat("whitened", shape=len(rest)))
    if split:
        slopes = factor[split:, :split] @ np.linalg.inv(factor[:split, :split])
        values += pt.dot(slopes, vector[given] - mean[given])
    return vector[rest].set(values)


def hidden_series(posterior: Posterior, pilot: Chain) -> tuple[Any, Any]:
    """Rebuild the design's response and regressors from true log biomass."""
    design, padded = posterior.design, PaddedSeries.of(posterior)
    logs = _true_logs(posterior, padded, pilot)
    rows, stocks = np.nonzero(padded.firsts)
    first, usual = logs[rows, stocks], posterior.spec.usual_change
    pm.Potential("first_state", -0.5 * (first**2).sum() / DIFFUSE)
    lagged = [logs[padded.steps - 1]]
    if design.momentum:
        changes = logs[padded.steps - 1] - logs[padded.steps - 2]
        if len(padded.opens):
            opens = np.nonzero(padded.opens.T)
            changes = changes[opens].set(
                usual[opens[1]] * pm.Normal("opening", shape=len(opens[1]))
            )
        else:
            change = (first - logs[rows - 1, stocks]) / usual[stocks]
            pm.Potential("first_change", -0.5 * (change**2).sum())
        lagged.append(changes)
    constant, drivers = design.regressors[:, :1], design.regressors[:, design.blocks["M"].stop :]
    return logs[padded.steps], pt.concatenate([constant, *lagged, drivers], axis=1)


def _true_logs(posterior: Posterior, padded: PaddedSeries, pilot: Chain) -> Any:
    """Make true log biomass, centred: a variable wherever it is missing or observed with error."""
    spec, count = posterior.spec, len(posterior.spec.stocks)
    logs, seen = pt.as_tensor(np.nan_to_num(padded.observed)), np.isfinite(padded.observed)
    missing, noisy = np.nonzero(padded.unknown & ~seen), np.nonzero(padded.unknown & seen)
    if len(missing[0]):
        restarts = padded.pads
        typical = posterior.parameters([pilot], 0).mean()
        mean, sd = (values[:, :count] for values in smoothed_states(spec, typical))
        mean = np.insert(mean, restarts, mean[restarts], axis=0) - posterior.design.level
        sd = np.insert(sd, restarts, spec.usual_change, axis=0)
        raw = pm.Flat("missing_raw", shape=len(missing[0]))
        logs = logs[missing].set(mean[missing] + sd[missing] * raw)
    if len(noisy[0]):
        variances, offsets = series_parameters(posterior, from_scales=True)
        observed, variance = padded.observed, variances + padded.series.fixed
        if spec.data.surveyed:
            observed, variance, among_series, *_ = padded.series.pool(variances, offsets, pt.log)
            pm.Potential("surveys", among_series.sum())
        observed, variance = observed[noisy], variance[noisy]
        process = np.diag(pilot["Sigma"].mean(axis=0))[noisy[1]]
        share = process / (process + variance)
        raw = pm.Flat("error_raw", shape=len(noisy[0]))
        pm.Potential("observations", 0.5 * (pt.log(share) - share * raw**2).sum())
        logs = logs[noisy].set(observed + pt.sqrt(share * variance) * raw)
    return logs


def series_parameters(posterior: Posterior, from_scales: bool = False) -> tuple[Any, Any]:
    """Make each series' estimated variance and its offset, with zeros where it has none.

    With ``from_scales``, sampling starts each variance at its prior's scale.
    """
    series, scales = posterior.spec.series, noise_scales(posterior)
    start = scales if from_scales else None
    variances = offsets = pt.zeros(len(series.stock))
    if len(scales):
        by_group = pm.InverseGamma("variance", NOISE_PRIOR_SHAPE, scales, initval=start)
        variances = series.by_series(by_group)
    if len(free := np.flatnonzero(series.has_offset)):
        offsets = offsets[free].set(
            pm.Normal("offset", series.offset_means[free], np.sqrt(DIFFUSE))
        )
    for name, values in series.fields(variances, offsets).items():
        pm.Deterministic(name, values, dims=DIMENSIONS[name])
    return variances, offsets


def without_drift(posterior: Posterior, residuals: Any, noise: Floats) -> Any:
    """Subtract the drift from the residuals, shape (transitions, stocks), to leave the process noise.

    The result is rotated in time to where the drift's terms are independent, which changes no scatter.
    Stocks with different transitions each need their own rotation, which is then undone.
    """
    assert posterior.prior is not None
    own, uneven = posterior.spec.timeline.own, posterior.spec.timeline.uneven
    spreads, bases = np.ones(own.shape), np.zeros((len(noise), len(own), len(own)))
    for i, (rows, memory) in enumerate(zip(own.T, posterior.memory, strict=True)):
        root = drift_root(memory[rows])
        spreads[rows, i], bases[i][np.ix_(rows, rows)] = np.linalg.eigh(root @ root.T)
    sd = pm.LogNormal(
        "drift_sd", np.log(posterior.hyper.drift), posterior.prior.drift_spread, dims="stock"
    )
    rotated = (
        (bases * residuals.T[:, :, None]).sum(axis=1).T if uneven else pt.dot(bases[0].T, residuals)
    )
    variance = spreads * sd**2
    share = variance / (variance + noise)
    drift = share * rotated + pt.sqrt(share * noise) * pm.Flat("drift_raw", shape=own.shape)
    pm.Potential("drift_prior", 0.5 * (pt.log(1 - share) - drift**2 / variance).sum())
    last = np.searchsorted(posterior.spec.timeline.rows, posterior.spec.timeline.ends)
    pm.Deterministic(
        "drift", (bases[np.arange(len(noise)), last].T * drift).sum(axis=0), dims="stock"
    )
    return residuals - (bases * drift.T[:, None]).sum(axis=2).T if uneven else rotated - drift


def fading_of(posterior: Posterior) -> Any:
    """Make the fading of fishing's footprint, shape (stocks,); None in a model without one."""
    return None if posterior.fishing is None else _fading("fading", posterior, posterior.fishing)


def footprint_terms(posterior: Posterior, weights: Any, fading: Any) -> Any:
    """Compute what the footprints add to each transition, beyond the regressors' D times pressure."""
    added: Any = 0.0
    if (prior := posterior.fishing) is not None:
        pressure, rows = prior.inputs
        faded = _effect_regressors(posterior, prior, weights, fading) - pressure[rows]
        added += pt.diag(weights[:, posterior.design.blocks["D"]]) * faded
    if (prior := posterior.predation) is not None:
        own = pm.TruncatedNormal(
            "G_of_prey", prior.mean, prior.precision**-0.5, upper=prior.ceiling
        )
        effect = _by_stock("G", posterior, prior, own)
        added += effect * _effect_regressors(
            posterior, prior, weights, _fading("predation_fading", posterior, prior)
        )
    return added


def _by_stock(name: str, posterior: Posterior, prior: FootprintPrior, values: Any) -> Any:
    """Name a variable for all stocks, with zeros for those that lack this footprint."""
    whole = pt.zeros(posterior.design.stock_count)[prior.stocks].set(values)
    return pm.Deterministic(name, whole, dims="stock")


def _fading(name: str, posterior: Posterior, prior: FootprintPrior) -> Any:
    """Make a footprint's fading, with its logit-normal prior."""
    normal = pm.Normal(f"{name}_raw", shape=len(prior.stocks))
    return _by_stock(
        name, posterior, prior, pt.sigmoid(prior.fading_logit + prior.fading_spread * normal)
    )


def _effect_regressors(
    posterior: Posterior, prior: FootprintPrior, weights: Any, fading: Any
) -> Any:
    """Repeat `footprint.effect_regressors` in PyTensor, shape (transitions, stocks)."""
    design, stocks = posterior.design, prior.stocks
    pressure, rows = prior.inputs.values[:, stocks], prior.inputs.rows
    # By stock, step and lag. As in `accumulate`, the first row is the step before the first.
    lagged = np.array([np.tril(toeplitz(np.r_[0.0, own])) for own in pressure.T])
    powers = pt.exp(pt.log(fading[stocks])[:, None] * np.arange(len(pressure) + 1))
    start = pressure[0] / (1 - fading[stocks])
    h = ((lagged * powers[:, None, :]).sum(axis=2) + start[:, None] * powers).T

    def own(name: str) -> Any:
        return pt.diag(weights[:, design.blocks[name]])[stocks]

    found = h[rows + 1] - own("B") * h[rows]
    if design.momentum:
        found -= own("M") * (h[rows] - h[rows - 1])
    return pt.zeros(design.response.shape)[:, stocks].set(found)
