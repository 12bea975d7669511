"""The result of `limits`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ecomar.fitting.findings import Findings, inner_record, inner_tables
from ecomar.fitting.fit import Fit, fit_description, unpack
from ecomar.longrun.optimum import Optimum
from ecomar.longrun.region import Region
from ecomar.reference_points.interactions import joint_region
from ecomar.text import limits as words


@dataclass(frozen=True, repr=False, eq=False)
class Limits(Findings):
    """What ``ecomar limits`` reports. A risk is the long-run share of years with SSB below Blim.

    Each stock's figures hold the other fisheries at their ``held_f``.

    Attributes:
        fit: The fitted model, under the productivity that was used.
        settings: The arguments of `limits`, with the seed that was used. It also has the advice error
            (``f_cv``, ``f_autocorrelation``), the ``burn_in`` in years, and the first and last year that
            rebuilding covers (``rebuild_from``, ``rebuild_until``).
        limits: By fished stock. ``basis`` is ``risk`` where the ``risk_limit`` is alpha; ``added risk``
            where ``risk_closed``, the risk with no fishing, is over alpha and the limit is that of
            `advise`; or ``no blim``.

            Under the ICES rule with advice error: ``fp05`` is the highest target with a risk of 5%,
            whatever alpha is, or of 5% added if ``risk_closed`` is over 5%. ``fp05_risk`` is the risk
            there, ``risk_changing`` the same if productivity changes, and ``margin`` the lasting fall in
            biomass that would bring it to 50%. ``fp05_mean_f`` is the mean F that the rule makes of it.

            At a constant, exact F: ``f_lower`` to ``f_upper`` keeps the stock within its limit, and also
            those that its fishery is known to affect. ``lower_set_by`` and ``upper_set_by`` name another
            stock that sets an end. ``flim`` has a risk of 50%, and is NaN if every F has more.
            ``risk_at_fmsy`` and ``risk_at_present_f`` are the risks at ``fmsy`` and ``present_f``.

            ``fp05_is_edge`` and the like mark the end of a search, twice the highest F observed.
            ``lowest_f`` and ``highest_f`` are those observed, and ``ssb`` is the last. Unless it is
            ``calibrated`` to catches, a stock's yield is the index F x SSB.

            A stock below its target has a ``rebuild_target``, which is its ``bmsy`` or ``btrigger`` as
            ``rebuild_basis`` says. ``tmin`` is the first year with a 50% chance of it under no fishing.
            With ``rebuild_by``, ``rebuild_f`` is the highest F with that chance in that year.
        curves: By ``stock`` and constant ``f``: the ``risk``, the median ``ssb``, and the mean ``yield``
            as in `optimal_f`. Nine years in ten lie between the ``_lower`` and ``_upper`` of those two.
        effects: As a ``fishery`` takes each ``f``: another ``stock``'s ``f_lower`` and ``f_upper``, and
            its ``risk``, ``ssb`` and ``yield`` at its held F. The range is NaN where the stock is over
            alpha even with no fishing. It has the 30 strongest known effects, and is empty without any.
        optimum: The best total yield, if stocks are known to interact.
        rebuilding: By stock below its target and by option: the ``f``, and the first years with a 50%
            (``likely_year``) and a 95% (``safe_year``) chance of the target, if within 50 years.
    """

    fit: Fit
    settings: Mapping[str, Any]
    limits: pd.DataFrame
    curves: pd.DataFrame
    effects: pd.DataFrame
    optimum: Optimum | None
    rebuilding: pd.DataFrame

    @cached_property
    def region(self) -> Region | None:
        """The joint sustainable region, if stocks are known to interact. It is mapped on first use."""
        return joint_region(self.fit, self.settings["alpha"], self.limits["held_f"].to_dict())

    def _fields(self) -> Iterator[tuple[str, Any]]:
        return ((name, value) for name, value in super()._fields() if name != "fit")

    def _record(self) -> dict[str, Any]:
        fit = fit_description(self.fit)
        return {
            **{name: fit[name] for name in ("stocks", "method", "time", "meanings")},
            **super()._record(),
            "model": fit["settings"],
            "limits": self.limits.to_dict("index"),
            "region": inner_record(self.region),
            "interactions": fit["interactions"],
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = super()._tables()
        if self.region is not None:
            tables["region"] = self.region.maps
        if self.optimum is not None:
            tables["optimum"] = inner_tables(self.optimum)["yields"]
        return {name: table for name, table in tables.items() if len(table)}

    def _text(self) -> str:
        best = self.optimum
        return words.first_screen(
            self.limits,
            self.rebuilding,
            self.effects,
            "" if best is None else words.best_yield(best.feasible, best.risk.any, best.yields),
            self.settings,
            unpack(self.fit).spec.drift,
        )
