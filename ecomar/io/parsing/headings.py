"""Column headings: the names that are recognised, the user's own, and what else a heading says."""

import functools
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from scipy.special import ndtri

from ecobase import checks, names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Table

REFERENCE_POINTS = ("blim", "bpa", "fmsy", "btrigger")
ERROR_ROLES = ("cv", "se")
MEASURES = (
    "biomass",
    "f",
    "catch",
    "landings",
    "low",
    "high",
    *ERROR_ROLES,
    "total",
    *REFERENCE_POINTS,
)
MAX_STOCKS, MAX_SURVEYED = 40, 100
UNNAMED_STOCK = "stock"
TIME_ROLES = ("year", "month", "quarter", "date", "step")
UNNAMED = ("", "x", "unnamed0", "1", "rownames")  # keys that R and pandas give to row names

# Column keys for each role, the preferred one first.
ALIASES: dict[str, tuple[str, ...]] = {
    "stock": (
        "stock", "fishstock", "stockkeylabel", "stockcode", "stockid", "stockname", "species",
        "taxon", "name",
    ),
    "biomass": (
        "ssb", "stocksize", "spawningstockbiomass", "spawningbiomass", "biomass", "abundance",
        "density", "count",
    ),
    "f": ("f", "fishingpressure", "fishingmortality", "fbar", "fm", "meanf", "fmort"),
    "catch": ("catch", "catches", "yield"),
    "landings": ("landings",),
    "low": ("lowssb", "lowstocksize", "lowbiomass", "ssblow", "ssblo", "ssblower"),
    "high": ("highssb", "highstocksize", "highbiomass", "ssbhigh", "ssbhi", "ssbupper"),
    "cv": ("biomasscv",),
    "se": ("biomassse",),
    "total": ("tsb", "totalbiomass", "tbiomass", "totbio"),
    "year": ("year", "yr", "years"),
    "month": ("month", "mon"),
    "quarter": ("quarter",),
    "date": ("date", "sampledate", "datetime"),
    "step": ("step", "timestep", "time", "t", "studyweek", "week", "day", "generation"),
    "survey": ("survey", "surveyname", "indexname"),
    "index": ("index", "cpue", "lpue", "biomassindex", "abundanceindex", "surveyindex"),
    "blim": ("blim",),
    "bpa": ("bpa",),
    "fmsy": ("fmsy",),
    "btrigger": ("btrigger", "msybtrigger"),
}  # fmt: skip
# The names that some programs and reports use. They count only where none of those above is there.
_LESS_USUAL: dict[str, tuple[str, ...]] = {
    "f": (
        "freport",
        "ffull",
        "fullf",
        "fapex",
        "fapical",
        "apicalf",
        "favg",
        "fmean",
        "ftot",
        "ftotal",
        "totalf",
    ),
    "catch": (
        "totalcatch",
        "totalcatches",
        "catchtotal",
        "totalremovals",
        "removals",
        "totalyield",
    ),
    "landings": ("totallandings",),
    "year": ("fishingyear", "fishyear", "fishingseason"),
    "blim": ("msst", "lrp", "ilim"),
    "btrigger": ("usr", "btarget"),
    "fmsy": ("mfmt", "fofl", "fref"),
}
FURTHER_POINTS = {
    "flower": ("flower", "fmsylower", "msyflower"),
    "fupper": ("fupper", "fmsyupper", "msyfupper"),
    "fpa": ("fpa",),
    "flim": ("flim",),
    "fcap": ("fcap",),
    "bmsy": ("bmsy", "ssbmsy"),
    "b0": ("b0", "ssb0", "sb0", "ssbunfished", "unfishedssb", "unfishedbiomass"),
    "fspr": ("fspr",),
    "itrigger": ("itrigger", "indextrigger"),
    "hr_target": ("hrtarget", "targethr", "targetharvestrate"),
    "hr_proxy": ("hrmsyproxy", "hrproxymsy"),
}
"""These are columns only where the input has them."""
_WEIGHTS = ("biomass", "catch", "landings", "total")
_BAM_LANDINGS = "totall"  # total.L.klb, beside total.D.klb for the dead discards


