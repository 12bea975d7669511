"""Two stocks of which a eats b, and seals eat both, written from the manual and not from the package."""

import footprinted
import numpy as np
import pandas as pd
import plain

import ecomar

B, M = np.diag([0.8, 0.5]), footprinted.M
G, FADING = np.array([-0.9, -1.1]), np.array([0.6, 0.7])
INTERCEPT = (1 - np.diag(B)) * (plain.LEVEL + np.array([1.6, 0.5]))
SEALS, PER_TONNE = (
    np.array([0.1, 0.05]),
    0.0002,
)  # shares eaten in a year; the second by a tonne of a
TOTAL = 1.5  # over SSB


def diets(series, **more):
    total, tables = TOTAL * series.biomass, []
    shares = {
        ("seal", "a"): SEALS[0],
        ("seal", "b"): SEALS[1],
        ("a", "b"): PER_TONNE * series.biomass["a"],
    }
    for (predator, prey), share in shares.items():
        own = pd.DataFrame({"eaten": share * total[prey], "prey_biomass": total[prey]})
        tables.append(own.reset_index().assign(predator=predator, prey=prey, **more))
    return pd.concat(tables, ignore_index=True)


def known(series, table=None, **changes):
    model = ecomar.MAR(
        series,
        momentum=True,
        footprint=footprinted.NUMBERS,
        predation=diets(series) if table is None else table,
    )
    truth = {**plain.TRUTH, "intercept": INTERCEPT, "B": B, "M": M, "fading": footprinted.FADING}
    return model.given(**{**truth, "G": G, "predation_fading": FADING, **changes})


def eaten(a, seals=1.0, by_a=1.0):
    return seals * SEALS + by_a * PER_TONNE * np.multiply.outer(a, [0, 1])


def footprints(series):
    """Of predation, by year; and the mean share eaten, which it is measured from."""
    shares = eaten(series.biomass["a"].to_numpy())
    usual = shares[1:-1].mean(axis=0)
    w = [G * (shares[0] - usual) / (1 - FADING)]
    for share in shares[:-1]:
        w.append(FADING * w[-1] + G * (share - usual))
    return np.array(w), usual


def residuals(series):
    z = np.log(series.biomass.to_numpy()) - footprinted.footprint(series) - footprints(series)[0]
    return z[2:] - INTERCEPT - z[1:-1] @ B - M * (z[1:-1] - z[:-2])


def futures(series, f, steps, runs=1, sigma=0 * plain.SIGMA, **scenario):
    """Log biomass by run, step from 1 and stock. Beyond its largest size, a eats more only as its log."""
    rng, (past, usual) = np.random.default_rng(5), footprints(series)
    y, logs = footprinted.footprint(series, [f] * steps), np.log(series.biomass.to_numpy())
    count, most = len(logs), max(series.biomass["a"].max(), 2 * series.biomass["a"].iloc[-1])
    (before, z), w, x, found = (logs - y[:count] - past)[-2:], past[-1], logs[-1], []
    for step in range(steps):
        a = np.exp(x[..., 0])
        w = FADING * w + G * (
            eaten(np.where(a > most, most * (1 + np.log(a / most)), a), **scenario) - usual
        )
        shocks = rng.multivariate_normal([0, 0], sigma, runs)
        before, z = z, INTERCEPT + z @ B + M * (z - before) + shocks
        found.append(x := z + w + y[count + step])
    return np.stack(found, axis=1)
