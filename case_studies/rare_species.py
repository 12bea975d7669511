"""Do rare species govern recovery? Counterparts of Figures 1 to 4 in Säterberg et al. (2019)."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats
from study import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    SEED,
    Study,
    main,
    panels,
    published,
    rank_correlation,
    with_error,
)

import ecolv

RATES = {
    "initial_return_rate": "initial",
    "intermediate_return_rate": "intermediate",
    "resilience": "asymptotic",
}
AGAINST_ABUNDANCE = {
    "half_life": "Half-life of a selective pulse",
    "resilience_to_abundance": "|Sensitivity of resilience|",
    "total_press_effect": "Total press effect",
}


def run(study: Study) -> None:
    webs = study.webs()
    rates_figure, rate_axes = panels(1, len(webs), 2.8, 3.0)
    scatter_figure, scatter_axes = panels(3, len(webs), 2.8, 2.5)
    by_species, by_rate = [], []
    for k, (name, replicates) in enumerate(webs.items()):
        recovery = ecolv.recovery(replicates, seed=SEED)
        table = (
            ecolv.sensitivity(replicates)
            .by_replicate.abs()
            .assign(half_life=recovery.by_replicate["half_life"])
        )
        ranked = np.sort(table["abundance"].unstack().to_numpy(), axis=1)  # the rarest first
        correlations = pd.DataFrame(
            {
                label: [stats.spearmanr(n, recovery.overall[rate]).statistic for n in ranked.T]
                for rate, label in RATES.items()
            }
        )
        draw_rates(rate_axes[k], name, correlations, len(replicates))
        by_rate.append(
            {
                "web": name,
                **{
                    f"{rate}, {end}": correlations[rate].iloc[at]
                    for rate in correlations
                    for end, at in (("rarest", 0), ("commonest", -1))
                },
            }
        )
        row: dict[str, object] = {"web": name}
        for axis, (column, label) in zip(
            scatter_axes[k :: len(webs)], AGAINST_ABUNDANCE.items(), strict=True
        ):
            row |= with_error(column, rank_correlation(table, "abundance", column))
            shown = table[table[column] > 1e-12 * table[column].max()]
            axis.scatter(shown["abundance"], shown[column], 3, BLUE, alpha=0.2, lw=0)
            axis.set(xscale="log", yscale="log", ylabel=label * (k == 0))
        scatter_axes[k].set_title(name.replace("_", " "))
        by_species.append(row | with_error("biomass range", np.log10(ranked[:, -1] / ranked[:, 0])))
    rate_axes[0].set_ylabel("Rank correlation")
    rates_figure.legend(
        *rate_axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=3,
        frameon=False,
    )
    scatter_figure.supxlabel("Equilibrium biomass")
    theirs = published("biomass_range")[["web", "mean"]].rename(columns={"mean": "published range"})
    study.table("species", pd.DataFrame(by_species).merge(theirs, how="left"))
    study.table("return_rates", pd.DataFrame(by_rate))
    study.figure("return_rates", rates_figure)
    study.figure("species", scatter_figure)


def draw_rates(axis: Axes, name: str, correlations: pd.DataFrame, replicates: int) -> None:
    for colour, (rate, values) in zip((ORANGE, GREEN, BLUE), correlations.items(), strict=True):
        axis.plot(values.index + 1, values, color=colour, label=rate)
    for sign in (-1, 1):  # the 5% level of significance
        axis.axhline(sign * 1.96 / np.sqrt(replicates - 1), color=RED, ls=":", lw=1)
    axis.set(title=name.replace("_", " "), xlabel="Biomass rank, rarest first", ylim=(-1, 1))


if __name__ == "__main__":
    main(run, __file__, __doc__)
