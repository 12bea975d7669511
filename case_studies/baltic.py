"""Advice and sustainable F for Baltic cod, herring and sprat (Säterberg's thesis, Paper III)."""

import numpy as np
import pandas as pd
from study import SEED, Study, advice_table, main

import ecomar

LOWER_COD_F = {"cod": 0.46, "herring": 0.26, "sprat": 0.29}


def run(study: Study) -> None:
    data = study.baltic()
    found = study.advice(data)
    points = found.advice["fmsy"].rename("FMSY stand-in")
    study.table("advice", advice_table(found).join(points))
    study.table("effects", found.effects)
    study.figure("advice", ecomar.figures(found)["biomass"])
    long_run(study, data, found)


def long_run(study: Study, data: ecomar.StockData, advice: ecomar.Advice) -> None:
    """The thesis's model and question, with the model of the advice beside it."""
    model, draws = ecomar.MAR(data), study.size(5000, 50)
    fits = {
        "plug-in (GLS)": model.fit("gls"),
        "posterior": model.fit(draws=draws, seed=SEED),
        "posterior, flat prior": model.fit(prior="flat", draws=draws, seed=SEED),
        "recommended model": advice.fit,
    }
    targets = advice.advice["target_f"].to_dict()
    study.table(
        "risk", pd.DataFrame([{"fit": name, **risks(fit, targets)} for name, fit in fits.items()])
    )

    limits, regions = [], []
    for name, alpha in (("plug-in (GLS)", 0.05), ("posterior", 0.05), ("posterior", 0.2)):
        ranges = ecomar.sustainable_f(fits[name], alpha).limits
        limits.append(
            {
                "fit": name,
                "alpha": alpha,
                **{s: ", ".join(map(str, r)) or "none" for s, r in ranges.items()},
            }
        )
    for alpha in (0.05, 0.2):
        region = ecomar.sustainable_region(fits["posterior"], alpha, points=study.size(61, 9))
        shares = ("share", "plug_in_share", "single_species_share", "single_species_safe_share")
        regions.append({"alpha": alpha, **{name: getattr(region, name) for name in shares}})
    study.table("limits", pd.DataFrame(limits))
    study.table("regions", pd.DataFrame(regions, dtype=float))
    study.figure("region", ecomar.figures(region)["region"])
    study.figure("risk", ecomar.figures(ecomar.assess(fits["posterior"]))["risk"])

    # A stock has a lower limit where fishing it less raises the risk.
    posterior = fits["posterior"]
    mean_f, at_mean = ecomar.risk(posterior).f, ecomar.risk(posterior).draws
    halved = {stock: ecomar.risk(posterior, {stock: f / 2}) for stock, f in mean_f.items()}
    rows = [
        (stock, found.any, np.mean(found.draws > at_mean), found.binding_stock)
        for stock, found in halved.items()
    ]
    study.table(
        "halving",
        pd.DataFrame(
            rows, columns=["F halved for", "risk", "probability that risk rises", "most at risk"]
        ),
    )


def risks(fit: ecomar.Fit, targets: dict[str, float]) -> dict[str, float]:
    here = ecomar.risk(fit)
    error = here.draws.std() / np.sqrt(fit.diagnostics["min_ess"]) if fit.diagnostics else np.nan
    return {
        "at mean F": here.any,
        "at mean F_se": error,
        "at lower cod F": ecomar.risk(fit, LOWER_COD_F).any,
        "at the targets": ecomar.risk(fit, targets).any,
        "lowest": ecomar.safest_f(fit).any,
    }


if __name__ == "__main__":
    main(run, __file__, __doc__)
