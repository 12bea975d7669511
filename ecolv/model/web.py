"""The food web: who eats whom, with any body masses and diet shares."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Bools, Floats, frozen
from ecobase.errors import DataWarning, InputError, Notes, warn
from ecobase.results import ShownInNotebooks
from ecolv.kernels import topology
from ecolv.model.by_species import body_masses, labelled


class FoodWeb(ShownInNotebooks):
    """Feeding links, and body masses where they are known.

    Args:
        links: ``(resource, consumer)`` pairs, or a DataFrame with those two columns.
        species: All species, in order; by default those in ``links``.
        body_mass: By species; NaN where unknown.
        mass_unit: The unit of ``body_mass``, such as ``"kg"``.
        diet: For each link, its share in the consumer's diet, on any scale. A share of 0 is no link.
            A consumer with an unknown share prefers all its prey equally, with a warning.

    Attributes:
        warnings: What reading it warned of.
    """

    def __init__(
        self,
        links: "Iterable[tuple[str, str]] | pd.DataFrame",
        *,
        species: Sequence[str] | None = None,
        body_mass: Any = None,
        mass_unit: str | None = None,
        diet: Any = None,
    ) -> None:
        if isinstance(links, pd.DataFrame):
            links = links.iloc[
                :, names.positions(["resource", "consumer"], list(links), "column")
            ].to_numpy()
        pairs = [tuple(link) for link in links]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError("Each link must be a pair: (resource, consumer).")
        if species is None:
            species = list({names.key(name): name for pair in pairs for name in pair}.values())
        self.species = names.unique(species, "species")
        if not self.species:
            raise InputError("The food web has no species. Give at least one link.")
        index = {name: k for k, name in enumerate(self.species)}
        shares = np.zeros((len(index), len(index)))
        for pair, share in zip(pairs, _checked_shares(diet, len(pairs)), strict=True):
            i, j = (
                index[n] if n in index else names.position(n, self.species, "species") for n in pair
            )
            shares[i, j] += share
        self._feeding: Bools = frozen(shares != 0, bool)
        self._diet = None if diet is None else frozen(shares)
        self.warnings: tuple[str, ...] = (
            () if diet is None else _warn_of_unknown_diets(shares, self.species)
        )
        self.warnings += self._warn_of_loops()
        self._mass = body_masses(body_mass, self.species)
        self.mass_unit = mass_unit

    def _warn_of_loops(self) -> tuple[str, ...]:
        """Warn of species that no producer feeds, unless that was done, and return the warning."""
        unfed = np.isinf(topology.chain_lengths(self._feeding, topology.basal(self._feeding)))
        message = (
            f"No food chain leads from a producer to {names.listing(np.array(self.species)[unfed])}, "
            "which therefore have no trophic level. Check for a missing prey, or for reversed links."
        )
        if not unfed.any() or message in self.warnings:
            return ()
        warn(message, DataWarning)
        return (message,)

    def __fingerprint__(self) -> tuple[Any, ...]:
        return self.species, self._feeding, self._mass, self.mass_unit, self._diet

    @classmethod
    def from_networkx(
        cls, graph: Any, *, mass: str = "body_mass", mass_unit: str | None = None
    ) -> Self:
        """Make a web from a directed graph whose edges run from resource to consumer.

        Args:
            graph: A ``networkx.DiGraph``.
            mass: The name of the node attribute that holds body mass.
            mass_unit: The unit of those masses: kg, g, mg or ug.

        Returns:
            The web.

        Examples:
            >>> import ecolv
            >>> import networkx as nx
            >>> graph = nx.DiGraph([("alga", "snail"), ("snail", "leech")])
            >>> ecolv.FoodWeb.from_networkx(graph).trophic_levels.tolist()
            [1.0, 2.0, 3.0]
        """
        if not graph.is_directed():
            raise InputError(
                "A food web needs a directed graph, with edges from resource to consumer."
            )
        masses = [graph.nodes[node].get(mass, np.nan) for node in graph]
        unit = mass_unit or graph.graph.get("mass_unit")
        return cls(graph.edges(), species=list(graph), body_mass=masses, mass_unit=unit)

    def to_networkx(self) -> Any:
        """Convert to a ``networkx.DiGraph`` with edges from resource to consumer.

        Returns:
            The graph.

        Examples:
            >>> import ecolv
            >>> ecolv.cascade_web(10, 0.15, seed=1).to_networkx().number_of_edges()
            15
        """
        import networkx

        graph = networkx.DiGraph(mass_unit=self.mass_unit)
        graph.add_nodes_from(self.nodes.to_dict("index").items())
        graph.add_edges_from(self.links.itertuples(index=False))
        return graph

    @property
    def links(self) -> pd.DataFrame:
        """A row for each link: ``resource`` and ``consumer``."""
        return pd.DataFrame(
            np.array(self.species)[np.argwhere(self._feeding)], columns=["resource", "consumer"]
        )

    @property
    def diet(self) -> pd.DataFrame:
        """The share of each row in the diet of each column; equal shares where none were given."""
        shares = np.array(self._feeding if self._diet is None else self._diet, dtype=float)
        shares = np.where(np.isnan(shares).any(axis=0), self._feeding, shares)
        return labelled(shares / np.maximum(shares.sum(axis=0), 1e-300), self.species)

    @property
    def trophic_levels(self) -> pd.Series:
        """1 for a species without prey, else one plus the mean level of its prey."""
        self._warn_of_loops()
        return labelled(topology.trophic_levels(self._feeding), self.species, "trophic_level")

    @property
    def nodes(self) -> pd.DataFrame:
        """By species: ``body_mass``, ``trophic_level`` and its numbers of ``prey`` and ``consumers``."""
        feeding = topology.without_cannibalism(self._feeding)
        columns = {
            "body_mass": self._mass,
            "prey": feeding.sum(axis=0),
            "consumers": feeding.sum(axis=1),
        }
        return self.trophic_levels.to_frame().assign(**columns)

    def __repr__(self) -> str:
        return web_text(len(self.species), int(self._feeding.sum()))


def _checked_shares(diet: Any, count: int) -> Floats:
    """Check the diet shares, shape (links,); all NaN if none were given."""
    try:
        shares = np.full(count, np.nan) if diet is None else np.array(diet, dtype=float)
    except (TypeError, ValueError):
        shares = np.empty(0)
    if shares.shape != (count,) or (shares < 0).any() or np.isinf(shares).any():
        raise InputError(
            f"diet needs a share of 0 or more for each of the {count} links, in their order."
        )
    return shares


def _warn_of_unknown_diets(shares: Floats, species: Sequence[str]) -> tuple[str, ...]:
    """Warn of consumers with several prey that lack a share for one, and return the warning."""
    notes = Notes()
    if (unknown := np.isnan(shares).any(axis=0) & ((shares != 0).sum(axis=0) > 1)).any():
        notes.add(
            "These consumers lack a diet fraction for some prey, so all their prey get equal shares: "
            f"{names.listing(np.array(species)[unknown])}. Fill in the blanks to use their fractions."
        )
    return tuple(notes)


def feeding_of(web: FoodWeb) -> Bools:
    """Get the links, shape (species, species): true in row i, column j where j eats i."""
    return web._feeding


def masses_of(web: FoodWeb) -> Floats:
    """Get the body masses in the web's own unit, shape (species,); NaN where unknown."""
    return web._mass


def web_from_matrix(
    feeding: Bools, species: Sequence[str], mass: Any = None, unit: str | None = None
) -> FoodWeb:
    """Make a web from a matrix that is true in row i, column j where j eats i."""
    web = FoodWeb([], species=species, body_mass=mass, mass_unit=unit)
    web._feeding = frozen(feeding, bool)
    return web


def subweb(web: FoodWeb, kept: Bools, links: Bools) -> FoodWeb:
    """Keep only the species in the mask ``kept`` and the links in the matrix ``links``."""
    species = [name for name, keep in zip(web.species, kept, strict=True) if keep]
    part = web_from_matrix(links[np.ix_(kept, kept)], species, web._mass[kept], web.mass_unit)
    if web._diet is not None:
        part._diet = frozen(np.where(links, web._diet, 0.0)[np.ix_(kept, kept)])
    return part


def has_diet(web: FoodWeb) -> bool:
    """Tell whether the web was given diet shares."""
    return web._diet is not None


def web_text(species: int, links: int) -> str:
    """Describe a web by its size."""
    return f"FoodWeb of {species} species and {links} links"
