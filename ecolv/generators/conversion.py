"""From an Ecopath model to a community: in the foraging arena, or after de Ruiter et al. (1995)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecolv.errors import UnstableError
from ecolv.generators.foraging import Foraging, budget_of
from ecolv.generators.variation import Variation, stable_draws
from ecolv.kernels.growth import Growth
from ecolv.model.community import Community, Response, community_of, system_of
from ecolv.model.ecopath import Ecopath, Inputs, inputs_of
from ecolv.model.replicates import Family, Replicates, parameterised

_SHARES = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
_SWEPT = {"other-mortality": (10.0, 3.0, *_SHARES), "production": _SHARES}
_DEFAULTS = {"other-mortality": (0.5, 1.0), "production": (0.5, 1.0, 2.0, 5.0)}


def from_ecopath(
    model: Ecopath,
    replicates: int | None = None,
    *,
    self_limitation: float | None = None,
    basis: str | None = None,
    cv: float | str = 0.0,
    handling_time: Any = 0.0,
    hill_exponent: float = 1.0,
    interference: Any = 0.0,
    seed: int | None = None,
    vulnerability: Any = None,
) -> Replicates:
    """Give an Ecopath model's living groups dynamics, with its flows.

    By default they are Ecosim's, with detritus and stanzas. Every analysis follows those, and a community's
    ``interactions`` and ``growth_rates`` are of the Lotka-Volterra model with the same Jacobian. A
    self-limitation, basis or functional response gives Lotka-Volterra dynamics instead, with detritus as a
    constant supply. No data fix ``vulnerability`` or ``self_limitation``, so see `sweep`.

    Args:
        model: From `read_ecopath`.
        replicates: The number of replicates, with ``cv``; 20 by default.
        self_limitation: The share of ``basis`` that depends on a consumer's own density. By default the
            first of 0.5 and 1 that is stable. For a producer it is all of P/B.
        basis: ``"other-mortality"``, which is ``(1 - EE) P/B``, or ``"production"``, which is P/B. By
            default the first, unless only the second is stable.
        cv: Vary each biomass, P/B, Q/B, P/Q and diet fraction that was given, lognormally with this
            coefficient of variation. The blanks are solved again, and the stable draws are kept.
            ``"pedigree"`` takes each CV from the model's pedigree, and varies catches and vulnerability too.
        handling_time: In years, by consumer, for a type II response with the same flows.
        hill_exponent: Above 1, the response is of type III.
        interference: Among a consumer's own biomass, as in `Community`.
        seed: The seed of the variation.
        vulnerability: The most that a predator's mortality on a prey can be multiplied by: a number of at
            least 1, numbers by predator, or a table or file with prey as rows and predators as columns. By
            default the model's own, or 2.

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
    variation = Variation.of(model, cv, seed)
    if variation is None and replicates not in (None, 1):
        raise InputError(
            f"Replicates of an Ecopath model vary its inputs. Say by how much, as with {arg('cv', 0.1)}."
        )
    count = checks.count("replicates", 20 if replicates is None else replicates, 1, 100_000)
    response = Response(handling_time, hill_exponent, interference)
    linear = partial(_lotka_volterra, model, count, self_limitation, basis, variation, response)
    bent = any(
        np.any(pd.Series(given) != usual) for given, usual in zip(response, Response(), strict=True)
    )
    if self_limitation is None and basis is None and not bent:
        return Foraging(model, variation, linear).make(vulnerability, count)
    if vulnerability is not None:
        raise InputError(
            f"{arg('vulnerability')} is for Ecosim's dynamics, and a self-limitation, basis or functional "
            "response is for those of Lotka and Volterra. Give only one kind."
        )
    return linear()


def _lotka_volterra(
    model: Ecopath,
    count: int,
    self_limitation: float | None,
    basis: str | None,
    variation: Variation | None,
    response: Response,
) -> Replicates:
    bases = list(_DEFAULTS) if basis is None else [checks.choice("basis", basis, list(_DEFAULTS))]
    makers = [_Maker(model, own, variation, response) for own in bases]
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
    variation: Variation | None
    response: Response

    def make(self, strength: float, count: int, rough: bool = False) -> Replicates:
        checks.positive("self_limitation (for an Ecopath model, a share such as 0.5)", strength)
        notes, setting = Notes(), f"a self-limitation of {strength:g}"
        communities, sampling = stable_draws(
            self.model,
            self.variation,
            count,
            lambda x, _: self.community(x, strength),
            setting,
            notes,
        )
        how = {"self_limitation": strength, "basis": self.basis, **sampling, "vulnerability": None}
        family = Family(self.make, tuple(sorted({*_SWEPT[self.basis], strength}, reverse=True)))
        return parameterised(communities, how, (*self.model.warnings, *notes), family)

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
        budget = budget_of(self.model, x)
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
