"""Comparing Bayesian fits by leave-one-out cross-validation."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecobase import names
from ecobase.errors import InputError, ModelWarning, Notes
from ecomar.estimators import arviz_compat
from ecomar.fitting.findings import Findings
from ecomar.fitting.fit import Fit, unpack
from ecomar.text import checks as words

_BAD_SHAPE = 0.7


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Findings):
    """PSIS-LOO, with each transition as one observation. No scenario changes it.

    Attributes:
        loo: Best first: the expected log predictive density (``elpd``) and its ``se``, the
            ``difference`` from the best and its ``difference_se``, and how many transitions have
            an ``unreliable`` estimate (Pareto k above 0.7).
    """

    loo: pd.DataFrame

    def _text(self) -> str:
        return words.comparison(self.loo)


def compare(fits: Mapping[str, Fit]) -> Comparison:
    """Compare Bayesian fits of the same stocks and years, given by name."""
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError("compare needs two or more fits by name, as {'full': a, 'sparse': b}.")
    notes, pointwise, unreliable, first = Notes(), {}, {}, None
    inherited: list[str] = []
    for name, fit in fits.items():
        fitted = unpack(fit)
        inherited += [f"{name}: {message}" for message in fitted.warnings]
        pointwise[name], shapes = arviz_compat.loo(fit.inference_data)
        unreliable[name] = int((shapes > _BAD_SHAPE).sum())
        observed = fitted.groups["observed_data"]["log_biomass"].to_pandas().sort_index(axis=1)
        first = observed if first is None else first
        alike = all(a.equals(b) for a, b in zip(observed.axes, first.axes, strict=True))
        # A change of units shifts each log series by a constant, and the densities not at all.
        if not alike or not np.allclose(
            observed - observed.mean(), first - first.mean(), equal_nan=True
        ):
            raise InputError(
                f"'{name}' and '{next(iter(fits))}' are fitted to different observations, so "
                "their scores "
                "cannot be compared. Use the same stocks, and cut both to the same --years."
            )
    scores = pd.DataFrame(pointwise)
    gaps, scale = scores.sub(scores[scores.sum().idxmax()], axis=0), np.sqrt(len(scores))
    columns = {
        "elpd": scores.sum(),
        "se": scores.std() * scale,
        "difference": gaps.sum(),
        "difference_se": gaps.std() * scale,
        "unreliable": unreliable,
    }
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
