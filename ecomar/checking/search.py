"""Which links do the data support?"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Bools, Ints
from ecobase.ensemble import Executor
from ecobase.errors import FitError, InputError, ModelWarning, Notes
from ecobase.progress import progress_bar
from ecobase.spelling import arg
from ecomar.arguments import checked
from ecomar.dynamics.filtering import Observations
from ecomar.fitting.findings import Findings, inner_text
from ecomar.fitting.fit import Fit, make_fit, with_scenario
from ecomar.fitting.mar import MAR
from ecomar.fitting.structure import holding, snapshot
from ecomar.inference import gls
from ecomar.inference.averaging import Average
from ecomar.inference.kalman_ml import solve_state_space
from ecomar.io.links import FORBIDDEN, POSSIBLE
from ecomar.longrun.risk import Risk, risk
from ecomar.model.identify import check_bounded
from ecomar.model.scenario import Scenario
from ecomar.model.specification import Specification
from ecomar.text import checks as words

_EXHAUSTIVE, _EXHAUSTIVE_LATENT = 12, 7  # possible links
Choice = tuple[bool, ...]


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


class _Scores:
    """Fits each structure once."""

    def __init__(self, spec: Specification, criterion: str) -> None:
        self.spec = spec
        self.criterion = criterion
        self.places = np.nonzero(spec.status == POSSIBLE)
        count = len(spec.stocks)
        self._variances = count * (count + 1) // 2 + Observations.of(spec).noise_count
        if spec.drift:
            self._variances += count
        self.seen: dict[Choice, tuple[int, float, float]] = {}
        self.failure: FitError | None = None

    def _included(self, choice: Choice) -> Bools:
        included = self.spec.status != FORBIDDEN
        included[self.places] = choice
        return included

    def status(self, choice: Choice) -> Ints:
        return self.spec.status * self._included(choice)

    def __call__(self, choice: Choice) -> float:
        if choice not in self.seen:
            self.seen[choice] = self._fit(choice)
        return self.seen[choice][2]

    def _fit(self, choice: Choice) -> tuple[int, float, float]:
        """The number of parameters, the log-likelihood and the score."""
        design = self.spec.design.with_links(self._included(choice))
        try:
            if self.spec.latent or self.spec.drift:
                loglik = solve_state_space(replace(self.spec, status=self.status(choice)))[1].loglik
            else:
                check_bounded(design, self.spec.stocks, "A search by likelihood")
                loglik = gls.solve(design).loglik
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
    return search_under(Scenario(), model, criterion, draws, seed, progress)


def search_under(
    scenario: Scenario,
    model: MAR,
    criterion: str,
    draws: int,
    seed: int | None,
    progress: bool | None,
) -> LinkSearch:
    spec, notes = snapshot(model), Notes()
    scores = _Scores(spec.without_footprint(), checked("criterion", criterion))
    checks.count("draws", draws, 10, 10**6)
    exhaustive = _explore(scores, progress)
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
    pairs = [
        (model.links.columns[j], model.links.index[i]) for i, j in zip(*scores.places, strict=True)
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
    weights = table["weight"].to_numpy()
    links = pd.DataFrame(pairs, columns=["from", "to"]).assign(
        weight=weights @ np.array(ranked), in_best=ranked[0]
    )
    structures = [scores.status(choice) for choice in ranked]
    estimator = Average(scores.criterion, draws, checks.seed(seed), structures, weights.tolist())
    average = make_fit(model, estimator, Executor())
    average = with_scenario(replace(average, warnings=(*average.warnings, *notes)), scenario)
    found = None if spec.data.blim.empty else risk(average)
    return LinkSearch(
        scores.criterion,
        exhaustive,
        table,
        links.sort_values("weight", ascending=False, ignore_index=True),
        found,
        holding(type(model), replace(spec, status=structures[0])),
        average,
        warnings=(found or average).warnings,
        scenario=scenario,
    )


def _explore(scores: _Scores, progress: bool | None) -> bool:
    count = len(scores.places[0])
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
