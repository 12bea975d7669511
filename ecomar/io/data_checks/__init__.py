"""The one step of checks that all data pass, however they came."""

from collections.abc import Collection, Iterator, Mapping

from ecobase.errors import InputError, Note, Notes
from ecobase.spelling import arg
from ecomar.data.stock_data import StockData
from ecomar.errors import PlausibilityWarning
from ecomar.io.data_checks.findings import Finding
from ecomar.io.data_checks.in_reference_points import (
    find_mislabelled_biomass,
    find_odd_biomass_points,
    find_odd_f_points,
)
from ecomar.io.data_checks.in_series import (
    find_covariate_outliers,
    find_false_zeros,
    find_jumps,
    find_mismatched_weights,
)

_MOST_SHOWN = 4


def check_data(data: StockData, notes: Notes, refuse: bool) -> None:
    """Refuse what cannot be right, or only warn of it as of the rest."""
    _report(_series_findings(data), data.sources.get("stocks", {}), notes, refuse)
    check_reference_points(data, notes, refuse)


def check_reference_points(data: StockData, notes: Notes, refuse: bool) -> None:
    source = data.sources.get("reference_points", data.sources.get("stocks", {}))
    _report(_point_findings(data), source, notes, refuse)


def new_warnings(data: StockData, said: Collection[str]) -> list[Note]:
    """Run every check, and return the warnings that are not among those ``said``.

    This is for data that were changed after reading, or that an earlier release saved.
    """
    findings = [*_series_findings(data), *_point_findings(data)]
    return [
        Note(f.message, PlausibilityWarning, f.stocks) for f in findings if f.message not in said
    ]


def _series_findings(data: StockData) -> Iterator[Finding]:
    for stock in data.stocks:
        for finder in (
            find_jumps,
            find_false_zeros,
            find_mislabelled_biomass,
            find_mismatched_weights,
        ):
            yield from (found._replace(stocks=(stock,)) for found in finder(data, stock))
    for covariate in data.covariates:
        yield from find_covariate_outliers(data, covariate)


def _point_findings(data: StockData) -> Iterator[Finding]:
    for stock, row in data.reference_points.iterrows():
        for finder in (find_odd_biomass_points, find_odd_f_points):
            for found in finder(data, str(stock), row.dropna().to_dict()):
                yield found._replace(stocks=(str(stock),))


def _report(
    found: Iterator[Finding], source: Mapping[str, str], notes: Notes, refuse: bool
) -> None:
    findings = list(found)
    impossible = [finding.message for finding in findings if finding.impossible]
    if refuse and impossible:
        more = len(impossible) - _MOST_SHOWN
        rest = f" Besides these, {more} more cannot be right." if more > 0 else ""
        raise InputError(
            f"{source['name']}: {' '.join(impossible[:_MOST_SHOWN])}{rest} Correct the input, or set "
            f"{arg('trust_units', True)} if it is right."
        )
    for finding in findings:
        notes.add(finding.message, PlausibilityWarning, finding.stocks)
