"""Drawing until something is acceptable, but not for ever."""

from collections.abc import Callable
from typing import TypeAlias, TypeVar

import numpy as np

from ecobase import checks
from ecolv.errors import GenerationError

T = TypeVar("T")
Seed: TypeAlias = int | np.random.Generator | None


def generator(seed: Seed) -> np.random.Generator:
    return (
        seed if isinstance(seed, np.random.Generator) else np.random.default_rng(checks.seed(seed))
    )


def first_accepted(
    attempt: Callable[[], T | None], max_attempts: int, what: str, remedy: str, batch: int = 1
) -> T:
    """``attempt`` makes ``batch`` draws, and returns None if it rejects them all."""
    for _ in range(0, checks.count("max_attempts", max_attempts), batch):
        if (found := attempt()) is not None:
            return found
    raise GenerationError(
        f"No {what} was found in {max_attempts:,} attempts. {remedy}, or in Python raise "
        "max_attempts."
    )
