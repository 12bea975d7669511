"""What the samplers of the posterior share: a prior, a seed and a length."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ecobase import checks
from ecomar.inference.base import Estimator
from ecomar.model.prior import Prior, describe, restored_prior
from ecomar.model.specification import Specification


@dataclass(frozen=True, kw_only=True)
class Sampler(Estimator):
    """``draws`` counts those kept from each chain. A prior of None is flat."""

    bayesian = True

    seed: int
    prior: Prior | None = field(default_factory=Prior)
    draws: int = 2000
    tune: int = 200
    chains: int = 4

    def __post_init__(self) -> None:
        checks.count("draws", self.draws, 10, 10**6)
        checks.count("tune", self.tune, 0, 10**6)
        checks.count("chains", self.chains, 2, 64)

    def prepare(self, spec: Specification) -> Specification:
        return spec.without_footprint() if self.prior is None else spec

    def settings(self) -> dict[str, Any]:
        lengths = {"draws": self.draws, "tune": self.tune, "chains": self.chains}
        return {"prior": describe(self.prior), **lengths, "seed": self.seed}

    def own_prior(self) -> Prior | None:
        return self.prior

    def for_refits(self, draws: int | None = None) -> "Sampler":
        return replace(self, draws=draws or self.draws)

    @classmethod
    def restored(cls, settings: Mapping[str, Any]) -> Self:
        lengths = {name: settings[name] for name in ("seed", "draws", "tune", "chains")}
        return cls(prior=restored_prior(settings["prior"]), **lengths)
