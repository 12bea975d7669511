"""The F that can be fished together: the joint sustainable region, and the largest box in it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import brentq

from ecobase import checks
from ecobase.arrays import Floats, Ints
from ecobase.errors import EcoError, InputError, ModelWarning, Notes, prefixed
from ecobase.spelling import arg
from ecomar.arguments import checked
from ecomar.fitting.findings import Caveats, Findings
from ecomar.fitting.fit import Fit, unpack
from ecomar.fitting.fitted import Fitted, single_species
from ecomar.kernels.orthant import sobol
from ecomar.longrun.bayesian_check import note_highest_risk
from ecomar.longrun.risk import find_safest_f, vary_one_f
from ecomar.longrun.solvers import Constraint, minimise_in_steps
from ecomar.longrun.surface import RISK_FLOOR, SEARCH_POINTS, RiskSurface
from ecomar.text import longrun as words

_GRID_UP_TO = 4  # fished stocks; more are sampled
_MAX_CELLS, _SAMPLE = 20_000_000, 4096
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
    """Get the risk surface behind a region, for its figure."""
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
    history.require_fished_stock()
    points = checked("points", points or (41 if len(f) < _GRID_UP_TO else 21))
    axes = np.linspace(0, history.search_limit, points).T
    alone = _single_species_surface(fitted, draws, caveats)
    cells, weights = _grid_points(axes)
    risks = surface.mean(cells, _POINTS)
    single = safe = None
    if alone is not None:
        allowed = weights * (_highest_own_risk(alone, cells) <= alpha)
        single = float(allowed.sum())
        safe = float(allowed @ (risks <= alpha) / single) if single else None
    grid = None
    if len(f) <= _GRID_UP_TO:
        grid = xr.DataArray(
            risks.reshape([points] * len(f)),
            list(zip(history.stocks, axes, strict=True)),
            name="risk",
        )
    maps = [_pair_map(surface, alone, f, axes, *pair) for pair in _pairs_to_map(surface, pairs)]
    no_maps = pd.DataFrame(columns=["x", "y", "f_x", "f_y", "risk"])
    return Region(
        alpha=alpha,
        at=history.series(f),
        share=float(weights @ (risks <= alpha)),
        plug_in_share=float(weights @ (surface.plug_in.mean(cells, _POINTS // 8) <= alpha)),
        single_species_share=single,
        single_species_safe_share=safe,
        maps=pd.concat(maps, ignore_index=True) if maps else no_maps,
        _grid=grid,
        _surface=surface,
        **caveats.kept(),
    )


def _grid_points(axes: Floats) -> tuple[Floats, Floats]:
    """Cover the box of F whose ``axes`` have shape (fished, points), by a grid or a Sobol sample.

    Returns:
        The F, shape (cells, fished), and the share of the box that each stands for, shape (cells,).
    """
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


def _single_species_surface(fitted: Fitted, draws: int, notes: Notes) -> RiskSurface | None:
    """Refit without interactions, passing on any new warnings. Return None if that fails."""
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


def _highest_own_risk(alone: RiskSurface, cells: Floats) -> Floats:
    """Find the highest own risk of any stock at each row of ``cells``, in a fit without interactions."""
    history, worst = alone.history, np.zeros(len(cells))
    for stock in alone.stocks:
        k = history.stocks.index(stock) if stock in history.stocks else 0
        values, back = np.unique(cells[:, k], return_inverse=True)
        worst = np.maximum(worst, alone.own(vary_one_f(history.mean, k, values), stock)[back])
    return worst


def _pairs_to_map(
    surface: RiskSurface, pairs: Sequence[tuple[str, str]] | None
) -> list[tuple[int, ...]]:
    """Find the positions of the pairs asked for, or else of the stocks whose F matters most."""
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


def _pair_map(
    surface: RiskSurface, alone: RiskSurface | None, f: Floats, axes: Floats, x: int, y: int
) -> pd.DataFrame:
    """Tabulate the risks over the F of fished stocks ``x`` and ``y``, with the others at ``f``."""
    cells = np.tile(f, (axes.shape[1] ** 2, 1))
    cells[:, x], cells[:, y] = (values.ravel() for values in np.meshgrid(axes[x], axes[y]))
    table = {
        "x": surface.history.stocks[x],
        "y": surface.history.stocks[y],
        "f_x": cells[:, x],
        "f_y": cells[:, y],
        "risk": surface.mean(cells, _POINTS),
        "plug_in": surface.plug_in.mean(cells, _POINTS // 8),
        "single_species": np.nan if alone is None else _highest_own_risk(alone, cells),
    }
    return pd.DataFrame(table)


_MAX_BOX_STOCKS = 14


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
    """Find the box of F with the greatest volume in which the risk never exceeds ``alpha``.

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
    history.require_fished_stock()
    caveats.on_risk()
    if len(history.stocks) > _MAX_BOX_STOCKS:
        raise InputError(
            f"A box for over {_MAX_BOX_STOCKS} fished stocks has too many corners to check. Use "
            "fewer stocks."
        )
    safest = find_safest_f(surface)
    worst = float(surface.mean(safest)[0])
    if worst >= alpha:
        empty = pd.DataFrame(columns=["lower", "upper", "extrapolated"]).rename_axis("stock")
        return SafeBox(alpha, False, empty, 0.0, worst, **caveats.kept())
    test_points = _test_points(len(safest))
    ends = _BoxSearch(surface, safest, test_points, alpha).largest()
    ends, worst = _shrink_to_alpha(surface, safest, ends, test_points, alpha)
    corners = ends[0] + test_points * (ends[1] - ends[0])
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


