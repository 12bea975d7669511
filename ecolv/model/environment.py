"""Environmental noise."""

from dataclasses import dataclass
from typing import Any

from ecobase import checks


@dataclass(frozen=True)
class Environment:
    """Noise that multiplies each intrinsic rate by ``1 + eps``, redrawn at each whole time step.

    For an Ecopath model it instead multiplies the production of the groups that have no living prey.

    Attributes:
        sd: The standard deviation of ``eps``.
        autocorrelation: From one step to the next (kappa).
        correlation: Between species (rho), from 0 to 1.
        additive: Add ``eps`` to each per-capita growth rate instead, with these standard deviations
            by species in place of ``sd``. That suits species whose intrinsic rate is near zero.
    """

    sd: float = 0.1
    autocorrelation: float = 0.0
    correlation: float = 0.3
    additive: Any = None

    def __post_init__(self) -> None:
        checks.number("The noise's sd", self.sd, 0)
        checks.number("autocorrelation", self.autocorrelation, -1, 1, strict=True)
        checks.number("correlation", self.correlation, 0, 1)
