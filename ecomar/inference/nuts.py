"""The PyMC estimator. PyMC takes seconds to import, so it loads only when this samples."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ecobase.ensemble import Executor
from ecobase.errors import InputError, Notes
from ecomar.inference.base import Estimate
from ecomar.inference.gibbs import Gibbs
from ecomar.inference.posterior import Target
from ecomar.inference.sampler import Sampler
from ecomar.model.specification import Specification

_OWN_ARGUMENTS = {"draws": "draws", "tune": "tune", "chains": "chains", "random_seed": "seed"}
_FIXED_ARGUMENTS = ("var_names", "compute_convergence_checks")


@dataclass(frozen=True, kw_only=True)
class Nuts(Sampler):
    name = "pymc"
    title = "Bayesian, PyMC"

    tune: int = 300
    pymc_options: Mapping[str, Any] = field(default_factory=dict)

    def for_refits(self, draws: int | None = None) -> Sampler:
        """Gibbs samples the same posterior far faster, unless the prior is not conjugate."""
        if self.prior is not None and self.prior.distributions:
            return super().for_refits(draws)
        return Gibbs(seed=self.seed, prior=self.prior).for_refits(draws)

    def estimate(self, spec: Specification, notes: Notes, executor: Executor) -> Estimate:
        for name in self.pymc_options:
            if name in (*_OWN_ARGUMENTS, *_FIXED_ARGUMENTS):
                own = _OWN_ARGUMENTS.get(name)
                remedy = f"Give `{own}=` to fit instead" if own else "Leave it out"
                raise InputError(f"`pymc_options=` cannot set '{name}'. {remedy}.")
        target = Target.of(spec, self.prior)
        from ecomar.inference.pymc_sampler import sample

        return sample(target, self, executor.progress, self.pymc_options)
