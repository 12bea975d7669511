"""Communities from an Ecopath model, as it was given or with its inputs varied.

Their dynamics are Ecosim's, or Lotka-Volterra after de Ruiter et al. (1995).
"""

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
from ecolv.ecopath.model import (
    PEDIGREE,
    BalanceInputs,
    Ecopath,
    balance_inputs_of,
    dynamic_inputs_of,
)
from ecolv.errors import CommunityError, GenerationError, UnstableError
from ecolv.kernels.growth import Growth
from ecolv.model.community import Community, FunctionalResponse, community_of, system_of
from ecolv.model.replicates import BY_LINK, Replicates, SweepSpec, make_replicates
from ecolv.model.system import EcopathInfo, System

DEFAULT_CV = 0.2
"""The CV of an input that the pedigree leaves out."""

_ATTEMPTS = 200

CommunityBuilder = Callable[[BalanceInputs, np.random.Generator | None], Community]
"""Makes a community from balanced inputs. It gets a generator if vulnerability is to vary too."""

VULNERABILITY_SD = 1.0
"""The sd of the log of a predator's vulnerability less one, where that varies."""

_SWEPT_VULNERABILITIES = (1.2, 1.5, 2.0, 3.0, 5.0, 10.0, 100.0)

_SHARES = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
_SWEPT_SELF_LIMITATIONS = {"other-mortality": (10.0, 3.0, *_SHARES), "production": _SHARES}
_DEFAULTS = {"other-mortality": (0.5, 1.0), "production": (0.5, 1.0, 2.0, 5.0)}


@dataclass(frozen=True, eq=False)
class Variation:
    """The lognormal uncertainty of a model's inputs.

    Attributes:
        cv: A coefficient of variation, or ``"pedigree"``.
        sd: The sd of the log of each input, by living group and kind of input.
    """

    model: Ecopath
    cv: float | str
    sd: pd.DataFrame
    seed: int

    @classmethod
    def of(cls, model: Ecopath, cv: Any, seed: int | None) -> Self | None:
        """Check ``cv`` and set up the variation; None for a CV of zero."""
        table = pd.DataFrame(np.nan, model.diet.columns, list(PEDIGREE))
        if isinstance(cv, str):
            cv = checks.choice("cv (unless a number)", cv, ("pedigree",))
            table = (table if model.pedigree is None else model.pedigree).fillna(DEFAULT_CV)
        elif cv := checks.number("cv", cv, 0, 1):
            table = table.fillna(cv).assign(catch=0.0)
        else:
            return None
        return cls(model, cv, np.sqrt(np.log1p(table**2)), checks.seed(seed))

    def draw(self, rng: np.random.Generator, together: bool) -> BalanceInputs:
        """Draw inputs that keep their means, and solve their mass balance.

        With ``together``, the stanzas of a species vary as one.
        """
        given, groups = balance_inputs_of(self.model), self.sd.index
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
    make: CommunityBuilder,
    setting: str,
    notes: Notes,
    ecosim: bool = False,
) -> tuple[list[Community], dict[str, Any]]:
    """Draw ``count`` stable communities, or without ``variation`` make the one that was given.

    Args:
        setting: Their self-limitation or vulnerability in words, for messages.
        ecosim: Whether the dynamics are Ecosim's, in which the stanzas of a species vary as one.

    Returns:
        The communities, and the ``cv``, ``acceptance`` and ``seed`` of their sampling.
    """
    if variation is None:
        if not (only := make(balance_inputs_of(model).balanced(), None)).stable:
            raise UnstableError(f"The Ecopath model is unstable at {setting}. {_remedy(ecosim)}.")
        return [only], {"cv": 0.0, "acceptance": 1.0, "seed": None}
    drawn = [
        _draw_until_stable(variation, make, number, setting, ecosim) for number in range(count)
    ]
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
    """Advise a lower vulnerability for Ecosim, and otherwise a stronger self-limitation."""
    return "Use a lower one" if ecosim else "Use a stronger one"


def _draw_until_stable(
    variation: Variation, make: CommunityBuilder, number: int, setting: str, ecosim: bool
) -> tuple[Community, int]:
    """Draw the replicate with this ``number``, and count the attempts that it took."""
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