class Columns:
    """Finds the column for a role such as ``biomass``: the user's, else one with a usual name.

    Attributes:
        named: By role, the heading that the user named.
        expected: The keys of all known headings, by which a file's header row is found.
    """

    def __init__(self, named: Mapping[str, str] | None = None) -> None:
        self.named = {
            checks.choice("A key of columns", role, list(ALIASES)): column
            for role, column in (named or {}).items()
        }
        self.expected = {alias for aliases in ALIASES.values() for alias in aliases}
        self.expected |= {alias for aliases in _LESS_USUAL.values() for alias in aliases}
        self.expected |= {names.column_key(column) for column in self.named.values()}
        self._found: set[str] = set()

    def find(self, table: Table, role: str) -> int | None:
        """Return the position of the column for a role, or None.

        A named column that this table lacks may be another table's: see `check_used`.
        """
        header = [names.key(column) for column in table.header]
        if role in self.named and names.key(self.named[role]) in header:
            self._found.add(role)
            return table.named(self.named[role])
        column = _usual_column(table, role)
        taken = {names.key(name) for name in self.named.values()}
        if column is None or header[column] in taken:
            return None
        if role == "f" and re.fullmatch(r"f ?\d\d", header[column]):
            table.notes.add(
                f"{table.name}: '{table.header[column]}' was taken for F at those ages. If it is a "
                f"reference point, name the column of F with {arg('columns', f='NAME')}."
            )
        return column

    def is_named(self, heading: str) -> bool:
        """Tell whether the user named this heading for some role."""
        return names.key(heading) in map(names.key, self.named.values())

    def require(self, table: Table, role: str) -> int:
        """Return the position of the column for a role, and refuse a table without one."""
        column = self.find(table, role)
        if column is None:
            raise table.error(
                f"no column holds the {role}. Call it '{ALIASES[role][0]}', or name it with "
                f"{arg('columns', {role: 'NAME'})}. The columns are: "
                f"{names.listing(filter(None, table.header))}."
            )
        return column

    def check_used(self, table: Table) -> None:
        """Refuse a named column that no table had."""
        for role in self.named.keys() - self._found:
            table.named(self.named[role])


def _usual_column(table: Table, role: str) -> int | None:
    """Find a role's column by its usual names. An absolute F is preferred to a relative one."""
    if role == "f" and any(map(is_relative_f, table.header)):
        absolute = ["" if is_relative_f(name) else name for name in table.header]
        if (column := _usual_column(replace(table, header=absolute), role)) is not None:
            return column
    if role in ("survey", "index"):
        keys = Counter(map(names.column_key, table.header))
        if any(keys[alias] > 1 for alias in ALIASES[role]):  # as CPUE (trawl) and CPUE (nets)
            return None
    if (column := table.find(ALIASES[role])) is not None:
        return column
    if role == "year" and any(table.find(ALIASES[other]) is not None for other in TIME_ROLES):
        return None
    ranks = {c: rank for c, name in enumerate(table.header) if (rank := _heading_rank(name, role))}
    if list(ranks.values()).count(1) > 1:  # of several Fs at ages, none is the stock's
        ranks = {c: rank for c, rank in ranks.items() if rank > 1}
    best = [c for c, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) != 1 or (role == "catch" and _is_below_landings(table, best[0])):
        return None
    return best[0]


def _is_below_landings(table: Table, column: int) -> bool:
    """Tell whether a column of removals is mostly below the landings, and so is not the whole catch."""
    landings = _usual_column(table, "landings")
    key, unit = split_unit(table.header[column])
    if "removals" not in key or landings is None or split_unit(table.header[landings])[1] != unit:
        return False
    try:
        excess = table.numbers(column) - table.numbers(landings)
    except InputError:
        return False
    return bool((excess < 0).sum() > (excess >= 0).sum())


@functools.lru_cache(maxsize=4096)
def _heading_rank(heading: str, role: str) -> int | None:
    """Rank a heading as a name for a role, with 1 for the best; None if it is no such name."""
    if role == "f" and is_f_at_ages(heading):
        return 1
    key, unit = split_unit(heading) if role in _WEIGHTS else (names.column_key(heading), None)
    known = [*ALIASES[role], *_LESS_USUAL.get(role, ())]
    if role == "landings" and unit:
        known.append(_BAM_LANDINGS)
    if key in known:
        return 2 + known.index(key)
    return 2 + len(known) if is_ratio(heading, role) else None


