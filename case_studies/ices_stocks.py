"""The limits of `advise` beside the FMSY of ICES, and a replay of the last ten years."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from study import BLUE, GREEN, ORANGE, RED, SEED, Study, main, panels

import ecomar

ALPHA, YEARS_BACK, RESAMPLES = 0.05, 10, 2000
GROUPS = {"risk": BLUE, "added risk": ORANGE, "added risk, below Blim": RED}
YARDSTICKS = {"target_f": "target", "limit_f": "limit", "fmsy": "FMSY"}


def ecosystems(study: Study) -> dict[str, ecomar.StockData]:
    """Of ICES, whose stock codes hold the number of the fishing area, 27, except for sandeel."""
    table = pd.read_csv(study.real("ecosystems", "stocks.csv"))
    table = table[table["stock"].str.contains(r"\.27\.|^san\.")]
    if study.quick:
        table = table[table["ecosystem"].isin(["western_baltic", "west_of_scotland"])]
    return {str(name): ecomar.read_stocks(rows) for name, rows in table.groupby("ecosystem")}


def limits_today(study: Study, data: ecomar.StockData) -> pd.DataFrame:
    """With the facts of each stock's data and fit that bear on its limit."""
    found = study.advice(data)
    table, over_blim = found.advice, data.biomass / data.blim
    criterion = np.select(
        [table["risk_closed"] <= ALPHA, table["basis"] != "rebuild"],
        ["risk", "added risk"],
        "added risk, below Blim",
    )
    table = table.assign(
        criterion=criterion,
        ratio=table["limit_f"] / table["fmsy"],
        last_ssb=over_blim.iloc[-1],
        lowest_ssb=over_blim.min(),
        mean_f=data.f.mean() / table["fmsy"],
        highest_f=data.f.max() / table["fmsy"],
        yearly_change=np.log(data.biomass).diff().std(),
        effect=found.fit.draws["D"].mean("draw").to_pandas() * table["fmsy"],
    )
    return table[table["fmsy_source"] == "given"]


def replay(study: Study, data: ecomar.StockData) -> pd.DataFrame:
    """The advice is for the first year that is hidden, and acts on the biomass of the other nine."""
    period = YEARS_BACK - 1
    found = study.advice(data.head(-YEARS_BACK), year=int(data.time[-YEARS_BACK]), period=period)
    table = found.advice
    return table.assign(
        start=np.where(table["status"] == "below Blim", "below Blim", "above Blim"),
        fished=data.f.iloc[-YEARS_BACK:-1].mean(),
        below=(data.biomass.tail(period) < data.blim).mean(),
        fmsy=table["fmsy"].where(table["fmsy_source"] == "given"),
    )


def by_criterion(limits: pd.DataFrame) -> pd.DataFrame:
    groups = {name: limits[limits["criterion"] == name] for name in GROUPS} | {"all": limits}
    return pd.DataFrame(
        {
            "limit set on": name,
            "stocks": len(group),
            "median over FMSY": group["ratio"].median(),
            "lower quartile": group["ratio"].quantile(0.25),
            "upper quartile": group["ratio"].quantile(0.75),
            "under FMSY": (group["ratio"] < 1).sum(),
            "above any F seen": (group["ratio"] > group["highest_f"]).sum(),
            "at the edge": group["limit_is_edge"].sum(),
        }
        for name, group in groups.items()
    )


def most_different(limits: pd.DataFrame) -> pd.DataFrame:
    """By the factor between the limit and FMSY, in either direction."""
    five = np.log(limits["ratio"].clip(lower=1e-3)).abs().nlargest(5).index
    columns = {
        "criterion": "limit set on",
        "ratio": "limit",
        "limit_is_edge": "edge",
        "mean_f": "mean F",
        "highest_f": "highest F",
        "last_ssb": "last SSB",
        "lowest_ssb": "lowest SSB",
        "yearly_change": "yearly change",
        "effect": "effect of FMSY",
        "risk_closed": "risk if closed",
    }
    return limits.loc[five, list(columns)].rename(columns=columns)


