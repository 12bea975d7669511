"""The abundance at which a species counts as lost."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecobase.spelling import arg, named
from ecolv.model.by_species import by_species
from ecolv.model.system import System
from ecolv.text.floors import fall_to


@dataclass(frozen=True)
class Floor:
    """An absolute abundance by species, or a share of each species' starting abundance."""

    absolute: Floats | None
    fraction: float

    @classmethod
    def of(
        cls, species: tuple[str, ...], floor: Any, fraction: float | None, default: float
    ) -> Self:
        if floor is not None and fraction is not None:
            raise InputError(f"Give {arg('floor')} or {arg('floor_fraction')}, not both.")
        if floor is not None:
            return cls(by_species("floor", floor, species, 0.0, least=0), 0.0)
        if fraction is not None and checks.number("floor_fraction", fraction, 0, 1) == 1:
            raise InputError(
                f"{named('floor_fraction')} must be below 1, or every species is lost at the start."
            )
        return cls(None, default if fraction is None else float(fraction))

    @property
    def fall(self) -> str | None:
        """The floor in words, or None if it is zero."""
        return fall_to(self.fraction, self.absolute)

    def require_positive(self) -> Self:
        if not np.all(self.values(np.ones(1)) > 0):
            raise InputError(
                "An extinction threshold of zero is never reached, as abundance only ever decays "
                "towards zero. Give every species a positive floor, or a positive "
                f"{arg('floor_fraction')}."
            )
        return self

    def values(self, start: Floats) -> Floats:
        return self.fraction * start if self.absolute is None else self.absolute

    def under(self, system: System) -> Floats:
        """The floors, checked to lie below the equilibrium."""
        floors = self.values(system.equilibrium)
        if (floors >= system.equilibrium).any():
            raise InputError(
                "The floor is not below the equilibrium abundance of "
                f"{system.named(floors >= system.equilibrium)}. Lower it, check its units, or use "
                f"{arg('floor_fraction')}."
            )
        return floors
