"""Retrospective analysis: how the limits on F move as the last years are peeled off."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Bools, Floats
from ecobase.errors import EcoError, ModelWarning, Notes
from ecomar.arguments import checked
from ecomar.fitting.findings import Caveats, Findings
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.fitted import refit, require_long_run
from ecomar.longrun.limits import reference_f_table, sustainable_ranges
from ecomar.longrun.surface import RiskSurface
from ecomar.text import checks as words

LIMITS = ("lower", "upper", "fp05", "flim")
_NAMES = ("lower limit", "upper limit", "F at 5% risk", "F at 50% risk")


@dataclass(frozen=True, repr=False, eq=False)
class Retrospective(Findings):
    """The limits from fits with the last years peeled off.

    Attributes:
        alpha: The highest acceptable risk.
        peels: By ``peel`` (0 is the full fit) and stock: the ``last`` time in the fit, the joint
            ``risk``, the outermost ``lower`` and ``upper`` limits, and ``fp05`` and ``flim``
            as in `reference_f`. An end that is only the edge of the search is NaN.
        mohns_rho: By stock and limit, the mean of ``(peeled - full) / full``; NaN unless the limit
            exists in every peel.
    """

    alpha: float
    peels: pd.DataFrame
    mohns_rho: pd.DataFrame

    def _text(self) -> str:
        return words.retrospective(self.alpha, self.peels, self.mohns_rho)


def retrospective(
    fit: Fit, alpha: float = 0.05, *, peels: int = 5, at: Mapping[str, float] | None = None
) -> Retrospective:
    """Refit without the last 1, 2, ... observed time steps, and see how the limits move.

    Args:
        fit: A fitted model.
        alpha: The highest acceptable long-run risk.
        peels: The most steps to take off.
        at: F of the stocks held fixed, in every peel; the full fit's mean for those not named.

    Returns:
        The limits in each refit, and Mohn's rho.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> ecomar.retrospective(fit, peels=2).peels.reset_index()["peel"].unique().tolist()
        [0, 1, 2]
    """
    fitted, alpha = unpack(fit), checked("alpha", alpha)
    require_long_run(fitted.spec)
    spec, full, caveats = fitted.spec, RiskSurface(fitted), Caveats(fitted)
    full.history.require_fished_stock()
    f, rows = caveats.at(at), spec.timeline.rows
    ends = rows[np.isfinite(spec.logs[rows]).any(axis=1)]
    checks.count("peels", peels, 1, len(ends) - 1)
    found = {0: _limits(full, f, alpha)}
    for peel in range(1, peels + 1):
        try:
            shorter = refit(fitted, spec.up_to(int(ends[-1 - peel])))
            found[peel] = _limits(RiskSurface(shorter), f, alpha)
        except EcoError as error:
            raise type(error)(f"With {peel} steps peeled off: {error}") from None
    values = np.array([table[list(LIMITS)] for table in found.values()])
    changes = values[1:] / np.where(values[0] > 0, values[0], np.nan) - 1
    rho = pd.DataFrame(changes.mean(axis=0), found[0].index, list(LIMITS))
    _note_instability(rho, np.isfinite(values), caveats)
    return Retrospective(alpha, pd.concat(found, names=["peel"]), rho, **caveats.kept())


def _note_instability(rho: pd.DataFrame, exists: Bools, notes: Notes) -> None:
    """Warn of limits that move a lot between peels, or exist in only some.

    Args:
        rho: Mohn's rho, by stock and limit.
        exists: Whether each limit exists, shape (peels, stocks, limits).
        notes: Where to add the warnings.
    """
    if moved := list(rho.index[(rho.abs() > 0.2).any(axis=1)]):
        notes.add(
            f"Mohn's rho reaches {rho.abs().max().max():.2f}, so the last few years move some "
            "limit a lot.",
            ModelWarning,
            moved,
        )
    in_some = np.asarray(exists.any(axis=0) & ~exists.all(axis=0))
    unstable = [
        f"the {_NAMES[limit]} of {rho.index[stock]} (in {exists[:, stock, limit].sum()} of {len(exists)})"
        for stock, limit in np.argwhere(in_some)
    ]
    if unstable:
        notes.add(
            "Some limits vanish or appear as the last years are peeled off, so they are unstable and "
            f"have no Mohn's rho. These exist in only some of the fits: {names.listing(unstable)}.",
            ModelWarning,
            rho.index[in_some.any(axis=1)],
        )


def _limits(surface: RiskSurface, f: Floats, alpha: float) -> pd.DataFrame:
    """Tabulate one peel's limits by stock, with the other stocks at ``f``, shape (fished,)."""
    rows = []
    for k in range(len(f)):
        (ranges,) = sustainable_ranges(surface, f, k, [alpha])
        lower = ranges[0].lower if ranges and not ranges[0].lower_is_edge else np.nan
        rows.append(
            (lower, ranges[-1].upper if ranges and not ranges[-1].upper_is_edge else np.nan)
        )
    table = pd.DataFrame(rows, surface.history.series(f).index, ["lower", "upper"])
    table = table.join(reference_f_table(surface, f)[["fp05", "flim"]].astype(float))
    return table.assign(last=surface.fitted.spec.timeline.transitions[-1], risk=surface.mean(f)[0])[
        ["last", "risk", *LIMITS]
    ]
