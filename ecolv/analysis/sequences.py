"""Tables of the species that are left after removals, for any of the methods."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecobase.arrays import Floats, Ints
from ecolv.analysis.cascades import r50
from ecolv.analysis.over_replicates import quantiles, summarise
from ecolv.analysis.removal_orders import Orders

Left = Mapping[str, Ints]
"""For each order, the species left by method, run and number of removals."""


def r50_table(left: Left, methods: Sequence[str]) -> pd.DataFrame:
    rows = [
        summarise(dict(zip(methods, r50(own)[..., None], strict=True)), pd.Index([order]))
        for order, own in left.items()
    ]
    return (pd.concat(rows) if rows else pd.DataFrame(columns=methods)).rename_axis("order")


def robustness_table(left: Left, methods: Sequence[str], orders: Orders) -> pd.DataFrame:
    rows = [
        (order, method, removed, *values)
        for order, own in left.items()
        for method, runs in zip(methods, own, strict=True)
        for removed, values in enumerate(quantiles(runs).T)
        if removed <= len(orders.own.get(order, orders.species))
    ]
    return pd.DataFrame(rows, columns=["order", "method", "removed", "left", "lower", "upper"])


def collapse_table(extinctions: Mapping[str, Floats], size: int) -> pd.DataFrame:
    """From each method's secondary extinctions after every single removal."""
    levels = pd.RangeIndex(size, name="species_left")
    risks = {
        method: (size - 1 - np.ravel(lost)[:, None] <= levels.to_numpy()).mean(axis=0)
        for method, lost in extinctions.items()
    }
    return pd.DataFrame(risks, levels)
