"""An Ecopath model's communities under Ecosim's dynamics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecobase.arrays import Floats
from ecobase.errors import ModelWarning, Notes
from ecolv.generators.variation import Variation, stable_draws
from ecolv.model.community import Community, community_of, system_of
from ecolv.model.ecopath import Ecopath, Inputs, inputs_of, parts_of
from ecolv.model.replicates import Family, Replicates, parameterised
from ecolv.model.system import Budget, System
from ecolv.text.model import BY_LINK

VULNERABILITY_SD = 1.0
"""Of the log of a predator's vulnerability less one, where that varies."""

_SWEPT = (1.2, 1.5, 2.0, 3.0, 5.0, 10.0, 100.0)


def budget_of(model: Ecopath, x: Inputs) -> Budget:
    return Budget(
        production=x.pb,
        fed_from_outside=(x.qb == 0) | (x.diet.sum(axis=0) < 0.999),
        fleets=tuple(model.catches),
        fishing=x.catches / x.biomass[:, None],
        pools=tuple(model.groups.index[model.groups["type"] == "detritus"]),
        diet=np.vstack([x.diet, x.detritus_diet]),
        autotrophy=parts_of(model).autotrophy,
    )


@dataclass(frozen=True, eq=False)
class Foraging:
    """``linear`` makes the same model's Lotka-Volterra communities."""

    model: Ecopath
    variation: Variation | None
    linear: Callable[[], Replicates]

    def make(self, vulnerability: Any, count: int, rough: bool = False) -> Replicates:
        from ecolv.generators.arena import vulnerabilities

        model, notes = self.model, Notes()
        values = vulnerabilities(model, vulnerability)
        used = np.unique(values[np.vstack([model.diet > 0, np.ones(values.shape[1], bool)])])
        own = float(used[0]) if len(used) == 1 else BY_LINK
        setting = f"a vulnerability of {own:g}" if len(used) == 1 else "its vulnerability by link"
        highest = np.maximum(inputs_of(model).balanced().ee, 1)

        def one(x: Inputs, rng: np.random.Generator | None) -> Community:
            varied = (
                values
                if rng is None
                else 1 + (values - 1) * rng.lognormal(0, VULNERABILITY_SD, len(x.pb))
            )
            # A draw that does not balance is given the production that it lacks.
            lacking = np.maximum(x.ee / highest, 1)
            return self._community(x._replace(pb=x.pb * lacking, ee=x.ee / lacking), varied)

        communities, sampling = stable_draws(
            model, self.variation, count, one, setting, notes, True
        )
        if self.variation is None:
            self._note_drift(system_of(communities[0]), notes)
        how = {"self_limitation": None, "basis": None, **sampling, "vulnerability": own}
        family = Family(self.make, _SWEPT, "vulnerability", self.linear)
        return parameterised(communities, how, (*model.warnings, *notes), family)

    def _community(self, x: Inputs, vulnerability: Floats) -> Community:
        from ecolv.generators.arena import discarded, flows_of
        from ecolv.kernels.arena import Arena

        model, web = self.model, flows_of(self.model, x, vulnerability)
        budget = budget_of(model, x)._replace(discards=discarded(model, x))
        species, unknown = tuple(model.diet.columns), np.full(len(x.pb), np.nan)
        return community_of(
            System(species, Arena.of(web), False, x.diet > 0, unknown, x.biomass, budget)
        )

    def _note_drift(self, system: System, notes: Notes) -> None:
        parts = parts_of(self.model)
        if (gathering := (parts.accumulation != 0) | (parts.accumulation_rate != 0)).any():
            notes.add(
                f"The model has biomass accumulation, for {system.named(gathering)}. It is counted as "
                "a lasting loss or gain, so that the model rests at its present biomasses. Ecosim lets "
                "them drift instead, so its thresholds for these groups differ.",
                ModelWarning,
            )
