"""Keystone species and collapse (Berg's thesis): do small and large perturbations agree?"""

import numpy as np
import pandas as pd
from study import BLUE, SEED, Study, main, panels, published, with_error

import ecolv

SENSITIVITIES = {
    "resilience": "resilience_to_growth_rate",
    "equilibrium": "equilibrium_to_growth_rate",
}


def run(study: Study) -> None:
    webs, rows, agreement = study.webs(), [], []
    figure, axes = panels(2, len(webs), 2.8, 2.5)
    for k, (name, replicates) in enumerate(webs.items()):
        table = np.log10(
            ecolv.sensitivity(replicates)
            .by_replicate[list(SENSITIVITIES.values())]
            .abs()
            .clip(lower=1e-15)
        )
        table["mass"] = np.log10(
            np.concatenate([community.web.nodes["body_mass"] for community in replicates])
        )
        row: dict[str, object] = {"web": name}
        for axis, (label, column) in zip(axes[k :: len(webs)], SENSITIVITIES.items(), strict=True):
            row |= with_error(label, table.groupby("replicate").corr().xs("mass", level=1)[column])
            axis.scatter(table["mass"], table[column], 3, BLUE, alpha=0.2, lw=0)
            axis.set_ylabel(f"log10 sensitivity of {label}" * (k == 0))
        axes[k].set_title(name.replace("_", " "))
        rows.append(row)

        # Removals are the slow part, so they use the first 30 replicates.
        some = ecolv.Replicates(list(replicates)[:30])
        removed = ecolv.removal(
            some, orders=None if name == "assembled" else [], random_orders=1, seed=SEED
        )
        each = (
            ecolv.keystones(removed).by_replicate.groupby("replicate").corr().xs("removal", level=1)
        )
        agreement.append(
            {
                "web": name,
                **{
                    key: value
                    for method in each.columns[1:]
                    for key, value in with_error(method, each[method]).items()
                },
            }
        )
    figure.supxlabel("log10 body mass")
    study.figure("mass", figure)
    study.table(
        "mass",
        pd.concat(
            [
                pd.DataFrame(rows),
                published("sensitivity_and_mass").assign(web=lambda t: t["web"] + " (published)"),
            ]
        ),
    )
    study.table("agreement", pd.DataFrame(agreement))
    study.table("r50", removed.r50.drop(columns=["topological_lower", "topological_upper"]))
    study.figure("robustness", ecolv.figures(removed)["robustness"])
    study.table("mass_of_means", mass_of_means(study))
    study.table("weak_self_limitation", weak_self_limitation(study))


def mass_of_means(study: Study) -> pd.DataFrame:
    """Over small webs, the range of the correlation with each species' mean sensitivity over replicates."""
    rng, rows = np.random.default_rng(SEED), []
    for _ in range(study.size(20, 2)):
        web = ecolv.assembled_community(study.size(20, 12), seed=rng).web
        replicates = ecolv.parameterise(web, study.size(20, 3), seed=SEED)
        sizes = ecolv.sensitivity(replicates).by_replicate[list(SENSITIVITIES.values())].abs()
        means = np.log10(sizes.groupby("species").mean())
        rows.append(means.corrwith(np.log10(web.nodes["body_mass"])).set_axis(list(SENSITIVITIES)))
    return pd.DataFrame(rows).agg(["min", "median", "max"]).rename_axis("over webs")


def weak_self_limitation(study: Study) -> pd.DataFrame:
    """R50 from the top down and from the bottom up, at a tenth of the default self-limitation."""
    rng = np.random.default_rng(SEED)
    webs = ecolv.Replicates(
        ecolv.assembled_community(study.size(50, 12), self_limitation=-0.001, seed=rng)
        for _ in range(study.size(30, 2))
    )
    removed = ecolv.removal(webs, orders=["high_trophic_level", "low_trophic_level"], seed=SEED)
    return removed.r50.filter(like="dynamical")


if __name__ == "__main__":
    main(run, __file__, __doc__)
