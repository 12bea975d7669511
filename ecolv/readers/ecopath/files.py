"""Finding an Ecopath model's files, by their first lines."""

from pathlib import Path

from ecobase import names
from ecobase.errors import InputError
from ecobase.tables import FileOptions, Table, open_document, read_table
from ecolv.readers.ecopath import eiixml, ewe, rpath
from ecolv.readers.ecopath.common import Parts

_EXPECTED = {"groupname", "preypredator", "group", "type", "biomass", "diets"}


def _role(path: Path) -> str | None:
    if path.suffix.lower() == ".eiixml":
        return "eiixml"
    if path.suffix.lower() not in (".csv", ".txt") or not path.is_file():
        return None
    with path.open("rb") as file:
        line = names.column_key(file.readline(2000).replace(b"(", b" ").decode("ascii", "ignore"))
    stem = path.stem.lower()
    if "groupname" in line and "ecotrophic" in line:
        return "basic input" if "input" in stem else "basic estimates"
    if "preypredator" in line:
        return "diet composition"
    if "groupname" in line:
        return next(
            (role for role in ("catch", "landings", "discards") if stem.endswith(role)), None
        )
    if "grouptypebiomass" in line:
        return "model"
    return "diet" if "diet" in stem else None


def files_of(source: Path) -> dict[str, Path]:
    """By role. Empty if this is no Ecopath model."""
    if not source.is_dir():
        refuse_lone_table(source)
        return {"eiixml": source} if _role(source) == "eiixml" else {}
    found: dict[str, list[Path]] = {}
    for path in sorted(source.iterdir()):
        if role := _role(path):
            found.setdefault(role, []).append(path)
    if "model" not in found:  # only Rpath's diets are known by the file's name
        found.pop("diet", None)
    for first, *others in found.values():
        if others:
            raise InputError(
                f"'{source}' holds both {first.name} and {others[0].name}. Keep one model there."
            )
    return {role: paths[0] for role, paths in found.items()}


def refuse_lone_table(path: Path) -> None:
    """A table of diets alone may be a food web, but no other table means anything alone."""
    if _role(path) in ("basic input", "basic estimates", "model", "catch", "landings", "discards"):
        raise InputError(
            f"'{path.name}' is one table of an Ecopath model. Give the folder that holds it and the "
            "model's other tables."
        )


def read_parts(source: Path, options: FileOptions) -> Parts:
    files = files_of(source)

    def table(role: str) -> Table:
        return read_table(files[role], role, _EXPECTED, options)

    if "eiixml" in files:
        return eiixml.read(open_document(files["eiixml"], (), options))
    if {"model", "diet"} <= files.keys():
        return rpath.read(table("model"), table("diet"))
    basic = next((role for role in ("basic estimates", "basic input") if role in files), None)
    if basic is None or "diet composition" not in files:
        raise InputError(
            f"'{source}' is not a whole Ecopath model. Give an eiixml file, or a folder with EwE's "
            "exports of the basic estimates and the diet composition, or one with Rpath's model and a file "
            "with 'diet' in its name."
        )
    caught = (
        ["catch"]
        if "catch" in files
        else [role for role in ("landings", "discards") if role in files]
    )
    return ewe.read(table(basic), table("diet composition"), [table(role) for role in caught])
