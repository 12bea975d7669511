"""From an Ecopath model to a community whose equilibrium is its biomasses (after de Ruiter et al. 1995)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg
from ecolv.errors import GenerationError, UnstableError
from ecolv.kernels.growth import Growth
from ecolv.model.community import Community, Response, community_of, system_of
from ecolv.model.ecopath import Ecopath, Inputs, inputs_of
from ecolv.model.replicates import Family, Replicates, parameterised
from ecolv.model.system import Budget

_SHARES = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
_SWEPT = {"other-mortality": (10.0, 3.0, *_SHARES), "production": _SHARES}
_DEFAULTS = {"other-mortality": (0.5, 1.0), "production": (0.5, 1.0, 2.0, 5.0)}
_ATTEMPTS = 200


def from_ecopath(
    model: Ecopath,
    replicates: int | None = None,
    *,
    self_limitation: float | None = None,
    basis: str | None = None,
    cv: float = 0.0,
    handling_time: Any = 0.0,
    hill_exponent: float = 1.0,
    interference: Any = 0.0,
    seed: int | None = None,
) -> Replicates:
    """Give an Ecopath model's living groups dynamics that rest at its biomasses, with its flows.

    Detritus and imports are a constant supply. No data fix ``self_limitation``, and it decides the
    answers, so see `sweep`.

    Args:
        model: From `read_ecopath`.
        replicates: The number of replicates, with ``cv``; 20 by default.
        self_limitation: The share of ``basis`` that depends on a consumer's own density. By default the
            first of 0.5 and 1 that is stable. For a producer it is all of P/B.
        basis: ``"other-mortality"``, which is ``(1 - EE) P/B``, or ``"production"``, which is P/B. By
            default the first, unless only the second is stable.
        cv: Vary each biomass, P/B, Q/B, P/Q and diet fraction that was given, lognormally with this
            coefficient of variation. The blanks are solved again, and the stable draws are kept.
        handling_time: In years, by consumer, for a type II response with the same flows.
        hill_exponent: Above 1, the response is of type III.
        interference: Among a consumer's own biomass, as in `Community`.
        seed: The seed of the variation.

    Returns:
        One community, or replicates. Rates are yearly, and `thresholds` also gives them as F.

    Examples:
        >>> import ecolv
        >>> (bay,) = ecolv.from_ecopath(ecolv.example_ecopath())
        >>> round(float(bay.equilibrium["cod"]), 6)
        0.8
    """
    if not isinstance(model, Ecopath):
        raise InputError(
            f"from_ecopath takes the result of read_ecopath; got {type(model).__name__}."
        )
    cv = checks.number("cv", cv, 0, 1)
    if not cv and replicates not in (None, 1):
        raise InputError(
            "Replicates of an Ecopath model vary its inputs. Say by how much, as with "
            f"{arg('cv', 0.1)}."
        )
    count = checks.count("replicates", 20 if replicates is None else replicates, 1, 100_000)
    response = Response(handling_time, hill_exponent, interference)
    bases = list(_DEFAULTS) if basis is None else [checks.choice("basis", basis, list(_DEFAULTS))]
    makers = [_Maker(model, own, cv, response, checks.seed(seed) if cv else None) for own in bases]
    if self_limitation is not None:
        return makers[0].make(self_limitation, count)
    for maker in makers:
        for strength in _DEFAULTS[maker.basis]:
            if maker.community(inputs_of(model).balanced(), strength).stable:
                return maker.make(strength, count)
    raise UnstableError(
        "The Ecopath model is unstable at every default self-limitation. Give a stronger one."
    )


@dataclass(frozen=True, eq=False)
class _Maker:
    model: Ecopath
    basis: str
    cv: float
    response: Response
    seed: int | None

    def make(self, strength: float, count: int, rough: bool = False) -> Replicates:
        checks.positive("self_limitation (for an Ecopath model, a share such as 0.5)", strength)
        notes, attempts = Notes(), 1
        communities = [self.community(inputs_of(self.model).balanced(), strength)]
        if self.seed is not None:
            drawn = [
                self._varied(strength, replicate_rng(self.seed, number)) for number in range(count)
            ]
            communities, attempts = [one for one, _ in drawn], sum(tries for _, tries in drawn)
            if attempts > 2 * count:
                notes.add(
                    f"At a self-limitation of {strength:g} only {count / attempts:.0%} of draws were stable, "
                    "so the replicates are a selected sample.",
                    ModelWarning,
                )
        elif not communities[0].stable:
            raise UnstableError(
                f"The Ecopath model is unstable at a self-limitation of {strength:g}. Use a stronger one."
            )
        how = {
            "self_limitation": strength,
            "basis": self.basis,
            "cv": self.cv,
            "acceptance": len(communities) / attempts,
            "seed": self.seed,
        }
        family = Family(self.make, tuple(sorted({*_SWEPT[self.basis], strength}, reverse=True)))
        return parameterised(communities, how, (*self.model.warnings, *notes), family)

    def _varied(self, strength: float, rng: np.random.Generator) -> tuple[Community, int]:
        given, sd = inputs_of(self.model), np.sqrt(np.log1p(self.cv**2))
        whole = given.diet.sum(axis=0)

        def scaled(values: Floats) -> Floats:
            return values * rng.lognormal(-(sd**2) / 2, sd, values.shape)

        for attempt in range(1, _ATTEMPTS + 1):
            diet, outside = scaled(given.diet), scaled(np.maximum(1 - whole, 0))
            diet *= np.maximum(whole, 1) / (diet.sum(axis=0) + outside)
            rates = {name: scaled(getattr(given, name)) for name in ("biomass", "pb", "qb", "pq")}
            inputs = given._replace(diet=diet, **rates).balanced()
            if (np.minimum(inputs.biomass, inputs.pb) > 0).all() and (
                one := self.community(inputs, strength)
            ).stable:
                return one, attempt
        raise GenerationError(
            f"None of {_ATTEMPTS} draws was stable at a self-limitation of {strength:g}. Use a stronger one, "
            "or a smaller CV."
        )

    def community(self, x: Inputs, strength: float) -> Community:
        catches, consumer = self.model.catches, x.qb > 0
        loss = x.diet * x.qb / x.biomass[:, None]
        efficiency = x.pb / np.where(consumer, x.qb, np.inf)
        limiting = x.pb if self.basis == "production" else np.maximum(1 - x.ee, 0) * x.pb
        own = np.where(consumer, strength * limiting, x.pb) / x.biomass
        matrix = (efficiency * loss).T - loss - np.diag(own)
        labels = list(catches.index)
        system = system_of(
            Community(
                matrix,
                -matrix @ x.biomass,
                species=labels,
                near=x.biomass,
                **self.response._asdict(),
            )
        )
        outside = ~consumer | (x.diet.sum(axis=0) < 0.999)
        budget = Budget(x.pb, outside, tuple(catches), catches.to_numpy() / x.biomass[:, None])
        growth = _with_the_same_flows(system.growth, x.biomass, labels)
        return community_of(replace(system, growth=growth, feeding=x.diet > 0, budget=budget))


def _with_the_same_flows(growth: Growth, biomass: Floats, labels: list[str]) -> Growth:
    """Attack rates at which a curved response takes what a straight one does, at these biomasses."""
    if growth.linear:
        return growth
    busy = -growth.handling * (biomass @ (growth.matrix * growth.eats))
    if (busy >= 1).any():
        raise InputError(
            f"With that handling time, {names.listing(np.array(labels)[busy >= 1])} could not eat what the "
            "model says. It is in years, and must be below 1 over a consumer's Q/B."
        )
    saturation = (1 + growth.interference * biomass) / (1 - busy)
    more = growth.eats * (biomass[:, None] ** (1 - growth.exponent) * saturation - 1)
    return replace(growth, matrix=growth.matrix * (1 + more + more.T))
