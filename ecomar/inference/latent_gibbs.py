"""The Gibbs sampler for the state-space model."""

import numpy as np

from ecobase.arrays import Floats, dense
from ecomar.dynamics.filtering import Observations
from ecomar.inference.posterior import Chain, Stepper, Target, starting_point
from ecomar.inference.state_space import StateSpace
from ecomar.kernels.joint_gibbs import latent_chain

SWEEPS_PER_DRAW = 5
"""Sampled states and parameters depend closely on each other, so successive sweeps differ little."""

_NOISE_SHARE = 0.1  # the prior scale of an observation variance, as a share of residual_sd squared


def latent_stepper(target: Target, rng: np.random.Generator) -> Stepper:
    assert target.prior is not None
    design, hyper, space = target.design, target.hyper, StateSpace.of(target.spec, target.design)
    variance, scales = np.diag(hyper.scale) / target.prior.residual_weight, noise_scales(target)
    noise = space.seen.noise(scales[space.seen.groups] * rng.uniform(0.5, 5)).copy()
    state = (starting_point(target, rng), np.diag(variance), noise)
    priors = (
        hyper.normal,
        (dense(hyper.scale), len(design.response) + hyper.df),
        (space.seen.groups, scales),
    )

    def advance(steps: int) -> Chain:
        series = (space.y, space.seen.restart, space.drivers)
        coefficients, sigma, noises = latent_chain(
            *state, series, design.free, *priors, steps, SWEEPS_PER_DRAW, rng
        )
        return {
            "coefficients": coefficients,
            "Sigma": sigma,
            "observation_variance": noises[:, : len(space.seen.groups)],
        }

    return advance


def noise_scales(target: Target) -> Floats:
    """The prior scale of each observation variance that is estimated."""
    assert target.prior is not None
    seen, variance = Observations.of(target.spec), np.diag(target.hyper.scale)
    least = [variance[seen.groups == group].min() for group in range(seen.noise_count)]
    return _NOISE_SHARE * np.array(least) / target.prior.residual_weight
