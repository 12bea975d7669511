"""The largest box of F ranges in which every combination is sustainable."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ecobase.arrays import Floats
from ecobase.errors import InputError
from ecomar.arguments import checked
from ecomar.fitting.caveats import Caveats
from ecomar.fitting.findings import Findings
from ecomar.fitting.fit import Fit, unpack
from ecomar.kernels.separation import sobol
from ecomar.longrun.ascent import minimise_in_moves
from ecomar.longrun.safest import lowest_risk
from ecomar.longrun.second_opinion import note_highest_risk
from ecomar.longrun.surface import SEARCH_POINTS, RiskSurface
from ecomar.text import longrun as words

_MAX_FLEETS = 14


@dataclass(frozen=True, repr=False, eq=False)
class SafeBox(Findings):
    """A range of F for each fleet that is safe whatever the others choose within theirs.

    Attributes:
        alpha: The highest acceptable risk.
        feasible: Whether any F meets alpha. If none does, ``ranges`` is empty.
        ranges: ``lower`` and ``upper`` by stock, and whether the range is ``extrapolated``.
        share: The box's share of the searched one, 0 to twice each highest F.
        worst_risk: The highest risk in the box; without a box, the lowest risk at any F.
    """

    alpha: float
    feasible: bool
    ranges: pd.DataFrame
    share: float
    worst_risk: float

    def _text(self) -> str:
        return words.box(self.alpha, self.ranges, self.share, self.worst_risk)


def safe_box(fit: Fit, alpha: float = 0.05) -> SafeBox:
    """The box of F with the greatest volume in which the risk never exceeds ``alpha``.

    For one draw the sustainable set is convex, and the corners decide. For a posterior it need
    not be, so points on the faces and inside are checked too.

    Args:
        fit: A fitted model.
        alpha: The highest acceptable long-run risk.

    Returns:
        A range of F for each stock, and the highest risk within those ranges.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> box = ecomar.safe_box(fit, alpha=0.05)
        >>> box.feasible, list(box.ranges.index)
        (True, ['cod', 'herring', 'sprat'])
    """
    fitted, alpha = unpack(fit), checked("alpha", alpha)
    surface, caveats = RiskSurface(fitted), Caveats(fitted)
    history = surface.history
    history.require()
    caveats.on_risk()
    if len(history.stocks) > _MAX_FLEETS:
        raise InputError(
            f"A box for over {_MAX_FLEETS} fished stocks has too many corners to check. Use "
            "fewer stocks."
        )
    safest = lowest_risk(surface)
    worst = float(surface.mean(safest)[0])
    if worst >= alpha:
        empty = pd.DataFrame(columns=["lower", "upper", "extrapolated"]).rename_axis("stock")
        return SafeBox(alpha, False, empty, 0.0, worst, **caveats.kept())
    probes = _probes(len(safest))
    ends = _largest(surface, safest, probes, alpha)
    ends, worst = _within_alpha(surface, safest, ends, probes, alpha)
    corners = ends[0] + probes * (ends[1] - ends[0])
    note_highest_risk(fitted, corners, "in the worst part of this box", caveats)
    beyond = (ends[0] < history.low) | (ends[1] > history.high)
    ranges = pd.DataFrame(
        {"lower": ends[0], "upper": ends[1], "extrapolated": beyond}, history.series(safest).index
    )
    return SafeBox(
        alpha,
        True,
        ranges,
        float(np.prod((ends[1] - ends[0]) / history.search_limit)),
        worst,
        **caveats.kept(),
    )


def _probes(count: int) -> Floats:
    """Places in the unit box: all corners, and a lattice or a scatter of others."""
    levels = np.linspace(0, 1, 5) if count <= 3 else [0.0, 1.0]
    return np.vstack([list(itertools.product(levels, repeat=count)), sobol(count, 64).T])


def _largest(surface: RiskSurface, safest: Floats, probes: Floats, alpha: float) -> Floats:
    """Maximise the log volume, in ever more careful moves, with only the riskiest probes constrained."""
    top, count = surface.history.search_limit, len(safest)
    large = len(surface.stocks) > 3
    work, points = (
        (surface.thinned(500), SEARCH_POINTS // 16) if large else (surface, SEARCH_POINTS)
    )
    # The few draws have a slightly different risk, which must not make the safest F infeasible.
    level = (
        np.log(alpha)
        + work.log_risk(safest[None], points)[0][0]
        - surface.log_risk(safest[None])[0][0]
    )
    level = level if surface.mean(safest)[0] > alpha / 2 else np.log(alpha)
    low = np.maximum(safest / top - 0.005, 0)
    x, active = (
        np.r_[low, np.log(np.full(count, 0.01))],
        np.zeros(len(probes), dtype=bool),
    )  # lower ends, log widths

    def places(x: Floats, chosen: Floats) -> Floats:
        return (x[:count] + chosen * np.exp(x[count:])) * top

    def slack(x: Floats) -> Floats:
        return np.r_[
            level - np.log(work.mean(places(x, probes[active]), points) + 1e-9),
            1 - x[:count] - np.exp(x[count:]),
        ]

    def slack_gradient(x: Floats) -> Floats:
        slopes, widths = (
            work.log_risk(places(x, probes[active]), points)[1] * top,
            np.exp(x[count:]),
        )
        return -np.block(
            [[slopes, slopes * probes[active] * widths], [np.eye(count), np.diag(widths)]]
        )

    def before_move(x: Floats) -> Floats:
        """Constrain the probes that are riskiest here or were last time, and limit the move."""
        riskiest.append(np.argsort(work.mean(places(x, probes), points))[-3 * count :])
        active[:] = np.isin(np.arange(len(probes)), riskiest[-2:]) | (corners & (count <= 4))
        return np.r_[np.clip(np.exp(x[count:]) / 3, 0.01, 0.1), np.full(count, 0.4)] * care

    riskiest: list[np.ndarray] = []
    corners, bounds = (
        (probes % 1 == 0).all(axis=1),
        (np.repeat([0.0, -14.0], count), np.repeat([1.0, 0.0], count)),
    )
    for care in (1.0, 0.25, 0.06):  # noqa: B007 (before_move reads it)
        x = minimise_in_moves(
            lambda x: -float(x[count:].sum()), (slack, slack_gradient), x, bounds, before_move, 12
        )
        if (
            count <= 4
            and work.mean(places(x, probes), points).max() < np.exp(level) * 1.002
            and len(riskiest) < 12
        ):
            break
    return np.clip(places(x, np.array([[0.0], [1.0]])), 0, top)


def _within_alpha(
    surface: RiskSurface, safest: Floats, ends: Floats, probes: Floats, alpha: float
) -> tuple[Floats, float]:
    """Shrink the box towards the safest F until every probe meets alpha with all the draws."""

    def risks(scale: float, chosen: Floats) -> Floats:
        return surface.mean(safest + scale * (ends[0] + chosen * (ends[1] - ends[0]) - safest))

    scale = 1.0
    while (found := risks(scale, probes)).max() > alpha:
        worst = probes[np.argsort(found)[-8:]]
        scale = brentq(
            lambda s, worst=worst: risks(s, worst).max() - alpha, 0, scale, xtol=1e-7
        ) * (1 - 1e-5)
    return safest + scale * (ends - safest), float(found.max())
