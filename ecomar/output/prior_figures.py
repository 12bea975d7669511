"""Figures of a fit's priors against its posteriors."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ecobase.arrays import Floats
from ecobase.errors import ModelWarning, warn
from ecobase.figures import BLUE, legend_below, literal, panels
from ecomar.dynamics.system import is_stationary
from ecomar.fitting.fitted import Fitted
from ecomar.inference.posterior import Posterior, Sampler
from ecomar.kernels.linear import diagonals
from ecomar.model.parameters import Parameters

_MOST_STOCKS, _MOST_SURVEYS = 12, 24  # in one figure
_ENOUGH, _FEWEST = 1000, 100  # stationary draws from the prior
_MOST_ROUNDS, _MOST_ELEMENTS = 30, 3_000_000  # of drawing for them, and of coefficients drawn
_PANEL = (2.7, 1.7)  # inches


def prior_figures(fitted: Fitted) -> dict[str, Figure]:
    """Draw priors against posteriors, twelve stocks to a figure; none without a proper prior."""
    if (prior := prior_as_fitted(fitted)) is None:
        return {}
    made = {
        name: _stocks_figure(fitted, prior, rows)
        for name, rows in _pages("prior", len(fitted.spec.stocks), _MOST_STOCKS)
    }
    for name, rows in _pages("prior_surveys", prior.survey_variance[0].size, _MOST_SURVEYS):
        made[name] = _surveys_figure(fitted, prior, rows)
    return made


def _pages(name: str, count: int, most: int) -> Iterator[tuple[str, range]]:
    """Share ``count`` rows among figures, and name each."""
    for number, first in enumerate(range(0, count, most), 1):
        yield name if number == 1 else f"{name}_{number}", range(first, min(first + most, count))


def prior_as_fitted(fitted: Fitted) -> Parameters | None:
    """Draw from the prior that the fit had: for the classic model, conditioned on stationarity.

    It is None without a proper prior, or with a warning if too little of the prior is stationary.
    """
    from ecomar.inference.predictive import prior_parameters  # scipy.stats is slow to import

    sampler = fitted.estimator
    if not isinstance(sampler, Sampler):
        return None
    posterior, kept = Posterior.of(fitted.spec, sampler.prior), []
    for k in range(_MOST_ROUNDS):
        drawn = prior_parameters(posterior, sampler.seed + k)
        if drawn is None or not fitted.spec.classic:
            return drawn
        kept.append(drawn.take(is_stationary(drawn)))
        count = sum(part.size for part in kept)
        if count >= _ENOUGH or (k + 1) * drawn.size * len(posterior.hyper.mean) >= _MOST_ELEMENTS:
            break
    if count < _FEWEST:
        warn(
            "There is no figure of the prior, as too little of it is stationary to draw from. "
            "Fewer links, or a smaller prior sd for them, would make more of it so.",
            ModelWarning,
        )
        return None
    return Parameters.joined(kept)


def _parameters_to_show(fitted: Fitted, p: Parameters) -> dict[str, Floats]:
    """Give the draws, shape (draws, stocks), of each parameter that can be shown, by its title."""
    columns = {"Own persistence (B)": diagonals(p.B)}
    if fitted.spec.random_walks:
        columns["Intercept"] = p.intercept
    return columns | {
        "Fishing effect (D)": p.D,
        "Footprint's fading": p.fading,
        "Predation effect (G)": p.G,
        "Predation's fading": p.predation_fading,
        "Momentum (M)": p.M,
        "Process sd": np.sqrt(diagonals(p.Sigma)),
        "Drift sd": p.drift_sd,
        "Observation sd": np.sqrt(p.observation_variance),
    }


def _stocks_figure(fitted: Fitted, prior: Parameters, rows: range) -> Figure:
    """Draw a row of histograms for each stock whose position is in ``rows``, of what is estimated."""
    before, after = (_parameters_to_show(fitted, p) for p in (prior, fitted.parameters))
    titles = [title for title, values in after.items() if np.ptp(values, axis=0).any()]
    figure, axes = panels(len(rows) * len(titles), columns=len(titles), size=_PANEL)
    for axis, (row, title) in zip(axes, ((r, t) for r in rows for t in titles), strict=True):
        axis.set(yticks=[], title=title if row == rows[0] else "")
        if title == titles[0]:
            axis.set_ylabel(literal(fitted.spec.stocks[row]))
        if np.ptp(after[title][:, row]):
            _draw_histograms(axis, before[title][:, row], after[title][:, row], fitted)
        else:
            axis.set(xticks=[])
            axis.text(0.5, 0.5, "not estimated", ha="center", transform=axis.transAxes)
    legend_below(figure)
    return figure


def _surveys_figure(fitted: Fitted, prior: Parameters, rows: range) -> Figure:
    """Draw histograms of the estimated error of each survey whose position is in ``rows``."""
    figure, axes = panels(len(rows), columns=4, size=_PANEL)
    for axis, row in zip(axes, rows, strict=True):
        stock, survey = fitted.spec.data.surveys.columns[row]
        axis.set_title(literal(f"{stock}\n{survey}"), fontsize=10)
        axis.set(yticks=[], xlabel="Survey sd")
        sds = (np.sqrt(p.survey_variance[:, row]) for p in (prior, fitted.parameters))
        _draw_histograms(axis, next(sds), next(sds), fitted)
    legend_below(figure)
    return figure


def _draw_histograms(axis: Axes, prior: Floats, posterior: Floats, fitted: Fitted) -> None:
    """Draw the shares of one parameter's draws from the prior and from the posterior."""
    ends = np.r_[np.quantile(prior, [0.01, 0.95]), np.quantile(posterior, [0.001, 0.999])]
    edges = np.linspace(ends.min(), ends.max(), 41)
    before, after = (np.histogram(each, edges)[0] / len(each) for each in (prior, posterior))
    label = "Prior, given stationarity" if fitted.spec.classic else "Prior"
    axis.stairs(before, edges, fill=True, color="0.8", label=label)
    axis.stairs(after, edges, color=BLUE, lw=1.6, label="Posterior")
    axis.xaxis.set_major_locator(MaxNLocator(4))