def compare(stocks: pd.DataFrame, yardstick: str) -> pd.DataFrame:
    """The share of years below Blim on each side of a yardstick, with errors from resampled ecosystems."""
    seas = stocks.index.unique("ecosystem")
    weights = np.random.default_rng(SEED).multinomial(
        len(seas), np.full(len(seas), 1 / len(seas)), RESAMPLES
    )

    def resampled(group: pd.DataFrame) -> pd.Series:
        """NaN where a resample has none of these stocks."""
        times = weights[:, seas.get_indexer(group.index.get_level_values("ecosystem"))]
        return pd.Series(times @ group["below"].to_numpy()) / pd.Series(times.sum(axis=1))

    rows = []
    for start, group in stocks.dropna(subset=yardstick).groupby("start"):
        over = group["fished"] > group[yardstick]
        row = {"against": YARDSTICKS[yardstick], "at the start": start}
        for side, part in (("within", group[~over]), ("over", group[over])):
            row[f"stocks {side}"] = len(part)
            row[side], row[f"{side}_se"] = part["below"].mean(), resampled(part).std()
        row["difference"] = row["over"] - row["within"]
        row["difference_se"] = (resampled(group[over]) - resampled(group[~over])).std()
        rows.append(row)
    return pd.DataFrame(rows)


def counts(stocks: pd.DataFrame) -> pd.DataFrame:
    fished = np.where(stocks["fished"] > stocks["target_f"], "over target", "within target")
    groups = stocks.assign(side=fished, ever=stocks["below"] > 0).groupby(["start", "side"])
    table = groups.agg(
        **{
            "stocks": ("ever", "size"),
            "ever below Blim": ("ever", "sum"),
            "share of years": ("below", "mean"),
            "stated at the target": ("risk", "mean"),
        }
    )
    return table.rename_axis(["at the start", "fished"])


def draw_limits(limits: pd.DataFrame) -> Figure:
    figure, (axis,) = panels(1, 1, 7.5, 8)
    ordered = limits.sort_values("ratio").reset_index()
    for name, colour in GROUPS.items():
        group = ordered[ordered["criterion"] == name]
        axis.plot(group["ratio"], group.index, "o", color=colour, label=f"limit on {name}")
    axis.plot(ordered["highest_f"], ordered.index, "|", color="0.4", label="highest F in the data")
    axis.axvline(1, color="0.5", linestyle=":")
    axis.set(xscale="log", xlabel="Limit over FMSY", ylim=(-1, len(ordered)))
    axis.set_xticks([0.125, 0.25, 0.5, 1, 2, 4, 8])
    axis.xaxis.set_major_formatter("{x:g}")
    axis.xaxis.minorticks_off()
    axis.set_yticks(ordered.index, ordered["stock"], fontsize=8)
    axis.grid(axis="y", color="0.93")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def draw_five(five: pd.DataFrame, seas: dict[str, ecomar.StockData]) -> Figure:
    figure, axes = panels(2, len(five), 2.2, 2.2)
    for top, bottom, (sea, stock) in zip(axes, axes[len(five) :], five.index, strict=False):
        data = seas[sea]
        top.plot(data.biomass[stock] / data.blim[stock], color=BLUE)
        bottom.plot(data.f[stock] / data.reference_points.loc[stock, "fmsy"], color=GREEN)
        bottom.axhline(five.loc[(sea, stock), "limit"], color=RED, linestyle="--")
        top.set_title(stock, fontsize="medium")
        for axis in (top, bottom):
            axis.axhline(1, color="0.5", linestyle=":")
            axis.set_ylim(0)
    axes[0].set_ylabel("SSB over Blim")
    axes[len(five)].set_ylabel("F over FMSY;\nthe limit is dashed")
    return figure


def draw_replay(stocks: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, 4.4, 3.3)
    for axis, start in zip(axes, ("above Blim", "below Blim"), strict=True):
        group = stocks[stocks["start"] == start]
        axis.plot(group["fished"] / group["target_f"], group["below"], "o", color=BLUE, alpha=0.6)
        axis.axvline(1, color="0.5", linestyle=":")
        axis.set(xscale="log", ylim=(-0.05, 1.05), title=f"Stocks that started {start}")
        axis.set_xticks([0.5, 1, 2, 4, 8, 16])
        axis.xaxis.set_major_formatter("{x:g}")
        axis.xaxis.minorticks_off()
        axis.set(xlabel="Mean F over the advised target", ylabel="Share of years below Blim")
    return figure


def run(study: Study) -> None:
    seas = ecosystems(study)
    limits, replayed = (
        pd.concat({name: job(study, data) for name, data in seas.items()}, names=["ecosystem"])
        for job in (limits_today, replay)
    )
    study.table("limits", by_criterion(limits))
    study.figure("limits", draw_limits(limits))
    five = most_different(limits)
    study.table("five", five.droplevel("ecosystem"))
    study.figure("five", draw_five(five, seas))
    study.table("counts", counts(replayed))
    study.table("replay", pd.concat(compare(replayed, name) for name in YARDSTICKS))
    study.figure("replay", draw_replay(replayed))


if __name__ == "__main__":
    main(run, __file__, __doc__)
