"""Comparing Bayesian fits by leave-one-out cross-validation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import InputError, ModelWarning, Notes
from ecobase.spelling import arg
from ecomar.fitting.findings import Findings
from ecomar.fitting.fit import Fit, unpack
from ecomar.inference import arviz_compat
from ecomar.text import checks as words

_BAD_SHAPE = 0.7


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
    notes, pointwise, shapes, observed = Notes(), {}, {}, {}
    inherited: list[str] = []
    for name, fit in fits.items():
        fitted = unpack(fit)
        inherited += [f"{name}: {message}" for message in fitted.warnings]
        found = arviz_compat.loo(arviz_compat.container(fitted.chains))
        observed[name] = (
            fitted.groups["observed_data"]["log_biomass"].to_pandas().sort_index(axis=1)
        )
        pointwise[name], shapes[name] = (
            pd.Series(values, observed[name].index) for values in found
        )
    _require_same(observed, {unpack(fit).spec.timeline.lags for fit in fits.values()}, notes)
    scores = pd.DataFrame(pointwise).dropna()
    unreliable = (pd.DataFrame(shapes).loc[scores.index] > _BAD_SHAPE).sum()
    gaps, scale = scores.sub(scores[scores.sum().idxmax()], axis=0), np.sqrt(len(scores))
    columns = {
        "elpd": scores.sum(),
        "se": scores.std() * scale,
        "difference": gaps.sum(),
        "difference_se": gaps.std() * scale,
        "unreliable": unreliable,
    }
    stacked = arviz_compat.stacking({name: _over(fit, scores.index) for name, fit in fits.items()})
    columns |= pd.DataFrame(stacked, ["weight", "p_loo"]).T.to_dict("series")
    if doubtful := [name for name, count in unreliable.items() if count]:
        notes.add(
            f"Some transitions are too influential for PSIS-LOO in {names.listing(doubtful)}, so "
            "those scores are optimistic. Check them with a hindcast.",
            ModelWarning,
        )
    return Comparison(
        pd.DataFrame(columns).rename_axis("fit").sort_values("elpd", ascending=False),
        warnings=(*inherited, *notes),
    )


def _over(fit: Fit, times: pd.Index) -> Any:
    """ArviZ compares fits only on the same observations."""
    chains = unpack(fit).chains
    shared = chains["log_likelihood"].sel(time=times.to_numpy())
    return arviz_compat.container({"posterior": chains["posterior"], "log_likelihood": shared})


def _require_same(observed: Mapping[str, pd.DataFrame], lags: set[int], notes: Notes) -> None:
    """With momentum, a fit lacks the first transition of each stretch. Nothing else may differ."""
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
            notes.add("The comparison is over the transitions that all the fits share.")
