"""Sensitivity and elasticity of resilience and of the equilibrium."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from ecobase import checks, names
from ecobase.arrays import Floats
from ecobase.ensemble import Executor
from ecobase.errors import InputError, ModelWarning, Notes
from ecolv.analysis.results import (
    SpeciesResult,
    analyse_replicates,
    overview,
    pick_measures,
    quantiles,
)
from ecolv.kernels.growth import Growth, directional_derivative
from ecolv.kernels.stability import exponents
from ecolv.model.by_species import labelled
from ecolv.model.community import system_of
from ecolv.model.replicates import CommunityOrReplicates, as_replicates
from ecolv.model.system import System
from ecolv.text import sensitivity_text

_TO = ("growth_rate", "abundance", "interaction")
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


class ResilienceDerivatives(NamedTuple):
    """The derivatives of resilience.

    Attributes:
        to_abundance: Shape (species,), with A fixed and r moved so that only that species'
            equilibrium changes.
        to_growth_rate: Shape (species,).
        to_interaction: Shape (species, species).
    """

    to_abundance: Floats
    to_growth_rate: Floats
    to_interaction: Floats


def resilience_derivatives(
    growth: Growth, n: Floats, inverse: Floats, discrete: bool
) -> ResilienceDerivatives | None:
    """Differentiate resilience by the leading eigenvectors; None if their eigenvalue is repeated.

    With ``M = diag(N) G``, ``d lambda = w' dM v / w' v``. A change in r or A also moves N, by
    ``-G^-1 dg``, and ``inverse`` is that ``G^-1``.
    """
    gradient = growth.gradient(n)
    values, left, right = linalg.eig(gradient * n, left=True, check_finite=False)
    modes = exponents(values, discrete)
    lead = modes.real.argmax()
    overlap = left[:, lead].conj() @ right[:, lead]
    if _is_repeated(values, modes, lead):
        return None
    factor = -1 / overlap / (1 + values[lead] if discrete else 1)
    w, v = factor * left[:, lead].conj(), right[:, lead] * n  # w is the left eigenvector times N
    to_abundance: Any = w / n * (gradient @ v)
    if growth.linear:
        direct = np.outer(w, v)
    else:
        to_abundance = to_abundance + w @ directional_derivative(growth.gradient, n, v)
        real, imaginary = (
            directional_derivative(partial(growth.interaction_derivative, part), n, v)
            for part in (w.real, w.imag)
        )
        direct = real + 1j * imaginary
    to_rate = -to_abundance.real @ inverse
    return ResilienceDerivatives(
        to_abundance.real, to_rate, direct.real + growth.interaction_derivative(to_rate, n)
    )


def _is_repeated(values: Any, modes: Any, lead: int) -> bool:
    """Test whether the leading eigenvalue is repeated, where resilience has a kink.

    Rounding splits a k-fold eigenvalue by up to eps^(1/k), so a close cluster counts.
    """
    close = np.abs(values - values[lead]) <= 1e-5 * abs(values[lead])
    level = modes.real >= modes.real[lead] - 1e-9 * abs(modes.real[lead])
    return bool(
        close.sum() > 1 or level.sum() > (2 if values[lead].imag else 1) or modes.real[lead] < -30
    )


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(SpeciesResult):
    """Derivatives by species. The columns of `table` are:

    - ``resilience_to_growth_rate``, ``resilience_to_abundance``: derivatives of resilience. The
      first includes the shift of the equilibrium; the second moves one species' equilibrium alone.
    - ``equilibrium_to_growth_rate``: the summed absolute derivatives of all abundances.
    - The same with ``elasticity``: for proportional changes on both sides.
    - ``total_press_effect``: the summed absolute change in abundances when individuals of the
      species are added at unit rate.

    `matrix` gives those that have two indices.
    """

    _resilience_to_interaction: Floats

    def matrix(
        self, of: str, to: str, *, species: str | None = None, elasticity: bool = False
    ) -> pd.DataFrame:
        """Compute a matrix of derivatives, as the median over replicates.

        Args:
            of: ``"resilience"`` or ``"equilibrium"``.
            to: ``"interaction"``, with a cell for each entry of A. For the equilibrium also
                ``"growth_rate"``, or ``"abundance"`` held at a new level by a press, with a row for
                the species that responds and a column for the one that is changed.
            species: For the equilibrium to interactions: whose abundance.
            elasticity: Proportional changes on both sides.

        Returns:
            A table with the species as its rows and columns.

        Examples:
            >>> import ecolv
            >>> found = ecolv.sensitivity(ecolv.example_community())
            >>> found.matrix("resilience", "interaction", elasticity=True).shape
            (7, 7)
        """
        checks.choice("of", of, ("resilience", "equilibrium"))
        checks.choice("to", to, _TO if of == "equilibrium" else _TO[2:])
        if (species is not None) != (of == "equilibrium" and to == "interaction"):
            raise InputError(
                "species= is needed for the sensitivity of the equilibrium to interactions, and "
                "must be left out otherwise."
            )
        index = (
            None
            if species is None
            else names.position(species, self.communities.species, "species")
        )
        matrices = []
        for community, to_links in zip(
            self.communities, self._resilience_to_interaction, strict=True
        ):
            system = system_of(community)
            if of == "resilience":
                derivative = to_links
                scale = system.growth.matrix / system.resilience
            else:
                derivative, scale = _equilibrium_derivative(system, to, index)
            matrices.append(derivative * scale if elasticity else derivative)
        return labelled(quantiles(np.array(matrices))[0], self.communities.species)

    def tables(self) -> dict[str, pd.DataFrame]:
        pairs = (
            ("resilience", "interaction"),
            ("equilibrium", "growth_rate"),
            ("equilibrium", "abundance"),
        )
        tables = super().tables()
        for of, to in pairs:
            tables[f"{of}_to_{to}"] = self.matrix(of, to)
            tables[f"{of}_elasticity_to_{to}"] = self.matrix(of, to, elasticity=True)
        return tables

    def __repr__(self) -> str:
        return sensitivity_text(overview(self))


def sensitivity(
    community: CommunityOrReplicates, *, executor: Executor | None = None
) -> Sensitivity:
    """Compute how resilience and the equilibrium respond to small, lasting changes.

    Where the leading eigenvalue is repeated, resilience has no derivative: those values are NaN,
    with a warning.

    Args:
        community: A feasible, stable community, or replicates of one.
        executor: Where to run the replicates: in this process by default, or on Dask.

    Returns:
        The sensitivities by species. Its `Sensitivity.matrix` gives those to each interaction.

    Examples:
        >>> import ecolv
        >>> found = ecolv.sensitivity(ecolv.example_community())
        >>> found.table["total_press_effect"].idxmax()
        'perch'
    """
    communities = as_replicates(community)
    notes = Notes()
    values = analyse_replicates(_replicate_sensitivity, communities, executor, "Sensitivity")
    if repeated := int(np.isnan(values["resilience_to_abundance"][:, 0]).sum()):
        fault = "repeated or zero" if communities[0].dynamics == "ricker" else "repeated"
        if len(communities) > 1:
            fault += f" in {repeated} of {len(communities)} replicates"
        notes.add(
            f"The leading eigenvalue is {fault}, so resilience has no derivative there and none "
            "is given. This comes of identical species or exact symmetry; vary them slightly.",
            ModelWarning,
        )
    measures = pick_measures(communities, values, _BY_SPECIES, _OVERALL)
    return Sensitivity(communities, tuple(notes), measures, values["resilience_to_interaction"])


def _equilibrium_derivative(system: System, to: str, species: int | None) -> tuple[Floats, Floats]:
    """Differentiate the equilibrium, and give the factor that makes that an elasticity.

    Both broadcast to shape (species, species). The arguments are those of `Sensitivity.matrix`.
    """
    growth = system.growth
    n = system.equilibrium
    inverse = system.inverse
    if species is not None:
        return growth.interaction_derivative(-inverse[species], n), growth.matrix / n[species]
    if to == "growth_rate":
        return -inverse, growth.rates / n[:, None]
    own = np.diag(inverse)  # zero if no press on a species can move it
    movable = np.abs(own / n) > 1e-12 * np.abs(inverse / n[:, None]).max(axis=0)
    return inverse / np.where(movable, own, np.nan), n / n[:, None]


def _replicate_sensitivity(system: System, _: int) -> dict[str, Any]:
    """Compute the sensitivities and elasticities of one replicate."""
    growth = system.growth
    n = system.equilibrium
    inverse = system.inverse
    found = resilience_derivatives(growth, n, inverse, system.discrete)
    if found is None:
        found = ResilienceDerivatives(n * np.nan, n * np.nan, inverse * np.nan)
    trace = np.sum(np.diag(inverse) / n)
    return {
        "resilience_to_growth_rate": found.to_growth_rate,
        "resilience_to_abundance": found.to_abundance,
        "resilience_to_interaction": found.to_interaction,
        "resilience_elasticity_to_growth_rate": found.to_growth_rate
        * growth.rates
        / system.resilience,
        "resilience_elasticity_to_abundance": found.to_abundance * n / system.resilience,
        "equilibrium_to_growth_rate": np.abs(inverse).sum(axis=0),
        "equilibrium_elasticity_to_growth_rate": np.abs(inverse / n[:, None] * growth.rates).sum(
            axis=0
        ),
        "total_press_effect": np.abs(inverse).sum(axis=0) / n,
        "harmonic_resilience": -1 / trace if trace else np.nan,
    }
