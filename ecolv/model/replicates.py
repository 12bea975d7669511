"""Several parameterisations of the same species."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ecobase import names, text
from ecobase.errors import InputError
from ecolv.model.community import Community
from ecolv.model.web import FoodWeb


class Replicates:
    """Communities with the same species. The analyses summarise over them.

    Args:
        communities: The replicates.

    Attributes:
        parameterisation: From `parameterise`: ``mass_unit``, ``self_limitation``, the nodes
            ``dropped`` with the reason, ``cannibal_links``, ``acceptance`` and ``seed``.
    """

    def __init__(self, communities: Iterable[Community]) -> None:
        self._communities = tuple(communities)
        if not self._communities or not all(isinstance(c, Community) for c in self._communities):
            raise InputError("Replicates needs one or more Community objects.")
        self.species = self._communities[0].species
        if any(community.species != self.species for community in self._communities):
            raise InputError("Replicates must all have the same species, in the same order.")
        self.parameterisation: Mapping[str, Any] = {}

    def __len__(self) -> int:
        return len(self._communities)

    def __getitem__(self, index: int) -> Community:
        return self._communities[index]

    def __iter__(self) -> Iterator[Community]:
        return iter(self._communities)

    def _identity(self) -> tuple[Any, ...]:
        return self._communities

    def __repr__(self) -> str:
        made = self.parameterisation
        if len(self) == 1 and not made:
            return text.paragraph(repr(self[0]))
        story = f"{len(self)} replicates of a community of {len(self.species)} species."
        if made:
            dropped = names.listing(
                (f"{name} ({why})" for name, why in made["dropped"].items()), 100
            )
            story += (
                f" Rates are allometric, with body mass in {made['mass_unit']} and consumer "
                f"self-limitation {made['self_limitation']:g}; {made['acceptance']:.0%} of draws were "
                f"feasible and stable. Dropped: {made['cannibal_links']} cannibal links; nodes: "
                f"{dropped}."
            )
        return text.paragraph(story)


Subject = Community | Replicates


def as_replicates(subject: Subject) -> Replicates:
    if isinstance(subject, FoodWeb):
        raise InputError("A food web has no rates. Give it some with ecolv.parameterise(web).")
    if not isinstance(subject, Community | Replicates):
        raise InputError(
            f"Expected a Community or Replicates; got {type(subject).__name__}. See "
            "ecolv.read_community."
        )
    return subject if isinstance(subject, Replicates) else Replicates([subject])
