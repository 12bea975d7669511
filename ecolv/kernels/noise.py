"""Environmental noise for all lanes at once.

Each shock is a function of its run's key and its own number: SplitMix64 (Steele et al. 2014), then
the normal quantile. Unlike numpy's generators that runs on vector registers, and drawing the
noise would otherwise take as long as the dynamics.
"""

import numpy as np

from ecobase.arrays import Floats, Ints
from ecobase.normal import inline, quantile

_GOLDEN, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_ONE = np.uint64(0x3FF0000000000000)  # the bits of 1.0


def stream_key(stream: tuple[int, ...]) -> int:
    return int(np.random.SeedSequence(stream).generate_state(1, np.uint64)[0])


@inline
def _shock(key: np.uint64, number: int) -> float:
    z = key + np.uint64(number) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    z = z ^ (z >> np.uint64(31))
    return quantile(np.uint64((z >> np.uint64(12)) | _ONE).view(np.float64) - (1 - 2.0**-53))


@inline
def update_noise(
    noise: Floats, common: Floats, keys: Ints, time: int, setting: tuple[float, float, float]
) -> None:
    """``eps = kappa eps + sd sqrt(1 - kappa^2) (sqrt(rho) common + sqrt(1 - rho) own)``.

    At time 0 it is drawn from its stationary distribution.
    """
    sd, kappa, rho = setting
    fresh, first = sd * np.sqrt(1 - kappa**2) if time else sd, time * (len(noise) + 1)
    shared, own = fresh * np.sqrt(rho), fresh * np.sqrt(1 - rho)
    for k in range(len(keys)):
        common[k] = shared * _shock(keys[k], first)
    for i in range(len(noise)):
        for k in range(len(keys)):
            noise[i, k] = kappa * noise[i, k] + common[k] + own * _shock(keys[k], first + 1 + i)
