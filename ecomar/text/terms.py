"""The words of ICES, the United States and Canada for the same reference points and catches.

They change only what a reader sees. Keys and values in tables and JSON are always those of ICES.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Terms:
    """One agency's words. Each fits in the middle of a sentence.

    Attributes:
        name: The value of ``terms`` that chooses them.
        blim: The limit on biomass.
        btrigger: The biomass below which fishing is reduced.
        fmsy: The highest F for a healthy stock.
        rule: The harvest rule, where it is the agreed one.
        rule_catch: The catch that the rule gives.
    """

    name: str
    blim: str
    btrigger: str
    fmsy: str
    rule: str
    rule_catch: str

    def point(self, name: str) -> str:
        """Name a column of the reference points, such as ``blim``."""
        own = {"blim": self.blim, "btrigger": self.btrigger, "fmsy": self.fmsy, "bmsy": "BMSY"}
        return own.get(name, name.capitalize())

    def rule_name(self, agreed: bool) -> str:
        """Name the rule. One that rests on a stand-in (``rule_agreed`` is false) was agreed by no one."""
        return self.rule if agreed else "stand-in rule"

    def status(self, status: str) -> str:
        """Word a value of the column ``status``."""
        return {
            "below Blim": f"below {self.blim}",
            "below Btrigger": f"below {self.btrigger}",
            "above Btrigger": f"above {self.btrigger}",
            "above Blim": f"above {self.blim}",
        }.get(status, status)

    def option(self, option: str, agreed: bool = True) -> str:
        """Word the key of a row of `Advice.options`, for a stock whose rule is ``agreed`` or not."""
        return {
            "advice": "cautious catch",
            "agreed rule": self.rule_name(agreed),
            "FMSY": self.fmsy,
            "SSB at Blim": f"SSB at {self.blim}",
            "SSB at Btrigger": f"SSB at {self.btrigger}",
        }.get(option, option)


ICES = Terms("ices", "Blim", "Btrigger", "FMSY", "agreed rule", "catch by the rule")
US = Terms("us", "MSST", "Btarget", "FMSY", "control rule", "catch by the control rule")
CANADA = Terms("canada", "LRP", "USR", "Fref", "harvest rule", "catch by the harvest rule")
TERMS = {terms.name: terms for terms in (ICES, US, CANADA)}

_OF_RULE = {"40-10": US, "25-5": US, "pstar": US, "ramp": CANADA}


def terms_for_rules(kinds: Iterable[str]) -> Terms:
    """Choose the words of the agency that all these rules come from, or else those of ICES."""
    found = {_OF_RULE.get(kind, ICES) for kind in kinds}
    return found.pop() if len(found) == 1 else ICES


def terms_of(settings: Mapping[str, Any]) -> Terms:
    """Look up the words of an advice from `Advice.settings`."""
    return TERMS[settings["terms"]]
