"""The Gibbs sampler that takes one stock at a time: for drift, shrunk links and many stocks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ecobase.arrays import Bools, Floats, Ints, dense
from ecomar.dynamics.filtering import Observations
from ecomar.inference.posterior import (
    SWEEPS_PER_DRAW,
    Chain,
    Posterior,
    Stepper,
    noise_scales,
    starting_point,
)
from ecomar.kernels import stockwise
from ecomar.kernels.footprint import Footprints
from ecomar.kernels.hidden_biomass import Hidden, hidden_chain
from ecomar.kernels.observed_series import SeriesPosition
from ecomar.kernels.stockwise import Equations, Position, Priors, stockwise_chain
from ecomar.model.drift import DRIFT_START_SD
from ecomar.model.footprint import FootprintPrior
from ecomar.model.hyperparameters import own_residual_sd
from ecomar.model.observation import Series
from ecomar.model.restrictions import PROCESS_VARIANCES, restrict_sigma


class PaddedSeries(NamedTuple):
    """The observations, centred, with an empty row before each stretch for the step before it.

    The fields are as in `Hidden`. ``unknown`` marks the values to draw, shape (rows, stocks), and ``pads``
    are the steps that a row was put before. If the stocks have their own stretches, only the first row
    is added, and ``opens`` marks the transitions with an unknown change before them; (stocks, steps).
    """

    observed: Floats
    series: Series
    steps: Ints
    firsts: Bools
    unknown: Bools
    pads: Ints
    opens: Bools

    @classmethod
    def of(cls, posterior: Posterior) -> "PaddedSeries":
        """Pad the observations of this posterior."""
        spec, seen = posterior.spec, Observations.of(posterior.spec)
        uneven = spec.timeline.uneven
        restarts = np.flatnonzero(seen.restart)[: 1 if uneven else None]
        logs = np.where(seen.absent, spec.level, seen.logs)
        observed = np.insert(logs - posterior.design.level, restarts, np.nan, axis=0)
        centred = seen.series.logs - posterior.design.level[seen.series.stock]
        series = replace(
            seen.series,
            logs=dense(np.insert(centred, restarts, np.nan, axis=0)),
            fixed=dense(np.insert(seen.series.fixed, restarts, 0.0, axis=0)),
        )
        rows = np.flatnonzero(np.insert(np.ones(len(logs)), restarts, 0))
        noise = series.fixed + series.by_series(np.ones(series.variance_count))
        unknown = np.isnan(observed) | (noise @ series.membership > 0)
        unknown[rows] &= ~seen.absent
        unknown[rows[restarts] - 1] = spec.momentum and not uneven
        firsts = np.ascontiguousarray(np.insert(seen.own_restart, restarts, False, axis=0))
        opens = np.zeros((0, len(seen.steps)), dtype=bool)
        if uneven and spec.momentum:
            opens = np.isnan(posterior.memory) & [
                [part.bridges_gaps] for part in spec.timeline.parts
            ]
        return cls(dense(observed), series, rows[seen.steps], firsts, unknown, restarts, opens)


def bounds(posterior: Posterior) -> Ints:
    """Say how each free coefficient is bounded, shape (coefficients,)."""
    design, kinds = posterior.design, np.full(len(posterior.hyper.mean), stockwise.FREE)
    kinds[posterior.hyper.nonpositive] = stockwise.NONPOSITIVE
    if posterior.prior is not None and posterior.prior.stable:
        kinds[design.in_block("B") & ~design.is_link] = stockwise.PERSISTENCE
        kinds[design.in_block("M")] = stockwise.MOMENTUM
    return kinds


def stockwise_stepper(posterior: Posterior, rng: np.random.Generator) -> Stepper:
    """Start a stockwise chain, and return the function that advances it by so many draws."""
    design, hyper, count = posterior.design, posterior.hyper, posterior.design.stock_count
    kinds, (equation, column) = bounds(posterior), design.free
    order, apart = np.lexsort((kinds, equation)), design.in_block("D") & bool(design.fishing_input)
    order = order[~apart[order]]
    starts = np.searchsorted(equation[order], np.arange(count + 1))
    prior = hyper.mean[order], hyper.precision[order], hyper.shrunk[order]
    equations = Equations(starts, column[order], kinds[order], *prior)
    priors, filled = _priors(posterior), design.filled()
    series = (np.array(filled.free_response.T, order="C"), np.array(filled.regressors.T, order="C"))
    position = _start(posterior, order, rng)
    hidden = _hidden(posterior, rng) if posterior.spec.latent else None
    sizes = {
        "coefficients": len(order),
        "Sigma": count**2,
        "drift_sd": count,
        "drift": count,
        "D": count,
        "fading": count,
        "G": count,
        "predation_fading": count,
        "link_size": 1,
        "variances": len(posterior.spec.series.stock),
        "offsets": len(posterior.spec.series.stock),
    }

    def advance(steps: int) -> Chain:
        kept = np.zeros((steps, sum(sizes.values())))
        if hidden is None:
            stockwise_chain(kept, _sweeps(posterior), *series, equations, priors, position, rng)
        else:
            unknown = int(hidden.place.max()) + 1
            hidden_chain(
                kept, SWEEPS_PER_DRAW, *series, equations, priors, position, hidden, unknown, rng
            )
        chain: Chain = dict(
            zip(sizes, np.split(kept, np.cumsum(list(sizes.values()))[:-1], 1), strict=True)
        )
        drawn = np.hstack([chain["coefficients"], chain.pop("D")[:, equation[apart]]])
        chain["coefficients"] = drawn[:, np.argsort(np.r_[order, np.flatnonzero(apart)])]
        if design.fishing_input is None:
            del chain["fading"]
        if design.predation_input is None:
            del chain["G"], chain["predation_fading"]
        chain["Sigma"] = chain["Sigma"].reshape(steps, count, count)
        if not posterior.spec.drift:
            del chain["drift_sd"], chain["drift"]
        if not priors.link_scale:
            del chain["link_size"]
        observation = posterior.spec.series.fields(chain.pop("variances"), chain.pop("offsets"))
        return chain | observation

    return advance


def _sweeps(posterior: Posterior) -> int:
    """Choose the sweeps for each draw. With many stocks and drift, a sweep costs more than all else."""
    return 3 if posterior.spec.drift and posterior.design.stock_count > 12 else 4


def _priors(posterior: Posterior) -> Priors:
    """Gather the priors of all but the coefficients, for the kernel."""
    prior, hyper = posterior.prior, posterior.hyper
    return Priors(
        scale=np.diag(hyper.scale).copy(),
        df=float(hyper.df),
        drift=dense(hyper.drift),
        drift_spread=1.0 if prior is None else float(prior.drift_spread),
        memory=posterior.memory,
        drift_start=DRIFT_START_SD,
        link_scale=float(prior.link_scale or 0) if prior and hyper.shrunk.any() else 0.0,
        structure=PROCESS_VARIANCES.index(posterior.spec.process_variance),
    )


def _start(posterior: Posterior, order: Ints, rng: np.random.Generator) -> Position:
    """Draw a chain's starting values, with the coefficients in this ``order``."""
    design, count = posterior.design, posterior.design.stock_count
    variance = own_residual_sd(design, posterior.spec.stocks) ** 2 * rng.uniform(0.5, 2, count)
    variance = np.diag(restrict_sigma(np.diag(variance), design.process_variance))
    drift_sd = (
        posterior.hyper.drift * rng.uniform(0.5, 2, count)
        if posterior.spec.drift
        else np.zeros(count)
    )
    return Position(
        coefficients=starting_point(posterior, rng)[order],
        sigma=np.diag(variance),
        precision=np.diag(1 / variance),
        drift_sd=drift_sd,
        drifts=np.zeros((count, len(design.response))),
        link_size=rng.uniform(0.1, 1, 1),
        footprints=_footprints(posterior, posterior.fishing, order, rng),
        predation=_footprints(posterior, posterior.predation, order, rng),
    )


