"""From JSON records to rows of cells."""

import json
import re

from ecobase.errors import InputError
from ecobase.tables.delimited import Row


def is_json(text: str) -> bool:
    return re.match(r'\s*(\[\s*[{\]]|\{\s*["}])', text) is not None


def record_rows(text: str, name: str) -> list[Row]:
    """A header, and a row numbered from 1 for each record. A key that a record lacks is missing."""
    try:
        records = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid JSON ({error}). Download or export it again."
        ) from None
    if isinstance(records, dict):
        lists = [value for value in records.values() if isinstance(value, list)]
        records = lists[0] if len(lists) == 1 else [records]
    if not all(isinstance(record, dict) for record in records) or any(
        isinstance(value, list | dict) for record in records for value in record.values()
    ):
        raise InputError(
            f'{name} is JSON, and must be a list of flat records, as in [{{"year": 2001, "ssb": 5200}}, '
            '...]. From pandas, write it with to_json(orient="records").'
        )
    header: list[object] = list(dict.fromkeys(key for record in records for key in record))
    body = [[_cell(record.get(key)) for key in header] for record in records]
    return list(enumerate([header, *body]))


def _cell(value: object) -> object:
    return "" if value is None else str(value) if isinstance(value, bool) else value
