"""The estimator that takes a user's own posterior draws, and checks that they are of this model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ecobase import names
from ecobase.arrays import Floats
from ecobase.ensemble import Executor
from ecobase.errors import ConvergenceWarning, InputError, ModelWarning, Notes
from ecomar.dynamics.filtering import log_likelihoods, one_step_errors
from ecomar.dynamics.system import is_stationary
from ecomar.inference.estimator import (
    Estimate,
    Estimator,
    cannot_refit,
    check_parameters,
    parameter_axes,
    parameter_shapes,
)
from ecomar.inference.nuts import with_sigma
from ecomar.inference.posterior import (
    MAX_OVERSAMPLING,
    Posterior,
    mostly_nonstationary,
    unconstrained_fishing,
)
from ecomar.inference.trace import Trace
from ecomar.model.fishing import has_stated_mean
from ecomar.model.parameters import DIMENSIONS, Parameters
from ecomar.model.prior import Prior, describe, restored_prior
from ecomar.model.specification import Specification, last_observed_by_stock

TRUE = "true_log_biomass"

_OF_OBSERVATION = {"observation_variance", "survey_variance", "survey_offset"}
_FACTORS = ("noise_factor", "fishing_factor", "predation_factor")
_BLOCKS = ("level", "season", "self", "interaction", "covariate", "fishing", "momentum")
_OURS = {
    *("coefficients", "whitened", "link_ratio", "G_of_prey", "drift_shocks", "first_change"),
    *("scatter", "Sigma_prior", "Sigma_diagonal", "Sigma_below", "process_variance"),
    *("variance", "offset", "opening", "expected_log_biomass"),
    *(f"{block}_effect" for block in _BLOCKS),
    *(f"{name}_raw" for name in ("bounded", "missing", "absent", "error", "true")),
    *(f"{name}_raw" for name in ("drift", "fading", "predation_fading")),
}
"""The variables of our PyMC models that only serve to make the parameters."""

_FEWEST, _ENOUGH = 10, 400  # draws
_USUAL_ERRORS, _LARGEST_ERROR = (0.5, 1.5), 3.0  # root mean squares, in standard deviations
_OTHER_SCALE = 1.5  # a factor between true biomass and the data


def with_true_states(spec: Specification) -> Specification:
    """Make the model a state-space one, so that it has a true biomass at every step, gaps included."""
    if not spec.latent:
        spec = replace(spec, observation_variance=dict.fromkeys(spec.stocks, 0.0))
    ends = spec.timeline.ends
    for i in np.flatnonzero(ends < last_observed_by_stock(spec)).tolist():
        raise InputError(
            f"The true biomass of {spec.stocks[i]} ends in {spec.data.time[ends[i]]}, as F or a covariate "
            "is missing after that, but the data have later biomass. Fill those in, or leave out the "
            "later years."
        )
    return spec


def fingerprint(posterior: Posterior, true_states: bool) -> dict[str, Floats]:
    """Give the numbers that a PyMC model carries as constants, by which its draws are recognised."""
    spec, prior = posterior.spec, posterior.prior or Prior()
    series = np.hstack([spec.series.logs, spec.series.fixed, *spec.drivers])[spec.timeline.used]
    stated = has_stated_mean(prior, spec.stocks)
    return {
        "ecomar_data": np.nan_to_num(series).ravel(),
        "ecomar_prior": np.r_[
            posterior.hyper.df, prior.noise_change, prior.link_scale or 0, stated
        ],
        "ecomar_form": np.array([float(true_states)]),
    }


_REMEDIES = {
    "ecomar_form": f"The draws of pymc_model(likelihood=False), and no others of ours, need {TRUE}. "
    "If you gave PyMC var_names, leave that out.",
    "ecomar_data": "These draws are of a model with other data or settings. Call from_draws on the "
    "model whose pymc_model you sampled.",
    "ecomar_prior": "These draws were sampled under another prior. Give from_draws the prior that you "
    "gave pymc_model.",
}


@dataclass(frozen=True, kw_only=True)
class OwnDraws(Estimator):
    """Posterior draws that the user made, for `MAR.from_draws`.

    Attributes:
        prior: It gives the factors on the future, and Sigma where that was integrated out. None is flat.
        trace: None once the fit has been saved.
        ignore: The user's own variables that are known not to act on the dynamics.
    """

    name = "draws"
    title = "Bayesian, your own model"
    bayesian = True

    seed: int
    prior: Prior | None
    trace: Trace | None = None
    ignore: Sequence[str] = ()

    def for_refits(self, draws: int | None = None) -> Estimator:
        raise cannot_refit()

    def prepare(self, spec: Specification) -> Specification:
        assert self.trace is not None
        spec = spec.without_prior() if self.prior is None else spec
        return with_true_states(spec) if TRUE in self.trace.variables else spec

    def settings(self) -> dict[str, Any]:
        return {"prior": describe(self.prior), "seed": self.seed}

    def own_prior(self) -> Prior | None:
        return self.prior

    @classmethod
    def restored(cls, settings: Mapping[str, Any]) -> Self:
        return cls(seed=settings["seed"], prior=restored_prior(settings["prior"]))

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        trace, posterior = self.trace, Posterior.of(spec, self.prior)
        assert trace is not None
        if np.prod(trace.shape) < _FEWEST or trace.shape[-1] < _FEWEST:
            raise InputError(
                f"There must be at least {_FEWEST} draws in each chain; got {trace.shape[-1]}. For one "
                "set of values, use MAR.given."
            )
        _check_fingerprint(posterior, trace)
        sampled = _sampled(posterior, trace, np.random.default_rng(self.seed))
        drawn = _with_factors(posterior, sampled, self.seed)
        stationary = is_stationary(drawn)
        if spec.classic and stationary.sum() < max(_FEWEST, drawn.size / MAX_OVERSAMPLING):
            raise mostly_nonstationary(float(1 - stationary.mean()))
        kept = drawn.take(stationary) if spec.classic else drawn
        _check_errors(spec, kept, notes)
        _note_scale(spec, kept, notes)
        _note_unknown(trace, self.ignore, notes)
        own_observations = TRUE in sampled
        return Estimate(
            kept,
            loglik=np.nan if own_observations else float(log_likelihoods(spec, kept.mean()).sum()),
            nonstationary_share=float(1 - stationary.mean()),
            monitored=_monitored(sampled, trace, notes),
            divergences=trace.divergences,
            unconstrained_fishing=None
            if own_observations
            else unconstrained_fishing(posterior, kept),
        )


def _check_fingerprint(posterior: Posterior, trace: Trace) -> None:
    """Refuse draws of one of our PyMC models that is not this one."""
    ours = fingerprint(posterior, TRUE in trace.variables)
    for name, remedy in _REMEDIES.items():
        theirs = np.asarray(trace.constants.get(name, ours[name]))
        if theirs.shape != ours[name].shape or not np.allclose(theirs, ours[name]):
            raise InputError(remedy)


def _sampled(posterior: Posterior, trace: Trace, rng: np.random.Generator) -> dict[str, Floats]:
    """Read the model's parameters, and refuse draws that lack one or have a term that it lacks."""
    spec, axes = posterior.spec, parameter_axes(posterior.spec)
    needed, given = set(parameter_shapes(spec)), set(trace.variables)
    optional = {
        "D": True,
        "drift": spec.drift,
        "link_size": True,
        "noise_factor": True,
        "fishing_factor": spec.fishing_footprint,
        "predation_factor": spec.predation,
        TRUE: True,
    }
    allowed = needed | {name for name, has in optional.items() if has}
    if TRUE in given:
        needed, given = needed - _OF_OBSERVATION, given - (_OF_OBSERVATION - allowed)
    if lacking := sorted(needed - given - ({"Sigma"} if "scatter" in given else set())):
        raise InputError(
            f"The draws lack {names.listing(lacking)}, which this model has. Give those names to your "
            "variables, or call from_draws on a model without those terms."
        )
    if extra := sorted((given & DIMENSIONS.keys()) - allowed):
        raise InputError(
            f"The draws have {names.listing(extra)}, which this model lacks, so its results would leave "
            "that out. Call from_draws on a model with those terms."
        )
    found = {
        name: trace.values(name, {dim: axes[dim] for dim in dims})
        for name, dims in DIMENSIONS.items()
        if name in given
    }
    if "link_size" in found:
        found["link_size"] = found["link_size"][:, None]
    if "Sigma" not in found:
        scatter = trace.values("scatter", {dim: axes[dim] for dim in DIMENSIONS["Sigma"]})
        found |= with_sigma(posterior, {"scatter": scatter}, rng)
    return found


