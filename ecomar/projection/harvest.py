"""How the years to come are fished: at given F or catches at first, and then by a rule."""

from typing import NamedTuple

import numpy as np

from ecobase.arrays import Floats
from ecomar.model.catch import CatchModel
from ecomar.projection.rule import HarvestRule

_MOST_PASSES = 50


class FixedCatch(NamedTuple):
    """A ``catch`` by step and fished stock that is taken whatever the biomass; NaN where F is set instead."""

    catch: Floats
    catches: CatchModel
    highest_f: Floats

    def taking(self, step: int, f: Floats, log_biomass: Floats, effect: Floats | None) -> Floats:
        """The F that takes it in each run. ``effect`` is that of F on this same biomass, if any."""
        wanted, needed = self.catch[step], np.zeros_like(f)
        if np.isnan(wanted).all():
            return f
        for _ in range(1 if effect is None else _MOST_PASSES):
            biomass = np.exp(log_biomass if effect is None else log_biomass + effect * needed)
            last, needed = needed, np.minimum(self.catches.f_for(wanted / biomass), self.highest_f)
            if not (np.abs(needed - last) > 1e-7 * needed).any():
                break
        return np.where(np.isnan(wanted), f, needed)


class Harvest(NamedTuple):
    """``targets`` has a row for each step. Those before ``first`` are taken as they are, without error."""

    targets: Floats
    rule: HarvestRule | None = None
    first: int = 0
    fixed: FixedCatch | None = None
