"""A fit's estimates as a table and as a record."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from ecomar.fitting.fitted import Fitted
from ecomar.model.specification import Specification

_PRIOR_ONLY = "predation_factor"


def summary_table(
    fitted: Fitted, draws: xr.Dataset, errors: xr.Dataset, level: float
) -> pd.DataFrame:
    tail, estimated, rows = (1 - level) / 2, _estimated(fitted.spec), []
    for name, variable in draws.drop_vars(_PRIOR_ONLY, errors="ignore").data_vars.items():
        values, se = variable.to_numpy(), errors[name].to_numpy()
        mean = values.mean(axis=0)
        low, high = mean + ndtri(tail) * se, mean - ndtri(tail) * se
        if len(values) > 1:
            low, high = np.quantile(values, [tail, 1 - tail], axis=0)
        if name == "B" and not fitted.links_estimated:
            se, low, high = np.where(np.eye(len(se), dtype=bool), [se, low, high], np.nan)
        labels = [variable[dim].to_numpy() for dim in variable.dims[1:]]
        for at in np.ndindex(mean.shape):
            if name in estimated and not estimated[str(name)][at]:
                continue
            stock, source = [*(names[k] for names, k in zip(labels, at, strict=True)), "", ""][:2]
            rows.append((name, stock, source, mean[at], se[at], low[at], high[at]))
    columns = ["parameter", "stock", "source", "estimate", "se", "lower", "upper"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:3])


def _estimated(spec: Specification) -> dict[str, np.ndarray]:
    """For the parameters that have fixed or repeated elements, the others."""
    links, count = spec.links.to_numpy(), len(spec.stocks)
    return {
        "B": links[:, :count],
        "C": links[:, count:],
        "D": np.isin(spec.stocks, spec.data.fished),
        "fading": np.isin(spec.stocks, spec.data.fished),
        "fishing_factor": np.isin(spec.stocks, spec.data.fished),
        "G": np.isin(range(count), spec.prey),
        "predation_fading": np.isin(range(count), spec.prey),
        "Sigma": np.tri(count, dtype=bool),
    }


def model_settings(spec: Specification) -> dict[str, Any]:
    return {
        "fishing_lag": spec.fishing_lag,
        "seasonal": spec.seasonal,
        "observation_variance": spec.observation_variance,
        "momentum": spec.momentum,
        "drift": spec.drift,
        "footprint": spec.footprint is not None,
    }


def estimates_record(fitted: Fitted, errors: xr.Dataset, loglik: float) -> dict[str, Any]:
    timeline, means = fitted.spec.timeline, fitted.parameters.mean()._asdict()
    del means[_PRIOR_ONLY]
    means["link_size"] = means["link_size"].ravel()
    return {
        "transitions": len(timeline.rows),
        "transitions_left_out": len(timeline.skipped),
        "loglik": loglik,
        "spectral_radius": fitted.radii.mean(),
        **{name: values[0] for name, values in means.items() if values.size or name == "C"},
        **{
            f"{name}_se": errors[name].to_numpy()
            for name in errors
            if name not in ("Sigma", _PRIOR_ONLY)
        },
    }
