"""ICES Stock Assessment Graphs (SAG): downloading assessments, and reading their exports."""

import http.client
import json
import time
import urllib.error
import urllib.request
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import urlencode, urlsplit

import numpy as np
import pandas as pd

from ecobase import __version__, checks, names
from ecobase.errors import DataWarning, EcoError, InputError, warn
from ecobase.spelling import arg, command
from ecobase.tables import Table
from ecobase.tables.numbers import is_missing
from ecobase.tables.table import has_columns
from ecobase.tables.unpacking import MAX_FILE_BYTES
from ecomar.data.stock_data import RELATIVE_BELOW
from ecomar.io.parsing.assessments import rows_of_one_assessment_year, stock_code, substock_name
from ecomar.io.parsing.headings import ALIASES, REFERENCE_POINTS, Request, choose_stocks

SAG_URL = "https://sag.ices.dk/SAG_API/api"
_FIRST_PAUSE = 1.0  # seconds before a retry; it doubles
_SERIES = {
    "year": ("year",),
    "ssb": ("ssb", "stocksize"),
    "low_ssb": ALIASES["low"],
    "high_ssb": ALIASES["high"],
    "f": ("f", "fishingpressure"),
    "catch": ALIASES["catch"],
    "landings": ALIASES["landings"],
    "discards": ("discards",),
    "stock_size_description": ("stocksizedescription",),
    "stock_size_units": ("stocksizeunits",),
    "fishing_pressure_description": ("fishingpressuredescription",),
}
_OF_THE_STOCK = {
    **{point: ALIASES[point] for point in REFERENCE_POINTS},
    "fishing_pressure_units": ("fishingpressureunits",),
    "catch_units": ("catcheslandingsunits", "catchesladingsunits"),
    "confidence_interval_definition": ("confidenceintervaldefinition",),
}
Record = dict[str, Any]


class DownloadError(EcoError):
    """The service could not be reached, or did not answer as expected."""


@dataclass(frozen=True)
class _Service:
    """SAG's web service, with the seconds to allow each request and the number of retries."""

    url: str
    timeout: float
    retries: int

    def get(self, endpoint: str, **query: Any) -> list[Record]:
        """Fetch an endpoint's records, with keys in one spelling. Only faults that may pass are retried."""
        address = f"{self.url.rstrip('/')}/{endpoint}?{urlencode(query)}"
        for attempt in range(self.retries + 1):
            time.sleep(_FIRST_PAUSE * 2 ** (attempt - 1) if attempt else 0)
            try:
                return _parse_records(self._body(address), address)
            except urllib.error.HTTPError as error:
                fault = f"status {error.code}"
                error.close()
                if error.code < 500 and error.code not in (408, 429):
                    break
            except (OSError, http.client.HTTPException) as error:
                fault = str(getattr(error, "reason", error)) or type(error).__name__
        raise DownloadError(
            f"{address} failed after {attempt + 1} tries: {fault}. Check the connection and the "
            f"address, raise {arg('timeout')}, or export the table from the SAG web site."
        )

    def _body(self, address: str) -> bytes:
        """Fetch one answer, within the limits on time and size."""
        headers = {"Accept": "application/json", "User-Agent": f"ecomar/{__version__}"}
        deadline, body = time.monotonic() + self.timeout, bytearray()
        with urllib.request.urlopen(
            urllib.request.Request(address, headers=headers), timeout=self.timeout
        ) as reply:
            while part := reply.read1(65536):
                body += part
                if time.monotonic() > deadline:
                    raise TimeoutError("timed out")
                if len(body) > MAX_FILE_BYTES:
                    raise DownloadError(
                        f"{address} sent over {MAX_FILE_BYTES // 10**6} MB. Check the address."
                    )
            if reply.length:
                raise ConnectionError("the answer was cut short")
        return bytes(body)


def _parse_records(body: bytes, address: str) -> list[Record]:
    try:
        records = json.loads(body)
    except (ValueError, RecursionError):
        records = None
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise DownloadError(
            f"{address} did not answer with a JSON list of records. The service may be down or may "
            "have changed; try later, or export the table from the SAG web site."
        )
    return [{names.column_key(key): value for key, value in record.items()} for record in records]


