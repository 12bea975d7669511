"""Model selection: comparing fits by cross-validation, and searching for the links that the data support."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ecobase import checks, names
from ecobase.arrays import Bools, Ints
from ecobase.ensemble import Executor
from ecobase.errors import FitError, InputError, ModelWarning, Notes, prefixed
from ecobase.progress import progress_bar
from ecobase.spelling import arg
from ecomar.arguments import checked
from ecomar.data.surveys import survey_labels
from ecomar.fitting.findings import Findings, inner_text
from ecomar.fitting.fit import Fit, make_fit, unpack, with_scenario
from ecomar.fitting.mar import MAR
from ecomar.fitting.mar_base import snapshot, wrap_specification
from ecomar.inference import arviz_compat, maximum_likelihood
from ecomar.inference.gibbs import Average
from ecomar.inference.maximum_likelihood import solve_state_space
from ecomar.io.links import POSSIBLE
from ecomar.longrun.risk import Risk, risk
from ecomar.model.design import check_bounded
from ecomar.model.restrictions import sigma_parameter_count
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Specification
from ecomar.text import checks as words

_HIGHEST_PARETO_K = 0.7


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Findings):
    """PSIS-LOO, with each transition as one observation. No scenario changes it.

    Attributes:
        loo: Best first: the expected log predictive density (``elpd``) and its ``se``, the
            ``difference`` from the best and its ``difference_se``, and how many transitions have
            an ``unreliable`` estimate (Pareto k above 0.7). ``weight`` is the fit's stacking weight in
            ArviZ's comparison, and ``p_loo`` its effective number of parameters.
    """

    loo: pd.DataFrame

    def _text(self) -> str:
        return words.comparison(self.loo)


def compare(fits: Mapping[str, Fit]) -> Comparison:
    """Compare Bayesian fits of the same stocks and years, given by name.

    Args:
        fits: Two or more Bayesian fits, by the names that they should have in the table.

    Returns:
        The fits ranked by their expected log predictive density, with ArviZ's stacking weights.

    Examples:
        >>> import ecomar
        >>> data = ecomar.example_data()
        >>> fits = {k: ecomar.MAR(data, links=k).fit(draws=300, seed=1) for k in ("full", "none")}
        >>> ecomar.compare(fits).loo.index[0]
        'full'
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError("compare needs two or more fits by name, as {'full': a, 'sparse': b}.")
    notes, pointwise, pareto_k, observed = Notes(), {}, {}, {}
    inherited: list[str] = []
    for name, fit in fits.items():
        fitted = unpack(fit)
        inherited += [prefixed(f"{name}: ", message) for message in fitted.warnings]
        found = arviz_compat.loo(arviz_compat.container(fitted.chains))
        observed[name] = (
            fitted.groups["observed_data"]["log_biomass"].to_pandas().sort_index(axis=1)
        )
        pointwise[name], pareto_k[name] = (
            pd.Series(values, observed[name].index) for values in found
        )
    _require_same_surveys({name: unpack(fit).spec for name, fit in fits.items()})
    timelines = [unpack(fit).spec.timeline for fit in fits.values()]
    if len({(line.uneven, line.lags) for line in timelines}) > 1 and any(
        t.uneven for t in timelines
    ):
        observed = _with_the_same_stocks(observed)
        notes.add(_SHARED)
    _require_same_observations(observed, {line.lags for line in timelines}, notes)
    scores = pd.DataFrame(pointwise).dropna()
    scores = scores[scores.index.isin(next(iter(observed.values())).index)]
    unreliable = (pd.DataFrame(pareto_k).loc[scores.index] > _HIGHEST_PARETO_K).sum()
    gaps, scale = scores.sub(scores[scores.sum().idxmax()], axis=0), np.sqrt(len(scores))
    columns = {
        "elpd": scores.sum(),
        "se": scores.std() * scale,
        "difference": gaps.sum(),
        "difference_se": gaps.std() * scale,
        "unreliable": unreliable,
    }
    stacked = arviz_compat.stacking(
        {name: _likelihood_at(fit, scores.index) for name, fit in fits.items()}
    )
    columns |= pd.DataFrame(stacked, ["weight", "p_loo"]).T.to_dict("series")
    if influenced := [name for name, count in unreliable.items() if count]:
        notes.add(
            f"Some transitions are too influential for PSIS-LOO in {names.listing(influenced)}, so "
            "those scores are optimistic. Check them with a hindcast.",
            ModelWarning,
        )
    return Comparison(
        pd.DataFrame(columns).rename_axis("fit").sort_values("elpd", ascending=False),
        warnings=(*inherited, *notes),
        _simulated=all(fit.model.data.simulated for fit in fits.values()),
    )


