"""The risk kernel against scipy's multivariate normal, at equal error, on one core.

Each side takes its quickest setting whose root mean square error for one draw is within the tolerance.
"""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal
from timing import data_folder, finish, one_core, report, seconds, three_stocks

import ecomar
from ecobase.arrays import Floats
from ecomar.fitting.fit import unpack
from ecomar.kernels.orthant import Orthant
from ecomar.longrun.surface import SEARCH_POINTS, RiskSurface

CHECKED = 40  # draws
Setting = Callable[[], Floats]


def ten_stocks(folder: Path | None) -> ecomar.StockData:
    if folder is not None:
        sea = folder / "north_sea"
        return ecomar.read_stocks(
            sea / "sag_summary.csv", reference_points=sea / "sag_reference_points.csv"
        )
    noise = np.random.default_rng(0).normal(0, 0.2, (41, 10))
    table = pd.DataFrame(np.exp(noise[1:] + noise[:-1])).add_prefix("stock").rename_axis("year")
    return ecomar.read_stocks(table, reference_points=dict.fromkeys(table, 0.55))


def by_scipy(
    surface: RiskSurface, tolerance: float, points: int | None = None, seed: int = 0
) -> Floats:
    pairs, rng = zip(surface.offset, surface.correlation, strict=True), np.random.default_rng(seed)
    cdf = partial(multivariate_normal.cdf, maxpts=points, abseps=tolerance, rng=rng)
    return 1 - np.array([cdf(limits, cov=correlation) for limits, correlation in pairs])


def by_us(surface: RiskSurface, each: int) -> Floats:
    """At one F only, with the preparation of each draw counted in."""
    orthant, here = (
        Orthant(surface.offset, surface.slope, surface.correlation),
        0 * surface.history.mean,
    )
    return orthant.by_draw(here[None], each * len(surface.offset))[:, 0]


def quickest(settings: Iterable[Setting], exact: Floats, tolerance: float) -> tuple[float, float]:
    """The seconds for one draw, and the error, of the first setting that is exact enough."""
    for setting in settings:
        risks = setting()
        if (error := float(np.sqrt(np.mean((risks[: len(exact)] - exact) ** 2)))) <= tolerance:
            return seconds(setting, warm_up=False) / len(risks), error
    raise RuntimeError(f"No setting has an error of {tolerance:g}.")


def first_draws(surface: RiskSurface, count: int) -> RiskSurface:
    return RiskSurface(surface.fitted, surface.parameters.take(slice(count)))


def scipy_cost(surface: RiskSurface, exact: Floats, tolerance: float) -> tuple[float, float]:
    few = first_draws(surface, CHECKED)
    # Left alone, it starts with 1,000 points for each stock, however loose the tolerance.
    ladder = [partial(by_scipy, few, 0.5, 25 * 2**k) for k in range(8)]
    ladder += [partial(by_scipy, few, tolerance * 2.0**k) for k in range(5, -3, -1)]
    return quickest(ladder, exact, tolerance)


def exact_risks(surface: RiskSurface) -> Floats:
    return by_scipy(first_draws(surface, CHECKED), 1e-5, seed=1)


def compare(data: ecomar.StockData) -> RiskSurface:
    surface = RiskSurface(unpack(ecomar.MAR(data).fit(seed=1)))
    exact, many = exact_risks(surface), first_draws(surface, 1024)
    for tolerance in (1e-3, 1e-4):
        ours, error = quickest((partial(by_us, many, 2**k) for k in range(1, 17)), exact, tolerance)
        peer, peer_error = scipy_cost(surface, exact, tolerance)
        report(
            f"Times faster than scipy, {len(data.stocks)} stocks, within {tolerance:.0e}",
            peer / ours,
            f"{ours * 1e6:.1f} us with error {error:.0e}, against {peer * 1e6:.0f} us with {peer_error:.0e}",
            least=1,
        )
    return surface


def accuracy(surface: RiskSurface) -> None:
    """The posterior mean as searches compute it, with few points for each draw, against scipy on all."""
    expected, found = (
        by_scipy(surface, 1e-3, 2000).mean(),
        surface.mean(surface.history.mean, SEARCH_POINTS)[0],
    )
    report(
        "Error of the posterior mean in a search, 10 stocks",
        abs(found - expected),
        f"{found:.5f} against {expected:.5f}",
        most=1e-3,
    )


if __name__ == "__main__":
    folder = data_folder(__doc__)
    one_core()
    compare(ecomar.read_stocks(**three_stocks(folder)))
    accuracy(compare(ten_stocks(folder)))
    finish()
