"""What predators of uncertain size do to a normal distribution of log biomass."""

import numpy as np

from ecobase.arrays import Floats, Ints
from ecomar.kernels.small import kernel

_LEAST_SD = 1e-4


@kernel
def appetite(above: float, ceiling: float) -> float:
    """What a predator eats over what it eats now, if its log biomass is so far ``above`` the present.

    It is in proportion to its biomass up to the ``ceiling``, and grows with the log of that beyond.
    """
    return np.exp(min(above, ceiling)) * (1 + max(above - ceiling, 0.0))


@kernel
def appetites(above: Floats, ceilings: Floats) -> Floats:
    """By predator and run."""
    found = np.empty(above.shape)
    for j in range(len(above)):
        for run in range(above.shape[1]):
            found[j, run] = appetite(above[j, run], ceilings[j])
    return found


@kernel
def settle(
    mean: Floats, covariance: Floats, effects: Floats, places: Ints, now: Floats, ceilings: Floats
) -> None:
    """In place, add each predator's appetite times its column of ``effects``, in turn.

    The appetite is taken for the straight line that is right at one standard deviation either way.
    """
    size = len(mean)
    shared = np.empty(size)
    for j, at in enumerate(places):
        variance = covariance[at, at]
        sd = max(np.sqrt(max(variance, 0.0)), _LEAST_SD)
        low = appetite(mean[at] - now[j] - sd, ceilings[j])
        high = appetite(mean[at] - now[j] + sd, ceilings[j])
        slope = (high - low) / (2 * sd)
        for i in range(size):
            mean[i] += effects[i, j] * (low + high) / 2
            shared[i] = covariance[i, at] + slope * effects[i, j] * variance / 2
        for i in range(size):
            for k in range(size):
                covariance[i, k] += slope * (effects[i, j] * shared[k] + effects[k, j] * shared[i])


@kernel
def settle_each(
    mean: Floats, covariance: Floats, effects: Floats, places: Ints, now: Floats, ceilings: Floats
) -> None:
    """Likewise, by draw."""
    for draw in range(len(mean)):
        settle(mean[draw], covariance[draw], effects[draw], places, now, ceilings)


@kernel
def settled_moments(
    means: Floats,
    covariance: Floats,
    effects: Floats,
    places: Ints,
    now: Floats,
    ceilings: Floats,
) -> Floats:
    """For several ``means`` of each draw, which change in place. It gives their variances."""
    variances, own = np.empty(means.shape), np.empty(covariance.shape[1:])
    for draw in range(len(means)):
        for row in range(means.shape[1]):
            for i in range(len(own)):
                for k in range(len(own)):
                    own[i, k] = covariance[draw, i, k]
            settle(means[draw, row], own, effects[draw], places, now, ceilings)
            for i in range(len(own)):
                variances[draw, row, i] = own[i, i]
    return variances
