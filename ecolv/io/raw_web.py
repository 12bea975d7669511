"""A food web as a file has it, and the checks that it means what it seems to."""

import re
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ecobase import names
from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecolv.io.community_table import MAX_SPECIES
from ecolv.model.web import FoodWeb, feeding_of, masses_of

_BASAL = re.compile(
    r"(?i)producer|detrit(us|al)|alga|phytoplankton|epiphytes?$|plant\b|plants|diatom|macrophyte|seagrass"
)
_ANIMAL = re.compile(r"(?i)vert|animal|consumer|herbivore|carnivore|omnivore|predator")


@dataclass(frozen=True)
class Nodes:
    """What is known of the species, by the key of each one's name."""

    species: tuple[str, ...] = ()
    mass: dict[str, float] = field(default_factory=dict)
    mass_unit: str | None = None
    category: dict[str, str] = field(default_factory=dict)
    by_id: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class RawWeb:
    """``links`` are (resource, consumer), and ``diet`` is their share of the consumer's food."""

    links: list[tuple[str, str]]
    diet: list[float] | None = None
    nodes: Nodes = field(default_factory=Nodes)

    def reversed(self) -> Self:
        return replace(self, links=[(second, first) for first, second in self.links])

    def with_nodes(self, more: Nodes, source: str) -> Self:
        """A second table's masses take the place of the web's own, and its ids give way to its names."""

        def named(name: str) -> str:
            return more.by_id.get(names.key(name), name)

        links = [(named(first), named(second)) for first, second in self.links]
        species = tuple(
            dict.fromkeys([*map(named, self.nodes.species), *(n for link in links for n in link)])
        )
        if more.mass and more.mass.keys().isdisjoint(map(names.key, species)):
            raise InputError(
                f"{source} names none of the web's species, such as '{species[0]}'. Spell them alike."
            )
        weighed = more if more.mass else self.nodes
        nodes = Nodes(
            species, weighed.mass, weighed.mass_unit, {**self.nodes.category, **more.category}
        )
        return replace(self, links=links, nodes=nodes)

    def web(self, notes: Notes) -> FoodWeb:
        spelling: dict[str, str] = {}
        for name in (*self.nodes.species, *(name for link in self.links for name in link)):
            spelling.setdefault(names.key(name), name)
        if len(spelling) > MAX_SPECIES:
            raise InputError(
                f"{len(spelling):,} species are over the limit of {MAX_SPECIES:,}. Lump or drop some."
            )
        web = FoodWeb(
            [
                (spelling[names.key(first)], spelling[names.key(second)])
                for first, second in self.links
            ],
            species=list(spelling.values()),
            body_mass=[self.nodes.mass.get(key, np.nan) for key in spelling],
            mass_unit=self.nodes.mass_unit,
            diet=self.diet,
        )
        if not feeding_of(web).any():
            raise InputError("The food web has no feeding link. Give at least one.")
        categories = [self.nodes.category.get(key, "") for key in spelling]
        if not _note_reversal(web, categories, notes):
            _note_preyless_animals(web, categories, notes)
        web.warnings = (*web.warnings, *notes)
        return web


def _note_reversal(web: FoodWeb, categories: list[str], notes: Notes) -> bool:
    table, (prey, consumer) = web.nodes, np.nonzero(feeding_of(web))
    basal = np.array(
        [
            bool(_BASAL.search(own or name))
            for name, own in zip(web.species, categories, strict=True)
        ]
    )
    on_top = basal & (table["prey"] > 0) & (table["consumers"] == 0)
    ratios = masses_of(web)[consumer] / masses_of(web)[prey]
    lighter, heavier = (ratios < 1).sum(), (ratios > 1).sum()
    if on_top.sum() > (basal & (table["prey"] == 0)).sum():
        sign = f"{names.listing(table.index[on_top], 4)} would be eaten by nothing, and would have prey"
    elif lighter > 3 * heavier and not (basal & (table["prey"] == 0)).any():
        sign = f"in {lighter} of {lighter + heavier} links the consumer is lighter than its prey"
    else:
        return False
    notes.add(
        f"The links look reversed: {sign}. To turn them round, use {arg('reverse_links', True)}."
    )
    return True


def _note_preyless_animals(web: FoodWeb, categories: list[str], notes: Notes) -> None:
    table = web.nodes
    animal = np.array([bool(_ANIMAL.search(category)) for category in categories])
    if len(preyless := table.index[animal & (table["prey"] == 0) & (table["consumers"] > 0)]):
        notes.add(
            f"These are animals by their category, but have no prey, and so are treated as producers: "
            f"{names.listing(preyless)}. Add their food to the web if that is not meant."
        )
