"""Reading an Ecopath model: finding its files, and handing them to the right reader.

A file's role, such as ``"diet composition"``, is told from its first line and its name.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from ecobase import names
from ecobase.errors import InputError, Notes
from ecobase.files import PathName
from ecobase.installation import bundled
from ecobase.tables import FileOptions, Table, open_document, r_data, read_table
from ecolv.ecopath import ewe_csv, ewe_database, rpath
from ecolv.ecopath.input_tables import EcopathTables
from ecolv.ecopath.model import Ecopath

_EXPECTED = {
    "groupname",
    "preypredator",
    "group",
    "type",
    "biomass",
    "diets",
    "stgroupnum",
    "sourcefate",
    "fleetname",
    "export",
}
_WHOLE_MODEL_ROLES = {
    ".eiixml": "eiixml",
    **dict.fromkeys((".ewemdb", ".eweaccdb", ".mdb", ".accdb"), "database"),
    **dict.fromkeys(r_data.SUFFIXES, "R data"),
}
_FORMATS = {"eiixml": "an EwE model", "database": "an EwE database", "R data": "an R data file"}
_RPATH = ("model", "diet", "stanzas", "stanza groups", "pedigree")
_BASIC = ("basic estimates", "basic input")
_BY_NAME = {  # EwE's tables by group all start alike. The first that fits is taken.
    "discardmortality": "discard mortality",
    "discardfate": "discard fate",
    "detritusfate": "detritus fate",
    "otherproduction": "other production",
    "biomassaccumulation": "other production",
    "landings": "landings",
    "discards": "discards",
    "catch": "catch",
}
_NOT_BY_NAME = ("price", "value", "catchab", "mortalit")
_RPATH_EXPORT = "write Rpath's tables to a folder with write.rpath.params, and give that folder."


def _role_of(path: Path, model: str = "") -> str | None:
    """Tell which of a model's tables or formats a file holds; None if it is none of them.

    ``model`` is the model's name, with which EwE starts each file's, and is ignored.
    """
    if path.suffix.lower() in _WHOLE_MODEL_ROLES:
        return _WHOLE_MODEL_ROLES[path.suffix.lower()]
    if path.suffix.lower() not in (".csv", ".txt") or not path.is_file():
        return None
    with path.open("rb") as file:
        line = names.column_key(file.readline(2000).replace(b"(", b" ").decode("ascii", "ignore"))
    stem = names.column_key(path.stem.removeprefix(model).replace("(", " "))
    if "groupname" in line and "ecotrophic" in line:
        return "basic input" if "input" in stem else "basic estimates"
    if "preypredator" in line or ("sourcefate" in line and "diet" in stem):
        return _prey_table_role(stem)
    if "groupname" in line or "detritusfate" in stem or "discardfate" in stem:
        return _group_table_role(stem)
    if "stgroupnum" in line:
        return "stanza groups" if "stanzagroup" in line else "stanzas"
    if "grouptypebiomass" in line:
        return "model"
    return next((role for role in ("pedigree", "diet") if role in stem), None)


def _prey_table_role(stem: str) -> str | None:
    """Tell the role of an EwE table by prey and predator from its file's name."""
    if "vulnerab" in stem:
        return "vulnerabilities"
    others = ("mortalit", "consumption", "electiv", "search", "overlap")
    return (
        None if "diet" not in stem and any(word in stem for word in others) else "diet composition"
    )


def _group_table_role(stem: str) -> str | None:
    """Tell the role of an EwE table by group from its file's name."""
    role = next((role for word, role in _BY_NAME.items() if word in stem), None)
    is_other = role in ("landings", "discards", "catch") and any(
        word in stem for word in _NOT_BY_NAME
    )
    return None if is_other else role


def model_files(source: Path) -> dict[str, Path]:
    """Find the files of the one model at ``source``, by role; empty if it is no Ecopath model."""
    if not source.is_dir():
        refuse_lone_table(source)
        return (
            {role: source}
            if (role := _role_of(source)) in _WHOLE_MODEL_ROLES.values() and role
            else {}
        )
    found: dict[str, list[Path]] = {}
    paths = files_in(source)
    starts = (re.match(r"(?i)(.*)basic[ _.-]*(input|estimates)", path.name) for path in paths)
    model = next((start[1] for start in starts if start), "")
    for path in paths:
        if role := _role_of(path, model):
            found.setdefault(role, []).append(path)
    if any(names.column_key(path.stem) == "trophiclinks" for path in paths):
        found.pop("R data", None)  # left beside a web by cheddar's user
    chosen = _roles_to_read(set(found))
    for first, *others in (found[role] for role in chosen):
        if others:
            raise InputError(
                f"'{source}' holds both {first.name} and {others[0].name}. Keep one model there."
            )
    return {role: found[role][0] for role in chosen}


def _roles_to_read(roles: set[str]) -> list[str]:
    """Choose one form to read, where a folder holds a model in several."""
    if "eiixml" in roles:
        return ["eiixml"]
    if "model" in roles:
        return [role for role in _RPATH if role in roles]
    if roles & {*_BASIC, "diet composition"}:
        return sorted(
            roles - {*_RPATH, *_WHOLE_MODEL_ROLES.values()} - _redundant_catch_tables(roles)
        )
    return ["database"] if "database" in roles else sorted(roles & {"R data"})


