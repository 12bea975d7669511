"""The commands."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import ecomar
from ecobase.cli import as_command, make_app, split_numbers
from ecomar.cli.options import Alpha, At, Inputs

if TYPE_CHECKING:
    from ecobase.results import Result

app = make_app("ecomar", "Sustainable fishing limits for interacting stocks, from MAR(1) models.")


def command(function: Callable[..., Result]) -> None:
    app.command()(as_command(function, lambda result, folder: ecomar.write(result, folder)))


@command
def assess(inputs: Inputs, alpha: Alpha = 0.05, at: At = None) -> Result:
    """The long-run risk that any stock is below Blim, and the F that keeps it under alpha."""
    from ecobase import checks

    f = split_numbers(at, "--at")
    checks.probability("alpha", alpha)
    return ecomar.assess(inputs.fit(), alpha, at=f)


def main() -> None:
    app()
