"""The figures of each result, and writing a result to a folder."""

from pathlib import Path

from matplotlib.figure import Figure

from ecobase.files import PathName
from ecobase.results import Result, require_result, write_result
from ecomar.analysis.assessment import Assessment
from ecomar.estimators.fit import Fit
from ecomar.output.fit_figures import data_figure, interactions_figure
from ecomar.output.risk_figures import risk_figure


def figures(result: Result) -> dict[str, Figure]:
    """The matplotlib figures of a result, by name. Some results have none."""
    match require_result(result):
        case Fit() as fit:
            return {"data": data_figure(fit), "interactions": interactions_figure(fit)}
        case Assessment() as assessment:
            return {"risk": risk_figure(assessment), **figures(assessment.fit)}
    return {}


def write(result: Result, folder: PathName) -> Path:
    """Write what ``--out`` writes: ``result.json``, CSV tables and PNG figures.

    A fit or an assessment also gets ``fit.nc``, for `load_fit`.
    """
    out = write_result(result, figures(result), folder)
    if isinstance(result, Fit | Assessment):
        (result if isinstance(result, Fit) else result.fit).save(out / "fit.nc")
    return out
