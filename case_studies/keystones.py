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


if __name__ == "__main__":
    main(run, __file__, __doc__)
