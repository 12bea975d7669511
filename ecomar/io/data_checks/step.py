"""The one step of checks that all data pass, however they came."""

from collections.abc import Collection, Iterator, Mapping

from ecobase.errors import InputError, Notes
from ecobase.spelling import arg
from ecomar.data.stock_data import StockData
from ecomar.errors import PlausibilityWarning
from ecomar.io.data_checks.ages import weights
from ecomar.io.data_checks.biomass_points import biomass_points, mislabelled
from ecomar.io.data_checks.covariates import strays
from ecomar.io.data_checks.f_points import f_points
from ecomar.io.data_checks.jumps import jumps
from ecomar.io.data_checks.slip import Slip
from ecomar.io.data_checks.zeros import false_zeros

_MOST_SHOWN = 4


def check(data: StockData, notes: Notes, refuse: bool) -> None:
    """Refuse what cannot be right, or only warn of it as of the rest."""
    _report(_in_series(data), data.sources.get("stocks", {}), notes, refuse)
    check_points(data, notes, refuse)


def check_points(data: StockData, notes: Notes, refuse: bool) -> None:
    source = data.sources.get("reference_points", data.sources.get("stocks", {}))
    _report(_in_points(data), source, notes, refuse)


def unsaid(data: StockData, said: Collection[str]) -> list[str]:
    """For data that were changed after reading, or that an earlier release saved."""
    slips = [*_in_series(data), *_in_points(data)]
    return [slip.message for slip in slips if slip.message not in said]


def _in_series(data: StockData) -> Iterator[Slip]:
    for stock in data.stocks:
        for finder in (jumps, false_zeros, mislabelled, weights):
            yield from finder(data, stock)
    for covariate in data.covariates:
        yield from strays(data, covariate)


def _in_points(data: StockData) -> Iterator[Slip]:
    for stock, row in data.reference_points.iterrows():
        for finder in (biomass_points, f_points):
            yield from finder(data, str(stock), row.dropna().to_dict())


def _report(found: Iterator[Slip], source: Mapping[str, str], notes: Notes, refuse: bool) -> None:
    slips = list(found)
    impossible = [slip.message for slip in slips if slip.impossible]
    if refuse and impossible:
        more = len(impossible) - _MOST_SHOWN
        rest = f" Besides these, {more} more cannot be right." if more > 0 else ""
        raise InputError(
            f"{source['name']}: {' '.join(impossible[:_MOST_SHOWN])}{rest} Correct the input, or set "
            f"{arg('trust_units', True)} if it is right."
        )
    for slip in slips:
        notes.add(slip.message, PlausibilityWarning)