def is_name_of(heading: str, role: str) -> bool:
    """Tell whether a heading is a known name for a role, perhaps with a unit."""
    return _heading_rank(heading, role) is not None


def names_an_index(heading: str) -> bool:
    """Tell whether a heading says that its series is an index, as ``trawl_cpue`` does."""
    return is_name_of(heading, "index") or bool(
        re.search(r"\b(index|[cl]pue)\b", names.key(heading))
    )


def is_f_at_ages(name: str) -> bool:
    """Tell whether a heading is like Fbar4-6 or F ages 1-2, and not a point like F0.1, F40 or F35%."""
    is_point = re.fullmatch(r"f ?(0[. ]?1|\d0|\d+ ?%)", names.key(name))
    key = names.column_key(name)
    ranged = re.search(r"\d\D+\d", name) and re.fullmatch(
        r"(f|fbar|meanf|fmean|favg)(ages?)?\d+(to)?\d+", key
    )
    return not is_point and bool(ranged or re.fullmatch(r"f(bar)?\d\d+", key))


def discards_column(table: Table, landings: int) -> int | None:
    """Find the column of discards whose name and unit go with this column of landings."""
    key, unit = split_unit(table.header[landings])
    pairs = {"landings": "discards", "totallandings": "totaldiscards", _BAM_LANDINGS: "totald"}
    found = [c for c, name in enumerate(table.header) if split_unit(name) == (pairs.get(key), unit)]
    return found[0] if len(found) == 1 else None


def warn_of_missing_f(table: Table, biomass: int, used: Collection[int]) -> None:
    """Warn that no F was found, if a column of numbers that is not ``used`` could be one."""
    rest = [
        name
        for c, name in enumerate(table.header)
        if name and c not in used and not table.is_text(c)
    ]
    if rest:
        table.notes.add(
            f"{table.name}: '{table.header[biomass]}' was taken for biomass and no column for F. "
            f"Not used: {names.listing(rest)}. Name others with {arg('columns', f='NAME')}."
        )


def choose_stocks(
    wanted: Sequence[str] | None, known: list[str], table: Table, most: int = MAX_STOCKS
) -> list[str]:
    """Return the ``wanted`` stocks as the table spells them, or all that are ``known``."""
    chosen = known
    if wanted is not None:
        chosen = [known[names.position(name, known, "stock", table.name)] for name in wanted]
        names.unique(chosen, "stock")
    if not chosen:
        raise table.error("there is no stock to analyse. Give each a column, or a 'stock' column.")
    if len(chosen) > most:
        raise table.error(
            f"{len(chosen):,} stocks are over the limit of {most}. Choose some with "
            f"{arg('stocks')}."
        )
    return chosen


_UNITS = {
    "t": "t", "mt": "t", "tons": "tons", "tonnes": "tonnes", "kt": "kt", "kmt": "kt", "kg": "kg",
    "1000t": "1000 t", "000t": "1000 t", "1000mt": "1000 t", "000mt": "1000 t", "lb": "lb",
    "lbs": "lb", "klb": "1000 lb",
}  # fmt: skip
_F_POINT = r"f(msy|mp|proxy|msyproxy|target|tgt|lim|pa|ref|spr\d*|\d\d(spr)?)"
_B = r"(ssb|sb|b|biomass)"
_RATIOS = {
    "f": rf"(f|fbar|ffull|fullf)(over)?{_F_POINT}(ratio)?|rel(ative)?f|frel(ative)?|fratio",
    "biomass": rf"{_B}(over)?{_B}(msy|0)(ratio)?|rel(ative)?{_B}",
}


def split_unit(heading: str) -> tuple[str, str | None]:
    """Split a heading such as ``SSB_kt`` into its key and its unit. A unit in brackets gives None."""
    bracketed = heading.rstrip().endswith((")", "]"))
    words = [] if bracketed else re.findall(r"[^\W_]+", names.key(heading))
    for length in (2, 1):
        if len(words) > length and (unit := _UNITS.get("".join(words[-length:]))):
            return "".join(words[:-length]), unit
    return names.column_key(heading), None