def download_ices(
    stocks: Sequence[str], year: int, *, url: str = SAG_URL, timeout: float = 30.0, retries: int = 3
) -> pd.DataFrame:
    """Download assessments from ICES SAG, as one table that `read_stocks` takes.

    This has been tested against a mock of the service only, and has not met the live one.

    Args:
        stocks: Stock codes, such as ``"her.27.25-2932"``. Where a code has substocks, add the component,
            as in ``"cod.27.46a7d20/Viking"``.
        year: The assessment year.
        url: The service's base address.
        timeout: Seconds to allow each request.
        retries: Further tries after a time-out, a broken connection or a server error.

    Returns:
        A row for each stock and year, with its reference points.

    Examples:
        >>> import ecomar
        >>> table = ecomar.download_ices(["her.27.25-2932"], 2023)  # doctest: +SKIP
        >>> data = ecomar.read_stocks(table)  # doctest: +SKIP
    """
    if urlsplit(url).scheme not in ("http", "https"):
        raise InputError(f"url must start with https:// or http://; got '{url}'.")
    wanted = names.unique([stocks] if isinstance(stocks, str) else stocks, "stock")
    if not wanted:
        raise InputError("Name at least one stock code, such as her.27.25-2932.")
    service = _Service(
        url, checks.positive("timeout", timeout), checks.count("retries", retries, 0, 10)
    )
    listed = service.get("StockList", year=checks.count("year", year, 1950, 2200))
    listed = [record for record in listed if record.get("stockkeylabel")]
    if not listed:
        raise DownloadError(f"SAG lists no assessment for {year}. Choose an earlier year.")
    chosen = [_choose_assessment(listed, stock, year) for stock in wanted]
    return pd.concat(
        [_download_stock(service, name, year, entry) for name, entry in chosen], ignore_index=True
    )


def _choose_assessment(listed: list[Record], stock: str, year: int) -> tuple[str, Record]:
    """Return a stock's name and its entry in SAG's list: a published one if any, then one for advice."""
    known = sorted({str(record["stockkeylabel"]) for record in listed})
    code, _, part = stock.partition("/")
    code = known[names.position(code, known, "stock", f"SAG, {year}")]
    own = [record for record in listed if record["stockkeylabel"] == code]
    best = max(map(_preference, own))
    entries = {record.get("assessmentkey"): record for record in own if _preference(record) == best}
    parts = {
        substock_name(code, record.get("assessmentcomponent")): record
        for record in entries.values()
    }
    if len(parts) < len(entries):
        parts = {substock_name(code, key): record for key, record in entries.items()}
    if len(parts) > 1 and not part:
        raise DownloadError(
            f"{code} has several assessments in {year}: {', '.join(sorted(parts))}. Ask for the ones you "
            "want by those names."
        )
    name = list(parts)[names.position(stock, list(parts), "stock", f"SAG, {year}") if part else 0]
    published, advice = best
    if not advice:
        purpose = names.clean(parts[name].get("purpose"))
        warn(
            f"The only assessment of {code} in {year} has the purpose '{purpose}', not 'Advice'.",
            DataWarning,
        )
    if not published:
        warn(
            f"The assessment of {code} in {year} is not published, and may still change.",
            DataWarning,
        )
    return name if part else code, parts[name]


def _preference(record: Record) -> tuple[bool, bool]:
    """Rank an entry by whether it is published, and then by whether it is for advice."""
    return _is_published(_first_field(record, _STATUS)), names.key(
        record.get("purpose")
    ) == "advice"


def _first_field(record: Record, aliases: Sequence[str]) -> Any:
    """Return the first of these fields that a record fills, or None."""
    return next((record[alias] for alias in aliases if record.get(alias) not in (None, "")), None)


def _download_stock(service: _Service, code: str, year: int, entry: Record) -> pd.DataFrame:
    """Download one assessment's series and reference points, with a row for each year."""
    key = entry.get("assessmentkey")
    records = service.get("StockDownload", assessmentKey=key)
    table = pd.DataFrame(
        [{name: _first_field(r, aliases) for name, aliases in _SERIES.items()} for r in records],
        columns=list(_SERIES),
    )
    if table["ssb"].isna().all() or table["year"].isna().all():
        raise DownloadError(
            f"SAG has no biomass series for {code} in {year}. Choose another year or stock."
        )
    sources = [*service.get("FishStockReferencePoints", assessmentKey=key)[:1], records[0], entry]
    for name, aliases in _OF_THE_STOCK.items():
        table[name] = next(
            (v for source in sources if (v := _first_field(source, aliases)) is not None), None
        )
    if table["blim"].isna().all():
        warn(
            f"SAG has no Blim for {code} in {year}. Add one to the table for its risk to count.",
            DataWarning,
        )
    return table.assign(stock=code, assessment_year=year)[["stock", "assessment_year", *table]]


SAG = "ICES Stock Assessment Graphs"
_MARKS = ("fishstock", "stockkeylabel", "stocksizedescription", "assessmentcomponent")
_STATUS = ("published", "stockpublishnote", "status")
_UNPUBLISHED = ("false", "0", "no", "not published", "unpublished", "stock not published")


def _is_published(status: object) -> bool:
    return names.key(status) not in _UNPUBLISHED


