"""Sensitivity and elasticity of resilience and of the equilibrium."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, names, text
from ecobase.arrays import Floats
from ecobase.ensemble import Executor
from ecobase.errors import InputError, ModelWarning, Notes
from ecolv.analysis.study import Study, for_each, quantiles, show
from ecolv.kernels.derivatives import ResilienceDerivatives, resilience_derivatives
from ecolv.model.by_species import labelled
from ecolv.model.community import Community
from ecolv.model.replicates import Subject, as_replicates

_TO = ("growth_rate", "abundance", "interaction")


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Study):
    """Derivatives by species. The columns of `table` are:

    - ``resilience_to_growth_rate``, ``resilience_to_abundance``: derivatives of resilience. The
      first includes the shift of the equilibrium; the second moves one species' equilibrium alone.
    - ``equilibrium_to_growth_rate``: the summed absolute derivatives of all abundances.
    - The same with ``elasticity``: for proportional changes on both sides.
    - ``total_press_effect``: the summed absolute change in abundances when individuals of the
      species are added at unit rate.

    `matrix` gives those that have two indices.
    """

    _BY_SPECIES = (
        "resilience_to_growth_rate",
        "resilience_to_abundance",
        "resilience_elasticity_to_growth_rate",
        "resilience_elasticity_to_abundance",
        "equilibrium_to_growth_rate",
        "equilibrium_elasticity_to_growth_rate",
        "total_press_effect",
    )
    _OVERALL = ("harmonic_resilience",)

    def matrix(
        self, of: str, to: str, *, species: str | None = None, elasticity: bool = False
    ) -> pd.DataFrame:
        """A matrix of derivatives; the median over replicates.

        Args:
            of: ``"resilience"`` or ``"equilibrium"``.
            to: ``"interaction"``, with a cell for each entry of A. For the equilibrium also
                ``"growth_rate"``, or ``"abundance"`` held at a new level by a press, with a row for
                the species that responds and a column for the one that is changed.
            species: For the equilibrium to interactions: whose abundance.
            elasticity: Proportional changes on both sides.
        """
        checks.choice("of", of, ("resilience", "equilibrium"))
        checks.choice("to", to, _TO if of == "equilibrium" else _TO[2:])
        if (species is not None) != (of == "equilibrium" and to == "interaction"):
            raise InputError(
                "species is needed for the equilibrium to interactions, and only there."
            )
        index = (
            None
            if species is None
            else names.position(species, self.communities.species, "species")
        )
        matrices = []
        for community, to_links in zip(
            self.communities, self._values["resilience_to_interaction"], strict=True
        ):
            if of == "resilience":
                derivative, scale = to_links, community._growth.matrix / community.resilience
            else:
                derivative, scale = _of_equilibrium(community, to, index)
            matrices.append(derivative * scale if elasticity else derivative)
        return labelled(quantiles(np.array(matrices))[0], self.communities.species)

    def tables(self) -> dict[str, pd.DataFrame]:
        pairs = (
            ("resilience", "interaction"),
            ("equilibrium", "growth_rate"),
            ("equilibrium", "abundance"),
        )
        matrices = {
            f"{of}{'_elasticity' * relative}_to_{to}": self.matrix(of, to, elasticity=relative)
            for of, to in pairs
            for relative in (False, True)
        }
        return {**super().tables(), **matrices}

    def __repr__(self) -> str:
        table = self.table.sort_values(
            ["resilience_to_growth_rate", "total_press_effect"], key=abs, ascending=False
        )
        headings = {
            "resilience_to_growth_rate": "resilience to r",
            "resilience_to_abundance": "resilience to N",
            "total_press_effect": "total press effect",
        }
        if len(self.communities) == 1:
            headings = {
                "abundance": "abundance",
                **headings,
                "resilience_elasticity_to_abundance": "elasticity to N",
            }
        return text.blocks(
            self._heading(),
            text.paragraph(
                f"Resilience is {self._overall('resilience')}; its harmonic-mean approximation is "
                f"{self._overall('harmonic_resilience')}."
            ),
            "Sensitivities, with the species whose growth rate matters most first\n"
            + show(table, headings),
        )


def sensitivity(community: Subject, *, executor: Executor | None = None) -> Sensitivity:
    """How resilience and the equilibrium respond to small, lasting changes.

    Where the leading eigenvalue is repeated, resilience has no derivative: those values are NaN,
    with a warning.

    Args:
        community: A feasible, stable community, or replicates of one.
        executor: Where to run replicates.
    """
    communities, notes = as_replicates(community), Notes()
    values = for_each(_sensitivity, communities, executor, "Sensitivity")
    if repeated := int(np.isnan(values["resilience_to_abundance"][:, 0]).sum()):
        where = f" in {repeated} of {len(communities)} replicates" * (len(communities) > 1)
        notes.add(
            f"The leading eigenvalue is repeated{' or zero' * communities[0]._discrete}{where}, "
            "so resilience has no derivative there and none "
            "is given. This comes of identical species or exact symmetry; vary them slightly.",
            ModelWarning,
        )
    return Sensitivity(communities, tuple(notes), values)


def _of_equilibrium(community: Community, to: str, species: int | None) -> tuple[Floats, Floats]:
    """The derivative, and the factor that makes it an elasticity."""
    growth, n, inverse = community._growth, community._n, community._inverse
    if species is not None:
        return growth.by_interaction(-inverse[species], n), growth.matrix / n[species]
    if to == "growth_rate":
        return -inverse, growth.rates / n[:, None]
    own = np.diag(inverse)  # zero if no press on a species can move it
    movable = np.abs(own / n) > 1e-12 * np.abs(inverse / n[:, None]).max(axis=0)
    return inverse / np.where(movable, own, np.nan), n / n[:, None]


def _sensitivity(community: Community, _: int) -> dict[str, Any]:
    growth, n, inverse = community._growth, community._n, community._inverse
    found = resilience_derivatives(growth, n, inverse, community._discrete)
    if found is None:
        found = ResilienceDerivatives(n * np.nan, n * np.nan, inverse * np.nan)
    trace = np.sum(np.diag(inverse) / n)
    return {
        "resilience_to_growth_rate": found.to_growth_rate,
        "resilience_to_abundance": found.to_abundance,
        "resilience_to_interaction": found.to_interaction,
        "resilience_elasticity_to_growth_rate": found.to_growth_rate
        * growth.rates
        / community.resilience,
        "resilience_elasticity_to_abundance": found.to_abundance * n / community.resilience,
        "equilibrium_to_growth_rate": np.abs(inverse).sum(axis=0),
        "equilibrium_elasticity_to_growth_rate": np.abs(inverse / n[:, None] * growth.rates).sum(
            axis=0
        ),
        "total_press_effect": np.abs(inverse).sum(axis=0) / n,
        "harmonic_resilience": -1 / trace if trace else np.nan,
    }
