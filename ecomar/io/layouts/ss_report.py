"""What a Report.sso of Stock Synthesis says outside its time series."""

import math
import re
from dataclasses import dataclass

from ecobase.errors import InputError, Notes
from ecobase.tables.numbers import parse

_QUANTITY = re.compile(r"(?m)^ *((?:F|SSB)_(?:\d+|MSY)|(?:annF|Fstd)_\w+) +(\S+) *(\S*)")
_BASIS = re.compile(r"(?m)^ *F_(?:report|std|std_report)_basis: *(?:\d+ +# *)?(\S.*)$")
_KNOWN_BASIS = re.compile(
    r"(?:_?abs_F|\(F\)/\((?P<over>Fmsy|F\d+%SPR|F_at_B\d+%)\))"
    r";_with_F=(?:Exploit\((?:bio|num)\)|sum\(full_Fs\)|Z-M(?:;_for_ages_(?:unweighted_)?\d+_\d+)?)"
    r"(?P<log>;log)?(?:;multi:(?P<years>\d{1,3}))?"
)
_PREDATOR = "4"


@dataclass(frozen=True)
class Fishing:
    """The stock's F by year, what it is in words, and FMSY on the same scale."""

    by_year: dict[int, float]
    words: str
    fmsy: float = math.nan


class Report:
    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self.values: dict[str, float] = {}
        self.errors: dict[str, float] = {}
        for label, cell, error in _QUANTITY.findall(text):
            value = math.nan if re.fullmatch(r"-?(nan|inf|1\.#).*", cell) else parse(cell, ".")
            if value is None:
                raise self.damaged(f"its {label} is {cell[:30]!r}, which is not a number")
            self.values.setdefault(label, value)
            self.errors.setdefault(label, parse(error, ".") or math.nan)  # 0 without a Hessian

    def damaged(self, fault: str) -> InputError:
        return InputError(
            f"{self.name} is a report of Stock Synthesis, but {fault}. Copy the whole Report.sso "
            "again, from a run that reports its table TIME_SERIES."
        )

    def setting(self, key: str) -> float | None:
        match = re.search(rf"(?m)^ *{key}: +(\S+)", self.text)
        return parse(match[1], ".") if match else None

    def positive(self, *labels: str) -> float:
        """The first of these that the report has. A run without benchmarks leaves them at 0."""
        values = (self.values.get(label, math.nan) for label in labels)
        return next((value for value in values if value > 0), math.nan)

    def predators(self) -> set[str]:
        """The fleets whose kills are natural deaths."""
        table = re.search(r"(?m)^ *Fleet fleet_type .*\n((?: *\d+ +\d+ .*\n)+)", self.text)
        rows = map(str.split, table[1].splitlines() if table else [])
        return {cells[0] for cells in rows if cells[1] == _PREDATOR}

    def biomass_words(self) -> str:
        """Spawning output is a weight only if a female's eggs are set to be her weight."""
        whose = " of females" if self.setting("N_sexes") == 2 else ""
        if re.search(r"(?m)^ *\d+ Herm_", self.text):
            whose = ""  # males may be counted too
        pair = [
            parse(cell, ".") for cell in re.findall(r"(?m)^ *\d+ Eggs\S*_Fem\S* +(\S+)", self.text)
        ][:2]
        if self.setting("Maturity") not in (1, 2, 3, 6) or len(pair) < 2:
            return f"spawning output{whose}"
        if (self.setting("Fecundity"), *pair) in ((1, 1, 0), (3, 1, 1), (5, 0, 1)):
            return f"spawning biomass{whose}"
        return "spawning output, as eggs"

    def fishing(self, notes: Notes) -> Fishing:
        """Stock Synthesis divides F by a benchmark, takes its log and averages it, as it is asked to.

        The benchmarks themselves, such as annF_MSY, always stay absolute.
        """
        by_year = {int(k[2:]): v for k, v in self.values.items() if re.fullmatch(r"F_\d{1,4}", k)}
        label = match[1].strip() if (match := _BASIS.search(self.text)) else ""
        basis = _KNOWN_BASIS.fullmatch(label)
        if basis is None:
            said = f"'{_words(label)[:80]}', which is not known here" if label else "not stated"
            if by_year:
                notes.add(
                    f"{self.name}: the basis of its measure of fishing is {said}. It may be a ratio "
                    "or a harvest rate, so the report's FMSY was not used. Check starter.ss, and give "
                    "any FMSY on the same scale."
                )
            return Fishing(by_year, "a measure of fishing of unknown basis")
        words = _words(re.sub(r";(log|multi:\d+)", "", label))
        if basis["log"]:
            if any(value > 100 for value in by_year.values()):
                raise self.damaged("its F is too large to be the log that it is said to be")
            by_year = {year: math.exp(value) for year, value in by_year.items()}
            notes.add(f"{self.name} reports the log of F, which was turned back into F.")
        if int(basis["years"] or 1) > 1:
            words += f"; mean of {basis['years']} years"
            notes.add(
                f"{self.name}: each F is a mean of the last {basis['years']} years, which blurs and "
                "delays the effect of fishing. Run it again with a yearly F in starter.ss."
            )
        proxy = re.search(r"(?m)^ *MSY_basis:_?\s*(set_\S+)", self.text)
        if proxy:
            notes.add(f"{self.name}: its FMSY and biomass at MSY are proxies ({_words(proxy[1])}).")
        return Fishing(by_year, words, self._fmsy(basis["over"]))

    def _fmsy(self, over: str | None) -> float:
        if over == "Fmsy":
            return 1.0
        fmsy = self.positive("annF_MSY", "Fstd_MSY")
        if over is None:
            return fmsy
        if over.endswith("SPR"):
            return fmsy / self.positive("annF_SPR", "Fstd_SPR", "Fstd_SPRtgt")
        return fmsy / self.positive("annF_Btgt", "Fstd_Btgt", "annF_F01", "Fstd_F01")


def _words(label: str) -> str:
    return " ".join(label.replace("_", " ").split())
