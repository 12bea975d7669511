"""Which ranking predicts extinction cascades? Figures 1 to 3 and Table 1 of Fowler (2005)."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special
from statsmodels.api import GLM, families
from study import BLUE, GREEN, ORANGE, SEED, Study, main, panels, published, with_error

import ecolv

MEASURES = ["competitive_effect", "competitive_response", "competitive_balance"]
RANKINGS = {"abundance": "abundance", "competitive": "competitive_balance"}
Results = dict[str, np.ndarray]


def run(study: Study) -> None:
    count = study.size(1000, 25)
    found = {
        size: ecolv.run_replicates(partial(one_community, size), count, seed=SEED)
        for size in (4, 7, 8, 10)
    }
    rows = []
    for expected in published("cascades").to_dict("records"):
        results = found[expected["species"]]
        row = {
            "species": expected["species"],
            **with_error("probability", results["cascade"].mean(axis=1)),
            "published": expected["probability"],
        }
        for ranking, measure in RANKINGS.items():
            cascades = by_rank(results, measure)
            resampled = np.random.default_rng(SEED).choice(cascades, (study.size(200, 3), count))
            row[f"{ranking} slope"], row[f"{ranking} slope_se"] = (
                logistic(cascades)[1],
                np.std([logistic(c)[1] for c in resampled]),
            )
            row[f"published {ranking} slope"] = expected[f"{ranking}_slope"]
        rows.append(row)
    study.table("cascades", pd.DataFrame(rows))

    table = published("rank_correlations").set_index("measure").add_prefix("published ")
    table["values"] = [
        np.corrcoef(found[10]["abundance"].ravel(), found[10][m].ravel())[0, 1] for m in table.index
    ]
    table["ranks"] = [
        np.corrcoef(ranks(found[8]["abundance"]).ravel(), ranks(found[8][m]).ravel())[0, 1]
        for m in table.index
    ]
    study.table("correlations", table.assign(standard_error=1 / np.sqrt(8 * count)))
    study.table("other_reading", other_reading(table.filter(like="published"), found[8]))
    study.figure("rankings", rankings_figure(found[8]))
    study.figure("cascades", cascades_figure(found))
    study.figure("rank_changes", changes_figure(found[7]))


def one_community(size: int, rng: np.random.Generator) -> Results:
    """Row j of ``after`` holds what the others' measures become when j is removed."""
    community = ecolv.competition_community(size, seed=rng)
    removal = ecolv.removal(community, orders=[], floor=1e-6, seed=SEED)
    results = {
        name: removal.table[name].to_numpy(dtype=float)
        for name in ("abundance", "cascade", *MEASURES)
    }
    alpha, removed = community.interactions.to_numpy() / -1.75, np.eye(size, dtype=bool)
    after = {
        "abundance": [ecolv.remove(community, name) for name in community.species],
        "competitive_balance": results["competitive_balance"] - alpha + alpha.T,
    }
    return {
        **results,
        "lost": removal.lost.to_numpy().T,
        **{f"{name}_after": np.where(removed, np.inf, v) for name, v in after.items()},
    }


def other_reading(theirs: pd.DataFrame, results: Results) -> pd.DataFrame:
    """Both correlations from the same communities, and sort indices in place of ranks."""
    readings = {"values": results, "sort indices": {m: v.argsort() for m, v in results.items()}}
    ours = {
        name: [np.corrcoef(x["abundance"].ravel(), x[m].ravel())[0, 1] for m in theirs.index]
        for name, x in readings.items()
    }
    return theirs.assign(**ours)


def ranks(values: np.ndarray) -> np.ndarray:
    """1 for the lowest, along the last axis."""
    return values.argsort(axis=-1).argsort(axis=-1) + 1


def by_rank(results: Results, measure: str) -> np.ndarray:
    return np.take_along_axis(results["cascade"], results[measure].argsort(axis=1), axis=1)


def logistic(cascades: np.ndarray) -> np.ndarray:
    """Intercept and slope, fitted to each rank's share of cascades with unit weights."""
    rank = np.arange(1, cascades.shape[1] + 1)
    return (
        GLM(cascades.mean(axis=0), np.c_[np.ones(len(rank)), rank], families.Binomial())
        .fit()
        .params
    )


def bubbles(axis: Axes, x: np.ndarray, y: np.ndarray, x_label: str, y_label: str) -> None:
    places, counts = np.unique([x.ravel(), y.ravel()], axis=1, return_counts=True)
    axis.scatter(places[0], places[1], 300 * counts / counts.max(initial=1), BLUE, alpha=0.7, lw=0)
    axis.set(xlabel=x_label, ylabel=y_label)
    axis.margins(0.1)


def rankings_figure(results: Results) -> Figure:
    figure, axes = panels(1, 3)
    for axis, measure in zip(axes, MEASURES, strict=True):
        bubbles(
            axis,
            ranks(results["abundance"]),
            ranks(results[measure]),
            "Abundance rank",
            f"Rank by {measure.replace('_', ' ')}",
        )
    return figure


def cascades_figure(found: dict[int, Results]) -> Figure:
    figure, axes = panels(2, 2, 4.2, 3.1)
    for k, (ranking, measure) in enumerate(RANKINGS.items()):
        for colour, expected in zip(
            (BLUE, ORANGE, GREEN), published("cascades").to_dict("records"), strict=True
        ):
            size, rank = expected["species"], np.arange(1, expected["species"] + 1)
            axes[k].plot(
                rank,
                by_rank(found[size], measure).mean(axis=0),
                "o",
                color=colour,
                label=f"{size} species",
            )
            axes[k].plot(
                rank,
                special.expit(
                    expected[f"{ranking}_intercept"] + expected[f"{ranking}_slope"] * rank
                ),
                color=colour,
            )
        axes[k].set(
            xlabel=f"{ranking.capitalize()} rank removed",
            ylabel="Probability of a cascade",
            ylim=(0, 1),
        )
        community, removed, lost = np.nonzero(found[7]["lost"])
        rank = ranks(found[7][measure])
        gone, victim = rank[community, removed], rank[community, lost]
        bubbles(
            axes[2 + k],
            gone,
            victim - (victim > gone),
            f"{ranking.capitalize()} rank removed",
            "Rank lost, among the rest",
        )
    axes[0].legend(frameon=False, title="Ours; lines as published", fontsize=8, title_fontsize=8)
    return figure


def changes_figure(results: Results) -> Figure:
    figure, axes = panels(2, 2, 4.2, 3.1)
    for k, (ranking, measure) in enumerate(RANKINGS.items()):
        before = ranks(results[measure])
        for axis, end, rank in ((axes[k], "lowest", 1), (axes[2 + k], "highest", 7)):
            after, kept = ranks(results[f"{measure}_after"][before == rank]), before != rank
            bubbles(
                axis,
                before[kept],
                after[kept],
                f"{ranking.capitalize()} rank before",
                f"After removing the {end}",
            )
    return figure


if __name__ == "__main__":
    main(run, __file__, __doc__)
