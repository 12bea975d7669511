"""One offline page: the web drawn, each species' results on a click, and the tables."""

import re
from collections.abc import Collection, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import LogNorm, to_hex
from matplotlib.figure import Figure

from ecobase import names, text
from ecobase.installation import package_versions
from ecobase.pages import cut_figures, render
from ecobase.results import Result
from ecolv.analysis.keystones import Keystones
from ecolv.analysis.recovery import Recovery
from ecolv.analysis.removal import Removal, WebRemoval
from ecolv.analysis.results import SpeciesResult, summarise
from ecolv.analysis.sensitivity import Sensitivity
from ecolv.analysis.sweep import Sweep
from ecolv.analysis.thresholds import Thresholds, press_of
from ecolv.ecopath.files import example_ecopath
from ecolv.ecopath.fisheries import Fisheries
from ecolv.io.community_table import example_community
from ecolv.model.community import Community
from ecolv.model.web import FoodWeb
from ecolv.output.result_figures import floor_label_of
from ecolv.output.web_drawing import Graph, colour_scale, graph_of, layout_of
from ecolv.stochastic.viability import Viability, communities_of
from ecolv.text import capitalised, column_label, first_lost_label, lost_with_label, threshold_label

_MOST_CELLS = 10_000  # a larger matrix or curve is left to its CSV file
_TITLES = {
    "thresholds": "Raised mortality",
    "groups": "Thresholds and FMSY by group",
    "impacts": "Mixed trophic impacts",
    "fleets": "Fishing harder with one fleet",
    "thresholds_lowered": "Lowered mortality",
    "sensitivity": "Sensitivities",
    "recovery": "Pulses on one species",
    "removal": "Single removals",
    "r50": "Sequential removal",
    "keystone_ranks": "Keystone ranks",
    "keystone_agreement": "Rank correlation between methods",
    "mevp": "The smallest viable populations",
    "overall": "The whole community",
}
_NOTES = {
    "thresholds": "∞ means that no extra mortality is enough.",
    "thresholds_lowered": "∞ means that no cut is enough.",
    "groups": "“Alone” means with the other species held at their present biomass.",
    "r50": "R50, the share removed when half the species are gone.",
    "keystone_ranks": "1 is the most important.",
    "first_lost": "For each target, each species' share of the runs at the MEVP.",
}
_FOLDED = re.compile(
    r"lost|first_lost|ranks|robustness|quasi_collapse|risk_curves|twin_noise|impacts|.*_to_.*"
)


class Cell(NamedTuple):
    """A table cell: its ``text``, any interval or share as ``spread``, and a ``key`` to sort by.

    The key is a number as JavaScript reads it; None for text, and empty for a blank.
    """

    text: str
    spread: str = ""
    key: str | None = None


class Table(NamedTuple):
    """A table as the page shows it."""

    headings: list[str]
    rows: list[list[Cell]]

    @property
    def numeric(self) -> list[bool]:
        """By column, whether it holds no text."""
        return [
            all(cell.key is not None for cell in cells) for cells in zip(*self.rows, strict=True)
        ]


def shown_columns(frame: pd.DataFrame) -> list[str]:
    """List the columns to show, without intervals and shares, which go in the cell of their value."""
    return [
        name
        for name in frame
        if not (name.endswith(("_lower", "_upper", "_share")) and name.rpartition("_")[0] in frame)
    ]


def cell_of(row: Mapping[str, Any], column: str) -> Cell:
    """Format one column of a row, with its interval or share over replicates."""
    cell = _cell(value := row[column])
    if cell.key == "":
        return cell
    if (share := row.get(f"{column}_share")) is not None:
        if isinstance(value, bool | np.bool_):
            return Cell(cell.text, f"(yes in {share:.0%})", _cell(share).key)
        return cell._replace(spread=f"({share:.0%})")
    lower, upper = (row.get(f"{column}_{end}", np.nan) for end in ("lower", "upper"))
    if lower < upper:
        return cell._replace(spread=f"({_cell(lower).text} to {_cell(upper).text})")
    return cell


def table_of(frame: pd.DataFrame, species: Collection[str], floor_label: str | None) -> Table:
    """Format a table. Rows that are only numbered get no heading, and species keep their names."""
    if set(frame.columns) <= set(species):
        headings = list(frame.columns)
        rows = [[_cell(value) for value in row] for row in frame.to_numpy().tolist()]
    else:
        columns = shown_columns(frame)
        headings = [column_label(column, floor_label) for column in columns]
        rows = [[cell_of(row, column) for column in columns] for row in frame.to_dict("records")]
    if frame.index.name is None and pd.api.types.is_integer_dtype(frame.index):
        return Table(headings, rows)
    return Table(
        [column_label(str(frame.index.name or "species"), floor_label), *headings],
        [[_cell(name), *row] for name, row in zip(frame.index, rows, strict=True)],
    )