def _likelihood_at(fit: Fit, times: pd.Index) -> Any:
    """Make ArviZ's container of a fit with its log-likelihood at these times only."""
    chains = unpack(fit).chains
    shared = chains["log_likelihood"].sel(time=times.to_numpy())
    return arviz_compat.container({"posterior": chains["posterior"], "log_likelihood": shared})


_SHARED = "The comparison is over the transitions that all the fits share."


def _require_same_surveys(specs: Mapping[str, Specification]) -> None:
    """Refuse fits to different surveys, which may still have the same average."""
    (first_name, first), *others = specs.items()
    for name, other in others:
        a, b = (np.log(spec.data.surveys.sort_index(axis=1)) for spec in (first, other))
        if a.columns.empty and b.columns.empty:
            continue
        alike = a.columns.equals(b.columns) and a.shape == b.shape
        if not alike or not np.allclose(a - a.mean(), b - b.mean(), equal_nan=True):
            listed = (names.listing(survey_labels(logs)) for logs in (b, a))
            raise InputError(
                f"'{name}' and '{first_name}' are fitted to different surveys ({'; and '.join(listed)}), "
                "so their scores cannot be compared. Fit both to the same surveys and years."
            )


def _with_the_same_stocks(observed: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Keep the transitions at which every fit predicts the same stocks, if there are any."""
    counts = pd.DataFrame({name: table.count(axis=1) for name, table in observed.items()}).dropna()
    shared = counts.index[counts.nunique(axis=1) == 1]
    return {name: table.loc[shared] if len(shared) else table for name, table in observed.items()}


def _require_same_observations(
    observed: Mapping[str, pd.DataFrame], lags: set[int], notes: Notes
) -> None:
    """Refuse fits to different data. With momentum a fit may lack each stretch's first transition."""
    (first_name, first), *others = observed.items()
    for name, other in others:
        a, b = first, other
        if len(lags) > 1 and a.index[-1] == b.index[-1]:
            a, b = a.align(b, join="inner", axis=0)
        alike = all(x.equals(y) for x, y in zip(a.axes, b.axes, strict=True))
        # A change of units shifts each log series by a constant, and the densities not at all.
        if not alike or not np.allclose(a - a.mean(), b - b.mean(), equal_nan=True):
            raise InputError(
                f"'{name}' and '{first_name}' are fitted to different observations, so their "
                "scores cannot be compared. Use the same stocks, and cut both to the same "
                f"{arg('years')}."
            )
        if len(a) < max(len(first), len(other)):
            notes.add(_SHARED)


_EXHAUSTIVE, _EXHAUSTIVE_LATENT = 12, 7  # possible links
Choice = tuple[bool, ...]
"""A structure: whether it includes each possible link."""


@dataclass(frozen=True, repr=False, eq=False)
class LinkSearch(Findings):
    """Structures ranked by an information criterion.

    Attributes:
        criterion: ``"aicc"`` or ``"bic"``.
        exhaustive: Whether every structure was tried, or only those that a stepwise search met.
        structures: Best first: the possible ``links`` that each includes, its ``parameters``,
            ``loglik``, ``score``, ``delta`` from the best, and ``weight``.
        links: Each possible link's summed ``weight``, and whether it is ``in_best``.
        risk: At the historical mean F, averaged over structures; None if no stock has a Blim.
    """

    criterion: str
    exhaustive: bool
    structures: pd.DataFrame
    links: pd.DataFrame
    risk: Risk | None
    _best: MAR
    _average: Fit

    @property
    def best(self) -> MAR:
        """The best model, ready to fit."""
        return self._best

    @property
    def average(self) -> Fit:
        """Posterior draws from each structure in proportion to its weight. Any analysis takes it."""
        return self._average

    def _text(self) -> str:
        risks = "" if self.risk is None else inner_text(self.risk)
        return words.link_search(
            self.criterion, self.exhaustive, self.structures, self.links, risks
        )


class _StructureScores:
    """The information criterion of each structure, which is fitted once, when first asked for.

    Attributes:
        spec: The model, with the status of each link.
        criterion: ``"aicc"`` or ``"bic"``.
        possible: The rows and the columns of the possible links.
        seen: By structure, its number of parameters, its log-likelihood and its score.
        failure: Why the last fit that failed did so.
    """

    def __init__(self, spec: Specification, criterion: str) -> None:
        self.spec = spec
        self.criterion = criterion
        self.possible = np.nonzero((spec.status == POSSIBLE) & spec.estimated_links)
        count = len(spec.stocks)
        self._variances = sigma_parameter_count(spec.process_variance, count)
        self._variances += spec.series.variance_count + int(spec.series.has_offset.sum())
        if spec.drift or spec.initial_state == "estimated":
            self._variances += count
        self.seen: dict[Choice, tuple[int, float, float]] = {}
        self.failure: FitError | None = None

    def _included(self, choice: Choice) -> Bools:
        """Mark the links of a structure, shape (stocks, stocks + covariates)."""
        included = self.spec.estimated_links.copy()
        included[self.possible] = choice
        return included

    def status(self, choice: Choice) -> Ints:
        """Give the status of each link in a structure, in which those left out are forbidden."""
        return self.spec.status * self._included(choice)

    def __call__(self, choice: Choice) -> float:
        """Score a structure; lower is better, and infinite if it cannot be fitted."""
        if choice not in self.seen:
            self.seen[choice] = self._fit(choice)
        return self.seen[choice][2]

    def _fit(self, choice: Choice) -> tuple[int, float, float]:
        """Fit a structure, and return its number of parameters, its log-likelihood and its score."""
        design = self.spec.design.with_links(self._included(choice))
        try:
            if self.spec.latent or self.spec.drift:
                loglik = solve_state_space(replace(self.spec, status=self.status(choice)))[1].loglik
            else:
                check_bounded(design, self.spec.stocks, "A search by likelihood")
                loglik = maximum_likelihood.solve_gls(design).loglik
        except FitError as error:
            self.failure, loglik = error, -np.inf
        k, values = int(design.mask.sum()) + self._variances, np.isfinite(design.response).sum()
        if self.criterion == "bic":
            penalty = k * np.log(len(design.response))
        else:
            penalty = 2 * k * values / (values - k - 1) if values > k + 1 else np.inf
        return k, loglik, penalty - 2 * loglik


def search_links(
    model: MAR,
    criterion: str = "aicc",
    *,
    draws: int = 8000,
    seed: int | None = None,
    progress: bool | None = None,
) -> LinkSearch:
    """Rank the structures that the model's links allow, and average the fit over them.

    Forced links are in every structure, forbidden ones in none, and possible ones are searched:
    exhaustively up to 12 (7 in a state-space model), and otherwise stepwise from both ends.

    Args:
        model: By default each stock's effect on itself is forced, and all else is possible.
        criterion: ``"aicc"`` or ``"bic"``.
        draws: In the averaged fit.
        seed: The seed of those draws.
        progress: Show a progress bar; by default in terminals and notebooks.

    Returns:
        The ranked structures, the support for each link, and the averaged fit.

    Examples:
        >>> import ecomar
        >>> model = ecomar.MAR(ecomar.example_data().select(["cod", "sprat"]))
        >>> len(ecomar.search_links(model, draws=500, seed=1).structures)
        16
    """
    if not isinstance(model, MAR):
        raise InputError(
            f"search_links takes a MAR model, such as fit.model; got {type(model).__name__}."
        )
    return search_under(
        Scenario(), model, criterion=criterion, draws=draws, seed=seed, progress=progress
    )


def search_under(
    scenario: Scenario,
    model: MAR,
    *,
    criterion: str,
    draws: int,
    seed: int | None,
    progress: bool | None,
) -> LinkSearch:
    """Do the work of `search_links`, with the risk of the averaged fit under a scenario."""
    spec, notes = snapshot(model), Notes()
    scores = _StructureScores(spec.without_prior(), checked("criterion", criterion))
    checks.count("draws", draws, 10, 10**6)
    if (spec.status == POSSIBLE).any() and not len(scores.possible[0]):
        raise InputError(
            f"Every possible link is fixed, so there is nothing to search. Leave out {arg('fixed_b')}."
        )
    exhaustive = _score_structures(scores, progress)
    ranked = sorted((choice for choice in scores.seen if np.isfinite(scores(choice))), key=scores)
    if not ranked:
        raise scores.failure or FitError(
            "There are too few years for AICc. Use BIC, or fewer stocks."
        )
    if failed := len(scores.seen) - len(ranked):
        notes.add(
            f"{failed} structures could not be scored with so few data, and get no weight.",
            ModelWarning,
        )
    table, links = _support(model, scores, ranked)
    weights = table["weight"].to_numpy()
    structures = [scores.status(choice) for choice in ranked]
    estimator = Average(scores.criterion, draws, checks.seed(seed), structures, weights.tolist())
    average = make_fit(model, estimator, Executor())
    average = with_scenario(replace(average, warnings=(*average.warnings, *notes)), scenario)
    found = None if spec.data.blim.empty or spec.random_walks else risk(average)
    return LinkSearch(
        scores.criterion,
        exhaustive,
        table,
        links,
        found,
        wrap_specification(type(model), replace(spec, status=structures[0])),
        average,
        warnings=(found or average).warnings,
        _simulated=spec.data.simulated,
        scenario=scenario,
    )


def _support(
    model: MAR, scores: _StructureScores, ranked: list[Choice]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make `LinkSearch.structures` and `LinkSearch.links` from the structures, best first."""
    pairs = [
        (model.links.columns[j], model.links.index[i])
        for i, j in zip(*scores.possible, strict=True)
    ]
    table = pd.DataFrame(
        [scores.seen[choice] for choice in ranked], columns=["parameters", "loglik", "score"]
    )
    table["delta"] = table["score"] - table["score"].min()
    table["weight"] = np.exp(-table["delta"] / 2) / np.exp(-table["delta"] / 2).sum()
    table["links"] = [
        ", ".join(f"{a} -> {b}" for a, b in itertools.compress(pairs, choice)) or "none"
        for choice in ranked
    ]
    links = pd.DataFrame(pairs, columns=["from", "to"]).assign(
        weight=table["weight"].to_numpy() @ np.array(ranked), in_best=ranked[0]
    )
    return table, links.sort_values("weight", ascending=False, ignore_index=True)


def _score_structures(scores: _StructureScores, progress: bool | None) -> bool:
    """Score every structure, or search stepwise if there are many. Return whether all were scored."""
    count = len(scores.possible[0])
    if count == 0:
        raise InputError(
            f"No link is marked possible, so there is nothing to search. Leave out {arg('links')}, "
            "or mark some links as possible."
        )
    exhaustive = count <= (
        _EXHAUSTIVE_LATENT if scores.spec.latent or scores.spec.drift else _EXHAUSTIVE
    )
    with progress_bar("Searching", 2**count if exhaustive else 2, progress) as advance:
        starts = (
            itertools.product((False, True), repeat=count)
            if exhaustive
            else [(False,) * count, (True,) * count]
        )
        for choice in starts:
            scores(choice)
            while not exhaustive:
                step = min(
                    ((*choice[:k], not choice[k], *choice[k + 1 :]) for k in range(count)),
                    key=scores,
                )
                if not scores(step) < scores(choice):
                    break
                choice = step
            advance(1)
    return exhaustive
