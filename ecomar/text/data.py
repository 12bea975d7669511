"""What was read."""

import pandas as pd

from ecobase import names, text
from ecobase.spelling import arg
from ecomar.data.stock_data import StockData, spans

_PLAIN = ("a long table", "a wide table", "")
_WORDS = {"biomass": "biomass", "f": "F", "catch": "catch", "interval": "intervals"}


def point_name(point: str) -> str:
    return point.upper() if point in ("fmsy", "bmsy") else point.capitalize()


def origin(data: StockData) -> str:
    """The layout, if it is a special one, and what biomass and F are, if the input says."""
    parts = [] if data.layout in _PLAIN else [f"Read as {data.layout}."]
    for measure, start in (("biomass", "Biomass is"), ("f", "F is")):
        stocks: dict[str, list[str]] = {}
        for stock, own in data.meanings.items():
            if measure in own:
                stocks.setdefault(own[measure], []).append(stock)
        kinds = [
            words if len(own) == len(data.stocks) else f"{words} ({names.listing(own, 4)})"
            for words, own in stocks.items()
        ]
        if kinds and kinds not in (["F"], ["f"]):
            parts.append(f"{start} {'; '.join(kinds)}.")
    return " ".join(parts)


def known(table: pd.DataFrame, column: str) -> str:
    return spans(table.index, table[column].notna().to_numpy()) if column in table else ""


def gaps(series: pd.Series) -> str:
    between = series.isna() & series.ffill().notna() & series.bfill().notna()
    return spans(series.index, between.to_numpy()) if between.any() else ""


def reading(data: StockData, table: pd.DataFrame) -> str:
    """``table`` has each stock's spans and reference points."""
    opening = f"Read as {data.layout}, by {data.time.name}: {data.time[0]} to {data.time[-1]}."
    if data.left_out:
        opening += f" Left out: {names.listing(data.left_out)}."
    series = table[["biomass", "f", "catch", "gaps"]].replace("", None).reset_index()
    points = data.reference_points.dropna(how="all").reset_index()
    meanings = [
        text.paragraph(
            f"{stock}: " + "; ".join(f"{_WORDS[m]}: {w}" for m, w in own.items()), "    "
        )
        for stock, own in data.meanings.items()
    ]
    covariates = [f"{name} ({known(data.covariates, name)})" for name in data.covariates]
    aged = [] if data.at_age.empty else list(data.at_age.index.unique("stock"))
    spawning = [f"{stock} {share:g}" for stock, share in data.spawning_time.items()]
    return text.blocks(
        text.paragraph(opening),
        text.grid(
            ["stock", "biomass", "F", "catch", "gaps in biomass"], series.itertuples(index=False)
        ),
        text.grid(["stock", *map(point_name, points.columns[1:])], points.itertuples(index=False))
        if len(points)
        else f"There are no reference points. For a risk, give Blim with {arg('reference_points')}.",
        "\n".join(meanings) or "The input does not give the units of biomass or F.",
        text.paragraph(f"Covariates: {names.listing(covariates, 40)}") if covariates else "",
        text.paragraph(f"By age: {names.listing(aged, 40)}") if aged else "",
        text.paragraph(f"Spawning times: {names.listing(spawning, 40)}") if spawning else "",
    )
