"""The F that can be fished together: the joint sustainable region, and the largest box in it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

from ecobase import checks
from ecobase.arrays import Floats
from ecobase.errors import EcoError, InputError, ModelWarning, Notes, prefixed
from ecobase.spelling import arg
from ecomar.arguments import checked
from ecomar.fitting.findings import Caveats, Findings
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.fitted import Fitted, single_species
from ecomar.kernels.orthant import sobol
from ecomar.longrun.bayesian_check import note_highest_risk
from ecomar.longrun.risk import along, lowest_risk
from ecomar.longrun.solvers import minimise_in_moves
from ecomar.longrun.surface import SEARCH_POINTS, RiskSurface
from ecomar.text import longrun as words

_GRID_UP_TO, _MAX_CELLS, _SAMPLE = 4, 20_000_000, 4096
_POINTS = SEARCH_POINTS // 8


@dataclass(frozen=True, repr=False, eq=False)
class Region(Findings):
    """The joint sustainable region, within the box from 0 to twice each stock's highest F.

    Attributes:
        alpha: The highest acceptable risk.
        at: The F of the stocks that a map holds fixed.
        share: The share of the box in which the risk to any stock is at most alpha.
        plug_in_share: The same at the mean parameters.
        single_species_share: The share in which each stock's own risk is at most alpha, in a fit
            without interactions; None if there is no such fit.
        single_species_safe_share: How much of that is also in the joint region.
        maps: For pairs of stocks ``x`` and ``y`` at ``f_x`` and ``f_y``: the joint ``risk``, its
            ``plug_in`` value, and the highest own risk without interactions (``single_species``).
    """

    alpha: float
    at: pd.Series
    share: float
    plug_in_share: float
    single_species_share: float | None
    single_species_safe_share: float | None
    maps: pd.DataFrame
    _grid: xr.DataArray | None
    _surface: RiskSurface

    @property
    def grid(self) -> xr.DataArray | None:
        """The joint risk with a dimension for each stock's F; None above four fished stocks."""
        return self._grid

    def _text(self) -> str:
        single = self.single_species_share, self.single_species_safe_share
        return words.region(self.alpha, self.share, self.plug_in_share, *single)


def surface_of(region: Region) -> RiskSurface:
    return region._surface


