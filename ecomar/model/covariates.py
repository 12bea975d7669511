"""The terms ``C u[t]`` and ``seasonal s[t]``: covariates, and annual harmonics.

Both are known in the past. In the future the harmonics still are, and the covariates follow a
`CovariateProcess`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError
from ecomar.data.time import PER_YEAR
from ecomar.model.design import Regressors
from ecomar.model.prior import Prior, values_by_stock


def regressors(values: Floats, allowed: Bools, covariates: Iterable[str]) -> Regressors:
    """Build the covariates' columns.

    Args:
        values: Shape (transitions, covariates).
        allowed: Which elements of C are estimated, shape (stocks, covariates).
    """
    return Regressors(values, allowed, [f"Covariate {name}" for name in covariates])


def prior_sd(prior: Prior, stocks: Sequence[str], residual_sd: Floats, spread: Floats) -> Floats:
    """Return the prior sd of the effect of each covariate and seasonal term, shape (stocks, columns).

    Args:
        residual_sd: Each stock's, shape (stocks,).
        spread: The standard deviation of their regressors, shape (stocks, columns).
    """
    per_sd = values_by_stock(prior, "covariate_sd", stocks) * residual_sd
    return per_sd[:, None] / np.maximum(spread, 1e-150)


@dataclass(frozen=True)
class Seasons:
    """The sines and cosines that give monthly or quarterly data an annual cycle.

    Attributes:
        harmonics: The number of pairs; 0 for no seasonal terms.
    """

    harmonics: int
    per_year: int
    """Steps in a year; 1 where the data have no calendar below the year."""

    @classmethod
    def of(cls, harmonics: int, time: pd.Index) -> Self:
        """Check that data with this time index can have so many harmonics."""
        per_year = PER_YEAR.get(str(time.name), 1)
        if harmonics and per_year == 1:
            raise InputError(
                "Seasonal terms need monthly or quarterly data, but these are recorded by "
                f"{time.name}. Give year and month columns, or add your own sine and cosine as "
                "covariates."
            )
        if isinstance(harmonics, bool):
            harmonics = int(harmonics)
        return cls(checks.count("seasonal", harmonics, 0, per_year // 2), per_year)

    @property
    def terms(self) -> list[str]:
        """The name of each term, such as ``cos1``."""
        terms = [f"{wave}{k}" for k in range(1, self.harmonics + 1) for wave in ("cos", "sin")]
        return terms[: self.per_year - 1]  # the sine of the highest harmonic is always zero

    def waves(self, ticks: Ints) -> Floats:
        """Evaluate each term at each tick, shape (ticks, terms)."""
        phase = 2 * np.pi * (ticks % self.per_year) / self.per_year
        angles = np.outer(phase, np.arange(1, self.harmonics + 1))
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=2)
        return waves.reshape(len(ticks), -1)[:, : len(self.terms)]

    def regressors(self, waves: Floats, stocks: int) -> Regressors:
        """Build the seasonal columns from `waves` at the transitions. Every stock has every term."""
        free = np.ones((stocks, len(self.terms)), dtype=bool)
        return Regressors(waves, free, [f"Seasonal term {term}" for term in self.terms])


class CovariateProcess(NamedTuple):
    """The covariates' future: ``u[t] = mean + seasonal s[t] + scale z[t]``.

    The anomalies follow a VAR(1), ``z[t] = memory z[t-1] + N(0, noise)``.

    Attributes:
        mean: In the covariates' units, shape (covariates,).
        seasonal: Their annual cycle, shape (covariates, seasonal terms).
        scale: Gives the anomalies about unit size, whatever the units; shape (covariates,).
        memory: The lag matrix, shape (covariates, covariates); zero for white noise.
        noise: Shape (covariates, covariates).
    """

    mean: Floats
    seasonal: Floats
    scale: Floats
    memory: Floats
    noise: Floats

    def anomalies(self, covariates: Floats, seasons: Floats) -> Floats:
        """Convert covariates, shape (..., covariates), to ``z``, given the seasonal terms."""
        return (covariates - self.mean - seasons @ self.seasonal.T) / self.scale
