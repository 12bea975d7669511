"""Ten North Sea stocks: their advice, and what the long run can and cannot say at that size."""

import numpy as np
import pandas as pd
from study import SEED, Study, advice_table, main

import ecomar


def run(study: Study) -> None:
    data = ecomar.read_stocks(
        study.real("north_sea", "sag_summary.csv"),
        reference_points=study.real("north_sea", "sag_reference_points.csv"),
        years=(1990, None),  # when all ten are assessed
    )
    found = study.advice(data.select(data.stocks[: study.size(None, 3)]))
    table = found.advice
    ratio = (table["target_f"] / table["fmsy"]).where(table["fmsy_source"] == "given")
    study.table("advice", advice_table(found).assign(**{"target over FMSY": ratio}))
    study.table("joint", pd.DataFrame([found.joint]))
    study.table("verdicts", found.effects["verdict"].value_counts().rename("pairs").to_frame())
    study.figure("advice", ecomar.figures(found)["biomass"])
    long_run(study, data)


def long_run(study: Study, data: ecomar.StockData) -> None:
    """By the thesis's model."""
    # Fewer stocks over the same years, adding them in order of mean biomass.
    order, draws, rows = (
        data.biomass.mean().sort_values(ascending=False).index,
        study.size(2000, 25),
        [],
    )
    for count in study.size((2, 4, 6, 8, 10), (10,)):
        model = ecomar.MAR(data.select(order[:count].tolist()))
        fit = model.fit(draws=draws, seed=SEED)
        rows.append({"stocks": count, "GLS": by_gls(model), **what_was_learnt(fit)})
    study.table("sizes", pd.DataFrame(rows))

    found = ecomar.risk(fit)
    own = ecomar.reference_f(fit)[["fp05", "flim", "fmsy"]]
    study.table(
        "stocks", pd.concat([found.f.rename("mean F"), found.by_stock, own], axis=1).sort_index()
    )
    study.figure("interactions", ecomar.figures(fit)["interactions"])
    if study.quick:
        return
    assessment = ecomar.assess(fit)
    assert assessment.risk_at_fmsy is not None
    cases = {
        "mean F": found,
        "FMSY where given": assessment.risk_at_fmsy,
        "safest F": assessment.sustainable.safest,
    }
    study.table(
        "risk",
        pd.DataFrame(
            [(at, r.any, *(r.interval or ()), len(r.extrapolated)) for at, r in cases.items()],
            columns=["at", "risk", "5%", "95%", "F outside the observed"],
        ),
    )
    study.figure("risk", ecomar.figures(assessment)["risk"])
    study.table("priors", ecomar.check(fit, seed=SEED).prior_sensitivity)
    study.table("hindcast", ecomar.hindcast(fit, origins=8, ahead=1).scores.groupby("model").mean())


def by_gls(model: ecomar.MAR) -> str:
    try:
        ecomar.stationary(model.fit("gls"))
    except ecomar.NonStationaryError:
        return "non-stationary"
    except ecomar.FitError:
        return "unbounded"
    return "fits"


def what_was_learnt(fit: ecomar.Fit) -> dict[str, float]:
    links = fit.summary().reset_index().query("parameter == 'B' and stock != source")
    prior_sd = 0.5 / np.sqrt(len(fit.model.data.stocks) - 1)
    return {
        "links": len(links),
        "clear of zero": int((links["lower"] * links["upper"] > 0).sum()),
        "posterior over prior sd": links["se"].median() / prior_sd,
        "risk": ecomar.risk(fit).any,
    }


if __name__ == "__main__":
    main(run, __file__, __doc__)
