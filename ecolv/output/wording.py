"""What the page and the figures call a loss: with a floor above zero, it is only a fall."""

from ecobase.results import Result
from ecolv.analysis.fisheries import Fisheries
from ecolv.analysis.removal import Removal, removal_fall
from ecolv.analysis.thresholds import Thresholds, floor_of
from ecolv.stochastic.viability import Viability
from ecolv.text.floors import fall_to, first_lost_label


def fall_of(result: Result) -> str | None:
    """Where a species falls to when it is lost, such as ``"20%"``. None if it dies out."""
    if isinstance(result, Thresholds):
        return floor_of(result).fall
    if isinstance(result, Removal):
        return removal_fall(result)
    if isinstance(result, Fisheries):
        return fall_to(result.settings["floor_fraction"], None)
    if isinstance(result, Viability):
        settings = result.to_dict()["settings"]
        return fall_to(settings["floor_fraction"], settings["floor"])
    return None


def lost_with_label(fall: str | None) -> str:
    return f"falling to {fall} without it" if fall else "lost with it"


def threshold_label(fall: str | None) -> str:
    if fall:
        return f"extra mortality at which a species falls to {fall}"
    return "extra mortality that loses a species"


def capitalised(label: str) -> str:
    return label[:1].upper() + label[1:]


def column_label(column: str, fall: str | None) -> str:
    labels = {
        "mortality": "extra mortality",
        "cut": "cut in mortality",
        "first_lost": first_lost_label(fall),
        "functional": "another falls first" if fall else "functional extinction",
        "functional_share": "share where another falls first"
        if fall
        else "share of functional extinctions",
        "non_target_share": "share where another is first",
        "secondary_share": "share where more follow",
        "lost": "who falls" if fall else "lost",
        "lost_with_it": lost_with_label(fall),
        "secondary_extinctions": "others that fall" if fall else "secondary extinctions",
        "links": "links away",
        "present_f": "present F",
        "f": "F at the threshold",
        "f_multiple": "multiple of present F",
        "multiple": "multiple of present effort",
        "caught": "in its catch",
        "half_life": "half-life",
        "generic_half_life": "half-life of a pulse on all",
        "self_limitation": "self-limitation",
    }
    plain = column.replace("_", " ").replace("mevp", "MEVP").replace("mvp", "MVP")
    return labels.get(column, plain.replace("fmsy", "FMSY").replace("msy", "MSY"))
