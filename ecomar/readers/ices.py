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
from ecobase.tables.sources import MAX_FILE_BYTES
from ecomar.readers.columns import ALIASES, REFERENCE_POINTS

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
    "stock_size_description": ("stocksizedescription",),
    "stock_size_units": ("stocksizeunits",),
    "fishing_pressure_description": ("fishingpressuredescription",),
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
            "address, raise --timeout, or export the table from the SAG web site."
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
        stocks: Stock codes, such as ``"her.27.25-2932"``.
        year: The assessment year.
        url: The service's base address.
        timeout: Seconds to allow each request.
        retries: Further tries after a time-out, a broken connection or a server error.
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
    known = sorted(
        {str(record["stockkeylabel"]) for record in listed if record.get("stockkeylabel")}
    )
    if not known:
        raise DownloadError(f"SAG lists no assessment for {year}. Choose an earlier year.")
    codes = [known[names.position(stock, known, "stock", f"SAG, {year}")] for stock in wanted]
    return pd.concat(
        [_stock(service, code, year, _key(listed, code, year)) for code in codes], ignore_index=True
    )


def _key(listed: list[Record], code: str, year: int) -> Any:
    own = [record for record in listed if record.get("stockkeylabel") == code]
    advice = [record for record in own if names.key(record.get("purpose")) == "advice"]
    purposes = {record.get("assessmentkey"): record.get("purpose") for record in advice or own}
    if len(purposes) > 1:
        raise DownloadError(
            f"{code} has several assessments in {year}: "
            f"{names.listing(f'{k} ({p})' for k, p in purposes.items())}. "
            "Export the one you want from the SAG web site."
        )
    ((key, purpose),) = purposes.items()
    if not advice:
        warn(
            f"The only assessment of {code} in {year} has the purpose '{purpose}', not 'Advice'.",
            DataWarning,
        )
    return key


def _pick(record: Record, aliases: Sequence[str]) -> Any:
    return next((record[alias] for alias in aliases if record.get(alias) not in (None, "")), None)


def _stock(service: _Service, code: str, year: int, key: Any) -> pd.DataFrame:
    records = service.get("StockDownload", assessmentKey=key)
    table = pd.DataFrame(
        [{name: _pick(r, aliases) for name, aliases in _SERIES.items()} for r in records],
        columns=list(_SERIES),
    )
    if table["ssb"].isna().all() or table["year"].isna().all():
        raise DownloadError(
            f"SAG has no biomass series for {code} in {year}. Choose another year or stock."
        )
    sources = [*service.get("FishStockReferencePoints", assessmentKey=key)[:1], records[0]]
    for point in REFERENCE_POINTS:
        table[point] = next(
            (v for source in sources if (v := _pick(source, ALIASES[point])) is not None), None
        )
    if table["blim"].isna().all():
        warn(
            f"SAG has no Blim for {code} in {year}. Add one to the table for its risk to count.",
            DataWarning,
        )
    return table.assign(stock=code, assessment_year=year)[["stock", "assessment_year", *table]]
