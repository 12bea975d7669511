"""What to call a loss: with a floor above zero, it is only a fall."""

from typing import Any

import numpy as np


def fall_to(fraction: float | None, absolute: Any) -> str | None:
    """Where a species falls to when it is lost, such as ``"20%"``. None if it dies out."""
    if fraction:
        return f"{100 * fraction:g}%"
    return "its floor" if np.any(absolute) else None


def first_lost_label(fall: str | None) -> str:
    return f"first to fall to {fall}" if fall else "first lost"
