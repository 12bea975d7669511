"""Several parameterisations of the same species."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ecobase.errors import InputError
from ecolv.model.community import Community
from ecolv.model.web import FoodWeb
from ecolv.text.model import replicates_text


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

    def __fingerprint__(self) -> tuple[Any, ...]:
        return self._communities

    def __repr__(self) -> str:
        return replicates_text(repr(self[0]), len(self), len(self.species), self.parameterisation)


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
