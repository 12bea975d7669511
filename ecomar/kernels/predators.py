"""What predators eat, and what that does to a normal distribution of log biomass."""

import numpy as np

from ecobase.arrays import Floats, Ints
from ecomar.kernels.small import kernel

_LEAST_SD = 1e-4


@kernel
def relative_consumption(above: float, ceiling: float) -> float:
    """Compute what a predator eats over what it eats now, if its log biomass is so far ``above`` now.

    It is in proportion to its biomass up to the ``ceiling``, and grows with the log of that beyond.
    """
    return np.exp(min(above, ceiling)) * (1 + max(above - ceiling, 0.0))


@kernel
def relative_consumptions(above: Floats, ceilings: Floats) -> Floats:
    """Apply `relative_consumption` to an array of shape (predators, runs), each with its ceiling."""
    found = np.empty(above.shape)
    for j in range(len(above)):
        for run in range(above.shape[1]):
            found[j, run] = relative_consumption(above[j, run], ceilings[j])
    return found


@kernel
def add_predation(
    mean: Floats, covariance: Floats, effects: Floats, places: Ints, now: Floats, ceilings: Floats
) -> None:
    """Add each predator's consumption times its effects to a normal state, in place and in turn.

    Consumption is taken for the straight line that is right at one standard deviation either way.

    Args:
        mean: Shape (state,); and ``covariance`` (state, state).
        effects: Of each predator's present consumption, shape (state, predators).
        places: Where each predator's log biomass is in the state.
        now: Its present log biomass; and ``ceilings`` as for `relative_consumption`.
    """
    size = len(mean)
    shared = np.empty(size)
    for j, at in enumerate(places):
        variance = covariance[at, at]
        sd = max(np.sqrt(max(variance, 0.0)), _LEAST_SD)
        low = relative_consumption(mean[at] - now[j] - sd, ceilings[j])
        high = relative_consumption(mean[at] - now[j] + sd, ceilings[j])
        slope = (high - low) / (2 * sd)
        for i in range(size):
            mean[i] += effects[i, j] * (low + high) / 2
            shared[i] = covariance[i, at] + slope * effects[i, j] * variance / 2
        for i in range(size):
            for k in range(size):
                covariance[i, k] += slope * (effects[i, j] * shared[k] + effects[k, j] * shared[i])


@kernel
def add_predation_by_draw(
    mean: Floats, covariance: Floats, effects: Floats, places: Ints, now: Floats, ceilings: Floats
) -> None:
    """Apply `add_predation` to arrays whose first axis is the draws."""
    for draw in range(len(mean)):
        add_predation(mean[draw], covariance[draw], effects[draw], places, now, ceilings)


@kernel
def add_predation_to_means(
    means: Floats,
    covariance: Floats,
    effects: Floats,
    places: Ints,
    now: Floats,
    ceilings: Floats,
) -> Floats:
    """Apply `add_predation` to several means of each draw, shape (draws, means, state), in place.

    Returns:
        The variances that go with them, same shape.
    """
    variances, own = np.empty(means.shape), np.empty(covariance.shape[1:])
    for draw in range(len(means)):
        for row in range(means.shape[1]):
            for i in range(len(own)):
                for k in range(len(own)):
                    own[i, k] = covariance[draw, i, k]
            add_predation(means[draw, row], own, effects[draw], places, now, ceilings)
            for i in range(len(own)):
                variances[draw, row, i] = own[i, i]
    return variances