def convert_sag(table: Table, request: Request) -> Table | None:
    """Choose one assessment of each stock in an export of SAG, and refuse those that cannot be used."""
    column = request.columns.find(table, "stock")
    if column is None or not any(has_columns(table, mark) for mark in _MARKS):
        return None
    known = sorted(set(table.labels(column)), key=names.key)
    if request.stocks is not None:
        asked = {*map(names.key, request.stocks), *map(stock_code, request.stocks)}
        rows = [row for row, label in enumerate(table.labels(column)) if names.key(label) in asked]
        if not rows or not all(
            {names.key(s), stock_code(s)} & set(map(names.key, known)) for s in request.stocks
        ):
            choose_stocks(request.stocks, known, table)
        table = replace(
            table.take(rows), passed_over=tuple(s for s in known if names.key(s) not in asked)
        )
    table = _keep_published_advice(table, table.labels(column))
    table = table.take(
        rows_of_one_assessment_year(table, table.labels(column), request.assessment_year)
    )
    codes = table.labels(column)
    labels = _substock_names(table, codes, request.stocks or [])
    _refuse_unusable(table, codes, labels, request)
    columns = [*table.columns[:column], list(labels), *table.columns[column + 1 :]]
    return replace(table, columns=columns)  # type: ignore[arg-type]


def _text_column(table: Table, *aliases: str) -> list[str]:
    """Read a column as text, which is empty where a cell or the whole column is missing."""
    column = table.find(aliases)
    cells = [""] * len(table) if column is None else table.columns[column]
    return ["" if is_missing(cell) else names.clean(cell).removesuffix(".0") for cell in cells]


def _keep_published_advice(table: Table, stocks: Sequence[str]) -> Table:
    """Keep the published rows of each stock and assessment year, and of those the ones for advice."""
    rows = pd.DataFrame(
        {
            "stock": stocks,
            "year": _text_column(table, "assessmentyear"),
            "purpose": _text_column(table, "purpose"),
            "published": list(map(_is_published, _text_column(table, *_STATUS))),
        }
    )
    rows["rank"] = 2 * rows["published"] + rows["purpose"].map(names.key).isin(["advice", ""])
    rows["kept"] = rows["rank"] == rows.groupby(["stock", "year"])["rank"].transform("max")
    for (stock, year, purpose, published, rank, kept), _ in rows.groupby(list(rows)):
        kind = " ".join(filter(None, ["" if published else "unpublished", purpose]))
        whose = f"{stock} in {year}" if year else stock
        if not kept:
            better = "Advice" if published else "published"
            table.notes.add(
                f"{table.name}: the {kind} rows of {whose} were left out for the {better} ones.",
                stocks=[stock],
            )
        elif rank < 3:
            table.notes.add(
                f"{table.name}: the only rows of {whose} are {kind}, and not published advice.",
                stocks=[stock],
            )
    return table.take(np.flatnonzero(rows["kept"]).tolist())


def _substock_names(table: Table, codes: Sequence[str], asked: Sequence[str]) -> list[str]:
    """Name each row's stock. Assessments that share a code go by their component, or else their key."""
    rows = pd.DataFrame(
        {
            "code": codes,
            "component": _text_column(table, "assessmentcomponent"),
            "key": _text_column(table, "assessmentkey"),
        }
    )
    labels, by_part = (
        list(codes),
        {stock_code(stock) for stock in asked} - set(map(names.key, asked)),
    )
    for code, own in rows.groupby("code"):
        several = [name for name in ("component", "key") if own[name].nunique() > 1]
        if several or names.key(code) in by_part:
            for row, part in own[(several or ["component"])[0]].items():
                labels[row] = substock_name(code, part)
    return labels


def _refuse_unusable(
    table: Table, codes: Sequence[str], labels: Sequence[str], request: Request
) -> None:
    """Refuse ambiguous or rounded series all at once, so that the remedy names stocks that can be read."""
    asked = list(map(names.key, request.stocks or codes))
    rows = pd.DataFrame({"code": codes, "label": labels, "year": _text_column(table, "year")})
    biomass, rounded, faults, usable = request.columns.find(table, "biomass"), [], [], []
    for code, own in rows.groupby("code"):
        parts = sorted(set(own["label"]))
        if parts != [code] and own["year"].any() and own.duplicated().any():
            faults.append(
                f"{code} has several substocks, and this export repeats their rows under every "
                "key, so they cannot be told apart. Get it with "
                f"{command('ecomar ices', 'ecomar.download_ices')}, or SAG's download of the stock."
            )
        elif parts != [code] and names.key(code) in asked:
            faults.append(
                f"{code} has several assessments: {', '.join(parts)}. Choose with {arg('stocks')}."
            )
        elif biomass is not None and _is_rounded(table.take(own.index).numbers(biomass)):
            rounded.append(code)
        else:
            usable += [part for part in parts if names.key(part) in asked]
    if rounded:
        faults.insert(
            0,
            f"the relative biomass of {names.listing(rounded)} is rounded to whole numbers, as in "
            "SAG's summary table, which is too coarse to fit. The unrounded series are in SAG's "
            f"download of each stock, which {command('ecomar ices', 'ecomar.download_ices')} gets.",
        )
    if faults and usable:
        faults.append(f"To read the other stocks, use {arg('stocks', usable)}")
    if faults:
        raise table.error(" ".join(faults))


def _is_rounded(biomass: np.ndarray) -> bool:
    """Tell whether a relative biomass has been rounded to whole numbers."""
    known = biomass[np.isfinite(biomass)]
    return len(known) > 0 and not (known % 1).any() and bool(np.median(known) < RELATIVE_BELOW)
