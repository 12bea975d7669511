"""Files that hold no table that can be read here: what each is, and how to get a table out of it."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Collection
from pathlib import PurePath

from ecobase.errors import InputError
from ecobase.tables.formats import Row

Diagnosis = tuple[str, str]
"""What a file is, and the remedy."""

_COPY = "Copy the table into a spreadsheet, check it, and save it as CSV or xlsx."
_RESAVE = "Open it, and save it as xlsx or CSV."
_UNPACK = "Unpack it, and give the file or folder that it holds."
_EXPORT = "Export the table as CSV or xlsx from the program that wrote it."
_FROM_ADMB = (
    "Give the model's .rdat file (ASAP, BAM) or its Report.sso (Stock Synthesis), or write the "
    "estimates to a CSV file with a row for each year."
)
_WORD = ("a Word document", _COPY)
_ADMB_REPORT = ("a report of an AD Model Builder program", _FROM_ADMB)
_SYNTHESIS = (
    "a file of Stock Synthesis, but not a whole Report.sso",
    "Give the Report.sso of the run, or its folder.",
)


def _read_with(call: str) -> str:
    """Word the remedy for a file that this call can read."""
    return f"Read it with {call}, and write the table as CSV."


_PICKLE = ("a Python pickle", _read_with("pandas.read_pickle, if you trust it"))
_BY_START: dict[bytes, Diagnosis] = {
    rb"%PDF-": ("a PDF document", _COPY),
    rb"%!PS": ("a PostScript document", _COPY),
    rb"\{\\rtf": ("a rich-text (RTF) document", _COPY),
    rb"(?s)\xd0\xcf\x11\xe0(?=.*W\0o\0r\0d\0D\0o\0c)": _WORD,
    rb"\xd0\xcf\x11\xe0": (
        "an old Excel workbook (xls), or another Office file that is old or has a password",
        _RESAVE,
    ),
    rb"\x89HDF|CDF[\x01\x02\x05]": (
        "an HDF5 or NetCDF file",
        "If it is a saved fit, give it where a fit is asked for. Otherwise read it with xarray or "
        "R's ncdf4, and write the table as CSV.",
    ),
    rb"SQLite format 3\0": ("an SQLite database", "Export the table with sqlite3 -header -csv."),
    rb"\0\x01\0\0Standard (Jet|ACE) DB": ("an Access database", _EXPORT),
    rb"PAR1[\0-\x08\x0e-\x1f]": ("a Parquet file", _read_with("pandas.read_parquet")),
    rb"ARROW1\0|FEA1\0": ("an Arrow or Feather file", _read_with("pandas.read_feather")),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB data file", "In MATLAB, export it with writetable."),
    rb"\x93NUMPY": ("a NumPy array", _read_with("numpy.load")),
    rb"\x80[\x02-\x05][\x95c}\](]": _PICKLE,
    rb"c(copy_?reg|pandas[\w.]*|numpy[\w.]*)\n\w+\np0\n": _PICKLE,
    rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\0": (
        "a Stata data file",
        "In Stata, use export delimited.",
    ),
    rb"\$FL[23]@": ("an SPSS data file", _EXPORT),
    rb"\0{12}\xc2\xea\x81\x60": ("a SAS data file", _EXPORT),
    rb"(?s)\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0{4}": (
        "an image",
        "Get the numbers behind it, as CSV or xlsx.",
    ),
    rb"(?s)7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\0 ][0 ]|PK\x05\x06": (
        "an archive (tar, 7z, RAR, zstd or an empty zip)",
        _UNPACK,
    ),
}
_BY_MEMBER: dict[str, Diagnosis] = {
    "word/": _WORD,
    "ppt/": ("a PowerPoint presentation", _COPY),
    "xl/workbook.bin": ("a binary Excel workbook (xlsb)", _RESAVE),
    "content.xml": ("an OpenDocument file", _RESAVE),
    "Index/Document.iwa": ("an Apple Numbers or Pages document", _EXPORT),
}
_BY_TEXT: dict[str, Diagnosis] = {
    r"(?is)\s*+(<\?xml[^>]*+>\s*+)?(<!--.*?-->\s*+)?<(!doctype html|html|head|body|table|div)[\s>]": (
        "a web page (HTML)",
        "If a download gave it, download the file itself and not the page about it. Otherwise copy "
        "the table into a spreadsheet, and save it as CSV or xlsx.",
    ),
    r"version https://git-lfs": (
        "a Git LFS pointer, which stands in for the real file",
        "Fetch that with git lfs pull.",
    ),
    r"# Number of parameters *=": ("a parameter file of AD Model Builder (.par)", _FROM_ADMB),
    r"\s*index +name +value +std": (
        "a file of standard errors from AD Model Builder (.std)",
        _FROM_ADMB,
    ),
    r"\s*The logarithm of the determinant of the hessian": (
        "a file of correlations from AD Model Builder (.cor)",
        _FROM_ADMB,
    ),
    r"\s*Age Structured Assessment Program": ("ASAP's text report", "Give the run's .rdat file."),
    r"# ASAP VERSION": ("an input file of ASAP", "Give the .rdat file that its run writes."),
    r".*\n\s*+\d[ \t,]+\d\d?\b.*\n\s*+[12]\d{3}[ \t,]+[12]\d{3}[\s,]*\n\s*+\d\d?[ \t,]+\d\d?[\s,]*\n": (
        "an input of an assessment, in the Lowestoft (VPA) format",
        "Give the assessment's results, as a table with a row for each year.",
    ),
    r"(?i)(%.*\n|\s)*+@relation\s": ("an ARFF file", _read_with("R's foreign::read.arff")),
    r"(\{.*\}[ \t\r]*\n){2}": ("a file of JSON lines", _read_with("pandas.read_json(lines=True)")),
    r"(%.*\n|\s)*+\\(documentclass|begin\{)": ("a LaTeX document", _COPY),
}
# Some callers read these from the text; they are refused only as tables.
_NO_TABLE: dict[str, Diagnosis] = {
    r"(?s)(?=.*\n *TIME_SERIES\b)": (
        "a report of Stock Synthesis",
        "It can give the stocks, but this table must come from another file.",
    ),
    r"(?s)#?V3\.\d\d(?!.*\bEra\b)": _SYNTHESIS,
    r"(Creator .*\s+)?graph\s*\[": ("a graph in GML", _EXPORT),
    r"\s*\[\s*(\[|[-\d.]+\s*,)": (
        "JSON, but not a list of records",
        'Write it as [{"year": 2001, "ssb": 5200}, ...], or as CSV.',
    ),
}
_BY_SUFFIX: dict[str, Diagnosis] = {
    **dict.fromkeys((".rep", ".par", ".std", ".cor"), _ADMB_REPORT),
    **dict.fromkeys((".sso", ".ss", ".ss_new"), _SYNTHESIS),
    **dict.fromkeys(
        (".r", ".rhistory", ".rmd", ".qmd", ".py", ".m", ".tpl", ".cpp"),
        ("a program's source code, which is not run here", "Have it write the table as CSV."),
    ),
    **dict.fromkeys((".yaml", ".yml", ".toml", ".cfg", ".ini"), ("a file of settings", _EXPORT)),
    ".log": ("a program's log", "Give the results that the program wrote."),
    ".rdat": (
        "not R's text for an object, though it is named so",
        "Have the model write it again.",
    ),
}
# By the classes and members that an object of R has.
_FITTED: dict[tuple[str, ...], Diagnosis] = {
    ("sam",): ("a fitted SAM model", "write.csv(summary(fit), 'stock.csv')"),
    ("wham_version",): ("a fitted WHAM model", "write.csv to write its SSB, F and catch by year"),
    ("rep", "input", "years"): (
        "a fitted WHAM model",
        "write.csv to write its SSB, F and catch by year",
    ),
    ("spictcls",): ("a fitted SPiCT model", "get.par for logB and logF, and write them by year"),
    ("a4aFit",): ("a fitted a4a model", "saveRDS(stock + fit, 'stock.rds')"),
    ("a4aFitSA",): ("a fitted a4a model", "saveRDS(stock + fit, 'stock.rds')"),
    ("FLSAM",): ("a fitted FLSAM model", "saveRDS(stock + fit, 'stock.rds')"),
    ("timeseries", "derived_quants"): (
        "a run of Stock Synthesis as r4ss reads it",
        "write.csv on its timeseries, or give the run's Report.sso itself",
    ),
    ("par", "fn", "gr"): ("a TMB model", "write.csv to write its estimates by year"),
}


def refuse_by_bytes(raw: bytes, name: str) -> None:
    """Refuse a binary file that its first bytes, or its members as a zip archive, show to be no table."""
    for start, kind in _BY_START.items():
        if re.match(start, raw):
            raise _error(name, kind)
    if not raw.startswith(b"PK\3\4"):
        return
    try:
        members = zipfile.ZipFile(io.BytesIO(raw)).namelist()
    except Exception:  # a damaged archive fails in many ways
        if PurePath(name).suffix.lower() == ".zip":
            raise _error(name, ("a damaged zip archive", "Download or copy it again.")) from None
        return
    for mark, kind in _BY_MEMBER.items():
        if any(member.startswith(mark) for member in members):
            raise _error(name, kind)
    if not any(m.startswith(("xl/", "[Content_Types]")) for m in members):
        raise _error(name, ("a zip archive, and not an xlsx workbook", _UNPACK))


def refuse_by_head(head: str, name: str) -> None:
    """Refuse a text file that its start shows to be no table, such as a web page."""
    if len(re.findall(r"[\0-\x08\x0e-\x19\x1c-\x1f]", head)) > 3 + 0.03 * len(head):
        raise _error(name, ("a binary file of a kind that is not known here", _EXPORT))
    _refuse_matching(_BY_TEXT, head, name)


def refuse_as_table(text: str, name: str) -> None:
    """Refuse text that another reader may take, but that is no table."""
    _refuse_matching(_NO_TABLE, text, name)


def refuse_by_suffix(name: str, rows: list[Row]) -> None:
    """Refuse a file whose suffix is not a table's, unless its rows do make one."""
    kind = _BY_SUFFIX.get(PurePath(name.lower().removesuffix(".gz")).suffix)
    if kind is None:
        return
    widths = Counter(len(cells) for _, cells in rows if any(cells))
    width, count = (widths.most_common(1) or [(0, 0)])[0]
    if width < 2 or count < 0.8 * widths.total():
        raise _error(name, kind)


def refuse_fitted_model(name: str, marks: Collection[str]) -> None:
    """Refuse an object of R whose classes and members, in ``marks``, show it to be a fitted model."""
    for needed, (what, call) in _FITTED.items():
        if set(needed) <= set(marks):
            raise InputError(f"{name} holds {what}, which is not read here. In R, use {call}.")


def fitted_model_marks(raw: bytes) -> list[str]:
    """Find the marks of fitted models among the strings of an R data file that cannot be parsed."""
    marks = {mark for needed in _FITTED for mark in needed}
    return [mark for mark in marks if len(mark).to_bytes(4) + mark.encode() in raw]


def _refuse_matching(kinds: dict[str, Diagnosis], text: str, name: str) -> None:
    for pattern, kind in kinds.items():
        if re.match(pattern, text):
            raise _error(name, kind)


def _error(name: str, kind: Diagnosis) -> InputError:
    return InputError(f"{name} is {kind[0]}. {kind[1]}")
