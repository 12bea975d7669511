"""The base of every result, which puts its caveats in its text, its JSON and its tables."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from ecobase.arrays import Floats
from ecobase.files import plain
from ecobase.results import Result
from ecomar.model.scenario import Scenario
from ecomar.text.common import with_caveats

_CAVEATS = ("warnings", "scenario")


class Qualified(Result):
    """A subclass has ``warnings`` and ``scenario``, and gives its own part of each output.

    By default each public field is a JSON key, and each table also a CSV file.
    """

    warnings: tuple[str, ...]
    scenario: Scenario

    @abstractmethod
    def _text(self) -> str: ...

    def _record(self) -> dict[str, Any]:
        return {name: _rows(value) for name, value in self._fields()}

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
class Findings(Qualified):
    """The result of an analysis.

    Attributes:
        warnings: All warnings, from reading the data onwards.
        scenario: The fit's assumptions about the future.
    """

    warnings: tuple[str, ...] = ()
    scenario: Scenario = field(default_factory=Scenario)


def inner_text(part: Qualified) -> str:
    """Of a result inside another, which states the caveats once for both."""
    return part._text()


def inner_record(part: Qualified | None) -> Any:
    return None if part is None else part._record()


def inner_tables(part: Qualified) -> dict[str, pd.DataFrame]:
    return part._tables()


def _rows(value: Any) -> Any:
    if isinstance(value, pd.DataFrame) and any(value.index.names):
        return value.reset_index()
    return inner_record(value) if isinstance(value, Qualified) else value


def _caveat_table(scenario: Scenario, warnings: Sequence[str]) -> pd.DataFrame:
    rows = [("warning", warning) for warning in warnings]
    if str(scenario):
        rows.insert(0, ("scenario", str(scenario)))
    return pd.DataFrame(rows, columns=["kind", "text"])


def spread(draws: Floats, index: pd.Index) -> pd.DataFrame:
    """The median and 90% interval over the first axis. One draw gives no interval."""
    values = np.quantile(draws.reshape(len(draws), -1), [0.5, 0.05, 0.95], axis=0).T
    if len(draws) == 1:
        values[:, 1:] = np.nan
    return pd.DataFrame(values, index, ["median", "lower", "upper"])
