"""The risk kernel against scipy's multivariate normal, per evaluation on one core."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal
from timing import data_folder, finish, one_core, report, seconds, three_stocks

import ecomar
from ecomar.fitting.fit import unpack
from ecomar.kernels.orthant import Orthant
from ecomar.longrun.surface import SEARCH_POINTS, RiskSurface


def ten_stocks(folder: Path | None) -> ecomar.StockData:
    if folder is not None:
        sea = folder / "north_sea"
        return ecomar.read_stocks(
            sea / "sag_summary.csv", reference_points=sea / "sag_reference_points.csv"
        )
    noise = np.random.default_rng(0).normal(0, 0.2, (41, 10))
    table = pd.DataFrame(np.exp(noise[1:] + noise[:-1])).add_prefix("stock").rename_axis("year")
    return ecomar.read_stocks(table, reference_points=dict.fromkeys(table, 0.55))


def scipy_seconds(surface: RiskSurface, calls: int) -> float:
    def work() -> None:
        for limits, correlation in zip(surface.offset[:calls], surface.correlation, strict=False):
            multivariate_normal.cdf(limits, cov=correlation)

    return seconds(work, 1, warm_up=False) / calls


def compare(data: ecomar.StockData, calls: int, target: float) -> RiskSurface:
    surface = RiskSurface(unpack(ecomar.MAR(data).fit(seed=1)))
    here = np.zeros((1, len(data.fished)))

    def work() -> None:  # one F only, with the preparation of each draw counted in
        Orthant(surface.offset, surface.slope, surface.correlation).mean(here, SEARCH_POINTS)

    ours, peer = seconds(work) / len(surface.offset), scipy_seconds(surface, calls)
    detail = f"{ours * 1e6:.2f} us against {peer * 1e3:.1f} ms"
    report(f"Times faster than scipy, {len(data.stocks)} stocks", peer / ours, detail, least=target)
    return surface


def accuracy(surface: RiskSurface) -> None:
    """The posterior mean as searches compute it, against scipy on every draw."""
    pairs = zip(surface.offset, surface.correlation, strict=True)
    expected = 1 - np.mean(
        [multivariate_normal.cdf(h, cov=r, maxpts=2000, abseps=1e-3) for h, r in pairs]
    )
    found = surface.mean(surface.history.mean)[0]
    report(
        "Error of the posterior mean, 10 stocks",
        abs(found - expected),
        f"{found:.5f} against {expected:.5f}",
        most=1e-3,
    )


if __name__ == "__main__":
    folder = data_folder(__doc__)
    one_core()
    compare(ecomar.read_stocks(**three_stocks(folder)), 200, 1000)
    accuracy(compare(ten_stocks(folder), 10, 300))
    finish()
