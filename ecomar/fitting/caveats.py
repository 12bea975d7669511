"""What qualifies a result: the fit's warnings and scenario, and those of the analysis."""

from typing import Any, TypeVar

from ecobase import names
from ecobase.arrays import Floats
from ecobase.errors import ModelWarning, Notes
from ecobase.spelling import arg
from ecomar.dynamics.climate import note_climate
from ecomar.fitting.fitted import Fitted

Table = TypeVar("Table", bound=Any)

_LARGE_CV = 0.5  # above this, a normal F is below zero in over 2% of steps


class Caveats(Notes):
    """The notes of one analysis of a fit."""

    def __init__(self, fitted: Fitted) -> None:
        super().__init__()
        self._fitted = fitted

    def kept(self) -> dict[str, Any]:
        """The fields that every result has."""
        messages = tuple(dict.fromkeys((*self._fitted.warnings, *self)))
        return {"warnings": messages, "scenario": self._fitted.scenario}

    def attach(self, table: Table) -> Table:
        """For a result that is a plain pandas or xarray object."""
        kept = self.kept()
        table.attrs.update(warnings=list(kept["warnings"]), scenario=str(kept["scenario"]))
        return table

    def on_the_future(self) -> None:
        """What qualifies any statement about the future."""
        fitted = self._fitted
        note_climate(fitted.spec, fitted.scenario, self)
        fitted.history.cycle.note(self)
        if fitted.scenario.f_cv > _LARGE_CV:
            self.add(
                f"With a CV of {fitted.scenario.f_cv:g}, a normally varying F is often below zero. "
                "Projections hold it at zero there and long-run risk does not, so the two differ.",
                ModelWarning,
            )

    def on_risk(self) -> None:
        """What qualifies any statement of risk."""
        self.on_the_future()
        fitted, data = self._fitted, self._fitted.spec.data
        if unguarded := [stock for stock in data.stocks if stock not in data.blim]:
            self.add(
                f"No Blim is given for {names.listing(unguarded)}, so the risk does not cover them."
            )
        advice = f"For advice, use the Bayesian fit ({arg('method', 'gibbs')})."
        if not fitted.uncertain:
            self.add(
                "These results ignore parameter uncertainty, and so tend to understate the risk. "
                + advice,
                ModelWarning,
            )
        elif not fitted.estimator.bayesian:
            self.add(
                "The bootstrap repeats the bias of short series, so its results tend to understate "
                f"the risk. {advice}",
                ModelWarning,
            )

    def at(self, f: Any) -> Floats:
        """The F that was asked for, with what qualifies a statement of risk there."""
        values = self._fitted.history.resolve(f)
        self._fitted.history.note_extrapolation(values, self)
        self.on_risk()
        return values
