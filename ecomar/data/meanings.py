"""The kinds and units of a stock's biomass, F and catch.

Publishers describe their series in free text, which `StockData.meanings` keeps for display. This is the
only place where that text is interpreted. All other code asks `kinds_of` for the enums.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

Meanings = dict[str, dict[str, str]]
"""By stock: ``biomass``, ``f``, ``catch`` and ``interval`` in the input's words, where it has any."""

DESCRIBED = ("biomass", "f", "catch")
AN_INDEX = "an index"
CATCH_OVER_BIOMASS = "a harvest rate, catch over biomass"


class BiomassKind(Enum):
    """What a series of biomass measures. It is a weight unless the input says otherwise."""

    WEIGHT = auto()
    COUNT = auto()  # of eggs or of fish
    RELATIVE = auto()  # an index, or a ratio such as B/BMSY


class FKind(Enum):
    """What a series of F measures."""

    UNSTATED = auto()
    MORTALITY = auto()  # an instantaneous rate
    HARVEST_RATE = auto()  # catch over biomass
    RELATIVE = auto()  # an index, or a ratio such as F/FMSY
    RELATIVE_HARVEST_RATE = auto()  # such as HR/HRMSY


class CatchKind(Enum):
    """What a series of catch counts. It is the whole catch unless the input says otherwise."""

    WHOLE = auto()
    LANDINGS = auto()


class Unit(Enum):
    """The unit of a series."""

    UNSTATED = auto()
    TONNES = auto()
    PERCENT = auto()
    OTHER = auto()  # such as kilotonnes, pounds or thousands of fish

    @property
    def is_unusual(self) -> bool:
        """Whether a reader who assumes tonnes, or a plain rate, would be misled."""
        return self in (Unit.PERCENT, Unit.OTHER)


@dataclass(frozen=True)
class Kinds:
    """What the input says of one stock's series. ``f_over_fmsy`` says that FMSY is 1 on the scale of F."""

    biomass: BiomassKind
    biomass_unit: Unit
    f: FKind
    f_unit: Unit
    f_over_fmsy: bool
    catch: CatchKind
    catch_unit: Unit


_RELATIVE = re.compile(r"(?i)relative|ratio\b|index|\b\w*[bf]\w*\)? ?/ ?\(?(msy|[bf]|ssb)")
_COUNT = re.compile(r"(?i)eggs|fecundity|number|individuals")
_MORTALITY = re.compile(r"(?i)instant|per year|(year|yr)\W*1|\bfbar|^(mean )?f\b")
_HARVEST_RATE = re.compile(r"(?i)harvest|exploit|\bhr\b|catch ?/")
_OVER_REFERENCE = re.compile(r"(?i)relative|msy|\)/\(")
_OVER_FMSY = re.compile(r"(?i)(/|relative to)\W*(f|hr?|u)?\W*msy")
_LANDINGS = re.compile(r"(?i)landings(?! plus)")
_UNITS = {  # the first that matches counts
    Unit.PERCENT: re.compile(r"(?i)%|percent"),
    Unit.OTHER: re.compile(
        r"(?i)thousand|million|billion|000|\bkt\b|kg|lbs?\b|pounds|eggs|number|E0\d"
    ),
    Unit.TONNES: re.compile(r"(?i)(^|, )(tonnes|t|tons)$"),
}


def classify(descriptions: Mapping[str, str]) -> Kinds:
    """Interpret what the input says of one stock's ``biomass``, ``f`` and ``catch``."""
    biomass, f, catch = (descriptions.get(measure, "") for measure in DESCRIBED)
    return Kinds(
        biomass=_biomass_kind(biomass),
        biomass_unit=_unit(biomass),
        f=_f_kind(f),
        f_unit=_unit(f),
        f_over_fmsy=bool(_OVER_FMSY.search(f)),
        catch=CatchKind.LANDINGS if _LANDINGS.search(catch) else CatchKind.WHOLE,
        catch_unit=_unit(catch),
    )


def _biomass_kind(description: str) -> BiomassKind:
    if _RELATIVE.search(description):
        return BiomassKind.RELATIVE
    return BiomassKind.COUNT if _COUNT.search(description) else BiomassKind.WEIGHT


def _f_kind(description: str) -> FKind:
    harvest_rate = _HARVEST_RATE.search(description)
    if harvest_rate and not _OVER_REFERENCE.search(description):
        return FKind.HARVEST_RATE
    if _RELATIVE.search(description):
        return FKind.RELATIVE
    if harvest_rate:
        return FKind.RELATIVE_HARVEST_RATE
    return FKind.MORTALITY if _MORTALITY.search(description) else FKind.UNSTATED


def _unit(description: str) -> Unit:
    return next(
        (unit for unit, words in _UNITS.items() if words.search(description)), Unit.UNSTATED
    )
