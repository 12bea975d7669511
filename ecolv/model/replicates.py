"""Several parameterisations of the same species."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ecobase import names, text
from ecobase.errors import InputError
from ecobase.results import ShownInNotebooks
from ecolv.model.community import Community, system_of
from ecolv.model.web import FoodWeb

BY_LINK = "by link"


class MassBalanceModel(ShownInNotebooks):
    """The base of `Ecopath`, by which the analyses recognise a model that has no dynamics yet."""


class SweepSpec(NamedTuple):
    """How to remake a set of replicates at another self-limitation or vulnerability.

    Attributes:
        make: Takes that value, the number of replicates, and whether a rough sample will do.
        strengths: The values to try by default.
        parameter: ``"self_limitation"``, or for Ecosim ``"vulnerability"``.
        linear: For Ecosim, makes the same model's replicates with Lotka-Volterra dynamics.
    """

    make: Callable[[float, int, bool], "Replicates"]
    strengths: tuple[float, ...]
    parameter: str = "self_limitation"
    linear: "Callable[[], Replicates] | None" = None


class Replicates(ShownInNotebooks):
    """Communities with the same species. The analyses summarise over them.

    Args:
        communities: The replicates.

    Attributes:
        parameterisation: How they were made. From `parameterise`: ``mass_unit``, ``self_limitation``,
            whether it is the ``weakest`` reached, the nodes ``dropped`` with the reason, ``cannibal_links``,
            whether there is a ``diet``, the ``sampler`` with its ``acceptance`` and ``r_hat``, the species
            whose abundance is ``unmixed``, and ``seed``. From `from_ecopath`: ``vulnerability``, or else
            ``self_limitation`` and ``basis``; ``cv``, ``acceptance`` and ``seed``.
        warnings: What making them warned of.
    """

    def __init__(self, communities: Iterable[Community]) -> None:
        self._communities = tuple(communities)
        if not self._communities or not all(isinstance(c, Community) for c in self._communities):
            raise InputError("Replicates needs one or more Community objects.")
        self.species = self._communities[0].species
        if any(community.species != self.species for community in self._communities):
            raise InputError("Replicates must all have the same species, in the same order.")
        self.parameterisation: Mapping[str, Any] = {}
        self.warnings = system_of(self._communities[0]).warnings
        self._sweep_spec: SweepSpec | None = None

    def __len__(self) -> int:
        return len(self._communities)

    def __getitem__(self, index: int) -> Community:
        return self._communities[index]

    def __iter__(self) -> Iterator[Community]:
        return iter(self._communities)

    def __fingerprint__(self) -> tuple[Any, ...]:
        return self._communities

    def __repr__(self) -> str:
        return replicates_text(repr(self[0]), len(self), len(self.species), self.parameterisation)


CommunityOrReplicates = Community | Replicates


def make_replicates(
    communities: Iterable[Community],
    how: Mapping[str, Any],
    warnings: Iterable[str],
    sweep_spec: SweepSpec,
) -> Replicates:
    """Make replicates that record how they were made, and how to remake them in a sweep."""
    made = Replicates(communities)
    made.parameterisation, made.warnings, made._sweep_spec = how, tuple(warnings), sweep_spec
    return made


def sweep_spec_of(replicates: Replicates) -> SweepSpec | None:
    """Get the means to remake the replicates; None unless they came from a web or Ecopath model."""
    return replicates._sweep_spec


def as_replicates(subject: CommunityOrReplicates) -> Replicates:
    """Treat one community as a single replicate, and refuse anything that has no dynamics."""
    if isinstance(subject, FoodWeb):
        raise InputError("A food web has no rates. Give it some with ecolv.parameterise(web).")
    if isinstance(subject, MassBalanceModel):
        raise InputError(
            "An Ecopath model has no dynamics. Give it some with ecolv.from_ecopath(model)."
        )
    if not isinstance(subject, Community | Replicates):
        raise InputError(
            f"Expected a Community or Replicates; got {type(subject).__name__}. See "
            "ecolv.read_community."
        )
    return subject if isinstance(subject, Replicates) else Replicates([subject])


def replicates_text(
    first: str, count: int, species: int, parameterisation: Mapping[str, Any]
) -> str:
    """Describe replicates and how they were made. ``first`` is the first community's own text."""
    if count == 1 and not parameterisation:
        return text.paragraph(first)
    description = f"A community of {species} species."
    if count > 1:
        description = f"{count} replicates of a community of {species} species."
    if parameterisation:
        description += " " + (
            _ecopath_dynamics_text if "basis" in parameterisation else _allometric_text
        )(parameterisation)
    return text.paragraph(description)


def _allometric_text(made: Mapping[str, Any]) -> str:
    """Describe the ``parameterisation`` of a food web."""
    strength = f"consumer self-limitation {made['self_limitation']:g}"
    if made["weakest"]:
        strength += ", the weakest that was reached"
    sampling = f"{made['acceptance']:.0%} of draws were feasible and stable."
    if made["sampler"] == "walk":
        sampling = f"They are from a random walk, whose R-hat is {made['r_hat']:.2f}."
    if made["unmixed"]:
        sampling += (
            f" Its chains differ in the abundance of {len(made['unmixed'])} species, whose own "
            "intervals are therefore rough."
        )
    diet = " Preferences follow the diet fractions." if made["diet"] else ""
    dropped = names.listing((f"{name} ({why})" for name, why in made["dropped"].items()), 100)
    return (
        f"Rates are allometric, with body mass in {made['mass_unit']} and {strength}.{diet} {sampling} "
        f"Dropped: {made['cannibal_links']} cannibal links; nodes: {dropped}."
    )


def dynamics_text(vulnerability: float | str) -> str:
    """Name Ecosim's dynamics with their vulnerability, as part of a sentence."""
    if vulnerability == BY_LINK:
        return "Ecosim's dynamics and vulnerabilities by link"
    return f"Ecosim's dynamics and a vulnerability of {vulnerability:g}"


def _ecopath_dynamics_text(made: Mapping[str, Any]) -> str:
    """Describe the ``parameterisation`` of an Ecopath model."""
    if (v := made["vulnerability"]) is None:
        basis = "P/B" if made["basis"] == "production" else "other mortality"
        dynamics = f"a self-limitation of {made['self_limitation']:g} x {basis}"
    else:
        dynamics = dynamics_text(v)
    description = f"Rates are yearly, from an Ecopath model, with {dynamics}."
    if made["cv"]:
        how = "by their pedigree" if made["cv"] == "pedigree" else f"with a CV of {made['cv']:g}"
        description += f" Inputs vary {how}; {made['acceptance']:.0%} of draws were stable."
    return description