def _redundant_catch_tables(roles: set[str]) -> set[str]:
    """Pick the tables that add nothing, as EwE's catch is the landings and the dead discards."""
    if "catch" in roles and not {"landings", "discards", "discard mortality"} <= roles:
        return {"discards", "discard mortality"} | (
            set() if "landings" in roles else {"discard fate"}
        )
    return {"catch"} if "discards" in roles else {"discard mortality", "discard fate"}


def refuse_lone_table(path: Path) -> None:
    """Refuse one table of a model given alone, except its diets, which may be a food web."""
    if _role_of(path) in (*_BASIC, "model", "catch", "landings", "discards"):
        raise InputError(
            f"'{path.name}' is one table of an Ecopath model. Give the folder that holds it and the "
            "model's other tables."
        )


def refuse_whole_model(path: Path) -> None:
    """Refuse a file that holds a whole Ecopath model, where a food web is wanted."""
    if kind := _WHOLE_MODEL_ROLES.get(path.suffix.lower()):
        raise InputError(
            f"'{path.name}' is {_FORMATS[kind]}, and not a food web's table. If it holds an Ecopath "
            "model, use read_ecopath, whose result has the web."
        )


def read_tables(source: Path, options: FileOptions) -> EcopathTables:
    """Read the arguments of `Ecopath` from a file or a folder, in any known format."""
    if not source.exists():
        raise InputError(
            f"Cannot read '{source}': there is no such file or folder. Check the path."
        )
    files = model_files(source)
    if files and source.is_dir():
        warn_of_unused_files(source, files.values(), options.notes)
    if "eiixml" in files:
        return ewe_database.read_xml(open_document(files["eiixml"], (), options), options.notes)
    if "database" in files:
        return ewe_database.read_access(files["database"], options.notes)
    if "R data" in files:
        return rpath.read(_r_tables(files["R data"], options))
    tables = {role: read_table(path, role, _EXPECTED, options) for role, path in files.items()}
    if {"model", "diet"} <= tables.keys():
        return rpath.read(tables)
    if "diet composition" not in tables or tables.keys().isdisjoint(_BASIC):
        raise InputError(
            f"'{source}' is not a whole Ecopath model. Give an eiixml file, or a folder with EwE's "
            "exports of the basic estimates and the diet composition, or one with Rpath's model and a file "
            "with 'diet' in its name."
        )
    return ewe_csv.read(tables.get("basic estimates") or tables["basic input"], tables)


def _r_tables(path: Path, options: FileOptions) -> dict[str, Table]:
    """Read the tables, by role, of the one set of Rpath parameters in an R data file."""
    objects = r_data.r_objects(path, _RPATH_EXPORT)
    models = {
        name: own
        for name, own in objects.items()
        if isinstance(own, Mapping) and {"model", "diet"} <= set(own)
    }
    if len(models) != 1:
        raise InputError(
            f"{path.name} is an R data file with {len(models)} sets of Rpath's parameters; it holds "
            f"{names.listing(objects)}. Save just one, as it is before rpath() balances it."
        )
    (own,) = models.values()
    stanzas = own["stanzas"] if isinstance(own.get("stanzas"), Mapping) else {}
    frames = {**own, "stanzas": stanzas.get("stindiv"), "stanza groups": stanzas.get("stgroups")}
    if not all(isinstance(frames[role], pd.DataFrame) for role in _RPATH[:2]):
        raise InputError(
            f"{path.name} does not hold the model and the diets as tables. In R, {_RPATH_EXPORT}"
        )
    return {
        role: read_table(
            frame.reset_index(drop=True).rename(columns=str),
            f"{path.name} {role}",
            _EXPECTED,
            options,
        )
        for role in _RPATH
        if isinstance(frame := frames.get(role), pd.DataFrame)
        and (role in _RPATH[:2] or frame.notna().any(axis=None))  # Rpath's way to say "no stanzas"
    }


def files_in(folder: Path) -> list[Path]:
    """List a folder's files in order, without hidden ones."""
    return sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")


def warn_of_unused_files(folder: Path, used: Iterable[Path], notes: Notes) -> None:
    """Warn of the files in a folder that are not among those ``used``."""
    if unused := sorted(path.name for path in set(files_in(folder)) - set(used)):
        notes.add(
            f"These files in '{folder.resolve().name}' were not used: "
            f"{names.listing(unused, len(unused))}."
        )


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
    parts = read_tables(Path(source), options)
    try:
        model = Ecopath(**parts._asdict())
    except InputError as error:
        raise InputError(
            f"'{Path(source).resolve().name}' was read, but its model cannot be used. {error}"
        ) from None
    model.warnings = (*options.notes, *model.warnings)
    return model


def example_ecopath() -> Ecopath:
    """Load an invented bay of seven living groups and two fleets.

    Returns:
        The model, read from tables in Rpath's layout.

    Examples:
        >>> import ecolv
        >>> ecolv.example_ecopath().unbalanced.empty
        True
    """
    return read_ecopath(bundled("ecopath"))
