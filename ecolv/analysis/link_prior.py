"""What a community says about the links of a MAR model of some of its species."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.errors import InputError
from ecolv.kernels.stability import relative_jacobian
from ecolv.model.community import system_of
from ecolv.model.replicates import CommunityOrReplicates, as_replicates


def link_prior(
    community: CommunityOrReplicates,
    stocks: Mapping[str, str | Sequence[str]] | Sequence[str] | None = None,
    *,
    step: float = 1.0,
    doubt: float = 1.0,
    least_sd: float = 0.02,
) -> dict[str, pd.DataFrame]:
    """Derive a prior for the effects of stocks on each other, as arguments of ``ecomar.Prior``.

    The mean is the change in one stock's log biomass a step after a small change in another's, in the
    whole community. So it includes the effects that pass through other species within that step.

    Args:
        community: A feasible, stable community, or replicates of one.
        stocks: The species to keep, or for each stock its species: several are added up, as for the
            life stages of one stock. All by default.
        step: The MAR model's time step, in the community's unit of time.
        doubt: The standard deviation of a link as a multiple of its mean. The spread over any
            replicates is added.
        least_sd: The standard deviation of a link that the community gives as zero.

    Returns:
        ``interaction_mean`` and ``interaction_sd``, with the effect of each column on each row. A stock's
        effect on itself is not among them.

    Examples:
        >>> import ecolv
        >>> prior = ecolv.link_prior(ecolv.from_ecopath(ecolv.example_ecopath()), ["cod", "sprat"])
        >>> bool(prior["interaction_mean"].loc["sprat", "cod"] < 0)
        True
    """
    from scipy.linalg import expm

    communities = as_replicates(community)
    checks.positive("step", step)
    if not isinstance(stocks, Mapping):
        stocks = {name: name for name in (communities.species if stocks is None else stocks)}
    members = np.zeros((len(stocks), len(communities.species)))
    for row, own in zip(members, stocks.values(), strict=True):
        row[names.positions(own, communities.species, "species")] = 1
    if not members.any(axis=1).all() or (members.sum(axis=0) > 1).any():
        raise InputError(
            "Each stock needs at least one species, and no species can be in two stocks."
        )
    effects = []
    for system in map(system_of, communities):
        system.require_stable()
        change = relative_jacobian(system.growth, system.equilibrium)
        weights = members * system.equilibrium
        if system.discrete:
            whole = np.linalg.matrix_power(
                change + np.eye(len(change)),
                checks.count("step", int(step) if step % 1 == 0 else step),
            )
        else:
            whole = expm(step * change)
        effects.append(weights / weights.sum(axis=1, keepdims=True) @ whole @ members.T)
    mean = np.where(np.eye(len(stocks)), 0.0, np.mean(effects, axis=0))
    spread = np.where(np.eye(len(stocks)), 0.0, np.var(effects, axis=0))
    sd = np.sqrt(
        spread
        + (checks.number("doubt", doubt, 0) * mean) ** 2
        + checks.positive("least_sd", least_sd) ** 2
    )
    labels = list(stocks)
    return {
        "interaction_mean": pd.DataFrame(mean, labels, labels),
        "interaction_sd": pd.DataFrame(sd, labels, labels),
    }
