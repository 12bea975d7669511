"""Derivatives of resilience, from the leading eigenvalue's left and right eigenvectors."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ecobase.arrays import Floats
from ecolv.kernels.growth import Growth, along
from ecolv.kernels.stability import exponents


class ResilienceDerivatives(NamedTuple):
    to_abundance: Floats
    """With A fixed, and r moved so that only this species' equilibrium changes."""
    to_growth_rate: Floats
    to_interaction: Floats


def resilience_derivatives(
    growth: Growth, n: Floats, inverse: Floats, discrete: bool
) -> ResilienceDerivatives | None:
    """None if the leading eigenvalue is repeated, where resilience has a kink.

    With ``M = diag(N) G``, ``d lambda = w' dM v / w' v``. A change in r or A also moves N, by
    ``-G^-1 dg``, and ``inverse`` is that ``G^-1``.
    """
    gradient = growth.gradient(n)
    values, left, right = linalg.eig(gradient * n, left=True, check_finite=False)
    modes = exponents(values, discrete)
    lead = modes.real.argmax()
    overlap = left[:, lead].conj() @ right[:, lead]
    if _repeated(values, modes, lead):
        return None
    factor = -1 / overlap / (1 + values[lead] if discrete else 1)
    w, v = factor * left[:, lead].conj(), right[:, lead] * n  # w is the left eigenvector times N
    to_abundance: Any = w / n * (gradient @ v)
    if growth.linear:
        direct = np.outer(w, v)
    else:
        to_abundance = to_abundance + w @ along(growth.gradient, n, v)
        real, imaginary = (
            along(partial(growth.by_interaction, part), n, v) for part in (w.real, w.imag)
        )
        direct = real + 1j * imaginary
    to_rate = -to_abundance.real @ inverse
    return ResilienceDerivatives(
        to_abundance.real, to_rate, direct.real + growth.by_interaction(to_rate, n)
    )


def _repeated(values: Any, modes: Any, lead: int) -> bool:
    """Rounding splits a k-fold eigenvalue by up to eps^(1/k), so a close cluster counts."""
    close = np.abs(values - values[lead]) <= 1e-5 * abs(values[lead])
    level = modes.real >= modes.real[lead] - 1e-9 * abs(modes.real[lead])
    return bool(
        close.sum() > 1 or level.sum() > (2 if values[lead].imag else 1) or modes.real[lead] < -30
    )