def _with_factors(posterior: Posterior, sampled: Mapping[str, Floats], seed: int) -> Parameters:
    """Check the draws, and add from the prior the factors on the future that they do not have."""
    design = posterior.design
    blank = np.zeros((len(sampled["B"]), len(design.free[0])))
    drawn = posterior.parameters([{"coefficients": blank, "Sigma": sampled["Sigma"]}], seed)
    drawn = drawn._replace(**sampled)
    check_parameters(posterior.spec, drawn)
    for name in (*_FACTORS, *(["drift_sd"] if "drift" in sampled else [])):
        if (getattr(drawn, name) <= 0).any():
            raise InputError(f"{name} must be above 0.")
    return drawn


def _check_errors(spec: Specification, p: Parameters, notes: Notes) -> None:
    """Set the draws against the series. Under posterior draws the standardised errors are about 1."""
    errors = np.vstack([one_step_errors(spec, one)[0] for one in p.thinned(20).blocks(1)])
    size, (low, high) = np.sqrt(np.nanmean(errors**2, axis=0)), _USUAL_ERRORS
    if not (odd := np.flatnonzero(~((size > low) & (size < high)))).size:
        return
    stocks = [spec.stocks[i] for i in odd]
    message = (
        f"The draws do not describe {names.listing(stocks)}: the one-step errors are "
        f"{names.listing(f'{size[i]:.2g}' for i in odd)} times what the draws expect. Check that the "
        "intercept is for log biomass and drivers that are not centred, that B has a row for each stock "
        "affected, that Sigma holds variances, and that your model has no other term. If it has its "
        f"own observations, give {TRUE}."
    )
    if not (size < _LARGEST_ERROR).all():
        raise InputError(message)
    notes.add(message, ModelWarning, stocks=stocks, brief="your draws do not describe its series")


