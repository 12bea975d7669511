"""All that differs between ArviZ 0.x with PyMC 5 and ArviZ 1.x with PyMC 6."""

import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import xarray as xr


@cache
def arviz() -> Any:
    """Import ArviZ, without its notice of coming changes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz
    return arviz


def _is_legacy() -> bool:
    return str(arviz().__version__).startswith("0.")


def container(groups: Mapping[str, xr.Dataset]) -> Any:
    """Wrap groups as an ``InferenceData`` under ArviZ 0.x, and as a ``DataTree`` from 1.0."""
    if _is_legacy():
        return arviz().InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def group(data: Any, name: str) -> xr.Dataset:
    """Take one group from either kind of `container`, as a dataset."""
    found = data[name]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def loo(data: Any) -> tuple[np.ndarray, np.ndarray]:
    """Compute each observation's PSIS-LOO density and Pareto shape. The caller warns of large shapes."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Estimated shape parameter")
        found = arviz().loo(data, pointwise=True)
    return np.asarray(found.loo_i if _is_legacy() else found.elpd_i), np.asarray(found.pareto_k)


def stacking(fits: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """Compute each fit's stacking weight and effective number of parameters."""
    options: dict[str, Any] = {"ic": "loo"} if _is_legacy() else {"round_to": "none"}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Estimated shape parameter")
        warnings.filterwarnings("ignore", "The inplace keyword")  # of pandas, to ArviZ 0.x
        table = arviz().compare(dict(fits), method="stacking", **options)
    size = table["p_loo" if _is_legacy() else "p"]
    return {name: (float(table["weight"][name]), float(size[name])) for name in fits}
