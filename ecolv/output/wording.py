"""What the page and the figures call a loss: with a floor above zero, it is only a fall."""

from ecobase.results import Result
from ecolv.analysis.fisheries import Fisheries
from ecolv.analysis.thresholds import Thresholds, floor_of
from ecolv.stochastic.viability import Viability


def fall_of(result: Result) -> str | None:
    """Where a species falls to when it is lost, such as ``"20%"``. None if it dies out."""
    if isinstance(result, Thresholds):
        fraction, absolute = floor_of(result).fraction, floor_of(result).absolute
    elif isinstance(result, Fisheries):
        fraction, absolute = result.settings["floor_fraction"], None
    elif isinstance(result, Viability):
        settings = result.to_dict()["settings"]
        fraction, absolute = settings["floor_fraction"], settings["floor"]
    else:
        return None
    if fraction:
        return f"{100 * fraction:g}%"
    return "its floor" if absolute is not None and any(absolute) else None


def first_lost_label(fall: str | None) -> str:
    return f"first to fall to {fall}" if fall else "first lost"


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
