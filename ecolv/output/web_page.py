"""One offline page: the web drawn, with each species' results on a click."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ecobase.page import render
from ecobase.results import Result
from ecobase.versions import package_versions
from ecolv.analysis.keystones import Keystones
from ecolv.analysis.recovery import Recovery
from ecolv.analysis.removal import Removal
from ecolv.analysis.sensitivity import Sensitivity
from ecolv.analysis.sweep import Sweep
from ecolv.analysis.thresholds import Thresholds, press_of
from ecolv.analysis.web_removal import WebRemoval
from ecolv.model.community import Community
from ecolv.model.web import FoodWeb
from ecolv.output.web_figure import links_of, positions
from ecolv.stochastic.viability import Viability, communities_of
from ecolv.text.tables import with_interval

_WIDTH, _HEIGHT, _MARGIN = 760, 520, 36
_LABELS = {
    "mortality": "extra mortality that loses a species",
    "functional": "functional extinction",
    "links": "links to the species lost",
    "present_f": "present F",
    "f": "F at the threshold",
    "f_multiple": "that over the present F",
}


class _View(NamedTuple):
    """``column`` colours the nodes, and its highest values are darkest unless ``low_matters``."""

    title: str
    web: FoodWeb | Community
    table: pd.DataFrame
    column: str
    lost: dict[str, list[str]]
    low_matters: bool = False


def _view(result: Result) -> _View | None:
    match result:
        case Sweep() as found:
            return _view(found.result)
        case Keystones() as found:
            return _view(found.removal)
        case Thresholds() as found if press_of(found) is None:
            lost = {name: [other] for name, other in found.table["first_lost"].dropna().items()}
            return _View(
                "Mortality thresholds", found.communities[0], found.table, "mortality", lost, True
            )
        case Sensitivity() as found:
            return _View("Sensitivity", found.communities[0], found.table, "total_press_effect", {})
        case Recovery() as found:
            return _View("Recovery", found.communities[0], found.table, "half_life", {})
        case Removal() | WebRemoval() as found:
            lost = {name: list(shares.index[shares >= 0.5]) for name, shares in found.lost.items()}
            if isinstance(found, WebRemoval):
                return _View("Removal", found.web, found.table, "topological_extinctions", lost)
            return _View(
                "Removal", found.communities[0], found.table, "secondary_extinctions", lost
            )
        case Viability() as found if (communities := communities_of(found)) is not None:
            lost = {
                name: [shares.idxmax()]
                for name, shares in found.first_lost.iterrows()
                if shares.max() > 0
            }
            return _View(
                "Viable populations", communities[0], found.table, "mevp_decrease", lost, True
            )
    return None


def _label(column: str) -> str:
    return _LABELS.get(
        column, column.replace("_", " ").replace("mevp", "MEVP").replace("mvp", "MVP")
    )


def web_page(result: Result, figures: dict[str, Figure]) -> str | None:
    """None for a result that has no web, or no value for each species."""
    view = _view(result)
    if view is None:
        return None
    feeding, linked = links_of(view.web)
    return render(
        Path(__file__).parent / "templates" / "web.html",
        title=view.title,
        size=(_WIDTH, _HEIGHT),
        nodes=_nodes(view, feeding),
        links=[
            (i, j, bool(feeding[i, j]))
            for i, j in np.argwhere(feeding | np.triu(linked & ~feeding.T)).tolist()
        ],
        darker="lower" if view.low_matters else "higher",
        measure=_label(view.column),
        answer=repr(result),
        warnings=result.to_dict()["warnings"],
        figures={name: figure for name, figure in figures.items() if name != "web"},
        version=package_versions()["ecomar"],
    )


def _nodes(view: _View, feeding: np.ndarray) -> list[dict[str, Any]]:
    species, table = list(view.web.species), view.table
    x, y = ((v - v.min()) / np.ptp(v) if np.ptp(v) else 0.5 + 0 * v for v in positions(feeding))
    values = table[view.column].reindex(species).astype(float).replace(np.inf, np.nan)
    ranks = values.rank(method="dense", ascending=view.low_matters)
    paleness = (ranks - 1) / max(ranks.max() - 1, 1) if ranks.max() > 1 else ranks
    columns = [
        name
        for name in table
        if not (name.endswith(("_lower", "_upper", "_share")) and name.rpartition("_")[0] in table)
    ]
    return [
        {
            "name": name,
            "x": round(_MARGIN + x[k] * (_WIDTH - 2 * _MARGIN)),
            "y": round(_HEIGHT - _MARGIN - y[k] * (_HEIGHT - 2 * _MARGIN)),
            "colour": "#fff"
            if np.isnan(paleness[name])
            else to_hex(colormaps["viridis"](paleness[name])),
            "rows": [
                (_label(c), with_interval(table.loc[name], c))
                for c in columns
                if name in table.index
            ],
            "prey": np.flatnonzero(feeding[:, k]).tolist(),
            "consumers": np.flatnonzero(feeding[k]).tolist(),
            "lost": [species.index(other) for other in view.lost.get(name, [])],
        }
        for k, name in enumerate(species)
    ]
