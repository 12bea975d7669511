"""One set of draws from many structures."""

from collections.abc import Callable

import numpy as np

from ecobase.arrays import Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import Notes
from ecomar.estimators.fit import Fit
from ecomar.estimators.gibbs import run_chains
from ecomar.estimators.posterior import Sampling, Target, note_share
from ecomar.model.parameters import Parameters
from ecomar.model.state_space import StateSpace
from ecomar.model.structure import Structure

_TICKETS = 200  # weights are rounded to this many parts, which bounds the number of fits


def average_structures(
    widest: Structure,
    structure: Callable[[int], Structure],
    weights: Floats,
    draws: int,
    seed: int,
    notes: Notes,
) -> Fit:
    """Each structure gives draws from its default posterior, by systematic sampling of the weights."""
    tickets = min(_TICKETS, draws)
    chosen = np.bincount(np.searchsorted(np.cumsum(weights), (np.arange(tickets) + 0.5) / tickets))
    parts, share, counts = [], 0.0, np.diff(np.r_[0, chosen.cumsum()] * draws // tickets)
    for k in np.flatnonzero(chosen).tolist():
        target, wanted = Target.of(structure(k), "default"), int(counts[k])
        sampling = Sampling(
            max(10, -(-wanted // 2)), 100, 2, int(replicate_rng(seed, k).integers(2**62))
        )
        chains, removed = run_chains(target, sampling, False)
        parts.append(target.parameters(chains).thinned(wanted))
        share += removed * chosen[k] / tickets
    note_share(share, "posterior", notes)
    pooled = Parameters(*map(np.concatenate, zip(*parts, strict=True)))
    pooled, design = pooled.take(replicate_rng(seed).permutation(pooled.size)), widest._design()
    labelled, loglik = (
        widest._label(pooled),
        next(StateSpace.of(widest, design).filter_draws(pooled.mean())).loglik.sum(),
    )
    return Fit(
        widest,
        "average",
        labelled,
        labelled.std("draw", ddof=1),
        float(loglik),
        float(share),
        {"draws": pooled.size, "seed": seed},
    )
