"""The long-run risk that any stock is below its Blim."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Floats, frozen
from ecomar.fitting.caveats import Caveats
from ecomar.fitting.findings import Findings
from ecomar.fitting.fit import Fit, unpack
from ecomar.longrun.surface import RiskSurface
from ecomar.text import longrun as words


@dataclass(frozen=True, repr=False, eq=False)
class Risk(Findings):
    """The long-run share of time below Blim, at one constant F.

    Attributes:
        f: F of each fished stock.
        any: The risk that at least one stock is below its Blim: the mean over draws.
        by_stock: Each stock's own risk, likewise.
        interval: The central ``level`` of ``any`` over draws; None for a point estimate.
        level: The share of the draws in ``interval``.
        plug_in: ``any`` at the mean parameters, as if they were known.
        plug_in_by_stock: ``by_stock`` at the mean parameters.
        draws: ``any`` for each draw.
        extrapolated: The stocks whose F is outside its observed range.
    """

    f: pd.Series
    any: float
    by_stock: pd.Series
    interval: tuple[float, float] | None
    level: float
    plug_in: float
    plug_in_by_stock: pd.Series
    draws: Floats
    extrapolated: tuple[str, ...]

    @property
    def binding_stock(self) -> str:
        """The stock most at risk."""
        return str(self.by_stock.idxmax())

    def _record(self) -> dict[str, Any]:
        answer = {"f": self.f, "any": self.any, "by_stock": self.by_stock}
        if self.interval is not None:
            answer["interval"] = self.interval
        answer["plug_in"] = {"any": self.plug_in, "by_stock": self.plug_in_by_stock}
        return {**answer, "extrapolated": self.extrapolated}

    def _tables(self) -> dict[str, pd.DataFrame]:
        table = pd.DataFrame({"f": self.f, "risk": self.by_stock, "plug_in": self.plug_in_by_stock})
        lower, upper = self.interval or (np.nan, np.nan)
        joint = {"risk": self.any, "plug_in": self.plug_in, "lower": lower, "upper": upper}
        return {
            "risk": pd.concat([table, pd.DataFrame([joint], ["any stock"])]).rename_axis("stock")
        }

    def _text(self) -> str:
        return words.risk(self._tables()["risk"], self.extrapolated, self.interval, self.level)


def risk(fit: Fit, f: Mapping[str, float] | None = None, *, level: float = 0.9) -> Risk:
    """The long-run probability that any stock is below its Blim.

    With many draws it is the mean of the risk over them, so parameter uncertainty counts.

    Args:
        fit: A fitted model.
        f: Constant F by stock; the others stay at their historical mean.
        level: The share of the draws that the interval holds.

    Returns:
        The risk to any stock and to each one, with an interval if the fit has many draws.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> round(ecomar.risk(fit, f={"cod": 0.7}).any, 2)
        0.01
    """
    fitted = unpack(fit)
    surface, caveats = RiskSurface(fitted), Caveats(fitted)
    return risk_at(surface, caveats.at(f), caveats, checks.probability("level", level))


def risk_at(surface: RiskSurface, f: Floats, caveats: Caveats, level: float = 0.9) -> Risk:
    (joint, own), (joint_point, own_point) = (_coherent(s, f) for s in (surface, surface.plug_in))
    low, high = np.quantile(joint, [(1 - level) / 2, (1 + level) / 2])
    index = pd.Index(surface.stocks, name="stock")
    return Risk(
        f=surface.history.series(f),
        any=float(joint.mean()),
        by_stock=pd.Series(own.mean(axis=0), index, name="risk"),
        interval=(float(low), float(high)) if len(joint) > 1 else None,
        level=level,
        plug_in=float(joint_point[0]),
        plug_in_by_stock=pd.Series(own_point[0], index, name="plug_in"),
        draws=frozen(joint),
        extrapolated=surface.history.outside(f),
        **caveats.kept(),
    )


def _coherent(surface: RiskSurface, f: Floats) -> tuple[Floats, Floats]:
    """Joint and own risks. Integration error must not take the first beyond what the others allow."""
    own = surface.by_stock(f)
    return np.clip(surface.by_draw(f)[:, 0], own.max(axis=1), own.sum(axis=1)), own