def _cell(value: Any) -> Cell:
    """Format a single value, with its key for sorting."""
    if pd.isna(value):
        return Cell("-", key="")
    if isinstance(value, bool | np.bool_):
        return Cell(text.short(bool(value)), key=str(int(value)))
    if not isinstance(value, Real):
        return Cell(str(value))
    number = float(value)
    if np.isinf(number):
        return Cell("∞", key="Infinity") if number > 0 else Cell("-∞", key="-Infinity")
    return Cell(text.short(number), key=f"{number:.12g}")


class _View(NamedTuple):
    """What the page's drawing shows of a result.

    Attributes:
        table: A row for each species.
        column: The one that colours the nodes.
        lost: For each species, those that are lost when it is pressed or removed.
        low_matters: Whether the lowest values are darkest, and not the highest.
    """

    title: str
    web: FoodWeb | Community
    table: pd.DataFrame
    column: str
    lost: dict[str, list[str]]
    low_matters: bool = False


def _view_of(result: Result) -> _View | None:
    """Choose what to draw of a result; None if it has no web, or no value for each species."""
    match result:
        case Thresholds() as found if press_of(found) is None:
            lost = {name: [other] for name, other in found.table["first_lost"].dropna().items()}
            return _View(
                "Mortality thresholds", found.communities[0], found.table, "mortality", lost, True
            )
        case Fisheries() as found:
            lost = {name: [other] for name, other in found.groups["first_lost"].dropna().items()}
            return _View("Fisheries", found.community, found.groups, "f_multiple", lost, True)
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


def _main_analysis(result: Result) -> Result:
    """Unwrap a sweep or a keystone ranking, down to the analysis that it was built around."""
    if isinstance(result, Sweep):
        return _main_analysis(result.result)
    return result.removal if isinstance(result, Keystones) else result


def web_page(result: Result, figures: dict[str, Figure], folder: Path | None = None) -> str | None:
    """Render a result's HTML page; None if it has no web, or no value for each species.

    ``folder`` is where the figures were saved.
    """
    core = _main_analysis(result)
    view = _view_of(core)
    if view is None:
        return None
    graph, floor_label = graph_of(view.web), floor_label_of(core)
    values = view.table[view.column].reindex(list(view.web.species)).astype(float)
    colours, scale = _colours(values.to_numpy(), view.low_matters)
    fleets = core.fleets if isinstance(core, Thresholds | Fisheries) else pd.DataFrame()
    sections, left_out = _sections(result, view, floor_label)
    drawn = graph.feeding | np.triu(graph.linked & ~graph.feeding.T)
    return render(
        Path(__file__).parent / "templates" / "web.html",
        title=view.title,
        size=len(view.web.species),
        simulated=_is_example(view.web),
        graph=graph,
        layout=layout_of(graph),
        nodes=_nodes(view, graph, fleets, floor_label),
        links=[(i, j, bool(graph.feeding[i, j])) for i, j in np.argwhere(drawn).tolist()],
        colours=colours,
        scale=scale,
        measure=capitalised(_node_label(view.column, floor_label)),
        floor_label=floor_label,
        ringed=(
            first_lost_label(floor_label)
            if "first_lost" in view.table
            else lost_with_label(floor_label)
        )
        if view.lost
        else None,
        headlines=_headlines(core),
        sections=sections,
        left_out=left_out,
        warnings=result.to_dict()["warnings"],
        panels=cut_figures({name: one for name, one in figures.items() if name != "web"}, folder),
        version=package_versions()["ecomar"],
    )


def _is_example(web: FoodWeb | Community) -> bool:
    """Tell whether a community has the species and abundances of a bundled example, which are invented."""
    if not isinstance(web, Community):
        return False
    own = web.equilibrium
    examples = example_community().equilibrium, example_ecopath().groups["biomass"]
    return any(np.allclose(known.reindex(own.index), own) for known in examples)


def _headlines(result: Result) -> list[str]:
    """Take the paragraphs of the printed answer, without its tables."""
    blocks = re.split(r"\n\n|\n(?=[\d,]+ runs of )", repr(result))
    return [part for part in blocks if not re.search(r"^  -+", part, re.M)]


def _colours(values: np.ndarray, low_matters: bool) -> tuple[list[str], dict[str, Any] | None]:
    """Give each species a colour, and describe the scale if any value is finite."""
    values = np.array([float(f"{v:.6g}") for v in values])  # rounding errors get no colour
    finite = np.isfinite(values)
    if not finite.any():
        return ["#fff"] * len(values), None
    norm = colour_scale(values[finite])
    shades = colormaps["viridis" if low_matters else "viridis_r"]
    steps = np.linspace(0, 1, 9 if np.ptp(values[finite]) else 1)
    colours = [to_hex(shades(float(norm(v)))) if np.isfinite(v) else "#fff" for v in values]
    return colours, {
        "stops": [to_hex(shades(step)) for step in steps],
        "ticks": [text.short(float(norm.inverse(step))) for step in steps[::2]],
        "logarithmic": isinstance(norm, LogNorm),
        "has_white": not finite.all(),
    }