def ecopath_info(model: Ecopath, inputs: BalanceInputs) -> EcopathInfo:
    """Gather what the analyses need to know of the model, at the balanced ``inputs``."""
    return EcopathInfo(
        production=inputs.pb,
        fed_from_outside=(inputs.qb == 0) | (inputs.diet.sum(axis=0) < 0.999),
        fleets=tuple(model.catches),
        fishing=inputs.catches / inputs.biomass[:, None],
        pools=tuple(model.groups.index[model.groups["type"] == "detritus"]),
        diet=np.vstack([inputs.diet, inputs.detritus_diet]),
        autotrophy=dynamic_inputs_of(model).autotrophy,
    )


@dataclass(frozen=True, eq=False)
class _EcosimReplicator:
    """Makes a model's replicates under Ecosim. ``linear`` makes its Lotka-Volterra ones."""

    model: Ecopath
    variation: Variation | None
    linear: Callable[[], Replicates]

    def make(self, vulnerability: Any, count: int, rough: bool = False) -> Replicates:
        """Make ``count`` stable replicates at this vulnerability. ``rough`` changes nothing here."""
        from ecolv.ecopath.ecosim import vulnerabilities

        model, notes = self.model, Notes()
        values = vulnerabilities(model, vulnerability)
        used = np.unique(values[np.vstack([model.diet > 0, np.ones(values.shape[1], bool)])])
        own = float(used[0]) if len(used) == 1 else BY_LINK
        setting = f"a vulnerability of {own:g}" if len(used) == 1 else "its vulnerability by link"
        highest = np.maximum(balance_inputs_of(model).balanced().ee, 1)

        def one(inputs: BalanceInputs, rng: np.random.Generator | None) -> Community:
            varied = (
                values
                if rng is None
                else 1 + (values - 1) * rng.lognormal(0, VULNERABILITY_SD, len(inputs.pb))
            )
            # A draw that does not balance is given the production that it lacks.
            lacking = np.maximum(inputs.ee / highest, 1)
            return self._community(
                inputs._replace(pb=inputs.pb * lacking, ee=inputs.ee / lacking), varied
            )

        communities, sampling = stable_draws(
            model, self.variation, count, one, setting, notes, ecosim=True
        )
        if self.variation is None:
            self._warn_of_accumulation(system_of(communities[0]), notes)
        how = {"self_limitation": None, "basis": None, **sampling, "vulnerability": own}
        sweep_spec = SweepSpec(self.make, _SWEPT_VULNERABILITIES, "vulnerability", self.linear)
        return make_replicates(communities, how, (*model.warnings, *notes), sweep_spec)

    def _community(self, inputs: BalanceInputs, vulnerability: Floats) -> Community:
        """Make the community whose equilibrium is the balanced ``inputs``."""
        from ecolv.ecopath.ecosim import discard_flows, ecosim_parameters
        from ecolv.kernels.ecosim_growth import ForagingArena

        model, web = self.model, ecosim_parameters(self.model, inputs, vulnerability)
        ecopath = ecopath_info(model, inputs)._replace(discards=discard_flows(model, inputs))
        species, unknown = tuple(model.diet.columns), np.full(len(inputs.pb), np.nan)
        return community_of(
            System(
                species,
                ForagingArena.of(web),
                False,
                inputs.diet > 0,
                unknown,
                inputs.biomass,
                ecopath,
            )
        )

    def _warn_of_accumulation(self, system: System, notes: Notes) -> None:
        """Warn that biomass accumulation is treated as a lasting loss or gain."""
        dynamic = dynamic_inputs_of(self.model)
        if (accumulating := (dynamic.accumulation != 0) | (dynamic.accumulation_rate != 0)).any():
            notes.add(
                f"The model has biomass accumulation, for {system.list_species(accumulating)}. "
                "It is counted as a lasting loss or gain, so that the model rests at its present "
                "biomasses. Ecosim lets them drift instead, so its thresholds for these groups differ.",
                ModelWarning,
            )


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
    response = FunctionalResponse(handling_time, hill_exponent, interference)
    linear = partial(
        _lotka_volterra_replicates, model, count, self_limitation, basis, variation, response
    )
    nonlinear = any(
        np.any(pd.Series(given) != usual)
        for given, usual in zip(response, FunctionalResponse(), strict=True)
    )
    if self_limitation is None and basis is None and not nonlinear:
        return _EcosimReplicator(model, variation, linear).make(vulnerability, count)
    if vulnerability is not None:
        raise InputError(
            f"{arg('vulnerability')} is for Ecosim's dynamics, and a self-limitation, basis or functional "
            "response is for those of Lotka and Volterra. Give only one kind."
        )
    return linear()


