"""The base of every result, and the caveats that a result carries: warnings and the scenario."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ecobase import names, text
from ecobase.arrays import Floats
from ecobase.errors import ModelWarning, Notes
from ecobase.files import plain
from ecobase.results import Result
from ecobase.spelling import arg
from ecomar.fitting.fitted import Fitted
from ecomar.model.scenario import Scenario, note_covariates
from ecomar.text.common import SIMULATED, with_caveats

_CAVEATS = ("warnings", "scenario")

Table = TypeVar("Table", bound=Any)
_LARGE_CV = 0.5  # above this, a normal F is below zero in over 2% of steps


class ResultWithCaveats(Result):
    """A result that puts its ``warnings`` and ``scenario`` in its text, its JSON and its tables.

    A subclass has those two, and gives its own part of each output. By default each public field is a JSON
    key, and each table also a CSV file.
    """

    warnings: tuple[str, ...]
    scenario: Scenario

    @abstractmethod
    def _text(self) -> str: ...

    def _record(self) -> dict[str, Any]:
        return {name: _as_record(value) for name, value in self._fields()}

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {name: value for name, value in self._fields() if isinstance(value, pd.DataFrame)}

    def _fields(self) -> Iterator[tuple[str, Any]]:
        for item in fields(self):  # type: ignore[arg-type]
            if not item.name.startswith("_") and item.name not in _CAVEATS:
                yield item.name, getattr(self, item.name)

    def __repr__(self) -> str:
        return with_caveats(self._text(), self.scenario, self.warnings)

    def to_dict(self) -> dict[str, Any]:
        caveats = {"scenario": asdict(self.scenario), "warnings": self.warnings}
        return dict(plain({**self._record(), **caveats}))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {**self._tables(), "caveats": _caveat_table(self.scenario, self.warnings)}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Findings(ResultWithCaveats):
    """The result of an analysis.

    Attributes:
        warnings: All warnings, from reading the data onwards.
        scenario: The fit's assumptions about the future.
    """

    warnings: tuple[str, ...] = ()
    scenario: Scenario = field(default_factory=Scenario)
    _simulated: bool = False

    def __repr__(self) -> str:
        answer = text.blocks(self._text(), SIMULATED if self._simulated else "")
        return with_caveats(answer, self.scenario, self.warnings)


def inner_text(part: ResultWithCaveats) -> str:
    """Word a result without its caveats, for another result that holds it and states them once."""
    return part._text()


def inner_record(part: ResultWithCaveats | None) -> Any:
    """Make a result's JSON without its caveats, likewise."""
    return None if part is None else part._record()


def inner_tables(part: ResultWithCaveats) -> dict[str, pd.DataFrame]:
    """Make a result's tables without its caveats, likewise."""
    return part._tables()


def _as_record(value: Any) -> Any:
    if isinstance(value, pd.DataFrame) and any(value.index.names):
        return value.reset_index()
    return inner_record(value) if isinstance(value, ResultWithCaveats) else value


def _caveat_table(scenario: Scenario, warnings: Sequence[str]) -> pd.DataFrame:
    rows = [("warning", warning) for warning in warnings]
    if str(scenario):
        rows.insert(0, ("scenario", str(scenario)))
    return pd.DataFrame(rows, columns=["kind", "text"])


def spread(draws: Floats, index: pd.Index) -> pd.DataFrame:
    """Tabulate the median and 90% interval over the first axis of ``draws``. One draw gives no interval."""
    values = np.quantile(draws.reshape(len(draws), -1), [0.5, 0.05, 0.95], axis=0).T
    if len(draws) == 1:
        values[:, 1:] = np.nan
    return pd.DataFrame(values, index, ["median", "lower", "upper"])


class Caveats(Notes):
    """Collects the warnings of one analysis of a fit."""

    def __init__(self, fitted: Fitted) -> None:
        super().__init__()
        self._fitted = fitted

    def kept(self) -> dict[str, Any]:
        """Return a result's ``warnings``, the fit's and then these, and its other caveats, by field name."""
        messages = tuple(dict.fromkeys((*self._fitted.warnings, *self)))
        return {
            "warnings": messages,
            "scenario": self._fitted.scenario,
            "_simulated": self._fitted.spec.data.simulated,
        }

    def attach(self, table: Table) -> Table:
        """Put the caveats in the ``attrs`` of a result that is a plain pandas or xarray object."""
        kept = self.kept()
        table.attrs.update(warnings=list(kept["warnings"]), scenario=str(kept["scenario"]))
        return table

    def on_the_future(self) -> None:
        """Warn of what qualifies any statement about the future."""
        fitted = self._fitted
        note_covariates(fitted.spec, fitted.scenario, self)
        fitted.history.cycle.note(self)
        if fitted.scenario.f_cv > _LARGE_CV:
            self.add(
                f"With a CV of {fitted.scenario.f_cv:g}, a normally varying F is often below zero. "
                "Projections hold it at zero there and long-run risk does not, so the two differ.",
                ModelWarning,
            )

    def on_risk(self, blim: str = "Blim") -> None:
        """Warn of what qualifies any statement of risk. ``blim`` is the reader's word for that point."""
        self.on_the_future()
        data = self._fitted.spec.data
        if unguarded := [stock for stock in data.stocks if stock not in data.blim]:
            self.add(
                f"No {blim} is given for {names.listing(unguarded)}, so the risk does not cover them.",
                stocks=unguarded,
                brief="no $blim, so the risk is unknown",
            )
        self.on_uncertainty()

    def on_uncertainty(self) -> None:
        """Warn if the fit understates the uncertainty of its parameters."""
        fitted = self._fitted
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
        """Arrange a user's F by fished stock, and warn of what qualifies a statement of risk at it."""
        values = self._fitted.history.resolve(f)
        self._fitted.history.note_extrapolation(values, self)
        self.on_risk()
        return values
