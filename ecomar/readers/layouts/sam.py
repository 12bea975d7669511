"""Summaries from SAM and WHAM, in which each estimate is followed by its own Low and High."""

import re
from dataclasses import replace

from ecobase import names
from ecobase.tables import Table
from ecomar.readers.layouts.request import Request

NAME = "a summary from SAM or WHAM"
_ENDS = {"low": r"(low|lower|lo)\d*", "high": r"(high|upper|hi)\d*"}  # R and pandas number repeats


def convert(table: Table, request: Request) -> Table | None:
    keys, header = [names.column_key(name) for name in table.header], list(table.header)
    followed = [
        k
        for k in range(len(keys) - 2)
        if re.fullmatch(_ENDS["low"], keys[k + 1]) and re.fullmatch(_ENDS["high"], keys[k + 2])
    ]
    if not followed or request.columns.named.keys() & _ENDS.keys():
        return None
    biomass = request.columns.find(table, "biomass")
    if biomass is None:
        return None
    for k in followed:
        estimate = "SSB" if k == biomass else f"of {header[k]}"
        header[k + 1 : k + 3] = f"low {estimate}", f"high {estimate}"
    return replace(table, header=header)
