"""Communities and food webs from files."""

from pathlib import Path
from typing import Any

from ecobase.examples import bundled
from ecobase.files import PathName
from ecobase.tables import FileOptions, Source
from ecolv.model.community import Community
from ecolv.model.web import FoodWeb
from ecolv.readers.cheddar import read_folder
from ecolv.readers.community_table import read_community_table


def read_community(
    source: Source,
    *,
    dynamics: str = "continuous",
    handling_time: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Community:
    """Read a table with the columns ``species``, ``growth_rate`` and one for each species.

    Row i, column j is the per-capita effect of j on i. ``body_mass`` and ``handling_time`` are
    optional columns.

    Args:
        source: A path or a DataFrame.
        dynamics: ``"continuous"`` or ``"ricker"``.
        handling_time: In place of the table's own; above zero, feeding is of type II.
        encoding: The encoding of a file that is not Unicode.
        decimal: The decimal mark, where a file leaves doubt.
    """
    arguments = read_community_table(source, FileOptions(encoding, decimal))
    if handling_time is not None:
        arguments["handling_time"] = handling_time
    return Community(**arguments, dynamics=dynamics)


def read_web(
    folder: PathName, *, encoding: str | None = None, decimal: str | None = None
) -> FoodWeb:
    """Read a folder in cheddar's format: ``nodes.csv``, ``trophic.links.csv``, ``properties.csv``."""
    return FoodWeb(**read_folder(Path(folder), FileOptions(encoding, decimal)))


def example_path() -> Path:
    return bundled("simulated_community.csv")


def example_community() -> Community:
    """An invented lake of seven species, from algae to pike."""
    return read_community(example_path())