def is_ratio(heading: str, role: str) -> bool:
    """Tell whether a heading names F or biomass over a reference value, as ``F.Fmsy`` does."""
    return role in _RATIOS and bool(re.fullmatch(_RATIOS[role], names.column_key(heading)))


def is_relative_f(heading: str) -> bool:
    """Tell whether a heading names a relative F, by its name or by its unit as in ``F (F/Fmsy)``."""
    return is_ratio(heading, "f") or bool(re.search(r"(?i)[(\[].*(/ ?f|relative|ratio\b)", heading))


def heading_with_unit(heading: str) -> str | None:
    """Return the heading if it gives a unit in brackets, as ``SSB (kt)`` does, and not just ages."""
    found = re.search(r"[(\[]([^()\[\]]*)[)\]]$", heading.strip())
    is_unit = found and re.search(r"[^\W\d]|%", re.sub(r"(?i)ages?|\bto\b", "", found[1]))
    return names.clean(heading) if is_unit else None


def stated_unit(heading: str) -> str | None:
    """Return the unit of a heading such as ``catch (kt)`` or ``catch_kt``."""
    if heading_with_unit(heading):
        return re.split(r"[(\[]", heading)[-1].rstrip(")] ")
    return split_unit(heading)[1]


BOUNDS = ("low", "high")
_KINDS = {
    "low": r"low|lower|lo|lwr|lci|lcl",
    "high": r"high|upper|hi|up|upr|uci|ucl",
    "cv": r"cv",
    "se": r"se|sd|std|(std?|standard)(dev|deviation|err|error)",
    "log se": r"logs[ed]|s[ed]log",
}
_FILLERS = ("ci", "cl", "conf", "bound", "limit", "%")
_QUANTILE_MARKS = ("%", "q", "p", "pct", "percentile", "quantile")
_LEVEL = r"\d+(?:\.\d+)? ?%(?: ?c[il]| conf[a-z. ]*)?"
_TAILS = (2.5, 5, 10, 25)


@dataclass(frozen=True)
class Uncertainty:
    """What a heading says of a column of uncertainty.

    Attributes:
        kind: ``low``, ``high``, ``cv``, ``se`` or ``log se``.
        number: A level or a percentile, or the count with which R tells repeated headings apart.
    """

    kind: str
    number: float | None = None


def uncertainty_in(heading: str) -> Uncertainty | None:
    """Interpret a heading that names no estimate, such as ``Low``, ``hi95``, ``2.5%`` or ``CV``."""
    text = re.sub(r"(?<=\w)\s*[(\[](?![\d. ]*%)[^()\[\]]*[)\]]$", "", names.key(heading))
    numbers, words = re.findall(r"\d+(?:\.\d+)?", text), re.findall(r"[^\W\d]+|%", text)
    if len(numbers) > 1:
        return None
    said = "".join(word for word in words if word not in _FILLERS)
    for kind, pattern in _KINDS.items():
        if re.fullmatch(pattern, said):
            return Uncertainty(kind, _percent(numbers[0]) if numbers else None)
    if not numbers or not words:
        return None
    number = _percent(numbers[0])
    written_by_r = words == ["x"] and text.endswith(".")  # 2.5% becomes X2.5.
    if written_by_r or set(words) <= set(_QUANTILE_MARKS):
        if number in _TAILS:
            return Uncertainty("low", number)
        if 100 - number in _TAILS:
            return Uncertainty("high", number)
    return None


def _percent(digits: str) -> float:
    """Read a percentile, which may also be written as 0.025, 025 or 975."""
    if re.fullmatch(r"\d{3}", digits):
        return int(digits) / 10
    return round(100 * float(digits), 6) if digits.startswith("0.") else float(digits)