def _node_label(column: str, floor_label: str | None) -> str:
    """Word a column's heading for the panel of one node."""
    return (
        threshold_label(floor_label) if column == "mortality" else column_label(column, floor_label)
    )


def _nodes(
    view: _View, graph: Graph, fleets: pd.DataFrame, floor_label: str | None
) -> list[dict[str, Any]]:
    """List what the page shows of each node when it is chosen."""
    species = {name: k for k, name in enumerate(view.web.species)}
    records = {"species": view.table.to_dict("index"), "fleet": fleets.to_dict("index")}
    columns = {"species": shown_columns(view.table), "fleet": shown_columns(fleets)}
    nodes = []
    for k, (name, kind) in enumerate(zip(graph.names, graph.kinds, strict=True)):
        row = records.get(kind, {}).get(name, {})
        rows = [
            (_node_label(column, floor_label), " ".join(cell_of(row, column)[:2]).strip())
            for column in (columns[kind] if row else ())
        ]
        if graph.feeding.any() and np.isfinite(graph.levels[k]):
            rows.append(("trophic level", f"{graph.levels[k]:.2f}"))
        lost = view.lost.get(name, []) if kind == "species" else [row.get("first_lost")]
        nodes.append(
            {
                "name": name,
                "kind": kind,
                "rows": rows,
                "prey": np.flatnonzero(graph.feeding[:, k]).tolist(),
                "consumers": np.flatnonzero(graph.feeding[k]).tolist(),
                "lost": [species[other] for other in lost if other in species],
            }
        )
    return nodes


def _sections(
    result: Result, view: _View, floor_label: str | None
) -> tuple[list[dict[str, Any]], list[str]]:
    """Lay out the result's tables, its main one first, and name those too long for a page."""
    tables = result.tables()
    main = next(iter(tables))
    ordered = view.table.sort_values(view.column, ascending=view.low_matters, kind="stable")
    if view.lost and "first_lost" not in ordered:
        victims = {name: "; ".join(lost) or None for name, lost in view.lost.items()}
        ordered = ordered.assign(lost_with_it=pd.Series(victims, dtype=object))
    tables[main] = ordered[sorted(ordered, key=lambda column: "stable" in column)]
    if (lowered := tables.get("thresholds_lowered")) is not None:
        tables["thresholds_lowered"] = lowered.rename(
            columns=lambda c: c.replace("mortality", "cut")
        )
    if "overall" in tables:
        each = {name: values.to_numpy()[:, None] for name, values in tables["overall"].items()}
        tables["overall"] = summarise(each, pd.RangeIndex(1))
    titles = {**_TITLES, "first_lost": capitalised(first_lost_label(floor_label))}
    fate = f"falls to {floor_label}" if floor_label else "is lost"
    notes = {
        **_NOTES,
        "lost": f"The share of replicates in which each row {fate} when each column is removed.",
    }
    if isinstance(result, Sweep):
        titles["sweep"] = f"The same by {column_label(str(result.table.index.name), floor_label)}"
        notes["sweep"] = _sweep_note(result)
    if isinstance(core := _main_analysis(result), Viability):
        notes["mevp"] = (
            f"Those with a {core.risk:.0%} risk that any species falls to {floor_label} (MEVP), or that "
            "the species does in a model of it alone (MVP), with 90% Monte Carlo intervals."
        )
    sections, left_out = [], []
    for name in sorted(tables, key=lambda name: (name != main, name != "fleets")):
        frame, folded = tables[name], bool(_FOLDED.fullmatch(name))
        if name.endswith("_by_replicate") or (folded and frame.size > _MOST_CELLS):
            left_out.append(f"{name}.csv")
        elif frame.size:
            sections.append(
                {
                    "name": name,
                    "title": titles.get(name, capitalised(column_label(name, floor_label))),
                    "note": notes.get(name),
                    "folded": folded,
                    "table": table_of(frame, view.web.species, floor_label),
                    "sorted_by": column_label(view.column, floor_label) if name == main else None,
                    "order": "ascending" if view.low_matters else "descending",
                }
            )
    return sorted(sections, key=lambda section: section["folded"]), left_out


def _sweep_note(result: Sweep) -> str:
    """Say which rows of a sweep rest on few replicates, and which values were not reached."""
    results = [one for one in result.results.values() if isinstance(one, SpeciesResult)]
    counts = sorted({len(one.communities) for one in results})
    notes = []
    if len(counts) > 1:
        notes.append(f"Some rows are from only {counts[0]} of the {counts[-1]} replicates.")
    if result.unreached:
        at = names.listing(f"{value:g}" for value in result.unreached)
        notes.append(f"No stable community was found at {at}.")
    return " ".join(notes)
