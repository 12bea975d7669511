"""Any analysis across self-limitation or vulnerability, which decide the answers and which no data fix."""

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
from ecolv.analysis.results import SpeciesResult, overview
from ecolv.analysis.thresholds import Thresholds, leading_threshold, thresholds
from ecolv.errors import GenerationError, UnstableError
from ecolv.model.replicates import BY_LINK, Replicates, SweepSpec, sweep_spec_of
from ecolv.text import sweep_text

_ROUGH_REPLICATES = 4


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result):
    """An analysis, and how its headline changes with self-limitation or vulnerability.

    Attributes:
        result: The analysis at the communities' own value.
        results: The analysis at each one, that one included.
        table: Their measures of the whole community, by self-limitation from strong to weak, or by
            vulnerability from low to high, after any that are ``"by link"``. For thresholds it starts with
            that of a joint press, or of the first fishery to harm another group.
        unreached: Those at which no stable community was found.
        warnings: What the other analyses warned of.
    """

    result: Result
    results: Mapping[Any, Result]
    table: pd.DataFrame
    unreached: tuple[float, ...]
    warnings: tuple[str, ...]
    _rough: int

    def to_dict(self) -> dict[str, Any]:
        answer = self.result.to_dict()
        answer["warnings"] = [*answer["warnings"], *self.warnings]
        rows = self.table.reset_index()
        if "self_limitation" not in rows:
            rows = rows.assign(self_limitation=None)
        return {**answer, **plain({"sweep": rows, "unreached": self.unreached})}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {**self.result.tables(), "sweep": self.table}

    def __repr__(self) -> str:
        return text.blocks(repr(self.result), sweep_text(self.table, self.unreached, self._rough))


def sweep(
    communities: Replicates,
    analysis: Callable[..., Any] = thresholds,
    self_limitations: Sequence[float] | None = None,
    *,
    vulnerabilities: Sequence[float] | None = None,
    **options: Any,
) -> Sweep:
    """Repeat an analysis of a food web or an Ecopath model at other self-limitations or vulnerabilities.

    Args:
        communities: From `parameterise` or `from_ecopath`. All else about them stays as it is.
        analysis: `thresholds`, `sensitivity`, `recovery`, `removal`, `keystones` or `mevp`.
        self_limitations: By default, the range in which the community is stable. These give an Ecopath
            model Lotka-Volterra dynamics.
        vulnerabilities: For an Ecopath model with Ecosim's dynamics; by default from 1.2 to 100.
        **options: For the analysis.

    Returns:
        Each result, and a table of their headlines.

    Examples:
        >>> import ecolv
        >>> found = ecolv.sweep(ecolv.from_ecopath(ecolv.example_ecopath()), vulnerabilities=[1.5, 10])
        >>> found.table.index.tolist()
        [1.5, 2.0, 10.0]
    """
    sweep_spec = _require_sweep_spec(communities)
    if vulnerabilities is not None and (sweep_spec.linear is None or self_limitations is not None):
        raise InputError(
            "Vulnerabilities are for an Ecopath model with Ecosim's dynamics, and self-limitations are for "
            "those of Lotka and Volterra. Give only the kind that fits."
        )
    if self_limitations is not None and sweep_spec.linear is not None:
        communities = sweep_spec.linear()
    return extend_to_sweep(
        communities,
        analysis(communities, **options),
        lambda other: analysis(other, **options),
        vulnerabilities if self_limitations is None else self_limitations,
    )


def _require_sweep_spec(communities: Any) -> SweepSpec:
    """Get the means to remake these replicates, or refuse those that have none."""
    sweep_spec = sweep_spec_of(communities) if isinstance(communities, Replicates) else None
    if sweep_spec is None:
        raise InputError(
            "Only a food web or an Ecopath model can be swept, as a community table has its own "
            "self-limitation. In Python, give the result of parameterise or from_ecopath."
        )
    return sweep_spec


def extend_to_sweep(
    communities: Replicates,
    own: Result,
    analysis: Callable[[Replicates], Any],
    strengths: Sequence[float] | None,
    rough: bool = False,
) -> Sweep:
    """Repeat an analysis at other ``strengths`` of self-limitation or vulnerability.

    Args:
        own: The result for these communities, which is not computed again.
        rough: Whether to take only a few replicates at the other values.
    """
    sweep_spec, notes = _require_sweep_spec(communities), Notes()
    count = min(len(communities), _ROUGH_REPLICATES) if rough else len(communities)
    _summary_row(own)  # to refuse an analysis that has none before it is repeated
    results, unreached = {communities.parameterisation[sweep_spec.parameter]: own}, []
    for strength in sorted(_checked_strengths(sweep_spec, strengths) - set(results)):
        try:
            with warnings.catch_warnings(action="ignore", category=EcoWarning):
                remade = sweep_spec.make(strength, count, rough)
                results[strength] = found = analysis(remade)
        except (GenerationError, UnstableError):
            unreached.append(strength)
            continue
        where = f"At a {sweep_spec.parameter.replace('_', '-')} of {strength:g}"
        for message in found.warnings:
            if message not in communities.warnings:
                # A warning from the sampling names its own self-limitation or vulnerability.
                placed = message if message in remade.warnings else f"{where}: {message}"
                notes.add(f"In the sweep: {placed}", ModelWarning)
    way = 1 if sweep_spec.parameter == "vulnerability" else -1
    results = dict(
        sorted(results.items(), key=lambda item: 0 if item[0] == BY_LINK else way * abs(item[0]))
    )
    table = pd.DataFrame(
        [_summary_row(found) for found in results.values()],
        pd.Index(list(results), name=sweep_spec.parameter),
    )
    return Sweep(
        own,
        results,
        table,
        tuple(unreached),
        tuple(notes),
        count if count < len(communities) else 0,
    )


def _checked_strengths(sweep_spec: SweepSpec, given: Sequence[float] | None) -> set[float]:
    """Check the values to sweep. Self-limitation is negative for a web, and positive for Ecopath."""
    if given is None:
        return set(sweep_spec.strengths)
    if sweep_spec.parameter == "vulnerability":
        name = f"Each value of {arg('vulnerabilities', cli='sweep-vulnerability')}"
        return {checks.number(name, value, 1) for value in np.ravel(given)}
    low, high = (0, np.inf) if sweep_spec.strengths[0] > 0 else (-np.inf, 0)
    name = f"Each value of {arg('self_limitations', cli='sweep')}"
    return {checks.number(name, value, low, high, strict=True) for value in np.ravel(given)}


def _summary_row(result: Any) -> dict[str, Any]:
    """Pick the measures of a result that make its row in a sweep's table."""
    match result:
        case Keystones():
            return _summary_row(result.removal)
        case SpeciesResult():
            overall = overview(result).overall
            order = sorted(overall.index, key=lambda name: name.startswith("resilience"))
            leading = leading_threshold(result) if isinstance(result, Thresholds) else {}
            return {**leading, **overall[order]}
    if "mevp_decrease" in getattr(result, "table", ()):
        return dict(result.table[["mevp_decrease", "mvp_decrease", "non_target_share"]].median())
    raise InputError(
        f"A sweep cannot summarise a result of type {type(result).__name__}. Give thresholds, "
        "sensitivity, recovery, removal, keystones or mevp as the analysis."
    )
