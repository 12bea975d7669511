"""One set of draws from many structures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ecobase.arrays import Ints
from ecobase.ensemble import Executor, replicate_rng
from ecobase.errors import Notes
from ecomar.dynamics.filtering import log_likelihoods
from ecomar.inference.base import Estimate, Estimator, cannot_refit
from ecomar.inference.free_fishing import free_fishing
from ecomar.inference.gibbs import Gibbs
from ecomar.inference.posterior import Target
from ecomar.model.parameters import Parameters
from ecomar.model.specification import Specification

_TICKETS = 200  # weights are rounded to this many parts, which bounds the number of fits


@dataclass(frozen=True)
class Average(Estimator):
    """Each structure gives draws from its posterior, by systematic sampling of the weights."""

    name = "average"
    title = "Bayesian, averaged over structures"
    bayesian = True

    criterion: str
    draws: int
    seed: int
    structures: Sequence[Ints] = ()
    weights: Sequence[float] = ()

    def settings(self) -> dict[str, Any]:
        return {"criterion": self.criterion, "draws": self.draws, "seed": self.seed}

    def prepare(self, spec: Specification) -> Specification:
        return spec.without_footprint() if spec.prior is None else spec

    def for_refits(self, draws: int | None = None) -> Estimator:
        raise cannot_refit()

    @classmethod
    def restored(cls, settings: Mapping[str, Any]) -> Self:
        return cls(settings["criterion"], settings["draws"], settings["seed"])

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        tickets = min(_TICKETS, self.draws)
        places = (np.arange(tickets) + 0.5) / tickets
        chosen = np.bincount(np.searchsorted(np.cumsum(self.weights), places))
        counts = np.diff(np.r_[0, chosen.cumsum()] * self.draws // tickets)
        parts, share, fishing = [], 0.0, np.zeros((2, len(spec.stocks)))
        for k in np.flatnonzero(chosen).tolist():
            wanted, weight = int(counts[k]), chosen[k] / tickets
            seed = int(replicate_rng(self.seed, k).integers(2**62))
            sampler = Gibbs(
                prior=spec.prior, seed=seed, draws=max(10, -(-wanted // 2)), tune=100, chains=2
            )
            target = Target.of(replace(spec, status=self.structures[k]), sampler.prior)
            chains, removed = sampler.run_chains(target, progress=False)
            part = target.parameters(chains, seed).thinned(wanted)
            parts.append(part._replace(link_size=part.link_size[:, :0]))  # some have no links
            share += weight * removed
            fishing += weight * free_fishing(target, part)
        pooled = Parameters.joined(parts)
        pooled = pooled.take(replicate_rng(self.seed).permutation(pooled.size))
        loglik = float(log_likelihoods(spec, pooled.mean()).sum())
        return Estimate(pooled, loglik, nonstationary_share=float(share), free_fishing=fishing)
