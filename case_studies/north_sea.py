"""Ten North Sea stocks: their advice, and what the long run can and cannot say at that size."""

import numpy as np
import pandas as pd
from study import SEED, Study, advice_table, main, with_interval

import ecomar

COD, COD_QUOTA = "cod.27.47d20", 14_276  # tonnes, for 2022
EATEN = {
    "Cod": COD,
    "Haddock": "had.27.46a20",
    "Saithe": "pok.27.3a46",
    "Whiting": "whg.27.47d",
    "Plaice": "ple.27.420",
}
CAUGHT = (*EATEN.values(), "sol.27.4", "tur.27.4", "wit.27.3a47d")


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
    study.figure("advice", ecomar.figures(found)["biomass"])
    cost_of_cod(study)
    long_run(study, data)


def cost_of_cod(study: Study) -> None:
    """The fleets of 2020, and their eight main stocks as assessed in 2022."""
    names = pd.read_csv(study.real("mixed_fisheries", "stock_names.csv")).set_index("stock_short")[
        "stock"
    ]
    series = pd.read_csv(study.real("ecosystems", "stocks.csv")).drop(columns="ecosystem")
    data = ecomar.read_stocks(series[series["stock"].isin(CAUGHT)])
    fit = study.fit(data, predation=study.real("key_runs", "north_sea_2023"), predation_names=EATEN)
    fleets = pd.read_csv(study.real("mixed_fisheries", "fleet_scenarios.csv"))
    fleets = fleets.query("scenario == 'sq_E' and year == 2020").assign(
        stock=fleets["stock"].map(names)
    )
    fleets = fleets.loc[
        fleets["stock"].isin(data.stocks), ["fleet", "stock", "year", "catch", "price"]
    ]
    is_cod = fleets["stock"] == COD
    quota = COD_QUOTA * fleets["catch"][is_cod] / fleets["catch"][is_cod].sum()
    found = study.advice(fit, fleets=fleets.assign(quota=quota))
    study.table("mixed_advice", advice_table(found))
    study.figure("mixed", ecomar.figures(found)["mixed_fisheries"])
    limited, free = found.mixed_fisheries, study.advice(fit, fleets=fleets[~is_cod]).mixed_fisheries
    assert limited is not None
    assert free is not None
    cases = {
        "our advice, at the best effort": (
            (free, "best within advice"),
            (limited, "best within advice"),
        ),
        "ICES's quota, at the present effort": ((limited, "status quo"), (limited, f"{COD} quota")),
    }
    # The catches of two efforts share one error, which the status quo shows.
    present = limited.scenarios.loc["status quo"].drop(index=COD)
    error = present[["catch", "catch_lower", "catch_upper"]].div(present["catch"], axis=0)
    prices, costs, values = fleets[~is_cod].set_index(["fleet", "stock"])["price"], {}, {}
    for name, pair in cases.items():
        was, now = (
            one.catches.loc[scenario, "catch"].reindex(prices.index) for one, scenario in pair
        )
        lost = error.mul((was - now).groupby("stock").sum(), axis=0)
        costs[f"lost to {name}"] = lost.apply(lambda row: with_interval(*row), axis=1)
        values[name] = [(was * prices).sum() / 1e6, 1 - (now * prices).sum() / (was * prices).sum()]
    study.table("cost", pd.DataFrame(costs))
    columns = ["value of the other stocks without it, millions", "share lost"]
    study.table("value", pd.DataFrame(values, columns).T.rename_axis("limit on cod"))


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
    own.columns = ["F at 5% risk", "F at 50% risk", "FMSY"]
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
