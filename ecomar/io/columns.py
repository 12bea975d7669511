"""The column names that are recognised, and the user's own."""

import functools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from ecobase import checks, names
from ecobase.errors import InputError
from ecobase.spelling import arg
from ecobase.tables import Table
from ecomar.io.headings import is_ratio, is_relative_f, split_unit

REFERENCE_POINTS = ("blim", "bpa", "fmsy", "btrigger")
SPREADS = ("cv", "se")
MEASURES = (
    "biomass",
    "f",
    "catch",
    "landings",
    "low",
    "high",
    *SPREADS,
    "total",
    *REFERENCE_POINTS,
)
MAX_STOCKS = 40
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
}
_WEIGHTS = ("biomass", "catch", "landings", "total")
_BAM_LANDINGS = "totall"  # total.L.klb, beside total.D.klb for the dead discards


class Columns:
    """Finds the column for a role: the one the user named, else one with a usual name."""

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
        """A named column that this table lacks may be another table's: see `check_used`."""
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
        return names.key(heading) in map(names.key, self.named.values())

    def require(self, table: Table, role: str) -> int:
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
    """An absolute F is preferred to a relative one, whatever their names."""
    if role == "f" and any(map(is_relative_f, table.header)):
        absolute = ["" if is_relative_f(name) else name for name in table.header]
        if (column := _usual_column(replace(table, header=absolute), role)) is not None:
            return column
    if (column := table.find(ALIASES[role])) is not None:
        return column
    if role == "year" and any(table.find(ALIASES[other]) is not None for other in TIME_ROLES):
        return None
    ranks = {c: rank for c, name in enumerate(table.header) if (rank := _rank(name, role))}
    if list(ranks.values()).count(1) > 1:  # of several Fs at ages, none is the stock's
        ranks = {c: rank for c, rank in ranks.items() if rank > 1}
    best = [c for c, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) != 1 or (role == "catch" and _is_below_landings(table, best[0])):
        return None
    return best[0]


def _is_below_landings(table: Table, column: int) -> bool:
    """Removals that are mostly less than the landings are some other part of the catch."""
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
def _rank(heading: str, role: str) -> int | None:
    """Among the names that are not simply aliases, 1 for the preferred one."""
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
    return _rank(heading, role) is not None


def is_f_at_ages(name: str) -> bool:
    """As Fbar4-6 and F ages 1-2, and unlike the reference points F0.1, F40 and F35%."""
    is_point = re.fullmatch(r"f ?(0[. ]?1|\d0|\d+ ?%)", names.key(name))
    key = names.column_key(name)
    ranged = re.search(r"\d\D+\d", name) and re.fullmatch(
        r"(f|fbar|meanf|fmean|favg)(ages?)?\d+(to)?\d+", key
    )
    return not is_point and bool(ranged or re.fullmatch(r"f(bar)?\d\d+", key))


def discards_beside(table: Table, landings: int) -> int | None:
    """The column of discards whose name and unit go with this one of landings."""
    key, unit = split_unit(table.header[landings])
    pairs = {"landings": "discards", "totallandings": "totaldiscards", _BAM_LANDINGS: "totald"}
    found = [c for c, name in enumerate(table.header) if split_unit(name) == (pairs.get(key), unit)]
    return found[0] if len(found) == 1 else None


def note_no_f(table: Table, biomass: int, used: Collection[int]) -> None:
    """One of the other columns of numbers may be F, under a name that is not known."""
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


def choose_stocks(wanted: Sequence[str] | None, known: list[str], table: Table) -> list[str]:
    chosen = known
    if wanted is not None:
        chosen = [known[names.position(name, known, "stock", table.name)] for name in wanted]
        names.unique(chosen, "stock")
    if not chosen:
        raise table.error("there is no stock to analyse. Give each a column, or a 'stock' column.")
    if len(chosen) > MAX_STOCKS:
        raise table.error(
            f"{len(chosen):,} stocks are over the limit of {MAX_STOCKS}. Choose some with "
            f"{arg('stocks')}."
        )
    return chosen
