"""What is estimated, and from which time steps."""

import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from ecobase import checks, names
from ecobase.arrays import Bools, Floats, Ints
from ecobase.errors import InputError, Notes
from ecobase.tables import FileOptions
from ecomar.data.stock_data import StockData, spans
from ecomar.model.design import Design
from ecomar.model.identify import check_regressors
from ecomar.model.observation import as_setting
from ecomar.model.parameters import Parameters
from ecomar.readers.links import FORBIDDEN, read_links
from ecomar.readers.times import PER_YEAR, ticks_of

MIN_TRANSITIONS = 8


class Structure:
    """A model without its estimators. `ecomar.MAR` adds those, and documents the arguments."""

    def __init__(
        self,
        data: StockData,
        *,
        links: Any = "full",
        fishing_lag: int = 1,
        seasonal: int = 0,
        observation_variance: Any = None,
        encoding: str | None = None,
    ) -> None:
        if not isinstance(data, StockData):
            raise InputError(
                f"MAR takes the result of ecomar.read_stocks; got {type(data).__name__}."
            )
        names.unique([*data.stocks, *data.covariates], "stock or covariate")
        options = FileOptions(encoding)
        self.data = data
        self.fishing_lag = checks.count("fishing_lag", fishing_lag, 0, 50)
        self.seasonal = _harmonics(seasonal, data)
        self.observation_variance = as_setting(observation_variance, data, options.notes)
        self._status, table = read_links(
            links, data.stocks, list(data.covariates), data.left_out, options
        )
        self.sources = dict(data.sources)
        if table is not None:
            self.sources["links"] = table.provenance
        self._read_warnings = tuple(options.notes)

    def _with(self, data: StockData | None = None, status: Ints | None = None) -> Self:
        """The same model for other data or links."""
        changed = copy.copy(self)
        changed.__dict__.pop("_rows", None)
        if data is not None:
            changed.data = data
            kept = [self.data.stocks.index(stock) for stock in data.stocks]
            columns = [*kept, *range(len(self.data.stocks), self._status.shape[1])]
            changed._status = self._status[np.ix_(kept, columns)]
        if status is not None:
            changed._status = status
        return changed

    @property
    def links(self) -> pd.DataFrame:
        """Whether the effect of each column (a stock or covariate) on each row is estimated."""
        stocks = self.data.stocks
        return pd.DataFrame(self._status != FORBIDDEN, stocks, [*stocks, *self.data.covariates])

    @property
    def transitions(self) -> pd.Index:
        """The time steps that the fit predicts."""
        return self.data.time[self._rows]

    @property
    def fishing(self) -> pd.DataFrame:
        """The F that drives each transition. Its mean is the historical mean F."""
        return self.data.f.shift(self.fishing_lag).iloc[self._rows]

    @property
    def covariates(self) -> pd.DataFrame:
        """The covariates that drive each transition."""
        return self.data.covariates.iloc[self._rows]

    @property
    def _period(self) -> int:
        """Steps in the seasonal cycle; 1 if there is none."""
        return PER_YEAR[str(self.data.time.name)] if self.seasonal else 1

    @property
    def _terms(self) -> list[str]:
        terms = [f"{wave}{k}" for k in range(1, self.seasonal + 1) for wave in ("cos", "sin")]
        return terms[: self._period - 1]  # the sine of the highest harmonic is always zero

    def _seasons(self, ticks: Ints) -> Floats:
        angles = np.outer(
            2 * np.pi * (ticks % self._period) / self._period, np.arange(1, self.seasonal + 1)
        )
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=2)
        return waves.reshape(len(ticks), -1)[:, : len(self._terms)]

    def _series(self) -> tuple[Floats, Floats]:
        """Log biomass and the regressors at every time step, uncentred and with their gaps."""
        data = self.data
        logs = np.log(data.biomass)
        fishing = data.f.shift(self.fishing_lag).reindex(columns=data.stocks, fill_value=0.0)
        parts = [np.ones((len(logs), 1)), logs.shift(1), data.covariates]
        regressors = np.hstack([*parts, self._seasons(ticks_of(data.time)), fishing])
        return logs.to_numpy(), regressors.astype(float)

    @cached_property
    def _rows(self) -> Ints:
        logs, regressors = self._series()
        if self._latent:
            drivers = regressors[:, 1 + logs.shape[1] :]
            return self._latent_rows(np.isfinite(logs), np.isfinite(drivers.sum(axis=1)))
        rows = np.flatnonzero(np.isfinite(logs).all(axis=1) & np.isfinite(regressors).all(axis=1))
        if len(rows) < MIN_TRANSITIONS:
            raise InputError(
                f"Too few {self._unit}s: the fit needs at least {MIN_TRANSITIONS} transitions from "
                f"one {self._unit} to the next with every series known, and there are {len(rows)}. "
                f"{self._coverage()} Add data, leave out the shortest series, or bridge gaps in "
                "biomass with --observation-variance."
            )
        return rows

    def _latent_rows(self, seen: Bools, driven: Bools) -> Ints:
        """Gaps in biomass are bridged. A gap in F or a covariate breaks the series in two."""
        runs = np.split(np.arange(len(seen)), np.flatnonzero(~driven))
        observed = [run[seen[run].any(axis=1)] for run in runs]
        rows = np.array(
            [t for times in observed if len(times) for t in range(times[0] + 1, times[-1] + 1)],
            dtype=int,
        )
        for stock, count in zip(self.data.stocks, seen[rows].sum(axis=0), strict=True):
            if count < MIN_TRANSITIONS:
                raise InputError(
                    f"Too few {self._unit}s: each stock needs at least {MIN_TRANSITIONS + 1} "
                    "observations "
                    f"while F and the covariates are known, and {stock} has fewer. {self._coverage()} "
                    "Add data, or leave out the shortest series."
                )
        return rows

    @property
    def _latent(self) -> bool:
        """Whether true biomass is a hidden state."""
        return self.observation_variance is not None

    @property
    def _unit(self) -> str:
        return {"date": "step"}.get(str(self.data.time.name), str(self.data.time.name))

    def _coverage(self) -> str:
        data = self.data
        tables = {"biomass of ": data.biomass, "F of ": data.f, "": data.covariates}
        covered: dict[str, list[str]] = {}
        for prefix, table in tables.items():
            for name in table:
                covered.setdefault(spans(data.time, table[name].notna().to_numpy()), []).append(
                    prefix + name
                )
        return (
            "Known: "
            + "; ".join(f"{names.listing(n, 4)} in {span}" for span, n in covered.items())
            + "."
        )

    @property
    def _used(self) -> Bools:
        """The time steps whose biomass enters the fit."""
        used = np.zeros(len(self.data.time), dtype=bool)
        used[self._rows] = used[self._rows - 1] = True
        return used

    def _left_out(self) -> int:
        """Transitions between the first and the last one in the fit that have a gap."""
        return int(self._rows[-1] - self._rows[0] + 1 - len(self._rows))

    def _note_omissions(self, notes: Notes) -> None:
        time, rows = self.data.time, self._rows
        inside = np.zeros(len(time), dtype=bool)
        inside[rows[0] - 1 : rows[-1] + 1] = True
        if self._left_out():
            skipped = np.isin(
                np.arange(len(time)), np.setdiff1d(np.arange(rows[0], rows[-1]), rows)
            )
            gappy = not self._latent and self.data.biomass[inside].isna().to_numpy().any()
            notes.add(
                f"{self._left_out()} transitions with a gap in "
                f"{'F or a covariate' if self._latent else 'some series'} "
                f"were left out (those into {spans(time, skipped)}); {len(rows)} were used."
                + " The state-space model (--observation-variance) bridges gaps in biomass."
                * bool(gappy)
            )
        outside = self.data.biomass.notna().any(axis=1).to_numpy() & ~inside
        if outside.any():
            notes.add(
                f"The fit uses {spans(time, inside)}, where the series overlap, and leaves out the "
                f"biomass known in {spans(time, outside)}."
            )

    def _design(self, level: Floats | None = None) -> Design:
        """``level`` is the log biomass to centre on; the mean by default."""
        logs, regressors = (values[self._rows] for values in self._series())
        data, count = self.data, len(self.data.stocks)
        if level is None:
            level = np.log(data.biomass[self._used]).mean().to_numpy()
        centre = np.r_[0.0, level, regressors[:, 1 + count :].mean(axis=0)]
        always = np.ones((count, 1 + len(self._terms)), dtype=bool)
        fished = np.diag(np.isin(data.stocks, data.fished))
        labels = (
            "The constant",
            *(f"Biomass of {stock}" for stock in data.stocks),
            *(f"Covariate {name}" for name in data.covariates),
            *(f"Seasonal term {term}" for term in self._terms),
            *(f"F of {stock}" for stock in data.stocks),
        )
        design = Design(
            response=logs - centre[1 : 1 + count],
            regressors=regressors - centre,
            mask=np.hstack([always[:, :1], self._status != FORBIDDEN, always[:, 1:], fished]),
            centre=centre,
            covariate_count=data.covariates.shape[1],
            labels=labels,
        )
        check_regressors(design.filled())
        return design

    def _label(self, parameters: Parameters) -> xr.Dataset:
        return parameters.labelled(self.data.stocks, list(self.data.covariates), self._terms)

    def __repr__(self) -> str:
        count = len(self.data.stocks)
        between = self.links.to_numpy()[:, :count] & ~np.eye(count, dtype=bool)
        return (
            f"MAR(1) of {names.listing(self.data.stocks)}: {between.sum()} of {count * (count - 1)} "
            f"interactions; covariates: {names.listing(self.data.covariates)}; fishing lag "
            f"{self.fishing_lag}"
        )


def _harmonics(seasonal: int, data: StockData) -> int:
    unit = str(data.time.name)
    if seasonal and unit not in PER_YEAR:
        raise InputError(
            f"Seasonal terms need monthly or quarterly data, and these go by {unit}. Give year and "
            "month columns, or add your own sine and cosine as covariates."
        )
    return checks.count(
        "seasonal",
        int(seasonal) if isinstance(seasonal, bool) else seasonal,
        0,
        PER_YEAR.get(unit, 0) // 2,
    )
