"""Communities, food webs and Ecopath models from files."""

import warnings
from pathlib import Path
from typing import Any

from ecobase import names
from ecobase.errors import InputError
from ecobase.files import PathName
from ecobase.installation import bundled
from ecobase.spelling import arg
from ecobase.tables import Document, FileOptions, Source, open_document, read_table
from ecolv.io import graphs, link_list, node_table, web_matrix
from ecolv.io.cheddar import read_folder
from ecolv.io.community_table import COMMUNITY_KEYS, RATE, read_community_table
from ecolv.io.ecopath import files as ecopath_files
from ecolv.io.raw_web import RawWeb
from ecolv.model.community import Community
from ecolv.model.ecopath import Ecopath
from ecolv.model.web import FoodWeb


def read_community(
    source: Source,
    *,
    dynamics: str = "continuous",
    handling_time: Any = None,
    hill_exponent: float | None = None,
    interference: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Community:
    """Read a table with the columns ``species``, ``growth_rate`` and one for each species.

    Row i, column j is the per-capita effect of j on i. ``body_mass``, ``handling_time``,
    ``hill_exponent`` and ``interference`` are optional columns.

    Args:
        source: A path or a DataFrame.
        dynamics: ``"continuous"`` or ``"ricker"``.
        handling_time: In place of the table's own; above zero, feeding is of type II.
        hill_exponent: In place of the table's own; above 1, it is of type III.
        interference: In place of the table's own; it acts among the individuals of a consumer.
        encoding: The encoding of a file that is not Unicode.
        decimal: The decimal mark, where a file leaves doubt.

    Returns:
        The community.

    Examples:
        >>> import ecolv
        >>> import pandas as pd
        >>> rows = [["plant", 1.0, -1.0, -1.0], ["grazer", -0.25, 0.5, 0.0]]
        >>> table = pd.DataFrame(rows, columns=["species", "growth_rate", "plant", "grazer"])
        >>> ecolv.read_community(table).equilibrium.to_dict()
        {'plant': 0.5, 'grazer': 0.5}
    """
    arguments = read_community_table(source, FileOptions(encoding, decimal))
    given = {
        "handling_time": handling_time,
        "hill_exponent": hill_exponent,
        "interference": interference,
    }
    arguments |= {name: value for name, value in given.items() if value is not None}
    return Community(**arguments, dynamics=dynamics)


def read_web(
    folder: Source,
    *,
    masses: "Source | None" = None,
    reverse_links: bool = False,
    name: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> FoodWeb:
    """Read who eats whom, with any diet fractions and body masses.

    Args:
        folder: A folder in cheddar's format. Or a file: a list of links, a matrix with a row for each
            prey, or GML or GraphML with arrows from resource to consumer. Or a DataFrame of links.
        masses: A table of ``species`` and ``mass (g)``, in place of the web's own masses. With a column
            ``id``, it also names the nodes of a list that has only their numbers.
        reverse_links: Turn every link round.
        name: The web to read, from a list that holds several.
        encoding: The encoding of files that are not Unicode.
        decimal: The decimal mark, where a file leaves doubt.

    Returns:
        The web. It warns if the links look reversed, or an animal has no prey.

    Examples:
        >>> import ecolv, pandas as pd
        >>> links = pd.DataFrame({"resource": ["alga", "snail"], "consumer": ["snail", "leech"]})
        >>> ecolv.read_web(links).trophic_levels.tolist()
        [1.0, 2.0, 3.0]
    """
    options = FileOptions(encoding, decimal)
    raw = _raw_web(folder, name, options)
    if masses is not None:
        table = read_table(masses, "masses", node_table.EXPECTED, options)
        nodes = node_table.read_nodes(table)
        if not nodes.mass and not nodes.by_id:
            raise table.error(
                "no column holds the body mass. Call it 'mass (g)', with its own unit."
            )
        raw = raw.with_nodes(nodes, table.name)
    return (raw.reversed() if reverse_links else raw).web(options.notes)


def _raw_web(source: Any, name: str | None, options: FileOptions) -> RawWeb:
    if not Document.can_hold(source):
        return link_list.read_links(read_table(source, "links", link_list.EXPECTED, options), name)
    ecopath_files.refuse_whole_model(Path(source))
    if Path(source).is_dir():
        raw = read_folder(Path(source), options)
    elif (
        (document := open_document(source, link_list.EXPECTED, options))
        .name.lower()
        .endswith(graphs.SUFFIXES)
    ):
        raw = graphs.read_graph(document)
    elif any(link_list.is_header(cells) for _, cells in document.rows[:20]):
        return link_list.read_links(document.table(link_list.EXPECTED, options), name)
    else:
        ecopath_files.refuse_lone_table(Path(source))
        raw = web_matrix.read_matrix(document, options)
    if name is not None:
        raise InputError(
            f"Only a list of links can hold several webs. Leave out {arg('name', cli='web')}."
        )
    return raw


def read_ecopath(
    source: PathName, *, encoding: str | None = None, decimal: str | None = None
) -> Ecopath:
    """Read an Ecopath model, and solve its mass balance for the inputs that are blank.

    Args:
        source: An eiixml file, an EwE database, an R data file with Rpath's parameters, or a folder with
            EwE's CSV exports or Rpath's tables.
        encoding: The encoding of files that are not Unicode.
        decimal: The decimal mark, where a file leaves doubt.

    Returns:
        The model, for `from_ecopath`. It warns of groups that do not balance, and of files not used.

    Examples:
        >>> import ecolv
        >>> import pandas as pd
        >>> groups = {"Group": ["krill", "algae"], "Type": [0, 1], "Biomass": [2, 10], "PB": [3, 20]}
        >>> groups |= {"QB": [25, None], "EE": None, "DetInput": None}
        >>> pd.DataFrame(groups).to_csv("model.csv", index=False)
        >>> pd.DataFrame({"Group": ["krill", "algae"], "krill": [0, 1]}).to_csv("diet.csv", index=False)
        >>> float(ecolv.read_ecopath(".").groups.loc["algae", "ee"])
        0.25
    """
    options = FileOptions(encoding, decimal)
    parts = ecopath_files.read_parts(Path(source), options)
    try:
        model = Ecopath(**parts._asdict())
    except InputError as error:
        raise InputError(
            f"'{Path(source).resolve().name}' was read, but its model cannot be used. {error}"
        ) from None
    model.warnings = (*options.notes, *model.warnings)
    return model


def kind_of(path: Path, encoding: str | None) -> str:
    """``ecopath``, ``web`` or ``table``. Only a community table has a column of growth rates."""
    if ecopath_files.files_of(path):
        return "ecopath"
    if path.is_dir() or path.suffix.lower() in graphs.SUFFIXES:
        return "web"
    with warnings.catch_warnings(action="ignore"):
        rows = open_document(path, COMMUNITY_KEYS, FileOptions(encoding)).rows[:50]
    keys = {names.column_key(cell) for _, cells in rows for cell in cells[1:]}
    return "web" if keys.isdisjoint(map(names.column_key, RATE)) else "table"


def example_ecopath() -> Ecopath:
    """An invented bay of seven living groups and two fleets.

    Returns:
        The model, read from tables in Rpath's layout.

    Examples:
        >>> import ecolv
        >>> ecolv.example_ecopath().unbalanced.empty
        True
    """
    return read_ecopath(bundled("ecopath"))


def example_path() -> Path:
    return bundled("simulated_community.csv")


def example_community() -> Community:
    """An invented lake of seven species, from algae to pike.

    Returns:
        The community, which is feasible and stable.

    Examples:
        >>> import ecolv
        >>> list(ecolv.example_community().species)
        ['algae', 'pondweed', 'daphnia', 'snail', 'roach', 'perch', 'pike']
    """
    return read_community(example_path())
