"""From an xlsx workbook to rows of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

from ecobase.errors import InputError
from ecobase.tables.delimited import Row

MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 5_000_000
_UNCALCULATED = "a formula with no stored value"


def sheet_rows(raw: bytes, name: str) -> dict[str, list[Row]]:
    """The rows of every visible sheet."""
    import openpyxl

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise _too_large(name)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # styles, which are not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            return {
                sheet.title: _rows(sheet, formulas[sheet.title], name)
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(
            f"{name} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _rows(values: Any, formulas: Any, name: str) -> list[Row]:
    values.reset_dimensions()  # some programs store a wrong size
    formulas.reset_dimensions()
    rows: list[Row] = []
    cells = 0
    pairs: Iterable[Any] = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    for number, (row, written) in enumerate(pairs, start=1):
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise _too_large(name)
        rows.append((number, [_value(*pair) for pair in zip(row, written, strict=True)]))
    return rows


def _value(cell: Any, written: Any) -> object:
    if cell.value is not None:
        return cell.value
    return _UNCALCULATED if written.data_type == "f" and cell.data_type == "n" else ""


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is too large: the limit is {MAX_UNPACKED_BYTES // 10**6} MB unpacked and "
        f"{MAX_CELLS:,} cells a sheet. Copy the table to a workbook of its own."
    )
