"""Replicates of an Ecopath model, whose inputs vary."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.ensemble import replicate_rng
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg
from ecolv.ecopath.model import PEDIGREE, Ecopath, Inputs, inputs_of, parts_of
from ecolv.errors import CommunityError, GenerationError, UnstableError
from ecolv.kernels.growth import Growth
from ecolv.model.community import Community, Response, community_of, system_of
from ecolv.model.replicates import BY_LINK, Family, Replicates, parameterised
from ecolv.model.system import Budget, System

USUAL_CV = 0.2
"""Of an input on which the pedigree is silent."""

_ATTEMPTS = 200

Maker = Callable[[Inputs, np.random.Generator | None], Community]
"""Makes a community from balanced inputs. It gets a generator if vulnerability is to vary too."""


@dataclass(frozen=True, eq=False)
class Variation:
    """``sd`` is that of the log, by living group and kind of input."""

    model: Ecopath
    cv: float | str
    sd: pd.DataFrame
    seed: int

    @classmethod
    def of(cls, model: Ecopath, cv: Any, seed: int | None) -> Self | None:
        table = pd.DataFrame(np.nan, model.diet.columns, list(PEDIGREE))
        if isinstance(cv, str):
            cv = checks.choice("cv (unless a number)", cv, ("pedigree",))
            table = (table if model.pedigree is None else model.pedigree).fillna(USUAL_CV)
        elif cv := checks.number("cv", cv, 0, 1):
            table = table.fillna(cv).assign(catch=0.0)
        else:
            return None
        return cls(model, cv, np.sqrt(np.log1p(table**2)), checks.seed(seed))

    def draw(self, rng: np.random.Generator, together: bool) -> Inputs:
        """Each input keeps its mean. With ``together``, the stanzas of a species vary as one."""
        given, groups = inputs_of(self.model), self.sd.index
        like = np.arange(len(groups))
        if together:
            stanzas = self.model.stanzas
            last = stanzas.index.to_series().groupby(stanzas["species"]).transform("last")
            like[groups.get_indexer(stanzas.index)] = groups.get_indexer(last)

        def factors(kind: str, shape: tuple[int, ...]) -> Floats:
            sd = self.sd[kind].to_numpy()
            return rng.lognormal(-(sd**2) / 2, sd, shape)

        whole = given.diet.sum(axis=0)
        diet = given.diet * factors("diet", given.diet.shape)
        outside = factors("diet", whole.shape)
        scale = np.maximum(whole, 1) / (diet.sum(axis=0) + outside * np.maximum(1 - whole, 0))
        kinds = {"biomass": "biomass", "pb": "pb", "qb": "qb", "pq": "qb"}
        varied = {
            name: getattr(given, name) * factors(kind, whole.shape)[like]
            for name, kind in kinds.items()
        }
        if self.sd["catch"].any():
            varied["catches"] = given.catches * factors("catch", whole.shape)[:, None]
        diets = {"diet": diet * scale, "detritus_diet": given.detritus_diet * outside * scale}
        return given._replace(**diets, **varied).balanced()


def stable_draws(
    model: Ecopath,
    variation: Variation | None,
    count: int,
    make: Maker,
    setting: str,
    notes: Notes,
    ecosim: bool = False,
) -> tuple[list[Community], dict[str, Any]]:
    """The communities, and how they were sampled. ``setting`` says in words what they share."""
    if variation is None:
        if not (only := make(inputs_of(model).balanced(), None)).stable:
            raise UnstableError(f"The Ecopath model is unstable at {setting}. {_remedy(ecosim)}.")
        return [only], {"cv": 0.0, "acceptance": 1.0, "seed": None}
    drawn = [_stable(variation, make, number, setting, ecosim) for number in range(count)]
    share = count / sum(tries for _, tries in drawn)
    if share < 0.5:
        notes.add(
            f"At {setting} only {share:.0%} of draws were stable, so the replicates are a selected sample.",
            ModelWarning,
        )
    return [one for one, _ in drawn], {
        "cv": variation.cv,
        "acceptance": share,
        "seed": variation.seed,
    }


def _remedy(ecosim: bool) -> str:
    return "Use a lower one" if ecosim else "Use a stronger one"


def _stable(
    variation: Variation, make: Maker, number: int, setting: str, ecosim: bool
) -> tuple[Community, int]:
    rng = replicate_rng(variation.seed, number)
    for attempt in range(1, _ATTEMPTS + 1):
        inputs = variation.draw(rng, ecosim)
        if not (np.minimum(inputs.biomass, inputs.pb) > 0).all():
            continue
        try:
            if (one := make(inputs, rng if variation.cv == "pedigree" else None)).stable:
                return one, attempt
        except CommunityError:
            continue
    raise GenerationError(
        f"None of {_ATTEMPTS} draws was stable at {setting}. {_remedy(ecosim)}, or a smaller CV."
    )


VULNERABILITY_SD = 1.0
"""Of the log of a predator's vulnerability less one, where that varies."""

