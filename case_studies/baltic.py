"""Advice and sustainable F for Baltic cod, herring and sprat (Säterberg's thesis, Paper III)."""

from typing import Any

import numpy as np
import pandas as pd
from study import SEED, Study, advice_table, main, with_interval

import ecomar

LOWER_COD_F = {"cod": 0.46, "herring": 0.26, "sprat": 0.29}


def run(study: Study) -> None:
    data = study.baltic()
    found = study.advice(study.fit(data, predation=study.real("key_runs", "baltic_2022")))
    points = found.advice["fmsy"].rename("FMSY stand-in")
    study.table("advice", advice_table(found).join(points))
    study.table("effects", found.effects.query("verdict != 'not estimated'"))
    study.figure("advice", ecomar.figures(found)["biomass"])
    long_run(study, data, found)
    limits(study, "thesis", found.fit)
    latest = ecomar.read_stocks(study.real("ecosystems", "stocks.csv"), ecosystem="baltic")
    names = dict(zip(("Cod", "Herring", "Sprat"), latest.stocks, strict=True))
    eaten = {"predation": study.real("key_runs", "baltic_2022"), "predation_names": names}
    recovered_cod(study, latest, eaten)
    fit = study.fit(latest, **eaten)
    limits(study, "latest", fit)
    poor_years(study, fit)


def recovered_cod(study: Study, every: ecomar.StockData, eaten: dict[str, Any]) -> None:
    """Herring and sprat as assessed in 2022, with cod held at its present size or at a recovered one."""
    cod, *prey = every.stocks
    size = every.biomass[cod]
    data = ecomar.read_stocks(every.select(prey).tidy(), covariates=size.reset_index())
    fit = study.fit(data, links="none", **eaten)
    levels = {"as in 2021": size.iloc[-1], "at Bpa": every.reference_points.loc[cod, "bpa"]}
    levels["as in 1980-1985"] = size.loc[1980:1985].mean()
    fits = {name: fit.under(predation=level / size.iloc[-1]) for name, level in levels.items()}
    same = {
        "f": data.reference_points["fmsy"].to_dict(),
        "runs": study.size(4000, 100),
        "seed": SEED,
    }
    biomass = {
        name: ecomar.project(one, 10, **same).runs["biomass"][:, -1] for name, one in fits.items()
    }
    rows = []
    for name, one in fits.items():
        advice = study.advice(one).advice
        changes = (biomass[name] / biomass["as in 2021"] - 1).quantile([0.5, 0.05, 0.95], "run")
        for stock, own in advice.iterrows():
            rows.append(
                {
                    "stock": stock,
                    "cod": name,
                    "cod SSB": f"{levels[name]:,.0f}",
                    "SSB in ten years at FMSY": "{:+.0%} ({:+.0%} to {:+.0%})".format(
                        *changes.sel(stock=stock).values
                    ),
                    "risk if closed": own["risk_closed"],
                    "target F": own["target_f"],
                    "target F_se": own["target_se"],
                    "catch at the advised F": with_interval(
                        own["catch"], own["catch_lower"], own["catch_upper"]
                    ),
                }
            )
    study.table("recovered", pd.DataFrame(rows).sort_values("stock", kind="stable"))


def limits(study: Study, name: str, fit: ecomar.Fit) -> None:
    """The limits with the other fisheries at their present F, and the prey's as the F on cod changes."""
    same: dict[str, Any] = {"runs": study.size(4000, 100), "seed": SEED}
    found = ecomar.limits(fit, **same)
    columns = {
        "fp05": "Fp05",
        "f_lower": "lowest safe F",
        "f_upper": "highest safe F",
        "flim": "Flim",
        "present_f": "present F",
        "risk_at_present_f": "its risk",
        "risk_closed": "risk if closed",
    }
    study.table(f"{name}_limits", found.limits[list(columns)].rename(columns=columns))
    study.table(f"{name}_effects", found.effects)
    if len(found.rebuilding):
        study.table(f"{name}_rebuilding", found.rebuilding)
    assert found.optimum is not None
    best = found.optimum
    study.table(f"{name}_optimum", best.yields.assign(feasible=best.feasible, risk=best.risk.any))
    if name == "thesis":
        figures = ecomar.figures(found)
        study.figure("herring_range", figures["range_2_herring_1_cod"], dpi=110)
        study.figure("sprat_range", figures["range_3_sprat_1_cod"], dpi=110)

    cod, rows = fit.model.data.stocks[0], []
    for f in study.size((0.2, 0.4, 0.6, 0.8, 1.0), (0.6,)):
        held = ecomar.limits(fit, at={cod: f}, **same).limits
        _, herring, sprat = (own for _, own in held.iterrows())
        row = {"F on cod": f, "cod's risk": ecomar.risk(fit, {cod: f}).by_stock[cod]}
        for stock, own in (("herring", herring), ("sprat", sprat)):
            row |= {f"{stock} Fp05": own["fp05"], f"{stock} risk if closed": own["risk_closed"]}
        rows.append(row)
    study.table(f"{name}_cod_f", pd.DataFrame(rows))


def poor_years(study: Study, fit: ecomar.Fit) -> None:
    """The limits if productivity stays as in the last five years, when cod's was low."""
    found = ecomar.limits(fit, productivity=(2017, 2021), runs=study.size(4000, 100), seed=SEED)
    study.table("poor_years", found.limits[["basis", "fp05", "flim", "risk_closed", "tmin"]])


def long_run(study: Study, data: ecomar.StockData, advice: ecomar.Advice) -> None:
    """The thesis's model and question, with the model of the advice beside it."""
    model, draws = ecomar.MAR(data), study.size(5000, 50)
    fits = {
        "plug-in (GLS)": model.fit("gls"),
        "posterior": model.fit(draws=draws, seed=SEED),
        "posterior, flat prior": model.fit(prior="flat", draws=draws, seed=SEED),
        "recommended, with predation": advice.fit,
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
