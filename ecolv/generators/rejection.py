"""Seeds, and rejection sampling with a limit on the attempts."""

from collections.abc import Callable
from typing import TypeAlias, TypeVar

import numpy as np

from ecobase import checks
from ecolv.errors import GenerationError

T = TypeVar("T")
Seed: TypeAlias = int | np.random.Generator | None


def as_generator(seed: Seed) -> np.random.Generator:
    """Make a numpy generator from a seed, or pass one through."""
    return (
        seed if isinstance(seed, np.random.Generator) else np.random.default_rng(checks.seed(seed))
    )


def first_accepted(
    attempt: Callable[[], T | None], max_attempts: int, what: str, remedy: str, batch: int = 1
) -> T:
    """Call ``attempt`` until it returns something other than None, or raise `GenerationError`.

    Args:
        what: What is sought, for the message.
        remedy: What the user can do, for the message.
        batch: How many draws each call counts as.
    """
    for _ in range(0, checks.count("max_attempts", max_attempts), batch):
        if (found := attempt()) is not None:
            return found
    raise GenerationError(
        f"No {what} was found in {max_attempts:,} attempts. {remedy}, or in Python raise "
        "max_attempts."
    )
