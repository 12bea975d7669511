"""The figures of each result, and writing a result to a folder."""

from pathlib import Path

from matplotlib.figure import Figure

from ecobase.files import PathName, write_text
from ecobase.results import Result, require_result, write_result
from ecolv.analysis.keystones import Keystones
from ecolv.analysis.recovery import Recovery
from ecolv.analysis.removal import Removal, WebRemoval
from ecolv.analysis.results import SpeciesResult
from ecolv.analysis.sensitivity import Sensitivity
from ecolv.analysis.sweep import Sweep
from ecolv.analysis.thresholds import Thresholds, press_of
from ecolv.ecopath.fisheries import Fisheries
from ecolv.ecopath.fisheries_figures import fmsy_figure, impacts_figure
from ecolv.model.community import Community
from ecolv.model.web import FoodWeb
from ecolv.output import result_figures
from ecolv.output.result_figures import curves_figure, first_lost_figure, floor_label_of
from ecolv.output.web_drawing import web_figure
from ecolv.output.web_page import web_page
from ecolv.stochastic.viability import Viability
from ecolv.text import capitalised, column_label, threshold_label


def figures(result: Result | FoodWeb | Community) -> dict[str, Figure]:
    """Draw the matplotlib figures of a result, a web or a community.

    Args:
        result: The result of an analysis, a web or a community.

    Returns:
        The figures by name.

    Examples:
        >>> import ecolv
        >>> list(ecolv.figures(ecolv.thresholds(ecolv.example_community())))
        ['web', 'abundances']
    """
    if isinstance(result, FoodWeb | Community):
        return {"web": web_figure(result)}
    match require_result(result):
        case Thresholds() as found:
            made = {}
            if press_of(found) is None:
                label = capitalised(threshold_label(floor_label_of(found)))
                made = _coloured_web(found, "mortality", label, low_matters=True)
            return {**made, "abundances": result_figures.paths_figure(found)}
        case Fisheries() as found:
            return {"fmsy": fmsy_figure(found), "impacts": impacts_figure(found)}
        case Sensitivity() as found:
            labels = {
                "resilience_to_abundance": "|Sensitivity of resilience to N|",
                "resilience_to_growth_rate": "|Sensitivity of resilience to r|",
                "total_press_effect": "Total press effect",
            }
            scatter = result_figures.abundance_scatter(found, labels)
            return {
                **_coloured_web(found, "total_press_effect", "Total press effect"),
                "sensitivity": scatter,
            }
        case Recovery() as found:
            label = "Half-life of a pulse on the species"
            return {
                **_coloured_web(found, "half_life", label),
                "half_life": result_figures.abundance_scatter(found, {"half_life": label}),
            }
        case Removal() as found:
            label = capitalised(column_label("secondary_extinctions", floor_label_of(found)))
            made = {
                **_coloured_web(found, "secondary_extinctions", label),
                "quasi_collapse": result_figures.collapse_figure(found),
            }
            if found.orders:
                made["robustness"] = result_figures.robustness_figure(found)
            return made
        case WebRemoval() as found:
            made = {
                "web": web_figure(
                    found.web, found.table["topological_extinctions"], "Topological extinctions"
                ),
                "quasi_collapse": result_figures.collapse_figure(found),
            }
            return (
                {**made, "robustness": result_figures.robustness_figure(found)}
                if len(found.r50)
                else made
            )
        case Sweep() as found:
            return {**figures(found.result), "sweep": result_figures.sweep_figure(found)}
        case Keystones() as found:
            return figures(found.removal)
        case Viability() as found:
            return {"risk_curves": curves_figure(found), "first_lost": first_lost_figure(found)}
    return {}


def _coloured_web(
    result: SpeciesResult, column: str, label: str, low_matters: bool = False
) -> dict[str, Figure]:
    """Draw the first replicate's web, coloured by one column of the result's table."""
    return {"web": web_figure(result.communities[0], result.table[column], label, low_matters)}


def write(result: Result, folder: PathName) -> Path:
    """Write what ``--out`` writes: ``result.json``, CSV tables, PNG figures and the page ``web.html``.

    Args:
        result: The result of an analysis.
        folder: The folder to write to. It is made if need be, and files of the same names are replaced.

    Returns:
        The folder.

    Examples:
        >>> import ecolv
        >>> folder = ecolv.write(ecolv.thresholds(ecolv.example_community()), "results")
        >>> (folder / "web.html").exists()
        True
    """
    made = figures(result)
    out = write_result(result, made, folder)
    if (page := web_page(result, made, out)) is not None:
        write_text(out / "web.html", page)
    return out