def _footprints(
    posterior: Posterior, prior: FootprintPrior | None, order: Ints, rng: np.random.Generator
) -> Footprints:
    """Start the footprints with a draw of the fading from its prior, and about the mean of the effect."""
    design, ceiling = posterior.design, 0.0
    pressure: Floats = np.zeros((0, 0))
    rows: Ints = np.arange(0)
    mean, precision, centre, spread, effect, fading = np.zeros((6, design.stock_count))
    places = np.full((2, design.stock_count), -1)
    if prior is not None:
        pressure, rows = dense(prior.inputs.values.T), prior.inputs.rows
        stocks, ceiling = prior.stocks, prior.ceiling
        mean[stocks], precision[stocks] = prior.mean, prior.precision
        centre[stocks], spread[stocks] = prior.fading_logit, prior.fading_spread
        effect[stocks] = -np.abs(prior.mean) * rng.uniform(0.5, 1.5, len(stocks))
        fading[stocks] = expit(rng.normal(centre, spread))[stocks]
        blocks = (design.in_block("B") & ~design.is_link, design.in_block("M"))
        for place, block in zip(places, blocks, strict=True):
            found = np.flatnonzero(block[order])
            place[design.free[0][order[found]]] = found
    priors = mean, precision, ceiling, centre, spread
    return Footprints(pressure, rows, places[0], places[1], *priors, effect, fading)


def _hidden(posterior: Posterior, rng: np.random.Generator) -> Hidden:
    """Start the true biomass as observed, and draw the observation variances about their prior."""
    padded, spec = PaddedSeries.of(posterior), posterior.spec
    series, scales, fixed_b = padded.series, noise_scales(posterior), posterior.design.fixed_b
    variances = series.by_series(scales * rng.uniform(0.5, 5) if len(scales) else scales)
    numbers = padded.unknown.cumsum().reshape(padded.unknown.shape) - 1
    return Hidden(
        logs=np.nan_to_num(padded.observed),
        observed=padded.observed.copy(),
        noise=np.zeros(padded.observed.shape),
        place=np.where(padded.unknown, numbers, -1),
        steps=padded.steps,
        firsts=padded.firsts,
        openings=dense(np.where(padded.opens, 0.0, np.nan)),
        change=spec.usual_change if spec.momentum else np.zeros(0),
        fixed_b=np.zeros(spec.is_fixed.shape) if fixed_b is None else dense(fixed_b),
        series=SeriesPosition(
            logs=series.logs,
            fixed=series.fixed,
            stock=series.stock,
            groups=series.groups,
            scales=scales,
            offset_means=series.offset_means,
            variances=dense(variances),
            offsets=np.nan_to_num(series.offset_means),
        ),
    )
