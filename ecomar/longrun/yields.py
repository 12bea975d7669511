"""The mean yield in the long run."""

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import ModelWarning, Notes
from ecomar.dynamics.long_run import REACH
from ecomar.fitting.findings import spread
from ecomar.kernels.linear import diagonals
from ecomar.longrun.surface import RiskSurface
from ecomar.model.catch import CatchModel

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


class Yields:
    """``E[rate(F) x biomass]`` for each time step, over the observed seasons.

    Where F varies, a step of high F tends to be one of low biomass. For jointly normal log biomass
    ``x`` and variation ``v``, ``E[h(v) exp(x)] = E[exp(x)] E[h(v + cov(v, x))]``.
    """

    def __init__(self, surface: RiskSurface, catches: CatchModel) -> None:
        history = surface.history
        self._run, self._history, self._catches = surface.long_run, history, catches
        self._pattern = history.cycle.pattern[history.cycle.observed]
        self._f_cv = surface.fitted.scenario.f_cv
        self._ceiling = surface.fitted.spec.level[history.positions] + REACH

    def by_draw(self, f: Floats) -> Floats:
        """By draw and fished stock. A biomass that has run away is held at a ceiling."""
        biomass = np.exp(np.minimum(self._log_biomass(f), self._ceiling))
        return (self._rate(f) * biomass).mean(axis=1)

    def table(self, f: Floats, notes: Notes) -> pd.DataFrame:
        index = self._history.series(f).index
        table = spread(self.by_draw(f), index)
        unbounded = spread(self._log_biomass(f).max(axis=1), index).gt(self._ceiling, axis=0)
        if unbounded.to_numpy().any():
            notes.add(
                "The data put no useful bound on the long-run yield of "
                f"{names.listing(index[unbounded.any(axis=1)])}, so some of its quantiles are left blank.",
                ModelWarning,
            )
        table = table.mask(unbounded)
        table.insert(0, "f", f)
        return table

    def _log_biomass(self, f: Floats) -> Floats:
        """The log of mean biomass, by draw, season and fished stock."""
        logs = self._run.mean(f) + diagonals(self._run.covariance_at(f)) / 2
        return logs[:, :, self._history.positions]

    def _rate(self, f: Floats) -> Floats:
        target = f * self._pattern
        if self._run.response is None:
            return self._catches.rate(target)
        centre = 1 + self._run.response * f
        realised = target * np.maximum(centre + self._f_cv * _NODES[:, None, None, None], 0)
        return np.average(self._catches.rate(realised), axis=0, weights=_WEIGHTS)
