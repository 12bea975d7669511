"""The F with the lowest risk."""

import numpy as np
from scipy.optimize import minimize

from ecobase.arrays import Floats
from ecomar.fitting.caveats import Caveats
from ecomar.fitting.fit import Fit, unpack
from ecomar.longrun.risk import Risk, risk_at
from ecomar.longrun.surface import RISK_FLOOR, SEARCH_POINTS, RiskSurface


def safest_f(fit: Fit) -> Risk:
    """The risk at the F, for all stocks at once, that makes it lowest.

    Each F is searched from 0 to twice its highest value in the fit. Parameter uncertainty grows
    away from the observed F, which pulls the answer for a posterior towards the historical mean.

    Args:
        fit: A fitted model.

    Returns:
        The risk there. Its ``f`` holds the F by stock.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit(draws=300, seed=1)
        >>> ecomar.safest_f(fit).any < ecomar.risk(fit).any
        True
    """
    fitted = unpack(fit)
    surface, caveats = RiskSurface(fitted), Caveats(fitted)
    surface.history.require()
    f = lowest_risk(surface)
    return risk_at(surface, caveats.at(surface.history.series(f)), caveats)


def lowest_risk(surface: RiskSurface, *also_from: Floats) -> Floats:
    """Descend from several starts on a few draws, then from the best of those on all."""
    history, rough, points = surface.history, surface.thinned(500), SEARCH_POINTS // 16
    top, count = history.search_limit, len(history.stocks)
    proxy = minimize(
        lambda x: rough.convex_proxy(x * top), history.mean / top, bounds=[(0, 1)] * count
    )
    if surface.large:
        return _with_many_stocks(surface, rough, proxy.x * top)
    scattered = np.random.default_rng(0).uniform(size=(256, count)) * top
    best = scattered[np.argsort(rough.mean(scattered, points))[:2]]
    starts = [history.mean, np.zeros(count), proxy.x * top, *best, *also_from]
    ends = np.array([_descend(rough, np.minimum(start, top), points) for start in starts])
    values = np.log(surface.mean(ends) + RISK_FLOOR)
    if values.min() > -1e-3:  # risk is all but 1 everywhere, and only the proxy shows the way
        return proxy.x * top
    return _descend(surface, ends[np.argmax(values <= values.min() + 1e-3)], SEARCH_POINTS)


def _with_many_stocks(surface: RiskSurface, rough: RiskSurface, start: Floats) -> Floats:
    """A gradient of the risk costs one evaluation a stock, so most of the way is found without it."""
    ends = np.array([_descend_as_independent(rough, f) for f in (start, surface.history.mean)])
    near = _descend_as_independent(surface, ends[surface.mean(ends).argmin()])
    return _descend(surface, near, SEARCH_POINTS, 10)


def _descend_as_independent(surface: RiskSurface, start: Floats) -> Floats:
    top = surface.history.search_limit

    def objective(x: Floats) -> tuple[float, Floats]:
        value, gradient = surface.independent_risk(x * top)
        return value, gradient * top

    bounds = [(0, 1)] * len(top)
    return minimize(objective, start / top, jac=True, bounds=bounds, options={"ftol": 1e-7}).x * top


def _descend(surface: RiskSurface, start: Floats, points: int, most: int = 100) -> Floats:
    top = surface.history.search_limit

    def objective(x: Floats) -> tuple[float, Floats]:
        values, gradients = surface.log_risk(x[None] * top, points)
        return values[0], gradients[0] * top

    options = {"ftol": 1e-7, "gtol": 1e-4, "maxfun": most}
    return (
        minimize(objective, start / top, jac=True, bounds=[(0, 1)] * len(top), options=options).x
        * top
    )


def pulled_to_the_mean(surface: RiskSurface, safest: Floats) -> dict[str, float]:
    """The stocks whose safest F is nearer their mean F, by a tenth of it, than known parameters put it.

    Each has the F that would then be safest. Uncertainty alone makes risk rise with the distance from
    the data, in either direction.
    """
    history, known, top = surface.history, surface.plug_in, surface.history.search_limit
    if known is surface:
        return {}
    best = (
        top
        * minimize(
            lambda x: np.log(known.convex_proxy(x * top) + RISK_FLOOR),
            safest / top,
            bounds=[(0, 1)] * len(top),
        ).x
    )
    pulled = np.abs(best - history.mean) - np.abs(safest - history.mean) > 0.1 * history.mean
    return {history.stocks[k]: float(best[k]) for k in np.flatnonzero(pulled)}
