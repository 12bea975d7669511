"""Two stocks with a footprint of fishing, written from the manual. It shares no code with the package."""

import numpy as np
import plain

import ecomar

M, FADING = np.array([0.3, 0.1]), np.array([0.75, 0.5])
CENTRE, BEND = 0.65, 0.3
NUMBERS = {  # a prior of 1 for the effect and `CENTRE` for the fading, whatever the data
    "mortality_effect": 1.0,
    "mortality_fading": CENTRE,
    "bend": BEND,
    **{f"mortality_{n}_by_{what}": 0.0 for n in ("effect", "fading") for what in ("f", "catch")},
}


def data(table=None, spawning=(0, 0), **reading):
    return ecomar.read_stocks(
        plain.history() if table is None else table,
        reference_points=plain.POINTS,
        spawning_time=dict(zip("ab", spawning, strict=True)),
        **reading,
    )


def known(series, **changes):
    model = ecomar.MAR(series, momentum=True, footprint=NUMBERS)
    return model.given(**{**plain.TRUTH, "M": M, "fading": FADING, **changes})


def footprint(series, later=()):
    """By year: those of the data, and then one for each later row of F."""
    usual = np.maximum(series.f.tail(10).mean(), series.f.mean() / 2).to_numpy()
    f = np.vstack([series.f.to_numpy()[[0, 0]], series.f, *later])
    early = np.array(list(series.spawning_time.values()))
    lost = f[:-2] - (BEND + usual) * np.log1p(f[:-2] / BEND)
    pressure = early * f[2:] + (1 - early * CENTRE) * f[1:-1] - CENTRE * lost
    y = [plain.D * pressure[0] / (1 - FADING)]
    for push in pressure[1:]:
        y.append(FADING * y[-1] + plain.D * push)
    return np.array(y)


def expected(logs, y, t):
    """Log biomass at t, given that before. A stock feels its own past without the footprint."""
    z, own = logs[t - 2 : t] - y[t - 2 : t], np.diag(plain.B)
    links = (plain.B - np.diag(own)) @ logs[t - 1]
    return plain.INTERCEPT + own * z[1] + M * (z[1] - z[0]) + links + y[t]


def path(series, later):
    """Without noise, for each later row of F."""
    y, logs = footprint(series, later), np.log(series.biomass.to_numpy())
    for t in range(len(logs), len(y)):
        logs = np.vstack([logs, expected(logs, y, t)])
    return logs[len(series.time) :]
