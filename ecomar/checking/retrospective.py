"""Would the limits have been different a few years ago?"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecobase import checks, text
from ecobase.arrays import Floats
from ecobase.errors import EcoError, ModelWarning, Notes
from ecomar.analysis.findings import Findings, shown
from ecomar.analysis.limits import stock_limits
from ecomar.analysis.reference_f import own_limits
from ecomar.analysis.risk import qualified_f
from ecomar.analysis.surface import RiskSurface
from ecomar.estimators.fit import Fit
from ecomar.estimators.refitting import refit

LIMITS = ("lower", "upper", "fp05", "flim")


@dataclass(frozen=True, repr=False, eq=False)
class Retrospective(Findings):
    """The limits from fits with the last years peeled off.

    Attributes:
        alpha: The highest acceptable risk.
        peels: By ``peel`` (0 is the full fit) and stock: the ``last`` time in the fit, the joint
            ``risk``, the outermost ``lower`` and ``upper`` limits, ``fp05`` and ``flim``. An end
            that is only the edge of the search is NaN.
        mohns_rho: By stock and limit, the mean of ``(peeled - full) / full``; NaN unless the limit
            exists in every peel.
    """

    alpha: float
    peels: pd.DataFrame
    mohns_rho: pd.DataFrame

    def __repr__(self) -> str:
        risks = self.peels.groupby("peel")[["last", "risk"]].first()
        return text.blocks(
            f"Mohn's rho of the limits at alpha = {self.alpha:g}; a dash where some peel has no "
            f"such limit\n{shown(self.mohns_rho)}",
            f"The risk at one and the same F\n{shown(risks, ('risk',))}",
        )


def retrospective(
    fit: Fit, alpha: float = 0.05, *, peels: int = 5, at: Mapping[str, float] | None = None
) -> Retrospective:
    """Refit without the last 1, 2, ... time steps, and see how the limits move.

    Args:
        fit: A fitted model.
        alpha: The highest acceptable long-run risk.
        peels: The most steps to take off.
        at: F of the stocks held fixed, in every peel; the full fit's mean for those not named.
    """
    full, notes, model = RiskSurface(fit), Notes(), fit.model
    full.history.require()
    f, found = qualified_f(full, at, notes), {}
    checks.probability("alpha", alpha)
    for peel in range(checks.count("peels", peels, 1, len(model._rows) - 1) + 1):
        shorter = model._with(model.data.head(int(model._rows[-1 - peel]) + 1))
        try:
            surface = RiskSurface(refit(fit, shorter)) if peel else full
        except EcoError as error:
            raise type(error)(f"With {peel} steps peeled off: {error}") from None
        found[peel] = _limits(surface, f, alpha)
    table = pd.concat(found, names=["peel"])
    changes = np.array(
        [found[peel][list(LIMITS)] / found[0][list(LIMITS)] - 1 for peel in range(1, peels + 1)]
    )
    rho = pd.DataFrame(changes.mean(axis=0), found[0].index, list(LIMITS))
    if (rho.abs() > 0.2).to_numpy().any():
        notes.add(
            f"Mohn's rho reaches {rho.abs().max().max():.2f}, so the last few years move some "
            "limit a lot.",
            ModelWarning,
        )
    return Retrospective(alpha, table, rho, warnings=(*fit.warnings, *notes))


def _limits(surface: RiskSurface, f: Floats, alpha: float) -> pd.DataFrame:
    rows = []
    for k in range(len(f)):
        (ranges,) = stock_limits(surface, f, k, [alpha])
        lower = ranges[0].lower if ranges and not ranges[0].lower_is_edge else np.nan
        rows.append(
            (lower, ranges[-1].upper if ranges and not ranges[-1].upper_is_edge else np.nan)
        )
    table = pd.DataFrame(rows, surface.history.series(f).index, ["lower", "upper"])
    table = table.join(own_limits(surface, f)[["fp05", "flim"]].astype(float))
    return table.assign(last=surface.fit.model.transitions[-1], risk=surface.mean(f)[0])[
        ["last", "risk", *LIMITS]
    ]
