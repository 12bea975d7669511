"""Which links do the data support?"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecobase import checks, text
from ecobase.arrays import Bools
from ecobase.errors import FitError, InputError, ModelWarning, Notes
from ecobase.progress import progress_bar
from ecomar.analysis.findings import Findings, shown
from ecomar.analysis.risk import Risk, note_gaps_in_risk, risk
from ecomar.checking.averaging import average_structures
from ecomar.estimators import gls
from ecomar.estimators.fit import Fit, all_warnings
from ecomar.estimators.kalman_ml import solve_state_space
from ecomar.estimators.mar import MAR
from ecomar.model.identify import check_bounded
from ecomar.model.state_space import StateSpace
from ecomar.readers.links import FORBIDDEN, POSSIBLE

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

    def __repr__(self) -> str:
        how = "All" if self.exhaustive else "A stepwise search met"
        best = self.structures.head(5)[["delta", "weight", "parameters", "links"]]
        return text.blocks(
            f"{how} {len(self.structures):,} structures. The best by "
            f"{self.criterion.upper().replace('CC', 'Cc')}:\n{shown(best)}",
            f"Support for each link\n{shown(self.links)}",
            ""
            if self.risk is None
            else f"Risk at the historical mean F, averaged over structures\n{self.risk!r}",
        )


class _Scores:
    """Fits each structure once."""

    def __init__(self, model: MAR, criterion: str) -> None:
        self.model, self.criterion, self.design = model, criterion, model._design()
        self.places = np.nonzero(model._status == POSSIBLE)
        count = self.design.stock_count
        self._variances = count * (count + 1) // 2 + StateSpace.of(model, self.design).noise_count
        self.seen: dict[Choice, tuple[int, float, float]] = {}
        self.failure: FitError | None = None

    def _included(self, choice: Choice) -> Bools:
        included = self.model._status != FORBIDDEN
        included[self.places] = choice
        return included

    def as_model(self, choice: Choice) -> MAR:
        return self.model._with(status=self.model._status * self._included(choice))

    def __call__(self, choice: Choice) -> float:
        if choice not in self.seen:
            mask = self.design.mask.copy()
            mask[:, 1 : self.design.blocks["C"].stop] = self._included(choice)
            design, k = replace(self.design, mask=mask), int(mask.sum()) + self._variances
            try:
                if self.model._latent:
                    loglik = solve_state_space(self.as_model(choice))[1].loglik
                else:
                    check_bounded(design, self.model.data.stocks, "A search by likelihood")
                    loglik = gls.solve(design).loglik
            except FitError as error:
                self.failure, loglik = error, -np.inf
            values = np.isfinite(design.response).sum()
            aicc = 2 * k * values / (values - k - 1) if values > k + 1 else np.inf
            self.seen[choice] = (
                k,
                loglik,
                -2 * loglik
                + (aicc if self.criterion == "aicc" else k * np.log(len(design.response))),
            )
        return self.seen[choice][2]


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
        seed: Of those draws.
        progress: Show a progress bar; by default in terminals and notebooks.
    """
    if not isinstance(model, MAR):
        raise InputError(
            f"search_links takes a MAR model, such as fit.model; got {type(model).__name__}."
        )
    scores, notes = _Scores(model, checks.choice("criterion", criterion, ("aicc", "bic"))), Notes()
    checks.count("draws", draws, 10, 10**6)
    exhaustive = _explore(scores, progress)
    ranked = sorted((choice for choice in scores.seen if np.isfinite(scores(choice))), key=scores)
    if not ranked:
        raise scores.failure or FitError(
            "There are too few years for AICc. Use BIC, or fewer stocks."
        )
    model._note_omissions(notes)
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
    average = average_structures(
        model, lambda k: scores.as_model(ranked[k]), weights, draws, checks.seed(seed), notes
    )
    if not model.data.blim.empty:
        note_gaps_in_risk(average, notes)
    average = replace(
        average,
        settings={"criterion": scores.criterion, **average.settings},
        warnings=all_warnings(model, notes),
    )
    return LinkSearch(
        scores.criterion,
        exhaustive,
        table,
        links.sort_values("weight", ascending=False, ignore_index=True),
        None if model.data.blim.empty else risk(average),
        scores.as_model(ranked[0]),
        average,
        warnings=average.warnings,
    )


def _explore(scores: _Scores, progress: bool | None) -> bool:
    count = len(scores.places[0])
    if count == 0:
        raise InputError(
            "No link is marked possible, so there is nothing to search. Drop --links, or mark some."
        )
    exhaustive = count <= (_EXHAUSTIVE_LATENT if scores.model._latent else _EXHAUSTIVE)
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