def _test_points(count: int) -> Floats:
    """Choose points of the unit box, shape (points, count): all corners, and some others."""
    levels = np.linspace(0, 1, 5) if count <= 3 else [0.0, 1.0]
    return np.vstack([list(itertools.product(levels, repeat=count)), sobol(count, 64).T])


class _BoxSearch:
    """Maximises the log volume of a box, with the constraint on its riskiest test points only.

    A box ``x`` has shape (2 * fished,): its lower ends, and then the logs of its widths, all as shares
    of the highest F that is searched.
    """

    def __init__(
        self, surface: RiskSurface, safest: Floats, test_points: Floats, alpha: float
    ) -> None:
        self._top, self._count = surface.history.search_limit, len(safest)
        self._safest, self._test_points = safest, test_points
        self._surface, self._points = surface, SEARCH_POINTS
        if len(surface.stocks) > 3:
            self._surface, self._points = surface.thinned(500), SEARCH_POINTS // 16
        self._log_alpha = np.log(alpha)
        if surface.mean(safest)[0] > alpha / 2:
            # Fewer draws have a slightly different risk, which must not make the safest F infeasible.
            thinned = self._surface.log_risk(safest[None], self._points)[0][0]
            self._log_alpha = self._log_alpha + thinned - surface.log_risk(safest[None])[0][0]
        self._riskiest: list[Ints] = []  # the test points that were riskiest before each step
        self._constrained = test_points[:0]

    def largest(self) -> Floats:
        """Grow a small box from the safest F, in ever shorter steps. Return its ends, shape (2, fished)."""
        count = self._count
        x = np.r_[np.maximum(self._safest / self._top - 0.005, 0), np.log(np.full(count, 0.01))]
        bounds = np.repeat([0.0, -14.0], count), np.repeat([1.0, 0.0], count)
        for scale in (1.0, 0.25, 0.06):
            x = minimise_in_steps(
                lambda x: -float(x[count:].sum()),
                Constraint(self._slack, self._jacobian),
                x,
                bounds,
                partial(self._prepare_step, scale),
                steps=12,
            )
            quick = count <= 4 and len(self._riskiest) < 12
            if quick and self._risks(x, self._test_points).max() < np.exp(self._log_alpha) * 1.002:
                break
        return np.clip(self._f(x, np.array([[0.0], [1.0]])), 0, self._top)

    def _f(self, x: Floats, points: Floats) -> Floats:
        """Map points of the unit box to F in the box ``x``, shape (points, fished)."""
        return (x[: self._count] + points * np.exp(x[self._count :])) * self._top

    def _risks(self, x: Floats, points: Floats) -> Floats:
        """Compute the risk at these points of the box ``x``, shape (points,)."""
        return self._surface.mean(self._f(x, points), self._points)

    def _slack(self, x: Floats) -> Floats:
        """Measure the room below alpha at each constrained point, and below each highest F."""
        return np.r_[
            self._log_alpha - np.log(self._risks(x, self._constrained) + RISK_FLOOR),
            1 - x[: self._count] - np.exp(x[self._count :]),
        ]

    def _jacobian(self, x: Floats) -> Floats:
        """Differentiate `_slack` with respect to ``x``."""
        points, widths = self._constrained, np.exp(x[self._count :])
        slopes = self._surface.log_risk(self._f(x, points), self._points)[1] * self._top
        return -np.block(
            [[slopes, slopes * points * widths], [np.eye(self._count), np.diag(widths)]]
        )

    def _prepare_step(self, scale: float, x: Floats) -> Floats:
        """Constrain the points that are riskiest now or were last time, and return the step's size."""
        count, points = self._count, self._test_points
        self._riskiest.append(np.argsort(self._risks(x, points))[-3 * count :])
        chosen = np.isin(np.arange(len(points)), self._riskiest[-2:])
        if count <= 4:
            chosen |= (points % 1 == 0).all(axis=1)  # the corners
        self._constrained = points[chosen]
        return np.r_[np.clip(np.exp(x[count:]) / 3, 0.01, 0.1), np.full(count, 0.4)] * scale


def _shrink_to_alpha(
    surface: RiskSurface, safest: Floats, ends: Floats, test_points: Floats, alpha: float
) -> tuple[Floats, float]:
    """Shrink a box toward the safest F until every test point meets alpha with all the draws.

    Returns:
        Its lower and upper ``ends``, shape (2, fished), and the highest risk in it.
    """

    def risks(scale: float, chosen: Floats) -> Floats:
        return surface.mean(safest + scale * (ends[0] + chosen * (ends[1] - ends[0]) - safest))

    scale = 1.0
    while (found := risks(scale, test_points)).max() > alpha:
        worst = test_points[np.argsort(found)[-8:]]
        scale = brentq(
            lambda s, worst=worst: risks(s, worst).max() - alpha, 0, scale, xtol=1e-7
        ) * (1 - 1e-5)
    return safest + scale * (ends - safest), float(found.max())
