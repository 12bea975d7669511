"""Checks that the numbers are plausible. Their thresholds lie just outside the range of real stocks.

What is unlikely gets a warning. What cannot be right is refused if it could change the answer, and is
otherwise set aside with a warning. To add a check, write a ``find_`` function and list it here.
"""

from collections.abc import Callable, Collection, Iterator, Mapping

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
from ecomar.io.data_checks.in_surveys import find_odd_index_points, find_survey_jumps

_SERIES_CHECKS = (
    find_jumps,
    find_survey_jumps,
    find_false_zeros,
    find_mislabelled_biomass,
    find_mismatched_weights,
)
_POINT_CHECKS = (find_odd_biomass_points, find_odd_f_points, find_odd_index_points)
_MOST_SHOWN = 4  # findings in one refusal


def check_data(data: StockData, notes: Notes, trusted: bool) -> StockData:
    """Check the series and the reference points, and return the data without what was set aside.

    If the user has ``trusted`` the numbers, every finding is only a warning.
    """
    data = _apply(_series_findings, data, data.sources.get("stocks", {}), notes, trusted)
    return check_reference_points(data, notes, trusted)


def check_reference_points(data: StockData, notes: Notes, trusted: bool) -> StockData:
    """Do as `check_data` does, for the reference points alone."""
    source = data.sources.get("reference_points", data.sources.get("stocks", {}))
    return _apply(_point_findings, data, source, notes, trusted)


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
        for check in _SERIES_CHECKS:
            yield from (found._replace(stocks=(stock,)) for found in check(data, stock))
    for covariate in data.covariates:
        yield from find_covariate_outliers(data, covariate)


def _point_findings(data: StockData) -> Iterator[Finding]:
    for stock, row in data.reference_points.iterrows():
        for check in _POINT_CHECKS:
            for found in check(data, str(stock), row.dropna().to_dict()):
                yield found._replace(stocks=(str(stock),))


def _apply(
    checks: Callable[[StockData], Iterator[Finding]],
    data: StockData,
    source: Mapping[str, str],
    notes: Notes,
    trusted: bool,
) -> StockData:
    """Run some checks, and set aside, refuse or warn of what they find."""
    findings = list(checks(data))
    # One wrong value can hide another, so the checks run again on what is left.
    while not trusted and (dispensable := [f for f in findings if f.impossible and f.set_aside]):
        for finding in dispensable:
            assert finding.set_aside is not None
            data = finding.set_aside(data)
            notes.add(
                f"{finding.message} The answer does not need what is in doubt, so that was set aside. "
                f"To keep it, set {arg('trust_units', True)}.",
                PlausibilityWarning,
                finding.stocks,
            )
        findings = list(checks(data))
    impossible = [finding.message for finding in findings if finding.impossible]
    if impossible and not trusted:
        more = len(impossible) - _MOST_SHOWN
        rest = f" Besides these, {more} more cannot be right." if more > 0 else ""
        raise InputError(
            f"{source['name']}: {' '.join(impossible[:_MOST_SHOWN])}{rest} Correct the input, or set "
            f"{arg('trust_units', True)} if it is right."
        )
    for finding in findings:
        notes.add(finding.message, PlausibilityWarning, finding.stocks, brief=finding.brief)
    return data
