"""Downloading assessments from the web service of ICES Stock Assessment Graphs (SAG)."""

import http.client
import json
import time
import urllib.error
import urllib.request
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode, urlsplit

import pandas as pd

from ecobase import __version__, checks, names
from ecobase.errors import DataWarning, EcoError, InputError, warn
from ecobase.spelling import arg
from ecobase.tables.unpacking import MAX_FILE_BYTES
from ecomar.io.columns import ALIASES, REFERENCE_POINTS
from ecomar.io.layouts.sag import STATUS, is_published, part_name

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
    url: str
    timeout: float
    retries: int

    def get(self, endpoint: str, **query: Any) -> list[Record]:
        """The records, with keys in one spelling. Only faults that may pass are retried."""
        address = f"{self.url.rstrip('/')}/{endpoint}?{urlencode(query)}"
        for attempt in range(self.retries + 1):
            time.sleep(_FIRST_PAUSE * 2 ** (attempt - 1) if attempt else 0)
            try:
                return _records(self._body(address), address)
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


def _records(body: bytes, address: str) -> list[Record]:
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
    chosen = [_chosen(listed, stock, year) for stock in wanted]
    return pd.concat(
        [_stock(service, name, year, entry) for name, entry in chosen], ignore_index=True
    )


def _chosen(listed: list[Record], stock: str, year: int) -> tuple[str, Record]:
    """The stock's name, and its entry in the list: a published one if any, and then one for advice."""
    known = sorted({str(record["stockkeylabel"]) for record in listed})
    code, _, part = stock.partition("/")
    code = known[names.position(code, known, "stock", f"SAG, {year}")]
    own = [record for record in listed if record["stockkeylabel"] == code]
    best = max(map(_rank, own))
    entries = {record.get("assessmentkey"): record for record in own if _rank(record) == best}
    parts = {
        part_name(code, record.get("assessmentcomponent")): record for record in entries.values()
    }
    if len(parts) < len(entries):
        parts = {part_name(code, key): record for key, record in entries.items()}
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


def _rank(record: Record) -> tuple[bool, bool]:
    return is_published(_pick(record, STATUS)), names.key(record.get("purpose")) == "advice"


def _pick(record: Record, aliases: Sequence[str]) -> Any:
    return next((record[alias] for alias in aliases if record.get(alias) not in (None, "")), None)


def _stock(service: _Service, code: str, year: int, entry: Record) -> pd.DataFrame:
    key = entry.get("assessmentkey")
    records = service.get("StockDownload", assessmentKey=key)
    table = pd.DataFrame(
        [{name: _pick(r, aliases) for name, aliases in _SERIES.items()} for r in records],
        columns=list(_SERIES),
    )
    if table["ssb"].isna().all() or table["year"].isna().all():
        raise DownloadError(
            f"SAG has no biomass series for {code} in {year}. Choose another year or stock."
        )
    sources = [*service.get("FishStockReferencePoints", assessmentKey=key)[:1], records[0], entry]
    for name, aliases in _OF_THE_STOCK.items():
        table[name] = next(
            (v for source in sources if (v := _pick(source, aliases)) is not None), None
        )
    if table["blim"].isna().all():
        warn(
            f"SAG has no Blim for {code} in {year}. Add one to the table for its risk to count.",
            DataWarning,
        )
    return table.assign(stock=code, assessment_year=year)[["stock", "assessment_year", *table]]