_SWEPT_VULNERABILITIES = (1.2, 1.5, 2.0, 3.0, 5.0, 10.0, 100.0)


def budget_of(model: Ecopath, x: Inputs) -> Budget:
    return Budget(
        production=x.pb,
        fed_from_outside=(x.qb == 0) | (x.diet.sum(axis=0) < 0.999),
        fleets=tuple(model.catches),
        fishing=x.catches / x.biomass[:, None],
        pools=tuple(model.groups.index[model.groups["type"] == "detritus"]),
        diet=np.vstack([x.diet, x.detritus_diet]),
        autotrophy=parts_of(model).autotrophy,
    )


@dataclass(frozen=True, eq=False)
class Foraging:
    """``linear`` makes the same model's Lotka-Volterra communities."""

    model: Ecopath
    variation: Variation | None
    linear: Callable[[], Replicates]

    def make(self, vulnerability: Any, count: int, rough: bool = False) -> Replicates:
        from ecolv.ecopath.ecosim import vulnerabilities

        model, notes = self.model, Notes()
        values = vulnerabilities(model, vulnerability)
        used = np.unique(values[np.vstack([model.diet > 0, np.ones(values.shape[1], bool)])])
        own = float(used[0]) if len(used) == 1 else BY_LINK
        setting = f"a vulnerability of {own:g}" if len(used) == 1 else "its vulnerability by link"
        highest = np.maximum(inputs_of(model).balanced().ee, 1)

        def one(x: Inputs, rng: np.random.Generator | None) -> Community:
            varied = (
                values
                if rng is None
                else 1 + (values - 1) * rng.lognormal(0, VULNERABILITY_SD, len(x.pb))
            )
            # A draw that does not balance is given the production that it lacks.
            lacking = np.maximum(x.ee / highest, 1)
            return self._community(x._replace(pb=x.pb * lacking, ee=x.ee / lacking), varied)

        communities, sampling = stable_draws(
            model, self.variation, count, one, setting, notes, ecosim=True
        )
        if self.variation is None:
            self._note_drift(system_of(communities[0]), notes)
        how = {"self_limitation": None, "basis": None, **sampling, "vulnerability": own}
        family = Family(self.make, _SWEPT_VULNERABILITIES, "vulnerability", self.linear)
        return parameterised(communities, how, (*model.warnings, *notes), family)

    def _community(self, x: Inputs, vulnerability: Floats) -> Community:
        from ecolv.ecopath.ecosim import discarded, flows_of
        from ecolv.kernels.ecosim_growth import Arena

        model, web = self.model, flows_of(self.model, x, vulnerability)
        budget = budget_of(model, x)._replace(discards=discarded(model, x))
        species, unknown = tuple(model.diet.columns), np.full(len(x.pb), np.nan)
        return community_of(
            System(species, Arena.of(web), False, x.diet > 0, unknown, x.biomass, budget)
        )

    def _note_drift(self, system: System, notes: Notes) -> None:
        parts = parts_of(self.model)
        if (gathering := (parts.accumulation != 0) | (parts.accumulation_rate != 0)).any():
            notes.add(
                f"The model has biomass accumulation, for {system.named(gathering)}. It is counted as "
                "a lasting loss or gain, so that the model rests at its present biomasses. Ecosim lets "
                "them drift instead, so its thresholds for these groups differ.",
                ModelWarning,
            )


_SHARES = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
_SWEPT_SELF_LIMITATIONS = {"other-mortality": (10.0, 3.0, *_SHARES), "production": _SHARES}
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
        family = Family(
            self.make, tuple(sorted({*_SWEPT_SELF_LIMITATIONS[self.basis], strength}, reverse=True))
        )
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