def uncertainty_of(estimate: str, heading: str) -> Uncertainty | None:
    """Interpret a heading that names this estimate, as ``SSB_95_lo`` and ``CV of SSB`` name ``SSB``."""
    name = r"\W*".join(names.column_key(estimate))
    unit = r"(?:\s*[(\[][^()\[\]]*[)\]])?"
    if stated := re.fullmatch(rf"(.+?)\s*[(\[]\s*({_LEVEL})[)\]]", names.key(heading)):
        spread = uncertainty_of(estimate, stated[1])
        if spread and spread.kind in BOUNDS:
            return Uncertainty(spread.kind, float(stated[2].partition("%")[0]))
    for pattern in (rf"{name}(.+)", rf"(.+?)(?: of )?{name}{unit}"):
        match = re.fullmatch(pattern, names.key(heading))
        if match and (spread := uncertainty_in(match[1])):
            return spread
    return None


def estimate_columns(header: Sequence[str]) -> dict[int, int]:
    """Map each column with a bare heading such as ``Low`` to the column of its estimate.

    That is the one before it, unless two bounds stand on either side of their estimate.
    """
    kinds = [spread.kind if (spread := uncertainty_in(name)) else "" for name in header]
    found: dict[int, int] = {}
    bounds: Counter[int] = Counter()
    for column, kind in enumerate(kinds):
        if not kind or column in found:
            continue
        before = found.get(column - 1, column - 1)
        around = kinds[column : column + 3] in (["low", "", "high"], ["high", "", "low"])
        if around and bounds[before] % 2 == 0:  # otherwise it closes the pair of the one before
            found[column] = found[column + 2] = column + 1
        else:
            found[column] = before
            bounds[before] += kind in BOUNDS
    return {column: owner for column, owner in found.items() if owner >= 0}


def confidence_level(low: Uncertainty, high: Uncertainty) -> float | None:
    """Return the level of an interval in per cent, if the headings of its bounds state it."""
    if low.number is None or high.number is None:
        return None
    if low.number < high.number and low.number + high.number == 100:
        return high.number - low.number
    return low.number if low.number == high.number and 50 <= low.number < 100 else None


def interval_half_width(definition: object) -> float | None:
    """Give the half-width of an interval such as ``90%``, ``0.9`` or ``2*sd``, in standard deviations.

    Returns None for a definition that is not understood.
    """
    text = names.key(definition).replace("+/-", "").replace("±", "").strip()
    if match := re.fullmatch(
        r"(\d(?:\.\d+)?)? ?[*x]? ?(s\.?[ed]\.?|std\w*|standard (error|deviation)s?)", text
    ):
        return float(match[1] or 1) or None
    if match := re.fullmatch(r"(0?\.\d+|\d\d(?:\.\d+)?) ?(%[a-z .]*|ci)?", text):
        level = float(match[1]) / (100 if float(match[1]) > 1 else 1)
        return float(ndtri(0.5 + level / 2)) if level >= 0.5 and level < 1 else None
    return None


def checked_interval(given: str | float) -> float:
    """Return the half-width of the user's interval in standard deviations, or refuse it."""
    width = interval_half_width(given)
    if width is None:
        raise InputError(
            f"{arg('interval')} takes a level such as 90%, or 'se' for one standard error; got "
            f"'{given}'."
        )
    return width


INTERVAL_COLUMN = "confidence_interval_definition"


@dataclass(frozen=True)
class Request:
    """What the user asked to read, which a layout needs to know.

    Attributes:
        surveys: The stock that every series is a survey of, or the user's pairs of stocks and surveys.
        name: What to call a lone series, if the table does not name it.
        covariates: The headings of the table's own covariates.
        index_is_survey: Whether a lone column ``index`` is a survey, and not a stock of that name.
        averaged: Whether the samples will be averaged.
    """

    columns: Columns
    stocks: Sequence[str] | None = None
    assessment_year: int | str | None = None
    surveys: Mapping[str, Any] | str | None = None
    name: str = ""
    covariates: Sequence[str] = ()
    interval: str | float | None = None
    logged: bool = False
    index_is_survey: bool = False
    averaged: bool = False


def keep_wanted_stocks(table: Table, column: int, request: Request) -> Table:
    """Drop the rows of the stocks that were not asked for, whose faults then do not matter."""
    labels = table.labels(column)
    known = sorted(set(labels), key=names.key)
    chosen = choose_stocks(request.stocks, known, table)
    part = table.take(row for row, label in enumerate(labels) if label in chosen)
    return replace(part, passed_over=tuple(stock for stock in known if stock not in chosen))
