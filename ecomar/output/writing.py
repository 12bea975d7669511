"""The figures of each result, and writing a result to a folder."""

from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from ecobase.figures import headnote, save_pdf
from ecobase.files import PathName, write_text
from ecobase.results import Result, require_result, write_result
from ecomar.advice.mixed_fisheries import MixedFisheries
from ecomar.advice.result import Advice
from ecomar.checking.adequacy import Checks
from ecomar.checking.backtest import Backtest
from ecomar.checking.hindcast import Hindcast
from ecomar.checking.retrospective import Retrospective
from ecomar.checking.selection import LinkSearch
from ecomar.data.stock_data import StockData
from ecomar.fitting.findings import ResultWithCaveats
from ecomar.fitting.fit import Fit, unpack
from ecomar.longrun.assessment import Assessment
from ecomar.longrun.region import Region
from ecomar.longrun.stability import Stability
from ecomar.model.productivity import FORECAST_YEARS
from ecomar.output import check_figures, longrun_figures
from ecomar.output.advice_figures import advice_figures, mixed_figure, projection_figures
from ecomar.output.advice_sheet import advice_sheet
from ecomar.output.fit_figures import data_figure, interactions_figure
from ecomar.output.fit_page import fit_page
from ecomar.output.limits_figures import limits_figures
from ecomar.output.limits_page import limits_page
from ecomar.output.prior_figures import prior_figures
from ecomar.output.reading import Reading
from ecomar.output.report_page import report_page
from ecomar.output.state_figures import states_figure, surveys_figure
from ecomar.output.viability_figure import viability_figure
from ecomar.reference_points.result import Limits
from ecomar.simulate.projection import Projection
from ecomar.text.common import scenario_line


def _as_result(result: Result | StockData) -> Result:
    """Wrap data as a result, and refuse anything that is neither."""
    return Reading(result) if isinstance(result, StockData) else require_result(result)


def figures(result: Result | StockData) -> dict[str, Figure]:
    """Draw the matplotlib figures of a result or of data, by name. Some results have none.

    Args:
        result: The result of a fit or an analysis, or data from `read_stocks`.

    Returns:
        The figures by name. Those of a Bayesian fit include ``prior``, which sets its prior against its
        posterior. Those of a state-space fit include ``states``: each stock with its band and surveys.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit(draws=300, seed=1)
        >>> list(ecomar.figures(fit))
        ['data', 'interactions', 'prior']
    """
    made = _figures(_as_result(result))
    if isinstance(result, ResultWithCaveats):
        for name, figure in made.items():
            headnote(figure, _caveat_line(result, _shows_long_run(result, name)))
    return made


def _shows_long_run(result: ResultWithCaveats, name: str) -> bool:
    """Tell whether the figure of this name rests on the scenario's long-run productivity."""
    match result:
        case Advice() as found:
            return found.settings["long_run"] and name not in ("history", "mixed_fisheries")
        case Projection() as found:
            return len(found.yearly_risk) - 1 > FORECAST_YEARS
        case Assessment():
            return name == "risk"
    return isinstance(result, Limits | Region | Retrospective | Stability)


def _caveat_line(result: ResultWithCaveats, long_run: bool) -> str:
    """Word the note at the top of a figure: the scenario, and how many warnings there are."""
    scenario = result.scenario if long_run else replace(result.scenario, productivity="drifting")
    line, count = scenario_line(scenario), len(result.warnings)
    if count:
        line += f" Read with the result's {'warning' if count == 1 else f'{count} warnings'}."
    return line.strip()


def _figures(result: Result) -> dict[str, Figure]:
    """Draw the figures that belong to this type of result, without their notes."""
    match result:
        case Reading() as found:
            surveys = {"surveys": surveys_figure(found.data)} if found.data.surveyed else {}
            return {"data": data_figure(found.data), **surveys}
        case Fit() as found:
            return _fit_figures(found)
        case Assessment() as found:
            return {"risk": longrun_figures.risk_figure(found), **_figures(found.fit)}
        case Advice() as found:
            return advice_figures(found)
        case Limits() as found:
            return limits_figures(found)
        case MixedFisheries() as found:
            return {"mixed_fisheries": mixed_figure(found)}
        case Checks() as found:
            return {"residuals": check_figures.residuals_figure(found.residuals)}
        case LinkSearch() as found:
            return {"links": check_figures.links_figure(found)}
        case Retrospective() as found:
            return {"retrospective": check_figures.retrospective_figure(found)}
        case Hindcast() as found:
            return {"hindcast": check_figures.hindcast_figure(found)}
        case Backtest() as found:
            return check_figures.backtest_figures(found)
        case Stability() as found:
            return {"impulse_responses": longrun_figures.impulse_figure(found)}
        case Region() as found if len(found.maps):
            return {"region": longrun_figures.region_figure(found)}
        case Projection() as found:
            chances = {} if found.viability is None else {"viability": viability_figure(found)}
            return {**projection_figures(found), **chances}
    return {}


def _fit_figures(fit: Fit) -> dict[str, Figure]:
    """Draw those figures of a fit that its model has."""
    made = {
        "states": states_figure(fit) if unpack(fit).spec.latent else None,
        "data": data_figure(fit.model.data, fit),
        "interactions": interactions_figure(fit),
        **prior_figures(unpack(fit)),
    }
    return {name: figure for name, figure in made.items() if figure is not None}


def write(result: Result | StockData, folder: PathName) -> Path:
    """Write what ``--out`` writes: ``result.json``, CSV tables and PNG figures.

    A fit, an assessment, a search, advice or limits also get ``fit.nc``. A fit or an assessment gets
    ``report.html``, limits ``limits.html``, and advice ``advice.html``.
    The figure ``states`` is also written as a PDF. Data are written as a tidy table.

    Args:
        result: The result of a fit or an analysis, or data from `read_stocks`.
        folder: The folder to write to. It is made if need be, and files of the same names are replaced.

    Returns:
        The folder.

    Examples:
        >>> import ecomar
        >>> fit = ecomar.MAR(ecomar.example_data()).fit("gls")
        >>> folder = ecomar.write(ecomar.risk(fit), "results")
        >>> sorted(path.name for path in folder.iterdir())
        ['caveats.csv', 'result.json', 'risk.csv']
    """
    result = _as_result(result)
    made = figures(result)
    out = write_result(result, made, folder)
    if "states" in made:
        save_pdf(out / "states.pdf", made["states"])
    if isinstance(result, Assessment):
        write_text(out / "report.html", report_page(result, made, out))
        result.fit.save(out / "fit.nc")
    elif isinstance(result, Advice):
        write_text(out / "advice.html", advice_sheet(result, made, out))
        result.fit.save(out / "fit.nc")
    elif isinstance(result, Limits):
        write_text(out / "limits.html", limits_page(result, made, out))
        result.fit.save(out / "fit.nc")
    elif isinstance(result, LinkSearch):
        result.average.save(out / "fit.nc")
    elif isinstance(result, Fit):
        write_text(out / "report.html", fit_page(result, made, out))
        result.save(out / "fit.nc")
    return out