def sustainable_region(
    fit: Fit,
    alpha: float = 0.05,
    *,
    at: Mapping[str, float] | None = None,
    points: int | None = None,
    pairs: Sequence[tuple[str, str]] | None = None,
    draws: int = 1000,
) -> Region:
    """Map the risk over all stocks' F at once, beside the single-species answer.

    Up to four fished stocks get a full grid. Above that, shares come from 4,096 Sobol points.

    Args:
        fit: A fitted model.
        alpha: The highest acceptable long-run risk.
        at: F of the stocks that a map holds fixed; the historical mean for those not named.
        points: Along each axis: 41 by default, and 21 from four stocks on.
        pairs: The maps to make; by default all pairs of the four stocks whose F matters most.
        draws: How many of the fit's draws to use.

    Returns:
        The share of all F that is sustainable, and maps of the risk for pairs of stocks.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> ecomar.sustainable_region(fit, points=10, pairs=[("cod", "sprat")]).maps.shape[0]
        100
    """
    fitted, alpha = unpack(fit), checked("alpha", alpha)
    surface, caveats = RiskSurface(fitted).thinned(checks.count("draws", draws)), Caveats(fitted)
    history, f = surface.history, caveats.at(at)
    history.require()
    points = checked("points", points or (41 if len(f) < _GRID_UP_TO else 21))
    axes = np.linspace(0, history.search_limit, points).T
    alone = _single_species(fitted, draws, caveats)
    cells, weights = _cells(axes)
    risks = surface.mean(cells, _POINTS)
    single = safe = None
    if alone is not None:
        allowed = weights * (_worst_own(alone, cells) <= alpha)
        single = float(allowed.sum())
        safe = float(allowed @ (risks <= alpha) / single) if single else None
    grid = None
    if len(f) <= _GRID_UP_TO:
        grid = xr.DataArray(
            risks.reshape([points] * len(f)),
            list(zip(history.stocks, axes, strict=True)),
            name="risk",
        )
    maps = [_map(surface, alone, f, axes, *pair) for pair in _pairs(surface, pairs)]
    return Region(
        alpha,
        history.series(f),
        float(weights @ (risks <= alpha)),
        float(weights @ (surface.plug_in.mean(cells, _POINTS // 8) <= alpha)),
        single,
        safe,
        pd.concat(maps, ignore_index=True)
        if maps
        else pd.DataFrame(columns=["x", "y", "f_x", "f_y", "risk"]),
        grid,
        surface,
        **caveats.kept(),
    )


def _cells(axes: Floats) -> tuple[Floats, Floats]:
    """Points in the box, and the share of it that each stands for."""
    count, points = axes.shape
    if count > _GRID_UP_TO:
        return sobol(count, _SAMPLE).T * axes[:, -1], np.full(_SAMPLE, 1 / _SAMPLE)
    if points**count > _MAX_CELLS:
        raise InputError(
            f"{points} points for each of {count} stocks is over the limit of {_MAX_CELLS:,} "
            f"cells. Lower {arg('points')}."
        )
    edge = np.r_[0.5, np.ones(points - 2), 0.5] / (points - 1)
    cells, weights = (
        np.stack(np.meshgrid(*values, indexing="ij"), axis=-1).reshape(-1, count)
        for values in (axes, [edge] * count)
    )
    return cells, weights.prod(axis=1)


def _single_species(fitted: Fitted, draws: int, notes: Notes) -> RiskSurface | None:
    try:
        alone = single_species(fitted)
        surface = RiskSurface(alone).thinned(draws)
    except EcoError as error:
        notes.add(
            f"There is no single-species region, as the fit without interactions failed: {error}",
            ModelWarning,
        )
        return None
    for message in alone.warnings:
        if message not in fitted.warnings:
            note = prefixed("In the fit without interactions: ", message)
            notes.add(note, ModelWarning, note.stocks)
    return surface


def _worst_own(alone: RiskSurface, cells: Floats) -> Floats:
    """Without interactions, a stock's risk depends on its own F only."""
    history, worst = alone.history, np.zeros(len(cells))
    for stock in alone.stocks:
        k = history.stocks.index(stock) if stock in history.stocks else 0
        values, back = np.unique(cells[:, k], return_inverse=True)
        worst = np.maximum(worst, alone.own(along(history.mean, k, values), stock)[back])
    return worst


def _pairs(surface: RiskSurface, pairs: Sequence[tuple[str, str]] | None) -> list[tuple[int, ...]]:
    history = surface.history
    if pairs is None:
        influence = np.median(np.abs(surface.slope), axis=0).sum(axis=0) * history.high
        return list(
            itertools.combinations(sorted(np.argsort(-influence)[:_GRID_UP_TO].tolist()), 2)
        )
    found = [tuple(map(history.position, pair)) for pair in pairs]
    if any(len(set(pair)) != 2 or len(pair) != 2 for pair in found):
        raise InputError("Each pair must name two different stocks.")
    return found


def _map(
    surface: RiskSurface, alone: RiskSurface | None, f: Floats, axes: Floats, x: int, y: int
) -> pd.DataFrame:
    cells = np.tile(f, (axes.shape[1] ** 2, 1))
    cells[:, x], cells[:, y] = (values.ravel() for values in np.meshgrid(axes[x], axes[y]))
    table = {
        "x": surface.history.stocks[x],
        "y": surface.history.stocks[y],
        "f_x": cells[:, x],
        "f_y": cells[:, y],
        "risk": surface.mean(cells, _POINTS),
        "plug_in": surface.plug_in.mean(cells, _POINTS // 8),
        "single_species": np.nan if alone is None else _worst_own(alone, cells),
    }
    return pd.DataFrame(table)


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
