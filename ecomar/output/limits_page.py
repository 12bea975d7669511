"""The page of `limits`: one HTML file that works offline, without scripts, and prints."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ecobase.files import plain
from ecobase.installation import package_versions
from ecobase.pages import Panel, cut_figures, render
from ecomar.advice.stock_table import units_table
from ecomar.fitting.fit import fit_description, unpack
from ecomar.output.limits_figures import curves_by_stock, figure_name, notable_effects, region_maps
from ecomar.reference_points.result import Limits
from ecomar.text import fits
from ecomar.text import limits as answer
from ecomar.text import limits_page as words
from ecomar.text.advice import units
from ecomar.text.common import scenario_line

_ARGUMENTS = ("alpha", "at", "rebuild_by", "runs", "seed")  # the saved fit has the productivity


def limits_page(found: Limits, figures: Mapping[str, Figure], folder: Path | None = None) -> str:
    """Render the limits as HTML, with ``figures`` embedded; ``folder`` is where they were saved."""
    fitted, table, alpha = unpack(found.fit), found.limits, found.settings["alpha"]
    groups, best = _column_groups(found), found.optimum
    cells = (cell for group in groups for line in group["lines"] for cell in line["cells"].values())
    return render(
        Path(__file__).parent / "templates" / "limits.html",
        found=found,
        words=words,
        fits=fits,
        headline=fitted.headline,
        scenario=scenario_line(found.scenario),
        groups=groups,
        stock_names={stock: answer.marked_name(row, alpha) for stock, row in table.iterrows()},
        marks=answer.key_to_marks("".join(cells)),
        units=units(units_table(fitted.spec.data)),
        remarks=[*answer.stock_remarks(table, alpha), *answer.effect_remarks(table, found.effects)],
        assumptions=answer.assumptions(table, found.settings, fitted.spec.drift),
        rebuilding=_rebuilding(found),
        **_rows_of_panels(found, cut_figures(figures, folder)),
        pairs=len(found.effects.drop_duplicates(["fishery", "stock"])),
        best=best and answer.best_yield(best.feasible, best.risk.any, best.yields),
        best_rows=best and words.best_rows(best.yields, best.risk.by_stock),
        call=_reproducing_call(found),
        fit_settings={"method": found.fit.method, **fit_description(found.fit)["settings"]},
        versions=package_versions(),
    )


def _column_groups(found: Limits) -> list[dict[str, Any]]:
    """Arrange the lines of the printed table as groups of columns, with their cells by stock."""
    groups: list[dict[str, Any]] = []
    for line in answer.table_lines(found.limits, found.settings["alpha"]):
        if line.cell is None:
            shade = "limited" if groups else "agreed"
            groups.append({"title": line.label, "shade": shade, "lines": []})
        else:
            cells = {stock: line.cell(row) for stock, row in found.limits.iterrows()}
            groups[-1]["lines"].append({"label": _capitalised(line.label), "cells": cells})
    return groups


def _capitalised(label: str) -> str:
    return label[:1].upper() + label[1:]


def _rebuilding(found: Limits) -> dict[str, Any] | None:
    """Word the table of rebuilding, if any stock is below its target."""
    if found.rebuilding.empty:
        return None
    title, header, rows = answer.rebuilding_cells(found.limits, found.rebuilding, found.settings)
    note = words.rebuilding_note(found.settings["productivity"], unpack(found.fit).spec.drift)
    return {"title": title, "header": list(map(_capitalised, header)), "rows": rows, "note": note}


def _rows_of_panels(found: Limits, panels: Mapping[str, list[Panel]]) -> dict[str, Any]:
    """Arrange the figures in the rows in which the page has them."""

    def row(kinds: Sequence[str], *stocks: str) -> list[Panel]:
        names = (figure_name(found, kind, *stocks) for kind in kinds)
        return [panel for name in names for panel in panels.get(name, [])]

    return {
        "curves": [row(("risk", "ssb", "yield"), stock) for stock in curves_by_stock(found)],
        "effects": [
            row(("range", "cost"), stock, fishery) for fishery, stock in notable_effects(found)
        ],
        "maps": [panel for pair in region_maps(found) for panel in row(["region"], *pair)],
    }


def _reproducing_call(found: Limits) -> str:
    """Write the Python that gives these limits again from the saved fit."""
    settings = plain({name: found.settings[name] for name in _ARGUMENTS})
    arguments = "".join(
        f"    {name}={value!r},\n" for name, value in settings.items() if value is not None
    )
    return f'import ecomar\n\nlimits = ecomar.limits(\n    ecomar.load_fit("fit.nc"),\n{arguments})'
