"""Any analysis across self-limitation, which decides the answers and which no data fix."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, text
from ecobase.errors import EcoWarning, InputError, ModelWarning, Notes
from ecobase.files import plain
from ecobase.results import Result
from ecobase.spelling import arg
from ecolv.analysis.keystones import Keystones
from ecolv.analysis.species_result import SpeciesResult, overview
from ecolv.analysis.thresholds import Thresholds, leading_threshold, thresholds
from ecolv.errors import GenerationError, UnstableError
from ecolv.model.replicates import Family, Replicates, family_of
from ecolv.text.analyses import sweep_text

_ROUGH_REPLICATES = 4


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    """An analysis, and how its headline changes with self-limitation.

    Attributes:
        result: The analysis at the communities' own self-limitation.
        results: The analysis at each one, that one included.
        table: Their measures of the whole community, by self-limitation from strong to weak. For
            thresholds it starts with that of a joint press, or of the first fishery to harm another group.
        unreached: Those at which no stable community was found.
        warnings: What the other analyses warned of.
    """

    result: Result
    results: Mapping[float, Result]
    table: pd.DataFrame
    unreached: tuple[float, ...]
    warnings: tuple[str, ...]
    _rough: int

    def to_dict(self) -> dict[str, Any]:
        answer = self.result.to_dict()
        answer["warnings"] = [*answer["warnings"], *self.warnings]
        return {**answer, **plain({"sweep": self.table.reset_index(), "unreached": self.unreached})}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {**self.result.tables(), "sweep": self.table}

    def __repr__(self) -> str:
        return text.blocks(repr(self.result), sweep_text(self.table, self.unreached, self._rough))


def sweep(
    communities: Replicates,
    analysis: Callable[..., Any] = thresholds,
    self_limitations: Sequence[float] | None = None,
    **options: Any,
) -> Sweep:
    """Repeat an analysis of a food web or an Ecopath model at other strengths of self-limitation.

    Args:
        communities: From `parameterise` or `from_ecopath`. All else about them stays as it is.
        analysis: `thresholds`, `sensitivity`, `recovery`, `removal`, `keystones` or `mevp`.
        self_limitations: By default, the range in which the community is stable.
        **options: For the analysis.

    Returns:
        Each result, and a table of their headlines.

    Examples:
        >>> import ecolv
        >>> found = ecolv.sweep(ecolv.from_ecopath(ecolv.example_ecopath()), self_limitations=[10, 0.1])
        >>> found.table.index.tolist()
        [10.0, 0.5, 0.1]
    """
    _family(communities)
    return swept(
        communities,
        analysis(communities, **options),
        lambda other: analysis(other, **options),
        self_limitations,
    )


def _family(communities: Any) -> Family:
    family = family_of(communities) if isinstance(communities, Replicates) else None
    if family is None:
        raise InputError(
            "Only a food web or an Ecopath model can be swept, as a community table has its own "
            "self-limitation. In Python, give the result of parameterise or from_ecopath."
        )
    return family


def swept(
    communities: Replicates,
    own: Result,
    analysis: Callable[[Replicates], Any],
    strengths: Sequence[float] | None,
    rough: bool = False,
) -> Sweep:
    """``own`` is the result for these communities. ``rough`` takes few replicates for the others."""
    family, notes = _family(communities), Notes()
    count = min(len(communities), _ROUGH_REPLICATES) if rough else len(communities)
    _headline(own)  # to refuse an analysis that has none before it is repeated
    results, unreached = {communities.parameterisation["self_limitation"]: own}, []
    for strength in sorted(_strengths(family, strengths) - set(results)):
        try:
            with warnings.catch_warnings(action="ignore", category=EcoWarning):
                results[strength] = found = analysis(family.make(strength, count, rough))
        except (GenerationError, UnstableError):
            unreached.append(strength)
            continue
        where = f"At a self-limitation of {strength:g}"
        for message in found.warnings:
            if message not in communities.warnings:
                placed = message if message.startswith(where) else f"{where}: {message}"
                notes.add(f"In the sweep: {placed}", ModelWarning)
    results = dict(sorted(results.items(), key=lambda item: -abs(item[0])))
    table = pd.DataFrame(
        [_headline(found) for found in results.values()],
        pd.Index(list(results), name="self_limitation"),
    )
    return Sweep(
        own,
        results,
        table,
        tuple(unreached),
        tuple(notes),
        count if count < len(communities) else 0,
    )


def _strengths(family: Family, given: Sequence[float] | None) -> set[float]:
    """They are below zero for a web, and above it for an Ecopath model."""
    if given is None:
        return set(family.strengths)
    low, high = (0, np.inf) if family.strengths[0] > 0 else (-np.inf, 0)
    name = f"Each value of {arg('self_limitations', cli='sweep')}"
    return {checks.number(name, value, low, high, strict=True) for value in np.ravel(given)}


def _headline(found: Any) -> dict[str, Any]:
    match found:
        case Keystones():
            return _headline(found.removal)
        case SpeciesResult():
            overall = overview(found).overall
            order = sorted(overall.index, key=lambda name: name.startswith("resilience"))
            leading = leading_threshold(found) if isinstance(found, Thresholds) else {}
            return {**leading, **overall[order]}
    if "mevp_decrease" in getattr(found, "table", ()):
        return dict(found.table[["mevp_decrease", "mvp_decrease", "non_target_share"]].median())
    raise InputError(
        f"A sweep cannot summarise a result of type {type(found).__name__}. Give thresholds, "
        "sensitivity, recovery, removal, keystones or mevp as the analysis."
    )
