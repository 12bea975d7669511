"""Two stocks under the ICES rule for the long run, written from the manual and not from the package."""

import footprinted
import hunted
import numpy as np
import plain
from scipy.signal import lfilter

import ecomar

OWN, M = np.array([0.6, 0.5]), footprinted.M
SIGMA = np.diag([0.004, 0.002])
MEMORY = 0.7  # of the long run's drift


def drifting(series):
    """A fit with drift, a footprint and no links, whose long run is that of the last 20 years."""
    model = ecomar.MAR(
        series, momentum=True, drift=True, footprint=footprinted.NUMBERS, links="none"
    )
    truth = {"intercept": (1 - OWN) * plain.LEVEL, "B": np.diag(OWN), "D": plain.D, "Sigma": SIGMA}
    fit = model.given(**truth, M=M, fading=footprinted.FADING, drift_sd=[0.05, 0.05])
    return fit.under(productivity="recent")


def recent(series, rng, shape, change=None):
    """Log biomass less the footprint, by year, run and stock, with the mean and variance of 20 years."""
    past = (np.log(series.biomass.to_numpy()) - footprinted.footprint(series))[-20:]
    mean, variance, found = past.mean(axis=0), past.var(axis=0, ddof=1), []
    shift = variance * (MEMORY ** np.abs(np.subtract.outer(range(20), range(20)))).mean()
    if change:
        mean, shift = (
            mean + change["mean"],
            change["sd"] ** 2 + change["relative_sd"] ** 2 * variance,
        )
    for k in range(2):
        own, pulse = [1, -OWN[k] - M[k], M[k]], np.eye(1, 500)[0]
        slow = np.convolve(own, [1, -MEMORY])
        noise = SIGMA[k, k] * (lfilter([1], own, pulse) ** 2).sum()
        drift = (variance[k] - noise) / (lfilter([1], slow, pulse) ** 2).sum()
        z = lfilter([SIGMA[k, k] ** 0.5], own, rng.normal(size=shape), axis=0)
        z += lfilter([drift**0.5], slow, rng.normal(size=shape), axis=0)
        found.append(z + mean[k] + shift[k] ** 0.5 * rng.normal(size=shape[1]))
    return np.stack(found, axis=2)


def as_hunted(series, rng, shape):
    """The same for the stocks of `hunted`, whose productivity is constant."""
    shocks = hunted.INTERCEPT + rng.multivariate_normal([0, 0], plain.SIGMA, shape)
    own = [[1, -hunted.B[k, k] - M[k], M[k]] for k in range(2)]
    return np.stack([lfilter([1], own[k], shocks[:, :, k], axis=0) for k in range(2)], axis=2)


def settled(series, targets, triggers=(0, 0), cv=0.0, productivity=recent, runs=10_000, **options):
    """Biomass and F by year, run and stock, after 50 years. A trigger of 0 holds F constant."""
    rng = np.random.default_rng(11)
    z = productivity(series, rng, (80, runs), **options)
    usual = np.maximum(series.f.tail(10).mean(), series.f.mean() / 2).to_numpy()
    eaten = hunted.footprints(series)[1] if productivity is as_hunted else None
    most = max(series.biomass["a"].max(), 2 * series.biomass["a"].iloc[-1])
    y, w, error = np.zeros((3, runs, 2))
    biomass, f = [], [y]
    for year in z:
        biomass.append(ssb := np.exp(year + y + w))
        error = 0.423 * error + cv * np.sqrt(1 - 0.423**2) * rng.normal(size=(runs, 2))
        f.append(targets * ssb / np.maximum(ssb, triggers) * np.maximum(1 + error, 0))
        lost = f[-2] - (footprinted.BEND + usual) * np.log1p(f[-2] / footprinted.BEND)
        y = footprinted.FADING * y + plain.D * (f[-1] - footprinted.CENTRE * lost)
        if eaten is not None:
            a = np.where(ssb[:, 0] > most, most * (1 + np.log(ssb[:, 0] / most)), ssb[:, 0])
            w = hunted.FADING * w + hunted.G * (hunted.eaten(a) - eaten)
    return np.array(biomass[50:]), np.array(f[51:])
