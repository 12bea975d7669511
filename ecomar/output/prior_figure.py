"""What the data taught: each parameter's prior beside its posterior."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ecobase.arrays import Floats
from ecobase.figures import BLUE, legend_below, literal, panels
from ecomar.fitting.fitted import Fitted
from ecomar.inference.posterior import Target
from ecomar.inference.sampler import Sampler
from ecomar.kernels.linear import diagonals
from ecomar.model.parameters import Parameters

_MOST_STOCKS = 12


def prior_figures(fitted: Fitted) -> dict[str, Figure]:
    """A row for each stock, over as many figures as that takes. None without a proper prior."""
    from ecomar.inference.predictive import prior_parameters  # scipy.stats is slow to import

    sampler, stocks = fitted.estimator, fitted.spec.stocks
    if not isinstance(sampler, Sampler):
        return {}
    prior = prior_parameters(Target.of(fitted.spec, sampler.prior), sampler.seed)
    if prior is None:
        return {}
    made = {}
    for number, first in enumerate(range(0, len(stocks), _MOST_STOCKS), 1):
        rows = range(first, min(first + _MOST_STOCKS, len(stocks)))
        made["prior" if number == 1 else f"prior_{number}"] = _figure(fitted, prior, rows)
    return made


def _shown(p: Parameters) -> Iterator[tuple[str, Floats]]:
    """By draw and stock. The links have a figure of their own."""
    columns = {
        "Own persistence (B)": diagonals(p.B),
        "Fishing effect (D)": p.D,
        "Footprint's fading": p.fading,
        "Predation effect (G)": p.G,
        "Predation's fading": p.predation_fading,
        "Momentum (M)": p.M,
        "Process sd": np.sqrt(diagonals(p.Sigma)),
        "Drift sd": p.drift_sd,
        "Observation sd": np.sqrt(p.observation_variance),
    }
    return ((title, values) for title, values in columns.items() if values.any())


def _figure(fitted: Fitted, prior: Parameters, rows: range) -> Figure:
    before, after = dict(_shown(prior)), dict(_shown(fitted.parameters))
    figure, axes = panels(len(rows) * len(after), columns=len(after), size=(2.7, 1.7))
    for axis, (row, title) in zip(axes, ((r, t) for r in rows for t in after), strict=True):
        drawn = before[title][:, row], after[title][:, row]
        axis.set(yticks=[], title=title if row == rows[0] else "")
        if title == next(iter(after)):
            axis.set_ylabel(literal(fitted.spec.stocks[row]))
        if not drawn[1].any():
            axis.set(xticks=[])
            axis.text(0.5, 0.5, "not fished", ha="center", transform=axis.transAxes)
            continue
        ends = np.r_[np.quantile(drawn[0], [0.01, 0.95]), np.quantile(drawn[1], [0.001, 0.999])]
        edges = np.linspace(ends.min(), ends.max(), 41)
        wide, narrow = (np.histogram(each, edges)[0] / len(each) for each in drawn)
        axis.stairs(wide, edges, fill=True, color="0.8", label="Prior")
        axis.stairs(narrow, edges, color=BLUE, lw=1.6, label="Posterior")
        axis.xaxis.set_major_locator(MaxNLocator(4))
    legend_below(figure)
    return figure