def _note_scale(spec: Specification, p: Parameters, notes: Notes) -> None:
    """Warn where true biomass is far from the data, whose units the reference points and catches have."""
    if not p.true_log_biomass.size:
        return
    gaps = np.nanmedian(p.true_log_biomass.mean(axis=0) - spec.logs[spec.timeline.used], axis=0)
    for stock, gap in zip(spec.stocks, gaps, strict=True):
        if abs(gap) > np.log(_OTHER_SCALE):
            notes.add(
                f"The true biomass of {stock} is about {np.exp(gap):.2g} times its series in the data. "
                "Blim and catches are taken to be on the scale of both, so give the data on that of "
                f"{TRUE}.",
                ModelWarning,
                stocks=[stock],
                brief="its true biomass is not on the scale of its data",
            )


def _note_unknown(trace: Trace, ignore: Sequence[str], notes: Notes) -> None:
    """Warn of the user's own variables: the draws cannot show what those act on."""
    if unknown := sorted(trace.variables.keys() - {*DIMENSIONS, *_OURS, *ignore}):
        notes.add(
            f"The draws have {names.listing(unknown)}, which ecomar does not use. If that acts on "
            "biomass, every result leaves it out. If it only belongs to a prior, or to your own "
            f"observations of {TRUE}, name it in `ignore=`.",
            ModelWarning,
            brief="your model has terms that are left out",
        )


def _monitored(sampled: Mapping[str, Floats], trace: Trace, notes: Notes) -> Floats | None:
    """Gather what varies, shape (chains, draws, quantities); None without chains."""
    flat = np.hstack([values.reshape(len(values), -1) for values in sampled.values()])
    varies = np.ptp(flat, axis=0) > 0
    if not varies.any():
        raise InputError("All the draws are the same. For one set of values, use MAR.given.")
    if len(trace.shape) == 2:
        return flat[:, varies].reshape(*trace.shape, -1)
    if len(flat) < _ENOUGH:
        notes.add(
            f"There are only {len(flat)} draws, and risks need at least {_ENOUGH}. Sample for longer.",
            ConvergenceWarning,
        )
    return None
