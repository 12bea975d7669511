"""Learn the numbers of fishing's footprint from age-structured assessments, replayed at another F.

    python validation/learn_footprint.py DATA [--write]

Each replay has a footprint that fits it best. Its log effect and logit fading are regressed on what
a model would know of the stock, and the scatter about that gives their spread. Every replay counts
twice, with and without its spawning time. The model is then fitted, as series pull the effect down:
the centre is raised by as much, and the error that is left is the change to expect in the future.
``--write`` stores the numbers in the package.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scripts
from replays import FACTORS, YEARS, Replay, replays
from scipy.optimize import least_squares
from scipy.special import expit, logit

import ecomar

Numbers = dict[str, float]

TYPICAL = 0.3
SOURCES = ("ages", "mortality", "catch", "guess")
NO_SPREAD = ("ages_effect_spread", "ages_effect_change", "ages_fading_spread")
TARGET = Path(__file__).parent.parent / "ecomar" / "model" / "fishing.py"


def usual_f(replay: Replay) -> float:
    f = replay.seen["f"]
    return float(max(f.tail(10).mean(), f.mean() / 2))


def nearest(replay: Replay, bend: float) -> tuple[float, float, float]:
    """The log effect and logit fading that fit the replay best, and the squared error left."""
    steps = slice(replay.start, replay.start + YEARS[-1] + 1)
    f = np.outer([1, *FACTORS], replay.stock.mean_f[steps])
    usual, early, truth = usual_f(replay), replay.spawning, replay.truth
    ages = np.subtract.outer(YEARS, np.arange(YEARS[-1] + 1)) - 1  # of each year's fishing

    def errors(x: np.ndarray) -> np.ndarray:
        effect, fading = np.exp(x[0]), expit(x[1])
        kept = (bend / effect + usual) * np.log1p(f * effect / bend)
        older = kept @ np.where(ages > 0, fading ** np.maximum(ages, 0), 0).T
        footprint = -effect * (early * f[:, 1:] + f[:, :-1] + older)
        return (np.log((footprint[1:] - footprint[0]) / truth) / YEARS**0.75).ravel()

    found = least_squares(errors, [0.0, 0.7], bounds=([-3, -2], [2, 3]))
    return found.x[0], found.x[1], found.cost


def known(replay: Replay) -> dict[str, float]:
    """What a model can know. The fit by ages has no spread, so that it shows the centre."""
    seen = replay.seen
    ratio = (seen["catch"] / seen["ssb"] / seen["f"]).where(lambda r: r > 0).dropna().tail(10)
    found = {"usual": usual_f(replay), "ratio": ratio.median()}
    if replay.told:
        fixed = {"ages_effect": 1.0, **dict.fromkeys(NO_SPREAD, 1e-4)}
        model = ecomar.MAR(replay.data("ages"), drift=True, footprint=fixed)
        own = model.fit(draws=20, tune=5, chains=2, seed=0, progress=False).fishing_effect.iloc[0]
        found |= {"ages_effect": np.log(own["effect"]), "ages_fading": logit(own["fading"])}
    return found


def best_footprints(cases: list[Replay], bend: float) -> pd.DataFrame:
    rows = [nearest(case, bend) for case in cases]
    return pd.DataFrame(rows, columns=["effect", "fading", "error"])


def regressions(table: pd.DataFrame, bend: float) -> Numbers:
    """Every stock has the same weight, however many replays it has."""
    weights = 1 / table.groupby("stock")["stock"].transform("size")
    caught = table["ratio"] * table["usual"]
    logs = {
        "mortality": {
            "f": np.log(table["usual"].clip(0.08, 1.2) / TYPICAL),
            "catch": np.log(table["ratio"].fillna(1).clip(0.5, 3.5)),
        },
        "catch": {"catch": np.log(caught.clip(0.08, 1.2) / TYPICAL)},
        "guess": {},
    }
    units = {"mortality": 1.0, "catch": table["ratio"], "guess": 1 / table["usual"]}
    numbers = {"bend": bend, "ages_effect": 1.0}

    def spread(name: str, residuals: pd.Series) -> float:
        """Of the effect, only what lasts from one replay of a stock to the next."""
        by_stock = residuals.groupby(table["stock"])
        squares = by_stock.mean() ** 2 + (by_stock.var(ddof=0) if name == "fading" else 0)
        return float(np.sqrt(squares.mean()))

    for source, predictors in logs.items():
        x = pd.DataFrame({"": 1.0, **predictors}, table.index)
        for name, back in (("effect", np.exp), ("fading", expit)):
            y = table[name] - (np.log(units[source]) if name == "effect" else 0)
            used = y.notna() & x.notna().all(axis=1)
            root = np.sqrt(weights[used])
            slopes = np.linalg.lstsq(x[used].mul(root, axis=0), y[used] * root)[0]
            key = f"{source}_{name}"
            numbers[key], numbers[f"{key}_spread"] = back(slopes[0]), spread(name, y - x @ slopes)
            numbers |= {f"{key}_by_{by}": b for by, b in zip(predictors, slopes[1:], strict=True)}
    for name in ("effect", "fading"):
        numbers[f"ages_{name}_spread"] = spread(name, table[name] - table[f"ages_{name}"])
    return {name: float(value) for name, value in numbers.items()}


def fitted_effects(case: Replay, numbers: Numbers) -> dict[tuple[str, str], float]:
    """By source, the posterior mean and variance of the log effect of a unit of true F."""
    found: dict[tuple[str, str], float] = {}
    for source in SOURCES:
        model = ecomar.recommended(case.data(source))
        model.footprint = numbers
        draws = model.fit(draws=150, tune=50, chains=2, seed=0, progress=False).draws
        logs = np.log(-draws["D"].to_numpy() / case.unit(source))
        found |= {(source, "mean"): np.median(logs), (source, "variance"): logs.var()}
    return found


def calibrated(numbers: Numbers, table: pd.DataFrame, fitted: pd.DataFrame) -> Numbers:
    numbers = dict(numbers)
    for source in SOURCES:
        errors = table["effect"] - fitted[source, "mean"]
        if source == "ages":  # they give the spawning time
            errors = errors.where(table["ages_effect"].notna())
        shift = errors.groupby(table["stock"]).mean().mean()
        left = ((errors - shift) ** 2 - fitted[source, "variance"]).groupby(table["stock"]).mean()
        within = errors.groupby(table["stock"]).var().mean()
        numbers[f"{source}_effect"] *= float(np.exp(shift))
        numbers[f"{source}_effect_change"] = float(np.sqrt(max(left.mean(), within)))
    return numbers


def learn(folder: Path) -> dict[str | None, Numbers]:
    """From all stocks, under None, and from all but each one, under its name."""
    cases = [*replays(folder), *replays(folder, told=True)]
    facts = pd.DataFrame([{"stock": case.stock.name, **known(case)} for case in cases])
    bends = np.geomspace(0.1, 1.6, 9)
    tables = {bend: facts.join(best_footprints(cases, bend)) for bend in bends}
    learned, best = {}, {}
    for name in (None, *facts["stock"].unique()):
        others = facts["stock"] != name
        errors = [tables[b][others].groupby("stock")["error"].mean().sum() for b in bends]
        bend = bends[np.argmin(errors)]
        best[name] = tables[bend][others]
        learned[name] = regressions(best[name], bend)
    some = {k: case for k, case in enumerate(cases) if (case.start % 2 == 0) == case.told}
    rows = [fitted_effects(case, learned[case.stock.name]) for case in some.values()]
    fitted = pd.DataFrame(rows, list(some))
    return {name: calibrated(learned[name], best[name], fitted) for name in learned}


def main() -> None:
    given = scripts.learning(__doc__, TARGET)
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    numbers = learn(given.data)[None]
    scripts.report_numbers(numbers, "FOOTPRINT", TARGET if given.write else None)


if __name__ == "__main__":
    main()
