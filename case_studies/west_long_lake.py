"""Interactions and stability of the West Long Lake plankton, with gaps and observation error."""

import numpy as np
import pandas as pd
from study import SEED, Study, main, published

import ecomar

GROUPS = LARGE, SMALL, DAPHNIA, OTHERS = ["Large Phyto", "Small Phyto", "Daphnia", "Non-daphnia"]
LINKS = [
    (SMALL, LARGE),
    (DAPHNIA, SMALL),
    (OTHERS, SMALL),
    (SMALL, OTHERS),
    ("Phosph", LARGE),
    ("Phosph", SMALL),
]
VARIANCES = [0.04, 0.04, 0.16, 0.16]


def run(study: Study) -> None:
    table = pd.read_csv(study.real("plankton", "west_long_lake.csv"))
    data = ecomar.read_stocks(
        table.assign(Phosph=np.log(table["Phosph"])), stocks=GROUPS, covariate_columns=["Phosph"]
    )
    exact, bridged, noisy = (
        ecomar.MAR(data, links=LINKS, observation_variance=v) for v in (None, 0, VARIANCES)
    )
    draws = study.size(2000, 20)
    posteriors = {
        "complete weeks only": exact.fit(draws=draws, seed=SEED),
        "gaps bridged": bridged.fit(draws=draws, seed=SEED),
        "gaps and observation error": noisy.fit(draws=draws, seed=SEED),
    }
    best, full = noisy.fit("ml"), posteriors["gaps and observation error"]
    estimates = {
        "maximum likelihood": best,
        "posterior": full,
        "complete weeks only": posteriors["complete weeks only"],
    }
    effects = (
        published("marss_west_long_lake")
        .rename(columns={"cause": "source"})
        .set_index(["stock", "source"])
        .rename(columns={"estimate": "MARSS"})
    )
    for name, fit in estimates.items():
        summary = fit.summary().xs("B")
        effects[name], effects[f"{name}_se"] = summary["estimate"], summary["se"]
    study.table("interactions", effects)

    measures = {name: ecomar.stability(fit).measures for name, fit in posteriors.items()}
    chosen = ["return_rate_mean", "variance_from_interactions", "reactivity"]
    study.table(
        "stability",
        pd.concat({name: found.loc[chosen] for name, found in measures.items()}, names=["model"]),
    )
    study.figure("data", ecomar.figures(full)["data"])
    study.figure("impulse_responses", ecomar.figures(ecomar.stability(full))["impulse_responses"])


if __name__ == "__main__":
    main(run, __file__, __doc__)
