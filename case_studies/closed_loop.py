"""Advice against a truth that is not its model: a simulated Lotka-Volterra fishery, in closed loop."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import simulated_fishery as truth
from matplotlib.figure import Figure
from simulated_fishery import BLIM, FMSY, MSY, STOCKS, Fishery, Floats, Rule
from study import BLUE, GREEN, ORANGE, RED, SEED, Study, main, panels, with_error

import ecomar

HISTORY, INTERVAL, PERIOD, LONG_RUN = 35, 5, 10, 20
ALPHA = 0.05


@dataclass(frozen=True)
class Decision:
    """``stated`` is each stock's risk over a period that starts after ``delay`` years."""

    target: Floats
    rule: Callable[[Floats], Rule]
    basis: list[str] | str = "given"
    stated: Floats | None = None
    delay: int = 0


def advice_table(data: ecomar.StockData, seed: int) -> pd.DataFrame:
    """With no year between the data and the advice, and the true size of the assessment error."""
    return ecomar.advise(
        ecomar.recommended(data).fit(draws=300, chains=2, seed=seed, progress=False),
        ALPHA,
        period=PERIOD,
        year=int(data.time[-1]),
        assessment_sd=truth.ERROR_SD,
        assessment_autocorrelation=truth.ERROR_AUTOCORRELATION,
        mohns_rho=0.0,
        runs=1000,
        seed=seed,
    ).advice


def as_decision(table: pd.DataFrame) -> Decision:
    target, risk = table.loc[STOCKS, ["target_f", "risk"]].to_numpy().T
    return Decision(target, truth.ices_rule, list(table.loc[STOCKS, "basis"]), risk)


def multispecies(data: ecomar.StockData, seed: int) -> Decision:
    return as_decision(advice_table(data, seed))


def single_species(data: ecomar.StockData, seed: int) -> Decision:
    return as_decision(pd.concat(advice_table(data.select([stock]), seed) for stock in STOCKS))


def best_yield(fit: ecomar.Fit) -> tuple[ecomar.Risk, bool]:
    """The F of most yield within the limit, or else the safest; and whether it meets the limit."""
    best = ecomar.optimal_f(fit, ALPHA, prices=dict(zip(STOCKS, 1 / MSY, strict=True)))
    return best.risk, best.feasible


def share_of_fmsy(fit: ecomar.Fit) -> tuple[ecomar.Risk, bool]:
    """The largest share of every FMSY within the limit, or else the safest share."""
    tried = []
    for share in np.linspace(1, 0, 21):
        tried.append(ecomar.risk(fit, dict(zip(STOCKS, share * FMSY, strict=True))))
        if tried[-1].any <= ALPHA:
            return tried[-1], True
    return min(tried, key=lambda found: found.any), False


def plug_in(
    choose: Callable[[ecomar.Fit], tuple[ecomar.Risk, bool]], data: ecomar.StockData, seed: int
) -> Decision:
    """A constant F from the classic model's long run. A fit that has none keeps the last F."""
    try:
        found, within = choose(ecomar.MAR(data).fit("gls"))
    except (ecomar.NonStationaryError, ecomar.FitError):
        return Decision(data.f[STOCKS].dropna().to_numpy()[-1], truth.constant, "last F")
    f, risk = found.f[STOCKS].to_numpy(), found.by_stock[STOCKS].to_numpy()
    return Decision(f, truth.constant, "within limit" if within else "safest", risk, LONG_RUN)


def plug_in_with_rule(data: ecomar.StockData, seed: int) -> Decision:
    """The stated risk is that of a constant F, so it does not apply."""
    return replace(plug_in(share_of_fmsy, data, seed), rule=truth.ices_rule, stated=None)


PROCEDURES: dict[str, Callable[[ecomar.StockData, int], Decision]] = {
    "advise": multispecies,
    "single species": single_species,
    "plug-in optimum": partial(plug_in, best_yield),
    "plug-in limit": partial(plug_in, share_of_fmsy),
    "plug-in limit with rule": plug_in_with_rule,
    "FMSY with rule": lambda data, seed: Decision(FMSY, truth.ices_rule),
    "FMSY": lambda data, seed: Decision(FMSY, truth.constant),
    "no fishing": lambda data, seed: Decision(0 * FMSY, truth.constant),
}


def true_risk(fishery: Fishery, decision: Decision, futures: int, seed: int) -> Floats:
    """What was stated, measured in the truth: from its present state, with no further advice."""
    rng, below = np.random.default_rng(seed), []
    for _ in range(futures):
        future = fishery.copy()
        future.manage(decision.rule(decision.target), decision.delay + PERIOD, rng)
        below.append(future.biomass(PERIOD) < BLIM)
    return np.mean(below, axis=(0, 1))