def _lotka_volterra_replicates(
    model: Ecopath,
    count: int,
    self_limitation: float | None,
    basis: str | None,
    variation: Variation | None,
    response: FunctionalResponse,
) -> Replicates:
    """Make replicates at the self-limitation given, or at the first default that is stable."""
    bases = list(_DEFAULTS) if basis is None else [checks.choice("basis", basis, list(_DEFAULTS))]
    replicators = [_LotkaVolterraReplicator(model, own, variation, response) for own in bases]
    if self_limitation is not None:
        return replicators[0].make(self_limitation, count)
    for replicator in replicators:
        for strength in _DEFAULTS[replicator.basis]:
            if replicator.community(balance_inputs_of(model).balanced(), strength).stable:
                return replicator.make(strength, count)
    raise UnstableError(
        "The Ecopath model is unstable at every default self-limitation. Give a stronger one."
    )


@dataclass(frozen=True, eq=False)
class _LotkaVolterraReplicator:
    """Makes a model's Lotka-Volterra replicates. ``strength`` is self-limitation over ``basis``."""

    model: Ecopath
    basis: str
    variation: Variation | None
    response: FunctionalResponse

    def make(self, strength: float, count: int, rough: bool = False) -> Replicates:
        """Make ``count`` stable replicates at this self-limitation. ``rough`` changes nothing here."""
        checks.positive("self_limitation (for an Ecopath model, a share such as 0.5)", strength)
        notes, setting = Notes(), f"a self-limitation of {strength:g}"
        communities, sampling = stable_draws(
            self.model,
            self.variation,
            count,
            lambda inputs, _: self.community(inputs, strength),
            setting,
            notes,
        )
        how = {"self_limitation": strength, "basis": self.basis, **sampling, "vulnerability": None}
        sweep_spec = SweepSpec(
            self.make, tuple(sorted({*_SWEPT_SELF_LIMITATIONS[self.basis], strength}, reverse=True))
        )
        return make_replicates(communities, how, (*self.model.warnings, *notes), sweep_spec)

    def community(self, inputs: BalanceInputs, strength: float) -> Community:
        """Make the community whose equilibrium and flows are those of the balanced ``inputs``."""
        catches, consumer = self.model.catches, inputs.qb > 0
        loss = inputs.diet * inputs.qb / inputs.biomass[:, None]
        efficiency = inputs.pb / np.where(consumer, inputs.qb, np.inf)
        limiting = (
            inputs.pb if self.basis == "production" else np.maximum(1 - inputs.ee, 0) * inputs.pb
        )
        own = np.where(consumer, strength * limiting, inputs.pb) / inputs.biomass
        matrix = (efficiency * loss).T - loss - np.diag(own)
        labels = list(catches.index)
        system = system_of(
            Community(
                matrix,
                -matrix @ inputs.biomass,
                species=labels,
                near=inputs.biomass,
                **self.response._asdict(),
            )
        )
        ecopath = ecopath_info(self.model, inputs)
        growth = _match_flows(system.growth, inputs.biomass, labels)
        return community_of(
            replace(system, growth=growth, feeding=inputs.diet > 0, ecopath=ecopath)
        )


def _match_flows(growth: Growth, biomass: Floats, labels: list[str]) -> Growth:
    """Rescale attack rates so that a nonlinear response eats what a linear one does at ``biomass``."""
    if growth.linear:
        return growth
    handling_share = -growth.handling * (biomass @ (growth.matrix * growth.eats))
    if (handling_share >= 1).any():
        raise InputError(
            f"With that handling time, {names.listing(np.array(labels)[handling_share >= 1])} could "
            "not eat what the model says. It is in years, and must be below 1 over a consumer's Q/B."
        )
    saturation = (1 + growth.interference * biomass) / (1 - handling_share)
    more = growth.eats * (biomass[:, None] ** (1 - growth.exponent) * saturation - 1)
    return replace(growth, matrix=growth.matrix * (1 + more + more.T))
