"""Does a prior from the North Sea Ecopath model help to forecast the North Sea stocks?"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from study import BLUE, SEED, Study, main, panels

import ecolv
import ecomar

# The assessments are of spawning biomass, so a stock is its adult group.
GROUPS = {
    "cod.27.47d20": "Cod (adult)",
    "had.27.46a20": "Haddock (adult)",
    "her.27.3a47d": "Herring (adult)",
    "nop.27.3a4": "Norway pout",
    "ple.27.420": "Plaice",
    "pok.27.3a46": "Saithe (adult)",
    "san.sa.1r": "Sandeels",
    "sol.27.4": "Sole",
    "spr.27.3a4": "Sprat",
    "tur.27.4": "Turbot and brill",
    "whg.27.47d": "Whiting (adult)",
    "wit.27.3a47d": "Witch",
}


def with_links(links: Mapping[str, pd.DataFrame], data: ecomar.StockData) -> ecomar.MAR:
    """The recommended model, with this prior in place of its shrunk links."""
    model = ecomar.recommended(data)
    assert isinstance(model.prior, ecomar.Prior)
    model.prior = replace(model.prior, link_scale=None, **links)  # type: ignore[arg-type]
    return model


def run(study: Study) -> None:
    table = pd.read_csv(study.real("ecosystems", "stocks.csv")).drop(columns="ecosystem")
    groups = dict(list(GROUPS.items())[: study.size(None, 3)])
    data = ecomar.read_stocks(table, stocks=list(groups), years=(1984, 2021))
    model = ecolv.read_ecopath(study.real("ecopath", "ewe_north_sea"))
    links = ecolv.link_prior(
        ecolv.from_ecopath(model, study.size(100, 2), cv=0.2, self_limitation=1, seed=SEED), groups
    )
    mean = links["interaction_mean"]
    models: dict[str, Callable[[ecomar.StockData], Any]] = {
        "recommended": ecomar.recommended,
        "Ecopath prior": partial(with_links, links),
        "the same, centred on zero": partial(with_links, {**links, "interaction_mean": 0 * mean}),
        "the same, with signs reversed": partial(with_links, {**links, "interaction_mean": -mean}),
    }
    cuts, draws = study.size(((5, 8, 11, 14, 17), 1000), ((10,), 30))
    found = ecomar.backtest(data, models, cuts=cuts, draws=draws, seed=SEED)
    by_stock = np.log(found.by_stock["score"].droplevel("ecosystem").unstack("model"))
    change = by_stock.sub(by_stock["recommended"], axis=0)
    scores = found.scores[["score", "coverage", "low_tail", "refused"]]
    study.table(
        "scores",
        scores.assign(
            log_ratio=change.mean(), log_ratio_se=change.sem(), stocks_better=(change < 0).sum()
        ),
    )
    effects = (
        mean.rename(index=GROUPS, columns=GROUPS).stack().rename_axis(["on", "of"]).rename("effect")
    )
    study.table("links", effects[effects.abs().nlargest(6).index].to_frame())

    figure, (axis,) = panels(1, 1, 6, 3.8)
    ordered = np.exp(change["Ecopath prior"]).rename(GROUPS).sort_values()
    axis.plot(ordered, ordered.index, "o", color=BLUE)
    axis.axvline(1, color="0.5", linestyle=":")
    axis.set_xlabel("Error with the Ecopath prior, over that without")
    study.figure("stocks", figure)


if __name__ == "__main__":
    main(run, __file__, __doc__)