def replicate(number: int, rounds: int, futures: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Outcomes and decisions by stock. Every procedure meets the same history, noise and errors."""
    rng = np.random.default_rng([SEED, number])
    past = truth.history(HISTORY, rng)
    seeds = rng.integers(2**31, size=(rounds, 3)).tolist()
    outcomes, decisions = [], []
    for name, decide in PROCEDURES.items():
        fishery, labels = past.copy(), {"replicate": number, "procedure": name, "stock": STOCKS}
        for of_fit, of_futures, of_years in seeds:
            decision = decide(fishery.observed(), of_fit)
            row = {**labels, "basis": decision.basis, "target": decision.target / FMSY}
            if decision.stated is not None:
                row["stated"] = decision.stated
                row["true"] = true_risk(fishery, decision, futures, of_futures)
            decisions.append(pd.DataFrame(row))
            fishery.manage(
                decision.rule(decision.target), INTERVAL, np.random.default_rng(of_years)
            )
        below = fishery.biomass(rounds * INTERVAL) < BLIM
        measures = {
            "risk": below.mean(axis=0),
            "joint risk": below.any(axis=1).mean(),
            "yield": np.mean(fishery.catch[HISTORY:], axis=0) / MSY,
        }
        outcomes.append(pd.DataFrame({**labels, **measures}))
    return pd.concat(outcomes), pd.concat(decisions)


def means(table: pd.DataFrame, by: list[str], columns: list[str]) -> pd.DataFrame:
    """With standard errors over replicates, which are the independent units."""
    rows = []
    for labels, group in table.groupby(by, sort=False):
        row: dict[str, Any] = dict(zip(by, labels, strict=True))
        for name, values in group.groupby("replicate")[columns].mean().items():
            row |= with_error(name, values)
        rows.append(row)
    return pd.DataFrame(rows)


def against_advise(outcomes: pd.DataFrame) -> pd.DataFrame:
    """Differences within each replicate, so that the shared noise cancels."""
    values = outcomes.set_index(["procedure", "replicate", "stock"])[["risk", "yield"]]
    differences = values.drop("advise", level="procedure") - values.loc["advise"]
    ordered = differences.reorder_levels(values.index.names).loc[list(PROCEDURES)[1:]]
    return means(ordered.reset_index(), ["procedure"], ["risk", "yield"])


def stated_and_true(decisions: pd.DataFrame) -> pd.DataFrame:
    stated = decisions.dropna(subset="stated")
    stated = stated.assign(excess=stated["true"] - stated["stated"])
    with_total = pd.concat([stated, stated.assign(stock="all")])
    table = means(with_total, ["procedure", "stock"], ["target", "stated", "true", "excess"])
    return table.set_index("procedure").loc[stated["procedure"].unique()].reset_index()


def by_basis(decisions: pd.DataFrame) -> pd.DataFrame:
    """The risks are means over the replicates in which that basis arose."""
    chosen = decisions[decisions["procedure"].isin(["advise", "plug-in optimum", "plug-in limit"])]
    shares = chosen.groupby("procedure")["basis"].value_counts(normalize=True).rename("share")
    risks = means(chosen, ["procedure", "basis"], ["stated", "true"])
    return shares.reset_index().merge(risks)


def draw(overall: pd.DataFrame, calibration: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(1, 2, 4.6, 4.2)
    colours = dict(
        zip(PROCEDURES, (BLUE, GREEN, RED, ORANGE, "#CC79A7", "0.1", "0.45", "0.7"), strict=True)
    )
    for name, row in overall.set_index("procedure").iterrows():
        point = (row["yield"], row["risk"], row["risk_se"], row["yield_se"])
        size = 11 if name == "advise" else 5  # single species can lie on top of it
        left.errorbar(*point, fmt="o", markersize=size, color=colours[name], label=name)
    left.axhline(ALPHA, color="0.5", linestyle=":")
    left.set(xlabel="Yield over MSY", ylabel="True risk", title="Mean of the three stocks")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    for marker, stock in zip("o^s", STOCKS, strict=True):
        for _, row in calibration[calibration["stock"] == stock].iterrows():
            point = (row["stated"], row["true"], row["true_se"], row["stated_se"])
            right.errorbar(*point, fmt=marker, color=colours[row["procedure"]])
        right.plot([], [], marker, color="0.3", label=stock)
    right.axline((0, 0), slope=1, color="0.5", linestyle=":", label="as stated")
    right.set(xlabel="Stated risk", ylabel="True risk", title="Each stock", xlim=0, ylim=0)
    right.legend(frameon=False)
    return figure


def report(study: Study, outcomes: pd.DataFrame, decisions: pd.DataFrame) -> None:
    study.table("truth", truth.POINTS.assign(unfished=truth.UNFISHED, msy=MSY).round(2))
    overall = means(outcomes, ["procedure"], ["risk", "joint risk", "yield"])
    study.table("outcomes", overall)
    for measure in ("risk", "yield"):
        wide = outcomes.pivot_table(measure, ["replicate", "procedure"], "stock", sort=False)
        study.table(measure, means(wide.reset_index(), ["procedure"], STOCKS))
    study.table("differences", against_advise(outcomes))
    calibration = stated_and_true(decisions)
    study.table("calibration", calibration)
    study.table("bases", by_basis(decisions))
    study.figure("outcomes", draw(overall, calibration))


def run(study: Study) -> None:
    rounds, futures = study.size((4, 3), (1, 1))
    results = [replicate(number, rounds, futures) for number in range(study.size(60, 2))]
    outcomes, decisions = (pd.concat(parts) for parts in zip(*results, strict=True))
    report(study, outcomes, decisions)


if __name__ == "__main__":
    main(run, __file__, __doc__)
