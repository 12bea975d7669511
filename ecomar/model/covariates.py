"""The covariate and seasonal terms."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ecobase import checks
from ecobase.arrays import Floats, Ints
from ecobase.errors import InputError
from ecomar.data.time import PER_YEAR


@dataclass(frozen=True)
class Seasons:
    harmonics: int
    per_year: int
    """Steps in a year; 1 where the data have no calendar below the year."""

    @classmethod
    def of(cls, harmonics: int, time: pd.Index) -> Self:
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
        terms = [f"{wave}{k}" for k in range(1, self.harmonics + 1) for wave in ("cos", "sin")]
        return terms[: self.per_year - 1]  # the sine of the highest harmonic is always zero

    def waves(self, ticks: Ints) -> Floats:
        """The value of each term at each tick."""
        phase = 2 * np.pi * (ticks % self.per_year) / self.per_year
        angles = np.outer(phase, np.arange(1, self.harmonics + 1))
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=2)
        return waves.reshape(len(ticks), -1)[:, : len(self.terms)]


class CovariateProcess(NamedTuple):
    """``u[t] = mean + seasonal s[t] + scale z[t]``, with ``z[t] = memory z[t-1] + N(0, noise)``.

    ``scale`` gives the anomalies ``z`` about unit size, whatever the covariates' units.
    """

    mean: Floats
    seasonal: Floats
    scale: Floats
    memory: Floats
    noise: Floats

    def anomalies(self, covariates: Floats, seasons: Floats) -> Floats:
        return (covariates - self.mean - seasons @ self.seasonal.T) / self.scale
